//! Runs fresh processes, as many at once as the harness would, within the budget and the harness's limit.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use cla_core::__private::Listing;
use cla_core::Row;

use crate::body::Audience;
use crate::process::Scratch;
use crate::runner::{NoOutcome, Runner, temporary_folder};
use crate::sharing::{Event, POLL, Stop, Trace};

/// Only an extra run's time is taken from the budget.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RunKind {
    RowOrControl,
    Extra,
}

pub(super) struct Pool<'h> {
    runner: &'h Runner,
    /// How many runs go on at once.
    pub(super) width: usize,
    /// Whether runs that overlapped have differed.
    has_clashed: bool,
    /// When the harness is about to end this test.
    pub(super) limit: Option<Instant>,
    /// The time of the extra runs, and of planning them.
    pub(super) spent: Duration,
    /// The time of each run so far that ended by itself.
    times: Vec<Duration>,
    /// How long the last run that was cut short had taken.
    pub(super) cut_short: Duration,
    /// For the heartbeat.
    runs: &'h AtomicUsize,
    temporary: Option<Scratch>,
}

impl<'h> Pool<'h> {
    pub(super) fn new(runner: &'h Runner, runs: &'h AtomicUsize) -> Self {
        let has_clashed = runner.journal.read().iter().any(|event| **event == Event::Overlapped);
        Self {
            runner,
            width: if has_clashed { 1 } else { runner.scope().width() },
            has_clashed,
            limit: runner.scope().deadline(),
            spent: Duration::ZERO,
            times: Vec::new(),
            cut_short: Duration::ZERO,
            runs,
            temporary: temporary_folder(),
        }
    }

    pub(super) fn is_wide(&self) -> bool {
        self.width > 1
    }

    /// Goes back to one run at a time, and strikes out the failures of runs that overlapped. Says
    /// whether that is a change.
    pub(super) fn narrow(&mut self) -> bool {
        let was_wide = std::mem::replace(&mut self.width, 1) > 1;
        if was_wide {
            self.has_clashed = true;
            self.runner.journal.append(Event::Overlapped);
        }
        was_wide
    }

    /// Gives later runs the usual temporary folder, and says whether that is a change.
    pub(super) fn share_the_temporary_folder(&mut self) -> bool {
        self.temporary.take().is_some()
    }

    /// The mean time of a run.
    pub(super) fn each(&self) -> Duration {
        (self.times.iter().sum::<Duration>() + self.runner.own_time.get()) / (self.times.len() + 1) as u32
    }

    pub(super) fn quickest(&self) -> Duration {
        self.times.iter().copied().min().unwrap_or(self.runner.own_time.get())
    }

    pub(super) fn budget(&self) -> Duration {
        self.runner.budget(self.each(), self.width)
    }

    pub(super) fn check_limit(&self, needed: Duration) -> Result<(), Stop> {
        if self.limit.is_some_and(|limit| Instant::now() + needed >= limit) {
            Err(Stop::HarnessLimit)
        } else {
            Ok(())
        }
    }

    /// Waits while this function's tests are running, for as long as they make progress.
    pub(super) fn await_rows(&self) -> Result<(), Stop> {
        let runner = self.runner;
        let mut events = runner.journal.read().len();
        let mut changed = Instant::now();
        while !runner.running().is_empty() && changed.elapsed() < runner.patience() {
            self.check_limit(Duration::ZERO)?;
            std::thread::sleep(POLL);
            if runner.journal.may_have(events + 1) && runner.journal.read().len() > events {
                events = runner.journal.read().len();
                changed = Instant::now();
            }
        }
        Ok(())
    }

    /// The rows that are running, and how many runs the harness has ended. They are read in that
    /// order, so that a row which ends meanwhile is not missed.
    fn progress_of_the_rows(&self) -> (Vec<usize>, usize) {
        let running = self.runner.running();
        let events = self.runner.journal.read();
        let ended = events.iter().filter(|event| matches!(***event, Event::Row { by_leader: false, .. }));
        (running, ended.count())
    }

