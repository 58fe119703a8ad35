//! The model of one package's features, and the sets that must be among its rows.

use anyhow::{Result, anyhow, bail, ensure};
use cargo_metadata::Package;
use cla_core::{Expr, FactorId, Model, Row, ValueId};

use super::cargo::CargoInvocation;
use super::graph::Graph;
use super::resolver::Resolver;
use super::rules::{self, FeatureRules};
use super::targets;
use crate::console;
use crate::workspace::{FEATURE, MetadataTable, Workspace};

const FLAGS: &str = "the command line";

pub struct PackagePlan {
    pub package: Package,
    pub invocation: CargoInvocation,
    pub graph: Graph,
    pub model: Model,
    /// What other packages switch on.
    pub notes: Vec<String>,
    /// Each constraint in words.
    reasons: Vec<String>,
    /// The sets that must be built.
    pub required: Vec<Row>,
}

impl PackagePlan {
    pub fn new(
        package: &Package,
        workspace: &Workspace,
        invocation: CargoInvocation,
        flags: &FeatureRules,
    ) -> Result<Self> {
        let (shared, table) = (workspace.table()?, MetadataTable::of(package)?);
        let is_foreign = |name: &str| {
            !package.features.contains_key(name)
                && workspace.metadata.packages.iter().any(|other| other.features.contains_key(name))
        };
        // Of two settings the later holds, and all rules do.
        let sources = [
            (&*shared.place, FeatureRules::of(&shared)?.without(is_foreign)),
            (&*table.place, FeatureRules::of(&table)?),
            (FLAGS, flags.without(is_foreign)),
        ];
        let targets = sources.iter().rev().find_map(|source| source.1.targets.clone()).unwrap_or_default();
        let mut known_targets = targets.clone();
        if sources.iter().any(|source| source.1.speaks_of_targets())
            && !package.features.contains_key("target")
        {
            let others = sources.iter().flat_map(|source| source.1.targets.clone()).flatten();
            known_targets = targets::known(&invocation, &targets, others.collect())?;
        }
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
            rules.apply(origin, &graph, &known_targets, &mut model, &mut reasons)?;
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
        let mut plan =
            Self { package: package.clone(), invocation, graph, model, notes, reasons, required: Vec::new() };
        let included = sources
            .iter()
            .flat_map(|(origin, rules)| rules.include.iter().map(move |list| (*origin, &**list)));
        if !plan.model.factors().is_empty() {
            plan.required = plan.required_rows(has_each_feature, included.collect())?;
        }
        Ok(plan)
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

    /// The sets that users build most: none, the default and all, and the lists that are `included`,
    /// each with its origin. Each has whatever must always be on, and is built for each target.
    fn required_rows(&self, has_each_feature: bool, included: Vec<(&str, &str)>) -> Result<Vec<Row>> {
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
        let rows_of = |asked: Vec<usize>| {
            let set = graph.closure(always_on.clone().chain(asked));
            Vec::from_iter((0..graph.targets.len().max(1)).map(|target| graph.row(target, &set)))
        };
        let mut rows = [Vec::new(), Vec::from_iter(graph.find("default")), usable].map(rows_of).concat();
        for (origin, list) in included {
            let its_rows = rows_of(rules::features(graph, list, origin)?.into_iter().collect());
            let broken = |row: &Row| model.constraints().iter().position(|constraint| !constraint.holds(row));
            if let Some(broken) = its_rows.iter().map(broken).collect::<Option<Vec<usize>>>() {
                let problem = format!(
                    "{origin}: the included set `{list}` breaks the rule `{}`",
                    self.reasons[broken[0]]
                );
                // A flag may leave out what the manifest includes.
                ensure!(origin != FLAGS, problem);
                console::warn(format_args!("{problem}, so it is not built"));
            }
            rows.extend(its_rows);
        }
        rows.extend(
            (0..graph.names.len()).filter(|_| has_each_feature).filter_map(|feature| self.alone(feature)),
        );
        let mut seen = std::collections::HashSet::new();
        rows.retain(|row| model.is_valid(row) && seen.insert(row.clone()));
        Ok(rows)
    }

    /// The required sets, as conditions.
    pub fn includes(&self) -> Vec<Expr> {
        let is = |(factor, value)| Expr::is(FactorId::new(factor), ValueId::new(value));
        self.required.iter().map(|row| Expr::All(row.indices().enumerate().map(is).collect())).collect()
    }
}
