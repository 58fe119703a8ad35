//! What the harness puts before the test binary when it starts it: Cargo's target runner, and
//! nextest's wrapper script. A fresh process goes through the same.

use std::path::{Path, PathBuf};

use cla_core::__private::Listing;

use super::nextest::NEXTEST;
use super::platform::is_this_platform;
use super::toml::Toml;
use super::{HARNESS, Scope, rerun};
use crate::plan::Plan;

/// The program and its arguments, which are none if the binary is started directly; or why that is not known.
pub(crate) fn launcher(plan: &Plan, scope: &Scope) -> Result<Vec<String>, String> {
    // What a process under Wine starts is under Wine too.
    let is_by_hand = HARNESS.variable("CARGO_MANIFEST_DIR").is_none()
        || HARNESS.variable("WINELOADER").is_some() && cfg!(windows);
    let mut words = if is_by_hand { Vec::new() } else { target_runner(plan)? };
    if let Some((rule, certainty)) = scope.own_rules(|rule| rule.wrapper.is_some()).into_iter().next() {
        certainty?;
        let script =
            NEXTEST.as_ref().zip(rule.wrapper.as_ref()).and_then(|(nextest, name)| nextest.wrapper(name));
        let (wrapper, with_runner) = script.ok_or("nextest's wrapper script could not be read")?;
        words = match with_runner {
            "overrides-wrapper" if !words.is_empty() => words,
            "within-wrapper" => [wrapper, words].concat(),
            "around-wrapper" => [words, wrapper].concat(),
            _ => wrapper,
        };
    }
    // Valgrind leaves this mark, however it was started.
    if words.is_empty()
        && HARNESS.variable("LD_PRELOAD").is_some_and(|libraries| libraries.contains("vgpreload"))
    {
        return Err("valgrind runs this test, and is not Cargo's target runner".to_owned());
    }
    Ok(words)
}

/// As Cargo has it: `--config`, variables, then files; and a triple before any `cfg(..)`.
fn target_runner(plan: &Plan) -> Result<Vec<String>, String> {
    let here = HARNESS.shell_folder();
    let mut runners: Vec<(String, Vec<String>)> = Vec::new();
    for given in rerun::cargo_flags().iter().flat_map(|flags| flags.values(&["--config"])).rev() {
        let path = here.join(given);
        runners.extend(if path.is_file() {
            runners_in(&Toml::read(&path), &path)
        } else {
            runners_in(&Toml::parse(given), &here.join("a/b"))
        });
    }
    for (name, value) in &HARNESS.start.environment {
        let triple =
            name.to_str().and_then(|name| name.strip_prefix("CARGO_TARGET_")?.strip_suffix("_RUNNER"));
        runners.extend(triple.map(|triple| {
            (triple.to_owned(), value.to_string_lossy().split_whitespace().map(str::to_owned).listed())
        }));
    }
    for folder in here
        .ancestors()
        .map(|folder| folder.join(".cargo"))
        .chain(HARNESS.variable("CARGO_HOME").map(PathBuf::from))
    {
        for path in ["config", "config.toml"].map(|name| folder.join(name)) {
            runners.extend(runners_in(&Toml::read(&path), &path));
        }
    }
    for is_cfg in [false, true] {
        for (target, words) in runners.iter().filter(|(target, _)| target.starts_with("cfg") == is_cfg) {
            if is_this_platform(plan, target)
                .ok_or(format!("no compiler could say whether the runner for `{target}` applies"))?
            {
                return Ok(words.clone());
            }
        }
    }
    Ok(Vec::new())
}

/// Each target that has a runner. A relative path in one is from two levels above the file's `path`.
fn runners_in(file: &Toml, path: &Path) -> Vec<(String, Vec<String>)> {
    let runner = |target: &str| {
        let mut words = file.words(&["target", target, "runner"]);
        if words.first()?.contains(['/', '\\']) {
            words[0] = path.parent()?.parent()?.join(&words[0]).display().to_string();
        }
        Some((target.to_owned(), words))
    };
    let mut runners = file.keys(&["target"]).into_iter().filter_map(runner).listed();
    // A file comes before those that it includes, and of those the last comes first. Cargo has refused any cycle.
    for at in file.keys(&["include"]).into_iter().rev() {
        let included = file.get(&["include", at]).or(file.get(&["include", at, "path"]));
        let included = included.zip(path.parent()).map(|(name, folder)| folder.join(name));
        runners.extend(included.iter().flat_map(|path| runners_in(&Toml::read(path), path)));
    }
    runners
}
