//! What a localiser concludes.

use std::fmt;

use super::observation::Symptom;
use crate::model::{FactorId, Interaction, Row, ValueId};

/// The overall result of a diagnosis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Verdict {
    /// No run failed, and every valid interaction was in one that passed, or is [`Diagnosis::hidden`].
    Pass,
    /// The faults explain every failure that is not [`Failure::ragged`], and hide no other of strength
    /// up to `t`.
    Located,
    /// Runs fail whatever the values.
    AlwaysFails,
    /// One configuration both passed and failed.
    Flaky,
    /// Rows fail beside other tests, and pass alone. Only a test runner can tell.
    SharedState,
    /// More runs are needed. Faults that are not confirmed are only suspects.
    Incomplete,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pass => "pass",
            Self::Located => "located",
            Self::AlwaysFails => "always_fails",
            Self::Flaky => "flaky",
            Self::SharedState => "shared_state",
            Self::Incomplete => "incomplete",
        })
    }
}

/// An interaction that makes rows fail, or is suspected to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Fault {
    /// The values to blame.
    pub interaction: Interaction,
    /// Whether it failed beside every allowed value of every other factor, and apart from the other
    /// faults' values, in runs whose other interactions have all passed; and a passing run shows that each of its values is needed.
    pub confirmed: bool,
    /// Interactions that the constraints make indistinguishable from it, shortest first.
    pub equivalent: Vec<Interaction>,
    /// A failing row that holds this fault and, where possible, no other.
    pub witness: Row,
    /// The position of the failure that it causes, in [`Diagnosis::failures`].
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub failure: Option<usize>,
    /// How its runs fail, where its failure has several messages and they all have one.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub symptom: Option<Symptom>,
}

/// Factors, each with the values that it may have. One that is left out may have any.
type Condition = Vec<(FactorId, Vec<ValueId>)>;

/// Confirmed faults that differ only in their values.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Cause {
    /// Each factor, with the values that it may have.
    pub when: Condition,
    /// The percentage of its failure's configurations that it accounts for, after commoner causes.
    pub share: u8,
    /// The different configurations with these values that were run and not skipped. All of them failed.
    #[cfg_attr(feature = "serde", serde(default))]
    pub runs: usize,
    /// If it is a pair of a group, of whose values a row may have at most one: the same for the whole group.
    #[cfg_attr(feature = "serde", serde(default))]
    pub group_runs: usize,
}

/// A condition under which many runs fail.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Often {
    /// Each factor, with the values that it may have.
    pub when: Condition,
    /// Of the runs that were drawn to measure it, those that failed.
    pub failed: usize,
    /// The runs that were drawn.
    pub runs: usize,
    /// As [`Cause::share`].
    pub share: u8,
}

/// One way of failing, and what it needs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Failure {
    /// How the witness failed. It is empty if only outcomes were recorded.
    pub symptom: Symptom,
    /// Other messages at the same place.
    pub variants: Vec<Symptom>,
    /// A row that showed it.
    pub witness: Row,
    /// The runs that showed it.
    pub runs: usize,
    /// The values that it needs; a factor that is left out may have any. `None` until each other
    /// value has been tried.
    pub only_when: Option<Vec<(FactorId, Vec<ValueId>)>>,
    /// The runs that had those values.
    pub runs_inside: usize,
    /// The runs that had all of them but one, and passed.
    pub passing_tries: usize,
    /// Whether no short list of faults explains it, so that `often` and `only_when` are the answer.
    pub ragged: bool,
    /// A row that showed it, and that does not once any value is put back to its factor's first.
    #[cfg_attr(feature = "serde", serde(default))]
    pub example: Option<Row>,
    /// Its confirmed causes, the commonest first.
    #[cfg_attr(feature = "serde", serde(default))]
    pub causes: Vec<Cause>,
    /// Conditions under which many runs fail, where no short list of faults describes it.
    #[cfg_attr(feature = "serde", serde(default))]
    pub often: Vec<Often>,
    /// Roughly what percentage of its configurations neither of those accounts for.
    #[cfg_attr(feature = "serde", serde(default))]
    pub unexplained: u8,
}

impl Failure {
    /// A failure of which nothing is known but that so many runs showed it.
    pub(crate) fn seen(symptom: Symptom, witness: Row, runs: usize) -> Self {
        Self {
            symptom,
            variants: Vec::new(),
            witness,
            runs,
            only_when: None,
            runs_inside: 0,
            passing_tries: 0,
            ragged: false,
            example: None,
            causes: Vec::new(),
            often: Vec::new(),
            unexplained: 0,
        }
    }
}

/// A verdict, and what it rests on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Diagnosis {
    /// The overall result.
    pub verdict: Verdict,
    /// The faults, shortest first. Empty unless the verdict is `Located` or `Incomplete`.
    pub faults: Vec<Fault>,
    /// The configurations that both passed and failed.
    pub flaky: Vec<Row>,
    /// The ways of failing, in the order they were first seen.
    #[cfg_attr(feature = "serde", serde(default))]
    pub failures: Vec<Failure>,
    /// The valid interactions of strength `t` that only skipped runs could hold.
    #[cfg_attr(feature = "serde", serde(default))]
    pub hidden: usize,
    /// Whether every valid row was run, so that each condition is exact.
    #[cfg_attr(feature = "serde", serde(default))]
    pub exact: bool,
    /// Conditions that between them hold every failing run that is settled, and little else.
    #[cfg_attr(feature = "serde", serde(default))]
    pub set_aside: Vec<Condition>,
    /// The percentage of all valid rows that they hold.
    #[cfg_attr(feature = "serde", serde(default))]
    pub set_aside_share: u8,
    /// Whether the sizes of the causes were counted. If not, every share is an estimate.
    #[cfg_attr(feature = "serde", serde(default))]
    pub counted: bool,
}

impl Diagnosis {
    /// A verdict that blames nothing.
    pub fn new(verdict: Verdict) -> Self {
        Self {
            verdict,
            faults: Vec::new(),
            flaky: Vec::new(),
            failures: Vec::new(),
            hidden: 0,
            exact: false,
            set_aside: Vec::new(),
            set_aside_share: 0,
            counted: false,
        }
    }
}
