//! Runs that a test makes as it made its own: for what a skip hid, and for a known bug. The last test of a
//! green run also writes the report.

use std::time::Duration;

use cla_core::__private::{Depth, Diagnoser, KnownBug, Listing, Why};
use cla_core::Row;

use super::lines::{Ended, conclude};
use super::replay::{self, has_a_failure, refusal, shares, unrun};
use crate::body::Audience;
use crate::explore::{OtherRuns, sharers};
use crate::harness::{Access, HARNESS, this_binary};
use crate::runner::Runner;
use crate::sharing::{self, BodyEnding, Event, Trace};
use crate::unvaried;

/// Makes the runs that are asked for, up to the first failure that is no known bug's, which it gives.
fn execute(runner: &Runner, diagnoser: &mut Diagnoser<'_>) -> Option<(Row, Trace)> {
    while let Some(want) = diagnoser.wants(Duration::ZERO).into_iter().next() {
        let is_asked_for = matches!(want.why, Why::Include | Why::KnownBug);
        match runner.scope().access(&want.row) {
            Access::Allowed => {}
            access => {
                diagnoser.record(refusal(
                    want.row,
                    want.why,
                    if is_asked_for { access } else { Access::Filtered },
                ));
                continue;
            }
        }
        let trace = runner.run(&want.row, Audience::Nobody).trace;
        runner.trace(None, want.reason, &want.row, &trace);
        diagnoser.record(trace.run(want.row.clone(), want.why, runner.company()));
        if want.why != Why::KnownBug {
            let (position, row) = (runner.position, want.row.clone());
            runner.journal.append(Event::InPlaceOfSkipped { position, row, trace: trace.clone() });
            if trace.failure().is_some() {
                return Some((want.row, trace));
            }
        }
    }
    None
}

/// Runs what the test's own row hid, and each `#[include]` that it was the first to hold.
///
/// An interaction is the concern of the first row that holds it. So each skipped row can work by
/// itself, however the rows are spread over threads and machines.
pub(crate) fn make_up_for(runner: &Runner, skipped: &Row, trace: &Trace) -> OtherRuns {
    let plan = runner.plan;
    let events = runner.journal.read();
    let earlier = unrun(runner, &events).into_iter().filter(|&position| position < runner.position);
    let pending = earlier
        .map(|position| plan.row(position))
        .filter(|row| runner.scope().access(row) == Access::Allowed);

    let mut setup = replay::setup(runner, runner.model().clone(), Vec::new());
    setup.depth = Depth::MakeUpFor(skipped.clone(), pending.listed());
    // A diagnosis does this work too, but for the includes.
    setup.is_covering = has_a_failure(&events);
    for include in plan.includes {
        let condition = include.expr();
        let first = runner
            .scope()
            .selected_rows()
            .into_iter()
            .find(|&selected_row| condition.holds(&plan.row(selected_row)));
        setup.includes.extend((first == Some(runner.position)).then(|| (include.text.to_owned(), condition)));
    }
    setup.add_test(None, &[], &[]).expect("it has no conditions");
    let mut diagnoser = replay::diagnoser(&setup);
    diagnoser.record(trace.run(skipped.clone(), Why::Row, runner.company()));
    for event in events.iter().filter(|_| !setup.is_covering) {
        replay::replay_one(runner, &mut diagnoser, event);
    }
    match execute(runner, &mut diagnoser) {
        None => OtherRuns { first_failure: None, gap: conclude(runner, &mut diagnoser).complaints.pop() },
        first_failure => OtherRuns { first_failure, gap: None },
    }
}

