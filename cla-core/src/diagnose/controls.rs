//! The runs that show whether other runs can be trusted, as the controls of an experiment do.
//!
//! Our own runs can differ from the harness's in more ways than can be listed: a lock that the parent
//! holds, another test at the same port, a stored file that only the array's rows have. So there are three:
//!
//! 1. A row that passed, passes again.
//! 2. A row that failed, fails again without the other tests; and what is blamed, fails with nothing beside it.
//! 3. Some configuration outside the array passes.

use std::time::Duration;

use super::budget::Stop;
use super::history::{GroupRun, History, Weight};
use super::log::{Log, Mark};
use super::run::{Company, Want, Why};
use crate::listing::Listing;
use crate::locate::Diagnosis;
use crate::model::{Interaction, Row};
use crate::report::FailureIndex;

/// Other tests may be what a row that passed now fails over. They are awaited this long, in pauses that double.
const PATIENCE: Duration = Duration::from_secs(6);
const PAUSES: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(500)];
/// Of the harness's failures outside the array, so many of each kind are run again. Of tests that fail
/// alike, so many are run alone.
const SAMPLES: usize = 3;
/// A failure must show this often before its cause is confirmed. Among few configurations, fewer can be chance.
const SIGHTINGS: usize = 10;
/// Failures outside the array that fail the third control: three with no new pair, or six with one.
const OUTSIDE_DOUBT: usize = 6;
/// Retries of rows whose failure went away, beside a failure that stayed: of another kind, and of the same.
const RETRIES: [usize; 2] = [4, 12];
/// With none that stayed: at the rate seen so far, a random failure shows again within six times as many
/// runs, with a chance of over 99%. These are the least and the most.
const LONE_RETRIES: [usize; 2] = [20, 200];

/// What some controls need. None is needed once they hold.
pub(super) type Due = Result<Vec<Want>, Stop>;

#[derive(Clone, Copy)]
pub(super) struct Controls<'a> {
    pub(super) log: &'a Log<'a>,
    pub(super) history: &'a History,
}

