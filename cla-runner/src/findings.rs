//! Works out what a journal's events show. Every failing row does this for itself, so a late
//! outcome, such as a retry that passes, still changes the verdict.

use cla_core::{Diagnosis, Localiser, Model, Outcome, Report, Row, Verdict};

use crate::event::{self, Company, Event, Stop};
use crate::plan::Plan;
use crate::rerun::Rerun;

/// What is known about one row of the array.
#[derive(Clone, Default)]
struct Record {
    passes: usize,
    /// Of the passes, those in a process of its own.
    fresh_passes: usize,
    failures_alone: usize,
    /// Failures that other tests may have caused.
    failures_beside: usize,
    shared_a_process: bool,
    probes: usize,
}

impl Record {
    /// It failed only in company, and passed in a process of its own.
    fn is_victim(&self) -> bool {
        self.failures_beside > 0 && self.failures_alone == 0 && self.fresh_passes > 0
    }

    fn is_unchecked(&self) -> bool {
        self.failures_beside > 0 && self.failures_alone == 0 && self.fresh_passes == 0
    }
}

pub(crate) struct Findings<'a> {
    plan: &'a Plan,
    rows: Vec<Row>,
    records: Vec<Record>,
    /// The probes, less each that was the first recheck of a failing row.
    extra: Vec<(Row, Outcome)>,
    stop: Option<Stop>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(plan: &'a Plan, events: &[Event]) -> Self {
        let (mut records, mut extra) = (vec![Record::default(); plan.len()], Vec::new());
        for event in events {
            let (position, outcome, company) = match event {
                Event::Row { position, outcome, company, .. } => (Some(*position), *outcome, *company),
                Event::Probe(row, outcome) => (plan.position(row), *outcome, Company::Alone),
                _ => continue,
            };
            let record = position.and_then(|position| records.get_mut(position));
            if let Event::Probe(row, _) = event
                && !record.as_ref().is_some_and(|record| record.is_unchecked())
            {
                extra.push((row.clone(), outcome));
            }
            let Some(record) = record else { continue };
            record.probes += usize::from(matches!(event, Event::Probe(..)));
            match (outcome, company) {
                (Outcome::Pass, _) => {
                    record.passes += 1;
                    record.fresh_passes += usize::from(company != Company::SameProcess);
                }
                (Outcome::Fail, Company::Alone) => record.failures_alone += 1,
                (Outcome::Fail, _) => {
                    record.failures_beside += 1;
                    record.shared_a_process |= company == Company::SameProcess;
                }
            }
        }
        Self { plan, rows: plan.rows(), records, extra, stop: event::stop(events).cloned() }
    }

    fn positions(&self, test: impl Fn(&Record) -> bool) -> Vec<usize> {
        (0..self.records.len()).filter(|&position| test(&self.records[position])).collect()
    }

    pub(crate) fn unrun(&self) -> Vec<usize> {
        self.positions(|record| record.passes + record.failures_alone + record.failures_beside == 0)
    }

    /// The rows whose failure has yet to be checked in a fresh process.
    pub(crate) fn unchecked(&self) -> Vec<usize> {
        self.positions(Record::is_unchecked)
    }

    pub(crate) fn victims(&self) -> Vec<usize> {
        self.positions(Record::is_victim)
    }

    pub(crate) fn steady_passes(&self) -> Vec<usize> {
        self.positions(|record| record.passes > 0 && record.failures_alone + record.failures_beside == 0)
    }

    pub(crate) fn has_failure_of_its_own(&self) -> bool {
        self.records.iter().any(|record| record.failures_alone > 0)
    }

    pub(crate) fn has_contradiction(&self) -> bool {
        self.records.iter().any(|record| record.passes > 0 && record.failures_alone > 0)
    }

    /// The fresh runs that the victims have had, all passing.
    pub(crate) fn victim_probes(&self) -> usize {
        self.records.iter().filter(|record| record.is_victim()).map(|record| record.probes).sum()
    }

    /// A localiser that knows every outcome that the values can be held to.
    pub(crate) fn localiser<'m>(&self, model: &'m Model) -> Localiser<'m> {
        let mut localiser =
            Localiser::new(model, &self.rows, self.plan.goal()).expect("the macro generated valid rows");
        // Once some failures are known to be spurious, one in company confirms nothing.
        let suspicious = !self.victims().is_empty();
        for (row, record) in self.rows.iter().zip(&self.records) {
            let beside = record.is_unchecked() || record.failures_beside > 0 && !suspicious;
            let failures = record.failures_alone + usize::from(beside);
            let outcomes = [(Outcome::Pass, record.passes), (Outcome::Fail, failures)];
            for outcome in
                outcomes.into_iter().flat_map(|(outcome, times)| std::iter::repeat_n(outcome, times))
            {
                localiser.record(row, outcome).expect("the macro generated valid rows");
            }
        }
        for (row, outcome) in self.extra.iter().filter(|(row, _)| self.plan.position(row).is_none()) {
            localiser.record(row, *outcome).expect("the localiser asked for valid rows");
        }
        localiser
    }

    pub(crate) fn diagnosis(&self, model: &Model) -> Diagnosis {
        let (mut localiser, victims) = (self.localiser(model), self.victims());
        let mut diagnosis =
            if self.stop == Some(Stop::RowsOnly) { localiser.decoded() } else { localiser.diagnosis() };
        let untested = match self.stop {
            Some(Stop::RowsOnly) => false,
            Some(Stop::Settled | Stop::Unsteady) => !self.unchecked().is_empty(),
            _ => true,
        };
        if untested && diagnosis.verdict != Verdict::Flaky {
            diagnosis.verdict = Verdict::Incomplete;
            diagnosis.faults.iter_mut().for_each(|fault| fault.confirmed = false);
        }
        if diagnosis.verdict == Verdict::Pass && !victims.is_empty() {
            // One failure in a process of its own is no pattern.
            let pattern = victims.len() > 1 || self.records[victims[0]].shared_a_process;
            diagnosis.verdict = if pattern { Verdict::SharedState } else { Verdict::Flaky };
            diagnosis.flaky.extend((!pattern).then(|| self.rows[victims[0]].clone()));
        }
        diagnosis
    }

    pub(crate) fn report(&self, model: &Model, diagnosis: &Diagnosis) -> Report {
        let blames_values = matches!(diagnosis.verdict, Verdict::Located | Verdict::Incomplete);
        let outcome = |record: &Record| {
            let failed =
                record.failures_alone + record.failures_beside > 0 && !(blames_values && record.is_victim());
            (failed || record.passes > 0).then_some(Outcome::fail_if(failed))
        };
        let array: Vec<_> = self.rows.iter().cloned().zip(self.records.iter().map(outcome)).collect();
        let rerun = std::cell::LazyCell::new(|| Rerun::new(self.plan));
        let mut report = Report::new(self.plan.path(), model, &array, &self.extra, diagnosis, |row| {
            Some(rerun.command(model, row))
        });
        if diagnosis.verdict != Verdict::Pass {
            report.notes = self.notes(diagnosis.verdict);
        }
        report
    }

    fn notes(&self, verdict: Verdict) -> Vec<String> {
        let (victims, unrun, unchecked) = (self.victims().len(), self.unrun().len(), self.unchecked().len());
        let (t, d) = (self.plan.t, self.plan.d);
        let faults = if d == 1 { "one fault".to_owned() } else { format!("{d} faults") };
        let incomplete = verdict == Verdict::Incomplete;
        let stop = match &self.stop {
            Some(Stop::RowsOnly) if incomplete => Some(format!(
                "the rows alone do not single out {faults} of at most {t} values; unset CLA_LOCATE to search further"
            )),
            Some(Stop::RowsOnly) => Some(format!(
                "not confirmed: with CLA_LOCATE=rows this assumes at most {faults} of at most {t} values, and is wrong otherwise"
            )),
            Some(Stop::OutOfTime) if incomplete => {
                Some("the diagnosis ran out of time; raise CLA_BUDGET to let it finish".to_owned())
            }
            Some(Stop::NeedsItsName) => Some(
                "the test passes only under its rows' own names, so no other configuration can be tried"
                    .to_owned(),
            ),
            Some(Stop::NoProcess(why)) => {
                Some(format!("no fresh process could be run ({why}), so this is what the rows alone show"))
            }
            None => Some("the row that led the diagnosis did not finish it".to_owned()),
            _ => None,
        };
        let victims = match verdict {
            Verdict::SharedState => Some(format!(
                "they passed all {} runs in a fresh process; look for a static, a file or a port that tests share, or a rare random failure",
                self.victim_probes()
            )),
            Verdict::Flaky => None,
            _ => (victims > 0).then(|| format!("{victims} more failed only beside other tests, as after a poisoned lock, and passed alone")),
        };
        let unrun = (unrun > 0).then(|| format!("{unrun} of the rows have not run"));
        let unchecked = (unchecked > 0 && self.stop != Some(Stop::RowsOnly))
            .then(|| format!("{unchecked} of the failures have not been checked in a fresh process"));
        [stop, victims, unrun, unchecked].into_iter().flatten().collect()
    }
}
