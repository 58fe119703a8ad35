//! A scratch folder to run the binary in.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub type Row = BTreeMap<String, String>;

pub fn sample(name: &str) -> String {
    format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A file of the repository.
pub fn checked_in(path: &str) -> String {
    fs::read_to_string(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The code blocks in one language on a page of the docs.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = checked_in(&format!("docs/{page}"));
    let starts = text.split(&format!("```{language}\n")).skip(1).map(str::to_owned).collect::<Vec<_>>();
    assert!(!starts.is_empty(), "{page} has no block of {language}");
    starts.iter().map(|rest| rest.split_once("```").unwrap().0.to_owned()).collect()
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with the file `m.pict`.
    pub fn with_model(text: &str) -> Self {
        let folder = Self::new();
        folder.write("m.pict", text);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .current_dir(self.0.path())
            .env("CLA_DIR", self.path("cla"))
            .env("CARGO_TARGET_DIR", self.path("target"));
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR").env("RUST_BACKTRACE", "0");
        command
    }

    /// `words` are split at spaces; `rest` are passed as they are.
    pub fn command(&self, words: &str, rest: &[&str]) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_cargo-cla"));
        command.args(words.split_whitespace()).args(rest);
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.run_with(words, &[])
    }

    pub fn run_with(&self, words: &str, rest: &[&str]) -> Ran {
        self.command(words, rest).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        // On Windows the compiler writes places with backslashes, which JSON doubles.
        let windows =
            [("src\\\\", "src/"), ("src\\", "src/"), ("tests\\\\", "tests/"), ("tests\\", "tests/")];
        let text = |bytes| {
            let places = windows.iter().filter(|_| cfg!(windows));
            places.fold(String::from_utf8(bytes).unwrap(), |text, (from, to)| text.replace(from, to))
        };
        Self { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "{}{}", self.out, self.err);
        self
    }

    /// The path on a `log:` line may be any.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        let plain = |text: &str| {
            let lines = text.split_inclusive('\n');
            String::from_iter(lines.map(|line| if line.starts_with("  log:  ") { "  log:\n" } else { line }))
        };
        assert!(plain(&self.out).contains(&plain(text)), "expected `{text}` in:\n{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn notes(&self, text: &str) -> &Self {
        assert!(self.err.contains(text), "expected `{text}` in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn refuses(&self, text: &str) -> &Self {
        assert_eq!(self.exits(2).notes(text).out, "");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:?}"))
    }

    #[track_caller]
    pub fn rows(&self) -> Vec<Row> {
        serde_json::from_value(self.exits(0).json()).unwrap()
    }

    /// The confirmed faults of a `located` JSON report, as `a=1 b=2`.
    #[track_caller]
    pub fn faults(&self) -> Vec<String> {
        let report = self.exits(1).json();
        assert_eq!(report["verdict"], "located", "{report:#}");
        let words = |fault: &Value| {
            assert_eq!(fault["confirmed"], true);
            let values = fault["interaction"].as_object().unwrap().iter();
            values
                .map(|(name, value)| format!("{name}={}", value.as_str().unwrap()))
                .collect::<Vec<_>>()
                .join(" ")
        };
        report["faults"].as_array().unwrap().iter().map(words).collect()
    }
}

/// Rows as JSON, each with its result.
pub fn with_results(rows: &[Row], fails: impl Fn(&Row) -> bool) -> String {
    let judged = |row: &Row| {
        row.clone()
            .into_iter()
            .chain([("result".to_owned(), if fails(row) { "fail" } else { "pass" }.to_owned())])
            .collect()
    };
    serde_json::to_string(&rows.iter().map(judged).collect::<Vec<Row>>()).unwrap()
}

#[cfg(unix)]
pub fn is_alive(process: &str) -> bool {
    let probe = std::process::Command::new("sh").args(["-c", "kill -0 $0", process]).output().unwrap();
    let state = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    probe.status.success() && !state.contains(") Z")
}

#[cfg(unix)]
pub fn wait_for(condition: impl Fn() -> bool) {
    assert!((0..30_000).any(|_| condition() || {
        std::thread::sleep(std::time::Duration::from_millis(10));
        false
    }));
}
