//! The tests as `cargo test` runs them: libtest's, those of other harnesses, and the doctests.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, bail};

use super::arguments::{CargoArguments, cargo, cargo_as_typed, without};
use super::harness::{Attempt, Binary, DOCTESTS, Harness, Listing, Order, Test, in_chunks};
use super::launch::{self, Launch};
use super::target::{has_its_own_harness, kind_of};
use crate::exec::{self, Limits};
use crate::results::{self, Tests};
use crate::workspace::{Workspace, feature_of};

/// libtest's exit status when tests have failed.
const TESTS_FAILED: i32 = 101;
/// Its flags that take a value.
const WITH_VALUES: [&str; 7] =
    ["--skip", "--test-threads", "--logfile", "--format", "--color", "--shuffle-seed", "-Z"];
/// A harness of a project's own may ignore `--list`, and run. It is given this long.
const TIME_TO_LIST: Duration = Duration::from_secs(60);

pub(super) struct Libtest {
    arguments: CargoArguments,
    /// One for each binary, but for the doctests, which come last.
    launches: Vec<Launch>,
    /// Cargo's arguments for the doctests.
    doctests: Vec<String>,
    listing: Listing,
}

/// The arguments less those that choose tests by name.
fn flags(arguments: &[String], is_libtest: bool) -> Vec<String> {
    let words = without(arguments, &["--exact"], &["--skip"]).0;
    let takes_a_value = |flag: &str| {
        WITH_VALUES.contains(&flag)
            || !is_libtest
                && flag.starts_with("--")
                && !flag.contains('=')
                && !flag.ends_with("ignored")
                && !flag.ends_with("capture")
    };
    let is_kept = |at: &usize| words[*at].starts_with('-') || *at > 0 && takes_a_value(&words[at - 1]);
    (0..words.len()).filter(is_kept).map(|at| words[at].clone()).collect()
}

/// The names that a binary lists with these arguments, or `None` if it fails.
fn list(launch: &Launch, arguments: &[String], scratch: &Path) -> Result<Option<Vec<String>>> {
    let log = scratch.join("list");
    std::fs::write(&log, "")?;
    let mut command = launch.command();
    command.args(without(arguments, &[], &["--format", "--logfile"]).0).args(["--list", "--format", "terse"]);
    let ran = exec::run_process(command, &log, Limits { timeout: Some(TIME_TO_LIST), ..Limits::default() })?;
    let text = String::from_utf8_lossy(&std::fs::read(&log)?).into_owned();
    let names = text.lines().filter_map(|line| {
        line.strip_suffix(": test").or(line.strip_suffix(": benchmark")).or(line.strip_suffix(": bench"))
    });
    // libtest-mimic puts a trial's kind before its name, here and nowhere else that we read.
    let bare = |name: &str| {
        name.strip_prefix('[')
            .and_then(|rest| rest.split_once("] "))
            .map_or(name, |halves| halves.1)
            .to_owned()
    };
    Ok(ran.has_succeeded().then(|| names.map(bare).collect()))
}

impl Libtest {
    /// Builds the tests, and lists those that the arguments select.
    pub(super) fn new(arguments: CargoArguments, workspace: &Workspace, scratch: &Path) -> Result<Self> {
        let launches = if arguments.has("--doc") { Vec::new() } else { launch::build(&arguments, scratch)? };
        let mut harness =
            Self { arguments, launches: Vec::new(), doctests: Vec::new(), listing: Listing::default() };
        for launch in launches {
            harness.add(launch, scratch)?;
        }
        harness.add_doctests(workspace);
        Ok(harness)
    }

