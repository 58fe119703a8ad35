//! Tells one build of what is tested from another, so that no run of the last passes for one of this.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cla_core::__private::checksum;

pub struct Build {
    /// Changes when any of its files does.
    pub mark: String,
    /// The last of them to change, and when.
    pub(super) newest: Option<(SystemTime, PathBuf)>,
    /// When the last changed of those that the mark leaves out.
    pub(super) last_read: Option<SystemTime>,
}

impl Build {
    pub fn of(files: &[PathBuf]) -> Self {
        let state = |path: &PathBuf| {
            let file = path.metadata().ok()?;
            Some((file.modified().ok()?, path.clone(), file.len(), format!("{:?}", file.permissions())))
        };
        let states: BTreeSet<_> = files.iter().filter_map(state).collect();
        let mark = format!("{:016x}", checksum(format!("{states:?}").as_bytes()));
        Self { mark, newest: states.into_iter().next_back().map(|state| (state.0, state.1)), last_read: None }
    }

    /// The same in these `circumstances`, and with files that runs have `read` besides.
    pub fn with(self, circumstances: &str, read: &[PathBuf]) -> Self {
        let (mark, read) =
            (checksum(format!("{} {circumstances}", self.mark).as_bytes()), Self::of(read).newest);
        Self {
            mark: format!("{mark:016x}"),
            last_read: read.as_ref().map(|file| file.0),
            newest: self.newest.max(read),
        }
    }
}

/// The files below a folder, but for those in hidden folders and in caches, such as a target directory.
pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let (path, name) = (entry.path(), entry.file_name());
        if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            files.push(path);
        } else if !name.to_string_lossy().starts_with('.')
            && name != "__pycache__"
            && !path.join("CACHEDIR.TAG").exists()
        {
            files.extend(files_below(&path));
        }
    }
    files.sort();
    files
}

/// Of those, the Rust files, Markdown files and manifests.
pub fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = files_below(folder);
    files.retain(|path| {
        path.extension().is_some_and(|extension| extension == "rs" || extension == "md")
            || path.ends_with("Cargo.toml")
    });
    files
}

/// Each file that some words of a command may name: by its path, in this folder or one below it, or as a program. A word
/// may be a shell's script. What that redirects its output to is left out.
pub fn named_files(words: &BTreeSet<String>) -> Vec<PathBuf> {
    let is_a_gap = |sign: char| sign.is_whitespace() || "=;&|<>()'\"`,@".contains(sign);
    let mut names: BTreeSet<&str> = words.iter().map(String::as_str).collect();
    for word in words {
        let parts =
            word.split(is_a_gap).chain(word.split(['\'', '"'])).chain(word.split_once('=').map(|it| it.1));
        // As in `-fMakefile`, and in pytest's `test_a.py::test_b`.
        let inner = |part| {
            [Some(part), str::get(part, 2..).filter(|_| part.starts_with('-')), part.split("::").next()]
        };
        names.extend(parts.flat_map(inner).flatten());
    }
    let redirections = words.iter().flat_map(|word| word.split('>').skip(1));
    let written = redirections.filter_map(|rest| {
        Path::new(rest.split(is_a_gap).find(|name| !name.is_empty())?).canonicalize().ok()
    });
    let written: BTreeSet<PathBuf> = written.collect();

    let here = Path::new(".").canonicalize().unwrap_or_default();
    let programs: Vec<PathBuf> =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let mut files = Vec::new();
    for name in names.into_iter().filter(|name| !name.is_empty()) {
        let program = format!("{name}{}", std::env::consts::EXE_SUFFIX);
        // In a script, stars may mean anything.
        let is_a_glob = !name.starts_with(['/', '*']) && !name.contains("**") || name.starts_with("*.");
        let matches = is_a_glob.then(|| glob::glob(name)).into_iter().flatten().flatten().flatten();
        for path in matches.chain([name.into()]).chain(programs.iter().map(|folder| folder.join(&program))) {
            match path.canonicalize() {
                Ok(real) if real.is_file() => files.push(real),
                // In a script, a dot may be a command.
                Ok(real) if real.starts_with(&here) && (real != here || words.contains(name)) => {
                    files.extend(files_below(&real))
                }
                _ => {}
            }
        }
    }
    files.retain(|file| !written.contains(file));
    files
}
