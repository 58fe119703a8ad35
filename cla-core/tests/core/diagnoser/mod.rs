//! The diagnosis, under a simulated executor.

mod drawn;
mod world;

use std::time::Duration;

use cla_core::__private::{KnownBug, Why, expression};
use cla_core::{Model, Report, Row, Verdict};
use world::{Test, World};

use crate::models::unconstrained;

/// The confirmed faults of a test, as conditions.
fn confirmed(report: &Report, test: &str) -> Vec<String> {
    let is_its = |fault: &&cla_core::ReportedFault| {
        fault.confirmed && report.failures[fault.failure.unwrap()].test.as_deref() == Some(test)
    };
    report.faults.iter().filter(is_its).map(|fault| expression(&fault.interaction)).collect()
}

fn holds(model: &Model, row: &Row, condition: &str) -> bool {
    model.parse(condition).unwrap().holds(row)
}

fn with_bugs(model: &Model, bugs: &[&str]) -> Test {
    Test { bugs: bugs.iter().map(|text| model.parse(text).unwrap()).collect(), ..Test::default() }
}

/// The seeds of a drawn test: those in `CLA_DRAWS`, or else the first few.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let range =
        |text: String| text.split_once("..").map(|(from, to)| from.parse().unwrap()..to.parse().unwrap());
    std::env::var("CLA_DRAWS").ok().and_then(range).unwrap_or(0..usual)
}

const PAIR: &str = "f1 == 1 && f3 == 2";

#[test]
fn many_tests_with_one_cause_take_at_most_twice_the_runs_of_one_and_have_one_verdict() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let [one, many] = [1, 200].map(|count| {
        let mut world = World::new(&model, vec![with_bugs(&model, &[PAIR]); count]);
        let report = world.diagnose(usize::MAX, false).report;
        assert_eq!(confirmed(&report, &format!("t{}", count - 1)), [PAIR]);
        assert!(
            report.to_string().matches("fails when").count() == 1 && report.to_string().lines().count() < 12,
            "{report}"
        );
        world.extra_runs()
    });
    assert!(many <= 2 * one, "{many} against {one}");
}

#[test]
fn a_poisoned_lock_is_shared_state_and_hides_no_cause() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let locking = |bugs| Test { takes_the_lock: true, ..with_bugs(&model, bugs) };
    let tests = [vec![locking(&[PAIR]), locking(&["f4 == 1"])], vec![locking(&[]); 50]].concat();
    let mut world = World::new(&model, tests);
    let report = world.diagnose(usize::MAX, false).report;
    assert_eq!([confirmed(&report, "t0"), confirmed(&report, "t1")], [[PAIR], ["f4 == 1"]]);
    let victims = report.failures.iter().filter(|failure| failure.verdict == Some(Verdict::SharedState));
    assert!(victims.count() == 51 && world.extra_runs() <= 85, "{report}");
}

#[test]
fn a_clash_between_runs_is_reported_and_blames_nothing() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let mut world = World::new(
        &model,
        vec![Test { clash: Some((model.parse("f1 == 1").unwrap(), false)), ..Test::default() }],
    );
    world.setup.limits.width = 16;
    world.setup.can_select = false;
    world.time = Duration::from_millis(100);
    let report = world.diagnose(usize::MAX, false).report;
    assert!(report.verdict == Verdict::SharedState && report.faults.is_empty(), "{report}");
    assert!(report.failures[0].message == "locked" && report.to_string().contains("while runs overlapped"));
}

#[test]
fn a_quick_test_gets_the_same_runs_on_a_busy_machine_and_a_slow_one_is_cut_by_the_clock() {
    let model = unconstrained(&[3; 12]);
    let runs = |time: u64, load: u32| {
        let mut world = World::new(&model, vec![with_bugs(&model, &[PAIR, "f4 + f5 + f6 + f7 > 5"])]);
        world.setup.limits.spare_runs = None;
        (world.time, world.load) = (Duration::from_millis(time), load);
        world.diagnose(usize::MAX, false);
        world.runs
    };
    assert!(runs(2, 1) == runs(2, 50));
    assert!(runs(100, 1).len() > runs(100, 50).len());
}

