//! What is printed while a diagnosis goes on, so that a long one is of use before it ends.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use cla_core::__private::{Diagnoser, NoCommands, Why, counted, named};
use cla_core::{Model, Row, Settings};

use super::record::Record;
use crate::console::Meter;

/// Until a diagnosis has taken this long, all waits for its verdict.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct EarlyFailures<'a> {
    model: &'a Model,
    start: Instant,
    /// What has been said, each by what it is about.
    said: Mutex<BTreeSet<String>>,
}

impl<'a> EarlyFailures<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        Self { model, start: Instant::now(), said: Mutex::default() }
    }

    fn is_due(&self) -> bool {
        self.start.elapsed() > PATIENCE
    }

    fn is_new(&self, about: String) -> bool {
        self.said.lock().expect("no run panics").insert(about)
    }

    fn values(&self, row: &Row) -> String {
        Settings::of_changes(self.model, row).as_an_example(self.model.factors().len())
    }

    /// Names the tests that have crashed or hung for the first time, unless they were expected to fail.
    pub(super) fn of_a_run(&self, record: &Record, bar: &Meter) {
        let is_due = self.is_due() && record.why != Why::KnownBug;
        let results = record.tests.iter().filter(|_| is_due).flat_map(|tests| &tests.results);
        let crashed = results.filter(|result| result.1.symptoms.iter().any(|symptom| symptom.crashed));
        let tests: Vec<String> = crashed
            .map(|named| named.0.clone())
            .filter(|test| self.is_new(format!("crash {test}")))
            .collect();
        if !tests.is_empty() {
            let values = self.values(&record.row);
            bar.tell(format_args!("a crash or a hang of {}: {values}", named(&tests)));
        }
    }

    /// Gives the examples and the causes that are known. `name` gives a test's, and `runs` have been made.
    pub(super) fn of_the_search<'n>(
        &self,
        diagnoser: &mut Diagnoser<'_>,
        name: &dyn Fn(usize) -> Option<&'n str>,
        runs: usize,
        bar: &Meter,
    ) {
        let examples = diagnoser.examples();
        bar.set_message(format!(
            "locating: {} after {}",
            counted(examples.len(), "example"),
            counted(runs, "run")
        ));
        let mut lines = Vec::new();
        for (test, row, symptom) in examples.iter().filter(|_| self.is_due()) {
            let name = name(*test).map_or(String::new(), |name| format!(" {name}"));
            let is_new = self.is_new(format!("example {row:?}"));
            lines.extend(
                is_new.then(|| format!("an example of{name} `{}`: {}", symptom.headline(), self.values(row))),
            );
        }
        let settled = diagnoser.settled();
        if settled > 0 && self.is_due() && self.is_new(format!("settled {settled}")) {
            let report = diagnoser.conclude(&NoCommands).report;
            for (at, failure) in report.failures.iter().enumerate() {
                let name = failure.test.as_ref().unwrap_or(&report.name);
                let causes = report
                    .confirmed_conditions(at)
                    .into_iter()
                    .filter(|condition| self.is_new(format!("cause {condition}")));
                lines.extend(causes.map(|cause| format!("a cause of {name}: {cause}")));
            }
        }
        lines.iter().for_each(|line| bar.tell(line));
    }
}
