//! Runs one share of the configurations that are explored after the array.
//!
//! A test with `explore` has test functions for the shares. With only `CLA_EXPLORE`, the rows have them:
//! those that the harness is to run, so that no share is lost with a row that is left out.

use std::collections::HashMap;
use std::time::Instant;

use cla_core::__private::{Exploration, ExploreRequest, Extent, Listing, Why, Wording, counted};
use cla_core::Row;

use crate::body::Audience;
use crate::harness::Access;
use crate::runner::Runner;
use crate::sharing::{BodyEnding, Event, Explored, Trace};

/// The harness is asked about this many configurations at once.
const AT_ONCE: usize = 4_096;
/// Of one share, this many configurations that failed, and as many that were skipped, are kept.
pub(crate) const MOST_KEPT: usize = 100_000;

/// `None` if nothing is to be explored.
pub(crate) fn exploration(runner: &Runner) -> Result<Option<&'static Exploration>, String> {
    let plan = runner.plan;
    let extent = runner.variables.explore;
    if extent == Extent::Runs(0) {
        return Ok(None);
    }
    let known = runner.test.memory.exploration.get_or_init(|| {
        let request = ExploreRequest {
            array: &plan.rows(),
            t: plan.t,
            extent,
            seed: plan.seed,
            limit: cla_core::limits::EXPLORED,
        };
        Exploration::new(runner.model(), request)
            .map_err(|error| format!("CLA_EXPLORE, for {}: {error}", plan.path()))
    });
    known.as_ref().map(Some).map_err(Clone::clone)
}

/// The test functions that have a share, in the order of the shares.
pub(crate) fn sharers(runner: &Runner) -> &[usize] {
    let plan = runner.plan;
    runner.sharers.get_or_init(|| match plan.explorers() {
        _ if runner.variables.explore == Extent::Runs(0) => Vec::new(),
        0 => runner.scope().selected_rows(),
        explorers => (plan.len()..plan.len() + explorers).listed(),
    })
}

/// How a share went.
#[derive(Default)]
pub(crate) struct OtherRuns {
    pub(crate) first_failure: Option<(Row, Trace)>,
    /// Why it is not whole, although the user asked for it.
    pub(crate) gap: Option<String>,
}

/// Whether a leader has run all of a share, and none of it failed. One that has a failure is run
/// again, so that its test fails whoever came first.
pub(crate) fn is_explored(runner: &Runner, exploration: &Exploration, share: usize) -> bool {
    let size = (share as u64..exploration.runs()).step_by(sharers(runner).len()).count() as u64;
    let has_passed = |explored: &Explored| {
        explored.share == share
            && explored.reached - explored.left_out == size
            && explored.unusual.iter().all(|(trace, _)| trace.failure().is_none())
    };
    runner
        .journal
        .read()
        .iter()
        .any(|event| matches!(&**event, Event::Explored(explored) if has_passed(explored)))
}

/// Runs a share and records it. Once the test has failed, which
/// `has_failed` may say already, it keeps within the harness's limit.
pub(crate) fn explore_share(
    runner: &Runner,
    exploration: &Exploration,
    share: usize,
    has_failed: bool,
) -> OtherRuns {
    let mut deadline = has_failed.then(|| runner.scope().deadline()).flatten();
    let mut barred = 0;
    let mut rows = exploration.share(share, sharers(runner).len());
    let batches = std::iter::from_fn(|| {
        let (numbers, rows): (Vec<u64>, Vec<Row>) = rows.by_ref().take(AT_ONCE).unzip();
        let access = runner.scope().access_all(&rows);
        (!rows.is_empty()).then(|| numbers.into_iter().zip(rows).zip(access))
    });
    let mut explored = Explored { share, ..Explored::default() };
    let mut first = None;
    let mut failures = 0;
    let wording = std::cell::LazyCell::new(|| Wording::new(runner.model()));
    let mut kinds = HashMap::new();
    for ((number, row), access) in batches.flatten() {
        if failures == MOST_KEPT
            || deadline.is_some_and(|deadline| Instant::now() + runner.own_time.get() > deadline)
        {
            break;
        }
        let is_allowed = access == Access::Allowed;
        barred += usize::from(access == Access::Barred);
        let trace =
            if is_allowed { runner.run(&row, Audience::Nobody).trace } else { Trace::of(BodyEnding::Skip) };
        if is_allowed {
            runner.trace(None, Why::Explore.into(), &row, &trace);
        }
        explored.reached += 1;
        let kind = match &trace.end {
            BodyEnding::Pass => continue,
            BodyEnding::Skip => {
                *if is_allowed { &mut explored.skipped } else { &mut explored.left_out } += 1;
                if explored.skipped + explored.left_out > MOST_KEPT as u64 {
                    continue;
                }
                None
            }
            BodyEnding::Fail(last) => {
                failures += 1;
                Some(wording.id(trace.causes.first().unwrap_or(last)))
            }
        };

        if first.is_none() && trace.failure().is_some() {
            first = Some((row, trace.clone()));
            deadline = runner.scope().deadline();
        }
        let position = *kinds.entry(kind).or_insert(explored.unusual.len());
        if position == explored.unusual.len() {
            explored.unusual.push((trace, Vec::new()));
        }
        explored.unusual[position].1.push(number);
    }
    runner.journal.append(Event::Explored(explored));
    let gap = (barred > 0).then(|| {
        let advice = if runner.plan.explorers() == 0 { "give the test `explore = ..`, and " } else { "" };
        format!(
            "{} could not explore {}: {}; {advice}add `| test(explore_)` to that rule's filter, or use `cargo test`",
            runner.plan.path(),
            counted(barred, "configuration"),
            runner.scope().why_barred()
        )
    });
    OtherRuns { first_failure: first, gap }
}
