//! Runs an external command for each row that the localiser asks for.

mod campaign;
mod folder;
mod journal;
mod locating;
mod partition;
mod process;
mod subject;
mod tabulate;

pub use campaign::{Campaign, in_parallel};
pub use folder::{cla_directory, report_directories, save_report};
pub use journal::{Journal, Record};
pub use locating::{Located, Spending, Target};
pub use partition::Partition;
pub use process::{Interrupted, Limits, has_timed_out, run as run_process};
pub use subject::{Ending, RunRequest, Subject};
pub use tabulate::Table;
