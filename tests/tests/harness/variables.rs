//! The `CLA_*` variables, and rerun commands.

use std::fs;

use cla_tests::{Run, Scene, repository, target_directory};
use serde_json::json;

use crate::PLANTED;

tests! {
    #[BOTH]
    fn locate_off_runs_nothing_more(harness) {
        let scene = Scene::new(harness).with("CLA_LOCATE", "off");
        let run = scene.run_all("one_fault");
        assert!(!run.assert_finds(&[]).assert_says("planted").output.contains("cla:"));
        assert_eq!((scene.lines("runs").len(), scene.reports().len()), (16, 0));
    }

    #[BOTH]
    fn locate_rows_decodes_with_no_extra_runs_and_says_what_it_assumes(harness) {
        let rows = || Scene::new(harness).with("CLA_LOCATE", "rows");
        let scene = rows();
        scene.run("one_fault").assert_finds(PLANTED).assert_says("assumes at most one fault of at most 2 values");
        let report = scene.report();
        assert_eq!((&report["extra_runs"], &report["faults"][0]["confirmed"]), (&json!(0), &json!(false)));
        rows().run("two_faults").assert_finds(&[]).assert_says("do not single out");
        rows().run("two_at_once").assert_finds(&[PLANTED[0], "c == 1 && d == true"]);
    }

    #[BOTH]
    fn a_bad_variable_is_named(harness) {
        let cases = [
            ("CLA_LOCATE", "no", "set it to `off`, `rows` or `confirm`"),
            ("CLA_BUDGET", "soon", "CLA_BUDGET: `soon` is not a duration"),
            ("CLA_ROW", "a=2,b=ture", "did you mean `true`?"),
            ("CLA_ROW", "a=2, b = true", "`c` has no value"),
        ];
        for (name, value, message) in cases {
            let scene = Scene::new(harness).with(name, value);
            scene.run("green").assert_finds(&[]).assert_says(message);
            assert!(scene.lines("runs").is_empty());
        }
    }

    #[BOTH]
    fn the_rerun_command_runs_that_row_alone_in_the_same_build(harness) {
        let scene = Scene::new(harness);
        let run = scene.run_with("featured", &["--no-default-features", "--features=special"]);
        let command = run.assert_finds(PLANTED).after("rerun:")[0];
        assert!(command.starts_with("cargo test --test planted-faults --no-default-features --features=special -- --exact"), "{command}");
        let again = Scene::new(harness);
        again.paste(command).assert_finds(&[]).assert_says("planted");
        assert_eq!(again.lines("runs").len(), 1);
    }

    #[BOTH]
    fn the_rerun_command_works_from_another_folder_and_for_ignored_tests(harness) {
        let mut scene = Scene::new(harness);
        scene.package = repository().to_owned();
        let options = ["--manifest-path", "tests/fixtures/suite/Cargo.toml"];
        let run = Run::of(&mut scene.harness_command(&options, &["--ignored", "ignored::row_"]));
        scene.paste(run.assert_finds(PLANTED).after("rerun:")[0]).assert_finds(&[]).assert_says("planted");
    }

    #[BOTH]
    fn a_failure_outside_the_array_is_rerun_with_cla_row(harness) {
        // Learn which extra runs pass, then make those fail too.
        let [rehearsal, array, scene] = [(); 3].map(|()| Scene::new(harness).on(1));
        rehearsal.run("hidden");
        array.run("green");
        let is_new = |row: &String| !array.lines("runs").contains(row) && !row.starts_with("(2, true");
        let hidden: Vec<String> = rehearsal.lines("runs").into_iter().filter(is_new).take(1).collect();
        fs::write(scene.path("hidden"), hidden.concat()).unwrap();
        let run = scene.run("hidden");
        let command = run.after("rerun:").into_iter().find(|line| line.starts_with("CLA_ROW=")).expect(&run.output);
        fs::remove_file(scene.path("runs")).unwrap();
        run.assert_says("met by chance");
        scene.paste(command).assert_finds(&[]).assert_says("met by chance");
        assert!(matches!(&scene.lines("runs")[..], [only] if hidden.contains(only)));
    }

    #[BOTH]
    fn reports_go_to_the_target_directory_by_default(harness) {
        let test = format!("{harness:?}").replace("Cargo", "must_panic").replace("Nextest", "wrong_panic");
        let report = target_directory().join(format!("cla/suite.test.planted_faults.{test}.json"));
        let _ = fs::remove_file(&report);
        Scene::new(harness).with("CLA_DIR", "").run(&test).assert_finds(PLANTED);
        assert!(report.exists());
    }
}
