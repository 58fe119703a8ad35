//! The report that every front end writes: a diagnosis in names, which needs no model to be read.

mod blocks;
mod build;
mod findings;
mod json;
mod lines;
mod settings;
mod text;
mod words;

pub(crate) use build::{FailureIndex, Runs};
pub use json::string as json_string;
pub use lines::{Line, expression, lines};
pub use settings::{Choices, Settings};
pub use words::{counted, field, named, row_name, shortened};

use crate::coverage::Coverage;
use crate::locate::Verdict;
use crate::model::Outcome;

/// A [`Failure`](crate::Failure), in names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedFailure {
    /// The first line of its message.
    pub message: String,
    /// The rest of the message.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub details: Option<String>,
    /// The first lines of other messages at the same place.
    #[cfg_attr(feature = "serde", serde(default))]
    pub variants: Vec<String>,
    /// Where, as `file:line:column`.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub location: Option<String>,
    /// Whether it is a panic.
    #[cfg_attr(feature = "serde", serde(default))]
    pub panicked: bool,
    /// Whether it is a crash or a hang in a suite.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub crashed: bool,
    /// Whether it is a panic outside the code of a suite's tests.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub in_library: bool,
    /// The file with the output of a run that showed it.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub log: Option<String>,
    /// The runs that showed it.
    pub runs: usize,
    /// The values that it needs, once runs have put that to the test.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub only_when: Option<Choices>,
    /// The runs that had those values.
    #[cfg_attr(feature = "serde", serde(default))]
    pub runs_inside: usize,
    /// The runs that had all of them but one, and passed.
    #[cfg_attr(feature = "serde", serde(default))]
    pub passing_tries: usize,
    /// Whether no short list of faults explains it.
    #[cfg_attr(feature = "serde", serde(default))]
    pub ragged: bool,
    /// A command that reproduces it.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
    /// Its smallest example: the values that differ from the first ones.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub example: Option<Settings>,
    /// Its confirmed causes, the commonest first.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub causes: Vec<ReportedCause>,
    /// Conditions under which many runs fail.
    #[cfg_attr(feature = "serde", serde(default))]
    pub often: Vec<ReportedOften>,
    /// Roughly what percentage of it neither of those accounts for.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub unexplained: u8,
    /// The test that fails so, if a suite was run.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub test: Option<String>,
    /// That test's own verdict.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub verdict: Option<Verdict>,
    /// Those of the report's notes that are about this failure.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub notes: Vec<String>,
}

/// A [`Cause`](crate::Cause), in names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedCause {
    /// The values under which every run fails.
    pub when: Choices,
    /// The percentage of its failure that it accounts for, after commoner causes.
    pub share: u8,
    /// The different configurations with these values that were run and not skipped. All of them failed.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub runs: usize,
    /// If it is a pair of a group, of whose values a row may have at most one: the same for the whole group.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub group_runs: usize,
}

/// An [`Often`](crate::Often), in names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedOften {
    /// The values under which many runs fail.
    pub when: Choices,
    /// Of the runs that were drawn to measure it, those that failed.
    pub failed: usize,
    /// The runs that were drawn.
    pub runs: usize,
    /// Roughly what percentage of its failure it accounts for.
    #[cfg_attr(feature = "serde", serde(default))]
    pub share: u8,
}

/// A [`Fault`](crate::Fault), in names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedFault {
    /// The values to blame.
    pub interaction: Settings,
    /// Whether extra runs confirmed it.
    pub confirmed: bool,
    /// Interactions that the constraints make indistinguishable from it, shortest first.
    #[cfg_attr(feature = "serde", serde(default))]
    pub equivalent: Vec<Settings>,
    /// A command that reproduces it.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
    /// The first error that it causes.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub error: Option<String>,
    /// The position of the failure that it causes, in [`Report::failures`].
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub failure: Option<usize>,
    /// If it is confirmed, a run that it fails: the values that differ from the first ones.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub example: Option<Settings>,
}

/// One run of one configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedRun {
    /// The row's position in the array, from 0; `None` for an extra run.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub row: Option<usize>,
    /// The configuration.
    pub values: Settings,
    /// How it went.
    pub result: Outcome,
    /// A command that runs it again.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
    /// The position of the first failure that it showed, in [`Report::failures`].
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub failure: Option<usize>,
}

/// A verdict with its evidence. `Display` gives the text that people read, [`Report::to_json`] the
/// stored form.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Report {
    /// The version of the format, [`Report::VERSION`].
    pub version: u32,
    /// What was tested.
    #[cfg_attr(feature = "serde", serde(default))]
    pub name: String,
    /// The overall result.
    pub verdict: Verdict,
    /// The number of rows in the array.
    pub rows: usize,
    /// The positions of those that failed, from 0.
    pub failed_rows: Vec<usize>,
    /// The number of runs that the diagnosis added.
    pub extra_runs: usize,
    /// The number of configurations that were explored after the array.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub explored: usize,
    /// The number of runs that were skipped. They are not among [`Report::runs`].
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub skipped: usize,
    /// The number of valid interactions that only skipped runs could hold.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub hidden: usize,
    /// Whether every valid configuration was run, so that each condition is exact.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub exact: bool,
    /// What a run with no failure covered.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Vec::is_empty"))]
    pub coverage: Vec<Coverage>,
    /// The ways of failing.
    #[cfg_attr(feature = "serde", serde(default))]
    pub failures: Vec<ReportedFailure>,
    /// The faults, or the suspects where they are not confirmed.
    pub faults: Vec<ReportedFault>,
    /// Conditions that between them hold every failing run that is settled, and little else.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub set_aside: Vec<Choices>,
    /// The percentage of all valid configurations that they hold.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub set_aside_share: u8,
    /// Whether the sizes of the causes were counted. If not, every share is an estimate.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_default"))]
    pub counted: bool,
    /// The configurations that both passed and failed.
    #[cfg_attr(feature = "serde", serde(default))]
    pub flaky: Vec<Settings>,
    /// The rows whose outcomes would take the diagnosis further.
    #[cfg_attr(feature = "serde", serde(default))]
    pub next_rows: Vec<Settings>,
    /// What a reader should know besides, in words.
    #[cfg_attr(feature = "serde", serde(default))]
    pub notes: Vec<String>,
    /// The same for the reports of one test run.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub run_id: Option<String>,
    /// The rows of the array that were run, then the extra runs.
    #[cfg_attr(feature = "serde", serde(default))]
    pub runs: Vec<ReportedRun>,
}

impl Report {
    /// The version of the format that this crate writes.
    pub const VERSION: u32 = 1;

    /// Whether `fault` is stated as a finding, rather than as a suspect.
    #[doc(hidden)]
    pub fn is_finding(&self, fault: &ReportedFault) -> bool {
        fault.confirmed || self.verdict == Verdict::Located
    }

    /// The fault, if any, that a failing run holds and that `factor` has a part in.
    #[doc(hidden)]
    pub fn blame(&self, run: &ReportedRun, factor: &str) -> Option<&ReportedFault> {
        let names_it = |fault: &&ReportedFault| fault.interaction.iter().any(|(name, _)| name == factor);
        self.faults
            .iter()
            .filter(names_it)
            .find(|fault| run.result == Outcome::Fail && run.values.contains(&fault.interaction))
    }

    /// `row_07`: a position, padded to the width of the last of `rows` positions.
    #[doc(hidden)]
    pub fn row_label(position: usize, rows: usize) -> String {
        let width = rows.saturating_sub(1).to_string().len().max(2);
        format!("row_{position:0width$}")
    }
}

#[cfg(feature = "serde")]
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
