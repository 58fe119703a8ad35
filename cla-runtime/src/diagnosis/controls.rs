//! Runs configurations in fresh processes, with controls, as an experiment would.
//!
//! A fresh process can differ from the harness's own in more ways than can be listed: a lock that
//! the parent holds, another test at the same port, a stored file that only the array's rows have.
//! So a run is evidence only while rows do in a fresh process what they did under the harness.
//!
//! Runs go side by side, the controls among them, for as long as each ends as expected. A surprise is
//! looked into one run at a time.

use std::time::{Duration, Instant};

use cla_core::__private::{Listing, Wording, counted};
use cla_core::{Row, Symptom};

use super::pool::{Pool, RunKind};
use crate::evidence::{Evidence, Record};
use crate::harness::{Access, HARNESS};
use crate::process;
use crate::runner::Runner;
use crate::sharing::{Event, Setting, Stop, Trace};
use crate::variables::Locate;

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

pub(super) struct Controls<'h> {
    pub(super) runner: &'h Runner,
    pub(super) pool: Pool<'h>,
    wording: Wording,
    /// Ways of failing that the harness has seen, or that have been through the controls.
    familiar: Vec<Symptom>,
    /// The runs that have been recorded since the localiser was last told.
    recorded: Vec<(Row, Trace)>,
    /// Failures that showed once, while other tests were running.
    dismissed: Vec<Symptom>,
    has_passed_a_row: bool,
}

/// A row whose outcome under the harness is to be seen again: how it failed, or `None` if it passed.
pub(super) type Check = (Row, Option<Symptom>);

impl<'h> Controls<'h> {
    pub(super) fn new(runner: &'h Runner, pool: Pool<'h>) -> Self {
        let wording = Wording::new(runner.model());
        Self {
            runner,
            pool,
            wording,
            familiar: Vec::new(),
            recorded: Vec::new(),
            dismissed: Vec::new(),
            has_passed_a_row: false,
        }
    }

