//! A package's Cargo features as a model, and Cargo as the thing to run.

pub mod advice;
mod builds;
mod cargo;
mod gates;
mod graph;
mod hints;
mod inputs;
mod mirror;
mod output;
mod plan;
mod resolver;
mod rules;
mod targets;

pub use builds::{Builds, Folders};
pub use cargo::CargoInvocation;
pub use mirror::Mirror;
pub use plan::PackagePlan;
pub use rules::FeatureRules;
pub use targets::check_installed;
