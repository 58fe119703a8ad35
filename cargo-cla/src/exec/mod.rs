//! Makes the runs that a diagnosis asks for, with external commands.

mod build;
mod executor;
mod folder;
mod journal;
mod lanes;
mod news;
mod partition;
mod record;
mod subject;
mod told;

pub use build::{Build, files_below, named_files, source_files};
pub use executor::{CommandExecutor, Diagnosed};
pub use folder::{cla_directory, report_directories, save_report};
pub use journal::{CommandJournal, Resume};
pub use lanes::in_parallel;
pub use partition::Partition;
pub use record::Record;
pub use subject::{Ran, RunRequest, Subject, TOOL_VARIABLES};
