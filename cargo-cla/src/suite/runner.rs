//! Runs some of a project's tests with some values, and finds the owner of each failure.
//!
//! A process that succeeded has passed all that it was given. One that failed holds a failure, and what it
//! said only shows where to look first: its tests are divided until the failure has an owner. If it has
//! none, it belongs to the tests of that binary together.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, bail};
use cla_core::__private::NO_SNAPSHOT_UPDATES;
use cla_core::{Outcome, Symptom};

use super::arguments::CargoArguments;
use super::hangs::Hangs;
use super::harness::{Attempt, Harness, Listing, Order};
use super::libtest::Libtest;
use super::log::{self, News};
use super::nextest::Nextest;
use super::variables::Environment;
use crate::exec::Limits;
use crate::results::{TestResult, symptoms};
use crate::workspace::Workspace;

pub struct Runner {
    pub(super) harness: Box<dyn Harness>,
    /// Each test's name in a verdict: with its binary's, if another binary has the same.
    pub(super) labels: Vec<String>,
    pub(super) scratch: tempfile::TempDir,
    /// Where generated tests leave their reports.
    directory: std::path::PathBuf,
    hangs: Hangs,
}

/// How long a process may take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Limit {
    None,
    /// What the user allows one test.
    Given(Duration),
    /// Past this, it hangs.
    Hang(Duration),
}

/// What the processes of one run share.
pub(super) struct Setting<'a> {
    /// For each package, or for all: the variables at these values, and at the first.
    pub(super) values: &'a dyn Fn(&str) -> Environment,
    pub(super) first_values: &'a dyn Fn(&str) -> Environment,
    pub(super) log: &'a Path,
    pub(super) limit: Limit,
    /// Whether it is the harness's own run, which may rewrite snapshots as the user has set it to.
    pub(super) is_the_first: bool,
}

#[derive(Default)]
pub(super) struct Outcomes {
    /// By the test's position.
    pub(super) results: BTreeMap<usize, TestResult>,
    /// By the binary's: a failure that none of its tests has by itself.
    pub(super) unowned: BTreeMap<usize, Symptom>,
    /// What the tests wrote down: each with its binary, and its test if that is known.
    pub(super) news: Vec<(usize, Option<usize>, News)>,
    pub(super) time: Duration,
}

fn timed_out(limit: Duration) -> Symptom {
    Symptom::crash(&format!("timed out after {:?}", Duration::from_millis(limit.as_millis() as u64)))
}

impl Runner {
    /// Builds the tests, and lists those that the arguments select.
    pub fn new(
        arguments: CargoArguments,
        workspace: &Workspace,
        is_nextest: bool,
        directory: &Path,
    ) -> Result<Self> {
        let scratch = tempfile::tempdir_in(std::path::absolute(std::env::temp_dir())?)?;
        let harness: Box<dyn Harness> = match is_nextest {
            true => Box::new(Nextest::new(arguments, workspace)?),
            false => Box::new(Libtest::new(arguments, workspace, scratch.path())?),
        };
        let Listing { binaries, tests } = harness.listing();
        let mut counts: HashMap<&str, usize> = HashMap::new();
        tests.iter().for_each(|test| {
            *counts.entry(test.name.as_ref().unwrap_or(&binaries[test.binary].id)).or_default() += 1
        });
        let labels = tests.iter().map(|test| match &test.name {
            Some(name) if counts[&**name] == 1 => name.clone(),
            Some(name) => format!("{}::{name}", binaries[test.binary].id),
            None => binaries[test.binary].id.clone(),
        });
        Ok(Self {
            labels: labels.collect(),
            harness,
            scratch,
            directory: directory.to_owned(),
            hangs: Hangs::default(),
        })
    }

    pub(super) fn listing(&self) -> &Listing {
        self.harness.listing()
    }

    /// The tests in lists that can each be one process, and that get the same variables.
    pub(super) fn batches(&self, tests: &[usize], values: &dyn Fn(&str) -> Environment) -> Vec<Vec<usize>> {
        let listing = self.listing();
        let environments: Vec<Environment> =
            listing.binaries.iter().map(|binary| values(&binary.package)).collect();
        let environment = |test: &usize| &environments[listing.tests[*test].binary];
        tests
            .chunk_by(|a, b| environment(a) == environment(b))
            .flat_map(|alike| self.harness.batches(alike))
            .collect()
    }

