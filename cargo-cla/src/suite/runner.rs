//! Runs some of a project's tests with some values, and finds the owner of each failure.
//!
//! A process that succeeded has passed all that it was given. One that failed holds a failure, and what it
//! said only shows where to look first: its tests are divided until the failure has an owner. If it has
//! none, it belongs to the tests of that binary together.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Result, bail};
use cla_core::{Outcome, Symptom};

use super::arguments::{CargoArguments, cargo_as_typed};
use super::harness::{BatchResult, Harness, Order, TestList};
use super::libtest::Libtest;
use super::log::{self, LogEvent};
use super::nextest::Nextest;
use super::times::Times;
use super::variables::Environment;
use crate::exec::TOOL_VARIABLES;
use crate::interrupt::{self, Stopped};
use crate::process::{Exit, ProcessLimits, set};
use crate::results::{TestResult, symptoms};
use crate::workspace::Workspace;

pub struct SuiteRunner {
    pub(super) harness: Box<dyn Harness>,
    /// Each test's name in a verdict: with its binary's, if another binary has the same.
    pub(super) labels: Vec<String>,
    pub(super) scratch: tempfile::TempDir,
    /// Where generated tests leave their reports.
    directory: std::path::PathBuf,
    /// Whether the members get their runner from us, so that plain Cargo builds no factors.
    pub is_supplied: bool,
    /// The start of a command that runs the tests with their factors.
    pub(super) rerun: Vec<String>,
    times: Mutex<Times>,
}

/// How long a process may take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Limit {
    None,
    /// What the user allows one test.
    Given(Duration),
    /// A generous one, past which a test hangs.
    Hang,
    /// The same, until one test of the run has hung. The run has then failed, and others are not waited for.
    OneHang,
    /// The test has outlasted this limit with these values, so a short run tells whether it does so again.
    HungAfter(Duration),
    /// Half of what is left of the budget. A test that needs more is put off, and has no result.
    Share,
}

/// What a run is for, which decides what other tools may do in it.
#[derive(Clone, Copy)]
pub(super) enum RunPurpose {
    /// The harness's own run, which may rewrite snapshots as the user has set it to.
    First,
    Row,
    Extra,
}

/// What the processes of one run share.
pub(super) struct Setting<'a> {
    /// The variables for each package.
    pub(super) values: &'a dyn Fn(&str) -> Environment,
    /// The same for all runs at those values.
    pub(super) key: &'a str,
    /// Whether its test is to show what it does with nothing beside it.
    pub(super) is_alone: bool,
    pub(super) log: &'a Path,
    pub(super) limit: Limit,
    pub(super) purpose: RunPurpose,
}

#[derive(Default)]
pub(super) struct Outcomes {
    /// By the test's position.
    pub(super) results: BTreeMap<usize, TestResult>,
    /// By the binary's: a failure that none of its tests has by itself.
    pub(super) unowned: BTreeMap<usize, Symptom>,
    /// What the tests wrote down: each with its binary, and its test if that is known.
    pub(super) news: Vec<(usize, Option<usize>, LogEvent)>,
    pub(super) time: Duration,
    /// Whether the budget or an interrupt ended it before all its tests had run.
    pub(super) is_cut_short: bool,
}

fn timed_out(limit: Duration) -> Symptom {
    Symptom::hang(&format!("after {:?}", Duration::from_millis(limit.as_millis() as u64)))
}

