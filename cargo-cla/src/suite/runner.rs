//! Runs some of a project's tests with some values, through libtest or nextest.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use cla_core::{Outcome, Symptom};

use super::arguments::{CargoArguments, without};
use super::binaries::{self, Binary, cargo};
use super::log::{self, Entry, Function};
use crate::console;
use crate::exec::{self, Limits};
use crate::results::{TestResult, Tests, symptoms};

/// The names on one command line take at most this many bytes, which Windows allows.
const LONGEST_NAMES: usize = if cfg!(windows) { 24_000 } else { 100_000 };

#[derive(Clone)]
pub(super) struct Test {
    pub(super) binary: usize,
    pub(super) name: String,
    /// Its name in a verdict: with its binary's, if another binary has the same.
    pub(super) label: String,
}

pub struct Runner {
    pub(super) arguments: CargoArguments,
    pub(super) is_nextest: bool,
    pub(super) binaries: Vec<Binary>,
    pub(super) tests: Vec<Test>,
    pub(super) scratch: tempfile::TempDir,
    pub notes: Vec<String>,
}

/// What each test did at the first values.
#[derive(Default)]
pub struct FirstRun {
    pub results: Tests,
    pub functions: Vec<Function>,
    /// The tests that call one.
    pub(super) callers: Vec<Test>,
    /// By a test's label: its own constraints and known bugs.
    pub(super) constraints: BTreeMap<String, Vec<String>>,
    pub(super) known_bugs: BTreeMap<String, Vec<String>>,
    /// What the `#[cla_test]`s found.
    pub verdicts: Vec<String>,
    pub(super) time: Duration,
}

/// The function of a test that `#[cla_test]` wrote.
fn cla_test_of(name: &str) -> Option<&str> {
    let (function, last) = name.rsplit_once("::")?;
    let rest = ["row_", "explore_", "known_bug_"].iter().find_map(|start| last.strip_prefix(start))?;
    rest.starts_with(|own: char| own.is_ascii_digit())
        .then_some(function)
        .or(rest.starts_with("of_").then_some(function))
}

