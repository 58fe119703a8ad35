//! How the localiser spends the runs that it is given. The numbers that several steps share are here.
//!
//! A cause is *long* if it has more values than the array's strength, and *short* if it has fewer.

/// The causes that a verdict lists. More are merged, and given with a rate.
pub(crate) const MOST_CAUSES: usize = 12;
/// A cause with more faults than this is given with a rate, as each would have to be confirmed.
pub(super) const MOST_FAULTS: usize = 64;
/// A failure with so many long causes, or so many that were refuted, has no short list of them.
const MOST_LONG_CAUSES: usize = MOST_CAUSES / 2;

/// The runs that make one thing sure enough. They miss an exception at one pair of two-valued factors once in 100.
const SAMPLE: usize = 16;
/// With spare runs, each sample is this many times as large.
const SPARE_FACTOR: usize = 3;
pub(super) const LARGEST_SAMPLE: usize = SPARE_FACTOR * SAMPLE;
/// The most runs for one question that the verdict could do without.
const LARGE_SAMPLE: usize = 2 * SAMPLE;
/// The runs that are aimed at a fault's exceptions, for each sign that it may have one.
const AIMED_RUNS: usize = SAMPLE / 2;
/// The runs that must hold a short fault. A few longer ones can pass for it, so it needs more than a sample.
pub(super) const RUNS_FOR_A_SHORT_FAULT: usize = 21;
/// The fewest runs that hold a failure's only cause. It is all that the user will act on.
const FEWEST_FOR_A_LONE_CAUSE: usize = 12;
/// So many causes share one set of aimed runs, so that the runs do not grow with their number.
const CAUSES_THAT_SHARE: usize = 3;
/// The share of the spare runs that may look for causes. The rest make sure of them.
const FOR_LOOKING: (usize, usize) = (2, 3);
/// An interaction that has not passed in a sample divided by this is probably not going to.
const IMPATIENCE: usize = 4;
/// Chance looks like many long causes, so each of those calls for so many repeats.
const REPEATS_FOR_A_LONG_CAUSE: usize = 2;

/// Where the caller chooses the size of its batches, the search moves on after so many runs.
pub(super) const RUNS_BETWEEN_PLANS: usize = 8;
/// Spare runs that are drawn from all configurations, in search of further causes. They miss one of 1% once in 50.
pub(crate) const DRAWS: usize = 400;
/// The guesses that are compared, to follow the commonest first. Each costs planning time, and no run.
pub(super) const LEADS_COMPARED: usize = 4;
/// The chance that is left of an exception to a lone cause, were there one at some pair of other values.
pub(super) const DOUBT: f64 = 0.015;
/// A failure with so many causes probably has more, so rows are drawn from all configurations in search of them.
pub(super) const MANY_CAUSES: usize = 4;
/// That goes on until so many draws have failed: a cause that is a twentieth of the failure has then been met twice,
/// on average. Where few fail, it ends after the second number of runs.
pub(super) const SURVEY: [usize; 2] = [40, 80];
/// The runs that must pass with each value just outside a failure, before its `only when` is stated. They are asked
/// for only where it has long causes, which come in families.
pub(super) const TRIES_OUTSIDE: usize = 7;
/// Where those runs can be chosen freely, they may leave this share of the pairs of other values unmet. A cause that
/// has such a pair in place of one of the known values goes unseen.
pub(super) const UNMET_OUTSIDE: f64 = 0.15;

/// The runs that must hold a fault, in search of an exception. Its failure has so many `causes` and `long_causes`,
/// and the `largest` of the other factors has so many values.
pub(super) fn runs_to_confirm(causes: usize, long_causes: usize, largest: usize) -> usize {
    match long_causes {
        // It meets each value twice.
        0 if causes == 1 => (2 * largest).max(FEWEST_FOR_A_LONE_CAUSE),
        0 => AIMED_RUNS / causes.div_ceil(CAUSES_THAT_SHARE),
        // Each long cause makes an exception likelier.
        _ => (AIMED_RUNS * (long_causes + 1)).min(LARGE_SAMPLE),
    }
}

/// The most runs that hold a lone cause, to bring the doubt down. Large factors have many pairs, and so an array of
/// many `rows`, beside which these runs count for less.
pub(super) fn runs_to_dispel_doubt(rows: usize) -> usize {
    rows.saturating_sub(SAMPLE).min(rows / 2)
}

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// False in batches, where no row is run twice, nor any that the verdict does not need.
    pub(super) may_repeat: bool,
    /// Whether no failure is chance, as with a compiler. Its errors say what they need, so they are not outlined either.
    pub(super) is_repeatable: bool,
    /// While fewer extra runs than this have been made, more is run than the verdict needs.
    pub(super) spare: usize,
    /// The extra runs so far, with repeats.
    pub(super) spent: usize,
    /// Whether every valid row has been run.
    pub(super) is_exhausted: bool,
}

impl Allowance {
    pub(super) fn has_spare(self) -> bool {
        self.spent < self.spare
    }

    /// Whether spare runs may still look for causes.
    pub(super) fn may_seek_more_causes(self) -> bool {
        FOR_LOOKING.1 * self.spent < FOR_LOOKING.0 * self.spare
    }

    /// Whether more long causes are sought for a failure, or for skips, that has so many, and has had so many `refuted`.
    pub(super) fn may_seek_long_causes(self, long_causes: usize, refuted: usize) -> bool {
        long_causes.max(refuted) < MOST_LONG_CAUSES || self.may_seek_more_causes()
    }

    pub(super) fn sample(self) -> usize {
        if self.has_spare() { LARGEST_SAMPLE } else { SAMPLE }
    }

    /// The runs in which an interaction may do anything but pass, before it is no longer simply asked for.
    pub(super) fn patience(self) -> usize {
        self.sample() / IMPATIENCE
    }

    /// The runs that a rate rests on, at the least.
    pub(super) fn rate_sample(self) -> usize {
        if self.spare > 0 { LARGE_SAMPLE } else { SAMPLE }
    }

    /// The runs, passing or failing, that are to be done twice.
    pub(super) fn repeats(self, long_causes: usize) -> usize {
        if !self.may_repeat || self.is_repeatable {
            0
        } else if self.has_spare() && !self.is_exhausted {
            LARGE_SAMPLE
        } else {
            // A search that drags on is a sign of chance too.
            SAMPLE.min(1 + REPEATS_FOR_A_LONG_CAUSE * long_causes + self.spent / SAMPLE)
        }
    }
}
