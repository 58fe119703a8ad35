//! Gives a workspace's members their factors, with no change to its manifests or its lock file.
//!
//! | module | job |
//! |---|---|
//! | `members` | Which members ask for factors, by `cfg(cla)` or by the `cla` feature |
//! | `runner` | Builds `cla-runner` from the source that this program holds |
//! | `shim` | This program, as what Cargo starts in place of rustc and rustdoc |

mod members;
mod runner;
mod shim;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use shim::Shim;
pub use shim::stand_in;

use super::arguments::CargoArguments;
use crate::workspace::Workspace;

/// Adds to Cargo's arguments what builds the members with their factors, and shows us its doctests.
pub fn supply(arguments: &mut CargoArguments, workspace: &Workspace) -> Result<()> {
    let (flags, featured) = members::features(workspace)?;
    arguments.cargo.extend(flags);
    let target = arguments.values_of(&["--target-dir"]).pop().map(std::path::absolute).transpose()?;
    let folder = target.unwrap_or(workspace.metadata.target_directory.clone().into()).join("cla");
    let users = cargo_config2::Config::load()?.build;
    arguments.is_wrapped = !featured.is_empty() || members::use_the_cfg(workspace);
    let is_set = |path: &PathBuf| !path.as_os_str().is_empty();
    let mut shim = Shim {
        wrapper: users.rustc_workspace_wrapper.filter(is_set),
        rustdoc: users.rustdoc.unwrap_or("rustdoc".into()),
        featured,
        ..Shim::default()
    };
    if arguments.is_wrapped {
        // The user's flags may forbid any lint, and Cargo caps none in a dependency by path.
        let (wrapper, flags) = (users.rustc_wrapper.filter(is_set), vec!["--cap-lints=allow".to_owned()]);
        let [capped, _] = Shim { wrapper, flags, ..Shim::default() }.install(&folder.join("shims"))?;
        shim.runner = runner::build(arguments, &folder, &capped)?;
    }
    let [rustc, rustdoc] = shim.install(&folder.join("shims"))?;

    configure(arguments, "rustdoc", &rustdoc)?;
    if arguments.is_wrapped {
        configure(arguments, "rustc-workspace-wrapper", &rustc)?;
    }
    if arguments.is_wrapped && members::have_unhashed_outputs(workspace) {
        let apart = folder.join("target");
        arguments.remove("--target-dir");
        arguments.ours.push(format!("--target-dir={}", apart.display()));
        if workspace.metadata.build_directory.is_some() {
            configure(arguments, "build-dir", &apart)?;
        }
    }
    Ok(())
}

/// Sets a key of Cargo's `[build]`, and refuses a `--config` that would outrank it.
fn configure(arguments: &mut CargoArguments, key: &str, path: &Path) -> Result<()> {
    for setting in arguments.values_of(&["--config"]) {
        let text = std::fs::read_to_string(&setting).unwrap_or(setting);
        if text.replace([' ', '"', '\''], "").contains(&format!("{key}=")) {
            bail!("`build.{key}` cannot be given with `--config`; set it in .cargo/config.toml");
        }
    }
    arguments.ours.push(format!("--config=build.{key}={}", serde_json::json!(path)));
    Ok(())
}
