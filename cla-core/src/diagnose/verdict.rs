//! One group's verdict: what its localiser concludes, as far as the controls bear that out.

use std::time::Duration;

use super::budget::{Budget, Stop};
use super::group::TestGroup;
use super::history::Weight;
use super::log::{Log, Mark};
use super::run::Company;
use super::setup::Depth;
use crate::listing::Listing;
use crate::locate::{Diagnosis, Failure, MOST_CAUSES, Observation, Verdict};
use crate::model::{FactorId, Row, ValueId};
use crate::report::FailureIndex;

/// Runs that are imagined, at most, to see how many a diagnosis still needs.
const MOST_IMAGINED: usize = 200;
/// A run that takes this many times as long as the others is taken to hang.
const HANG: u32 = 10;

pub(super) struct Judged {
    pub(super) diagnosis: Diagnosis,
    /// For each entry of the history, whether the diagnosis rests on it.
    pub(super) is_admitted: Vec<bool>,
    /// The failures that no value is blamed for, each with its entry and what became of it.
    pub(super) unblamed: Vec<(Failure, usize, Verdict)>,
    pub(super) notes: Vec<String>,
}

impl TestGroup<'_> {
    pub(super) fn judge(
        &mut self,
        log: &Log<'_>,
        budget: &Budget<'_>,
        likely: &[Row],
        counted: u64,
    ) -> Judged {
        let setup = log.setup;
        let due = self.due(log, budget, likely);
        if let (Err(stop), None | Some(Stop::OutOfRuns | Stop::OutOfTime)) = (&due, &self.stop) {
            self.stop = Some(stop.clone());
        }
        let history = &self.history;
        let admits = |at: usize| match (&self.stop, &setup.depth, history.weights[at]) {
            (.., Weight::Nothing) | (_, Depth::Share(_), _) => false,
            (Some(stop), ..) if !stop.trusts_our_runs() && !history.is_flaky => {
                history.entries[at].by_harness
            }
            (Some(Stop::OnlyRowsPass), ..) => history.is_evidence(at) && history.entries[at].row < log.array,
            (_, Depth::Rows(_), _) => true,
            _ => history.is_evidence(at),
        };
        let is_admitted = (0..history.entries.len()).map(admits).listed();
        let is_standing = history.is_flaky
            || matches!(
                self.stop,
                None | Some(Stop::OutOfRuns | Stop::OutOfTime | Stop::Deadline | Stop::CutShort(_))
            );
        let suspects = |group: &Self| {
            let mut diagnosis =
                group.localiser(log, budget, &group.history.evidence(log, &|at| is_admitted[at])).decoded();
            if !matches!(setup.depth, Depth::Rows(_)) {
                diagnosis.verdict = Verdict::Incomplete;
                diagnosis.flaky.clear();
            }
            diagnosis
        };

        let mut diagnosis = match setup.depth {
            Depth::Share(_) | Depth::MakeUpFor(..) => Diagnosis::new(Verdict::Incomplete),
            _ if self.is_plainly_green(log) => Diagnosis::new(Verdict::Pass),
            _ if setup.model.factors().is_empty() => {
                Diagnosis::new(if self.has_failed() { Verdict::AlwaysFails } else { Verdict::Pass })
            }
            Depth::Rows(_) => suspects(self),
            _ if is_standing && due.is_ok_and(|wants| wants.is_empty()) => {
                self.controlled_diagnosis(log, budget).unwrap_or_else(|| suspects(self))
            }
            _ => suspects(self),
        };
        if setup.goal.d > 1
            && diagnosis.verdict == Verdict::Incomplete
            && diagnosis.faults.iter().all(|fault| !fault.confirmed)
            && self.has_failed()
        {
            // An array for several faults has better suspects than the localiser's first guess.
            let decoded = self.current_localiser(log, budget).decoded();
            diagnosis.faults =
                if decoded.verdict == Verdict::Located { decoded.faults } else { diagnosis.faults };
        }
        self.drop_contradicted(log, &mut diagnosis);
        let unblamed = self.unblamed(log, &is_admitted, &diagnosis);
        if diagnosis.verdict == Verdict::Pass && self.has_failed() {
            let verdicts = unblamed.iter().map(|unblamed_failure| unblamed_failure.2).listed();
            let worst =
                [Verdict::SharedState, Verdict::Flaky].into_iter().find(|verdict| verdicts.contains(verdict));
            diagnosis.verdict = worst.unwrap_or(Verdict::Incomplete);
            diagnosis.flaky.extend(
                unblamed
                    .iter()
                    .filter(|_| worst == Some(Verdict::Flaky))
                    .map(|unblamed_failure| unblamed_failure.0.witness.clone()),
            );
        }
        let is_settled = matches!(diagnosis.verdict, Verdict::Located | Verdict::AlwaysFails);
        diagnosis.exact = !setup.model.factors().is_empty()
            && (is_settled || diagnosis.verdict == Verdict::Pass && setup.valid_rows.is_some())
            && !matches!(setup.depth, Depth::Rows(_))
            && self.rows_left(log, counted) == Some(0);

        let notes = self
            .stop_note(log, budget, &diagnosis)
            .into_iter()
            .chain(self.company_note(log, &diagnosis))
            .listed();
        Judged { diagnosis, is_admitted, unblamed, notes }
    }

    /// Drops each `only when` that some run of its failure is outside of, though that run is no evidence.
    fn drop_contradicted(&self, log: &Log<'_>, diagnosis: &mut Diagnosis) {
        let Some(index) = self.has_failed().then(|| FailureIndex::new(self.model, diagnosis)) else { return };
        for &at in &self.history.failures {
            let entry = &self.history.entries[at];
            let Some(failure) = index.find(&log.observation(entry.run, entry.test)) else { continue };
            let has = |(factor, values): &(FactorId, Vec<ValueId>)| {
                values.contains(&log.row(entry.row).value(*factor))
            };
            diagnosis.failures[failure].only_when.take_if(|terms| !terms.iter().all(has));
        }
    }

    /// The diagnosis, less each fault that no run alone bears out. `None` if none bears out a failure.
    fn controlled_diagnosis(&mut self, log: &Log<'_>, budget: &Budget<'_>) -> Option<Diagnosis> {
        let diagnosis = self.diagnosis(log, budget);
        if !self.is_controlled() {
            return Some(diagnosis);
        }
        let claims = self.controls(log).missing(&diagnosis);
        let doubted = claims.into_iter().map(|claim| claim.0).collect::<Option<Vec<_>>>()?;
        Some(if doubted.is_empty() {
            diagnosis
        } else {
            self.current_localiser(log, budget).diagnosis_doubting(&doubted)
        })
    }

    /// One failure for each way of failing that was seen, and that the diagnosis does not have.
    fn unblamed(
        &self,
        log: &Log<'_>,
        is_admitted: &[bool],
        diagnosis: &Diagnosis,
    ) -> Vec<(Failure, usize, Verdict)> {
        let history = &self.history;
        let index = std::cell::LazyCell::new(|| FailureIndex::new(self.model, diagnosis));
        let gone = self.controls(log).gone();
        let mut unblamed = Vec::new();
        for kind in (0..history.kinds.len()).map(Mark::Fail) {
            let runs =
                history.failures.iter().copied().filter(|&at| history.entries[at].mark == kind).listed();
            let observation = |&at: &usize| log.observation(history.entries[at].run, history.tests[0]);
            // A diagnosis lists no bare outcome, and only so many messages for one failure.
            let is_full = diagnosis.failures.iter().any(|failure| failure.variants.len() >= MOST_CAUSES);
            let is_told = |at: &usize| {
                let observation = observation(at);
                index.find(&observation).is_some()
                    || is_admitted[*at] && (is_full || observation.symptoms().is_empty())
            };
            let Some(&first) = runs.first().filter(|_| !runs.iter().any(is_told)) else { continue };
            // One failure in a process of its own is no pattern.
            let company = gone.iter().filter(|entry| entry.mark == kind).map(|entry| entry.company).listed();
            let verdict = match company[..] {
                [] => diagnosis.verdict,
                _ if history.is_flaky => Verdict::Flaky,
                [Company::Overlapping] => Verdict::Flaky,
                _ if company.iter().all(|&company| company == Company::Alone) => Verdict::Flaky,
                _ => Verdict::SharedState,
            };
            let verdict = if matches!(verdict, Verdict::Pass | Verdict::Located) {
                Verdict::Incomplete
            } else {
                verdict
            };
            let symptom = observation(&first).symptoms().first().cloned().unwrap_or_default();
            unblamed.push((
                Failure::seen(symptom, log.row(history.entries[first].row).clone(), runs.len()),
                first,
                verdict,
            ));
        }
        unblamed
    }

    /// What became of failures that went away.
    fn company_note(&self, log: &Log<'_>, diagnosis: &Diagnosis) -> Option<String> {
        let mut gone = self.controls(log).gone();
        gone.retain(|entry| entry.company != Company::Alone);
        let (how, what) = if gone.iter().any(|entry| entry.company == Company::Shared) {
            (
                "beside other tests",
                "a poisoned lock, or a static, a variable, a file or a port that tests share",
            )
        } else {
            ("while runs overlapped", "a file or a port that runs share")
        };
        (!gone.is_empty() && (diagnosis.verdict != Verdict::Flaky || !self.history.is_flaky)).then(|| {
            format!("some runs failed only {how}, and passed alone, so nothing rests on that; look for {what}, or a rare random failure")
        })
    }

    fn stop_note(&self, log: &Log<'_>, budget: &Budget<'_>, diagnosis: &Diagnosis) -> Option<String> {
        let goal = log.setup.goal;
        let faults = if goal.d == 1 { "one fault".to_owned() } else { format!("{} faults", goal.d) };
        let assumed = format!("{faults} of at most {} values", goal.t);
        let rows_alone = "so this is what the array's rows alone show";
        Some(match (&log.setup.depth, diagnosis.verdict, &self.stop) {
            (Depth::Rows(setting), Verdict::Incomplete, _) if self.has_failed() => {
                format!("the rows alone do not single out {assumed}; leave out {setting} to search further")
            }
            (Depth::Rows(setting), Verdict::Located, _) => {
                format!("not confirmed: with {setting} this assumes at most {assumed}, and is wrong otherwise")
            }
            (_, Verdict::Incomplete, Some(stop)) => match stop {
                Stop::OutOfTime => self.advise_a_budget(log, budget, diagnosis),
                Stop::OutOfRuns if log.setup.limits.extra_runs.is_some() => {
                    "the diagnosis stopped at `--max-extra-runs`; raise that, with `--resume`, to go on".to_owned()
                }
                Stop::OutOfRuns => format!("the diagnosis stopped after {} extra runs; start from the example, or set CLA_BUDGET to give it longer", budget.runs),
                Stop::Deadline => "the diagnosis stopped short of nextest's `slow-timeout`; raise that for this test, or use `cargo test`".to_owned(),
                Stop::CutShort(_) => return None,
                Stop::OnlyRowsPass => format!(
                    "a control failed: no configuration outside the array passes, as when snapshots are stored only under the rows' own names or values; {rows_alone}"
                ),
                Stop::Unlike(how) => format!(
                    "a control failed: {how}, as when it needs another test, or the parent process holds a lock or a port; {rows_alone}"
                ),
                Stop::NoProcess(why) => format!("no fresh process could be run ({why}), {rows_alone}"),
            },
            _ => return None,
        })
    }

    /// Imagines the rest of the diagnosis, with every suspect to blame, for the time that it needs.
    fn advise_a_budget(&self, log: &Log<'_>, budget: &Budget<'_>, diagnosis: &Diagnosis) -> String {
        let time = |is_given_up: bool| {
            let entries =
                self.history.entries.iter().filter(move |entry| (entry.mark == Mark::GivenUp) == is_given_up);
            entries.map(|entry| log.runs[entry.run].run.time).max().unwrap_or_default()
        };
        if time(true) > HANG * time(false) && 2 * time(true) > self.spent {
            let seconds = time(true).as_secs();
            return format!(
                "an extra run had not ended after {seconds}s, far longer than the others; to locate a hang, give the test a `timeout`"
            );
        }
        let mut localiser = self.localiser(log, budget, &self.evidence(log));
        let (mut runs, mut rounds) = (0, 0);
        while let rows @ [_, ..] = &localiser.next_rows(budget.width())[..] {
            for row in rows {
                let fault = diagnosis.faults.iter().find(|fault| row.covers(&fault.interaction));
                let symptoms = fault.map(|fault| {
                    fault.failure.iter().map(|&failure| diagnosis.failures[failure].symptom.clone()).listed()
                });
                localiser.note(row, &symptoms.map_or(Observation::Pass, Observation::Fail));
            }
            (runs, rounds) = (runs + rows.len(), rounds + 1);
            if runs > MOST_IMAGINED {
                return "the diagnosis ran out of time, with hundreds of runs to go; start from the example"
                    .to_owned();
            }
        }
        // Twice the whole, as a suspect may be innocent, and the next diagnosis starts afresh.
        let needed: Duration = 2 * (self.spent + (rounds + 2) * budget.each.max(time(false)));
        let seconds = (needed.as_secs() + 1).next_multiple_of(5);
        format!(
            "the diagnosis ran out of time; raise CLA_BUDGET to let it finish: CLA_BUDGET={seconds}s should do"
        )
    }
}
