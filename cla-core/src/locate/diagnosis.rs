//! What a localiser concludes.

use std::fmt;

use crate::model::{Interaction, Row};

/// The overall result of a diagnosis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Verdict {
    /// Every run passed, and every valid interaction was in one.
    Pass,
    /// The faults explain every failure, and hide no other of strength up to `t`.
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
    /// faults' values; and a passing run shows that each of its values is needed.
    pub confirmed: bool,
    /// Interactions that the constraints make indistinguishable from it, shortest first.
    pub equivalent: Vec<Interaction>,
    /// A failing row that holds this fault and, where possible, no other.
    pub witness: Row,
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
}

impl Diagnosis {
    /// A verdict that blames nothing.
    pub fn new(verdict: Verdict) -> Self {
        Self { verdict, faults: Vec::new(), flaky: Vec::new() }
    }
}
