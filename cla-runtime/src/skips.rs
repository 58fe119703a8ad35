//! Gives the interactions that a skipped row hid other runs.
//!
//! An interaction is the concern of the first row that holds it. So each skipped row can work by
//! itself, however the rows are spread over threads and machines.

use cla_core::__private::Listing;
use cla_core::{Localiser, Observation, Row};

use crate::body::Audience;
use crate::explore::{Outcome, some_rows};
use crate::findings::Findings;
use crate::harness::Access;
use crate::runner::Host;
use crate::sharing::{End, Event, Trace};

/// Runs a configuration in place of a skipped row.
fn run_in_its_place(host: &Host, row: &Row) -> Trace {
    if host.scope().access(row) != Access::Allowed {
        return Trace::of(End::Skip);
    }
    let trace = host.run(row, Audience::Nobody).trace;
    host.journal.append(Event::MadeUp { host: host.position, row: row.clone(), trace: trace.clone() });
    trace
}

/// Runs, for each `#[include]` that the skipped row was the first to hold, another configuration that holds it.
pub(crate) fn keep_includes(host: &Host, skipped: &Row) -> Outcome {
    let plan = host.plan;
    for include in plan.includes {
        let condition = include.expr();
        let first = host.scope().selected_rows().into_iter().find(|&own| condition.holds(&plan.row(own)));
        if !condition.holds(skipped) || first != Some(host.position) {
            continue;
        }
        let mut model = host.model().clone();
        model.add_constraint(condition).expect("the macro has checked the includes");
        let rows = some_rows(&model, plan.seed).unwrap_or_default();
        let access = host.scope().access_all(&rows);
        match rows
            .into_iter()
            .map(|row| (run_in_its_place(host, &row), row))
            .find(|(trace, _)| trace.end != End::Skip)
        {
            Some((trace, _)) if trace.passed() => {}
            Some((trace, row)) => return Outcome { first_failure: Some((row, trace)), gap: None },
            None => {
                let why = if access.contains(&Access::Barred) {
                    host.scope().why_barred()
                } else {
                    "each one tried was skipped".to_owned()
                };
                let gap = format!(
                    "{} ran no configuration of `#[include({})]`: {why}; change it, or the `assume!`",
                    plan.path(),
                    include.text
                );
                return Outcome { first_failure: None, gap: Some(gap) };
            }
        }
    }
    Outcome::default()
}

/// Runs what the test's own row hid, and gives the first failure.
pub(crate) fn replace_row(host: &Host, skipped: &Row) -> Option<(Row, Trace)> {
    let findings = Findings::read(host);
    let earlier = findings.unrun().into_iter().filter(|&position| position < host.position);
    let pending: Vec<Row> = earlier
        .map(|position| host.plan.row(position))
        .filter(|row| host.scope().access(row) == Access::Allowed)
        .listed();
    let mut localiser = Localiser::hidden_by(host.model(), skipped, &pending, host.plan.goal())
        .expect("the macro has checked the model");
    localiser.observe(skipped, &Observation::Skip).expect("the macro generated valid rows");
    run_what_is_hidden(host, &findings, localiser)
}

/// Runs whatever is still hidden once every row has run. A row that worked by itself may have
/// given up on values that other rows have since passed with.
pub(crate) fn replace_all(host: &Host) -> Option<(Row, Trace)> {
    let localiser =
        Localiser::new(host.model(), &[], host.plan.goal()).expect("the macro has checked the model");
    run_what_is_hidden(host, &Findings::read(host), localiser)
}

fn run_what_is_hidden(
    host: &Host,
    findings: &Findings<'_>,
    mut localiser: Localiser<'_>,
) -> Option<(Row, Trace)> {
    // A diagnosis does this work too.
    if findings.has_a_failure() {
        return None;
    }
    for (row, trace) in findings.own_runs() {
        localiser.observe(row, &trace.observation(&Default::default())).expect("only valid rows are run");
    }
    while let Some(row) = localiser.next_rows(1).pop() {
        let trace = run_in_its_place(host, &row);
        if trace.failure().is_some() {
            return Some((row, trace));
        }
        localiser
            .observe(&row, &trace.observation(&Default::default()))
            .expect("the localiser asked for a valid row");
    }
    None
}
