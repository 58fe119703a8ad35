//! Runs configurations in fresh processes, with controls, as an experiment would.
//!
//! A fresh process can differ from the harness's own in more ways than can be listed: a lock that
//! the parent holds, another test at the same port, a stored file that only the array's rows have.
//! So a run is evidence only while rows do in a fresh process what they did under the harness.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use cla_core::__private::{Listing, Wording, counted};
use cla_core::{Row, Symptom};

use super::Host;
use super::child::NoOutcome;
use super::findings::{Findings, Record};
use crate::body::Audience;
use crate::harness::{HARNESS, Locate, Scope, process};
use crate::sharing::{Event, Stop, Trace};

/// Other tests may be what a control fails over. They are awaited this long, in pauses that double.
const PATIENCE: Duration = Duration::from_secs(6);
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// Passing rows that must all fail in the test's usual way, before that is not taken for flakiness.
const FLAKY_CONTROLS: usize = 6;
/// Passing rows that are run to vouch for the values of one configuration.
const COVERING_CONTROLS: usize = 4;
/// With this many ways of failing accepted, the message varies, and a new one is no surprise.
const MOST_FAMILIAR: usize = 12;
/// Failures that did not recur and are left out, before they are taken for the test's own.
const MOST_DISMISSED: usize = 2;
/// The same, where a control failed at the time.
const MOST_DISTURBED: usize = 20;
/// Failures outside the array that stop the diagnosis: three with no new pair, or six with one.
const OUTSIDE_DOUBT: usize = 6;

/// Whether a run's time is taken from the budget. The array's own rows are free.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Charge {
    Free,
    Budget,
}

pub(super) struct Bench<'h> {
    pub(super) host: &'h Host,
    wording: Wording,
    /// When the harness is about to end this test.
    pub(super) limit: Option<Instant>,
    /// The time of the extra runs, and of planning them.
    pub(super) spent: Duration,
    /// The time of each run so far.
    pub(super) times: Vec<Duration>,
    runs: &'h AtomicUsize,
    /// Ways of failing that the harness has seen, or that have been through the controls.
    familiar: Vec<Symptom>,
    controls: Vec<(Row, Trace)>,
    /// Failures that showed once, while other tests were running.
    pub(super) dismissed: Vec<Symptom>,
}

impl<'h> Bench<'h> {
    pub(super) fn new(host: &'h Host, runs: &'h AtomicUsize) -> Self {
        let (wording, limit) = (Wording::new(host.model()), Scope::deadline(host.plan, host.position));
        Self {
            host,
            wording,
            limit,
            spent: Duration::ZERO,
            times: Vec::new(),
            runs,
            familiar: Vec::new(),
            controls: Vec::new(),
            dismissed: Vec::new(),
        }
    }

    /// A hook that the body sets may keep a place from us, so a missing one is no difference.
    pub(super) fn are_alike(&self, a: &Symptom, b: &Symptom) -> bool {
        match (&a.location, &b.location) {
            (Some(a), Some(b)) => a == b,
            _ => self.wording.kind(&Symptom::new(&a.message)) == self.wording.kind(&Symptom::new(&b.message)),
        }
    }

    fn is_familiar(&self, trace: &Trace) -> bool {
        trace.failure().is_none_or(|own| {
            self.familiar.len() >= MOST_FAMILIAR
                || self.familiar.iter().any(|known| self.are_alike(known, own))
        })
    }

    fn accept(&mut self, trace: &Trace) {
        if !self.is_familiar(trace) {
            self.familiar.extend(trace.failure().cloned());
        }
    }

    /// Takes the harness's own failures for familiar, unless they were other tests' doing.
    pub(super) fn learn_from(&mut self, findings: &Findings<'_>) {
        self.familiar.clear();
        for record in findings.records.iter().filter(|record| !record.is_victim()) {
            record
                .own
                .iter()
                .map(|(trace, _)| trace)
                .chain(&record.fresh)
                .for_each(|trace| self.accept(trace));
        }
    }

    pub(super) fn check_limit(&self, needed: Duration) -> Result<(), Stop> {
        if self.limit.is_some_and(|limit| Instant::now() + needed >= limit) {
            Err(Stop::HarnessLimit)
        } else {
            Ok(())
        }
    }

