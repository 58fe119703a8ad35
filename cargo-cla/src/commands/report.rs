//! `cargo cla report`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cla_core::{Report, Verdict};
use serde_json::Value;

use super::show::{Status, show};
use crate::input::Source;
use crate::{cli, console, exec};

pub fn report(options: &cli::ReportArgs) -> Result<Status> {
    let mut reports = match &options.files[..] {
        [] => latest(&exec::report_directories(), options.all)?,
        files => files.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?.concat(),
    };
    reports.sort_by(|a, b| (a.verdict == Verdict::Pass, &a.name).cmp(&(b.verdict == Verdict::Pass, &b.name)));
    show(&reports, &options.view, true)?;
    Ok(Status::of(&reports))
}

/// A file holds one report, or a list of them.
fn read(path: &Path) -> Result<Vec<Report>> {
    let not_a_report = || format!("{} is not a report", path.display());
    let one = |value: Value| {
        if let Some(version) = value["version"].as_u64().filter(|&version| version > Report::VERSION.into()) {
            bail!(
                "{} is of format version {version}, and this cargo-cla reads up to {}; upgrade it",
                path.display(),
                Report::VERSION
            );
        }
        let mut report: Report = serde_json::from_value(value).with_context(not_a_report)?;
        if report.name.is_empty() {
            report.name = super::show::name_of(path);
        }
        Ok(report)
    };
    match serde_json::from_str(&Source::read(path)?.text).with_context(not_a_report)? {
        Value::Array(values) => values.into_iter().map(one).collect(),
        value => one(value).map(|report| vec![report]),
    }
}

fn latest(directories: &[PathBuf], all: bool) -> Result<Vec<Report>> {
    let entries =
        directories.iter().flat_map(std::fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<PathBuf> =
        entries.filter(|path| path.extension().is_some_and(|extension| extension == "json")).collect();
    paths.sort_by_cached_key(|path| path.metadata().and_then(|file| file.modified()).ok());
    let readable = paths
        .iter()
        .filter_map(|path| read(path).inspect_err(|error| console::warn(format_args!("{error:#}"))).ok());
    let mut reports: Vec<Report> = readable.flatten().collect();
    let Some(run) = reports.last().map(|newest| newest.run_id.clone()) else {
        bail!(
            "there is no report in {}; run the tests first, with the same CLA_DIR",
            directories[0].display()
        );
    };
    let count = reports.len();
    reports.retain(|report| all || report.run_id == run);
    if reports.len() < count {
        console::note(format_args!(
            "left out {} from earlier runs; `--all` shows every one",
            console::counted(count - reports.len(), "report")
        ));
    }
    Ok(reports)
}
