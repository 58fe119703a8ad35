//! Runs one configuration in a fresh process: the test binary again, told to run one test function
//! with other values. The child so passes through the same attributes as any row.
//!
//! A child that ran no test exits with 0, and so does a body that calls `process::exit(0)`. So the
//! child marks in its output where the body starts and how it ends, and only that counts as a pass.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::Instant;

use cla_core::__private::{Listing, NO_SNAPSHOT_UPDATES, checksum};
use cla_core::{Row, Symptom};

use crate::body::{Audience, OnPanic};
use crate::harness::{HARNESS, RANDOM_SEED};
use crate::plan::Plan;
use crate::process::{self, Exit, Watch, unique};
use crate::sharing::{End, Fields, Reader, Trace, read_indices, write_indices};

const VARIABLE: &str = "__CLA_CHILD";
const SLOT: &str = "NEXTEST_TEST_GLOBAL_SLOT";
/// Lines from the end of a dead process's output that go with its message.
const LAST_WORDS: usize = 3;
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

pub(super) struct Run {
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

pub(crate) struct Request<'a> {
    pub(super) plan: &'a Plan,
    /// The test function to run the configuration through.
    pub(super) position: usize,
    pub(super) row: &'a Row,
    pub(super) launcher: &'a [String],
    pub(super) audience: Audience,
}

impl Request<'_> {
    /// A run that stands for a row's own.
    pub(super) fn run(&self) -> Result<Run, NoOutcome> {
        let is_seen = self.audience == Audience::Harness;
        let shares_errors = is_seen && HARNESS.nextest_run.is_some();
        run(self, self.command()?, Watch { shares_errors, ends_its_children: !is_seen, ..Watch::default() })
    }

    /// One of a diagnosis's runs, which go on in several lanes at once.
    pub(crate) fn run_extra(
        &self,
        deadline: Option<Instant>,
        lane: usize,
        temporary: Option<&Path>,
    ) -> Result<Trace, NoOutcome> {
        let mut command = self.command()?;
        for (name, value) in NO_SNAPSHOT_UPDATES {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        if let Some(folder) = temporary {
            command.envs(
                if cfg!(windows) { &["TMP", "TEMP"][..] } else { &["TMPDIR"] }
                    .iter()
                    .map(|name| (name, folder)),
            );
        }
        // No two processes may have one slot, and nextest's own are below its number of threads.
        if let Some(slot) = HARNESS.variable(SLOT).and_then(|slot| slot.parse::<usize>().ok()) {
            command.env(SLOT, (slot + lane * HARNESS.threads()).to_string());
        }
        Ok(run(self, command, Watch { deadline, ends_its_children: true, ..Watch::default() })?.trace)
    }

    fn command(&self) -> Result<Command, NoOutcome> {
        let not_found = || NoOutcome::CannotRun("the test binary was not found".to_owned());
        let executable = HARNESS.executable.as_ref().ok_or_else(not_found)?;
        let mut command = Command::new(self.launcher.first().map_or(executable.as_os_str(), AsRef::as_ref));
        if let [_, arguments @ ..] = self.launcher {
            command.args(arguments).arg(executable);
        }
        command.args(["--exact", &self.plan.test_name(self.position), "--nocapture", "--include-ignored"]);

        command.env_clear().envs(HARNESS.start.environment.iter().map(|(name, value)| (name, value)));
        // Where panics abort, libtest tells its own child by this which test to run.
        command.env_remove("__RUST_TEST_INVOKE");
        command.env("CLA_RANDOM_SEED", RANDOM_SEED.to_string()).current_dir(HARNESS.folder());
        if self.audience == Audience::Nobody {
            command.env("RUST_BACKTRACE", "0").env("RUST_LIB_BACKTRACE", "0");
        }
        Ok(command)
    }
}

fn run(request: &Request<'_>, mut command: Command, watch: Watch<'_>) -> Result<Run, NoOutcome> {
    let mark = format!("cla-{:016x}", unique());
    let Request { plan, row, launcher, .. } = *request;
    command
        .env(VARIABLE, format!("{} {} {mark} {}", fingerprint(plan), std::process::id(), write_indices(row)));
    let start = Instant::now();
    let finished =
        process::run(command, Watch { start_mark: Some(&mark), timeout: plan.timeout(row), ..watch });
    let finished = finished.map_err(|error| NoOutcome::CannotRun(error.to_string()))?;
    let not_started = || {
        NoOutcome::CannotRun(launcher.first().map_or("the test binary did not start the row".to_owned(), |runner| {
            format!("the runner `{runner}` did not start the row, as when it waits for a lock that this test has")
        }))
    };
    let status = match finished.exit {
        Exit::Status(status) => Some(status),
        Exit::TimedOut => None,
        Exit::NotStarted => return Err(not_started()),
        Exit::PastDeadline => return Err(NoOutcome::OutOfTime),
    };

    let (_, rest) = finished.output.split_once(&format!("{mark} ")).ok_or_else(not_started)?;
    let (process, rest) = rest.split_once(" start\n").ok_or_else(not_started)?;
    let mut transcript = Transcript::default();
    let mut pieces = rest.split(&format!("{mark} ")).listed().into_iter();
    transcript.output.extend(pieces.next());
    for (line, after) in pieces.map(|piece| piece.split_once('\n').unwrap_or((piece, ""))) {
        let mut reader = Reader::new(line);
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
    fn judge(self, request: &Request<'_>, status: Option<ExitStatus>) -> Run {
        let Self { mut output, last_panic, trace, afterwards } = self;
        let last_panic = last_panic.filter(|_| cfg!(panic = "abort"));
        let death = match (status, trace, last_panic) {
            (Some(status), Some(trace), _) if trace.failure().is_some() || status.success() => {
                return Run { trace, output, died: false };
            }
            (Some(_), None, Some(panic)) => {
                let is_expected = request
                    .plan
                    .attributes_of(request.row)
                    .should_panic
                    .is_some_and(|text| panic.message.contains(text));
                return Run {
                    trace: Trace::of(if is_expected { End::Pass } else { End::Fail(panic) }),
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
        Run {
            trace: Trace::of(End::Fail(Symptom::new(&format!("{death}\n{last_words}")))),
            output,
            died: true,
        }
    }
}
