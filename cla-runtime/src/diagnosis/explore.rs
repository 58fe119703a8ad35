//! Runs one share of the configurations that are explored after the array.
//!
//! A test with `explore` has test functions for the shares. With only `CLA_EXPLORE`, the rows have them.

use std::collections::HashMap;
use std::time::Instant;

use cla_core::__private::{Exploration, Extent, Request, Wording};
use cla_core::Row;

use super::Host;
use crate::body::Audience;
use crate::harness::Scope;
use crate::plan::{Plan, Purpose};
use crate::sharing::{End, Event, Explored, Trace};

/// Of one share, this many configurations that failed, and as many that were skipped, are kept.
pub(super) const MOST_KEPT: usize = 100_000;

/// `None` if nothing is to be explored.
pub(crate) fn exploration(host: &Host) -> Result<Option<&'static Exploration>, String> {
    let (plan, extent) = (host.plan, host.variables.explore);
    if extent == Extent::Runs(0) {
        return Ok(None);
    }
    let known = host.test.memory.exploration.get_or_init(|| {
        let request = Request {
            array: &plan.rows(),
            t: plan.t,
            extent,
            seed: plan.seed,
            limit: cla_core::limits::EXPLORED,
        };
        Exploration::new(host.model(), request)
            .map_err(|error| format!("CLA_EXPLORE, for {}: {error}", plan.path()))
    });
    known.as_ref().map(Some).map_err(Clone::clone)
}

/// The test functions that have a share.
pub(super) fn sharers(plan: &Plan) -> std::ops::Range<usize> {
    if plan.explorers() == 0 { 0..plan.len() } else { plan.len()..plan.len() + plan.explorers() }
}

pub(crate) fn share_of(plan: &Plan, position: usize) -> Option<usize> {
    match plan.purpose(position) {
        Purpose::Row if plan.explorers() == 0 => Some(position),
        Purpose::Explorer(share) => Some(share),
        _ => None,
    }
}

/// Whether another test, which has failed, has run all of a share for its diagnosis.
pub(crate) fn is_explored(host: &Host, exploration: &Exploration, share: usize) -> bool {
    let (events, size) =
        (host.journal.read(), (share as u64..exploration.runs()).step_by(sharers(host.plan).len()).count());
    let is_all = |own: &Explored| own.share == share && own.reached - own.left_out == size as u64;
    // A retry must run its share again, and fail again.
    let has_waited = events.iter().any(|event| **event == Event::Waiting(host.position));
    !has_waited && events.iter().any(|event| matches!(&**event, Event::Explored(own) if is_all(own)))
}

/// Runs a share and records it, and gives its first failure. Once the test has failed, which
/// `has_failed` may say already, it keeps within the harness's limit.
pub(crate) fn explore_share(
    host: &Host,
    exploration: &Exploration,
    share: usize,
    has_failed: bool,
) -> Option<(Row, Trace)> {
    let mut deadline = has_failed.then(|| Scope::deadline(host.plan, host.position)).flatten();
    let (mut explored, mut first, mut failures) = (Explored { share, ..Explored::default() }, None, 0);
    let (wording, mut kinds) = (std::cell::LazyCell::new(|| Wording::new(host.model())), HashMap::new());
    for (number, row) in exploration.share(share, sharers(host.plan).len()) {
        if failures == MOST_KEPT
            || deadline.is_some_and(|deadline| Instant::now() + host.own_time.get() > deadline)
        {
            break;
        }
        let is_allowed = host.scope().allows(&row);
        let trace = if is_allowed { host.run(&row, Audience::Nobody).trace } else { Trace::of(End::Skip) };
        explored.reached += 1;
        let kind = match &trace.end {
            End::Pass => continue,
            End::Skip => {
                *if is_allowed { &mut explored.skipped } else { &mut explored.left_out } += 1;
                if explored.skipped + explored.left_out > MOST_KEPT as u64 {
                    continue;
                }
                String::new()
            }
            End::Fail(last) => {
                failures += 1;
                wording.kind(trace.causes.first().unwrap_or(last))
            }
        };

        if first.is_none() && trace.failure().is_some() {
            (first, deadline) = (Some((row, trace.clone())), Scope::deadline(host.plan, host.position));
        }
        let position = *kinds.entry(kind).or_insert(explored.unusual.len());
        if position == explored.unusual.len() {
            explored.unusual.push((trace, Vec::new()));
        }
        explored.unusual[position].1.push(number);
    }
    host.journal.append(Event::Explored(explored));
    first
}
