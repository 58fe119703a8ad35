//! Tables of rows: arrays, seed rows and results.

use anyhow::Result;
use cla_core::__private::nearest;
use cla_core::{Expr, FactorId, Model, Observation, Row, Symptom, ValueId};

use super::cells::{observation, resolve};
use super::grid::{self, GridLine, factor_named};
use super::source::{Source, Span};
use super::spec::Seed;

/// A row, and where it was written.
pub struct TableRow {
    pub row: Row,
    pub observation: Option<Observation>,
    pub source: Source,
    pub span: Span,
}

impl TableRow {
    pub fn place(&self) -> String {
        self.source.place(self.span.start)
    }
}

struct Table<'a> {
    source: &'a Source,
    model: &'a Model,
    header: GridLine,
    /// The column of each factor.
    columns: Vec<Option<usize>>,
    records: Vec<GridLine>,
}

pub fn read_rows(source: &Source, model: &Model) -> Result<Vec<TableRow>> {
    Table::read(source, model)?.entries(None)
}

pub fn read_results(source: &Source, model: &Model) -> Result<Vec<TableRow>> {
    let table = Table::read(source, model)?;
    let named = |wanted: &str| {
        table
            .spare_columns()
            .filter(|(_, name)| name.trim().eq_ignore_ascii_case(wanted))
            .map(|(at, _)| at)
            .collect::<Vec<_>>()
    };
    match ["cla result", "result", "results", "outcome", "status"]
        .map(named)
        .into_iter()
        .find(|found| !found.is_empty())
        .as_deref()
    {
        Some(&[column]) => table.entries(Some(column)),
        Some(_) => Err(source.error(
            table.header.span.clone(),
            "there are two `result` columns; keep one, and give repeated runs rows of their own",
        )),
        None => Err(source.error(
            table.header.span.clone(),
            "this table has no `result` column; add one, with `pass` or `fail` in each row",
        )),
    }
}

/// An empty cell, or `*`, leaves the choice open, and so does a missing column.
pub fn read_seeds(source: &Source, model: &Model) -> Result<Vec<Seed>> {
    let table = Table::read(source, model)?;
    for (_, name) in table.spare_columns().filter(|(_, name)| !name.trim().is_empty()) {
        match table.near_missing_factor(name) {
            Some(near) => {
                return Err(source.error(
                    table.header.span.clone(),
                    format!("unknown factor `{name}`; did you mean `{near}`?"),
                ));
            }
            None => source.warn(
                table.header.span.clone(),
                format!("`{name}` is not a factor, so its column is ignored"),
            ),
        }
    }
    let seed = |record: &GridLine| {
        let given = |&factor: &usize| match table.cell(record, factor).trim() {
            "" => false,
            cell => cell != "*" || model.factors()[factor].find("*").is_some(),
        };
        let parts = (0..model.factors().len())
            .filter(given)
            .map(|factor| Ok(Expr::is(FactorId::new(factor), table.value(record, factor)?)));
        Ok(Seed {
            condition: Expr::All(parts.collect::<Result<_>>()?),
            source: source.clone(),
            span: record.span.clone(),
        })
    };
    table.records.iter().map(seed).collect()
}

impl<'a> Table<'a> {
    fn read(source: &'a Source, model: &'a Model) -> Result<Self> {
        let grid::TextGrid { header, mut records } = grid::read(source, model)?;
        let mut columns = vec![None; model.factors().len()];
        for (column, name) in header.cells.iter().enumerate() {
            let Some(factor) = factor_named(model, name) else { continue };
            // A factor named `result` has the first such column, and the results have the second.
            if columns[factor].is_some()
                && !["result", "message", "location"]
                    .iter()
                    .any(|column| name.trim().eq_ignore_ascii_case(column))
                && !name.trim().is_empty()
            {
                return Err(source.error(header.span, format!("there are two columns for `{}`", name.trim())));
            }
            columns[factor].get_or_insert(column);
        }
        // Files that were joined repeat their header, and Markdown underlines it.
        let can_be_blank = model.factors().iter().all(|factor| factor.find("").is_some());
        let is_blank =
            |record: &GridLine| !can_be_blank && record.cells.iter().all(|cell| cell.trim().is_empty());
        let is_rule = |record: &GridLine| {
            source.text[record.span.clone()].contains("---")
                && source.text[record.span.clone()].chars().all(|c| "|-: ".contains(c))
        };
        let mut table = Self { source, model, header, columns, records: Vec::new() };
        let is_header = |record: &GridLine| record.cells == table.header.cells && table.row(record).is_err();
        records.retain(|record| !is_blank(record) && !is_rule(record) && !is_header(record));
        let width = table.header.cells.len();
        if let Some(wide) =
            records.iter().find(|record| record.cells.iter().skip(width).any(|cell| !cell.trim().is_empty()))
        {
            let message = format!(
                "this row has {} cells, but the header has {width}; put a value that holds the separator in quotes",
                wide.cells.len()
            );
            return Err(source.error(wide.span.clone(), message));
        }
        table.records = records;
        Ok(table)
    }

