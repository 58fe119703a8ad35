//! Draws configurations and command lines of nextest, and compares each run with the same one under
//! `CLA_LOCATE=off`. `CLA_DRAWS=0..300` draws others, and more.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::time::{Duration, Instant};

use cla_tests::{Harness, Run, Scene};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

const FACTORS: [&[&str]; 5] = [
    &["memory", "disk", "server"],
    &["plain", "gzip", "zstd"],
    &["read", "write"],
    &["cold", "warm"],
    &["small", "large"],
];
/// Filtersets for the tests that have `server` in their names, and for the others.
const WITH_SERVER: &[&str] =
    &["test(server)", "test(/_serv.r_/)", "test(#*server*)", "not (not test(~server))"];
const NO_SERVER: &[&str] = &["not test(server)", "all() - test(/server/)", "!test(#*_server_*) & kind(test)"];
const WITH_ALL: &[&str] =
    &["all()", "package(suite)", "binary(stores) | test(server)", "rdeps(suite)", "platform(target)"];
/// Far more than any run needs.
const HANG: Duration = Duration::from_secs(120);

#[derive(Debug)]
struct Draw {
    configuration: String,
    flags: Vec<String>,
    filters: Vec<&'static str>,
    threads: usize,
    bug: Vec<&'static str>,
    is_explored: bool,
    is_partitioned: bool,
    /// Whether the user's own filter leaves out `server`.
    has_no_server: bool,
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn limit(rng: &mut Rng) -> String {
    let period = pick(rng, &["8s", "8sec", "7s500ms", "8000 ms", "1m"]);
    format!("slow-timeout = {{ period = '{period}', terminate-after = 1, on-timeout = 'pass' }}\n")
}

/// A profile's tables, and whether its `default-filter`, if it has one, leaves out `server`.
fn profile(rng: &mut Rng, name: &str, parent: Option<&str>) -> (String, Option<bool>) {
    let mut text = format!("[profile.{name}]\n");
    text.extend(parent.map(|parent| format!("inherits = '{parent}'\n")));
    let leaves_out = rng.random_bool(0.3).then(|| rng.random_bool(0.6));
    text.extend(leaves_out.map(|excludes| {
        format!("default-filter = '{}'\n", pick(rng, if excludes { NO_SERVER } else { WITH_ALL }))
    }));
    text.extend(rng.random_bool(0.3).then(|| limit(rng)));
    text.extend(rng.random_bool(0.15).then_some("retries = 1\n"));
    for _ in 0..pick(rng, &[0, 0, 1, 1, 2]) {
        let filters =
            pick(rng, &[WITH_SERVER, WITH_SERVER, NO_SERVER, WITH_ALL, &["test(row_0)", "test(explore_)"]]);
        let (list, setting) = match rng.random_range(0..6) {
            0 => ("overrides", "test-group = 'one'\n".to_owned()),
            1 => ("overrides", "threads-required = 'num-test-threads'\n".to_owned()),
            2 => ("overrides", limit(rng)),
            3 => ("overrides", "retries = 1\n".to_owned()),
            4 => ("scripts", "setup = 'database'\n".to_owned()),
            _ => ("scripts", "run-wrapper = 'marks'\n".to_owned()),
        };
        let platform = pick(
            rng,
            &[
                "",
                "",
                "platform = 'cfg(all(unix, not(debug_assertions)))'\n",
                "platform = { host = 'cfg(windows)' }\n",
            ],
        );
        text += &format!("[[profile.{name}.{list}]]\nfilter = '{}'\n{platform}{setting}", pick(rng, filters));
    }
    (text, leaves_out)
}

fn draw(seed: u64) -> Draw {
    let rng = &mut Rng::seed_from_u64(seed);
    let mut configuration = "experimental = ['setup-scripts', 'wrapper-scripts']
        test-groups.one.max-threads = 1
        scripts.setup.database.command = ['sh', '-c', 'echo DATABASE_URL=here >> $NEXTEST_ENV']
        scripts.wrapper.marks.command = 'env LAUNCHED=yes'\n"
        .to_owned();
    let mut default_filters = BTreeMap::new();
    for (name, parent) in [("default", None), ("base", None), ("ci", Some("base"))] {
        let (text, leaves_out) = profile(rng, name, parent);
        configuration += &text;
        default_filters.extend(leaves_out.map(|excludes| (name, excludes)));
    }
    let name = pick(rng, &["default", "base", "ci", "ci"]);
    let mut flags = vec![pick(rng, &["-P", "--profile="]).to_owned() + name];
    let mut has_no_server = default_filters.get(name).or(default_filters.get("default")) == Some(&true);
    if rng.random_bool(0.2) {
        flags.push("--ignore-default-filter".to_owned());
        has_no_server = false;
    }

    let test = pick(rng, &["plainly", "wholly", "apart"]);
    let mut filters = vec![test];
    match rng.random_range(0..8) {
        0 => flags.extend([pick(rng, &["-E", "--filterset"]), pick(rng, NO_SERVER)].map(str::to_owned)),
        1 => filters.extend(["--skip", "server"]),
        2 => flags.push(pick(rng, &["-E", "--filterset="]).to_owned() + pick(rng, WITH_ALL)),
        _ => {}
    }
    has_no_server |= filters.len() > 1 || flags.iter().any(|flag| NO_SERVER.contains(&&**flag));
    let is_partitioned = rng.random_bool(0.15);
    flags.extend(
        is_partitioned.then(|| {
            format!("--partition={}:{}/2", pick(rng, &["count", "hash", "slice"]), pick(rng, &[1, 2]))
        }),
    );
    flags.extend(rng.random_bool(0.1).then(|| "--retries=1".to_owned()));
    flags.extend(rng.random_bool(0.75).then(|| "--no-fail-fast".to_owned()));

    let strength = pick(rng, &[0, 1, 2, 2, 2, 3, 5]);
    let bug = FACTORS.iter().sample(rng, strength).into_iter().map(|values| pick(rng, values)).collect();
    let is_explored = test == "wholly" || rng.random_bool(0.2);
    let threads = pick(rng, &[1, 2, 3, 8]);
    Draw { configuration, flags, filters, threads, bug, is_explored, is_partitioned, has_no_server }
}

fn run(draw: &Draw, locate: &str) -> (Scene, Run) {
    let scene = Scene::of(Harness::Nextest, "stores")
        .on(draw.threads)
        .with("CLA_LOCATE", locate)
        .with("CLA_SPARE_RUNS", 0);
    let scene = scene
        .with("BUGS", draw.bug.join("+"))
        .with("CLA_EXPLORE", if draw.is_explored { "all" } else { "0" });
    fs::write(scene.path("nextest.toml"), &draw.configuration).unwrap();
    let file = format!("--config-file={}", scene.path("nextest.toml").display());
    let flags: Vec<&str> = draw.flags.iter().map(String::as_str).chain([&*file, "--no-tests=pass"]).collect();
    let output = File::create(scene.path("output")).unwrap();
    let mut command = scene.harness_command(&flags, &draw.filters);
    let mut child = command.stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap();
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() && start.elapsed() < HANG {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    let run = Run { passed: child.wait().unwrap().success(), output: scene.lines("output").join("\n") };
    assert!(run.output.contains("Summary ["), "it did not end: {draw:#?}\n{}", run.output);
    (scene, run)
}

/// Whether each test that ended passed, at its last try.
fn results(run: &Run) -> BTreeMap<&str, bool> {
    let statuses = run
        .output
        .lines()
        .filter_map(|line| Some((line.split_once(" [")?.0, line.split_once(" suite::stores ")?.1)));
    let ends = statuses.filter(|(status, _)| {
        status.ends_with("PASS") || status.ends_with("FAIL") || status.ends_with("TIMEOUT")
    });
    ends.map(|(status, test)| (test, status.ends_with("PASS"))).collect()
}

fn check(seed: u64) {
    let draw = draw(seed);
    let ((_, plain), (scene, located)) = (run(&draw, "off"), run(&draw, "confirm"));
    let context = format!("seed {seed}: {draw:#?}\n{}\n{}", draw.configuration, located.output);

    let expected = results(&plain);
    assert_eq!(plain.passed, located.passed, "{context}");
    for (test, passed) in results(&located) {
        assert!(
            expected.get(test).is_none_or(|&was_expected| was_expected == passed),
            "{test} has another result, for {context}"
        );
    }

    for finding in located.findings() {
        let blamed: BTreeSet<&str> = finding.split('"').skip(1).step_by(2).collect();
        assert_eq!(blamed, BTreeSet::from_iter(draw.bug.iter().copied()), "{context}");
    }

    let runs: BTreeSet<Vec<String>> = scene
        .lines("runs")
        .iter()
        .map(|run| run.split(' ').take(FACTORS.len()).map(str::to_owned).collect())
        .collect();
    assert!(
        !draw.has_no_server || runs.iter().all(|run| run[0] != "server"),
        "`server` was run, for {context}"
    );
    if draw.is_explored && located.passed && !draw.is_partitioned {
        let all = FACTORS.iter().map(|values| values.len()).product::<usize>();
        assert_eq!(runs.len(), if draw.has_no_server { all / 3 * 2 } else { all }, "{context}");
    }
}

tests! {
    #[NEXTEST]
    fn no_set_up_changes_a_result_blames_the_innocent_or_loses_a_run(_) {
        let seeds = std::env::var("CLA_DRAWS").unwrap_or("0..6".to_owned());
        let (first, end) = seeds.split_once("..").expect("CLA_DRAWS is a range");
        let has_failed = |&seed: &u64| std::panic::catch_unwind(|| check(seed)).is_err();
        let failed: Vec<u64> = (first.parse().unwrap()..end.parse().unwrap()).filter(has_failed).collect();
        assert!(failed.is_empty(), "seeds {failed:?}");
    }
}
