//! The tests that call a `#[factors]` function, as they are run for each row.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result};
use cla_core::__private::{KnownBug, Setup, Shell, write_row};
use cla_core::{Outcome, Row};

use super::functions::Functions;
use super::log::Function;
use super::runner::{FirstRun, Runner, Test};
use crate::exec::{Ran, Record, Request, Subject};

pub struct Suite<'a> {
    runner: &'a Runner,
    first: &'a FirstRun,
    functions: &'a Functions,
    /// Functions that the first values did not reach. The model must be made again.
    new: Mutex<Vec<Function>>,
}

impl<'a> Suite<'a> {
    pub fn new(runner: &'a Runner, first: &'a FirstRun, functions: &'a Functions) -> Self {
        Self { runner, first, functions, new: Mutex::default() }
    }

    /// The tests that are run for each row, and all.
    pub fn counts(&self) -> (usize, usize) {
        (self.first.callers.len(), self.first.results.results.len())
    }

    pub fn first_record(&self, row: Row) -> Record {
        let mut record = Record::of_tests(row, self.first.results.clone());
        record.time = self.first.time;
        record
    }

    pub fn into_new_functions(self) -> Vec<Function> {
        self.new.into_inner().expect("no run panics")
    }
}

impl Subject for Suite<'_> {
    fn run(&self, &Request { row, tests, log, limits }: &Request<'_>) -> Result<Ran> {
        let is_wanted = |test: &&Test| tests.is_none_or(|wanted| wanted.contains(&test.label));
        let tests: Vec<&Test> = self.first.callers.iter().filter(is_wanted).collect();
        let start = Instant::now();
        let (results, entries) =
            self.runner.run(&tests, Some(&write_row(&self.functions.whole, row)), log, limits.timeout)?;
        let is_new = |function: &Function| self.functions.all.iter().all(|known| known.id != function.id);
        self.new
            .lock()
            .expect("no run panics")
            .extend(entries.into_iter().filter_map(|entry| entry.function).filter(is_new));
        let outcome = Some(Outcome::fail_if(results.any_failed()));
        Ok(Ran { outcome, tests: Some(results), is_selected: true, time: start.elapsed() })
    }

    fn files(&self) -> Vec<PathBuf> {
        self.runner.binaries.iter().map(|binary| binary.path.clone()).collect()
    }

    fn add_tests(&self, setup: &mut Setup) -> Result<Option<Vec<String>>> {
        let bug = |owner: &str, text: &str, condition| KnownBug {
            owner: owner.to_owned(),
            text: text.to_owned(),
            condition,
            is_partial: false,
        };
        setup.known_bugs.extend(
            self.functions
                .known_bugs
                .iter()
                .map(|(text, expr)| bug("a `#[factors]` function", text, expr.clone())),
        );
        let mut names = Vec::new();
        for name in self.first.results.results.keys() {
            names.push(name.clone());
            if !self.first.callers.iter().any(|test| test.label == *name) {
                setup.add_plain_test(name);
                continue;
            }
            let parse = |text: &String| {
                self.functions
                    .model
                    .parse(text)
                    .with_context(|| format!("the condition `{text}` of the test {name}"))
            };
            let constraints = self
                .first
                .constraints
                .get(name)
                .into_iter()
                .flatten()
                .map(parse)
                .collect::<Result<Vec<_>>>()?;
            let mut bugs: Vec<usize> = (0..self.functions.known_bugs.len()).collect();
            for text in self.first.known_bugs.get(name).into_iter().flatten() {
                bugs.push(setup.known_bugs.len());
                setup.known_bugs.push(bug(name, text, parse(text)?));
            }
            setup
                .add_test(Some(name), &constraints, &bugs)
                .with_context(|| format!("the conditions of the test {name}"))?;
        }
        Ok(Some(names))
    }

    fn is_outdated(&self) -> bool {
        !self.new.lock().expect("no run panics").is_empty()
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
}
