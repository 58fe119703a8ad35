//! Runs an array, then what is to be explored, then whatever the localiser asks for.

use std::collections::HashSet;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use cla_core::__private::{SPARE_TIME, counted, spare_runs};
use cla_core::{Diagnosis, Fault, Goal, Localiser, Model, Observation, Outcome, Report, Row, Verdict};

use super::journal::{Journal, Record};
use super::process::{self, Limits};
use crate::console::{self, Progress};

/// What is being tested.
pub trait Subject: Sync {
    fn command(&self, row: &Row) -> Command;

    /// The command as a person would type it.
    fn rerun(&self, row: &Row) -> String;

    /// The gist of a failing run's output.
    fn error(&self, output: &str) -> Option<String>;

    /// Whether a failing run says something of its values, or did not apply to them. An error ends the
    /// campaign: the run failed for a reason that has nothing to do with them.
    fn applies(&self, _row: &Row, _output: &str) -> Result<bool> {
        Ok(true)
    }

    /// The plainest row that holds `fault` and none of `faults` besides, if rows differ in that.
    fn plainest(&self, _fault: &Fault, _faults: &[Fault]) -> Option<Row> {
        None
    }

    /// Rows that may pass although every row of the array has failed, with this `output` for one.
    fn last_resorts(&self, _output: &str) -> Vec<Row> {
        Vec::new()
    }

    /// Puts rows in the order in which they run quickest.
    fn arrange(&self, _rows: &mut [Row]) {}
}

/// What a diagnosis may spend.
#[derive(Clone, Copy)]
pub struct Spending {
    pub most_extra_runs: usize,
    /// `None` to go by how long a run takes.
    pub spare_runs: Option<usize>,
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
    fn has_run(&self, row: &Row) -> bool {
        self.records.iter().any(|record| record.row == *row)
    }

    /// Runs the rows of the array, then those to explore, that are at the `chosen` positions and have
    /// no outcome yet.
    pub fn run_planned(&mut self, chosen: impl Fn(usize) -> bool) -> Result<()> {
        for (planned, doing) in [(self.array, "running rows"), (self.explored, "exploring")] {
            let done: HashSet<&Row> = self.records.iter().map(|record| &record.row).collect();
            let rows =
                planned.iter().enumerate().filter(|&(position, row)| chosen(position) && !done.contains(row));
            let mut rows: Vec<Row> = rows.map(|(_, row)| row.clone()).collect();
            self.subject.arrange(&mut rows);
            self.run(&rows, Some(&console::progress(Some(rows.len()), doing)))?;
        }
        Ok(())
    }

    /// The diagnosis, and whether it stopped at the most extra runs.
    pub fn locate(&mut self, goal: Goal, spending: Spending) -> Result<(Diagnosis, bool)> {
        if self.model.factors().is_empty() {
            let failed = self.records.iter().any(Record::has_failed);
            return Ok((Diagnosis::new(if failed { Verdict::AlwaysFails } else { Verdict::Pass }), false));
        }
        let quickest = self.times.iter().min().map(|&time| time / self.jobs.min(2) as u32);
        let by_time =
            quickest.map_or(0, |time| spare_runs(SPARE_TIME, time)).min(spending.most_extra_runs / 2);
        let spare = spending.spare_runs.unwrap_or(by_time);
        let mut localiser = Localiser::new(self.model, self.array, goal)?.with_spare_runs(spare);
        // Other rows may be much slower than the quickest.
        let mut spare_until = spending.spare_runs.is_none().then(|| Instant::now() + 2 * SPARE_TIME);

        let (mut unseen, mut known): (HashSet<&Row>, _) = (self.explored.iter().collect(), 0);
        let bar = console::progress(None, "locating");
        loop {
            for Record { row, observation, .. } in &self.records[known..] {
                match unseen.remove(row) {
                    true => localiser.observe_explored(row, observation),
                    false => localiser.observe(row, observation)?,
                }
            }
            known = self.records.len();
            if spare_until.take_if(|until| Instant::now() > *until).is_some() {
                localiser.set_spare_runs(spare.min(1));
            }

            let mut rows = self.last_resort().map_or_else(|| localiser.next_rows(self.jobs), |row| vec![row]);
            if rows.is_empty() {
                rows.extend(
                    self.plainest_rows(&localiser.diagnosis()).into_iter().find(|row| !self.has_run(row)),
                );
            }
            let (wanted, extra) = (rows.len(), known.saturating_sub(self.array.len() + self.explored.len()));
            rows.truncate(spending.most_extra_runs.saturating_sub(extra));
            if rows.is_empty() {
                return Ok((localiser.diagnosis(), wanted > 0));
            }
            bar.set_message(format!("locating: {}", counted(extra, "extra run")));
            self.run(&rows, None)?;
        }
    }

