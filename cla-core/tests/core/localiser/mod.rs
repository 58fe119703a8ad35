//! What the localiser reports is checked against the definitions of confirmed and complete.

mod cost;
mod decoded;
mod failures;
mod flaky;
mod groups;
mod replay;
mod shares;
mod steps;
mod verdicts;

use std::collections::BTreeSet;

use cla_core::{Diagnosis, Goal, Interaction, Localiser, Model, Outcome, Row};

use crate::brute;
use crate::models::quick;

const PAIRS: fn() -> Goal = || Goal::locating(2);

type Runs = Vec<(Row, Outcome)>;

fn diagnose(model: &Model, goal: Goal, mut fails: impl FnMut(&Row) -> bool) -> (Diagnosis, Runs, usize) {
    let (rows, mut runs) = (quick(model, goal), Runs::new());
    let diagnosis = Localiser::new(model, &rows, goal).unwrap().run(|row| {
        assert!(model.is_valid(row) && runs.len() < 2_000);
        runs.push((row.clone(), Outcome::fail_if(fails(row))));
        runs.last().map(|&(_, outcome)| outcome)
    });
    let extra = runs.len() - rows.len();
    (diagnosis, runs, extra)
}

fn blamed(diagnosis: &Diagnosis) -> Vec<Interaction> {
    diagnosis.faults.iter().map(|fault| fault.interaction.clone()).collect()
}

fn named(model: &Model, diagnosis: &Diagnosis) -> Vec<String> {
    let name = |fault| {
        model
            .names(fault)
            .iter()
            .map(|(factor, value)| format!("{factor}={value}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    diagnosis.faults.iter().map(|fault| name(&fault.interaction)).collect()
}

fn with_outcome(runs: &Runs, wanted: Outcome) -> Vec<Row> {
    runs.iter().filter(|&&(_, outcome)| outcome == wanted).map(|(row, _)| row.clone()).collect()
}

fn assert_confirmed(model: &Model, runs: &Runs, fault: &Interaction) {
    let holding = |rows: Vec<Row>| rows.into_iter().filter(|row| row.covers(fault)).collect::<Vec<_>>();
    let (passed, failed) = (with_outcome(runs, Outcome::Pass), holding(with_outcome(runs, Outcome::Fail)));
    assert!(holding(passed.clone()).is_empty(), "{fault:?} passed");
    assert_eq!(
        brute::interactions(&failed, 1),
        brute::interactions(&holding(brute::valid_rows(model)), 1),
        "{fault:?}"
    );
    let valid = brute::valid_rows(model);
    let has_failed_twice = |row: &Row| failed.iter().filter(|&other| other == row).count() > 1;
    assert!(failed.iter().any(has_failed_twice), "{fault:?} may be chance");
    for skipped in fault.iter() {
        let rest = Interaction::new(fault.iter().filter(|&value| value != skipped));
        let forced = valid.iter().all(|row| row.covers(&rest) == row.covers(fault));
        assert!(forced || passed.iter().any(|row| row.covers(&rest)), "{fault:?} may not need {skipped:?}");
    }
}

/// No other fault can be why it failed beside some value, and some run has as few as can be of their values.
fn assert_seen_alone(model: &Model, runs: &Runs, faults: &[Interaction], fault: &Interaction) {
    let alone = |mut rows: Vec<Row>| {
        rows.retain(|row| faults.iter().all(|interaction| row.covers(interaction) == (interaction == fault)));
        rows
    };
    let (failed, valid) = (alone(with_outcome(runs, Outcome::Fail)), alone(brute::valid_rows(model)));
    assert_eq!(brute::interactions(&failed, 1), brute::interactions(&valid, 1), "{fault:?} in {model:?}");
    let theirs = |row: &Row| -> BTreeSet<_> {
        faults
            .iter()
            .flat_map(Interaction::iter)
            .filter(|&(factor, value)| row.value(factor) == value)
            .collect()
    };
    let is_least =
        |run: BTreeSet<_>| valid.iter().map(theirs).all(|other| other == run || !other.is_subset(&run));
    assert!(failed.iter().map(theirs).any(is_least), "{fault:?} in {model:?}");
}

fn assert_complete(model: &Model, runs: &Runs, faults: &[Interaction], t: usize) {
    assert!(!brute::rho(&with_outcome(runs, Outcome::Fail), faults).contains(&false));
    let innocent: Vec<Row> = brute::valid_rows(model)
        .into_iter()
        .filter(|row| !faults.iter().any(|fault| row.covers(fault)))
        .collect();
    assert_eq!(brute::interactions(&with_outcome(runs, Outcome::Pass), t), brute::interactions(&innocent, t));
}
