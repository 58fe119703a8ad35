//! Folds arithmetic on number literals and the limits of integer types: `64 * 1024`, `1 << 20`, `u8::MAX`.

use super::lex;
use crate::limits;
use crate::model::{Number, Operator};

/// From the loosest to the tightest.
pub(super) const OPERATORS: [&[(&[&str], Operator)]; 3] = [
    &[(&["<", "<"], Operator::Shl), (&[">", ">"], Operator::Shr)],
    &[(&["+"], Operator::Add), (&["-"], Operator::Sub)],
    &[(&["*"], Operator::Mul), (&["/"], Operator::Div), (&["%"], Operator::Rem)],
];

/// The number that all of `words` come to.
pub(super) fn fold(words: &[&str]) -> Option<Number> {
    let mut rest = Some(words).filter(|words| words.len() <= limits::DEPTH)?;
    level(&mut rest, 0).filter(|_| rest.is_empty())
}

pub(super) fn of_text(text: &str) -> Option<Number> {
    lex::number(text).or_else(|| fold(&lex::words(text)))
}

fn eat(rest: &mut &[&str], words: &[&str]) -> bool {
    rest.starts_with(words).then(|| *rest = &rest[words.len()..]).is_some()
}

fn level(rest: &mut &[&str], depth: usize) -> Option<Number> {
    let Some(operators) = OPERATORS.get(depth) else { return cast(rest) };
    let mut left = level(rest, depth + 1)?;
    while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| eat(rest, sign)) {
        left = left.apply(operator, level(rest, depth + 1)?)?;
    }
    Some(left)
}

/// A cast is followed only if it leaves the number as it is.
fn cast(rest: &mut &[&str]) -> Option<Number> {
    let number = operand(rest)?;
    while let (["as", name, after @ ..], Number::Int(int)) = (*rest, number) {
        range(name).filter(|&(least, most)| (least..=most).contains(&int))?;
        *rest = after;
    }
    Some(number)
}

fn operand(rest: &mut &[&str]) -> Option<Number> {
    if eat(rest, &["-"]) {
        return Number::Int(0).apply(Operator::Sub, operand(rest)?);
    }
    if eat(rest, &["("]) {
        return level(rest, 0).filter(|_| eat(rest, &[")"]));
    }
    let (number, length) = limit(rest).or_else(|| Some((lex::number(rest.first()?)?, 1)))?;
    *rest = &rest[length..];
    Some(number)
}

/// The `MIN` or `MAX` that `words` start with, and how many tokens it takes.
pub(super) fn limit(words: &[&str]) -> Option<(Number, usize)> {
    match words {
        ["u128", ":", ":", "MAX", ..] => Some((Number::Float(u128::MAX as f64), 4)),
        [name, ":", ":", "MIN", ..] => Some((Number::Int(range(name)?.0), 4)),
        [name, ":", ":", "MAX", ..] => Some((Number::Int(range(name)?.1), 4)),
        _ => None,
    }
}

/// `usize` has 64 bits here on every machine, so that rows are the same on all.
fn range(name: &str) -> Option<(i128, i128)> {
    let (kind, bits) = name.split_at_checked(1)?;
    let bits: u32 = if bits == "size" {
        64
    } else {
        bits.parse().ok().filter(|bits| [8, 16, 32, 64, 128].contains(bits))?
    };
    match kind {
        "u" => Some((0, i128::MAX >> 127_u32.saturating_sub(bits))),
        "i" => Some((i128::MIN >> (128 - bits), i128::MAX >> (128 - bits))),
        _ => None,
    }
}
