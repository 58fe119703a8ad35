//! Lets a caller follow a long generation, and cut it short.

/// What a generator is doing.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Adding rows. There is no array yet, so to stop is an error.
    Growing,
    /// Removing rows. To stop gives the smallest array so far.
    Shrinking,
}

/// A search asks once in this many steps.
const STEPS_APART: u64 = 32;

/// It is told the phase and the rows so far, and returns whether to stop.
#[derive(Clone, Copy)]
pub(super) struct StopCheck<'a>(pub(super) &'a (dyn Fn(Phase, usize) -> bool + Sync));

impl StopCheck<'_> {
    pub(super) fn says_stop(self, phase: Phase, rows: usize) -> bool {
        (self.0)(phase, rows)
    }

    pub(super) fn says_stop_at(self, step: u64, phase: Phase, rows: usize) -> bool {
        step % STEPS_APART == 0 && self.says_stop(phase, rows)
    }
}
