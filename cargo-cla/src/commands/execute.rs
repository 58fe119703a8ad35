//! The course that `run`, `test` and `features` share: set the diagnosis up, execute it, and write what was asked.

use std::path::Path;

use anyhow::Result;
use cla_core::__private::{Conclusion, Depth, Exploration, Extent, Limits, Request, Setup};
use cla_core::{Model, Row};

use super::show::{header, write_file};
use crate::cli::RunOptions;
use crate::exec::{Build, Executor, Journal, Record, Subject};
use crate::output::{self, Format};

/// Each is a process, and leaves a log.
const MOST_EXPLORED: u64 = 1_000_000;

pub struct Job<'a> {
    /// With no tests yet. The flags add to its limits.
    pub setup: Setup,
    pub subject: &'a dyn Subject,
    /// What makes this job the same as an interrupted one, besides the factors and the partition.
    pub identity: Vec<String>,
    /// Outcomes from elsewhere.
    pub known: Vec<Record>,
    pub skip_status: Option<i32>,
    pub directory: &'a Path,
}

/// The conclusion, and the runs that it rests on.
pub fn execute(job: Job<'_>, options: &RunOptions) -> Result<(Conclusion, Vec<Record>)> {
    let Job { mut setup, subject, mut identity, mut known, skip_status, directory } = job;
    setup.limits = Limits {
        spare_runs: options.spare_runs.or(setup.limits.spare_runs),
        extra_runs: Some(options.max_extra_runs),
        timeout: options.timeout,
        ..setup.limits
    };
    if let Some(extent) =
        options.explore.filter(|&own| own != Extent::Runs(0) && !setup.model.factors().is_empty())
    {
        let request = Request {
            array: &setup.array,
            t: setup.goal.strength(),
            extent,
            seed: setup.seed,
            limit: MOST_EXPLORED,
        };
        let exploration = Exploration::new(&setup.model, request)?;
        setup.explored = exploration.share(0, 1).map(|(_, row)| row).collect();
        setup.valid_rows = exploration.is_whole().then_some(exploration.runs() + setup.array.len() as u64);
    }
    if let Some(share) = options.partition {
        let keep = |rows: &[Row]| -> Vec<Row> {
            rows.iter().enumerate().filter(|own| share.has(own.0)).map(|own| own.1.clone()).collect()
        };
        setup.share = Some([keep(&setup.array), keep(&setup.explored)].concat().into_iter().collect());
        setup.depth = Depth::Share(format!("partition {share}"));
    }

    let model = &setup.model;
    identity.extend(
        header(model).into_iter().map(str::to_owned).chain(options.partition.map(|share| share.to_string())),
    );
    identity.extend(skip_status.map(|status| format!("skip {status}")));
    let (journal, resumed) =
        Journal::open(directory, &identity, model, Build::of(&subject.files()), options.resume)?;
    known.iter_mut().try_for_each(|record| journal.adopt(record))?;
    let mut executor = Executor { subject, journal, records: [known, resumed].concat(), skip_status };
    // Written first too, so that a path that cannot be written is found before hours of runs.
    write_results(options, model, &executor.records)?;
    let conclusion = executor.diagnose(&setup);
    write_results(options, model, &executor.records)?;
    Ok((conclusion?, executor.records))
}

fn write_results(options: &RunOptions, model: &Model, records: &[Record]) -> Result<()> {
    let Some(path) = &options.out else { return Ok(()) };
    // JSON has one key of a name, and a factor may have taken this one.
    let is_free =
        |name: &&str| !model.factors().iter().any(|factor| factor.name().eq_ignore_ascii_case(name));
    let column = ["result", "outcome"].into_iter().find(is_free).unwrap_or("cla result");
    let mut columns = [header(model), vec![column]].concat();
    columns.extend(["message", "location"].into_iter().filter(|_| options.messages));
    let rows = records.iter().filter(|record| !record.is_selected).map(|record| {
        let mut cells = [model.values(&record.row), vec![record.result()]].concat();
        let first = record.observation.symptoms().first();
        let how = [first.map(|own| own.message.as_str()), first.and_then(|own| own.location.as_deref())];
        cells.extend(how.into_iter().filter(|_| options.messages).map(Option::unwrap_or_default));
        cells
    });
    write_file(path, &output::table(Format::of(path), &columns, &rows.collect::<Vec<_>>()))
}
