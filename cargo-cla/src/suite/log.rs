//! What tests write down while `cargo cla test` runs them. `cla-runtime` has the other side.

use std::path::Path;

use anyhow::{Context, Result, bail};
use serde::Deserialize;

pub(super) const VARIABLE: &str = "__CLA_SUITE";

/// A condition's text, and its code.
pub(super) type Rule = (String, String);

#[derive(Clone, Debug, Deserialize)]
pub struct Function {
    pub(super) id: u64,
    pub name: String,
    pub(super) factors: Vec<(String, Vec<String>)>,
    pub(super) constraints: Vec<Rule>,
    pub(super) includes: Vec<Rule>,
    pub(super) known_bugs: Vec<Rule>,
}

#[derive(Deserialize)]
pub(super) struct Entry {
    version: u32,
    /// The name of the thread, which libtest gives a test's; or under nextest the test's, with its binary's.
    pub(super) test: String,
    pub(super) binary: String,
    pub(super) function: Option<Function>,
    pub(super) constraint: Option<String>,
    pub(super) known_bug: Option<String>,
    #[serde(default)]
    pub(super) skipped: bool,
}

/// The entries of a file, which is then removed.
pub(super) fn take(path: &Path) -> Result<Vec<Entry>> {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let _ = std::fs::remove_file(path);
    let mut entries = Vec::new();
    for line in text.lines() {
        let entry: Entry =
            serde_json::from_str(line).context("cannot read what a test wrote of its `#[factors]`")?;
        if entry.version != 1 {
            bail!("the tests use a later `cla-runner` than this cargo-cla reads; upgrade it");
        }
        entries.push(entry);
    }
    Ok(entries)
}
