//! Files that several processes may want at once.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// A number that no other call, in any process, returns.
pub(crate) fn unique() -> u64 {
    // WebAssembly has no process to ask about.
    RandomState::new().hash_one(if cfg!(any(miri, target_family = "wasm")) { 0 } else { std::process::id() })
}

/// A new temporary folder, which is removed with all that is in it.
pub(crate) struct Scratch {
    pub(crate) path: PathBuf,
}

impl Scratch {
    pub(crate) fn new() -> io::Result<Self> {
        // The name is short, as the path of a socket inside it must be.
        let path = std::env::temp_dir().join(format!("cla{:08x}", unique() as u32));
        fs::create_dir(&path).map(|()| Self { path })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Replaces a file in one step, so that a reader never sees half of it.
pub(crate) fn replace_file(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_file_name(format!("{:016x}.tmp", unique()));
    fs::write(&draft, text)
        .and_then(|()| fs::rename(&draft, path))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
}
