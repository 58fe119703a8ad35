//! Faults are located through all that an rstest matrix may use.

use cla_tests::{Harness, Scene};

use crate::PLANTED;

fn scene(harness: Harness) -> Scene {
    Scene::of(harness, "from-rstest")
}

tests! {
    #[BOTH]
    fn cases_are_one_factor_and_keep_their_attributes(harness) {
        let run = scene(harness).run_all("cases");
        run.assert_finds(&["case == v2 && b == true"]).assert_omits("never").assert_says("case_4");
    }

    #[BOTH]
    fn fixtures_and_test_attributes_of_any_name_work(harness) {
        scene(harness).run("fixtures").assert_finds(PLANTED);
        scene(harness).run("any_attribute").assert_finds(PLANTED);
        scene(harness).run("traced").assert_finds(PLANTED).assert_says("store = [0]");
    }

    #[CARGO]
    fn rstests_timeout_variable_holds(harness) {
        let mut scene = Scene::of(harness, "limited").with("RSTEST_TIMEOUT", 1);
        scene.package = cla_tests::repository().join("tests/fixtures/benches");
        scene.run("waits").assert_finds(PLANTED).assert_says("timed out after 1s");
    }

    #[CARGO]
    fn the_array_is_built_for_what_is_on(harness) {
        let (off, on) = (scene(harness), scene(harness));
        off.run("gated").assert_finds(&["codec == Zstd && level == 2"]);
        on.run_with("gated", &["--features=special"]).assert_finds(&["codec == Zstd && level == 2"]);
        let has = |scene: &Scene, text: &str| scene.lines("runs").iter().any(|run| run.contains(text));
        for text in ["(2, ", "Lz4, 1", ", 3)"] {
            assert!(has(&on, text) && !has(&off, text), "{text}");
        }
        assert!(!has(&on, "Lz4, 2"));
    }

    #[CARGO]
    fn values_have_names_and_use_earlier_arguments(harness) {
        scene(harness).run("named").assert_finds(&["input == zeros && at == len - 1"]).assert_says("_zeros_");
    }

    #[CARGO]
    fn tests_share_factors_and_constraints_through_a_template(harness) {
        scene(harness).run("shared_by_one").assert_finds(PLANTED);
        scene(harness).run("shared_by_another").assert_finds(&["a == 1 && c == 3"]);
    }
}
