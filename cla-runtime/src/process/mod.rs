//! Runs a process with a deadline, and leaves nothing of it behind.

mod files;
mod stopwatch;
mod system;

use std::fs::{self, File};
use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

pub(crate) use files::{Scratch, replace_file, unique};
pub(crate) use stopwatch::{Stopwatch, time_in_the_queue};
pub(crate) use system::{ancestors, end_with, try_lock, unlock};

/// A process that the test left running may keep the pipe open, so its end is awaited this long.
const LINGER: Duration = Duration::from_millis(100);
const MOST_LINGERS: usize = 20;
const LONGEST_PAUSE: Duration = Duration::from_millis(10);

/// Of longer output, this much is kept from each end.
const KEPT_BYTES: usize = 1 << 20;

/// A process that has not said by then that it has started is given up.
const TIME_TO_START: Duration = Duration::from_secs(5);

/// How a process is watched.
#[derive(Clone, Copy, Default)]
pub(crate) struct Watch<'a> {
    pub(crate) deadline: Option<Instant>,
    /// What it prints once it has started, and how long it may take from then.
    pub(crate) start_mark: Option<&'a str>,
    pub(crate) timeout: Option<Duration>,
    /// Its standard error is our own. nextest then sees a process that is left running, which holds it open.
    pub(crate) shares_errors: bool,
    /// Whether what it has started is ended with it.
    pub(crate) ends_its_children: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Exit {
    Status(ExitStatus),
    NotStarted,
    TimedOut,
    PastDeadline,
}

pub(crate) struct Finished {
    pub(crate) exit: Exit,
    /// Standard output and error, in the order they were written.
    pub(crate) output: String,
}

type Shared = Arc<Mutex<Vec<u8>>>;

fn opened(output: &Shared) -> MutexGuard<'_, Vec<u8>> {
    output.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads `source` to its end on another thread, and then hangs up.
fn collect(mut source: impl Read + Send + 'static) -> io::Result<(Shared, mpsc::Receiver<()>)> {
    let output = Shared::default();
    let (closed, on_close) = mpsc::channel::<()>();
    let sink = Arc::clone(&output);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = [0; 8192];
        while let Ok(length @ 1..) = source.read(&mut buffer) {
            let mut output = opened(&sink);
            output.extend_from_slice(&buffer[..length]);
            if output.len() > 3 * KEPT_BYTES {
                output.splice(KEPT_BYTES..2 * KEPT_BYTES, *b"\n[output left out]\n");
            }
        }
        drop(closed);
    })?;
    Ok((output, on_close))
}

pub(crate) fn run(mut command: Command, watch: Watch<'_>) -> io::Result<Finished> {
    let (reader, writer) = system::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?);
    command.stderr(if watch.shares_errors { Stdio::inherit() } else { writer.try_clone()?.into() });
    drop(writer);
    let (output, on_close) = collect(reader)?;
    let mut child = system::spawn(&mut command)?;
    // It holds our copies of the pipe's writing end.
    drop(command);
    let exit = wait(&mut child, watch, &output, &on_close);
    if !matches!(exit, Ok(Exit::Status(_))) {
        system::kill_tree(child.id());
        let _ = child.kill();
        let _ = child.wait();
    } else if watch.ends_its_children && cfg!(unix) {
        system::kill_tree(child.id());
    }
    // On a busy machine the reader may not have had its turn, so it is awaited while it makes progress.
    let length = || opened(&output).len();
    let mut idle = 0;
    while let (before, Err(mpsc::RecvTimeoutError::Timeout)) = (length(), on_close.recv_timeout(LINGER)) {
        idle += 1;
        if idle == MOST_LINGERS || length() == before && before > 0 && idle > 2 {
            break;
        }
    }
    let output = String::from_utf8_lossy(&opened(&output)).into_owned();
    Ok(Finished { exit: exit?, output })
}

/// The pipe closes as the process ends, which wakes this sooner than polling would.
fn wait(
    child: &mut Child,
    watch: Watch<'_>,
    output: &Shared,
    on_close: &mpsc::Receiver<()>,
) -> io::Result<Exit> {
    let spawned = Instant::now();
    let mut started = watch.start_mark.is_none().then_some(spawned);
    let mut pause = Duration::from_micros(20);
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Exit::Status(status));
        }
        if started.is_none()
            && watch.start_mark.is_some_and(|mark| String::from_utf8_lossy(&opened(output)).contains(mark))
        {
            started = Some(Instant::now());
        }
        if watch.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Ok(Exit::PastDeadline);
        } else if started.is_none() && spawned.elapsed() > TIME_TO_START {
            return Ok(Exit::NotStarted);
        } else if started.zip(watch.timeout).is_some_and(|(started, timeout)| started.elapsed() >= timeout) {
            return Ok(Exit::TimedOut);
        }
        if on_close.recv_timeout(LONGEST_PAUSE) == Err(mpsc::RecvTimeoutError::Disconnected) {
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// What a tool prints, or the first line of its complaint.
pub(crate) fn output(mut command: Command, deadline: Instant) -> Result<String, String> {
    let mut attempt = || {
        let scratch = Scratch::new()?;
        let [out, errors] = ["out", "errors"].map(|name| scratch.path.join(name));
        command.stdin(Stdio::null()).stdout(File::create(&out)?).stderr(File::create(&errors)?);
        let mut child = system::spawn(&mut command)?;
        let watch = Watch { deadline: Some(deadline), ..Watch::default() };
        match wait(&mut child, watch, &Shared::default(), &mpsc::channel().1)? {
            Exit::Status(status) if status.success() => fs::read_to_string(out),
            Exit::Status(_) => {
                let errors = fs::read_to_string(errors)?;
                Err(io::Error::other(
                    errors.lines().find(|line| line.contains("error")).unwrap_or("it failed").trim(),
                ))
            }
            _ => {
                system::kill_tree(child.id());
                child.wait().and(Err(io::Error::other("it did not answer in time")))
            }
        }
    };
    attempt().map_err(|error| error.to_string())
}
