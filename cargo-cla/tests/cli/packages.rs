//! Packages with planted faults.

use std::collections::BTreeSet;

use crate::support::{Folder, Ran};

pub const FEATURES: &str =
    "default = ['std']\nstd = ['alloc']\nalloc = []\ntls = []\nserde-json = []\nlog = []\nzip = []\n";

pub fn manifest(name: &str, features: &str) -> String {
    format!("[package]\nname = '{name}'\nedition = '2021'\n[features]\n{features}\n")
}

pub fn package(features: &str, source: &str) -> Folder {
    let folder = Folder::new();
    folder.write("Cargo.toml", manifest("demo", features) + "[workspace]");
    folder.write("src/lib.rs", source);
    folder
}

pub fn add_package(folder: &Folder, name: &str, rest: &str, source: &str) {
    folder.write(&format!("{name}/Cargo.toml"), manifest(name, rest));
    folder.write(&format!("{name}/src/lib.rs"), source);
}

/// The active features of each row, between commas.
pub fn sets(ran: &Ran) -> BTreeSet<String> {
    ran.rows()
        .iter()
        .map(|row| {
            row.iter()
                .filter(|(_, on)| *on == "true")
                .map(|(name, _)| name.as_str())
                .collect::<Vec<_>>()
                .join(",")
        })
        .collect()
}

pub fn breaks(condition: &str) -> String {
    format!("#[cfg(all({condition}))]\ncompile_error!(\"planted\");\n")
}