    fn add(&mut self, launch: Launch, scratch: &Path) -> Result<()> {
        let target = &launch.artifact.target;
        let package = launch.variable("CARGO_PKG_NAME").unwrap_or_default();
        let mut binary = Binary::new(&package, kind_of(target), &target.name, launch.path());
        let is_libtest = !has_its_own_harness(launch.artifact.manifest_path.as_std_path(), target)?;
        let (arguments, flags) = (launch.arguments(), flags(launch.arguments(), is_libtest));
        let with = |start: &[String], more: &[&str]| {
            let words: Vec<String> =
                start.iter().cloned().chain(more.iter().map(|&word| word.to_owned())).collect();
            list(&launch, &words, scratch)
        };

        let mut names = with(arguments, &[])?.unwrap_or_default();
        binary.is_filtered = flags != arguments
            && with(&flags, &[])?.is_none_or(|all| all.len() != names.len())
            || arguments.iter().any(|word| word == "--ignored");
        // libtest lists the tests that it would ignore too.
        if !names.is_empty()
            && !arguments.iter().any(|word| word == "--ignored" || word == "--include-ignored")
        {
            let ignored = BTreeSet::from_iter(with(arguments, &["--ignored"])?.unwrap_or_default());
            names.retain(|name| !ignored.contains(name));
            binary.ignored.extend(ignored);
        }
        let mut seen = BTreeSet::new();
        names.retain(|name| seen.insert(name.clone()));

        let first = self.listing.tests.len();
        let at = self.listing.binaries.len();
        self.listing.tests.extend(names.into_iter().map(|name| Test { binary: at, name: Some(name) }));
        // Stray output may have spoilt a name, and a name that is wrong selects nothing, and passes.
        let tests: Vec<usize> = (first..self.listing.tests.len()).collect();
        for chunk in in_chunks(&self.listing, &tests, 1).into_iter().filter(|_| is_libtest) {
            let names: Vec<&str> =
                chunk.iter().filter_map(|&test| self.listing.tests[test].name.as_deref()).collect();
            if with(&flags, &[&["--exact"], &names[..]].concat())?.is_none_or(|again| again != names) {
                self.listing.tests.truncate(first);
                break;
            }
        }
        if self.listing.tests.len() == first {
            self.listing.tests.push(Test { binary: at, name: None });
        }
        binary.takes_many_names = is_libtest;
        self.listing.binaries.push(binary);
        self.launches.push(launch);
        Ok(())
    }

    /// The filter that the user gave before any `--`. Cargo passes it on as a binary's first argument.
    fn filter(&self) -> Option<&String> {
        let arguments = self.launches.first()?.arguments();
        arguments.first().filter(|first| {
            arguments.len() > self.arguments.tests.len()
                && !first.starts_with('-')
                && self.arguments.cargo.contains(first)
        })
    }

    fn add_doctests(&mut self, workspace: &Workspace) {
        let libraries = workspace.selected.iter().filter_map(|package| {
            Some((
                package,
                package
                    .targets
                    .iter()
                    .find(|target| kind_of(target) == "lib" && !target.is_custom_build())?,
            ))
        });
        let (documented, others): (Vec<_>, Vec<_>) = libraries.partition(|library| library.1.doctest);
        let is_asked_for = self.arguments.has("--doc");
        if !is_asked_for
            && (documented.is_empty() || self.arguments.chooses_targets() || self.filter().is_some())
        {
            return;
        }
        self.doctests = self.arguments.for_any_target();
        // `--doc` would run those of a library that has switched them off.
        if !is_asked_for && !others.is_empty() {
            self.doctests = without(&self.doctests, &[], &["-p", "--package", "--exclude"]).0;
            let mut unwanted = workspace.metadata.workspace_packages();
            unwanted.retain(|package| documented.iter().all(|other| other.0.id != package.id));
            self.doctests.retain(|word| {
                word != "--all"
                    && word != "--workspace"
                    && unwanted.iter().all(|package| *word != feature_of(&package.name))
            });
            self.doctests.extend(
                ["--workspace".to_owned()]
                    .into_iter()
                    .chain(unwanted.iter().map(|package| format!("--exclude={}", package.name))),
            );
        }
        self.doctests.push("--doc".to_owned());
        let folders = documented.iter().filter_map(|documented_target| documented_target.1.src_path.parent());
        let files = folders.flat_map(|folder| exec::source_files(folder.as_std_path())).collect();
        self.listing.tests.push(Test { binary: self.listing.binaries.len(), name: None });
        let package = documented.first().map_or("", |documented_target| &documented_target.0.name);
        self.listing.binaries.push(Binary {
            id: DOCTESTS.to_owned(),
            files,
            ..Binary::new(package, "lib", "", Path::new(""))
        });
    }

    fn tests_of(&self, binary: usize) -> usize {
        self.listing.tests.iter().filter(|test| test.binary == binary).count()
    }