    /// The harness may start a row at any time. A run that fails beside one is made again.
    fn run_apart_from_the_rows(&mut self, row: &Row, kind: RunKind) -> Result<Trace, Stop> {
        loop {
            // Before the wait, or a row that starts just after it would pass for an old one.
            let progress = self.progress_of_the_rows();
            self.await_rows()?;
            let trace = self.run_in_lanes(&[row], kind).remove(0)?;
            if trace.failure().is_none() || self.progress_of_the_rows() == progress {
                return Ok(trace);
            }
        }
    }

    /// One run, by itself.
    pub(super) fn run(&mut self, row: &Row, kind: RunKind) -> Result<Trace, Stop> {
        self.run_all(&[row], kind).remove(0)
    }

    /// The outcomes, in the order of the rows, whichever ends first.
    pub(super) fn run_all(&mut self, rows: &[&Row], kind: RunKind) -> Vec<Result<Trace, Stop>> {
        if !self.has_clashed {
            return self.run_in_lanes(rows, kind);
        }
        let mut results: Vec<Result<Trace, Stop>> = Vec::new();
        for row in rows {
            let stopped = results.last().filter(|result| result.is_err()).cloned();
            results.push(stopped.unwrap_or_else(|| self.run_apart_from_the_rows(row, kind)));
        }
        results
    }

    fn run_in_lanes(&mut self, rows: &[&Row], kind: RunKind) -> Vec<Result<Trace, Stop>> {
        let start = Instant::now();
        let left = self.budget().checked_sub(self.spent).ok_or(Stop::OutOfTime);
        let allowed = if kind == RunKind::Extra { left } else { Ok(self.runner.patience()) };
        let launcher = self.runner.launcher().map_err(Stop::NoProcess);
        let (allowed, launcher) =
            match self.check_limit(self.quickest()).and(allowed).and_then(|own| Ok((own, launcher?))) {
                Ok(both) => both,
                Err(stop) => return vec![Err(stop); rows.len()],
            };

        let requests = rows.iter().map(|row| self.runner.request(row, launcher, Audience::Nobody)).listed();
        let next = AtomicUsize::new(0);
        let finished = Mutex::new(vec![None; rows.len()]);
        let limit = self.limit;
        let runs = self.runs;
        let temporary = self.temporary.as_ref().map(|own| &*own.path);
        let work = |lane: usize| {
            loop {
                let at = next.fetch_add(1, Ordering::Relaxed);
                let began = Instant::now();
                let Some(request) = requests.get(at) else { return };
                let own = if kind == RunKind::Extra { start } else { began } + allowed;
                let deadline = limit.map_or(own, |limit| limit.min(own));
                let result = request.run_extra(deadline, lane, temporary).map_err(|why| match why {
                    NoOutcome::OutOfTime if Some(deadline) == limit => Stop::HarnessLimit,
                    NoOutcome::OutOfTime => Stop::OutOfTime,
                    NoOutcome::CannotRun(why) => Stop::NoProcess(why),
                });
                runs.fetch_add(1, Ordering::Relaxed);
                let has_stopped = result.is_err();
                finished.lock().unwrap_or_else(PoisonError::into_inner)[at] = Some((result, began.elapsed()));
                if has_stopped {
                    next.store(requests.len(), Ordering::Relaxed);
                }
            }
        };
        // The threads of rows that the harness is running are not ours to use.
        let lanes = self.width.saturating_sub(self.runner.running().len()).clamp(1, rows.len().max(1));
        std::thread::scope(|scope| {
            for lane in 1..lanes {
                let _ = std::thread::Builder::new().spawn_scoped(scope, move || work(lane));
            }
            work(0);
        });

        self.spent += if kind == RunKind::Extra { start.elapsed() } else { Duration::ZERO };
        let mut results = Vec::new();
        let mut stop = Stop::OutOfTime;
        for (result, time) in
            finished.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().flatten()
        {
            match &result {
                Ok(_) => self.times.push(time),
                Err(why) => (stop, self.cut_short) = (why.clone(), time),
            }
            results.push(result);
        }
        results.resize(rows.len(), Err(stop));
        results
    }
}
