//! What an array is asked to be.

use std::fmt;

use crate::model::Model;

/// The kind of array to generate or verify.
///
/// [`Goal::locating`] is the paper's (1̄, t̄)-CLA: it locates at most one fault of at most `t` values.
/// The other three kinds of CLA come from [`Goal::exact_d`] and [`Goal::exact_t`]. A strength above
/// the number of factors means that number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Goal {
    pub(crate) t: usize,
    pub(crate) d: usize,
    pub(crate) covering: bool,
    pub(crate) exact_d: bool,
    pub(crate) exact_t: bool,
}

impl Goal {
    /// A constrained locating array of strength `t`.
    pub fn locating(t: usize) -> Self {
        Self { t, d: 1, covering: false, exact_d: false, exact_t: false }
    }

    /// A constrained covering array: every valid interaction of strength `t` is in some row.
    /// The number of faults and exactness do not apply to it.
    pub fn covering(t: usize) -> Self {
        Self { covering: true, ..Self::locating(t) }
    }

    /// Locates up to `d` faults at once, in place of one.
    #[must_use]
    pub fn faults(self, d: usize) -> Self {
        Self { d, ..self }
    }

    /// Assumes exactly, rather than at most, `d` faults.
    #[must_use]
    pub fn exact_d(self, exact_d: bool) -> Self {
        Self { exact_d, ..self }
    }

    /// Assumes faults of exactly, rather than at most, strength `t`.
    #[must_use]
    pub fn exact_t(self, exact_t: bool) -> Self {
        Self { exact_t, ..self }
    }

    /// The strength `t`.
    pub fn strength(self) -> usize {
        self.t
    }

    /// The goal with its strength cut to the number of factors.
    #[must_use]
    #[doc(hidden)]
    pub fn fitted_to(self, model: &Model) -> Self {
        Self { t: self.t.min(model.factors().len()), ..self }
    }

    /// Whether single interactions of strength `t` are all that must be looked at. By the paper's
    /// last theorem, a (1̄, t)-CLA is a (1̄, t̄)-CLA.
    pub(crate) fn is_simple(self) -> bool {
        self.covering || (self.d == 1 && !self.exact_d)
    }

    /// The strengths that a fault may have.
    pub(crate) fn strengths(self) -> std::ops::RangeInclusive<usize> {
        if self.exact_t && !self.covering { self.t..=self.t } else { 0..=self.t }
    }
}

impl Default for Goal {
    fn default() -> Self {
        Self::locating(2)
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.covering {
            return write!(f, "{}-way covering array", self.t);
        }
        let bar = |exact| if exact { "" } else { "-bar" };
        write!(f, "({}{}, {}{})-CLA", self.d, bar(self.exact_d), self.t, bar(self.exact_t))
    }
}
