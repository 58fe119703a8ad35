//! PICT's model format: parameters, sub-models and constraints, in any order.

use anyhow::Result;
use cla_core::{FactorId, Number, Relation};

use super::source::Source;
use super::spec::{Dialect, Spec, ValueSpec, number};
use super::tokens::{ModelToken, tokenize};

/// What PICT sets with `/d`, `/a`, `/n` and `/c`.
#[derive(Clone, Default, clap::Args)]
pub struct PictOptions {
    /// PICT: names and values differ by letter case
    #[arg(long)]
    pub case_sensitive: bool,
    /// PICT: what separates values [default: ,]
    #[arg(long, value_name = "CHAR")]
    pub value_separator: Option<char>,
    /// PICT: what separates a value's aliases [default: |]
    #[arg(long, value_name = "CHAR")]
    pub alias_separator: Option<char>,
    /// PICT: what marks a negative value [default: ~]
    #[arg(long, value_name = "CHAR")]
    pub negative_prefix: Option<char>,
}

#[derive(Default)]
struct Statements<'s> {
    parameters: Vec<&'s str>,
    submodels: Vec<&'s str>,
    constraints: Vec<Vec<ModelToken>>,
}

pub fn read(source: &Source, options: &PictOptions) -> Result<Spec> {
    let statements = split(source)?;
    let mut spec = Spec::new(source, Dialect::Pict, options.case_sensitive);
    let separator =
        options.value_separator.unwrap_or_else(|| guess_separator(source, &statements.parameters));
    let mut orders = Vec::new();
    for &line in &statements.parameters {
        let Some((head, list)) = line.split_once(':').or_else(|| line.split_once(separator)) else {
            let message =
                "expected a parameter, as in `name: value, value`; a title or a comment starts with `#`";
            return Err(source.error(source.span_of(line), message));
        };
        let (name, order) = match head
            .split_once('@')
            .and_then(|(name, order)| Some((name, order.trim().parse::<usize>().ok()?)))
        {
            Some((name, order)) => (name.trim(), order),
            None => (head.trim(), 0),
        };
        let mut values = Vec::new();
        for item in list.split(separator).map(str::trim) {
            values.extend(read_item(&spec, item, options)?);
            if values.len() > cla_core::limits::VALUES {
                break;
            }
        }
        if name.starts_with('$') {
            source.warn(
                source.span_of(name),
                "PICT makes this a result column; here it is a parameter like any other",
            );
        }
        orders.push((spec.add_factor(name, values, source.span_of(name))?, order, line));
    }
    orders
        .into_iter()
        .try_for_each(|(factor, order, line)| add_order(&mut spec, factor, order, source.span_of(line)))?;
    statements.submodels.iter().try_for_each(|line| add_submodel(&mut spec, source, line, separator))?;
    statements.constraints.iter().try_for_each(|tokens| spec.add_tokens(tokens, |span| span))?;
    Ok(spec)
}

fn split(source: &Source) -> Result<Statements<'_>> {
    let text = &*source.text;
    let mut statements = Statements::default();
    let mut at = 0;
    while at < text.len() {
        let whole = text[at..].split('\n').next().unwrap_or_default();
        let line = whole.trim();
        let follows_constraint = at > 0 && !text[..at].ends_with('\n');
        if !line.is_empty() && !line.starts_with('#') && (follows_constraint || starts_constraint(line)) {
            let tokens =
                tokenize(text, at, Dialect::Pict).map_err(|(span, message)| source.error(span, message))?;
            at = tokens.last().map_or(text.len(), |last| last.span.end);
            statements.constraints.push(tokens);
            continue;
        }
        match line.chars().next() {
            None | Some('#') => {}
            Some('{') => statements.submodels.push(line),
            _ => statements.parameters.push(line),
        }
        at += whole.len() + 1;
    }
    Ok(statements)
}

/// A line that could be either is a constraint: taken for a parameter, it would be lost without a word.
fn starts_constraint(line: &str) -> bool {
    let upper = line.to_uppercase();
    let mut rest = upper.as_str();
    while let Some(after) = ["IF", "NOT", "("].iter().find_map(|word| rest.strip_prefix(word)) {
        rest = after.trim_start();
    }
    let before_colon = line.split([':', ',']).next().unwrap_or(line);
    let compares =
        before_colon.split_once('[').is_some_and(|(_, after)| after.contains(['=', '<', '>', '"', '{']));
    let is_function = ["ISNEGATIVE", "ISPOSITIVE"]
        .iter()
        .any(|name| rest.strip_prefix(name).is_some_and(|after| after.trim_start().starts_with('(')));
    let unbracketed = upper.starts_with("IF ") && upper.contains(" THEN ") && upper.ends_with(';');
    rest.is_empty() || rest.starts_with('[') || is_function || compares || unbracketed
}

