//! The tests that call a `#[factors]` function, as they are run for each row.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use cla_core::__private::{Exploration, Extent, Request, Shell, counted, write_row};
use cla_core::{Expr, Model, Outcome, Row};

use super::functions::Functions;
use super::log::Function;
use super::runner::{FirstRun, Runner, Test};
use crate::exec::{Ending, Limits, RunRequest, Subject};
use crate::results::{TestResult, Tests};

/// With no `--timeout`, a run hangs if it takes this long, and this many times as long as the first run.
const HANG: (Duration, u32) = (Duration::from_secs(20), 10);
/// The configurations that are tried for a known bug.
const KNOWN_BUG_RUNS: u64 = 50;

/// Functions that the first values did not reach. The model must be made again.
#[derive(Debug)]
pub struct NewFunctions(pub Vec<Function>);

impl fmt::Display for NewFunctions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` is called only under other values than the first", self.0[0].name)
    }
}

impl std::error::Error for NewFunctions {}

pub struct Suite<'a> {
    runner: &'a Runner,
    first: &'a FirstRun,
    functions: &'a Functions,
    /// By a test's label, where it has conditions of its own.
    models: BTreeMap<&'a str, Model>,
    /// Each with its test, or with none if it is a function's, and its text.
    known_bugs: Vec<(Option<&'a Test>, String, Expr)>,
}

impl<'a> Suite<'a> {
    pub fn new(runner: &'a Runner, first: &'a FirstRun, functions: &'a Functions) -> Result<Self> {
        let mut models = BTreeMap::new();
        let mut known_bugs: Vec<_> =
            functions.known_bugs.iter().map(|(text, expr)| (None, text.clone(), expr.clone())).collect();
        for test in &first.callers {
            for (lists, is_a_bug) in [(&first.constraints, false), (&first.known_bugs, true)] {
                for text in lists.get(&test.label).into_iter().flatten() {
                    let place = || format!("the condition `{text}` of the test {}", test.label);
                    let expr = functions.model.parse(text).with_context(place)?;
                    known_bugs.extend(is_a_bug.then(|| (Some(test), text.clone(), expr.clone())));
                    let model = models.entry(&*test.label).or_insert_with(|| functions.model.clone());
                    model.add_constraint(if is_a_bug { !expr } else { expr })?;
                    model.dead_values().with_context(place)?;
                }
            }
        }
        Ok(Self { runner, first, functions, models, known_bugs })
    }

    pub fn callers(&self) -> usize {
        self.first.callers.len()
    }

    /// The first run's results: of the tests that are run for each row, and of the others.
    pub fn first_results(&self) -> (Tests, Tests) {
        let is_a_caller = |(label, _): &(String, TestResult)| {
            self.first.callers.binary_search_by(|test| test.label.cmp(label)).is_ok()
        };
        let (callers, others) = self.first.results.results.clone().into_iter().partition(is_a_caller);
        (Tests { results: callers, ..Tests::default() }, Tests { results: others, ..Tests::default() })
    }

    fn run_tests(&self, tests: &[&Test], row: &Row, log: &Path, timeout: Option<Duration>) -> Result<Tests> {
        let timeout = timeout.unwrap_or(HANG.0 + HANG.1 * self.first.time);
        let (results, entries) =
            self.runner.run(tests, Some(&write_row(&self.functions.whole, row)), log, Some(timeout))?;
        let is_new = |function: &Function| self.functions.all.iter().all(|known| known.id != function.id);
        let new: Vec<Function> =
            entries.into_iter().filter_map(|entry| entry.function).filter(is_new).collect();
        if new.is_empty() { Ok(results) } else { Err(NewFunctions(new).into()) }
    }

    /// A note for each known bug under which no test fails any more.
    pub fn fixed_bugs(&self, timeout: Option<Duration>, is_whole_suite: bool) -> Result<Vec<String>> {
        let log = self.runner.scratch.path().join("known-bug.log");
        let mut notes = Vec::new();
        // A filter may have left out the test that shows a function's bug.
        for (test, text, expr) in self.known_bugs.iter().filter(|own| own.0.is_some() || is_whole_suite) {
            let mut model = self.functions.whole.clone();
            model.add_constraint(expr.clone())?;
            let request = Request {
                array: &[],
                t: 0,
                extent: Extent::Runs(KNOWN_BUG_RUNS),
                seed: 0,
                limit: KNOWN_BUG_RUNS,
            };
            // What fails at the first values anyway does not hold a function's bug.
            let passes_at_first = |test: &&Test| {
                self.first.results.results.get(&test.label).is_some_and(|own| !own.has_failed())
            };
            let tests: Vec<&Test> = test.map_or_else(
                || self.first.callers.iter().filter(passes_at_first).collect(),
                |test| vec![test],
            );
            let mut passed = 0;
            for (_, row) in Exploration::new(&model, request)?.share(0, 1) {
                std::fs::write(&log, "")?;
                if self.run_tests(&tests, &row, &log, timeout)?.any_failed() {
                    passed = 0;
                    break;
                }
                passed += 1;
            }
            if passed > 0 && (test.is_some() || !expr.holds(&self.functions.first_row()?)) {
                let whose = test.map_or("a `#[factors]` function", |test| &test.label);
                notes.push(format!(
                    "{whose} has a known bug that is fixed: {} passed; remove `#[known_bug({text})]`",
                    counted(passed, "run")
                ));
            }
        }
        Ok(notes)
    }
}

impl Subject for Suite<'_> {
    fn run(&self, request: &RunRequest, log: &Path, limits: Limits) -> Result<Ending> {
        let asked = self
            .first
            .callers
            .iter()
            .filter(|test| request.only.as_ref().is_none_or(|only| *only == test.label));
        let tests: Vec<&Test> = asked
            .filter(|test| self.models.get(&*test.label).is_none_or(|model| model.is_valid(&request.row)))
            .collect();
        let results = self.run_tests(&tests, &request.row, log, limits.timeout)?;
        Ok((Some(Outcome::fail_if(results.any_failed())), Some(results)))
    }

    fn rerun(&self, row: &Row, only: Option<&str>) -> String {
        let test = only.and_then(|label| self.runner.tests.iter().find(|test| test.label == label));
        let is_first = self.functions.first_row().is_ok_and(|first| first == *row);
        let values = (!is_first).then(|| ("CLA_ROW".to_owned(), write_row(&self.functions.whole, row)));
        Shell::NATIVE.command(values.as_slice(), &self.runner.plain_command(test))
    }

    fn can_select(&self) -> bool {
        true
    }

    fn own_models(&self) -> Vec<(&str, &Model)> {
        self.models.iter().map(|(test, model)| (*test, model)).collect()
    }
}
