//! One failing test makes the diagnosis's runs for all.
//!
//! The leader keeps the harness's promises. It holds what `#[serial]` holds, and it runs no more at
//! once than the harness would.

use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use cla_core::__private::{Diagnoser, Listing, Stop, Want, Why, expression, field};
use cla_core::Settings;

use super::lanes::{Interruption, Lanes};
use super::lines::{Ended, conclude};
use super::replay::{self, refusal, replay, replay_the_rest, shares, used_the_seed};
use crate::body::Audience;
use crate::explore::{exploration, explore_share, sharers};
use crate::harness::{Access, HARNESS, Rerun, show_now};
use crate::process::Stopwatch;
use crate::runner::Runner;
use crate::sharing::Event;
use crate::variables::LocateMode;

/// A row that takes this long is worth a waiting test's thread, and a word before the verdict.
const SLOW_ROW: Duration = Duration::from_millis(50);
/// The time for the shares of an exploration that the harness has not reached, unless a budget is given.
const TIME_TO_EXPLORE: Duration = Duration::from_secs(10);

fn is_slow(runner: &Runner) -> bool {
    runner.own_time.get() >= SLOW_ROW
}

pub(super) fn lead(runner: &Runner, runs: &AtomicUsize) -> Ended {
    let mut lanes = Lanes::new(runner, runs);
    if is_slow(runner) {
        show_now(&format!(
            "cla: {} has failed, and is being diagnosed\n",
            runner.plan.test_name(runner.position)
        ));
    }
    if HARNESS.nextest_run.is_none() {
        while help(runner) {}
        lanes.await_rows();
        runner.journal.hold_back_the_rest();
        lanes.await_rows();
    }
    let setup = replay::failed_setup(runner);
    loop {
        let mut diagnoser = replay::diagnoser(&setup);
        // What stopped one leader for good would stop the next.
        for event in runner.journal.read() {
            match &*event {
                Event::Done(Some(stop)) if *stop != Stop::Deadline => diagnoser.stop(stop),
                _ => {}
            }
        }
        let Some(known) = execute(runner, &mut diagnoser, &mut lanes) else { continue };
        if diagnoser.stopped().is_some_and(|stop| !stop.trusts_our_runs()) {
            // Where fresh processes are no use, the array's rows are still had, as the harness would run them.
            let is_late = || {
                runner
                    .scope()
                    .deadline()
                    .is_some_and(|time| std::time::Instant::now() + runner.own_time.get() > time)
            };
            lanes.await_rows();
            while let Some(position) =
                left_to_the_harness(runner).pop().filter(|_| !runner.isolates() && !is_late())
            {
                run_here(runner, position);
            }
        }
        replay(runner, &mut diagnoser, known);
        return Ended::of(runner, &mut diagnoser);
    }
}

/// Makes the runs that are asked for, and gives the number of events that the diagnosis knows; or `None`
/// if it must start again.
fn execute(runner: &Runner, diagnoser: &mut Diagnoser<'_>, lanes: &mut Lanes<'_>) -> Option<usize> {
    let mut known = 0;
    let mut has_the_rows = false;
    let mut examples = 0;
    loop {
        known = replay(runner, diagnoser, known);
        let now = HARNESS.start.time.elapsed();
        let mut wants = if has_the_rows { diagnoser.wants(now) } else { diagnoser.rows(now) };
        if !has_the_rows && wants.is_empty() {
            has_the_rows = true;
            if diagnoser.stopped().is_none() && runner.variables.locate == LocateMode::Confirm {
                show_first_suspects(runner, diagnoser);
                finish_exploration(runner, lanes);
            }
            replay_the_rest(runner, diagnoser);
            continue;
        }
        if is_slow(runner) {
            examples = show_examples(runner, diagnoser, examples);
        }
        if wants.is_empty() {
            return Some(known);
        }

        let access = runner.scope().access_all(&wants.iter().map(|want| want.row.clone()).listed());
        let mut access = access.into_iter();
        wants.retain(|want| match access.next() {
            Some(Access::Allowed) | None => true,
            Some(access) => {
                diagnoser.record(refusal(want.row.clone(), want.why, access));
                false
            }
        });
        if !has_the_rows {
            wants = ahead_of_the_harness(runner, wants, lanes, known);
        }
        match lanes.run(&wants) {
            Ok(()) => {}
            Err(Interruption::GivenUp(run)) => diagnoser.record(*run),
            Err(Interruption::Stop(stop)) => diagnoser.stop(&stop),
            Err(Interruption::Restart) => return None,
        }
    }
}

