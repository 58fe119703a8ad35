//! Where a matrix stands among those of its test, so that a fresh process can tell when it has come as far.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use cla_core::__private::checksum;

use crate::harness::ThisTest;

/// The matrices that a test has begun.
#[derive(Clone, Copy)]
struct Begun {
    count: usize,
    /// Of what they were, and of which were red.
    digest: u64,
    is_running: bool,
}

/// Where tests share the process, only a thread can be known to be one test's.
#[inline]
fn change<T>(change: impl FnOnce(&mut Begun) -> T) -> T {
    const NONE: Begun = Begun { count: 0, digest: 0, is_running: false };
    static OF_THE_PROCESS: Mutex<Begun> = Mutex::new(NONE);
    thread_local!(static OF_THE_THREAD: Cell<Begun> = const { Cell::new(NONE) });
    if ThisTest::sole_name().is_some() {
        return change(&mut OF_THE_PROCESS.lock().unwrap_or_else(PoisonError::into_inner));
    }
    let mut begun = OF_THE_THREAD.get();
    let result = change(&mut begun);
    OF_THE_THREAD.set(begun);
    result
}

pub(super) struct MatrixTurn {
    /// Its position among the matrices of its test.
    pub(super) number: usize,
    /// The same in another process only after the same matrices. One that runs inside or beside another has none.
    pub(super) id: Option<u64>,
    pub(super) is_red: bool,
}

impl MatrixTurn {
    #[inline]
    pub(super) fn take(description: &str) -> Self {
        change(|begun| {
            let id = checksum(format!("{} {description}", begun.digest).as_bytes());
            let (number, is_free) = (begun.count, !begun.is_running && !crate::body::is_in_a_run());
            if is_free {
                *begun = Begun { count: number + 1, digest: id, is_running: true };
            }
            Self { number, id: is_free.then_some(id), is_red: true }
        })
    }
}

impl Drop for MatrixTurn {
    #[inline]
    fn drop(&mut self) {
        if let Some(id) = self.id {
            change(|begun| (begun.digest, begun.is_running) = (id ^ u64::from(self.is_red), false));
        }
    }
}
