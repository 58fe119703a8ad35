//! A configuration as the variable `CLA_ROW` has it: `factor=value,factor=value`.
//!
//! Names and values may hold any character, so they are matched against those of the model. A value
//! that could still be misread is written as its position: `#0` is the first.

use crate::listing::Listing;
use crate::model::{Factor, Model, Row};
use crate::suggest::hint;

/// The length of the text before its first comma outside quotes and brackets.
fn setting_length(text: &str) -> usize {
    let mut depth = 0_usize;
    let mut is_quoted = false;
    let mut characters = text.char_indices();
    while let Some((at, character)) = characters.next() {
        match character {
            '\\' if is_quoted => drop(characters.next()),
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            // A character, as opposed to a lifetime.
            '\'' if text[at..].chars().nth(2) == Some('\'') => drop(characters.nth(1)),
            '\'' if text[at + 1..].starts_with('\\') => drop(characters.nth(2)),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            ',' if depth == 0 => return at,
            _ => {}
        }
    }
    text.len()
}

/// The name in each setting of the text.
pub fn names_in_row(mut text: &str) -> Vec<&str> {
    let mut names = Vec::new();
    while !matches!(text.trim(), "" | "..") {
        let (setting, rest) = text.split_at(setting_length(text));
        names.extend(setting.split('=').next().map(str::trim));
        text = rest.get(1..).unwrap_or_default();
    }
    names
}

fn write_value(factor: &Factor, position: usize) -> String {
    let value = &factor.values()[position];
    let is_whole = setting_length(&format!("{value},")) == value.len() && value.trim() == value;
    let is_the_start_of_another =
        |other: &String| other.strip_prefix(value).is_some_and(|rest| rest.trim_start().starts_with(','));
    if is_whole && !value.contains('\0') && !factor.values().iter().any(is_the_start_of_another) {
        return value.clone();
    }
    let mut written = format!("#{position}");
    while factor.find(&written).is_some() {
        written.insert(1, '0');
    }
    written
}

/// The values that are not their factors' first, and `..` for the rest.
pub fn write_row(model: &Model, row: &Row) -> String {
    let changed = model.factors().iter().zip(row.indices()).filter(|(_, value)| *value > 0);
    let mut settings =
        changed.map(|(factor, value)| format!("{}={}", factor.name(), write_value(factor, value))).listed();
    if settings.len() < model.factors().len() {
        settings.push("..".to_owned());
    }
    settings.join(",")
}

/// How much of the text is for one model.
#[derive(Clone, Copy)]
pub enum Share<'a> {
    /// All of it. It gives every factor a value, or ends with `..`.
    Whole,
    /// The settings that name its factors, bare or after one of these prefixes. An earlier prefix wins.
    Part(&'a [String]),
}

/// The position of the value that `text` starts with, and what follows its comma.
fn read_value<'t>(factor: &Factor, text: &'t str) -> Result<(usize, &'t str), String> {
    let after = |spelling: &str| {
        let rest = text.strip_prefix(spelling)?.trim_start();
        rest.strip_prefix(',').or(rest.is_empty().then_some(""))
    };
    let longest = factor.spellings().filter_map(|(value, spelling)| Some((value.index(), after(spelling)?)));
    if let Some(found) = longest.least_by(|(_, rest)| rest.len()) {
        return Ok(found);
    }
    let written = text[..setting_length(text)].trim_end();
    let values = factor.values();
    let ending = (0..values.len()).filter(|&at| values[at].ends_with(&format!("::{written}"))).listed();
    let position =
        written.strip_prefix('#').and_then(|digits| digits.parse().ok()).filter(|&at| at < values.len());
    match (position, &ending[..]) {
        (Some(value), _) | (None, &[value]) => Ok((value, after(written).unwrap_or_default())),
        _ => {
            let hint = hint(written, values.iter().map(String::as_str));
            Err(format!("`{written}` is not a value of `{}`; {hint}", factor.name()))
        }
    }
}

/// Reads a configuration. A factor that it does not name has its first value, and the second result says
/// whether it names any.
///
/// # Errors
///
/// With what is wrong in the text.
pub fn read_row(model: &Model, text: &str, share: Share<'_>) -> Result<(Row, bool), String> {
    let factors = model.factors();
    let prefixes = if let Share::Part(prefixes) = share { prefixes } else { &[] };
    // Each factor's value, with the position of the prefix that it had.
    let mut values: Vec<Option<(usize, usize)>> = vec![None; factors.len()];
    let mut rest = text.trim();
    while !rest.is_empty() && rest != ".." {
        let mut named: Option<(usize, usize, &str)> = None;
        for (rank, prefix) in prefixes.iter().map(String::as_str).chain([""]).enumerate() {
            for (at, factor) in factors.iter().enumerate() {
                let after = rest.strip_prefix(prefix).and_then(|text| text.strip_prefix(factor.name()));
                let after = after.and_then(|text| text.trim_start().strip_prefix('=')).map(str::trim_start);
                if let Some(after) = after.filter(|after| named.is_none_or(|best| after.len() < best.2.len()))
                {
                    named = Some((at, rank, after));
                }
            }
        }
        rest = match (named, share) {
            (Some((at, rank, after)), _) => {
                let (value, after) = read_value(&factors[at], after)?;
                match values[at] {
                    Some((_, earlier)) if earlier == rank => {
                        return Err(format!("`{}` is given twice", factors[at].name()));
                    }
                    Some((_, earlier)) if earlier < rank => {}
                    _ => values[at] = Some((value, rank)),
                }
                after
            }
            (None, Share::Part(_)) => rest.get(setting_length(rest) + 1..).unwrap_or_default(),
            (None, Share::Whole) => {
                let name = rest.split(['=', ',']).next().unwrap_or(rest).trim();
                return Err(format!(
                    "expected `factor=value` at `{name}`; {}",
                    hint(name, factors.iter().map(Factor::name))
                ));
            }
        }
        .trim_start();
    }
    match values.iter().position(Option::is_none) {
        Some(missing) if rest.is_empty() && matches!(share, Share::Whole) => Err(format!(
            "`{}` has no value; give one for every factor, or end with `,..`",
            factors[missing].name()
        )),
        _ => Ok((
            Row::from_indices(values.iter().map(|value| value.map_or(0, |found| found.0))),
            values.iter().any(Option::is_some),
        )),
    }
}
