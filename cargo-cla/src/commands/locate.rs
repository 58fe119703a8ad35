//! `cargo cla locate`.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use cla_core::{Localiser, Observation, Outcome, Row, Settings, Verdict};

use super::array::goal_for;
use super::show::{Status, exclusions, name_of, rows_table, show, write_file};
use crate::cli::Locate;
use crate::console;
use crate::exec::{Record, Table};
use crate::input::{self, Entry, Source, Spec};
use crate::output::Format;

/// The rows asked for in one round, beyond those with no result. A CI matrix holds 256.
const BATCH: usize = 256;
const PLACES_SHOWN: usize = 20;

pub fn check_valid(spec: &Spec, entries: &[Entry]) -> Result<()> {
    match entries.iter().find(|entry| !spec.model.is_valid(&entry.row)) {
        Some(entry) => Err(entry
            .source
            .error(entry.span.clone(), format!("this row is not valid: {}", spec.objection(&entry.row)))),
        None => Ok(()),
    }
}

/// The valid rows of a table, each once.
pub fn read_array(spec: &Spec, path: &Path) -> Result<Vec<Entry>> {
    let entries = input::read_rows(&Source::read(path)?, &spec.model)?;
    check_valid(spec, &entries)?;
    let mut seen = HashSet::new();
    Ok(entries.into_iter().filter(|entry| seen.insert(entry.row.clone())).collect())
}

fn places<'e>(entries: impl Iterator<Item = &'e Entry>) -> String {
    let mut places: Vec<String> = entries.take(PLACES_SHOWN + 1).map(Entry::place).collect();
    places.iter_mut().skip(PLACES_SHOWN).for_each(|more| *more = "…".to_owned());
    places.join(", ")
}

pub fn locate(options: &Locate) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let model = &spec.model;
    let goal = goal_for(&spec, &options.goal);
    let mut results = Vec::new();
    for path in &options.results {
        results.extend(input::read_results(&Source::read(path)?, model)?);
    }
    check_valid(&spec, &results)?;
    let planned = options.array.as_deref().map(|path| read_array(&spec, path)).transpose()?;
    let records: Vec<Record> = results
        .iter()
        .filter_map(|entry| Some(Record::new(entry.row.clone(), entry.observation.clone()?)))
        .collect();
    let done: HashSet<&Row> = records.iter().map(|record| &record.row).collect();
    let mut seen = HashSet::new();
    // With no array given, every row is the array's. With one, so is a row that awaits its result.
    let others = results.iter().filter(|entry| planned.is_none() || !done.contains(&entry.row));
    let listed: Vec<&Entry> =
        planned.iter().flatten().chain(others).filter(|entry| seen.insert(&entry.row)).collect();
    let array: Vec<Row> = listed.iter().map(|entry| entry.row.clone()).collect();
    let missing: Vec<&Entry> = listed.into_iter().filter(|entry| !done.contains(&entry.row)).collect();

    let mut localiser = Localiser::new(model, &array, goal).map_err(|error| spec.blame(error))?.in_batches();
    records.iter().try_for_each(|record| localiser.observe(&record.row, &record.observation))?;
    let mut diagnosis = if options.rows_only { localiser.decoded() } else { localiser.diagnosis() };
    if options.goal.d > 1
        && diagnosis.verdict == Verdict::Incomplete
        && diagnosis.faults.iter().all(|fault| !fault.confirmed)
    {
        // An array for several faults has better suspects than the localiser's first guess.
        let decoded = localiser.decoded();
        diagnosis.faults =
            if decoded.verdict == Verdict::Located { decoded.faults } else { diagnosis.faults };
    }
    let wants_more = diagnosis.verdict == Verdict::Incomplete && !options.rows_only;
    let next = localiser.next_rows(if wants_more { BATCH.max(missing.len()) } else { 0 });

    let table = Table { model, array: &array, explored: &[], records: &records };
    let mut report = table.report(&name_of(&options.model), &diagnosis, &|_| None)?;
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
    for row in &diagnosis.flaky {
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
    if options.rows_only && diagnosis.verdict == Verdict::Located {
        let faults = console::counted(options.goal.d, "fault");
        report.notes.push(format!(
            "not confirmed: this assumes at most {faults} of at most {} values, and is wrong otherwise",
            goal.strength()
        ));
    }
    report.notes.extend(exclusions(&spec, &diagnosis.faults));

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
