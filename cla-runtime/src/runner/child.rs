//! Runs one configuration in a fresh process: the test binary again, told to run one test function
//! with other values. The child so passes through the same attributes as any row.
//!
//! A child that ran no test exits with 0, and so does a body that calls `process::exit(0)`. So the
//! child marks in its output where the body starts and how it ends, and only that counts as a pass.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use cla_core::__private::{Listing, checksum};
use cla_core::{Row, Symptom};

use crate::body::{Audience, OnPanic};
use crate::harness::{HARNESS, TOOL_VARIABLES, only, this_binary};
use crate::plan::Plan;
use crate::process::{self, Process, Waited, unique};
use crate::sharing::{BodyEnding, FieldReader, Fields, Trace, read_indices, write_indices};

const VARIABLE: &str = "__CLA_CHILD";
const SLOT: &str = "NEXTEST_TEST_GLOBAL_SLOT";
/// Lines from the end of a dead process's output that go with its message.
const LAST_WORDS: usize = 3;
/// A process that has not said by then that it has started is given up.
const TIME_TO_START: Duration = Duration::from_secs(5);
/// A busy machine is taken to make a run at most this many times as slow.
const BUSIEST: u32 = 32;

/// What a child is asked to run.
pub(crate) struct Instruction {
    pub(crate) row: Row,
    /// Starts each line for the parent. It has this process's id, as a body may start the test again.
    mark: String,
}

/// Tells the plans in all binaries apart, since a child's own children inherit the variable.
fn fingerprint(plan: &Plan) -> String {
    let values: Vec<&str> = plan.factors.iter().flat_map(|factor| factor.values.iter().copied()).listed();
    format!("{:x}", checksum(format!("{} {} {}", plan.module, plan.function, values.concat()).as_bytes()))
}

impl Instruction {
    /// The instruction that this process was started with, if it is for this test.
    pub(crate) fn received(plan: &Plan) -> Option<Self> {
        let text = HARNESS.variable(VARIABLE)?;
        let [test, parent, mark, row] = text.split(' ').listed()[..] else { return None };
        let row = read_indices(row).filter(|_| test == fingerprint(plan))?;
        let instruction = Self { row, mark: format!("{mark} {}", std::process::id()) };
        process::end_with(parent.parse().ok()?);
        write(&instruction.mark, "start");
        Some(instruction)
    }

    /// Tells the parent of a panic at once, in case it is the last thing that this process does.
    pub(crate) fn on_panic(&self) -> OnPanic {
        let mark = self.mark.clone();
        Box::new(move |symptom| write(&mark, &format!("panic{}", Fields::default().symptom(symptom).0)))
    }

    pub(crate) fn report(&self, trace: &Trace) {
        write(&self.mark, &format!("end{}", Fields::default().trace(trace).0));
    }
}

fn write(mark: &str, what: &str) {
    let mut out = io::stdout().lock();
    let _ = out
        .flush()
        .and_then(|()| out.write_all(format!("{mark} {what}\n").as_bytes()))
        .and_then(|()| out.flush());
}

pub(super) struct ChildRun {
    pub(super) trace: Trace,
    /// What the body printed.
    pub(super) output: String,
    /// Whether the process ended in a way that the output does not tell of.
    pub(super) died: bool,
}

pub(crate) enum NoOutcome {
    /// The deadline came first.
    OutOfTime,
    CannotRun(String),
}

pub(crate) struct ChildRequest<'a> {
    pub(super) plan: &'a Plan,
    /// The test function to run the configuration through.
    pub(super) position: usize,
    pub(super) row: &'a Row,
    pub(super) launcher: &'a [String],
    pub(super) audience: Audience,
}

impl ChildRequest<'_> {
    /// A run that stands for a row's own.
    pub(super) fn run(&self) -> Result<ChildRun, NoOutcome> {
        self.run_with(None, &|_| {})
    }

    /// One of a diagnosis's runs, which go on in several lanes at once.
    pub(crate) fn run_extra(
        &self,
        deadline: Option<Instant>,
        lane: usize,
        temporary: Option<&Path>,
    ) -> Result<Trace, NoOutcome> {
        let prepare = |command: &mut Command| {
            for name in if cfg!(windows) { &["TMP", "TEMP"][..] } else { &["TMPDIR"] } {
                command.envs(temporary.map(|folder| (name, folder)));
            }
            // No two processes may have one slot, and nextest's own are below its number of threads.
            if let Some(slot) = HARNESS.variable(SLOT).and_then(|slot| slot.parse::<usize>().ok()) {
                command.env(SLOT, (slot + lane * HARNESS.threads()).to_string());
            }
        };
        Ok(self.run_with(deadline, &prepare)?.trace)
    }

    fn run_with(
        &self,
        deadline: Option<Instant>,
        prepare: &dyn Fn(&mut Command),
    ) -> Result<ChildRun, NoOutcome> {
        let attempt = || {
            let mut command = this_binary(self.launcher, self.audience == Audience::Nobody)
                .map_err(NoOutcome::CannotRun)?;
            prepare(command.args(only(&self.plan.test_name(self.position))));
            run(self, command, deadline)
        };
        TOOL_VARIABLES.run(attempt, |run, text| run.as_ref().is_ok_and(|run| run.output.contains(text)))
    }
}

