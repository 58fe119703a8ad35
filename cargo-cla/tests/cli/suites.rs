//! `cargo cla test`, and suites under `cargo cla run`.

use std::process::Command;

use crate::project::{by_test, fixtures_target, harnesses};
use crate::support::{Folder, Ran};

/// A command in the fixture with a plain suite.
fn in_the_fixture(folder: &Folder, mut command: Command) -> Ran {
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/existing"));
    command
        .env("CARGO_TARGET_DIR", fixtures_target())
        .env("SCRATCH", folder.path(""))
        .output()
        .unwrap()
        .into()
}

fn test(folder: &Folder, words: &str) -> Ran {
    in_the_fixture(folder, folder.command(&format!("test --spare-runs 0 {words}"), &[]))
}

#[test]
fn each_failing_test_gets_its_own_cause_and_a_command_that_reproduces() {
    for harness in harnesses() {
        let folder = Folder::new();
        // One at a time, as a row is run again if the thread of `in_a_task` calls its factors meanwhile.
        let ran = test(&folder, &format!("{harness} --json -- usual:: reads_back --test-threads=1"));
        let expected = [
            "reads_back {codec:zstd,options.cache:false}",
            "usual::broken \"always_fails\"",
            "usual::in_a_task {codec:zstd,options.cache:false}",
            "usual::refuses {codec:lz4,level:3}",
            "usual::the_static_is_used {level:9,sync:true}",
        ];
        assert_eq!(by_test(&ran), expected, "{}", ran.err);
        let listed = in_the_fixture(&folder, {
            let mut command = folder.program("cargo");
            command.args(["test", "--test", "plain", "--", "--list", "own_rows"]);
            command
        });
        assert_eq!(folder.read("own_rows").len(), listed.out.matches(": test").count());
        // Under libtest it is also run to see whether it gets the values from a static.
        assert_eq!(folder.read("calls_none").len(), if harness.is_empty() { 4 } else { 1 });

        for failure in ran.json()["failures"].as_array().unwrap().iter().filter(|_| cfg!(unix)) {
            let mut command = folder.program("sh");
            command.args(["-c", failure["rerun"].as_str().unwrap()]);
            let again = in_the_fixture(&folder, command);
            assert!(
                again.code != Some(0) && (again.out.clone() + &again.err).contains("1 failed"),
                "{failure}: {again:?}"
            );
        }
        folder.run("report").exits(1).prints(
            "cla: reads_back fails when codec == \"zstd\" && options.cache == false\n  also:      usual::in_a_task",
        );
    }
}

#[test]
fn a_crash_a_hang_and_a_flake_are_each_pinned_on_their_test() {
    let expected = [
        "mishaps::aborts {codec:lz4,sync:true}",
        "mishaps::hangs {codec:zstd,level:9,sync:true}",
        "mishaps::is_flaky \"flaky\"",
        "mishaps::survives {level:3}",
    ];
    assert_eq!(
        by_test(&test(&Folder::new(), "--json --timeout 700ms --explore all --test plain mishaps::")),
        expected
    );
}

#[test]
fn a_function_that_only_other_values_reach_joins_the_model() {
    let ran = test(&Folder::new(), "--json later");
    assert_eq!(
        by_test(ran.notes("`dictionary` is called only under other values")),
        ["later {size:0,codec:zstd}"]
    );
}

#[test]
fn ignored_tests_known_bugs_partitions_and_suites_with_no_factors() {
    let folder = Folder::new();
    assert_eq!(by_test(&test(&folder, "--json -j2 -- --ignored")), ["usual::ignored {sync:true}"]);
    test(&folder, "-- has_a_known_bug keeps_a_setting assumes").exits(0);
    let mut fixed = folder.command("test has_a_known_bug", &[]);
    fixed.env("FIXED", "1");
    in_the_fixture(&folder, fixed).exits(1).prints("has a known bug that is fixed");
    test(&folder, "--partition 1/1 --lib").exits(1).prints("reads_back failed");
    test(&folder, "--partition 1/1 --lib --resume").exits(1).notes("resuming after");
    test(&folder, "calls_none").refuses("#[cfg(cla)]");
    test(&folder, "--doc").refuses("no test is selected");
}

