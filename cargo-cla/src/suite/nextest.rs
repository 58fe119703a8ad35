//! The tests as nextest runs them. It starts every one itself, and its results are read from its JUnit file.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Stdio;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use toml_edit::{DocumentMut, Item, TableLike};

use super::arguments::{CargoArguments, cargo, cargo_as_typed, without};
use super::harness::{Attempt, Binary, Harness, Listing, Order, Test, in_chunks};
use crate::exec::{self, Limits};
use crate::results::nextest_cases;
use crate::workspace::Workspace;

/// The first that tells a test its name, in `NEXTEST_TEST_NAME`.
const OLDEST: [u64; 3] = [0, 9, 116];
/// Its exit status when tests have failed.
const TESTS_FAILED: i32 = 100;
/// The bytes of a filterset for one test, besides the test's name.
const FILTERSET: usize = 80;
const SELECTING: [&str; 5] = ["-E", "--filterset", "--partition", "-R", "--rerun"];

pub(super) struct Nextest {
    arguments: CargoArguments,
    /// The project's configuration, less what it says of JUnit.
    configuration: DocumentMut,
    listing: Listing,
    /// The longest that it has taken to start its first test, which is no part of a test's limit.
    time_to_start: Mutex<Duration>,
}

fn ask(words: &[&str]) -> Result<String> {
    let output =
        cargo().arg("nextest").args(words).stdin(Stdio::null()).output().context("cannot start Cargo")?;
    if !output.status.success() {
        bail!("cannot start nextest; install it with `cargo install --locked cargo-nextest`");
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn check_version() -> Result<()> {
    let text = ask(&["--version"])?;
    let version = text.split_whitespace().nth(1).unwrap_or_default();
    let numbers: Vec<u64> = version.split(['.', '-']).map_while(|part| part.parse().ok()).collect();
    if numbers[..] < OLDEST[..] {
        bail!(
            "nextest {version} is too old; the oldest that works is {}",
            OLDEST.map(|part| part.to_string()).join(".")
        );
    }
    Ok(())
}

/// The flags in a subcommand's help, each with whether it takes a value.
fn flags_of(subcommand: &str) -> Result<Vec<(String, bool)>> {
    let mut flags = Vec::new();
    for line in ask(&[subcommand, "--help", "--color=never"])?
        .lines()
        .filter(|line| line.starts_with("  -") || line.starts_with("      --"))
    {
        let names = line.split([' ', ',', '[', '.']).filter(|word| word.starts_with('-'));
        flags.extend(names.map(|name| (name.to_owned(), line.contains(" <"))));
    }
    Ok(flags)
}

/// The user's arguments, less those that only `run` takes.
fn for_listing(arguments: &CargoArguments) -> Result<Vec<String>> {
    let listing = flags_of("list")?;
    let mut running = flags_of("run")?;
    running.retain(|flag| listing.iter().all(|other| other.0 != flag.0));
    let named = |takes_a_value| {
        running.iter().filter(|flag| flag.1 == takes_a_value).map(|flag| &*flag.0).collect::<Vec<_>>()
    };
    Ok(without(&arguments.cargo, &named(false), &named(true)).0)
}

fn without_junit(table: &mut dyn TableLike) {
    table.remove("junit");
    for (_, item) in table.iter_mut() {
        match item {
            Item::ArrayOfTables(tables) => tables.iter_mut().for_each(|table| without_junit(table)),
            Item::Value(toml_edit::Value::Array(items)) => {
                items
                    .iter_mut()
                    .filter_map(toml_edit::Value::as_inline_table_mut)
                    .for_each(|table| without_junit(table));
            }
            other => other.as_table_like_mut().into_iter().for_each(without_junit),
        }
    }
}

impl Nextest {
    pub(super) fn new(mut arguments: CargoArguments, workspace: &Workspace) -> Result<Self> {
        check_version()?;
        // libtest's spelling of this flag has always been taken.
        let (tests, threads) = without(&arguments.tests, &[], &["--test-threads"]);
        arguments.cargo.extend(threads.iter().map(|count| format!("--test-threads={count}")));
        arguments.tests = tests;

        let mut command = cargo();
        command
            .args(["nextest", "list", "--message-format=json"])
            .args(for_listing(&arguments)?)
            .arg("--")
            .args(&arguments.tests);
        let output = command.stdin(Stdio::null()).stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            bail!("nextest could not list the tests, as shown above");
        }
        let text = String::from_utf8_lossy(&output.stdout);
        let listed: serde_json::Value = serde_json::from_str(text.lines().last().unwrap_or_default())
            .context("cannot read nextest's list")?;
        let mut listing = Listing::default();
        for (id, suite) in listed["rust-suites"].as_object().into_iter().flatten() {
            let text = |key: &str| suite[key].as_str().unwrap_or_default();
            let mut binary = Binary::new(
                text("package-name"),
                text("kind"),
                text("binary-name"),
                Path::new(text("binary-path")),
            );
            binary.is_filtered = suite["status"] != "listed";
            for (name, case) in suite["testcases"].as_object().into_iter().flatten() {
                match &case["filter-match"] {
                    filter_match if filter_match["status"] == "matches" => {
                        listing.tests.push(Test { binary: listing.binaries.len(), name: Some(name.clone()) })
                    }
                    _ if case["ignored"] == true => binary.ignored.push(name.clone()),
                    _ => binary.is_filtered = true,
                }
            }
            listing.binaries.push(Binary { id: id.clone(), ..binary });
        }

        let usual = workspace.metadata.workspace_root.join(".config/nextest.toml").into_string();
        let text = std::fs::read_to_string(arguments.values_of(&["--config-file"]).pop().unwrap_or(usual))
            .unwrap_or_default();
        let mut configuration: DocumentMut =
            text.trim_start_matches('\u{feff}').parse().context("cannot read nextest's configuration")?;
        configuration
            .get_mut("profile")
            .and_then(Item::as_table_like_mut)
            .into_iter()
            .flat_map(|table| table.iter_mut())
            .filter_map(|entry| entry.1.as_table_like_mut())
            .for_each(without_junit);
        Ok(Self { arguments, configuration, listing, time_to_start: Mutex::default() })
    }

    fn filterset(&self, test: usize) -> String {
        let Test { binary, name } = &self.listing.tests[test];
        let escaped = |text: &str| text.replace('\\', "\\\\").replace(')', "\\)").replace(',', "\\,");
        format!(
            "binary_id(={}) & test(={})",
            escaped(&self.listing.binaries[*binary].id),
            escaped(name.as_deref().unwrap_or_default())
        )
    }
}

impl Harness for Nextest {
    fn listing(&self) -> &Listing {
        &self.listing
    }

    fn isolates(&self) -> bool {
        true
    }

    fn batches(&self, tests: &[usize]) -> Vec<Vec<usize>> {
        if tests.len() == self.listing.tests.len() && !tests.is_empty() {
            vec![tests.to_vec()]
        } else {
            in_chunks(&self.listing, tests, FILTERSET)
        }
    }

    fn attempt(&self, order: &Order<'_>) -> Result<Attempt> {
        let junit = order.log.with_extension("xml");
        let _ = std::fs::remove_file(&junit);
        let mut configuration = self.configuration.clone();
        configuration["profile"]["default"]["junit"]["path"] =
            toml_edit::value(junit.to_string_lossy().as_ref());
        let file = order.log.with_extension("toml");
        std::fs::write(&file, configuration.to_string())?;

        let mut command = cargo();
        command.args(["nextest", "run", "--no-fail-fast", "--config-file"]).arg(&file);
        let words = without(&self.arguments.cargo, &[], &["--config-file"]).0;
        if order.tests.len() == self.listing.tests.len() {
            command.args(words);
        } else {
            command.args(without(&words, &[], &SELECTING).0);
            command.args(order.tests.iter().flat_map(|&test| ["-E".to_owned(), self.filterset(test)]));
        }
        command.arg("--").args(&self.arguments.tests);
        (order.prepare)(&mut command);
        let time_to_start = *self.time_to_start.lock().expect("no run panics");
        let start = Instant::now();
        let timeout =
            order.limits.timeout.map(|limit| limit + 2 * time_to_start + Duration::from_millis(500));
        let (ran, output) =
            exec::run_for_output(command, order.log, Limits { timeout, ..Limits::default() })?;
        let (wall, xml) = (start.elapsed(), std::fs::read(&junit).unwrap_or_default());
        let _ = (std::fs::remove_file(&junit), std::fs::remove_file(&file));
        if ran.code().is_some_and(|code| code != 0 && code != TESTS_FAILED) {
            let lines: Vec<&str> = output.trim().lines().collect();
            bail!("nextest could not run the tests:\n{}", lines[lines.len().saturating_sub(40)..].join("\n"));
        }

        let (cases, testing) = nextest_cases(&String::from_utf8_lossy(&xml));
        *self.time_to_start.lock().expect("no run panics") =
            time_to_start.max(wall.saturating_sub(testing) * u32::from(ran.status.is_some()));
        let mut said = BTreeMap::new();
        let mut overdue = Vec::new();
        for &test in order.tests {
            let Test { binary, name } = &self.listing.tests[test];
            let Some(case) =
                cases.get(&(self.listing.binaries[*binary].id.clone(), name.clone().unwrap_or_default()))
            else {
                continue;
            };
            if order.limits.timeout.is_some_and(|limit| case.time >= limit) {
                overdue.push(test);
            } else if ran.status.is_some() || !case.was_ended {
                said.insert(test, case.result.clone());
            }
        }
        let is_whole = said.len() + overdue.len() == order.tests.len();
        let says_tests_failed = ran.code() == Some(TESTS_FAILED);
        let is_accounted_for = is_whole
            && (!overdue.is_empty() || says_tests_failed && said.values().any(|result| result.has_failed()));
        Ok(Attempt { ran, output, said, says_tests_failed, is_accounted_for, overdue, complaint: None })
    }

    fn command(&self, binary: Option<usize>, test: Option<&str>) -> Vec<String> {
        let mut words = cargo_as_typed("nextest run");
        let mut arguments = self.arguments.tests.clone();
        match binary {
            None => words.extend(self.arguments.cargo.clone()),
            Some(binary) => {
                let kept = without(&self.arguments.for_any_target(), &[], &SELECTING).0;
                words.extend(kept.into_iter().chain(self.listing.binaries[binary].selection.clone()));
                let position = self
                    .listing
                    .tests
                    .iter()
                    .position(|other| other.binary == binary && other.name.as_deref() == test);
                // Names on the command line add up, so one that the user gave must be narrowed by a filterset.
                let is_plain = self.listing.binaries.iter().all(|binary| !binary.is_filtered);
                match (position, test) {
                    (Some(_), Some(test))
                        if is_plain
                            && !words[2..].iter().any(|word| {
                                test.contains(word.as_str())
                                    && !self.listing.binaries[binary].selection.contains(word)
                            }) =>
                    {
                        arguments.retain(|word| word.ends_with("-ignored"));
                        arguments.extend(["--exact".to_owned(), test.to_owned()]);
                    }
                    (Some(position), _) => words.extend(["-E".to_owned(), self.filterset(position)]),
                    _ => {}
                }
            }
        }
        words.extend((!arguments.is_empty()).then(|| "--".to_owned()).into_iter().chain(arguments));
        words
    }
}
