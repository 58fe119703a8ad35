//! Comparisons: of a factor with a value, of two factors, of numbers, and of conditions.

use super::lex::{self, relation};
use super::names;
use super::parse::{Operand, Parser, Piece};
use crate::error::Result;
use crate::model::{Expr, FactorId, Relation, ValueId};

impl Parser<'_> {
    pub(super) fn comparison(&mut self) -> Result<Operand> {
        let start = self.at;
        if let Some(condition) = self.value_first()? {
            return Ok(self.operand(start, Piece::Condition(condition)));
        }
        let left = self.sum()?;
        let Some((relation, length)) = relation(self.rest()) else { return Ok(left) };
        self.at += length;
        let condition = match relation {
            Relation::Eq => self.equality(left)?,
            Relation::Ne => !self.equality(left)?,
            _ => {
                let left = self.number(left)?;
                let right = self.sum()?;
                Expr::Compare(left, relation, self.number(right)?)
            }
        };
        Ok(self.operand(start, Piece::Condition(condition)))
    }

    /// `Mono == display`, with the value on the left.
    fn value_first(&mut self) -> Result<Option<Expr>> {
        let is_equality = |words: &[&str]| matches!(words, ["=" | "!", "=", ..]);
        let rest = self.rest();
        let length = names::extent(rest, |words| is_equality(words) || matches!(words, ["&" | "|", ..]));
        if length == 0 || !is_equality(&rest[length..]) || self.names.factor(rest).is_some() {
            return Ok(None);
        }
        let negated = rest[length] == "!";
        let after = &rest[length + 2..];
        let Some((factor, name)) = self.names.factor(after).filter(|&(_, name)| ends_operand(&after[name..]))
        else {
            return Ok(None);
        };
        let Some(value) = self.value(factor, is_equality)? else { return Ok(None) };
        self.at += 2 + name;
        Ok(Some(if negated { !Expr::is(factor, value) } else { Expr::is(factor, value) }))
    }

    /// What follows `left ==`.
    fn equality(&mut self, left: Operand) -> Result<Expr> {
        if let Piece::Factor(factor) = left.piece {
            if let Some(value) = self.value(factor, ends_operand)? {
                return Ok(Expr::is(factor, value));
            }
            let written = &self.rest()[..names::extent(self.rest(), ends_operand)];
            let names_a_factor = (0..written.len()).any(|at| self.names.factor(&written[at..]).is_some());
            if !names_a_factor {
                return self.unknown_value(factor, written.len()).map(|()| Expr::In(factor, Vec::new()));
            }
        }
        let right = self.sum()?;
        self.equal(left, right)
    }

    fn equal(&self, left: Operand, right: Operand) -> Result<Expr> {
        let is_condition = |operand: &Operand| matches!(operand.piece, Piece::Condition(_));
        if is_condition(&left) || is_condition(&right) {
            let left = self.truth_term(left)?;
            let right = self.truth_term(right)?;
            return Ok(Expr::All(vec![left.clone().implies(right.clone()), right.implies(left)]));
        }
        let has_a_name =
            |factor| self.factor(factor).values().iter().any(|value| lex::number(value).is_none());
        let named = match (&left.piece, &right.piece) {
            (Piece::Factor(a), Piece::Factor(b)) if has_a_name(*a) || has_a_name(*b) => Some((a, b)),
            _ => None,
        };
        if let Some((a, b)) = named {
            // Numbers that are written in other ways are compared as numbers, unless their names agree.
            let by_name = self.same_value(*a, *b, left.tokens.start);
            let (Ok(numbers), Ok(other)) = (self.numbers(*a), self.numbers(*b)) else { return by_name };
            let is_alike = |x: usize, y: usize| self.factor(*a).values()[x] == self.factor(*b).values()[y];
            let agree = |x: usize| {
                (0..other.len()).all(|y| is_alike(x, y) == Relation::Eq.holds(numbers[x], other[y]))
            };
            if by_name.is_ok() && (0..numbers.len()).all(agree) {
                return by_name;
            }
        }
        Ok(Expr::Compare(self.number(left)?, Relation::Eq, self.number(right)?))
    }

    /// A side of `==` between conditions. It is written out twice, so nesting must stay small.
    pub(super) fn truth_term(&self, operand: Operand) -> Result<Expr> {
        let tokens = operand.tokens.clone();
        let condition = self.condition(operand)?;
        if condition.size() > 10_000 {
            return Err(
                self.error(tokens, "this comparison of conditions is too large; split the constraint")
            );
        }
        Ok(condition)
    }

    /// Two factors have values of the same name.
    fn same_value(&self, a: FactorId, b: FactorId, start: usize) -> Result<Expr> {
        let mut cases = Vec::new();
        for (one, other) in [(a, b), (b, a)] {
            for (value, name) in self.factor(one).values().iter().enumerate() {
                if let Some(twin) = self.factor(other).find(name) {
                    cases.push(Expr::All(vec![Expr::is(one, ValueId::new(value)), Expr::is(other, twin)]));
                }
            }
            if !cases.is_empty() {
                return Ok(Expr::Any(cases));
            }
        }
        let a = self.factor(a).name();
        let b = self.factor(b).name();
        Err(self.error(start..self.at, format!("`{a}` and `{b}` have no value written the same way")))
    }
}

fn ends_operand(words: &[&str]) -> bool {
    matches!(words, [] | ["&", "&", ..] | ["|", "|", ..] | [")" | "{" | "}" | ",", ..])
}
