//! The diagnosis, led by one failing row: no harness has a hook at the end of a run.
//!
//! The leader keeps the harness's promises. It runs inside its row's attributes, so it holds what
//! `#[serial]` holds, and it starts only as many processes as there are rows waiting for its verdict.

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use cla_core::{Model, Outcome, Row, Verdict};

use crate::child::{self, NoOutcome, Run};
use crate::event::{Company, Event, Stop};
use crate::findings::Findings;
use crate::harness::HARNESS;
use crate::journal::{Journal, Lock, POLL};
use crate::plan::Plan;
use crate::settings::{Locate, Settings};

const HEARTBEAT: Duration = Duration::from_secs(3);

struct Leader<'a> {
    plan: &'a Plan,
    model: &'a Model,
    journal: &'a Journal,
    position: usize,
    deadline: Instant,
    runs: AtomicUsize,
}

/// Runs what the verdict needs, and says why it stopped. `name_was_read` is about the leader's own run.
pub(crate) fn lead(
    plan: &Plan,
    model: &Model,
    journal: &Journal,
    position: usize,
    settings: &Settings,
    name_was_read: bool,
) -> Stop {
    let start = Instant::now();
    let leader = Leader {
        plan,
        model,
        journal,
        position,
        deadline: start + settings.budget,
        runs: AtomicUsize::new(0),
    };
    std::thread::scope(|scope| {
        let (_alive, finished) = mpsc::channel::<()>();
        let runs = &leader.runs;
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while finished.recv_timeout(HEARTBEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
                let (runs, spent, budget) =
                    (runs.load(Ordering::Relaxed), start.elapsed().as_secs(), settings.budget);
                show_now(&format!(
                    "cla: still diagnosing {}: {runs} runs, {spent}s of at most {budget:?}\n",
                    plan.path()
                ));
            }
        });
        leader.diagnose(settings.locate, name_was_read).unwrap_or_else(|stop| stop)
    })
}

/// libtest captures `eprint!` but not standard error. nextest captures that too, but not the terminal.
fn show_now(line: &str) {
    let _ = std::io::stderr().write_all(line.as_bytes());
    if HARNESS.nextest_run.is_some() && !std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        let terminal =
            std::fs::File::options().write(true).open(if cfg!(windows) { "CONOUT$" } else { "/dev/tty" });
        let _ = terminal.and_then(|mut terminal| terminal.write_all(format!("\r\x1b[K{line}").as_bytes()));
    }
}

