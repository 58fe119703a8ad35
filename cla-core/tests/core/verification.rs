//! Verification, decoding and explanation agree with brute force.

use cla_core::{Counterexample, Factor, Goal, Model, Outcome, ValueId, decode, explain, verify};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute::{self, Kind};
use crate::models::{self, quick, some_rows, strengths};

fn kinds(model: &Model) -> Vec<Kind> {
    let small = brute::all_rows(model).len() <= 24;
    let each = strengths(model).flat_map(|t| [Kind::all(1, t), Kind::all(2, t)]).flatten();
    each.filter(|kind| kind.d == 1 || kind.t == 1 || small).collect()
}

#[test]
fn verification_agrees_with_the_definitions_and_its_counterexamples_are_real() {
    let (mut rng, mut answers) = (Rng::seed_from_u64(1), [0, 0]);
    for model in models::small(100, 4) {
        let valid = brute::valid_rows(&model);
        for kind in kinds(&model) {
            let rows = some_rows(&model, &mut rng);
            let found = verify(&model, &rows, kind.goal()).unwrap();
            assert_eq!(found.holds(), brute::is_cla(&model, &rows, kind), "{kind:?} {model:?} {rows:?}");
            assert_eq!(found.ordinary, brute::is_la(&model, &rows, kind), "{kind:?} {model:?} {rows:?}");
            answers[usize::from(found.holds())] += 1;
            let (a, b) = match found.counterexample {
                Some(Counterexample::Confused(a, b)) => {
                    assert!(!a.is_empty() && !b.is_empty(), "what fails no row is called uncovered");
                    (a, b)
                }
                Some(Counterexample::Uncovered(interaction)) => (vec![interaction], Vec::new()),
                _ => continue,
            };
            assert_eq!(brute::rho(&rows, &a), brute::rho(&rows, &b));
            assert_ne!(brute::rho(&valid, &a), brute::rho(&valid, &b));
        }
        for t in strengths(&model) {
            let rows = some_rows(&model, &mut rng);
            let found = verify(&model, &rows, Goal::covering(t)).unwrap();
            assert_eq!((found.holds(), found.ordinary), (brute::is_cca(&model, &rows, t), false));
        }
    }
    assert!(answers.iter().all(|&count| count > 200), "{answers:?}");
}

#[test]
fn decoding_gives_every_set_that_fits_and_no_other() {
    let mut rng = Rng::seed_from_u64(2);
    for model in models::small(60, 4) {
        for kind in kinds(&model) {
            let (rows, sets) =
                (quick(&model, Goal::locating(kind.t).faults(kind.d)), brute::sets(&model, kind));
            let mut vectors: Vec<Vec<bool>> = (0..4)
                .filter_map(|_| sets.iter().choose(&mut rng))
                .map(|set| brute::rho(&rows, set))
                .collect();
            vectors.push(rows.iter().map(|_| rng.random()).collect());
            for failed in vectors {
                let outcomes: Vec<Outcome> = failed.iter().copied().map(Outcome::fail_if).collect();
                let expected: Vec<_> =
                    sets.iter().filter(|set| brute::rho(&rows, set) == failed).cloned().collect();
                assert_eq!(
                    decode(&model, &rows, &outcomes, kind.goal()).unwrap(),
                    expected,
                    "{kind:?} {model:?}"
                );
            }
        }
    }
}

#[test]
fn explanation_agrees_with_the_definitions() {
    for model in models::small(60, 4) {
        let (all, valid) = (brute::all_rows(&model), brute::valid_rows(&model));
        for t in strengths(&model) {
            let found = explain(&model, Goal::locating(t)).unwrap();
            let allowed = brute::interactions(&valid, t);
            let mut invalid = found.invalid.clone();
            invalid.extend(allowed.clone());
            invalid.sort();
            assert_eq!((found.valid, invalid), (allowed.len(), brute::interactions(&all, t)));
            let same = |pair: &Vec<_>| brute::rho(&valid, &pair[..1]) == brute::rho(&valid, &pair[1..]);
            assert_eq!(
                found.indistinguishable_pairs,
                brute::subsets(&allowed, 2).into_iter().filter(same).count()
            );
            for mut class in found.indistinguishable {
                class.sort();
                assert_eq!(class, brute::class(&model, Kind::at_most(1, t), &class[0]));
            }
            assert_eq!(
                found.dead_values.len(),
                brute::interactions(&all, 1).len() - brute::interactions(&valid, 1).len()
            );
        }
    }
}

fn with_a_negative() -> Model {
    let mut model = Model::new().with_factor("page", ["a", "b"]).unwrap();
    model.add_factor(Factor::new("user", ["known", "unknown"]).with_negative(ValueId::new(1))).unwrap();
    model
}

#[test]
fn a_row_with_a_negative_value_covers_nothing_else() {
    let model = with_a_negative();
    let judge = |rows| verify(&model, &models::rows(rows), Goal::covering(1)).unwrap().counterexample;
    assert_eq!(judge("00 11"), Some(Counterexample::Uncovered(model.interaction([("page", "b")]).unwrap())));
    assert_eq!(
        judge("00 10"),
        Some(Counterexample::Uncovered(model.interaction([("user", "unknown")]).unwrap()))
    );
    assert_eq!(judge("00 10 11"), None);
}

#[test]
fn a_pass_beside_a_negative_value_clears_only_that_value() {
    let (model, rows) = (with_a_negative(), models::rows("00 10 01 11"));
    let decoded =
        |failed: [bool; 4]| decode(&model, &rows, &failed.map(Outcome::fail_if), Goal::locating(1)).unwrap();
    assert_eq!(decoded([false, true, false, false]), [[model.interaction([("page", "b")]).unwrap()]]);
    assert_eq!(decoded([false, false, true, true]), [[model.interaction([("user", "unknown")]).unwrap()]]);
    assert!(decoded([false, false, false, true]).is_empty());
}