/// Writes JUnit XML for three tests, or for the one that is named, and always exits with 0.
#[cfg(unix)]
const SUITE: &str = r#"a=$CLA_FACTOR_A b=$CLA_FACTOR_B c=$CLA_FACTOR_C file=$1 only=$2; echo "$only" >> runs
one() { [ -n "$only" ] && [ "$only" != "$1" ] && return; echo "<testcase name='$1'>"; [ "$2" = "$3" ] && echo "<failure message='differs'/>"; echo "</testcase>"; }
{ echo "<testsuite>"; one always x x; one first $a$b 23; one error_free x y; one second $b$c 12; echo "${END-</testsuite>}"; } > "$file""#;

#[cfg(unix)]
#[test]
fn junit_gives_a_verdict_for_each_test_and_is_never_a_pass_when_cut_short() {
    let folder = Folder::with_model("a: 1, 2, 3\nb: 1, 2, 3\nc: 1, 2\nd: 1, 2\n");
    folder.write("suite.sh", SUITE);
    let expected = ["always \"always_fails\"", "first {a:2,b:3}", "second {b:1,c:2}"];
    assert_eq!(by_test(&folder.run("run m.pict --json --junit out.xml -- sh suite.sh out.xml")), expected);
    assert_eq!(folder.read("runs").trim(), "");
    assert_eq!(
        by_test(
            &folder.run("run m.pict --json -j3 --junit {run}.xml --select {test} -- sh suite.sh {run}.xml")
        ),
        expected
    );
    assert!(folder.read("runs").contains("first"));

    folder
        .run("run m.pict --junit out.xml -- env END= sh suite.sh out.xml error_free")
        .exits(1)
        .prints("is not JUnit XML");
    folder.run("run m.pict --junit out.xml -- true").exits(1).prints("wrote no JUnit file");
    folder.run("run m.pict -j2 --junit out.xml -- true").refuses("put `{run}` in its path");
    folder
        .run_with("run m.pict -- echo", &["running 2 tests\ntest a ... ok"])
        .exits(1)
        .prints("ended before its results did");
}

#[test]
fn libtests_output_names_each_test_and_one_that_always_fails_hides_none() {
    let folder = Folder::with_model("a: 1, 2, 3\nb: 1, 2, 3\nc: 1, 2\n");
    let tests = r#"fn is(name: &str, value: &str) -> bool { std::env::var(format!("CLA_FACTOR_{name}")).unwrap() == value }
        #[test] fn always() { panic!("out of date") }
        #[test] fn no_error() {}
        #[test] fn returns() -> Result<(), &'static str> { if is("A", "2") && is("B", "3") { Err("torn") } else { Ok(()) } }"#;
    folder.write("t.rs", tests);
    Ran::from(folder.program("rustc").args(["--test", "t.rs"]).output().unwrap()).exits(0);
    for flags in ["", "--quiet"] {
        let ran = folder.run_with(
            "run m.pict --json --",
            &[&[folder.path("t").to_str().unwrap()], &flags.split_terminator(' ').collect::<Vec<_>>()[..]]
                .concat(),
        );
        assert_eq!(by_test(&ran), ["always \"always_fails\"", "returns {a:2,b:3}"]);
    }
}

#[test]
fn the_example_suite_finds_the_real_bug() {
    let folder = Folder::new();
    let mut command = folder.command("test --test suite", &[]);
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples"));
    let ran = Ran::from(command.env("CARGO_TARGET_DIR", fixtures_target()).output().unwrap());
    ran.exits(1).notes("3 of 3 tests call `options`: 12 rows for 3 factors").prints(
        "cla: keeps_an_emoji panics at tests/suite.rs:33: assertion failed: reads_back(\"ok🙂\")
  example:   escape_policy = Everything; the rest at their first values
  rerun:     CLA_ROW=escape_policy=Everything,.. cargo test --test suite -- --exact keeps_an_emoji
  log:       …
cla: keeps_an_emoji fails when escape_policy == Everything\n",
    );
}
