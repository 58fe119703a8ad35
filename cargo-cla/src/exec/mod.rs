//! Runs an external command for each row that the localiser asks for.

mod campaign;
mod folder;
mod journal;
mod partition;
mod process;

pub use campaign::{Campaign, Subject};
pub use folder::{cla_directory, save_report};
pub use journal::{Journal, Record};
pub use partition::Partition;
pub use process::Interrupted;
