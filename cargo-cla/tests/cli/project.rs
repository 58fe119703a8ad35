//! A user's crate in a scratch folder, and what a report says of its tests.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Folder, Ran, checked_in};

/// Where the fixtures are built, so that `cla-runner` is compiled once.
pub fn fixtures_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("../fixtures")
}

/// The flag for each harness that is installed.
pub fn harnesses() -> Vec<&'static str> {
    let has_nextest = Command::new("cargo")
        .args(["nextest", "--version"])
        .output()
        .is_ok_and(|output| output.status.success());
    assert!(
        has_nextest || std::env::var_os("CLA_REQUIRE_NEXTEST").is_none(),
        "cargo-nextest is not installed"
    );
    if !has_nextest {
        // Past libtest's capture, or a pass would not say what it left out.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"cargo-nextest is not installed, so only `cargo test` is tried\n",
        );
    }
    ["", "--nextest"].into_iter().take(if has_nextest { 2 } else { 1 }).collect()
}

/// For each failing test of a JSON report: its confirmed faults, or else its verdict.
#[track_caller]
pub fn by_test(ran: &Ran) -> Vec<String> {
    let report = ran.exits(1).json();
    let mut found = BTreeMap::new();
    for (at, failure) in report["failures"].as_array().unwrap().iter().enumerate() {
        let its_faults = report["faults"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|fault| fault["failure"] == at && fault["confirmed"] == true);
        let faults: String =
            its_faults.map(|fault| fault["interaction"].to_string().replace(['"', '\\'], "")).collect();
        found.insert(
            failure["test"].as_str().unwrap_or("").to_owned(),
            if faults.is_empty() { failure["verdict"].to_string() } else { faults },
        );
    }
    found.into_iter().map(|(test, what)| format!("{test} {what}")).collect()
}

/// The dependency on this checkout, less its closing brace.
pub fn runner() -> String {
    format!("cla-runner = {{ path = '{}/../cla-runner'", env!("CARGO_MANIFEST_DIR"))
}

pub struct Project(Folder);

impl std::ops::Deref for Project {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Project {
    /// A package whose manifest ends with `tables`. Its name must be its own, as binaries share a folder.
    pub fn new(name: &str, tables: &str) -> Self {
        let folder = Folder::new();
        let start = "[workspace]\n[profile.dev]\ndebug = false\n[package]\nedition = '2024'";
        folder.write("Cargo.toml", format!("{start}\nname = '{name}'\n{tables}\n"));
        folder.write("Cargo.lock", checked_in("tests/fixtures/Cargo.lock"));
        Self(folder)
    }

    /// A package that has only `tests/suite.rs`.
    pub fn with_tests(name: &str, source: &str) -> Self {
        let project = Self::new(name, &format!("[dev-dependencies]\n{} }}", runner()));
        project.write("tests/suite.rs", source);
        project
    }

    pub fn program(&self, program: impl AsRef<OsStr>, words: &str) -> Command {
        let mut command = self.0.program(program.as_ref());
        command.env("CARGO_TARGET_DIR", fixtures_target()).args(words.split_whitespace());
        // This test may itself be run by nextest.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("NEXTEST"))
        {
            command.env_remove(name);
        }
        command
    }

    pub fn cla(&self, words: &str) -> Ran {
        self.program(env!("CARGO_BIN_EXE_cargo-cla"), words).output().unwrap().into()
    }

    pub fn cargo(&self, words: &str) -> Ran {
        self.program("cargo", words).output().unwrap().into()
    }

    /// Builds `tests/suite.rs`, and gives its binary.
    pub fn binary(&self) -> String {
        let built = self.cargo("test --test suite --no-run --message-format=json");
        let executable = |line: &str| {
            Some(serde_json::from_str::<serde_json::Value>(line).ok()?["executable"].as_str()?.to_owned())
        };
        built.exits(0).out.lines().rev().find_map(executable).unwrap()
    }

    #[track_caller]
    pub fn replace(&self, file: &str, old: &str, new: &str) {
        assert!(self.read(file).contains(old), "{file} has no `{old}`:\n{}", self.read(file));
        self.write(file, self.read(file).replace(old, new));
    }
}

/// The seeds to draw from: `0..usual`, or `CLA_DRAWS`.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("CLA_DRAWS") else { return 0..usual };
    let (first, end) = range.split_once("..").expect("CLA_DRAWS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}
