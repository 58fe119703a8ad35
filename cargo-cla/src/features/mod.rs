//! A package's Cargo features as a model, and Cargo as the thing to run.

pub mod advice;
mod builds;
mod cargo;
mod graph;
mod output;
mod resolver;
mod rules;

pub use builds::{Builds, alone};
pub use cargo::{Invocation, packages};
pub use graph::{Graph, is_on};
pub use resolver::Resolver;
pub use rules::Rules;
