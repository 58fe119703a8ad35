//! How many runs a diagnosis takes.

use cla_core::{Diagnosis, FactorId, Goal, Interaction, Localiser, Outcome, Row, Verdict};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{PAIRS, blamed, diagnose, with_outcome};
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
    assert!(excesses[excesses.len() / 2] <= 4, "{excesses:?}");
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
    assert!(extras.iter().sum::<usize>() <= 5 * 60, "{extras:?}");
}

#[test]
fn a_system_that_always_fails_says_so_after_few_runs() {
    let (diagnosis, _, extra) = diagnose(&unconstrained(&[3; 8]), PAIRS(), |_| true);
    assert_eq!((diagnosis, extra), (Diagnosis::new(Verdict::AlwaysFails), 5));
}

#[test]
fn spare_runs_put_new_pairs_beside_a_short_fault_up_to_a_fixed_allowance() {
    let model = unconstrained(&[2, 2, 2, 2, 3, 3, 3, 3, 4, 4]);
    let fault = model.interaction([("f5", "1"), ("f6", "2")]).unwrap();
    for (goal, spare) in [(PAIRS(), 3), (Goal::covering(2), 9)] {
        let rows = quick(&model, goal);
        let failing = rows.iter().filter(|row| row.covers(&fault)).count();
        let (_, runs, extra) = diagnose(&model, goal, |row| row.covers(&fault));
        // The largest factor, the failing rows, the spare runs, and one repeat.
        assert_eq!(extra, 4 + failing + spare + 1, "{goal:?}");
        let beside = with_outcome(&runs, Outcome::Fail);
        let pairs = |runs: &[Row]| brute::interactions(runs, 2).len();
        assert!(pairs(&beside) > pairs(&beside[..beside.len() - 1]));
    }
}

#[test]
fn in_a_small_model_spare_runs_reach_every_pair_beside_a_fault_and_stop() {
    let model = unconstrained(&[2; 7]);
    let (rows, all) = (quick(&model, Goal::covering(2)), brute::all_rows(&model));
    for fault in brute::interactions(&rows, 2).iter().step_by(7) {
        let beside =
            with_outcome(&diagnose(&model, Goal::covering(2), |row| row.covers(fault)).1, Outcome::Fail);
        let possible: Vec<Row> = all.iter().filter(|row| row.covers(fault)).cloned().collect();
        assert_eq!(brute::interactions(&beside, 2), brute::interactions(&possible, 2));
        assert!(beside.len() <= 10, "{beside:?}");
    }
}

/// Whether a row fails, from which of four chosen values it has.
type Bug = fn([bool; 4]) -> bool;

/// The search may take other rows, but not become costlier or less exact. The ceilings on runs, one at
/// a time and in batches, are about 3% above what it takes. The mistakes are exceptions that no run held.
#[test]
fn each_kind_of_fault_stays_within_its_runs_and_its_mistakes() {
    let model =
        constrained(&[2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 4], &["if f1 == 1 { f9 != 0 }", "f2 + f3 + f10 < 4"]);
    let (rows, valid) = (quick(&model, PAIRS()), brute::valid_rows(&model));
    let kinds: [(&str, Bug, [usize; 2], usize); 7] = [
        ("a value", |[a, ..]| a, [393, 97], 0),
        ("two pairs", |[a, b, c, d]| a && b || c && d, [724, 188], 0),
        ("pairs that share a value", |[a, b, c, d]| a && (b || c || d), [1175, 336], 3),
        ("three values", |[a, b, c, _]| a && b && c, [522, 305], 0),
        ("four values", |[a, b, c, d]| a && b && c && d, [700, 522], 0),
        ("a pair, unless another", |[a, b, c, d]| a && b && (c || d), [1025, 554], 1),
        ("any two of four", |has| has.iter().filter(|&&has| has).count() > 1, [2412, 952], 0),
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
