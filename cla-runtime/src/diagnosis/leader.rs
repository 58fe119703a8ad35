//! The diagnosis, as one failing test leads it: every row's outcome, then what the localiser asks for.
//!
//! The leader keeps the harness's promises. It holds what `#[serial]` holds, and it runs no more at
//! once than the harness would.

use std::sync::atomic::AtomicUsize;
use std::time::{Duration, Instant};

use cla_core::__private::{Listing, SPARE_TIME, field, spare_runs};
use cla_core::{Localiser, Observation, Row, Settings};

use super::controls::Controls;
use super::pool::{Pool, RunKind};
use super::verdict::Conclusion;
use crate::body::Audience;
use crate::evidence::{Evidence, Record};
use crate::explore::{exploration, explore_share, sharers};
use crate::harness::{Access, HARNESS, Rerun, show_now};
use crate::runner::Runner;
use crate::sharing::{Event, Stop};
use crate::variables::Locate;

/// A row that takes this long makes a diagnosis long enough to be cut short from outside.
const SLOW_ROW: Duration = Duration::from_millis(50);
/// Spare runs take at most this share of the time allowed.
const SPARE_SHARE: u32 = 2;
/// Cheap runs are asked for this many to a thread, so that no thread waits for the end of a batch.
const CHEAP_BATCH: usize = 4;
/// Extra runs that fail, with none that passes, before the third control is run.
const FAILURES_OUTSIDE: usize = 4;

/// Runs of a row that passed alone, where another row fails by itself: in another way, and in the same way.
const RETRIES: [usize; 2] = [4, 12];
/// Otherwise: at the rate seen so far, a random failure shows again within six times as many runs
/// with a chance of over 99%. These are the least and the most.
const LONE_RETRIES: [usize; 2] = [20, 200];

fn is_slow(runner: &Runner) -> bool {
    runner.own_time.get() >= SLOW_ROW
}

pub(super) fn lead<'h>(runner: &'h Runner, runs: &AtomicUsize) -> Conclusion<'h> {
    // What stopped one leader for good would stop the next.
    let is_final =
        |stop: &&Stop| !matches!(stop, Stop::Settled | Stop::Unsteady | Stop::HarnessLimit | Stop::RowsOnly);
    if let Some(stop) = Evidence::read(runner).stop().filter(is_final) {
        return Conclusion::of_journal(runner, Some(stop.clone()));
    }
    let mut controls = Controls::new(runner, Pool::new(runner, runs));
    let mut localiser = None;
    let stop = prepare(&mut controls)
        .and_then(|()| search(&mut controls, &mut localiser))
        .err()
        .unwrap_or(Stop::Settled);
    if !stop.trusts_children() && !runner.isolates() {
        // Where fresh processes are no use, the array's rows are still had, as the harness would run them.
        while controls.pool.await_rows().is_ok()
            && unrun(runner).pop().inspect(|&position| run_here(runner, position)).is_some()
        {}
    }

    let stop = Some(stop);
    let is_standing = matches!(stop, Some(Stop::Settled | Stop::OutOfTime | Stop::HarnessLimit));
    let (mut localiser, is_whole) =
        localiser.filter(|_| is_standing).unwrap_or_else(|| Evidence::read(runner).localiser(stop.as_ref()));
    let mut conclusion = Conclusion::new(runner, &mut localiser, is_whole, stop.clone());
    if stop == Some(Stop::OutOfTime) {
        conclusion.advise_a_budget(localiser, &controls.pool);
    }
    conclusion.add_note(controls.dismissal_note());
    conclusion
}

/// The rows that this test may run, and that nobody has run or is running.
fn unrun(runner: &Runner) -> Vec<usize> {
    let running = runner.running();
    let mut positions = Evidence::read(runner).unrun();
    let mut access =
        runner.scope().access_all(&positions.iter().map(|&own| runner.plan.row(own)).listed()).into_iter();
    positions.retain(|position| access.next() == Some(Access::Allowed) && !running.contains(position));
    positions
}

fn run_here(runner: &Runner, position: usize) {
    let trace = runner.run(&runner.plan.row(position), Audience::Nobody).trace;
    runner.journal.append(Event::Row { position, trace, setting: runner.setting(), by_leader: true });
}

/// Lends a waiting test's thread to a slow row that the harness has not reached, if there is one.
/// Under `cargo test` no fresh process may run beside the rows, as it would not share their locks.
pub(super) fn help(runner: &Runner) -> bool {
    if HARNESS.nextest_run.is_some() || !is_slow(runner) || runner.scope().width() == 1 {
        return false;
    }
    let Some((position, _claim)) =
        unrun(runner).into_iter().rev().find_map(|own| Some((own, runner.journal.claim(own)?)))
    else {
        return false;
    };
    run_here(runner, position);
    true
}

