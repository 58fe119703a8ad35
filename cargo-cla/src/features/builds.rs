//! Builds of one package, as what is run for each row.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use anyhow::{Result, bail, ensure};
use cargo_metadata::{Metadata, Package};
use cla_core::__private::Shell;
use cla_core::{Interaction, Row, Symptom};

use super::hints::Sources;
use super::inputs;
use super::mirror::{Mirror, OTHER_WAY};
use super::output::{is_from_outside, is_from_the_code, lacks_required_features};
use super::plan::PackagePlan;
use super::targets;
use crate::exec::{Ran, Record, RunRequest, Subject};
use crate::process::{self, Exit};
use crate::results::symptoms::first_error;

/// Features that are built alone, at most, in search of any build that passes.
const LAST_RESORTS: usize = 32;
/// More rows than this are built in the order they come in.
const MOST_ARRANGED: usize = 2_000;

/// The target folders, one for each build that may go on at once, as Cargo locks the one that it uses.
pub struct Folders(Mutex<Vec<Option<PathBuf>>>);

impl Folders {
    /// `first` is `None` for the one that Cargo chooses. The others are made in `parent`, and kept for the next run.
    pub fn new(first: Option<PathBuf>, parent: &Path, jobs: usize) -> Self {
        Self(Mutex::new(
            (2..=jobs).rev().map(|job| Some(parent.join(format!("job-{job}")))).chain([first]).collect(),
        ))
    }

    fn lend<T>(&self, build: impl FnOnce(Option<&Path>) -> T) -> T {
        let free = || self.0.lock().expect("no build panics");
        let folder = free().pop().expect("there is a folder for each job");
        let built = build(folder.as_deref());
        free().push(folder);
        built
    }
}

pub struct Builds<'a> {
    pub plan: &'a PackagePlan,
    pub folders: &'a Folders,
    /// The real workspace, and the package there.
    pub workspace: &'a Metadata,
    pub real: &'a Package,
    /// The folder for mirrors, if the plan is for the package in one.
    pub mirrors: Option<&'a Path>,
    /// The time for all builds after the first.
    pub budget: Option<std::time::Duration>,
}

impl Builds<'_> {
    fn blame_nothing(&self, row: &Row, output: &str) -> Result<()> {
        let from_error: Vec<&str> =
            output.lines().skip_while(|line| !line.starts_with("error")).take(15).collect();
        let shown = if from_error.is_empty() { output.trim().to_owned() } else { from_error.join("\n") };
        bail!(
            "`{}` failed for a reason outside the crate's code, so no feature is blamed:\n{shown}",
            self.rerun(row, None)
        )
    }

    /// An error if every build failed, and none of them in the code.
    pub fn check_that_features_matter(&self, records: &[Record]) -> Result<()> {
        let is_outside = |record: &Record| {
            let output = record.output();
            record.has_failed()
                && record.log.is_some()
                && !record.exit.as_ref().is_some_and(Exit::is_late)
                && !is_from_the_code(self.plan.invocation.subcommand(), &output)
        };
        match records.first() {
            Some(first) if records.iter().all(is_outside) => self.blame_nothing(&first.row, &first.output()),
            _ => Ok(()),
        }
    }

    /// An error if some failure is a mirror's own: one that keeps the dev-dependencies fails, and the real workspace does not.
    pub fn check_the_mirror(&self, records: &[Record]) -> Result<()> {
        let mut failed =
            records.iter().filter(|record| record.has_failed() && record.log.is_some()).peekable();
        let Some(folder) = self.mirrors.filter(|_| failed.peek().is_some()) else { return Ok(()) };
        let real = self.real.manifest_path.as_std_path();
        let whole = Mirror::new(self.workspace, &folder.join("control"), true)?.of(real);
        let mut seen = HashSet::new();
        for Record { row, .. } in failed.filter(|record| seen.insert(first_error(&record.output()))) {
            let error = |manifest: &Path, target: &str| {
                let output = process::output(&mut self.command(row, manifest, Some(&folder.join(target))))?;
                anyhow::Ok(
                    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned()),
                )
            };
            if let Some(own) = error(&whole, "control-target")? {
                ensure!(
                    error(real, "real-target")?.is_some(),
                    "{} fails in the mirror that `--no-dev-deps` makes of {}, and not there, so no feature is blamed; {OTHER_WAY}\n{}",
                    self.real.name,
                    self.workspace.workspace_root,
                    first_error(&own).unwrap_or_default()
                );
            }
        }
        Ok(())
    }

    fn command(&self, row: &Row, manifest: &Path, folder: Option<&Path>) -> Command {
        let PackagePlan { invocation, package, graph, .. } = self.plan;
        let mut command = invocation.cargo();
        let id = if manifest == package.manifest_path {
            package.id.repr.clone()
        } else {
            format!("{}@{}", package.name, package.version)
        };
        command.args(&invocation.head).arg("--manifest-path").arg(manifest).args(["--package", &id]);
        command.args(["--no-default-features", "--features", &graph.list(row)]);
        command.args(graph.target(row).into_iter().flat_map(|target| ["--target", target]));
        command.args(&invocation.tail);
        command.envs(
            folder.into_iter().flat_map(|path| [("CARGO_TARGET_DIR", path), ("CARGO_BUILD_BUILD_DIR", path)]),
        );
        // A set of features that gates every test out has failed nothing.
        command.env("NEXTEST_NO_TESTS", std::env::var_os("NEXTEST_NO_TESTS").unwrap_or("pass".into()));
        command
    }
}

