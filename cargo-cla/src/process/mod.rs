//! The one place where processes are started.

mod printed;

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use printed::OutputPipe;
use process_wrap::std::{ChildWrapper, CommandWrap};
use serde::{Deserialize, Serialize};

use crate::interrupt;
use crate::results::symptoms::OURS;

/// After each request to stop, a command has this long. nextest passes the first on to its tests,
/// which have process groups of their own, and kills them at the second.
#[cfg(unix)]
const GRACE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(1)];

#[derive(Clone, Copy, Default)]
pub struct ProcessLimits {
    pub timeout: Option<Duration>,
    /// How long it may go on without printing.
    pub silence: Option<Duration>,
    /// Whether we chose those limits, so that time spent waiting for a core does not count.
    pub are_ours: bool,
}

/// How a process ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Exit {
    Code(i32),
    /// In the system's words.
    Signal(String),
    /// We ended it, at this limit.
    TimedOut(Duration),
}

impl Exit {
    fn of(status: ExitStatus) -> Self {
        status.code().map_or_else(|| Self::Signal(status.to_string()), Self::Code)
    }

    pub fn is_a_success(&self) -> bool {
        *self == Self::Code(0)
    }

    pub fn is_late(&self) -> bool {
        matches!(self, Self::TimedOut(_))
    }

    /// In words, of a command or a process.
    pub fn told_of(&self, what: impl fmt::Display) -> String {
        match self {
            // Windows tells of a crash so.
            Self::Code(code @ ..0) => format!("the {what} ended with exit code: {code:#x}"),
            Self::Code(code) => format!("the {what} ended with exit status: {code}"),
            Self::Signal(signal) => format!("the {what} ended with {signal}"),
            Self::TimedOut(limit) => format!("timed out after {limit:?}"),
        }
    }
}

pub struct FinishedProcess {
    pub exit: Exit,
    /// What is kept of its output, as plain text.
    pub output: String,
    /// The lines that a harness or a compiler printed, each with when it came.
    pub landmarks: Vec<(String, Duration)>,
    /// How long it took in itself, less any wait for a busy machine.
    pub time: Duration,
    /// The longest time for which it printed nothing.
    pub silence: Duration,
}

fn cannot_start(command: &Command) -> String {
    format!("cannot start `{}`", command.get_program().display())
}

/// Sets variables, or removes those that have no value.
pub fn set(command: &mut Command, variables: &[(impl AsRef<str>, Option<impl AsRef<str>>)]) {
    for (name, value) in variables {
        match value {
            Some(value) => command.env(name.as_ref(), value.as_ref()),
            None => command.env_remove(name.as_ref()),
        };
    }
}

/// All that a tool prints, however it ends.
pub fn output(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().with_context(|| cannot_start(command))
}

/// A tool's answer to a question. The error is its complaint.
pub fn ask(command: &mut Command) -> Result<String> {
    let Output { status, stdout, stderr } = output(command)?;
    if !status.success() {
        bail!("{}", String::from_utf8_lossy(&stderr).trim().trim_start_matches("error: "));
    }
    Ok(String::from_utf8_lossy(&stdout).into_owned())
}

/// Runs a command in our place: with our input and output, and for our exit status.
pub fn hand_over(command: &mut Command) -> Result<ExitCode> {
    let status = command.status().with_context(|| cannot_start(command))?;
    Ok(ExitCode::from(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(101)))
}

/// Asks before killing, so that the command can end what it has started outside its group.
fn stop(child: &mut dyn ChildWrapper) {
    #[cfg(unix)]
    for grace in GRACE {
        const SIGTERM: i32 = 15;
        let start = Instant::now();
        let _ = child.signal(SIGTERM);
        while start.elapsed() < grace && matches!(child.try_wait(), Ok(None)) {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
    let _ = child.kill();
}

/// How long a thread has been ready to run, with no core free. Only Linux tells.
fn time_in_the_queue(thread: &str) -> Option<Duration> {
    let figures = std::fs::read_to_string(format!("/proc/{thread}/schedstat")).ok()?;
    Some(Duration::from_nanos(figures.split(' ').nth(1)?.parse().ok()?))
}

/// The longest that any thread of a process, or of the processes that it has started, has waited so.
fn longest_wait(process: &str) -> Duration {
    let mut longest = Duration::ZERO;
    for thread in std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten() {
        let thread = format!("{process}/task/{}", thread.file_name().display());
        let children = std::fs::read_to_string(format!("/proc/{thread}/children")).unwrap_or_default();
        longest = children
            .split_whitespace()
            .map(longest_wait)
            .chain(time_in_the_queue(&thread))
            .fold(longest, Ord::max);
    }
    longest
}

/// Runs a command to its end, a limit or an interrupt, and leaves nothing of it running at those. What is kept of its
/// output is added to the `log`. With no log, all is kept.
pub fn run(mut command: Command, log: Option<&Path>, limits: ProcessLimits) -> Result<FinishedProcess> {
    interrupt::check()?;
    let open = |log: &Path| {
        std::fs::File::options()
            .append(true)
            .open(log)
            .with_context(|| format!("cannot write {}", log.display()))
    };
    let (file, start) = (log.map(open).transpose()?, Instant::now());
    let reader = OutputPipe::start(file.as_ref().map(std::fs::File::try_clone).transpose()?)?;
    command.stdin(Stdio::null()).stdout(reader.writer()?).stderr(reader.writer()?);
    let complaint = cannot_start(&command);
    let mut command = CommandWrap::from(command);
    #[cfg(unix)]
    command.wrap(process_wrap::std::ProcessGroup::leader());
    #[cfg(windows)]
    command.wrap(process_wrap::std::JobObject);
    let mut child = command.spawn().context(complaint)?;

    let our_queue = || time_in_the_queue("thread-self").unwrap_or_default();
    let (ours_before, mut queued, mut silence) = (our_queue(), Duration::ZERO, Duration::ZERO);
    let exit = loop {
        queued = time_in_the_queue(&child.id().to_string()).unwrap_or(queued);
        let status = child.try_wait()?;
        // Commands have their own process group, so the terminal's Ctrl-C reaches only this process.
        interrupt::check().inspect_err(|_| stop(&mut *child))?;
        let last_output = reader.last_output();
        silence = silence.max(last_output.elapsed());
        let is_past = |since: Instant, limit: &Duration| {
            since.elapsed() > *limit
                && (!limits.are_ours || since.elapsed() > *limit + longest_wait(&child.id().to_string()))
        };
        let late = limits
            .timeout
            .filter(|it| is_past(start, it))
            .or(limits.silence.filter(|it| is_past(last_output, it)));
        if let Some(status) = status {
            break Exit::of(status);
        } else if let Some(limit) = late {
            stop(&mut *child);
            break Exit::TimedOut(limit);
        }
        std::thread::sleep(
            (start.elapsed() / 32).clamp(Duration::from_micros(100), Duration::from_millis(20)),
        );
    };
    let time = (start.elapsed() + ours_before).saturating_sub(queued + our_queue());
    let (output, landmarks) = reader.finish()?;
    if let (Some(mut file), Exit::Signal(_) | Exit::TimedOut(_)) = (file, &exit) {
        let _ = writeln!(file, "\n{OURS}{}", exit.told_of("command"));
    }
    Ok(FinishedProcess { exit, output, landmarks, time, silence })
}
