//! How many runs a diagnosis takes.

use cla_core::{
    Diagnosis, FactorId, Goal, Interaction, Localiser, Observation, Outcome, Row, Symptom, Verdict,
};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{PAIRS, blamed, diagnose};
use crate::brute;
use crate::models::{constrained, quick, unconstrained};

#[test]
fn one_short_fault_costs_few_extra_runs() {
    let model = unconstrained(&[2, 2, 2, 2, 3, 3, 3, 3, 4, 4]);
    let rows = quick(&model, PAIRS());
    let excess = |fault: &Interaction| {
        let failing = rows.iter().filter(|row| row.covers(fault)).count();
        diagnose(&model, PAIRS(), |row| row.covers(fault)).2.saturating_sub(4 + failing)
    };
    let mut excesses: Vec<usize> = brute::interactions(&rows, 2).iter().step_by(9).map(excess).collect();
    excesses.sort_unstable();
    assert!(excesses[excesses.len() / 2] <= 6, "{excesses:?}");
}

#[test]
fn a_long_fault_among_many_factors_costs_far_fewer_runs_than_there_are_factors() {
    let model = unconstrained(&[2; 100]);
    let mut extras = Vec::new();
    for (at, source) in quick(&model, PAIRS()).iter().take(5).enumerate() {
        let fault = Interaction::new(
            [3, 20, 47, 90].map(|factor| FactorId::new(factor + at)).map(|id| (id, source.value(id))),
        );
        let (diagnosis, _, extra) = diagnose(&model, PAIRS(), |row| row.covers(&fault));
        assert_eq!(blamed(&diagnosis), [fault]);
        extras.push(extra);
    }
    assert!(extras.iter().sum::<usize>() <= 223, "{extras:?}");
}

/// The tries for `only when` grow with the sizes of the fault's factors, and a slow test may have no time for them.
#[test]
fn a_lone_long_fault_is_confirmed_before_the_values_outside_it_are_tried() {
    let model = unconstrained(&[8, 6, 5, 3, 8, 2, 5, 6, 3, 4, 7, 2]);
    let rows = quick(&model, PAIRS());
    let fault = Interaction::new([0, 1, 2, 3].map(FactorId::new).map(|id| (id, rows[9].value(id))));
    let failure = Observation::Fail(vec![Symptom::panic("long")]);
    let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
    let (mut runs, mut confirmed_after) = (0, None);
    while let Some(row) = localiser.next_rows(1).pop() {
        localiser.observe(&row, if row.covers(&fault) { &failure } else { &Observation::Pass }).unwrap();
        runs += 1;
        if confirmed_after.is_none() && localiser.diagnosis().faults.iter().any(|fault| fault.confirmed) {
            confirmed_after = Some(runs - rows.len());
        }
    }
    assert_eq!(blamed(&localiser.diagnosis()), [fault]);
    let extra = runs - rows.len();
    assert!(confirmed_after.unwrap() <= 86 && extra <= 209, "{confirmed_after:?} of {extra}");
}

/// A slow test's time is that of its rounds of runs.
#[test]
fn the_runs_that_confirm_a_value_or_a_pair_can_go_side_by_side() {
    let model = unconstrained(&[2, 3, 2, 4, 2, 3].repeat(5));
    let (rows, failure) = (quick(&model, PAIRS()), Observation::Fail(vec![Symptom::panic("slow")]));
    let mut rounds = 0;
    for condition in ["f1 == 1 && f8 == 2", "f3 == 0 && f5 == 1", "f4 == 3", "f4 < 2 || f2 == 1 && f7 == 0"] {
        let fails = model.parse(condition).unwrap();
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
        let mut next = rows.clone();
        while !next.is_empty() {
            for row in &next {
                localiser.observe(row, if fails.holds(row) { &failure } else { &Observation::Pass }).unwrap();
            }
            next = localiser.next_rows(8);
            rounds += usize::from(!next.is_empty());
        }
        assert_eq!(localiser.diagnosis().verdict, Verdict::Located, "{condition}");
    }
    assert!(rounds <= 18, "{rounds}");
}

/// A value that forces the real cause looks like one, and in an irregular failure a row that is meant to clear
/// some values may never pass. Neither may be asked about without end.
#[test]
fn a_diagnosis_settles_among_forced_values_and_irregular_failures() {
    let shapes = [
        "A && (B || C || D)",
        "A && B || C && D",
        "A && B && !(C && D)",
        "(A || B) && (C || D)",
        "A && f2 + f3 + f10 + f11 + f12 > 4",
    ];
    let mut rng = Rng::seed_from_u64(2);
    for _ in 0..30 {
        let sizes: Vec<usize> = (0..22).map(|_| *[2, 2, 2, 3, 4].choose(&mut rng).unwrap()).collect();
        let mut fill = |shape: &str| {
            let mut factors = (0..9).sample(&mut rng, 4).into_iter();
            ["A", "B", "C", "D"].iter().fold(shape.to_string(), |text, letter| {
                let factor = factors.next().unwrap();
                text.replace(letter, &format!("f{} == {}", factor + 1, rng.random_range(0..sizes[factor])))
            })
        };
        let model = constrained(&sizes, &[&fill("if A { B && C }"), &fill("if A { B && C }")]);
        let rows = quick(&model, PAIRS());
        for shape in shapes {
            let texts = [fill(shape), fill("A && B"), fill("A && B && C")];
            let [fails, fails_otherwise, skips] = texts.each_ref().map(|text| model.parse(text).unwrap());
            for (spare, has_more) in [(0, false), (0, true), (200, true)] {
                let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap().with_spare_runs(spare);
                let mut runs = 0;
                while let Some(row) = localiser.next_rows(1).pop() {
                    let seen = if has_more && skips.holds(&row) {
                        Observation::Skip
                    } else if fails.holds(&row) {
                        Observation::Fail(vec![Symptom::panic("one")])
                    } else if has_more && fails_otherwise.holds(&row) {
                        Observation::Fail(vec![Symptom::panic("another")])
                    } else {
                        Observation::Pass
                    };
                    localiser.observe(&row, &seen).unwrap();
                    runs += 1;
                    assert!(runs < 2_000, "{texts:?} in {model:?}, with {spare} spare runs");
                }
            }
        }
    }
}