fn run(
    request: &ChildRequest<'_>,
    mut command: Command,
    deadline: Option<Instant>,
) -> Result<ChildRun, NoOutcome> {
    let mark = format!("cla-{:016x}", unique());
    let ChildRequest { plan, row, launcher, audience, .. } = *request;
    command
        .env(VARIABLE, format!("{} {} {mark} {}", fingerprint(plan), std::process::id(), write_indices(row)));
    let cannot_run = |error: io::Error| NoOutcome::CannotRun(error.to_string());
    let not_started = || {
        NoOutcome::CannotRun(launcher.first().map_or("the test binary did not start the row".to_owned(), |runner| {
            format!("the runner `{runner}` did not start the row, as when it waits for a lock that this test has")
        }))
    };
    let within =
        |limit: Option<Duration>| limit.map(|limit| Instant::now() + limit).into_iter().chain(deadline).min();

    let (start, is_seen) = (Instant::now(), audience == Audience::Harness);
    let mut process = Process::start(command, Stdio::null(), is_seen && HARNESS.nextest_run.is_some())
        .map_err(cannot_run)?;
    let started = process.wait(Some(&mark), within(Some(TIME_TO_START)));
    let has_started = matches!(started, Ok(Waited::Marked));
    let waited = if has_started { process.wait(None, within(plan.timeout(row))) } else { started };
    let is_past_the_deadline = deadline.is_some_and(|deadline| Instant::now() >= deadline);
    let output = process.finish(is_seen);
    let status = match waited.map_err(cannot_run)? {
        Waited::Exited(status) => Some(status),
        _ if is_past_the_deadline => return Err(NoOutcome::OutOfTime),
        _ if has_started => None,
        _ => return Err(not_started()),
    };

    let (_, rest) = output.split_once(&format!("{mark} ")).ok_or_else(not_started)?;
    let (process, rest) = rest.split_once(" start\n").ok_or_else(not_started)?;
    let mut transcript = Transcript::default();
    let mut pieces = rest.split(&format!("{mark} ")).listed().into_iter();
    transcript.output.extend(pieces.next());
    for (line, after) in pieces.map(|piece| piece.split_once('\n').unwrap_or((piece, ""))) {
        let mut reader = FieldReader::new(line);
        match (reader.word() == Some(process), reader.word()) {
            (true, Some("panic")) => transcript.last_panic = reader.symptom(),
            (true, Some("end")) => transcript.trace = reader.trace(),
            _ => {}
        }
        if transcript.trace.is_some() { &mut transcript.afterwards } else { &mut transcript.output }
            .push_str(after);
    }
    let is_measured = transcript.trace.is_some();
    let mut run = transcript.judge(request, status);
    // What a runner adds is not in the child's own figure.
    run.trace.time =
        if is_measured { run.trace.time.max(start.elapsed() / BUSIEST) } else { start.elapsed() };
    Ok(run)
}

/// What a child wrote.
#[derive(Default)]
struct Transcript {
    output: String,
    last_panic: Option<Symptom>,
    trace: Option<Trace>,
    /// What followed the body: libtest's summary, or why the process failed all the same.
    afterwards: String,
}

impl Transcript {
    fn judge(self, request: &ChildRequest<'_>, status: Option<ExitStatus>) -> ChildRun {
        let Self { mut output, last_panic, trace, afterwards } = self;
        let last_panic = last_panic.filter(|_| cfg!(panic = "abort"));
        let death = match (status, trace, last_panic) {
            (Some(status), Some(trace), _) if trace.failure().is_some() || status.success() => {
                return ChildRun { trace, output, died: false };
            }
            (Some(_), None, Some(panic)) => {
                let is_expected = request
                    .plan
                    .attributes_of(request.row)
                    .should_panic
                    .is_some_and(|text| panic.message.contains(text));
                return ChildRun {
                    trace: Trace::of(if is_expected { BodyEnding::Pass } else { BodyEnding::Fail(panic) }),
                    output,
                    died: false,
                };
            }
            (None, ..) => {
                format!(
                    "the row timed out after {:?}, and its process was killed",
                    request.plan.timeout(request.row).unwrap_or_default()
                )
            }
            (Some(status), Some(_), _) => {
                output += &afterwards;
                format!("the row's process failed after its body had passed ({status})")
            }
            (Some(status), None, None) => format!("the row's process ended before its body did ({status})"),
        };

        let lines: Vec<&str> = output.lines().filter(|line| !line.trim().is_empty()).listed();
        let last_words = lines[lines.len().saturating_sub(LAST_WORDS)..].join("\n");
        ChildRun {
            trace: Trace::of(BodyEnding::Fail(Symptom::new(&format!("{death}\n{last_words}")))),
            output,
            died: true,
        }
    }
}
