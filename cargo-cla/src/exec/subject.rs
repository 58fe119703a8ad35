//! What a campaign runs.

use std::path::Path;

use anyhow::Result;
use cla_core::{Model, Outcome, Row};

use super::process::Limits;
use crate::results::Tests;

/// One run that is asked for.
#[derive(Clone, PartialEq)]
pub struct RunRequest {
    pub row: Row,
    /// The one test to run, rather than all.
    pub only: Option<String>,
}

/// How a run ended: `None` if it was skipped. Its tests, unless its output tells of them.
pub type Ending = (Option<Outcome>, Option<Tests>);

pub trait Subject: Sync {
    /// Runs it, with all of its output going to `log`. An error ends the campaign: the run failed for a
    /// reason that has nothing to do with its values.
    fn run(&self, request: &RunRequest, log: &Path, limits: Limits) -> Result<Ending>;

    /// The command as a person would type it.
    fn rerun(&self, row: &Row, only: Option<&str>) -> String;

    /// The gist of a failing run's output.
    fn error(&self, output: &str) -> Option<String> {
        crate::results::symptoms::telling_line(output)
    }

    /// Whether a run's output is read for the results of tests.
    fn has_tests(&self) -> bool {
        true
    }

    /// Whether one test can be run by itself.
    fn can_select(&self) -> bool {
        false
    }

    /// The tests that have constraints of their own, each with its model.
    fn own_models(&self) -> Vec<(&str, &Model)> {
        Vec::new()
    }

    /// Rows that may pass although every row of the array has failed, with this `output` for one.
    fn last_resorts(&self, _output: &str) -> Vec<Row> {
        Vec::new()
    }

    /// Puts rows in the order in which they run quickest.
    fn arrange(&self, _rows: &mut [Row]) {}
}