    pub(super) fn are_alike(&self, a: &Symptom, b: &Symptom) -> bool {
        self.wording.are_alike(a, b)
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
    pub(super) fn learn_from(&mut self, evidence: &Evidence<'_>) {
        self.familiar.clear();
        for record in evidence.records.iter().filter(|record| !record.passes_alone()) {
            for trace in record.own.iter().map(|(trace, _)| trace).chain(&record.fresh) {
                self.accept(trace);
            }
        }
    }

    pub(super) fn record(&mut self, row: &Row, trace: &Trace) {
        self.recorded.push((row.clone(), trace.clone()));
        if self.runner.variables.locate == Locate::Confirm {
            self.runner.journal.append(Event::Probe(row.clone(), trace.clone()));
        }
    }

    pub(super) fn take_recorded(&mut self) -> Vec<(Row, Trace)> {
        std::mem::take(&mut self.recorded)
    }

    /// The first two controls, as far as they have not been run: a row that passed under the harness
    /// passes in a fresh process, and each that failed fails there in the same way.
    pub(super) fn due(&self, evidence: &Evidence<'_>) -> Vec<Check> {
        let passing = self
            .passing_rows(evidence)
            .first()
            .filter(|_| !self.has_passed_a_row)
            .map(|&row| (row.clone(), None));
        let failing =
            evidence.records.iter().filter(|record| record.is_unchecked() && self.may_run(&record.row));
        let checks = passing
            .into_iter()
            .chain(failing.map(|record| (record.row.clone(), record.own_failure().cloned())));
        checks.filter(|_| self.runner.variables.locate == Locate::Confirm).listed()
    }

    fn may_run(&self, row: &Row) -> bool {
        self.runner.scope().access(row) == Access::Allowed
    }

    /// Runs `checks` and `rows`, and records them. Some of `rows` may be left for another time.
    pub(super) fn run(&mut self, checks: &[Check], rows: &[Row], kind: RunKind) -> Result<(), Stop> {
        let all = checks.iter().map(|check| &check.0).chain(rows).listed();
        let mut results =
            self.pool.run_all(&all, if checks.is_empty() { kind } else { RunKind::RowOrControl });
        let others = results.split_off(checks.len());
        let is_expected = |((_, failure), result): (&Check, &Result<Trace, Stop>)| {
            result.as_ref().is_ok_and(|trace| match (failure, trace.failure()) {
                (Some(own), Some(fresh)) => self.are_alike(own, fresh),
                (own, fresh) => own.is_none() && fresh.is_none(),
            })
        };
        let results_are_expected = checks.iter().zip(&results).all(is_expected);
        let results = results.into_iter().collect::<Result<Vec<Trace>, Stop>>()?;
        if !results_are_expected {
            self.pool.narrow();
            return self.look_into_the_controls();
        }
        for ((row, failure), trace) in checks.iter().zip(&results) {
            self.has_passed_a_row |= failure.is_none();
            self.record(row, trace);
        }

        let mut stop = Ok(());
        let was_wide = self.pool.is_wide();
        for (row, result) in rows.iter().zip(others) {
            match result {
                Err(why) => stop = Err(why),
                // Runs at once have turned out to differ.
                Ok(trace) if was_wide && !self.pool.is_wide() && trace.failure().is_some() => {}
                Ok(trace) => {
                    let trace = self.vetted(row, trace, kind)?;
                    match self.runner.plan.position(row).filter(|_| kind == RunKind::RowOrControl) {
                        Some(position) => {
                            self.runner.journal.append(Event::Row {
                                position,
                                trace,
                                setting: Setting::Alone,
                                by_leader: true,
                            });
                        }
                        None => self.record(row, &trace),
                    }
                }
            }
        }
        stop
    }

    /// The first two controls again, one run at a time. If they fail, the test may need what is in the
    /// usual temporary folder.
    fn look_into_the_controls(&mut self) -> Result<(), Stop> {
        let result = self.check_a_passing_row().and_then(|()| self.check_failures());
        match result {
            Err(Stop::Unlike(_)) if self.pool.share_the_temporary_folder() => self.look_into_the_controls(),
            _ => result,
        }
    }

    /// A way of failing that the harness has not seen must recur alone, while passing rows with the
    /// same values pass.
    pub(super) fn vetted(&mut self, row: &Row, mut trace: Trace, kind: RunKind) -> Result<Trace, Stop> {
        while !self.is_familiar(&trace) {
            let again = self.pool.run(row, kind)?;
            let has_recurred =
                again.failure().zip(trace.failure()).is_some_and(|(a, b)| self.are_alike(a, b));
            if !has_recurred && self.pool.narrow() {
                trace = again;
                continue;
            }
            let evidence = Evidence::read(self.runner);
            let controls = covering(&self.passing_rows(&evidence), row);
            let was_disturbed = !self.passing_rows_pass(&controls)?;
            let is_dismissed = was_disturbed && self.dismiss(&trace, MOST_DISTURBED)
                || !has_recurred && self.others_may_be_running() && self.dismiss(&trace, MOST_DISMISSED);
            if !is_dismissed {
                self.accept(&trace);
                self.record(row, &again);
                break;
            }
            trace = self.pool.run(row, kind)?;
        }
        Ok(trace)
    }

    fn dismiss(&mut self, trace: &Trace, most: usize) -> bool {
        let may = self.dismissed.len() < most;
        self.dismissed.extend(trace.failure().filter(|_| may).cloned());
        may
    }

    /// The rows that have only ever passed, the harness's own first.
    fn passing_rows<'f>(&self, evidence: &'f Evidence<'_>) -> Vec<&'f Row> {
        let is_usable = |record: &&Record| record.is_steady() && self.may_run(&record.row);
        let (own, others): (Vec<&Record>, Vec<&Record>) =
            evidence.rows().iter().filter(is_usable).partition(|record| !record.own.is_empty());
        own.into_iter().chain(others).map(|record| &record.row).listed()
    }

    fn check_a_passing_row(&mut self) -> Result<(), Stop> {
        let evidence = Evidence::read(self.runner);
        let mut failed = Vec::new();
        for &row in self.passing_rows(&evidence).iter().cycle().take(FLAKY_CONTROLS) {
            self.has_passed_a_row = true;
            let trace = self.pool.run(row, RunKind::RowOrControl)?;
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
        for (row, first) in rows.iter().zip(self.pool.run_all(rows, RunKind::RowOrControl)) {
            let mut trace = first?;
            if !self.is_familiar(&trace) {
                at_once = false;
                trace = self.until(row, &|controls, trace| controls.is_familiar(trace))?;
            }
            if !self.is_familiar(&trace) {
                return Err(unlike("a row that passed fails", &trace));
            }
            self.record(row, &trace);
        }
        Ok(at_once)
    }

    /// Runs a row until its trace is `as_expected`, or waiting for other tests is no use.
    fn until(&mut self, row: &Row, as_expected: &dyn Fn(&Self, &Trace) -> bool) -> Result<Trace, Stop> {
        let start = Instant::now();
        let mut pause = FIRST_PAUSE;
        let mut tries = 0;
        loop {
            tries += 1;
            // The test may be flaky, too.
            let may_wait =
                start.elapsed() < PATIENCE && (tries < FLAKY_CONTROLS || self.others_may_be_running());
            let trace = self.pool.run(row, RunKind::RowOrControl)?;
            if as_expected(self, &trace) || !may_wait {
                return Ok(trace);
            }
            self.pool.check_limit(pause)?;
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    fn others_may_be_running(&self) -> bool {
        // Ours are the main thread, the heartbeat, and one for each test that waits for the verdict.
        let ours = 2 + self.runner.journal.waiting();
        HARNESS.threads() > 1
            && (HARNESS.nextest_run.is_some() || process::threads().is_none_or(|threads| threads > ours))
    }

    /// A row that passes in a fresh process failed over other tests, and one that fails otherwise may have.
    fn check_failures(&mut self) -> Result<(), Stop> {
        let evidence = Evidence::read(self.runner);
        let mut different = Vec::new();
        let mut is_borne_out = evidence.has_a_failure_of_its_own();
        for (row, own) in self.due(&evidence).into_iter().filter_map(|(row, own)| Some((row, own?))) {
            let is_same = move |controls: &Self, trace: &Trace| {
                trace.failure().is_none_or(|fresh| controls.are_alike(&own, fresh))
            };
            let trace = self.pool.run(&row, RunKind::RowOrControl)?;
            if is_same(self, &trace) {
                is_borne_out |= trace.failure().is_some();
                self.record(&row, &trace);
            } else {
                different.push((row, trace, is_same));
            }
        }

        for (row, trace, is_same) in different {
            let trace = if is_borne_out {
                self.vetted(&row, trace, RunKind::RowOrControl)?
            } else {
                self.until(&row, &is_same)?
            };
            if !is_borne_out && !is_same(self, &trace) {
                return Err(unlike("a row that failed fails in another way", &trace));
            }
            is_borne_out |= trace.failure().is_some();
            self.record(&row, &trace);
        }
        Ok(())
    }

    /// The third control: some configuration outside the array passes. Those tried are the likeliest to.
    pub(super) fn check_outside(&mut self) -> Result<(), Stop> {
        let evidence = Evidence::read(self.runner);
        if evidence.has_passed_outside() || !evidence.has_a_failure_of_its_own() {
            return Ok(());
        }
        let is_new = |row: &Row| self.runner.plan.position(row).is_none();
        let mut neighbours =
            cla_core::__private::neighbours(self.runner.model(), &self.passing_rows(&evidence), &is_new);
        let mut access =
            self.runner.scope().access_all(&neighbours.iter().map(|own| own.1.clone()).listed()).into_iter();
        neighbours.retain(|_| access.next() == Some(Access::Allowed));
        let mut doubt = 0;
        for (new_pairs, row) in neighbours {
            let trace = self.pool.run(&row, RunKind::RowOrControl)?;
            let trace = self.vetted(&row, trace, RunKind::RowOrControl)?;
            self.record(&row, &trace);
            if trace.passed() {
                break;
            }
            // A new pair may be a fault, so a run with one is half as telling.
            doubt += if new_pairs == 0 { 2 } else { 1 } * usize::from(trace.failure().is_some());
            if doubt >= OUTSIDE_DOUBT {
                return Err(Stop::OnlyRowsPass);
            }
        }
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
    let mut wanted: Vec<(usize, usize)> = row.indices().enumerate().listed();
    let mut chosen = Vec::new();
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
