//! How many runs a diagnosis takes.

use cla_core::{Diagnosis, Interaction, Verdict};

use super::{PAIRS, blamed, diagnose};
use crate::brute;
use crate::models::{quick, unconstrained};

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
            [3, 20, 47, 90]
                .map(|factor| cla_core::FactorId::new(factor + at))
                .map(|id| (id, source.value(id))),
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