impl Controls<'_> {
    fn want(self, row: usize, why: Why) -> Want {
        Want::new(self.log.row(row).clone(), self.history.tests.clone(), why)
    }

    fn alone(self, row: usize, test: usize) -> Want {
        Want::new(self.log.row(row).clone(), vec![test], Why::FailsAlone).alone()
    }

    fn is_open(self, row: usize) -> bool {
        !self.history.tally(row).is_closed
    }

    /// The rows of the array that have only ever passed.
    pub(super) fn passing_rows(self) -> Vec<usize> {
        let history = self.history;
        let has_failed =
            |&at: &usize| matches!(history.entries[at].mark, Mark::Fail(_)) && history.is_evidence(at);
        let is_steady = |&row: &usize| {
            history.tally(row).has_passed && !history.tally(row).entries.iter().any(has_failed)
        };
        (0..self.log.array).filter(is_steady).listed()
    }

    fn passed_under_the_harness(self, row: usize) -> bool {
        let mut entries = self.history.tally(row).entries.iter().map(|&at| &self.history.entries[at]);
        entries.any(|entry| entry.by_harness && entry.mark == Mark::Pass)
    }

    fn unlike(self, what: &str, entry: &GroupRun) -> Stop {
        let symptom = self.log.runs[entry.run].symptoms(entry.test).first().cloned().unwrap_or_default();
        let place = symptom.location.as_ref().map_or(String::new(), |location| format!(" at {location}"));
        Stop::Unlike(format!("{what} in a fresh process{place} ({})", symptom.headline()))
    }

    /// A row that passed has failed. It is run until it passes again, or waiting is no use.
    pub(super) fn dispute(self) -> Due {
        let disputed = self.history.failures_that(Weight::Disputed);
        let Some(first) = disputed.first() else { return Ok(Vec::new()) };
        let pause = |tries: usize| PAUSES[1].min(PAUSES[0] * (1 << tries.min(8)));
        let tries = disputed.iter().filter(|entry| entry.row == first.row).listed();
        let waited: Duration =
            tries.iter().enumerate().map(|(at, entry)| pause(at) + self.log.runs[entry.run].run.time).sum();
        if tries.len() > 2 && waited > PATIENCE || !self.is_open(first.row) {
            return Err(self.unlike("a row that passed fails", first));
        }
        Ok(vec![Want { pause: pause(tries.len() - 1), ..self.want(first.row, Why::PassesAgain).alone() }])
    }

    /// The first two controls, as far as they have not been run.
    pub(super) fn rechecks(self) -> Due {
        let history = self.history;
        let passing = (0..self.log.array).filter(|&row| self.passed_under_the_harness(row)).listed();
        let mut wants = Vec::new();
        if passing.iter().all(|&row| history.tally(row).our_pass.is_none()) {
            wants.extend(
                passing.iter().find(|&&row| self.is_open(row)).map(|&row| self.want(row, Why::PassesAgain)),
            );
        }

        let mut sampled = vec![0; history.kinds.len()];
        let mut replaced = Vec::new();
        for &at in history.failures.iter().filter(|&&at| !history.entries[at].is_ours) {
            let GroupRun { mark: Mark::Fail(kind), row, .. } = history.entries[at] else { continue };
            sampled[kind] += usize::from(row >= self.log.array && self.is_open(row));
            let is_due = row < self.log.array || sampled[kind] <= SAMPLES;
            let ours = history.tally(row).entries.iter().filter(|&&other| history.entries[other].is_ours);
            let is_awaited = ours
                .clone()
                .any(|&other| matches!(history.weights[other], Weight::AwaitingControl | Weight::Disputed));
            if history.weights[at] != Weight::Unchecked {
                let counting = ours.filter(|&&other| history.weights[other] == Weight::Counts);
                replaced.extend(counting.map(|&other| (history.entries[at], history.entries[other])));
            } else if is_due
                && self.is_open(row)
                && !is_awaited
                && wants.iter().all(|want: &Want| want.row != *self.log.row(row))
            {
                wants.push(self.want(row, Why::FailsAgain));
            }
        }
        let is_another = |(first, again): &(GroupRun, GroupRun)| {
            first.mark != again.mark
                && matches!(again.mark, Mark::Fail(kind) if !history.kinds[kind].is_the_harnesses)
        };
        // Another failure may come out once the harness's has gone with its company. It may not hide one that recurs.
        let hides_one = |pair: &(GroupRun, GroupRun)| {
            pair.0.by_harness && replaced.iter().any(|other| other.1.mark == pair.0.mark)
        };
        let are_all_others = replaced.iter().all(is_another);
        match replaced.iter().find(|pair| is_another(pair) && (are_all_others || hides_one(pair))) {
            Some(first) if wants.is_empty() => {
                Err(self.unlike("a row that failed fails in another way", &first.1))
            }
            _ => Ok(wants),
        }
    }

    /// The first control, where runs share a process that a failure may have left broken.
    pub(super) fn passes_since(self) -> Vec<Want> {
        let history = self.history;
        let first = history.failures[0];
        let last = history.entries.iter().enumerate().rfind(|numbered| numbered.1.mark == Mark::Pass);
        let last = last.filter(|pass| pass.0 < first && !history.is_apart && self.is_open(pass.1.row));
        Vec::from_iter(last.map(|pass| self.want(pass.1.row, Why::PassesAgain)))
    }

    /// The rows of the array whose only runs failed in company, and were discarded.
    pub(super) fn discarded_rows(self) -> Vec<Want> {
        let mut rows =
            self.history.failures_that(Weight::Discarded).into_iter().map(|entry| entry.row).listed();
        rows.retain(|&row| row < self.log.array && self.is_open(row) && self.history.result(row).is_none());
        crate::order::sort(&mut rows);
        rows.dedup();
        rows.into_iter().map(|row| self.want(row, Why::FailsAgain)).listed()
    }

    /// A way of failing that the harness has not shown must recur alone, just after a row much like it has passed.
    pub(super) fn awaited_controls(self) -> Vec<Want> {
        let Some(&failure) = self.history.failures_that(Weight::AwaitingControl).first() else {
            return Vec::new();
        };
        let row = self.log.row(failure.row);
        let shared =
            |&other: &usize| self.log.row(other).indices().zip(row.indices()).filter(|(a, b)| a == b).count();
        let control =
            self.passing_rows().into_iter().filter(|&passing_row| self.is_open(passing_row)).most_by(shared);
        let has_passed_since = |row: usize| {
            self.history.tally(row).our_pass.is_some_and(|at| self.history.entries[at].run > failure.run)
        };
        match control {
            Some(control) if !has_passed_since(control) => vec![self.want(control, Why::PassesAgain)],
            _ => vec![self.alone(failure.row, failure.test)],
        }
    }

    /// The failures that went away: their rows passed when they were run again.
    pub(super) fn gone(self) -> Vec<GroupRun> {
        let mut gone = self.history.failures_that(Weight::Discarded);
        gone.retain(|entry| self.history.tally(entry.row).has_passed);
        gone
    }

    /// A failure that went away may be other tests' doing, or come at random. Only more runs can tell.
    pub(super) fn retry(self) -> Option<Want> {
        let mut gone = self.gone();
        let stayed = self.history.failures_that(Weight::Counts);
        gone.retain(|entry| self.is_open(entry.row));
        let runs = match (gone.len(), &stayed[..]) {
            (0, _) => 0,
            (count, []) => (6 * self.log.array / count).clamp(LONE_RETRIES[0], LONE_RETRIES[1]),
            _ if gone.iter().any(|entry| stayed.iter().any(|other| other.mark == entry.mark)) => RETRIES[1],
            (count, _) => RETRIES[0].min(count),
        };
        let done = self.history.entries.iter().filter(|entry| entry.why == Why::Retry).count();
        (done < runs).then(|| self.want(gone[done % gone.len()].row, Why::Retry).alone())
    }

    /// Up to `room` repeats of rows that have failed, which a verdict would ask for later. None is among the `wanted`.
    pub(super) fn sightings(self, wanted: &[Want], room: usize) -> Vec<Want> {
        let counting = self.history.failures_that(Weight::Counts);
        let mut rows: Vec<usize> = Vec::new();
        for entry in &counting {
            let seen = counting.iter().filter(|other| other.mark == entry.mark).count();
            let is_new =
                !rows.contains(&entry.row) && wanted.iter().all(|want| want.row != *self.log.row(entry.row));
            rows.extend(
                (seen + rows.len() < SIGHTINGS && is_new && self.is_open(entry.row)).then_some(entry.row),
            );
        }
        rows.into_iter().take(room).map(|row| self.want(row, Why::FailsAgain)).listed()
    }

    /// The failures outside the array, if nothing has passed there.
    pub(super) fn failures_outside(self) -> usize {
        let outside =
            self.history.entries.iter().enumerate().filter(|(_, entry)| entry.row >= self.log.array);
        let mut failures = 0;
        for (at, entry) in outside {
            match entry.mark {
                Mark::Pass => return 0,
                Mark::Fail(_) => failures += usize::from(self.history.is_evidence(at)),
                _ => {}
            }
        }
        failures
    }

    /// The third control. Each of the `neighbours` of passing rows has the number of its pairs that are new.
    /// The `likely` rows are those that the executor expects to pass.
    pub(super) fn outside(self, neighbours: &[(usize, Row)], likely: &[Row]) -> Due {
        let want = |row: &Row| Ok(vec![Want::new(row.clone(), self.history.tests.clone(), Why::Outside)]);
        let result = |row: &Row| self.log.id(row).and_then(|id| self.history.result(id));
        let is_open = |row: &Row| self.log.id(row).is_none_or(|id| self.is_open(id));
        let mut doubt = 0;
        for (new_pairs, row) in neighbours {
            match result(row).map(|at| self.history.entries[at].mark) {
                None if is_open(row) => return want(row),
                // A new pair may be a fault, so a run with one is half as telling.
                Some(Mark::Fail(_)) => doubt += if *new_pairs == 0 { 2 } else { 1 },
                _ => {}
            }
            if doubt >= OUTSIDE_DOUBT {
                return likely
                    .iter()
                    .find(|row| result(row).is_none() && is_open(row))
                    .map_or(Err(Stop::OnlyRowsPass), want);
            }
        }
        Ok(Vec::new())
    }

    /// The few tests that are run alone for them all: any that only echoes a panic, then those with other messages.
    fn witnesses(self) -> Vec<usize> {
        let mut wordings = Vec::new();
        let mut ranked = Vec::new();
        for &test in &self.history.tests {
            let wording = wording_of(self.log, test);
            ranked.push((
                wordings.contains(&wording),
                !self.log.kinds[test].iter().any(|kind| kind.1.is_an_echo()),
                test,
            ));
            wordings.push(wording);
        }
        crate::order::sort(&mut ranked);
        ranked.into_iter().take(SAMPLES).map(|candidate| candidate.2).listed()
    }

    /// What a diagnosis still needs before it may be stated: each of its faults and failures has shown in a run
    /// with nothing beside it. Each claim is a fault, or `None` for a failure, with the run that would settle it.
    pub(super) fn missing(self, diagnosis: &Diagnosis) -> Vec<(Option<Interaction>, Option<Want>)> {
        let history = self.history;
        let counting = history
            .failures
            .iter()
            .filter(|&&at| history.is_evidence(at))
            .map(|&at| history.entries[at])
            .listed();
        let is_alone = |entry: &&GroupRun| entry.company == Company::Alone;
        let witnesses = if self.log.setup.can_select { self.witnesses() } else { vec![history.tests[0]] };
        let mut claims = Vec::new();
        let mut asked: Vec<usize> = Vec::new();
        // The run nearest to the first values holds the fewest other causes.
        let mut claim = |fault: Option<&Interaction>, runs: Vec<&GroupRun>, test: usize| {
            let changes =
                |entry: &&&GroupRun| self.log.row(entry.row).indices().filter(|&value| value > 0).count();
            let is_asked = runs.iter().any(|entry| asked.contains(&entry.row)) && test == witnesses[0];
            let row = runs
                .iter()
                .filter(|entry| self.is_open(entry.row) && !is_asked)
                .least_by(changes)
                .map(|entry| entry.row);
            asked.extend(row);
            let mut want = row.map(|row| self.alone(row, test));
            want.iter_mut()
                .filter(|_| !self.log.setup.can_select)
                .for_each(|want| want.tests.clone_from(&history.tests));
            claims.push((fault.cloned(), want));
        };

        let confirmed = diagnosis.faults.iter().filter(|fault| fault.confirmed).listed();
        for fault in &confirmed {
            let holding =
                counting.iter().filter(|entry| self.log.row(entry.row).covers(&fault.interaction)).listed();
            let is_sole = |entry: &&GroupRun| {
                diagnosis
                    .faults
                    .iter()
                    .filter(|other| self.log.row(entry.row).covers(&other.interaction))
                    .count()
                    == 1
            };
            let sole = holding.iter().copied().filter(is_sole).listed();
            let runs = if sole.is_empty() { holding } else { sole };
            if !runs.iter().any(is_alone) {
                claim(Some(&fault.interaction), runs, witnesses[0]);
            }
        }
        let index = FailureIndex::new(&self.log.setup.model, diagnosis);
        let shown = counting
            .iter()
            .map(|entry| index.find(&self.log.observation(entry.run, history.tests[0])))
            .listed();
        for failure in (0..diagnosis.failures.len()).map(Some).chain([None]) {
            let runs = counting
                .iter()
                .zip(&shown)
                .filter(|(_, of)| **of == failure)
                .map(|(fault, _)| fault)
                .listed();
            let is_needed = failure.is_some() || diagnosis.failures.is_empty();
            if is_needed
                && !runs.is_empty()
                && !runs
                    .iter()
                    .any(|entry| counting.iter().filter(is_alone).any(|alone| alone.row == entry.row))
            {
                claim(None, runs, witnesses[0]);
            }
        }
        for &test in witnesses.iter().filter(|_| witnesses.len() > 1 && !counting.is_empty()) {
            if !counting.iter().filter(is_alone).any(|entry| entry.test == test) {
                claim(None, counting.iter().listed(), test);
            }
        }
        // The other tests may all have failed over runs that overlapped.
        for fault in confirmed.iter().filter(|_| {
            history.tests.len() > witnesses.len()
                && self.log.setup.can_select
                && self.log.setup.limits.width > 1
        }) {
            let row = self.log.id(&fault.witness).filter(|&row| self.is_open(row));
            if !counting.iter().any(|entry| {
                entry.why == Why::FailsTogether && self.log.row(entry.row).covers(&fault.interaction)
            }) {
                claims.push((
                    Some(fault.interaction.clone()),
                    row.map(|row| self.want(row, Why::FailsTogether).alone()),
                ));
            }
        }
        for fault in confirmed.iter().filter(|_| claims.is_empty() && !self.log.setup.is_repeatable).listed()
        {
            // Chance looks like many long faults, so each of those must show as often by itself.
            let is_long = fault.interaction.strength() > self.log.setup.goal.t;
            let row = self.log.id(&fault.witness);
            let mark = counting.iter().find(|entry| Some(entry.row) == row).map(|entry| entry.mark);
            let is_alike = |entry: &&GroupRun| {
                Some(entry.mark) == mark && (!is_long || self.log.row(entry.row).covers(&fault.interaction))
            };
            let sightings = counting.iter().filter(is_alike).count();
            let row = row.filter(|&row| self.is_open(row));
            claims.extend(
                (sightings < SIGHTINGS).then(|| {
                    (Some(fault.interaction.clone()), row.map(|row| self.want(row, Why::FailsAgain)))
                }),
            );
        }
        claims.extend(confirmed.iter().filter_map(|fault| self.needed_values(&fault.interaction, &counting)));
        claims
    }

    /// If only our own runs show a fault, the harness's passes do not show that each of its values is needed. Nor do
    /// passes from before it first showed, where runs share a process in which something may have changed since.
    fn needed_values(
        self,
        fault: &Interaction,
        counting: &[GroupRun],
    ) -> Option<(Option<Interaction>, Option<Want>)> {
        let mut holding = counting.iter().filter(|entry| self.log.row(entry.row).covers(fault));
        let since = holding.clone().next().filter(|_| self.log.setup.shares_a_process).map(|entry| entry.run);
        let is_the_harnesses = |entry: &GroupRun| matches!(entry.mark, Mark::Fail(kind) if self.history.kinds[kind].is_the_harnesses);
        if since.is_none() && holding.all(is_the_harnesses) {
            return None;
        }
        fault.0.iter().find_map(|&cell| {
            let rest = fault.without(cell);
            let passes = self
                .history
                .entries
                .iter()
                .filter(|entry| entry.mark == Mark::Pass && self.log.row(entry.row).covers(&rest))
                .listed();
            let row = passes.iter().find(|entry| self.is_open(entry.row));
            (!passes.is_empty()
                && passes.iter().all(|entry| since.map_or(entry.by_harness, |since| entry.run < since)))
            .then(|| (Some(fault.clone()), row.map(|entry| self.want(entry.row, Why::PassesAgain))))
        })
    }
}

/// How a test has failed, less the places, which differ between tests.
pub(super) fn wording_of(log: &Log<'_>, test: usize) -> String {
    log.kinds[test].iter().map(|kind| log.wording().of(&kind.1.message)).listed().concat()
}
