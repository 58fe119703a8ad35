//! What Cargo is to do with each package.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};
use cargo_metadata::{Metadata, Package, Target};
use cla_core::__private::{CommandArgument, arguments, unclustered};

type IsOfKind = fn(&Target) -> bool;

/// The flags that choose targets of one kind: all of them, and one by its name.
const CHOICES: [(&str, &str, IsOfKind); 4] = [
    ("--bins", "--bin", Target::is_bin),
    ("--tests", "--test", Target::is_test),
    ("--benches", "--bench", Target::is_bench),
    ("--examples", "--example", Target::is_example),
];

/// What Cargo is to do, less the choice of package and features.
#[derive(Clone)]
pub struct CargoInvocation {
    /// The arguments up to any `--`, and those from it on.
    pub(super) head: Vec<String>,
    pub(super) tail: Vec<String>,
    /// As the user gave it, for the commands that are shown.
    manifest: Option<PathBuf>,
    current_package: Option<PathBuf>,
    several_members: bool,
}

impl CargoInvocation {
    pub fn new(words: &[String], manifest: Option<&Path>, metadata: &Metadata) -> Result<Self> {
        let (head, tail) = words.split_at(words.iter().position(|word| word == "--").unwrap_or(words.len()));
        let mut head = head.to_vec();
        let subcommand = usize::from(head.first().is_some_and(|first| first.starts_with('+')));
        if head.get(subcommand).is_none_or(|word| word.starts_with('-')) {
            head.insert(subcommand, "check".to_owned());
        }
        for CommandArgument { flag, .. } in arguments(&unclustered(&head), &|_, _| false) {
            match flag {
                "--features" | "-F" | "--all-features" | "--no-default-features" => {
                    bail!(
                        "`{flag}` would change the features under test; use `--always-on` or `--skip`, before the `--`"
                    )
                }
                "--workspace" | "--all" | "--exclude" | "-p" | "--package" | "--manifest-path" => {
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
            current_package: current_package(manifest, metadata),
            several_members: metadata.workspace_members.len() > 1,
        })
    }

    pub fn words(&self) -> Vec<String> {
        [&self.head[..], &self.tail].concat()
    }

    pub fn toolchain(&self) -> Option<&String> {
        self.head.first().filter(|word| word.starts_with('+'))
    }

    /// Takes out each use of a flag, with its value, that is not to be kept.
    fn retain(&mut self, flag: &str, is_kept: impl Fn(&str) -> bool) {
        let kept = self.arguments(flag).filter(|it| it.flag != flag || it.value.is_none_or(&is_kept));
        self.head = kept.flat_map(|it| it.words.to_vec()).collect();
    }

    /// Its arguments, of which only this flag takes the word after it.
    fn arguments(&self, flag: &str) -> std::vec::IntoIter<CommandArgument<'_>> {
        arguments(&self.head, &|other, _| other == flag).into_iter()
    }

    /// The folder that the command names for its builds, which is then taken out of it.
    pub fn take_target_folder(&mut self) -> Option<PathBuf> {
        let folder = self.values_of("--target-dir").pop().map(PathBuf::from);
        self.retain("--target-dir", |_| false);
        folder
    }

    /// The command for one of several packages, less the targets that it lacks, as Cargo would leave them out.
    /// `None` if it has none of those that the command chooses.
    pub fn for_member(&self, package: &Package) -> Option<Self> {
        let mut invocation = self.clone();
        for (_, flag, is_one) in CHOICES {
            let has = |name: &str| {
                let is_it = |target: &Target| {
                    glob::Pattern::new(name).is_ok_and(|pattern| pattern.matches(&target.name))
                };
                package.targets.iter().any(|target| is_one(target) && is_it(target))
            };
            invocation.retain(flag, has);
        }
        let is_a_library =
            |target: &Target| !target.is_custom_build() && CHOICES.iter().all(|choice| !choice.2(target));
        invocation
            .head
            .retain(|word| package.targets.iter().any(is_a_library) || word != "--lib" && word != "--doc");
        (invocation.chooses_targets() || !self.chooses_targets()).then_some(invocation)
    }

