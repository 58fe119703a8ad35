//! Groups, scripts, runners and filters may cost a diagnosis. They never cost truth, and nothing hangs.

use std::collections::BTreeSet;
use std::fs;

use cla_tests::{Harness, Run, Scene, runner_variable};

const ALL: usize = 3 * 3 * 2 * 2 * 2;
const SCRIPTS: &str =
    "experimental = ['wrapper-scripts']\nscripts.wrapper.marks.command = 'env LAUNCHED=yes'\n";
const GROUP: &str = "test-groups.one.max-threads = 1
[[profile.default.overrides]]\nfilter = 'test(server)'\ntest-group = 'one'\n";

fn scene(harness: Harness, bugs: &str) -> Scene {
    Scene::of(harness, "stores").with("BUGS", bugs).with("CLA_SPARE_RUNS", 0)
}

/// Runs one test's functions under a configuration of nextest.
fn run_under(scene: &Scene, configuration: &str, flags: &[&str], test: &str) -> Run {
    fs::write(scene.path("nextest.toml"), configuration).unwrap();
    let file = format!("--config-file={}", scene.path("nextest.toml").display());
    Run::of(&mut scene.harness_command(&[&["--no-fail-fast", &file], flags].concat(), &[test]))
}

fn distinct(scene: &Scene) -> usize {
    scene.lines("runs").into_iter().collect::<BTreeSet<_>>().len()
}

tests! {
    #[NEXTEST]
    fn what_a_group_keeps_out_of_reach_is_not_confirmed(harness) {
        let run = run_under(&scene(harness, "memory+gzip,server+write"), GROUP, &[], "plainly");
        let truths = ["store == \"memory\" && codec == \"gzip\"", "store == \"server\" && mode == \"write\""];
        assert!(!run.passed && run.findings().iter().all(|found| truths.contains(found)), "{}", run.output);
    }

    #[NEXTEST]
    fn an_exploration_that_a_group_cuts_is_red_and_its_advice_works(harness) {
        run_under(&scene(harness, ""), GROUP, &[], "wholly").assert_finds(&[]).assert_says("add `| test(explore_)`");
        let advised = scene(harness, "");
        run_under(&advised, &GROUP.replace("(server)", "(server) | test(explore_)"), &[], "wholly").assert_passes();
        assert_eq!(distinct(&advised), ALL);
    }

    #[NEXTEST]
    fn a_wrapper_goes_around_exactly_the_runs_that_it_is_for(harness) {
        let scene = scene(harness, "LAUNCHED+gzip");
        let rule = "[[profile.default.scripts]]\nfilter = 'test(server)'\nrun-wrapper = 'marks'";
        let run = run_under(&scene, &format!("{SCRIPTS}{rule}"), &[], "plainly");
        assert!(!run.passed && run.findings().iter().all(|found| *found == "store == \"server\" && codec == \"gzip\""));
        assert!(scene.lines("runs").iter().all(|run| run.contains("server") == run.contains("LAUNCHED")));
    }

    #[NEXTEST]
    fn filters_and_scripts_are_not_handed_down_through_inherits(harness) {
        let profiles = "[profile.base]\ndefault-filter = 'not test(server)'
            [[profile.base.scripts]]\nfilter = 'all()'\nrun-wrapper = 'marks'\n[profile.ci]\ninherits = 'base'";
        let scene = scene(harness, "server+zstd");
        let run = run_under(&scene, &format!("{SCRIPTS}{profiles}"), &["-Pci"], "wholly");
        run.assert_finds(&["store == \"server\" && codec == \"zstd\""]);
        assert!(distinct(&scene) == ALL && !scene.lines("runs").concat().contains("LAUNCHED"));
    }

    #[BOTH]
    fn no_share_of_an_exploration_is_lost_with_a_row_that_is_left_out(harness) {
        let ignoring = scene(harness, "").with("CLA_EXPLORE", "all");
        ignoring.run("partly").assert_passes();
        assert_eq!(distinct(&ignoring), 2 * 3 * 2 * 2);
        let skipping = scene(harness, "");
        skipping.run_these(&["wholly", "--skip", "row_"]).assert_passes();
        assert!(distinct(&skipping) > ALL / 2);
    }

    #[CARGO]
    fn a_runner_that_holds_a_lock_is_not_waited_for(harness) {
        for test in ["plainly", "apart"] {
            let scene = scene(harness, "disk+zstd").with("CLA_BUDGET", "600s");
            let lock = "while ! mkdir \"$SCRATCH/lock\" 2> /dev/null; do sleep 0.1; done; \"$@\"";
            fs::write(scene.path("runner"), lock).unwrap();
            let mut command = scene.harness_command(&[], &[test]);
            let run = Run::of(command.env(runner_variable(), format!("sh {}", scene.path("runner").display())));
            run.assert_says("the data differs");
            // Extra runs need no runner that the harness's own process has passed through; `isolate` does.
            assert!(!run.passed && run.findings().iter().all(|found| *found == "store == \"disk\" && codec == \"zstd\""));
        }
    }

    #[CARGO]
    fn a_runner_under_any_cfg_sees_an_isolated_body(harness) {
        let scene = scene(harness, "");
        let width = format!("target_pointer_width = \"{}\"", usize::BITS);
        fs::write(scene.path("runner"), "echo >> \"$SCRATCH/launches\"; exec \"$@\"").unwrap();
        let runner = format!("[target.'cfg(all(unix, {width}))']\nrunner = ['sh', '{}']", scene.path("runner").display());
        fs::write(scene.path("config.toml"), runner).unwrap();
        scene.run_with("apart", &["--config", scene.path("config.toml").to_str().unwrap()]).assert_passes();
        assert!(scene.lines("launches").len() > scene.lines("runs").len());
    }

    #[BOTH]
    fn an_include_that_is_skipped_gets_another_run(harness) {
        assert!(!scene(harness, "disk+zstd+read+warm").run_all("including").assert_says("the data differs").passed);
    }

    #[BOTH]
    fn a_known_bug_is_held_only_by_a_failure_that_needs_its_values(harness) {
        let hold = |bugs: &str| scene(harness, bugs).run_these(&["known_bug"]);
        hold("gzip+write").assert_passes();
        hold("gzip+write,disk+warm").assert_passes();
        hold("").assert_finds(&[]).assert_says("that is fixed");
        hold("none,disk+warm").assert_finds(&[]).assert_says("no failure that needs the values");
    }

    #[BOTH]
    fn an_early_return_is_a_pass(harness) {
        scene(harness, "").run_all("returning").assert_finds(&["codec == \"gzip\" && mode == \"write\""]);
    }

    #[NEXTEST]
    fn a_rerun_command_gets_past_the_default_filter(harness) {
        let scene = scene(harness, "disk+zstd");
        let profile = "profile.default.default-filter = 'none()'\n";
        let configuration = format!("test-groups.one.max-threads = 1\n{profile}{}", "[[profile.default.overrides]]\nfilter = 'all()'\ntest-group = 'one'");
        let run = run_under(&scene, &configuration, &["--ignore-default-filter"], "plainly");
        assert!(!scene.paste(run.after("rerun:")[0]).assert_says("the data differs").passed);
    }
}
