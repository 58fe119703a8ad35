//! The examples do what the docs say.

use cla_tests::{Harness, Run, Scene, repository};

fn scene(harness: Harness, target: &[&'static str]) -> Scene {
    let mut scene = Scene::new(harness);
    (scene.package, scene.target) = (repository().join("examples"), target.to_vec());
    scene
}

/// Checks that a page shows an example's code, and lines that its run prints. Counts of runs, and shares, vary.
fn assert_shown(page: &str, source: Option<&str>, run: &Run) {
    let shown =
        |language: &str| page.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0;
    for line in shown("text").lines().filter(|line| !line.contains(" runs") && !line.contains("(about")) {
        run.assert_says(line);
    }
    assert!(source.is_none_or(|source| source.contains(shown("rust"))));
}

tests! {
    #[BOTH]
    fn real_bugs_are_located_with_the_output_that_the_docs_show(harness) {
        let run = scene(harness, &["--test", "ini"]).run_these(&[]);
        assert_shown(include_str!("../../../README.md"), Some(include_str!("../../../examples/tests/ini.rs")), &run);
        let run = scene(harness, &["--test", "table"]).run_these(&[]);
        assert_shown(include_str!("../../../docs/verdicts.md"), None, &run);

        let run = scene(harness, &["--test", "search"]).run_these(&[]);
        assert_shown(include_str!("../../../docs/walkthrough.md"), Some(include_str!("../../../examples/tests/search.rs")), &run);
    }

    #[CARGO]
    fn shared_options_give_each_test_its_verdict(harness) {
        let scene = scene(harness, &["--test", "sql"]).with("CLA_SPARE_RUNS", 0);
        scene.run("is_stable").assert_says("example:   uppercase = Some(false), input = schema;");
        scene.run_these(&["ends_a_comment"]).assert_passes();
    }

    #[BOTH]
    fn the_phones_bug_is_located(harness) {
        scene(harness, &["--test", "phone"]).run_all("boots").assert_finds(&["email == Text && camera == OneMp"]);
    }

    #[BOTH]
    fn the_green_examples_pass(harness) {
        let scene = scene(harness, &[]);
        Run::of(&mut scene.harness_command(&[], &[])).assert_passes();
        assert_eq!(scene.reports().len(), 5);
    }

    #[BOTH]
    fn a_real_incompatibility_in_csv_is_located(harness) {
        scene(harness, &["--test", "csv_missing_constraint"]).run("round_trips").assert_finds(&["double_quote == false && escape == None"]);
    }
}
