//! The model of the `#[factors]` functions that a suite calls.

use anyhow::{Context, Result};
use cla_core::{Expr, Factor, FactorId, Model, Row};

use super::log::{Function, Rule};

pub struct Functions {
    pub(super) all: Vec<Function>,
    /// With the known bugs still in it, and without.
    pub(super) whole: Model,
    pub model: Model,
    pub includes: Vec<(String, Expr)>,
    /// Each with its text.
    pub(super) known_bugs: Vec<(String, Expr)>,
}

/// The first valid row, in the order of the values.
pub(super) fn first_row(model: &Model) -> Result<Row> {
    let factors: Vec<FactorId> = (0..model.factors().len()).map(FactorId::new).collect();
    let first = model.combinations(&factors, 1)?.pop().context("no row satisfies the constraints")?;
    Ok(Row::from_indices(first.iter().map(|(_, value)| value.index())))
}

impl Functions {
    pub fn new(mut all: Vec<Function>) -> Result<Self> {
        all.sort_by(|a, b| (&a.name, a.id).cmp(&(&b.name, b.id)));
        all.dedup_by_key(|function| function.id);
        let mut whole = Model::new();
        let mut includes = Vec::new();
        let mut known_bugs = Vec::new();
        for function in &all {
            let start = whole.factors().len();
            for (name, values) in &function.factors {
                let rivals: Vec<&Function> = all
                    .iter()
                    .filter(|other| other.id != function.id && other.factors.iter().any(|own| own.0 == *name))
                    .collect();
                let name = match &rivals[..] {
                    [] => name.clone(),
                    _ if rivals.iter().all(|other| other.name != function.name) => {
                        format!("{}.{name}", function.name)
                    }
                    _ => format!("{}_{:04x}.{name}", function.name, function.id as u16),
                };
                whole.add_factor(Factor::new(name, values))?;
            }
            let read = |(text, code): &Rule| Some((text.clone(), Expr::from_code(code)?.shifted(start)));
            let each = |rules: &[Rule]| {
                rules
                    .iter()
                    .map(read)
                    .collect::<Option<Vec<_>>>()
                    .context("use one version of cla-runner and cargo-cla")
            };
            for (_, constraint) in each(&function.constraints)? {
                whole.add_constraint(constraint)?;
            }
            includes.extend(each(&function.includes)?);
            known_bugs.extend(each(&function.known_bugs)?);
        }
        let mut model = whole.clone();
        for (_, bug) in &known_bugs {
            model.add_constraint(!bug.clone())?;
        }
        includes.retain(|include| model.conflicts_with(&include.1) == Ok(None));
        Ok(Self { all, whole, model, includes, known_bugs })
    }

    /// The values of a plain call.
    pub fn first_row(&self) -> Result<Row> {
        first_row(&self.whole)
    }

    pub fn whole(&self) -> &Model {
        &self.whole
    }

    pub fn names(&self) -> Vec<&str> {
        self.all.iter().map(|function| &*function.name).collect()
    }

    pub fn with(self, more: &[Function]) -> Result<Self> {
        Self::new([&self.all[..], more].concat())
    }
}
