//! The diagnosis, led by one failing test: no harness has a hook at the end of a run.
//!
//! The leader keeps the harness's promises. It holds what `#[serial]` holds, and it runs one process
//! at a time, in its own thread or slot.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use cla_core::__private::{Listing, SPARE_TIME};
use cla_core::{Localiser, Observation};

use super::Host;
use super::controls::{Bench, Charge};
use super::explore::{exploration, explore_share, sharers};
use super::findings::Findings;
use super::verdict::{self, Conclusion};
use crate::body::Audience;
use crate::harness::{HARNESS, Locate, Scope, show_now};
use crate::sharing::{Event, Lock, POLL, Setting, Stop};

const HEARTBEAT: Duration = Duration::from_secs(3);
/// With no row running for this long, the harness is not about to start one: libtest, and nextest.
const LULLS: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(200)];
/// A row that takes this long makes a diagnosis long enough to be cut short from outside.
const SLOW_ROW: Duration = Duration::from_millis(50);

/// Spare runs take at most this share of the time allowed.
const SPARE_SHARE: u32 = 4;

/// Runs of a victim, where another row fails by itself: in another way, and in the same way.
const VICTIM_RUNS: [usize; 2] = [4, 12];
/// Otherwise: at the rate seen so far, a random failure shows again within six times as many runs
/// with a chance of over 99%. These are the least and the most.
const LONE_VICTIM_RUNS: [usize; 2] = [20, 200];

impl Host {
    /// How long one run, or one step of another test, is awaited. It may hang.
    pub(super) fn patience(&self) -> Duration {
        const GRACE: Duration = Duration::from_secs(5);
        self.variables.budget + GRACE + 10 * self.own_time.get()
    }
}

/// The verdict for a test that has failed. It waits for the diagnosis, or leads it if no living test
/// does, or the last one did not take this failure into account.
pub(crate) fn await_verdict(host: &Host) -> String {
    host.journal.append(Event::Waiting(host.position));
    let limit = Scope::deadline(host.plan, host.position);
    let (mut events, mut changed) = (0, Instant::now());
    let _leadership = loop {
        if let Some(held) = host.journal.try_lock(Lock::Leader) {
            break held;
        }
        if host.journal.may_have(events + 1) {
            let count = host.journal.read().len();
            changed = if count > events { Instant::now() } else { changed };
            events = count;
        }
        let is_late = limit.is_some_and(|limit| Instant::now() >= limit);
        if is_late || changed.elapsed() > 2 * host.patience() {
            return Conclusion::of_journal(host, is_late.then_some(Stop::HarnessLimit)).text();
        }
        std::thread::sleep(5 * POLL);
    };

    verdict::already_told(host).unwrap_or_else(|| {
        let broke_down = || {
            Conclusion::of_journal(
                host,
                Some(Stop::NoProcess("the diagnosis broke down; please report this".to_owned())),
            )
        };
        let conclusion =
            catch_unwind(AssertUnwindSafe(|| with_a_heartbeat(host))).unwrap_or_else(|_| broke_down());
        conclusion.publish()
    })
}

fn with_a_heartbeat(host: &Host) -> Conclusion<'_> {
    let (runs, start, name) = (&AtomicUsize::new(0), Instant::now(), host.plan.path());
    std::thread::scope(|scope| {
        let (_alive, finished) = mpsc::channel::<()>();
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while finished.recv_timeout(HEARTBEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
                let (runs, spent) = (runs.load(Ordering::Relaxed), start.elapsed().as_secs());
                show_now(&format!("cla: still diagnosing {name}: {runs} runs in {spent}s\n"));
            }
        });
        lead(host, &mut Bench::new(host, runs))
    })
}

fn lead<'h>(host: &'h Host, bench: &mut Bench<'_>) -> Conclusion<'h> {
    // What stopped one leader for good would stop the next.
    let is_final =
        |stop: &&Stop| !matches!(stop, Stop::Settled | Stop::Unsteady | Stop::HarnessLimit | Stop::RowsOnly);
    if let Some(stop) = Findings::read(host).stop().filter(is_final) {
        return Conclusion::of_journal(host, Some(stop.clone()));
    }
    if let Err(stop) = prepare(bench) {
        return stopped(host, bench, stop);
    }

    let (localiser, is_whole) = Findings::read(host).localiser(None);
    let mut localiser = localiser.with_spare_runs(spare_runs(bench));
    let stop = match search(bench, &mut localiser) {
        Err(stop) if !stop.trusts_children() => return stopped(host, bench, stop),
        searched => searched.err().unwrap_or(Stop::Settled),
    };
    let mut conclusion = Conclusion::new(host, &mut localiser, is_whole, Some(stop.clone()));
    if stop == Stop::OutOfTime {
        conclusion.advise_a_budget(localiser, bench);
    }
    conclusion.add_note(bench.dismissal_note());
    conclusion
}

