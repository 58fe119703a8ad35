//! A package's Cargo features as a model, and Cargo as the thing to run.

mod cargo;
mod graph;
mod output;
mod rules;

pub use cargo::{Builds, Invocation, packages};
pub use graph::Graph;
pub use rules::Rules;
