//! Runs the rows of `#[cla_test]`, and diagnoses them. Depend on `cla-runner`: nothing here is for use.
//!
//! It is a crate of its own so that it compiles beside the macro, and not after it.
#![allow(missing_docs)]

mod body;
mod diagnosis;
mod harness;
mod plan;
mod row;
mod sharing;

#[doc(hidden)]
pub use {
    body::{
        AnyReturn, FailingReturn, Returned, Skipped, finish, is_seen, mark_skipped, random_seed, row_name,
        skip, values,
    },
    cla_core::Coverage,
    plan::{Case, Factor, Origin, Plan, Rule, Test},
    sharing::Memory,
};
