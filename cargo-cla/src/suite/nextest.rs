//! The tests as nextest runs them. It starts every one itself, and its results are read from its JUnit file.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use cla_core::__private::parse_duration;
use toml_edit::{DocumentMut, Item, TableLike, Value};

use super::arguments::{CargoArguments, cargo, without};
use super::harness::{BatchResult, Binary, Harness, ListedTest, Order, TestList, in_chunks, messages};
use crate::process::{self, Exit};
use crate::results::nextest_cases;
use crate::workspace::Workspace;

/// The first that tells a test its name, in `NEXTEST_TEST_NAME`.
const OLDEST: [u64; 3] = [0, 9, 116];
/// Its exit status when tests have failed.
const TESTS_FAILED: i32 = 100;
const CARGOS_FORMAT: &str = "--cargo-message-format";
/// The bytes of a filterset for one test, besides the test's name.
const FILTERSET: usize = 80;
/// With these the JUnit file has no messages, and no failure could be told from another. They also run one test at a time.
const NO_CAPTURE: [&str; 2] = ["--no-capture", "--nocapture"];
const SELECTING: [&str; 6] = ["-E", "--filterset", "--filter-expr", "--partition", "-R", "--rerun"];

pub(super) struct Nextest {
    arguments: CargoArguments,
    /// The project's.
    configuration: DocumentMut,
    listing: TestList,
    /// Whether the user has limited each test's time.
    has_a_timeout: bool,
}

fn ask(words: &[&str]) -> Result<String> {
    process::ask(cargo().arg("nextest").args(words))
        .map_err(|_| anyhow!("cannot start nextest; install it with `cargo install --locked cargo-nextest`"))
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
    let mut flags: Vec<(String, bool)> = Vec::new();
    for line in ask(&[subcommand, "--help", "--color=never"])?.lines() {
        let takes_a_value = match flags.last() {
            Some(last) if line.trim_start().starts_with("[alias") => last.1,
            _ if line.starts_with("  -") || line.starts_with("      --") => line.contains(" <"),
            _ => continue,
        };
        let names = line.split([' ', ',', '[', ']', '.']).filter(|word| word.starts_with('-'));
        flags.extend(names.map(|name| (name.to_owned(), takes_a_value)));
    }
    Ok(flags)
}

/// The user's arguments, less those that only `run` takes; and one for Cargo's messages, if it has that.
fn for_listing(arguments: &CargoArguments) -> Result<Vec<String>> {
    let listing = flags_of("list")?;
    let mut running = flags_of("run")?;
    running.retain(|flag| listing.iter().all(|other| other.0 != flag.0));
    // An alias that the help leaves out.
    running.push(("--nocapture".to_owned(), false));
    let named = |takes_a_value| {
        running.iter().filter(|flag| flag.1 == takes_a_value).map(|flag| &*flag.0).collect::<Vec<_>>()
    };
    let mut words = without(&arguments.cargo, &named(false), &named(true)).0;
    let has_it = listing.iter().any(|flag| flag.0 == CARGOS_FORMAT);
    words.extend(has_it.then(|| format!("{CARGOS_FORMAT}=json-render-diagnostics")));
    Ok(words)
}

/// A command that builds the tests, and runs none. `run --no-run` would warn of the flags that it ignores.
pub(super) fn only_building(arguments: &CargoArguments) -> Result<std::process::Command> {
    let mut command = arguments.command(&["nextest", "list"]);
    command.args(without(&for_listing(arguments)?, &[], &[CARGOS_FORMAT]).0);
    Ok(command)
}

/// Changes a table, and each one in it.
fn change_each(table: &mut dyn TableLike, change: &dyn Fn(&mut dyn TableLike)) {
    change(table);
    for (_, item) in table.iter_mut() {
        match item {
            Item::ArrayOfTables(tables) => tables.iter_mut().for_each(|table| change_each(table, change)),
            Item::Value(Value::Array(items)) => {
                items
                    .iter_mut()
                    .filter_map(Value::as_inline_table_mut)
                    .for_each(|table| change_each(table, change));
            }
            other => other.as_table_like_mut().into_iter().for_each(|table| change_each(table, change)),
        }
    }
}

