//! Gives the interactions that a skipped row hid other runs.
//!
//! An interaction is the concern of the first row that holds it. So each skipped row can work by
//! itself, however the rows are spread over threads and machines.

use cla_core::__private::Listing;
use cla_core::{Localiser, Observation, Row};

use crate::body::Audience;
use crate::evidence::Evidence;
use crate::explore::{OtherRuns, some_rows};
use crate::harness::Access;
use crate::runner::Runner;
use crate::sharing::{End, Event, Trace};

/// Runs a configuration in place of a skipped row.
fn run_in_its_place(runner: &Runner, row: &Row) -> Trace {
    if runner.scope().access(row) != Access::Allowed {
        return Trace::of(End::Skip);
    }
    let trace = runner.run(row, Audience::Nobody).trace;
    runner.journal.append(Event::InPlaceOfSkipped {
        position: runner.position,
        row: row.clone(),
        trace: trace.clone(),
    });
    trace
}

/// Runs, for each `#[include]` that the skipped row was the first to hold, another configuration that holds it.
pub(crate) fn keep_includes(runner: &Runner, skipped: &Row) -> OtherRuns {
    let plan = runner.plan;
    for include in plan.includes {
        let condition = include.expr();
        let first = runner.scope().selected_rows().into_iter().find(|&own| condition.holds(&plan.row(own)));
        if !condition.holds(skipped) || first != Some(runner.position) {
            continue;
        }
        let mut model = runner.model().clone();
        model.add_constraint(condition).expect("the macro has checked the includes");
        let rows = some_rows(&model, plan.seed).unwrap_or_default();
        let access = runner.scope().access_all(&rows);
        match rows
            .into_iter()
            .map(|row| (run_in_its_place(runner, &row), row))
            .find(|(trace, _)| trace.end != End::Skip)
        {
            Some((trace, _)) if trace.passed() => {}
            Some((trace, row)) => return OtherRuns { first_failure: Some((row, trace)), gap: None },
            None => {
                let why = if access.contains(&Access::Barred) {
                    runner.scope().why_barred()
                } else {
                    "each one tried was skipped".to_owned()
                };
                let gap = format!(
                    "{} ran no configuration of `#[include({})]`: {why}; change it, or the `assume!`",
                    plan.path(),
                    include.text
                );
                return OtherRuns { first_failure: None, gap: Some(gap) };
            }
        }
    }
    OtherRuns::default()
}

/// Runs what the test's own row hid, and gives the first failure.
pub(crate) fn replace_row(runner: &Runner, skipped: &Row) -> Option<(Row, Trace)> {
    let evidence = Evidence::read(runner);
    let earlier = evidence.unrun().into_iter().filter(|&position| position < runner.position);
    let pending: Vec<Row> = earlier
        .map(|position| runner.plan.row(position))
        .filter(|row| runner.scope().access(row) == Access::Allowed)
        .listed();
    let mut localiser = Localiser::hidden_by(runner.model(), skipped, &pending, runner.plan.goal())
        .expect("the macro has checked the model");
    localiser.observe(skipped, &Observation::Skip).expect("the macro generated valid rows");
    run_what_is_hidden(runner, &evidence, localiser)
}

/// Runs whatever is still hidden once every row has run. A row that worked by itself may have
/// given up on values that other rows have since passed with.
pub(crate) fn replace_all(runner: &Runner) -> Option<(Row, Trace)> {
    let localiser =
        Localiser::new(runner.model(), &[], runner.plan.goal()).expect("the macro has checked the model");
    run_what_is_hidden(runner, &Evidence::read(runner), localiser)
}

fn run_what_is_hidden(
    runner: &Runner,
    evidence: &Evidence<'_>,
    mut localiser: Localiser<'_>,
) -> Option<(Row, Trace)> {
    // A diagnosis does this work too.
    if evidence.has_a_failure() {
        return None;
    }
    for (row, trace) in evidence.own_runs() {
        localiser.observe(row, &trace.observation(&Default::default())).expect("only valid rows are run");
    }
    while let Some(row) = localiser.next_rows(1).pop() {
        let trace = run_in_its_place(runner, &row);
        if trace.failure().is_some() {
            return Some((row, trace));
        }
        localiser
            .observe(&row, &trace.observation(&Default::default()))
            .expect("the localiser asked for a valid row");
    }
    None
}
