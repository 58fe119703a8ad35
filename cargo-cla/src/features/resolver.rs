//! Asks Cargo's resolver wherever a manifest alone does not say which features become active.

use anyhow::{Result, anyhow};
use cargo_metadata::{DependencyKind, Package};

use super::cargo::CargoInvocation;
use super::graph::{FeatureSet, Graph};

pub struct Resolver<'a> {
    pub invocation: &'a CargoInvocation,
    pub package: &'a Package,
}

impl Resolver<'_> {
    /// Corrects `graph`, and says what other packages switch on.
    pub fn correct(&self, graph: &mut Graph) -> Result<Vec<String>> {
        if graph.names.is_empty() {
            return Ok(Vec::new());
        }
        for (feature, implicit) in graph.doubtful.clone() {
            if !self.resolve(graph, &graph.names[feature])?.contains(&implicit) {
                graph.enables[feature].remove(&implicit);
            }
        }
        // Only a dev-dependency can lead back to the package: by its path, or through a `[patch]`.
        let dev_dependencies = || {
            self.package
                .dependencies
                .iter()
                .filter(|dependency| dependency.kind == DependencyKind::Development)
        };
        if dev_dependencies().next().is_none() {
            return Ok(Vec::new());
        }

        let mut notes = Vec::new();
        graph.forced = self.resolve(graph, "")?;
        if !graph.forced.is_empty() {
            let list = list(graph, &graph.forced);
            let subcommand = self.invocation.subcommand();
            notes.push(format!("a dev-dependency or workspace member switches on {list} in every `cargo {subcommand}`, so no build is without it"));
        }
        let is_dev = |name: &str| {
            dev_dependencies()
                .any(|dependency| dependency.rename.as_ref().unwrap_or(&dependency.name) == name)
        };
        for (feature, entries) in self.package.features.values().enumerate() {
            if entries.iter().any(|entry| {
                entry.split_once('/').is_some_and(|(name, _)| is_dev(name.trim_end_matches('?')))
            }) {
                let unexpected = &self.resolve(graph, &graph.names[feature])? - &graph.closure([feature]);
                if !unexpected.is_empty() {
                    notes.push(format!(
                        "through a dev-dependency, `{}` also switches on {}",
                        graph.names[feature],
                        list(graph, &unexpected)
                    ));
                    graph.enables[feature].extend(unexpected);
                }
            }
        }
        Ok(notes)
    }

    /// The features that are active when `asked` is asked for.
    fn resolve(&self, graph: &Graph, asked: &str) -> Result<FeatureSet> {
        let Self { invocation, package } = self;
        let mut command = self.invocation.cargo();
        command.args(invocation.toolchain());
        command.args([
            "tree",
            "--depth=0",
            "--prefix=none",
            "--format={f}",
            "--no-default-features",
            "--features",
            asked,
        ]);
        command.arg(if invocation.builds_dev_dependencies() {
            "--edges=normal,build,dev"
        } else {
            "--edges=normal,build"
        });
        command.args(["--manifest-path", package.manifest_path.as_str(), "--package", &package.id.repr]);
        command.args(invocation.resolving());
        let targets =
            invocation.values_of("--target").into_iter().chain(graph.targets.iter().map(String::as_str));
        command.args(targets.map(|target| format!("--target={target}")));

        let text = crate::process::ask(&mut command).map_err(|error| {
            anyhow!("Cargo cannot resolve `{}`, whatever its features, so no feature is blamed:\nerror: {error:#}", package.name)
        })?;
        Ok(text
            .lines()
            .next()
            .unwrap_or_default()
            .split(',')
            .filter_map(|name| graph.find(name.trim()))
            .collect())
    }
}

fn list(graph: &Graph, set: &FeatureSet) -> String {
    set.iter().map(|&feature| format!("`{}`", graph.names[feature])).collect::<Vec<_>>().join(", ")
}
