//! Splits a table into cells, whatever separates them, and finds its header.

use anyhow::Result;
use cla_core::__private::nearest;
use cla_core::{Factor, Model};
use serde_json::Value;

use super::cells::{matching, resolve};
use super::source::{Source, Span};

/// Lines that may stand above the header.
const TITLE_LINES: usize = 100;

pub struct GridLine {
    pub cells: Vec<String>,
    pub span: Span,
}

pub struct TextGrid {
    pub header: GridLine,
    pub records: Vec<GridLine>,
}

/// The factor that a column's name stands for.
pub fn factor_named(model: &Model, name: &str) -> Option<usize> {
    let exact = model.find(name).map(|factor| factor.index());
    exact.or_else(|| {
        Some(matching(name, model.factors().iter().map(Factor::name)))
            .filter(|found| found.len() == 1)
            .map(|found| found[0])
    })
}

pub fn read(source: &Source, model: &Model) -> Result<TextGrid> {
    let opening: String =
        source.text.chars().filter(|character| !character.is_whitespace()).take(2).collect();
    if ["[{", "[]", "[[", "{\""].contains(&opening.as_str()) {
        return read_json(source, model);
    }
    let lines = || {
        source
            .text
            .lines()
            .filter(|line| !line.trim().is_empty())
            .take(TITLE_LINES)
            .map(|line| source.span_of(line))
    };
    let mut best: Option<(usize, usize, u8)> = None;
    for (line, delimiter) in lines().flat_map(|line| b"\t,;| ".map(|delimiter| (line.clone(), delimiter))) {
        let header = records(source, line.start..source.text.len(), delimiter)
            .next()
            .map_or(Vec::new(), |record| record.cells);
        let mut named: Vec<usize> = header.iter().filter_map(|name| factor_named(model, name)).collect();
        named.sort_unstable();
        named.dedup();
        // A title may mention a factor, but only a header is nothing else.
        let score = if delimiter == b' ' && named.len() < model.factors().len() { 0 } else { named.len() };
        if score > best.map_or(0, |(best, ..)| best) {
            best = Some((score, line.start, delimiter));
        }
        if score == model.factors().len() && delimiter != b' ' {
            break;
        }
    }
    if let Some(grid) =
        without_header(source, model).filter(|_| best.is_none_or(|(score, ..)| score < model.factors().len()))
    {
        return Ok(grid);
    }
    let Some((_, start, delimiter)) = best else {
        let first = lines().next().unwrap_or(0..0);
        let names: Vec<&str> = model.factors().iter().map(Factor::name).collect();
        let near = source.text[first.clone()]
            .split(['\t', ',', ';'])
            .find_map(|name| nearest(name.trim(), names.iter().copied()));
        return Err(source.error(
            first,
            format!(
                "no line of this table names the model's factors, such as `{}`",
                near.unwrap_or(names[0])
            ),
        ));
    };
    let mut records = records(source, start..source.text.len(), delimiter);
    let grid =
        TextGrid { header: records.next().expect("the header was read before"), records: records.collect() };
    check_nothing_is_lost(source, model, &grid, start, delimiter)?;
    Ok(grid)
}

fn records(source: &Source, span: Span, delimiter: u8) -> impl Iterator<Item = GridLine> + '_ {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source.text[span.clone()].as_bytes());
    std::iter::from_fn(move || {
        let start = reader.position().byte() as usize;
        let mut record = csv::StringRecord::new();
        reader.read_record(&mut record).ok().filter(|&more| more)?;
        let text = source.text[span.start + start..span.start + reader.position().byte() as usize]
            .trim_matches('\n');
        let cells =
            record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).map(str::to_owned).collect();
        Some(GridLine { cells, span: source.span_of(text) })
    })
}

fn is_row(model: &Model, cells: &[String]) -> bool {
    cells.len() == model.factors().len()
        && model.factors().iter().zip(cells).all(|(factor, cell)| resolve(factor, cell).is_ok())
}

/// Other tools print bare rows, with the factors in the model's order.
fn without_header(source: &Source, model: &Model) -> Option<TextGrid> {
    let all = |delimiter| records(source, 0..source.text.len(), delimiter);
    let delimiter = b"\t,; "
        .iter()
        .copied()
        .find(|&delimiter| all(delimiter).next().is_some_and(|first| is_row(model, &first.cells)))?;
    let header = GridLine {
        cells: model.factors().iter().map(|factor| factor.name().to_owned()).collect(),
        span: 0..0,
    };
    Some(TextGrid { header, records: all(delimiter).collect() })
}

