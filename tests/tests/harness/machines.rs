//! Runs that are split, moved, retried, repeated or simultaneous.

use std::fs;
use std::process::Stdio;

use cla_tests::{Run, Scene};
use serde_json::json;

use crate::PLANTED;

tests! {
    #[NEXTEST]
    fn each_partition_with_a_failing_row_gives_the_whole_verdict(harness) {
        let runs = ["count:1/3", "count:2/3", "count:3/3"].map(|share| Scene::new(harness).run_with("one_fault", &["--partition", share]));
        let failing: Vec<&Run> = runs.iter().filter(|run| !run.passed).map(|run| run.assert_finds(PLANTED)).collect();
        assert!(failing.len() >= 2);
    }

    #[NEXTEST]
    fn a_run_from_an_archive_locates(harness) {
        let mut scene = Scene::new(harness);
        let archive = scene.path("tests.tar.zst").display().to_string();
        Run::of(scene.command(env!("CARGO")).args(["nextest", "archive", "--archive-file", &archive]).args(&scene.target)).assert_passes();
        scene.target.clear();
        scene.with("CLA_DIR", "").run_with("one_fault", &["--archive-file", &archive]).assert_finds(PLANTED);
    }

    #[NEXTEST]
    fn retries_keep_a_real_fault_and_expose_a_flake(harness) {
        let scene = Scene::new(harness);
        scene.run_with("one_fault", &["--retries=2"]).assert_finds(PLANTED);
        assert_eq!(scene.report()["verdict"], json!("located"));
        let scene = Scene::new(harness);
        assert!(scene.run_with("first_run_only", &["--retries=2"]).assert_passes().findings().is_empty());
        assert_eq!(scene.report()["verdict"], json!("flaky"));
    }

    #[BOTH]
    fn outcomes_of_an_earlier_run_are_never_used(harness) {
        let scene = Scene::new(harness);
        for broken in [false, true, false] {
            let _ = if broken { fs::write(scene.path("broken"), "") } else { fs::remove_file(scene.path("broken")) };
            let run = scene.run("switched");
            assert_eq!((run.passed, run.findings()), (!broken, PLANTED[..usize::from(broken)].to_vec()), "{}", run.output);
            assert_eq!(scene.report()["verdict"], json!(if broken { "located" } else { "pass" }));
        }
    }

    #[BOTH]
    fn runs_at_once_and_tests_of_one_run_do_not_mix(harness) {
        let red = Scene::new(harness);
        let green = Scene::new(harness).with("CLA_DIR", red.path("cla").display());
        fs::write(red.path("broken"), "").unwrap();
        let start = |scene: &Scene, filters: &[&str]| {
            scene.harness_command(&["--no-fail-fast"], filters).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
        };
        let started = [start(&green, &["switched::"]), start(&red, &["switched::", "green::", "two_faults::"])];
        let [green_run, red_run] = started.map(|child| Run::from(child.wait_with_output().unwrap()));
        green_run.assert_passes();
        assert!(red_run.after("cla: switched fails when").iter().all(|found| *found == PLANTED[0]));
        red_run.assert_says("cla: switched fails when").assert_says("cla: two_faults fails when c == 1");
        assert!(!red_run.output.contains("cla: green") && red.reports().len() == 3);
    }

    #[NEXTEST]
    fn old_journals_are_pruned(harness) {
        let scene = Scene::new(harness);
        (0..20).for_each(|run| fs::create_dir_all(scene.path(&format!("cla/journals/run-{run}/test"))).unwrap());
        fs::create_dir(scene.path("cla/journals/not-ours")).unwrap();
        scene.run("green").assert_passes();
        assert_eq!(fs::read_dir(scene.path("cla/journals")).unwrap().count(), 8 + 1);
        assert!(scene.path("cla/journals/not-ours").exists());
    }
}
