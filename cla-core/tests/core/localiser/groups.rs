//! Groups of values of which at most one may be had, or of which one must be.

use cla_core::{Diagnosis, Localiser, Model, Observation, Report, Row, Symptom, Verdict};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{PAIRS, diagnose};
use crate::brute;
use crate::models::unconstrained;

fn on(row: &Row, size: usize) -> usize {
    row.indices().take(size).filter(|&value| value == 1).count()
}

#[test]
fn each_pair_of_a_group_is_run_by_itself_and_little_else_is() {
    for size in [4, 8, 16] {
        let (model, pairs) = (unconstrained(&vec![2; size + 8]), size * (size - 1) / 2);
        let (diagnosis, runs, extra) = diagnose(&model, PAIRS(), |row| on(row, size) > 1);
        assert_eq!(diagnosis.faults.iter().filter(|fault| fault.confirmed).count(), pairs);
        for fault in &diagnosis.faults {
            assert!(runs.iter().any(|run| run.0.covers(&fault.interaction) && on(&run.0, size) == 2));
        }
        assert!(
            diagnosis.verdict == Verdict::Located && extra <= pairs + 8 * size,
            "{extra} runs for {size}"
        );
    }
    for (size, most) in [(4, 21), (8, 39), (16, 116)] {
        let model = unconstrained(&vec![2; size + 8]);
        let rows =
            [crate::models::quick(&model, PAIRS()), vec![Row::from_indices(vec![0; size + 8])]].concat();
        let mut runs = 0;
        let diagnosis = Localiser::new(&model, &rows, PAIRS()).unwrap().run(|row| {
            runs += 1;
            Some(cla_core::Outcome::fail_if(on(row, size) == 0))
        });
        assert!(
            matches!(&diagnosis.faults[..], [only] if only.confirmed && only.interaction.strength() == size)
        );
        assert!(runs - rows.len() <= most, "{} runs for none of {size}", runs - rows.len());
    }
}

#[test]
fn a_group_of_which_exactly_one_is_needed_has_both_of_its_causes() {
    for size in 4..9 {
        let model = unconstrained(&vec![2; size + 5]);
        let rows = crate::models::quick(&model, PAIRS());
        let from = |first: usize| Row::from_indices((0..size + 5).map(|at| usize::from(at >= first)));
        let rows = [rows, vec![from(size), from(size - 1)]].concat();
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
        while let [row, ..] = &localiser.next_rows(1)[..] {
            let failure = (on(row, size) != 1).then(|| Observation::Fail(vec![Symptom::new("choose one")]));
            localiser.observe(row, &failure.unwrap_or(Observation::Pass)).unwrap();
        }
        let diagnosis = localiser.diagnosis();
        let confirmed = diagnosis.faults.iter().filter(|fault| fault.confirmed);
        assert_eq!(confirmed.count(), size * (size - 1) / 2 + 1, "{size}: {diagnosis:?}");
        assert_eq!(wrong(&model, &diagnosis, |row| on(row, size) != 1), 0);
        assert!(diagnosis.failures[0].often.is_empty());
    }
}

#[test]
fn a_group_of_any_values_is_one_line_that_can_be_pasted() {
    let model = unconstrained(&[3, 3, 4, 2, 3, 2, 2]);
    let condition = "more_than_one!(f1 == 2, f2 == 0, f3 == 3, f4 == 0, f5 == 1)";
    let fails = model.parse(condition).unwrap();
    let (diagnosis, ..) = diagnose(&model, PAIRS(), |row| fails.holds(row));
    let text = Report::new("it", &model, &[], &[], &diagnosis, |_| None).to_string();
    assert!(text.matches("fails when").count() == 1 && text.contains(condition), "{text}");
}

