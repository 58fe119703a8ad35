//! Runs the real binary.

mod arrays;
mod docs;
mod features;
mod forms;
mod locating;
mod models;
#[cfg(unix)]
mod running;
mod seeing;
mod support;
