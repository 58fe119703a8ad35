//! Tables as TSV, CSV and JSON.

use std::borrow::Cow;
use std::path::Path;

use serde_json::{Map, Value};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    Tsv,
    Csv,
    /// A list of objects, fit for a CI matrix
    Json,
}

impl Format {
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "csv" => Self::Csv,
            Some(extension) if extension == "json" => Self::Json,
            _ => Self::Tsv,
        }
    }
}

/// A cell that a spreadsheet would run as a formula gets a leading `'`. Flags such as `-O2`, which
/// can call nothing, stay as scripts expect them.
pub fn as_text(cell: &str) -> Cow<'_, str> {
    let start = cell.trim_start_matches('\'').trim_start();
    let is_formula =
        start.starts_with(['=', '@']) || start.starts_with(['+', '-']) && start.contains(['(', '|', '!']);
    if is_formula { format!("'{cell}").into() } else { cell.into() }
}

pub fn table(format: Format, header: &[&str], rows: &[Vec<&str>]) -> String {
    let delimiter = match format {
        Format::Tsv => '\t',
        Format::Csv => ',',
        Format::Json => {
            let object = |row: &Vec<&str>| {
                header
                    .iter()
                    .zip(row)
                    .map(|(&name, &cell)| (name.to_owned(), Value::from(cell)))
                    .collect::<Map<_, _>>()
            };
            let lines: Vec<String> =
                rows.iter().map(|row| format!("\n  {}", Value::Object(object(row)))).collect();
            return format!("[{}\n]\n", lines.join(","));
        }
    };
    // TSV is quoted only where it must be, because it is mostly read by splitting at tabs.
    let cell = |cell: &str| {
        let cell = as_text(cell);
        let quote = if format == Format::Csv { cell.contains('"') } else { cell.starts_with('"') };
        let needs_quotes =
            quote || cell.contains([delimiter, '\n', '\r']) || cell.is_empty() && header.len() == 1;
        if needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell.into_owned() }
    };
    let line = |row: &[&str]| {
        row.iter().map(|text| cell(text)).collect::<Vec<_>>().join(&delimiter.to_string()) + "\n"
    };
    line(header) + &rows.iter().map(|row| line(row)).collect::<String>()
}
