//! CASA's format: `X.model` gives each factor's number of values, and `X.constraints` gives clauses
//! over values that are numbered across all factors.

use anyhow::Result;
use cla_core::{Expr, FactorId, ValueId, limits};

use super::source::Source;
use super::spec::{Dialect, Spec, ValueSpec};

struct Words<'s> {
    source: &'s Source,
    rest: &'s str,
}

impl<'s> Words<'s> {
    fn new(source: &'s Source) -> Self {
        Self { source, rest: &source.text }
    }

    /// A sign, or a run of other characters; empty at the end.
    fn word(&mut self) -> &'s str {
        let rest = self.rest.trim_start();
        let length = if rest.starts_with(['+', '-']) {
            1
        } else {
            rest.find(|c: char| c.is_whitespace() || "+-".contains(c)).unwrap_or(rest.len())
        };
        let word = if length == 0 { &self.rest[..0] } else { &rest[..length] };
        self.rest = &rest[length..];
        word
    }

    fn expected(&self, word: &str, what: &str) -> anyhow::Error {
        self.source.error(
            self.source.span_of(word),
            format!("{}expected {what}", if word.is_empty() { "the file ends early; " } else { "" }),
        )
    }

    fn number(&mut self, what: &str, allowed: std::ops::RangeInclusive<usize>) -> Result<usize> {
        let word = self.word();
        let bounds = if *allowed.end() == usize::MAX {
            String::new()
        } else {
            format!(", from {} to {}", allowed.start(), allowed.end())
        };
        word.parse()
            .ok()
            .filter(|number| allowed.contains(number))
            .ok_or_else(|| self.expected(word, &format!("{what}{bounds}")))
    }

    fn end(&mut self, after: String) -> Result<()> {
        match self.word() {
            "" => Ok(()),
            word => {
                Err(self.expected(word, &format!("the end of the file, after the {after} that it announces")))
            }
        }
    }
}

pub fn read(model: &Source, constraints: Option<&Source>) -> Result<Spec> {
    let mut spec = Spec::new(model, Dialect::Casa, false);
    let mut words = Words::new(model);
    let mut values = Vec::new();
    words.number("the strength", 0..=usize::MAX)?;
    let factors = words.number("the number of factors", 1..=limits::FACTORS)?;
    for factor in 0..factors {
        let size = words.number(&format!("the number of values of factor {factor}"), 1..=limits::VALUES)?;
        values.extend((0..size).map(|value| (FactorId::new(factor), ValueId::new(value))));
        if values.len() > 1_000_000 {
            return Err(words.expected(&model.text[..1], "at most 1000000 values in all"));
        }
        spec.add_factor(
            &format!("p{factor}"),
            (0..size).map(|value| ValueSpec::plain(&value.to_string())).collect(),
            0..0,
        )?;
    }
    words.end(format!("{factors} factors"))?;

    let Some(source) = constraints else { return Ok(spec) };
    spec.source = source.clone();
    words = Words::new(source);
    let clauses = words.number("the number of clauses, which may be 0", 0..=usize::MAX)?;
    for _ in 0..clauses {
        let start = source.span_of(words.rest.trim_start()).start;
        let mut literals = Vec::new();
        for _ in 0..words.number("the length of a clause", 1..=usize::MAX)? {
            let sign = words.word();
            if sign != "+" && sign != "-" {
                return Err(words.expected(sign, "`+` or `-`"));
            }
            let (factor, value) = values[words.number("a value", 0..=values.len() - 1)?];
            literals.push(if sign == "+" { Expr::is(factor, value) } else { !Expr::is(factor, value) });
        }
        spec.add_constraint(Expr::Any(literals), start..source.span_of(words.rest).start)?;
    }
    words.end(format!("{clauses} clauses"))?;
    Ok(spec)
}
