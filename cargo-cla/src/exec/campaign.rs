//! Runs an array, then whatever the localiser asks for.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::Result;
use cla_core::{Diagnosis, Fault, Goal, Localiser, Model, Outcome, Report, Row, Verdict};
use indicatif::ProgressBar;

use super::journal::{Journal, Record};
use super::process;
use crate::console;

/// What is being tested.
pub trait Subject: Sync {
    fn command(&self, row: &Row) -> Command;

    /// The command as a person would type it.
    fn rerun(&self, row: &Row) -> String;

    /// The gist of a failing run's output.
    fn error(&self, log: &str) -> Option<String>;

    /// Ends the campaign with an error if a run failed for a reason that has nothing to do with its values.
    fn vet(&self, _row: &Row, _log: &str) -> Result<()> {
        Ok(())
    }

    /// The plainest row that shows `fault` and none of `faults` besides, if that is worth running.
    fn plainest(&self, _fault: &Fault, _faults: &[Fault]) -> Option<Row> {
        None
    }
}

pub struct Campaign<'a> {
    pub model: &'a Model,
    pub array: &'a [Row],
    pub subject: &'a dyn Subject,
    pub journal: Journal,
    pub records: Vec<Record>,
    pub jobs: usize,
    pub timeout: Option<Duration>,
}

fn read_log(record: &Record) -> String {
    String::from_utf8_lossy(&record.log.as_ref().and_then(|log| std::fs::read(log).ok()).unwrap_or_default())
        .into_owned()
}