fn output_of(mut command: Command) -> Result<String> {
    let output =
        command.stdin(Stdio::null()).stderr(Stdio::inherit()).output().context("cannot list the tests")?;
    if !output.status.success() {
        bail!("the tests could not be listed, as shown above");
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

impl Runner {
    /// Builds the tests, and lists those that the arguments select.
    pub fn new(arguments: CargoArguments, is_nextest: bool) -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let mut runner = Self {
            arguments,
            is_nextest,
            binaries: Vec::new(),
            tests: Vec::new(),
            scratch,
            notes: Vec::new(),
        };
        if is_nextest {
            runner.list_with_nextest()?
        } else {
            runner.list_with_libtest()?
        }
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        for test in &runner.tests {
            *counts.entry(test.name.clone()).or_default() += 1;
        }
        for test in runner.tests.iter_mut().filter(|test| counts[&test.name] > 1) {
            test.label = format!("{}::{}", runner.binaries[test.binary].id, test.name);
        }
        Ok(runner)
    }

    fn add_test(&mut self, name: &str) {
        self.tests.push(Test { binary: self.binaries.len(), name: name.to_owned(), label: name.to_owned() });
    }

    fn list_with_libtest(&mut self) -> Result<()> {
        for binary in binaries::build(&self.arguments, self.scratch.path())? {
            let list = |more: &[&str]| {
                let mut command = binary.command();
                command.args(&binary.arguments).args(["--list", "--format=terse"]).args(more);
                output_of(command)
            };
            let listing = list(&[])?;
            if listing
                .lines()
                .any(|line| !line.is_empty() && !line.ends_with(": test") && !line.ends_with(": benchmark"))
            {
                self.notes.push(format!(
                    "{} has a harness of its own that lists no tests, so it was not run for each row",
                    binary.id
                ));
                continue;
            }
            // libtest lists the tests that it would ignore too.
            let runs_ignored =
                binary.arguments.iter().any(|word| word == "--ignored" || word == "--include-ignored");
            let ignored =
                if runs_ignored || listing.is_empty() { String::new() } else { list(&["--ignored"])? };
            let ignored: Vec<&str> = ignored.lines().collect();
            for name in listing
                .lines()
                .filter(|line| !ignored.contains(line))
                .filter_map(|line| line.strip_suffix(": test"))
            {
                self.add_test(name);
            }
            self.binaries.push(binary);
        }
        Ok(())
    }

    fn list_with_nextest(&mut self) -> Result<()> {
        let mut command = cargo();
        command.args(["nextest", "list", "--message-format=json"]).args(&self.arguments.cargo);
        command.args(self.arguments.filtersets.iter().flat_map(|own| ["-E", own]));
        command.arg("--").args(without(&self.arguments.tests, &[], &["--test-threads"]).0);
        let listing: serde_json::Value =
            serde_json::from_str(&output_of(command)?).context("cannot read nextest's list")?;
        for (id, suite) in listing["rust-suites"].as_object().into_iter().flatten() {
            let cases = suite["testcases"].as_object().into_iter().flatten();
            for (name, _) in cases.filter(|(_, case)| case["filter-match"]["status"] == "matches") {
                self.add_test(name);
            }
            let text = |key: &str| suite[key].as_str().unwrap_or_default();
            self.binaries.push(Binary::named(id, text("kind"), text("binary-name")));
        }
        Ok(())
    }

    /// Runs each test in a process of its own, which shows whether it calls a `#[factors]` function on
    /// whatever thread, or through a static. The tests of one `#[cla_test]` run together, and only now.
    pub fn first_run(&self, jobs: usize, timeout: Option<Duration>) -> Result<FirstRun> {
        let mut groups: BTreeMap<(usize, &str), Vec<&Test>> = BTreeMap::new();
        for test in &self.tests {
            let key = if self.is_nextest {
                (0, "")
            } else {
                (test.binary, cla_test_of(&test.name).unwrap_or(&test.name))
            };
            groups.entry(key).or_default().push(test);
        }
        let groups: Vec<Vec<&Test>> = groups.into_values().collect();
        let bar = console::progress(Some(groups.len()), "running each test at the first values");
        let start = Instant::now();
        let (ended, result) = exec::in_parallel(&groups, jobs, &|at, group| {
            let path = self.scratch.path().join(format!("first-{at}.log"));
            std::fs::write(&path, "")?;
            let (tests, entries) = self.run(group, None, &path, timeout)?;
            bar.inc(1);
            let is_ours = tests.any_failed() && group.iter().any(|test| cla_test_of(&test.name).is_some());
            Ok((
                at,
                tests,
                entries,
                if is_ours { std::fs::read_to_string(path).unwrap_or_default() } else { String::new() },
            ))
        });
        result?;

        let mut first = FirstRun { time: start.elapsed() * jobs as u32, ..FirstRun::default() };
        for (at, tests, entries, output) in ended {
            first.results.results.extend(tests.results);
            first.verdicts.extend(
                output
                    .lines()
                    .filter_map(|line| line.trim().strip_prefix("cla: "))
                    .filter(|line| line.contains(" when "))
                    .map(str::to_owned),
            );
            for entry in entries {
                let test = if self.is_nextest {
                    groups[at].iter().find(|test| self.is_from(&entry, test))
                } else {
                    groups[at].first()
                };
                let Some(test) = test.filter(|test| cla_test_of(&test.name).is_none()) else { continue };
                first.constraints.entry(test.label.clone()).or_default().extend(entry.constraint);
                first.known_bugs.entry(test.label.clone()).or_default().extend(entry.known_bug);
                first.callers.extend(entry.function.is_some().then(|| (*test).clone()));
                first.functions.extend(entry.function);
            }
        }
        first.verdicts.dedup();
        first.callers.sort_by(|a, b| a.label.cmp(&b.label));
        first.callers.dedup_by(|a, b| a.label == b.label);
        Ok(first)
    }

    fn is_from(&self, entry: &Entry, test: &Test) -> bool {
        entry.test == test.name && (!self.is_nextest || entry.binary == self.binaries[test.binary].id)
    }

    /// The result of each of `tests`, by its label, and what they wrote down. Their output goes to `log`.
    pub(super) fn run(
        &self,
        tests: &[&Test],
        values: Option<&str>,
        log: &Path,
        timeout: Option<Duration>,
    ) -> Result<(Tests, Vec<Entry>)> {
        let mut batches: Vec<(usize, Vec<&Test>)> = Vec::new();
        for &test in tests {
            let has_room = |(length, batch): &&mut (usize, Vec<&Test>)| {
                *length < LONGEST_NAMES && (self.is_nextest || batch[0].binary == test.binary)
            };
            let length = test.name.len() + if self.is_nextest { 60 } else { 1 };
            match batches.iter_mut().find(has_room) {
                Some(batch) => {
                    batch.0 += length;
                    batch.1.push(test);
                }
                None => batches.push((length, vec![test])),
            }
        }
        let mut pending: Vec<Vec<&Test>> = batches.into_iter().map(|(_, batch)| batch).collect();
        let mut all = Tests::default();
        let mut entries = Vec::new();
        let notes = log.with_extension("calls");
        while let Some(batch) = pending.pop() {
            let mut command = if self.is_nextest {
                self.nextest_command(&batch, timeout)?
            } else {
                self.libtest_command(&batch)
            };
            command
                .env(log::VARIABLE, &notes)
                .env_remove("CLA_ROW")
                .envs(values.map(|values| ("CLA_ROW", values)));
            let before = std::fs::metadata(log)?.len() as usize;
            // nextest has the limit for each test.
            let outcome = exec::run_process(
                command,
                log,
                Limits { timeout: timeout.filter(|_| !self.is_nextest), skip_status: None },
            )?
            .outcome;
            let output = symptoms::plain(&String::from_utf8_lossy(&std::fs::read(log)?[before..]));
            let read =
                if self.is_nextest { Tests::from_nextest(&output) } else { Tests::from_libtest(&output) };
            if self.is_nextest && read.is_none() {
                bail!("nextest did not run the tests:\n{}", output.trim());
            }
            let read = read.unwrap_or(Tests { damage: Some(String::new()), ..Tests::default() });
            let written = log::take(&notes)?;
            // The process may fail after every test has passed, as under a checker.
            let is_sound = read.damage.is_none() && (outcome == Some(Outcome::Pass) || read.any_failed());
            for &test in &batch {
                let key = if self.is_nextest {
                    format!("{} {}", self.binaries[test.binary].id, test.name)
                } else {
                    test.name.clone()
                };
                let unnamed = (read.silent_parts > 0).then(|| TestResult::new(Some(Outcome::Pass)));
                let result = read
                    .results
                    .get(&key)
                    .cloned()
                    .or(unnamed)
                    .filter(|_| is_sound || read.damage.is_some() && batch.len() > 1);
                let result = match result {
                    _ if written.iter().any(|entry| entry.skipped && self.is_from(entry, test)) => {
                        TestResult::new(None)
                    }
                    Some(result) => result,
                    // A crash or a hang is pinned on its test by running each that has no result alone.
                    None if batch.len() > 1 => {
                        pending.push(vec![test]);
                        continue;
                    }
                    None => TestResult::failed(Symptom::new(
                        symptoms::ending(&output)
                            .unwrap_or("the test's process failed, or ended before the test did"),
                    )),
                };
                all.results.insert(test.label.clone(), TestResult { part: 0, ..result });
            }
            entries.extend(written);
        }
        Ok((all, entries))
    }

    fn libtest_command(&self, batch: &[&Test]) -> Command {
        let binary = &self.binaries[batch[0].binary];
        let threads = without(&binary.arguments, &[], &["--test-threads"]).1;
        let mut command = binary.command();
        command.args(threads.iter().map(|count| format!("--test-threads={count}")));
        command.args(["--include-ignored", "--exact"]).args(batch.iter().map(|test| &test.name));
        command
    }

    fn nextest_command(&self, batch: &[&Test], timeout: Option<Duration>) -> Result<Command> {
        let mut command = cargo();
        command
            .args(["nextest", "run"])
            .args(without(&self.arguments.cargo, &[], &["--run-ignored", "--partition"]).0);
        command.args([
            "--no-fail-fast",
            "--run-ignored=all",
            "--ignore-default-filter",
            "--color=never",
            "--cargo-quiet",
        ]);
        command.args(["--status-level=pass", "--final-status-level=none", "--failure-output=immediate"]);
        command.args(
            without(&self.arguments.tests, &[], &["--test-threads"])
                .1
                .iter()
                .map(|count| format!("--test-threads={count}")),
        );
        for test in batch {
            let name = test.name.replace('\\', "\\\\").replace(')', "\\)").replace(',', "\\,");
            command.args(["-E", &format!("binary_id(={}) & test(={name})", self.binaries[test.binary].id)]);
        }
        if let Some(timeout) = timeout {
            let mut file = tempfile::Builder::new().suffix(".toml").tempfile_in(self.scratch.path())?;
            let limit = format!(
                "{{ period = '{}ms', terminate-after = 1, grace-period = '1s' }}",
                timeout.as_millis().max(1)
            );
            writeln!(file, "[[profile.default.overrides]]\nfilter = 'all()'\nslow-timeout = {limit}")?;
            let path: PathBuf = file.keep()?.1;
            command.arg(format!("--tool-config-file=cla:{}", path.display()));
        }
        Ok(command)
    }

    /// The words of a plain command that runs one test, or all.
    pub(super) fn plain_command(&self, test: Option<&Test>) -> Vec<String> {
        let mut words: Vec<String> = if self.is_nextest { "cargo nextest run" } else { "cargo test" }
            .split(' ')
            .map(str::to_owned)
            .collect();
        let Some(test) = test else {
            let tests = (!self.arguments.tests.is_empty())
                .then(|| "--".to_owned())
                .into_iter()
                .chain(self.arguments.tests.clone());
            return words.into_iter().chain(self.arguments.cargo.clone()).chain(tests).collect();
        };
        let binary = &self.binaries[test.binary];
        words.extend(self.arguments.for_any_target());
        // Cargo passes the filter on as the binary's first argument.
        let filter = binary.arguments.first().filter(|_| binary.arguments.len() > self.arguments.tests.len());
        if let Some(at) = words.iter().rposition(|word| Some(word) == filter) {
            words.remove(at);
        }
        words.extend(binary.selection.iter().cloned().chain(["--".to_owned()]));
        words.extend(self.arguments.tests.iter().filter(|word| word.ends_with("-ignored")).cloned());
        words.extend(["--exact".to_owned(), test.name.clone()]);
        words
    }
}
