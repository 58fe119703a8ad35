//! What is run after the array, and how much a run is said to have covered.

use std::collections::HashSet;

use cla_core::__private::{Exploration, ExploreRequest, Extent};
use cla_core::{Coverage, Goal, Model, Row};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute;
use crate::models::{self, constrained, quick, unconstrained};

fn explore(model: &Model, array: &[Row], extent: Extent, shares: usize) -> (Vec<Row>, bool) {
    let exploration =
        Exploration::new(model, ExploreRequest { array, t: 2, extent, seed: 0, limit: 100_000 }).unwrap();
    let mut numbered: Vec<_> = (0..shares).flat_map(|share| exploration.share(share, shares)).collect();
    numbered.sort();
    (numbered.into_iter().map(|(_, row)| row).collect(), exploration.is_whole())
}

#[test]
fn explored_rows_are_valid_new_and_as_many_as_asked_however_they_are_shared() {
    let wide = constrained(&[3, 3, 3, 4, 4, 2, 2, 2], &["f1 + f2 != f4", "if f6 == 1 { f7 != f8 }"]);
    for model in models::small(60, 6).into_iter().chain([wide]) {
        let (array, valid) = (quick(&model, Goal::covering(2)), brute::valid_rows(&model));
        for (extent, most) in [(Extent::Runs(3), 3), (Extent::Runs(2_000), 2_000), (Extent::All, usize::MAX)]
        {
            let (rows, is_whole) = explore(&model, &array, extent, 1);
            let all: HashSet<&Row> = array.iter().chain(&rows).collect();
            assert_eq!(
                [rows.len(), all.len() - array.len()],
                [most.min(valid.len() - array.len()); 2],
                "{model:?}"
            );
            assert!(
                rows.iter().all(|row| model.is_valid(row)) && is_whole == (all.len() == valid.len()),
                "{model:?}"
            );
            assert_eq!(explore(&model, &array, extent, 5).0, rows);
        }
    }
}

#[test]
fn explored_rows_cover_more_triples_than_random_ones() {
    let model = unconstrained(&[3; 8]);
    let array = quick(&model, Goal::covering(2));
    let triples = |more: Vec<Row>| brute::interactions(&[array.clone(), more].concat(), 3).len();
    let (all, mut rng) = (brute::all_rows(&model), Rng::seed_from_u64(1));
    let luckiest = (0..20).map(|_| triples(all.iter().cloned().sample(&mut rng, 30))).max().unwrap();
    assert!(triples(explore(&model, &array, Extent::Runs(30), 1).0) > luckiest);
}

#[test]
fn coverage_is_the_share_of_valid_interactions() {
    let mut rng = Rng::seed_from_u64(2);
    for model in models::small(60, 6) {
        let (rows, valid) = (models::some_rows(&model, &mut rng), brute::valid_rows(&model));
        for coverage in Coverage::of(&model, &rows, 0).unwrap() {
            let count = |rows: &[Row]| brute::interactions(rows, coverage.strength).len() as f64;
            assert!(
                !coverage.estimated && (coverage.share - count(&rows) / count(&valid)).abs() < 1e-3,
                "{coverage:?} {model:?}"
            );
        }
    }
}

#[test]
fn coverage_of_a_large_model_is_estimated_closely() {
    let (model, mut rng) = (unconstrained(&[2; 120]), Rng::seed_from_u64(3));
    let rows: Vec<Row> =
        (0..16).map(|_| Row::from_indices((0..120).map(|_| rng.random_range(0..2)))).collect();
    let coverage = Coverage::of(&model, &rows, 0).unwrap()[2];
    let expected = 1.0 - (15.0_f64 / 16.0).powi(16);
    assert!(
        coverage.strength == 4 && coverage.estimated && (coverage.share - expected).abs() < 0.02,
        "{coverage:?}"
    );
}