impl Campaign<'_> {
    fn has_run(&self, row: &Row) -> bool {
        self.records.iter().any(|record| record.row == *row)
    }

    /// Runs the rows of the array at the `chosen` positions that have no outcome yet.
    pub fn run_array(&mut self, chosen: impl Fn(usize) -> bool) -> Result<()> {
        let done: std::collections::HashSet<&Row> = self.records.iter().map(|record| &record.row).collect();
        let rows =
            self.array.iter().enumerate().filter(|&(position, row)| chosen(position) && !done.contains(row));
        let rows: Vec<Row> = rows.map(|(_, row)| row.clone()).collect();
        self.run(&rows, &console::progress(Some(rows.len()), "running rows"))
    }

    /// The diagnosis, and whether it stopped at `most_extra_runs`.
    pub fn locate(&mut self, goal: Goal, most_extra_runs: usize) -> Result<(Diagnosis, bool)> {
        if self.model.factors().is_empty() {
            let failed = self.records.iter().any(|record| record.outcome == Outcome::Fail);
            return Ok((Diagnosis::new(if failed { Verdict::AlwaysFails } else { Verdict::Pass }), false));
        }
        let (mut localiser, mut known) = (Localiser::new(self.model, self.array, goal)?, 0);
        let bar = console::progress(None, "locating");
        loop {
            self.records[known..]
                .iter()
                .try_for_each(|record| localiser.record(&record.row, record.outcome))?;
            known = self.records.len();
            let mut rows = localiser.next_rows(self.jobs);
            if rows.is_empty() {
                let faults = localiser.diagnosis().faults;
                rows.extend(
                    faults
                        .iter()
                        .filter_map(|fault| self.subject.plainest(fault, &faults))
                        .find(|row| !self.has_run(row)),
                );
            }
            let (wanted, extra) = (rows.len(), known.saturating_sub(self.array.len()));
            rows.truncate(most_extra_runs.saturating_sub(extra));
            if rows.is_empty() {
                return Ok((localiser.diagnosis(), wanted > 0));
            }
            bar.set_message(format!("locating: {}", console::counted(extra, "extra run")));
            self.run(&rows, &ProgressBar::hidden())?;
        }
    }

    /// What finished is kept, even if something else fails to start or the user interrupts.
    fn run(&mut self, rows: &[Row], bar: &ProgressBar) -> Result<()> {
        let (next, finished) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let work = || loop {
            let at = next.fetch_add(1, Ordering::Relaxed);
            let Some(row) = rows.get(at) else { return Ok(()) };
            let record = self.run_one(row).inspect_err(|_| next.store(rows.len(), Ordering::Relaxed))?;
            finished.lock().expect("no worker panics").push((at, record));
            bar.inc(1);
        };
        let results: Vec<Result<()>> = std::thread::scope(|scope| {
            let workers: Vec<_> = (0..self.jobs.min(rows.len())).map(|_| scope.spawn(work)).collect();
            workers.into_iter().map(|worker| worker.join().expect("no worker panics")).collect()
        });
        let mut finished = finished.into_inner().expect("no worker panics");
        finished.sort_by_key(|&(at, _)| at);
        self.records.extend(finished.into_iter().map(|(_, record)| record));
        results.into_iter().collect()
    }

    fn run_one(&self, row: &Row) -> Result<Record> {
        let log = self.new_log(row)?;
        let record = Record {
            row: row.clone(),
            outcome: process::run(self.subject.command(row), &log, self.timeout)?,
            log: Some(log),
        };
        let output = if record.outcome == Outcome::Fail { read_log(&record) } else { String::new() };
        if record.outcome == Outcome::Fail && !output.contains(process::TIMED_OUT) {
            self.subject.vet(row, &output)?;
        }
        self.journal.append(self.model, &record)?;
        Ok(record)
    }

    /// A new file, named after the row, that starts with the command.
    fn new_log(&self, row: &Row) -> Result<PathBuf> {
        let position = self.array.iter().position(|own| own == row);
        let label =
            position.map_or("extra".to_owned(), |position| Report::row_label(position, self.array.len()));
        let mut names = (1..).map(|count| {
            if count == 1 && position.is_some() {
                format!("{label}.log")
            } else {
                format!("{label}-{count}.log")
            }
        });
        loop {
            let path = self.journal.folder.join(names.next().unwrap_or_default());
            match std::fs::File::create_new(&path) {
                Ok(mut file) => {
                    return Ok(std::io::Write::write_all(
                        &mut file,
                        format!("$ {}\n", self.subject.rerun(row).replace('\n', " ")).as_bytes(),
                    )
                    .map(|()| path)?);
                }
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {}
                Err(error) => anyhow::bail!("cannot write {}: {error}", path.display()),
            }
        }
    }

    pub fn report(&self, name: &str, diagnosis: &Diagnosis) -> Report {
        let mut report = Self::tabulate(name, self.model, self.array, &self.records, diagnosis, |row| {
            Some(self.subject.rerun(row))
        });
        for (fault, reported) in diagnosis.faults.iter().zip(&mut report.faults) {
            let only_this = |record: &&Record| {
                diagnosis.faults.iter().all(|other| record.row.covers(&other.interaction) == (other == fault))
            };
            let shortest = self
                .records
                .iter()
                .filter(only_this)
                .min_by_key(|record| (record.log.is_none(), self.subject.rerun(&record.row).len()));
            if let Some(record) = shortest {
                (reported.rerun, reported.error) = (Some(self.subject.rerun(&record.row)), self.gist(record));
            }
        }
        if let Some(failing) = self.records.iter().find(|record| record.outcome == Outcome::Fail) {
            if diagnosis.faults.is_empty() {
                report.notes.extend(self.gist(failing).map(|gist| format!("the first failure: {gist}")));
            }
            report.notes.push(format!("the output of each run is in {}", self.journal.folder.display()));
        }
        report
    }

    fn gist(&self, record: &Record) -> Option<String> {
        let log = anstream::adapter::strip_str(&read_log(record)).to_string();
        let output = log.split_once('\n').map_or("", |(_, output)| output);
        let own = output.lines().next_back().filter(|last| last.starts_with("cla: "));
        own.map(|line| line["cla: ".len()..].to_owned()).or_else(|| self.subject.error(output))
    }

    /// A report in which a row's first record is its outcome, and every other record is an extra run.
    pub fn tabulate(
        name: &str,
        model: &Model,
        array: &[Row],
        records: &[Record],
        diagnosis: &Diagnosis,
        rerun: impl Fn(&Row) -> Option<String>,
    ) -> Report {
        let mut unrun: HashMap<&Row, usize> =
            array.iter().enumerate().map(|(position, row)| (row, position)).collect();
        let (mut outcomes, mut extra): (Vec<_>, Vec<_>) =
            (array.iter().map(|row| (row.clone(), None)).collect(), Vec::new());
        for record in records {
            match unrun.remove(&record.row) {
                Some(position) => outcomes[position].1 = Some(record.outcome),
                None => extra.push((record.row.clone(), record.outcome)),
            }
        }
        Report::new(name, model, &outcomes, &extra, diagnosis, rerun)
    }
}
