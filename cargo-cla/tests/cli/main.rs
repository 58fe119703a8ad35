//! Runs the real binary.

mod arrays;
mod diagnosing;
mod docs;
mod expected;
mod feature_groups;
mod feature_resolution;
mod features;
mod forms;
mod histories;
#[cfg(unix)]
mod judged;
mod judged_builds;
#[cfg(unix)]
mod limits;
mod locating;
mod models;
#[cfg(unix)]
mod neighbours;
mod packages;
mod project;
#[cfg(unix)]
mod running;
mod seeing;
#[cfg(unix)]
mod set_ups;
mod suites;
mod supplied;
mod support;
mod variables;
mod ways_in;
mod workspaces;
