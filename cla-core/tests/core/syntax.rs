//! Constraints mean what the same Rust means, and anything else is refused at the right place.

use cla_core::{Model, Row};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::brute;

fn model() -> Model {
    let factors: [(&str, &[&str]); 8] = [
        ("n", &["-2", "0", "1", "0x10"]),
        ("x", &["0.5", "2.0"]),
        ("on", &["false", "true"]),
        ("mode", &["Mode::Fast", "Mode::Safe", "old::Mode::Safe"]),
        ("T", &["Vec<u8>", "&'static str", "[u8; 4]"]),
        ("opt", &["None", "Some(1)", "Some(2)"]),
        ("serde-json", &["false", "true"]),
        ("odd", &["|a| a + 1", "Point { x: 1 }", "\"a && b\"", "(", ""]),
    ];
    factors.into_iter().fold(Model::new(), |model, (name, values)| model.with_factor(name, values).unwrap())
}

#[test]
fn constraints_mean_what_they_say() {
    type Meaning = fn(i32, &[usize]) -> bool;
    let cases: &[(&str, Meaning)] = &[
        ("n == -2 || n == 16", |n, _| n == -2 || n == 16),
        ("n - 1 - 1 < -n * 2 % 3", |n, _| n - 1 - 1 < -n * 2 % 3),
        ("n != 0 && 7 / n >= 3", |n, _| n != 0 && 7 / n >= 3),
        ("n * x > 1e0", |n, v| f64::from(n) * [0.5, 2.0][v[1]] > 1.0),
        ("on || !on && n > 0", |n, v| v[2] == 1 || n > 0),
        ("on == (n > 0)", |n, v| (v[2] == 1) == (n > 0)),
        ("on != serde-json", |_, v| v[2] != v[6]),
        ("if on { mode == Fast }", |_, v| v[2] == 0 || v[3] == 0),
        ("if on { n == 0 } else if n > 0 { false } else { x == 2 }", |n, v| {
            if v[2] == 1 { n == 0 } else { n <= 0 && v[1] == 1 }
        }),
        ("Mode::Safe == mode", |_, v| v[3] == 1),
        ("T == Vec<u8> && on || T == &'static str", |_, v| v[4] == 0 && v[2] == 1 || v[4] == 1),
        ("matches!(T, Vec < u8 > | [u8; 4])", |_, v| v[4] != 1),
        ("matches!(opt, Some(_))", |_, v| v[5] > 0),
        ("matches!(n, ..0 | 1..=15)", |n, _| n == -2 || n == 1),
        ("matches!((on, opt), (true, None) | (_, Some(2)))", |_, v| v[2] == 1 && v[5] == 0 || v[5] == 2),
        ("matches!(odd, |a| a + 1 | \"a && b\")", |_, v| v[7] == 0 || v[7] == 2),
        ("if odd == Point { x: 1 } { on }", |_, v| v[7] != 1 || v[2] == 1),
        ("odd == \"(\" || odd == \"\"", |_, v| v[7] > 2),
    ];
    let model = model();
    let rows = brute::all_rows(&model);
    for (text, meaning) in cases {
        let expr = model.parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        let means = |row: &Row| {
            meaning([-2, 0, 1, 16][row.indices().next().unwrap()], &row.indices().collect::<Vec<_>>())
        };
        assert!(rows.iter().all(|row| expr.holds(row) == means(row)), "{text}");
    }
}

#[test]
fn mistakes_name_the_place_and_the_cause() {
    let cases = [
        ("on && mdoe == Fast", "mdoe", "did you mean `mode`?"),
        ("serde-jsno", "serde-jsno", "did you mean `serde-json`?"),
        ("mode == Fsat", "Fsat", "did you mean `Mode::Fast`?"),
        ("mode == Safe", "Safe", "could be `Mode::Safe` or `old::Mode::Safe`"),
        ("n == 7", "7", "expected one of `-2`, `0`"),
        ("mode > 1", "mode", "need number literals"),
        ("mode", "mode", "is not a `bool`"),
        ("n + 1", "n + 1", "a condition is needed"),
        ("n = 1", "=", "write `==`"),
        ("on => n == 1", "=", "`if a { b }`"),
        ("0 < n < 2", "<", "join comparisons"),
        ("opt.is_odd()", ".", "methods and fields"),
        ("check(n)", "check", "cannot be evaluated"),
        ("n & 1 == 0", "&", "unexpected `&`"),
        ("n as u8 > 0", "as", "unexpected `as`"),
        ("matches!(n, 1 if on)", "if", "a guard"),
        ("matches!(n, 2..5)", "2..5", "not a value of `n`"),
        ("mode == T", "mode == T", "no value written the same way"),
        ("(on", "", "ends early"),
    ];
    for (text, place, cause) in cases {
        let error = model().parse(text).expect_err(text);
        assert_eq!(&text[error.span().unwrap()], place, "{text}: {error}");
        assert!(error.to_string().contains(cause), "{text}: {error}");
    }
}

#[test]
fn no_text_makes_the_parser_panic_or_overflow() {
    let pieces = "n x on mode T opt odd ( ) { } [ ] ! - + * / == != < > && || | , . .. ..= : :: _ if else matches!( 1 0.5 1e \" ' r# é \\ Fast None";
    let (model, pieces, mut rng) = (model(), pieces.split(' ').collect::<Vec<_>>(), Rng::seed_from_u64(1));
    let mut accepted = 0;
    for _ in 0..30_000 {
        let words: Vec<&str> =
            (0..rng.random_range(0..8)).map(|_| *pieces.iter().choose(&mut rng).unwrap()).collect();
        let text = words.join(if rng.random() { " " } else { "" });
        match model.parse(&text) {
            Ok(_) => accepted += 1,
            Err(error) => assert!(text.get(error.span().unwrap()).is_some(), "{text}"),
        }
    }
    assert!(accepted > 0);
    for deep in ["(", "!", "-", "n + ", "if on { ", "on == ("] {
        assert!(
            model
                .parse(&format!("{}on", deep.repeat(5_000)))
                .unwrap_err()
                .to_string()
                .contains("nested more than"),
            "{deep}"
        );
    }
}

#[test]
fn values_that_are_arithmetic_on_literals_are_numbers() {
    let model = Model::new()
        .with_factor("size", ["64 * 1024", "1 << 20", "usize::MAX", "(8 - 1) / 2", "i8::MIN"])
        .unwrap();
    let holding = |text: &str| -> Vec<bool> {
        brute::all_rows(&model).iter().map(|row| model.parse(text).unwrap().holds(row)).collect()
    };
    assert_eq!(holding("size > 65536"), [false, true, true, false, false]);
    assert_eq!(holding("size <= 1 << 16 && size > -128"), [true, false, false, true, false]);
    assert_eq!(holding("size < usize::MAX && size / 2 == 1"), [false, false, false, true, false]);
}
