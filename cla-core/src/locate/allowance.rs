//! How the localiser spends the runs that it is given. Every number that trades runs for certainty is here.

/// The causes that a verdict lists. More are merged, and given with a rate.
pub(crate) const MOST_CAUSES: usize = 12;
/// A cause with more faults than this is given with a rate, as each would have to be confirmed.
pub(super) const MOST_FAULTS: usize = 64;
/// The runs that make one thing sure enough: a rate, a ragged edge, or that a fault has no exception.
const SAMPLE: usize = 16;
/// With spare runs, each sample is this many times as large.
const SPARE_FACTOR: usize = 3;
pub(super) const LARGEST_SAMPLE: usize = SPARE_FACTOR * SAMPLE;
/// Spare runs that are drawn from all configurations, in search of further causes.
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

/// The runs that must hold a fault shorter than `t`, which several longer ones can pass for. The `rows` of
/// the array that hold it were not aimed at its exceptions, so they stand in for few of these.
pub(super) fn runs_to_confirm_short(rows: usize) -> usize {
    (rows + SAMPLE / 2).clamp(SAMPLE + SAMPLE / 3, 2 * SAMPLE)
}

/// The runs that must hold a fault, in search of an exception. Its failure has so many `causes`, of which
/// some are `long`, and the `largest` of the other factors has so many values.
pub(super) fn runs_to_confirm(causes: usize, long: usize, largest: usize) -> usize {
    match long {
        // A lone cause can afford more, and the values of a large factor take longer to meet.
        0 if causes == 1 => (SAMPLE / 4 + 2 * largest).max(3 * SAMPLE / 4),
        0 => SAMPLE / 2 / causes.div_ceil(3),
        // Each long cause makes an exception likelier.
        _ => (SAMPLE / 2 * (long + 1)).min(2 * SAMPLE),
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

    /// The first two thirds of the spare runs may look for causes. The rest make sure of them.
    pub(super) fn may_roam(self) -> bool {
        3 * self.spent < 2 * self.spare
    }

    /// Whether more long causes are sought for a failure, or for skips, that has `long` of them, and has had
    /// so many `refuted`.
    pub(super) fn may_chase(self, long: usize, refuted: usize) -> bool {
        long.max(refuted) < MOST_CAUSES / 2 || self.may_roam()
    }

    pub(super) fn sample(self) -> usize {
        if self.has_spare() { LARGEST_SAMPLE } else { SAMPLE }
    }

    /// The runs in which an interaction may do anything but pass, before it is no longer simply asked for.
    pub(super) fn patience(self) -> usize {
        self.sample() / 4
    }

    /// The runs that a rate rests on, at the least.
    pub(super) fn rate_sample(self) -> usize {
        if self.spare > 0 { 2 * SAMPLE } else { SAMPLE }
    }

    /// The runs, passing or failing, that are to be done twice. Chance looks like many `long` causes.
    pub(super) fn repeats(self, long: usize) -> usize {
        if !self.may_repeat || self.is_repeatable {
            0
        } else if self.has_spare() && !self.is_exhausted {
            2 * SAMPLE
        } else {
            SAMPLE.min(1 + 2 * long + self.spent / SAMPLE)
        }
    }
}
