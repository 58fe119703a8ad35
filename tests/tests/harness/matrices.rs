//! `Matrix`, under each harness.

use cla_tests::{Harness, Run, Scene};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::PLANTED;

fn run(harness: Harness, test: &str) -> Run {
    Scene::of(harness, "matrix").run_these(&[test])
}

/// Pastes the verdict's command, which must run just one row and fail.
fn assert_reruns(scene: &Scene, run: &Run) {
    let again = scene.paste(run.after("rerun:")[0]);
    assert!(
        !again.passed && again.after("from CLA_ROW").len() == 1 && again.findings().is_empty(),
        "{}",
        again.output
    );
}

/// Draws a test, and compares its matrix with its loops.
fn compare_with_loops(harness: Harness, seed: u64) {
    let rng = &mut Rng::seed_from_u64(seed);
    let mut shape = vec![["panic", "error", "nested", "same", "worker"][seed as usize % 5]];
    shape.extend(["earlier", "red", "known", "skips", "thread"].into_iter().filter(|_| rng.random_bool(0.4)));
    let bug =
        *["none", "a == 2", "a == 1 && b == 2", "a == 0 && b == 1", "b == 2 && d == 1"].choose(rng).unwrap();
    let has_a_name = harness == Harness::Nextest || !shape.contains(&"thread");
    // Only on the test's own thread is a known bug checked where it can do no harm.
    if shape.contains(&"thread") {
        shape.retain(|&word| word != "known");
    }
    let scene = || {
        Scene::of(harness, "drawn-matrix")
            .with("SHAPE", shape.join(" "))
            .with("BUG", bug)
            .with("CLA_SPARE_RUNS", 0)
    };

    let (loops, scene) = (scene().run_these(&["as_loops"]), scene());
    let run = scene.run_these(&["as_a_"]);
    let context = format!("seed {seed}: {shape:?}, {bug}\n{}", run.output);
    assert_eq!([run.passed, loops.passed], [bug == "none"; 2], "{context}");
    assert_eq!(run.findings(), Vec::from_iter((!run.passed).then_some(bug)), "{context}");
    assert!(!run.output.contains("unrelated"), "{context}");
    assert!(run.passed || !has_a_name || shape[0] == "same" || run.output.contains("planted"), "{context}");
    assert_eq!(run.after("rerun:").is_empty(), run.passed || !has_a_name, "{context}");
    if !run.passed && has_a_name {
        assert_reruns(&scene, &run);
    }
    let mut files = std::fs::read_dir(scene.path("")).unwrap();
    assert!(!files.any(|file| file.unwrap().file_name().to_string_lossy().starts_with("guard")), "{context}");
}

tests! {
    #[BOTH]
    fn a_matrix_fails_where_nested_loops_do(harness) {
        let count = std::env::var("CLA_MATRICES").map_or(10, |count| count.parse().unwrap());
        (0..count).for_each(|seed| compare_with_loops(harness, 2 * seed + u64::from(harness == Harness::Nextest)));
    }

    #[CARGO]
    fn nothing_is_confirmed_where_a_fresh_process_is_not_the_same(harness) {
        run(harness, "varies_by_process").assert_finds(&[]).assert_says("did not come to the same matrix");
    }

    #[BOTH]
    fn a_matrix_has_one_verdict_in_any_kind_of_test(harness) {
        for test in ["in_a_test", "in_tokio", "in_rstest", "returns_an_error"] {
            let scene = Scene::of(harness, "matrix");
            let run = scene.run_these(&[test]);
            run.assert_finds(PLANTED).assert_says("matrix.known_bug(\"a == 2 && b == true\");");
            assert_eq!([run.after("fails when").len(), run.after("panicked at").len()], [1, 1], "{}", run.output);
            assert_eq!(scene.report()["verdict"], "located");
            assert_reruns(&scene, &run);
        }
        run(harness, "catches_a_panic").assert_finds(PLANTED).assert_says("its own").assert_omits("caught");
        run(harness, "nested").assert_finds(PLANTED);
        run(harness, "panics_elsewhere").assert_says("heard").assert_omits("silent");
    }

    #[BOTH]
    fn a_matrix_needs_no_libtest(harness) {
        let scene = Scene::of(harness, "own-harness");
        scene.run_these(&["trial"]).assert_finds(PLANTED);
        scene.run_these(&["leaking"]).assert_finds(&[]);
        if harness == Harness::Cargo {
            let scene = scene.with("PLAIN_MAIN", 1);
            assert_reruns(&scene, scene.run_these(&[]).assert_finds(PLANTED));
        }
    }

    #[BOTH]
    fn green_matrices_pass_and_mistakes_are_named(harness) {
        let scene = Scene::of(harness, "matrix");
        scene.run_these(&["green", "known_bugs_hold", "mistakes"]).assert_passes();
        assert!(scene.reports().len() == 3 && scene.reports().iter().all(|report| report["verdict"] == "pass"));
        run(harness, "known_bug_is_fixed").assert_finds(&[]).assert_says("fixed").assert_says("`a == 1` at suite/tests/matrix.rs");
        run(harness, "skips_all").assert_finds(&[]).assert_says("skipped every row");
    }

    #[CARGO]
    fn the_rerun_command_works_for_any_names_and_among_several_matrices(harness) {
        for test in ["odd_names", "third_of_several", "needs_its_twin", "differs"] {
            let scene = Scene::of(harness, "matrix");
            let run = scene.run_these(&[test]);
            assert!(run.findings().len() == 1 && run.output.len() < 4_000, "{}", run.output);
            assert_reruns(&scene, &run);
        }
        run(harness, "differs").assert_finds(PLANTED).assert_says("first at [31000]").assert_says("30999, 31001, 31001");
    }

    #[BOTH]
    fn cases_that_fail_alike_share_a_cause(harness) {
        let run = run(harness, "many_cases");
        run.assert_finds(&[PLANTED[0], "c == \"\""]).assert_says("(200 tests in all)").assert_says("(100 tests in all)");
        run.assert_says("matrix.known_bug_for([\"csv/*\"], \"a == 2 && b == true\");");
    }

    #[BOTH]
    fn what_a_body_leaves_behind_is_never_blamed_on_values(harness) {
        for test in ["leaks_for_good", "leaks_to_the_next"] {
            let scene = Scene::of(harness, "matrix");
            scene.run_these(&[test]).assert_finds(&[]);
            assert!(["shared_state", "flaky"].contains(&scene.report()["verdict"].as_str().unwrap()), "{}", scene.report());
        }
        run(harness, "poisons").assert_finds(PLANTED);
    }

    #[CARGO]
    fn the_variables_hold_for_a_matrix(harness) {
        let scene = || Scene::of(harness, "matrix");
        let crashed = scene().with("CLA_TRACE", 1).run_these(&["aborts"]);
        assert!(crashed.after("cla: starting").pop().unwrap().starts_with("a = 2, b = true"), "{}", crashed.output);
        let whole = scene().with("CLA_EXPLORE", "all");
        whole.run_these(&["in_a_test"]).assert_finds(PLANTED).assert_says("exact:");
        assert_eq!(whole.report()["explored"].as_u64().unwrap() + whole.report()["rows"].as_u64().unwrap(), 72);
        scene().with("CLA_LOCATE", "rows").run_these(&["in_a_test"]).assert_says("0 extra runs");
        scene().with("CLA_ROW", "a=1,..").run_these(&["in_a_test"]).assert_passes();
        scene().with("CLA_ROW", "a=9,..").run_these(&["in_a_test"]).assert_finds(&[]).assert_says("`9` is not a value of `a`");
    }
}
