//! Runs one command to its end, its timeout or an interrupt, and leaves nothing of it running.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cla_core::Outcome;
use process_wrap::std::{ChildWrapper, CommandWrap};

use crate::interrupt;
use crate::results::Tests;
use crate::results::symptoms::{OURS, plain};

#[derive(Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted; the same command with `--resume` goes on from the last finished run")
    }
}

impl std::error::Error for Interrupted {}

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
}

impl Ran {
    pub fn of_tests(tests: Tests, time: Duration) -> Self {
        let outcome = Some(Outcome::fail_if(tests.any_failed()));
        Self { outcome, tests: Some(tests), is_selected: false, time, status: None, silence: Duration::ZERO }
    }

    pub fn has_succeeded(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }

    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }
}

/// Commands have their own process group, so the terminal's Ctrl-C reaches only this process.
fn check_interrupt() -> Result<()> {
    if interrupt::has_come() { Err(Interrupted.into()) } else { Ok(()) }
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

/// As [`run`], with what the command printed, as plain text, if it failed.
pub fn run_for_output(command: Command, log: &Path, limits: Limits) -> Result<(Ran, String)> {
    let before = log.metadata().with_context(|| format!("cannot write {}", log.display()))?.len();
    let ran = run(command, log, limits)?;
    let mut bytes = Vec::new();
    // A test may have removed the file, which changes nothing about how it ended.
    if let Some(mut file) = File::open(log).ok().filter(|_| !ran.has_succeeded()) {
        file.seek(SeekFrom::Start(before))?;
        file.read_to_end(&mut bytes)?;
    }
    Ok((ran, plain(&String::from_utf8_lossy(&bytes))))
}

/// Writes all of the command's output to `log`.
pub fn run(mut command: Command, log: &Path, limits: Limits) -> Result<Ran> {
    let Limits { timeout, skip_status, .. } = limits;
    check_interrupt()?;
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
    let ran = |outcome, status, silence, queued: Duration| {
        let time = (start.elapsed() + ours_before).saturating_sub(queued + our_queue());
        Ok(Ran { outcome, tests: None, is_selected: false, time, status, silence })
    };
    let (mut length, mut last_output, mut silence) = (silent, start, Duration::ZERO);
    loop {
        queued = time_in_the_queue(&child.id().to_string()).unwrap_or(queued);
        let status = child.try_wait()?;
        let interrupt = check_interrupt();
        silence = silence.max(last_output.elapsed());
        let now_long = file.metadata()?.len();
        if now_long != length {
            (length, last_output) = (now_long, Instant::now());
        }
        let late = timeout.filter(|&timeout| start.elapsed() > timeout);
        let late = late.or(limits.silence.filter(|&limit| last_output.elapsed() > limit));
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
            );
        }
        if interrupt.is_err() || late.is_some() {
            stop(&mut *child);
            interrupt?;
            file.seek(SeekFrom::End(0))?;
            let _ = writeln!(file, "\n{TIMED_OUT} after {:?}", late.unwrap_or_default());
            return ran(Some(Outcome::Fail), None, silence, queued);
        }
        std::thread::sleep(
            (start.elapsed() / 32).clamp(Duration::from_micros(100), Duration::from_millis(20)),
        );
    }
}
