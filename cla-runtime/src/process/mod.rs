//! The one place where processes are started. Each has a deadline, and nothing of it is left behind.

mod files;
mod stopwatch;
mod system;

use std::io::{self, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

pub(crate) use files::{Scratch, replace_file, unique};
pub(crate) use stopwatch::{Stopwatch, time_since};
pub(crate) use system::{ancestors, end_with, try_lock, unlock};

/// A process that the test left running may keep the pipe open, so its end is awaited this long.
const LINGER: Duration = Duration::from_millis(100);
const MOST_LINGERS: usize = 20;
const LONGEST_PAUSE: Duration = Duration::from_millis(10);
/// Of a test's longer output, this much is kept from each end.
const KEPT_BYTES: usize = 1 << 20;

/// How a wait for a process ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Waited {
    Exited(ExitStatus),
    /// It has printed the mark that was awaited, and goes on.
    Marked,
    Late,
}

/// What a pipe has given so far. Another thread reads it.
struct Pipe {
    bytes: Arc<Mutex<Vec<u8>>>,
    /// Gets a message when there is more, and is closed with the pipe.
    news: mpsc::Receiver<()>,
}

impl Pipe {
    /// The pipe, and its writing end. Only so many bytes are `kept` from each end of what is written.
    fn new(kept: usize) -> io::Result<(Self, std::fs::File)> {
        let (mut reader, writer) = system::pipe()?;
        let (tell, news) = mpsc::sync_channel(1);
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let sink = Arc::clone(&bytes);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = [0; 8192];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                let mut bytes = sink.lock().unwrap_or_else(PoisonError::into_inner);
                bytes.extend_from_slice(&buffer[..length]);
                if bytes.len() / 3 > kept {
                    bytes.splice(kept..2 * kept, *b"\n[output left out]\n");
                }
                let _ = tell.try_send(());
            }
        })?;
        Ok((Self { bytes, news }, writer))
    }

    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.bytes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// All of it, once its process has ended. On a busy machine the reader may not have had its turn.
    fn text(&self) -> String {
        let end = Instant::now() + LINGER * MOST_LINGERS as u32;
        let mut idle = 0;
        while Instant::now() < end && (idle < 3 || self.bytes().is_empty()) {
            match self.news.recv_timeout(LINGER) {
                Ok(()) => idle = 0,
                Err(mpsc::RecvTimeoutError::Timeout) => idle += 1,
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
            }
        }
        String::from_utf8_lossy(&self.bytes()).into_owned()
    }
}

/// A running process, in a group of its own.
pub(crate) struct Process {
    child: Child,
    output: Pipe,
}

impl Process {
    /// Starts a test binary. Its standard error goes with its output, in the order written, unless it `shares_errors`
    /// with this process. nextest then sees a process that is left running, which holds that open.
    pub(crate) fn start(mut command: Command, input: Stdio, shares_errors: bool) -> io::Result<Self> {
        let (output, writer) = Pipe::new(KEPT_BYTES)?;
        command.stderr(if shares_errors { Stdio::inherit() } else { writer.try_clone()?.into() });
        Ok(Self { child: system::spawn(command.stdin(input).stdout(writer))?, output })
    }

    /// Gives it a line of input, and forgets what it has printed.
    pub(crate) fn tell(&mut self, line: &str) -> io::Result<()> {
        self.output.bytes().clear();
        self.child.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write_all(format!("{line}\n").as_bytes())
    }

    pub(crate) fn end_input(&mut self) {
        self.child.stdin = None;
    }

    /// The pipe closes as the process ends, which wakes this sooner than polling would.
    pub(crate) fn wait(&mut self, mark: Option<&str>, deadline: Option<Instant>) -> io::Result<Waited> {
        let mut pause = Duration::from_micros(20);
        loop {
            if let Some(status) = self.child.try_wait()? {
                return Ok(Waited::Exited(status));
            } else if mark.is_some_and(|mark| String::from_utf8_lossy(&self.output.bytes()).contains(mark)) {
                return Ok(Waited::Marked);
            } else if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Ok(Waited::Late);
            }
            if self.output.news.recv_timeout(LONGEST_PAUSE) == Err(mpsc::RecvTimeoutError::Disconnected) {
                std::thread::sleep(pause);
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
    }

    /// Ends it if it is running, and gives its output. What it has started is ended too, unless it has exited and
    /// `leaves_children`.
    pub(crate) fn finish(&mut self, leaves_children: bool) -> String {
        let has_exited = matches!(self.child.try_wait(), Ok(Some(_)));
        if !has_exited || !leaves_children && cfg!(unix) {
            system::kill_tree(self.child.id());
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
        self.output.text()
    }
}

/// All that a tool prints, or the first line of its complaint.
pub(crate) fn output(mut command: Command, deadline: Instant) -> Result<String, String> {
    let attempt = || {
        let ((output, writer), (errors, error_writer)) = (Pipe::new(usize::MAX)?, Pipe::new(KEPT_BYTES)?);
        let child = system::spawn(command.stdin(Stdio::null()).stdout(writer).stderr(error_writer))?;
        // It holds our copies of the writing ends.
        drop(command);
        let mut process = Process { child, output };
        match (process.wait(None, Some(deadline)), process.finish(true)) {
            (Ok(Waited::Exited(status)), text) if status.success() => Ok(text),
            (Ok(Waited::Late), _) => Err(io::Error::other("it did not answer in time")),
            _ => Err(io::Error::other(
                errors.text().lines().find(|line| line.contains("error")).unwrap_or("it failed").trim(),
            )),
        }
    };
    attempt().map_err(|error| error.to_string())
}