/// Where fresh processes are no use, the array's rows are still had, as the harness would run them.
fn stopped<'h>(host: &'h Host, bench: &Bench<'_>, stop: Stop) -> Conclusion<'h> {
    while !stop.trusts_children() && !host.isolates() && await_rows(bench, Duration::ZERO).is_ok() {
        let is_unknown =
            |record: &&super::findings::Record| record.own.is_empty() && host.scope().allows(&record.row);
        let Some(position) = Findings::read(host).rows().iter().rfind(is_unknown).map(|record| record.host)
        else {
            break;
        };
        let trace = host.run(&host.plan.row(position), Audience::Nobody).trace;
        host.journal.append(Event::Row { position, trace, setting: Setting::SharedProcess, by_leader: true });
    }
    let mut conclusion = Conclusion::of_journal(host, Some(stop.clone()));
    if stop == Stop::OutOfTime {
        conclusion.advise_a_budget(Findings::read(host).localiser(None).0, bench);
    }
    conclusion
}

/// Gets every row's outcome, and runs the controls.
fn prepare(bench: &mut Bench<'_>) -> Result<(), Stop> {
    let (host, is_confirming) = (bench.host, bench.host.variables.locate == Locate::Confirm);
    let is_slow = host.own_time.get() >= SLOW_ROW;
    if is_slow {
        show_now(&format!(
            "cla: {} has failed, and is being diagnosed\n",
            host.plan.test_name(host.position)
        ));
    }
    let lull = if HARNESS.one_at_a_time {
        Duration::ZERO
    } else {
        LULLS[usize::from(HARNESS.nextest_run.is_some())]
    };
    await_rows(bench, lull)?;

    let findings = Findings::read(host);
    bench.learn_from(&findings);
    let mut is_checked = false;
    if is_confirming && !missing_rows(&findings, host).is_empty() {
        bench.check_a_passing_row(&findings)?;
        bench.check_failures()?;
        is_checked = findings.rows().iter().any(|record| record.is_steady());
    }
    finish_array(bench)?;
    if !is_confirming {
        return Err(Stop::RowsOnly);
    }
    if is_slow {
        show_now(&Conclusion::of_journal(host, None).first_suspects());
    }

    finish_exploration(bench)?;
    let findings = Findings::read(host);
    bench.learn_from(&findings);
    if !is_checked {
        bench.check_a_passing_row(&findings)?;
    }
    bench.check_failures()?;
    retry_victims(bench)?;
    let findings = Findings::read(host);
    bench.learn_from(&findings);
    if findings.has_a_failure_of_its_own() { bench.check_outside() } else { Ok(()) }
}

fn missing_rows(findings: &Findings<'_>, host: &Host) -> Vec<usize> {
    findings.unrun().into_iter().filter(|&position| host.scope().allows(&host.plan.row(position))).listed()
}

/// Waits while the harness is running this function's tests. They would run anyway, and a child
/// beside them would not share their locks.
fn await_rows(bench: &Bench<'_>, lull: Duration) -> Result<(), Stop> {
    let (host, mut seen, mut events) = (bench.host, Instant::now(), 0);
    let (mut changed, mut pending) = (seen, Vec::new());
    loop {
        bench.check_limit(Duration::ZERO)?;
        if host.journal.read().len() != events {
            let findings = Findings::read(host);
            let shares = findings.shares();
            let sharing = sharers(host.plan)
                .zip(shares)
                .filter(|(_, share)| share.is_none())
                .map(|(position, _)| position);
            pending = findings
                .unrun()
                .into_iter()
                .chain(sharing)
                .filter(|&own| host.scope().selects_test(own))
                .listed();
            (events, changed, seen) = (host.journal.read().len(), Instant::now(), Instant::now());
        }
        if pending.iter().any(|&position| host.journal.is_held(Lock::Running(position))) {
            seen = Instant::now();
        } else if pending.is_empty() || seen.elapsed() >= lull {
            return Ok(());
        }
        if changed.elapsed() > host.patience() {
            return Ok(());
        }
        std::thread::sleep(POLL);
    }
}

