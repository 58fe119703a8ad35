//! What may be spent. Every number that trades runs for certainty is here; what must be run is in
//! `outline`, `trial` and `sweep`.

use std::time::Duration;

use super::failures::Way;

/// Cheap runs get spare ones for about this long.
pub const SPARE_TIME: Duration = Duration::from_secs(3);
/// Where fewer than the least would fit, runs are dear and none is spare.
const SPARE_RUNS: [usize; 2] = [100, 1_000];

/// The spare runs for a `time`, where a run takes `each`.
pub fn spare_runs(time: Duration, each: Duration) -> usize {
    let ([least, most], fitting) = (SPARE_RUNS, time.as_micros() / each.as_micros().max(1));
    if fitting < least as u128 { 0 } else { fitting.min(most as u128) as usize }
}

/// Tries of each value outside a failure's region, where all runs inside fail. A region of at most
/// `t` factors needs one, as the array has tried it already.
const TRIES_IF_SOLID: usize = 3;
/// Where some runs inside pass, a try may pass for the same reason.
const TRIES_IF_RAGGED: usize = 7;
/// With spare runs. A value that fails one time in eight is then missed one time in two hundred.
const SPARE_TRIES: usize = 40;
const SPARE_TRIES_IF_SHORT: usize = 12;
/// The share of the spare runs, in tenths, that those tries may take.
const TENTHS_FOR_TRIES: usize = 6;

/// Runs for the region of a failure that shows only at times, besides the spare ones.
const RUNS_IF_FLAKY: usize = 200;
/// Repeats that show whether outcomes follow from the values, where they are in doubt.
const REPEATS: usize = 3;
/// One more for each so many extra runs.
const RUNS_FOR_A_REPEAT: usize = 10;
/// With spare runs: a failure that shows nine times in ten then passes for steady one time in ten.
const SPARE_REPEATS: usize = 32;

/// Runs inside a region, after which faults that are still long and many are no longer looked for.
const RUNS_IN_A_REGION: usize = 30;
const SAMPLE_IF_SOLID: usize = 32;
/// Faults that are tested inside such a region.
pub(super) const FAULTS_IF_RAGGED: usize = 4;
/// Runs that hold each of them. In a region where most runs fail, a wrong one survives a few.
const PROBES_IF_RAGGED: usize = 48;
const SPARE_PROBES_IF_RAGGED: usize = 80;
/// With spare runs, a fault that this many rows hold is run in all of them.
const SMALL_REGION: usize = 256;
/// Skipped extra runs, after which the interactions that they hide are given up.
const SKIPPED_RUNS: usize = 200;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// False in batches, where no row is run twice.
    pub(super) may_repeat: bool,
    /// While fewer extra runs than this have been made, more is run than the verdict needs.
    pub(super) spare: usize,
    /// The extra runs so far, with repeats.
    pub(super) spent: usize,
    /// The different configurations among them that are not rows of the array.
    pub(super) new_rows: usize,
    pub(super) t: usize,
    pub(super) largest_factor: usize,
    pub(super) failing_rows: usize,
    pub(super) is_covering: bool,
}

/// What is known of a suspect, for the number of its probes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// It has no values: every run has failed.
    Always,
    /// The one short fault that the array was built for.
    Only,
    /// Its failure has a message, and shows throughout its region.
    Explained,
    /// One pair of a group, whose other pairs bear it out.
    Grouped,
    /// Anything else earns closer scrutiny.
    Irregular,
    /// Inside a region whose other faults were given up.
    Ragged,
}

impl Allowance {
    pub(super) fn has_spare(self) -> bool {
        self.spent < self.spare
    }

    /// The runs in which each value outside a region must have failed to show the failure.
    pub(super) fn tries(self, way: &Way) -> usize {
        match way.is_described && self.may_repeat {
            true if !way.is_solid => TRIES_IF_RAGGED,
            true if way.hull.restricted().len() > self.t => TRIES_IF_SOLID,
            _ => 1,
        }
    }

    /// As [`Self::tries`], for the spare runs.
    pub(super) fn spare_tries(self, way: &Way) -> usize {
        match way.is_solid && way.hull.restricted().len() <= self.t {
            _ if 10 * self.spent >= TENTHS_FOR_TRIES * self.spare => 0,
            true => SPARE_TRIES_IF_SHORT,
            false => SPARE_TRIES,
        }
    }

    pub(super) fn may_chase_a_flake(self) -> bool {
        self.may_repeat && self.spent < RUNS_IF_FLAKY + self.spare
    }

    /// The runs, passing or failing, that are to be done twice.
    pub(super) fn repeats(self, is_regular: bool) -> usize {
        match is_regular {
            _ if !self.may_repeat => 0,
            _ if self.has_spare() => SPARE_REPEATS,
            true => 1,
            false => REPEATS + self.new_rows / RUNS_FOR_A_REPEAT,
        }
    }

    /// The passes, of runs with all of a fault's values but one, that show that one to be needed. A
    /// failure that shows only at times makes needless values look needed.
    pub(super) fn passes(self, way: &Way) -> usize {
        match way.is_described && self.may_repeat {
            true if self.has_spare() => 6,
            true => 3,
            false => 1,
        }
    }

    pub(super) fn runs_in_a_region(self) -> usize {
        RUNS_IN_A_REGION + 4 * self.largest_factor + self.spare / 8
    }

    /// The runs that a failure's region is sampled with, from the spare ones.
    pub(super) fn sample(self, way: &Way) -> usize {
        if way.is_solid || way.hull.restricted().is_empty() {
            SAMPLE_IF_SOLID
        } else {
            self.runs_in_a_region()
        }
    }

    pub(super) fn skipped_runs(self) -> usize {
        SKIPPED_RUNS + 4 * self.largest_factor
    }

    /// The further runs that may look for an exception to a suspect, which `beside` runs hold.
    pub(super) fn probes(self, standing: Standing, beside: usize) -> usize {
        let largest = self.largest_factor;
        // A covering array has spent fewer runs, and has put fewer beside the suspect.
        let margin = if self.is_covering { 9 } else { 3 };
        match standing {
            Standing::Always if self.may_repeat => 4_usize.saturating_sub(self.new_rows),
            Standing::Always => 0,
            _ if !self.may_repeat => (largest + 4).saturating_sub(beside),
            Standing::Ragged if self.spare > 0 => SPARE_PROBES_IF_RAGGED.saturating_sub(beside),
            Standing::Ragged => PROBES_IF_RAGGED.saturating_sub(beside),
            _ if self.has_spare() => self.spare - self.spent,
            Standing::Only => (largest + self.failing_rows + margin).saturating_sub(self.new_rows),
            Standing::Explained | Standing::Grouped => 0,
            Standing::Irregular => (2 * largest + 8).saturating_sub(beside),
        }
    }

    /// Whether a suspect is run with all else off and all else on, whatever has been spent.
    pub(super) fn has_corners(self, standing: Standing) -> bool {
        self.may_repeat && !matches!(standing, Standing::Always | Standing::Grouped)
    }

    /// The most rows that a fault may hold for all of them to be run.
    pub(super) fn small_region(self) -> usize {
        SMALL_REGION.min(self.spare.saturating_sub(self.spent))
    }
}
