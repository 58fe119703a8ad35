//! Covering arrays at strength 3 and above, which have a search of their own.

use std::sync::atomic::{AtomicUsize, Ordering};

use cla_core::__private::Phase;
use cla_core::{Effort, Generator, Goal, verify};

use crate::brute;
use crate::models::{self, constrained, quick, unconstrained};

#[test]
fn arrays_cover_keep_their_includes_and_have_true_bounds() {
    for model in models::small(80, 7).into_iter().filter(|model| model.factors().len() > 3) {
        let valid = brute::valid_rows(&model);
        let wanted = &valid[valid.len() / 2];
        let terms: Vec<String> =
            wanted.indices().enumerate().map(|(at, value)| format!("f{} == {value}", at + 1)).collect();
        for t in [3, 4] {
            let generator = Generator::new(&model, Goal::covering(t)).effort(Effort::Quick);
            let array = generator.include(model.parse(&terms.join(" && ")).unwrap()).generate().unwrap();
            assert!(brute::is_cca(&model, &array.rows, t) && array.rows[0] == *wanted, "{model:?}");
            assert!(array.lower_bound <= array.rows.len());
        }
    }
}

#[test]
fn known_optima_are_reached() {
    // Orthogonal arrays, and Colbourn's tables for two values.
    for (sizes, t, fewest) in
        [(&[3; 4][..], 3, 27), (&[2; 5], 4, 16), (&[2; 11], 3, 12), (&[5, 4, 3, 2, 2, 2], 3, 60)]
    {
        let model = unconstrained(sizes);
        assert_eq!(
            Generator::new(&model, Goal::covering(t)).generate().unwrap().rows.len(),
            fewest,
            "{sizes:?}"
        );
    }
}

#[test]
fn a_few_large_factors_among_many_small_ones_set_the_size() {
    let sizes = [&[2; 70][..], &[5, 4, 4, 3]].concat();
    let model = constrained(&sizes, &["if f71 == 0 { f1 == f2 }", "f72 + f73 + f66 != 7"]);
    let rows = quick(&model, Goal::covering(3));
    assert!(verify(&model, &rows, Goal::covering(3)).unwrap().holds() && rows.len() <= 90, "{}", rows.len());
}

#[test]
fn a_stop_gives_the_best_array_so_far_once_there_is_one() {
    let model = unconstrained(&[3; 10]);
    for goal in [Goal::covering(3), Goal::locating(3), Goal::locating(2)] {
        let generator = Generator::new(&model, goal).effort(Effort::Thorough);
        let calls = AtomicUsize::new(0);
        let soon = |phase, _| phase == Phase::Shrinking && calls.fetch_add(1, Ordering::Relaxed) >= 3;
        let rows = generator.clone().watched(&soon).generate().unwrap().rows;
        assert!(verify(&model, &rows, goal).unwrap().holds() && calls.into_inner() < 10);
        let error = generator.watched(&|_, _| true).generate().unwrap_err();
        assert_eq!(error.to_string(), "stopped before there was an array");
    }
}
