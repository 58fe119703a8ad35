//! Counts of valid rows, and draws from them.

use std::collections::HashMap;

use cla_core::__private::Census;
use cla_core::{Expr, Factor, Model, Row, ValueId};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute;
use crate::models::{self, constrained, phone, random_expr, unconstrained};

const ANY: Expr = Expr::All(Vec::new());

fn with_negatives() -> Model {
    let mut model = constrained(&[2, 3], &["f1 * 2 != f2 || f2 / f1 > 7"]);
    for name in ["n1", "n2", "n3"] {
        model.add_factor(Factor::new(name, 0..3).with_negative(ValueId::new(2))).unwrap();
    }
    model
}

#[test]
fn counts_and_shares_are_those_of_brute_force_under_any_condition() {
    let mut rng = Rng::seed_from_u64(1);
    for model in models::small(300, 7).into_iter().chain([phone(), with_negatives()]) {
        let (valid, mut census) = (brute::valid_rows(&model), Census::new(&model).unwrap());
        let factors = model.factors().iter().take_while(|factor| factor.name().starts_with('f'));
        let named = unconstrained(&factors.map(|factor| factor.values().len()).collect::<Vec<_>>());
        for condition in (0..6).map(|_| random_expr(&named, &mut rng, 2)).chain([ANY]) {
            let count = valid.iter().filter(|row| condition.holds(row)).count();
            assert_eq!(census.count::<usize>(&condition), Some(count), "{condition:?} in {model:?}");
            assert!((census.share(&condition).unwrap() - count as f64 / valid.len() as f64).abs() < 1e-12);
        }
    }
}

#[test]
fn a_model_too_large_to_list_is_counted() {
    // No two neighbours are on: the Fibonacci number F(122).
    let texts: Vec<String> = (1..120).map(|at| format!("f{at} + f{} < 2", at + 1)).collect();
    let model = constrained(&[2; 120], &texts.iter().map(String::as_str).collect::<Vec<_>>());
    let (fibonacci, _) = (0..122).fold((0_u128, 1), |(a, b), _| (b, a + b));
    assert_eq!(Census::new(&model).unwrap().count::<u128>(&ANY), Some(fibonacci));
}

/// Each factor differs from a few others, far apart, which no order keeps together.
pub fn tangled() -> Model {
    let mut rng = Rng::seed_from_u64(2);
    let pairs = (0..150).map(|_| (1..=70).sample(&mut rng, 2));
    let texts: Vec<String> = pairs.map(|pair| format!("f{} != f{}", pair[0], pair[1])).collect();
    constrained(&[5; 70], &texts.iter().map(String::as_str).collect::<Vec<_>>())
}

#[test]
fn past_its_limit_a_model_is_not_counted() {
    assert!(Census::new(&tangled()).is_none());
}

#[test]
fn draws_pass_a_chi_squared_test() {
    const EACH: usize = 60;
    let uneven = constrained(&[2, 4, 4, 3, 2], &["if f1 == 1 { f2 + f3 + f4 == 0 }", "f2 <= f3"]);
    for (model, text) in [
        (phone(), "true"),
        (uneven.clone(), "true"),
        (uneven, "f2 == 0 || f5 == 1"),
        (with_negatives(), "n1 > 0"),
    ] {
        let condition = model.parse(text).unwrap();
        let rows = brute::valid_rows(&model).into_iter().filter(|row| condition.holds(row));
        let mut seen: HashMap<Row, f64> = rows.map(|row| (row, 0.0)).collect();
        for row in Census::new(&model).unwrap().draws(&condition, EACH * seen.len(), 7).unwrap() {
            *seen.get_mut(&row).expect("a draw is valid, and satisfies the condition") += 1.0;
        }
        let statistic: f64 = seen.values().map(|count| (count - EACH as f64).powi(2) / EACH as f64).sum();
        // Its mean is the degrees of freedom, and its variance twice that.
        let freedom = seen.len() as f64 - 1.0;
        assert!(
            (statistic - freedom).abs() < 3.5 * (2.0 * freedom).sqrt(),
            "{statistic} for {freedom}: {text}"
        );
    }
    assert_eq!(
        Census::new(&phone()).unwrap().draws(&phone().parse("f2 == 0 && f1 == 2").unwrap(), 5, 0),
        Some(Vec::new())
    );
}
