//! Runs the fixture crates under real harnesses, and reads what they leave behind.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A test harness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Harness {
    /// `cargo test`.
    Cargo,
    /// `cargo nextest run`.
    Nextest,
}

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this package is in the workspace")
}

/// The target directory that all fixtures share.
pub fn target_directory() -> PathBuf {
    let executable = std::env::current_exe().expect("a test knows its binary");
    executable.ancestors().nth(3).expect("the binary is in a target directory").join("fixtures")
}

/// The variable that sets Cargo's target runner for this machine.
pub fn runner_variable() -> String {
    let version = Run::of(Command::new(env!("CARGO")).arg("-vV"));
    format!("CARGO_TARGET_{}_RUNNER", version.after("host:")[0].to_uppercase().replace('-', "_"))
}

/// A folder for one test's evidence and reports, and a way to run commands that use it.
pub struct Scene {
    /// The harness to run.
    pub harness: Harness,
    /// The package that commands run in.
    pub package: PathBuf,
    /// What selects the test binary.
    pub target: Vec<&'static str>,
    /// Tests that the harness runs at once.
    pub threads: usize,
    /// Further variables.
    pub variables: Vec<(&'static str, String)>,
    scratch: TempDir,
}

impl Scene {
    /// A scene for the fixture with planted faults.
    pub fn new(harness: Harness) -> Self {
        let package = repository().join("tests/fixtures/suite");
        let scratch = TempDir::new().expect("a temporary folder can be made");
        Self {
            harness,
            package,
            target: vec!["--test", "planted-faults"],
            threads: 3,
            variables: Vec::new(),
            scratch,
        }
    }

    /// A scene for another of that package's test files.
    pub fn of(harness: Harness, file: &'static str) -> Self {
        Self { target: vec!["--test", file], ..Self::new(harness) }
    }

    /// The scene with this many tests running at once.
    pub fn on(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The scene with one more variable.
    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.variables.push((name, value.to_string()));
        self
    }

    /// A path in the scene's folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// The lines that the fixture logged to a file.
    pub fn lines(&self, name: &str) -> Vec<String> {
        fs::read_to_string(self.path(name)).unwrap_or_default().lines().map(str::to_owned).collect()
    }

    /// A command that starts in the package, as from a user's shell.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        let inherited = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
        for name in inherited.filter(|name| {
            ["NEXTEST", "CLA_", "RUST_TEST", "CARGO_TERM"].iter().any(|start| name.starts_with(start))
        }) {
            command.env_remove(name);
        }
        command
            .current_dir(&self.package)
            .env("PWD", &self.package)
            .env("CARGO_TARGET_DIR", target_directory());
        command
            .env("RUST_BACKTRACE", "0")
            .env("SCRATCH", self.scratch.path())
            .env("CLA_DIR", self.path("cla"));
        command.envs(self.variables.iter().cloned());
        command
    }

    /// The harness's command, with `options` for Cargo or nextest, and `filters` for the tests.
    pub fn harness_command(&self, options: &[&str], filters: &[&str]) -> Command {
        let mut command = self.command(env!("CARGO"));
        let threads = format!("--test-threads={}", self.threads);
        match self.harness {
            Harness::Cargo => command.arg("test").args(&self.target).args(options).args(["--", &threads]),
            Harness::Nextest => {
                command.args(["nextest", "run", &threads]).args(&self.target).args(options).arg("--")
            }
        };
        command.args(filters);
        command
    }

    /// Runs the rows of one test, with no other flag.
    pub fn run(&self, test: &str) -> Run {
        self.run_with(test, &[])
    }

    /// Runs the rows of one test, with `options` for Cargo or nextest.
    pub fn run_with(&self, test: &str, options: &[&str]) -> Run {
        Run::of(&mut self.harness_command(options, &[&format!("{test}::row_")]))
    }

    /// Runs the tests that these words after `--` select, to the end.
    pub fn run_these(&self, filters: &[&str]) -> Run {
        Run::of(&mut self.harness_command(&["--no-fail-fast"], filters))
    }

    /// Runs every row of one test, even after a failure.
    pub fn run_all(&self, test: &str) -> Run {
        self.run_with(test, &["--no-fail-fast"])
    }

    /// Runs a line in a shell, as if it were pasted.
    pub fn paste(&self, line: &str) -> Run {
        Run::of(self.command("sh").args(["-c", line]))
    }

    /// Every JSON report that has been written.
    pub fn reports(&self) -> Vec<Value> {
        let files = fs::read_dir(self.path("cla"))
            .into_iter()
            .flatten()
            .map(|entry| entry.expect("the folder is readable").path());
        let texts = files
            .filter(|path| path.is_file())
            .map(|path| fs::read_to_string(path).expect("a report is text"));
        texts.map(|text| serde_json::from_str(&text).expect("a report is JSON")).collect()
    }

    /// The only JSON report.
    #[track_caller]
    pub fn report(&self) -> Value {
        let mut reports = self.reports();
        assert_eq!(reports.len(), 1, "{reports:?}");
        reports.remove(0)
    }
}

/// A command that has finished.
pub struct Run {
    /// Whether it exited with 0.
    pub passed: bool,
    /// Its standard output, then its standard error.
    pub output: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(!text.contains("could not compile"), "{text}");
        Self { passed: output.status.success(), output: text }
    }
}

impl Run {
    /// Runs a command to its end.
    pub fn of(command: &mut Command) -> Self {
        command.output().expect("the command starts").into()
    }

    /// What follows `marker`, in each line that has it.
    pub fn after(&self, marker: &str) -> Vec<&str> {
        self.output.lines().filter_map(|line| Some(line.split_once(marker)?.1.trim())).collect()
    }

    /// The different expressions that follow `fails when`, sorted.
    pub fn findings(&self) -> Vec<&str> {
        let mut findings = self.after("fails when");
        findings.sort_unstable();
        findings.dedup();
        findings
    }

    /// Checks that the run failed, with exactly these findings.
    #[track_caller]
    pub fn assert_finds(&self, expected: &[&str]) -> &Self {
        assert!(!self.passed && self.findings() == expected, "expected {expected:?} in:\n{}", self.output);
        self
    }

    /// Checks that the output has `text`.
    #[track_caller]
    pub fn assert_says(&self, text: &str) -> &Self {
        assert!(self.output.contains(text), "expected `{text}` in:\n{}", self.output);
        self
    }

    /// Checks that the output does not have `text`.
    #[track_caller]
    pub fn assert_omits(&self, text: &str) -> &Self {
        assert!(!self.output.contains(text), "did not expect `{text}` in:\n{}", self.output);
        self
    }

    /// Checks that the command succeeded.
    #[track_caller]
    pub fn assert_passes(&self) -> &Self {
        assert!(self.passed, "{}", self.output);
        self
    }
}
