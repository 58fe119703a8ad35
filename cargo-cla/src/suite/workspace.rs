//! The packages that a command line selects, and what their manifests say of their tests.

use std::collections::BTreeSet;

use anyhow::{Context, Result, anyhow};
use cargo_metadata::{Metadata, MetadataCommand, Package, Target};

use super::arguments::CargoArguments;
use crate::pattern::matches;

/// The feature under which a library has its `#[factors]` functions.
pub const FEATURE: &str = "cla";

/// Cargo's argument that switches it on.
pub(super) fn feature_of(package: &str) -> String {
    format!("--features={package}/{FEATURE}")
}

pub struct Workspace {
    pub metadata: Metadata,
    pub selected: Vec<Package>,
}

impl Workspace {
    pub fn of(arguments: &CargoArguments) -> Result<Self> {
        let mut command = MetadataCommand::new();
        arguments.values_of(&["--manifest-path"]).pop().map(|path| command.manifest_path(path));
        let configuration =
            arguments.values_of(&["--config"]).into_iter().map(|own| format!("--config={own}"));
        let metadata =
            command.no_deps().other_options(configuration.collect::<Vec<_>>()).exec().map_err(|error| {
                match error {
                    cargo_metadata::Error::CargoMetadata { stderr } => {
                        anyhow!("{}", stderr.trim().trim_start_matches("error: "))
                    }
                    other => anyhow!("cannot run `cargo metadata`: {other}"),
                }
            })?;

        // Cargo will refuse a name that it does not know.
        let names = |specs: &[String], package: &Package| {
            specs.iter().any(|spec| {
                *spec == package.id.repr || matches(spec.split('@').next().unwrap_or(spec), &package.name)
            })
        };
        let (wanted, excluded) =
            (arguments.values_of(&["-p", "--package"]), arguments.values_of(&["--exclude"]));
        let mut selected = metadata.workspace_packages();
        if arguments.has("--workspace") || arguments.has("--all") {
            selected.retain(|package| !names(&excluded, package));
        } else if wanted.is_empty() {
            selected = metadata.workspace_default_packages();
        } else {
            selected.retain(|package| names(&wanted, package));
        }
        Ok(Self { selected: selected.into_iter().cloned().collect(), metadata })
    }

    /// Cargo's arguments that switch [`FEATURE`] on, in the selected packages and the members that they depend on.
    pub fn features(&self) -> Vec<String> {
        let has_it = |package: &&Package| package.features.contains_key(FEATURE);
        let mut words: BTreeSet<String> =
            self.selected.iter().filter(has_it).map(|own| feature_of(&own.name)).collect();
        for dependency in self.selected.iter().flat_map(|package| &package.dependencies) {
            let is_it = |own: &&Package| own.manifest_path.parent() == dependency.path.as_deref();
            let member = self.metadata.packages.iter().filter(has_it).find(is_it);
            if member.is_some_and(|own| !self.selected.contains(own)) && !dependency.optional {
                words.insert(feature_of(dependency.rename.as_ref().unwrap_or(&dependency.name)));
            }
        }
        words.into_iter().collect()
    }
}

/// Whether a target has `harness = false`, which Cargo's messages do not say.
pub(super) fn has_its_own_harness(manifest: &std::path::Path, target: &Target) -> Result<bool> {
    let text =
        std::fs::read_to_string(manifest).with_context(|| format!("cannot read {}", manifest.display()))?;
    let document: toml_edit::DocumentMut = text.trim_start_matches('\u{feff}').parse()?;
    let is_off = |table: &dyn toml_edit::TableLike| {
        table.get("harness").and_then(toml_edit::Item::as_bool) == Some(false)
    };
    let is_it = |table: &dyn toml_edit::TableLike| {
        table.get("name").and_then(toml_edit::Item::as_str) == Some(&target.name) && is_off(table)
    };
    Ok(match (kind_of(target), document.get(kind_of(target))) {
        (_, None) => false,
        ("lib", Some(item)) => item.as_table_like().is_some_and(is_off),
        (_, Some(item)) => {
            let inline = item.as_array().into_iter().flatten().filter_map(toml_edit::Value::as_inline_table);
            item.as_array_of_tables().into_iter().flatten().any(|own| is_it(own))
                || inline.into_iter().any(|own| is_it(own))
        }
    })
}

/// As a manifest names it.
pub(super) fn kind_of(target: &Target) -> &'static str {
    let kinds = [
        (target.is_bin(), "bin"),
        (target.is_test(), "test"),
        (target.is_example(), "example"),
        (target.is_bench(), "bench"),
    ];
    kinds.into_iter().find(|own| own.0).map_or("lib", |own| own.1)
}
