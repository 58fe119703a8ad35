//! `cla-expected.toml`: the tests that are expected to fail under some values.
//!
//! | module | job |
//! |---|---|
//! | `file` | Reads one, and writes it |
//! | `edit` | Changes its text, and keeps its comments and order |
//! | `apply` | Gives its entries to the tests that they name |
//! | `accept` | Brings it up to date with a verdict |

mod accept;
mod apply;
mod edit;
mod file;

pub use accept::{Accept, Acceptor};
pub use apply::{Applied, apply};
pub use file::{FILE_NAME, File};
