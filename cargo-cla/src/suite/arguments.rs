//! Tells Cargo's arguments from ours, and its choice of targets from the rest.

use std::ffi::OsString;

use anyhow::{Result, bail};

/// The words after `test`, with each that `ours` does not know made the value of a `--cargo`.
pub fn separate(ours: &clap::Command, words: Vec<OsString>) -> Vec<OsString> {
    let mut separated = Vec::new();
    let mut words = words.into_iter().peekable();
    while let Some(word) = words.next_if(|word| word != "--") {
        let text = word.to_string_lossy().into_owned();
        let (flag, is_attached) = match text.strip_prefix("--") {
            Some(long) => (
                ours.get_arguments().find(|own| own.get_long() == long.split('=').next()),
                long.contains('='),
            ),
            None => (
                ours.get_arguments()
                    .find(|own| own.get_short().is_some_and(|short| text.starts_with(&format!("-{short}")))),
                text.len() > 2,
            ),
        };
        if flag.is_none() && !matches!(&*text, "-h" | "--help") {
            separated.push(format!("--cargo={text}").into());
            continue;
        }
        separated.push(word);
        if !is_attached && flag.is_some_and(|flag| flag.get_action().takes_values()) {
            separated.extend(words.next());
        }
    }
    separated.extend(words);
    separated
}

/// What the user gave for Cargo, and for the tests.
pub struct CargoArguments {
    pub(super) cargo: Vec<String>,
    pub(super) tests: Vec<String>,
    /// nextest's filtersets, which Cargo does not take.
    pub(super) filtersets: Vec<String>,
}

const TARGETS: [&str; 6] = ["--lib", "--bins", "--tests", "--examples", "--benches", "--all-targets"];
const NAMED_TARGETS: [&str; 4] = ["--bin", "--test", "--example", "--bench"];

/// The words less each of these flags, and the values that those had.
pub(super) fn without(words: &[String], plain: &[&str], with_values: &[&str]) -> (Vec<String>, Vec<String>) {
    let mut kept = Vec::new();
    let mut values = Vec::new();
    let mut words = words.iter();
    while let Some(word) = words.next() {
        match word.split_once('=') {
            Some((flag, value)) if with_values.contains(&flag) => values.push(value.to_owned()),
            _ if with_values.contains(&&**word) => values.extend(words.next().cloned()),
            _ if plain.contains(&&**word) => {}
            _ => kept.push(word.clone()),
        }
    }
    (kept, values)
}

impl CargoArguments {
    pub fn new(cargo: &[String], tests: &[String], is_nextest: bool) -> Result<Self> {
        if cargo.iter().any(|word| word == "--doc") {
            bail!("doctests are not run for each row, as each would be built again; leave out `--doc`");
        }
        let (cargo, filtersets) =
            without(cargo, &["--no-fail-fast"], if is_nextest { &["-E", "--filterset"] } else { &[] });
        Ok(Self { cargo, tests: tests.to_vec(), filtersets })
    }

    pub fn words(&self) -> Vec<String> {
        [&self.cargo[..], &self.filtersets, &self.tests].concat()
    }

    /// Cargo's arguments, less those that choose targets.
    pub(super) fn for_any_target(&self) -> Vec<String> {
        without(&self.cargo, &TARGETS, &NAMED_TARGETS).0
    }

    pub(super) fn values_of(&self, flag: &str) -> Vec<String> {
        without(&self.cargo, &[], &[flag]).1
    }
}
