//! Has Cargo build the tests, and say how it would start each binary.
//!
//! This program is given to Cargo as the target runner, and writes down its folder, variables and
//! arguments. So every later run starts as Cargo would start it, and costs no look at the build.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use cargo_metadata::{Message, Target};
use serde::{Deserialize, Serialize};

use super::arguments::CargoArguments;

/// The first argument with which Cargo starts us in place of a test binary.
pub const CAPTURE: &str = "__capture";

#[derive(Serialize, Deserialize)]
struct Start {
    folder: PathBuf,
    variables: Vec<(std::ffi::OsString, std::ffi::OsString)>,
    words: Vec<String>,
}

/// `words` are the file to write to, then the command that Cargo would have run.
pub fn capture(words: &[String]) -> Result<()> {
    let (path, words) = words.split_first().context("no file is named")?;
    let start = Start {
        folder: std::env::current_dir()?,
        variables: std::env::vars_os().collect(),
        words: words.to_vec(),
    };
    let mut file = std::fs::File::options().append(true).open(path)?;
    Ok(writeln!(file, "{}", serde_json::to_string(&start)?)?)
}

pub(super) struct Binary {
    /// As nextest names it.
    pub(super) id: String,
    pub(super) path: PathBuf,
    /// The flags that have Cargo choose it.
    pub(super) selection: Vec<String>,
    /// The user's filter and arguments, as Cargo would pass them.
    pub(super) arguments: Vec<String>,
    program: Vec<std::ffi::OsString>,
    start: Option<Start>,
}

impl Binary {
    /// One that nextest starts.
    pub(super) fn named(id: &str, kind: &str, name: &str) -> Self {
        let selection = match kind {
            "bin" | "test" | "example" | "bench" => vec![format!("--{kind}"), name.to_owned()],
            _ => vec!["--lib".to_owned()],
        };
        Self {
            id: id.to_owned(),
            path: PathBuf::new(),
            selection,
            arguments: Vec::new(),
            program: Vec::new(),
            start: None,
        }
    }

    fn of(target: &Target, start: Start, runner: &[std::ffi::OsString]) -> Self {
        let variable = start.variables.iter().find(|(name, _)| name == "CARGO_PKG_NAME");
        let package = variable.map(|(_, value)| value.to_string_lossy()).unwrap_or_default();
        let kind = target.kind.first().map(ToString::to_string).unwrap_or_default();
        let id = match &*kind {
            "test" => format!("{package}::{}", target.name),
            "bin" | "example" | "bench" => format!("{package}::{kind}/{}", target.name),
            _ => package.into_owned(),
        };
        let program = [runner, &[start.words[0].clone().into()]].concat();
        Self {
            path: start.words[0].clone().into(),
            arguments: start.words[1..].to_vec(),
            program,
            start: Some(start),
            ..Self::named(&id, &kind, &target.name)
        }
    }

    pub(super) fn command(&self) -> Command {
        let start = self.start.as_ref().expect("nextest starts its own binaries");
        let mut command = Command::new(&self.program[0]);
        command
            .args(&self.program[1..])
            .current_dir(&start.folder)
            .env_clear()
            .envs(start.variables.iter().cloned());
        command
    }
}

pub(super) fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
}

pub(super) fn build(arguments: &CargoArguments, scratch: &Path) -> Result<Vec<Binary>> {
    let config = cargo_config2::Config::load().context("cannot read Cargo's configuration")?;
    let targets = config.build_target_for_config(arguments.values_of("--target"))?;
    let [target] = &targets[..] else { bail!("tests are run for one target; choose it with `--target`") };
    let runner = config.runner(target)?.map_or(Vec::new(), |own| [vec![own.path.into()], own.args].concat());

    let starts = scratch.join("starts");
    std::fs::write(&starts, "")?;
    let ours = serde_json::json!([std::env::current_exe()?, CAPTURE, starts]);
    let mut command = cargo();
    command.args(["test", "--message-format=json-render-diagnostics"]);
    // The variable comes before any file, and unlike `--config` it is not merged with one.
    let variable = format!("CARGO_TARGET_{}_RUNNER", target.triple().to_uppercase().replace(['-', '.'], "_"));
    let words: Vec<&str> = ours.as_array().into_iter().flatten().filter_map(|word| word.as_str()).collect();
    let is_plain = words.iter().all(|word| !word.contains(char::is_whitespace));
    if is_plain {
        command.env(&variable, words.join(" "));
    } else {
        command.arg(format!("--config=target.'{}'.runner={ours}", target.triple()));
    }
    command.args((arguments.for_any_target() == arguments.cargo).then_some("--tests"));
    command.args(&arguments.cargo).arg("--").args(&arguments.tests).stderr(Stdio::inherit());
    let output = command.output().context("cannot start Cargo")?;
    if !output.status.success() {
        bail!("Cargo could not build the tests, as shown above");
    }

    let mut built = Vec::new();
    for message in Message::parse_stream(&output.stdout[..]) {
        if let Message::CompilerArtifact(artifact) = message? {
            built.extend(
                artifact
                    .executable
                    .and_then(|path| path.canonicalize().ok())
                    .map(|path| (path, artifact.target)),
            );
        }
    }
    let mut binaries = Vec::new();
    for line in std::fs::read_to_string(&starts)?.lines() {
        let mut start: Start = serde_json::from_str(line)?;
        start.variables.retain(|(name, _)| *name != *variable && name != "CLA_ROW");
        start.variables.extend(std::env::var_os(&variable).map(|value| (variable.clone().into(), value)));
        let path = Path::new(&start.words[0]).canonicalize()?;
        let (_, target) =
            built.iter().find(|(own, _)| *own == path).context("Cargo ran a binary that it did not name")?;
        binaries.push(Binary::of(target, start, &runner));
    }
    if binaries.is_empty() && built.iter().any(|(_, target)| target.test) {
        bail!("a runner given by `--config` hides the tests; set it in a file or a variable");
    }
    Ok(binaries)
}
