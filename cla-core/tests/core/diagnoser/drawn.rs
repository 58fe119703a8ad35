//! Worlds drawn at random, judged against every configuration.

use std::time::Duration;

use cla_core::__private::{Conclusion, Ending};
use cla_core::{Expr, FactorId, Model, Row, ValueId, Verdict};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::world::{Test, World};
use super::{confirmed, holds, seeds};
use crate::brute;
use crate::models::constrained;

fn condition(model: &Model, rng: &mut Rng, most: usize) -> Expr {
    let strength = rng.random_range(1..=most);
    let factors = (0..model.factors().len()).sample(rng, strength);
    let mut value = |factor: usize| ValueId::new(rng.random_range(0..model.factors()[factor].values().len()));
    Expr::All(factors.into_iter().map(|factor| Expr::is(FactorId::new(factor), value(factor))).collect())
}

fn draw(seed: u64, trouble: f64) -> World {
    let mut rng = Rng::seed_from_u64(seed);
    let sizes: Vec<usize> = (0..rng.random_range(4..8)).map(|_| rng.random_range(2..4)).collect();
    let model = constrained(&sizes, &["if f1 == 1 { f2 != 0 }"][..rng.random_range(0..2)]);
    let common = condition(&model, &mut rng, 2);
    let test = |rng: &mut Rng| {
        let maybe =
            |rng: &mut Rng, chance: f64, most| rng.random_bool(chance).then(|| condition(&model, rng, most));
        let bugs = [rng.random_bool(0.4).then(|| common.clone()), maybe(rng, 0.3, 2)];
        Test {
            bugs: bugs.into_iter().flatten().collect(),
            skips: maybe(rng, trouble / 2.0, 2),
            flake: maybe(rng, trouble / 2.0, 2).map(|expr| (expr, rng.random_range(0.05..0.4))),
            clash: maybe(rng, trouble, 2).map(|expr| (expr, rng.random())),
            takes_the_lock: rng.random_bool(trouble),
            crash: maybe(rng, trouble / 3.0, 2),
            needs_the_harness: maybe(rng, trouble / 3.0, 2),
            ..Test::default()
        }
    };
    let tests = (0..rng.random_range(1..5)).map(|_| test(&mut rng)).collect();
    let mut world = World::new(&model, tests);
    world.setup.can_select = rng.random_bool(0.8);
    world.setup.limits.width = *[1, 2, 8].choose(&mut rng).unwrap();
    world.setup.limits.spare_runs = *[Some(0), Some(0), None].choose(&mut rng).unwrap();
    world.time = Duration::from_millis(*[1, 30, 500].choose(&mut rng).unwrap());
    world.loss = if rng.random_bool(trouble) { 0.1 } else { 0.0 };
    // Where a test cannot be run by itself, what the others do to it is its behaviour.
    let can_select = world.setup.can_select;
    world
        .tests
        .iter_mut()
        .for_each(|test| test.takes_the_lock &= can_select && test.needs_the_harness.is_none());
    world.rng = rng;
    world
}

fn assert_true(world: &World, conclusion: &Conclusion, seed: u64) {
    let report = &conclusion.report;
    let context = || {
        format!(
            "seed {seed}: {:#?}\n{report}",
            world.tests.iter().map(|test| format!("{test:?}")).collect::<Vec<_>>()
        )
    };
    for (at, ending) in world.runs.iter().flat_map(|run| &run.endings) {
        let Ending::Fail(symptoms) = ending else { continue };
        let is_it = |failure: &cla_core::ReportedFailure| {
            failure.test == Some(format!("t{at}")) && failure.location == symptoms[0].location
        };
        assert!(conclusion.is_red && report.verdict != Verdict::Pass, "{}", context());
        assert!(report.failures.iter().any(is_it), "{symptoms:?} is dropped, {}", context());
    }
    let valid = brute::valid_rows(&world.setup.model);
    for (at, test) in world.tests.iter().enumerate() {
        // Where only our runs have been, and have always failed, no run can tell that from a bug.
        let has_a_result =
            |ending: &(usize, Ending)| ending.0 == at && matches!(ending.1, Ending::Pass | Ending::Fail(_));
        let harness =
            || world.runs.iter().filter(|run| run.by_harness && run.endings.iter().any(has_a_result));
        let unseen =
            test.needs_the_harness.as_ref().filter(|expr| !harness().any(|run| expr.holds(&run.row)));
        for fault in confirmed(report, &format!("t{at}")) {
            let mut rows = valid.iter().filter(|row| holds(&world.setup.model, row, &fault));
            assert!(
                rows.all(|row| test.is_broken(row)
                    || test.is_skipped(row)
                    || unseen.is_some_and(|expr| expr.holds(row))),
                "t{at}: {fault} is innocent, {}",
                context()
            );
        }
    }
    let stated: Vec<_> = report
        .failures
        .iter()
        .flat_map(|failure| {
            failure
                .causes
                .iter()
                .map(|cause| &cause.when)
                .chain(failure.often.iter().map(|often| &often.when))
        })
        .collect();
    assert!(report.set_aside.iter().all(|choices| stated.contains(&choices)), "{}", context());
}

