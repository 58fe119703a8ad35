//! Asks the compiler about the targets that are built for.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail};

use super::cargo::CargoInvocation;
use crate::process;

pub(super) fn ask(invocation: &CargoInvocation, question: &str, target: Option<&str>) -> Result<String> {
    let toolchain = invocation.toolchain();
    let mut command =
        Command::new(std::env::var_os("RUSTC").filter(|_| toolchain.is_none()).unwrap_or("rustc".into()));
    command
        .args(toolchain)
        .arg(question)
        // Only Cargo knows this name for the host.
        .args(target.filter(|&target| target != "host-tuple").map(|target| format!("--target={target}")));
    process::ask(&mut command)
        .map_err(|error| anyhow!("{}", format!("{error:#}").lines().next().unwrap_or_default()))
}

/// An error for a target that the compiler does not know, or whose standard library is not installed.
pub fn check_installed(invocation: &CargoInvocation, target: &str) -> Result<()> {
    let folder = ask(invocation, "--print=target-libdir", Some(target))
        .with_context(|| format!("unknown target `{target}`"))?;
    let builds_its_own = invocation.head.iter().any(|word| word.contains("build-std"));
    if !Path::new(folder.trim_end()).is_dir() && !builds_its_own {
        bail!("the target `{target}` is not installed; add it with `rustup target add {target}`");
    }
    Ok(())
}

/// The targets that a constraint may name: those that are `built`, or else the command's one; then all `others`, and
/// all that the compiler knows.
pub(super) fn known(
    invocation: &CargoInvocation,
    built: &[String],
    others: Vec<String>,
) -> Result<Vec<String>> {
    let mut known = built.to_vec();
    if built.is_empty() {
        let configured =
            cargo_config2::Config::load()?.build_target_for_cli(invocation.values_of("--target"))?.pop();
        known.push(
            configured.map_or_else(|| ask(invocation, "--print=host-tuple", None), Ok)?.trim().to_owned(),
        );
    }
    let listed = ask(invocation, "--print=target-list", None)?;
    let rest: BTreeSet<String> = others.into_iter().chain(listed.lines().map(str::to_owned)).collect();
    known.extend(Vec::from_iter(rest.into_iter().filter(|target| !known.contains(target))));
    Ok(known)
}

/// For each target, or else for the one that the command builds for: the options that `#[cfg]` finds set.
pub(super) fn options(invocation: &CargoInvocation, targets: &[String]) -> Vec<Vec<String>> {
    let of = |target: Option<&str>| {
        let printed = ask(invocation, "--print=cfg", target).unwrap_or_default();
        printed
            .lines()
            .chain(invocation.builds_dev_dependencies().then_some("test"))
            .map(str::to_owned)
            .collect()
    };
    match targets {
        [] => vec![of(invocation.values_of("--target").pop())],
        _ => targets.iter().map(|target| of(Some(target))).collect(),
    }
}
