//! A temporary folder for extra runs, so that what they leave goes with it.

use std::fs;

use crate::process::Scratch;

/// It starts with links to the files in the usual folder, so that a lock on one of those still holds.
pub(crate) fn temporary_folder() -> Option<Scratch> {
    let scratch = Scratch::new().ok()?;
    for entry in fs::read_dir(scratch.path.parent()?).ok()?.flatten() {
        if entry.file_type().is_ok_and(|kind| !kind.is_dir()) {
            let _ = fs::hard_link(entry.path(), scratch.path.join(entry.file_name()));
        }
    }
    Some(scratch)
}
