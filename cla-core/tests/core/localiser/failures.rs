//! Failures with messages, skips, and diagnoses that are cut short.

use std::collections::BTreeSet;

use cla_core::{
    Diagnosis, Expr, FactorId, Failure, Localiser, Model, Observation, Row, Symptom, ValueId, Verdict,
};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{PAIRS, named};
use crate::brute;
use crate::models::{constrained, quick, unconstrained};

const NO_SPARE_RUNS: usize = 0;
const SPARE_RUNS: usize = 1_000;

/// Gives the diagnosis and its extra runs, and calls `after_each` with the localiser on the way.
pub fn follow(
    model: &Model,
    spare: usize,
    mut run: impl FnMut(&Row) -> Observation,
    mut after_each: impl FnMut(&mut Localiser<'_>),
) -> (Diagnosis, usize) {
    let (rows, mut runs) = (quick(model, PAIRS()), 0);
    let mut localiser = Localiser::new(model, &rows, PAIRS()).unwrap().with_spare_runs(spare);
    while let Some(row) = localiser.next_rows(1).pop() {
        assert!(model.is_valid(&row) && runs < 3_000);
        localiser.observe(&row, &run(&row)).unwrap();
        runs += 1;
        after_each(&mut localiser);
    }
    (localiser.diagnosis(), runs - rows.len())
}

/// A system that panics with the message of the first condition that holds.
pub fn system(model: &Model, bugs: &[(&str, &str)]) -> impl Fn(&Row) -> Observation + use<> {
    let bugs: Vec<(Expr, Symptom)> = bugs
        .iter()
        .map(|(condition, message)| (model.parse(condition).unwrap(), Symptom::panic(message)))
        .collect();
    move |row| match bugs.iter().find(|(condition, _)| condition.holds(row)) {
        Some((_, symptom)) => Observation::Fail(vec![symptom.clone()]),
        None => Observation::Pass,
    }
}

pub fn holds(terms: &[(FactorId, Vec<ValueId>)], row: &Row) -> bool {
    terms.iter().all(|(factor, values)| values.contains(&row.value(*factor)))
}

/// The rows inside a failure's `only when`.
fn inside(model: &Model, failure: &Failure) -> Vec<Row> {
    let terms = failure.only_when.as_ref().expect("the failure has been outlined");
    brute::valid_rows(model).into_iter().filter(|row| holds(terms, row)).collect()
}

/// The rows inside the smallest box around those that satisfy `condition`.
fn around(model: &Model, condition: &str) -> Vec<Row> {
    let (condition, valid) = (model.parse(condition).unwrap(), brute::valid_rows(model));
    let seen: BTreeSet<_> =
        valid.iter().filter(|row| condition.holds(row)).flat_map(|row| row.indices().enumerate()).collect();
    valid.iter().filter(|row| row.indices().enumerate().all(|value| seen.contains(&value))).cloned().collect()
}

#[test]
fn what_is_confirmed_is_true_wherever_the_diagnosis_stops() {
    let model = constrained(&[2, 2, 2, 2, 2, 2, 2, 3, 3], &["if f1 == 1 { f8 != 0 }"]);
    let (valid, mut rng, mut early) = (brute::valid_rows(&model), Rng::seed_from_u64(3), 0);
    let pairs = brute::interactions(&valid, 2);
    for case in 0..60 {
        let fails = match case % 3 {
            0 => {
                let terms: Vec<String> =
                    (1..=7).sample(&mut rng, 3 + case % 4).iter().map(|at| format!("f{at}")).collect();
                model.parse(&format!("{} > 1", terms.join(" + "))).unwrap()
            }
            count => {
                Expr::Any(pairs.iter().sample(&mut rng, count + 1).into_iter().map(Expr::from).collect())
            }
        };
        let symptoms = if case % 2 == 0 { vec![Symptom::panic("clash")] } else { Vec::new() };
        let run = |row: &Row| {
            if fails.holds(row) { Observation::Fail(symptoms.clone()) } else { Observation::Pass }
        };
        follow(&model, NO_SPARE_RUNS, run, |localiser| {
            let diagnosis = localiser.diagnosis();
            for fault in diagnosis.faults.iter().filter(|fault| fault.confirmed) {
                let is_true = valid.iter().all(|row| !row.covers(&fault.interaction) || fails.holds(row));
                assert!(is_true, "case {case}: {:?} for {fails:?}", model.names(&fault.interaction));
                early += usize::from(diagnosis.verdict == Verdict::Incomplete);
            }
        });
    }
    assert!(early > 100, "a diagnosis that is cut short keeps what is settled: {early}");
}

#[test]
fn each_failure_gets_the_smallest_box_around_it() {
    let model = unconstrained(&[3, 3, 4, 2, 2, 3, 2]);
    let bugs = [("f1 == 0 && f4 == 1 && f2 + f3 > 1", "too wide"), ("f1 > 0 && f6 == 2", "no header")];
    for spare in [NO_SPARE_RUNS, SPARE_RUNS] {
        let (diagnosis, _) = follow(&model, spare, system(&model, &bugs), |_| ());
        assert_eq!((diagnosis.verdict, diagnosis.failures.len()), (Verdict::Located, 2));
        for (condition, message) in bugs {
            let failure =
                diagnosis.failures.iter().find(|failure| failure.symptom.message == message).unwrap();
            // With no spare runs, the values around a short cause are tried too little to say that nothing else fails.
            if (spare, message) == (NO_SPARE_RUNS, "no header") {
                assert_eq!((&failure.only_when, failure.causes.len()), (&None, 1));
            } else {
                assert!(inside(&model, failure) == around(&model, condition), "{failure:?}");
            }
        }
    }
}

#[test]
fn an_irregular_failure_is_outlined_in_few_runs_and_not_listed() {
    let model = unconstrained(&[2, 3, 4, 4, 4, 4, 3]);
    let condition = "f1 == 1 && f2 != 0 && (f3 * 7 + f4 * 5 + f5 * 3 + f6 + f7 * f3) % 4 != 0";
    let (diagnosis, extra) =
        follow(&model, NO_SPARE_RUNS, system(&model, &[(condition, "overflow")]), |_| ());
    assert!(inside(&model, &diagnosis.failures[0]) == around(&model, condition));
    assert!(
        diagnosis.failures[0].ragged && diagnosis.faults.is_empty() && extra <= 198,
        "{extra} runs: {diagnosis:?}"
    );
    let (fails, all) = (model.parse(condition).unwrap(), brute::all_rows(&model));
    assert!(!diagnosis.failures[0].often.is_empty());
    for often in &diagnosis.failures[0].often {
        let held: Vec<&Row> = all.iter().filter(|row| holds(&often.when, row)).collect();
        let rate = held.iter().filter(|row| fails.holds(row)).count() as f64 / held.len() as f64;
        assert!(
            rate > 0.5 && (rate - often.failed as f64 / often.runs as f64).abs() < 0.25,
            "{rate}: {often:?}"
        );
    }
}

#[test]
fn a_pair_with_an_exception_is_not_taken_for_irregular() {
    let model = unconstrained(&[6, 6, 3, 3, 4, 2]);
    let condition = "f3 == 1 && f4 == 2 && !(f1 == 3 && f2 == 1)";
    let (diagnosis, _) = follow(&model, SPARE_RUNS, system(&model, &[(condition, "boom")]), |_| ());
    let blamed = Expr::Any(diagnosis.faults.iter().map(|fault| Expr::from(&fault.interaction)).collect());
    let truth = model.parse(condition).unwrap();
    assert!(brute::all_rows(&model).iter().all(|row| blamed.holds(row) == truth.holds(row)), "{diagnosis:?}");
}

#[test]
fn one_assertion_is_one_failure_whatever_its_message_quotes() {
    let model = unconstrained(&[3, 3, 2, 2, 4]);
    let fails = model.parse("f1 == 2 && f2 == 0").unwrap();
    let words = ["north", "south", "east", "west"];
    let run = |row: &Row| {
        let message = row.indices().map(|at| words[at]).collect::<Vec<_>>().join(" ");
        let symptom = Symptom::panic(&message).at("src/lib.rs:7");
        if fails.holds(row) { Observation::Fail(vec![symptom]) } else { Observation::Pass }
    };
    let (diagnosis, _) = follow(&model, SPARE_RUNS, run, |_| ());
    assert_eq!(diagnosis.failures.len(), 1);
    assert_eq!(named(&model, &diagnosis), ["f1=2 f2=0"]);
}

#[test]
fn an_example_was_run_and_needs_each_value_that_it_changes() {
    let model = constrained(&[2, 2, 2, 2, 3, 3, 3, 4], &["if f1 == 1 { f5 != 0 }"]);
    let (valid, mut rng) = (brute::valid_rows(&model), Rng::seed_from_u64(8));
    let mut checked = 0;
    for case in 0..60 {
        let faults = brute::interactions(&valid, 1 + case % 4);
        let conditions: Vec<Expr> = faults.iter().sample(&mut rng, 3).into_iter().map(Expr::from).collect();
        let message =
            |row: &Row| conditions.iter().position(|expr| expr.holds(row)).map(|at| ["red", "blue"][at % 2]);
        let mut runs = Vec::new();
        let run = |row: &Row| {
            runs.push(row.clone());
            message(row).map_or(Observation::Pass, |text| Observation::Fail(vec![Symptom::panic(text)]))
        };
        let (diagnosis, _) =
            follow(&model, if case % 3 == 0 { SPARE_RUNS } else { NO_SPARE_RUNS }, run, |_| ());
        for failure in &diagnosis.failures {
            let example = failure.example.as_ref().expect("a finished diagnosis has every example");
            assert!(runs.contains(example) && message(example) == Some(&failure.symptom.message));
            for step in valid.iter().filter(|row| {
                let changed: Vec<_> =
                    row.indices().zip(example.indices()).filter(|(new, old)| new != old).collect();
                matches!(changed[..], [(0, _)])
            }) {
                assert_ne!(message(step), message(example), "case {case}: {example:?} to {step:?}");
                checked += 1;
            }
        }
    }
    assert!(checked > 50, "{checked}");
}

#[test]
fn shares_and_advice_agree_with_a_count_of_all_rows() {
    let model = unconstrained(&[2, 2, 2, 2, 2, 3, 3, 4, 4]);
    let condition =
        "f1 == 1 && f2 == 1 || f6 == 2 && f8 == 3 && f3 == 0 || f7 == 1 && f9 > 1 && f4 == 1 && f5 == 1";
    let (diagnosis, _) = follow(&model, SPARE_RUNS, system(&model, &[(condition, "differs")]), |_| ());
    let (fails, all) = (model.parse(condition).unwrap(), brute::all_rows(&model));
    let failing: Vec<&Row> = all.iter().filter(|row| fails.holds(row)).collect();
    assert!(
        all.iter().all(|row| diagnosis.set_aside.iter().any(|terms| holds(terms, row)) == fails.holds(row))
    );
    assert!(usize::from(diagnosis.set_aside_share).abs_diff(100 * failing.len() / all.len()) <= 3);

    let causes = &diagnosis.failures[0].causes;
    assert!(causes.len() == 3 && causes.is_sorted_by(|a, b| a.share >= b.share), "{causes:?}");
    for (at, cause) in causes.iter().enumerate() {
        let its_rows =
            failing.iter().filter(|row| causes.iter().position(|cause| holds(&cause.when, row)) == Some(at));
        assert!(usize::from(cause.share).abs_diff(100 * its_rows.count() / failing.len()) <= 5, "{causes:?}");
    }
}

#[test]
fn a_failure_that_shows_at_times_never_gets_a_wrong_fault_and_mostly_gets_its_box() {
    let (model, condition) = (unconstrained(&[2, 2, 2, 3, 3]), "f1 == 1 && f4 == 1");
    let (steady, mut boxes) = (system(&model, &[(condition, "race")]), [0, 0]);
    for seed in 0..100 {
        let mut rng = Rng::seed_from_u64(seed);
        let run = |row: &Row| if rng.random_bool(0.7) { steady(row) } else { Observation::Pass };
        let (diagnosis, _) = follow(&model, SPARE_RUNS, run, |_| ());
        assert!(named(&model, &diagnosis).iter().all(|fault| fault == "f1=1 f4=1"), "seed {seed}");
        for failure in &diagnosis.failures {
            boxes[usize::from(inside(&model, failure) == around(&model, condition))] += 1;
        }
    }
    assert!(boxes[0] <= 2 && boxes[1] >= 80, "{boxes:?}");
}

#[test]
fn every_pair_that_a_skip_hid_gets_a_run_or_is_counted() {
    let model = unconstrained(&[3, 2, 3, 2, 2]);
    for skips in ["f1 == 0", "f2 == 1 && f3 == 2", "f2 + f4 + f5 == 3", "f1 == f3"] {
        let (skips, mut passed) = (model.parse(skips).unwrap(), Vec::new());
        let run = |row: &Row| {
            passed.extend((!skips.holds(row)).then(|| row.clone()));
            if skips.holds(row) { Observation::Skip } else { Observation::Pass }
        };
        let (diagnosis, _) = follow(&model, NO_SPARE_RUNS, run, |_| ());
        let all = brute::all_rows(&model);
        let possible =
            brute::interactions(&all.iter().filter(|row| !skips.holds(row)).cloned().collect::<Vec<_>>(), 2);
        assert_eq!(brute::interactions(&passed, 2), possible, "{skips:?}");
        assert_eq!(
            (diagnosis.verdict, diagnosis.hidden),
            (Verdict::Pass, brute::interactions(&all, 2).len() - possible.len())
        );
    }
}
