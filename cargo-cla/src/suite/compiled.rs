//! The variables that a build has read or set. A run with another value of one would not be like Cargo's.

use std::path::Path;

use anyhow::{Result, bail};
use cargo_metadata::{Artifact, Message};

/// The starts of the names of variables that tell Cargo how to build.
const CARGOS: [&str; 7] =
    ["CARGO_BUILD_", "CARGO_ENCODED_", "CARGO_PROFILE_", "CARGO_TARGET_", "RUSTC", "RUSTDOC", "RUSTFLAGS"];

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// Whether a line has the variable's name after one of these starts.
fn names(text: &str, starts: &[&str], variable: &str) -> bool {
    let named = |line: &str| {
        starts
            .iter()
            .any(|start| line.strip_prefix(start).and_then(|rest| rest.split('=').next()) == Some(variable))
    };
    text.lines().any(named)
}

/// rustc's list of what it read for one of its outputs.
fn inputs_of(output: &Path) -> String {
    let name = output.file_stem().unwrap_or_default().to_string_lossy();
    let stems = [&*name, name.strip_prefix("lib").unwrap_or(&name)];
    stems.map(|stem| read(output.with_file_name(format!("{stem}.d")))).concat()
}

/// Whether rustc has listed a variable as read by the source of one of its outputs.
pub(super) fn is_read_by(output: &Path, variable: &str) -> bool {
    names(&inputs_of(output), &["# env-dep:"], variable)
}

/// Whether a build script, or a module of it, has a variable's name as a string.
fn is_named_by(script: &Artifact, variable: &str) -> bool {
    let folder = script.filenames.first().and_then(|file| std::fs::read_dir(file.parent()?).ok());
    let lists = folder.into_iter().flatten().flatten().map(|entry| entry.path());
    let lists: String = lists.filter(|path| path.extension() == Some("d".as_ref())).map(read).collect();
    // The paths are from the workspace's root, which is one of the folders around the package.
    let modules = lists.lines().filter_map(|line| line.strip_suffix(':')).flat_map(|file| {
        script.manifest_path.ancestors().map(move |folder| folder.join(file.replace("\\ ", " ")))
    });
    modules
        .chain([script.target.src_path.clone()])
        .any(|file| read(file).contains(&format!("\"{variable}\"")))
}

/// Refuses a variable that Cargo's `messages` show to be a part of the build.
pub(super) fn check(messages: &[Message], variable: &str) -> Result<()> {
    let needs_builds = "so each value needs a build; use `cargo cla run`";
    if CARGOS.iter().any(|start| variable.starts_with(start)) {
        bail!("Cargo reads `{variable}`, {needs_builds}");
    }
    for message in messages {
        match message {
            Message::CompilerArtifact(artifact) => {
                let target = &artifact.target;
                if target.is_custom_build() && is_named_by(artifact, variable) {
                    bail!("the build script {} reads `{variable}`, {needs_builds}", target.src_path);
                } else if artifact.filenames.iter().any(|file| is_read_by(file.as_std_path(), variable)) {
                    bail!("{} reads `{variable}` when it is compiled, {needs_builds}", target.name);
                }
            }
            Message::BuildScriptExecuted(script) => {
                let (package, printed) = (&script.package_id, read(script.out_dir.with_file_name("output")));
                if names(&printed, &["cargo:rerun-if-env-changed=", "cargo::rerun-if-env-changed="], variable)
                {
                    bail!("the build script of {package} reads `{variable}`, {needs_builds}");
                } else if script.env.iter().any(|set| set.0 == variable) {
                    bail!("the build script of {package} sets `{variable}`, so it cannot be varied");
                }
            }
            _ => {}
        }
    }
    Ok(())
}
