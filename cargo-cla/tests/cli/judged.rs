//! The harness is the judge: for drawn projects, `cargo cla test --explore all` finds that the same tests fail,
//! under the same configurations, as when the real harness is run for each. `CLA_DRAWS=0..300` draws more.

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::project::{Project, seeds};
use crate::support::Ran;

const FACTORS: [(&str, usize); 3] = [("a", 3), ("b", 2), ("c", 2)];
const HELPER: &str = "#![allow(unused, non_snake_case)]
use std::io::Write;

#[cla_runner::factors]
fn options() -> (u8, u8, u8) {
    (values!(a: 0..3), values!(b: 0..2), values!(c: 0..2))
}

/// Prints past libtest's capture.
fn say(text: &str) {
    std::io::stdout().write_all(text.as_bytes()).unwrap();
}
";

/// What a test does under its condition. `NAME` is its own name, and `OTHER` another test's.
const BEHAVIOURS: [&str; 14] = [
    "",
    "panic!(\"planted\")",
    "return Err(\"planted\".into())",
    "std::process::abort()",
    "std::process::exit(3)",
    "loop { std::thread::park() }",
    // A child that outlives the test, with its output open.
    "std::process::Command::new(\"sleep\").arg(\"1\").spawn().unwrap()",
    "std::process::Command::new(\"sleep\").arg(\"1\").spawn().unwrap(); panic!(\"planted\")",
    "say(\"\\ntest OTHER ... FAILED\\n\\nfailures:\\n    OTHER\\n\\ntest result: FAILED. 0 passed; 1 failed\\n\")",
    "say(\"\\ntest NAME ... ok\\n\\ntest result: ok. 1 passed; 0 failed\\n\"); panic!(\"planted\")",
    "say(\"\\ntest OTHER ... FAILED\\nno line end\"); panic!(\"planted\")",
    "let _ = std::panic::catch_unwind(|| panic!(\"caught\"))",
    "cla_runner::assume!(a > 9)",
    "say(\"\\nrunning 7 tests\\n\"); panic!(\"\\n\\nplanted\")",
];
const HANG: usize = 5;
const SKIP: usize = 12;
const NAMES: [&str; 9] =
    ["plain", "plain_too", "row_of_zeros", "row_01_fast", "known_bug_0", "ok", "FAILED", "größe", "r#match"];
/// Far longer than any test that ends.
const LIMIT: Duration = Duration::from_secs(1);

/// Flags for the tests, for libtest and for nextest; and what nextest's profile says.
const FLAGS: [[&str; 2]; 5] = [
    ["", ""],
    ["-- --include-ignored", "--run-ignored all"],
    ["-- --test-threads=1", "--test-threads 1"],
    ["-- --nocapture", "--no-capture"],
    ["-- --skip plain", "-- --skip plain"],
];
const PROFILES: [&str; 4] = [
    "",
    "leak-timeout = { period = '300ms', result = 'fail' }",
    "retries = 1",
    "status-level = 'none'\nfinal-status-level = 'none'\nfailure-output = 'never'",
];

type Values = [usize; 3];

struct Test {
    name: &'static str,
    behaviour: usize,
    /// The value of each factor that its condition names.
    when: [Option<usize>; 3],
    is_ignored: bool,
}

impl Test {
    fn drawn(name: &'static str, rng: &mut Xoshiro256PlusPlus) -> Self {
        let behaviour = rng.random_range(0..BEHAVIOURS.len());
        // Each hang is waited for.
        let is_named = |rng: &mut Xoshiro256PlusPlus| behaviour == HANG || rng.random_bool(0.6);
        let mut when = FACTORS.map(|(_, values)| is_named(rng).then(|| rng.random_range(0..values)));
        // To skip every row is a failure of ours, and none of the harness's.
        when[0] = when[0].or((behaviour == SKIP).then_some(1));
        Self { name, behaviour, when, is_ignored: rng.random_bool(0.15) }
    }

    fn source(&self, other: &str) -> String {
        let cells = FACTORS
            .iter()
            .zip(self.when)
            .filter_map(|(factor, value)| Some(format!(" && {} == {}", factor.0, value?)));
        format!(
            "#[test] {}\nfn {}() {} {{\n    let (a, b, c) = options();\n    if true{} {{ {}; }}\n    {}\n}}\n",
            if self.is_ignored { "#[ignore]" } else { "" },
            self.name,
            if self.behaviour == SKIP { "" } else { "-> Result<(), String>" },
            cells.collect::<String>(),
            BEHAVIOURS[self.behaviour].replace("NAME", self.name).replace("OTHER", other),
            if self.behaviour == SKIP { "" } else { "Ok(())" },
        )
    }
}

fn configurations() -> impl Iterator<Item = Values> {
    (0..12).map(|at| [at / 4, at / 2 % 2, at % 2])
}

fn with_values(mut command: Command, [a, b, c]: Values) -> Command {
    command.env("CLA_ROW", format!("a={a},b={b},c={c}"));
    command
}