/// Gets every row's outcome. Those that the harness has not reached are run from the end, because it
/// goes on from the start. Each will still run its own body when its turn comes.
fn prepare(controls: &mut Controls<'_>) -> Result<(), Stop> {
    let runner = controls.runner;
    if is_slow(runner) {
        show_now(&format!(
            "cla: {} has failed, and is being diagnosed\n",
            runner.plan.test_name(runner.position)
        ));
    }
    if HARNESS.nextest_run.is_none() {
        while help(runner) {}
        controls.pool.await_rows()?;
        runner.journal.hold_back_the_rest();
        controls.pool.await_rows()?;
    }
    loop {
        let mut positions = unrun(runner);
        if positions.is_empty() {
            controls.pool.await_rows()?;
            positions = unrun(runner);
        }
        if positions.is_empty() {
            break;
        }
        let evidence = Evidence::read(runner);
        controls.learn_from(&evidence);
        let checks = controls.due(&evidence);
        let free = controls.pool.width.saturating_sub(runner.running().len()).max(1);
        let rows =
            positions.iter().rev().take(free.saturating_sub(checks.len())).map(|&own| runner.plan.row(own));
        controls.run(&checks, &rows.listed(), RunKind::RowOrControl)?;
    }
    if runner.variables.locate != Locate::Confirm {
        return Err(Stop::RowsOnly);
    }
    if is_slow(runner) {
        show_now(&Conclusion::of_journal(runner, None).first_suspects());
    }
    finish_exploration(controls)
}

/// Explores the shares that the harness has not, for as long as the budget.
fn finish_exploration(controls: &Controls<'_>) -> Result<(), Stop> {
    let runner = controls.runner;
    let start = Instant::now();
    let Ok(Some(exploration)) = exploration(runner) else { return Ok(()) };
    let missing = || {
        let running = runner.running();
        let evidence = Evidence::read(runner);
        evidence
            .shares()
            .iter()
            .zip(sharers(runner))
            .rposition(|(share, own)| share.is_none() && !running.contains(own))
    };
    while let Some(share) = missing().filter(|_| start.elapsed() < controls.pool.budget()) {
        explore_share(runner, exploration, share, true);
    }
    controls.pool.await_rows()
}

/// A row that failed once and then passed may share state, or fail at random.
fn retry_those_that_pass_alone(controls: &mut Controls<'_>) -> Result<(), Stop> {
    let runner = controls.runner;
    let evidence = Evidence::read(runner);
    let records = evidence.passing_alone();
    let is_usual = |record: &&Record| {
        let mut fresh =
            evidence.records.iter().flat_map(|record| &record.fresh).filter_map(|trace| trace.failure());
        fresh.any(|fresh| record.own_failure().is_some_and(|own| controls.are_alike(own, fresh)))
    };
    let runs = if records.is_empty() {
        0
    } else if !evidence.has_a_failure_of_its_own() {
        (6 * runner.plan.len() / records.len()).clamp(LONE_RETRIES[0], LONE_RETRIES[1])
    } else if records.iter().any(is_usual) {
        RETRIES[1]
    } else {
        RETRIES[0].min(records.len())
    };

    let done: usize = records.iter().map(|record| record.fresh.len() - 1).sum();
    let allowed = records.iter().filter(|record| runner.scope().access(&record.row) == Access::Allowed);
    for record in allowed.cycle().take(runs.saturating_sub(done)) {
        let trace = controls.pool.run(&record.row, RunKind::Extra)?;
        let trace = controls.vetted(&record.row, trace, RunKind::Extra)?;
        controls.record(&record.row, &trace);
        if trace.failure().is_some() {
            break;
        }
    }
    Ok(())
}

/// Runs the controls that are due. Lanes that they leave free get the localiser's first rows, on the
/// assumption that all is well.
fn run_the_controls(controls: &mut Controls<'_>) -> Result<(), Stop> {
    let runner = controls.runner;
    loop {
        let evidence = Evidence::read(runner);
        controls.learn_from(&evidence);
        let checks = controls.due(&evidence);
        if checks.is_empty() {
            break;
        }
        let free = checks.len().next_multiple_of(controls.pool.width) - checks.len();
        let mut rows = if free > 0 && is_slow(runner) {
            evidence.localiser(None).0.next_rows(free + 1)
        } else {
            Vec::new()
        };
        rows.retain(|row| {
            runner.scope().access(row) == Access::Allowed && checks.iter().all(|check| check.0 != *row)
        });
        rows.truncate(free);
        controls.run(&checks, &rows, RunKind::Extra)?;
    }
    retry_those_that_pass_alone(controls)?;
    controls.learn_from(&Evidence::read(runner));
    controls.take_recorded();
    Ok(())
}