#[test]
fn a_far_slower_test_makes_one_run_and_then_waits_for_the_verdicts_of_quicker_ones() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let test = |(bug, time)| Test { time: Duration::from_millis(time), ..with_bugs(&model, &[bug]) };
    let mut world = World::new(&model, [("f4 == 1", 9_000), ("f5 == 1", 200), (PAIR, 0)].map(test).to_vec());
    let report = world.diagnose(usize::MAX, false).report;
    assert_eq!(["t0", "t1", "t2"].map(|test| confirmed(&report, test)), [["f4 == 1"], ["f5 == 1"], [PAIR]]);
    let extra = world.runs.iter().filter(|run| run.why != Why::Row).skip(3);
    let mut tests: Vec<usize> = extra.map(|run| run.endings[0].0).collect();
    tests.dedup();
    assert_eq!(tests, [2, 1, 0]);
}

#[test]
fn the_users_limits_hold_for_a_quick_test() {
    let model = unconstrained(&[3; 12]);
    let world = || {
        let mut world = World::new(&model, vec![with_bugs(&model, &["f4 + f5 + f6 + f7 > 5"])]);
        world.setup.can_select = false;
        world.setup.limits.width = 4;
        world
    };
    let mut by_runs = world();
    by_runs.setup.limits.extra_runs = Some(30);
    assert_eq!(by_runs.diagnose(usize::MAX, false).report.verdict, Verdict::Incomplete);
    let mut by_time = world();
    by_time.setup.limits.time = Some(Duration::from_millis(20));
    assert_eq!(by_time.diagnose(usize::MAX, false).report.verdict, Verdict::Incomplete);
    assert!(
        by_runs.extra_runs() <= 30 && by_time.extra_runs() <= 21,
        "{} {}",
        by_runs.extra_runs(),
        by_time.extra_runs()
    );
}

#[test]
fn where_few_configurations_are_left_each_is_run_once() {
    let model = unconstrained(&[4, 2, 2, 2, 4]);
    let mut world = World::new(&model, vec![with_bugs(&model, &["f1 == 3 && f5 == 3"])]);
    world.setup.limits.spare_runs = None;
    let report = world.diagnose(usize::MAX, false).report;
    assert!(report.exact && world.runs.len() <= 128 + 5, "{} runs: {report}", world.runs.len());
}

#[test]
fn a_test_that_skips_every_row_fails_and_an_include_survives_its_constraint() {
    let model = unconstrained(&[4; 6]);
    let included = "f1 == 3 && f2 == 3 && f3 == 2 && f4 == 1";
    let never = Test { skips: Some(model.parse("f1 >= 0").unwrap()), ..Test::default() };
    let mut world = World::with_no_tests(&model, vec![never, with_bugs(&model, &[included])]);
    world.setup.includes.push((included.to_owned(), model.parse(included).unwrap()));
    world.setup.add_test(Some("t0"), &[], &[]).unwrap();
    world.setup.add_test(Some("t1"), &[model.parse("f5 == 0 && f6 == 0").unwrap()], &[]).unwrap();
    let conclusion = world.diagnose(usize::MAX, false);
    assert_eq!(conclusion.complaints, ["t0 skipped every row, so it has tested nothing"]);
    assert_eq!(confirmed(&conclusion.report, "t1"), [included]);
}

#[test]
fn a_known_bug_is_held_by_any_of_its_tests_within_their_constraints_and_only_by_a_failure_that_needs_it() {
    let model = unconstrained(&[2, 2, 3, 3]);
    let complaints = |bugs: &[&str], is_partial: bool| {
        let mut world = World::with_no_tests(&model, vec![Test::default(), with_bugs(&model, bugs)]);
        let condition = model.parse(PAIR).unwrap();
        world.setup.known_bugs.push(KnownBug {
            owner: "f".to_owned(),
            text: PAIR.to_owned(),
            condition,
            is_partial,
            written: None,
        });
        world.setup.add_test(Some("t0"), &[], &[0]).unwrap();
        world.setup.add_test(Some("t1"), &[model.parse("f2 == 0").unwrap()], &[0]).unwrap();
        let complaints = world.diagnose(usize::MAX, false).complaints.concat();
        assert!(world.runs.iter().any(|run| run.why == Why::KnownBug));
        complaints
    };
    assert_eq!(complaints(&[PAIR], false), "");
    assert_eq!(complaints(&[], true), "");
    assert!(complaints(&[], false).contains("is fixed"));
    assert!(complaints(&["f2 == 1"], false).contains("is fixed"));
    assert!(complaints(&["f1 == 1"], false).contains("whatever `f3` is"));
}

