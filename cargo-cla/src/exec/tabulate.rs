//! Turns records and their diagnosis into a report.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cla_core::__private::{FailureIndex, Runs};
use cla_core::{Coverage, Diagnosis, Fault, Model, Observation, Report, Row, Verdict};

use super::campaign::Campaign;
use super::journal::Record;
use super::symptoms;

/// The rows that were to be run, and all the runs that there were.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub model: &'a Model,
    pub array: &'a [Row],
    pub explored: &'a [Row],
    pub records: &'a [Record],
}

impl Table<'_> {
    /// A row's first record is its outcome. An explored one is only counted, unless it failed.
    pub fn report(
        self,
        name: &str,
        diagnosis: &Diagnosis,
        rerun: &dyn Fn(&Row) -> Option<String>,
    ) -> Result<Report> {
        let mut unrun: HashMap<&Row, usize> =
            self.array.iter().enumerate().map(|(position, row)| (row, position)).collect();
        let mut unexplored: HashSet<&Row> = self.explored.iter().collect();
        let (mut array, mut extra): (Vec<_>, Vec<_>) =
            (self.array.iter().map(|row| (row.clone(), None)).collect(), Vec::new());
        let mut explored_failures = 0;
        for record in self.records {
            match (unrun.remove(&record.row), unexplored.remove(&record.row)) {
                (Some(position), _) => array[position].1 = Some(record.observation.clone()),
                (None, true) if !record.has_failed() => {}
                (None, is_explored) => {
                    explored_failures += usize::from(is_explored);
                    extra.push((record.row.clone(), record.observation.clone()));
                }
            }
        }

        let mut report =
            Report::observed(name, self.model, Runs { array: &array, extra: &extra }, diagnosis, rerun);
        report.explored = self.explored.len() - unexplored.len();
        report.extra_runs -= explored_failures;
        report.skipped = self.records.iter().filter(|record| record.observation == Observation::Skip).count();
        let passed = self.records.iter().filter(|record| record.observation == Observation::Pass);
        let passed: Vec<Row> = passed.map(|record| record.row.clone()).collect();
        if diagnosis.verdict == Verdict::Pass && !self.model.factors().is_empty() {
            let is_whole = diagnosis.exact && report.skipped == 0;
            report.coverage =
                if is_whole { Coverage::whole(self.model) } else { Coverage::of(self.model, &passed, 0)? };
        }
        if !self.records.is_empty() && report.skipped == self.records.len() {
            report.notes.push("every run was skipped".to_owned());
        }
        Ok(report)
    }
}

impl Campaign<'_> {
    pub fn report(&self, name: &str, diagnosis: &Diagnosis) -> Result<Report> {
        let Self { model, array, explored, subject, .. } = *self;
        let table = Table { model, array, explored, records: &self.records };
        let mut report = table.report(name, diagnosis, &|row| Some(subject.rerun(row)))?;
        let failing: Vec<&Record> = self.records.iter().filter(|record| record.has_failed()).collect();
        let briefest = |wanted: &dyn Fn(&Record) -> bool| {
            failing
                .iter()
                .filter(|record| wanted(record))
                .min_by_key(|record| (record.log.is_none(), self.brevity(&record.row)))
        };

        for (fault, reported) in diagnosis.faults.iter().zip(&mut report.faults) {
            let is_alone = |record: &Record| {
                diagnosis.faults.iter().all(|other| record.row.covers(&other.interaction) == (other == fault))
            };
            let record = briefest(&is_alone);
            let row =
                self.plainest_if_confirmed(fault, diagnosis).or(record.map(|record| record.row.clone()));
            reported.rerun = row.map(|row| subject.rerun(&row)).or(reported.rerun.take());
            reported.error = record.and_then(|record| self.gist(record));
        }
        let index = FailureIndex::new(model, diagnosis);
        for (position, reported) in report.failures.iter_mut().enumerate() {
            let record = briefest(&|record| index.find(&record.observation) == Some(position));
            reported.rerun = record.map(|record| subject.rerun(&record.row)).or(reported.rerun.take());
        }

        if let Some(first) = failing.first() {
            let gist = self.gist(first).filter(|_| diagnosis.failures.is_empty());
            report.notes.extend(gist.map(|gist| format!("the first failure: {gist}")));
            report.notes.push(format!("the output of each run is in {}", self.journal.folder.display()));
        }
        Ok(report)
    }

    fn plainest_if_confirmed(&self, fault: &Fault, diagnosis: &Diagnosis) -> Option<Row> {
        fault.confirmed.then(|| self.subject.plainest(fault, &diagnosis.faults))?
    }

    fn gist(&self, record: &Record) -> Option<String> {
        let output = record.output();
        symptoms::ending(&output).map(str::to_owned).or_else(|| self.subject.error(&output))
    }
}
