//! Runs the real binary.

mod arrays;
mod docs;
mod feature_groups;
mod feature_resolution;
mod features;
mod forms;
mod locating;
mod models;
mod packages;
#[cfg(unix)]
mod running;
mod seeing;
mod suites;
mod support;
