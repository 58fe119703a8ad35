//! `explore`, `#[strength]`, `assume!` and `#[known_bug]`.

use std::collections::BTreeSet;
use std::fs;

use cla_tests::{Harness, Run, Scene};
use serde_json::json;

use crate::PLANTED;

/// The configurations of `a`, `b`, `c` and `d`.
const ALL: usize = 3 * 2 * 4 * 2;

fn scene(harness: Harness) -> Scene {
    Scene::of(harness, "failures")
}

fn distinct(scene: &Scene) -> BTreeSet<String> {
    scene.lines("runs").into_iter().collect()
}

/// The different values that the logged runs have at these positions.
fn combinations(scene: &Scene, file: &str, positions: &[usize]) -> usize {
    let values = |line: &String| {
        let all: Vec<&str> = line.trim_matches(['(', ')']).split(", ").collect();
        positions.iter().map(|&at| all[at].to_owned()).collect::<Vec<_>>()
    };
    scene.lines(file).iter().map(values).collect::<BTreeSet<_>>().len()
}

tests! {
    #[BOTH]
    fn exploring_runs_as_many_new_configurations_as_asked_and_always_the_same(harness) {
        let (plain, some, again) = (scene(harness), scene(harness).with("CLA_EXPLORE", 9), scene(harness).on(1).with("CLA_EXPLORE", 9));
        for scene in [&plain, &some, &again] {
            scene.run("haystack").assert_passes();
        }
        assert_eq!([some.lines("runs").len(), distinct(&some).len()], [plain.lines("runs").len() + 9; 2]);
        assert_eq!(distinct(&some), distinct(&again));
        let triples = |scene: &Scene| scene.report()["coverage"][1]["share"].as_f64().unwrap();
        assert!(triples(&plain) < triples(&some) && some.report()["explored"] == 9);
    }

    #[BOTH]
    fn all_runs_everything_once_and_zero_overrides_it(harness) {
        let (all, none) = (scene(harness), scene(harness).with("CLA_EXPLORE", 0));
        all.run_these(&["explores::"]).assert_passes();
        assert_eq!([all.lines("runs").len(), distinct(&all).len()], [ALL; 2]);
        none.run_these(&["explores::"]).assert_passes();
        assert_eq!(none.report()["rows"], none.lines("runs").len());
    }

    #[NEXTEST]
    fn partitions_share_the_exploration(harness) {
        let scene = scene(harness);
        for partition in ["--partition=hash:1/2", "--partition=hash:2/2"] {
            Run::of(&mut scene.harness_command(&[partition], &["explores::"])).assert_passes();
        }
        assert_eq!([scene.lines("runs").len(), distinct(&scene).len()], [ALL; 2]);
    }

    #[BOTH]
    fn a_failure_outside_the_array_is_found_and_is_no_rows_own(harness) {
        let rehearsal = scene(harness);
        rehearsal.run("haystack").assert_passes();
        let (a, c) = (0..12).map(|n| (n / 4, n % 4)).find(|&(a, c)| !distinct(&rehearsal).contains(&format!("({a}, true, {c}, false)"))).unwrap();
        for (test, words) in [("haystack::", "this row's own values did not fail"), ("explores::", "an explored configuration failed")] {
            let scene = scene(harness).with("CLA_EXPLORE", "all");
            fs::write(scene.path("needle"), format!("({a}, true, {c}, false)")).unwrap();
            let run = scene.run_these(&[test]);
            run.assert_finds(&[&format!("a == {a} && b == true && c == {c} && d == false")]).assert_says(words).assert_says("exact");
            assert_eq!(scene.report()["failed_rows"], json!([]));
            scene.paste(run.after("rerun:")[0]).assert_says("planted");
        }
    }

    #[BOTH]
    fn all_of_a_huge_product_is_refused_with_the_count(harness) {
        scene(harness).with("CLA_EXPLORE", "all").run("huge").assert_finds(&[]).assert_says("43046721");
    }

    #[CARGO]
    fn a_stronger_factor_meets_every_pair(harness) {
        let scene = scene(harness);
        scene.run("stronger").assert_passes();
        let counts = [[0, 1, 2], [0, 2, 3], [1, 2, 3]].map(|positions| combinations(&scene, "runs", &positions));
        assert!(counts == [24, 24, 16] && scene.lines("runs").len() < ALL, "{counts:?}");
    }

    #[BOTH]
    fn the_pairs_that_a_skip_hid_get_other_runs(harness) {
        let scene = scene(harness);
        scene.run("assumes").assert_passes();
        let pairs = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]].map(|positions| combinations(&scene, "tested", &positions));
        assert_eq!((pairs, &scene.report()["hidden"]), ([6, 12, 6, 8, 3, 8], &json!(1)));
    }

    #[CARGO]
    fn a_green_run_says_how_much_it_explored(harness) {
        scene(harness).run_these(&["explores::", "--nocapture"]).assert_passes().assert_says(&format!("{ALL} configurations"));
    }

    #[BOTH]
    fn skips_bend_no_verdict_and_skipping_everything_fails(harness) {
        scene(harness).run("assumes_beside_a_fault").assert_finds(PLANTED);
        scene(harness).run_all("assumes_too_much").assert_finds(&[]).assert_says("skipped every row");
    }

    #[BOTH]
    fn a_known_bug_is_suggested_goes_green_and_tells_when_it_is_fixed(harness) {
        Scene::new(harness).run("one_fault").assert_says("#[known_bug(a == 2 && b == true)]");
        let scene = scene(harness);
        scene.run_these(&["known::"]).assert_passes();
        fs::write(scene.path("fixed"), "").unwrap();
        scene.run_these(&["known::"]).assert_finds(&[]).assert_says("remove `#[known_bug(a == 2 && b == true)]`");
    }
}
