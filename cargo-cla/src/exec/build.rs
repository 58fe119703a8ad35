//! Tells one build of what is tested from another, so that no run of the last passes for one of this.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cla_core::__private::checksum;

pub struct Build {
    /// Changes when any of its files does.
    pub mark: String,
    /// When the last of them changed.
    pub(super) time: Option<SystemTime>,
}

impl Build {
    pub fn of(files: &[PathBuf]) -> Self {
        let state =
            |path: &PathBuf| path.metadata().ok().and_then(|file| Some((file.modified().ok()?, file.len())));
        let states: Vec<_> = files.iter().map(state).collect();
        Self {
            mark: format!("{:016x}", checksum(format!("{files:?} {states:?}").as_bytes())),
            time: states.iter().flatten().map(|state| state.0).max(),
        }
    }
}

/// The Rust files, Markdown files and manifests below a folder, but for hidden ones and those that Cargo has built.
pub fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if !entry.file_name().to_string_lossy().starts_with('.') && !path.join("CACHEDIR.TAG").exists() {
                files.extend(source_files(&path));
            }
        } else if path.extension().is_some_and(|extension| extension == "rs" || extension == "md")
            || entry.file_name() == "Cargo.toml"
        {
            files.push(path);
        }
    }
    files.sort();
    files
}
