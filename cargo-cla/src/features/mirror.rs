//! A workspace with no dev-dependencies, made of copies of its files and links to those around it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cargo_metadata::{DependencyKind, Edition, Metadata};
use toml_edit::{DocumentMut, Item, TableLike};

pub const OTHER_WAY: &str = "set `resolver = \"2\"` in the workspace, and no mirror is needed";
const DEV: [&str; 2] = ["dev-dependencies", "dev_dependencies"];

pub struct Mirror {
    /// The repository's folder, or else the workspace's; and the one that stands for it.
    real: PathBuf,
    root: PathBuf,
    manifests: Vec<PathBuf>,
    workspace: PathBuf,
    keeps_dev_dependencies: bool,
}

fn read(manifest: &Path) -> Result<DocumentMut> {
    Ok(std::fs::read_to_string(manifest)?.trim_start_matches('\u{feff}').parse()?)
}

impl Mirror {
    /// Only with Cargo's first resolver can a dev-dependency switch on a feature in a build that does not use it.
    pub fn is_needed(metadata: &Metadata) -> Result<bool> {
        let manifest = read(metadata.workspace_root.join("Cargo.toml").as_std_path())?;
        let named =
            ["workspace", "package"].iter().find_map(|table| manifest.get(table)?.get("resolver")?.as_str());
        let is_old = metadata.root_package().is_none_or(|root| root.edition < Edition::E2021);
        let mut dependencies = metadata.packages.iter().flat_map(|package| &package.dependencies);
        Ok(named.map_or(is_old, |named| named == "1")
            && dependencies.any(|it| it.kind == DependencyKind::Development))
    }

    /// Makes it anew, in this `folder`. One that `keeps_dev_dependencies` shows what the mirroring alone does.
    pub fn new(metadata: &Metadata, folder: &Path, keeps_dev_dependencies: bool) -> Result<Self> {
        let workspace = PathBuf::from(&metadata.workspace_root);
        let repository = workspace.ancestors().find(|folder| cfg!(unix) && folder.join(".git").exists());
        let members = metadata.packages.iter().map(|package| package.manifest_path.clone().into());
        let mirror = Self {
            real: repository.unwrap_or(&workspace).to_owned(),
            root: folder.to_owned(),
            manifests: members.chain([workspace.join("Cargo.toml")]).collect(),
            workspace,
            keeps_dev_dependencies,
        };
        if let Some(outside) = mirror.manifests.iter().find(|path| !path.starts_with(&mirror.real)) {
            bail!(
                "`--no-dev-deps` cannot mirror {}, which is outside its workspace; {OTHER_WAY}",
                outside.display()
            );
        }
        if folder.exists() {
            std::fs::remove_dir_all(folder).with_context(|| format!("cannot clear {}", folder.display()))?;
        }
        mirror.fill(&mirror.real).with_context(|| format!("cannot write {}", folder.display()))?;
        Ok(mirror)
    }

    /// Where a path of the real workspace is here.
    pub fn of(&self, path: &Path) -> PathBuf {
        path.strip_prefix(&self.real).map_or(path.to_owned(), |inner| self.root.join(inner))
    }

    fn fill(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(self.of(folder))?;
        for entry in std::fs::read_dir(folder)? {
            let path = entry?.path();
            if self.manifests.contains(&path) {
                let mut manifest = read(&path)?;
                if !self.keeps_dev_dependencies {
                    strip(&mut manifest);
                }
                // A package may be a member only as a dev-dependency.
                if folder == self.workspace {
                    let members = self.manifests.iter().filter(|&other| *other != path);
                    let members =
                        members.map(|other| self.of(&other.with_file_name("")).display().to_string());
                    manifest["workspace"]["members"] = toml_edit::value(toml_edit::Array::from_iter(members));
                }
                self.anchor_paths(manifest.as_table_mut(), folder);
                std::fs::write(self.of(&path), manifest.to_string())?;
            } else if self.manifests.iter().any(|other| other.starts_with(&path)) {
                self.fill(&path)?;
            } else if self.root.starts_with(&path) || path.join("CACHEDIR.TAG").exists() {
                continue;
            } else if path.is_symlink() || path.ends_with(".git") || !folder.starts_with(&self.workspace) {
                link(&path, &self.of(&path))?;
            } else if path.is_dir() {
                self.fill(&path)?;
            } else if path.is_file() {
                // A build script that walks its package may pass over a link.
                std::fs::copy(&path, self.of(&path))?;
            }
        }
        Ok(())
    }

    /// Makes each `path` that leads out of the mirror absolute.
    fn anchor_paths(&self, table: &mut dyn TableLike, folder: &Path) {
        for (key, item) in table.iter_mut() {
            let real = item
                .as_str()
                .filter(|_| key == "path")
                .and_then(|path| folder.join(path).canonicalize().ok());
            let root = self.real.canonicalize().unwrap_or_default();
            if let Some(real) = real.filter(|path| !path.starts_with(root)) {
                *item = toml_edit::value(real.display().to_string());
            } else if let Some(inner) = item.as_table_like_mut() {
                self.anchor_paths(inner, folder);
            }
        }
    }
}

/// Removes the dev-dependencies, and what features ask of those that are nothing else.
fn strip(manifest: &mut DocumentMut) {
    let (mut removed, mut kept) = (Vec::new(), Vec::new());
    let mut take = |table: &mut dyn TableLike| {
        for (key, item) in table.iter().filter(|entry| entry.0.ends_with("dependencies")) {
            let names = item
                .as_table_like()
                .into_iter()
                .flat_map(|table| table.iter())
                .map(|entry| entry.0.to_owned());
            if DEV.contains(&key) { &mut removed } else { &mut kept }.extend(names);
        }
        DEV.into_iter().for_each(|key| drop(table.remove(key)));
    };
    take(manifest.as_table_mut());
    let targets = manifest.get_mut("target").and_then(Item::as_table_like_mut);
    targets
        .into_iter()
        .flat_map(|table| table.iter_mut())
        .filter_map(|entry| entry.1.as_table_like_mut())
        .for_each(take);

    let is_gone =
        |name: &str| removed.iter().any(|other| other == name) && !kept.iter().any(|other| other == name);
    let features = manifest.get_mut("features").and_then(Item::as_table_like_mut);
    for list in
        features.into_iter().flat_map(|table| table.iter_mut()).filter_map(|entry| entry.1.as_array_mut())
    {
        list.retain(|entry| {
            !entry.as_str().and_then(|text| text.split_once('/')).is_some_and(|halves| is_gone(halves.0))
        });
    }
}

#[cfg(unix)]
fn link(real: &Path, path: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(real, path)
}

/// Windows lets few users make links.
#[cfg(not(unix))]
fn link(real: &Path, path: &Path) -> std::io::Result<()> {
    if !real.is_dir() {
        return std::fs::copy(real, path).map(drop);
    }
    std::fs::create_dir(path)?;
    let mut entries = std::fs::read_dir(real)?.flatten().filter(|entry| entry.file_name() != ".git");
    entries.try_for_each(|entry| link(&entry.path(), &path.join(entry.file_name())))
}
