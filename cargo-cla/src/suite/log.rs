//! What tests write down while `cargo cla test` runs them. `cla-runtime` has the other side.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use cla_core::__private::BinaryMark;
use serde::{Deserialize, Deserializer};

pub(super) const VARIABLE: &str = "__CLA_SUITE";
/// Gives each function the positions of its values.
pub(super) const VALUES: &str = "__CLA_VALUES";
/// What a test's process says before it ends, if it cannot write the file.
pub(super) const CANNOT_WRITE: &str = "cla: cannot tell cargo-cla of this test: ";
const VERSION: u64 = 2;

/// A condition's text, and its code.
pub(super) type EncodedCondition = (String, String);

#[derive(Clone, Debug, Deserialize)]
pub struct FactorsFunction {
    /// The same in every binary that has it.
    pub(super) key: u64,
    pub name: String,
    #[serde(deserialize_with = "mark")]
    pub(super) mark: BinaryMark,
    /// What may stand before a factor's name to say that it is this function's, the shortest first.
    pub(super) qualifiers: Vec<String>,
    pub(super) first: Vec<usize>,
    pub(super) factors: Vec<(String, Vec<String>)>,
    pub(super) constraints: Vec<EncodedCondition>,
    pub(super) includes: Vec<EncodedCondition>,
    pub(super) known_bugs: Vec<EncodedCondition>,
}

fn mark<'de, D: Deserializer<'de>>(from: D) -> Result<BinaryMark, D::Error> {
    BinaryMark::read(&String::deserialize(from)?).ok_or(serde::de::Error::custom("expected a mark"))
}

/// A test's own condition: its text, and the path of the function or the module that has it.
pub(super) type TestCondition = (String, String);

#[derive(Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum LogEvent {
    Function(Box<FactorsFunction>),
    /// The key of a function that this thread has called.
    Called(u64),
    Constraint(TestCondition),
    KnownBug(TestCondition),
    Skipped(bool),
    /// The path of a `#[cla_test]`, and the name of one of its tests.
    Generated(String, String),
    Report(PathBuf),
    Warning(String),
}

#[derive(Deserialize)]
pub(super) struct LogLine {
    /// The name of the thread, which libtest gives a test's; or under nextest the test's, with its binary's.
    pub(super) test: String,
    pub(super) binary: String,
    #[serde(flatten)]
    pub(super) news: LogEvent,
}

/// The entries of a file, which is then removed. A line that a crash has torn is left out.
pub(super) fn take(path: &Path) -> Result<Vec<LogLine>> {
    let bytes = std::fs::read(path).unwrap_or_default();
    let _ = std::fs::remove_file(path);
    let mut entries = Vec::new();
    for line in String::from_utf8_lossy(&bytes).lines() {
        let Ok(mut value) = serde_json::from_str::<serde_json::Map<_, _>>(line) else { continue };
        if value.shift_remove("version").is_some_and(|version| version != VERSION) {
            bail!(
                "the tests use another version of `cla-runner` than this cargo-cla; install the two from one source"
            );
        }
        entries.extend(serde_json::from_value(value.into()).ok());
    }
    Ok(entries)
}
