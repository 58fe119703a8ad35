//! The variables that a build has read or set. A run with another value of one would not be like Cargo's.

use std::path::Path;

use anyhow::{Result, bail};
use cargo_metadata::Message;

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

/// Whether rustc has listed a variable as read by the source of one of its outputs.
pub(super) fn is_read_by(output: &Path, variable: &str) -> bool {
    let name = output.file_stem().unwrap_or_default().to_string_lossy();
    let lists = [&*name, name.strip_prefix("lib").unwrap_or(&name)]
        .map(|stem| output.with_file_name(format!("{stem}.d")));
    lists.iter().any(|list| names(&read(list), &["# env-dep:"], variable))
}

/// Refuses a variable that Cargo's `messages` show to be a part of the build.
pub(super) fn check(messages: &[Message], variable: &str) -> Result<()> {
    let needs_builds = "so each value needs a build; use `cargo cla run`";
    for message in messages {
        match message {
            Message::CompilerArtifact(artifact) => {
                let target = &artifact.target;
                if target.is_custom_build() && read(&target.src_path).contains(&format!("(\"{variable}\")")) {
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
