//! Runs fresh processes, as many at once as the harness would, and writes each in the journal.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use cla_core::__private::{Company, Ending, Listing, Run, Stop, Want, Why};

use crate::body::Audience;
use crate::process::Scratch;
use crate::runner::{NoOutcome, Runner, temporary_folder};
use crate::sharing::{Event, POLL, Trace};

/// A control that fails so many times running is tried in the usual temporary folder, which it may need.
const FAILURES_IN_A_NEW_FOLDER: usize = 3;

/// Why the runs that were asked for were not all made.
pub(super) enum Interruption {
    /// This one passed its limit.
    GivenUp(Box<Run>),
    Stop(Stop),
    /// The runs so far were not started as they should have been.
    Restart,
}

pub(super) struct Lanes<'h> {
    runner: &'h Runner,
    /// For the heartbeat.
    runs: &'h AtomicUsize,
    temporary: Option<Scratch>,
    failed_controls: usize,
}

type Outcome = Result<Trace, Interruption>;

impl<'h> Lanes<'h> {
    pub(super) fn new(runner: &'h Runner, runs: &'h AtomicUsize) -> Self {
        let has_restarted = runner.journal.read().iter().any(|event| **event == Event::Restart);
        Self {
            runner,
            runs,
            temporary: if has_restarted { None } else { temporary_folder() },
            failed_controls: 0,
        }
    }

    /// Waits while this function's tests are running, for as long as they make progress and the harness allows.
    pub(super) fn await_rows(&self) {
        let runner = self.runner;
        let deadline = runner.scope().deadline();
        let mut events = runner.journal.read().len();
        let mut changed = Instant::now();
        while !runner.running().is_empty()
            && changed.elapsed() < runner.patience()
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            std::thread::sleep(POLL);
            if runner.journal.may_have(events + 1) && runner.journal.read().len() > events {
                events = runner.journal.read().len();
                changed = Instant::now();
            }
        }
    }

    /// The runs that the harness has ended, unless one is going on. They are read in that order, so
    /// that a row which ends meanwhile is not missed.
    fn rows_at_rest(&self) -> Option<usize> {
        let is_at_rest = self.runner.running().is_empty();
        let events = self.runner.journal.read();
        is_at_rest.then(|| events.iter().filter(|event| matches!(***event, Event::Row { .. })).count())
    }

    pub(super) fn run(&mut self, wants: &[Want]) -> Result<(), Interruption> {
        let (alone, together): (Vec<&Want>, Vec<&Want>) = wants.iter().partition(|want| want.is_alone);
        self.run_together(&together)?;
        alone.into_iter().try_for_each(|want| self.run_alone(want))
    }

    /// The harness may start a row at any time. A run that fails beside one is made again.
    fn run_alone(&mut self, want: &Want) -> Result<(), Interruption> {
        std::thread::sleep(want.pause);
        let (trace, company) = loop {
            self.await_rows();
            let before = self.rows_at_rest();
            let trace = self.in_lanes(&[want], 1).remove(0)?;
            if before.is_some() && self.rows_at_rest() == before {
                break (trace, Company::Alone);
            }
            // A row that outlasts our patience may never end.
            if trace.failure().is_none() || before.is_none() && self.has_stalled() {
                break (trace, Company::Overlapping);
            }
        };
        let has_failed = want.why == Why::PassesAgain && trace.failure().is_some();
        self.failed_controls = if has_failed { self.failed_controls + 1 } else { 0 };
        self.record(want, trace, company);

        if let Some(folder) = self.temporary.take_if(|_| self.failed_controls == FAILURES_IN_A_NEW_FOLDER) {
            if self.in_lanes(&[want], 1).remove(0)?.passed() {
                self.runner.journal.append(Event::Restart);
                return Err(Interruption::Restart);
            }
            self.temporary = Some(folder);
        }
        Ok(())
    }

    fn has_stalled(&self) -> bool {
        self.await_rows();
        !self.runner.running().is_empty()
    }

    fn run_together(&mut self, wants: &[&Want]) -> Result<(), Interruption> {
        if wants.is_empty() {
            return Ok(());
        }
        // The threads of rows that the harness is running are not ours to use.
        let lanes =
            self.runner.scope().width().saturating_sub(self.runner.running().len()).clamp(1, wants.len());
        let before = (lanes == 1).then(|| self.rows_at_rest()).flatten();
        let outcomes = self.in_lanes(wants, lanes);
        let is_alone = before.is_some() && self.rows_at_rest() == before;
        let mut result = Ok(());
        for (want, outcome) in wants.iter().zip(outcomes) {
            match outcome {
                Ok(trace) => {
                    self.record(want, trace, if is_alone { Company::Alone } else { Company::Overlapping })
                }
                Err(interruption) => result = Err(interruption),
            }
        }
        result
    }

    fn record(&self, want: &Want, trace: Trace, company: Company) {
        let position = self.runner.plan.position(&want.row).filter(|_| want.why == Why::Row);
        self.runner.trace(position, want.reason, &want.row, &trace);
        self.runner.journal.append(Event::Probe { row: want.row.clone(), trace, why: want.why, company });
    }

    /// The outcomes in the order of the wants, whichever ends first. After an interruption no more are started.
    fn in_lanes(&self, wants: &[&Want], lanes: usize) -> Vec<Outcome> {
        let launcher = match self.runner.launcher() {
            Ok(launcher) => launcher,
            Err(why) => return vec![Err(Interruption::Stop(Stop::NoProcess(why)))],
        };
        let requests =
            wants.iter().map(|want| self.runner.request(&want.row, launcher, Audience::Nobody)).listed();
        let deadline = self.runner.scope().deadline();
        let next = AtomicUsize::new(0);
        let finished = Mutex::new(wants.iter().map(|_| None).listed());
        let runs = self.runs;
        let temporary = self.temporary.as_ref().map(|scratch| &*scratch.path);
        let work = |lane: usize| {
            loop {
                let at = next.fetch_add(1, Ordering::Relaxed);
                let Some(want) = wants.get(at) else { return };
                let began = Instant::now();
                let end = want.limit.map(|limit| began + limit).into_iter().chain(deadline).min();
                let outcome = requests[at].run_extra(end, lane, temporary).map_err(|why| match why {
                    NoOutcome::OutOfTime if end == deadline => Interruption::Stop(Stop::Deadline),
                    NoOutcome::OutOfTime => Interruption::GivenUp(Box::new(Run {
                        by_harness: false,
                        time: began.elapsed(),
                        ..Run::new(want.row.clone(), want.why, Ending::GivenUp)
                    })),
                    NoOutcome::CannotRun(why) => Interruption::Stop(Stop::NoProcess(why)),
                });
                runs.fetch_add(1, Ordering::Relaxed);
                if outcome.is_err() {
                    next.store(wants.len(), Ordering::Relaxed);
                }
                finished.lock().unwrap_or_else(PoisonError::into_inner)[at] = Some(outcome);
            }
        };
        std::thread::scope(|scope| {
            for lane in 1..lanes {
                let _ = std::thread::Builder::new().spawn_scoped(scope, move || work(lane));
            }
            work(0);
        });
        finished.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().flatten().listed()
    }
}
