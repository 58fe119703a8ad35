//! Makes the runs that the diagnosis asks for. It decides nothing about values or verdicts.
//!
//! | module | job |
//! |---|---|
//! | `replay` | Tells a diagnosis of the test, and of the runs in its journal |
//! | `lines` | What a failing test prints, and the report that it leaves |
//! | `here` | Runs in the test's own process: for what a skip hid, and for a known bug |
//! | `lanes`, `leader`, `waiting` | Runs in fresh processes, led by one failing test while the others wait |

mod here;
mod lanes;
mod leader;
mod lines;
mod replay;
mod waiting;

pub(crate) use here::{check_known_bug, close_if_last, make_up_for};
pub(crate) use lines::own_lines;
pub(crate) use waiting::await_verdict;