    /// Runs tests, which are in order.
    pub(super) fn run(&self, tests: &[usize], setting: &Setting<'_>) -> Result<Outcomes> {
        let mut outcomes = Outcomes::default();
        for batch in self.batches(tests, setting.values) {
            self.run_batch(&batch, setting, &mut outcomes)?;
        }
        // A test that goes on after an `assume!` in a helper, and fails, has failed.
        for (_, test, _) in outcomes.news.iter().filter(|new| matches!(new.2, News::Skipped(true))) {
            let result = test.and_then(|test| outcomes.results.get_mut(&test));
            result.into_iter().filter(|result| !result.has_failed()).for_each(|result| result.outcome = None);
        }
        Ok(outcomes)
    }

    /// One process. What its tests write down is added to `outcomes`.
    pub(super) fn attempt(
        &self,
        tests: &[usize],
        setting: &Setting<'_>,
        limits: Limits,
        outcomes: &mut Outcomes,
    ) -> Result<Attempt> {
        let listing = self.listing();
        let binary = listing.tests[tests[0]].binary;
        let notes = setting.log.with_extension("calls");
        let snapshots = NO_SNAPSHOT_UPDATES
            .iter()
            .filter(|_| !setting.is_the_first)
            .map(|&(name, value)| (name.to_owned(), value.map(str::to_owned)));
        let ours = [("CLA_ROW".to_owned(), None), (log::VALUES.to_owned(), None)];
        let variables: Environment = ours
            .into_iter()
            .chain(snapshots)
            .chain((setting.values)(&listing.binaries[binary].package))
            .collect();
        let prepare = |command: &mut Command| {
            command.env(log::VARIABLE, &notes).env("CLA_DIR", &self.directory).env_remove("CLA_TRACE");
            for (name, value) in &variables {
                match value {
                    Some(value) => command.env(name, value),
                    None => command.env_remove(name),
                };
            }
        };
        let attempt = self.harness.attempt(&Order { tests, prepare: &prepare, log: setting.log, limits })?;
        if attempt.ran.status.is_some() && attempt.overdue.is_empty() {
            self.hangs.note_end(self.process_of(tests), attempt.ran.time);
        }
        if let Some((_, why)) =
            attempt.output.split_once(log::CANNOT_WRITE).filter(|_| !attempt.ran.has_succeeded())
        {
            bail!("a test cannot write {}", why.lines().next().unwrap_or_default());
        }

        let entries = log::take(&notes)?;
        let key = |test: usize| {
            let other = &listing.tests[test];
            (
                if self.harness.isolates() { &*listing.binaries[other.binary].id } else { "" },
                other.name.as_deref().unwrap_or_default(),
            )
        };
        let positions: HashMap<(&str, &str), usize> =
            tests.iter().filter(|_| !entries.is_empty()).map(|&test| (key(test), test)).collect();
        for entry in entries {
            let name = if let News::Generated(_, name) = &entry.news { name } else { &entry.test };
            let only = if let [only] = tests { Some(*only) } else { None };
            let named = positions.get(&(&*entry.binary, &**name)).copied();
            // A test may start a generated one, and is then none itself.
            let test = if matches!(entry.news, News::Generated(..)) { named } else { named.or(only) };
            outcomes.news.push((test.map_or(binary, |test| listing.tests[test].binary), test, entry.news));
        }
        outcomes.time += attempt.ran.time;
        Ok(attempt)
    }

    fn limits(&self, tests: &[usize], setting: &Setting<'_>) -> Result<Limits> {
        let first = Setting { values: setting.first_values, is_the_first: false, ..*setting };
        let run = |limits| Ok(self.attempt(tests, &first, limits, &mut Outcomes::default())?.ran);
        match setting.limit {
            Limit::None => Ok(Limits::default()),
            Limit::Given(limit) => Ok(Limits { timeout: Some(limit), ..Limits::default() }),
            Limit::Hang(most) => self.hangs.limits(self.process_of(tests), tests, most, &run),
        }
    }

    /// The binary whose process runs these tests. nextest's runs those of all.
    fn process_of(&self, tests: &[usize]) -> usize {
        if self.harness.isolates() { 0 } else { self.listing().tests[tests[0]].binary }
    }

