//! Reads models and tables.

mod acts;
mod acts_xml;
mod casa;
mod cells;
mod compare;
#[cfg(test)]
mod fuzz;
mod grid;
mod logic;
mod pict;
mod source;
mod spec;
mod table;
mod tokens;

use std::path::{Path, PathBuf};

use anyhow::Result;
pub use source::Source;
pub use spec::{Dialect, Seed, Spec};
pub use table::{TableRow, read_results, read_rows, read_seeds};

use crate::console;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading the model")]
pub struct ModelOptions {
    /// The model's format [default: by its content]
    #[arg(long, value_enum, value_name = "FORMAT")]
    model_format: Option<Dialect>,
    #[command(flatten)]
    pict: pict::PictOptions,
}

pub fn read_model(path: &Path, options: &ModelOptions) -> Result<Spec> {
    let spec = parse_model(&Source::read(path)?, options, || {
        let beside = casa_constraints(path);
        if beside.is_none() {
            console::warn(format_args!(
                "there is no {}, so the model has no constraints",
                path.with_extension("constraints").display()
            ));
        }
        beside.map(|path| Source::read(&path)).transpose()
    })?;
    // Finds contradictions now, so that every command reports them alike.
    spec.model.dead_values().map_err(|error| spec.blame(error))?;
    Ok(spec)
}

fn parse_model(
    source: &Source,
    options: &ModelOptions,
    constraints: impl FnOnce() -> Result<Option<Source>>,
) -> Result<Spec> {
    let text = source.text.trim_start();
    let is_xml = ["<?xml", "<!--", "<system"]
        .iter()
        .any(|start| text.get(..start.len()).is_some_and(|beginning| beginning.eq_ignore_ascii_case(start)));
    let is_heading =
        |name: &str| ["parameter", "parameters", "system"].contains(&name.to_lowercase().as_str());
    let has_parameter = text.lines().any(|line| line.contains(':') && !line.trim_start().starts_with('#'));
    let dialect = options.model_format.unwrap_or(
        if is_xml || text.lines().filter_map(acts::section_name).any(is_heading) {
            Dialect::Acts
        } else if text.starts_with(|first: char| first.is_ascii_digit())
            && !has_parameter
            && !text.contains(',')
        {
            Dialect::Casa
        } else {
            Dialect::Pict
        },
    );
    match dialect {
        Dialect::Pict => pict::read(source, &options.pict),
        Dialect::Acts if is_xml => acts_xml::read(source),
        Dialect::Acts => acts::read(source),
        Dialect::Casa => casa::read(source, constraints()?.as_ref()),
    }
}

/// `X.constraints` beside `X.model`, in any letter case.
fn casa_constraints(model: &Path) -> Option<PathBuf> {
    let wanted = model.with_extension("constraints");
    let folder = wanted.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut others = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let other = others
        .find(|entry| wanted.file_name().is_some_and(|name| entry.file_name().eq_ignore_ascii_case(name)));
    if wanted.exists() { Some(wanted) } else { other.map(|entry| entry.path()) }
}
