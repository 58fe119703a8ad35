//! Every call to Cargo.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail};
use cargo_metadata::{DependencyKind, Metadata, MetadataCommand, Package};
use cla_core::__private::{hint, shell_word};
use cla_core::{Expr, FactorId, Fault, Model, Row};

use super::graph::{Graph, Set, active};
use super::output::{first_error, is_the_crates_fault};
use crate::exec::Subject;

/// The workspace, and the packages that the command line selects, as Cargo would.
pub fn packages(
    manifest: Option<&Path>,
    names: &[String],
    workspace: bool,
) -> Result<(Metadata, Vec<Package>)> {
    let mut command = MetadataCommand::new();
    manifest.map(|path| command.manifest_path(path));
    let metadata = command.no_deps().exec().map_err(|error| match error {
        cargo_metadata::Error::CargoMetadata { stderr } => {
            anyhow!("{}", stderr.trim().trim_start_matches("error: "))
        }
        other => anyhow!("cannot run `cargo metadata`: {other}"),
    })?;
    let members = metadata.workspace_packages();
    let find = |name: &String| {
        let unknown = || {
            anyhow!("unknown package `{name}`; {}", hint(name, members.iter().map(|own| own.name.as_str())))
        };
        members.iter().copied().find(|own| own.name.as_str() == name).ok_or_else(unknown)
    };
    let chosen = match (workspace, names) {
        (true, _) => members.clone(),
        (false, []) => metadata.workspace_default_packages(),
        (false, names) => names.iter().map(find).collect::<Result<_>>()?,
    };
    let chosen = chosen.into_iter().cloned().collect();
    Ok((metadata, chosen))
}

/// What Cargo is to do, less the choice of package and features.
pub struct Invocation {
    /// The arguments up to any `--`, and those from it on.
    head: Vec<String>,
    tail: Vec<String>,
    /// As the user gave it, for the commands that are shown.
    manifest: Option<PathBuf>,
    several_members: bool,
}

impl Invocation {
    pub fn new(arguments: &[String], manifest: Option<&Path>, metadata: &Metadata) -> Result<Self> {
        let (head, tail) = arguments
            .split_at(arguments.iter().position(|argument| argument == "--").unwrap_or(arguments.len()));
        let mut head = head.to_vec();
        let subcommand = usize::from(head.first().is_some_and(|first| first.starts_with('+')));
        if head.get(subcommand).is_none_or(|word| word.starts_with('-')) {
            head.insert(subcommand, "check".to_owned());
        }
        for flag in head.iter().map(|argument| argument.split('=').next().unwrap_or_default()) {
            match flag {
                "--features" | "-F" | "--all-features" | "--no-default-features" => {
                    bail!(
                        "`{flag}` would change the features under test; use `--always-on` or `--skip`, before the `--`"
                    )
                }
                "--workspace" | "--all" | "-p" | "--package" | "--manifest-path" => {
                    bail!(
                        "`{flag}` here would let other packages switch features on; give it before the `--`"
                    )
                }
                _ => {}
            }
        }
        Ok(Self {
            head,
            tail: tail.to_vec(),
            manifest: manifest.map(Path::to_owned),
            several_members: metadata.workspace_members.len() > 1,
        })
    }

    pub fn words(&self) -> Vec<String> {
        [&self.head[..], &self.tail].concat()
    }

    fn subcommand(&self) -> &str {
        self.head.iter().find(|word| !word.starts_with('+')).map_or("check", String::as_str)
    }

    fn builds_dev_dependencies(&self) -> bool {
        let is_dev_target = |word: &String| {
            ["--all-targets", "--test", "--bench", "--example"].iter().any(|flag| word.starts_with(flag))
        };
        ["test", "t", "bench", "nextest", "miri", "llvm-cov"].contains(&self.subcommand())
            || self.head.iter().any(is_dev_target)
    }

    /// `cargo` from the path understands `+toolchain`; otherwise it is the Cargo that started us.
    fn cargo(&self) -> Command {
        let own = std::env::var_os("CARGO").filter(|_| !self.head[0].starts_with('+'));
        let mut command = Command::new(own.unwrap_or("cargo".into()));
        command.env("CARGO_TERM_COLOR", "never");
        command
    }

    /// Adds to `graph` what other packages switch on, and says what that is. It can happen only through
    /// a dev-dependency that leads back to the package, so only then is Cargo's resolver asked.
    pub fn find_meddling(&self, package: &Package, graph: &mut Graph) -> Result<Vec<String>> {
        if graph.names.is_empty()
            || !package
                .dependencies
                .iter()
                .any(|own| own.kind == DependencyKind::Development && own.path.is_some())
        {
            return Ok(Vec::new());
        }
        let list = |set: &Set, graph: &Graph| {
            set.iter().map(|&feature| format!("`{}`", graph.names[feature])).collect::<Vec<_>>().join(", ")
        };
        let mut notes = Vec::new();
        graph.forced = self.resolve(package, graph, "")?;
        if !graph.forced.is_empty() {
            let (list, subcommand) = (list(&graph.forced, graph), self.subcommand());
            notes.push(format!("a dev-dependency or workspace member switches on {list} in every `cargo {subcommand}`, so no build is without it"));
        }
        let is_dev = |name: &str| {
            package.dependencies.iter().any(|own| {
                own.kind == DependencyKind::Development && own.rename.as_ref().unwrap_or(&own.name) == name
            })
        };
        for (feature, entries) in package.features.values().enumerate() {
            if entries.iter().any(|entry| {
                entry.split_once('/').is_some_and(|(name, _)| is_dev(name.trim_end_matches('?')))
            }) {
                let unexpected =
                    &self.resolve(package, graph, &graph.names[feature])? - &graph.closure([feature]);
                if !unexpected.is_empty() {
                    notes.push(format!(
                        "through a dev-dependency, `{}` also switches on {}",
                        graph.names[feature],
                        list(&unexpected, graph)
                    ));
                    graph.enables[feature].extend(unexpected);
                }
            }
        }
        Ok(notes)
    }

