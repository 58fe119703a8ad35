//! What is run for each row.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use cla_core::__private::ToolVariables;
use cla_core::{Expr, Interaction, Outcome, Row, Symptom};

use super::record::Record;
use crate::process::{self, Exit, ProcessLimits};
use crate::results::Tests;
use crate::roster::{Member, Roster};

pub static TOOL_VARIABLES: ToolVariables = ToolVariables::new();

/// One run that is asked for.
pub struct RunRequest<'a> {
    pub row: &'a Row,
    /// The tests that are wanted, if not all. More may be run.
    pub tests: Option<&'a [&'a Member]>,
    /// The file for its output.
    pub log: &'a Path,
    pub limits: ProcessLimits,
    /// Whether it is one of the runs that every test gets.
    pub is_a_row: bool,
    pub roster: &'a Roster,
}

impl RunRequest<'_> {
    /// Makes the run with one command, and gives its output too.
    pub fn run(&self, mut command: Command) -> Result<(Ran, String)> {
        process::set(
            &mut command,
            &if self.is_a_row { Vec::new() } else { TOOL_VARIABLES.of_an_extra_run() },
        );
        let process::FinishedProcess { exit, output, time, .. } =
            process::run(command, Some(self.log), self.limits)?;
        let outcome = Some(Outcome::fail_if(!exit.is_a_success()));
        Ok((Ran { outcome, exit: Some(exit), tests: None, is_selected: false, time }, output))
    }
}

/// How a run went.
pub struct Ran {
    /// `None` if it was skipped.
    pub outcome: Option<Outcome>,
    /// `None` if it was not one command.
    pub exit: Option<Exit>,
    /// Its tests, unless its output tells of them.
    pub tests: Option<Tests>,
    /// Whether only the tests that were wanted ran.
    pub is_selected: bool,
    pub time: Duration,
}

pub trait Subject: Sync {
    /// An error ends the diagnosis: the run failed for a reason that has nothing to do with its values.
    fn run(&self, request: &RunRequest<'_>) -> Result<Ran>;

    /// The command as a person would type it.
    fn rerun(&self, row: &Row, only: Option<&Member>) -> String;

    /// The files that change when what is tested in these rows does.
    fn files(&self, rows: &[Row]) -> Vec<PathBuf>;

    /// Anything else that its runs depend on, as text.
    fn circumstances(&self) -> String {
        String::new()
    }

    /// Further files, which only its earlier runs have told of.
    fn files_that_were_read(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Whether a run's output is read for the results of tests.
    fn has_tests(&self) -> bool {
        true
    }

    /// Whether one test can be run by itself.
    fn can_select(&self) -> bool {
        false
    }

    /// Its tests, among them those that have `failed`; or `None` if only its runs can name them.
    fn roster(&self, _failed: &BTreeSet<&str>) -> Option<Roster> {
        None
    }

    /// Reads an expected failure's condition for a member of its roster, if the model alone cannot.
    fn parse(
        &self,
        _text: &str,
        _member: usize,
        _package: &str,
    ) -> Option<Result<(Expr, Vec<String>), cla_core::Error>> {
        None
    }

    /// The values that its tests have when nothing varies them, if those are not each factor's first.
    fn first_row(&self) -> Option<Row> {
        None
    }

    /// Whether a run has shown that the model lacks factors, so that there is no use in going on.
    fn is_outdated(&self) -> bool {
        false
    }

    /// Names the tests that have taken the most time.
    fn slowest(&self) -> Option<String> {
        None
    }

    /// Rows that may pass although others fail, with this `output` for one.
    fn likely_rows(&self, _output: &str) -> Vec<Row> {
        Vec::new()
    }

    /// Guesses at what causes some `symptoms` of a run, each with the symptom's place.
    fn hints(&self, _record: &Record, _symptoms: &[&Symptom]) -> Vec<(String, Interaction)> {
        Vec::new()
    }

    /// Puts rows in the order in which they run quickest.
    fn arrange(&self, _rows: &mut [Row]) {}
}
