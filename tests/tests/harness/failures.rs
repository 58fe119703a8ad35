//! Each way of failing has its own message, place, condition and command.

use cla_tests::{Harness, Scene};
use serde_json::json;

use crate::PLANTED;

const BOTH_FAULTS: &[&str] = &[PLANTED[0], "c == 1 && d == true"];

fn scene(harness: Harness) -> Scene {
    Scene::of(harness, "failures")
}

tests! {
    #[BOTH]
    fn two_panics_are_two_failures_even_if_the_harness_stops_at_the_first(harness) {
        let scene = scene(harness).on(1);
        let run = scene.run("two_ways");
        run.assert_finds(BOTH_FAULTS).assert_says("failures.rs:9: first way").assert_says("failures.rs:10: second way");
        let report = scene.report();
        assert_eq!(report["failures"].as_array().unwrap().len(), 2);
        for fault in report["faults"].as_array().unwrap() {
            let failure = &report["failures"][fault["failure"].as_u64().unwrap() as usize];
            let message = failure["message"].as_str().unwrap();
            assert_eq!(message == "second way", fault["interaction"] == json!({"c": "1", "d": "true"}));
            scene.paste(failure["rerun"].as_str().unwrap()).assert_says(message.split(',').next().unwrap());
        }
    }

    #[BOTH]
    fn a_panic_in_another_thread_is_the_failure(harness) {
        let scene = scene(harness);
        scene.run("in_a_thread").assert_finds(PLANTED);
        let failure = &scene.report()["failures"][0];
        assert_eq!((&failure["message"], &failure["only_when"]), (&json!("inner cause"), &json!({"a": ["2"], "b": ["true"]})));
    }

    #[BOTH]
    fn errors_are_told_apart_by_their_words_and_not_their_numbers(harness) {
        let scene = scene(harness);
        scene.run("returns_errors").assert_finds(BOTH_FAULTS).assert_says("too wide by").assert_says("no header");
        assert_eq!(scene.report()["failures"].as_array().unwrap().len(), 2);
    }

    #[BOTH]
    fn a_wide_row_shows_its_values_when_run_alone_and_the_verdict_says_so_once(harness) {
        let scene = scene(harness);
        let run = scene.run("wide");
        run.assert_finds(&["bad == true"]).assert_omits("a_third_option");
        assert_eq!(run.after("run a row alone").len(), 1);
        let name = run.after("--exact ")[0].to_owned();
        scene.run_these(&[&name]).assert_says("a_third_option");
    }

    #[BOTH]
    fn the_users_panic_hook_keeps_working(harness) {
        scene(harness).run("hooked").assert_finds(PLANTED).assert_says("the user's hook");
    }

    #[BOTH]
    fn a_failure_that_shows_at_times_gets_a_condition_and_no_finding(harness) {
        let scene = scene(harness);
        scene.run("at_times").assert_finds(&[]).assert_says("is flaky").assert_says("only when: a == 2 && b == true\n");
    }

    #[BOTH]
    fn runs_that_nobody_sees_make_no_backtrace(harness) {
        let scene = scene(harness).with("RUST_BACKTRACE", 1);
        scene.run("sees_the_backtrace_setting").assert_finds(PLANTED).assert_says("stack backtrace");
        let has = |line: &str| scene.lines("backtraces").iter().any(|other| other == line);
        assert!(has("(true, \"0\")") && !has("(true, \"1\")"));
    }
}
