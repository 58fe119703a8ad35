//! The command that runs one configuration again.

use std::path::{Path, PathBuf};

use cla_core::__private::{Listing, Shell, write_row};
use cla_core::{Model, Row};

use super::nextest::NEXTEST;
use super::selection::TestSelection;
use super::toml::Toml;
use super::{HARNESS, Layout, RANDOM_SEED, Scope};
use crate::plan::Plan;
use crate::process::ancestors;

/// The flags of the Cargo or nextest that started this process, where the system tells.
pub(super) fn cargo_flags() -> Option<TestSelection> {
    let is_cargo = |words: &Vec<String>| {
        let name = words.first().and_then(|program| Path::new(program).file_stem()?.to_str());
        matches!(name, Some("cargo" | "cargo-cla" | "cargo-nextest" | "cargo-ntr"))
    };
    let words = ancestors().find(is_cargo)?;
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    Some(TestSelection::parse(&words[..end], &|flag| flag == "--config" || CHOICES.contains(&flag)))
}

/// The flags with a value that choose packages and their features.
const CHOICES: [&str; 6] = ["--manifest-path", "-p", "--package", "--exclude", "-F", "--features"];

pub(crate) struct Rerun<'a> {
    plan: &'a Plan,
    /// The row whose test runs a configuration that has none of its own.
    position: usize,
    used_the_seed: bool,
    /// The command, up to its `--`.
    words: Vec<String>,
}

impl<'a> Rerun<'a> {
    pub(crate) fn new(plan: &'a Plan, scope: &Scope, used_the_seed: bool) -> Self {
        let mut words = cargo();
        // A test that nextest provides for needs it.
        let is_provided_for = !scope.own_rules(|rule| rule.provides || rule.separates).is_empty();
        let nextest = NEXTEST.as_ref().filter(|_| is_provided_for);
        words.extend(if nextest.is_some() { "nextest run" } else { "test" }.split(' ').map(str::to_owned));
        words.extend(build(plan));
        words.extend(profile(nextest.is_some()));
        if let Some(nextest) = nextest {
            words.extend(nextest.configuration());
            words.extend(nextest.has_a_default_filter().then(|| "--ignore-default-filter".to_owned()));
        }
        Self {
            plan,
            position: if scope.position < plan.len() { scope.position } else { 0 },
            used_the_seed,
            words,
        }
    }

    pub(crate) fn command(&self, model: &Model, row: &Row) -> String {
        let mut words = [&self.words[..], &["--".to_owned()]].concat();
        words.extend(self.plan.attributes_of(row).ignored.then(|| "--include-ignored".to_owned()));
        words.extend(["--exact".to_owned(), self.plan.test_name(self.plan.test_for(row, self.position))]);

        let mut variables = Vec::new();
        variables.extend(
            self.plan.position(row).is_none().then(|| ("CLA_ROW".to_owned(), Some(write_row(model, row)))),
        );
        variables.extend(
            self.used_the_seed.then(|| ("CLA_RANDOM_SEED".to_owned(), Some(RANDOM_SEED.to_string()))),
        );
        Shell::NATIVE.command(&variables, &words)
    }
}

/// The program, with the toolchain that the user chose.
pub(super) fn cargo() -> Vec<String> {
    let toolchain = HARNESS.variable("RUSTUP_TOOLCHAIN_SOURCE").filter(|source| source == "cli");
    let toolchain =
        toolchain.and(HARNESS.variable("RUSTUP_TOOLCHAIN")).map(|toolchain| format!("+{toolchain}"));
    ["cargo".to_owned()].into_iter().chain(toolchain).listed()
}

pub(super) fn profile(is_for_nextest: bool) -> Option<String> {
    match Layout::of(HARNESS.executable.as_deref()?)?.profile? {
        "debug" => None,
        "release" => Some("--release".to_owned()),
        profile => Some(format!("--{}profile={profile}", if is_for_nextest { "cargo-" } else { "" })),
    }
}

