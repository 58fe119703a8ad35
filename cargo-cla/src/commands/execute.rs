//! The course that `run`, `test` and `features` share: set the diagnosis up, execute it, and write what was asked.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use cla_core::__private::{Conclusion, Depth, Extent, Limits, Setup, Why};
use cla_core::{Fault, Model, Report, Row};

use super::show::{Status, header, show, write_file};
use crate::cli::{RunOptions, ViewOptions};
use crate::console;
use crate::exec::{Build, CommandExecutor, CommandJournal, Diagnosed, Record, Resume, Subject, save_report};
use crate::expected::{Accept, Acceptor, FILE_NAME, File, Findings};
use crate::output::{self, Format};

/// Each is a process, and leaves a log.
const MOST_EXPLORED: u64 = 1_000_000;
/// A failure with no short list of causes would get more entries for ever.
const MOST_ACCEPTS: usize = 10;

pub struct Job<'a> {
    /// With no tests yet. The flags add to its limits.
    pub setup: Setup,
    pub subject: &'a dyn Subject,
    /// What makes this job the same as an interrupted one, besides the factors and the partition.
    pub identity: Vec<String>,
    /// Rows of the array that are run first. If one fails, most others would, so the search chooses all further runs.
    pub leading_rows: Vec<Row>,
    /// Outcomes from elsewhere.
    pub known: Vec<Record>,
    pub skip_status: Option<i32>,
    pub directory: &'a Path,
    /// The files of expected failures.
    pub expected: Vec<File>,
    /// What to accept, and whether to prune.
    pub accept: Option<(Accept, bool)>,
}

pub struct FinishedJob {
    pub report: Report,
    pub is_red: bool,
    /// The faults of all tests.
    pub faults: Vec<Fault>,
    /// The runs that it rests on.
    pub records: Vec<Record>,
    /// What `--accept` has done, in words.
    pub accepted: Option<String>,
}

pub fn execute(job: Job<'_>, options: &RunOptions) -> Result<FinishedJob> {
    let Job {
        mut setup,
        subject,
        mut identity,
        leading_rows,
        mut known,
        skip_status,
        directory,
        expected,
        accept,
    } = job;
    setup.limits = Limits {
        spare_runs: options.spare_runs.or(setup.limits.spare_runs),
        extra_runs: Some(options.max_extra_runs),
        timeout: options.timeout,
        ..setup.limits
    };
    if let Some(extent) =
        options.explore.filter(|&extent| extent != Extent::Runs(0) && !setup.model.factors().is_empty())
    {
        setup.explore(extent, MOST_EXPLORED)?;
    }
    if let Some(share) = options.partition {
        let keep = |rows: &[Row]| -> Vec<Row> {
            rows.iter()
                .enumerate()
                .filter(|numbered| share.has(numbered.0))
                .map(|numbered| numbered.1.clone())
                .collect()
        };
        setup.share = Some([keep(&setup.array), keep(&setup.explored)].concat().into_iter().collect());
        setup.depth = Depth::Share(format!("partition {share}"));
    }

    let model = &setup.model;
    identity.extend(
        header(model).into_iter().map(str::to_owned).chain(options.partition.map(|share| share.to_string())),
    );
    identity.extend(skip_status.map(|status| format!("skip {status}")));
    let resume = match (options.resume, accept) {
        (true, _) => Resume::Yes,
        (false, Some(_)) => Resume::AfterRed,
        (false, None) => Resume::No,
    };
    // What we write ourselves is no part of what is tested.
    let ours =
        Vec::from_iter(options.out.iter().map(|out| &**out).chain([directory]).flat_map(Path::canonicalize));
    let mut files = subject.files(&setup.array);
    files
        .retain(|file| !file.canonicalize().is_ok_and(|file| ours.iter().any(|path| file.starts_with(path))));
    let read = if options.resume { subject.files_that_were_read() } else { Vec::new() };
    let build = Build::of(&files).with(&subject.circumstances(), &read);
    let (journal, resumed) = CommandJournal::open(directory, &identity, model, build, resume)?;
    let (first, is_fresh) = (known.len(), resumed.is_empty());
    known.iter_mut().try_for_each(|record| journal.adopt(record))?;
    let mut executor =
        CommandExecutor { subject, journal, records: [known, resumed].concat(), skip_status, expected };
    // Written first too, so that a path that cannot be written is found before hours of runs.
    write_results(options, model, &executor.records)?;
    if !leading_rows.is_empty() {
        let mut leading = setup.clone();
        (leading.array, leading.explored, leading.depth) = (leading_rows, Vec::new(), Depth::Rows(""));
        let ran = executor.diagnose(&leading);
        if ran
            .inspect_err(|_| _ = write_results(options, &setup.model, &executor.records))?
            .failures
            .iter()
            .any(|it| !it.is_empty())
        {
            setup.array = leading.array;
        }
    }
    let model = &setup.model;
    let concluded = match accept {
        Some(accept) => conclude_accepting(&mut executor, &setup, accept, first, is_fresh),
        None => executor.diagnose(&setup).map(|diagnosed| (diagnosed.conclusion, None)),
    };
    write_results(options, model, &executor.records)?;
    let (Conclusion { report, is_red, faults, .. }, accepted) = concluded?;
    if is_red && accept.is_none() {
        executor.journal.mark_red();
    }
    Ok(FinishedJob { report, is_red, faults, records: executor.records, accepted })
}

