//! Has Cargo build the tests, and say how it would start each binary.
//!
//! Cargo is asked three things. Its JSON messages name the binaries. Its verbose dry run has the runner
//! that it would put before each. And with this program as the runner, it shows each one's folder,
//! variables and arguments. So every later run starts as Cargo would start it, and costs no look at the build.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use cargo_metadata::{Artifact, Message};
use serde::{Deserialize, Serialize};

use super::arguments::{CargoArguments, cargo, without};

/// The first argument with which Cargo starts us in place of a test binary.
pub const CAPTURE: &str = "__capture";
/// Names the file that we then write to.
const STARTS: &str = "__CLA_STARTS";

#[derive(Serialize, Deserialize)]
struct Start {
    folder: PathBuf,
    variables: Vec<(OsString, OsString)>,
    words: Vec<String>,
}

/// `words` are the command that Cargo would have run.
pub fn capture(words: &[String]) -> Result<()> {
    let path = std::env::var_os(STARTS).context("no file is named")?;
    let start = Start {
        folder: std::env::current_dir()?,
        variables: std::env::vars_os().collect(),
        words: words.to_vec(),
    };
    let mut file = std::fs::File::options().append(true).open(path)?;
    Ok(writeln!(file, "{}", serde_json::to_string(&start)?)?)
}

pub(super) struct Launch {
    pub(super) artifact: Artifact,
    runner: Vec<String>,
    start: Start,
}

impl Launch {
    pub(super) fn path(&self) -> &Path {
        Path::new(&self.start.words[0])
    }

    /// The user's filter and arguments, as Cargo would pass them.
    pub(super) fn arguments(&self) -> &[String] {
        &self.start.words[1..]
    }

    pub(super) fn variable(&self, name: &str) -> Option<String> {
        self.start
            .variables
            .iter()
            .find(|variable| variable.0 == name)
            .map(|variable| variable.1.to_string_lossy().into_owned())
    }

    /// With no arguments yet.
    pub(super) fn command(&self) -> Command {
        let words = [&self.runner[..], &self.start.words[..1]].concat();
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .current_dir(&self.start.folder)
            .env_clear()
            .envs(self.start.variables.iter().cloned());
        command
    }
}

/// The binaries that `cargo test` would run, in its order.
pub(super) fn build(arguments: &CargoArguments, scratch: &Path) -> Result<Vec<Launch>> {
    let mut command = cargo();
    command.args(["test", "--no-run", "--message-format=json-render-diagnostics"]).args(&arguments.cargo);
    let output = command.stderr(Stdio::inherit()).output().context("cannot start Cargo")?;
    if !output.status.success() {
        bail!("Cargo could not build the tests, as shown above");
    }
    let mut built = Vec::new();
    for message in Message::parse_stream(&output.stdout[..]) {
        match message? {
            Message::CompilerArtifact(artifact) if artifact.executable.is_some() => built.push(artifact),
            _ => {}
        }
    }

    let runners = runners(arguments, &built)?;
    let mut launches = Vec::new();
    for start in starts(arguments, scratch, &runners)? {
        let path = start.folder.join(&start.words[0]).canonicalize()?;
        let is_it = |built: &&(&Artifact, Vec<String>)| {
            built
                .0
                .executable
                .as_ref()
                .is_some_and(|executable| executable.canonicalize().is_ok_and(|other| other == path))
        };
        let (artifact, runner) =
            runners.iter().find(is_it).context("Cargo ran a binary that it did not name")?;
        launches.push(Launch { artifact: (*artifact).clone(), runner: runner.clone(), start });
    }
    if launches.len() != runners.len() {
        bail!(
            "Cargo would run {} test binaries, and showed how it starts {}; please report this",
            runners.len(),
            launches.len()
        );
    }
    Ok(launches)
}

/// Each binary that is to be run, with the words before it.
fn runners<'b>(
    arguments: &CargoArguments,
    built: &'b [Artifact],
) -> Result<Vec<(&'b Artifact, Vec<String>)>> {
    let words = without(&arguments.cargo, &["-q", "--quiet", "-v", "-vv", "--verbose"], &["--color"]).0;
    let output = cargo().args(["test", "--no-run", "--verbose", "--color=never"]).args(words).output()?;
    let text = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        bail!("Cargo could not say how it starts the tests:\n{text}");
    }
    let mut runners = Vec::new();
    for line in
        text.lines().filter_map(|line| line.trim_start().strip_prefix("Executable `")?.strip_suffix('`'))
    {
        let read = |artifact: &'b Artifact| {
            Some((artifact, runner_of(line, artifact.executable.as_ref()?.as_str())?))
        };
        runners.push(
            built
                .iter()
                .find_map(read)
                .with_context(|| format!("cannot tell how Cargo starts `{line}`; please report this"))?,
        );
    }
    if runners.is_empty() && built.iter().any(|artifact| artifact.profile.test) {
        bail!("Cargo did not say how it starts the tests; please report this");
    }
    Ok(runners)
}