/// Rows can hide above the header, or inside a cell whose quote is never closed.
fn check_nothing_is_lost(
    source: &Source,
    model: &Model,
    grid: &TextGrid,
    start: usize,
    delimiter: u8,
) -> Result<()> {
    let factors: Vec<Option<usize>> =
        grid.header.cells.iter().map(|name| factor_named(model, name)).collect();
    let is_data = |cells: Vec<&str>| {
        let mut columns =
            factors.iter().enumerate().filter_map(|(column, factor)| Some((cells.get(column), (*factor)?)));
        columns.all(|(cell, factor)| {
            cell.is_some_and(|cell| {
                !cell.trim().is_empty() && resolve(&model.factors()[factor], cell).is_ok()
            })
        })
    };
    if let Some(above) = records(source, 0..start, delimiter)
        .find(|record| is_data(record.cells.iter().map(String::as_str).collect()))
    {
        return Err(source.error(above.span, "this row is above the header, as if the header had been sorted with the rows; move the header to the top"));
    }
    let swallows = |record: &&GridLine| {
        record
            .cells
            .iter()
            .flat_map(|cell| cell.lines().skip(1))
            .any(|line| is_data(line.split(char::from(delimiter)).collect()))
    };
    match grid.records.iter().chain([&grid.header]).find(swallows) {
        Some(record) => {
            let line = source.text[record.span.clone()].lines().next().unwrap_or_default();
            Err(source.error(
                source.span_of(line),
                "a quote that opens in this row is not closed, and swallows the rows below",
            ))
        }
        None => Ok(()),
    }
}

/// A list of objects, objects one after another, or PICT's lists of `key` and `value`.
fn read_json(source: &Source, model: &Model) -> Result<TextGrid> {
    let malformed = |error: serde_json::Error| {
        let line = source
            .text
            .lines()
            .nth(error.line().saturating_sub(1))
            .unwrap_or(&source.text[source.text.len()..]);
        source.error(source.span_of(line), format!("this is not well-formed JSON: {error}"))
    };
    let mut items: Vec<&serde_json::value::RawValue> = Vec::new();
    for top in serde_json::Deserializer::from_str(&source.text).into_iter::<&serde_json::value::RawValue>() {
        let top = top.map_err(malformed)?;
        items.extend(
            serde_json::from_str::<Vec<&serde_json::value::RawValue>>(top.get())
                .unwrap_or_else(|_| vec![top]),
        );
    }
    let mut names = Vec::<String>::new();
    let mut records = Vec::new();
    for item in items {
        let span = source.span_of(item.get());
        let pair = |pair: &Value| Some((pair.get("key")?.as_str()?.to_owned(), pair.get("value")?.clone()));
        let fields: Option<Vec<(String, Value)>> = match serde_json::from_str(item.get()) {
            Ok(Value::Object(fields)) => Some(fields.into_iter().collect()),
            Ok(Value::Array(pairs)) => pairs.iter().map(pair).collect(),
            _ => None,
        };
        let mut cells = vec![String::new(); names.len()];
        for (name, value) in fields
            .ok_or_else(|| source.error(span.clone(), "expected an object with a value for each factor"))?
        {
            let column = names.iter().position(|other| {
                other.trim().eq_ignore_ascii_case(name.trim())
                    && (*other == name || model.find(other).is_none() || model.find(&name).is_none())
            });
            let column = column.unwrap_or_else(|| {
                names.push(name);
                cells.push(String::new());
                names.len() - 1
            });
            cells[column] = match value {
                Value::String(text) => crate::output::as_text(&text).into_owned(),
                Value::Null => String::new(),
                other => other.to_string(),
            };
        }
        records.push(GridLine { cells, span });
    }
    if records.is_empty() {
        names = model
            .factors()
            .iter()
            .map(|factor| factor.name().to_owned())
            .chain(["result".to_owned()])
            .collect();
    }
    Ok(TextGrid {
        header: GridLine { cells: names, span: records.first().map_or(0..0, |first| first.span.clone()) },
        records,
    })
}