    /// The features that Cargo's resolver makes active when `asked` is asked for.
    fn resolve(&self, package: &Package, graph: &Graph, asked: &str) -> Result<Set> {
        let mut command = self.cargo();
        command.args(self.head.iter().take(1).filter(|word| word.starts_with('+')));
        command.args([
            "tree",
            "--depth=0",
            "--prefix=none",
            "--format={f}",
            "--no-default-features",
            "--features",
            asked,
        ]);
        command.arg(if self.builds_dev_dependencies() {
            "--edges=normal,build,dev"
        } else {
            "--edges=normal,build"
        });
        command.args([
            "--manifest-path",
            package.manifest_path.as_str(),
            "--package",
            package.id.repr.as_str(),
        ]);
        let output = command
            .args(
                self.head
                    .iter()
                    .filter(|word| ["--offline", "--locked", "--frozen"].contains(&word.as_str())),
            )
            .output();
        let output = output.context("cannot run `cargo tree`")?;
        if !output.status.success() {
            bail!(
                "Cargo cannot resolve `{}`, whatever its features:\n{}",
                package.name,
                String::from_utf8_lossy(&output.stderr).trim()
            );
        }
        Ok(String::from_utf8_lossy(&output.stdout)
            .lines()
            .next()
            .unwrap_or_default()
            .split(',')
            .filter_map(|name| graph.find(name.trim()))
            .collect())
    }
}

/// Builds of one package.
pub struct Builds<'a> {
    pub invocation: &'a Invocation,
    pub package: &'a Package,
    pub graph: &'a Graph,
    pub model: &'a Model,
}

impl Builds<'_> {
    fn list(&self, features: impl IntoIterator<Item = usize>) -> String {
        features.into_iter().map(|feature| self.graph.names[feature].as_str()).collect::<Vec<_>>().join(",")
    }
}

impl Subject for Builds<'_> {
    fn command(&self, row: &Row) -> Command {
        let mut command = self.invocation.cargo();
        command.args(&self.invocation.head).args([
            "--manifest-path",
            self.package.manifest_path.as_str(),
            "--package",
            self.package.id.repr.as_str(),
        ]);
        command
            .args(["--no-default-features", "--features", &self.list(active(row))])
            .args(&self.invocation.tail);
        // A set of features that gates every test out has failed nothing.
        command.env("NEXTEST_NO_TESTS", std::env::var_os("NEXTEST_NO_TESTS").unwrap_or("pass".into()));
        command
    }

    fn rerun(&self, row: &Row) -> String {
        let Invocation { head, tail, manifest, several_members } = self.invocation;
        let mut words = [&["cargo".to_owned()], &head[..]].concat();
        words.extend(
            manifest.iter().flat_map(|path| ["--manifest-path".to_owned(), path.display().to_string()]),
        );
        words.extend(
            ["-p".to_owned(), self.package.name.to_string()].into_iter().filter(|_| *several_members),
        );
        let (active, default) = (active(row), self.graph.find("default"));
        let mut roots = self.graph.roots(&active);
        if default.is_some_and(|default| !roots.remove(&default) && !active.contains(&default)) {
            words.push("--no-default-features".to_owned());
        }
        words.extend(
            ["--features".to_owned(), self.list(roots.iter().copied())]
                .into_iter()
                .filter(|_| !roots.is_empty()),
        );
        words.iter().chain(tail).map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    }

    fn error(&self, log: &str) -> Option<String> {
        first_error(log)
    }

    fn vet(&self, row: &Row, log: &str) -> Result<()> {
        if is_the_crates_fault(self.invocation.subcommand(), log) {
            return Ok(());
        }
        let from_error: Vec<&str> =
            log.lines().skip_while(|line| !line.starts_with("error")).take(15).collect();
        let shown = if from_error.is_empty() { log.trim().to_owned() } else { from_error.join("\n") };
        bail!(
            "`{}` failed for a reason outside the crate's code, so no feature is blamed:\n{shown}",
            self.rerun(row)
        )
    }

    /// The first valid row in order has every feature off that can be.
    fn plainest(&self, fault: &Fault, faults: &[Fault]) -> Option<Row> {
        let mut model = self.model.clone();
        let only_this = faults.iter().map(|other| {
            if other == fault { Expr::from(&other.interaction) } else { !Expr::from(&other.interaction) }
        });
        model.add_constraint(Expr::All(only_this.collect())).ok()?;
        let factors: Vec<FactorId> = (0..self.graph.names.len()).map(FactorId::new).collect();
        Some(Row::from_indices(
            model.combinations(&factors, 1).ok()?.first()?.iter().map(|(_, value)| value.index()),
        ))
    }
}
