//! The model of one package's features, and the sets that must be among its rows.

use anyhow::{Result, anyhow, bail};
use cargo_metadata::Package;
use cla_core::{Expr, FactorId, Model, Row, ValueId};

use super::cargo::Invocation;
use super::graph::Graph;
use super::resolver::Resolver;
use super::rules::Rules;
use crate::console;
use crate::workspace::{FEATURE, Table, Workspace};

pub struct Plan {
    pub package: Package,
    pub invocation: Invocation,
    pub graph: Graph,
    pub model: Model,
    /// What other packages switch on.
    pub notes: Vec<String>,
    /// Each constraint in words.
    reasons: Vec<String>,
    has_each_feature: bool,
}

impl Plan {
    pub fn new(
        package: &Package,
        workspace: &Workspace,
        invocation: Invocation,
        flags: &Rules,
    ) -> Result<Self> {
        let (shared, table) = (workspace.table()?, Table::of(package)?);
        let is_foreign = |all: &[Package], name: &str| {
            !package.features.contains_key(name) && all.iter().any(|other| other.features.contains_key(name))
        };
        // Of two settings the later holds, and all rules do.
        let sources = [
            (
                &*shared.place,
                Rules::of(&shared)?.without(|name| is_foreign(&workspace.metadata.packages, name)),
            ),
            (&*table.place, Rules::of(&table)?),
            ("the command line", flags.without(|name| is_foreign(&workspace.selected, name))),
        ];
        let targets = sources.iter().rev().find_map(|source| source.1.targets.clone()).unwrap_or_default();
        if !targets.is_empty() && package.features.contains_key("target") {
            bail!(
                "{} has a feature called `target`, so the targets cannot be a factor of that name",
                package.name
            );
        } else if !targets.is_empty() && !invocation.values_of("--target").is_empty() {
            bail!("`--target` would change the targets under test; give it in `--targets`, before the `--`");
        }

        let mut graph = Graph::new(package, targets);
        let notes = Resolver { invocation: &invocation, package }.correct(&mut graph)?;
        notes.iter().for_each(|note| console::warn(format_args!("{}: {note}", package.name)));
        let (mut model, mut reasons) = graph.model()?;
        for feature in invocation.required_features(package).into_iter().filter_map(|name| graph.find(name)) {
            model.add_constraint(graph.is_on(feature))?;
            reasons.push(format!("the target requires `{}`", graph.names[feature]));
        }
        for (origin, rules) in &sources {
            rules.apply(origin, &graph, &mut model, &mut reasons)?;
        }
        // It is for `cargo cla test` alone, unless something needs it.
        let ours =
            graph.find(FEATURE).filter(|ours| graph.enables.iter().all(|enable| !enable.contains(ours)));
        if let Some(is_off) =
            ours.map(|our| !graph.is_on(our)).filter(|expr| model.conflicts_with(expr) == Ok(None))
        {
            model.add_constraint(is_off)?;
            reasons.push(format!("`{FEATURE}` is left off"));
        }
        let has_each_feature = sources.iter().rev().find_map(|source| source.1.each_feature).unwrap_or(false);
        Ok(Self { package: package.clone(), invocation, graph, model, notes, reasons, has_each_feature })
    }

    /// An error of the model's, with the rules that it is about.
    pub fn refusal(&self, error: &cla_core::Error) -> anyhow::Error {
        let causes: String =
            error.constraints().iter().map(|&at| format!("\n  {}", self.reasons[at])).collect();
        anyhow!("{}: {error}{}{causes}", self.package.name, if causes.is_empty() { "" } else { ":" })
    }

    /// The valid row with a feature on, and with no more than it enables and the rules insist on.
    pub(super) fn alone(&self, feature: usize) -> Option<Row> {
        let row = self.graph.row(0, &self.graph.closure([feature]));
        if self.model.is_valid(&row) {
            return Some(row);
        }
        let mut model = self.model.clone();
        model.add_constraint(self.graph.is_on(feature)).ok()?;
        let factors: Vec<FactorId> = (0..model.factors().len()).map(FactorId::new).collect();
        Some(Row::from_indices(
            model.combinations(&factors, 1).ok()?.first()?.iter().map(|(_, value)| value.index()),
        ))
    }

    /// The sets that users build most: none, the default and all, with whatever must always be on, for each target.
    pub fn includes(&self) -> Result<Vec<Expr>> {
        let Self { graph, model, .. } = self;
        let dead = model.dead_values().map_err(|error| self.refusal(&error))?;
        let never = |value: usize| move |&feature: &usize| (graph.factor(feature), ValueId::new(value));
        let (off, usable): (Vec<usize>, Vec<usize>) =
            (0..graph.names.len()).partition(|feature| dead.contains(&never(1)(feature)));
        if !off.is_empty() {
            let names: Vec<&str> = off.iter().map(|&feature| graph.names[feature].as_str()).collect();
            console::note(format_args!(
                "{}: the rules keep these features off: {}",
                self.package.name,
                names.join(", ")
            ));
        }
        let always_on = (0..graph.names.len()).filter(|feature| dead.contains(&never(0)(feature)));
        let sets = [Vec::new(), Vec::from_iter(graph.find("default")), usable]
            .map(|asked| graph.closure(always_on.clone().chain(asked)));
        let mut rows: Vec<Row> = (0..graph.targets.len().max(1))
            .flat_map(|target| sets.iter().map(move |set| graph.row(target, set)))
            .collect();
        rows.extend(
            (0..graph.names.len())
                .filter(|_| self.has_each_feature)
                .filter_map(|feature| self.alone(feature)),
        );
        let mut seen = std::collections::HashSet::new();
        rows.retain(|row| model.is_valid(row) && seen.insert(row.clone()));
        let is = |(factor, value)| Expr::is(FactorId::new(factor), ValueId::new(value));
        Ok(rows.iter().map(|row| Expr::All(row.indices().enumerate().map(is).collect())).collect())
    }
}
