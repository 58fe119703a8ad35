//! The command that runs one configuration again.

use std::path::Path;

use cla_core::__private::shell_word;
use cla_core::{Model, Row};

use crate::harness::HARNESS;
use crate::plan::Plan;
use crate::settings::write_row;

pub(crate) struct Rerun<'a> {
    plan: &'a Plan,
    /// `cargo test`, and what selects this build of this binary.
    cargo: String,
}

impl<'a> Rerun<'a> {
    pub(crate) fn new(plan: &'a Plan) -> Self {
        let origin = &plan.origin;
        // Cargo and nextest set it for the run, which may be from an archive built elsewhere.
        let folder = HARNESS
            .variable("CARGO_MANIFEST_DIR")
            .or(origin.manifest_dir.map(str::to_owned))
            .unwrap_or_default();
        let manifest_path = Path::new(&folder).join("Cargo.toml");
        let manifest = std::fs::read_to_string(&manifest_path).unwrap_or_default();
        let mut words = vec!["cargo".to_owned(), "test".to_owned()];
        // `PWD` is where the user's shell is: Cargo changes directory without updating it.
        if HARNESS.variable("PWD").as_ref() != Some(&folder) {
            words.extend(["--manifest-path".to_owned(), manifest_path.display().to_string()]);
        }
        words.extend(target(plan, &manifest));
        words.extend(features(origin.features, &manifest));
        let profile =
            HARNESS.executable.as_ref().and_then(|path| path.ancestors().nth(2)?.file_name()?.to_str());
        match profile {
            Some("debug") | None => {}
            Some("release") => words.push("--release".to_owned()),
            Some(other) if manifest.contains(&format!("[profile.{other}]")) => {
                words.push(format!("--profile={other}"))
            }
            Some(_) => {}
        }
        Self { plan, cargo: words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ") }
    }

    pub(crate) fn command(&self, model: &Model, row: &Row) -> String {
        let position = self.plan.position(row);
        let variable = position
            .map_or_else(|| format!("CLA_ROW={} ", shell_word(&write_row(model, row))), |_| String::new());
        let ignored = if self.plan.ignored { " --include-ignored" } else { "" };
        format!(
            "{variable}{} --{ignored} --exact {}",
            self.cargo,
            shell_word(&self.plan.test_name(position.unwrap_or(0)))
        )
    }
}

fn target(plan: &Plan, manifest: &str) -> Vec<String> {
    let (root, crate_name) = (Path::new(plan.origin.root), plan.crate_name());
    let is_in = |folder: &str| {
        root.parent().into_iter().flat_map(Path::ancestors).take(2).any(|own| own.ends_with(folder))
    };
    let flag = match (plan.origin.integration, plan.origin.binary) {
        (true, _) if is_in("benches") => "--bench",
        (true, _) => "--test",
        (false, Some(_))
            if root.parent().is_some_and(|folder| !folder.ends_with("src")) && is_in("examples") =>
        {
            "--example"
        }
        (false, Some(_)) => "--bin",
        (false, None) => return vec!["--lib".to_owned()],
    };
    // The crate's name has `_` where the target's has `-`. That comes from the file or the manifest.
    let from_file = [root.file_stem(), root.parent().and_then(Path::file_name)]
        .into_iter()
        .flatten()
        .filter_map(|name| name.to_str());
    let mut names = plan.origin.binary.into_iter().chain(from_file).chain(manifest.split('"'));
    vec![
        flag.to_owned(),
        names.find(|name| name.replace('-', "_") == crate_name).unwrap_or(crate_name).to_owned(),
    ]
}

fn features(enabled: &str, manifest: &str) -> Vec<String> {
    let mut features: Vec<&str> = enabled.split(',').filter(|name| !name.is_empty()).collect();
    let default =
        manifest.lines().find(|line| line.split('=').next().is_some_and(|key| key.trim() == "default"));
    let mut flags = Vec::new();
    if features.contains(&"default") {
        features.retain(|&name| {
            name != "default" && !default.unwrap_or_default().split('"').any(|word| word == name)
        });
    } else if default.is_some() {
        flags.push("--no-default-features".to_owned());
    }
    flags.extend((!features.is_empty()).then(|| format!("--features={}", features.join(","))));
    flags
}