    /// Says whether any process ended otherwise than by its tests' failing.
    fn run_batch(&self, tests: &[usize], setting: &Setting<'_>, outcomes: &mut Outcomes) -> Result<bool> {
        let (suspects, others): (Vec<usize>, Vec<usize>) =
            tests.iter().partition(|&&test| self.hangs.has_hung(test));
        if !suspects.is_empty() && tests.len() > 1 {
            let parts = suspects.into_iter().map(|test| vec![test]).chain(self.harness.batches(&others));
            return self.run_parts(parts.collect(), setting, outcomes);
        }

        let limits = self.limits(tests, setting)?;
        let limit = limits.timeout;
        let Attempt { ran, output, mut said, says_tests_failed, is_accounted_for, overdue, complaint } =
            self.attempt(tests, setting, limits, outcomes)?;
        let is_late = ran.status.is_none();
        let late = || timed_out(limits.silence.min(limit).or(limit).unwrap_or_default());
        said.extend(overdue.iter().map(|&test| (test, TestResult::failed(late()))));
        overdue.iter().for_each(|&test| self.hangs.note_hang(&[test]));
        if ran.has_succeeded() && overdue.is_empty() || is_accounted_for {
            let result =
                |test: &usize| said.remove(test).filter(|result| result.has_failed() && is_accounted_for);
            outcomes.results.extend(tests.iter().copied().zip(
                tests.iter().map(result).map(|result| result.unwrap_or(TestResult::new(Some(Outcome::Pass)))),
            ));
            return Ok(!overdue.is_empty());
        }
        let ending = match ran.status {
            None => late(),
            Some(status) => complaint
                .filter(|_| status.code().is_some())
                .unwrap_or_else(|| symptoms::death(status, &output)),
        };
        if let &[test] = tests {
            if is_late {
                self.hangs.note_hang(tests);
            }
            outcomes.results.insert(
                test,
                said.remove(&test).filter(|result| result.has_failed()).unwrap_or(TestResult::failed(ending)),
            );
            return Ok(true);
        }

        // Those that have no result come first. After a hang each runs by itself, so that it has its own limit.
        let is_settled = |test: &&usize| {
            said.get(test).is_some_and(|result| !result.has_failed() || !result.symptoms.is_empty())
        };
        let (settled, open): (Vec<usize>, Vec<usize>) = tests.iter().partition(is_settled);
        outcomes.results.extend(settled.iter().map(|test| (*test, said[test].clone())));
        let halves = |tests: &[usize]| {
            tests.chunks(tests.len().div_ceil(2).max(1)).flat_map(|half| self.harness.batches(half)).collect()
        };
        let stalled = is_late && ran.silence > limit.unwrap_or_default() / 2;
        if stalled && matches!(setting.limit, Limit::Hang(_)) && overdue.is_empty() {
            // It has had its time, so the tests that it held need not each be given as much.
            self.hangs.note_hang(&[]);
        }
        let parts = match &open[..] {
            _ if is_late && !self.harness.isolates() => open.iter().map(|&test| vec![test]).collect(),
            [first, rest @ ..] if !settled.is_empty() => {
                [vec![vec![*first]], self.harness.batches(rest)].concat()
            }
            _ => halves(&open),
        };
        let mut has_an_owner = self.run_parts(parts, setting, outcomes)? || !overdue.is_empty();
        // Where tests share a process, what it said of the rest is only its word, and it has failed.
        if !self.harness.isolates() || !has_an_owner && !is_late {
            has_an_owner |= self.run_parts(halves(&settled), setting, outcomes)?;
        }
        // Tests that each keep within the limit may together take longer. That is no failure, unless they had stopped.
        if !has_an_owner && is_late && (!stalled || self.harness.isolates()) {
            let timeout = limit.map(|limit| limit * tests.len() as u32);
            let again = self.attempt(tests, setting, Limits { timeout, ..limits }, outcomes)?;
            has_an_owner =
                again.ran.status.is_some() && (again.ran.has_succeeded() || again.is_accounted_for);
            said.extend(again.said.into_iter().filter(|_| again.is_accounted_for));
        }
        // What it said had failed, and has since passed, did fail.
        for (test, mut result) in said.into_iter().filter(|reported| reported.1.has_failed()) {
            result.symptoms.extend(
                result
                    .symptoms
                    .is_empty()
                    .then(|| Symptom::new("the test failed, and its process ended before it said how")),
            );
            outcomes.results.entry(test).and_modify(|other| {
                if !other.has_failed() {
                    *other = result
                }
            });
        }
        // A test that fails in the usual way explains the usual status, and no other.
        let has_failed = |test: &usize| outcomes.results.get(test).is_some_and(TestResult::has_failed);
        has_an_owner |= says_tests_failed && tests.iter().any(has_failed);
        if !has_an_owner {
            outcomes.unowned.insert(self.listing().tests[tests[0]].binary, ending);
        }
        Ok(true)
    }

    fn run_parts(
        &self,
        parts: Vec<Vec<usize>>,
        setting: &Setting<'_>,
        outcomes: &mut Outcomes,
    ) -> Result<bool> {
        parts
            .iter()
            .try_fold(false, |has_died, part| Ok(self.run_batch(part, setting, outcomes)? || has_died))
    }
}
