//! End-to-end tests: real crates, under `cargo test` and `cargo nextest run`.

use std::process::Command;

use cla_tests::Harness;
use libtest_mimic::{Arguments, Trial};

/// The fault that the fixtures plant, unless they say otherwise.
const PLANTED: &[&str] = &["a == 2 && b == true"];

const BOTH: &[Harness] = &[Harness::Cargo, Harness::Nextest];
const CARGO: &[Harness] = &[Harness::Cargo];
const NEXTEST: &[Harness] = &[Harness::Nextest];

type Test = (&'static str, &'static [Harness], fn(Harness));

/// Defines tests, each for some harnesses, and `TESTS`, which lists them.
macro_rules! tests {
    ($(#[$harnesses:ident] fn $name:ident($harness:pat) $body:block)*) => {
        $(fn $name($harness: cla_tests::Harness) $body)*
        pub const TESTS: &[crate::Test] = &[$((concat!(module_path!(), "::", stringify!($name)), crate::$harnesses, $name)),*];
    };
}

mod attributes;
mod barriers;
mod drawn;
mod examples;
mod exploring;
mod failures;
mod from_rstest;
mod machines;
mod matrices;
mod mishaps;
mod options;
mod pasting;
mod surroundings;
mod variables;
mod verdicts;

fn main() {
    let installed = Command::new(env!("CARGO"))
        .args(["nextest", "--version"])
        .output()
        .is_ok_and(|output| output.status.success());
    let skip_nextest = !installed && std::env::var_os("CLA_REQUIRE_NEXTEST").is_none();
    if skip_nextest {
        eprintln!("cargo-nextest is not installed, so its tests are ignored");
    }
    let modules = [
        verdicts::TESTS,
        failures::TESTS,
        exploring::TESTS,
        surroundings::TESTS,
        barriers::TESTS,
        drawn::TESTS,
        options::TESTS,
        from_rstest::TESTS,
        mishaps::TESTS,
        variables::TESTS,
        machines::TESTS,
        attributes::TESTS,
        pasting::TESTS,
        matrices::TESTS,
        examples::TESTS,
    ];
    let trials = modules.concat().into_iter().flat_map(|(name, harnesses, test)| {
        harnesses.iter().map(move |&harness| {
            let name = format!("{}::{harness:?}", name.trim_start_matches("harness::")).to_lowercase();
            let run = move || {
                test(harness);
                Ok(())
            };
            Trial::test(name, run).with_ignored_flag(skip_nextest && harness == Harness::Nextest)
        })
    });
    let mut arguments = Arguments::from_args();
    // Many of these tests mostly wait.
    arguments.test_threads.get_or_insert(2 + std::thread::available_parallelism().map_or(1, usize::from));
    libtest_mimic::run(&arguments, trials.collect()).exit();
}
