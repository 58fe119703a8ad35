//! The one constraint type, which the macro and every file reader lower to.

use super::number::{Number, Operator, Relation};
use super::row::{FactorId, Interaction, Row, ValueId};
use crate::listing::Listing;
use crate::order;

/// A condition on a row. [`Model::parse`](crate::Model::parse) reads one from text.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Expr {
    /// The factor has one of these values.
    In(FactorId, Vec<ValueId>),
    /// The condition is false.
    Not(Box<Expr>),
    /// Every condition is true; true if there are none.
    All(Vec<Expr>),
    /// Some condition is true; false if there are none.
    Any(Vec<Expr>),
    /// A comparison of numbers. False where a side divides by zero.
    Compare(Term, Relation, Term),
}

/// A number that depends on a row.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Term {
    /// A constant.
    Constant(Number),
    /// A factor, with the number that each of its values stands for.
    Factor(FactorId, Vec<Number>),
    /// Arithmetic on two terms.
    Apply(Box<Term>, Operator, Box<Term>),
}

impl Expr {
    /// `factor` has `value`.
    pub fn is(factor: FactorId, value: ValueId) -> Self {
        Self::In(factor, vec![value])
    }

    /// If `self` holds, so does `then`.
    pub fn implies(self, then: Self) -> Self {
        Self::Any(vec![!self, then])
    }

    /// Whether `row` satisfies the condition.
    ///
    /// # Panics
    ///
    /// If the row belongs to another model than the condition.
    pub fn holds(&self, row: &Row) -> bool {
        self.eval(&row.0)
    }

    /// The factors that the condition names, in order, each once.
    pub fn factors(&self) -> Vec<FactorId> {
        let mut factors = Vec::new();
        self.collect_factors(&mut factors);
        order::sort(&mut factors);
        factors.dedup();
        factors
    }

    pub(crate) fn constant(truth: bool) -> Self {
        if truth { Self::All(Vec::new()) } else { Self::Any(Vec::new()) }
    }

    pub(crate) fn eval(&self, row: &[u16]) -> bool {
        match self {
            Self::In(factor, values) => values.contains(&ValueId(row[factor.index()])),
            Self::Not(inner) => !inner.eval(row),
            Self::All(parts) => parts.iter().all(|part| part.eval(row)),
            Self::Any(parts) => parts.iter().any(|part| part.eval(row)),
            Self::Compare(left, relation, right) => match (left.eval(row), right.eval(row)) {
                (Some(left), Some(right)) => relation.holds(left, right),
                _ => false,
            },
        }
    }

    /// The number of nodes, as a measure of what one evaluation costs.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::In(..) => 1,
            Self::Not(inner) => inner.size(),
            Self::All(parts) | Self::Any(parts) => 1 + parts.iter().map(Self::size).sum::<usize>(),
            Self::Compare(left, _, right) => left.size() + right.size(),
        }
    }

    fn collect_factors(&self, factors: &mut Vec<FactorId>) {
        match self {
            Self::In(factor, _) => factors.push(*factor),
            Self::Not(inner) => inner.collect_factors(factors),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.collect_factors(factors))
            }
            Self::Compare(left, _, right) => {
                left.collect_factors(factors);
                right.collect_factors(factors);
            }
        }
    }
}

impl std::ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }
}

impl From<&Interaction> for Expr {
    fn from(interaction: &Interaction) -> Self {
        Self::All(interaction.iter().map(|(factor, value)| Self::is(factor, value)).listed())
    }
}

impl Term {
    /// `self`, `operator`, `right`.
    pub fn apply(self, operator: Operator, right: Self) -> Self {
        Self::Apply(Box::new(self), operator, Box::new(right))
    }

    fn eval(&self, row: &[u16]) -> Option<Number> {
        match self {
            Self::Constant(number) => Some(*number),
            Self::Factor(factor, numbers) => Some(numbers[row[factor.index()] as usize]),
            Self::Apply(left, operator, right) => left.eval(row)?.apply(*operator, right.eval(row)?),
        }
    }

    fn size(&self) -> usize {
        match self {
            Self::Apply(left, _, right) => 1 + left.size() + right.size(),
            _ => 1,
        }
    }

    fn collect_factors(&self, factors: &mut Vec<FactorId>) {
        match self {
            Self::Constant(_) => {}
            Self::Factor(factor, _) => factors.push(*factor),
            Self::Apply(left, _, right) => {
                left.collect_factors(factors);
                right.collect_factors(factors);
            }
        }
    }
}
