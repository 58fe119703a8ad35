//! What nextest's command line and configuration say about a test. No variable tells, so they are
//! read, and only when a row needs them.

use std::path::PathBuf;
use std::time::Duration;

use cla_core::__private::{Listing, parse_duration};
use once_cell::sync::Lazy;

use super::filterset::{self, is_this_platform};
use super::selection::Selection;
use super::toml::Toml;
use super::{HARNESS, process};
use crate::plan::Plan;

pub(super) static NEXTEST: Lazy<Option<Nextest>> =
    Lazy::new(|| HARNESS.nextest_run.as_ref().map(|_| Nextest::read()));

/// The settings of an override that give a test something which other tests lack.
const PROVISIONS: [&str; 6] =
    ["setup", "run-wrapper", "test-group", "threads-required", "run-extra-args", "env"];

pub(super) struct Nextest {
    pub(super) selection: Selection,
    pub(super) profile: String,
    root: PathBuf,
    config: Toml,
    /// The profile, then those that it inherits from.
    profiles: Vec<String>,
}

/// A `[[profile.NAME.overrides]]` or `[[profile.NAME.scripts]]`, as the path of its table.
type Rule<'n> = [&'n str; 4];

pub(super) struct Wrapper {
    pub(super) words: Vec<String>,
    /// nextest's `target-runner`: `ignore`, `overrides-wrapper`, `within-wrapper` or `around-wrapper`.
    pub(super) with_runner: String,
    /// False if a filter that cannot be evaluated decides whether it applies.
    pub(super) is_certain: bool,
}

impl Nextest {
    fn read() -> Self {
        let after_run = |words: Vec<String>| {
            let start = words.iter().position(|word| word == "nextest")?;
            let run = words[start..].iter().position(|word| word == "run" || word == "r")?;
            Some(Selection::of_nextest(
                words
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| *at > start && *at != start + run)
                    .map(|(_, word)| word.clone()),
            ))
        };
        let selection = process::ancestors().find_map(after_run).unwrap_or_default();
        let root = PathBuf::from(HARNESS.variable("NEXTEST_WORKSPACE_ROOT").unwrap_or_default());
        // `PWD` is where the user's shell is: nextest changes directory without updating it.
        let given = selection
            .config_file
            .as_ref()
            .map(|file| PathBuf::from(HARNESS.variable("PWD").unwrap_or_default()).join(file));
        let config = Toml::read(&given.unwrap_or_else(|| root.join(".config/nextest.toml")));

        let profile = HARNESS.variable("NEXTEST_PROFILE").unwrap_or("default".to_owned());
        let mut profiles = vec![profile.clone()];
        loop {
            let parent = config
                .get(&["profile", &profiles[profiles.len() - 1], "inherits"])
                .unwrap_or("default")
                .to_owned();
            if profiles.contains(&parent) {
                return Self { selection, profile, root, config, profiles };
            }
            profiles.push(parent);
        }
    }

    fn setting(&self, table: &[&str], keys: &[&str]) -> Option<&str> {
        self.config.get(&[table, keys].concat())
    }

    /// The rules that have `key`, in the order in which nextest tries them.
    fn rules_with(&self, key: &str) -> Vec<Rule<'_>> {
        let mut rules = Vec::new();
        for profile in &self.profiles {
            for list in ["overrides", "scripts"] {
                let positions = self.config.keys(&["profile", profile, list]);
                rules.extend(positions.into_iter().map(|position| ["profile", profile, list, position]));
            }
        }
        rules.retain(|rule| self.config.has(&[&rule[..], &[key]].concat()));
        rules
    }

    fn applies(&self, rule: &Rule<'_>, plan: &Plan, name: &str) -> Option<bool> {
        let platforms = [&["platform"][..], &["platform", "host"], &["platform", "target"]];
        if platforms
            .iter()
            .filter_map(|keys| self.setting(rule, keys))
            .any(|own| is_this_platform(own) == Some(false))
        {
            return Some(false);
        }
        filterset::matches(self.setting(rule, &["filter"]).unwrap_or("all()"), plan, name)
    }

    /// The filtersets of the rules that provide something, such as a setup script or a group.
    pub(super) fn provisions(&self) -> Vec<&str> {
        let rules = PROVISIONS.iter().flat_map(|key| self.rules_with(key));
        rules.map(|rule| self.setting(&rule, &["filter"]).unwrap_or("all()")).listed()
    }

    pub(super) fn default_filter(&self) -> Option<&str> {
        let mut filters =
            self.profiles.iter().filter_map(|own| self.config.get(&["profile", own, "default-filter"]));
        filters.next().filter(|_| !self.selection.ignores_default_filter)
    }

    /// The time after which nextest ends the test. Of several that may apply, it is the shortest.
    pub(super) fn limit(&self, plan: &Plan, name: &str) -> Option<Duration> {
        let limit = |table: &[&str]| {
            let period = self
                .setting(table, &["slow-timeout", "period"])?
                .split(' ')
                .map(|own| parse_duration(own).ok());
            period
                .sum::<Option<Duration>>()?
                .checked_mul(self.setting(table, &["slow-timeout", "terminate-after"])?.parse().ok()?)
        };
        let mut limits = Vec::new();
        for rule in self.rules_with("slow-timeout") {
            match self.applies(&rule, plan, name) {
                Some(false) => {}
                Some(true) => return limits.into_iter().chain(limit(&rule)).min(),
                None => limits.extend(limit(&rule)),
            }
        }
        let profile = self.profiles.iter().find(|own| self.config.has(&["profile", own, "slow-timeout"]));
        limits.into_iter().chain(profile.and_then(|own| limit(&["profile", own]))).min()
    }

    pub(super) fn wrapper(&self, plan: &Plan, name: &str) -> Option<Wrapper> {
        let rule = self
            .rules_with("run-wrapper")
            .into_iter()
            .find(|rule| self.applies(rule, plan, name) != Some(false))?;
        let script = ["scripts", "wrapper", self.setting(&rule, &["run-wrapper"])?];
        let command = [&script[..], &["command"]].concat();
        let line = [&command[..], &["command-line"]].concat();
        let mut words =
            super::launcher::words(&self.config, if self.config.has(&line) { &line } else { &command });

        let folder = match self.setting(&command, &["relative-to"]) {
            Some("workspace-root") => Some(self.root.clone()),
            Some("target") => Some(super::Layout::of(HARNESS.executable.as_ref()?)?.root.to_owned()),
            _ => None,
        };
        if let Some(folder) = folder {
            words[0] = folder.join(words.first()?).display().to_string();
        }
        let with_runner = self.setting(&script, &["target-runner"]).unwrap_or("ignore").to_owned();
        Some(Wrapper { words, with_runner, is_certain: self.applies(&rule, plan, name).is_some() })
    }
}
