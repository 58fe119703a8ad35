//! The combinations of features that an author rules out, in the manifest or with flags.

use anyhow::{Context, Result, anyhow};
use cla_core::__private::hint;
use cla_core::{Expr, FactorId, Model};
use serde_json::Value;

use super::graph::{FeatureSet, Graph};
use crate::input::Source;
use crate::workspace::MetadataTable;

const KEYS: [&str; 7] =
    ["include", "skip", "always-on", "groups", "mutually-exclusive", "at-least-one-of", "constraints"];

/// Each entry but a constraint is a list of names between commas.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Choosing combinations (also in [package.metadata.cla])")]
pub struct FeatureRules {
    /// Make just this set of features, with no default ones, one of the builds
    #[arg(long, value_name = "A,B")]
    pub(super) include: Vec<String>,
    /// Never enable these features, nor any that enables one of them
    #[arg(long, value_name = "A,B")]
    skip: Vec<String>,
    /// Enable these features in every build
    #[arg(long, value_name = "A,B")]
    always_on: Vec<String>,
    /// Enable these features all together or not at all
    #[arg(long = "group", value_name = "A,B")]
    groups: Vec<String>,
    /// Enable at most one of these features
    #[arg(long, value_name = "A,B")]
    mutually_exclusive: Vec<String>,
    /// Enable at least one of these features
    #[arg(long, value_name = "A,B")]
    at_least_one_of: Vec<String>,
    /// A condition that every build meets, as in `if tls { std }` or `!(a && c && !b)`
    #[arg(long = "constraint", value_name = "EXPR")]
    constraints: Vec<String>,
    /// Also build each feature alone, with what it enables
    #[arg(long, num_args = 0, default_missing_value = "true")]
    pub each_feature: Option<bool>,
    /// Build for each of these targets too, as the factor `target`
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub targets: Option<Vec<String>>,
}

fn names(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', ' ']).filter(|name| !name.is_empty())
}

fn strings(value: &Value) -> Option<Vec<String>> {
    value.as_array()?.iter().map(|item| item.as_str().map(str::to_owned)).collect()
}

impl FeatureRules {
    fn lists(&mut self) -> [&mut Vec<String>; 7] {
        [
            &mut self.include,
            &mut self.skip,
            &mut self.always_on,
            &mut self.groups,
            &mut self.mutually_exclusive,
            &mut self.at_least_one_of,
            &mut self.constraints,
        ]
    }

    /// The rules in a `metadata.cla` table.
    pub fn of(MetadataTable { place, entries }: &MetadataTable) -> Result<Self> {
        let mut rules = Self::default();
        if let Some(value) = entries.get("each-feature") {
            rules.each_feature = Some(
                value.as_bool().with_context(|| format!("{place}: `each-feature` must be true or false"))?,
            );
        }
        if let Some(value) = entries.get("targets") {
            rules.targets = Some(
                strings(value).with_context(|| format!("{place}: `targets` must be a list of strings"))?,
            );
        }
        for (kind, key) in KEYS.into_iter().enumerate() {
            let Some(value) = entries.get(key) else { continue };
            let is_constraints = key == "constraints";
            let flat = strings(value)
                .map(|list| if is_constraints || list.is_empty() { list } else { vec![list.join(",")] });
            let nested = || {
                value
                    .as_array()
                    .filter(|_| !is_constraints)?
                    .iter()
                    .map(|list| Some(strings(list)?.join(",")))
                    .collect()
            };
            let expected = if is_constraints {
                "a list of strings"
            } else {
                "a list of features, or a list of such lists"
            };
            rules.lists()[kind].extend(
                flat.or_else(nested).with_context(|| format!("{place}: `{key}` must be {expected}"))?,
            );
        }
        Ok(rules)
    }

    pub fn speaks_of_targets(&self) -> bool {
        self.constraints.iter().any(|text| text.contains("target"))
    }

