//! Runs one command to its end, its timeout or an interrupt, and leaves nothing of it running.

use std::fmt;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cla_core::Outcome;
use process_wrap::std::CommandWrap;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

#[derive(Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted; the same command with `--resume` goes on from the last finished run")
    }
}

impl std::error::Error for Interrupted {}

/// Starts the last line of the log of a run that was killed for taking too long.
pub const TIMED_OUT: &str = "cla: timed out";

fn check_interrupt() -> Result<()> {
    // Commands have their own process group, so the terminal's Ctrl-C reaches only this process.
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| drop(ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed))));
    if INTERRUPTED.load(Ordering::Relaxed) { Err(Interrupted.into()) } else { Ok(()) }
}

/// Writes all of the command's output to `log`.
pub fn run(mut command: Command, log: &Path, timeout: Option<Duration>) -> Result<Outcome> {
    check_interrupt()?;
    let mut file = File::options()
        .append(true)
        .create(true)
        .open(log)
        .with_context(|| format!("cannot write {}", log.display()))?;
    command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file.try_clone()?);
    let program = command.get_program().to_string_lossy().into_owned();
    let mut command = CommandWrap::from(command);
    #[cfg(unix)]
    command.wrap(process_wrap::std::ProcessGroup::leader());
    #[cfg(windows)]
    command.wrap(process_wrap::std::JobObject);
    let (mut child, start) =
        (command.spawn().with_context(|| format!("cannot start `{program}`"))?, Instant::now());
    loop {
        let (status, interrupt) = (child.try_wait()?, check_interrupt());
        let late = timeout.filter(|&timeout| start.elapsed() > timeout);
        if let (Some(status), Ok(())) = (status, &interrupt) {
            if status.code().is_none() {
                let _ = writeln!(file, "cla: the command ended with {status}");
            }
            return Ok(Outcome::fail_if(!status.success()));
        }
        if interrupt.is_err() || late.is_some() {
            let _ = child.kill();
            interrupt?;
            let _ = writeln!(file, "\n{TIMED_OUT} after {:?}", late.unwrap_or_default());
            return Ok(Outcome::Fail);
        }
        std::thread::sleep(
            (start.elapsed() / 16).clamp(Duration::from_micros(200), Duration::from_millis(20)),
        );
    }
}
