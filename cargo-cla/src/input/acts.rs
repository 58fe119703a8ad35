//! The text format of NIST's ACTS.

use anyhow::Result;
use cla_core::__private::hint;
use cla_core::{Expr, FactorId};

use super::cells::resolve;
use super::source::{Source, Span};
use super::spec::{Dialect, Seed, Spec, ValueSpec, number};
use super::tokens::tokenize;

const SECTIONS: [&str; 5] = ["System", "Parameter", "Relation", "Constraint", "Test Set"];

/// The name in a line such as `[Parameter]`.
pub fn section_name(line: &str) -> Option<&str> {
    Some(line.trim().strip_prefix('[')?.strip_suffix(']')?.trim())
}

pub fn read(source: &Source) -> Result<Spec> {
    let mut sections = <[Vec<&str>; 5]>::default();
    let mut current = None;
    for line in source.text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("--"))
    {
        let key = |name: &str| name.replace(' ', "").to_lowercase().trim_end_matches('s').to_owned();
        match (section_name(line), current) {
            (Some(name), _) => {
                let unknown = || {
                    source.error(source.span_of(name), format!("unknown section; {}", hint(name, SECTIONS)))
                };
                current =
                    Some(SECTIONS.iter().position(|section| key(section) == key(name)).ok_or_else(unknown)?);
            }
            (None, Some(section)) => sections[section].push(line),
            (None, None) if line.starts_with('#') => {}
            (None, None) => {
                return Err(source.error(
                    source.span_of(line),
                    "this is in no section; a title or a comment starts with `--`",
                ));
            }
        }
    }
    let [system, parameters, relations, constraints, tests] = sections;
    if let Some(stray) = system.iter().find(|line| !line.to_lowercase().starts_with("name")) {
        return Err(source
            .error(source.span_of(stray), "`[System]` holds only `Name:`; is a section's heading missing?"));
    }
    let mut spec = Spec::new(source, Dialect::Acts, false);
    parameters.iter().try_for_each(|line| add_parameter(&mut spec, source, line))?;
    relations.iter().try_for_each(|line| add_relation(&mut spec, source, line))?;
    for line in constraints {
        let start = source.span_of(line).start;
        add_constraint(&mut spec, line, |span| start + span.start..start + span.end)?;
    }
    add_tests(&mut spec, source, &tests)?;
    Ok(spec)
}

fn add_parameter(spec: &mut Spec, source: &Source, line: &str) -> Result<()> {
    let error = |part: &str, message: &str| source.error(source.span_of(part), message);
    let (head, list) = line
        .split_once(':')
        .ok_or_else(|| error(line, "expected a parameter, as in `name (enum) : value, value`"))?;
    let (name, kind) =
        head.trim().strip_suffix(')').and_then(|rest| rest.rsplit_once('(')).unwrap_or((head, "enum"));
    if let Some(at) = list.find(';') {
        return Err(error(
            &list[at..=at],
            "ACTS separates values with `,`; a `;`, as before invalid values, is not supported in the text format",
        ));
    }
    let fits: fn(&str) -> bool = match kind.trim().to_lowercase().as_str() {
        "enum" => |value| !value.is_empty(),
        "boolean" | "bool" => |value| value.to_lowercase().parse::<bool>().is_ok(),
        "int" | "integer" | "number" | "range" => |value| number(value).is_some(),
        _ => return Err(error(kind, "unknown type; expected `enum`, `boolean` or `int`")),
    };
    let mut values = Vec::new();
    for item in list.split(',').map(str::trim) {
        // Brackets mark a base choice, which matters to another of ACTS's algorithms.
        let item = section_name(item).unwrap_or(item);
        if !fits(item) {
            return Err(error(
                item,
                &format!("expected a value of type `{}`; list the values one by one", kind.trim()),
            ));
        }
        values.push(ValueSpec::plain(item));
    }
    spec.add_factor(name.trim(), values, source.span_of(name.trim())).map(drop)
}

fn add_relation(spec: &mut Spec, source: &Source, line: &str) -> Result<()> {
    let malformed = || source.error(source.span_of(line), "expected a relation, as in `R1 : (a, b, c, 3)`");
    let list = line.split_once('(').and_then(|(_, rest)| rest.strip_suffix(')'));
    let (members, strength) = list.and_then(|list| list.rsplit_once(',')).ok_or_else(malformed)?;
    let factors = members
        .split(',')
        .map(str::trim)
        .map(|name| spec.factor(name, source.span_of(name)))
        .collect::<Result<_>>()?;
    spec.add_group(factors, strength.trim().parse().map_err(|_| malformed())?, source.span_of(line))
}

/// `place` maps a span in `text` to one in the file.
pub fn add_constraint(spec: &mut Spec, text: &str, place: impl Fn(Span) -> Span) -> Result<()> {
    let tokens = tokenize(text, 0, Dialect::Acts)
        .map_err(|(span, message)| spec.source.error(place(span), message))?;
    spec.add_tokens(&tokens, place)
}

fn add_tests(spec: &mut Spec, source: &Source, lines: &[&str]) -> Result<()> {
    let Some(first) = lines.first() else { return Ok(()) };
    let cells = |line| str::split(line, ',').map(str::trim);
    let has_header = cells(first).any(|name| spec.find(name).is_some());
    let columns: Vec<FactorId> = if has_header {
        cells(first).map(|name| spec.factor(name, source.span_of(name))).collect::<Result<_>>()?
    } else {
        (0..spec.values.len()).map(FactorId::new).collect()
    };
    for line in &lines[usize::from(has_header)..] {
        add_test(
            spec,
            &columns,
            &cells(line).map(|cell| (cell, source.span_of(cell))).collect::<Vec<_>>(),
            source.span_of(line),
        )?;
    }
    Ok(())
}

/// A row of a test set, in which `*` or nothing leaves a value open.
pub fn add_test(spec: &mut Spec, columns: &[FactorId], cells: &[(&str, Span)], span: Span) -> Result<()> {
    if cells.len() != columns.len() {
        return Err(spec.source.error(
            span,
            format!("this test has {} values, but {} are expected", cells.len(), columns.len()),
        ));
    }
    let mut parts = Vec::new();
    for (&factor, (cell, span)) in
        columns.iter().zip(cells).filter(|(_, (cell, _))| !["*", ""].contains(cell))
    {
        let value = resolve(&spec.model.factors()[factor.index()], cell)
            .map_err(|message| spec.source.error(span.clone(), message))?;
        parts.push(Expr::is(factor, value));
    }
    spec.seeds.push(Seed { condition: Expr::All(parts), source: spec.source.clone(), span });
    Ok(())
}
