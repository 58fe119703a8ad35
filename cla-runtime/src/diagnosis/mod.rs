//! Leads a diagnosis, and words its verdict.

mod closing;
mod controls;
mod leader;
mod pool;
mod verdict;
mod waiting;

pub(crate) use closing::{Closing, close_if_last};
pub(crate) use verdict::own_lines;
pub(crate) use waiting::await_verdict;