/// Changes the files until the next plain run would need no change, and ends as that run would. The `first` records
/// were made before the journal was opened, and the others were made by this command if `is_fresh`.
fn conclude_accepting(
    executor: &mut CommandExecutor<'_>,
    setup: &Setup,
    (accept, prunes): (Accept, bool),
    first: usize,
    mut is_fresh: bool,
) -> Result<(Conclusion, Option<String>)> {
    let mut last = executor.diagnose(setup)?;
    let first_row =
        executor.subject.first_row().unwrap_or(Row::from_indices(setup.model.factors().iter().map(|_| 0)));
    let mut acceptor = Acceptor::new(accept, prunes, &setup.model, first_row);
    let first_report = last.conclusion.report.clone();
    for _ in 0..MOST_ACCEPTS {
        let Diagnosed { conclusion: Conclusion { report, .. }, roster, checker, failures } = &last;
        let findings = Findings { report, roster, checker, failures, is_fresh };
        if executor.subject.is_outdated() || !acceptor.update(&mut executor.expected, &findings)? && is_fresh
        {
            break;
        }
        // A test that is now kept away may have spoilt the runs that it failed in. Only the search for what is still
        // not accepted is worth keeping.
        let accepted = acceptor.accepted();
        let kept = executor.records.split_off(first).into_iter().filter(|record| {
            !matches!(record.why, Why::Row | Why::Explore | Why::KnownBug)
                && !record.failed_tests().any(|test| accepted.contains(test))
        });
        executor.records.extend(kept);
        (last, is_fresh) = (executor.diagnose(setup)?, true);
    }
    let mut last = last.conclusion;
    if executor.subject.is_outdated() {
        return Ok((last, None));
    }
    // What is still red must stand out. If nothing is, what was accepted is there to be read.
    if !last.is_red && !first_report.failures.is_empty() {
        let notes = std::mem::replace(&mut last.report, first_report).notes;
        last.report.notes = notes;
    }
    Ok((last, Some(acceptor.save(&executor.expected)?)))
}

impl FinishedJob {
    /// Keeps the report as that of this `kind` of command, and shows it.
    pub fn show(self, directory: &Path, kind: &str, view: &ViewOptions) -> Result<Status> {
        save_report(directory, kind, &self.report);
        show(&[self.report], view, false)?;
        match self.accepted {
            Some(text) if view.json || view.markdown => console::note(text.trim_end()),
            Some(text) => console::print_verdict(&text)?,
            None => {}
        }
        Ok(Status::of_runs(self.is_red))
    }

    /// A note, if `--accept` is the next thing to try.
    pub fn advice_to_accept(&self) -> Option<String> {
        let Report { faults, failures, .. } = &self.report;
        let confirmed = faults.iter().filter(|fault| fault.confirmed).filter_map(|fault| fault.failure);
        let of_tests = confirmed.map(|at| &failures[at]).filter(|failure| failure.test.is_some());
        let has_crashed =
            of_tests.map(|failure| failure.crashed).max().filter(|_| self.accepted.is_none())?;
        let crashes = if has_crashed { " (`--accept=all` for crashes and hangs)" } else { "" };
        Some(format!("to list these failures as expected in {FILE_NAME}, run again with `--accept`{crashes}"))
    }
}

fn write_results(options: &RunOptions, model: &Model, records: &[Record]) -> Result<()> {
    let Some(path) = &options.out else { return Ok(()) };
    // JSON has one key of a name, and a factor may have taken this one.
    let is_free =
        |name: &&str| !model.factors().iter().any(|factor| factor.name().eq_ignore_ascii_case(name));
    let column = ["result", "outcome"].into_iter().find(is_free).unwrap_or("cla result");
    let mut columns = [header(model), vec![column]].concat();
    columns.extend(["message", "location"].into_iter().filter(|_| options.messages));
    // Where a row's tests ran in turns, only all of them can pass it.
    let is_partial = |record: &Record| record.tests.as_ref().is_some_and(|tests| tests.is_partial);
    let failed: HashSet<&Row> =
        records.iter().filter(|it| is_partial(it) && it.has_failed()).map(|it| &it.row).collect();
    let is_whole =
        |record: &&Record| record.has_failed() || !is_partial(record) && !failed.contains(&record.row);
    let rows = records.iter().filter(|record| !record.is_selected).filter(is_whole).map(|record| {
        let mut cells = [model.values(&record.row), vec![record.result()]].concat();
        let first = record.observation.symptoms().first();
        let how = [
            first.map(|symptom| symptom.message.as_str()),
            first.and_then(|symptom| symptom.location.as_deref()),
        ];
        cells.extend(how.into_iter().filter(|_| options.messages).map(Option::unwrap_or_default));
        cells
    });
    write_file(path, &output::table(Format::of(path), &columns, &rows.collect::<Vec<_>>()))
}