/// The words before `executable` in a command that Cargo has printed. It quotes the arguments, but not the program.
fn runner_of(line: &str, executable: &str) -> Option<Vec<String>> {
    if line.starts_with(executable) {
        return Some(Vec::new());
    }
    let spaces = || line.match_indices(' ').map(|space| space.0);
    let end = spaces().rfind(|&end| Path::new(&line[..end]).is_file()).or(spaces().next())?;
    let mut words = vec![line[..end].to_owned()];
    let mut quote = None;
    let mut characters = line[end..].chars().peekable();
    while let Some(character) = characters.next() {
        match (quote, character) {
            (None, ' ') => words.push(String::new()),
            (None, '\'' | '"') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            (None | Some('"'), '\\') if !cfg!(windows) || characters.peek() == Some(&'"') => {
                words.last_mut()?.extend(characters.next())
            }
            _ => words.last_mut()?.push(character),
        }
    }
    words.truncate(words.iter().position(|word| word == executable)?);
    Some(words)
}

fn starts(
    arguments: &CargoArguments,
    scratch: &Path,
    runners: &[(&Artifact, Vec<String>)],
) -> Result<Vec<Start>> {
    let ours = std::env::current_exe()?;
    let mut settings =
        vec![vec![format!("target.'cfg(all())'.runner={}", serde_json::json!([ours, CAPTURE]))]];
    let mut path = std::env::var_os("PATH").unwrap_or_default();
    let folder = scratch.join("runner");
    if runners.iter().any(|runner| !runner.1.is_empty()) {
        // A triple's runner comes before any other. It replaces only one of its own form, and a string has no quoting.
        let name = format!("cla-capture{}", std::env::consts::EXE_SUFFIX);
        std::fs::create_dir_all(&folder)?;
        std::fs::hard_link(&ours, folder.join(&name))
            .or_else(|_| std::fs::copy(&ours, folder.join(&name)).map(drop))?;
        path = std::env::join_paths(std::env::split_paths(&path).chain([folder.clone()]))?;
        let version = String::from_utf8_lossy(&cargo().arg("-vV").output()?.stdout).into_owned();
        let host = version.lines().filter_map(|line| line.strip_prefix("host: "));
        let folders = runners
            .iter()
            .flat_map(|runner| runner.0.executable.iter().flat_map(|path| path.iter().rev().skip(1)));
        let triples: std::collections::BTreeSet<&str> =
            host.chain(folders.filter(|folder| folder.contains('-') && !folder.contains('\''))).collect();
        let each = |value: String| {
            triples.iter().map(|triple| format!("target.'{triple}'.runner={value}")).collect()
        };
        settings = vec![each(format!("'{name} {CAPTURE}'")), each(format!("['{name}', '{CAPTURE}']"))];
    }

    let file = scratch.join("starts");
    let mut complaint = String::new();
    for setting in settings.into_iter().filter(|_| !runners.is_empty()) {
        std::fs::write(&file, "")?;
        let mut command = cargo();
        command.arg("test").args((!arguments.chooses_targets()).then_some("--tests")).args(&arguments.cargo);
        command
            .args(setting.iter().map(|value| format!("--config={value}")))
            .arg("--")
            .args(&arguments.tests);
        let output = command.env(STARTS, &file).env("PATH", &path).stdin(Stdio::null()).output()?;
        complaint = String::from_utf8_lossy(&output.stderr).into_owned();
        if output.status.success() {
            let mut starts = std::fs::read_to_string(&file)?
                .lines()
                .map(serde_json::from_str)
                .collect::<Result<Vec<Start>, _>>()?;
            for start in &mut starts {
                // We may ourselves have been started by a test.
                start.variables.retain(|variable| {
                    variable.0 != STARTS && !variable.0.to_string_lossy().starts_with("NEXTEST")
                });
                for (_, value) in
                    start.variables.iter_mut().filter(|variable| variable.0.eq_ignore_ascii_case("PATH"))
                {
                    *value =
                        std::env::join_paths(std::env::split_paths(value).filter(|path| *path != folder))?;
                }
            }
            return Ok(starts);
        }
    }
    if runners.is_empty() {
        Ok(Vec::new())
    } else {
        bail!("Cargo could not show how it starts the tests:\n{complaint}")
    }
}

#[cfg(unix)]
#[test]
fn a_runner_is_read_from_cargos_line_with_its_quotes() {
    let words = |line| runner_of(line, "/a b/t").map(|words| words.join("|"));
    assert_eq!(words("/a b/t filter").as_deref(), Some(""));
    assert_eq!(words(r"sh -c 'it'\''s'\!'' '' '/a b/t' filter").as_deref(), Some("sh|-c|it's!|"));
    assert_eq!(words("sh '/a b/other'"), None);
}
