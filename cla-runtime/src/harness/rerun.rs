//! The command that runs one configuration again.

use std::path::{Path, PathBuf};

use cla_core::__private::{Listing, Shell};
use cla_core::{Model, Row};

use super::filterset::matches;
use super::nextest::NEXTEST;
use super::toml::Toml;
use super::variables::write_row;
use super::{HARNESS, Layout, RANDOM_SEED};
use crate::plan::Plan;

pub(crate) struct Rerun<'a> {
    plan: &'a Plan,
    /// The row whose test runs a configuration that has none of its own.
    host: usize,
    used_the_seed: bool,
    /// What selects this build of this binary, less the profile.
    build: Vec<String>,
    profile: Option<String>,
    /// The filtersets of the tests that nextest provides for, and which so need it.
    provisions: Vec<&'static str>,
}

impl<'a> Rerun<'a> {
    pub(crate) fn new(plan: &'a Plan, host: usize, used_the_seed: bool) -> Self {
        let origin = &plan.origin;
        // Cargo and nextest set it for the run, which may be from an archive built elsewhere.
        let folder = PathBuf::from(
            HARNESS
                .variable("CARGO_MANIFEST_DIR")
                .or(origin.manifest_dir.map(str::to_owned))
                .unwrap_or_default(),
        );
        let (path, mut build) = (folder.join("Cargo.toml"), Vec::new());
        let manifest = Toml::read(&path);
        // `PWD` is where the user's shell is: Cargo changes directory without updating it.
        if HARNESS.variable("PWD").is_none_or(|shell| Path::new(&shell) != folder) {
            build.extend(["--manifest-path".to_owned(), path.display().to_string()]);
        }
        let package = origin.package.filter(|_| manifest.has(&["workspace", "default-members"]));
        build.extend(package.map(|package| format!("--package={package}")));
        build.extend(target(plan, &manifest));
        build.extend(features(origin.features, &manifest));
        build.extend((!origin.target.is_empty()).then(|| format!("--target={}", origin.target)));

        let profile = HARNESS.executable.as_deref().and_then(|path| Layout::of(path)?.profile);
        let profile = profile.filter(|&profile| profile != "debug").map(str::to_owned);
        let provisions = NEXTEST.as_ref().map_or(Vec::new(), |nextest| nextest.provisions());
        Self {
            plan,
            host: if host < plan.len() { host } else { 0 },
            used_the_seed,
            build,
            profile,
            provisions,
        }
    }

    pub(crate) fn command(&self, model: &Model, row: &Row) -> String {
        let name = self.plan.test_name(self.plan.host_of(row, self.host));
        let needs_nextest = self.provisions.iter().any(|own| matches(own, self.plan, &name) != Some(false));
        let nextest = NEXTEST.as_ref().filter(|_| needs_nextest);

        let mut words = vec!["cargo".to_owned()];
        let toolchain = HARNESS.variable("RUSTUP_TOOLCHAIN_SOURCE").filter(|source| source == "cli");
        words.extend(
            toolchain.and(HARNESS.variable("RUSTUP_TOOLCHAIN")).map(|toolchain| format!("+{toolchain}")),
        );
        words.extend(if nextest.is_some() { "nextest run" } else { "test" }.split(' ').map(str::to_owned));
        words.extend(self.build.iter().cloned());
        words.extend(self.profile.iter().map(|profile| match (&**profile, nextest) {
            ("release", _) => "--release".to_owned(),
            (_, Some(_)) => format!("--cargo-profile={profile}"),
            (_, None) => format!("--profile={profile}"),
        }));
        if let Some(nextest) = nextest {
            words.extend((nextest.profile != "default").then(|| format!("--profile={}", nextest.profile)));
            words.extend(nextest.selection.config_file.iter().map(|file| format!("--config-file={file}")));
        }
        words.push("--".to_owned());
        words.extend(self.plan.case(row).ignored.then(|| "--include-ignored".to_owned()));
        words.extend(["--exact".to_owned(), name]);

        let mut variables = Vec::new();
        variables
            .extend(self.plan.position(row).is_none().then(|| ("CLA_ROW".to_owned(), write_row(model, row))));
        variables.extend(self.used_the_seed.then(|| ("CLA_RANDOM_SEED".to_owned(), RANDOM_SEED.to_string())));
        Shell::NATIVE.command(&variables, &words)
    }
}

fn target(plan: &Plan, manifest: &Toml) -> Vec<String> {
    let (root, crate_name) = (Path::new(plan.origin.root), plan.crate_name());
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
