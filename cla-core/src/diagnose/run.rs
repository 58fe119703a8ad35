//! What passes between a diagnosis and its executor: runs that are wanted, and runs that were made.

use std::time::Duration;

use crate::listing::Listing;
use crate::locate::{Obligation, Symptom};
use crate::model::{Model, Row};
use crate::report::Settings;

/// Why a run is made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Why {
    /// It is a row of the array.
    Row,
    /// The user asked for more configurations than the array has.
    Explore,
    /// Nobody asked for it: it is from a table, or from a journal that does not say.
    Unknown,
    /// No run has held an `#[include]`.
    Include,
    /// To see whether a known bug is still there.
    KnownBug,
    /// The localiser asked for it.
    Search,
    /// So few configurations are left that to run them all costs less than to search.
    Rest,
    /// A failure went away, and may come back.
    Retry,
    /// The first control: a row that passed, passes again.
    PassesAgain,
    /// The second control: a row that failed among other tests, fails without them.
    FailsAgain,
    /// The same for several tests together, with no other run beside them.
    FailsTogether,
    /// The same for one test, with nothing beside it.
    FailsAlone,
    /// The third control: some configuration outside the array passes.
    Outside,
}

impl Why {
    /// Each with its words, which traces and journals use.
    const NAMES: [(Self, &'static str); 13] = [
        (Self::Row, "row"),
        (Self::Explore, "explore"),
        (Self::Unknown, "unknown"),
        (Self::Include, "include"),
        (Self::KnownBug, "known bug"),
        (Self::Search, "search"),
        (Self::Rest, "all the rest"),
        (Self::Retry, "retry"),
        (Self::PassesAgain, "control: passes again"),
        (Self::FailsAgain, "control: fails again"),
        (Self::FailsTogether, "control: fail with no other run"),
        (Self::FailsAlone, "control: fails alone"),
        (Self::Outside, "control: passes outside the array"),
    ];

    /// Its words.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    /// The reason with these words.
    pub fn from_name(name: &str) -> Self {
        Self::NAMES.iter().find(|named| named.1 == name).map_or(Self::Unknown, |named| named.0)
    }

    /// Whether it runs a configuration again, to see that runs can be trusted.
    pub(super) fn is_a_recheck(self) -> bool {
        matches!(self, Self::PassesAgain | Self::FailsAgain | Self::FailsTogether | Self::FailsAlone)
    }
}

/// What `CLA_TRACE` says that a run is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// There is no more to say than this.
    Why(Why),
    /// The localiser lacks it.
    Obligation(Obligation),
    /// Nothing has passed yet.
    AnyPass,
    /// Other runs are compared with it.
    FirstValues,
    /// An expected failure may have been mended.
    ExpectedFailure,
}

impl From<Why> for Reason {
    fn from(why: Why) -> Self {
        Self::Why(why)
    }
}

impl Reason {
    /// Its words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Why(why) => why.name(),
            Self::Obligation(obligation) => obligation.name(),
            Self::AnyPass => "any pass",
            Self::FirstValues => "first values",
            Self::ExpectedFailure => "expected failure",
        }
    }
}

/// What else may have affected a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Company {
    /// Other tests or rows ran in its process.
    Shared,
    /// Other runs went on at the same time.
    Overlapping,
    /// Neither.
    Alone,
}

/// How a run went for one test.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending<Failure = Vec<Symptom>> {
    /// It passed.
    Pass,
    /// The test said that the configuration does not apply.
    Skip,
    /// It failed in these ways. The list is empty if nothing is known of how.
    Fail(Failure),
    /// It was not run, as the user's filter leaves these values out.
    LeftOut,
    /// It was not run, as it cannot be started as the harness would start it.
    Barred,
    /// It was started, and its result is not known.
    Lost,
    /// It was ended at the [`Want::limit`], where that is no failure.
    GivenUp,
    /// It was not waited for, as another test of the run had hung.
    Unfinished,
}

