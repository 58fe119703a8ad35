//! The rows of one plan.

use crate::listing::Listing;
use crate::model::Row;

/// docs/verdicts.md says what each must show.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Obligation {
    /// The array's rows come before those of any plan.
    Row,
    OnlyWhen,
    Example,
    Repeat,
    ShortCausesFirst,
    OtherValues,
    Cause,
    HiddenValues,
    AroundALongCause,
    Exchange,
    ConfirmShort,
    MoreCauses,
    Survey,
    Confirm,
    Exceptions,
}

/// Rows, each with the obligation that asked for it.
pub(super) type Rows = Vec<(Row, Obligation)>;

pub(super) struct NextRows {
    pub(super) rows: Rows,
    /// The obligation whose turn it is.
    pub(super) reason: Obligation,
    /// The rows that are asked for, and the most that are planned if they do not depend on each other.
    pub(super) limit: usize,
    ahead: usize,
}

impl NextRows {
    pub(super) fn new(limit: usize, ahead: usize) -> Self {
        Self { rows: Vec::new(), reason: Obligation::Example, limit, ahead: ahead.max(limit) }
    }

    pub(super) fn add(&mut self, rows: impl IntoIterator<Item = Row>) {
        for row in rows {
            if self.rows.len() < self.ahead && self.rows.iter().all(|planned| planned.0 != row) {
                self.rows.push((row, self.reason));
            }
        }
    }

    /// Adds the first row of each list, then the second of each. Each depends on those before it.
    pub(super) fn add_in_turn(&mut self, lists: &[Vec<Row>], depth: std::ops::Range<usize>) {
        for at in depth {
            self.add(lists.iter().filter_map(|list| list.get(at).cloned()).take(self.lacking()).listed());
        }
    }

    /// The rows that it lacks of those that are asked for.
    pub(super) fn lacking(&self) -> usize {
        self.limit.saturating_sub(self.rows.len())
    }

    pub(super) fn is_full(&self) -> bool {
        self.lacking() == 0
    }

    /// The rows that it could still take.
    pub(super) fn room(&self) -> usize {
        self.ahead - self.rows.len()
    }
}