    fn last_resort(&self) -> Option<Row> {
        let first = self.records.first().filter(|_| self.records.iter().all(Record::has_failed))?;
        self.subject.last_resorts(&first.output()).into_iter().find(|row| !self.has_run(row))
    }

    /// For each failure, the plainest row of its faults. Its command is shown, so it is tried.
    fn plainest_rows(&self, diagnosis: &Diagnosis) -> Vec<Row> {
        let of_failure = |failure: usize| {
            let faults = diagnosis.faults.iter().filter(|fault| fault.failure == Some(failure));
            let rows = faults.filter_map(|fault| self.subject.plainest(fault, &diagnosis.faults));
            rows.min_by_key(|row| self.brevity(row))
        };
        (0..diagnosis.failures.len()).filter_map(of_failure).collect()
    }

    /// Less for a row with a shorter command.
    pub(super) fn brevity(&self, row: &Row) -> (usize, usize) {
        let command = self.subject.rerun(row);
        (command.split([' ', ',']).count(), command.len())
    }

    /// What finished is kept, even if something else fails to start or the user interrupts.
    fn run(&mut self, rows: &[Row], bar: Option<&Progress>) -> Result<()> {
        let (next, finished) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let work = || loop {
            let (at, start) = (next.fetch_add(1, Ordering::Relaxed), Instant::now());
            let Some(row) = rows.get(at) else { return Ok(()) };
            let record = self
                .run_one(row, self.records.len() + at)
                .inspect_err(|_| next.store(rows.len(), Ordering::Relaxed))?;
            finished.lock().expect("no worker panics").push((at, record, start.elapsed()));
            bar.iter().for_each(|bar| bar.inc(1));
        };
        let results: Vec<Result<()>> = std::thread::scope(|scope| {
            let workers: Vec<_> = (0..self.jobs.min(rows.len())).map(|_| scope.spawn(work)).collect();
            workers.into_iter().map(|worker| worker.join().expect("no worker panics")).collect()
        });

        let mut finished = finished.into_inner().expect("no worker panics");
        finished.sort_by_key(|&(at, ..)| at);
        for (_, record, time) in finished {
            self.records.push(record);
            self.times.push(time);
        }
        results.into_iter().collect()
    }

    fn run_one(&self, row: &Row, number: usize) -> Result<Record> {
        let log = self.new_log(row, number)?;
        let outcome = process::run(self.subject.command(row), &log, self.limits)?;
        let mut record = Record::from_log(row.clone(), outcome, log);
        if outcome == Some(Outcome::Fail) {
            let output = record.output();
            if !output.contains(process::TIMED_OUT) && !self.subject.applies(row, &output)? {
                record.observation = Observation::Skip;
            }
        }
        self.journal.append(self.model, &record)?;
        Ok(record)
    }

    /// A new file, named after the row or the run's `number`, that starts with the command.
    fn new_log(&self, row: &Row, number: usize) -> Result<PathBuf> {
        let position = self.array.iter().position(|own| own == row);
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
                    let line = format!("$ {}\n", self.subject.rerun(row).replace('\n', " "));
                    return Ok(std::io::Write::write_all(&mut file, line.as_bytes()).map(|()| path)?);
                }
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => count += 1,
                Err(error) => anyhow::bail!("cannot write {}: {error}", path.display()),
            }
        }
    }
}
