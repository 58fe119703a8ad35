//! Tells a diagnosis of the test, and of the runs in its journal.

use std::collections::HashMap;
use std::sync::Arc;

use cla_core::__private::{Company, Depth, Diagnoser, Ending, Limits, Listing, Run, Setup, Why};
use cla_core::{Model, Row};

use crate::explore::{MOST_KEPT, exploration, sharers};
use crate::harness::{Access, HARNESS};
use crate::runner::Runner;
use crate::sharing::{BodyEnding, Event, Explored, Trace};
use crate::variables::LocateMode;

/// Of the explored configurations that passed, so many are given one by one: where something has
/// failed, and where only their coverage is wanted. The rest are counted.
const MOST_REPLAYED: [u64; 2] = [2_000_000, 20_000];

/// The test as a diagnosis sees it, but for its conditions.
pub(super) fn setup(runner: &Runner, model: Model, array: Vec<Row>) -> Setup {
    let plan = runner.plan;
    let mut setup = Setup::new(&plan.path(), model, array, plan.goal());
    setup.is_covering = true;
    setup.can_select = true;
    setup.seed = plan.seed;
    setup
}

/// The same, for all of its rows.
pub(super) fn whole_setup(runner: &Runner, model: Model) -> Setup {
    let mut setup = setup(runner, model, runner.plan.rows());
    setup.coverage = runner.plan.coverage.to_vec();
    let whole = exploration(runner).ok().flatten().filter(|exploration| exploration.is_whole());
    setup.valid_rows = whole.map(|exploration| exploration.runs() + runner.plan.len() as u64);
    if runner.variables.locate == LocateMode::Rows {
        setup.depth = Depth::Rows("CLA_LOCATE=rows");
    }
    setup.add_test(None, &[], &[]).expect("it has no conditions");
    setup
}

/// The same, with what the user and the harness allow a test that has failed.
pub(super) fn failed_setup(runner: &Runner) -> Setup {
    let mut setup = whole_setup(runner, runner.model().clone());
    setup.limits = Limits {
        width: runner.scope().width(),
        spare_runs: runner.variables.spare_runs,
        time: runner.variables.budget,
        deadline: runner.scope().deadline().map(|time| time.saturating_duration_since(HARNESS.start.time)),
        ends_hangs: true,
        ..Limits::default()
    };
    setup
}

pub(super) fn diagnoser(setup: &Setup) -> Diagnoser<'_> {
    Diagnoser::new(setup).expect("the macro has checked the model")
}

/// What stands for a run that the harness does not allow.
pub(super) fn refusal(row: Row, why: Why, access: Access) -> Run {
    Run::new(row, why, if access == Access::Barred { Ending::Barred } else { Ending::LeftOut })
}

/// The positions of the rows that nobody has run.
pub(super) fn unrun(runner: &Runner, events: &[Arc<Event>]) -> Vec<usize> {
    let mut has_run = vec![false; runner.plan.len()];
    for event in events {
        let position = match &**event {
            Event::Row { position, .. } => Some(*position),
            Event::Probe { row, why: Why::Row, .. } => runner.plan.position(row),
            _ => None,
        };
        position.and_then(|position| has_run.get_mut(position)).into_iter().for_each(|flag| *flag = true);
    }
    (0..has_run.len()).filter(|&position| !has_run[position]).listed()
}

/// For each share of the exploration, the record that reached furthest.
pub(super) fn shares<'e>(runner: &Runner, events: &'e [Arc<Event>]) -> Vec<Option<&'e Explored>> {
    let count = exploration(runner).ok().flatten().map_or(0, |_| sharers(runner).len());
    let mut shares = vec![None::<&Explored>; count];
    let worth = |explored: &Explored| explored.reached - explored.left_out;
    for event in events {
        let Event::Explored(explored) = &**event else { continue };
        if let Some(best) = shares
            .get_mut(explored.share)
            .filter(|best| best.is_none_or(|best| worth(best) < worth(explored)))
        {
            *best = Some(explored);
        }
    }
    shares
}

pub(super) fn has_a_failure(events: &[Arc<Event>]) -> bool {
    events.iter().any(|event| event.traces().iter().any(|trace| trace.failure().is_some()))
}

pub(super) fn used_the_seed(events: &[Arc<Event>]) -> bool {
    events.iter().any(|event| event.traces().iter().any(|trace| trace.used_the_seed))
}

/// Gives a diagnosis the runs after the first `known` events, but for the explored ones. Returns the number of events.
pub(super) fn replay(runner: &Runner, diagnoser: &mut Diagnoser<'_>, known: usize) -> usize {
    let events = runner.journal.read();
    let restart = events.iter().rposition(|event| **event == Event::Restart).unwrap_or(0);
    for (at, event) in events.iter().enumerate().skip(known) {
        if at >= restart || !matches!(**event, Event::Probe { .. }) {
            replay_one(runner, diagnoser, event);
        }
    }
    events.len()
}

pub(super) fn replay_one(runner: &Runner, diagnoser: &mut Diagnoser<'_>, event: &Event) {
    diagnoser.record(match event {
        Event::Row { position, trace, company, .. } if *position < runner.plan.len() => {
            trace.run(runner.plan.row(*position), Why::Row, *company)
        }
        Event::InPlaceOfSkipped { row, trace, .. } => trace.run(row.clone(), Why::Search, runner.company()),
        Event::Probe { row, trace, why, company } => {
            Run { by_harness: false, ..trace.run(row.clone(), *why, *company) }
        }
        _ => return,
    });
}

/// Gives a diagnosis the explored runs, and the rows that this test may not run.
pub(super) fn replay_the_rest(runner: &Runner, diagnoser: &mut Diagnoser<'_>) {
    let events = runner.journal.read();
    let rows = unrun(runner, &events).into_iter().map(|position| runner.plan.row(position)).listed();
    let access = if rows.is_empty() { Vec::new() } else { runner.scope().access_all(&rows) };
    for (row, access) in rows.into_iter().zip(access).filter(|with_access| with_access.1 != Access::Allowed) {
        diagnoser.record(refusal(row, Why::Row, access));
    }

    let Ok(Some(exploration)) = exploration(runner) else { return };
    let shares = shares(runner, &events);
    let most = MOST_REPLAYED[usize::from(!has_a_failure(&events))] / shares.len().max(1) as u64;
    let pass = Trace::of(BodyEnding::Pass);
    for explored in shares.iter().flatten() {
        let mut unusual: HashMap<u64, &Trace> = HashMap::new();
        for (trace, numbers) in &explored.unusual {
            unusual.extend(numbers.iter().map(|&number| (number, trace)));
        }
        let failed = unusual.values().filter(|trace| trace.failure().is_some()).count() as u64;
        let passed = explored.reached - explored.skipped - explored.left_out - failed;
        // Past so many skips, a configuration that is not listed need not have passed.
        let replayed =
            if explored.skipped + explored.left_out <= MOST_KEPT as u64 { passed.min(most) } else { 0 };
        diagnoser.count_explored(passed - replayed, explored.skipped);

        let (mut passes, mut failures) = (replayed, failed);
        for (number, row) in exploration.share(explored.share, shares.len()) {
            if passes + failures == 0 {
                break;
            }
            let (trace, left) = match unusual.get(&number) {
                Some(&trace) if trace.failure().is_some() => (trace, &mut failures),
                None if passes > 0 => (&pass, &mut passes),
                _ => continue,
            };
            *left -= 1;
            diagnoser.record(trace.run(row, Why::Explore, Company::Shared));
        }
    }
}