/// Keeps the report true: after the last test of a green run, and after a pass that contradicts a verdict.
/// Rows that were skipped may have left something hidden, which is run first.
pub(crate) fn close_if_last(runner: &Runner) -> OtherRuns {
    let plan = runner.plan;
    let has_ignored_rows = plan.cases.1.iter().any(|case| case.ignored);
    if !has_ignored_rows && !runner.journal.may_have(plan.len()) {
        return OtherRuns::default();
    }
    let events = runner.journal.read();
    if has_a_failure(&events) {
        revise(runner, &events);
        return OtherRuns::default();
    }
    let is_ignored = |position: usize| {
        position < plan.len() && plan.attributes_of(&plan.row(position)).ignored && !HARNESS.runs_ignored()
    };
    let unrun = unrun(runner, &events);
    let shares = shares(runner, &events);
    if !unrun.iter().all(|&position| is_ignored(position))
        || sharers(runner)
            .iter()
            .zip(&shares)
            .any(|(&position, share)| share.is_none() && !is_ignored(position))
    {
        return OtherRuns::default();
    }

    unvaried::note_calls(
        plan,
        &runner.test.memory.calls.lock().unwrap_or_else(std::sync::PoisonError::into_inner),
    );

    // If every row has passed, the constraints need not be read.
    let has_skips =
        events.iter().any(|event| event.traces().iter().any(|trace| trace.end == BodyEnding::Skip));
    let is_plain = unrun.is_empty() && shares.is_empty() && !has_skips;
    let mut setup =
        replay::whole_setup(runner, if is_plain { plan.names_only() } else { runner.model().clone() });
    setup.depth = Depth::Confirm;
    let mut diagnoser = replay::diagnoser(&setup);
    events.iter().for_each(|event| replay::replay_one(runner, &mut diagnoser, event));
    replay::replay_the_rest(runner, &mut diagnoser);
    if let first_failure @ Some(_) = execute(runner, &mut diagnoser) {
        return OtherRuns { first_failure, gap: None };
    }

    let mut conclusion = conclude(runner, &mut diagnoser);
    let report = &mut conclusion.report;
    if report.explored > 0 && !conclusion.is_red {
        let ran = report.rows - unrun.len() + report.explored;
        eprintln!(
            "cla: {} passes: it ran {ran} configurations, of which {} were explored",
            report.name, report.explored
        );
    }
    let _ = sharing::write_report(plan, report);
    OtherRuns { first_failure: None, gap: conclusion.complaints.pop() }
}

/// This test's row has passed. If a diagnosis has seen it fail, that is concluded again.
fn revise(runner: &Runner, events: &[std::sync::Arc<Event>]) {
    let mut stop = None;
    let mut has_failed = false;
    for event in events {
        match &**event {
            Event::Done(reason) => stop = Some(reason),
            Event::Row { position, trace, .. } => {
                has_failed |= *position == runner.position && trace.failure().is_some()
            }
            Event::Probe { row, trace, .. } if trace.failure().is_some() => {
                has_failed |= runner.plan.position(row) == Some(runner.position);
            }
            _ => {}
        }
    }
    if let Some(stop) = stop.filter(|_| has_failed) {
        Ended::of_journal(runner, stop.as_ref()).publish(runner);
    }
}

/// Why the test that holds a `#[known_bug]` fails, if it does.
pub(crate) fn check_known_bug(runner: &Runner, which: usize) -> Result<(), String> {
    let plan = runner.plan;
    let mut setup = replay::setup(runner, runner.model().clone(), Vec::new());
    // The other known bugs are avoided where they can be.
    let mut whole = plan.whole_model();
    let bug = &plan.known_bugs[which];
    for other in plan.known_bugs {
        let mut narrower = whole.clone();
        let is_avoided =
            narrower.add_constraint(!other.expr()).and_then(|()| narrower.conflicts_with(&bug.expr()));
        whole = if is_avoided == Ok(None) { narrower } else { whole };
    }
    setup.whole = Some(whole);
    setup.depth = Depth::Share(String::new());
    setup.known_bugs.push(KnownBug::new(&plan.path(), bug.text, bug.expr()));
    setup.add_test(None, &[], &[0]).expect("the macro has checked the known bugs");

    let mut diagnoser = replay::diagnoser(&setup);
    execute(runner, &mut diagnoser);
    let mut conclusion = conclude(runner, &mut diagnoser);
    if !conclusion.complaints.is_empty() && !conclusion.has_untried && is_held_by_another(runner) {
        diagnoser.excuse_known_bugs();
        conclusion = conclude(runner, &mut diagnoser);
    }
    conclusion.held.iter().for_each(|line| eprintln!("cla: {line}"));
    conclusion.complaints.pop().map_or(Ok(()), Err)
}

/// The known bug of a `#[factors]` function need show in only one of the binary's tests that take it.
fn is_held_by_another(runner: &Runner) -> bool {
    const ASKED: &str = "__CLA_ASKED";
    let name = runner.plan.names[runner.position];
    let ask = |arguments: &[&str]| {
        let mut command = this_binary(runner.launcher()?, true)?;
        command.args(arguments).env(ASKED, "1");
        crate::process::output(command, std::time::Instant::now() + runner.patience())
    };
    let this_test = runner.plan.test_name(runner.position);
    let is_shared = name.starts_with("known_bug_of_") && HARNESS.variable(ASKED).is_none();
    let listing = if is_shared { ask(&["--list", name]).unwrap_or_default() } else { String::new() };
    let mut others = listing
        .lines()
        .filter_map(|line| line.strip_suffix(": test"))
        .filter(|test| test.ends_with(name) && *test != this_test);
    others.any(|test| ask(&["--exact", test]).is_ok_and(|output| output.contains(" 1 passed")))
}
