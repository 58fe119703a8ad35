//! Test combinations of options in a few dozen rows, and have `cargo test` name the combination
//! that fails. Add this crate as a dev-dependency, and see [`cla_test`].

mod body;
mod expansion;

pub use body::{random_seed, row_name};
#[doc = include_str!("reference.md")]
pub use cla_macros::cla_test;

/// For the macros' expansions. Not for use.
#[doc(hidden)]
pub mod __private {
    pub use cla_macros::{configured, outermost};
    pub use cla_runtime::*;

    pub use crate::expansion::*;
}
