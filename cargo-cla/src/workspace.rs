//! The packages that a command line selects, and the `metadata.cla` tables that hold for them.

use std::collections::BTreeSet;

use anyhow::{Context, Result, anyhow, bail};
use cargo_metadata::{Metadata, MetadataCommand, Package};
use cla_core::__private::hint;
use serde_json::{Map, Value};

/// The feature under which a library has its `#[factors]` functions.
pub const FEATURE: &str = "cla";
/// Those of `metadata.cla`. The last is for `cargo cla test`, and the rest are for `cargo cla features`.
const KEYS: [&str; 9] = [
    "skip",
    "always-on",
    "groups",
    "mutually-exclusive",
    "at-least-one-of",
    "constraints",
    "each-feature",
    "targets",
    "env",
];

/// Cargo's flags that choose packages.
#[derive(Default)]
pub struct Selection {
    pub manifest: Option<std::path::PathBuf>,
    pub configuration: Vec<String>,
    pub is_whole: bool,
    pub wanted: Vec<String>,
    pub excluded: Vec<String>,
}

pub struct Workspace {
    pub metadata: Metadata,
    pub selected: Vec<Package>,
}

/// A `metadata.cla` table whose keys are all known.
pub struct Table {
    pub place: String,
    pub entries: Map<String, Value>,
}

impl Table {
    fn new(table: &Value, place: String) -> Result<Self> {
        let empty = table.is_null().then(Map::new);
        let given =
            table.as_object().cloned().or(empty).with_context(|| format!("{place} must be a table"))?;
        let mut entries = Map::new();
        for (written, value) in given {
            let key = written.replace('_', "-");
            if !KEYS.contains(&&*key) {
                bail!("{place}: unknown key `{written}`; {}", hint(&written, KEYS));
            }
            if entries.insert(key.clone(), value).is_some() {
                bail!("{place}: `{key}` is given twice");
            }
        }
        Ok(Self { place, entries })
    }

    pub fn of(package: &Package) -> Result<Self> {
        Self::new(&package.metadata["cla"], format!("{}: [package.metadata.cla]", package.manifest_path))
    }
}

/// Whether a package is one that a name, a glob, a `name@version` or a full id stands for.
fn is_named(package: &Package, spec: &str) -> bool {
    let (name, version) = spec.split_once('@').unwrap_or((spec, ""));
    spec == package.id.repr
        || glob::Pattern::new(name).is_ok_and(|pattern| pattern.matches(&package.name))
            && package.version.to_string().starts_with(version)
}

impl Workspace {
    /// A name that no member has selects nothing, as it may be a dependency's.
    pub fn new(selection: &Selection) -> Result<Self> {
        let mut command = MetadataCommand::new();
        selection.manifest.as_ref().map(|path| command.manifest_path(path));
        let configuration: Vec<_> =
            selection.configuration.iter().map(|setting| format!("--config={setting}")).collect();
        let metadata =
            command.no_deps().other_options(configuration).exec().map_err(|error| match error {
                cargo_metadata::Error::CargoMetadata { stderr } => {
                    anyhow!("{}", stderr.trim().trim_start_matches("error: "))
                }
                other => anyhow!("cannot run `cargo metadata`: {other}"),
            })?;

        let is_among = |specs: &[String], package: &Package| specs.iter().any(|spec| is_named(package, spec));
        let mut selected = metadata.workspace_packages();
        if selection.is_whole {
            selected.retain(|package| !is_among(&selection.excluded, package));
        } else if selection.wanted.is_empty() {
            selected = metadata.workspace_default_packages();
        } else {
            selected.retain(|package| is_among(&selection.wanted, package));
        }
        Ok(Self { selected: selected.into_iter().cloned().collect(), metadata })
    }

    /// Says so if no member has this name.
    pub fn check_name(&self, spec: &str) -> Result<()> {
        let members = self.metadata.workspace_packages();
        if !members.iter().any(|package| is_named(package, spec)) {
            bail!(
                "unknown package `{spec}`; {}",
                hint(spec, members.iter().map(|package| package.name.as_str()))
            );
        }
        Ok(())
    }

    /// The table that holds for every member, under the member's own.
    pub fn table(&self) -> Result<Table> {
        let root = self.metadata.workspace_root.join("Cargo.toml");
        Table::new(&self.metadata.workspace_metadata["cla"], format!("{root}: [workspace.metadata.cla]"))
    }

    /// Cargo's arguments that switch [`FEATURE`] on, in the selected packages and the members that they depend on.
    pub fn features(&self) -> Vec<String> {
        let has_it = |package: &&Package| package.features.contains_key(FEATURE);
        let mut words: BTreeSet<String> =
            self.selected.iter().filter(has_it).map(|package| feature_of(&package.name)).collect();
        for dependency in self.selected.iter().flat_map(|package| &package.dependencies) {
            let is_it = |package: &&Package| package.manifest_path.parent() == dependency.path.as_deref();
            let member = self.metadata.packages.iter().filter(has_it).find(is_it);
            if member.is_some_and(|package| !self.selected.contains(package)) && !dependency.optional {
                words.insert(feature_of(dependency.rename.as_ref().unwrap_or(&dependency.name)));
            }
        }
        words.into_iter().collect()
    }
}

/// Cargo's argument that switches [`FEATURE`] on.
pub fn feature_of(package: &str) -> String {
    format!("--features={package}/{FEATURE}")
}
