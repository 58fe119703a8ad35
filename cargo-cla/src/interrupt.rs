//! What ends the runs early: Ctrl-C, a request to terminate, or the end of `--budget`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Once, OnceLock};
use std::time::{Duration, Instant};

/// The exit status after an interrupt.
pub const STATUS: u8 = 130;

static HAS_COME: AtomicBool = AtomicBool::new(false);
static IS_AWAITED: AtomicBool = AtomicBool::new(false);
static BUDGET: OnceLock<(Instant, Duration)> = OnceLock::new();

/// The error of a run that was ended, or not started, for one of those reasons.
#[derive(Debug)]
pub struct Stopped(pub &'static str);

impl std::fmt::Display for Stopped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for Stopped {}

/// Starts the clock, unless it is running.
pub fn start_budget(budget: Option<Duration>) {
    budget.into_iter().for_each(|budget| _ = BUDGET.set((Instant::now(), budget)));
}

pub fn time_left() -> Option<Duration> {
    BUDGET.get().map(|(start, budget)| budget.saturating_sub(start.elapsed()))
}

/// An error once no more may be run.
pub fn check() -> Result<(), Stopped> {
    match time_left() {
        _ if has_come() => Err(Stopped("the run was interrupted")),
        Some(Duration::ZERO) => Err(Stopped("the time of `--budget` ran out")),
        _ => Ok(()),
    }
}

/// From the first call on, an interrupt is left for the caller to act on, and does not end the process.
pub fn has_come() -> bool {
    static HANDLER: Once = Once::new();
    IS_AWAITED.store(true, Ordering::Relaxed);
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            if !IS_AWAITED.load(Ordering::Relaxed) {
                std::process::exit(STATUS.into());
            }
            HAS_COME.store(true, Ordering::Relaxed);
        });
    });
    HAS_COME.load(Ordering::Relaxed)
}

/// Whether one has come. The next ends the process at once, until [`has_come`] is called again.
pub fn stop_awaiting() -> bool {
    IS_AWAITED.store(false, Ordering::Relaxed);
    HAS_COME.load(Ordering::Relaxed)
}