/// The flags by which a command line chose packages and features.
pub(super) fn choices(given: &TestSelection) -> Vec<String> {
    let mut words = Vec::new();
    for flag in CHOICES.into_iter().chain(["--workspace", "--all", "--all-features", "--no-default-features"])
    {
        words.extend(
            given
                .values(&[flag])
                .into_iter()
                .flat_map(|value| [flag, value])
                .filter(|word| !word.is_empty())
                .map(str::to_owned),
        );
    }
    words
}

/// What selects this build of this binary, less the profile.
fn build(plan: &Plan) -> Vec<String> {
    let origin = &plan.origin;
    // Cargo and nextest set it for the run, which may be from an archive built elsewhere.
    let folder = PathBuf::from(
        HARNESS.variable("CARGO_MANIFEST_DIR").or(origin.manifest_dir.map(str::to_owned)).unwrap_or_default(),
    );
    let path = folder.join("Cargo.toml");
    let manifest = Toml::read(&path);
    let is_elsewhere = HARNESS.variable("PWD").is_none_or(|shell| Path::new(&shell) != folder);
    let has_default_members = manifest.has(&["workspace", "default-members"]);

    let mut words = target(plan, &manifest);
    let given = cargo_flags();
    // Other packages that were built with this one may have turned on features of its dependencies.
    if let Some(given) = given.as_ref().filter(|given| {
        let packages = given.values(&["-p", "--package"]).len();
        given.has(&["--workspace", "--all"])
            || packages > 1
            || packages == 0 && (is_elsewhere || has_default_members) && !given.has(&["--archive-file"])
    }) {
        words.extend(choices(given));
    } else {
        words.splice(
            ..0,
            ["--manifest-path".to_owned(), path.display().to_string()].into_iter().filter(|_| is_elsewhere),
        );
        words.extend(
            origin.package.filter(|_| has_default_members).map(|package| format!("--package={package}")),
        );
        words.extend(features(origin.features, &manifest));
    }
    words.extend(
        given
            .iter()
            .flat_map(|given| given.values(&["--config"]))
            .map(|setting| format!("--config={setting}")),
    );
    words.extend((!origin.target.is_empty()).then(|| format!("--target={}", origin.target)));
    words
}

fn target(plan: &Plan, manifest: &Toml) -> Vec<String> {
    let root = Path::new(plan.origin.root);
    let crate_name = plan.crate_name();
    let kinds: &[(&str, &str)] = match (plan.origin.integration, plan.origin.binary) {
        (true, _) => &[("test", "tests"), ("bench", "benches")],
        (false, Some(_)) => &[("bin", "src"), ("example", "examples")],
        (false, None) => return vec!["--lib".to_owned()],
    };
    // The crate's name has `_` where the target's has `-`.
    let is_ours = |name: &&str| name.replace('-', "_") == crate_name;
    let declared = kinds.iter().find_map(|&(kind, _)| {
        let is_here = |at: &&str| {
            manifest
                .get(&[kind, at, "path"])
                .is_some_and(|path| Path::new(path.trim_start_matches("./")) == root)
        };
        Some((kind, manifest.get(&[kind, manifest.keys(&[kind]).into_iter().find(is_here)?, "name"])?))
    });

    let from_file = [root.file_stem(), root.parent().and_then(Path::file_name)].into_iter().flatten();
    let name = plan.origin.binary.into_iter().chain(from_file.filter_map(|name| name.to_str())).find(is_ours);
    let kind = kinds.iter().find(|(_, folder)| root.starts_with(folder)).unwrap_or(&kinds[0]).0;
    let (kind, name) = declared.unwrap_or((kind, name.unwrap_or(crate_name)));
    vec![format!("--{kind}"), name.to_owned()]
}

fn features(enabled: &str, manifest: &Toml) -> Vec<String> {
    let mut features: Vec<&str> = enabled.split(',').filter(|name| !name.is_empty()).listed();
    let mut flags = Vec::new();
    if features.contains(&"default") {
        let by_default = manifest.items(&["features", "default"]);
        features.retain(|name| *name != "default" && !by_default.contains(name));
    } else if manifest.has(&["features", "default"]) {
        flags.push("--no-default-features".to_owned());
    }
    flags.extend((!features.is_empty()).then(|| format!("--features={}", features.join(","))));
    flags
}
