//! Runs an external command for each row that the localiser asks for.

mod campaign;
mod folder;
mod journal;
mod partition;
mod process;
mod symptoms;
mod tabulate;

pub use campaign::{Campaign, Spending, Subject};
pub use folder::{cla_directory, report_directories, save_report};
pub use journal::{Journal, Record};
pub use partition::Partition;
pub use process::{Interrupted, Limits};
pub use symptoms::telling_line;
pub use tabulate::Table;
