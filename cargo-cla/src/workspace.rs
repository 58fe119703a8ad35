//! The packages that a command line selects, and the `metadata.cla` tables that hold for them.

use anyhow::{Context, Result, bail};
use cargo_metadata::{Metadata, MetadataCommand, Package};
use cla_core::__private::hint;
use serde_json::{Map, Value};

/// The feature under which a library has its `#[factors]` functions.
pub const FEATURE: &str = "cla";
/// Those of `metadata.cla`. The last is for `cargo cla test`, and the rest are for `cargo cla features`.
const KEYS: [&str; 10] = [
    "include",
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
pub struct PackageSelection {
    pub manifest: Option<std::path::PathBuf>,
    pub configuration: Vec<String>,
    pub is_whole: bool,
    pub wanted: Vec<String>,
    pub excluded: Vec<String>,
}

pub struct Workspace {
    pub metadata: Metadata,
    pub selected: Vec<Package>,
    /// The manifest that Cargo starts from, if it is a member's.
    pub current: Option<cargo_metadata::camino::Utf8PathBuf>,
}

/// A `metadata.cla` table whose keys are all known.
pub struct MetadataTable {
    pub place: String,
    pub entries: Map<String, Value>,
}

impl MetadataTable {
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

/// Whether a package is one that a name, a glob, a `name@version`, a URL or a full id stands for.
fn is_named(package: &Package, spec: &str) -> bool {
    let short = spec.rsplit('#').next().unwrap_or(spec);
    let (name, version) = short.split_once(['@', ':']).unwrap_or((short, ""));
    spec.contains("://") && package.id.repr.split('#').next().is_some_and(|place| place.ends_with(spec))
        || spec == package.id.repr
        || glob::Pattern::new(name).is_ok_and(|pattern| pattern.matches(&package.name))
            && package.version.to_string().starts_with(version)
}

/// What Cargo says of the members.
pub fn metadata(selection: &PackageSelection) -> Result<Metadata> {
    let mut command = MetadataCommand::new();
    selection.manifest.as_ref().map(|path| command.manifest_path(path));
    let configuration = selection.configuration.iter().map(|setting| format!("--config={setting}"));
    let text = crate::process::ask(command.no_deps().cargo_command().args(configuration))?;
    MetadataCommand::parse(text.lines().find(|line| line.starts_with('{')).unwrap_or_default())
        .context("cannot read what `cargo metadata` says")
}

impl Workspace {
    /// A name that no member has selects nothing, as it may be a dependency's.
    pub fn new(selection: &PackageSelection) -> Result<Self> {
        let metadata = metadata(selection)?;
        let is_among = |specs: &[String], package: &Package| specs.iter().any(|spec| is_named(package, spec));
        let mut selected = metadata.workspace_packages();
        if selection.is_whole {
            selected.retain(|package| !is_among(&selection.excluded, package));
        } else if selection.wanted.is_empty() {
            selected = metadata.workspace_default_packages();
        } else {
            selected.retain(|package| is_among(&selection.wanted, package));
        }
        let start = selection.manifest.as_deref().unwrap_or(".".as_ref()).canonicalize()?;
        let manifests = metadata.packages.iter().map(|package| &package.manifest_path);
        let around = manifests
            .filter(|path| path.with_file_name("").canonicalize().is_ok_and(|it| start.starts_with(it)));
        let current = around.max_by_key(|path| path.as_str().len()).cloned();
        Ok(Self { selected: selected.into_iter().cloned().collect(), current, metadata })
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
    pub fn table(&self) -> Result<MetadataTable> {
        let root = self.metadata.workspace_root.join("Cargo.toml");
        MetadataTable::new(
            &self.metadata.workspace_metadata["cla"],
            format!("{root}: [workspace.metadata.cla]"),
        )
    }
}
