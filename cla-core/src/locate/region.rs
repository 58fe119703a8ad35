//! A set of values for each factor, and so the rows that have one of each.

use crate::listing::Listing;
use crate::model::{Cell, Expr, FactorId, Row, ValueId};
use crate::rng::Rng;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Region {
    /// By factor and value.
    pub(super) has: Vec<Vec<bool>>,
}

impl Region {
    pub(crate) fn empty(sizes: &[u16]) -> Self {
        Self { has: sizes.iter().map(|&size| vec![false; size as usize]).listed() }
    }

    /// Grows to hold `row`, and says whether it had to.
    pub(crate) fn add(&mut self, row: &Row) -> bool {
        let grows = !self.holds(row);
        if grows {
            row.cells().for_each(|cell| self.insert(cell));
        }
        grows
    }

    pub(super) fn insert(&mut self, cell: Cell) {
        self.has[cell.factor as usize][cell.value as usize] = true;
    }

    pub(super) fn join(&mut self, other: &Self) {
        for (own, other) in self.has.iter_mut().zip(&other.has) {
            own.iter_mut().zip(other).for_each(|(own, other)| *own |= other);
        }
    }

    pub(crate) fn holds(&self, row: &Row) -> bool {
        let (has, row, mut factor) = (&self.has[..], &row.0[..], 0);
        while factor < row.len() && has[factor][row[factor] as usize] {
            factor += 1;
        }
        factor == row.len()
    }

    /// The factors that may not have every value.
    pub(super) fn restricted(&self) -> Vec<usize> {
        (0..self.has.len()).filter(|&factor| self.has[factor].contains(&false)).listed()
    }

    pub(super) fn values(&self, factor: usize) -> Vec<u16> {
        (0..self.has[factor].len() as u16).filter(|&value| self.has[factor][value as usize]).listed()
    }

    pub(super) fn any_value(&self, factor: usize, rng: &mut Rng) -> u16 {
        loop {
            let value = rng.below(self.has[factor].len());
            if self.has[factor][value] {
                return value as u16;
            }
        }
    }

    /// The values that it lacks.
    pub(super) fn outside(&self) -> Vec<Cell> {
        let mut cells = Vec::new();
        for (factor, has) in self.has.iter().enumerate() {
            cells.extend((0..has.len()).filter(|&value| !has[value]).map(|value| Cell::new(factor, value)));
        }
        cells
    }

    /// The restricted factors, each with its values.
    pub(crate) fn terms(&self) -> Vec<(FactorId, Vec<ValueId>)> {
        let term = |factor| (FactorId::new(factor), self.values(factor).into_iter().map(ValueId).listed());
        self.restricted().into_iter().map(term).listed()
    }

    pub(super) fn condition(&self) -> Expr {
        Expr::All(self.terms().into_iter().map(|(factor, values)| Expr::In(factor, values)).listed())
    }
}
