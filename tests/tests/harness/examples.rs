//! The examples do what the docs say.

use cla_tests::{Harness, Run, Scene, repository};

fn scene(harness: Harness, target: &[&'static str]) -> Scene {
    let mut scene = Scene::new(harness);
    (scene.package, scene.target) = (repository().join("examples"), target.to_vec());
    scene
}

tests! {
    #[BOTH]
    fn the_phones_bug_is_located_with_the_output_that_the_readme_shows(harness) {
        let run = scene(harness, &["--test", "phone"]).run_all("boots");
        run.assert_finds(&["email == Text && camera == OneMp"]);
        let readme = include_str!("../../../README.md");
        let shown = |language: &str| readme.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0;
        shown("text").lines().for_each(|line| { run.assert_says(line); });
        assert!(include_str!("../../../examples/tests/phone.rs").contains(shown("rust")));
    }

    #[BOTH]
    fn the_green_examples_pass(harness) {
        let scene = scene(harness, &[]);
        Run::of(&mut scene.harness_command(&[], &[])).assert_passes();
        assert_eq!(scene.reports().len(), 3);
    }

    #[BOTH]
    fn a_real_incompatibility_in_csv_is_located(harness) {
        scene(harness, &["--test", "csv_missing_constraint"]).run("round_trips").assert_finds(&["double_quote == false && escape == None"]);
    }
}
