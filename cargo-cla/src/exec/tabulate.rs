//! Turns records and their diagnosis into a report.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cla_core::__private::Runs;
use cla_core::{Coverage, Diagnosis, Model, Observation, Report, Row, Verdict};

use super::campaign::Campaign;
use super::journal::Record;
use super::locating::Target;
use crate::results::symptoms;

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
        let mut array: Vec<_> = self.array.iter().map(|row| (row.clone(), None)).collect();
        let mut extra: Vec<_> = Vec::new();
        let mut explored_failures = 0;
        for record in self.records {
            let is_whole = record.only.is_none();
            match (unrun.remove(&record.row).filter(|_| is_whole), is_whole && unexplored.remove(&record.row))
            {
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
    /// One report: the command's own diagnosis, which is first, and then each test's failures.
    pub fn report(&self, name: &str, diagnoses: &[(Target, Diagnosis)]) -> Result<Report> {
        let Self { model, array, explored, subject, .. } = *self;
        let table = Table { model, array, explored, records: &self.records };
        let mut whole = diagnoses[0].1.clone();
        // The worst that is true of any part.
        let order = [
            Verdict::Incomplete,
            Verdict::Located,
            Verdict::Flaky,
            Verdict::SharedState,
            Verdict::AlwaysFails,
        ];
        whole.verdict = order
            .into_iter()
            .find(|&verdict| diagnoses.iter().any(|own| own.1.verdict == verdict))
            .unwrap_or(Verdict::Pass);
        let mut report = table.report(name, &whole, &|row| Some(subject.rerun(row, None)))?;

        let failing: Vec<&Record> = self.records.iter().filter(|record| record.has_failed()).collect();
        for (fault, reported) in whole.faults.iter().zip(&mut report.faults) {
            let is_alone = |record: &&&Record| {
                whole.faults.iter().all(|other| record.row.covers(&other.interaction) == (other == fault))
            };
            let changes = |record: &&&Record| {
                (record.log.is_none(), record.row.indices().filter(|&value| value > 0).count())
            };
            if let Some(record) = failing.iter().filter(is_alone).min_by_key(changes) {
                reported.rerun = Some(subject.rerun(&record.row, None));
                reported.error = self.gist(record);
            }
        }

        for (target, diagnosis) in &diagnoses[1..] {
            let only = target.test.as_deref().filter(|_| subject.can_select());
            let own = Report::observed(name, model, Runs { array: &[], extra: &[] }, diagnosis, &|row| {
                Some(subject.rerun(row, only))
            });
            for mut fault in own.faults {
                fault.failure = fault.failure.map(|position| position + report.failures.len());
                report.faults.push(fault);
            }
            for mut failure in own.failures {
                failure.test.clone_from(&target.test);
                failure.verdict = Some(diagnosis.verdict);
                report.failures.push(failure);
            }
            let new: Vec<_> =
                own.set_aside.into_iter().filter(|condition| !report.set_aside.contains(condition)).collect();
            report.set_aside.extend(new);
            report.flaky.extend(own.flaky.into_iter().take(1));
            report.hidden = report.hidden.max(own.hidden);
        }

        if diagnoses.len() > 1
            && self.records.iter().flat_map(|record| &record.tests).any(|tests| tests.stopped_early)
        {
            report.notes.push("the command stops at a failure, so any later tests did not run; give it `--no-fail-fast`, or the like".to_owned());
        }
        if let Some(first) = failing.first() {
            let gist = self.gist(first).filter(|_| report.failures.is_empty());
            report.notes.extend(gist.map(|gist| format!("the first failure: {gist}")));
            report.notes.push(format!("the output of each run is in {}", self.journal.folder.display()));
        }
        Ok(report)
    }

    fn gist(&self, record: &Record) -> Option<String> {
        let output = record.output();
        symptoms::ending(&output).map(str::to_owned).or_else(|| self.subject.error(&output))
    }
}
