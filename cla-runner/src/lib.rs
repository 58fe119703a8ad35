//! Test combinations of options in a few dozen rows, and have `cargo test` name the combination
//! that fails. Add this crate as a dev-dependency, and see [`cla_test`].

mod body;
mod child;
mod event;
mod findings;
mod harness;
mod journal;
mod leader;
mod plan;
mod process;
mod rerun;
mod settings;
mod store;
mod turn;

pub use body::row_name;
#[doc = include_str!("reference.md")]
pub use cla_macros::cla_test;

/// For the macro's expansion. Not for use.
#[doc(hidden)]
pub mod __private {
    pub use crate::body::{finish, values};
    pub use crate::journal::Memory;
    pub use crate::plan::{Origin, Plan};
}
