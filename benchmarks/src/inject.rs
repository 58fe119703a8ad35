//! Seeded faults of several kinds.

use cla_core::{Expr, FactorId, Interaction, Model, Row, ValueId};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    One,
    Two,
    Three,
    Overlapping,
    OneLonger,
    TwoLonger,
    Unless,
    Threshold,
    Clash,
}

pub const KINDS: [(Kind, &str); 9] = [
    (Kind::One, "one fault, strength 1 or 2"),
    (Kind::Two, "two faults"),
    (Kind::Three, "three faults"),
    (Kind::Overlapping, "two or three, sharing a value"),
    (Kind::OneLonger, "one fault, strength 3"),
    (Kind::TwoLonger, "one fault, strength 4"),
    (Kind::Unless, "a pair, unless another pair"),
    (Kind::Threshold, "a threshold and a value"),
    (Kind::Clash, "any two of four values"),
];

/// Whether some valid row satisfies `condition`.
pub fn possible(model: &Model, condition: Expr) -> bool {
    let mut model = model.clone();
    model.add_constraint(condition).expect("the condition is about this model");
    !model.combinations(&[], 1).expect("the model is within the limits").is_empty()
}

/// The condition under which rows fail, with some row of `rows` failing and some valid row passing.
pub fn inject(kind: Kind, model: &Model, rows: &[Row], rng: &mut Rng) -> Option<Expr> {
    let mut draws = (0..1_000).filter_map(|_| draw(kind, model, rows, rng));
    draws.find(|fails| rows.iter().any(|row| fails.holds(row)) && possible(model, !fails.clone()))
}

fn draw(kind: Kind, model: &Model, rows: &[Row], rng: &mut Rng) -> Option<Expr> {
    let mut factors: Vec<FactorId> = (0..model.factors().len()).map(FactorId::new).collect();
    factors.shuffle(rng);
    let size = |factor: FactorId| model.factors()[factor.index()].values().len();
    // Uniform over the interactions of these factors that some row covers.
    let covered = |factors: &[FactorId], rng: &mut Rng| {
        let mut seen: Vec<_> =
            rows.iter().map(|row| Interaction::new(factors.iter().map(|&id| (id, row.value(id))))).collect();
        seen.sort();
        seen.dedup();
        seen.into_iter().choose(rng).expect("an array has rows")
    };
    let mut short = |rng: &mut Rng| {
        factors.shuffle(rng);
        Expr::from(&covered(&factors[..if rng.random_range(0..5) == 0 { 1 } else { 2 }], rng))
    };
    Some(match kind {
        Kind::One => short(rng),
        Kind::Two => Expr::Any(vec![short(rng), short(rng)]),
        Kind::Three => Expr::Any(vec![short(rng), short(rng), short(rng)]),
        Kind::Overlapping => {
            let shared = Expr::from(&covered(&factors[..1], rng));
            let others =
                factors[1..rng.random_range(3..=4)].iter().map(|&other| Expr::from(&covered(&[other], rng)));
            Expr::All(vec![shared, Expr::Any(others.collect())])
        }
        Kind::OneLonger => Expr::from(&covered(&factors[..3], rng)),
        Kind::TwoLonger => Expr::from(&covered(&factors[..4], rng)),
        Kind::Unless => Expr::All(vec![
            Expr::from(&covered(&factors[..2], rng)),
            !Expr::from(&covered(&factors[2..4], rng)),
        ]),
        Kind::Clash => {
            let values: Vec<Expr> =
                factors[..4].iter().map(|&factor| Expr::from(&covered(&[factor], rng))).collect();
            let pairs = (0..4).flat_map(|second| (0..second).map(move |first| [first, second]));
            Expr::Any(pairs.map(|pair| Expr::All(pair.map(|at| values[at].clone()).into())).collect())
        }
        Kind::Threshold => {
            let ordered = factors.remove(factors.iter().position(|&factor| size(factor) > 2)?);
            let above = (rng.random_range(1..size(ordered) - 1)..size(ordered)).map(ValueId::new).collect();
            Expr::All(vec![Expr::In(ordered, above), Expr::from(&covered(&factors[..1], rng))])
        }
    })
}
