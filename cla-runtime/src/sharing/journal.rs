//! Where the tests of one function, in one run, meet: a log of events, and locks.
//!
//! Under `cargo test` they share a process, and memory is enough. Under nextest they share a folder.
//! Whatever cannot be done there is done in memory, so a bad disk costs runs and never correctness.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cla_core::__private::Exploration;
use once_cell::sync::OnceCell;

use super::event::Event;
use crate::process::{self, unique};

pub(crate) const POLL: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lock {
    /// Held while diagnosing.
    Leader,
    /// Held while this test function runs its own configurations.
    Running(usize),
    /// Held in this process, while a waiting test runs this row's values.
    Lent(usize),
}

struct Shared {
    events: Vec<Arc<Event>>,
    /// The ids of the lines that this process wrote, and how much of the file it has read.
    written: Vec<u64>,
    read: u64,
    held: Vec<Lock>,
    /// The rows that a waiting test has run or is running, and whether all tests wait, while there is a leader.
    claimed: Vec<usize>,
    holds_back_all: bool,
}

/// The part of a journal that is in this process.
#[doc(hidden)]
pub struct Memory {
    shared: Mutex<Shared>,
    /// What one test function works out for all, or why it cannot be had.
    pub(crate) exploration: OnceCell<Result<Exploration, String>>,
    /// Why no fresh process can be run, once that has been tried.
    pub(crate) no_children: OnceCell<String>,
    /// The runs, besides the rows, that `CLA_TRACE` has shown.
    pub(crate) traced: AtomicUsize,
    /// For each row that has passed in this process, its calls of `#[factors]` functions.
    pub(crate) calls: Mutex<Vec<usize>>,
}

#[doc(hidden)]
impl Memory {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        let shared = Shared {
            events: Vec::new(),
            written: Vec::new(),
            read: 0,
            held: Vec::new(),
            claimed: Vec::new(),
            holds_back_all: false,
        };
        Self {
            shared: Mutex::new(shared),
            exploration: OnceCell::new(),
            no_children: OnceCell::new(),
            traced: AtomicUsize::new(0),
            calls: Mutex::new(Vec::new()),
        }
    }

    fn open(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A lock, which ends when this is dropped or the process does.
pub(crate) struct Held {
    memory: &'static Memory,
    lock: Lock,
    file: Option<File>,
}

impl Drop for Held {
    fn drop(&mut self) {
        self.file.iter().for_each(process::unlock);
        let mut shared = self.memory.open();
        if let Some(at) = shared.held.iter().position(|&lock| lock == self.lock) {
            shared.held.remove(at);
        }
        if self.lock == Lock::Leader {
            shared.holds_back_all = false;
        }
    }
}

pub(crate) struct RunnerJournal {
    memory: &'static Memory,
    pub(crate) folder: Option<PathBuf>,
}

impl RunnerJournal {
    pub(crate) fn new(memory: &'static Memory, folder: Option<PathBuf>) -> Self {
        Self { memory, folder }
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(name))
    }

    pub(crate) fn append(&self, event: Event) {
        let mut shared = self.memory.open();
        if let Some(path) = self.path("journal") {
            let id = unique();
            // One write, which starts a fresh line in case the last one was torn.
            let line = format!("\n{}\n", event.to_line(id));
            let _ = File::options()
                .create(true)
                .append(true)
                .open(path)
                .and_then(|mut file| file.write_all(line.as_bytes()));
            shared.written.push(id);
        }
        shared.events.push(Arc::new(event));
    }

    /// Every event, in the order in which this process learned of them.
    pub(crate) fn read(&self) -> Vec<Arc<Event>> {
        let mut shared = self.memory.open();
        let mut bytes = Vec::new();
        // A device, such as one that is always full, may never end.
        if let Some(mut file) =
            self.path("journal").filter(|path| path.is_file()).and_then(|path| File::open(path).ok())
        {
            let _ = file.seek(SeekFrom::Start(shared.read)).and_then(|_| file.read_to_end(&mut bytes));
        }
        bytes.truncate(bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1));
        shared.read += bytes.len() as u64;

        let Shared { events, written, .. } = &mut *shared;
        for line in String::from_utf8_lossy(&bytes).lines() {
            events.extend(
                Event::from_line(line)
                    .filter(|(id, _)| !written.contains(id))
                    .map(|(_, event)| Arc::new(event)),
            );
        }
        events.clone()
    }

    /// Cheap: false means that fewer than `events` have been recorded.
    pub(crate) fn may_have(&self, events: usize) -> bool {
        let stored = self
            .path("journal")
            .and_then(|path| fs::metadata(path).ok())
            .map_or(0, |file| file.len() as usize);
        (stored / Event::ROW_BYTES).max(self.memory.open().events.len()) >= events
    }

    pub(crate) fn try_lock(&self, lock: Lock) -> Option<Held> {
        {
            let mut shared = self.memory.open();
            if shared.held.contains(&lock) {
                return None;
            }
            shared.held.push(lock);
        }
        let mut held = Held { memory: self.memory, lock, file: None };
        match self.lock_path(lock).map(|path| process::try_lock(&path)) {
            Some(Ok(file)) => held.file = Some(file),
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => return None,
            // With a file system that has no locks, each process works by itself.
            _ => {}
        }
        Some(held)
    }

    /// Takes on a row that nobody in this process is running, or has taken on.
    pub(crate) fn claim(&self, position: usize) -> Option<Held> {
        let mut shared = self.memory.open();
        if shared.holds_back_all
            || shared.claimed.contains(&position)
            || shared.held.contains(&Lock::Running(position))
        {
            return None;
        }
        shared.claimed.push(position);
        shared.held.push(Lock::Lent(position));
        Some(Held { memory: self.memory, lock: Lock::Lent(position), file: None })
    }

    /// Keeps the tests of this process that have not begun from doing so, until the leader has finished.
    pub(crate) fn hold_back_the_rest(&self) {
        self.memory.open().holds_back_all = true;
    }

    pub(crate) fn is_held_back(&self, position: usize) -> bool {
        let shared = self.memory.open();
        shared.held.contains(&Lock::Leader) && (shared.holds_back_all || shared.claimed.contains(&position))
    }

    /// Leaves a note for every process of the run, or reads it.
    pub(crate) fn note(&self, name: &str, text: Option<&str>) -> Option<String> {
        let path = self.path(name)?;
        let _ = text.map(|text| process::replace_file(&path, text));
        fs::read_to_string(path).ok()
    }

    fn lock_path(&self, lock: Lock) -> Option<PathBuf> {
        match lock {
            Lock::Leader => self.path("leader.lock"),
            Lock::Running(position) => self.path(&format!("row-{position}.lock")),
            Lock::Lent(_) => None,
        }
    }

    /// It takes the lock for an instant, so whoever wants that must try more than once.
    pub(crate) fn is_held(&self, lock: Lock) -> bool {
        let is_held_here = self.memory.open().held.contains(&lock);
        is_held_here
            || self.lock_path(lock).is_some_and(|path| path.exists()) && self.try_lock(lock).is_none()
    }
}