/// When a `slow-timeout` ends a test, if it ever does.
fn time_allowed(setting: &Item) -> Option<Duration> {
    let periods = setting.get("terminate-after")?.as_integer()?;
    let period = parse_duration(setting.get("period")?.as_str()?).unwrap_or(Duration::MAX);
    Some(period.saturating_mul(periods as u32))
}

impl Nextest {
    pub(super) fn new(
        mut arguments: CargoArguments,
        workspace: &Workspace,
        has_a_timeout: bool,
    ) -> Result<Self> {
        check_version()?;
        arguments.remove(CARGOS_FORMAT);
        // libtest's spelling of this flag has always been taken.
        let (tests, threads) = without(&arguments.tests, &[], &["--test-threads"]);
        arguments.cargo.extend(threads.iter().map(|count| format!("--test-threads={count}")));
        arguments.tests = tests;

        let mut command = arguments.command(&["nextest", "list", "--message-format=json"]);
        command.args(for_listing(&arguments)?).arg("--").args(&arguments.tests);
        let output = process::output(command.stderr(Stdio::inherit()))?;
        if !output.status.success() {
            bail!("nextest could not list the tests, as shown above");
        }
        let text = String::from_utf8_lossy(&output.stdout);
        let listed: serde_json::Value = serde_json::from_str(text.lines().last().unwrap_or_default())
            .context("cannot read nextest's list")?;
        let mut listing = TestList { messages: messages(&output.stdout), ..TestList::default() };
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
                    filter_match if filter_match["status"] == "matches" => listing
                        .tests
                        .push(ListedTest { binary: listing.binaries.len(), name: Some(name.clone()) }),
                    _ if case["ignored"] == true => binary.ignored.push(name.clone()),
                    _ => binary.is_filtered = true,
                }
            }
            listing.binaries.push(Binary { id: id.clone(), ..binary });
        }

        let usual = workspace.metadata.workspace_root.join(".config/nextest.toml").into_string();
        let text = std::fs::read_to_string(arguments.values_of(&["--config-file"]).pop().unwrap_or(usual))
            .unwrap_or_default();
        let configuration: DocumentMut = text.parse().context("cannot read nextest's configuration")?;
        listing.has_setup_scripts = configuration.contains_key("script")
            || configuration.get("scripts").is_some_and(|scripts| scripts.get("setup").is_some());
        Ok(Self { arguments, configuration, listing, has_a_timeout })
    }

    /// The project's configuration, with our JUnit file. nextest itself ends each try of a test at the `limit`, so
    /// no retry or wait counts towards that. The project's own limits hold, unless the user's is shorter.
    fn configured(&self, junit: &Path, limit: Option<Duration>) -> Result<String> {
        let ours = |limit: Duration| {
            format!(
                "{{ period = '{}ms', terminate-after = 1, grace-period = '1s' }}",
                limit.as_millis().max(1)
            )
        };
        let ours = limit.map(|limit| ours(limit).parse().map(Item::Value)).transpose()?;
        let gives_way = |setting: &Item| {
            time_allowed(setting).is_none_or(|time| self.has_a_timeout && Some(time) > limit)
        };
        let mut configuration = self.configuration.clone();
        let profiles = configuration.get_mut("profile").and_then(Item::as_table_like_mut);
        for profile in
            profiles.into_iter().flat_map(|all| all.iter_mut()).filter_map(|it| it.1.as_table_like_mut())
        {
            change_each(profile, &|table| {
                table.remove("junit");
                if let (Some(ours), true) = (&ours, table.get("slow-timeout").is_some_and(gives_way)) {
                    table.insert("slow-timeout", ours.clone());
                }
            });
        }
        let usual = &mut configuration["profile"]["default"];
        usual["junit"]["path"] = toml_edit::value(junit.to_string_lossy().as_ref());
        if let (Some(ours), None) = (ours, usual.get("slow-timeout")) {
            usual["slow-timeout"] = ours;
        }
        Ok(configuration.to_string())
    }

    fn filterset(&self, test: usize) -> String {
        let ListedTest { binary, name } = &self.listing.tests[test];
        let escaped = |text: &str| text.replace('\\', "\\\\").replace(')', "\\)").replace(',', "\\,");
        format!(
            "binary_id(={}) & test(={})",
            escaped(&self.listing.binaries[*binary].id),
            escaped(name.as_deref().unwrap_or_default())
        )
    }
}

