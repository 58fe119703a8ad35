//! Shows verdicts and writes tables, as the flags ask.

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use cla_core::{Fault, Model, Report, Row, Verdict};

use crate::cli::ViewOptions;
use crate::input::Spec;
use crate::output::{self, Format};
use crate::{console, interrupt};

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Success,
    /// A fault was found, or the array is not what was asked.
    Found,
    /// That of the harness, or of an interrupt.
    Other(ExitCode),
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        match status {
            Status::Success => Self::SUCCESS,
            Status::Found => Self::from(1),
            Status::Other(code) => code,
        }
    }
}

impl Status {
    pub fn found_if(found: bool) -> Self {
        if found { Self::Found } else { Self::Success }
    }

    /// The status of a command that makes runs.
    pub fn of_runs(is_red: bool) -> Self {
        if interrupt::stop_awaiting() {
            Self::Other(interrupt::STATUS.into())
        } else {
            Self::found_if(is_red)
        }
    }

    pub fn of(reports: &[Report]) -> Self {
        Self::found_if(reports.iter().any(|report| report.verdict != Verdict::Pass))
    }
}

pub fn write_file(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// With `as_list`, the JSON is a list of reports even if there is one.
pub fn show(reports: &[Report], view: &ViewOptions, as_list: bool) -> Result<()> {
    if view.json {
        let each: Vec<String> = reports.iter().map(|report| report.to_json().trim_end().to_owned()).collect();
        console::print(&if as_list { format!("[{}]\n", each.join(",\n")) } else { each.concat() + "\n" })?;
    } else if view.markdown {
        console::print(&output::markdown(reports))?;
    } else {
        console::print_verdict(&reports.iter().map(Report::to_string).collect::<Vec<_>>().join("\n"))?;
    }
    view.html.iter().try_for_each(|path| write_file(path, &output::html(reports)))
}

pub fn header(model: &Model) -> Vec<&str> {
    model.factors().iter().map(cla_core::Factor::name).collect()
}

pub fn rows_table(format: Format, model: &Model, rows: &[Row]) -> String {
    output::table(format, &header(model), &rows.iter().map(|row| model.values(row)).collect::<Vec<_>>())
}

/// What a model is called in a verdict.
pub fn name_of(model: &Path) -> String {
    model.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// For each confirmed fault, the constraint that sets it aside, in the syntax of the model's file.
pub fn exclusions(spec: &Spec, faults: &[Fault]) -> Option<String> {
    let confirmed = faults.iter().filter(|fault| fault.confirmed);
    let interactions: std::collections::BTreeSet<_> = confirmed.map(|fault| &fault.interaction).collect();
    let lines: Vec<String> =
        interactions.into_iter().filter_map(|interaction| spec.exclusion(interaction)).collect();
    (!lines.is_empty()).then(|| format!("to set this aside, add to the model:\n{}", lines.join("\n")))
}