    /// One run, with no control and no record.
    fn run(&mut self, row: &Row, charge: Charge) -> Result<Trace, Stop> {
        self.check_limit(self.times.iter().copied().take(16).min().unwrap_or(self.host.own_time.get()))?;
        let start = Instant::now();
        let allowed = match charge {
            Charge::Free => self.host.patience(),
            Charge::Budget => self.host.variables.budget.checked_sub(self.spent).ok_or(Stop::OutOfTime)?,
        };
        let deadline = self.limit.map_or(start + allowed, |limit| limit.min(start + allowed));
        let run = self.host.run_in_a_child(row, Audience::Nobody, Some(deadline));

        self.runs.fetch_add(1, Ordering::Relaxed);
        self.times.push(start.elapsed());
        self.spent += if charge == Charge::Budget { start.elapsed() } else { Duration::ZERO };
        run.map(|run| run.trace).map_err(|why| match why {
            NoOutcome::OutOfTime if Some(deadline) == self.limit => Stop::HarnessLimit,
            NoOutcome::OutOfTime => Stop::OutOfTime,
            NoOutcome::CannotRun(why) => Stop::NoProcess(why),
        })
    }

    fn record(&mut self, row: &Row, trace: &Trace) {
        if self.host.variables.locate == Locate::Confirm {
            self.controls.push((row.clone(), trace.clone()));
            self.host.journal.append(Event::Probe(row.clone(), trace.clone()));
        }
    }

    /// The runs that this has recorded by itself, since it was last asked.
    pub(super) fn take_controls(&mut self) -> Vec<(Row, Trace)> {
        std::mem::take(&mut self.controls)
    }

    /// One run, for the caller to record. A way of failing that the harness has not seen must recur,
    /// while passing rows with the same values pass.
    pub(super) fn controlled_run(&mut self, row: &Row, charge: Charge) -> Result<Trace, Stop> {
        loop {
            let trace = self.run(row, charge)?;
            if self.is_familiar(&trace) {
                return Ok(trace);
            }
            let findings = Findings::read(self.host);
            let controls = covering(&self.passing_rows(&findings), row);
            let was_disturbed = !self.passing_rows_pass(&controls)?;
            if was_disturbed && self.dismiss(&trace, MOST_DISTURBED) {
                continue;
            }

            let again = self.run(row, charge)?;
            let has_recurred =
                again.failure().zip(trace.failure()).is_some_and(|(a, b)| self.are_alike(a, b));
            if has_recurred || !self.others_may_be_running() || !self.dismiss(&trace, MOST_DISMISSED) {
                self.accept(&trace);
                self.record(row, &again);
                return Ok(trace);
            }
        }
    }

    fn dismiss(&mut self, trace: &Trace, most: usize) -> bool {
        let may = self.dismissed.len() < most;
        self.dismissed.extend(trace.failure().filter(|_| may).cloned());
        may
    }

    /// The rows that have only ever passed, the harness's own first.
    fn passing_rows<'f>(&self, findings: &'f Findings<'_>) -> Vec<&'f Row> {
        let is_usable = |record: &&Record| record.is_steady() && self.host.scope().allows(&record.row);
        let (own, others): (Vec<&Record>, Vec<&Record>) =
            findings.rows().iter().filter(is_usable).partition(|record| !record.own.is_empty());
        own.into_iter().chain(others).map(|record| &record.row).listed()
    }

    /// The first control: a row that passed under the harness passes in a fresh process.
    pub(super) fn check_a_passing_row(&mut self, findings: &Findings<'_>) -> Result<(), Stop> {
        let (rows, mut failed) = (self.passing_rows(findings), Vec::new());
        for &row in rows.iter().cycle().take(FLAKY_CONTROLS) {
            let trace = self.run(row, Charge::Free)?;
            if !self.is_familiar(&trace) {
                return self.passing_rows_pass(&[row]).map(drop);
            }
            let has_failed = trace.failure().is_some();
            failed.push((row, trace));
            if !has_failed {
                failed.iter().for_each(|(row, trace)| self.record(row, trace));
                return Ok(());
            }
        }
        failed.first().map_or(Ok(()), |(_, trace)| Err(unlike("a row that passed fails", trace)))
    }

    /// Whether they passed at once. If they never do, even when other tests have had time to finish,
    /// the diagnosis stops.
    fn passing_rows_pass(&mut self, rows: &[&Row]) -> Result<bool, Stop> {
        let mut at_once = true;
        for row in rows {
            let trace = self.until(row, &mut at_once, &|bench, trace| bench.is_familiar(trace))?;
            if !self.is_familiar(&trace) {
                return Err(unlike("a row that passed fails", &trace));
            }
            self.record(row, &trace);
        }
        Ok(at_once)
    }

