//! A negative value hides what the rest of its row does. So a model that has any is two problems,
//! each with its own rows and interactions; every other model is one.

use super::Solver;
use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Cell, Expr, FactorId, Model, Number, Operator, Relation, Row, Term};

#[derive(Clone)]
pub(crate) struct Part<'m> {
    pub(crate) model: &'m Model,
    pub(crate) sizes: Vec<u16>,
    /// The model's constraints, and those that make a row belong to this part.
    pub(crate) rules: Vec<Expr>,
    /// Whether rows here have one negative value, rather than none.
    pub(crate) negative: bool,
}

impl<'m> Part<'m> {
    /// The parts that have a valid row.
    pub(crate) fn all(model: &'m Model) -> Result<Vec<Self>> {
        model.check_consistent()?;
        let mut parts = vec![Self::positive(model)];
        if let Some(count) = negatives_in_row(model) {
            let exactly_one = Expr::Compare(count, Relation::Eq, Term::Constant(Number::Int(1)));
            let rules = [model.constraints(), &[exactly_one]].concat();
            let part = Self { model, sizes: model.sizes(), rules, negative: true };
            if part.solver()?.allows(&[]) {
                parts.push(part);
            }
        }
        Ok(parts)
    }

    pub(crate) fn positive(model: &'m Model) -> Self {
        let rules = [model.constraints(), &no_negatives(model, None)].concat();
        Self { model, sizes: model.sizes(), rules, negative: false }
    }

    pub(crate) fn solver(&self) -> Result<Solver> {
        Solver::new(&self.sizes, &self.rules)
    }

    pub(crate) fn has_row(&self, row: &Row) -> bool {
        row.cells().any(|cell| self.model.is_negative(cell)) == self.negative
    }

    /// Whether this part must cover and locate the interaction, if it is valid here.
    pub(crate) fn wants(&self, cells: &[Cell]) -> bool {
        !self.negative || cells.iter().any(|&cell| self.model.is_negative(cell))
    }
}

pub(super) fn no_negatives(model: &Model, except: Option<u16>) -> Vec<Expr> {
    let factors = model.factors().iter().enumerate().map(|(index, factor)| (FactorId::new(index), factor));
    let marked = factors.filter(|(id, factor)| !factor.negatives().is_empty() && Some(id.0) != except);
    marked.map(|(id, factor)| !Expr::In(id, factor.negatives().to_vec())).listed()
}

/// The number of negative values in a row, as a balanced sum so that it stays shallow.
pub(super) fn negatives_in_row(model: &Model) -> Option<Term> {
    fn sum(terms: &[Term]) -> Option<Term> {
        if terms.len() <= 1 {
            return terms.first().cloned();
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        Some(sum(left)?.apply(Operator::Add, sum(right)?))
    }
    let marked = model.factors().iter().enumerate().filter(|(_, factor)| !factor.negatives().is_empty());
    let terms = marked.map(|(index, factor)| {
        let flag = |value| Number::Int(model.is_negative(Cell::new(index, value)).into());
        Term::Factor(FactorId::new(index), (0..factor.values().len()).map(flag).listed())
    });
    sum(&terms.listed())
}
