//! Has Cargo build the tests, and say how it would start each binary.
//!
//! Cargo is asked three things. Its JSON messages name the binaries. Its verbose dry run has the runner
//! that it would put before each. And with this program as the runner, it shows each one's folder,
//! variables and arguments; in place of rustdoc, those of the doctests. So every later run starts as Cargo would start it, and costs no look at the build.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use cargo_metadata::{Artifact, Message};
use serde::{Deserialize, Serialize};

use super::arguments::{CargoArguments, cargo, without};
use super::harness::messages;
use crate::process;

/// The first argument with which Cargo starts us in place of a test binary.
pub const CAPTURE: &str = "__capture";
/// Names the file that we then write to.
const STARTS: &str = "__CLA_STARTS";

#[derive(Serialize, Deserialize)]
struct Start {
    folder: PathBuf,
    variables: Vec<(OsString, OsString)>,
    words: Vec<String>,
    is_rustdoc: bool,
}

/// Whether Cargo has been started only to show how it starts the tests.
pub(super) fn is_captured() -> bool {
    std::env::var_os(STARTS).is_some()
}

/// `words` are the command that Cargo would have run.
pub fn capture(words: &[String], is_rustdoc: bool) -> Result<()> {
    let path = std::env::var_os(STARTS).context("no file is named")?;
    let start = Start {
        folder: std::env::current_dir()?,
        variables: std::env::vars_os().collect(),
        words: words.to_vec(),
        is_rustdoc,
    };
    let mut file = std::fs::File::options().append(true).open(path)?;
    Ok(writeln!(file, "{}", serde_json::to_string(&start)?)?)
}

pub(super) struct Launch {
    /// `None` for a crate's doctests.
    pub(super) artifact: Option<Artifact>,
    /// The user's filter and arguments, as Cargo would pass them.
    pub(super) arguments: Vec<String>,
    /// Its words are the whole command, up to those.
    start: Start,
}

impl Launch {
    fn of_a_binary(mut start: Start, artifact: &Artifact, runner: &[String]) -> Self {
        let arguments = start.words.split_off(1);
        start.words.splice(..0, runner.iter().cloned());
        Self { artifact: Some(artifact.clone()), arguments, start }
    }

    /// Where Cargo has given rustdoc us as the runner, it gets the real `runner`.
    fn of_doctests(mut start: Start, runner: &[String]) -> Self {
        let arguments;
        (start.words, arguments) = without(&start.words, &[], &["--test-args"]);
        if start.words.iter().any(|word| word == CAPTURE) {
            start.words = without(&start.words, &[], &["--test-runtool", "--test-runtool-arg"]).0;
            let flags = ["--test-runtool"].into_iter().chain(std::iter::repeat("--test-runtool-arg"));
            start.words.extend(flags.zip(runner).map(|(flag, word)| format!("{flag}={word}")));
        }
        Self { artifact: None, arguments, start }
    }

    pub(super) fn variable(&self, name: &str) -> Option<String> {
        self.start
            .variables
            .iter()
            .find(|variable| variable.0 == name)
            .map(|variable| variable.1.to_string_lossy().into_owned())
    }

    pub(super) fn command(&self, arguments: &[String]) -> Command {
        let Start { folder, variables, words, is_rustdoc } = &self.start;
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).current_dir(folder).env_clear().envs(variables.iter().cloned());
        command.args(
            arguments.iter().map(|word| format!("{}{word}", if *is_rustdoc { "--test-args=" } else { "" })),
        );
        command
    }
}

/// A command that builds the tests, and runs none. It may write to `file`.
pub(super) fn only_building(arguments: &CargoArguments, file: &Path) -> Result<Command> {
    let mut command = arguments.command(&["test", "--message-format=json-render-diagnostics"]);
    // Cargo refuses `--no-run` for doctests. Those are captured, and so do not run.
    if arguments.has("--doc") {
        std::fs::write(file, "")?;
        command.env(STARTS, file);
    } else {
        command.arg("--no-run");
    }
    command.args(&arguments.cargo);
    Ok(command)
}

