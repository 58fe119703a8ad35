//! Builds `cla-runner` with the user's toolchain, flags and targets, in a workspace of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cargo_metadata::Message;
use cla_core::__private::checksum;
use serde::{Deserialize, Serialize};

use crate::suite::arguments::{CargoArguments, cargo};
use crate::{console, process};

/// Each file of the runner's workspace, with its text.
const SOURCE: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runner.rs"));

/// One build links under every profile. For a package of these two types with `lto`, Cargo leaves both object code
/// and bitcode in each library. No user has this number of units, so no library gets the name of one of theirs.
const MANIFEST: &str = r#"
workspace = { exclude = ["crates"] }
package = { name = "cla-supplied", version = "0.0.0", edition = "2021" }
lib = { path = "lib.rs", crate-type = ["rlib", "staticlib"] }
dependencies = { cla-runner = { path = "crates/cla-runner" } }

[profile.supplied]
inherits = "dev"
debug = false
incremental = false
panic = "unwind"
lto = true
codegen-units = 255
build-override = { codegen-units = 255 }
"#;
const PROFILE: &str = "supplied";

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Built {
    /// The runner's library, by the name of its target. That of the host is empty.
    pub(super) by_target: BTreeMap<String, PathBuf>,
    /// Those and every library that they need.
    pub(super) libraries: Vec<PathBuf>,
}

/// Makes a folder with its files in one step, unless it is there.
pub(super) fn make_once(folder: &Path, fill: &dyn Fn(&Path) -> std::io::Result<()>) -> Result<()> {
    let make = || {
        let parent = folder.parent().expect("it is in the target directory");
        std::fs::create_dir_all(parent)?;
        let draft = tempfile::tempdir_in(parent)?;
        fill(draft.path())?;
        std::fs::rename(&draft, folder)
    };
    let made = if folder.exists() { Ok(()) } else { make() };
    // Another run may have been quicker.
    if folder.exists() { Ok(()) } else { made.with_context(|| format!("cannot write {}", folder.display())) }
}

fn unpack(folder: &Path) -> std::io::Result<()> {
    for (name, text) in SOURCE.iter().chain(&[("Cargo.toml", MANIFEST), ("lib.rs", "")]) {
        let path = folder.join(name);
        std::fs::create_dir_all(path.parent().expect("it is in the folder"))?;
        std::fs::write(path, text)?;
    }
    Ok(())
}

/// Cargo keeps it fresh, in a folder below `cache`, and starts each rustc through `wrapper`.
pub(super) fn build(arguments: &CargoArguments, cache: &Path, wrapper: &Path) -> Result<Built> {
    let source = cache.join(format!("runner/{:016x}", checksum(format!("{SOURCE:?}{MANIFEST}").as_bytes())));
    make_once(&source, &unpack)?;
    let target = cache.join("runner/target");
    let mut command = cargo();
    command.args([
        "build",
        "--message-format=json-render-diagnostics",
        "--profile",
        PROFILE,
        "--manifest-path",
    ]);
    command.arg(source.join("Cargo.toml")).arg("--target-dir").arg(&target).env("RUSTC_WRAPPER", wrapper);
    command.args((arguments.has("--offline") || arguments.has("--frozen")).then_some("--offline"));
    for flag in ["--target", "--config", "-Z"] {
        command.args(arguments.values_of(&[flag]).iter().flat_map(|value| [flag, value]));
    }
    // Last, so that it outranks the user's: a library's target is read from its path.
    command.arg(format!("--config=build.build-dir={}", serde_json::json!(target)));

    let _progress = console::progress(None, "building cla-runner");
    let mut output = process::output(&mut command)?;
    // A project that vendors its dependencies has none of ours. Its configuration does not hold elsewhere.
    if !output.status.success() && output.stdout.is_empty() {
        let elsewhere = process::output(command.current_dir(std::env::temp_dir()))?;
        output = if elsewhere.status.success() { elsewhere } else { output };
    }
    if !output.status.success() {
        bail!(
            "cannot build cla-runner for the members' factors; it needs Rust 1.85, a target with `std`, and a few crates from the registry:\n{}",
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
    }

    let mut built = Built::default();
    for message in Message::parse_stream(&output.stdout[..]) {
        let Message::CompilerArtifact(artifact) = message? else { continue };
        if artifact.target.is_custom_build() || artifact.target.name == "cla_supplied" {
            continue;
        }
        let file = PathBuf::from(&artifact.filenames[0]);
        if artifact.target.name == "cla_runner" {
            let mut folders = file.iter().rev().map(|folder| folder.to_string_lossy());
            let name = folders.by_ref().skip_while(|folder| folder != PROFILE).nth(1).unwrap_or_default();
            built.by_target.insert(if name == "target" { String::new() } else { name.into() }, file.clone());
        }
        built.libraries.push(file);
    }
    built.libraries.sort();
    Ok(built)
}
