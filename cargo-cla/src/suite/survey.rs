//! The first run, which is the harness's own, and which tests it shows the values to reach.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use cla_core::Report;

use super::compiled;
use super::log::{FactorsFunction, LogEvent, TestCondition};
use super::marks::{self, Marks};
use super::runner::{Limit, Outcomes, RunPurpose, Setting, SuiteRunner};
use super::variables::{Variable, environment};
use crate::results::TestResult;
use crate::{console, exec, interrupt};

/// What is known of one test.
#[derive(Clone, Default)]
pub(super) struct Facts {
    /// Whether it is run for each row.
    pub(super) is_varied: bool,
    /// The keys of the functions that it was seen to call.
    pub(super) called: BTreeSet<u64>,
    pub(super) constraints: BTreeSet<TestCondition>,
    pub(super) known_bugs: BTreeSet<TestCondition>,
    /// The path of the `#[cla_test]` that it is a part of.
    pub(super) generated_by: Option<String>,
    /// Whether it stands for a binary that says that it has no tests.
    pub(super) is_empty: bool,
}

#[derive(Default)]
pub struct Survey {
    pub(super) outcomes: Outcomes,
    pub(super) facts: Vec<Facts>,
    pub functions: Vec<FactorsFunction>,
    pub marks: Marks,
    pub(super) has_variables: bool,
    /// What the `#[cla_test]`s found, each with its binary.
    pub(super) reports: Vec<(usize, Report)>,
    pub warnings: BTreeSet<String>,
    pub(super) doctest_time: Duration,
    /// The output of the first run.
    pub(super) log: PathBuf,
}

/// Refuses a variable whose values would not reach the tests.
fn check(runner: &SuiteRunner, name: &str) -> Result<()> {
    let listing = runner.listing();
    compiled::check(&listing.messages, name)?;
    if runner.harness.sets(name) {
        bail!(
            "Cargo sets `{name}` for the tests, so it cannot be varied; remove it from `[env]`, or from the factors"
        );
    }
    // An old nextest does not pass on Cargo's messages.
    let mut binaries = listing.binaries.iter().filter(|binary| binary.doctests.is_none());
    match binaries.find(|binary| compiled::is_read_by(&binary.files[0], name)) {
        Some(binary) => bail!("{} reads `{name}` when it is compiled, so it cannot be varied", binary.id),
        None => Ok(()),
    }
}

impl Survey {
    pub fn new(
        runner: &SuiteRunner,
        variables: &[Variable],
        jobs: usize,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        variables.iter().try_for_each(|variable| check(runner, &variable.name))?;
        let first_values = &|package: &str| environment(variables, std::iter::repeat(0), package);
        let listing = runner.listing();
        let all: Vec<usize> = (0..listing.tests.len()).collect();
        let batches = runner.batches(&all, first_values);
        let chosen = timeout.map(Limit::Given).or(interrupt::time_left().map(|_| Limit::Share));
        let limit = chosen.unwrap_or(Limit::None);
        let bar = console::progress(Some(batches.len()), "running the tests at the first values");
        let (ended, result) = exec::in_parallel(&batches, jobs, &|at, batch| {
            let log = runner.scratch.path().join(format!("first-{at}.log"));
            std::fs::write(&log, "")?;
            let outcomes = runner.run(
                batch,
                &Setting {
                    values: first_values,
                    key: "",
                    is_alone: false,
                    log: &log,
                    limit,
                    purpose: RunPurpose::First,
                },
            )?;
            bar.inc(1);
            Ok((outcomes, std::fs::read(log)?))
        });
        result?;

        let log = runner.scratch.path().join("first-run.log");
        let mut survey = Self {
            facts: vec![Facts::default(); all.len()],
            log,
            has_variables: !variables.is_empty(),
            ..Self::default()
        };
        survey.warnings.extend((listing.has_setup_scripts && survey.has_variables).then(|| {
            "a setup script of nextest's that sets a varied variable has the last word; that was not checked".to_owned()
        }));
        let mut output = b"$ the first run\n".to_vec();
        let mut calling = BTreeSet::new();
        for ((mut outcomes, printed), batch) in ended.into_iter().zip(&batches) {
            let text = String::from_utf8_lossy(&printed);
            let counts: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("running ")).collect();
            survey.facts[batch[0]].is_empty = listing.tests[batch[0]].name.is_none()
                && !counts.is_empty()
                && counts.iter().all(|&count| count == "0 tests");
            output.extend(printed);
            calling.extend(survey.learn(std::mem::take(&mut outcomes.news)));
            survey.outcomes.results.extend(outcomes.results);
            survey.outcomes.unowned.extend(outcomes.unowned);
            survey.outcomes.time += outcomes.time;
            survey.outcomes.is_cut_short |= outcomes.is_cut_short;
            if listing.binaries[listing.tests[batch[0]].binary].doctests.is_some() {
                survey.doctest_time += outcomes.time;
            }
        }
        std::fs::write(&survey.log, output)?;

