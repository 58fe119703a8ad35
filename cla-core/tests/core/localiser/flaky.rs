//! Failures that do not follow from the values.

use cla_core::{Outcome, Verdict};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{PAIRS, diagnose, with_outcome};
use crate::models::unconstrained;

#[test]
fn random_failures_are_flaky_and_blame_nothing() {
    let model = unconstrained(&[2, 3, 2, 3, 2, 4]);
    for (seed, chance) in (0..120).zip([0.05, 0.3, 0.5, 0.7].into_iter().cycle()) {
        let mut rng = Rng::seed_from_u64(seed);
        let (diagnosis, runs, extra) = diagnose(&model, PAIRS(), |_| rng.random::<f64>() < chance);
        let failed = !with_outcome(&runs, Outcome::Fail).is_empty();
        assert_eq!(diagnosis.verdict, if failed { Verdict::Flaky } else { Verdict::Pass }, "seed {seed}");
        assert!(diagnosis.faults.is_empty() && extra <= 54, "seed {seed}: {extra}");
        assert_eq!(diagnosis.flaky.len(), usize::from(failed));
        assert!(diagnosis.flaky.iter().all(|row| runs.contains(&(row.clone(), Outcome::Pass))
            && runs.contains(&(row.clone(), Outcome::Fail))));
    }
}

#[test]
fn where_failures_are_irregular_both_failing_and_passing_runs_are_repeated() {
    let model = unconstrained(&[3; 8]);
    let repeated = |text: &str| {
        let fails = model.parse(text).unwrap();
        let (_, runs, extra) = diagnose(&model, PAIRS(), |row| fails.holds(row));
        let count = |outcome| {
            let rows = with_outcome(&runs, outcome);
            rows.len() - rows.iter().collect::<std::collections::HashSet<_>>().len()
        };
        (count(Outcome::Fail), count(Outcome::Pass), extra)
    };
    assert!(matches!(repeated("f1 == 0 && f2 == 1"), (1, 0, _)));
    let (failing, passing, extra) = repeated("(f1 + f2 + f3 + f4) % 4 == 0");
    assert!(
        failing >= 3 && passing >= 1 && failing + passing <= extra / 4,
        "{failing} and {passing} of {extra}"
    );
}
