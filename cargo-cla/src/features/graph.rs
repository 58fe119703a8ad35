//! Which features enable which.

use std::collections::BTreeSet;

use cargo_metadata::{Dependency, DependencyKind, Package};
use cla_core::{Expr, FactorId, Model, Row, ValueId};

pub type FeatureSet = BTreeSet<usize>;

pub struct Graph {
    /// Sorted. Cargo lists the implicit features of optional dependencies among them.
    pub names: Vec<String>,
    /// What each feature enables directly.
    pub enables: Vec<FeatureSet>,
    /// Of those, the ones that its own list names, which hold on every platform.
    named: Vec<FeatureSet>,
    /// The pairs among `enables` that go through a dependency which may not be built here: one for another
    /// platform, or of another kind.
    pub doubtful: Vec<(usize, usize)>,
    /// What is on whatever is asked for.
    pub forced: FeatureSet,
    /// The values of the factor `target`, which comes before the features. Empty if there is no such factor.
    pub targets: Vec<String>,
}

fn closure(edges: &[FeatureSet], start: impl IntoIterator<Item = usize>) -> FeatureSet {
    let mut reached = FeatureSet::new();
    let mut pending = Vec::from_iter(start);
    while let Some(feature) = pending.pop() {
        if reached.insert(feature) {
            pending.extend(&edges[feature]);
        }
    }
    reached
}

impl Graph {
    pub fn new(package: &Package, targets: Vec<String>) -> Self {
        let names: Vec<String> = package.features.keys().cloned().collect();
        let find = |name: &str| names.iter().position(|other| other == name);
        let is_optional = |name: &str| {
            package.dependencies.iter().any(|dependency| {
                dependency.optional && dependency.rename.as_ref().unwrap_or(&dependency.name) == name
            })
        };
        // `x/y` enables a feature `x` only if `x` is an optional dependency. `dep:x` and `x?/y` never
        // do, and match no name here.
        let through_dependency = |entry: &String| {
            entry.split_once('/').filter(|(name, _)| is_optional(name)).and_then(|(name, _)| find(name))
        };
        let named: Vec<FeatureSet> = package
            .features
            .values()
            .map(|list| list.iter().filter_map(|entry| find(entry)).collect())
            .collect();
        let both = |(list, named): (&Vec<String>, &FeatureSet)| {
            list.iter().filter_map(through_dependency).chain(named.iter().copied()).collect()
        };
        let enables: Vec<FeatureSet> = package.features.values().zip(&named).map(both).collect();
        let is_everywhere = |name: &str| {
            let is_plain = |dependency: &Dependency| {
                dependency.optional
                    && dependency.target.is_none()
                    && dependency.kind == DependencyKind::Normal
            };
            package.dependencies.iter().any(|dependency| {
                is_plain(dependency) && dependency.rename.as_ref().unwrap_or(&dependency.name) == name
            })
        };
        let indirect = (0..names.len()).flat_map(|feature| {
            (&enables[feature] - &named[feature]).into_iter().map(move |other| (feature, other))
        });
        Self {
            doubtful: indirect.filter(|&(_, other)| !is_everywhere(&names[other])).collect(),
            enables,
            names,
            named,
            forced: FeatureSet::new(),
            targets,
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|other| other == name)
    }

    pub(super) fn target_factor() -> FactorId {
        FactorId::new(0)
    }

    pub fn factor(&self, feature: usize) -> FactorId {
        FactorId::new(feature + usize::from(!self.targets.is_empty()))
    }

    pub fn is_on(&self, feature: usize) -> Expr {
        Expr::is(self.factor(feature), ValueId::new(1))
    }

    pub fn active(&self, row: &Row) -> FeatureSet {
        (0..self.names.len()).filter(|&feature| row.value(self.factor(feature)).index() == 1).collect()
    }

    pub fn target(&self, row: &Row) -> Option<&str> {
        self.targets.get(row.indices().next()?).map(String::as_str)
    }

    /// What is really active when `asked` is asked for.
    pub fn closure(&self, asked: impl IntoIterator<Item = usize>) -> FeatureSet {
        closure(&self.enables, asked.into_iter().chain(self.forced.iter().copied()))
    }

    /// The fewest features to ask for, so that `active` is on.
    pub fn roots(&self, active: &FeatureSet) -> FeatureSet {
        // Most are enabled by no other, and a crate may have thousands.
        let enabled: FeatureSet = active
            .iter()
            .chain(&self.forced)
            .flat_map(|&feature| &self.named[feature])
            .chain(&self.forced)
            .copied()
            .collect();
        let mut roots = active - &enabled;
        let mut reached = closure(&self.named, roots.iter().chain(&self.forced).copied());
        // What is left is in cycles, or below them. The one that enables most stands for its cycle.
        while let Some(&root) = active
            .difference(&reached)
            .min_by_key(|&&feature| std::cmp::Reverse(closure(&self.named, [feature]).len()))
        {
            roots.insert(root);
            reached.extend(closure(&self.named, [root]));
        }
        roots
    }

    /// The fewest features that make a row, between commas. Windows limits the length of a command line.
    pub fn list(&self, row: &Row) -> String {
        self.roots(&self.active(row))
            .into_iter()
            .map(|feature| &*self.names[feature])
            .collect::<Vec<_>>()
            .join(",")
    }

    /// The row of a set of features, for the target at this position if there are any.
    pub fn row(&self, target: usize, active: &FeatureSet) -> Row {
        let features = (0..self.names.len()).map(|feature| usize::from(active.contains(&feature)));
        Row::from_indices((!self.targets.is_empty()).then_some(target).into_iter().chain(features))
    }

    /// A model whose valid rows are the sets that can be active, and each constraint in words.
    pub fn model(&self) -> Result<(Model, Vec<String>), cla_core::Error> {
        let start = if self.targets.is_empty() {
            Model::new()
        } else {
            Model::new().with_factor("target", &self.targets)?
        };
        let mut model =
            self.names.iter().try_fold(start, |model, name| model.with_factor(name, [false, true]))?;
        let mut reasons = Vec::new();
        for (feature, enabled) in self
            .enables
            .iter()
            .enumerate()
            .flat_map(|(feature, list)| list.iter().map(move |&other| (feature, other)))
        {
            model.add_constraint(self.is_on(feature).implies(self.is_on(enabled)))?;
            reasons.push(format!("`{}` enables `{}`", self.names[feature], self.names[enabled]));
        }
        for &feature in &self.forced {
            model.add_constraint(self.is_on(feature))?;
            reasons.push(format!("another package enables `{}`", self.names[feature]));
        }
        Ok((model, reasons))
    }
}
