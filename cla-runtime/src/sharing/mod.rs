//! How the tests of one function share outcomes: in memory, or under nextest in files.

mod event;
mod journal;
mod line;
mod store;

pub(crate) use event::{BodyEnding, Event, Explored, Trace, VerdictText};
pub use journal::Memory;
pub(crate) use journal::{Held, Lock, POLL, RunnerJournal};
pub(crate) use line::{FieldReader, Fields, read_indices, write_indices};
pub(crate) use store::{journal_folder, write_report, write_report_as};