/// Runs the rows that the harness has not, from the end, because it goes on from the start. Each
/// will still run its own body when its turn comes.
fn finish_array(bench: &mut Bench<'_>) -> Result<(), Stop> {
    let host = bench.host;
    while let Some(position) = missing_rows(&Findings::read(host), host).pop() {
        let trace = bench.controlled_run(&host.plan.row(position), Charge::Free)?;
        host.journal.append(Event::Row { position, trace, setting: Setting::Alone, by_leader: true });
        await_rows(bench, Duration::ZERO)?;
    }
    Ok(())
}

/// Explores the shares that the harness has not, for as long as the budget.
fn finish_exploration(bench: &Bench<'_>) -> Result<(), Stop> {
    let (host, start) = (bench.host, Instant::now());
    let Ok(Some(exploration)) = exploration(host) else { return Ok(()) };
    let missing = |findings: Findings<'_>| findings.shares().iter().rposition(Option::is_none);
    while let Some(share) = missing(Findings::read(host)).filter(|_| start.elapsed() < host.variables.budget)
    {
        explore_share(host, exploration, share, true);
        await_rows(bench, Duration::ZERO)?;
    }
    Ok(())
}

/// A row that failed once and then passed may share state, or fail at random.
fn retry_victims(bench: &mut Bench<'_>) -> Result<(), Stop> {
    let (host, findings) = (bench.host, Findings::read(bench.host));
    let victims = findings.victims();
    let is_usual = |victim: &&super::findings::Record| {
        let fresh =
            findings.records.iter().flat_map(|record| &record.fresh).filter_map(|trace| trace.failure());
        fresh.into_iter().any(|fresh| victim.own_failure().is_some_and(|own| bench.are_alike(own, fresh)))
    };
    let runs = match findings.has_a_failure_of_its_own() {
        _ if victims.is_empty() => 0,
        true if victims.iter().any(is_usual) => VICTIM_RUNS[1],
        true => VICTIM_RUNS[0].min(victims.len()),
        false => (6 * host.plan.len() / victims.len()).clamp(LONE_VICTIM_RUNS[0], LONE_VICTIM_RUNS[1]),
    };

    let done: usize = victims.iter().map(|victim| victim.fresh.len() - 1).sum();
    let allowed = victims.iter().filter(|victim| host.scope().allows(&victim.row));
    for victim in allowed.cycle().take(runs.saturating_sub(done)) {
        let trace = bench.controlled_run(&victim.row, Charge::Budget)?;
        let has_failed = trace.failure().is_some();
        host.journal.append(Event::Probe(victim.row.clone(), trace));
        if has_failed {
            break;
        }
    }
    Ok(())
}

fn spare_time(bench: &Bench<'_>) -> Duration {
    let left = bench.limit.map_or(Duration::MAX, |limit| limit.saturating_duration_since(Instant::now()));
    SPARE_TIME.min(left.min(bench.host.variables.budget) / SPARE_SHARE)
}

fn spare_runs(bench: &Bench<'_>) -> usize {
    let quickest = bench.times.iter().copied().min().unwrap_or(bench.host.own_time.get());
    bench
        .host
        .variables
        .spare_runs
        .unwrap_or_else(|| cla_core::__private::spare_runs(spare_time(bench), quickest))
}

/// Runs what the localiser asks for.
fn search(bench: &mut Bench<'_>, localiser: &mut Localiser<'_>) -> Result<(), Stop> {
    let (host, findings) = (bench.host, Findings::read(bench.host));
    bench.take_controls();
    // Other configurations may be much slower than those that set the spare runs.
    let mut spare_until =
        host.variables.spare_runs.is_none().then(|| Instant::now() + 3 * spare_time(bench) / 2);
    loop {
        if spare_until.take_if(|until| Instant::now() > *until).is_some() {
            localiser.end_spare_runs();
        }
        let start = Instant::now();
        let Some(row) = localiser.next_rows(1).pop() else { return Ok(()) };
        bench.spent += start.elapsed();

        let mut observation = Observation::Skip;
        if host.scope().allows(&row) {
            let trace = bench.controlled_run(&row, Charge::Budget)?;
            observation = findings.observation(&trace);
            host.journal.append(Event::Probe(row.clone(), trace));
        }
        localiser.observe(&row, &observation).expect("the localiser asked for a valid row");
        for (row, trace) in bench.take_controls() {
            localiser.observe(&row, &findings.observation(&trace)).expect("only valid rows are run");
        }
    }
}
