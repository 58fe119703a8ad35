//! The course that `run` and `features` share: run the rows, locate, and write what was asked.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use cla_core::__private::{Exploration, Extent, Request};
use cla_core::{Diagnosis, Fault, Goal, Model, Observation, Report, Row, Verdict};

use super::show::{header, write_file};
use crate::cli::RunOptions;
use crate::exec::{Campaign, Journal, Limits, Located, Record, Spending, Subject, Target};
use crate::output::{self, Format};

/// Each is a process, and leaves a log.
const MOST_EXPLORED: u64 = 1_000_000;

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
    /// `None` goes by the time that runs take.
    pub usual_spare_runs: Option<usize>,
    pub skip_status: Option<i32>,
    pub seed: u64,
    pub directory: &'a Path,
}

pub struct Finished {
    pub report: Report,
    pub faults: Vec<Fault>,
    pub records: Vec<Record>,
    pub any_failed: bool,
}

pub fn execute(job: Job<'_>, options: &RunOptions) -> Result<Finished> {
    let Job {
        name,
        model,
        array,
        goal,
        subject,
        mut identity,
        known,
        jobs,
        usual_spare_runs,
        skip_status,
        seed,
        directory,
    } = job;
    let (explored, is_whole) = explore(model, array, goal, seed, options)?;
    identity.extend(
        header(model).into_iter().map(str::to_owned).chain(options.partition.map(|share| share.to_string())),
    );
    identity.extend(skip_status.map(|status| format!("skip {status}")));
    let (journal, resumed) = Journal::open(directory, &identity, model, options.resume)?;
    let records = [known, resumed].concat();
    let limits = Limits { timeout: options.timeout, skip_status };
    let mut campaign = Campaign {
        model,
        array,
        explored: &explored,
        subject,
        journal,
        records,
        jobs,
        limits,
        times: Vec::new(),
    };

    // Written first too, so that a path that cannot be written is found before hours of runs.
    write_results(options, model, &campaign.records)?;
    let spending = Spending {
        most_extra_runs: options.max_extra_runs,
        spare_runs: options.spare_runs.or(usual_spare_runs),
    };
    let located = campaign
        .run_planned(|position| options.partition.is_none_or(|share| share.has(position)))
        .and_then(|()| {
            goal.filter(|_| options.partition.is_none())
                .map(|goal| campaign.locate(goal, spending))
                .transpose()
        });
    write_results(options, model, &campaign.records)?;

    let (mut diagnoses, note) = match located? {
        Some(Located { diagnoses, is_cut_short }) => {
            let note = "the diagnosis stopped at `--max-extra-runs`; raise that, with `--resume`, to go on";
            (diagnoses, is_cut_short.then(|| note.to_owned()))
        }
        None => {
            let share =
                options.partition.map_or("the given rows".to_owned(), |share| format!("partition {share}"));
            let failed =
                campaign.records.iter().flat_map(|record| &record.tests).flat_map(|tests| &tests.results);
            let failed: BTreeSet<String> =
                failed.filter(|own| own.1.has_failed()).map(|own| format!("\n{} failed", own.0)).collect();
            let note = format!(
                "only {share} ran, with no diagnosis; merge the tables from `--out` for the verdict{}",
                String::from_iter(failed)
            );
            (vec![(Target::whole(), Diagnosis::new(Verdict::Incomplete))], Some(note))
        }
    };
    let is_all_skipped =
        note.is_none() && campaign.records.iter().all(|record| record.observation == Observation::Skip);
    // With nothing failed, a diagnosis is cut short only while it makes up for skipped runs.
    let has_gaps = note.is_some() && goal.is_some() && options.partition.is_none();
    for (_, diagnosis) in &mut diagnoses {
        if note.is_some() && diagnosis.verdict == Verdict::Located {
            diagnosis.verdict = Verdict::Incomplete;
        }
        diagnosis.exact =
            is_whole && matches!(diagnosis.verdict, Verdict::Pass | Verdict::Located | Verdict::AlwaysFails);
    }

    let mut report = campaign.report(name, &diagnoses)?;
    let mut faults: Vec<Fault> = diagnoses.into_iter().flat_map(|(_, diagnosis)| diagnosis.faults).collect();
    faults.sort_by(|a, b| a.interaction.cmp(&b.interaction));
    faults.dedup_by(|a, b| a.interaction == b.interaction && a.confirmed == b.confirmed);
    report.notes.splice(..0, note);
    let any_failed = is_all_skipped || has_gaps || campaign.records.iter().any(Record::has_failed);
    Ok(Finished { report, faults, any_failed, records: campaign.records })
}

/// The rows to run after the array, and whether those are all the rest.
fn explore(
    model: &Model,
    array: &[Row],
    goal: Option<Goal>,
    seed: u64,
    options: &RunOptions,
) -> Result<(Vec<Row>, bool)> {
    let Some((extent, goal)) = options
        .explore
        .zip(goal)
        .filter(|&(extent, _)| extent != Extent::Runs(0) && !model.factors().is_empty())
    else {
        return Ok((Vec::new(), false));
    };
    let exploration =
        Exploration::new(model, Request { array, t: goal.strength(), extent, seed, limit: MOST_EXPLORED })?;
    Ok((exploration.share(0, 1).map(|(_, row)| row).collect(), exploration.is_whole()))
}

fn write_results(options: &RunOptions, model: &Model, records: &[Record]) -> Result<()> {
    let Some(path) = &options.out else { return Ok(()) };
    // JSON has one key of a name, and a factor may have taken this one.
    let is_free =
        |name: &&str| !model.factors().iter().any(|factor| factor.name().eq_ignore_ascii_case(name));
    let column = ["result", "outcome"].into_iter().find(is_free).unwrap_or("cla result");
    let mut columns = [header(model), vec![column]].concat();
    columns.extend(["message", "location"].into_iter().filter(|_| options.messages));
    let rows = records.iter().filter(|record| record.only.is_none()).map(|record| {
        let mut cells = [model.values(&record.row), vec![record.result()]].concat();
        let first = record.observation.symptoms().first();
        let how = [first.map(|own| own.message.as_str()), first.and_then(|own| own.location.as_deref())];
        cells.extend(how.into_iter().filter(|_| options.messages).map(Option::unwrap_or_default));
        cells
    });
    write_file(path, &output::table(Format::of(path), &columns, &rows.collect::<Vec<_>>()))
}