/// Some of the rows that the harness has not reached. They are taken from the end, because it goes on from
/// the start. Each will still run its own body when its turn comes.
fn ahead_of_the_harness(runner: &Runner, wants: Vec<Want>, lanes: &Lanes<'_>, known: usize) -> Vec<Want> {
    let running = runner.running();
    let is_free =
        |want: &&Want| runner.plan.position(&want.row).is_none_or(|position| !running.contains(&position));
    let free = runner.scope().width().saturating_sub(running.len()).max(1);
    let mut chosen = wants.iter().rev().filter(is_free).take(free).cloned().listed();
    if chosen.is_empty() {
        lanes.await_rows();
        chosen = wants;
    }
    // A row may have ended since the journal was read.
    let events = runner.journal.read();
    let unrun = replay::unrun(runner, &events[known..]);
    chosen.retain(|want| runner.plan.position(&want.row).is_some_and(|position| unrun.contains(&position)));
    chosen
}

/// The rows that this test may run, that nobody is running, and that have not been run as the harness runs them.
fn left_to_the_harness(runner: &Runner) -> Vec<usize> {
    let running = runner.running();
    let mut events = runner.journal.read();
    events.retain(|event| matches!(**event, Event::Row { .. }));
    let mut positions = replay::unrun(runner, &events);
    let mut access = runner
        .scope()
        .access_all(&positions.iter().map(|&position| runner.plan.row(position)).listed())
        .into_iter();
    positions.retain(|position| access.next() == Some(Access::Allowed) && !running.contains(position));
    positions
}

fn run_here(runner: &Runner, position: usize) {
    let row = runner.plan.row(position);
    let trace = runner.run_timed(&row, Audience::Nobody).trace;
    runner.trace(Some(position), Why::Row.into(), &row, &trace);
    runner.journal.append(Event::Row { position, trace, company: runner.company(), by_leader: true });
}

/// Lends a waiting test's thread to a slow row that the harness has not reached, if there is one.
/// Under `cargo test` no fresh process may run beside the rows, as it would not share their locks.
pub(super) fn help(runner: &Runner) -> bool {
    if HARNESS.nextest_run.is_some() || !is_slow(runner) || runner.scope().width() == 1 {
        return false;
    }
    let claim = |position: usize| Some((position, runner.journal.claim(position)?));
    let Some((position, _claim)) = left_to_the_harness(runner).into_iter().rev().find_map(claim) else {
        return false;
    };
    run_here(runner, position);
    true
}

/// Explores the shares that the harness has not.
fn finish_exploration(runner: &Runner, lanes: &Lanes<'_>) {
    let Ok(Some(exploration)) = exploration(runner) else { return };
    let missing = || {
        let running = runner.running();
        let events = runner.journal.read();
        shares(runner, &events)
            .iter()
            .zip(sharers(runner))
            .rposition(|(share, sharer)| share.is_none() && !running.contains(sharer))
    };
    let stopwatch = Stopwatch::start();
    while let Some(share) =
        missing().filter(|_| stopwatch.own_time() < runner.variables.budget.unwrap_or(TIME_TO_EXPLORE))
    {
        explore_share(runner, exploration, share, true);
    }
    lanes.await_rows();
}

/// Lines for before a slow test's extra runs, in case the process does not outlive them.
fn show_first_suspects(runner: &Runner, diagnoser: &mut Diagnoser<'_>) {
    if is_slow(runner) {
        let report = conclude(runner, diagnoser).report;
        for fault in report.faults.iter().take(3) {
            show_now(&format!(
                "cla: {} has a first suspect: {} (not confirmed)\n",
                report.name,
                expression(&fault.interaction)
            ));
        }
    }
}

/// Shows each example that is known, after the first `shown`. Gives their number.
fn show_examples(runner: &Runner, diagnoser: &Diagnoser<'_>, shown: usize) -> usize {
    let examples = diagnoser.examples();
    for (_, row, symptom) in examples.iter().skip(shown) {
        let model = runner.model();
        let message = symptom.headline().chars().take(100).collect::<String>();
        let mut text = format!("cla: {} has an example of `{message}`\n", runner.plan.path());
        field(&mut text, "example", &Settings::of_changes(model, row).as_an_example(model.factors().len()));
        let rerun = Rerun::new(runner.plan, runner.scope(), used_the_seed(&runner.journal.read()));
        field(&mut text, "rerun", &rerun.command(model, row));
        show_now(&text);
    }
    examples.len().max(shown)
}