/// Runs what the localiser asks for. It starts again if runs at once turn out to differ.
fn search<'h>(controls: &mut Controls<'h>, kept: &mut Option<(Localiser<'h>, bool)>) -> Result<(), Stop> {
    let runner = controls.runner;
    loop {
        run_the_controls(controls)?;
        let evidence = Evidence::read(runner);
        let (localiser, _) = kept.insert(evidence.localiser(None));
        let width = controls.pool.width;
        let result = follow(controls, &evidence, localiser);
        // Runs that overlapped may be why a configuration both passed and failed.
        if localiser.is_flaky() {
            controls.pool.narrow();
        }
        if controls.pool.width == width {
            // Whatever stopped it, nothing stands without the third control.
            let outside = if result.is_ok() || result == Err(Stop::OutOfTime) {
                controls.check_outside()
            } else {
                Ok(())
            };
            return outside.and(result);
        }
        *kept = None;
    }
}

fn follow(
    controls: &mut Controls<'_>,
    evidence: &Evidence<'_>,
    localiser: &mut Localiser<'_>,
) -> Result<(), Stop> {
    let runner = controls.runner;
    let width = controls.pool.width;
    let left =
        controls.pool.limit.map_or(Duration::MAX, |limit| limit.saturating_duration_since(Instant::now()));
    let spare_time = SPARE_TIME.min(left.min(controls.pool.budget()) / SPARE_SHARE);
    let is_cheap = spare_runs(spare_time, controls.pool.quickest()) > 0;
    let start = Instant::now();
    let mut runs = 0;
    let mut examples = 0;
    let mut is_outside_checked = evidence.has_passed_outside();
    loop {
        if localiser.is_flaky() && controls.pool.is_wide() {
            return Ok(());
        }
        // Other configurations may be much slower than the first, so the spare runs follow the pace.
        let pace = (start.elapsed() + controls.pool.quickest()) / (runs + 1) as u32;
        let by_time = if is_cheap { spare_runs(spare_time, pace).max(1) } else { 0 };
        localiser.set_spare_runs(runner.variables.spare_runs.unwrap_or(by_time));
        let planning = Instant::now();
        let asked = localiser.next_rows(if is_cheap && runner.variables.spare_runs != Some(0) {
            CHEAP_BATCH * width
        } else {
            width
        });
        let access = runner.scope().access_all(&asked);
        controls.pool.spent += planning.elapsed();
        if is_slow(runner) {
            examples += show_examples(runner, evidence, localiser, examples);
        }
        if asked.is_empty() {
            return Ok(());
        }

        let mut rows = Vec::new();
        for (row, access) in asked.into_iter().zip(access) {
            match access {
                Access::Allowed => rows.push(row),
                Access::Filtered => {
                    localiser.observe(&row, &Observation::Skip).expect("the localiser asks for valid rows")
                }
                Access::Barred => localiser.observe_untried(&row),
            }
        }
        controls.pool.check_limit(Duration::ZERO)?;
        let mut result = if controls.pool.spent > controls.pool.budget() {
            Err(Stop::OutOfTime)
        } else {
            controls.run(&[], &rows, RunKind::Extra)
        };
        runs += rows.len();
        if result.is_ok() && runs >= FAILURES_OUTSIDE && !std::mem::replace(&mut is_outside_checked, true) {
            result = controls.check_outside();
        }
        for (row, trace) in controls.take_recorded() {
            localiser.observe(&row, &evidence.observation(&trace)).expect("only valid rows are run");
        }
        if result.is_err() || controls.pool.width != width {
            return result;
        }
    }
}

/// Shows each example that is known, after the first `shown`, in case the process does not outlive the
/// diagnosis. Gives their number.
fn show_examples(runner: &Runner, evidence: &Evidence<'_>, localiser: &Localiser<'_>, shown: usize) -> usize {
    let examples: Vec<(Row, _)> = localiser.examples().into_iter().skip(shown).listed();
    for (row, symptom) in &examples {
        let model = runner.model();
        let message =
            symptom.message.lines().next().unwrap_or_default().chars().take(100).collect::<String>();
        let mut text = format!("cla: {} has an example of `{message}`\n", runner.plan.path());
        field(&mut text, "example", &Settings::of_changes(model, row).as_an_example(model.factors().len()));
        field(
            &mut text,
            "rerun",
            &Rerun::new(runner.plan, runner.scope(), evidence.used_the_seed()).command(model, row),
        );
        show_now(&text);
    }
    examples.len()
}