/// Where commas are the decimal sign, people separate values with semicolons.
fn guess_separator(source: &Source, parameters: &[&str]) -> char {
    let with_semicolons: Vec<&&str> =
        parameters.iter().filter(|line| line.contains(';') && !line.contains(',')).collect();
    let Some(first) = with_semicolons.first() else { return ',' };
    let all = parameters.iter().all(|line| !line.contains(','));
    let reading = if all {
        "values are read as separated by `;`"
    } else {
        "this is read as one value, since other lines use `,`"
    };
    source.warn(source.span_of(first), format!("{reading}; `--value-separator` sets that"));
    if all { ';' } else { ',' }
}

/// One value, or all those of `<Name>`.
fn read_item(spec: &Spec, item: &str, options: &PictOptions) -> Result<Vec<ValueSpec>> {
    let source = &spec.source;
    if let Some(name) = item.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        if let Some(factor) = spec.find(name) {
            return Ok(spec.values[factor.index()].clone());
        }
        source.warn(
            source.span_of(item),
            format!("no earlier parameter is named `{name}`, so this is a value as it stands"),
        );
    }
    if item.is_empty() || item.contains(" #") {
        let what = if item.is_empty() {
            "this is an empty value"
        } else {
            "`#` starts a comment only at the start of a line, so this is all one value"
        };
        source.warn(source.span_of(item), what);
    }
    // A weight only breaks ties in PICT, and the search here has none to break.
    let is_weight =
        |text: &str| number(text).is_some_and(|weight| Relation::Ge.holds(weight, Number::Int(1)));
    let weighted =
        item.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')).filter(|(_, weight)| is_weight(weight));
    let item = weighted.map_or(item, |(value, _)| value.trim());
    let prefix = options.negative_prefix.unwrap_or('~');
    let (negative, item) = item.strip_prefix(prefix).map_or((false, item), |rest| (true, rest));
    let names: Vec<String> =
        item.split(options.alias_separator.unwrap_or('|')).map(|name| name.trim().to_owned()).collect();
    let shown =
        names.iter().map(|name| if negative { format!("{prefix}{name}") } else { name.clone() }).collect();
    Ok(vec![ValueSpec { shown, names, negative }])
}

/// `Name @ 3:` asks for that strength in every combination that has the parameter.
fn add_order(spec: &mut Spec, factor: FactorId, order: usize, span: super::source::Span) -> Result<()> {
    const MOST_GROUPS: usize = 50_000;
    let count = spec.values.len();
    let mut groups: Vec<Vec<FactorId>> = if order > 1 { vec![Vec::new()] } else { Vec::new() };
    for _ in 1..order.min(count) {
        let extend = |group: &Vec<FactorId>| {
            let others = (group.last().map_or(0, |last| last.index() + 1)..count)
                .map(FactorId::new)
                .filter(|&other| other != factor);
            others.map(|other| [&group[..], &[other]].concat()).collect::<Vec<_>>()
        };
        groups = groups.iter().flat_map(extend).take(MOST_GROUPS + 1).collect();
        if groups.len() > MOST_GROUPS {
            return Err(spec.source.error(
                span,
                format!("this order makes over {MOST_GROUPS} groups of parameters, the limit; lower it"),
            ));
        }
    }
    groups
        .into_iter()
        .try_for_each(|group| spec.add_group([&group[..], &[factor]].concat(), group.len() + 1, span.clone()))
}

fn add_submodel(spec: &mut Spec, source: &Source, line: &str, separator: char) -> Result<()> {
    let malformed = || source.error(source.span_of(line), "expected a sub-model, as in `{ A, B, C } @ 2`");
    let (members, order) = line[1..].rsplit_once('}').ok_or_else(malformed)?;
    let members = members.split(if members.contains(',') { ',' } else { separator }).map(str::trim);
    let factors = members.map(|name| spec.factor(name, source.span_of(name))).collect::<Result<_>>()?;
    // With no order it has the strength of the whole model, and so adds nothing.
    let order = match order.trim() {
        "" => 0,
        order => order
            .strip_prefix('@')
            .and_then(|digits| digits.trim().parse().ok())
            .filter(|&order| order > 0)
            .ok_or_else(malformed)?,
    };
    spec.add_group(factors, order, source.span_of(line))
}
