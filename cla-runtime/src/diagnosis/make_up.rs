//! Gives the interactions that a skipped row hid other runs.
//!
//! An interaction is the concern of the first row that holds it. So each skipped row can work by
//! itself, however the rows are spread over threads and machines.

use cla_core::__private::Listing;
use cla_core::{Localiser, Observation, Row};

use super::Host;
use super::findings::Findings;
use crate::body::Audience;
use crate::sharing::{End, Event, Trace};

/// Makes up for the host's own row, and gives the first failure.
pub(crate) fn make_up_for(host: &Host, skipped: &Row) -> Option<(Row, Trace)> {
    let findings = Findings::read(host);
    let earlier = findings.unrun().into_iter().filter(|&position| position < host.position);
    let pending: Vec<Row> =
        earlier.map(|position| host.plan.row(position)).filter(|row| host.scope().allows(row)).listed();
    let mut localiser = Localiser::making_up_for(host.model(), skipped, &pending, host.plan.goal())
        .expect("the macro has checked the model");
    localiser.observe(skipped, &Observation::Skip).expect("the macro generated valid rows");
    make_up(host, &findings, localiser)
}

/// Makes up for whatever is still hidden once every row has run. A row that worked by itself may have
/// given up on values that other rows have since passed with.
pub(crate) fn make_up_for_all(host: &Host) -> Option<(Row, Trace)> {
    let localiser =
        Localiser::new(host.model(), &[], host.plan.goal()).expect("the macro has checked the model");
    make_up(host, &Findings::read(host), localiser)
}

fn make_up(host: &Host, findings: &Findings<'_>, mut localiser: Localiser<'_>) -> Option<(Row, Trace)> {
    // A diagnosis does this work too.
    if findings.has_a_failure() {
        return None;
    }
    for (row, trace) in findings.own_runs() {
        localiser.observe(row, &trace.observation(&Default::default())).expect("only valid rows are run");
    }
    while let Some(row) = localiser.next_rows(1).pop() {
        let mut trace = Trace::of(End::Skip);
        if host.scope().allows(&row) {
            trace = host.run(&row, Audience::Nobody).trace;
            host.journal.append(Event::MadeUp {
                host: host.position,
                row: row.clone(),
                trace: trace.clone(),
            });
        }
        if trace.failure().is_some() {
            return Some((row, trace));
        }
        localiser
            .observe(&row, &trace.observation(&Default::default()))
            .expect("the localiser asked for a valid row");
    }
    None
}
