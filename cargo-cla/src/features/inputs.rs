//! What Cargo reads, so that `--resume` keeps no build once any of it has changed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, Package};

use super::cargo::CargoInvocation;
use super::targets;
use crate::exec::{files_below, source_files};
use crate::process;

/// Cargo, rustup and Clippy look for these in a folder and in each above it.
const SETTINGS: [&str; 5] =
    ["Cargo.toml", ".cargo/config", ".cargo/config.toml", "clippy.toml", ".clippy.toml"];
/// The starts of the variables that differ between two terminals, or are ours. A build script may read any other.
const OF_A_TERMINAL: [&str; 12] = [
    "_",
    "OLDPWD",
    "SHLVL",
    "SSH_",
    "TERM",
    "TMUX",
    "WINDOWID",
    "XDG_SESSION_",
    "GPG_TTY",
    "COLUMNS",
    "LINES",
    "CLA_",
];

/// The sources of the workspace and of every package that is reached by a path, with the lock file and the settings.
pub(super) fn files(invocation: &CargoInvocation, workspace: &Metadata, package: &Package) -> Vec<PathBuf> {
    let mut tree = invocation.cargo();
    tree.args(invocation.toolchain())
        .args(["tree", "--all-features", "--prefix=none"])
        .args(invocation.resolving());
    let tree =
        process::ask(tree.args(["--manifest-path", package.manifest_path.as_str()])).unwrap_or_default();
    // As in `name v1.0.0 (proc-macro) (/its/folder) (*)`.
    let folders = tree.lines().filter_map(|line| {
        let (_, folder) = line.trim_end_matches(" (*)").strip_suffix(')')?.split_once(" (")?;
        Some(Path::new(folder.trim_start_matches("proc-macro) ("))).filter(|path| path.is_absolute())
    });
    let named = workspace
        .packages
        .iter()
        .flat_map(|it| &it.dependencies)
        .filter_map(|it| Some(it.path.as_ref()?.as_std_path()));
    let root = workspace.workspace_root.as_std_path();
    let folders: BTreeSet<&Path> =
        folders.chain(named).chain([root]).chain(package.manifest_path.parent().map(AsRef::as_ref)).collect();

    let here = std::env::current_dir().unwrap_or_default();
    let mut files = vec![root.join("Cargo.lock")];
    for folder in &folders {
        // Unless a build script says what it reads, that is all of its package.
        let script = std::fs::read_to_string(folder.join("build.rs"));
        files.extend(if script.is_ok_and(|text| !text.contains("rerun-if-")) {
            files_below(folder)
        } else {
            source_files(folder)
        });
    }
    for folder in folders.into_iter().chain([&*here]).flat_map(Path::ancestors) {
        files.extend(SETTINGS.map(|name| folder.join(name)));
    }
    let home =
        cargo_config2::Config::load().ok().and_then(|settings| settings.cargo_home().map(Path::to_owned));
    files.extend(home.iter().flat_map(|home| ["config", "config.toml"].map(|name| home.join(name))));
    files.extend(invocation.values_of("--config").into_iter().map(PathBuf::from));
    files
}

/// The compiler, and the variables.
pub(super) fn circumstances(invocation: &CargoInvocation) -> String {
    let is_lasting = |name: &str| !OF_A_TERMINAL.iter().any(|start| name.starts_with(start));
    let variables = BTreeSet::from_iter(std::env::vars_os().filter(|it| is_lasting(&it.0.to_string_lossy())));
    format!("{:?} {variables:?}", targets::ask(invocation, "-vV", None).ok())
}

/// The files that a string in a source names, as in `include_str!`. Rustdoc keeps no record of those of its tests, and
/// `cargo clean` removes the compiler's.
fn named_in(source: &Path, package: &Path) -> Vec<PathBuf> {
    let text = std::fs::read_to_string(source).unwrap_or_default();
    let names = text.split('"').filter(|name| !name.contains('\n')).map(|name| name.trim_start_matches('/'));
    let paths = names.flat_map(|name| [source.with_file_name(name), package.join(name)]);
    paths.filter(|path| path.is_file()).collect()
}

/// What the sources name, and what the compiler and the build scripts have said that they read, in the builds that are
/// in these `folders`.
pub(super) fn that_were_read(folders: &[PathBuf], workspace: &Metadata, package: &Package) -> Vec<PathBuf> {
    let packages = Vec::from_iter(
        workspace.packages.iter().chain([package]).map(|it| it.manifest_path.with_file_name("")),
    );
    let mut files = BTreeSet::new();
    for folder in packages.iter().map(|folder| folder.as_std_path()) {
        let sources = source_files(folder).into_iter().filter(|it| it.extension() == Some("rs".as_ref()));
        files.extend(sources.flat_map(|source| named_in(&source, folder)));
    }
    // The folder of each target is a cache of its own.
    let inner = folders.iter().flat_map(std::fs::read_dir).flatten().flatten();
    for record in inner.flat_map(|entry| files_below(&entry.path())) {
        let is_a_record = record.extension().is_some_and(|it| it == "d") || record.ends_with("output");
        let text = is_a_record.then(|| std::fs::read_to_string(&record).ok()).flatten().unwrap_or_default();
        for line in text.lines() {
            if let Some((_, name)) = line.split_once(":rerun-if-changed=") {
                let paths = packages.iter().map(|folder| PathBuf::from(folder.join(name)));
                files.extend(paths.flat_map(|path| [files_below(&path), vec![path]].concat()));
            }
            files.extend(
                line.strip_suffix(':')
                    .map(|name| workspace.workspace_root.join(name.replace("\\ ", " ")).into()),
            );
        }
    }
    files
        .into_iter()
        .filter(|file| file.is_file() && !folders.iter().any(|folder| file.starts_with(folder)))
        .collect()
}