/// What `cargo test` would start, in its order, and Cargo's messages on the build.
pub(super) fn build(arguments: &CargoArguments, scratch: &Path) -> Result<(Vec<Launch>, Vec<Message>)> {
    let file = scratch.join("starts");
    let output = process::output(only_building(arguments, &file)?.stderr(Stdio::inherit()))?;
    if !output.status.success() {
        bail!("Cargo could not build the tests, as shown above");
    }
    let messages = messages(&output.stdout);
    let mut built = Vec::new();
    for message in &messages {
        match message {
            Message::CompilerArtifact(artifact) if artifact.executable.is_some() => {
                built.push(artifact.clone())
            }
            _ => {}
        }
    }

    let runners = if arguments.has("--doc") { Vec::new() } else { runners(arguments, &built)? };
    let path = |built: &Artifact| built.executable.as_ref().and_then(|path| path.canonicalize().ok());
    let paths: Vec<_> = runners.iter().map(|runner| path(runner.0)).collect();
    let mut launches = Vec::new();
    for start in starts(arguments, &file, &runners)? {
        if start.is_rustdoc {
            let target = without(&start.words, &[], &["--target"]).1.pop().unwrap_or_default();
            let runner =
                runners.iter().find(|it| it.0.executable.iter().any(|path| path.as_str().contains(&target)));
            launches.push(Launch::of_doctests(start, runner.map_or(&[], |runner| &runner.1)));
            continue;
        }
        let path = start.folder.join(&start.words[0]).canonicalize().ok();
        let at = paths
            .iter()
            .position(|other| *other == path)
            .context("Cargo ran a binary that it did not name")?;
        launches.push(Launch::of_a_binary(start, runners[at].0, &runners[at].1));
    }
    let shown = launches.iter().filter(|launch| launch.artifact.is_some()).count();
    if shown != runners.len() {
        bail!(
            "Cargo would run {} test binaries, and showed how it starts {shown}; please report this",
            runners.len()
        );
    }
    Ok((launches, messages))
}

/// Each binary that is to be run, with the words before it.
fn runners<'b>(
    arguments: &CargoArguments,
    built: &'b [Artifact],
) -> Result<Vec<(&'b Artifact, Vec<String>)>> {
    let words = without(&arguments.cargo, &["-q", "--quiet", "-v", "--verbose"], &["--color"]).0;
    let output =
        process::output(arguments.command(&["test", "--no-run", "--verbose", "--color=never"]).args(words))?;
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
    if line.strip_prefix(executable).is_some_and(|rest| rest.is_empty() || rest.starts_with(' ')) {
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
    file: &Path,
    runners: &[(&Artifact, Vec<String>)],
) -> Result<Vec<Start>> {
    let ours = std::env::current_exe()?;
    let mut settings =
        vec![vec![format!("target.'cfg(all())'.runner={}", serde_json::json!([ours, CAPTURE]))]];
    let mut path = std::env::var_os("PATH").unwrap_or_default();
    let folder = file.with_file_name("runner");
    if runners.iter().any(|runner| !runner.1.is_empty()) {
        // A triple's runner comes before any other. It replaces only one of its own form, and a string has no quoting.
        let name = format!("cla-capture{}", std::env::consts::EXE_SUFFIX);
        std::fs::create_dir_all(&folder)?;
        std::fs::hard_link(&ours, folder.join(&name))
            .or_else(|_| std::fs::copy(&ours, folder.join(&name)).map(drop))?;
        path = std::env::join_paths(std::env::split_paths(&path).chain([folder.clone()]))?;
        let version = process::ask(cargo().arg("-vV"))?;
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

    let mut complaint = String::new();
    for setting in if runners.is_empty() { vec![Vec::new()] } else { settings } {
        std::fs::write(file, "")?;
        let mut command = arguments.command(&["test"]);
        command.args(&arguments.cargo);
        command
            .args(setting.iter().map(|value| format!("--config={value}")))
            .arg("--")
            .args(&arguments.tests);
        let output = process::output(command.env(STARTS, file).env("PATH", &path))?;
        complaint = String::from_utf8_lossy(&output.stderr).into_owned();
        if output.status.success() {
            let mut starts = std::fs::read_to_string(file)?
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
    bail!("Cargo could not show how it starts the tests:\n{complaint}")
}

#[cfg(unix)]
#[test]
fn a_runner_is_read_from_cargos_line_with_its_quotes() {
    let words = |line| runner_of(line, "/a b/t").map(|words| words.join("|"));
    assert_eq!(words("/a b/t filter").as_deref(), Some(""));
    assert_eq!(words(r"sh -c 'it'\''s'\!'' '' '/a b/t' filter").as_deref(), Some("sh|-c|it's!|"));
    assert_eq!(words("sh '/a b/other'"), None);
    assert_eq!(words("/a b/t-longer"), None);
}
