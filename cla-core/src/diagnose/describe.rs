//! The commands, logs and reasons that an executor adds to a report.

use super::run::Why;
use crate::model::Row;

/// What only the executor can put in words.
pub trait Describe {
    /// The command that runs a configuration, for one test or for all.
    fn rerun(&self, row: &Row, test: Option<usize>) -> Option<String>;

    /// The gist of the output of a failing run, by its position among those recorded.
    fn gist(&self, _run: usize) -> Option<String> {
        None
    }

    /// The file with that output.
    fn log(&self, _run: usize) -> Option<String> {
        None
    }

    /// Why some configurations may not be run, and what to do if those were for this purpose.
    fn why_barred(&self, _purpose: Why) -> String {
        "their results were lost".to_owned()
    }
}

/// For runs that no command repeats.
pub struct NoCommands;

impl Describe for NoCommands {
    fn rerun(&self, _row: &Row, _test: Option<usize>) -> Option<String> {
        None
    }
}
