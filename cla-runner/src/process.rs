//! Runs a process with a deadline, and leaves nothing of it behind. All that differs between
//! platforms is here.

use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

/// Of longer output, this much is kept from each end.
const KEPT_BYTES: usize = 1 << 20;

pub(crate) struct Finished {
    /// `None` if it was killed at the deadline.
    pub(crate) status: Option<ExitStatus>,
    /// Standard output and error, in the order they were written.
    pub(crate) output: String,
}

pub(crate) fn run(mut command: Command, deadline: Option<Instant>) -> io::Result<Finished> {
    let (mut reader, writer) = io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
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
    let status = wait(&mut child, deadline);
    if !matches!(status, Ok(Some(_))) {
        kill_tree(child.id());
        let _ = child.kill();
        let _ = child.wait();
    }
    // A process that the test left running may keep the pipe open.
    let _ = on_close.recv_timeout(Duration::from_millis(500));
    let output = String::from_utf8_lossy(&output.lock().unwrap_or_else(PoisonError::into_inner)).into_owned();
    Ok(Finished { status: status?, output })
}

fn wait(child: &mut Child, deadline: Option<Instant>) -> io::Result<Option<ExitStatus>> {
    let Some(deadline) = deadline else { return child.wait().map(Some) };
    let start = Instant::now();
    loop {
        match child.try_wait()? {
            None if Instant::now() < deadline => {
                std::thread::sleep(
                    (start.elapsed() / 16).clamp(Duration::from_micros(200), Duration::from_millis(10)),
                );
            }
            status => return Ok(status),
        }
    }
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
