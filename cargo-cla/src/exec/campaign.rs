//! Runs an array, what is to be explored, and whatever else is asked for; and journals each run.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use cla_core::{Model, Outcome, Report, Row};

use super::journal::{Journal, Record};
use super::process::Limits;
use super::subject::{RunRequest, Subject};
use crate::console::{self, Progress};
use crate::results::Tests;

/// Does some work for each item, `jobs` at a time. What finished is given in order, even if something
/// else failed to start or the user interrupted.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    jobs: usize,
    work: &(dyn Fn(usize, &I) -> Result<T> + Sync),
) -> (Vec<T>, Result<()>) {
    let next = AtomicUsize::new(0);
    let finished = Mutex::new(Vec::new());
    let worker = || loop {
        let at = next.fetch_add(1, Ordering::Relaxed);
        let Some(item) = items.get(at) else { return Ok(()) };
        let done = work(at, item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
        finished.lock().expect("no worker panics").push((at, done));
    };
    let results: Vec<Result<()>> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(items.len())).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().map(|worker| worker.join().expect("no worker panics")).collect()
    });
    let mut finished = finished.into_inner().expect("no worker panics");
    finished.sort_by_key(|&(at, _)| at);
    (finished.into_iter().map(|(_, done)| done).collect(), results.into_iter().collect())
}

pub struct Campaign<'a> {
    pub model: &'a Model,
    pub array: &'a [Row],
    pub explored: &'a [Row],
    pub subject: &'a dyn Subject,
    pub journal: Journal,
    pub records: Vec<Record>,
    pub jobs: usize,
    pub limits: Limits,
    /// The time of each run of this process.
    pub times: Vec<Duration>,
}

impl Campaign<'_> {
    /// Runs the rows of the array, then those to explore, that are at the `chosen` positions and have
    /// no outcome yet.
    pub fn run_planned(&mut self, chosen: impl Fn(usize) -> bool) -> Result<()> {
        for (planned, doing) in [(self.array, "running rows"), (self.explored, "exploring")] {
            let done: HashSet<&Row> = self
                .records
                .iter()
                .filter(|record| record.only.is_none())
                .map(|record| &record.row)
                .collect();
            let rows =
                planned.iter().enumerate().filter(|&(position, row)| chosen(position) && !done.contains(row));
            let mut rows: Vec<Row> = rows.map(|(_, row)| row.clone()).collect();
            self.subject.arrange(&mut rows);
            let requests: Vec<RunRequest> =
                rows.into_iter().map(|row| RunRequest { row, only: None }).collect();
            self.run(&requests, Some(&console::progress(Some(requests.len()), doing)))?;
        }
        Ok(())
    }

    /// Runs at once may get in each other's way. If there were any, this forgets every failure, runs the
    /// rows again one at a time, and says so.
    pub(super) fn go_one_at_a_time(&mut self) -> Result<bool> {
        if std::mem::replace(&mut self.jobs, 1) == 1 {
            return Ok(false);
        }
        console::note("one configuration both passed and failed, so the runs now go one at a time");
        self.records.retain(|record| !record.has_failed());
        self.run_planned(|_| true).map(|()| true)
    }

    pub(super) fn run(&mut self, requests: &[RunRequest], bar: Option<&Progress>) -> Result<()> {
        let failed = AtomicUsize::new(0);
        let doing = bar.map(|bar| bar.message()).unwrap_or_default();
        let (finished, result) = in_parallel(requests, self.jobs, &|at, request| {
            let start = Instant::now();
            let record = self.run_one(request, self.records.len() + at)?;
            if let Some(bar) = bar {
                bar.inc(1);
                if record.has_failed() {
                    bar.set_message(format!(
                        "{doing}, {} failed",
                        failed.fetch_add(1, Ordering::Relaxed) + 1
                    ));
                }
            }
            Ok((record, start.elapsed()))
        });
        for (record, time) in finished {
            self.records.push(record);
            self.times.push(time);
        }
        result
    }

    fn run_one(&self, request: &RunRequest, number: usize) -> Result<Record> {
        let log = self.new_log(request, number)?;
        let (mut outcome, mut tests) = self.subject.run(request, &log, self.limits)?;
        let record = |outcome, tests| {
            Record::from_log(request.row.clone(), outcome, log.clone(), request.only.clone(), tests)
        };
        if tests.is_none() && outcome.is_some() && self.subject.has_tests() {
            // A command that exits with 0 may have meant to allow for the failures that it printed.
            let is_telling = |tests: &Tests| outcome == Some(Outcome::Fail) || !tests.any_failed();
            tests = Tests::from_output(&record(None, None).output()).filter(is_telling);
        }
        // Results that are cut short or malformed are never a pass.
        if outcome.is_some()
            && tests.as_ref().is_some_and(|tests| tests.damage.is_some() || tests.any_failed())
        {
            outcome = Some(Outcome::Fail);
        }
        let record = record(outcome, tests);
        self.journal.append(self.model, &record)?;
        Ok(record)
    }

    /// A new file, named after the row or the run's `number`, that starts with the command.
    fn new_log(&self, RunRequest { row, only }: &RunRequest, number: usize) -> Result<PathBuf> {
        let position = self.array.iter().position(|own| own == row).filter(|_| only.is_none());
        let label =
            position.map_or("extra".to_owned(), |position| Report::row_label(position, self.array.len()));
        let mut count = if position.is_some() { 1 } else { number.saturating_sub(self.array.len()) + 1 };
        loop {
            let name = if count == 1 && position.is_some() {
                format!("{label}.log")
            } else {
                format!("{label}-{count}.log")
            };
            let path = self.journal.folder.join(name);
            match std::fs::File::create_new(&path) {
                Ok(mut file) => {
                    let line = format!("$ {}\n", self.subject.rerun(row, only.as_deref()).replace('\n', " "));
                    return Ok(std::io::Write::write_all(&mut file, line.as_bytes()).map(|()| path)?);
                }
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => count += 1,
                Err(error) => anyhow::bail!("cannot write {}: {error}", path.display()),
            }
        }
    }
}
