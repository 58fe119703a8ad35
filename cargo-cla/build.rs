//! Puts the source of `cla-runner` and its crates in the program, which builds it for tests that lack it.
//!
//! `runner/` has links to them, which `cargo package` follows.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Adds a line for each file at or below `path`. `name` is its path in the runner's workspace.
fn list(path: &Path, name: &str, lines: &mut Vec<String>) -> io::Result<()> {
    if path.is_file() {
        lines.push(format!("({name:?}, include_str!({path:?})),\n"));
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        list(&entry.path(), &format!("{name}/{}", entry.file_name().display()), lines)?;
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let folder = |variable| PathBuf::from(env::var_os(variable).expect("Cargo sets it"));
    let links = folder("CARGO_MANIFEST_DIR").join("runner");
    let mut lines = Vec::new();
    for entry in fs::read_dir(&links)? {
        let link = entry?.file_name().display().to_string();
        // Where Git makes no links, as on Windows, it writes each one's target in a file.
        let target = fs::read_to_string(links.join(&link)).ok().filter(|text| text.starts_with("../"));
        let path = links.join(target.as_ref().unwrap_or(&link));
        println!("cargo::rerun-if-changed={}", path.display());
        let name = match link.split_once('.') {
            Some(("workspace", "lock")) => "Cargo.lock".to_owned(),
            Some(("workspace", _)) => "crates/Cargo.toml".to_owned(),
            Some((package, _)) => format!("crates/{package}/Cargo.toml"),
            None => format!("crates/{link}/src"),
        };
        list(&path, &name, &mut lines)?;
    }
    lines.sort();
    fs::write(folder("OUT_DIR").join("runner.rs"), format!("&[\n{}]", lines.concat()))
}
