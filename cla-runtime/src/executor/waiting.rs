//! A failing test waits for the verdict, or leads the diagnosis: no harness has a hook at the end of a run.
//!
//! Every wait is for a live process or thread, and ends. Nothing waits for a row that has not started.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use cla_core::__private::Stop;

use super::leader::{self, help};
use super::lines::{Ended, already_told};
use crate::harness::show_now;
use crate::runner::Runner;
use crate::sharing::{Event, Lock, POLL};

const HEARTBEAT: Duration = Duration::from_secs(3);

/// The verdict for a test that has failed. It waits for the diagnosis, or leads it if no living test
/// does, or the last one did not take this failure into account.
pub(crate) fn await_verdict(runner: &Runner) -> String {
    runner.journal.append(Event::Waiting(runner.position));
    let limit = runner.scope().deadline();
    let mut events = 0;
    let mut changed = Instant::now();
    let _leadership = loop {
        if let Some(held) = runner.journal.try_lock(Lock::Leader) {
            break held;
        }
        if runner.journal.may_have(events + 1) {
            let count = runner.journal.read().len();
            changed = if count > events { Instant::now() } else { changed };
            events = count;
        }
        let is_late = limit.is_some_and(|limit| Instant::now() >= limit);
        if is_late || changed.elapsed() > 2 * runner.patience() {
            return Ended::of_journal(runner, is_late.then_some(&Stop::Deadline)).text(runner);
        }
        if !help(runner) {
            std::thread::sleep(5 * POLL);
        }
    };

    already_told(runner).unwrap_or_else(|| {
        let broke_down = Stop::NoProcess("the diagnosis broke down; please report this".to_owned());
        let ended = catch_unwind(AssertUnwindSafe(|| with_a_heartbeat(runner)));
        ended.unwrap_or_else(|_| Ended::of_journal(runner, Some(&broke_down))).publish(runner)
    })
}

fn with_a_heartbeat(runner: &Runner) -> Ended {
    let runs = &AtomicUsize::new(0);
    let start = Instant::now();
    let name = runner.plan.path();
    std::thread::scope(|scope| {
        let (_alive, finished) = mpsc::channel::<()>();
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while finished.recv_timeout(HEARTBEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
                let runs = runs.load(Ordering::Relaxed);
                show_now(&format!(
                    "cla: still diagnosing {name}: {runs} runs in {}s\n",
                    start.elapsed().as_secs()
                ));
            }
        });
        leader::lead(runner, runs)
    })
}
