//! Where the rows of one test, in one run, meet: a log of events, and locks.
//!
//! Under `cargo test` they share a process, and memory is enough. Under nextest they share a folder.
//! Whatever cannot be done there is done in memory, so a bad disk costs runs and never correctness.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::event::Event;

pub(crate) const POLL: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lock {
    /// Held while diagnosing.
    Leader,
    /// Held while this row's body runs, by its own test or by the leader.
    Row(usize),
    /// Held while this row's test waits for the verdict, and so leaves its thread or slot idle.
    Waiting(usize),
}

#[derive(Default)]
struct Shared {
    /// This process's events, with their lines where there is a file.
    events: Vec<(Event, String)>,
    held: Vec<Lock>,
}

/// The part of a journal that is in this process.
#[derive(Default)]
#[doc(hidden)]
pub struct Memory(Mutex<Shared>);

#[doc(hidden)]
impl Memory {
    pub const fn new() -> Self {
        Self(Mutex::new(Shared { events: Vec::new(), held: Vec::new() }))
    }

    fn open(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
        // Closing is not enough while a child that is being started has a copy of the descriptor.
        let _ = self.file.as_ref().map(File::unlock);
        self.memory.open().held.retain(|&own| own != self.lock);
    }
}

pub(crate) struct Journal {
    memory: &'static Memory,
    folder: Option<PathBuf>,
}

/// A number that no other call, in any process, returns.
pub(crate) fn unique() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

impl Journal {
    pub(crate) fn new(memory: &'static Memory, folder: Option<PathBuf>) -> Self {
        Self { memory, folder }
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(name))
    }

    pub(crate) fn append(&self, event: Event) {
        let mut line = String::new();
        if let Some(path) = self.path("journal") {
            line = event.to_line(unique());
            // One write, which starts a fresh line in case the last one was torn.
            let _ = File::options()
                .create(true)
                .append(true)
                .open(path)
                .and_then(|mut file| file.write_all(format!("\n{line}\n").as_bytes()));
        }
        self.memory.open().events.push((event, line));
    }

    pub(crate) fn read(&self) -> Vec<Event> {
        // A device, such as one that is always full, may never end.
        let bytes = self
            .path("journal")
            .filter(|path| path.is_file())
            .and_then(|path| fs::read(path).ok())
            .unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let stored: HashSet<&str> = text.lines().filter(|line| !line.is_empty()).collect();
        let shared = self.memory.open();
        let unstored = shared.events.iter().filter(|(_, line)| !stored.contains(line.as_str()));
        text.lines().filter_map(Event::from_line).chain(unstored.map(|(event, _)| event.clone())).collect()
    }

    /// Cheap: false means that fewer than `rows` rows have been recorded.
    pub(crate) fn may_have(&self, rows: usize) -> bool {
        let stored = self
            .path("journal")
            .and_then(|path| fs::metadata(path).ok())
            .map_or(0, |file| file.len() as usize);
        (stored / Event::ROW_BYTES).max(self.memory.open().events.len()) >= rows
    }

    /// Cheap: false means that no row has failed so far.
    pub(crate) fn may_have_a_leader(&self) -> bool {
        self.path("leader.lock").is_some_and(|path| path.exists())
            || self.memory.open().events.iter().any(|(event, _)| matches!(event, Event::Waiting(_)))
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
        let path = self.path(&match lock {
            Lock::Leader => "leader.lock".to_owned(),
            Lock::Row(position) => format!("row-{position}.lock"),
            Lock::Waiting(position) => format!("waiting-{position}.lock"),
        });
        if let Some(file) = path.and_then(|path| File::options().create(true).append(true).open(path).ok()) {
            match file.try_lock() {
                Ok(()) => held.file = Some(file),
                Err(TryLockError::WouldBlock) => return None,
                Err(TryLockError::Error(_)) => {}
            }
        }
        Some(held)
    }

    /// Waits for a lock, but never for ever: its holder may be stopped.
    pub(crate) fn lock(&self, lock: Lock, patience: Duration) -> Option<Held> {
        let start = Instant::now();
        loop {
            match self.try_lock(lock) {
                None if start.elapsed() < patience => std::thread::sleep(POLL),
                held => return held,
            }
        }
    }

    pub(crate) fn is_held(&self, lock: Lock) -> bool {
        self.try_lock(lock).is_none()
    }
}
