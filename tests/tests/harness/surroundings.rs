//! No false green and no false blame, where a fresh process is not like the harness's own.

use std::collections::BTreeSet;
use std::fs;

use cla_tests::{Harness, Run, Scene, repository, runner_variable};

use crate::PLANTED;

const SUSPECTED: &str = "suspect:   a == 2 && b == true (not confirmed)";

fn scene(harness: Harness) -> Scene {
    Scene::of(harness, "surroundings").with("CLA_SPARE_RUNS", 0)
}

tests! {
    #[CARGO]
    fn a_variable_that_an_earlier_test_left_is_shared_state(harness) {
        let scene = scene(harness).on(1);
        scene.run_these(&["a_careless_neighbour", "meets_a_variable"]).assert_finds(&[]).assert_says("has shared state");
    }

    #[CARGO]
    fn a_timeout_holds_after_the_current_folder_is_deleted(harness) {
        let run = scene(harness).on(1).run_these(&["a_careless_neighbour", "outstays"]);
        run.assert_finds(PLANTED).assert_says("timed out after 500ms");
    }

    #[CARGO]
    fn a_lock_that_the_parent_holds_leaves_the_rows_suspect(harness) {
        let scene = scene(harness);
        let run = scene.run("holds_a_lock");
        run.assert_finds(&[]).assert_says(SUSPECTED).assert_says("a control failed").assert_says("the database is in use");
        assert_eq!(scene.report()["verdict"], "incomplete");
    }

    #[CARGO]
    fn a_port_that_a_sibling_holds_is_waited_for(harness) {
        for threads in [2, 4] {
            scene(harness).on(threads).run_these(&["takes_turns"]).assert_finds(PLANTED);
        }
    }

    #[BOTH]
    fn extra_runs_go_side_by_side_unless_the_harness_has_one_thread(harness) {
        for threads in [1, 4] {
            let scene = scene(harness).on(threads);
            scene.run("counts_its_company").assert_finds(PLANTED).assert_says("has an example of `planted`");
            assert_eq!(scene.lines("overlaps").is_empty(), threads == 1);
        }
    }

    #[BOTH]
    fn a_diagnosis_leaves_no_more_processes_and_temporary_files_than_the_rows(harness) {
        let scene = scene(harness);
        let temporary = scene.path("temporary");
        fs::create_dir(&temporary).unwrap();
        let scene = scene.with("TMPDIR", temporary.display());
        scene.run_all("leaves_things").assert_finds(PLANTED);
        let processes = if harness == Harness::Cargo { 1 } else { scene.report()["rows"].as_u64().unwrap() };
        assert_eq!(fs::read_dir(temporary).unwrap().count() as u64, processes);
        crate::mishaps::assert_no_process_is_left(&scene);
    }

    #[NEXTEST]
    fn no_two_processes_share_a_slot(harness) {
        let scene = scene(harness).on(8);
        scene.run("has_a_slot").assert_finds(PLANTED);
        assert!(scene.lines("overlaps").is_empty());
    }

    #[BOTH]
    fn files_stored_only_for_the_rows_blame_no_other_values(harness) {
        let scene = scene(harness);
        fs::write(scene.path("accept"), "").unwrap();
        scene.run("stored_by_values").assert_passes();
        fs::remove_file(scene.path("accept")).unwrap();
        let run = scene.run("stored_by_values");
        run.assert_finds(&[]).assert_says(SUSPECTED).assert_says("no configuration outside the array passes");
    }

    #[BOTH]
    fn values_that_are_filtered_out_are_not_run(harness) {
        let scene = scene(harness);
        scene.run_these(&["backends", "--skip", "postgres"]).assert_finds(PLANTED);
        assert!(!scene.lines("runs").iter().any(|run| run.contains("postgres")));
    }

    #[NEXTEST]
    fn rows_with_a_setup_script_or_a_group_are_not_run_without(harness) {
        let scene = scene(harness);
        let run = scene.run_with("backends", &["--no-fail-fast", "--profile=provided"]);
        run.assert_finds(&[]).assert_says(SUSPECTED).assert_says("could not be tried").assert_omits("there is no database");
        assert!(scene.lines("overlaps").is_empty());
    }

    #[NEXTEST]
    fn every_row_runs_its_own_body(harness) {
        let run = scene(harness).on(1).run_with("passes_unprovided", &["--no-fail-fast", "--profile=provided"]);
        let results = |word: &str| run.after(word).iter().filter(|line| line.contains("_postgres_")).count();
        assert!(results("PASS [") == 0 && results("FAIL [") > 0, "{}", run.output);
    }

    #[NEXTEST]
    fn a_diagnosis_ends_before_nextest_would_end_it(harness) {
        let run = scene(harness).on(1).run_with("slow", &["--profile=impatient"]);
        run.assert_finds(&[]).assert_says("planted").assert_says("slow-timeout").assert_omits("TIMEOUT").assert_omits("TMPASS");
    }

    #[BOTH]
    fn the_rows_are_not_charged_to_the_budget_and_the_note_gives_one_that_does(harness) {
        let run = scene(harness).on(4).with("CLA_BUDGET", "100ms").run("slow");
        run.assert_says("has a first suspect: a == 2 && b == true").assert_says(SUSPECTED).assert_omits("have not run");
        let budget = run.after("finish: CLA_BUDGET=")[0].trim_end_matches(" should do");
        scene(harness).on(4).with("CLA_BUDGET", budget).run("slow").assert_finds(PLANTED);
    }

    #[BOTH]
    fn an_isolated_body_goes_through_the_target_runner(harness) {
        // The runner's mark is no variable, which a child would inherit anyway.
        let scene = scene(harness);
        fs::write(scene.path("runner"), "echo >> \"$SCRATCH/launches\"; exec \"$@\"").unwrap();
        let mut command = scene.harness_command(&[], &["launched"]);
        Run::of(command.env(runner_variable(), format!("sh {}", scene.path("runner").display()))).assert_passes();
        let harness_launches = if harness == Harness::Cargo { 1 } else { scene.lines("runs").len() };
        assert!(scene.lines("launches").len() >= scene.lines("runs").len() + harness_launches);
    }

    #[NEXTEST]
    fn a_fault_that_needs_a_wrapper_script_is_located(harness) {
        scene(harness).run_with("launched", &["--profile=provided"]).assert_finds(PLANTED);
    }

    #[NEXTEST]
    fn an_isolated_body_does_not_hide_a_leaked_process(harness) {
        assert!(!scene(harness).on(8).run_with("leaks", &["--profile=watertight"]).assert_says("LEAK-FAIL").passed);
    }

    #[NEXTEST]
    fn a_body_that_starts_its_own_test_is_not_kept_waiting(harness) {
        scene(harness).run_with("starts_itself", &["--profile=impatient"]).assert_passes().assert_omits("TMPASS");
    }

    #[NEXTEST]
    fn one_selected_row_runs_alone(harness) {
        let name = scene(harness).run("seeded").after("--exact")[0].to_owned();
        let scene = scene(harness);
        Run::of(&mut scene.harness_command(&["-E", &format!("test(={name})")], &[])).assert_says("ran alone");
        assert_eq!(scene.lines("runs").len(), 1);
    }

    #[BOTH]
    fn one_seed_serves_a_whole_run_and_its_rerun_command(harness) {
        let seeds = |scene: &Scene| BTreeSet::from_iter(scene.lines("seeds"));
        let (first, again, other) = (scene(harness), scene(harness), scene(harness));
        let run = first.run_all("seeded");
        again.paste(run.assert_finds(PLANTED).after("rerun:")[0]).assert_says("planted");
        other.run("seeded");
        assert!(seeds(&first).len() == 1 && seeds(&again) == seeds(&first) && seeds(&other) != seeds(&first));
    }

    #[BOTH]
    fn a_failure_that_an_attribute_adds_after_the_body_is_located(harness) {
        let scene = scene(harness);
        scene.run("soft").assert_finds(PLANTED);
        assert_eq!(scene.report()["verdict"], "located");
        let listed = Run::of(scene.command(env!("CARGO")).arg("test").args(&scene.target).args(["--", "--list", "soft"]));
        assert_eq!(scene.report()["rows"], listed.after(": test").len());
    }

    #[BOTH]
    fn an_attributes_timeout_does_not_cover_the_diagnosis(harness) {
        scene(harness).on(8).run("timed_outside").assert_finds(PLANTED).assert_omits("Max time");
    }

    #[CARGO]
    fn the_rerun_command_has_the_workspaces_profile_and_no_false_target_or_feature(harness) {
        let mut scene = Scene::of(harness, "it");
        scene.package = repository().join("tests/fixtures");
        let run = scene.run_with("unchecked", &["--package=benches", "--profile=unchecked"]);
        scene.paste(run.assert_finds(PLANTED).after("rerun:")[0]).assert_finds(&[]).assert_says("planted");
    }

    #[CARGO]
    fn with_cargos_new_layout_and_aborting_panics_rows_are_judged_as_usual(harness) {
        let target = cla_tests::target_directory().join("unstable");
        let mut scene = Scene::of(harness, "it").with("RUSTC_BOOTSTRAP", 1).with("CARGO_PROFILE_DEV_PANIC", "abort");
        scene = scene.with("CARGO_TARGET_DIR", target.display()).with("CLA_DIR", "");
        scene.package = repository().join("tests/fixtures/benches");
        let report = target.join("cla/benches.test.it.must_panic.json");
        let _ = fs::remove_file(&report);

        let run = scene.run_with("must_panic", &["-Zpanic-abort-tests", "-Zbuild-dir-new-layout"]);
        assert!(run.assert_finds(PLANTED).after(" ... ok").len() > 1 && report.exists(), "{}", run.output);
    }
}
