//! A configuration as the variable `CLA_ROW` has it.

use crate::listing::Listing;
use crate::model::{Model, Row};
use crate::suggest::hint;

/// The values that are not their factors' first, and `..` for the rest.
pub fn write_row(model: &Model, row: &Row) -> String {
    let all = model.factors().iter().zip(row.indices());
    let mut settings = all
        .filter(|(_, value)| *value > 0)
        .map(|(factor, value)| format!("{}={}", factor.name(), factor.values()[value]))
        .listed();
    if settings.len() < model.factors().len() {
        settings.push("..".to_owned());
    }
    settings.join(",")
}

/// Reads `factor=value,factor=value`. Names may hold any character, so they are matched against
/// those of the model, the longest first. A closing `..` gives every other factor its first value.
///
/// # Errors
///
/// With what is wrong in the text.
pub fn read_row(model: &Model, text: &str) -> Result<Row, String> {
    let factors = model.factors();
    let mut values = vec![None; factors.len()];
    let mut rest = text.trim();
    while !rest.is_empty() {
        if rest == ".." {
            return Ok(Row::from_indices(values.into_iter().map(Option::unwrap_or_default)));
        }
        let after_name = |at: usize| {
            Some((at, rest.strip_prefix(factors[at].name())?.trim_start().strip_prefix('=')?.trim_start()))
        };
        let Some((at, after)) =
            (0..factors.len()).filter_map(after_name).min_by_key(|(_, after)| after.len())
        else {
            let name = rest.split(['=', ',']).next().unwrap_or(rest).trim();
            let hint = hint(name, factors.iter().map(crate::Factor::name));
            return Err(format!("expected `factor=value` at `{name}`; {hint}"));
        };
        let factor = &factors[at];
        let name = factors[at].name();
        let after_value = |(value, spelling)| {
            let after: &str = after.strip_prefix::<&str>(spelling)?.trim_start();
            Some((value, after.strip_prefix(',').or(after.is_empty().then_some(""))?.trim_start()))
        };
        let Some((value, after)) =
            factor.spellings().filter_map(after_value).min_by_key(|(_, after)| after.len())
        else {
            let written = after.split(',').next().unwrap_or(after).trim();
            return Err(format!(
                "`{written}` is not a value of `{name}`; {}",
                hint(written, factor.values().iter().map(String::as_str))
            ));
        };
        if values[at].replace(value.index()).is_some() {
            return Err(format!("`{name}` is given twice"));
        }
        rest = after;
    }
    match values.iter().position(Option::is_none) {
        Some(missing) => Err(format!(
            "`{}` has no value; give one for every factor, or end with `,..`",
            factors[missing].name()
        )),
        None => Ok(Row::from_indices(values.into_iter().flatten())),
    }
}
