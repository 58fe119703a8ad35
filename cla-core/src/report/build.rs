//! Puts a diagnosis, and the runs that it rests on, into names.

use super::{
    Choices, Report, ReportedCause, ReportedFailure, ReportedFault, ReportedOften, ReportedRun, Settings,
};
use crate::listing::Listing;
use crate::locate::{Cause, Diagnosis, Failure, FailureId, Fault, Observation, Often, Symptom, Wording};
use crate::model::{Model, Outcome, Row};

/// The runs behind a report.
#[derive(Clone, Copy)]
pub(crate) struct Runs<'a> {
    /// The rows of the array, each with how it went if it has run.
    pub array: &'a [(Row, Option<Observation>)],
    /// The runs that the diagnosis added.
    pub extra: &'a [(Row, Observation)],
}

impl Report {
    /// A report on `array`, with the outcome of each row where it is known, and the `extra` runs.
    /// `rerun` gives the command for a configuration, if there is one.
    ///
    /// # Panics
    ///
    /// If a row or the diagnosis belongs to another model.
    pub fn new(
        name: impl Into<String>,
        model: &Model,
        array: &[(Row, Option<Outcome>)],
        extra: &[(Row, Outcome)],
        diagnosis: &Diagnosis,
        rerun: impl Fn(&Row) -> Option<String>,
    ) -> Self {
        let array: Vec<_> =
            array.iter().map(|(row, outcome)| (row.clone(), outcome.map(Into::into))).listed();
        let extra: Vec<_> = extra.iter().map(|(row, outcome)| (row.clone(), (*outcome).into())).listed();
        Self::observed(&name.into(), model, Runs { array: &array, extra: &extra }, diagnosis, &rerun)
    }

    /// As [`Report::new`], from observations.
    pub(crate) fn observed(
        name: &str,
        model: &Model,
        Runs { array, extra }: Runs<'_>,
        diagnosis: &Diagnosis,
        rerun: &dyn Fn(&Row) -> Option<String>,
    ) -> Self {
        let rows =
            array.iter().enumerate().filter_map(|(at, (row, seen))| Some((Some(at), row, seen.as_ref()?)));
        let all = rows.chain(extra.iter().map(|(row, observation)| (None, row, observation)));
        let index = std::cell::LazyCell::new(|| FailureIndex::new(model, diagnosis));
        let run = |(position, row, observation): (Option<usize>, &Row, &Observation)| {
            let result = observation.outcome()?;
            let (rerun, failure) = match result {
                Outcome::Fail => (rerun(row), index.find(observation)),
                Outcome::Pass => (None, None),
            };
            Some(ReportedRun { row: position, values: Settings::of_row(model, row), result, rerun, failure })
        };
        let runs: Vec<ReportedRun> = all.clone().filter_map(run).listed();

        Self {
            version: Self::VERSION,
            name: name.to_owned(),
            verdict: diagnosis.verdict,
            rows: array.len(),
            failed_rows: runs
                .iter()
                .filter(|run| run.result == Outcome::Fail)
                .filter_map(|run| run.row)
                .listed(),
            extra_runs: extra.len(),
            explored: 0,
            skipped: all.count() - runs.len(),
            hidden: diagnosis.hidden,
            exact: diagnosis.exact,
            coverage: Vec::new(),
            failures: diagnosis.failures.iter().map(|other| failure(model, other, rerun)).listed(),
            faults: diagnosis.faults.iter().map(|other| fault(model, other, rerun)).listed(),
            set_aside: diagnosis.set_aside.iter().map(|terms| Choices::new(model, terms)).listed(),
            set_aside_share: diagnosis.set_aside_share,
            counted: diagnosis.counted,
            flaky: diagnosis.flaky.iter().map(|row| Settings::of_row(model, row)).listed(),
            next_rows: Vec::new(),
            notes: Vec::new(),
            run_id: None,
            runs,
        }
    }
}

fn fault(model: &Model, fault: &Fault, rerun: &dyn Fn(&Row) -> Option<String>) -> ReportedFault {
    ReportedFault {
        interaction: Settings::of_interaction(model, &fault.interaction),
        confirmed: fault.confirmed,
        equivalent: fault.equivalent.iter().map(|other| Settings::of_interaction(model, other)).listed(),
        rerun: rerun(&fault.witness),
        error: fault.symptom.as_ref().map(|symptom| symptom.headline().to_owned()),
        failure: fault.failure,
        example: fault.confirmed.then(|| Settings::of_changes(model, &fault.witness)),
    }
}

fn failure(model: &Model, failure: &Failure, rerun: &dyn Fn(&Row) -> Option<String>) -> ReportedFailure {
    let symptom = &failure.symptom;
    let cause = |cause: &Cause| ReportedCause {
        when: Choices::new(model, &cause.when),
        share: cause.share,
        runs: cause.runs,
        group_runs: cause.group_runs,
    };
    let often = |often: &Often| ReportedOften {
        when: Choices::new(model, &often.when),
        failed: often.failed,
        runs: often.runs,
        share: often.share,
    };
    ReportedFailure {
        message: symptom.headline().to_owned(),
        details: symptom.message.split_once('\n').map(|(_, rest)| rest.to_owned()),
        variants: failure
            .variants
            .iter()
            .map(Symptom::headline)
            .filter(|&other| other != failure.symptom.headline())
            .map(str::to_owned)
            .listed(),
        location: symptom.location.clone(),
        panicked: symptom.panicked,
        crashed: symptom.crashed,
        in_library: false,
        log: None,
        runs: failure.runs,
        only_when: failure.only_when.as_ref().map(|terms| Choices::new(model, terms)),
        runs_inside: failure.runs_inside,
        passing_tries: failure.passing_tries,
        ragged: failure.ragged,
        rerun: rerun(&failure.witness),
        example: failure.example.as_ref().map(|row| Settings::of_changes(model, row)),
        causes: failure.causes.iter().map(cause).listed(),
        often: failure.often.iter().map(often).listed(),
        unexplained: failure.unexplained,
        test: None,
        verdict: None,
        notes: Vec::new(),
    }
}

/// Finds which of a diagnosis's failures a run showed.
pub(crate) struct FailureIndex {
    wording: Wording,
    positions: Vec<(FailureId, usize)>,
}

impl FailureIndex {
    /// The index of a diagnosis of `model`.
    pub fn new(model: &Model, diagnosis: &Diagnosis) -> Self {
        let mut index = Self { wording: Wording::new(model), positions: Vec::new() };
        for (position, failure) in diagnosis.failures.iter().enumerate() {
            for symptom in failure.variants.iter().chain([&failure.symptom]) {
                index.positions.push((index.wording.id(symptom), position));
            }
        }
        index
    }

    /// The position of the first failure that the run showed.
    pub fn find(&self, observation: &Observation) -> Option<usize> {
        observation.symptoms().iter().map(|symptom| self.wording.id(symptom)).find_map(|id| {
            let exact = self.positions.iter().find(|known| known.0 == id);
            Some(exact.or_else(|| self.positions.iter().find(|known| known.0.is_same_as(&id)))?.1)
        })
    }
}
