//! How the tests of one function share outcomes: in memory, or under nextest in files.

mod event;
mod journal;
mod line;
mod store;

pub(crate) use event::{End, Event, Explored, Trace, VerdictText};
pub use journal::Memory;
pub(crate) use journal::{Held, Journal, Lock, POLL};
pub(crate) use line::{Fields, Reader, read_indices, write_indices};
pub(crate) use store::{journal_folder, write_report, write_report_as};
