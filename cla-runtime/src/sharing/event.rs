//! The records of a journal.

use std::time::Duration;

use cla_core::__private::{Company, Ending, Run, Stop, Why};
use cla_core::{Row, Symptom};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum BodyEnding {
    Pass,
    Skip,
    /// With what the harness would see: the test's own last panic, its error or its death.
    Fail(Symptom),
}

/// What one run left behind.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub(crate) end: BodyEnding,
    /// Panics in other threads and tasks, which may be why it ended so.
    pub(crate) causes: Vec<Symptom>,
    pub(crate) used_the_seed: bool,
    /// How long it took in itself, if that was measured.
    pub(crate) time: Duration,
}

impl Trace {
    pub(crate) fn of(end: BodyEnding) -> Self {
        Self { end, causes: Vec::new(), used_the_seed: false, time: Duration::ZERO }
    }

    pub(crate) fn passed(&self) -> bool {
        self.end == BodyEnding::Pass
    }

    pub(crate) fn failure(&self) -> Option<&Symptom> {
        if let BodyEnding::Fail(symptom) = &self.end { Some(symptom) } else { None }
    }

    pub(crate) fn ending(&self) -> Ending {
        match &self.end {
            BodyEnding::Pass => Ending::Pass,
            BodyEnding::Skip => Ending::Skip,
            BodyEnding::Fail(symptom) => Ending::Fail(vec![symptom.clone()]),
        }
    }

    /// The run as a diagnosis is told of it, if it was made as the harness would make it.
    pub(crate) fn run(&self, row: Row, why: Why, company: Company) -> Run {
        Run { company, panics: self.causes.clone(), time: self.time, ..Run::new(row, why, self.ending()) }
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
        company: Company,
        by_leader: bool,
    },
    /// The leader ran a configuration in a fresh process.
    Probe {
        row: Row,
        trace: Trace,
        why: Why,
        company: Company,
    },
    /// A test ran a configuration in place of a skipped row.
    InPlaceOfSkipped {
        position: usize,
        row: Row,
        trace: Trace,
    },
    Explored(Explored),
    /// This test waits for the verdict.
    Waiting(usize),
    /// The fresh processes so far were not started as they should have been, and do not count.
    Restart,
    /// A diagnosis has ended; if early, then for this reason.
    Done(Option<Stop>),
    Verdict(VerdictText),
}

impl Event {
    pub(crate) fn traces(&self) -> Vec<&Trace> {
        match self {
            Self::Row { trace, .. } | Self::Probe { trace, .. } | Self::InPlaceOfSkipped { trace, .. } => {
                vec![trace]
            }
            Self::Explored(explored) => explored.unusual.iter().map(|unusual| &unusual.0).collect(),
            _ => Vec::new(),
        }
    }
}
