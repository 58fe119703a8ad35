//! Constrained locating arrays: a few rows that test every combination of `t` options, chosen so
//! that the rows that fail tell you which combination is to blame.
//!
//! This crate is the mathematics, with no I/O. To write tests, use `cla-runner`; for other systems,
//! `cargo-cla`. The definitions are from Jin and Tsuchiya, [*Constrained locating arrays for
//! combinatorial interaction testing*](https://arxiv.org/abs/1801.06041).
//!
//! ```
//! use cla_core::{Generator, Goal, Localiser, Model, Outcome, verify};
//!
//! let model = Model::new()
//!     .with_factor("os", ["linux", "mac", "windows"])?
//!     .with_factor("db", ["postgres", "sqlite"])?
//!     .with_factor("workers", 1..=4)?
//!     .with_factor("tls", [false, true])?
//!     .with_constraint("if db == sqlite { !tls && workers <= 2 }")?;
//!
//! let rows = Generator::new(&model, Goal::locating(2)).generate()?.rows;
//! assert!(verify(&model, &rows, Goal::locating(2))?.holds());
//!
//! // Stands in for running the system under test.
//! let bug = model.parse("os == mac && workers == 3")?;
//! let diagnosis = Localiser::new(&model, &rows, Goal::locating(2))?.run(|row| Some(Outcome::fail_if(bug.holds(row))));
//! assert_eq!(model.names(&diagnosis.faults[0].interaction), [("os", "mac"), ("workers", "3")]);
//! # Ok::<(), cla_core::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | describe the options | [`Model`] |
//! | build an array | [`Generator`], [`Goal`] |
//! | judge any tool's array | [`verify`] |
//! | see what the constraints rule out | [`explain`] |
//! | find faults, with extra runs | [`Localiser`] |
//! | find faults from one batch of runs | [`decode`] |
//! | show or store the result | [`Report`] |
//!
//! The `serde` feature, on by default, makes models, arrays, diagnoses and reports serialisable.
//! Items hidden from these docs are for this project's other crates, and may change in any release.

mod arguments;
mod checksum;
mod count;
mod coverage;
mod decode;
mod diagnose;
mod duration;
mod error;
mod explain;
mod explore;
mod generate;
mod goal;
mod groups;
mod interactions;
pub mod limits;
mod listing;
mod locate;
mod mark;
mod model;
mod order;
mod pattern;
mod predicate;
mod report;
mod rng;
mod row_text;
mod shell;
mod side_effects;
mod solver;
mod subsets;
mod suggest;
mod syntax;
mod verify;

pub use coverage::Coverage;
pub use decode::decode;
pub use error::{Error, ErrorKind};
pub use explain::{Explanation, explain};
pub use generate::{Array, Effort, Generator, Method};
pub use goal::Goal;
pub use locate::{Cause, Diagnosis, Failure, Fault, Localiser, Observation, Often, Symptom, Verdict};
pub use model::{
    Expr, Factor, FactorId, Interaction, Model, Number, Operator, Outcome, Relation, Row, Term, ValueId,
};
pub use report::{
    Choices, Report, ReportedCause, ReportedFailure, ReportedFault, ReportedOften, ReportedRun, Settings,
};
pub use verify::{Counterexample, Verification, verify};

/// Shared with the other crates of this project, which pin this one's exact version. Not for use.
#[doc(hidden)]
pub mod __private {
    pub use crate::arguments::{CommandArgument, LIBTEST_FLAGS, arguments, unclustered};
    pub use crate::checksum::checksum;
    pub use crate::count::Census;
    pub use crate::diagnose::{
        Company, Conclusion, Depth, Describe, Diagnoser, Ending, KnownBug, Limits, NoCommands, Reason, Run,
        Setup, Stop, Want, Why, hang_limit,
    };
    pub use crate::duration::parse_duration;
    pub use crate::explore::{Exploration, ExploreRequest, Extent};
    pub use crate::generate::Phase;
    pub use crate::listing::Listing;
    pub use crate::locate::{FailureId, Obligation, Wording, obligations};
    pub use crate::mark::BinaryMark;
    pub use crate::order::sort;
    pub use crate::pattern::matches;
    pub use crate::predicate::Predicate;
    pub use crate::report::{
        Line, counted, expression, field, json_string, lines, named, row_name, shortened,
    };
    pub use crate::row_text::{Share, names_in_row, read_row, write_row};
    pub use crate::shell::Shell;
    pub use crate::side_effects::ToolVariables;
    pub use crate::suggest::{hint, nearest};
}
