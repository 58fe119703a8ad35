//! The tests that a command line picks: libtest's, or that of the nextest above this process.

use std::path::Path;
use std::process::Command;

use cla_core::__private::{CommandArgument, LIBTEST_FLAGS, Listing, arguments, unclustered};

use crate::process::{ancestors, output};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Ignored {
    #[default]
    LeftOut,
    Included,
    Only,
}

#[derive(Default)]
pub(super) struct TestSelection {
    pub(super) filters: Vec<String>,
    pub(super) skips: Vec<String>,
    pub(super) exact: bool,
    pub(super) ignored: Ignored,
    /// Every other flag, with its value or nothing.
    flags: Vec<(String, String)>,
}

impl TestSelection {
    pub(super) fn of_libtest(words: &[String]) -> Self {
        Self::parse(words, &|flag| LIBTEST_FLAGS.contains(&flag))
    }

    /// The nextest that started this process, and its selection, where the system tells.
    pub(super) fn of_nextest() -> Option<(String, Self)> {
        let is_nextest = |words: &Vec<String>| {
            let name = words.first().and_then(|program| Path::new(program).file_name()?.to_str());
            name.is_some_and(|name| name.starts_with("cargo-nextest") || name.starts_with("cargo-ntr"))
        };
        let words = ancestors().find(is_nextest)?;
        // nextest is asked which flags take a value: it refuses `--help` in place of one.
        let takes_a_value = |flag: &str| {
            let mut command = Command::new(&words[0]);
            command.args(["nextest", "run", flag, "--help", "--help"]);
            flag == "--skip" || output(command, std::time::Instant::now() + super::TIME_TO_ANSWER).is_err()
        };
        let mut selection = Self::parse(words.get(2..)?, &takes_a_value);
        if words[1] == "nextest" && !selection.filters.is_empty() {
            selection.filters.remove(0);
        }
        Some((words[0].clone(), selection))
    }

    /// `takes_a_value` is asked only of a flag that a bare word follows.
    pub(super) fn parse(words: &[String], takes_a_value: &dyn Fn(&str) -> bool) -> Self {
        let mut selection = Self::default();
        let takes = |flag: &str, next: &str| {
            let is_plain =
                ["--", "--exact", "--ignored", "--include-ignored", "-q", "-r", "-v"].contains(&flag);
            !is_plain && (!next.starts_with('-') || next.parse::<i64>().is_ok()) && takes_a_value(flag)
        };
        for CommandArgument { flag, value, .. } in arguments(&unclustered(words), &takes) {
            let value = value.unwrap_or_default().to_owned();
            match (flag, &*value) {
                ("", _) => selection.filters.push(value),
                ("--exact", _) => selection.exact = true,
                ("--skip", _) => selection.skips.push(value),
                ("--include-ignored", _) | ("--run-ignored", "all") => selection.ignored = Ignored::Included,
                ("--ignored", _) | ("--run-ignored", "only" | "ignored-only") => {
                    selection.ignored = Ignored::Only
                }
                _ => selection.flags.push((flag.to_owned(), value)),
            }
        }
        selection
    }

    /// The values of the flags with any of these spellings.
    pub(super) fn values(&self, spellings: &[&str]) -> Vec<&str> {
        self.flags.iter().filter(|(flag, _)| spellings.contains(&&**flag)).map(|(_, value)| &**value).listed()
    }

    pub(super) fn has(&self, spellings: &[&str]) -> bool {
        !self.values(spellings).is_empty()
    }

    /// Whether the names that it is given select this one.
    pub(super) fn picks(&self, name: &str) -> bool {
        let fits = |pattern: &String| if self.exact { name == pattern } else { name.contains(pattern) };
        (self.filters.is_empty() || self.filters.iter().any(fits)) && !self.skips.iter().any(fits)
    }
}
