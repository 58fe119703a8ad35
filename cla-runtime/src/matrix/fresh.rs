//! One run of a matrix in a fresh process, which shows whether a failure is the doing of earlier runs.
//!
//! The test is started again, by its name. Once it reaches that matrix it makes the run, prints how that went, and exits.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cla_core::__private::Listing;
use cla_core::Row;

use crate::harness::HARNESS;
use crate::process;
use crate::sharing::{Fields, Reader, Trace, read_indices, write_indices};

const REQUEST: &str = "__CLA_MATRIX";
const ANSWER: &str = "__cla_matrix";

/// Set once a fresh process has reached its matrix. Any other that then runs is a part of that one's body.
static IS_ANSWERING: AtomicBool = AtomicBool::new(false);

pub(super) struct Request {
    /// Tells the matrix from others in its test.
    pub(super) matrix: String,
    pub(super) row: Row,
    pub(super) cases: Vec<usize>,
}

impl Request {
    /// What this process was started for, if it is a fresh one.
    #[inline]
    pub(super) fn received() -> Option<Self> {
        let text = HARNESS.variable(REQUEST).filter(|_| !IS_ANSWERING.load(Ordering::Relaxed))?;
        let [matrix, row, cases] = text.split(' ').listed()[..] else { return None };
        let cases = cases.split(',').filter_map(|case| case.parse().ok()).listed();
        Some(Self { matrix: matrix.to_owned(), row: read_indices(row)?, cases })
    }

    /// How each case went; or `None` if the test did not get so far, or not in time.
    #[inline]
    pub(super) fn send(&self, test: &str, limit: Duration) -> Option<Vec<Trace>> {
        let mut command =
            Command::new(HARNESS.executable.as_ref().filter(|_| !IS_ANSWERING.load(Ordering::Relaxed))?);
        command.env_clear().envs(HARNESS.start.environment.iter().map(|(name, value)| (name, value)));
        let cases = self.cases.iter().map(usize::to_string).listed().join(",");
        command.env(REQUEST, format!("{} {} {cases}", self.matrix, write_indices(&self.row)));
        command.args(["--exact", test, "--nocapture", "--include-ignored"]).current_dir(HARNESS.folder());
        let output = process::output(command, Instant::now() + limit).ok()?;
        let answers = output
            .lines()
            .filter_map(|line| Reader::new(line.strip_prefix(ANSWER)?.trim_start()).trace())
            .listed();
        (answers.len() == self.cases.len()).then_some(answers)
    }
}

/// Makes the runs, prints how they went, and exits.
pub(super) fn answer<E>(runs: impl FnOnce() -> Result<Vec<Trace>, E>) -> Result<(), E> {
    IS_ANSWERING.store(true, Ordering::Relaxed);
    for trace in runs()? {
        println!("\n{ANSWER}{}", Fields::default().trace(&trace).0);
    }
    std::process::exit(0)
}
