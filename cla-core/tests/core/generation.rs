//! Generated arrays are what was asked, and bounds and proofs are true.

use cla_core::{Effort, Factor, FactorId, Generator, Goal, Method, Model, Row, ValueId};

use crate::brute::{self, Kind};
use crate::models::{self, constrained, quick, strengths, unconstrained};

#[test]
fn generated_arrays_meet_the_definitions() {
    for model in models::small(120, 5) {
        for t in strengths(&model) {
            assert!(
                brute::is_cla(&model, &quick(&model, Goal::locating(t)), Kind::at_most(1, t)),
                "{model:?}"
            );
            assert!(brute::is_cca(&model, &quick(&model, Goal::covering(t)), t), "{model:?}");
            let by_paper =
                Generator::new(&model, Goal::locating(t)).method(Method::Paper).generate().unwrap().rows;
            assert!(brute::is_cla(&model, &by_paper, Kind::at_most(1, t)), "{model:?}");
        }
    }
}

#[test]
fn the_papers_method_leaves_no_redundant_row() {
    let model = models::phone();
    let rows = Generator::new(&model, Goal::locating(2)).method(Method::Paper).generate().unwrap().rows;
    for fewer in brute::subsets(&rows, rows.len() - 1) {
        assert!(!brute::is_cla(&model, &fewer, Kind::at_most(1, 2)));
    }
}

#[test]
fn bounds_are_true_and_the_exact_method_finds_the_minimum() {
    for model in models::small(90, 4).into_iter().filter(|model| brute::valid_rows(model).len() <= 9) {
        let valid = brute::valid_rows(&model);
        // An include that any row satisfies selects the encoding by cells, and changes no minimum above 0.
        let anything = model.parse("true").unwrap();
        for kind in
            strengths(&model).take(2).flat_map(|t| [&Kind::all(1, t)[..], &[Kind::at_most(2, 1)]].concat())
        {
            let exists =
                |size| brute::subsets(&valid, size).iter().any(|rows| brute::is_cla(&model, rows, kind));
            let generator = Generator::new(&model, kind.goal()).effort(Effort::Quick);
            let exact = generator.clone().method(Method::Exact).generate().unwrap();
            let minimum = exact.rows.len();
            assert!(
                exact.is_minimum() && exists(minimum) && (minimum == 0 || !exists(minimum - 1)),
                "{kind:?} {model:?}"
            );
            assert!(generator.generate().unwrap().lower_bound <= minimum, "{kind:?} {model:?}");
            let by_cells = generator.method(Method::Exact).include(anything.clone()).generate().unwrap();
            assert_eq!(
                (by_cells.rows.len(), by_cells.is_minimum()),
                (minimum.max(1), true),
                "{kind:?} {model:?}"
            );
        }
    }
}

#[test]
fn breaking_symmetries_loses_no_array() {
    // The minimum number of rows for pairs of k two-valued factors is known: 7 up to k = 15, 8 from 16.
    for (factors, minimum) in [(11, 7), (15, 7), (16, 8)] {
        let model = unconstrained(&vec![2; factors]);
        let array = Generator::new(&model, Goal::covering(2))
            .effort(Effort::Quick)
            .method(Method::Exact)
            .generate()
            .unwrap();
        assert_eq!((array.rows.len(), array.lower_bound), (minimum, minimum));
    }
}

#[test]
fn a_stopped_proof_gives_an_array_and_claims_no_minimum() {
    let model = unconstrained(&[3; 8]);
    let generator = Generator::new(&model, Goal::locating(2)).effort(Effort::Quick);
    let stopped = generator.clone().method(Method::Exact).stop_when(&|| true).generate().unwrap();
    assert_eq!(stopped, generator.generate().unwrap());
    assert!(!stopped.is_minimum());
}

#[test]
fn constraints_over_twenty_factors_and_models_of_200_work() {
    let names = |count: usize, each: &str, by: &str| {
        (1..=count).map(|at| each.replace('#', &at.to_string())).collect::<Vec<_>>().join(by)
    };
    let (sum, any) = (format!("{} == 20", names(20, "f#", " + ")), names(20, "f# == 0", " || "));
    let either =
        (1..=10).map(|at| format!("f{at} == 1 && f{} == 1", at + 10)).collect::<Vec<_>>().join(" || ");
    for (sizes, constraint) in [(vec![3; 20], &sum), (vec![2; 20], &either), (vec![2; 200], &any)] {
        let model = constrained(&sizes, &[constraint]);
        let rows = quick(&model, Goal::locating(2));
        assert!(
            rows.len() < 70 && rows.iter().all(|row| model.is_valid(row)),
            "{} rows for {constraint}",
            rows.len()
        );
        assert_eq!(brute::interactions(&rows, 1).len(), sizes.iter().sum::<usize>());
    }
}

#[test]
fn included_rows_come_first_and_survive_shrinking() {
    let model = models::phone();
    let includes = ["f1 == 1 && f2 == 1 && f3 == 1 && f4 == 1", "f1 + f2 + f3 == 6"]
        .map(|text| model.parse(text).unwrap());
    for method in [Method::Anneal, Method::Exact, Method::Paper] {
        let generator = Generator::new(&model, Goal::locating(2)).effort(Effort::Quick).method(method);
        let rows = includes.iter().cloned().fold(generator, Generator::include).generate().unwrap().rows;
        assert!(includes[0].holds(&rows[0]) && includes[1].holds(&rows[1]), "{method:?}");
    }
}

#[test]
fn a_group_is_covered_at_its_own_strength() {
    let mut model = unconstrained(&[2; 6]);
    model.add_group((0..3).map(FactorId::new), 3).unwrap();
    let rows = quick(&model, Goal::covering(1));
    let first_three: Vec<Row> = rows.iter().map(|row| Row::from_indices(row.indices().take(3))).collect();
    assert_eq!((rows.len(), brute::interactions(&first_three, 3).len()), (8, 8));
}

#[test]
fn ordinary_values_are_located_by_rows_with_no_negative_value() {
    let mut model = Model::new();
    for name in ["f1", "f2", "f3"] {
        model.add_factor(Factor::new(name, 0..3).with_negative(ValueId::new(2))).unwrap();
    }
    let negatives = |row: &Row| row.indices().filter(|&value| value == 2).count();
    let (clean, rest): (Vec<Row>, Vec<Row>) =
        quick(&model, Goal::locating(2)).into_iter().partition(|row| negatives(row) == 0);
    assert!(brute::is_cla(&unconstrained(&[2; 3]), &clean, Kind::at_most(1, 2)));
    assert!(rest.iter().all(|row| negatives(row) == 1));
    assert_eq!(
        brute::interactions(&rest, 2)
            .iter()
            .filter(|pair| pair.iter().any(|(_, value)| value.index() == 2))
            .count(),
        12
    );
}
