//! Runs one command to its end, its timeout or an interrupt, and leaves nothing of it running.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cla_core::Outcome;
use process_wrap::std::{ChildWrapper, CommandWrap};

use crate::interrupt;
use crate::results::Tests;
use crate::results::symptoms::{OURS, plain};

/// Starts the last line of the log of a run that was killed for taking too long.
const TIMED_OUT: &str = "cla: timed out";

pub fn has_timed_out(output: &str) -> bool {
    output.contains(TIMED_OUT)
}

/// After each request to stop, a command has this long. nextest passes the first on to its tests,
/// which have process groups of their own, and kills them at the second.
#[cfg(unix)]
const GRACE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(1)];

#[derive(Clone, Copy, Default)]
pub struct Limits {
    pub timeout: Option<Duration>,
    /// How long it may go on without printing.
    pub silence: Option<Duration>,
    /// Whether we chose those limits, so that time spent waiting for a core does not count.
    pub are_ours: bool,
    /// The exit status of a run that does not apply.
    pub skip_status: Option<i32>,
}

/// How a run went.
pub struct Ran {
    /// `None` if it was skipped.
    pub outcome: Option<Outcome>,
    /// Its tests, unless its output tells of them.
    pub tests: Option<Tests>,
    /// Whether only the tests that were wanted ran.
    pub is_selected: bool,
    /// How long it took in itself, less any wait for a busy machine.
    pub time: Duration,
    /// `None` if it was ended at a limit.
    pub status: Option<ExitStatus>,
    /// The longest time for which it printed nothing.
    pub silence: Duration,
    /// Each length that its log was seen to reach, and when.
    pub growth: Vec<(u64, Duration)>,
}

impl Ran {
    pub fn of_tests(tests: Tests, time: Duration) -> Self {
        let outcome = Some(Outcome::fail_if(tests.any_failed()));
        Self {
            outcome,
            tests: Some(tests),
            is_selected: false,
            time,
            status: None,
            silence: Duration::ZERO,
            growth: Vec::new(),
        }
    }

    pub fn has_succeeded(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }

    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }
}

/// Runs a command in our place: with our input and output, and for our exit status.
pub fn hand_over(command: &mut Command) -> Result<ExitCode> {
    let status = command.status().with_context(|| format!("cannot start {:?}", command.get_program()))?;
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

/// As [`run`], with what the command printed, as plain text, and when each of its lines ended.
pub fn run_for_output(command: Command, log: &Path, limits: Limits) -> Result<(Ran, String, Vec<Duration>)> {
    let mut length = log.metadata().with_context(|| format!("cannot write {}", log.display()))?.len();
    let ran = run(command, log, limits)?;
    let mut bytes = Vec::new();
    // A test may have removed the file, which changes nothing about how it ended.
    if let Ok(mut file) = File::open(log) {
        file.seek(SeekFrom::Start(length))?;
        file.read_to_end(&mut bytes)?;
    }
    let mut times = Vec::new();
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        length += line.len() as u64;
        times.push(
            ran.growth
                .get(ran.growth.partition_point(|seen| seen.0 < length))
                .map_or(ran.time, |seen| seen.1),
        );
    }
    Ok((ran, plain(&String::from_utf8_lossy(&bytes)), times))
}

/// Writes all of the command's output to `log`.
pub fn run(mut command: Command, log: &Path, limits: Limits) -> Result<Ran> {
    let Limits { timeout, skip_status, .. } = limits;
    interrupt::check()?;
    // Not only for appending: on Windows, many programs cannot write to such a file.
    let mut file =
        File::options().write(true).open(log).with_context(|| format!("cannot write {}", log.display()))?;
    let silent = file.seek(SeekFrom::End(0))?;
    command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file.try_clone()?);
    let program = command.get_program().to_string_lossy().into_owned();
    let mut command = CommandWrap::from(command);
    #[cfg(unix)]
    command.wrap(process_wrap::std::ProcessGroup::leader());
    #[cfg(windows)]
    command.wrap(process_wrap::std::JobObject);
    let mut child = command.spawn().with_context(|| format!("cannot start `{program}`"))?;
    let start = Instant::now();
    let our_queue = || time_in_the_queue("thread-self").unwrap_or_default();
    let ours_before = our_queue();
    let mut queued = Duration::ZERO;
    let ran = |outcome, status, silence, queued: Duration, growth| {
        let time = (start.elapsed() + ours_before).saturating_sub(queued + our_queue());
        Ok(Ran { outcome, tests: None, is_selected: false, time, status, silence, growth })
    };
    let (mut length, mut last_output, mut silence) = (silent, start, Duration::ZERO);
    let mut growth = Vec::new();
    loop {
        queued = time_in_the_queue(&child.id().to_string()).unwrap_or(queued);
        let status = child.try_wait()?;
        // Commands have their own process group, so the terminal's Ctrl-C reaches only this process.
        let interrupt = interrupt::check();
        silence = silence.max(last_output.elapsed());
        let now_long = file.metadata()?.len();
        if now_long != length {
            (length, last_output) = (now_long, Instant::now());
            growth.push((length, start.elapsed()));
        }
        let is_past = |since: Instant, limit: &Duration| {
            since.elapsed() > *limit
                && (!limits.are_ours || since.elapsed() > *limit + longest_wait(&child.id().to_string()))
        };
        let late =
            timeout.filter(|it| is_past(start, it)).or(limits.silence.filter(|it| is_past(last_output, it)));
        if let (Some(status), Ok(())) = (status, &interrupt) {
            let is_silent = file.seek(SeekFrom::End(0))? == silent;
            if status.code().is_none() || is_silent && !status.success() {
                let _ = writeln!(file, "\n{OURS}the command ended with {status}");
            }
            let is_skipped = skip_status.is_some() && status.code() == skip_status;
            return ran(
                (!is_skipped).then_some(Outcome::fail_if(!status.success())),
                Some(status),
                silence,
                queued,
                growth,
            );
        }
        if interrupt.is_err() || late.is_some() {
            stop(&mut *child);
            interrupt?;
            file.seek(SeekFrom::End(0))?;
            let _ = writeln!(file, "\n{TIMED_OUT} after {:?}", late.unwrap_or_default());
            return ran(Some(Outcome::Fail), None, silence, queued, growth);
        }
        std::thread::sleep(
            (start.elapsed() / 32).clamp(Duration::from_micros(100), Duration::from_millis(20)),
        );
    }
}
