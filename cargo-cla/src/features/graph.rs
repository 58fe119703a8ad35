//! Which features enable which.

use std::collections::BTreeSet;

use cargo_metadata::Package;
use cla_core::{Expr, FactorId, Model, Row, ValueId};

pub type Set = BTreeSet<usize>;

pub struct Graph {
    /// Sorted. Cargo lists the implicit features of optional dependencies among them.
    pub names: Vec<String>,
    /// What each feature enables directly.
    pub enables: Vec<Set>,
    /// Of those, the ones that its own list names, which hold on every platform.
    named: Vec<Set>,
    /// What is on whatever is asked for.
    pub forced: Set,
}

pub fn is_on(feature: usize) -> Expr {
    Expr::is(FactorId::new(feature), ValueId::new(1))
}

pub fn active(row: &Row) -> Set {
    row.indices().enumerate().filter(|&(_, value)| value == 1).map(|(feature, _)| feature).collect()
}

fn closure(edges: &[Set], start: impl IntoIterator<Item = usize>) -> Set {
    let (mut reached, mut pending) = (Set::new(), Vec::from_iter(start));
    while let Some(feature) = pending.pop() {
        if reached.insert(feature) {
            pending.extend(&edges[feature]);
        }
    }
    reached
}

impl Graph {
    pub fn new(package: &Package) -> Self {
        let names: Vec<String> = package.features.keys().cloned().collect();
        let find = |name: &str| names.iter().position(|own| own == name);
        let is_optional = |name: &str| {
            package
                .dependencies
                .iter()
                .any(|own| own.optional && own.rename.as_ref().unwrap_or(&own.name) == name)
        };
        // `x/y` enables a feature `x` only if `x` is an optional dependency. `dep:x` and `x?/y` never
        // do, and match no name here.
        let through_dependency = |entry: &String| {
            entry.split_once('/').filter(|(name, _)| is_optional(name)).and_then(|(name, _)| find(name))
        };
        let named: Vec<Set> = package
            .features
            .values()
            .map(|list| list.iter().filter_map(|entry| find(entry)).collect())
            .collect();
        let both = |(list, named): (&Vec<String>, &Set)| {
            list.iter().filter_map(through_dependency).chain(named.iter().copied()).collect()
        };
        Self {
            enables: package.features.values().zip(&named).map(both).collect(),
            names,
            named,
            forced: Set::new(),
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// What is really active when `asked` is asked for.
    pub fn closure(&self, asked: impl IntoIterator<Item = usize>) -> Set {
        closure(&self.enables, asked.into_iter().chain(self.forced.iter().copied()))
    }

    /// The fewest features to ask for, so that `active` is on.
    pub fn roots(&self, active: &Set) -> Set {
        let mut roots = active.clone();
        for feature in active {
            let others =
                roots.iter().copied().filter(|other| other != feature).chain(self.forced.iter().copied());
            if closure(&self.named, others).contains(feature) {
                roots.remove(feature);
            }
        }
        roots
    }

    pub fn row(&self, active: &Set) -> Row {
        Row::from_indices((0..self.names.len()).map(|feature| usize::from(active.contains(&feature))))
    }

    /// A model whose valid rows are the sets that can be active, and each constraint in words.
    pub fn model(&self) -> Result<(Model, Vec<String>), cla_core::Error> {
        let mut model =
            self.names.iter().try_fold(Model::new(), |model, name| model.with_factor(name, [false, true]))?;
        let mut reasons = Vec::new();
        for (feature, enabled) in self
            .enables
            .iter()
            .enumerate()
            .flat_map(|(feature, list)| list.iter().map(move |&other| (feature, other)))
        {
            model.add_constraint(is_on(feature).implies(is_on(enabled)))?;
            reasons.push(format!("`{}` enables `{}`", self.names[feature], self.names[enabled]));
        }
        for &feature in &self.forced {
            model.add_constraint(is_on(feature))?;
            reasons.push(format!("another package enables `{}`", self.names[feature]));
        }
        Ok((model, reasons))
    }
}
