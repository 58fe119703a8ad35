//! The records of a journal.

use std::collections::HashSet;

use cla_core::{Observation, Row, Symptom};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum End {
    Pass,
    Skip,
    /// With what the harness would see: the test's own last panic, its error or its death.
    Fail(Symptom),
}

/// What one run left behind.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub(crate) end: End,
    /// Panics in other threads and tasks, which may be why it ended so.
    pub(crate) causes: Vec<Symptom>,
    pub(crate) used_the_seed: bool,
}

impl Trace {
    pub(crate) fn of(end: End) -> Self {
        Self { end, causes: Vec::new(), used_the_seed: false }
    }

    pub(crate) fn passed(&self) -> bool {
        self.end == End::Pass
    }

    pub(crate) fn failure(&self) -> Option<&Symptom> {
        if let End::Fail(symptom) = &self.end { Some(symptom) } else { None }
    }

    /// The run as the localiser sees it. Panics at `harmless` places happen in passing runs too.
    pub(crate) fn observation(&self, harmless: &HashSet<Option<String>>) -> Observation {
        match &self.end {
            End::Pass => Observation::Pass,
            End::Skip => Observation::Skip,
            End::Fail(last) => {
                let cause = self.causes.iter().find(|cause| !harmless.contains(&cause.location));
                Observation::Fail(vec![cause.unwrap_or(last).clone()])
            }
        }
    }
}

/// What else could have affected a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Setting {
    /// It shared a process with other runs.
    SharedProcess,
    /// It had its own process, while other tests may have been running.
    BesideOthers,
    Alone,
}

/// Why a diagnosis ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stop {
    Settled,
    /// The verdict is `flaky`: outcomes depend on more than the values.
    Unsteady,
    /// As `CLA_LOCATE=rows` asks.
    RowsOnly,
    /// The budget is spent.
    OutOfTime,
    /// The harness is about to end this test. Another failing row may go on.
    HarnessLimit,
    /// No configuration outside the array passes.
    OnlyRowsPass,
    /// A fresh process is not like the harness's own, in the way that the text says.
    Unlike(String),
    NoProcess(String),
}

impl Stop {
    /// Whether runs in fresh processes count as evidence.
    pub(crate) fn trusts_children(&self) -> bool {
        !matches!(self, Self::Unlike(_) | Self::NoProcess(_))
    }
}

/// One share of the exploration.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Explored {
    pub(crate) share: usize,
    /// How many of the share's configurations were reached, from its first on.
    pub(crate) reached: u64,
    /// Of those, how many were skipped, or left out by the harness's filters.
    pub(crate) skipped: u64,
    pub(crate) left_out: u64,
    /// Each way of not passing, with the numbers of its configurations, as many as were kept.
    pub(crate) unusual: Vec<(Trace, Vec<u64>)>,
}

/// A verdict as text, so that only one row has to work it out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VerdictText {
    /// For each test function whose failure it takes into account: the part that is about that.
    pub(crate) parts: Vec<(usize, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    /// A row of the array was run, by its own test or for it by the leader.
    Row {
        position: usize,
        trace: Trace,
        setting: Setting,
        by_leader: bool,
    },
    /// The leader ran a configuration in a fresh process.
    Probe(Row, Trace),
    /// A test ran a configuration in place of a skipped row.
    InPlaceOfSkipped {
        position: usize,
        row: Row,
        trace: Trace,
    },
    Explored(Explored),
    /// This test waits for the verdict.
    Waiting(usize),
    /// Runs at once have turned out to differ, so the failures in fresh processes so far do not count.
    Overlapped,
    Done(Stop),
    Verdict(VerdictText),
}
