//! Finds the factors and values that a run of tokens names.

use super::constant;
use super::lex::{self, is_word, nesting};
use crate::listing::Listing;
use crate::model::{Factor, FactorId, Model, Number, Relation, ValueId};
use crate::order;

/// The names of a model's factors, as tokens.
pub(super) struct FactorNames<'m>(Vec<Vec<&'m str>>);

impl<'m> FactorNames<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        Self(model.factors().iter().map(|factor| lex::words(factor.name())).listed())
    }

    /// The factor with the longest name that `words` start with, and that name's length.
    pub(super) fn factor(&self, words: &[&str]) -> Option<(FactorId, usize)> {
        let named = self.0.iter().enumerate().filter(|(_, name)| !name.is_empty() && words.starts_with(name));
        named.most_by(|(_, name)| name.len()).map(|(index, name)| (FactorId::new(index), name.len()))
    }
}

/// The values of `factor` that the start of `words` names best, and how many tokens that takes.
/// `ends` says whether a value may end before the tokens it is given. More than one is ambiguous.
pub(super) fn values(
    factor: &Factor,
    words: &[&str],
    ends: impl Fn(&[&str]) -> bool,
) -> Option<(Vec<ValueId>, usize)> {
    // A longer match beats a shorter one, and a whole name beats the end of a path.
    let mut found: Vec<((usize, bool), ValueId)> = Vec::new();
    let length = extent(words, &ends);
    let literal = leading_number(words)
        .filter(|&(_, end)| end >= length)
        .or_else(|| Some((constant::fold(&words[..length])?, length)));
    for (value, spelling) in factor.spellings() {
        let name = lex::words(spelling);
        for start in segment_starts(&name) {
            if start < name.len() && words.starts_with(&name[start..]) {
                found.push(((name.len() - start, start == 0), value));
            }
        }
        let equal = literal.filter(|&(written, _)| {
            constant::of_text(spelling).is_some_and(|number| Relation::Eq.holds(written, number))
        });
        found.extend(equal.map(|(_, length)| ((length, false), value)));
        if words.first().is_some_and(|first| first.starts_with('"') && *first == format!("{spelling:?}")) {
            found.push(((1, false), value));
        }
    }
    found.retain(|&((length, _), _)| ends(&words[length..]));
    let best = found.iter().map(|&(rank, _)| rank).max()?;
    let mut values: Vec<ValueId> =
        found.iter().filter(|&&(rank, _)| rank == best).map(|&(_, value)| value).listed();
    order::sort(&mut values);
    values.dedup();
    Some((values, best.0))
}

/// Where each segment of the path that `name` starts with begins.
fn segment_starts(name: &[&str]) -> Vec<usize> {
    let mut starts = vec![0];
    let mut at = 0;
    while at < name.len() && (name[at] == ":" || name[at].starts_with(is_word)) {
        at += 1;
        if name[..at].ends_with(&[":", ":"]) {
            starts.push(at);
        }
    }
    starts
}

/// The number that `words` start with, and how many tokens it takes.
pub(super) fn leading_number(words: &[&str]) -> Option<(Number, usize)> {
    match words {
        ["-", digits, ..] => Some((lex::number(&format!("-{digits}"))?, 2)),
        [digits, ..] => constant::limit(words).or_else(|| Some((lex::number(digits)?, 1))),
        [] => None,
    }
}

/// Whether `name`, or the end of its path, fits a pattern with `_` and `..` in it.
pub(super) fn fits(pattern: &[&str], name: &str) -> bool {
    let name = lex::words(name);
    segment_starts(&name).into_iter().any(|start| fits_tokens(pattern, &name[start..]))
}

fn fits_tokens(mut pattern: &[&str], mut name: &[&str]) -> bool {
    loop {
        (pattern, name) = match (pattern, name) {
            ([], []) => return true,
            (["_", rest @ ..], _) => (rest, &name[extent(name, |words| words[0] == ",")..]),
            ([".", ".", rest @ ..], _) => (rest, &name[extent(name, |_| false)..]),
            ([wanted, rest @ ..], [found, others @ ..]) if wanted == found => (rest, others),
            _ => return false,
        };
    }
}

/// The number of tokens before `stops` says so outside all brackets, or an outer bracket closes.
pub(super) fn extent(words: &[&str], stops: impl Fn(&[&str]) -> bool) -> usize {
    let mut depth = 0;
    for (at, word) in words.iter().enumerate() {
        if depth == 0 && (nesting(word) < 0 || stops(&words[at..])) {
            return at;
        }
        depth += nesting(word);
    }
    words.len()
}
