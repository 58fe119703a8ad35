//! Measures how long something takes in itself, which a busy machine does not change.

use std::time::{Duration, Instant};

const NEGLIGIBLE: Duration = Duration::from_millis(2);

/// How long a thread has been ready to run, with no core free. Only Linux tells.
fn time_in_the_queue(thread: &str) -> Duration {
    let figures = std::fs::read_to_string(format!("/proc/{thread}/schedstat")).unwrap_or_default();
    Duration::from_nanos(figures.split(' ').nth(1).and_then(|figure| figure.parse().ok()).unwrap_or(0))
}

/// The time since this process's `start`, less its waits for a core.
pub(crate) fn time_since(start: Instant) -> Duration {
    let is_the_main_thread = std::thread::current().name() == Some("main");
    let own = if is_the_main_thread { Duration::ZERO } else { time_in_the_queue("thread-self") };
    start.elapsed().saturating_sub(time_in_the_queue("self") + own)
}

/// For the thread that started it.
pub(crate) struct Stopwatch {
    start: Instant,
    queued: Duration,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self { queued: time_in_the_queue("thread-self"), start: Instant::now() }
    }

    /// For a thread that has only just begun, which spares a green row a look at the system.
    pub(crate) fn start_cheaply() -> Self {
        Self { start: Instant::now(), queued: Duration::ZERO }
    }

    /// The time since the last lap. It looks at the system only after a long one, whose wait for a core may matter.
    pub(crate) fn lap(&mut self) -> Duration {
        let time = self.own_time();
        *self = if self.start.elapsed() < NEGLIGIBLE {
            Self { start: Instant::now(), ..*self }
        } else {
            Self::start()
        };
        time
    }

    pub(crate) fn own_time(&self) -> Duration {
        match self.start.elapsed() {
            time if time < NEGLIGIBLE => time,
            time => (time + self.queued).saturating_sub(time_in_the_queue("thread-self")),
        }
    }
}