impl Leader<'_> {
    fn findings(&self) -> Findings<'_> {
        Findings::new(self.plan, &self.journal.read())
    }

    fn diagnose(&self, locate: Locate, mut name_was_read: bool) -> Result<Stop, Stop> {
        self.finish_array()?;
        if locate == Locate::Rows {
            return Ok(Stop::RowsOnly);
        }
        // One at a time, so that what fails here is not the work of a sibling.
        for position in self.findings().unchecked() {
            name_was_read |= self.probe(&self.plan.row(position))?.name_was_read;
            if self.findings().has_contradiction() {
                return Ok(Stop::Unsteady);
            }
        }
        let findings = self.findings();
        let crowded = !findings.victims().is_empty();
        if crowded {
            self.retry_victims(&findings)?;
        }
        if let Some(&position) =
            findings.steady_passes().first().filter(|_| name_was_read && findings.has_failure_of_its_own())
        {
            let row = self.plan.row(position);
            if self.run(self.position, &row, &child::extra_name(&row))?.outcome == Outcome::Fail {
                // Unless it fails under its own name as well, which makes it flaky.
                return Ok(if self.probe(&row)?.outcome == Outcome::Pass {
                    Stop::NeedsItsName
                } else {
                    Stop::Unsteady
                });
            }
        }
        // Rows in one process may take turns by a lock of their own, which children would not share.
        let parallel = !crowded && (self.plan.isolate || HARNESS.nextest_run.is_some());
        let mut localiser = self.findings().localiser(self.model);
        loop {
            let rows = localiser.next_rows(if parallel { self.idle_slots() } else { 1 });
            if rows.is_empty() {
                break;
            }
            for (row, run) in rows.iter().zip(in_parallel(&rows, |row| self.probe(row))) {
                localiser.record(row, run?.outcome).expect("the localiser asked for valid rows");
            }
        }
        let steady =
            !matches!(self.findings().diagnosis(self.model).verdict, Verdict::Flaky | Verdict::SharedState);
        Ok(if steady { Stop::Settled } else { Stop::Unsteady })
    }

    /// Awaits the rows that are running, and runs those that are not. It takes them from the end,
    /// because the harness goes on from the start.
    fn finish_array(&self) -> Result<(), Stop> {
        let company = if HARNESS.one_at_a_time { Company::Alone } else { Company::Beside };
        loop {
            let unrun = self.findings().unrun();
            if unrun.is_empty() {
                return Ok(());
            }
            let claim = |&position: &usize| Some((position, self.journal.try_lock(Lock::Row(position))?));
            let mut claimed: Vec<_> = unrun.iter().rev().filter_map(claim).take(self.idle_slots()).collect();
            // A row may have finished between the reading and the locking.
            let unrun = self.findings().unrun();
            claimed.retain(|(position, _)| unrun.contains(position));
            if claimed.is_empty() {
                self.check_time()?;
                std::thread::sleep(POLL);
            }
            let run_row = |&(position, _): &(usize, _)| {
                let outcome =
                    self.run(position, &self.plan.row(position), self.plan.names[position])?.outcome;
                self.journal.append(Event::Row { position, outcome, company, by_leader: true });
                Ok(())
            };
            in_parallel(&claimed, run_row).into_iter().collect::<Result<(), Stop>>()?;
        }
    }

    /// A row that failed once and then passed may share state, or fail at random. At the rate seen so
    /// far, a random failure shows again within six times as many runs with a chance of over 99%.
    fn retry_victims(&self, findings: &Findings<'_>) -> Result<(), Stop> {
        let victims = findings.victims();
        let runs = match findings.has_failure_of_its_own() {
            true => victims.len().min(4),
            false => {
                (6 * self.plan.len() / victims.len()).clamp(20, 200).saturating_sub(findings.victim_probes())
            }
        };
        for &position in victims.iter().cycle().take(runs) {
            if self.probe(&self.plan.row(position))?.outcome == Outcome::Fail {
                return Err(Stop::Unsteady);
            }
        }
        Ok(())
    }

    /// The harness's threads or slots that are held by rows waiting for the verdict, this one's too.
    fn idle_slots(&self) -> usize {
        let events = self.journal.read();
        let waiting = (0..self.plan.len()).filter(|&position| events.contains(&Event::Waiting(position)));
        waiting.filter(|&position| self.journal.is_held(Lock::Waiting(position))).count().max(1)
    }

    fn check_time(&self) -> Result<(), Stop> {
        if Instant::now() < self.deadline { Ok(()) } else { Err(Stop::OutOfTime) }
    }

    fn probe(&self, row: &Row) -> Result<Run, Stop> {
        let run =
            self.run(self.plan.position(row).unwrap_or(self.position), row, &child::name_of(self.plan, row))?;
        self.journal.append(Event::Probe(row.clone(), run.outcome));
        Ok(run)
    }

    fn run(&self, host: usize, row: &Row, name: &str) -> Result<Run, Stop> {
        self.check_time()?;
        let run = child::run(self.plan, host, row, name, Some(self.deadline));
        self.runs.fetch_add(1, Ordering::Relaxed);
        run.map_err(|why| match why {
            NoOutcome::OutOfTime => Stop::OutOfTime,
            NoOutcome::CannotRun(why) => Stop::NoProcess(why),
        })
    }
}

fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    std::thread::scope(|scope| {
        let others: Vec<_> = items.iter().skip(1).map(|item| scope.spawn(|| work(item))).collect();
        let first = items.first().map(&work);
        first
            .into_iter()
            .chain(others.into_iter().map(|other| other.join().expect("running a child does not panic")))
            .collect()
    })
}