#[test]
fn a_system_that_always_fails_says_so_after_few_runs() {
    let (diagnosis, _, extra) = diagnose(&unconstrained(&[3; 8]), PAIRS(), |_| true);
    assert_eq!((diagnosis, extra), (Diagnosis::new(Verdict::AlwaysFails), 3));
}

#[test]
fn one_bad_value_or_pair_among_sixty_factors_has_its_example_within_four_runs() {
    let model = unconstrained(&[[2; 40].as_slice(), &[3; 14], &[4; 6]].concat());
    let (rows, mut rng) = (quick(&model, PAIRS()), Rng::seed_from_u64(1));
    for strength in [1, 2].repeat(10) {
        let source = rows.iter().choose(&mut rng).unwrap();
        let factors = (0..60).sample(&mut rng, strength).into_iter().map(FactorId::new);
        let fault = Interaction::new(factors.map(|id| (id, source.value(id))));
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
        let mut runs = 0;
        while localiser.examples().is_empty() {
            let row = localiser.next_rows(1).remove(0);
            localiser.record(&row, Outcome::fail_if(row.covers(&fault))).unwrap();
            runs += 1;
        }
        assert!(runs <= rows.len() + 4, "{fault:?}: {} extra runs", runs - rows.len());
    }
}

#[test]
fn spare_runs_reach_every_pair_beside_a_fault_and_stop() {
    let model = unconstrained(&[2; 7]);
    let (rows, all) = (quick(&model, Goal::covering(2)), brute::all_rows(&model));
    for fault in brute::interactions(&rows, 2).iter().step_by(7) {
        let mut beside = Vec::new();
        let mut localiser = Localiser::new(&model, &rows, Goal::covering(2)).unwrap().with_spare_runs(1_000);
        let mut runs = 0;
        localiser.run(|row| {
            runs += 1;
            beside.extend(row.covers(fault).then(|| row.clone()));
            Some(Outcome::fail_if(row.covers(fault)))
        });
        let possible: Vec<Row> = all.iter().filter(|row| row.covers(fault)).cloned().collect();
        assert_eq!(brute::interactions(&beside, 2), brute::interactions(&possible, 2));
        assert!(runs < 2 * all.len(), "{runs}");
    }
}

/// Whether a row fails, from which of four chosen values it has.
type Bug = fn([bool; 4]) -> bool;

/// The search may take other rows, but not become costlier or less exact. The ceilings on runs, one at
/// a time and in batches, are at most a tenth above what it takes. The mistakes are exceptions that no run held.
#[test]
fn each_kind_of_fault_stays_within_its_runs_and_its_mistakes() {
    let model =
        constrained(&[2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 4], &["if f1 == 1 { f9 != 0 }", "f2 + f3 + f10 < 4"]);
    let (rows, valid) = (quick(&model, PAIRS()), brute::valid_rows(&model));
    let kinds: [(&str, Bug, [usize; 2], usize); 7] = [
        ("a value", |[a, ..]| a, [388, 132], 0),
        ("two pairs", |[a, b, c, d]| a && b || c && d, [425, 275], 0),
        ("pairs that share a value", |[a, b, c, d]| a && (b || c || d), [1092, 642], 3),
        ("three values", |[a, b, c, _]| a && b && c, [540, 395], 0),
        ("four values", |[a, b, c, d]| a && b && c && d, [705, 742], 0),
        ("a pair, unless another", |[a, b, c, d]| a && b && (c || d), [1616, 752], 0),
        ("any two of four", |has| has.iter().filter(|&&has| has).count() > 1, [873, 1060], 0),
    ];
    for (name, bug, most_runs, most_mistakes) in kinds {
        let (mut rng, mut runs, mut mistakes) = (Rng::seed_from_u64(4), [0, 0], 0);
        for _ in 0..20 {
            let (source, factors) = (rows.iter().choose(&mut rng).unwrap(), (0..12).sample(&mut rng, 4));
            let ids = [0, 1, 2, 3].map(|at| FactorId::new(factors[at]));
            let fails = |row: &Row| bug(ids.map(|id| row.value(id) == source.value(id)));
            for (runs, batch) in runs.iter_mut().zip([1, 8]) {
                let localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
                let mut localiser = if batch > 1 { localiser.in_batches() } else { localiser };
                rows.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails(row))).unwrap());
                while let next @ [_, ..] = &localiser.next_rows(batch)[..] {
                    next.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails(row))).unwrap());
                    *runs += next.len();
                    assert!(*runs <= 5_000, "{name}");
                }
                let found = blamed(&localiser.diagnosis());
                let agrees = |row: &Row| found.iter().any(|fault| row.covers(fault)) == fails(row);
                mistakes += usize::from(!valid.iter().step_by(7).all(agrees));
            }
        }
        let within =
            runs.iter().zip(most_runs).all(|(&runs, most)| runs <= most) && mistakes <= most_mistakes;
        assert!(within, "{name}: {runs:?} runs, {mistakes} mistakes");
    }
}