    /// Runs a row until its trace is `as_expected`, or waiting for other tests is no use.
    fn until(
        &mut self,
        row: &Row,
        at_once: &mut bool,
        as_expected: &dyn Fn(&Self, &Trace) -> bool,
    ) -> Result<Trace, Stop> {
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            let may_wait = start.elapsed() < PATIENCE && self.others_may_be_running();
            let trace = self.run(row, Charge::Free)?;
            if as_expected(self, &trace) || !may_wait {
                return Ok(trace);
            }
            *at_once = false;
            self.check_limit(pause)?;
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    fn others_may_be_running(&self) -> bool {
        // Ours are the main thread, the heartbeat, and one for each test that waits for the verdict.
        let ours = || {
            2 + self.host.journal.read().iter().filter(|event| matches!(***event, Event::Waiting(_))).count()
        };
        !HARNESS.one_at_a_time
            && (HARNESS.nextest_run.is_some() || process::threads().is_none_or(|threads| threads > ours()))
    }

    /// The second control: what failed under the harness fails in a fresh process, in the same way.
    /// One that passes there is a victim of other tests, and one that fails otherwise may be both.
    pub(super) fn check_failures(&mut self) -> Result<(), Stop> {
        let findings = Findings::read(self.host);
        let is_due = |record: &&Record| record.is_unchecked() && self.host.scope().allows(&record.row);
        let mut different = Vec::new();
        let mut is_borne_out = findings.has_a_failure_of_its_own();
        for record in findings.records.iter().filter(is_due) {
            let own = record.own_failure().expect("an unchecked record has a failure");
            let is_same =
                |bench: &Self, trace: &Trace| trace.failure().is_none_or(|fresh| bench.are_alike(own, fresh));
            let trace = self.run(&record.row, Charge::Free)?;
            if is_same(self, &trace) {
                is_borne_out |= trace.failure().is_some();
                self.record(&record.row, &trace);
            } else {
                different.push((record, is_same));
            }
        }

        for (record, is_same) in different {
            let trace = match is_borne_out {
                true => self.controlled_run(&record.row, Charge::Free)?,
                false => self.until(&record.row, &mut true, &is_same)?,
            };
            if !is_borne_out && !is_same(self, &trace) {
                return Err(unlike("a row that failed fails in another way", &trace));
            }
            is_borne_out |= trace.failure().is_some();
            self.record(&record.row, &trace);
        }
        Ok(())
    }

    /// The third control: some configuration outside the array passes. Those tried are the likeliest to.
    pub(super) fn check_outside(&mut self) -> Result<(), Stop> {
        let findings = Findings::read(self.host);
        let (plan, passing) = (self.host.plan, self.passing_rows(&findings));
        let mut outside = findings.probes.iter().map(|(row, trace)| (row, trace)).chain(findings.own_runs());
        let has_passed = findings
            .shares()
            .iter()
            .flatten()
            .any(|own| own.reached > own.unusual.iter().map(|kind| kind.1.len() as u64).sum());
        if has_passed || outside.any(|(row, trace)| trace.passed() && plan.position(row).is_none()) {
            return Ok(());
        }

        let is_allowed = |row: &Row| plan.position(row).is_none() && self.host.scope().allows(row);
        let (mut failures, mut doubt) = (Vec::new(), 0);
        for (new_pairs, row) in cla_core::__private::neighbours(self.host.model(), &passing, &is_allowed) {
            let trace = self.controlled_run(&row, Charge::Budget)?;
            let passed = trace.passed();
            // A new pair may be a fault, so a run with one is half as telling.
            doubt += if new_pairs == 0 { 2 } else { 1 } * usize::from(trace.failure().is_some());
            failures.push((row, trace));
            if doubt >= OUTSIDE_DOUBT {
                return Err(Stop::OnlyRowsPass);
            }
            if passed {
                break;
            }
        }
        failures.iter().for_each(|(row, trace)| self.record(row, trace));
        Ok(())
    }

    pub(super) fn dismissal_note(&self) -> Option<String> {
        let first = self.dismissed.first()?.message.lines().next().unwrap_or_default();
        Some(format!(
            "left out {} that failed only while other tests were running: {first}",
            counted(self.dismissed.len(), "extra run")
        ))
    }
}

fn unlike(what: &str, trace: &Trace) -> Stop {
    let Symptom { message, location, .. } = trace.failure().cloned().unwrap_or_default();
    let place = location.map_or(String::new(), |location| format!(" at {location}"));
    Stop::Unlike(format!("{what} in a fresh process{place} ({})", message.lines().next().unwrap_or_default()))
}

/// A few of `rows` that between them have as many as can be of the values of `row`.
fn covering<'r>(rows: &[&'r Row], row: &Row) -> Vec<&'r Row> {
    let (mut wanted, mut chosen): (Vec<(usize, usize)>, _) = (row.indices().enumerate().listed(), Vec::new());
    let has = |own: &Row, &(factor, value): &(usize, usize)| own.indices().nth(factor) == Some(value);
    while chosen.len() < COVERING_CONTROLS {
        let gain = |own: &Row| wanted.iter().filter(|cell| has(own, cell)).count();
        let Some(&best) = rows.iter().rev().filter(|own| gain(own) > 0).max_by_key(|own| gain(own)) else {
            break;
        };
        wanted.retain(|cell| !has(best, cell));
        chosen.push(best);
    }
    chosen
}