    /// The rules less the names that belong to other packages, as flags and the workspace's table apply to several.
    /// Where a rule then says nothing about this package, it is left out.
    pub fn without(&self, is_foreign: impl Fn(&str) -> bool) -> Self {
        let mut rules = self.clone();
        let [lists @ .., constraints] = rules.lists();
        for entries in lists {
            entries.iter_mut().for_each(|entry| {
                *entry = names(entry).filter(|name| !is_foreign(name)).collect::<Vec<_>>().join(",")
            });
            entries.retain(|entry| !entry.is_empty());
        }
        constraints.retain(|text| {
            !text
                .split(|character: char| !character.is_alphanumeric() && !"_-+.".contains(character))
                .any(&is_foreign)
        });
        rules
    }

    /// Adds the rules to `model`, and each in words to `reasons`. `origin` says where they were given. A constraint
    /// may name any of the `known_targets`, which start with this run's.
    pub fn apply(
        &self,
        origin: &str,
        graph: &Graph,
        known_targets: &[String],
        model: &mut Model,
        reasons: &mut Vec<String>,
    ) -> Result<()> {
        for (key, entries) in KEYS.into_iter().zip(self.clone().lists()).skip(1) {
            for entry in entries.iter() {
                let constraint = if key == "constraints" {
                    parse(graph, known_targets, origin, entry)?
                } else {
                    lower(
                        key,
                        &Vec::from_iter(
                            features(graph, entry, origin)?.into_iter().map(|feature| graph.is_on(feature)),
                        ),
                    )
                };
                model.add_constraint(constraint)?;
                reasons.push(format!("{key}: {entry}"));
            }
        }
        Ok(())
    }
}

pub(super) fn features(graph: &Graph, list: &str, origin: &str) -> Result<FeatureSet> {
    let unknown = |name| {
        anyhow!("{origin}: unknown feature `{name}`; {}", hint(name, graph.names.iter().map(String::as_str)))
    };
    names(list).map(|name| graph.find(name).ok_or_else(|| unknown(name))).collect()
}

fn lower(key: &str, on: &[Expr]) -> Expr {
    let all = Expr::All(on.to_vec());
    let any = Expr::Any(on.to_vec());
    match key {
        "skip" => !any,
        "always-on" => all,
        "groups" => Expr::Any(vec![all, !any]),
        "at-least-one-of" => any,
        _ => {
            Expr::All((1..on.len()).map(|at| on[at].clone().implies(!Expr::Any(on[..at].to_vec()))).collect())
        }
    }
}

/// A comparison with a target that this run leaves out is false.
fn parse(graph: &Graph, known_targets: &[String], origin: &str, text: &str) -> Result<Expr> {
    let features = |model: Model| {
        graph.names.iter().try_fold(model, |model, name| model.with_factor(name, [false, true]))
    };
    // Its factors and this run's targets have their usual positions.
    let (model, target) = match (&graph.targets[..], known_targets) {
        (_, []) => (features(Model::new())?, None),
        ([], _) => (
            features(Model::new())?.with_factor("target", known_targets)?,
            Some(FactorId::new(graph.names.len())),
        ),
        _ => (features(Model::new().with_factor("target", known_targets)?)?, Some(Graph::target_factor())),
    };
    let source = Source { path: origin.to_owned(), text: text.into() };
    let expr = model.parse(text).map_err(|error| {
        source.error(
            error.span().unwrap_or(0..text.len()),
            error.to_string().replace("unknown factor", "unknown feature"),
        )
    })?;
    Ok(narrowed(expr, target, graph.targets.len()))
}

/// The condition for just the first `count` values of the `target`. With none, that is no factor, and has its first.
fn narrowed(expr: Expr, target: Option<FactorId>, count: usize) -> Expr {
    let each = |parts: Vec<Expr>| parts.into_iter().map(|part| narrowed(part, target, count)).collect();
    match expr {
        Expr::In(factor, mut values) if Some(factor) == target => {
            values.retain(|value| value.index() < count.max(1));
            match (&values[..], count) {
                ([], _) => Expr::Any(Vec::new()),
                (_, 0) => Expr::All(Vec::new()),
                _ => Expr::In(factor, values),
            }
        }
        Expr::Not(inner) => !narrowed(*inner, target, count),
        Expr::All(parts) => Expr::All(each(parts)),
        Expr::Any(parts) => Expr::Any(each(parts)),
        other => other,
    }
}
