//! The course that `run` and `features` share: run the rows, locate, and write what was asked.

use std::path::Path;

use anyhow::Result;
use cla_core::{Diagnosis, Goal, Model, Outcome, Report, Row, Verdict};

use super::show::{header, write_file};
use crate::cli::RunOptions;
use crate::exec::{Campaign, Journal, Record, Subject};
use crate::output::{self, Format};

pub struct Job<'a> {
    pub name: &'a str,
    pub model: &'a Model,
    pub array: &'a [Row],
    /// `None` runs the rows with no diagnosis.
    pub goal: Option<Goal>,
    pub subject: &'a dyn Subject,
    /// What makes this job the same as an interrupted one, besides the factors and the partition.
    pub identity: Vec<String>,
    /// Outcomes from elsewhere.
    pub known: Vec<Record>,
    pub jobs: usize,
    pub directory: &'a Path,
}

pub struct Finished {
    pub report: Report,
    pub diagnosis: Diagnosis,
    pub any_failed: bool,
}

pub fn execute(job: Job<'_>, options: &RunOptions) -> Result<Finished> {
    let Job { name, model, array, goal, subject, mut identity, known, jobs, directory } = job;
    identity.extend(
        header(model).into_iter().map(str::to_owned).chain(options.partition.map(|share| share.to_string())),
    );
    let (journal, resumed) = Journal::open(directory, &identity, model, options.resume)?;
    let records = [known, resumed].concat();
    let mut campaign = Campaign { model, array, subject, journal, records, jobs, timeout: options.timeout };
    // Written first too, so that a path that cannot be written is found before hours of runs.
    write_results(options, model, &campaign.records)?;
    let located = campaign
        .run_array(|position| options.partition.is_none_or(|share| share.has(position)))
        .and_then(|()| {
            goal.filter(|_| options.partition.is_none())
                .map(|goal| campaign.locate(goal, options.max_extra_runs))
                .transpose()
        });
    write_results(options, model, &campaign.records)?;
    let (mut diagnosis, note) = match located? {
        Some((diagnosis, false)) => (diagnosis, None),
        Some((diagnosis, true)) => (
            diagnosis,
            Some(
                "the diagnosis stopped at `--max-extra-runs`; raise that, with `--resume`, to go on"
                    .to_owned(),
            ),
        ),
        None => {
            let share =
                options.partition.map_or("the given rows".to_owned(), |share| format!("partition {share}"));
            (
                Diagnosis::new(Verdict::Incomplete),
                Some(format!(
                    "only {share} ran, with no diagnosis; merge the tables from `--out` for the verdict"
                )),
            )
        }
    };
    if note.is_some() && diagnosis.verdict == Verdict::Located {
        diagnosis.verdict = Verdict::Incomplete;
    }
    let mut report = campaign.report(name, &diagnosis);
    report.notes.splice(..0, note);
    Ok(Finished {
        report,
        diagnosis,
        any_failed: campaign.records.iter().any(|record| record.outcome == Outcome::Fail),
    })
}

fn write_results(options: &RunOptions, model: &Model, records: &[Record]) -> Result<()> {
    let Some(path) = &options.out else { return Ok(()) };
    // JSON has one key of a name, and a factor may have taken this one.
    let column = if model.factors().iter().any(|factor| factor.name().eq_ignore_ascii_case("result")) {
        "outcome"
    } else {
        "result"
    };
    let rows: Vec<Vec<&str>> = records
        .iter()
        .map(|record| [model.values(&record.row), vec![record.outcome.as_str()]].concat())
        .collect();
    write_file(path, &output::table(Format::of(path), &[header(model), vec![column]].concat(), &rows))
}
