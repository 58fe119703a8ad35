//! Tells Cargo's arguments from ours, and its choice of targets from the rest.

use std::ffi::OsString;

use anyhow::{Result, bail};
use cla_core::__private::{CommandArgument, arguments, unclustered};

/// The words after `test`, with each that `ours` does not know made the value of a `--cargo`.
pub fn separate(ours: &clap::Command, words: Vec<OsString>) -> Vec<OsString> {
    let mut separated = Vec::new();
    let mut words = words.into_iter().peekable();
    while let Some(word) = words.next_if(|word| word != "--") {
        let text = word.to_string_lossy().into_owned();
        let (flag, is_attached) = match text.strip_prefix("--") {
            Some(long) => (
                ours.get_arguments().find(|arg| arg.get_long() == long.split('=').next()),
                long.contains('='),
            ),
            None => (
                ours.get_arguments()
                    .find(|arg| arg.get_short().is_some_and(|short| text.starts_with(&format!("-{short}")))),
                text.len() > 2,
            ),
        };
        // Cargo and nextest have these two flags as well, with values that ours do not take.
        let next = words.peek().map(|next| next.to_string_lossy()).unwrap_or_default();
        let value = if is_attached {
            text.split_once('=').map_or(text.get(2..).unwrap_or(""), |it| it.1)
        } else {
            &next
        };
        let flag = flag.filter(|flag| match flag.get_id().as_str() {
            "jobs" => value.starts_with(|first: char| first.is_ascii_digit()),
            "partition" => !value.contains(':'),
            _ => true,
        });
        if flag.is_none() && !matches!(&*text, "-h" | "--help") {
            separated.push(format!("--cargo={text}").into());
            continue;
        }
        separated.push(word);
        if !is_attached
            && flag.is_some_and(|flag| flag.get_action().takes_values() && !flag.is_require_equals_set())
        {
            separated.extend(words.next());
        }
    }
    separated.extend(words);
    separated
}

/// What the user gave for Cargo, and for the tests.
pub struct CargoArguments {
    pub cargo: Vec<String>,
    pub tests: Vec<String>,
    /// What we add for Cargo, which no person is to type.
    pub(super) ours: Vec<String>,
    /// Whether the members are compiled through us, so that plain Cargo builds no factors.
    pub(super) is_wrapped: bool,
}

const TARGETS: [&str; 7] =
    ["--lib", "--bins", "--tests", "--examples", "--benches", "--all-targets", "--doc"];
const NAMED_TARGETS: [&str; 4] = ["--bin", "--test", "--example", "--bench"];

/// The words less each of these flags, and the values that those had.
pub(super) fn without(words: &[String], plain: &[&str], with_values: &[&str]) -> (Vec<String>, Vec<String>) {
    let (mut kept, mut values) = (Vec::new(), Vec::new());
    for CommandArgument { flag, value, words } in arguments(words, &|flag, _| with_values.contains(&flag)) {
        if with_values.contains(&flag) {
            values.extend(value.map(str::to_owned));
        } else if value.is_some() || !plain.contains(&flag) {
            kept.extend_from_slice(words);
        }
    }
    (kept, values)
}

impl CargoArguments {
    pub fn new(cargo: &[String], tests: &[String]) -> Result<Self> {
        let listing = |word: &&String| ["--no-run", "--list", "--help", "-h"].contains(&word.as_str());
        if let Some(flag) = cargo.iter().chain(tests).find(listing) {
            bail!("with `{flag}` no test would be run; leave it out");
        }
        let reusing = ["--archive-file", "--binaries-metadata"];
        if let Some(flag) = reusing.into_iter().find(|flag| !without(cargo, &[], &[flag]).1.is_empty()) {
            bail!("with `{flag}` the tests would not be built with their factors; leave it out");
        }
        // Every test is run, and Cargo's messages are read as JSON.
        let stopping = ["--no-fail-fast", "--nff", "--fail-fast", "--ff"];
        let cargo = without(&unclustered(cargo), &stopping, &["--max-fail", "--message-format"]).0;
        Ok(Self { cargo, tests: without(tests, &stopping, &[]).0, ours: Vec::new(), is_wrapped: false })
    }

    /// Cargo, with a subcommand and what we add to it.
    pub(super) fn command(&self, subcommand: &[&str]) -> std::process::Command {
        let mut command = cargo();
        command.args(subcommand).args(&self.ours);
        // These would come before our settings. The shims start what they name.
        command.env_remove("RUSTDOC");
        if self.is_wrapped {
            command.env_remove("RUSTC_WORKSPACE_WRAPPER");
        }
        command
    }

    pub(super) fn remove(&mut self, flag: &str) {
        self.cargo = without(&self.cargo, &[], &[flag]).0;
    }

    /// Cargo's arguments, less those that choose targets.
    pub(super) fn for_any_target(&self) -> Vec<String> {
        without(&self.cargo, &TARGETS, &NAMED_TARGETS).0
    }

    pub fn selection(&self) -> crate::workspace::PackageSelection {
        crate::workspace::PackageSelection {
            manifest: self.values_of(&["--manifest-path"]).pop().map(Into::into),
            configuration: self.values_of(&["--config"]),
            is_whole: self.has("--workspace") || self.has("--all"),
            wanted: self.values_of(&["-p", "--package"]),
            excluded: self.values_of(&["--exclude"]),
        }
    }

    pub(super) fn has(&self, flag: &str) -> bool {
        self.cargo.iter().any(|word| word == flag)
    }

    pub(super) fn values_of(&self, spellings: &[&str]) -> Vec<String> {
        without(&self.cargo, &[], spellings).1
    }
}

pub(super) fn cargo() -> std::process::Command {
    std::process::Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
}

/// How a person would start the Cargo that started us.
pub(super) fn cargo_as_typed(subcommand: &str) -> Vec<String> {
    let is_chosen = std::env::var("RUSTUP_TOOLCHAIN_SOURCE").is_ok_and(|source| source == "cli");
    let toolchain =
        std::env::var("RUSTUP_TOOLCHAIN").ok().filter(|_| is_chosen).map(|name| format!("+{name}"));
    ["cargo".to_owned()]
        .into_iter()
        .chain(toolchain)
        .chain(subcommand.split(' ').map(str::to_owned))
        .collect()
}
