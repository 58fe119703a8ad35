//! A set of values for some factors, and so the rows that have one of each.

use crate::listing::Listing;
use crate::model::{Cell, Expr, FactorId, Interaction, Row, ValueId};
use crate::rng::Rng;

/// One factor, with the values that it may have, in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ValueSet {
    pub(super) factor: usize,
    pub(super) values: Vec<u16>,
}

impl ValueSet {
    /// A plain loop, because users run this unoptimised, millions of times.
    pub(super) fn has(&self, value: u16) -> bool {
        let values = &self.values[..];
        let mut at = 0;
        while at < values.len() && values[at] != value {
            at += 1;
        }
        at < values.len()
    }

    pub(super) fn cells(&self) -> Vec<Cell> {
        self.values.iter().map(|&value| Cell::new(self.factor, value.into())).listed()
    }
}

/// A factor with no term may have any value. The terms are in the order of the factors.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Region {
    pub(super) terms: Vec<ValueSet>,
}

impl Region {
    /// The rows that have all of `cells`, which are in order.
    pub(super) fn of(cells: &[Cell]) -> Self {
        let term = |cell: &Cell| ValueSet { factor: cell.factor.into(), values: vec![cell.value] };
        Self { terms: cells.iter().map(term).listed() }
    }

    pub(super) fn of_row(row: &Row) -> Self {
        Self::of(&row.cells().listed())
    }

    pub(super) fn term(&self, factor: usize) -> Option<&ValueSet> {
        self.terms.iter().find(|term| term.factor == factor)
    }

    pub(super) fn holds(&self, row: &Row) -> bool {
        let terms = &self.terms[..];
        let mut at = 0;
        while at < terms.len() && terms[at].has(row.0[terms[at].factor]) {
            at += 1;
        }
        at == terms.len()
    }

    /// Whether every row of `other` is one of these.
    pub(super) fn contains(&self, other: &Self) -> bool {
        let allows = |term: &ValueSet, inner: &ValueSet| inner.values.iter().all(|&value| term.has(value));
        self.terms.iter().all(|term| other.term(term.factor).is_some_and(|inner| allows(term, inner)))
    }

    /// The same, but that one factor has these values.
    pub(super) fn with(&self, factor: usize, values: Vec<u16>) -> Self {
        let mut region = self.clone();
        region.terms.retain(|term| term.factor != factor);
        let at = region.terms.iter().take_while(|term| term.factor < factor).count();
        region.terms.insert(at, ValueSet { factor, values });
        region
    }

    /// The smallest region around both.
    pub(super) fn join(&self, other: &Self, sizes: &[u16]) -> Self {
        let mut terms = Vec::new();
        for term in &self.terms {
            let Some(second) = other.term(term.factor) else { continue };
            let size = sizes[term.factor];
            let values = (0..size).filter(|&value| term.has(value) || second.has(value)).listed();
            if values.len() < size.into() {
                terms.push(ValueSet { factor: term.factor, values });
            }
        }
        Self { terms }
    }

    /// Its share of all rows, valid or not.
    pub(super) fn volume(&self, sizes: &[u16]) -> f64 {
        self.terms.iter().map(|term| term.values.len() as f64 / f64::from(sizes[term.factor])).product()
    }

    /// The values that it lacks.
    pub(super) fn outside(&self, sizes: &[u16]) -> Vec<Cell> {
        let mut cells = Vec::new();
        for term in &self.terms {
            let lacking = (0..sizes[term.factor]).filter(|&value| !term.has(value));
            cells.extend(lacking.map(|value| Cell::new(term.factor, value.into())));
        }
        cells
    }

    /// Any of its rows, valid or not.
    pub(super) fn draw(&self, sizes: &[u16], rng: &mut Rng) -> Row {
        let mut row = sizes.to_vec();
        for value in &mut row {
            *value = rng.below(*value as usize) as u16;
        }
        for term in &self.terms {
            row[term.factor] = term.values[rng.below(term.values.len())];
        }
        Row(row)
    }

    /// The number of ways to take one value of each term.
    pub(super) fn combinations(&self) -> usize {
        self.terms.iter().fold(1, |count, term| count.saturating_mul(term.values.len()))
    }

    /// Each way to take one value of each term.
    pub(super) fn interactions(&self) -> Vec<Interaction> {
        let mut all = vec![Interaction::default()];
        for term in &self.terms {
            let mut longer = Vec::new();
            for interaction in &all {
                longer.extend(term.cells().into_iter().map(|cell| interaction.with(cell)));
            }
            all = longer;
        }
        all
    }

    pub(super) fn public(&self) -> Vec<(FactorId, Vec<ValueId>)> {
        let values = |term: &ValueSet| term.values.iter().map(|&value| ValueId(value)).listed();
        self.terms.iter().map(|term| (FactorId::new(term.factor), values(term))).listed()
    }

    pub(super) fn condition(&self) -> Expr {
        Expr::All(self.public().into_iter().map(|(factor, values)| Expr::In(factor, values)).listed())
    }
}
