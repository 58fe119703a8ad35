//! One test function from start to end: decide what to run, run it, record it, and on failure get
//! the verdict. A row's result is always its own run, and a failing row fails with its own panic.

mod bare;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use cla_core::__private::{Exploration, Extent, Share, Why, field, json_string, read_row};
use cla_core::{Row, Settings};

use crate::body::{Audience, BodyOutcome, Payload};
use crate::executor;
use crate::explore::{self, OtherRuns};
use crate::harness::{HARNESS, IS_BARE, show_now};
use crate::plan::{Plan, Purpose};
use crate::runner::{self, Instruction, Runner, Test, TestCode};
use crate::sharing::{self, BodyEnding, Event, Held, Lock, POLL, RunnerJournal, Trace};
use crate::suite_log;
use crate::variables::{LocateMode, Variables};

/// Others take a lock for an instant to see whether it is held, so it is tried this often.
const LOCK_TRIES: usize = 20;

#[doc(hidden)]
impl Test {
    /// A test function with no attribute that wraps its body.
    pub fn run(&'static self, position: usize, call: fn()) {
        if IS_BARE { self.enter(position, call) } else { run(self, position, TestCode::Bare(call)) }
    }

    /// A test function whose `attributes` call [`Self::enter`] or [`Self::enter_async`].
    pub fn wrap(&'static self, position: usize, attributes: fn()) {
        if IS_BARE { attributes() } else { run(self, position, TestCode::Wrapped(attributes)) }
    }

    pub fn enter(&'static self, position: usize, call: impl FnOnce()) {
        let mut call = Some(call);
        self.enter_once(position, &mut || call.take().into_iter().for_each(|call| call()));
    }

    fn enter_once(&'static self, position: usize, call: &mut dyn FnMut()) {
        match runner::entered(self, position) {
            Some(attempt) => attempt.run_body(call),
            None => bare::RowGuard::begin(self, position).iter().for_each(|turn| turn.attempt.run_body(call)),
        }
    }

    pub async fn enter_async(&'static self, position: usize, call: impl Future<Output = ()>) {
        // Boxed so that it can be dropped, and let go of what it holds, before the run is judged.
        let call = Box::pin(call);
        if let Some(attempt) = runner::entered(self, position) {
            attempt.run_async_body(call).await;
        } else if let Some(turn) = bare::RowGuard::begin(self, position) {
            turn.attempt.run_async_body(call).await;
        }
    }
}

/// What fails a test for a reason other than its own run.
fn complaint(message: &str) -> Payload {
    eprintln!("cla: {message}");
    Box::new(format!("cla: {message}"))
}

fn run(test: &'static Test, position: usize, function: TestCode) {
    let payload = Variables::read(test.plan.explore)
        .and_then(|variables| take_turn(Runner::new(test, position, function, variables)));
    if let Some(payload) = payload.unwrap_or_else(|message| Some(complaint(&message))) {
        resume_unwind(payload);
    }
}

/// What the test must unwind with, if it fails.
fn take_turn(mut runner: Runner) -> Result<Option<Payload>, String> {
    let plan = runner.plan;
    let position = runner.position;
    if let Some(instruction) = Instruction::received(plan) {
        return Ok(runner.obey(&instruction).payload);
    }
    suite_log::log(&|| {
        format!("\"generated\": [{}, {}]", json_string(&plan.path()), json_string(&plan.test_name(position)))
    });
    if let Some(text) = &runner.variables.row {
        let row =
            chosen_row(plan, text).map_err(|message| format!("CLA_ROW, for {}: {message}", plan.path()))?;
        // Past the harness's capture, so that a forgotten variable cannot pass for a green run.
        show_now(&format!("cla: {} runs CLA_ROW in place of its own values\n", plan.test_name(position)));
        return Ok(alone(&runner, &row, runner.run(&row, Audience::Harness)));
    }
    // Under nextest, to know what is selected costs a look at other processes, which a green row is spared.
    let is_explored = runner.variables.explore != Extent::Runs(0);
    if runner.variables.locate != LocateMode::Off || is_explored {
        runner.journal = RunnerJournal::new(&runner.test.memory, sharing::journal_folder(plan));
    }
    let running = begin(&runner);
    let its_row = match plan.purpose(position) {
        Purpose::KnownBug(which) => return executor::check_known_bug(&runner, which).map(|()| None),
        Purpose::Explorer => None,
        Purpose::Row => Some(plan.row(position)),
    };
    let is_another = |other: usize| other != position && HARNESS.picks(&plan.test_name(other));
    let asks_first =
        if HARNESS.nextest_run.is_some() { is_explored } else { !(0..plan.names.len()).any(is_another) };
    // If another process holds the lock, this one was started by the row's own body.
    if let Some(row) =
        its_row.as_ref().filter(|_| running.is_none() || asks_first && runner.scope().is_singled_out())
    {
        return Ok(alone(&runner, row, runner.run(row, Audience::Harness)));
    }

    let exploration = explore::exploration(&runner)?;
    let other = its_row.map(|row| {
        let ending = runner.run_timed(&row, Audience::Harness);
        runner.own_time.set(ending.trace.time);
        let mut calls = runner.test.memory.calls.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        calls.extend(ending.calls.filter(|_| ending.trace.passed()));
        runner.trace(Some(position), Why::Row.into(), &row, &ending.trace);
        (row, ending)
    });
    let is_diagnosed = runner.variables.locate != LocateMode::Off;
    let result = match other {
        Some((row, ending)) if !ending.trace.passed() && is_diagnosed && runner.scope().is_singled_out() => {
            return Ok(alone(&runner, &row, ending));
        }
        other => other,
    };
    let others = run_others(&runner, result.as_ref().map(|(row, ending)| (row, &ending.trace)), exploration);
    drop(running);
    let gap = others.gap.map(|gap| complaint(&gap));
    Ok(finish(&runner, result, others.first_failure).or(gap))
}

