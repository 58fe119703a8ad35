//! How long each test has taken, and so how long a process may take.

use std::collections::HashMap;
use std::time::Duration;

use cla_core::__private::{counted, hang_limit};

/// A test is cut short after this long and ten times its slowest run. That spares time, and is no evidence.
const SHORT_LIMIT: Duration = Duration::from_secs(1);
/// So many of the slowest tests are named.
const SHOWN: usize = 3;

#[derive(Default)]
pub(super) struct Times {
    /// By the test: its slowest run that ended, and all of its time.
    slowest: HashMap<usize, Duration>,
    spent: HashMap<usize, Duration>,
    /// By the binary: its slowest process that ended.
    processes: HashMap<usize, Duration>,
    /// Each test and values with which it has outlasted the limit for a hang: that limit, and whether it was alone.
    pub(super) hangs: HashMap<(usize, String), (Duration, bool)>,
}

fn raise(times: &mut HashMap<usize, Duration>, key: usize, time: Duration) {
    times.entry(key).and_modify(|known| *known = time.max(*known)).or_insert(time);
}

impl Times {
    pub(super) fn note_test(&mut self, test: usize, time: Duration, has_ended: bool) {
        *self.spent.entry(test).or_default() += time;
        if has_ended {
            raise(&mut self.slowest, test, time);
        }
    }

    /// The time of a run that was ended early goes to the test that is known to be slowest. If nothing is known
    /// of its tests, then nothing is of any test's share.
    pub(super) fn note_cut_short(&mut self, tests: &[usize], time: Duration) {
        let known = tests.iter().filter(|&test| tests.len() == 1 || self.spent.contains_key(test));
        match known.max_by_key(|&&test| self.slowest(&[test]).unwrap_or(Duration::MAX)) {
            Some(&test) => self.note_test(test, time, false),
            None => self.spent.clear(),
        }
    }

    pub(super) fn note_process(&mut self, binary: usize, time: Duration) {
        raise(&mut self.processes, binary, time);
    }

    /// `None` if one of them has never ended.
    pub(super) fn slowest(&self, tests: &[usize]) -> Option<Duration> {
        tests.iter().try_fold(Duration::ZERO, |most, test| Some(most.max(*self.slowest.get(test)?)))
    }

    /// The time past which one of these tests of a binary hangs.
    pub(super) fn hang_limit(&self, binary: usize, tests: &[usize]) -> Option<Duration> {
        Some(hang_limit(self.slowest(tests)?.max(self.processes.get(&binary).copied().unwrap_or_default())))
    }

    pub(super) fn short_limit(&self, tests: &[usize]) -> Option<Duration> {
        Some(SHORT_LIMIT + 10 * self.slowest(tests)?)
    }

    /// Names the tests that have taken the most time.
    pub(super) fn note(&self, labels: &[String]) -> Option<String> {
        let mut spent = Vec::from_iter(self.spent.iter().map(|(&test, &time)| (time, test)));
        spent.sort_by(|a, b| b.cmp(a));
        let all: Duration = spent.iter().map(|test| test.0).sum();
        let share = |&(time, test): &(Duration, usize)| {
            format!("{} ({:.0}%)", labels[test], 100.0 * time.div_duration_f64(all))
        };
        let shares: Vec<String> = spent.iter().take(SHOWN).map(share).collect();
        let tests = counted(spent.len(), "test");
        (!all.is_zero()).then(|| format!("of {tests}, these took the most time: {}", shares.join(", ")))
    }
}

/// How long each test of a libtest process took, by its position. It starts them in order, `threads` at a time, and
/// `ends` has when it said that each had ended. One with no end was still running at the process's, or had not started.
pub(super) fn of_a_pool(ends: &[Option<Duration>], threads: usize, end: Duration) -> Vec<Duration> {
    let mut freed: Vec<Duration> = ends.iter().flatten().copied().collect();
    freed.sort();
    let starts = std::iter::repeat_n(Duration::ZERO, threads).chain(freed).chain(std::iter::repeat(end));
    ends.iter().zip(starts).map(|(its_end, start)| its_end.unwrap_or(end).saturating_sub(start)).collect()
}

#[test]
fn no_test_is_blamed_for_the_time_of_a_first_run_that_is_cut_short() {
    let (mut times, labels) = (Times::default(), ["a", "b", "c"].map(String::from));
    times.note_test(0, Duration::from_secs(1), true);
    times.note_cut_short(&[1, 2], Duration::from_secs(9));
    assert_eq!(times.note(&labels), None);
    times.note_cut_short(&[1], Duration::from_secs(9));
    assert!(times.note(&labels).unwrap().ends_with("b (100%)"));
}

#[test]
fn a_test_starts_when_a_thread_is_free() {
    let ends = [Some(1), None, Some(4), None, None].map(|end| end.map(Duration::from_secs));
    assert_eq!(of_a_pool(&ends, 2, Duration::from_secs(9)), [1, 9, 3, 5, 0].map(Duration::from_secs));
}
