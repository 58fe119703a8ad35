//! Bad models and requests past the limits get errors that name the cause.

use cla_core::{
    Error, ErrorKind, Expr, FactorId, Generator, Goal, Method, Model, Outcome, ValueId, decode, verify,
};

use crate::models::{constrained, rows, unconstrained};

fn refusal(model: &Model, goal: Goal) -> Error {
    Generator::new(model, goal).generate().unwrap_err()
}

#[track_caller]
fn assert_error(error: Error, kind: ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

#[test]
fn a_contradiction_points_at_a_smallest_set_of_constraints() {
    let model = constrained(&[2; 4], &["f1 == 1", "f2 == f1", "f3 == f2", "f3 == 0", "f4 == 0", "f4 == 1"]);
    let error = refusal(&model, Goal::default());
    assert_eq!((error.kind(), error.constraints()), (ErrorKind::Contradiction, &[4, 5][..]));
}

#[test]
fn a_division_by_zero_is_an_error_only_where_it_can_be_reached() {
    let error = constrained(&[3, 3], &["f1 / f2 < 2"]).dead_values().unwrap_err();
    assert_error(error, ErrorKind::Constraint, "f2 = 0");
    assert!(constrained(&[3, 3], &["f2 == 0 || f1 % f2 == 0"]).dead_values().unwrap().is_empty());
    assert_eq!(
        constrained(&[3, 3], &["f1 / f2 < 9", "f2 > 0"]).dead_values().unwrap(),
        [(FactorId::new(1), ValueId::new(0))]
    );
}

#[test]
fn requests_past_a_limit_name_the_count() {
    assert_error(
        refusal(&unconstrained(&[10; 100]), Goal::locating(3)),
        ErrorKind::Limit,
        "161700000 interactions",
    );
    assert_error(
        refusal(&unconstrained(&[300, 300, 2]), Goal::covering(2)),
        ErrorKind::Limit,
        "at least 90000 rows",
    );
    assert_error(
        refusal(&unconstrained(&[3; 40]), Goal::locating(2).faults(2)),
        ErrorKind::Limit,
        "sets to tell apart",
    );
    assert_error(Model::new().with_factor("a", 0..10_001).unwrap_err(), ErrorKind::Limit, "10001 values");
    let product = constrained(&[100; 4], &["((f1 * 100 + f2) * 100 + f3) * 100 + f4 > 5"]);
    assert_error(refusal(&product, Goal::covering(1)), ErrorKind::Limit, "the arithmetic");
    let model = constrained(&[40, 40], &["f1 != f2"]);
    assert_error(
        Generator::new(&model, Goal::covering(2)).at_most(100, 10_000).generate().unwrap_err(),
        ErrorKind::Limit,
        "limit is 100",
    );
}

#[test]
fn decoding_refuses_too_many_sets() {
    let (model, row) = (unconstrained(&[2; 80]), rows(&"0".repeat(80)));
    let error = decode(&model, &row, &[Outcome::Fail], Goal::locating(2).faults(2)).unwrap_err();
    // The row has 3,241 interactions of up to two values.
    assert_error(error, ErrorKind::Limit, &format!("{} sets of faults", 1 + 3_241 + 3_241 * 3_240 / 2));
}

#[test]
fn malformed_input_is_refused() {
    let model = unconstrained(&[2, 2]);
    assert_error(Model::new().with_factor("a", [1, 1]).unwrap_err(), ErrorKind::Invalid, "twice");
    assert_error(Model::new().with_factor("a", 0..0).unwrap_err(), ErrorKind::Invalid, "no values");
    assert_error(model.clone().with_factor("f1", [1]).unwrap_err(), ErrorKind::Invalid, "two factors");
    assert_error(refusal(&Model::new(), Goal::default()), ErrorKind::Invalid, "no factors");
    assert_error(
        model.clone().add_constraint(Expr::is(FactorId::new(0), ValueId::new(2))).unwrap_err(),
        ErrorKind::Invalid,
        "position 2",
    );
    assert_error(verify(&model, &rows("000"), Goal::default()).unwrap_err(), ErrorKind::Invalid, "3 values");
    assert_error(
        decode(&model, &rows("00 01"), &[Outcome::Pass], Goal::default()).unwrap_err(),
        ErrorKind::Invalid,
        "1 outcomes",
    );
    let generator = Generator::new(&model, Goal::covering(2));
    assert_error(
        generator.clone().method(Method::Paper).generate().unwrap_err(),
        ErrorKind::Invalid,
        "one fault",
    );
    assert_error(
        generator.include(model.parse("f1 > 1").unwrap()).generate().unwrap_err(),
        ErrorKind::Include,
        "no valid row",
    );
}
