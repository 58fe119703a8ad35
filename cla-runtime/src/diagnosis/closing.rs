//! Writes the report of a run in which nothing failed, when its last test ends.

use cla_core::__private::Listing;
use cla_core::{Coverage, Diagnosis, Report, Row, Symptom, Verdict};

use super::verdict::{Conclusion, report};
use crate::evidence::Evidence;
use crate::explore::{exploration, sharers};
use crate::runner::Runner;
use crate::sharing::{self, Stop, Trace};

/// A report's coverage is counted on this many explored configurations at most.
const MOST_COUNTED: usize = 20_000;

/// How the function's tests stand, when one of them has finished without failing.
#[derive(PartialEq)]
pub(crate) enum Closing {
    /// Others have yet to finish, or the report is written.
    Done,
    /// All have finished, and some rows were skipped.
    HasSkips,
    /// No run passed or failed.
    AllSkipped,
}

/// Keeps the report true: after the last test of a green run, and after a pass that contradicts a
/// verdict. With skipped rows, it writes the report only once those are `made_up` for.
pub(crate) fn close_if_last(runner: &Runner, is_made_up: bool) -> Closing {
    let plan = runner.plan;
    let has_ignored_rows = plan.cases.1.iter().any(|case| case.ignored);
    if !has_ignored_rows && !runner.journal.may_have(plan.len()) {
        return Closing::Done;
    }
    let evidence = Evidence::read(runner);
    if evidence.has_a_failure() {
        revise(runner, &evidence);
        return Closing::Done;
    }

    let is_ignored = |position: usize| {
        position < plan.len()
            && plan.attributes_of(&plan.row(position)).ignored
            && !crate::harness::HARNESS.runs_ignored()
    };
    let mut shares = sharers(runner).iter().copied().zip(evidence.shares());
    if !evidence.unrun().into_iter().all(is_ignored)
        || shares.any(|(position, share)| share.is_none() && !is_ignored(position))
    {
        return Closing::Done;
    }
    let has_gaps = evidence.rows().iter().any(|record| !record.is_steady());
    if has_gaps && !is_made_up {
        return Closing::HasSkips;
    }

    let mut diagnosis = Diagnosis::new(Verdict::Pass);
    if has_gaps {
        let mut localiser = evidence.localiser(None).0;
        diagnosis.hidden = localiser.hidden();
    }
    let mut report = report(runner, &evidence, &diagnosis, None);
    let is_all_skipped = report.runs.is_empty()
        && report.explored + report.rows + report.extra_runs <= report.skipped + evidence.unrun().len();
    if is_all_skipped {
        report.verdict = Verdict::Incomplete;
        report.notes.push("every run was skipped".to_owned());
    }
    cover(runner, &evidence, &mut report, has_gaps);
    if report.explored > 0 {
        let ran = report.rows - evidence.unrun().len() + report.explored;
        eprintln!(
            "cla: {} passes: it ran {ran} configurations, of which {} were explored",
            report.name, report.explored
        );
    }
    let _ = sharing::write_report(plan, &mut report);
    if is_all_skipped { Closing::AllSkipped } else { Closing::Done }
}

/// A row has passed under the harness. If it had failed, for the harness or the leader, any verdict but
/// `flaky` was wrong.
fn revise(runner: &Runner, evidence: &Evidence<'_>) {
    let Some((record, stop)) = evidence.rows().get(runner.position).zip(evidence.stop()) else { return };
    let stop = match record.fresh.iter().find_map(Trace::failure) {
        _ if record.own_failure().is_some() => stop.clone(),
        Some(Symptom { message, .. }) if stop.trusts_children() && *stop != Stop::Unsteady => {
            Stop::Unlike(format!(
                "a row that passes failed in a fresh process ({})",
                message.lines().next().unwrap_or_default()
            ))
        }
        _ => return,
    };
    Conclusion::of_journal(runner, Some(stop)).publish();
}

fn cover(runner: &Runner, evidence: &Evidence<'_>, report: &mut Report, has_gaps: bool) {
    let plan = runner.plan;
    let exploration = exploration(runner).ok().flatten();
    report.exact = exploration.is_some_and(|own| own.is_whole() && own.runs() == report.explored as u64)
        && evidence.unrun().is_empty();
    if report.exact && report.skipped == 0 {
        report.coverage = Coverage::whole(runner.model());
        return;
    }
    if exploration.is_none() && !has_gaps {
        report.coverage = plan.coverage.to_vec();
        return;
    }

    let mut rows: Vec<Row> =
        evidence.records.iter().filter(|record| record.is_steady()).map(|record| record.row.clone()).listed();
    let shares = evidence.shares();
    for (exploration, share) in shares.iter().flatten().filter_map(|share| Some((exploration?, share))) {
        let skipped = share.unusual.first().map_or(&[][..], |(_, numbers)| numbers);
        let reached = exploration
            .share(share.share, shares.len())
            .take((share.reached as usize).min(MOST_COUNTED / shares.len()));
        rows.extend(reached.filter(|(number, _)| skipped.binary_search(number).is_err()).map(|(_, row)| row));
    }
    report.coverage =
        Coverage::of(runner.model(), &rows, if has_gaps { 0 } else { plan.t }).unwrap_or_default();
    for coverage in report.coverage.iter_mut().filter(|own| own.share < 1.0) {
        coverage.estimated |= report.explored > MOST_COUNTED;
    }
}