        let log = runner.scratch.path().join("survey.log");
        std::fs::write(&log, "")?;
        let limit = chosen.unwrap_or(Limit::OneHang);
        let setting = Setting {
            values: first_values,
            key: "",
            is_alone: false,
            log: &log,
            limit,
            purpose: RunPurpose::Extra,
        };
        // Nothing shows that a test with no result calls no function.
        for test in all.iter().filter(|test| !survey.outcomes.results.contains_key(test)) {
            survey.facts[*test].is_varied = true;
            survey.outcomes.is_cut_short = true;
        }
        let mut varied = calling.clone();
        for (facts, test) in survey.facts.iter_mut().zip(&listing.tests) {
            if !first_values(&listing.binaries[test.binary].package).is_empty() && !facts.is_empty {
                // A `#[cla_test]` that has failed has its own verdict.
                let is_its = |of_binary: &(usize, Report)| {
                    of_binary.0 == test.binary && Some(&of_binary.1.name) == facts.generated_by.as_ref()
                };
                facts.is_varied |=
                    !survey.reports.iter().any(|report| is_its(report) && !report.1.failures.is_empty());
                varied.insert(test.binary);
            }
        }
        for (at, binary) in listing.binaries.iter().enumerate() {
            let is_read = varied.contains(&at) && binary.doctests.is_none();
            survey.marks.0.push(if is_read { marks::read(&binary.files[0])? } else { BTreeSet::new() });
        }
        for binary in calling.into_iter().filter(|_| !runner.harness.isolates()) {
            survey.find_the_callers(runner, binary, &setting)?;
        }
        Ok(survey)
    }

    /// Takes in what tests wrote down. Gives the binaries in which a function was called.
    fn learn(&mut self, news: Vec<(usize, Option<usize>, LogEvent)>) -> BTreeSet<usize> {
        let mut calling = BTreeSet::new();
        let mut reports = BTreeMap::new();
        for (binary, test, news) in news {
            let facts = test.map(|test| &mut self.facts[test]);
            match (news, facts) {
                (LogEvent::Function(function), _) => self.functions.push(*function),
                (LogEvent::Called(key), facts) => {
                    calling.insert(binary);
                    facts.into_iter().for_each(|facts| _ = facts.called.insert(key));
                }
                (LogEvent::Constraint(condition), Some(facts)) => _ = facts.constraints.insert(condition),
                (LogEvent::KnownBug(condition), Some(facts)) => _ = facts.known_bugs.insert(condition),
                // A condition that was declared on an unnamed thread has yet to find its test.
                (LogEvent::Constraint(_) | LogEvent::KnownBug(_), None) => _ = calling.insert(binary),
                (LogEvent::Generated(function, _), Some(facts)) => facts.generated_by = Some(function),
                (LogEvent::Report(path), _) => _ = reports.insert(path, binary),
                (LogEvent::Warning(text), _) => _ = self.warnings.insert(text),
                _ => {}
            }
        }
        for (path, binary) in reports {
            self.reports.extend(
                std::fs::read(path)
                    .ok()
                    .and_then(|bytes| Some((binary, serde_json::from_slice(&bytes).ok()?))),
            );
        }
        self.facts
            .iter_mut()
            .for_each(|facts| facts.is_varied |= !facts.called.is_empty() && facts.generated_by.is_none());
        calling
    }

    /// Whether a test that did not fail in the first run has failed in another, or has not ended.
    fn differs(&self, results: &BTreeMap<usize, TestResult>, test: usize) -> bool {
        !self.outcomes.results.get(&test).is_some_and(TestResult::has_failed)
            && results.get(&test).is_none_or(|result| result.has_failed() || result.is_unfinished)
    }

    /// How many tests have failed in the first run.
    pub fn failures(&self) -> usize {
        self.outcomes.results.values().filter(|result| result.has_failed()).count()
    }

    /// Names each `#[cla_test]` that calls a function before its body starts, as through a fixture.
    pub fn unvaried_callers(&self) -> BTreeSet<String> {
        let mut notes = BTreeSet::new();
        for facts in self.facts.iter().filter(|facts| !facts.is_varied) {
            let called = self.functions.iter().filter(|function| facts.called.contains(&function.key));
            for (test, FactorsFunction { name, .. }) in facts.generated_by.iter().cycle().zip(called) {
                notes.insert(format!(
                    "{test} calls `{name}` and does not vary it; give its argument `#[factors({name})]`"
                ));
            }
        }
        notes
    }

    /// A test may get the values on a thread that has another name, or from a static that another test filled.
    /// So those that were not seen to call are run without the rest, until a process of them calls nothing.
    fn find_the_callers(&mut self, runner: &SuiteRunner, binary: usize, setting: &Setting<'_>) -> Result<()> {
        let listing = runner.listing();
        let generated = (0..listing.tests.len())
            .filter(|&test| listing.tests[test].binary == binary && self.facts[test].generated_by.is_none());
        let tests: Vec<usize> = generated.collect();
        let mut doubtful = vec![tests.clone()];
        while let Some(mut part) = doubtful.pop() {
            part.retain(|&test| !self.facts[test].is_varied);
            for batch in runner.batches(&part, setting.values) {
                let outcomes = runner.run(&batch, setting)?;
                let is_calling = !self.learn(outcomes.news).is_empty();
                // One that fails only here may need a test that has the values.
                batch
                    .iter()
                    .for_each(|&test| self.facts[test].is_varied |= self.differs(&outcomes.results, test));
                if is_calling && batch.iter().any(|&test| self.facts[test].is_varied) {
                    doubtful.push(batch);
                } else if is_calling && batch.len() > 1 {
                    doubtful.extend(batch.chunks(batch.len().div_ceil(2)).map(<[usize]>::to_vec));
                }
            }
        }

        // If those that call need the others, or their harness takes only one name, the binary is run whole.
        let callers: Vec<usize> = tests.iter().copied().filter(|&test| self.facts[test].is_varied).collect();
        let mut is_whole = !listing.binaries[binary].takes_many_names;
        if !is_whole && callers.len() < tests.len() && !callers.is_empty() {
            let ended: Vec<usize> =
                callers.into_iter().filter(|it| self.outcomes.results.contains_key(it)).collect();
            let results = runner.run(&ended, setting)?.results;
            is_whole = results.keys().any(|&test| self.differs(&results, test));
        }
        tests.into_iter().for_each(|test| self.facts[test].is_varied |= is_whole);
        Ok(())
    }
}
