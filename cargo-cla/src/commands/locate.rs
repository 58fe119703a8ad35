//! `cargo cla locate`.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use cla_core::__private::{Conclusion, Depth, Diagnoser, Limits, NoCommands, Run, Setup, Why};
use cla_core::{Observation, Outcome, Row, Settings, Verdict};

use super::array::goal_for;
use super::show::{Status, exclusions, name_of, rows_table, show, write_file};
use crate::cli::LocateArgs;
use crate::console;
use crate::input::{self, Source, Spec, TableRow};
use crate::output::Format;

/// The rows asked for in one round, beyond those with no result. A CI matrix holds 256.
const BATCH: usize = 256;
const PLACES_SHOWN: usize = 20;

pub fn check_valid(spec: &Spec, entries: &[TableRow]) -> Result<()> {
    match entries.iter().find(|entry| !spec.model.is_valid(&entry.row)) {
        Some(entry) => Err(entry
            .source
            .error(entry.span.clone(), format!("this row is not valid: {}", spec.objection(&entry.row)))),
        None => Ok(()),
    }
}

/// The valid rows of a table, each once.
pub fn read_array(spec: &Spec, path: &Path) -> Result<Vec<TableRow>> {
    let entries = input::read_rows(&Source::read(path)?, &spec.model)?;
    check_valid(spec, &entries)?;
    let mut seen = HashSet::new();
    Ok(entries.into_iter().filter(|entry| seen.insert(entry.row.clone())).collect())
}

fn places<'e>(entries: impl Iterator<Item = &'e TableRow>) -> String {
    let mut places: Vec<String> = entries.take(PLACES_SHOWN + 1).map(TableRow::place).collect();
    places.iter_mut().skip(PLACES_SHOWN).for_each(|more| *more = "…".to_owned());
    places.join(", ")
}

pub fn locate(options: &LocateArgs) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let model = &spec.model;
    let goal = goal_for(&spec, &options.goal);
    let mut results = Vec::new();
    for path in &options.results {
        results.extend(input::read_results(&Source::read(path)?, model)?);
    }
    check_valid(&spec, &results)?;
    let planned = options.array.as_deref().map(|path| read_array(&spec, path)).transpose()?;
    let done: HashSet<&Row> =
        results.iter().filter(|entry| entry.observation.is_some()).map(|entry| &entry.row).collect();
    let mut seen = HashSet::new();
    // With no array given, every row is the array's. With one, so is a row that awaits its result.
    let others = results.iter().filter(|entry| planned.is_none() || !done.contains(&entry.row));
    let listed: Vec<&TableRow> =
        planned.iter().flatten().chain(others).filter(|entry| seen.insert(&entry.row)).collect();
    let array: Vec<Row> = listed.iter().map(|entry| entry.row.clone()).collect();
    let missing: Vec<&TableRow> = listed.into_iter().filter(|entry| !done.contains(&entry.row)).collect();

    let mut setup = Setup::new(&name_of(&options.model), model.clone(), array.clone(), goal);
    setup.depth = if options.rows_only { Depth::Rows("`--rows-only`") } else { Depth::Batches };
    setup.limits =
        Limits { width: BATCH, spare_runs: Some(0), extra_runs: Some(usize::MAX), ..Limits::default() };
    setup.add_test(None, &[], &[]).map_err(|error| spec.blame(error))?;
    let mut diagnoser = Diagnoser::new(&setup).map_err(|error| spec.blame(error))?;
    for entry in &results {
        entry.observation.iter().for_each(|observation| {
            diagnoser.record(Run::new(entry.row.clone(), Why::Unknown, observation.clone().into()))
        });
    }
    let Conclusion { mut report, faults, flaky, .. } = diagnoser.conclude(&NoCommands);
    let wants_more = report.verdict == Verdict::Incomplete && !options.rows_only;
    let wants = if wants_more { diagnoser.wants(Duration::ZERO) } else { Vec::new() };
    let next: Vec<Row> = wants.into_iter().map(|want| want.row).collect();

    report.next_rows = next.iter().map(|row| Settings::of_row(model, row)).collect();
    if !missing.is_empty() {
        report.notes.push(format!(
            "missing results for {}: {}",
            console::counted(missing.len(), "row"),
            places(missing.iter().copied())
        ));
    } else if wants_more
        && !cla_core::verify(model, &array, cla_core::Goal::covering(goal.strength()))?.holds()
    {
        report.notes.push("some valid interactions are in no row: results are missing, or the array is for a lower strength".to_owned());
    }
    for row in &flaky {
        let with = |outcome| {
            places(results.iter().filter(|entry| {
                entry.row == *row
                    && entry.observation.as_ref().and_then(Observation::outcome) == Some(outcome)
            }))
        };
        report.notes.push(format!(
            "conflicting results: the same row passes at {} and fails at {}",
            with(Outcome::Pass),
            with(Outcome::Fail)
        ));
    }
    report.notes.extend(exclusions(&spec, &faults));

    let reports = [report];
    show(&reports, &options.view, false)?;
    if !next.is_empty() && !options.view.json && !options.view.markdown {
        console::print(&format!(
            "\nRun these next, and give their results too:\n{}",
            rows_table(Format::Tsv, model, &next)
        ))?;
    }
    options.next.iter().try_for_each(|path| write_file(path, &rows_table(Format::of(path), model, &next)))?;
    Ok(Status::of(&reports))
}
