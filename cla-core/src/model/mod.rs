//! Factors, values and constraints.

mod code;
mod expr;
mod factor;
mod number;
mod row;

pub use expr::{Expr, Term};
pub use factor::Factor;
pub use number::{Number, Operator, Relation};
pub(crate) use row::{Cell, holds};
pub use row::{FactorId, Interaction, Outcome, Row, ValueId};

use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::order;
use crate::{limits, subsets, suggest};

/// The system under test: its factors, and the constraints that a valid row satisfies.
///
/// ```
/// use cla_core::Model;
///
/// let model = Model::new()
///     .with_factor("os", ["linux", "mac"])?
///     .with_factor("workers", 1..=4)?
///     .with_constraint("if os == mac { workers <= 2 }")?;
/// assert!(!model.is_valid(&model.row(["mac", "3"])?));
/// # Ok::<(), cla_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(try_from = "Stored"))]
pub struct Model {
    factors: Vec<Factor>,
    constraints: Vec<Expr>,
    groups: Vec<Group>,
}

/// Factors whose interactions are tested at a strength of their own.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Group {
    pub(crate) factors: Vec<FactorId>,
    pub(crate) strength: usize,
}

impl Model {
    /// A model with no factors.
    pub fn new() -> Self {
        Self::default()
    }

