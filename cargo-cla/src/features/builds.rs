//! Builds of one package, as what is run for each row.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, bail};
use cargo_metadata::Package;
use cla_core::__private::Shell;
use cla_core::{Expr, FactorId, Model, Outcome, Row};

use super::cargo::Invocation;
use super::graph::{Graph, active, is_on};
use super::output::{first_error, is_from_outside, is_from_the_code, lacks_required_features};
use crate::exec::{self, Ran, Record, Request, Subject};
use crate::results::symptoms;

/// Features that are built alone, at most, in search of any build that passes.
const LAST_RESORTS: usize = 32;
/// More rows than this are built in the order they come in.
const MOST_ARRANGED: usize = 2_000;

pub struct Builds<'a> {
    pub invocation: &'a Invocation,
    pub package: &'a Package,
    pub graph: &'a Graph,
    pub model: &'a Model,
}

/// The valid row that satisfies `condition` and has every feature off that can be: the first in order.
fn fewest_features(model: &Model, condition: Expr) -> Option<Row> {
    let mut model = model.clone();
    model.add_constraint(condition).ok()?;
    let factors: Vec<FactorId> = (0..model.factors().len()).map(FactorId::new).collect();
    Some(Row::from_indices(
        model.combinations(&factors, 1).ok()?.first()?.iter().map(|(_, value)| value.index()),
    ))
}

/// A feature with what it enables, and whatever else the rules insist on.
pub fn alone(model: &Model, graph: &Graph, feature: usize) -> Option<Row> {
    Some(graph.row(&graph.closure([feature])))
        .filter(|row| model.is_valid(row))
        .or_else(|| fewest_features(model, is_on(feature)))
}

impl Builds<'_> {
    fn list(&self, features: impl IntoIterator<Item = usize>) -> String {
        features.into_iter().map(|feature| self.graph.names[feature].as_str()).collect::<Vec<_>>().join(",")
    }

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
                && !exec::has_timed_out(&output)
                && !is_from_the_code(self.invocation.subcommand(), &output)
        };
        match records.first() {
            Some(first) if records.iter().all(is_outside) => self.blame_nothing(&first.row, &first.output()),
            _ => Ok(()),
        }
    }

    fn command(&self, row: &Row) -> Command {
        let mut command = self.invocation.cargo();
        command.args(&self.invocation.head);
        command.args([
            "--manifest-path",
            self.package.manifest_path.as_str(),
            "--package",
            &self.package.id.repr,
        ]);
        // The fewest that make the set active: Windows limits the length of a command line.
        command.args(["--no-default-features", "--features", &self.list(self.graph.roots(&active(row)))]);
        command.args(&self.invocation.tail);
        // A set of features that gates every test out has failed nothing.
        command.env("NEXTEST_NO_TESTS", std::env::var_os("NEXTEST_NO_TESTS").unwrap_or("pass".into()));
        command
    }
}

impl Subject for Builds<'_> {
    fn run(&self, &Request { row, log, limits, .. }: &Request<'_>) -> Result<Ran> {
        let ran = exec::run_process(self.command(row), log, limits)?;
        if ran.outcome == Some(Outcome::Fail) {
            let output = symptoms::plain(&String::from_utf8_lossy(&std::fs::read(log)?));
            if lacks_required_features(&output) {
                return Ok(Ran { outcome: None, ..ran });
            }
            if is_from_outside(&output) && !exec::has_timed_out(&output) {
                self.blame_nothing(row, &output)?;
            }
        }
        Ok(ran)
    }

    fn files(&self) -> Vec<PathBuf> {
        let dependencies = self.package.dependencies.iter().filter_map(|own| own.path.as_deref());
        let folders = self.package.manifest_path.parent().into_iter().chain(dependencies);
        folders.flat_map(|folder| exec::source_files(folder.as_std_path())).collect()
    }

    fn rerun(&self, row: &Row, _only: Option<&str>) -> String {
        let mut words =
            [&["cargo".to_owned()], &self.invocation.head[..], &self.invocation.selecting(self.package)]
                .concat();
        let active = active(row);
        let default = self.graph.find("default");
        let mut roots = self.graph.roots(&active);
        if default.is_some_and(|default| !roots.remove(&default) && !active.contains(&default)) {
            words.push("--no-default-features".to_owned());
        }
        if !roots.is_empty() {
            words.extend(["--features".to_owned(), self.list(roots)]);
        }
        Shell::NATIVE.command(&[], &[words, self.invocation.tail.clone()].concat())
    }

    fn error(&self, output: &str) -> Option<String> {
        first_error(output)
    }

    /// The features are what is blamed, whichever test or file shows it.
    fn has_tests(&self) -> bool {
        false
    }

    /// Where exactly one of several features must be on, few sets build. The error often names them.
    fn likely_rows(&self, output: &str) -> Vec<Row> {
        let mut features: Vec<usize> = (0..self.graph.names.len()).collect();
        features.sort_by_key(|&feature| !output.contains(&self.graph.names[feature]));
        features
            .into_iter()
            .take(LAST_RESORTS)
            .filter_map(|feature| alone(self.model, self.graph, feature))
            .collect()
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
