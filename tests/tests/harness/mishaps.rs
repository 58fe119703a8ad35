//! Crashes and hangs in the body, and things going wrong in the diagnosis.

use std::fs;
use std::time::Duration;

use cla_tests::{Run, Scene};

use crate::PLANTED;

pub fn assert_no_process_is_left(scene: &Scene) {
    let processes = scene.lines("processes");
    assert!(!processes.is_empty());
    // A zombie has ended; only its adoptive parent has yet to notice.
    let is_alive = |process: &String| {
        scene.command("sh").args(["-c", "kill -0 $0", process]).output().unwrap().status.success()
            && !fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|state| state.contains(") Z"))
    };
    let gone = (0..100).any(|_| {
        !processes.iter().any(is_alive) || {
            std::thread::sleep(Duration::from_millis(50));
            false
        }
    });
    assert!(gone, "one of {processes:?} is still running");
}

/// A copy of the fixture's test binary, in the scene's folder.
fn copy_binary(scene: &Scene) -> std::path::PathBuf {
    let built = Run::of(scene.command(env!("CARGO")).args(["test", "--no-run"]).args(&scene.target));
    let path = built.after("Executable")[0].rsplit_once('(').unwrap().1.trim_end_matches(')').to_owned();
    // Copied by another process: a descriptor open for writing in this one would make it "busy".
    Run::of(scene.command("cp").arg(path).arg(scene.path("copy"))).assert_passes();
    scene.path("copy")
}

tests! {
    #[BOTH]
    fn with_isolate_every_kind_of_death_is_located(harness) {
        let deaths = [
            ("aborts", "SIGABRT"),
            ("overflows", "overflowed its stack"),
            ("is_killed", "SIGKILL"),
            ("exits_with_0", "ended before its body did (exit status: 0)"),
            ("exits_with_3", "exit status: 3"),
            ("panics_in_isolation", "planted"),
        ];
        for (test, message) in deaths {
            Scene::new(harness).run(test).assert_finds(PLANTED).assert_says(message);
        }
    }

    #[BOTH]
    fn with_a_timeout_a_hang_is_located_and_leaves_no_process(harness) {
        let scene = Scene::new(harness);
        scene.run("hangs").assert_finds(PLANTED).assert_says("timed out after 700ms");
        assert_no_process_is_left(&scene);
    }

    #[CARGO]
    fn children_end_when_the_harness_is_killed(harness) {
        let scene = Scene::new(harness);
        let mut command = scene.command(copy_binary(&scene));
        let mut harness = command.arg("slow_extra_runs").stdout(std::process::Stdio::null()).spawn().unwrap();
        while scene.lines("processes").is_empty() && harness.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(10));
        }
        harness.kill().unwrap();
        harness.wait().unwrap();
        assert_no_process_is_left(&scene);
    }

    #[BOTH]
    fn a_folder_that_cannot_be_written_costs_only_the_report(harness) {
        // Permissions do not stop root, but nobody can make a folder inside a file.
        let scene = Scene::new(harness);
        fs::write(scene.path("cla"), "").unwrap();
        scene.run("one_fault").assert_finds(PLANTED).assert_says("planted").assert_says("the JSON report could not be written");
        scene.run("green").assert_passes();
    }

    #[BOTH]
    fn a_torn_journal_or_a_full_disk_changes_no_verdict(harness) {
        for test in ["torn_journal", "full_disk"].into_iter().take(if cfg!(target_os = "linux") { 2 } else { 1 }) {
            let (scene, clean) = (Scene::new(harness), Scene::new(harness));
            let failures = clean.run_all("one_fault").after("fails when").len();
            assert_eq!(scene.run_all(test).assert_finds(PLANTED).assert_says("planted").after("fails when").len(), failures);
        }
    }

    #[NEXTEST]
    fn another_row_takes_over_from_a_killed_leader(harness) {
        let scene = Scene::new(harness);
        scene.run_all("kills_its_leader").assert_says("SIGKILL").assert_finds(PLANTED).assert_says("planted");
    }

    #[CARGO]
    fn where_no_process_can_be_started_the_rows_alone_give_suspects(harness) {
        let scene = Scene::new(harness);
        let run = Run::of(scene.command(copy_binary(&scene)).arg("loses_its_binary"));
        run.assert_finds(&[]).assert_says("planted").assert_says("no fresh process could be run").assert_says("suspect:");
    }
}
