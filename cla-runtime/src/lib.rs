//! Runs the rows of `#[cla_test]`, and diagnoses them. Depend on `cla-runner`: nothing here is for use.
//!
//! It is a crate of its own so that it compiles beside the macro, and not after it.
#![allow(missing_docs)]

mod body;
mod executor;
mod explore;
mod harness;
mod matrix;
mod plan;
mod process;
mod row;
mod runner;
mod sharing;
mod suite;
mod suite_log;
mod unvaried;
mod variables;

pub use matrix::{BodyResult, Handle, Handles, Matrix, MatrixError, Row};
#[doc(hidden)]
pub use {
    body::{
        AnyReturn, FailingReturn, Returned, Skipped, finish, is_seen, mark_skipped, next_factors_start_at,
        positions, random_seed, row_name, row_values, skip, values,
    },
    cla_core::Coverage,
    plan::{Factor, Origin, Plan, RowAttributes, Rule},
    runner::Test,
    sharing::Memory,
    suite::{Shared, declare, skip_or_return},
};