    fn spare_columns(&self) -> impl Iterator<Item = (usize, &str)> {
        self.header
            .cells
            .iter()
            .map(String::as_str)
            .enumerate()
            .filter(|(column, _)| !self.columns.contains(&Some(*column)))
    }

    fn near_missing_factor(&self, name: &str) -> Option<&str> {
        let missing = self.model.factors().iter().zip(&self.columns).filter(|(_, column)| column.is_none());
        nearest(name.trim(), missing.map(|(factor, _)| factor.name()))
    }

    fn cell<'r>(&self, record: &'r GridLine, factor: usize) -> &'r str {
        self.columns[factor].and_then(|column| record.cells.get(column)).map_or("", String::as_str)
    }

    /// An error at a cell, as nearly as its text can be found in the row.
    fn error(&self, record: &GridLine, column: usize, message: String) -> anyhow::Error {
        let mut rest = &self.source.text[record.span.clone()];
        let mut span = record.span.clone();
        for cell in record.cells.iter().take(column + 1).map(|cell| cell.trim()) {
            let found = rest.find(cell).filter(|_| !cell.is_empty());
            span = found.map_or(record.span.clone(), |at| self.source.span_of(&rest[at..at + cell.len()]));
            rest = found.map_or(rest, |at| &rest[at + cell.len()..]);
        }
        self.source.error(if column < record.cells.len() { span } else { record.span.clone() }, message)
    }

    fn value(&self, record: &GridLine, factor: usize) -> Result<ValueId> {
        let found = resolve(&self.model.factors()[factor], self.cell(record, factor));
        found.map_err(|message| self.error(record, self.columns[factor].unwrap_or(usize::MAX - 1), message))
    }

    fn row(&self, record: &GridLine) -> Result<Row> {
        let values = (0..self.columns.len()).map(|factor| Ok(self.value(record, factor)?.index()));
        Ok(Row::from_indices(values.collect::<Result<Vec<_>>>()?))
    }

    /// How a run failed, from the optional `message` and `location` columns.
    fn symptom(&self, record: &GridLine) -> Option<Symptom> {
        let cell = |wanted: &str| {
            let (column, _) =
                self.spare_columns().find(|(_, name)| name.trim().eq_ignore_ascii_case(wanted))?;
            record.cells.get(column).map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
        };
        let symptom =
            Symptom::new(&anstream::adapter::strip_str(cell("message").unwrap_or_default()).to_string());
        cell("location").map(|location| symptom.clone().at(location)).or(cell("message").map(|_| symptom))
    }

    fn entries(&self, results: Option<usize>) -> Result<Vec<TableRow>> {
        if let Some(missing) = self.columns.iter().position(Option::is_none) {
            let name = self.model.factors()[missing].name();
            let near = self.spare_columns().find(|(_, spare)| self.near_missing_factor(spare) == Some(name));
            let hint = near.map_or(String::new(), |(_, spare)| format!("; is `{}` meant?", spare.trim()));
            return Err(self
                .source
                .error(self.header.span.clone(), format!("this table has no column for `{name}`{hint}")));
        }
        let entry = |record: &GridLine| {
            let row = self.row(record)?;
            let read = |column: usize| {
                observation(record.cells.get(column).map_or("", String::as_str))
                    .map_err(|message| self.error(record, column, message))
            };
            let mut observation = results.map(read).transpose()?.flatten();
            if let Some(Observation::Fail(symptoms)) = &mut observation {
                symptoms.extend(self.symptom(record));
            }
            Ok(TableRow { row, observation, source: self.source.clone(), span: record.span.clone() })
        };
        self.records.iter().map(entry).collect()
    }
}
