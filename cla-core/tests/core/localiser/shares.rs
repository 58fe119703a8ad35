//! The numbers in a verdict are those of a count of all rows.

use cla_core::{Diagnosis, Model, Observation, Report, Row};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::failures::{follow, holds, system};
use crate::brute;
use crate::counting::tangled;
use crate::models::{constrained, unconstrained};

fn text(model: &Model, diagnosis: &Diagnosis) -> String {
    Report::new("it", model, &[], &[], diagnosis, |_| None).to_string()
}

/// Checks each share against the rows that show its failure, and gives the runs.
fn assert_shares_are_counts(model: &Model, bugs: &[(&str, &str)]) -> (Diagnosis, Vec<Row>) {
    let (run, mut runs) = (system(model, bugs), Vec::new());
    let (diagnosis, _) = follow(model, 0, |row| (run(row), runs.push(row.clone())).0, |_| ());
    let valid = brute::valid_rows(model);
    let percent = |part: usize, whole: usize| (100.0 * part as f64 / whole as f64).round() as u8;
    for failure in &diagnosis.failures {
        let shows = |row: &&Row| run(row).symptoms().first() == Some(&failure.symptom);
        let failing: Vec<&Row> = valid.iter().filter(shows).collect();
        for (at, cause) in failure.causes.iter().enumerate() {
            let its_rows = failing
                .iter()
                .filter(|row| failure.causes.iter().position(|cause| holds(&cause.when, row)) == Some(at));
            assert_eq!(cause.share, percent(its_rows.count(), failing.len()), "{}", text(model, &diagnosis));
        }
        assert!(failure.causes.is_sorted_by(|a, b| a.share >= b.share));
    }
    let failing = valid.iter().filter(|row| run(row) != Observation::Pass).count();
    assert!(diagnosis.counted && diagnosis.set_aside_share == percent(failing, valid.len()));
    (diagnosis, runs)
}

#[test]
fn where_few_rows_are_valid_the_commonest_cause_is_first_and_has_the_example() {
    // By the sizes of their factors, the first cause would be the commoner by far.
    let model = constrained(&[2, 2, 6, 6, 6, 4, 3], &["if f1 == 1 { f3 + f4 + f5 == 0 }", "f3 == f4"]);
    let (diagnosis, mut runs) =
        assert_shares_are_counts(&model, &[("f1 == 1 && f2 == 0 || f6 == 3 && f7 == 2", "differs")]);
    let failure = &diagnosis.failures[0];
    assert!(
        failure.causes[0].share > 80 && holds(&failure.causes[0].when, failure.example.as_ref().unwrap())
    );

    runs.sort();
    runs.dedup();
    let held = runs.iter().filter(|row| holds(&failure.causes[0].when, row)).count();
    let line = format!(
        "f7 == 2\n  confirmed: all {held} configurations that were run with these values failed; {}% of",
        failure.causes[0].share
    );
    assert!(text(&model, &diagnosis).contains(&line), "{}", text(&model, &diagnosis));
}

#[test]
fn rows_that_another_failure_ends_first_are_no_part_of_a_share() {
    let model = unconstrained(&[2, 2, 2, 3, 3, 2, 2]);
    assert_shares_are_counts(
        &model,
        &[("f1 == 1 && f2 == 1", "early"), ("f1 == 1 && f3 == 1 || f4 == 2 && f5 == 2", "late")],
    );
}

#[test]
fn a_share_that_cannot_be_counted_is_close_and_says_about() {
    let model = tangled();
    let (diagnosis, _) = follow(&model, 0, system(&model, &[("f1 == 1", "differs")]), |_| ());
    // The constraints treat all five values alike.
    assert!(!diagnosis.counted && diagnosis.set_aside_share.abs_diff(20) < 8, "{diagnosis:?}");
    let report = Report::new("it", &model, &[], &[], &diagnosis, |_| None);
    assert!(report.known_bugs(&str::to_owned).unwrap().starts_with("to set aside about "));
}

#[test]
fn with_no_spare_runs_an_only_when_is_not_too_narrow() {
    let model = unconstrained(&[3, 3, 2, 2, 4, 2, 2, 3]);
    let (valid, mut rng, mut stated) = (brute::valid_rows(&model), Rng::seed_from_u64(5), [0, 0]);
    for shape in
        ["A && B && (C || D)", "A && B || C && D", "A && B && C", "A && (B || C && D)", "A && B && !(C && D)"]
            .repeat(24)
    {
        let mut factors = (0..8).sample(&mut rng, 4).into_iter();
        let condition = ["A", "B", "C", "D"].iter().fold(shape.to_owned(), |text, letter| {
            text.replace(letter, &format!("f{} == {}", factors.next().unwrap() + 1, rng.random_range(0..2)))
        });
        let (diagnosis, _) = follow(&model, 0, system(&model, &[(&condition, "differs")]), |_| ());
        let fails = model.parse(&condition).unwrap();
        for terms in diagnosis.failures.iter().flat_map(|failure| &failure.only_when) {
            stated[usize::from(valid.iter().any(|row| fails.holds(row) && !holds(terms, row)))] += 1;
        }
    }
    assert!(stated[0] > 40 && stated[1] == 0, "{stated:?}");
}
