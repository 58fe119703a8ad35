//! Test combinations of options in a few dozen rows, and have `cargo test` name the combination
//! that fails. Add this crate as a dev-dependency, and see [`cla_test`], or [`Matrix`] for values that are
//! known only at run time.
#![allow(clippy::test_attr_in_doctest, reason = "the attributes go on tests")]

mod body;
mod expansion;

pub use body::{random_seed, row_name};
#[doc = include_str!("reference.md")]
pub use cla_macros::cla_test;
/// On a plain `#[test]`: `cargo cla test` runs it only with values that satisfy the condition.
///
/// ```
/// #[test]
/// #[cla_runner::constraint(level == 0)]
/// fn stores_bytes_as_they_are() { /* calls a `#[factors]` function */ }
/// ```
pub use cla_macros::constraint;
#[doc = include_str!("factors.md")]
pub use cla_macros::factors;
/// On a plain `#[test]`: `cargo cla test` keeps it away from the condition, and fails once it passes there.
///
/// ```
/// #[test]
/// #[cla_runner::known_bug(codec == Zstd && level == 9)]
/// fn reads_back() { /* calls a `#[factors]` function */ }
/// ```
pub use cla_macros::known_bug;
#[doc(inline)]
pub use cla_runtime::{BodyResult, Handle, Handles, Matrix, MatrixError, Row};

/// For the macros' expansions. Not for use.
#[doc(hidden)]
pub mod __private {
    pub use cla_macros::{configured, configured_factors, described, outermost};
    pub use cla_runtime::*;

    pub use crate::expansion::*;

    pub mod inline {
        pub use crate::{values, variants};
    }
}