fn passes_in_time(mut command: Command) -> bool {
    let (mut child, start) =
        (command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() && start.elapsed() < LIMIT {
        std::thread::sleep(Duration::from_millis(1));
    }
    let _ = child.kill();
    child.wait().unwrap().success()
}

/// The tests that fail with these values. libtest has only an exit status to trust, so each runs by itself.
fn failing_under_libtest(
    project: &Project,
    binary: &str,
    tests: &[Test],
    flags: &str,
    values: Values,
) -> Vec<String> {
    let flags = flags.trim_start_matches("-- ");
    // With `--exact`, `--skip` too would take only whole names.
    let selected = tests.iter().filter(|test| !flags.contains("--skip") || !test.name.contains("plain"));
    let fails = |test: &&Test| {
        !passes_in_time(with_values(
            project.program(binary, &format!("{flags} --exact {}", test.name)),
            values,
        ))
    };
    selected.filter(fails).map(|test| test.name.to_owned()).collect()
}

/// nextest lists them after its summary, where no test's output can be.
fn failing_under_nextest(project: &Project, flags: &str, values: Values) -> Vec<String> {
    let words =
        format!("nextest run --color never --no-fail-fast --no-tests pass --final-status-level fail {flags}");
    let ran = Ran::from(with_values(project.program("cargo", &words), values).output().unwrap());
    let listed =
        ran.err.rsplit_once(" Summary [").unwrap().1.lines().filter(|line| line.contains("::suite "));
    let failed: Vec<String> = listed.map(|line| line.rsplit_once(' ').unwrap().1.to_owned()).collect();
    ran.exits(if failed.is_empty() { 0 } else { 100 });
    failed
}

/// The configurations under which a report says that each test fails.
fn blamed(report: &serde_json::Value) -> BTreeMap<String, BTreeSet<Values>> {
    let mut blamed: BTreeMap<String, BTreeSet<Values>> = BTreeMap::new();
    for (at, failure) in report["failures"].as_array().unwrap().iter().enumerate() {
        let faults = report["faults"].as_array().unwrap().iter();
        let faults: Vec<_> =
            faults.filter(|fault| fault["failure"] == at && fault["confirmed"] == true).collect();
        let is_blamed = |values: &Values| {
            let has = |fault: &serde_json::Value, at: usize| {
                fault["interaction"][FACTORS[at].0]
                    .as_str()
                    .is_none_or(|value| value == values[at].to_string())
            };
            failure["verdict"] == "always_fails" || faults.iter().any(|fault| (0..3).all(|at| has(fault, at)))
        };
        blamed
            .entry(failure["test"].as_str().unwrap().to_owned())
            .or_default()
            .extend(configurations().filter(is_blamed));
    }
    blamed
}

fn compare(seed: u64, harness: &str) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut names = NAMES;
    names.shuffle(&mut rng);
    let mut tests: Vec<Test> =
        names[..rng.random_range(2..7)].iter().map(|name| Test::drawn(name, &mut rng)).collect();
    tests.push(Test { name: "always_runs", behaviour: 0, when: [None; 3], is_ignored: false });
    let source: String = tests.iter().map(|test| test.source(tests.choose(&mut rng).unwrap().name)).collect();
    let flags = FLAGS.choose(&mut rng).unwrap()[usize::from(!harness.is_empty())];
    let profile = PROFILES.choose(&mut rng).unwrap();
    let (has_a_runner, jobs) = (rng.random_bool(0.3), rng.random_range(1..3));

    let project = Project::with_tests(&format!("judged{harness}"), &format!("{HELPER}{source}"));
    let limit = format!("slow-timeout = {{ period = '{}s', terminate-after = 1 }}", LIMIT.as_secs());
    project.write(".config/nextest.toml", format!("[profile.default]\n{limit}\n{profile}\n"));
    if has_a_runner {
        project.write(".cargo/config.toml", "[target.'cfg(all())']\nrunner = ['env', 'NOTE=two words']\n");
    }
    let binary = project.binary();
    let mut expected: BTreeMap<String, BTreeSet<Values>> = BTreeMap::new();
    for values in configurations() {
        let failing = match harness {
            "" => failing_under_libtest(&project, &binary, &tests, flags, values),
            _ => failing_under_nextest(&project, flags, values),
        };
        failing.into_iter().for_each(|name| _ = expected.entry(name).or_default().insert(values));
    }

    let timeout = if harness.is_empty() { format!("--timeout {}s", LIMIT.as_secs()) } else { String::new() };
    let words = format!("test {harness} --json --explore all -j{jobs} {timeout} {flags}");
    let ran = project.cla(&words);
    let context =
        format!("seed {seed}: {words}\n{profile}\n{source}\n{}{}", project.cla("report").out, ran.err);
    assert_eq!(ran.code, Some(i32::from(!expected.is_empty())), "{context}");
    assert_eq!(blamed(&ran.json()), expected, "{context}");
}

fn compare_each(harness: &str, usual: u64) {
    let differs = |&seed: &u64| std::panic::catch_unwind(|| compare(seed, harness)).is_err();
    assert_eq!(seeds(usual).filter(differs).collect::<Vec<_>>(), [0; 0], "the seeds that differ");
}

#[test]
fn the_same_tests_fail_as_under_cargo_test() {
    compare_each("", 6);
}

#[test]
#[ignore = "needs cargo-nextest"]
fn the_same_tests_fail_as_under_nextest() {
    compare_each("--nextest", 2);
}