    fn process(&self, tests: &[usize]) -> Command {
        let binary = self.listing.tests[tests[0]].binary;
        let Some(launch) = self.launches.get(binary) else {
            let mut command = cargo();
            command
                .args(["test", "--no-fail-fast"])
                .args(&self.doctests)
                .arg("--")
                .args(&self.arguments.tests);
            return command;
        };
        let mut command = launch.command();
        if tests.len() == self.tests_of(binary) {
            command.args(launch.arguments());
        } else {
            command
                .args(flags(launch.arguments(), self.listing.binaries[binary].takes_many_names))
                .arg("--exact");
            command.args(tests.iter().filter_map(|&test| self.listing.tests[test].name.as_ref()));
        }
        command
    }
}

impl Harness for Libtest {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn isolates(&self) -> bool {
        false
    }

    fn batches(&self, tests: &[usize]) -> Vec<Vec<usize>> {
        let binary_of = |test: &usize| self.listing.tests[*test].binary;
        let batches = |tests: &[usize]| match binary_of(&tests[0]) {
            binary if tests.len() == self.tests_of(binary) => vec![tests.to_vec()],
            binary if self.listing.binaries[binary].takes_many_names => in_chunks(&self.listing, tests, 1),
            _ => tests.iter().map(|&test| vec![test]).collect(),
        };
        tests.chunk_by(|a, b| binary_of(a) == binary_of(b)).flat_map(batches).collect()
    }

    fn attempt(&self, order: &Order<'_>) -> Result<Attempt> {
        let mut command = self.process(order.tests);
        (order.prepare)(&mut command);
        let (ran, output) = exec::run_for_output(command, order.log, order.limits)?;
        let mut attempt = Attempt {
            says_tests_failed: ran.code() == Some(TESTS_FAILED),
            ran,
            output,
            said: Default::default(),
            is_accounted_for: false,
            overdue: Vec::new(),
            complaint: None,
        };
        if attempt.ran.has_succeeded() {
            return Ok(attempt);
        }
        let read = Tests::from_one_binary(&attempt.output);
        if self.listing.tests[order.tests[0]].name.is_none() {
            if self.launches.get(self.listing.tests[order.tests[0]].binary).is_none()
                && attempt.output.contains("error: could not compile")
                && !attempt.output.contains("test result: ")
            {
                bail!("Cargo could not build the doctests:\n{}", attempt.output.trim());
            }
            let failed = Tests::from_libtest(&attempt.output)
                .into_iter()
                .flat_map(|all| all.results)
                .find(|named| named.1.has_failed());
            let named = failed.map(|(name, result)| results::in_the_name_of(&name, result));
            attempt.complaint =
                named.or_else(|| results::symptoms::symptoms(&attempt.output).into_iter().next());
            return Ok(attempt);
        }
        for &test in order.tests {
            let result = self.listing.tests[test].name.as_ref().and_then(|name| read.results.get(name));
            attempt.said.extend(result.map(|result| (test, result.clone())));
        }
        let failures = |results: &mut dyn Iterator<Item = &results::TestResult>| {
            results.filter(|result| result.has_failed()).count()
        };
        let owned = failures(&mut attempt.said.values());
        attempt.is_accounted_for = attempt.says_tests_failed
            && read.damage.is_none()
            && owned > 0
            && owned == failures(&mut read.results.values());
        Ok(attempt)
    }

    fn sets(&self, variable: &str) -> bool {
        self.launches.iter().any(|launch| launch.variable(variable) != std::env::var(variable).ok())
    }

    fn command(&self, binary: Option<usize>, test: Option<&str>) -> Vec<String> {
        let mut words = cargo_as_typed("test");
        let mut arguments = self.arguments.tests.clone();
        match binary {
            None => words.extend(self.arguments.cargo.clone()),
            Some(binary) if binary == self.launches.len() => words.extend(self.doctests.clone()),
            Some(binary) => {
                words.extend(
                    self.arguments
                        .for_any_target()
                        .into_iter()
                        .chain(self.listing.binaries[binary].selection.clone()),
                );
                if let Some(test) = test {
                    if let Some(at) = words.iter().rposition(|word| Some(word) == self.filter()) {
                        words.remove(at);
                    }
                    arguments = flags(&arguments, self.listing.binaries[binary].takes_many_names);
                    arguments.extend(["--exact".to_owned(), test.to_owned()]);
                }
            }
        }
        words.extend((!arguments.is_empty()).then(|| "--".to_owned()).into_iter().chain(arguments));
        words
    }
}
