//! The six verdicts, and what they cost.

use std::collections::BTreeSet;

use cla_tests::{Harness, Scene};
use serde_json::{Value, json};

use crate::PLANTED;

fn count(value: &Value) -> usize {
    value.as_array().map_or_else(|| value.as_u64().unwrap() as usize, Vec::len)
}

fn assert_blames_nothing(scene: &Scene, test: &str, verdict: &str, words: &str) {
    scene.run(test).assert_finds(&[]).assert_says(words).assert_says("planted");
    let report = scene.report();
    assert_eq!((&report["verdict"], &report["faults"]), (&json!(verdict), &json!([])), "{report}");
}

tests! {
    #[BOTH]
    fn a_green_run_executes_each_body_once_and_reports_a_pass(harness) {
        let scene = Scene::new(harness);
        scene.run("green").assert_passes();
        let (runs, report) = (scene.lines("runs"), scene.report());
        assert_eq!([runs.len(), runs.iter().collect::<BTreeSet<_>>().len()], [count(&report["rows"]); 2]);
        assert_eq!((&report["verdict"], &report["extra_runs"]), (&json!("pass"), &json!(0)));
    }

    #[BOTH]
    fn one_fault_is_located_at_any_thread_count_and_in_few_runs(harness) {
        for threads in [1, 2, 16] {
            let scene = Scene::new(harness).on(threads).with("CLA_SPARE_RUNS", 0);
            let run = scene.run_all("one_fault");
            let report = scene.report();
            let (rows, failing, extra) = (count(&report["rows"]), count(&report["failed_rows"]), count(&report["extra_runs"]));
            assert_eq!(run.assert_finds(PLANTED).after("fails when").len(), failing, "each failing row ends with the verdict");
            assert_eq!(run.after("panicked at suite/tests/planted-faults.rs").len(), failing, "{}", run.output);
            assert_eq!((&report["version"], &report["verdict"]), (&json!(1), &json!("located")));
            assert_eq!((&report["faults"][0]["interaction"], &report["faults"][0]["confirmed"]), (&json!({"a": "2", "b": "true"}), &json!(true)));
            // A failing row is rechecked. Any row may be run first for the leader, and then by the harness.
            let runs = scene.lines("runs").len();
            assert!(runs <= 2 * rows + failing + extra && extra <= 16 + threads, "{runs} runs for {report}");
        }
    }

    #[BOTH]
    fn several_faults_and_long_ones_are_located(harness) {
        Scene::new(harness).run("two_faults").assert_finds(&[PLANTED[0], "c == 1 && d == true"]);
        Scene::new(harness).run("three_values").assert_finds(&["matches!(a, 0 | 2) && b == true && d == true"]);
        Scene::new(harness).run("covering").assert_finds(PLANTED);
    }

    #[BOTH]
    fn a_body_that_always_fails_says_so_after_few_runs(harness) {
        let scene = Scene::new(harness).with("CLA_SPARE_RUNS", 0);
        assert_blames_nothing(&scene, "always", "always_fails", "always fails");
        assert!(count(&scene.report()["extra_runs"]) <= 5);
    }

    #[BOTH]
    fn a_random_failure_is_flaky(harness) {
        for threads in [1, 3] {
            assert_blames_nothing(&Scene::new(harness).on(threads), "random", "flaky", "is flaky");
        }
    }

    #[CARGO]
    fn a_flaky_verdict_stands_whatever_the_later_rows_do(harness) {
        for first_draw in (100..=1_200).step_by(100) {
            let scene = Scene::new(harness).on(1).with("FIRST_DRAW", first_draw);
            assert_blames_nothing(&scene, "random", "flaky", "is flaky");
            assert!(!scene.report()["notes"].to_string().contains("a control failed"), "{}", scene.report());
        }
    }

    #[BOTH]
    fn rows_that_pass_alone_have_shared_state(harness) {
        let test = if harness == Harness::Cargo { "shares_a_static" } else { "shares_a_file" };
        assert_blames_nothing(&Scene::new(harness).on(8), test, "shared_state", "has shared state");
    }

    #[BOTH]
    fn a_poisoned_mutex_does_not_spread_the_blame(harness) {
        let (poisoned, clean) = (Scene::new(harness), Scene::new(harness));
        poisoned.run("poisoned").assert_finds(PLANTED);
        clean.run("one_fault");
        assert_eq!(poisoned.report()["failed_rows"], clean.report()["failed_rows"]);
    }

    #[BOTH]
    fn running_out_of_budget_gives_suspects_shows_life_and_leaves_no_process(harness) {
        let scene = Scene::new(harness).with("CLA_BUDGET", "4s");
        let run = scene.run("slow_extra_runs");
        run.assert_finds(&[]).assert_says("suspect:   a == 2 && b == true (not confirmed)").assert_says("give the test a `timeout`");
        run.assert_says("still diagnosing slow_extra_runs");
        let report = scene.report();
        assert_eq!((&report["verdict"], &report["faults"][0]["confirmed"]), (&json!("incomplete"), &json!(false)));
        crate::mishaps::assert_no_process_is_left(&scene);
    }

    #[BOTH]
    fn a_body_that_needs_its_rows_name_is_not_misjudged_by_extra_runs(harness) {
        Scene::new(harness).run("snapshots").assert_finds(&[]).assert_says("suspect:   a == 2 && b == true").assert_says("own names");
    }
}
