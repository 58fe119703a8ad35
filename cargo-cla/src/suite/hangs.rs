//! How long a process may take before it hangs. Each limit comes from that process's own time, and one hang
//! teaches the others.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use cla_core::__private::hang_limit;

use crate::exec::{Limits, Ran};

/// Once any process has hung, a test by itself is given this long, and so many times what it took at the first values.
const AFTER_A_HANG: (Duration, u32) = (Duration::from_secs(1), 10);
/// A test that has itself hung is given only this, besides that multiple.
const AFTER_ITS_OWN_HANG: Duration = Duration::from_millis(250);

#[derive(Default)]
struct Known {
    /// The tests that have hung, once any process has.
    hung: Option<BTreeSet<usize>>,
    /// By the binary: its slowest process that ended.
    slowest: HashMap<usize, Duration>,
    /// By the test: its time at the first values, and its longest silence there.
    usual: HashMap<usize, [Duration; 2]>,
}

#[derive(Default)]
pub(super) struct Hangs(Mutex<Known>);

impl Hangs {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().expect("no run panics")
    }

    pub(super) fn note_end(&self, binary: usize, time: Duration) {
        self.known().slowest.entry(binary).and_modify(|other| *other = time.max(*other)).or_insert(time);
    }

    /// Takes note that a process has hung, and of the tests that are known to have.
    pub(super) fn note_hang(&self, tests: &[usize]) {
        self.known().hung.get_or_insert_default().extend(tests);
    }

    pub(super) fn has_hung(&self, test: usize) -> bool {
        self.known().hung.iter().any(|tests| tests.contains(&test))
    }

    /// The limits of one process, within the `most` that its whole run may take. `run_at_first_values` is
    /// called once for a test that is by itself.
    pub(super) fn limits(
        &self,
        binary: usize,
        tests: &[usize],
        most: Duration,
        run_at_first_values: &dyn Fn(Limits) -> Result<Ran>,
    ) -> Result<Limits> {
        let timeout = self.known().slowest.get(&binary).map_or(most, |&time| most.min(hang_limit(time)));
        let limits = Limits { timeout: Some(timeout), ..Limits::default() };
        let (&[test], true) = (tests, self.known().hung.is_some()) else { return Ok(limits) };
        let is_known = self.known().usual.contains_key(&test);
        if !is_known {
            let ran = run_at_first_values(limits)?;
            self.known().usual.insert(test, [ran.time, ran.silence]);
        }
        let least = if self.has_hung(test) { AFTER_ITS_OWN_HANG } else { AFTER_A_HANG.0 };
        // One test may stand for many, as the doctests do, and then its silence tells long before its time.
        let [time, silence] = self.known().usual[&test].map(|time| least + AFTER_A_HANG.1 * time);
        Ok(Limits { timeout: Some(timeout.min(time)), silence: Some(silence), ..limits })
    }
}
