//! Changes a valid row and mends the constraints that break, without the solver.

use super::rules::{RowClause, RowClauses};
use crate::model::{Cell, holds};
use crate::rng::Rng;

/// A row under change. A value that was set is *pinned*: no later step may alter it.
#[derive(Clone)]
pub(crate) struct Editor<'a> {
    rules: &'a RowClauses,
    sizes: &'a [u16],
    pub(crate) row: Box<[u16]>,
    pinned: Box<[bool]>,
    /// Each pinned factor with the value it had, up to `pins`.
    log: Box<[Cell]>,
    pub(crate) pins: usize,
    pub(crate) rng: Rng,
    /// Steps taken, the measure of effort.
    pub(crate) work: u64,
}

impl<'a> Editor<'a> {
    pub(crate) fn new(rules: &'a RowClauses, sizes: &'a [u16], rng: Rng) -> Self {
        let count = sizes.len();
        let row = vec![0; count].into();
        let pinned = vec![false; count].into();
        Self { rules, sizes, row, pinned, log: vec![Cell::new(0, 0); count].into(), pins: 0, rng, work: 0 }
    }

    pub(crate) fn load(&mut self, row: &[u16]) {
        self.release(0);
        self.row.copy_from_slice(row);
    }

    /// False if the factor is pinned at another value.
    pub(crate) fn pin(&mut self, cell: Cell) -> bool {
        let factor = cell.factor as usize;
        if !self.pinned[factor] {
            self.log[self.pins] = Cell { factor: cell.factor, value: self.row[factor] };
            self.pins += 1;
            self.pinned[factor] = true;
            self.row[factor] = cell.value;
        }
        self.row[factor] == cell.value
    }

    pub(crate) fn pin_all(&mut self, cells: &[Cell]) -> bool {
        let mut at = 0;
        while at < cells.len() && self.pin(cells[at]) {
            at += 1;
        }
        at == cells.len()
    }

    /// Pins one factor of `cells` at another value, so that the row cannot cover them.
    pub(crate) fn spoil(&mut self, cells: &[Cell]) -> bool {
        if cells.iter().any(|cell| self.pinned[cell.factor as usize] && !cell.is_in(&self.row)) {
            return true;
        }
        let first = self.rng.below(cells.len());
        let covered = holds(&self.row, cells);
        for offset in 0..cells.len() {
            let Cell { factor, value } = cells[(first + offset) % cells.len()];
            let now = self.row[factor as usize];
            let size = self.sizes[factor as usize];
            if !self.pinned[factor as usize] && size > 1 && (covered || now != value) {
                let value = if covered { self.rng.other_than(value, size) } else { now };
                return self.pin(Cell { factor, value });
            }
        }
        false
    }

    /// Undoes every pin after the first `mark`.
    pub(crate) fn rollback(&mut self, mark: usize) {
        while self.pins > mark {
            self.pins -= 1;
            let Cell { factor, value } = self.log[self.pins];
            self.row[factor as usize] = value;
            self.pinned[factor as usize] = false;
        }
    }

    /// Keeps the values pinned after the first `mark`, but lets them change again.
    pub(crate) fn release(&mut self, mark: usize) {
        while self.pins > mark {
            self.pins -= 1;
            self.pinned[self.log[self.pins].factor as usize] = false;
        }
    }

    /// Writes the factors whose value has changed to the start of `factors`, and counts them.
    pub(crate) fn changed(&self, factors: &mut [u16]) -> usize {
        let mut at = 0;
        let mut count = 0;
        while at < self.pins {
            if self.row[self.log[at].factor as usize] != self.log[at].value {
                factors[count] = self.log[at].factor;
                count += 1;
            }
            at += 1;
        }
        count
    }

    /// Makes the row valid again, if it was when `mark` factors were pinned. It may fail although a
    /// way exists. Each step pins a factor, so it ends.
    pub(crate) fn repair(&mut self, mark: usize) -> bool {
        let mut at = mark;
        while at < self.pins {
            let Cell { factor, value } = self.log[at];
            if self.row[factor as usize] != value {
                while let Some(rule) = self.rules.broken(&self.row, factor as usize, &mut self.work) {
                    match self.remedy(rule) {
                        Some(cell) => self.pin(cell),
                        None => return false,
                    };
                }
            }
            at += 1;
        }
        true
    }

    /// Repairs what was pinned since `mark`, or undoes it. What the repair changed stays free.
    pub(crate) fn mend(&mut self, mark: usize) -> bool {
        let wanted = self.pins;
        let is_repaired = self.repair(mark);
        if is_repaired {
            self.release(wanted)
        } else {
            self.rollback(mark)
        }
        is_repaired
    }

    /// A change that satisfies `rule`, by preference one that breaks nothing else.
    fn remedy(&mut self, rule: usize) -> Option<Cell> {
        const TRIES: usize = 6;
        let rule = &self.rules.rules[rule];
        let count = match rule {
            RowClause::Clause(literals) => literals.len(),
            RowClause::General { factors, .. } => factors.len(),
        };
        let first = self.rng.below(count);
        let mut tries = 0;
        let mut fallback = None;
        for at in (first..count).chain(0..first) {
            let (factor, allowed) = match rule {
                RowClause::Clause(literals) => (literals[at].factor, Some(&*literals[at].allowed)),
                RowClause::General { factors, .. } => (factors[at].index(), None),
            };
            if self.pinned[factor] {
                continue;
            }
            let size = self.sizes[factor];
            let old = self.row[factor];
            let start = self.rng.below(size as usize) as u16;
            for value in (start..size).chain(0..start) {
                if value == old || allowed.is_some_and(|allowed| !allowed[value as usize]) {
                    continue;
                }
                let cell = Cell { factor: factor as u16, value };
                self.row[factor] = value;
                let clean = self.rules.broken(&self.row, factor, &mut self.work).is_none();
                self.row[factor] = old;
                self.work += 4;
                if clean {
                    return Some(cell);
                }
                fallback = fallback.or(Some(cell));
                tries += 1;
                // A general rule gives no hint of which values help, so all of a factor's are tried.
                if tries >= TRIES && allowed.is_some() {
                    return fallback;
                }
            }
            if tries >= TRIES {
                break;
            }
        }
        fallback
    }

    /// Gives the factors that are not pinned random values, as far as the constraints let it.
    pub(crate) fn scramble(&mut self) {
        let mark = self.pins;
        let count = self.sizes.len();
        let first = self.rng.below(count);
        for factor in (first..count).chain(0..first) {
            let value = self.rng.below(self.sizes[factor] as usize);
            if self.pin(Cell::new(factor, value)) && self.repair(mark) {
                self.release(mark);
            } else {
                self.rollback(mark);
            }
        }
    }
}
