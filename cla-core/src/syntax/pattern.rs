//! `matches!` and its patterns.

use super::names;
use super::parse::Parser;
use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Expr, FactorId, Relation, ValueId};

impl Parser<'_> {
    /// What follows `matches!(`.
    pub(super) fn matches(&mut self) -> Result<Expr> {
        let condition = if self.names.factor(self.rest()).is_none() && self.eat(&["("]) {
            self.tuple_cases()?
        } else {
            let factor = self.subject()?;
            self.expect(",")?;
            self.alternatives(factor)?
        };
        if self.rest().first() == Some(&"if") {
            return Err(self.error(
                self.at..self.at + 1,
                "a guard is not supported; add it after `matches!(..)` with `&&`",
            ));
        }
        self.eat(&[","]);
        self.expect(")")?;
        Ok(condition)
    }

    fn subject(&mut self) -> Result<FactorId> {
        let Some((factor, length)) = self.names.factor(self.rest()) else {
            return Err(self.not_a_factor());
        };
        self.at += length;
        Ok(factor)
    }

    /// `a, b), (X, _) | (Y, 1)`.
    fn tuple_cases(&mut self) -> Result<Expr> {
        let mut factors = vec![self.subject()?];
        while self.eat(&[","]) {
            factors.push(self.subject()?);
        }
        self.expect(")")?;
        self.expect(",")?;
        let mut cases = Vec::new();
        while cases.is_empty() || self.eat(&["|"]) {
            let mut parts = Vec::new();
            for &factor in &factors {
                self.expect(if parts.is_empty() { "(" } else { "," })?;
                parts.push(self.alternatives(factor)?);
            }
            self.expect(")")?;
            cases.push(Expr::All(parts));
        }
        Ok(Expr::Any(cases))
    }

    fn alternatives(&mut self, factor: FactorId) -> Result<Expr> {
        let mut values = self.pattern(factor)?;
        while self.eat(&["|"]) {
            values.extend(self.pattern(factor)?);
        }
        Ok(Expr::In(factor, values))
    }

    fn pattern(&mut self, factor: FactorId) -> Result<Vec<ValueId>> {
        if let Some(value) = self.value(factor, ends_pattern)? {
            return Ok(vec![value]);
        }
        let length = names::extent(self.rest(), ends_pattern);
        let written = &self.rest()[..length];
        let values = match bounds(written) {
            Some(bounds) => {
                let numbers =
                    self.numbers(factor).map_err(|message| self.error(self.at..self.at + length, message))?;
                let within = |value: usize| {
                    bounds.iter().all(|&(relation, bound)| relation.holds(numbers[value], bound))
                };
                self.factor(factor).values_where(within)
            }
            None => {
                let fitting = self.factor(factor).spellings().filter(|(_, name)| names::fits(written, name));
                fitting.map(|(value, _)| value).listed()
            }
        };
        if values.is_empty() {
            return self.unknown_value(factor, length).map(|()| values);
        }
        self.at += length;
        Ok(values)
    }
}

fn ends_pattern(words: &[&str]) -> bool {
    matches!(words, [] | ["|" | "," | ")" | "if", ..])
}

/// The bounds of a range pattern such as `1..=4` or `8..`.
fn bounds(words: &[&str]) -> Option<Vec<(Relation, crate::model::Number)>> {
    let low = names::leading_number(words);
    let (relation, rest) = match &words[low.map_or(0, |(_, length)| length)..] {
        [".", ".", "=", rest @ ..] => (Relation::Le, rest),
        [".", ".", rest @ ..] => (Relation::Lt, rest),
        _ => return None,
    };
    let high = names::leading_number(rest);
    let ends = [low.map(|(number, _)| (Relation::Ge, number)), high.map(|(number, _)| (relation, number))];
    (high.map_or(0, |(_, length)| length) == rest.len()).then(|| ends.into_iter().flatten().listed())
}
