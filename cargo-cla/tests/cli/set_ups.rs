//! Projects whose harness, runner or helpers could make `cargo cla test` greener or redder than the real thing.

use crate::project::{Project, by_test, runner};
use crate::support::Ran;

const HELPER: &str = "#[cla_runner::factors] fn options() -> (u8, bool) { (values!(level: 0, 5, 9), values!(cache: true, false)) }\n";

fn with_variable(project: &Project, words: &str, name: &str, value: &str) -> Ran {
    project.program(env!("CARGO_BIN_EXE_cargo-cla"), words).env(name, value).output().unwrap().into()
}

#[test]
fn every_failure_has_an_owner_and_its_output() {
    let tests = r#"
        fn applies() { cla_runner::assume!(options().0 != 9); }
        #[test] fn goes_on() { applies(); assert!(options().0 != 9) }

        mod together {
            static SEEN: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
            fn meet() { if super::options().0 == 5 && SEEN.swap(true, std::sync::atomic::Ordering::SeqCst) { std::process::abort() } }
            #[test] fn one() { meet() }
            #[test] fn two() { meet() }
        }

        mod mute {
            unsafe extern "C" { fn close(file: i32) -> i32; }
            #[test] fn closes_the_output() { if super::options().0 == 5 { unsafe { close(1) }; } }
            #[test] fn fails() { assert!(super::options().1) }
        }

        #[test] fn unvaried() { println!("what the first run said"); panic!() }

        #[cla_runner::cla_test]
        fn own_rows(#[values(1, 2)] a: u8, #[values(1, 2)] b: u8, #[values(1, 2)] _c: u8) { assert!(a + b < 4) }

        #[test] fn snapshots() {
            let is_the_first = options() == (0, true);
            assert!(is_the_first || std::env::var("INSTA_UPDATE").unwrap() == "no");
        }

        mod twin { pub(super) use self::options as other; HELPER }
        #[test] fn twins() { assert!(options().1 || !twin::other().1) }

        #[cla_runner::factors] fn outer() -> (u8, u8) { (values!(size: 1, 2), options().0) }
        #[cla_runner::cla_test] fn nested(#[factors] outer: (u8, u8)) { assert!(outer.1 != 9) }
    "#;
    let tests = tests
        .replace("pub(super) use self::options as other; HELPER", &HELPER.replace("fn ", "pub fn "))
        .replace("other()", "options()");
    let project = Project::with_tests("owners", &format!("{HELPER}{tests}"));
    let found = |words: &str| by_test(&project.cla(&format!("test --json {words}")));
    assert_eq!(found("goes_on"), ["goes_on {suite.level:9}"]);
    assert_eq!(found("together"), ["owners::suite as a whole {suite.level:5}"]);
    assert_eq!(found("mute"), ["mute::fails {suite.cache:false}"]);
    assert_eq!(found("twins"), ["twins {suite.cache:false,twin.cache:true}"]);
    assert_eq!(found("-- own_rows snapshots unvaried"), ["own_rows {a:2,b:2}", "unvaried null"]);
    let folders = std::fs::read_dir(project.path("cla/runs")).unwrap().flatten();
    let logs: String =
        folders.flat_map(|entry| std::fs::read_to_string(entry.path().join("first-run.log"))).collect();
    assert!(logs.contains("what the first run said"));

    with_variable(&project, "test snapshots", "INSTA_UPDATE", "always").exits(0);
    let mut elsewhere = project.program(env!("CARGO_BIN_EXE_cargo-cla"), "test snapshots");
    Ran::from(elsewhere.current_dir(project.path("tests")).env("CLA_DIR", "here").output().unwrap()).exits(0);
    let ran = project.cargo("test nested");
    assert!((ran.out + &ran.err).contains("`options`"));
}

#[test]
fn all_that_cargo_would_run_is_run_as_cargo_would_start_it() {
    let tables = format!("[dependencies]\n{} }}\n[[test]]\nname = 'own'\nharness = false", runner());
    let project = Project::new("targets", &tables);
    let library = "/// ```\n/// assert!(targets::options() != (9, true));\n/// ```\n";
    project.write("src/lib.rs", library.to_owned() + &HELPER.replace("fn ", "pub fn "));
    project.write(
        "tests/own.rs",
        "fn main() { assert!(std::env::args().len() == 1 && targets::options().0 != 5) }",
    );
    let test = "#[test] fn started() { assert!(std::env::var(\"BY\").unwrap() == \"a runner\" && targets::options().1) }";
    project.write("tests/suite.rs", test);
    project.write("the tools/run.sh", "echo 'banner: test'; BY='a runner' exec \"$@\"");
    project.write("other.toml", "[target.'cfg(all())']\nrunner = ['sh', 'the tools/run.sh']");
    let expected = [
        "src/lib.rs - options (line 1) {level:9,cache:true}",
        "targets::own {level:5}",
        "targets::suite {cache:false}",
    ];
    assert_eq!(by_test(&project.cla("test --json --spare-runs 0 --config other.toml")), expected);

    project.write("examples/broken.rs", "fn main() { missing() }");
    project.cla("test").refuses("Cargo could not build the tests");
}

#[test]
#[ignore = "needs cargo-nextest"]
fn nextests_limits_flags_and_scripts_mean_what_they_mean_to_it() {
    let tests = "#[test] fn slow() { if options() == (9, false) { std::thread::sleep(std::time::Duration::from_secs(60)) } }
        #[test] fn second_time() { assert!(options().0 != 5 || std::env::var(\"NEXTEST_ATTEMPT\").unwrap() == \"2\") }";
    let project = Project::with_tests("by-nextest", &format!("{HELPER}{tests}"));
    let configuration = "experimental = ['setup-scripts']
        [scripts.setup.broken]\ncommand = 'false'
        [[profile.scripted.scripts]]\nfilter = 'all()'\nsetup = 'broken'
        [profile.strict]\nslow-timeout = { period = '2s', terminate-after = 1 }
        [profile.lenient]\nslow-timeout = { period = '2s', terminate-after = 1, on-timeout = 'pass' }";
    project.write(".config/nextest.toml", configuration);
    let run = |flags: &str| project.cla(&format!("test --nextest --json --spare-runs 0 {flags}"));
    assert_eq!(by_test(&run("-P strict --retries 1")), ["slow {level:9,cache:false}"]);
    assert_eq!(by_test(&run("-P lenient")), ["second_time {level:5}"]);
    run("-P lenient --retries 1 --nocapture -j num-cpus --partition count:1/1").exits(0);
    run("-P scripted").refuses("nextest could not run the tests");
}

#[test]
fn a_failure_keeps_its_message_when_output_is_not_captured() {
    let test = "#[test] fn fails() { assert!(options().0 != 5, \"planted\") }";
    let project = Project::with_tests("uncaptured", &format!("{HELPER}{test}"));
    for harness in crate::project::harnesses() {
        let ran = project.cla(&format!("test {harness} --json --spare-runs 0 -- --nocapture"));
        assert_eq!(ran.exits(1).json()["failures"][0]["message"], "planted");
    }
}
