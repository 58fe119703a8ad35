//! Runs a process with a deadline, and leaves nothing of it behind. All that differs between
//! platforms is here.

use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use cla_core::__private::Listing;

/// A process that the test left running may keep the pipe open, so its end is awaited this long.
const LINGER: Duration = Duration::from_millis(100);
const MOST_LINGERS: usize = 20;
const LONGEST_PAUSE: Duration = Duration::from_millis(10);

/// Where a process's standard error goes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Errors {
    WithOutput,
    /// To our own. nextest then sees a process that is left running, which holds it open.
    Inherited,
}

/// Of longer output, this much is kept from each end.
const KEPT_BYTES: usize = 1 << 20;

pub(crate) struct Finished {
    /// `None` if it was killed at the deadline.
    pub(crate) status: Option<ExitStatus>,
    /// Standard output and error, in the order they were written.
    pub(crate) output: String,
}

pub(crate) fn run(mut command: Command, deadline: Option<Instant>, errors: Errors) -> io::Result<Finished> {
    let (mut reader, writer) = io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?);
    command.stderr(if errors == Errors::Inherited { Stdio::inherit() } else { writer.try_clone()?.into() });
    drop(writer);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let (output, (closed, on_close)) = (Arc::new(Mutex::new(Vec::new())), mpsc::channel::<()>());
    let sink = Arc::clone(&output);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = [0; 8192];
        while let Ok(length @ 1..) = reader.read(&mut buffer) {
            let mut output = sink.lock().unwrap_or_else(PoisonError::into_inner);
            output.extend_from_slice(&buffer[..length]);
            if output.len() > 3 * KEPT_BYTES {
                output.splice(KEPT_BYTES..2 * KEPT_BYTES, *b"\n[output left out]\n");
            }
        }
        drop(closed);
    })?;
    let mut child = command.spawn()?;
    // It holds our copies of the pipe's writing end.
    drop(command);
    let status = wait(&mut child, deadline, &on_close);
    if !matches!(status, Ok(Some(_))) {
        kill_tree(child.id());
        let _ = child.kill();
        let _ = child.wait();
    }
    // On a busy machine the reader may not have had its turn, so it is awaited while it makes progress.
    let length = || output.lock().unwrap_or_else(PoisonError::into_inner).len();
    let mut idle = 0;
    while let (before, Err(mpsc::RecvTimeoutError::Timeout)) = (length(), on_close.recv_timeout(LINGER)) {
        idle += 1;
        if idle == MOST_LINGERS || length() == before && before > 0 && idle > 2 {
            break;
        }
    }
    let output = String::from_utf8_lossy(&output.lock().unwrap_or_else(PoisonError::into_inner)).into_owned();
    Ok(Finished { status: status?, output })
}

/// The pipe closes as the process ends, which wakes this sooner than polling would.
fn wait(
    child: &mut Child,
    deadline: Option<Instant>,
    on_close: &mpsc::Receiver<()>,
) -> io::Result<Option<ExitStatus>> {
    let Some(deadline) = deadline else { return child.wait().map(Some) };
    let mut pause = Duration::from_micros(20);
    loop {
        match child.try_wait()? {
            None if Instant::now() < deadline => {}
            status => return Ok(status),
        }
        if on_close.recv_timeout(LONGEST_PAUSE) == Err(mpsc::RecvTimeoutError::Disconnected) {
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// The command lines of the processes above this one, nearest first, where the system tells.
pub(super) fn ancestors() -> impl Iterator<Item = Vec<String>> {
    const MOST: usize = 4;
    #[cfg(unix)]
    let first = Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    let first = None;
    std::iter::successors(first.and_then(describe), |(parent, _)| describe(*parent))
        .take(MOST)
        .map(|(_, words)| words)
}

/// A process's parent, and its command line.
fn describe(process: u32) -> Option<(u32, Vec<String>)> {
    if cfg!(target_os = "linux") {
        let state = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let line = std::fs::read(format!("/proc/{process}/cmdline")).ok()?;
        let words = String::from_utf8_lossy(&line).split_terminator('\0').map(str::to_owned).listed();
        return Some((state.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()?, words));
    }
    // Elsewhere `ps` would lose the bounds of the words, and a filter read wrongly is worse than none.
    None
}

/// The threads of this process, where the system tells.
pub(crate) fn threads() -> Option<usize> {
    Some(std::fs::read_dir("/proc/self/task").ok()?.count())
}

/// The standard library can start a process group but not signal one.
#[cfg(unix)]
#[allow(unsafe_code)]
fn kill_tree(leader: u32) {
    const SIGKILL: i32 = 9;
    // SAFETY: this is POSIX's signature, and the call takes no pointers.
    unsafe extern "C" {
        safe fn kill(process: i32, signal: i32) -> i32;
    }
    if let Ok(group @ 2..) = i32::try_from(leader) {
        kill(-group, SIGKILL);
    }
}

#[cfg(not(unix))]
fn kill_tree(leader: u32) {
    let _ = Command::new("taskkill").args(["/T", "/F", "/PID", &leader.to_string()]).output();
}

/// A child has its own process group, so it misses the Ctrl-C or kill that ends `parent`.
#[cfg(unix)]
pub(crate) fn end_with(parent: u32) {
    let _ = std::thread::Builder::new().spawn(move || {
        // Not `!= parent`: a runner such as an emulator may stand in between.
        let first = std::os::unix::process::parent_id();
        while std::os::unix::process::parent_id() == first && (first != 1 || parent == 1) {
            std::thread::sleep(Duration::from_millis(100));
        }
        kill_tree(std::process::id());
        std::process::abort();
    });
}

/// The console's Ctrl-C reaches every process.
#[cfg(not(unix))]
pub(crate) fn end_with(_parent: u32) {}
