//! Runs one configuration in a fresh process: the test binary again, told to run one test function
//! with other values. The child so passes through the same attributes as any row.
//!
//! A child that ran no test exits with 0, and so does a body that calls `process::exit(0)`. So the
//! child marks in its output where the body starts and how it ends, and only that counts as a pass.

use std::io::{self, Write};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use cla_core::__private::{Listing, checksum};
use cla_core::{Row, Symptom};

use crate::body::{Audience, OnPanic};
use crate::harness::process::{self, Errors};
use crate::harness::{HARNESS, Launcher, RANDOM_SEED, show_now, unique};
use crate::plan::Plan;
use crate::sharing::{End, Fields, Reader, Trace, read_indices, write_indices};

const VARIABLE: &str = "__CLA_CHILD";
/// Lines from the end of a dead process's output that go with its message.
const LAST_WORDS: usize = 3;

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

pub(super) enum NoOutcome {
    /// The deadline came first.
    OutOfTime,
    CannotRun(String),
}

pub(super) struct Request<'a> {
    pub(super) plan: &'a Plan,
    /// The test function to run the configuration through.
    pub(super) host: usize,
    pub(super) row: &'a Row,
    pub(super) launcher: &'a Launcher,
    pub(super) audience: Audience,
    pub(super) deadline: Option<Instant>,
}

/// Goes through the harness's launcher if that works, and otherwise says so, once.
pub(super) fn run(request: &Request<'_>) -> Result<Run, NoOutcome> {
    static IS_BYPASSED: AtomicBool = AtomicBool::new(false);
    static WAS_SAID: AtomicBool = AtomicBool::new(false);
    let Launcher { words, unknown } = request.launcher;
    if !words.is_empty() && !IS_BYPASSED.load(Ordering::Relaxed) {
        match run_with(request, words) {
            Err(NoOutcome::CannotRun(_)) => IS_BYPASSED.store(true, Ordering::Relaxed),
            finished if unknown.is_none() => return finished,
            finished => {
                return finished.inspect(|_| say_bypassed(request.plan, unknown.as_deref(), &WAS_SAID));
            }
        }
    }
    let run = run_with(request, &[])?;
    say_bypassed(request.plan, unknown.as_deref().or(words.first().map(String::as_str)), &WAS_SAID);
    Ok(run)
}

fn say_bypassed(plan: &Plan, launcher: Option<&str>, was_said: &AtomicBool) {
    if let Some(launcher) = launcher.filter(|_| !was_said.swap(true, Ordering::Relaxed)) {
        let name = plan.path();
        show_now(&format!(
            "cla: {name} runs its body in processes that are not started through the runner `{launcher}`, which sees them only if it follows children\n"
        ));
    }
}

fn command(request: &Request<'_>, launcher: &[String], mark: &str) -> Result<Command, NoOutcome> {
    let Request { plan, host, row, audience, .. } = *request;
    let not_found = || NoOutcome::CannotRun("the test binary was not found".to_owned());
    let executable = HARNESS.executable.as_ref().ok_or_else(not_found)?;
    let mut command = Command::new(launcher.first().map_or(executable.as_os_str(), AsRef::as_ref));
    if let [_, arguments @ ..] = launcher {
        command.args(arguments).arg(executable);
    }
    command.args(["--exact", &plan.test_name(host), "--nocapture", "--include-ignored"]);

    command.env_clear().envs(HARNESS.start.environment.iter().map(|(name, value)| (name, value)));
    // Where panics abort, libtest tells its own child by this which test to run.
    command.env_remove("__RUST_TEST_INVOKE");
    command
        .env(VARIABLE, format!("{} {} {mark} {}", fingerprint(plan), std::process::id(), write_indices(row)));
    command.env("CLA_RANDOM_SEED", RANDOM_SEED.to_string());
    if audience == Audience::Nobody {
        command.env("RUST_BACKTRACE", "0").env("RUST_LIB_BACKTRACE", "0");
    }
    let manifest_dir = HARNESS.variable("CARGO_MANIFEST_DIR").map(Into::into);
    HARNESS
        .start
        .directory
        .iter()
        .chain(&manifest_dir)
        .find(|folder| folder.exists())
        .map(|folder| command.current_dir(folder));
    Ok(command)
}

fn run_with(request: &Request<'_>, launcher: &[String]) -> Result<Run, NoOutcome> {
    let mark = format!("cla-{:016x}", unique());
    let timeout = request.plan.timeout(request.row).map(|timeout| Instant::now() + timeout);
    let deadline = timeout.into_iter().chain(request.deadline).min();
    let is_watched = request.audience == Audience::Harness && HARNESS.nextest_run.is_some();
    let errors = if is_watched { Errors::Inherited } else { Errors::WithOutput };
    let finished = process::run(command(request, launcher, &mark)?, deadline, errors);
    let finished = finished.map_err(|error| NoOutcome::CannotRun(error.to_string()))?;
    if finished.status.is_none() && deadline != timeout {
        return Err(NoOutcome::OutOfTime);
    }

    let not_started = || NoOutcome::CannotRun("the test binary did not start the row".to_owned());
    let (_, rest) = finished.output.split_once(&format!("{mark} ")).ok_or_else(not_started)?;
    let (process, rest) = rest.split_once(" start\n").ok_or_else(not_started)?;
    let mut told = Told::default();
    let mut pieces = rest.split(&format!("{mark} ")).listed().into_iter();
    told.output.extend(pieces.next());
    for (line, after) in pieces.map(|piece| piece.split_once('\n').unwrap_or((piece, ""))) {
        let mut reader = Reader::new(line);
        match (reader.word() == Some(process), reader.word()) {
            (true, Some("panic")) => told.last_panic = reader.symptom(),
            (true, Some("end")) => told.trace = reader.trace(),
            _ => {}
        }
        if told.trace.is_some() { &mut told.afterwards } else { &mut told.output }.push_str(after);
    }
    Ok(told.judge(request, finished.status))
}

/// What a child wrote.
#[derive(Default)]
struct Told {
    output: String,
    last_panic: Option<Symptom>,
    trace: Option<Trace>,
    /// What followed the body: libtest's summary, or why the process failed all the same.
    afterwards: String,
}

impl Told {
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
                    .case(request.row)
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
