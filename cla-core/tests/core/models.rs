//! Models that several tests share.

use cla_core::{Effort, Expr, FactorId, Generator, Goal, Model, Row, ValueId};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute;

pub fn unconstrained(sizes: &[usize]) -> Model {
    sizes
        .iter()
        .enumerate()
        .fold(Model::new(), |model, (at, &size)| model.with_factor(&format!("f{}", at + 1), 0..size).unwrap())
}

pub fn constrained(sizes: &[usize], constraints: &[&str]) -> Model {
    constraints.iter().fold(unconstrained(sizes), |model, text| model.with_constraint(text).unwrap())
}

/// The paper's running example.
pub fn phone() -> Model {
    constrained(
        &[3, 3, 3, 2, 2],
        &[
            "if f2 == 0 { f1 != 2 }",
            "if f3 == 0 { f1 != 2 }",
            "if f2 == 0 { f3 != 0 }",
            "if f1 == 1 { f3 != 0 }",
            "if f4 == 0 { f3 != 2 && f1 != 2 }",
            "if f5 == 0 { f4 == 0 }",
            "!(f1 == 0 && f2 == 1 && f3 == 0)",
        ],
    )
}

/// Rows written as words of digits.
pub fn rows(text: &str) -> Vec<Row> {
    text.split_whitespace()
        .map(|word| Row::from_indices(word.bytes().map(|digit| usize::from(digit - b'0'))))
        .collect()
}

pub fn quick(model: &Model, goal: Goal) -> Vec<Row> {
    Generator::new(model, goal).effort(Effort::Quick).generate().unwrap().rows
}

pub fn random_expr(model: &Model, rng: &mut Rng, depth: usize) -> Expr {
    let factor = rng.random_range(0..model.factors().len());
    let parts =
        |rng: &mut Rng| (0..rng.random_range(2..=3)).map(|_| random_expr(model, rng, depth - 1)).collect();
    match rng.random_range(0..if depth == 0 { 2 } else { 7 }) {
        0 => Expr::is(
            FactorId::new(factor),
            ValueId::new(rng.random_range(0..model.factors()[factor].values().len())),
        ),
        1 => !Expr::is(FactorId::new(factor), ValueId::new(0)),
        2 => Expr::All(parts(rng)),
        3 => !Expr::All(parts(rng)),
        4 | 5 => Expr::Any(parts(rng)),
        _ => {
            let (other, relation) = (
                rng.random_range(1..=model.factors().len()),
                ["<", "<=", "!=", ">="].into_iter().choose(rng).unwrap(),
            );
            model
                .parse(&format!("f{} + 2 * f{other} {relation} {}", factor + 1, rng.random_range(1..4)))
                .unwrap()
        }
    }
}

/// The edge cases, then seeded random models of up to `factors` factors, each with a valid row.
pub fn small(count: usize, factors: usize) -> Vec<Model> {
    let mut models = vec![
        unconstrained(&[1]),
        unconstrained(&[3]),
        unconstrained(&[1, 1, 1]),
        unconstrained(&[1, 2, 1, 3]),
        constrained(&[2, 2, 2], &["f1 == 1 && f2 == 0 && f3 == 1"]),
        constrained(&[3, 3, 2], &["f1 == f2"]),
    ];
    let mut rng = Rng::seed_from_u64(7);
    while models.len() < count {
        let sizes: Vec<usize> = (0..rng.random_range(1..=factors))
            .map(|_| [1, 2, 2, 2, 3, 3].into_iter().choose(&mut rng).unwrap())
            .collect();
        let mut model = unconstrained(&sizes);
        for _ in 0..rng.random_range(0..4) {
            model.add_constraint(random_expr(&model, &mut rng, 2)).unwrap();
        }
        if !brute::valid_rows(&model).is_empty() {
            models.push(model);
        }
    }
    models
}

/// Some of the valid rows, usually most of them.
pub fn some_rows(model: &Model, rng: &mut Rng) -> Vec<Row> {
    let share = [0.3, 0.7, 0.9].into_iter().choose(rng).unwrap();
    brute::valid_rows(model).into_iter().filter(|_| rng.random::<f64>() < share).collect()
}

/// Each `t` from 1 to 3 that the model has enough factors for.
pub fn strengths(model: &Model) -> std::ops::RangeInclusive<usize> {
    1..=model.factors().len().min(3)
}