#[test]
fn a_wrong_hint_costs_only_runs() {
    use cla_core::__private::{Diagnoser, Ending, NoCommands, Run};

    let model = crate::models::unconstrained(&[2; 9]);
    let on = |names: &str| model.interaction(names.split(' ').map(|name| (name, "1"))).unwrap();
    let runs = ["f1 f2 f3", "f1 f2", "f1 f2 f3 f4", "f4 f5", "f2 f3 f9"].map(|hint| {
        let mut setup = World::new(&model, vec![Test::default()]).setup;
        (setup.can_select, setup.is_repeatable) = (false, true);
        setup.array.push(cla_core::Row::from_indices([1; 9]));
        let mut diagnoser = Diagnoser::new(&setup).unwrap();
        diagnoser.hint("lib.rs:1:1", on(hint));
        while let Some(want) = diagnoser.wants(Duration::ZERO).into_iter().next() {
            let error = Ending::Fail(vec![cla_core::Symptom::new("error").at("lib.rs:1:1")]);
            let ending = if want.row.covers(&on("f1 f2 f3")) { error } else { Ending::Pass };
            diagnoser.record(Run::new(want.row, want.why, ending));
        }
        let conclusion = diagnoser.conclude(&NoCommands);
        let faults: Vec<_> =
            conclusion.faults.into_iter().map(|fault| (fault.interaction, fault.confirmed)).collect();
        assert_eq!(faults, [(on("f1 f2 f3"), true)], "{hint}");
        conclusion.report.extra_runs
    });
    assert!(runs[1..].iter().all(|&wrong| wrong > runs[0]), "{runs:?}");
}

#[test]
fn an_earlier_turn_has_its_verdict_before_a_later_one_runs_and_then_keeps_it_company() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let tests = vec![with_bugs(&model, &["f1 == 1"]), with_bugs(&model, &[PAIR]), Test::default()];
    let in_turns = |most| {
        let mut world = World::new(&model, tests.clone());
        world.setup.turns = vec![1, 0, 0];
        (world.diagnose(most, false), world.runs)
    };
    let (whole, runs) = in_turns(usize::MAX);
    assert_eq!(confirmed(&whole.report, "t0"), ["f1 == 1"]);
    let first = runs.iter().position(|run| run.endings[0].0 == 0).unwrap();
    assert_eq!(Vec::from_iter(runs[first].endings.iter().map(|ending| ending.0)), [0, 2]);
    let early = in_turns(first).0.report;
    assert_eq!((confirmed(&early, "t1"), early.verdict), (vec![PAIR.to_owned()], Verdict::Incomplete));
}

#[test]
fn a_test_that_passes_only_at_the_first_values_has_a_cause_for_each_factor() {
    for factors in 4..10 {
        let model = unconstrained(&vec![2; factors]);
        let causes = Vec::from_iter((1..=factors).map(|factor| format!("f{factor} == 1")));
        let mut world = World::new(&model, vec![with_bugs(&model, &[&causes.join(" || ")])]);
        let first = Row::from_indices(vec![0; factors]);
        world.setup.array.retain(|row| *row != first);
        world.setup.array.insert(0, first);
        assert_eq!(confirmed(&world.diagnose(usize::MAX, false).report, "t0"), causes);
    }
}

#[test]
fn controls_come_under_the_budget_and_what_they_have_not_borne_out_is_a_suspect() {
    let model = unconstrained(&[2, 2, 3, 3, 2, 4]);
    let mut verdicts = Vec::new();
    for seconds in 1..30 {
        let mut world = World::new(&model, vec![with_bugs(&model, &[PAIR])]);
        (world.time, world.setup.limits.width) = (Duration::from_secs(1), 2);
        world.setup.limits.time = Some(Duration::from_secs(seconds));
        let report = world.diagnose(usize::MAX, false).report;
        assert!(world.now.as_secs() <= world.setup.array.len().div_ceil(2) as u64 + seconds);
        let has_failed_alone = world.runs.iter().any(|run| run.why == Why::FailsAlone);
        assert!(has_failed_alone || confirmed(&report, "t0").is_empty(), "{report}");
        verdicts.push(report.verdict);
    }
    verdicts.dedup();
    assert_eq!(verdicts, [Verdict::Incomplete, Verdict::Located]);
}