impl SuiteRunner {
    /// Builds the tests, and lists those that the arguments select.
    pub fn new(
        arguments: CargoArguments,
        workspace: &Workspace,
        is_nextest: bool,
        has_a_timeout: bool,
        directory: &Path,
    ) -> Result<Self> {
        let scratch = tempfile::tempdir_in(std::path::absolute(std::env::temp_dir())?)?;
        let rerun = match (arguments.is_wrapped, is_nextest) {
            (true, true) => "cla test --nextest",
            (true, false) => "cla test",
            (false, true) => "nextest run",
            (false, false) => "test",
        };
        let (rerun, is_supplied) = (cargo_as_typed(rerun), arguments.is_wrapped);
        let harness: Box<dyn Harness> = match is_nextest {
            true => Box::new(Nextest::new(arguments, workspace, has_a_timeout)?),
            false => Box::new(Libtest::new(arguments, scratch.path())?),
        };
        let TestList { binaries, tests, .. } = harness.listing();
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
            is_supplied,
            rerun,
            times: Mutex::default(),
        })
    }

    pub(super) fn listing(&self) -> &TestList {
        self.harness.listing()
    }

    /// The packages whose tests are run.
    pub fn packages(&self) -> impl Iterator<Item = &str> {
        self.listing().binaries.iter().map(|binary| &*binary.package)
    }

    pub(super) fn times(&self) -> MutexGuard<'_, Times> {
        self.times.lock().expect("no run panics")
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
            match self.run_batch(&batch, setting, &mut outcomes) {
                Err(error) if error.is::<Stopped>() => outcomes.is_cut_short = true,
                other => _ = other?,
            }
        }
        // A test that goes on after an `assume!` in a helper, and fails, has failed.
        for (_, test, _) in outcomes.news.iter().filter(|new| matches!(new.2, LogEvent::Skipped(true))) {
            let result = test.and_then(|test| outcomes.results.get_mut(&test));
            result.into_iter().filter(|result| !result.has_failed()).for_each(|result| result.outcome = None);
        }
        Ok(outcomes)
    }

    /// One process. What its tests write down is added to `outcomes`.
    fn attempt(
        &self,
        tests: &[usize],
        setting: &Setting<'_>,
        (limits, limit_of_a_test): (ProcessLimits, Option<Duration>),
        outcomes: &mut Outcomes,
    ) -> Result<BatchResult> {
        let listing = self.listing();
        let binary = listing.tests[tests[0]].binary;
        let notes = setting.log.with_extension("calls");
        let prepare = |command: &mut Command| {
            command.env(log::VARIABLE, &notes).env("CLA_DIR", &self.directory).env_remove("CLA_TRACE");
            let for_tools = match setting.purpose {
                RunPurpose::First => Vec::new(),
                RunPurpose::Row => TOOL_VARIABLES.of_a_row(),
                RunPurpose::Extra => TOOL_VARIABLES.of_an_extra_run(),
            };
            set(command.env_remove("CLA_ROW").env_remove(log::VALUES), &for_tools);
            set(command, &(setting.values)(&listing.binaries[binary].package));
        };
        let start = std::time::Instant::now();
        let order = Order { tests, prepare: &prepare, log: setting.log, limits, limit_of_a_test };
        let attempt = TOOL_VARIABLES.run(
            || self.harness.attempt(&order),
            |attempt, text| attempt.as_ref().is_ok_and(|attempt| attempt.ran.output.contains(text)),
        );
        let attempt = attempt.inspect_err(|_| self.times().note_cut_short(tests, start.elapsed()))?;
        for (test, &time) in tests.iter().zip(&attempt.times) {
            let said = attempt.said.get(test);
            self.times().note_test(
                *test,
                time,
                said.map_or(!attempt.ran.exit.is_late(), |result| !result.has_hung()),
            );
        }
        if !attempt.ran.exit.is_late() && !self.harness.isolates() {
            self.times().note_process(binary, attempt.ran.time);
        }
        if let Some((_, why)) =
            attempt.ran.output.split_once(log::CANNOT_WRITE).filter(|_| !attempt.ran.exit.is_a_success())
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
            let name = if let LogEvent::Generated(_, name) = &entry.news { name } else { &entry.test };
            let only = if let [only] = tests { Some(*only) } else { None };
            let named = positions.get(&(&*entry.binary, &**name)).copied();
            // A test may start a generated one, and is then none itself.
            let test = if matches!(entry.news, LogEvent::Generated(..)) { named } else { named.or(only) };
            // A doctest has a process of its own, in which nothing has its name. A call is taken for that of each.
            if let (LogEvent::Called(key), Some(_)) = (&entry.news, &listing.binaries[binary].doctests) {
                outcomes.news.extend(tests.iter().map(|&test| (binary, Some(test), LogEvent::Called(*key))));
            }
            outcomes.news.push((test.map_or(binary, |test| listing.tests[test].binary), test, entry.news));
        }
        outcomes.time += attempt.ran.time;
        Ok(attempt)
    }

    /// Those of a process, and the one of each test in it. `is_hasty` where tests are not waited for.
    fn limits(&self, tests: &[usize], limit: Limit, is_hasty: bool) -> (ProcessLimits, Option<Duration>) {
        let times = self.times();
        let generous = times.hang_limit(self.listing().tests[tests[0]].binary, tests);
        let of_a_test = match limit {
            Limit::None => None,
            Limit::Share => {
                return (
                    ProcessLimits {
                        timeout: interrupt::time_left().map(|left| left / 2),
                        ..ProcessLimits::default()
                    },
                    None,
                );
            }
            Limit::Given(limit) => Some(limit),
            Limit::Hang | Limit::OneHang if !is_hasty => generous,
            _ => times.short_limit(tests),
        };
        let limits = match limit {
            _ if self.harness.isolates() => ProcessLimits::default(),
            Limit::Given(_) => ProcessLimits { timeout: of_a_test, ..ProcessLimits::default() },
            _ if tests.len() == 1 => {
                ProcessLimits { timeout: of_a_test, are_ours: true, ..ProcessLimits::default() }
            }
            // A test that prints while it hangs is found when the process is divided.
            _ => ProcessLimits { timeout: generous.map(|time| 3 * time), silence: of_a_test, are_ours: true },
        };
        (limits, of_a_test)
    }

    /// Says whether any process ended otherwise than by its tests' failing.
    fn run_batch(&self, tests: &[usize], setting: &Setting<'_>, outcomes: &mut Outcomes) -> Result<bool> {
        let seeks_hangs = matches!(setting.limit, Limit::Hang | Limit::OneHang);
        let after = |limit| Setting { limit: Limit::HungAfter(limit), ..*setting };
        for &test in tests.iter().filter(|_| seeks_hangs) {
            let hang = self.times().hangs.get(&(test, setting.key.to_owned())).copied();
            if let Some((limit, _)) = hang.filter(|&(_, was_alone)| was_alone || !setting.is_alone) {
                self.run_batch(&[test], &after(limit), outcomes)?;
                let others: Vec<usize> = tests.iter().copied().filter(|&other| other != test).collect();
                return self.run_parts(self.harness.batches(&others), setting, outcomes).map(|_| true);
            }
        }

        let is_hasty = setting.limit == Limit::OneHang
            && !self.harness.isolates()
            && outcomes.results.values().any(TestResult::has_hung);
        let (limits, limit) = self.limits(tests, setting.limit, is_hasty);
        let BatchResult {
            ran,
            mut said,
            has_passed,
            says_tests_failed,
            is_accounted_for,
            running,
            times,
            complaint,
        } = self.attempt(tests, setting, (limits, limit), outcomes)?;
        let is_late = ran.exit.is_late();
        let outlasted =
            if let Limit::HungAfter(limit) = setting.limit { limit } else { limit.unwrap_or_default() };
        let hang = |test: usize| {
            let mut times = self.times();
            times.hangs.entry((test, setting.key.to_owned())).or_insert((outlasted, false)).1 |=
                seeks_hangs || setting.is_alone;
            TestResult::failed(timed_out(outlasted))
        };
        for (&test, &time) in tests.iter().zip(&times).filter(|_| limit.is_some()) {
            said.get_mut(&test)
                .filter(|it| it.has_hung() && Some(time) >= limit)
                .into_iter()
                .for_each(|it| *it = hang(test));
        }
        if has_passed || is_accounted_for {
            let result =
                |test: &usize| said.remove(test).filter(|result| result.has_failed() && is_accounted_for);
            outcomes.results.extend(tests.iter().copied().zip(
                tests.iter().map(result).map(|result| result.unwrap_or(TestResult::new(Some(Outcome::Pass)))),
            ));
            return Ok(false);
        }
        let ending = match (&ran.exit, complaint) {
            (Exit::TimedOut(_), _) => timed_out(outlasted),
            (Exit::Code(_), Some(complaint)) => complaint,
            (exit, _) => symptoms::death(&exit.told_of("process"), &ran.output),
        };
        let is_put_off = is_late && setting.limit == Limit::Share;
        let unfinished = TestResult { is_unfinished: true, ..TestResult::new(None) };
        if let &[test] = tests {
            // Its failure does not explain its process's death.
            let has_died = matches!(ran.exit, Exit::Signal(_));
            let failure = said.remove(&test).filter(|result| result.has_failed() && !has_died);
            let result = failure.or_else(|| match is_late {
                true if is_put_off => None,
                true => Some(if is_hasty { unfinished } else { hang(test) }),
                false => Some(TestResult::failed(ending)),
            });
            outcomes.results.extend(result.map(|result| (test, result)));
            return Ok(true);
        }

        // The tests that were running while it was silent have each had all of that time.
        let stalled =
            is_late && ran.silence > limits.silence.or(limit.map(|limit| limit / 2)).unwrap_or_default();
        let held = if is_put_off || stalled && seeks_hangs { &running[..] } else { &[] };
        let mut has_an_owner = is_put_off || is_late && is_hasty || ran.exit.is_a_success();
        for &test in held.iter().filter(|_| !is_put_off) {
            if is_hasty {
                outcomes.results.insert(test, unfinished.clone());
            } else {
                // It may only have been waiting for another.
                let is_alone = held.len() == 1;
                has_an_owner |=
                    self.run_batch(&[test], &Setting { is_alone, ..after(outlasted) }, outcomes)?;
            }
        }
        // Those that have no result come first.
        let is_settled = |test: &&usize| {
            said.get(test).is_some_and(|result| !result.has_failed() || !result.symptoms.is_empty())
        };
        let (settled, open): (Vec<usize>, Vec<usize>) =
            tests.iter().filter(|it| !held.contains(it)).partition(is_settled);
        outcomes.results.extend(settled.iter().map(|test| (*test, said[test].clone())));
        let halves = |tests: &[usize]| {
            tests.chunks(tests.len().div_ceil(2).max(1)).flat_map(|half| self.harness.batches(half)).collect()
        };
        let parts = match &open[..] {
            _ if !held.is_empty() => self.harness.batches(&open),
            _ if is_late && !self.harness.isolates() => open.iter().map(|&test| vec![test]).collect(),
            [first, rest @ ..] if !settled.is_empty() => {
                [vec![vec![*first]], self.harness.batches(rest)].concat()
            }
            _ => halves(&open),
        };
        has_an_owner |= self.run_parts(parts, setting, outcomes)?;
        // Where tests share a process, what it said of the rest is only its word, and it has failed.
        if !self.harness.isolates() && !is_put_off || !has_an_owner && !is_late {
            has_an_owner |= self.run_parts(halves(&settled), setting, outcomes)?;
        }
        // Tests that each keep within the limit may together take longer. That is no failure, unless they had stopped.
        if !has_an_owner && is_late && !stalled {
            let timeout = limit.map(|limit| limit * tests.len() as u32);
            let again =
                self.attempt(tests, setting, (ProcessLimits { timeout, ..limits }, limit), outcomes)?;
            has_an_owner = !again.ran.exit.is_late() && (again.has_passed || again.is_accounted_for);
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
