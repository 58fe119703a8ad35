//! `values!` in a body, and `#[factors]` functions.

use std::collections::BTreeSet;
use std::fs;

use cla_tests::{Harness, Run, Scene};

fn scene(harness: Harness) -> Scene {
    Scene::of(harness, "inline").with("CLA_SPARE_RUNS", 0)
}

tests! {
    #[BOTH]
    fn values_are_named_by_where_they_stand(harness) {
        let scene = scene(harness);
        let run = scene.run("bad_everywhere");
        run.assert_finds(&["indent == 8 && level == 2"]).assert_says("example:   indent = 8, level = 2;");
        let rerun = run.after("rerun:")[0];
        assert!(rerun.starts_with("CLA_ROW=indent=8,level=2,.. "), "{rerun}");
        scene.paste(rerun).assert_says("planted");
    }

    #[BOTH]
    fn functions_from_other_modules_and_crates_bring_their_factors(harness) {
        scene(harness).run("bad_shared").assert_finds(&["level == 9 && size == 8"]);
        scene(harness).run("bad_twice").assert_finds(&["old_level == 9 && shards == one"]);
    }

    #[BOTH]
    fn the_other_forms_pass_and_a_shared_known_bug_tells_when_it_is_fixed(harness) {
        let scene = scene(harness);
        scene.run_these(&["--skip", "bad_everywhere", "--skip", "bad_twice", "--skip", "bad_shared::row"]).assert_passes();
        assert_eq!(BTreeSet::from_iter(scene.lines("shapes")).len(), 5);
        fs::write(scene.path("fixed"), "").unwrap();
        scene.run_these(&["known_bug_of_cache"]).assert_finds(&[]).assert_says("that is fixed");
    }

    #[CARGO]
    fn a_users_own_macros_and_helpers_keep_their_meaning(harness) {
        Scene::of(harness, "own-names").run_these(&[]).assert_passes();
        Scene::of(harness, "far-names").run_these(&[]).assert_passes();
    }

    #[CARGO]
    fn clippy_is_silent_and_takes_a_body_for_test_code(harness) {
        let mut command = scene(harness).command(env!("CARGO"));
        command.args(["clippy", "--test", "inline", "--test", "own-names", "--", "-Dwarnings"]);
        Run::of(command.arg("--no-deps")).assert_passes();
    }
}
