//! What a cell of a table means, after people and spreadsheets have had their way with it.

use cla_core::__private::hint;
use cla_core::{Factor, Observation, Relation, ValueId};
use unicode_normalization::UnicodeNormalization;

use super::spec::number;
use crate::output::as_text;

/// The positions among `names` that `cell` matches, by the strictest rule under which any does.
pub fn matching<'n>(cell: &str, names: impl Iterator<Item = &'n str> + Clone) -> Vec<usize> {
    let tidy = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").nfc().collect::<String>();
    let unquoted = |text: &str| tidy(text.trim().trim_start_matches('\'').trim_matches('"'));
    // Where `;` separates cells, `,` is the decimal sign. With three digits after it, it could be either.
    let grouped = cell.trim().rsplit_once(',').is_some_and(|(_, digits)| digits.len() == 3);
    let numeric = || number(&cell.replace(',', ".")).filter(|_| !grouped);
    let rules: [&dyn Fn(&str) -> bool; 6] = [
        &|name| as_text(name) == cell,
        &|name| name == cell,
        &|name| tidy(name) == tidy(cell),
        &|name| unquoted(name) == unquoted(cell),
        &|name| unquoted(name).to_lowercase() == unquoted(cell).to_lowercase(),
        &|name| numeric().zip(number(name)).is_some_and(|(a, b)| Relation::Eq.holds(a, b)),
    ];
    let by = |rule: &&dyn Fn(&str) -> bool| {
        names.clone().enumerate().filter(|(_, name)| rule(name)).map(|(at, _)| at).collect::<Vec<_>>()
    };
    rules.iter().map(by).find(|found| !found.is_empty()).unwrap_or_default()
}

pub fn resolve(factor: &Factor, cell: &str) -> Result<ValueId, String> {
    if let Some(exact) = factor.find(cell).filter(|_| !cell.starts_with('\'')) {
        return Ok(exact);
    }
    let spellings: Vec<(ValueId, &str)> = factor.spellings().collect();
    let mut found: Vec<ValueId> = matching(cell, spellings.iter().map(|&(_, name)| name))
        .into_iter()
        .map(|at| spellings[at].0)
        .collect();
    found.sort();
    found.dedup();
    let name = factor.name();
    let values = factor.values();
    let cell = cell.trim();
    match found[..] {
        [only] => Ok(only),
        [first, second, ..] => Err(format!(
            "`{cell}` could be `{}` or `{}`; write it as the model does",
            values[first.index()],
            values[second.index()]
        )),
        [] if cell.is_empty() => Err(format!("this row has no value for `{name}`")),
        [] => Err(format!(
            "`{cell}` is not a value of `{name}`; {}",
            hint(cell, values.iter().map(String::as_str))
        )),
    }
}

/// `None` for a row that has not been run.
pub fn observation(cell: &str) -> Result<Option<Observation>, String> {
    match cell.trim().trim_matches('"').to_lowercase().as_str() {
        "pass" | "passed" | "passes" | "ok" | "success" | "✓" | "✔" => Ok(Some(Observation::Pass)),
        "fail" | "failed" | "fails" | "failure" | "error" | "timeout" | "✗" | "✘" => {
            Ok(Some(Observation::Fail(Vec::new())))
        }
        "skip" => Ok(Some(Observation::Skip)),
        // `skipped` is what a CI job says of a step that it did not reach.
        "" | "-" | "?" | "n/a" | "skipped" | "cancelled" | "pending" | "not run" | "todo" => Ok(None),
        "0" | "1" | "true" | "false" | "yes" | "no" => {
            Err(format!("`{}` could mean either; write `pass` or `fail`", cell.trim()))
        }
        _ => Err(format!(
            "`{}` is not a result; write `pass`, `fail` or `skip`, or leave it empty if the row has not run",
            cell.trim()
        )),
    }
}