/// Marks the test as running. It waits first while a leader in this process runs fresh ones, which
/// would not share its locks.
fn begin(runner: &Runner) -> Option<Held> {
    let lock = || {
        (0..LOCK_TRIES).find_map(|_| {
            runner.journal.try_lock(Lock::Running(runner.position)).or_else(|| {
                std::thread::sleep(POLL);
                None
            })
        })
    };
    loop {
        let running = lock();
        if !runner.journal.is_held_back(runner.position) {
            return running;
        }
        drop(running);
        while runner.journal.is_held_back(runner.position) {
            std::thread::sleep(5 * POLL);
        }
    }
}

/// Records the test's own run, runs what it hid if it was skipped, and explores its share.
fn run_others(
    runner: &Runner,
    its_run: Option<(&Row, &Trace)>,
    exploration: Option<&Exploration>,
) -> OtherRuns {
    let mut others = OtherRuns::default();
    if let Some((row, trace)) = its_run {
        if trace.end == BodyEnding::Skip {
            others = executor::make_up_for(runner, row, trace);
        }
        runner.journal.append(Event::Row {
            position: runner.position,
            trace: trace.clone(),
            company: runner.company(),
            by_leader: false,
        });
    }
    let has_failed =
        others.first_failure.is_some() || its_run.is_some_and(|(_, trace)| trace.failure().is_some());
    let share = explore::sharers(runner).iter().position(|&sharer| sharer == runner.position);
    // The leader of a diagnosis may have explored it already.
    let Some((exploration, share)) =
        exploration.zip(share).filter(|&(all, share)| !explore::is_explored(runner, all, share))
    else {
        return others;
    };
    let explored = explore::explore_share(runner, exploration, share, has_failed);
    OtherRuns {
        first_failure: others.first_failure.or(explored.first_failure),
        gap: others.gap.or(explored.gap),
    }
}

/// `other` is a configuration that the test ran besides its own, and that failed.
fn finish(
    runner: &Runner,
    its_run: Option<(Row, BodyOutcome)>,
    mut other: Option<(Row, Trace)>,
) -> Option<Payload> {
    let is_diagnosed = runner.variables.locate != LocateMode::Off;
    let has_a_row = its_run.is_some();
    if let Some((row, BodyOutcome { trace, payload: Some(payload), .. })) = its_run {
        if is_diagnosed {
            eprint!("\n{}{}", verdict(runner), executor::own_lines(runner, "this row", &row, &trace));
        }
        return Some(payload);
    }

    if other.is_none() && is_diagnosed {
        let closing = executor::close_if_last(runner);
        if let Some(gap) = closing.gap {
            return Some(complaint(&gap));
        }
        other = closing.first_failure;
    }

    let (row, trace) = other?;
    let symptom = trace.causes.first().or(trace.failure()).expect("the other configuration failed");
    let whose = if has_a_row {
        "this row's own values did not fail, but another configuration that it ran did"
    } else {
        "an explored configuration failed"
    };
    let payload = complaint(whose);
    let mut lines = String::new();
    let place = symptom.location.as_ref().map_or(String::new(), |location| format!("{location}: "));
    field(&mut lines, "message", &format!("{place}{}", symptom.message.lines().next().unwrap_or_default()));
    eprint!("{}{lines}", executor::own_lines(runner, "values", &row, &trace));
    if is_diagnosed {
        eprint!("{}", verdict(runner));
    }
    Some(payload)
}

fn verdict(runner: &Runner) -> String {
    let verdict = catch_unwind(AssertUnwindSafe(|| executor::await_verdict(runner)));
    verdict
        .unwrap_or_else(|_| "cla: the diagnosis broke down, as shown above; please report this\n".to_owned())
}

fn alone(runner: &Runner, row: &Row, ending: BodyOutcome) -> Option<Payload> {
    if ending.payload.is_some() && runner.variables.locate != LocateMode::Off {
        eprintln!(
            "\ncla: this row ran alone, with no diagnosis: {:#}",
            Settings::of_row(&runner.plan.names_only(), row)
        );
    }
    ending.payload
}

fn chosen_row(plan: &Plan, text: &str) -> Result<Row, String> {
    let model = plan.whole_model();
    let row = read_row(&model, text, Share::Whole)?.0;
    match model.constraints().iter().position(|constraint| !constraint.holds(&row)) {
        Some(broken) => Err(format!("these values break `#[constraint({})]`", plan.constraints[broken].text)),
        None => Ok(row),
    }
}