impl Ending {
    /// The same, with a number in place of any symptoms.
    pub(super) fn numbered(&self, number: impl FnOnce(&[Symptom]) -> usize) -> Ending<usize> {
        match self {
            Self::Pass => Ending::Pass,
            Self::Skip => Ending::Skip,
            Self::Fail(symptoms) => Ending::Fail(number(symptoms)),
            Self::LeftOut => Ending::LeftOut,
            Self::Barred => Ending::Barred,
            Self::Lost => Ending::Lost,
            Self::GivenUp => Ending::GivenUp,
            Self::Unfinished => Ending::Unfinished,
        }
    }
}

impl From<crate::locate::Observation> for Ending {
    fn from(observation: crate::locate::Observation) -> Self {
        use crate::locate::Observation;
        match observation {
            Observation::Pass => Self::Pass,
            Observation::Skip => Self::Skip,
            Observation::Fail(symptoms) => Self::Fail(symptoms),
        }
    }
}

/// A run that the diagnosis asks for.
#[derive(Clone, Debug, PartialEq)]
pub struct Want {
    /// The configuration.
    pub row: Row,
    /// The positions of the tests to run, in order.
    pub tests: Vec<usize>,
    /// Why.
    pub why: Why,
    /// The same, or more exactly.
    pub reason: Reason,
    /// Whether no other run may go on beside it.
    pub is_alone: bool,
    /// How long to wait before it, for other tests to finish.
    pub pause: Duration,
    /// How long it may take.
    pub limit: Option<Duration>,
}

impl Want {
    /// A run that may go beside others, with no limit.
    pub fn new(row: Row, tests: Vec<usize>, why: Why) -> Self {
        Self {
            row,
            tests,
            why,
            reason: Reason::Why(why),
            is_alone: false,
            pause: Duration::ZERO,
            limit: None,
        }
    }

    pub(super) fn alone(self) -> Self {
        Self { is_alone: true, ..self }
    }
}

/// A run that was made, or could not be.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// The configuration.
    pub row: Row,
    /// Why it was made.
    pub why: Why,
    /// Each test's position and ending, in order.
    pub endings: Vec<(usize, Ending)>,
    /// Whether it ran as the user's harness or command runs it, and was not singled out by us.
    pub by_harness: bool,
    /// What else may have affected it.
    pub company: Company,
    /// Panics that did not end it, the likeliest cause of its failure first.
    pub panics: Vec<Symptom>,
    /// How long it took in itself, less any wait for a busy machine.
    pub time: Duration,
}

impl Run {
    /// A run of the only test, as the harness runs it, alone and in no time.
    pub fn new(row: Row, why: Why, ending: Ending) -> Self {
        Self {
            row,
            why,
            endings: vec![(0, ending)],
            by_harness: true,
            company: Company::Alone,
            panics: Vec::new(),
            time: Duration::ZERO,
        }
    }

    /// Its line for `CLA_TRACE`.
    pub fn trace(&self, number: usize, reason: Reason, model: &Model) -> String {
        let word = |ending: &Ending| match ending {
            Ending::Pass => "pass",
            Ending::Skip => "skip",
            Ending::Fail(_) => "fail",
            Ending::LeftOut => "left out",
            Ending::Barred => "cannot be run",
            Ending::Lost => "lost",
            Ending::GivenUp | Ending::Unfinished => "given up",
        };
        let mut words = self.endings.iter().map(|ending| word(&ending.1)).listed();
        let failed = words.iter().filter(|&&word| word == "fail").count();
        words.retain(|&word| word != "skip");
        let outcome = match (failed, self.endings.len()) {
            (0, _) => words.first().unwrap_or(&"skip").to_string(),
            (_, 1) => "fail".to_owned(),
            (_, tests) => format!("fail ({failed} of {tests} tests)"),
        };
        let values = Settings::of_row(model, &self.row).to_string().replace('\n', " ");
        format!("cla: run {number} ({}): {values} -> {outcome}\n", reason.name())
    }
}
