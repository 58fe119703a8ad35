//! Grows a draft until nothing is in conflict. On the way the solver settles which targets are
//! invalid or indistinguishable; it is asked only about those that mending rows could not satisfy.

use super::draft::Draft;
use super::editor::Editor;
use super::table::{Conflict, NONE};
use super::targets::Targets;
use super::watch::{Phase, StopCheck};
use crate::listing::Listing;
use crate::model::Row;
use crate::solver::{Lit, Solver};

/// A valid row, as random as `assumptions` allow.
pub(super) fn random_row(
    solver: &mut Solver,
    editor: &mut Editor<'_>,
    sizes: &[u16],
    assumptions: &[Lit],
) -> Option<Row> {
    let candidate: Vec<u16> = sizes.iter().map(|&size| editor.rng.below(size as usize) as u16).listed();
    solver.nearest(&[], assumptions, &candidate, editor.rng.below(sizes.len()))
}

/// The retired targets, each with the one that stands for it ([`NONE`] if it is invalid), in order.
pub(super) type Retired = Vec<(u32, u32)>;

/// How much work goes into one new row.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The conflicts that it is offered.
    window: usize,
    /// Failed repairs after which it is taken to be full.
    misses: usize,
    /// Whether only targets in conflict are followed, after which the draft must be made anew.
    pub(super) forgets: bool,
}

impl Pace {
    pub(super) const USUAL: Self = Self { window: 2_000, misses: 12, forgets: false };
    /// Where a row touches so many targets that filling it well costs little beside that.
    pub(super) const LARGE: Self = Self { window: 20_000, misses: 2_000, forgets: true };
}

/// Rows between two looks for targets to forget.
const FORGET_EVERY: usize = 4;

impl<T: Targets> Draft<'_, T> {
    /// Adds rows until there is no conflict. `None` if that needs more than `most_rows`, or the
    /// watch says to stop.
    pub(super) fn complete(
        &mut self,
        solver: &mut Solver,
        pace: Pace,
        most_rows: usize,
        watch: StopCheck<'_>,
    ) -> Option<Retired> {
        let mut retired = Vec::new();
        let mut conflicts = Vec::new();
        loop {
            self.table.conflicts(pace.window, &mut conflicts);
            if conflicts.is_empty() {
                return Some(retired);
            }
            let base = self.editor.rng.below(self.len());
            let base = self.row(base).to_vec();
            self.editor.load(&base);
            self.editor.scramble();
            let mut rest = conflicts.iter();
            if rest.any(|conflict| self.open_row(conflict.target, solver, &mut retired)) {
                self.pack(rest.as_slice(), pace.misses);
                if pace.forgets && self.len() % FORGET_EVERY == 0 {
                    self.table.forget_settled();
                }
                let row = self.editor.row.clone();
                self.push(&row);
            }
            if self.len() > most_rows || watch.says_stop(Phase::Growing, self.len()) {
                return None;
            }
        }
    }

    /// Makes the editor's row settle the conflict of `id`, or retires `id` if no valid row can.
    fn open_row(&mut self, id: u32, solver: &mut Solver, retired: &mut Retired) -> bool {
        let Some(conflict) = self.table.conflict(id) else { return false };
        if self.try_settle(conflict) {
            return true;
        }
        let first = self.targets.interactions(id);
        let other =
            if conflict.other == NONE { Vec::new() } else { self.targets.interactions(conflict.other) };
        let Some(assumptions) = solver.separate(&first, &other) else {
            // The earlier of the two is the shorter, and the easier to aim at.
            let (gone, kept) = if conflict.other == NONE {
                (id, NONE)
            } else {
                (id.max(conflict.other), id.min(conflict.other))
            };
            self.table.retire(gone);
            retired.push((gone, kept));
            return false;
        };
        let row = random_row(solver, &mut self.editor, self.sizes, &assumptions)
            .expect("the solver has just allowed it");
        self.editor.load(&row.0);
        for cell in row
            .cells()
            .filter(|cell| first.iter().chain(&other).any(|member| member.has_factor(cell.factor as usize)))
        {
            self.editor.pin(cell);
        }
        true
    }

    fn pack(&mut self, conflicts: &[Conflict], most_misses: usize) {
        let mut misses = 0;
        let first = self.editor.rng.below(conflicts.len());
        for &conflict in conflicts[first..].iter().chain(&conflicts[..first]) {
            let mark = self.editor.pins;
            if misses == most_misses || mark == self.sizes.len() {
                break;
            }
            if !self.aim(conflict) {
                self.editor.rollback(mark);
            } else if !self.editor.mend(mark) {
                misses += 1;
            }
        }
    }

    fn try_settle(&mut self, conflict: Conflict) -> bool {
        (0..2).any(|_| {
            let aimed = self.aim(conflict);
            if !aimed {
                self.editor.rollback(0);
            }
            aimed && self.editor.mend(0)
        })
    }
}