impl Subject for Builds<'_> {
    fn run(&self, request @ &RunRequest { row, .. }: &RunRequest<'_>) -> Result<Ran> {
        let (ran, output) = self.folders.lend(|folder| {
            request.run(self.command(row, self.plan.package.manifest_path.as_ref(), folder))
        })?;
        crate::interrupt::start_budget(self.budget);
        if let Some(Exit::Code(1..) | Exit::Signal(_)) = ran.exit {
            if lacks_required_features(&output) {
                return Ok(Ran { outcome: None, ..ran });
            }
            if is_from_outside(&output) {
                self.blame_nothing(row, &output)?;
            }
        }
        Ok(ran)
    }

    fn files(&self, _rows: &[Row]) -> Vec<PathBuf> {
        inputs::files(&self.plan.invocation, self.workspace, self.real)
    }

    fn circumstances(&self) -> String {
        inputs::circumstances(&self.plan.invocation)
    }

    fn files_that_were_read(&self) -> Vec<PathBuf> {
        let usual = self.workspace.build_directory.as_ref().unwrap_or(&self.workspace.target_directory);
        let folders = self.folders.0.lock().expect("no build panics");
        let folders = folders.iter().map(|folder| folder.clone().unwrap_or(usual.into()));
        inputs::that_were_read(&Vec::from_iter(folders), self.workspace, self.real)
    }

    fn rerun(&self, row: &Row, _only: Option<&crate::roster::Member>) -> String {
        let PackagePlan { invocation, package, graph, .. } = self.plan;
        let mut words =
            [&["cargo".to_owned()], &invocation.head[..], &invocation.selecting(package)].concat();
        words
            .extend(graph.target(row).into_iter().flat_map(|target| ["--target", target]).map(str::to_owned));
        let active = graph.active(row);
        let default = graph.find("default");
        let mut roots = graph.roots(&active);
        if default.is_some_and(|default| !roots.remove(&default) && !active.contains(&default)) {
            words.push("--no-default-features".to_owned());
        }
        if !roots.is_empty() {
            let names: Vec<&str> = roots.into_iter().map(|root| &*graph.names[root]).collect();
            words.extend(["--features".to_owned(), names.join(",")]);
        }
        Shell::NATIVE.command(&[], &[words, invocation.tail.clone()].concat())
    }

    fn hints(
        &self,
        record @ Record { row, .. }: &Record,
        symptoms: &[&Symptom],
    ) -> Vec<(String, Interaction)> {
        let options = targets::options(&self.plan.invocation, &self.plan.graph.targets);
        let mut sources =
            Sources::new(self.real, &self.plan.graph, self.workspace.workspace_root.as_std_path(), &options);
        let mut all = Vec::new();
        for symptom in symptoms {
            let hints = sources
                .hints(symptom, row)
                .unwrap_or_else(|| sources.of_a_build_script(&record.output(), row));
            all.extend(std::iter::repeat(symptom.location.clone().unwrap_or_default()).zip(hints));
        }
        all
    }

    /// The features are what is blamed, whichever test or file shows it.
    fn has_tests(&self) -> bool {
        false
    }

    /// Where exactly one of several features must be on, few sets build. The error often names them.
    fn likely_rows(&self, output: &str) -> Vec<Row> {
        let mut features: Vec<usize> = (0..self.plan.graph.names.len()).collect();
        features.sort_by_key(|&feature| !output.contains(&self.plan.graph.names[feature]));
        features.into_iter().take(LAST_RESORTS).filter_map(|feature| self.plan.alone(feature)).collect()
    }

    /// The largest set first, which builds the dependencies side by side; then each time the nearest.
    fn arrange(&self, rows: &mut [Row]) {
        let count = if rows.len() <= MOST_ARRANGED { rows.len() } else { 0 };
        for next in 0..count {
            let distance = |row: &Row| match next.checked_sub(1) {
                Some(last) => row.indices().zip(rows[last].indices()).filter(|(a, b)| a != b).count(),
                None => row.indices().filter(|&value| value == 0).count(),
            };
            let nearest = (next..rows.len()).min_by_key(|&at| distance(&rows[at])).unwrap_or(next);
            rows.swap(next, nearest);
        }
    }
}
