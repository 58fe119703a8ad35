//! The test that holds a `#[known_bug]`, and fails once that is fixed.

use cla_core::__private::{Listing, Wording, counted};
use cla_core::{Expr, FactorId, Model, Row, Settings, Symptom};

use crate::body::Audience;
use crate::explore::some_rows;
use crate::harness::{Access, HARNESS};
use crate::plan::Rule;
use crate::runner::Runner;
use crate::sharing::End;

/// Why the test fails, if it does. Only a failure that the bug's values are needed for holds it: one
/// that goes away when any of its factors leaves the condition.
pub(crate) fn check_known_bug(runner: &Runner, which: usize) -> Result<(), String> {
    let plan = runner.plan;
    let bug = &plan.known_bugs[which];
    let name = plan.path();
    let attribute = format!("`#[known_bug({})]`", bug.text);
    let model = only_with(plan.whole_model(), plan.known_bugs, which);
    let rows = some_rows(&model, plan.seed)?;
    let access = runner.scope().access_all(&rows);

    let mut passed = 0;
    let mut skipped = 0;
    let mut needed: Vec<FactorId> = Vec::new();
    let mut other_failure = None;
    for (row, _) in rows.iter().zip(&access).filter(|(_, access)| **access == Access::Allowed) {
        match runner.run(row, Audience::Nobody).trace.end {
            End::Pass => passed += 1,
            End::Skip => skipped += 1,
            End::Fail(symptom) => {
                let mut needless = None;
                for factor in bug.expr().factors() {
                    match if needed.contains(&factor) {
                        None
                    } else {
                        is_needed(runner, row, factor, &symptom)
                    } {
                        Some(true) => needed.push(factor),
                        Some(false) => needless = Some(factor),
                        None => {}
                    }
                }
                let message = symptom.message.lines().next().unwrap_or_default();
                let Some(factor) = needless else {
                    eprintln!(
                        "cla: the known bug is still there, with {}: {message}",
                        Settings::of_row(&model, row)
                    );
                    return Ok(());
                };
                other_failure =
                    Some(format!("`{message}` shows whatever `{}` is", plan.factors[factor.index()].name));
            }
        }
    }
    if access.contains(&Access::Barred) {
        let why = runner.scope().why_barred();
        return Err(format!(
            "{name} could not run the configurations of {attribute}: {why}; add `| test(known_bug_)` to that rule's filter"
        ));
    }
    match other_failure {
        Some(_) if is_held_by_another(runner) => Ok(()),
        Some(failure) => Err(format!(
            "{name} has no failure that needs the values of {attribute}: {failure}; remove or correct it"
        )),
        None if passed > 0 && is_held_by_another(runner) => Ok(()),
        None if passed > 0 => Err(format!(
            "{name} has a known bug that is fixed: {} passed; remove {attribute}",
            counted(passed, "run")
        )),
        None if skipped > 0 => {
            Err(format!("{name} skips every configuration of {attribute}, so nothing holds it; remove it"))
        }
        None => Ok(()),
    }
}

/// The known bug of a `#[factors]` function need show in only one of the binary's tests that take it.
fn is_held_by_another(runner: &Runner) -> bool {
    const ASKED: &str = "__CLA_ASKED";
    let name = runner.plan.names[runner.position];
    let ask = |arguments: &[&str]| {
        let words =
            [runner.launcher()?, &[HARNESS.executable.as_ref().ok_or("no binary")?.display().to_string()]]
                .concat();
        let mut command = std::process::Command::new(&words[0]);
        command.args(&words[1..]).args(arguments).env(ASKED, "1").current_dir(HARNESS.folder());
        crate::process::output(command, std::time::Instant::now() + runner.patience())
    };
    let own = runner.plan.test_name(runner.position);
    let is_shared = name.starts_with("known_bug_of_") && HARNESS.variable(ASKED).is_none();
    let listing = if is_shared { ask(&["--list", name]).unwrap_or_default() } else { String::new() };
    let mut others = listing
        .lines()
        .filter_map(|line| line.strip_suffix(": test"))
        .filter(|test| test.ends_with(name) && *test != own);
    others.any(|test| ask(&["--exact", test]).is_ok_and(|output| output.contains(" 1 passed")))
}

/// Whether a failure goes away when one factor leaves every known bug. `None` if it cannot.
fn is_needed(runner: &Runner, row: &Row, factor: FactorId, symptom: &Symptom) -> Option<bool> {
    let model = runner.model();
    let with = |value: usize| {
        Row::from_indices(
            row.indices().enumerate().map(|(at, own)| if at == factor.index() { value } else { own }),
        )
    };
    let exits = (0..model.factors()[factor.index()].values().len())
        .map(with)
        .filter(|exit| model.is_valid(exit))
        .listed();
    let mut verdict = None;
    for (exit, _) in
        exits.iter().zip(runner.scope().access_all(&exits)).filter(|(_, access)| *access == Access::Allowed)
    {
        match runner.run(exit, Audience::Nobody).trace.end {
            End::Skip => {}
            End::Fail(other) if Wording::new(model).are_alike(symptom, &other) => verdict = Some(false),
            _ => return Some(true),
        }
    }
    verdict
}

/// The model of one known bug, apart from the others where it can be.
fn only_with(mut model: Model, bugs: &[Rule], which: usize) -> Model {
    model.add_constraint(bugs[which].expr()).expect("the macro has checked the known bugs");
    for other in bugs {
        let mut narrower = model.clone();
        if narrower.add_constraint(Expr::Not(other.expr().into())).is_ok() && narrower.dead_values().is_ok() {
            model = narrower;
        }
    }
    model
}
