//! What the two encodings have in common.

use crate::generate::table::Conflict;
use crate::model::Row;
use crate::solver::cnf::Patience;

#[derive(Clone, Copy)]
pub(crate) struct ShouldStop<'a>(pub(crate) &'a dyn Fn() -> bool);

impl Patience for ShouldStop<'_> {
    fn exhausted(&self, _: u64) -> bool {
        self.0()
    }
}

pub(super) enum Answer {
    Found(Vec<Row>),
    Refuted,
    GaveUp,
}

/// A way to say "there is an array of so many rows" in clauses.
pub(super) trait Encoding {
    fn propose(&mut self) -> Answer;
    fn forbid(&mut self, conflict: Conflict);
}

pub(super) fn answer(solved: Option<bool>, rows: impl FnOnce() -> Vec<Row>) -> Answer {
    match solved {
        Some(true) => Answer::Found(rows()),
        Some(false) => Answer::Refuted,
        None => Answer::GaveUp,
    }
}
