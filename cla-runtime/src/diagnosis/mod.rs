//! Leads a diagnosis, and runs the configurations that are no row of the array.

mod child;
mod closing;
mod controls;
mod explore;
mod findings;
mod host;
mod known_bug;
mod leader;
mod make_up;
mod verdict;

pub(crate) use child::Instruction;
pub(crate) use closing::{Closing, close_if_last};
pub(crate) use explore::{exploration, explore_share, is_explored, share_of};
pub(crate) use host::{Function, Host, entered};
pub(crate) use known_bug::check_known_bug;
pub(crate) use leader::await_verdict;
pub(crate) use make_up::{make_up_for, make_up_for_all};
pub(crate) use verdict::own_lines;