    fn chooses_targets(&self) -> bool {
        let flags =
            CHOICES.iter().flat_map(|choice| [choice.0, choice.1]).chain(["--lib", "--doc", "--all-targets"]);
        flags.into_iter().any(|flag| self.arguments(flag).any(|it| it.flag == flag))
    }

    /// The flags by which a command of ours resolves dependencies as this one does.
    pub fn resolving(&self) -> Vec<String> {
        let plain =
            self.head.iter().filter(|word| ["--offline", "--locked", "--frozen"].contains(&word.as_str()));
        plain
            .cloned()
            .chain(self.values_of("--config").iter().map(|value| format!("--config={value}")))
            .collect()
    }

    pub(super) fn subcommand(&self) -> &str {
        self.head.iter().find(|word| !word.starts_with('+')).map_or("check", String::as_str)
    }

    /// Whether only a compiler runs, whose verdict is the same each time.
    pub fn only_compiles(&self) -> bool {
        ["check", "c", "build", "b", "clippy", "doc", "d"].contains(&self.subcommand())
    }

    pub fn builds_dev_dependencies(&self) -> bool {
        let is_dev_target = |word: &String| {
            ["--all-targets", "--test", "--bench", "--example"].iter().any(|flag| word.starts_with(flag))
        };
        ["test", "t", "bench", "nextest", "miri", "llvm-cov"].contains(&self.subcommand())
            || self.head.iter().any(is_dev_target)
    }

    /// `cargo` from the path understands `+toolchain`; otherwise it is the Cargo that started us.
    pub fn cargo(&self) -> Command {
        let inherited = std::env::var_os("CARGO").filter(|_| !self.head[0].starts_with('+'));
        let mut command = Command::new(inherited.unwrap_or("cargo".into()));
        command.env("CARGO_TERM_COLOR", "never");
        command
    }

    /// The values that a flag is given, as in `--test a` or `--test=a`.
    pub fn values_of(&self, flag: &str) -> Vec<&str> {
        self.arguments(flag).filter(|it| it.flag == flag).filter_map(|it| it.value).collect()
    }

    /// The features without which a target that the command names cannot be built.
    pub fn required_features<'p>(&self, package: &'p Package) -> Vec<&'p str> {
        let is_named = |target: &&Target| {
            CHOICES.iter().any(|(_, flag, is_one)| {
                is_one(target) && self.values_of(flag).contains(&target.name.as_str())
            })
        };
        package
            .targets
            .iter()
            .filter(is_named)
            .flat_map(|target| &target.required_features)
            .map(String::as_str)
            .collect()
    }

    /// The words that pick a package, from where the user is. With resolver 1, the feature flags go to
    /// the package of the manifest in use and not to that of `-p`, so `-p` is for a bare workspace.
    pub(super) fn selecting(&self, package: &Package) -> Vec<String> {
        let other = package.manifest_path.as_std_path();
        let given = self.manifest.as_deref();
        let path = |path: &Path| vec!["--manifest-path".to_owned(), path.display().to_string()];
        let mut words = given.map_or(Vec::new(), path);
        match &self.current_package {
            Some(current) if current != other => {
                let here = std::env::current_dir().unwrap_or_default();
                return path(other.strip_prefix(here).unwrap_or(other));
            }
            _ if self.several_members => words.extend(["-p".to_owned(), package.name.to_string()]),
            _ => {}
        }
        words
    }
}

/// The manifest of the package that Cargo takes for the current one, unless that is a bare workspace's.
fn current_package(manifest: Option<&Path>, metadata: &Metadata) -> Option<PathBuf> {
    let nearest = || {
        std::env::current_dir()
            .ok()?
            .ancestors()
            .map(|folder| folder.join("Cargo.toml"))
            .find(|path| path.exists())
    };
    let current = manifest.map(Path::to_owned).or_else(nearest)?.canonicalize().ok()?;
    let mut manifests = metadata.packages.iter().map(|package| package.manifest_path.as_std_path());
    manifests.find(|path| path.canonicalize().is_ok_and(|path| path == current)).map(Path::to_owned)
}
