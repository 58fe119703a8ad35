//! The macro fits the tests that people already write, and faults in them are located.

use cla_tests::{Harness, Run, Scene, repository};

use crate::PLANTED;

tests! {
    #[BOTH]
    fn every_case_passes_and_no_row_is_registered_twice(harness) {
        let mut scene = Scene::new(harness);
        scene.target = vec!["--test", "cases"];
        Run::of(&mut scene.harness_command(&[], &["--include-ignored"])).assert_passes();
        let listed = Run::of(scene.command(env!("CARGO")).args(["test", "--test", "cases", "--", "--list"]));
        let names: Vec<&str> = listed.output.lines().filter_map(|line| line.strip_suffix(": test")).collect();
        let reports = scene.reports();
        assert!(reports.len() > 25 && reports.iter().all(|report| report["verdict"] == "pass"));
        assert_eq!(names.len() as u64, reports.iter().map(|report| report["rows"].as_u64().unwrap()).sum::<u64>());
        assert!(names.iter().all(|name| name.contains("::row_") && !name.contains("configured_out")));
        Run::of(scene.command(env!("CARGO")).args(["test", "--test", "cases", "results::ignored"])).assert_says("ignored, why");
    }

    #[CARGO]
    fn a_no_std_library_of_edition_2018_with_a_renamed_dependency_works(harness) {
        let mut scene = Scene::new(harness);
        (scene.package, scene.target) = (repository().join("tests/fixtures/old"), vec!["--lib"]);
        scene.run("orders").assert_passes().assert_says("tests::orders::row_00");
    }

    #[CARGO]
    fn the_expansion_is_clean_under_pedantic_clippy(harness) {
        let scene = Scene::new(harness);
        for target in [["--test", "cases"], ["--package=old", "--tests"]] {
            Run::of(scene.command(env!("CARGO")).arg("clippy").args(target).args(["--", "-D", "warnings"])).assert_passes();
        }
    }

    #[CARGO]
    fn rustfmt_formats_the_annotated_function(harness) {
        let scene = Scene::new(harness);
        let messy = "#[cla_test(t=2)]\n#[constraint(if a { T==Vec<u8> })]\nfn f<#[types(u8,Vec<u8>)]T>(a:bool,#[values(1,2)]   n:u8){assert!( a||n>0 );}\n";
        std::fs::write(scene.path("messy.rs"), messy).unwrap();
        Run::of(scene.command("rustfmt").arg(scene.path("messy.rs"))).assert_passes();
        let tidy = scene.lines("messy.rs");
        assert_eq!(tidy[2..], ["fn f<#[types(u8,Vec<u8>)] T>(a: bool, #[values(1, 2)] n: u8) {", "    assert!(a || n > 0);", "}"]);
    }

    #[BOTH]
    fn faults_are_located_in_async_should_panic_ignored_and_generic_tests(harness) {
        Scene::new(harness).run("awaits").assert_finds(PLANTED).assert_says("Error: \"planted\"");
        Scene::new(harness).run("must_panic").assert_finds(PLANTED).assert_says("did not panic as expected");
        Scene::new(harness).run("wrong_panic").assert_finds(PLANTED).assert_says("did not contain the expected string");
        Run::of(&mut Scene::new(harness).harness_command(&[], &["--ignored", "ignored::row_"])).assert_finds(PLANTED);
        Scene::new(harness).run("generic").assert_finds(&["T == u32 && N == 8"]);
    }

    #[BOTH]
    fn a_fault_is_located_in_a_unit_test_in_a_nested_module(harness) {
        let mut scene = Scene::new(harness);
        scene.target = vec!["--lib"];
        let run = scene.run("nested");
        run.assert_finds(PLANTED).assert_says("panicked at suite/src/lib.rs:");
        scene.paste(run.after("rerun:")[0]).assert_finds(&[]).assert_says("planted");
    }

    #[BOTH]
    fn one_at_a_time_still_holds_during_a_diagnosis(harness) {
        // `#[serial]` locks within a process, so it means nothing under nextest.
        let serial = (harness == Harness::Cargo).then_some((8, &["in_turn::", "in_turn_neighbours::"][..]));
        for (threads, filters) in serial.into_iter().chain([(8, &["in_turn_by_file::"][..]), (1, &["one_thread::"])]) {
            let mut scene = Scene::new(harness);
            scene.threads = threads;
            Run::of(&mut scene.harness_command(&["--no-fail-fast"], filters)).assert_finds(PLANTED);
            assert_eq!(scene.lines("overlaps").len(), 0, "{filters:?}");
        }
        // The same resource does notice when nothing keeps rows apart.
        let mut scene = Scene::new(harness);
        scene.threads = 8;
        scene.run_all("one_thread");
        assert!(!scene.lines("overlaps").is_empty());
    }
}
