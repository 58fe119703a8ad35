//! Pins the rows, so that a change to them is noticed: they are users' test names.

use cla_core::{Effort, Generator, Goal, Model};

use crate::models::{constrained, phone, unconstrained};

fn words(model: &Model, goal: Goal, effort: Effort, seed: u64) -> String {
    let rows = Generator::new(model, goal).effort(effort).seed(seed).generate().unwrap().rows;
    rows.iter().map(|row| model.values(row).concat()).collect::<Vec<_>>().join(" ")
}

#[test]
fn rows_are_the_same_on_every_machine() {
    let budget = constrained(&[4, 4, 3, 2, 2, 2], &["f1 * f2 + f3 <= 6", "if f4 == 1 { f5 == f6 }"]);
    let cases = [
        words(&phone(), Goal::locating(2), Effort::Quick, 0),
        words(&phone(), Goal::locating(2), Effort::Quick, 1),
        words(&phone(), Goal::locating(1).faults(2), Effort::Quick, 0),
        words(&unconstrained(&[2, 2, 2, 2, 3, 3, 3, 3]), Goal::locating(2), Effort::Quick, 0),
        words(&budget, Goal::locating(2), Effort::Normal, 5),
        words(&budget, Goal::covering(3), Effort::Quick, 0),
        words(&unconstrained(&[4, 4, 4, 3, 3, 2]), Goal::locating(2), Effort::Thorough, 0),
    ];
    assert_eq!(cases.join("\n"), include_str!("samples/rows.txt").trim_end());
}
