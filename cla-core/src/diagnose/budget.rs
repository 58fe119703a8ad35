//! What one verdict may spend. A quick test is given a number of runs, which is the same on a busy
//! machine as on a quiet one. Only a slow test, or a limit that someone has set, is cut by the clock.

use std::time::Duration;

use super::run::Want;
use super::setup::Limits;
use crate::locate::DRAWS;

/// What a test gets whose runs take less than some time.
struct Tier {
    time: Duration,
    /// Runs beyond what the verdict needs, to find rare causes and exceptions.
    spare_runs: usize,
    /// Where the search is given up.
    most_runs: usize,
}

/// Each takes some seconds on two cores. A test that is slower than the last gets no spare runs.
const TIERS: [Tier; 2] = [
    Tier { time: Duration::from_millis(15), spare_runs: 2_000, most_runs: 5_000 },
    Tier { time: Duration::from_millis(50), spare_runs: 300, most_runs: 1_000 },
];
/// A slow test's extra runs get twice the array's time, and at least this. So it ends within cargo-mutants's
/// limit, which is five times the green time and at least 20 s.
const LEAST_TIME: Duration = Duration::from_secs(15);
/// Spare runs are planned so many at a time, however many cores there are.
const BATCH: usize = 8;
/// A search takes at least this many runs, so to run as many configurations that are left costs no more.
const SHORTEST_SEARCH: usize = 8;
/// With spare runs, it takes its draws and about half as many again.
const SPARE_SEARCH: usize = DRAWS + DRAWS / 2;

/// The time past which a run hangs, beside the `slowest` like it that has ended.
pub fn hang_limit(slowest: Duration) -> Duration {
    Duration::from_secs(20) + 10 * slowest
}

/// Why a diagnosis ended before it was settled.
#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    /// Its extra runs are spent.
    OutOfRuns,
    /// Its time is spent.
    OutOfTime,
    /// The harness is about to end the test.
    Deadline,
    /// The user has ended it, in the way that the text says.
    CutShort(&'static str),
    /// No configuration outside the array passes.
    OnlyRowsPass,
    /// Our own runs are not like the harness's, in the way that the text says.
    Unlike(String),
    /// The executor can make no runs, for this reason.
    NoProcess(String),
}

impl Stop {
    /// Whether our own runs still count as evidence.
    pub fn trusts_our_runs(&self) -> bool {
        !matches!(self, Self::Unlike(_) | Self::NoProcess(_))
    }
}

pub(super) struct Budget<'s> {
    pub(super) limits: &'s Limits,
    pub(super) rows: usize,
    /// The mean time of a run.
    pub(super) each: Duration,
    /// Whether that is from runs of only these tests.
    pub(super) is_timed: bool,
    /// These share the spare runs. Where many fail, the causes that they share matter more than rare ones.
    pub(super) failing_tests: usize,
    /// The extra runs so far, controls among them, and their time with that of planning them.
    pub(super) runs: usize,
    pub(super) spent: Duration,
    pub(super) now: Duration,
}

impl Budget<'_> {
    fn tier(&self) -> Option<&'static Tier> {
        TIERS.iter().find(|tier| self.each < tier.time)
    }

    pub(super) fn is_slow(&self) -> bool {
        self.tier().is_none()
    }

    pub(super) fn width(&self) -> usize {
        self.limits.width.max(1)
    }

    /// The time for extra runs, if the clock limits them.
    pub(super) fn time(&self) -> Option<Duration> {
        let usual = LEAST_TIME.max(2 * self.rows.div_ceil(self.width()) as u32 * self.each);
        self.limits.time.or((self.is_slow() && self.limits.extra_runs.is_none()).then_some(usual))
    }

    /// Whether half of any time that limits it is spent.
    fn is_late(&self) -> bool {
        self.time().is_some_and(|time| 2 * self.spent > time)
            || self.limits.deadline.is_some_and(|deadline| 2 * self.now > deadline)
    }

    pub(super) fn is_half_spent(&self) -> bool {
        self.is_late() || self.runs > self.runs_left()
    }

    pub(super) fn spare_runs(&self) -> usize {
        // Spare runs leave half of any limit for the runs that the verdict needs.
        let usual = self.tier().map_or(0, |tier| tier.spare_runs / self.failing_tests.max(1));
        let usual = usual.min(self.limits.extra_runs.map_or(usize::MAX, |most| most / 2));
        self.limits.spare_runs.unwrap_or(if self.is_late() { usual.min(1) } else { usual })
    }

    /// The extra runs that may still be made.
    pub(super) fn runs_left(&self) -> usize {
        let by_tier = self.tier().filter(|_| self.limits.time.is_none());
        let usual = by_tier.map_or(usize::MAX, |tier| tier.most_runs.max(2 * self.spare_runs()));
        self.limits.extra_runs.unwrap_or(usual).saturating_sub(self.runs)
    }

    /// Keeps the runs that can be made before it is spent. One that must be alone takes every lane.
    pub(super) fn afford(&self, wants: &mut Vec<Want>) {
        let left = self.time().map_or(Duration::MAX, |time| time.saturating_sub(self.spent));
        let rounds = left.as_nanos() / self.each.as_nanos().max(1);
        let mut lanes = 0;
        wants.retain(|want| {
            lanes += if want.is_alone { self.width() } else { 1 };
            lanes.div_ceil(self.width()) as u128 <= rounds
        });
        wants.truncate(self.runs_left());
    }

    pub(super) fn is_past_the_deadline(&self) -> bool {
        self.limits.deadline.is_some_and(|deadline| self.now + self.each >= deadline)
    }

    pub(super) fn stop(&self) -> Option<Stop> {
        if self.time().is_some_and(|time| self.spent + self.each > time) {
            Some(Stop::OutOfTime)
        } else {
            (self.runs_left() == 0).then_some(Stop::OutOfRuns)
        }
    }

    /// How many rows to ask the localiser for. One at a time takes the fewest, so the quickest tests go so.
    pub(super) fn batch(&self) -> usize {
        match self.spare_runs() {
            0 if self.each < TIERS[0].time => 1,
            0 => self.width(),
            _ => BATCH,
        }
    }

    /// Whether to run every configuration that is `left` costs less than to search among them.
    pub(super) fn prefers_the_rest(&self, left: u64) -> bool {
        left <= self.spare_runs().clamp(SHORTEST_SEARCH, SPARE_SEARCH).min(self.runs_left() / 2) as u64
    }

    /// How long a run may take. `slowest` is the slowest that passed. Only a charged run uses the time for extra runs.
    pub(super) fn limit(&self, slowest: Duration, is_charged: bool) -> Option<Duration> {
        let hang = self.limits.ends_hangs.then(|| hang_limit(slowest));
        let left = self.time().filter(|_| is_charged).map(|time| time.saturating_sub(self.spent));
        let limit = self.limits.timeout.or(left).or(hang);
        let until_the_deadline = self.limits.deadline.map(|deadline| deadline.saturating_sub(self.now));
        limit.into_iter().chain(until_the_deadline).min()
    }
}