#[test]
fn with_no_trouble_each_tests_faults_hold_exactly_its_failing_rows() {
    for seed in seeds(300) {
        let mut world = draw(seed, 0.0);
        world.setup.limits.extra_runs = Some(1_000);
        let conclusion = world.diagnose(usize::MAX, true);
        assert_true(&world, &conclusion, seed);
        let model = &world.setup.model;
        for (at, test) in world.tests.iter().enumerate() {
            let faults = confirmed(&conclusion.report, &format!("t{at}"));
            let valid = brute::valid_rows(model);
            let agrees =
                |row: &Row| faults.iter().any(|fault| holds(model, row, fault)) == test.is_broken(row);
            let always_fails = valid.iter().all(|row| test.is_broken(row));
            assert!(
                always_fails || valid.iter().all(agrees),
                "seed {seed}, t{at}: {test:?}\n{}",
                conclusion.report
            );
        }
        assert_eq!(conclusion.is_red, conclusion.report.verdict != Verdict::Pass);
    }
}

#[test]
fn whatever_the_trouble_no_failure_is_dropped_no_innocent_is_confirmed_and_there_is_an_end() {
    for seed in seeds(1_000) {
        let mut world = draw(seed, 0.3);
        let conclusion = world.diagnose(usize::MAX, true);
        assert_true(&world, &conclusion, seed);
    }
}

#[test]
fn a_diagnosis_that_is_stopped_at_any_point_is_true() {
    for seed in seeds(1_000) {
        let mut world = draw(seed, 0.3);
        let most = world.rng.random_range(0..80);
        let conclusion = world.diagnose(most, true);
        assert_true(&world, &conclusion, seed);
        assert!(most >= world.setup.array.len() || conclusion.report.verdict != Verdict::Pass, "seed {seed}");
    }
}

#[test]
fn a_diagnosis_that_is_stopped_and_resumed_ends_as_one_that_was_not() {
    for seed in seeds(300) {
        let [mut whole, mut stopped] = [(); 2].map(|()| draw(seed, 0.0));
        for world in [&mut whole, &mut stopped] {
            (world.setup.limits.extra_runs, world.setup.limits.width) = (Some(1_000), 1);
        }
        let report = whole.diagnose(usize::MAX, false).report.to_string();
        assert_eq!(whole.diagnose(usize::MAX, false).report.to_string(), report, "seed {seed}");
        stopped.diagnose(whole.rng.random_range(0..whole.runs.len()), false);
        assert_eq!(stopped.diagnose(usize::MAX, false).report.to_string(), report, "seed {seed}");
    }
}

#[test]
fn a_diagnosis_ends_when_every_run_from_some_point_is_skipped() {
    for seed in seeds(300) {
        let mut world = draw(seed, 0.3);
        world.setup.shares_a_process = !world.setup.can_select && seed % 2 == 0;
        world.skips_after = world.setup.array.len() + world.rng.random_range(0..20);
        let conclusion = world.diagnose(usize::MAX, true);
        assert_true(&world, &conclusion, seed);
        let rechecks = world.runs.iter().filter(|run| run.why.name().starts_with("control"));
        assert!(rechecks.count() < 100 * world.tests.len(), "seed {seed}");
    }
}
