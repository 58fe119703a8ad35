//! What the one diagnosis gives a suite: controls, known bugs, includes, skips, and shared runs.

use crate::project::{Project, by_test};
use crate::support::Ran;

const HELPER: &str = r#"
use std::io::Write;

#[cla_runner::factors]
#[include(level == 9 && cache == false && db == 2)]
fn options() -> (u8, bool, u8, &'static str) {
    (values!(level: 0, 5, 9), values!(cache: true, false), values!(db: 0..3), values!(url: "a", "x,db=1", ".."))
}

fn note(file: &str, text: &str) {
    std::fs::File::options().create(true).append(true).open(file).unwrap().write_all(text.as_bytes()).unwrap();
}
"#;

const CONDITIONS: &str = r#"
#[test] fn always_skips() { options(); cla_runner::assume!(false); }

#[test] #[cla_runner::known_bug(level == 0)]
fn at_the_first_values() { assert!(options().0 > 0) }

#[test] #[cla_runner::constraint(url == "..")]
fn included() { let (level, cache, db, _) = options(); note("included", &format!("{level} {cache} {db}\n")); }

#[test] #[cla_runner::constraint(cache)] #[cla_runner::known_bug(level == 9)]
fn outside_its_constraint() { assert!(options().1) }

#[cla_runner::known_bug(db == 1)]
mod cases {
    #[test] fn healthy() { super::options(); }
    #[test] fn sick() { assert!(super::options().2 != 1) }
}

#[test] fn odd_value() { assert!(options().3 != "x,db=1") }

#[test] fn by_chance() { assert!(options().0 != 5 || std::fs::create_dir("once").is_err()) }

#[test] fn clashes() {
    options();
    std::fs::create_dir("lock").expect("taken");
    std::thread::sleep(std::time::Duration::from_millis(10));
    std::fs::remove_dir("lock").unwrap();
}

mod poison {
    static LOCK: std::sync::Mutex<()> = std::sync::Mutex::new(());
    #[test] fn a() { let _held = LOCK.lock().unwrap(); assert!(super::options().2 != 2, "a") }
    #[test] fn b() { drop(LOCK.lock().unwrap()); super::options(); }
    #[test] fn c() { drop(LOCK.lock().unwrap()); assert!(super::options().0 != 5, "c") }
}

#[cla_runner::factors]
#[known_bug(width == 10)]
fn widths() -> u8 { values!(width: 80, 10) }

#[test] fn has_been_fixed() { widths(); }
"#;

fn confirmed(ran: &Ran) -> Vec<String> {
    let report = ran.exits(1).json();
    let faults = report["faults"].as_array().unwrap().iter().filter(|fault| fault["confirmed"] == true);
    let line = |fault: &serde_json::Value| {
        let test = &report["failures"][fault["failure"].as_u64().unwrap() as usize]["test"];
        format!("{test} {}", fault["interaction"]).replace('"', "")
    };
    faults.map(line).collect()
}

#[test]
fn a_suite_has_the_controls_and_conditions_that_one_test_has() {
    let project = Project::with_tests("conditions", &format!("{HELPER}{CONDITIONS}"));
    project.cla("test always_skips").exits(1).prints("always_skips skipped every row");
    project.cla("test -- at_the_first_values included cases").exits(0);
    assert!(project.read("included").contains("9 false 2"));
    project.cla("test outside_its").exits(1).prints("has a known bug that is fixed");

    let ran = project.cla("test odd_value --json");
    assert_eq!(by_test(&ran), ["odd_value {url:x,db=1}"]);
    let row = ran.json()["failures"][0]["rerun"].as_str().unwrap().split('\'').nth(1).map(str::to_owned);
    let again = project.program("cargo", "test odd_value").envs(row.map(|row| ("CLA_ROW", row))).output();
    Ran::from(again.unwrap()).exits(101).prints("assertion failed: options().3");

    for test in ["by_chance", "clashes"] {
        let ran = project.cla(&format!("test {test} --json -j2"));
        assert_eq!((confirmed(&ran), &ran.json()["failures"][0]["test"]), (Vec::new(), &test.into()));
    }
    let ran = project.cla("test poison --json -- --test-threads=1");
    assert_eq!(confirmed(&ran), ["poison::a {db:2}", "poison::c {level:5}"]);
    assert!(!ran.out.contains("\"verdict\": \"flaky\""), "{}", ran.out);

    project.write("tests/suite.rs", &CONDITIONS[CONDITIONS.find("#[cla_runner::factors]").unwrap()..]);
    project.cla("test --offline --no-default-features").exits(1).prints("has a known bug that is fixed");
}

#[test]
fn tests_that_fail_alike_share_their_runs_and_a_journal_is_for_one_build() {
    let alike = |at| format!("#[test] fn alike_{at:03}() {{ check() }}\n");
    let check = r#"fn check() {
        static STARTED: std::sync::Once = std::sync::Once::new();
        STARTED.call_once(|| note("processes", "x"));
        let (level, cache, ..) = options();
        assert!(level != 5 || cache);
    }"#;
    let project =
        Project::with_tests("alike", &format!("{HELPER}{check}{}", (0..200).map(alike).collect::<String>()));
    let extra_processes = |filter: &str| {
        project.write("processes", "");
        let mut command =
            project.program(env!("CARGO_BIN_EXE_cargo-cla"), &format!("test --spare-runs 0 {filter}"));
        let ran = Ran::from(command.env("CLA_TRACE", "1").output().unwrap());
        assert_eq!(ran.exits(1).out.matches("fails when level == 5 && cache == false").count(), 1);
        assert!(ran.out.lines().count() < 20, "{}", ran.out);
        ran.notes("(control: passes again): level = ").notes(" -> fail");
        project.read("processes").len() - ran.err.matches(" (row): ").count() - 1
    };
    let (one, all) = (extra_processes("alike_000"), extra_processes(""));
    assert!(all <= 2 * one, "{all} against {one}");

    project.replace("tests/suite.rs", "level != 5 || cache", "level != 9 || cache");
    project.cla("test --spare-runs 0 --resume").exits(1).notes("of another build").prints("when level == 9");
}