    /// The model with one more factor.
    ///
    /// # Errors
    ///
    /// As for [`Model::add_factor`].
    pub fn with_factor(
        mut self,
        name: &str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Result<Self> {
        self.add_factor(Factor::new(name, values))?;
        Ok(self)
    }

    /// Adds a factor.
    ///
    /// # Errors
    ///
    /// If its name is taken, it has no values or one twice, or a limit is passed.
    pub fn add_factor(&mut self, factor: Factor) -> Result<FactorId> {
        factor.validate()?;
        if self.find(factor.name()).is_some() {
            return Err(Error::invalid(format!("there are two factors named `{}`", factor.name())));
        }
        if self.factors.len() == limits::FACTORS {
            let limit = limits::FACTORS;
            return Err(Error::limit(format!(
                "the model has more than {limit} factors, the limit; split it"
            )));
        }
        self.factors.push(factor);
        Ok(FactorId::new(self.factors.len() - 1))
    }

    /// Adds a condition that every row must satisfy.
    ///
    /// # Errors
    ///
    /// If it names a factor or value that the model lacks, or is nested too deeply.
    pub fn add_constraint(&mut self, constraint: Expr) -> Result<()> {
        self.check_expr(&constraint, 0).map_err(|error| error.about([self.constraints.len()]))?;
        self.constraints.push(constraint);
        Ok(())
    }

    /// Asks that interactions among `factors` are tested up to `strength`, where that is above `t`.
    ///
    /// # Errors
    ///
    /// If the model lacks one of the factors, or there are fewer of them than `strength`.
    pub fn add_group(&mut self, factors: impl IntoIterator<Item = FactorId>, strength: usize) -> Result<()> {
        let mut factors: Vec<FactorId> = factors.into_iter().listed();
        order::sort(&mut factors);
        factors.dedup();
        for &factor in &factors {
            self.size_of(factor)?;
        }
        if strength > factors.len() {
            let count = factors.len();
            return Err(Error::invalid(format!(
                "strength {strength} needs as many factors, but there are {count}"
            )));
        }
        self.groups.push(Group { factors, strength });
        Ok(())
    }

    /// Asks that every interaction of `strength` values in which `factor` takes part is tested.
    ///
    /// # Errors
    ///
    /// If the model lacks the factor, or the interactions are past the limit.
    #[doc(hidden)]
    pub fn add_strength(&mut self, factor: FactorId, strength: usize) -> Result<()> {
        const MOST_GROUPS: u64 = 100_000;
        self.size_of(factor)?;
        let others: Vec<FactorId> =
            (0..self.factors.len()).map(FactorId::new).filter(|&other| other != factor).listed();
        let partners = strength.saturating_sub(1).min(others.len());
        if subsets::count(others.len(), partners) > MOST_GROUPS {
            return Err(Error::limit(format!(
                "strength {strength} makes over {MOST_GROUPS} sets of factors, the limit; lower it"
            )));
        }
        subsets::of(others.len(), partners).try_for_each(|set| {
            self.add_group(set.into_iter().map(|at| others[at]).chain([factor]), partners + 1)
        })
    }

    /// The factors, in the order they were added.
    pub fn factors(&self) -> &[Factor] {
        &self.factors
    }

    /// The constraints, in the order they were added.
    pub fn constraints(&self) -> &[Expr] {
        &self.constraints
    }

    /// The factor with this name.
    pub fn find(&self, name: &str) -> Option<FactorId> {
        self.factors.iter().position(|factor| factor.name() == name).map(FactorId::new)
    }

    /// The row with these values, named in the order of the factors. It need not be valid.
    ///
    /// # Errors
    ///
    /// If a value is unknown, or there is not one for each factor.
    pub fn row(&self, values: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Row> {
        let values: Vec<_> = values.into_iter().listed();
        self.check_width(values.len())?;
        let found = self.factors.iter().zip(&values).map(|(factor, value)| value_of(factor, value.as_ref()));
        Ok(Row(found.map(|value| Ok(value?.0)).collect::<Result<_>>()?))
    }

    /// The interaction with these names of factors and values. It need not be valid.
    ///
    /// # Errors
    ///
    /// If a name is unknown.
    pub fn interaction<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Interaction> {
        let found = values.into_iter().map(|(name, value)| {
            let factor = self.find(name).ok_or_else(|| Error::invalid(self.unknown_factor(name)))?;
            Ok((factor, value_of(&self.factors[factor.index()], value)?))
        });
        Ok(Interaction::new(found.collect::<Result<Vec<_>>>()?))
    }

    /// The names of a row's values, in the order of the factors.
    ///
    /// # Panics
    ///
    /// If the row belongs to another model.
    pub fn values(&self, row: &Row) -> Vec<&str> {
        self.factors.iter().zip(row.indices()).map(|(factor, value)| factor.values()[value].as_str()).listed()
    }

    /// The names of an interaction's factors and values.
    ///
    /// # Panics
    ///
    /// If the interaction belongs to another model.
    pub fn names(&self, interaction: &Interaction) -> Vec<(&str, &str)> {
        let named = interaction.iter().map(|(factor, value)| (&self.factors[factor.index()], value));
        named.map(|(factor, value)| (factor.name(), factor.values()[value.index()].as_str())).listed()
    }

    /// Whether `row` fits the model, satisfies every constraint and has at most one negative value.
    pub fn is_valid(&self, row: &Row) -> bool {
        self.check_row(row).is_ok()
            && self.constraints.iter().all(|constraint| constraint.holds(row))
            && row.cells().filter(|&cell| self.is_negative(cell)).count() <= 1
    }

    /// The first values, or the valid row nearest to them, if there is any.
    #[doc(hidden)]
    #[inline]
    pub fn first_row(&self) -> Option<Row> {
        let first = Row(vec![0; self.factors.len()]);
        if self.is_valid(&first) { Some(first) } else { self.solver().ok()?.nearest(&[], &[], &first.0, 0) }
    }

    pub(crate) fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(crate) fn sizes(&self) -> Vec<u16> {
        self.factors.iter().map(|factor| factor.values().len() as u16).listed()
    }

    /// Every value of every factor.
    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        let sizes = self.factors.iter().map(|factor| factor.values().len()).enumerate();
        sizes.flat_map(|(factor, size)| (0..size).map(move |value| Cell::new(factor, value)))
    }

    pub(crate) fn is_negative(&self, cell: Cell) -> bool {
        self.factors[cell.factor as usize].negatives().contains(&ValueId(cell.value))
    }

    pub(crate) fn unknown_factor(&self, name: &str) -> String {
        format!("unknown factor `{name}`; {}", suggest::hint(name, self.factors.iter().map(Factor::name)))
    }

    pub(crate) fn check_row(&self, row: &Row) -> Result<()> {
        self.check_width(row.0.len())?;
        row.cells().try_for_each(|cell| self.check_value(FactorId(cell.factor), ValueId(cell.value)))
    }

    pub(crate) fn check_expr(&self, expr: &Expr, depth: usize) -> Result<()> {
        check_depth(depth)?;
        match expr {
            Expr::In(factor, values) => {
                self.size_of(*factor)?;
                values.iter().try_for_each(|&value| self.check_value(*factor, value))
            }
            Expr::Not(inner) => self.check_expr(inner, depth + 1),
            Expr::All(parts) | Expr::Any(parts) => {
                parts.iter().try_for_each(|part| self.check_expr(part, depth + 1))
            }
            Expr::Compare(left, _, right) => self.check_term(left, depth).and(self.check_term(right, depth)),
        }
    }

    fn check_term(&self, term: &Term, depth: usize) -> Result<()> {
        check_depth(depth)?;
        match term {
            Term::Factor(factor, numbers) if self.size_of(*factor)? != numbers.len() => {
                let name = self.factors[factor.index()].name();
                Err(Error::invalid(format!("a term needs one number for each value of `{name}`")))
            }
            Term::Apply(left, _, right) => {
                self.check_term(left, depth + 1).and(self.check_term(right, depth + 1))
            }
            _ => Ok(()),
        }
    }

    fn check_width(&self, given: usize) -> Result<()> {
        let needed = self.factors.len();
        if given == needed {
            return Ok(());
        }
        Err(Error::invalid(format!("a row has {given} values, but the model has {needed} factors")))
    }

    fn check_value(&self, factor: FactorId, value: ValueId) -> Result<()> {
        if value.index() < self.size_of(factor)? {
            return Ok(());
        }
        let name = self.factors[factor.index()].name();
        Err(Error::invalid(format!("`{name}` has no value at position {}", value.index())))
    }

    fn size_of(&self, factor: FactorId) -> Result<usize> {
        let size = self.factors.get(factor.index()).map(|factor| factor.values().len());
        size.ok_or_else(|| Error::invalid(format!("the model has no factor at position {}", factor.index())))
    }
}

pub(crate) fn unknown_value(factor: &Factor, written: &str) -> String {
    let hint = suggest::hint(written, factor.values().iter().map(String::as_str));
    format!("`{written}` is not a value of `{}`; {hint}", factor.name())
}

fn value_of(factor: &Factor, name: &str) -> Result<ValueId> {
    factor.find(name).ok_or_else(|| Error::invalid(unknown_value(factor, name)))
}

pub(crate) fn too_deep() -> String {
    format!("the constraint is nested more than {} deep, the limit; split it into several", limits::DEPTH)
}

fn check_depth(depth: usize) -> Result<()> {
    if depth > limits::DEPTH { Err(Error::limit(too_deep())) } else { Ok(()) }
}

/// A model as it is stored, before its parts are checked against each other.
#[cfg(feature = "serde")]
#[derive(serde::Deserialize)]
struct Stored {
    factors: Vec<Factor>,
    #[serde(default)]
    constraints: Vec<Expr>,
    #[serde(default)]
    groups: Vec<Group>,
}

#[cfg(feature = "serde")]
impl TryFrom<Stored> for Model {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        let mut model = Self::new();
        stored.factors.into_iter().try_for_each(|factor| model.add_factor(factor).map(drop))?;
        stored.constraints.into_iter().try_for_each(|constraint| model.add_constraint(constraint))?;
        stored.groups.into_iter().try_for_each(|group| model.add_group(group.factors, group.strength))?;
        Ok(model)
    }
}