impl Harness for Nextest {
    fn listing(&self) -> &TestList {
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

    fn attempt(&self, order: &Order<'_>) -> Result<BatchResult> {
        let junit = order.log.with_extension("xml");
        let _ = std::fs::remove_file(&junit);
        let file = order.log.with_extension("toml");
        std::fs::write(&file, self.configured(&junit, order.limit_of_a_test)?)?;

        let mut command = self.arguments.command(&["nextest", "run", "--no-fail-fast"]);
        command.arg("--config-file").arg(&file);
        let mut words = without(&self.arguments.cargo, &NO_CAPTURE, &["--config-file"]).0;
        if self.arguments.cargo.iter().chain(&self.arguments.tests).any(|word| NO_CAPTURE.contains(&&**word))
        {
            words = without(&words, &[], &["-j", "--jobs", "--test-threads"]).0;
            command.arg("--test-threads=1");
        }
        if order.tests.len() == self.listing.tests.len() {
            command.args(words);
        } else {
            command.args(without(&words, &[], &SELECTING).0);
            command.args(order.tests.iter().flat_map(|&test| ["-E".to_owned(), self.filterset(test)]));
        }
        command.arg("--").args(without(&self.arguments.tests, &NO_CAPTURE, &[]).0);
        (order.prepare)(&mut command);
        let ran = process::run(command, Some(order.log), order.limits)?;
        let xml = std::fs::read(&junit).unwrap_or_default();
        let _ = (std::fs::remove_file(&junit), std::fs::remove_file(&file));
        if matches!(ran.exit, Exit::Code(code) if code != 0 && code != TESTS_FAILED) {
            let lines: Vec<&str> = ran.output.trim().lines().collect();
            bail!("nextest could not run the tests:\n{}", lines[lines.len().saturating_sub(40)..].join("\n"));
        }

        let cases = nextest_cases(&String::from_utf8_lossy(&xml));
        let (mut said, mut running, mut times) = (BTreeMap::new(), Vec::new(), Vec::new());
        for &test in order.tests {
            let ListedTest { binary, name } = &self.listing.tests[test];
            let case =
                cases.get(&(self.listing.binaries[*binary].id.clone(), name.clone().unwrap_or_default()));
            times.push(case.map_or(Duration::ZERO, |case| case.time));
            match case {
                Some(case) if case.was_ended && ran.exit.is_late() => running.push(test),
                Some(case) => _ = said.insert(test, case.result.clone()),
                None => {}
            }
        }
        let says_tests_failed = ran.exit == Exit::Code(TESTS_FAILED);
        let is_accounted_for = said.len() == order.tests.len()
            && says_tests_failed
            && said.values().any(|result| result.has_failed());
        Ok(BatchResult {
            has_passed: ran.exit.is_a_success(),
            ran,
            said,
            says_tests_failed,
            is_accounted_for,
            running,
            times,
            complaint: None,
        })
    }

    fn sets(&self, variable: &str) -> bool {
        let is_given =
            |setting: &String| setting.replace([' ', '"', '\''], "").starts_with(&format!("env.{variable}="));
        self.arguments.values_of(&["--config"]).iter().any(is_given)
            || cargo_config2::Config::load()
                .is_ok_and(|configuration| configuration.env.contains_key(variable))
    }

    fn arguments(&self, binary: Option<usize>, test: Option<&str>) -> Vec<String> {
        let mut words = Vec::new();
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
                            && !words.iter().any(|word| {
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
