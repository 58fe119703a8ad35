//! The paper's lemma and five theorems. Each premise is judged by brute force, and each conclusion
//! by brute force and by the crate.

use cla_core::{Goal, Model, Row, explain, verify};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute::{self, Kind};
use crate::models::{self, quick, some_rows, strengths, unconstrained};

fn assert_cla(model: &Model, rows: &[Row], kind: Kind) {
    assert!(brute::is_cla(model, rows, kind), "{kind:?} {model:?} {rows:?}");
    assert!(verify(model, rows, kind.goal()).unwrap().holds(), "{kind:?} {model:?} {rows:?}");
}

#[test]
fn lemma_sets_are_distinguishable_exactly_when_one_valid_row_separates_them() {
    let mut rng = Rng::seed_from_u64(3);
    for model in models::small(40, 3).into_iter().filter(|model| brute::valid_rows(model).len() <= 8) {
        let (valid, kind) = (brute::valid_rows(&model), Kind::at_most(2, model.factors().len().min(2)));
        let arrays: Vec<Vec<Row>> = (0..=valid.len()).flat_map(|size| brute::subsets(&valid, size)).collect();
        let (sets, classes) =
            (brute::sets(&model, kind), explain(&model, kind.goal()).unwrap().indistinguishable);
        for _ in 0..40 {
            let [a, b] = [(); 2].map(|()| sets.iter().choose(&mut rng).unwrap());
            let by_some_array = arrays.iter().any(|array| brute::rho(array, a) != brute::rho(array, b));
            let by_one_row = valid.chunks(1).any(|row| brute::rho(row, a) != brute::rho(row, b));
            let by_the_crate = a != b && !classes.iter().any(|class| class.contains(a) && class.contains(b));
            assert_eq!((by_one_row, by_the_crate), (by_some_array, by_some_array), "{model:?} {a:?} {b:?}");
        }
    }
}

#[test]
fn theorem_1_stronger_kinds_subsume_weaker_ones() {
    for model in models::small(40, 3) {
        for (d, t) in [1, 2].into_iter().flat_map(|d| strengths(&model).map(move |t| (d, t))) {
            for kind in Kind::all(d, t) {
                let rows = quick(&model, kind.goal());
                assert!(brute::is_cla(&model, &rows, kind));
                assert_cla(&model, &rows, Kind { exact_d: true, ..kind });
                assert_cla(&model, &rows, Kind { exact_t: true, ..kind });
                if !kind.exact_d {
                    assert_cla(&model, &rows, Kind { d: d - 1, ..kind });
                }
                if !kind.exact_t {
                    assert_cla(&model, &rows, Kind { t: t - 1, ..kind });
                }
            }
        }
    }
}

#[test]
fn theorem_2_without_constraints_a_cla_is_an_la_wherever_one_exists() {
    let (mut rng, mut with_an_la) = (Rng::seed_from_u64(4), 0);
    for sizes in [&[2, 2, 2][..], &[3, 3], &[2, 3, 3], &[3, 3, 3], &[2, 2, 2, 2]] {
        let model = unconstrained(sizes);
        let kinds = [Kind::all(1, 1), Kind::all(1, 2), Kind::all(2, 1)].concat();
        for kind in kinds.into_iter().filter(|&kind| brute::is_la(&model, &brute::all_rows(&model), kind)) {
            with_an_la += 1;
            for rows in [some_rows(&model, &mut rng), some_rows(&model, &mut rng), quick(&model, kind.goal())]
            {
                let (found, is_la) =
                    (verify(&model, &rows, kind.goal()).unwrap(), brute::is_la(&model, &rows, kind));
                assert_eq!([brute::is_cla(&model, &rows, kind), found.holds(), found.ordinary], [is_la; 3]);
            }
        }
    }
    assert!(with_an_la > 30);
}

#[test]
fn theorem_3_all_valid_rows_are_a_cla_of_every_kind() {
    for model in models::small(40, 3) {
        for kind in strengths(&model).flat_map(|t| [Kind::all(1, t), Kind::all(2, t)]).flatten() {
            assert_cla(&model, &brute::valid_rows(&model), kind);
        }
    }
}

#[test]
fn theorem_4_a_covering_array_of_one_more_strength_locates() {
    for model in models::small(80, 5) {
        for t in 0..model.factors().len().min(3) {
            let rows = quick(&model, Goal::covering(t + 1));
            assert!(brute::is_cca(&model, &rows, t + 1));
            assert_cla(&model, &rows, Kind::at_most(1, t));
        }
    }
}

#[test]
fn theorem_5_locating_at_strength_t_locates_below_it() {
    let (mut rng, mut premises) = (Rng::seed_from_u64(5), 0);
    for model in models::small(80, 5) {
        for t in strengths(&model) {
            let exactly = Kind { exact_t: true, ..Kind::at_most(1, t) };
            for rows in [some_rows(&model, &mut rng), quick(&model, exactly.goal())] {
                if brute::is_cla(&model, &rows, exactly) {
                    premises += 1;
                    assert_cla(&model, &rows, Kind::at_most(1, t));
                }
            }
        }
    }
    assert!(premises > 200);
}
