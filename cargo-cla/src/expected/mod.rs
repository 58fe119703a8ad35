//! `cla-expected.toml`: the tests that are expected to fail under some values.
//!
//! | module | job |
//! |---|---|
//! | `way` | How a test is expected to fail |
//! | `file` | Reads one, and writes it |
//! | `edit` | Changes its text, and keeps its comments and order |
//! | `claims` | What its entries claim of the tests that a run has |
//! | `check` | The runs that check those claims, and what they show |
//! | `accept` | Brings it up to date with a verdict |

mod accept;
mod check;
mod claims;
mod edit;
mod file;
mod way;

pub use accept::{Accept, Acceptor, Findings};
pub use check::Checker;
pub use claims::Claims;
pub use file::{FILE_NAME, File};