fn wrong(model: &Model, diagnosis: &Diagnosis, fails: impl Fn(&Row) -> bool) -> usize {
    let passing: Vec<Row> = brute::valid_rows(model).into_iter().filter(|row| !fails(row)).collect();
    diagnosis
        .faults
        .iter()
        .filter(|fault| fault.confirmed && passing.iter().any(|row| row.covers(&fault.interaction)))
        .count()
}

#[test]
fn what_only_looks_like_a_group_is_not_confirmed_as_one() {
    let (model, mut rng) = (unconstrained(&[2; 10]), Rng::seed_from_u64(1));
    let shapes = [
        "more_than_one!(A, B, C, D) && !(A && B && !(C) && !(D))",
        "more_than_one!(A, B, C, D, E) && F",
        "(A || B) && (C || D || E)",
        "A && (B || C || D || E)",
        "A && B || B && C || C && D || D && E || E && A",
        "more_than_one!(A, B, C) || more_than_one!(C, D, E)",
    ];
    let one_pair_is_allowed = "more_than_one!(A, B, C, D, E, F) && more_than_one!(A, B, C, D, E || F)";
    for shape in [shapes.repeat(10), vec![one_pair_is_allowed; 10]].concat() {
        let mut factors = (1..=10).sample(&mut rng, 6).into_iter();
        let condition = ["A", "B", "C", "D", "E", "F"].iter().fold(shape.to_owned(), |text, letter| {
            text.replace(letter, &format!("f{} == {}", factors.next().unwrap(), rng.random_range(0..2)))
        });
        let fails = model.parse(&condition).unwrap();
        let (diagnosis, ..) = diagnose(&model, PAIRS(), |row| fails.holds(row));
        assert_eq!(
            (diagnosis.verdict, wrong(&model, &diagnosis, |row| fails.holds(row))),
            (Verdict::Located, 0),
            "{condition}"
        );
    }
}

#[test]
fn a_group_has_its_own_share_and_its_own_count_of_runs() {
    let names = ["d", "e", "a", "b", "c"];
    let model =
        names.iter().fold(Model::new(), |model, name| model.with_factor(name, [false, true]).unwrap());
    for (condition, figures) in [
        ("more_than_one!(a, b, c) || d && e", ["all 16 ", "80% of"]),
        ("more_than_one!(a, b, c, d) || more_than_one!(a, b, c, e)", ["all 22 ", "88% of"]),
        ("more_than_one!(d, e, a) || more_than_one!(e, a, b, c)", ["all 22 ", "92% of"]),
    ] {
        let (fails, rows) = (model.parse(condition).unwrap(), brute::all_rows(&model));
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
        let diagnosis = localiser.run(|row| Some(cla_core::Outcome::fail_if(fails.holds(row))));
        let text = Report::new("it", &model, &[], &[], &diagnosis, |_| None).to_string();
        let first = text.lines().skip_while(|line| !line.contains("fails when")).take(2).collect::<String>();
        assert!(first.contains("more_than_one!") && figures.iter().all(|it| first.contains(it)), "{text}");
    }
}

#[test]
fn a_compilers_error_is_one_failure_wherever_it_points() {
    let model = unconstrained(&[2; 9]);
    let mut localiser = Localiser::new(&model, &crate::models::quick(&model, PAIRS()), PAIRS()).unwrap();
    while let [row, ..] = &localiser.next_rows(1)[..] {
        let again = (0..6).filter(|&at| row.indices().nth(at) == Some(1)).skip(1);
        let error = |line| {
            Symptom::new("error[E0428]: the name `N` is defined multiple times").at(format!("a.rs:{line}:1"))
        };
        let errors: Vec<Symptom> = again.map(error).collect();
        localiser
            .observe(row, &if errors.is_empty() { Observation::Pass } else { Observation::Fail(errors) })
            .unwrap();
    }
    let text = Report::new("it", &model, &[], &[], &localiser.diagnosis(), |_| None).to_string();
    assert!(text.matches("fails when").count() == 1 && text.contains("more_than_one!"), "{text}");
}
