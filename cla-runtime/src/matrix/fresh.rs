//! A matrix's extra runs, in a fresh process. They then change nothing in the test's own, and no tool's files.
//!
//! The test is started again, by its name. Once it reaches that matrix it makes a run for each line of its input, and
//! adds how each case went to a file. When the input ends it unwinds, so that the test's guards are dropped.

use std::io::{self, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use cla_core::__private::{Listing, hang_limit};
use cla_core::{Row, Symptom};

use crate::harness::{HARNESS, ThisTest, only, this_binary};
use crate::process::{self, Process, Scratch, Stopwatch, Waited, time_since};
use crate::sharing::{BodyEnding, FieldReader, Fields, Trace, read_indices, write_indices};

/// As `matrix parent file`.
const REQUEST: &str = "__CLA_MATRIX";
/// Says that it waits for a line.
const READY: &str = "__cla_matrix_is_ready";

const TIME_TO_END: Duration = Duration::from_secs(10);

thread_local!(static UNWINDS: std::cell::Cell<bool> = const { std::cell::Cell::new(true) });

/// How long the test may take to reach a matrix that this process has just reached.
#[inline]
pub(super) fn time_to_start() -> Duration {
    hang_limit(HARNESS.start.time.elapsed())
}

/// The name by which the harness selects this test. A thread's name counts only if the binary lists a test of that name.
#[inline]
pub(super) fn test_name() -> Option<String> {
    let is_listed = |name: &String| {
        let mut command = this_binary(&[], true).ok()?;
        // A `main` that ignores its arguments then starts no process in turn.
        command.args(["--list", "--exact", name]).env(REQUEST, "none");
        let listing = process::output(command, Instant::now() + time_to_start()).ok()?;
        Some(listing.lines().any(|line| line.strip_suffix(": test") == Some(name)))
    };
    ThisTest::likely_name().filter(|name| ThisTest::sole_name().is_some() || is_listed(name) == Some(true))
}

/// Whether this process is a fresh one.
#[inline]
pub(super) fn is_fresh() -> bool {
    HARNESS.variable(REQUEST).is_some()
}

/// The file for its answers, if this process was started for the matrix with this `id`.
#[inline]
pub(super) fn request_for(id: u64) -> Option<String> {
    let request = HARNESS.variable(REQUEST)?;
    let (parent, file) = request.strip_prefix(&format!("{id} "))?.split_once(' ')?;
    process::end_with(parent.parse().ok()?);
    Some(file.to_owned())
}

/// Makes the runs that the parent asks for, and then ends the test.
#[inline]
pub(super) fn serve(file: &str, run: &mut dyn FnMut(&Row, usize) -> Option<Trace>) -> ! {
    let mut untold = time_since(HARNESS.start.time);
    let mut answer = || {
        let mut line = String::new();
        writeln!(io::stdout(), "\n{READY}").and_then(|()| io::stdin().read_line(&mut line)).ok()?;
        let (row, cases) = line.trim_end().split_once(' ')?;
        let (row, mut answers) = (read_indices(row)?, std::fs::File::create(file).ok()?);
        let mut stopwatch = Stopwatch::start();
        for case in cases.split(',') {
            let mut trace = run(&row, case.parse().ok()?)?;
            trace.time = stopwatch.lap() + std::mem::take(&mut untold);
            answers.write_all(format!("{}\n", Fields::default().trace(&trace).0).as_bytes()).ok()?;
        }
        Some(())
    };
    while answer().is_some() {}
    std::panic::resume_unwind(Box::new("this process was only for the extra runs of a matrix"))
}

/// A fresh process that has reached the matrix.
pub(super) struct FreshProcess {
    process: Process,
    scratch: Scratch,
    /// False once it has died or hung.
    pub(super) is_alive: bool,
}

impl FreshProcess {
    /// `None` if the test does not come to the matrix with this `id`, or not within the `limit`.
    #[inline]
    pub(super) fn start(test: &str, id: u64, limit: Duration) -> Option<Self> {
        let (mut command, scratch) = (this_binary(&[], true).ok()?, Scratch::new().ok()?);
        let request = format!("{id} {} {}", std::process::id(), scratch.path.join("answers").display());
        command.args(only(test)).env(REQUEST, request);
        let process = Process::start(command, Stdio::piped(), false).ok()?;
        let mut fresh = Self { process, scratch, is_alive: false };
        let waited = fresh.process.wait(Some(READY), Some(Instant::now() + limit)).ok()?;
        fresh.is_alive = waited == Waited::Marked;
        fresh.is_alive.then_some(fresh)
    }

    /// How the cases went, as far as it came within the `limit`. If it died, the last is the case that it died in.
    #[inline]
    pub(super) fn run(&mut self, row: &Row, cases: &[usize], limit: Duration) -> Vec<Trace> {
        let file = self.scratch.path.join("answers");
        let _ = std::fs::remove_file(&file);
        let line =
            format!("{} {}", write_indices(row), cases.iter().map(usize::to_string).listed().join(","));
        let waited = self
            .process
            .tell(&line)
            .and_then(|()| self.process.wait(Some(READY), Some(Instant::now() + limit)));
        let answers = std::fs::read_to_string(file).unwrap_or_default();
        let mut traces =
            answers.lines().map_while(|line| FieldReader::new(line.trim_start()).trace()).listed();
        if let (Ok(Waited::Exited(status)), true) = (&waited, traces.len() < cases.len()) {
            traces.push(Trace::of(BodyEnding::Fail(Symptom::crash(&format!(
                "the process ended with {status}"
            )))));
        }
        self.is_alive = matches!(waited, Ok(Waited::Marked));
        traces
    }
}

impl Drop for FreshProcess {
    #[inline]
    fn drop(&mut self) {
        self.process.end_input();
        // A test that waits for a thread which it has yet to stop never unwinds, and need be awaited only once.
        if self.is_alive && UNWINDS.get() {
            UNWINDS.set(!matches!(
                self.process.wait(None, Some(Instant::now() + TIME_TO_END)),
                Ok(Waited::Late)
            ));
        }
        self.process.finish(false);
    }
}
