//! Recursive descent over a constraint. Values are matched against the model as the parser goes,
//! because a value can be any expression or type, such as `Vec<u8>` or a closure.

use std::ops::Range;

use super::constant;
use super::lex::{self, Token, relation};
use super::methods;
use super::names::{self, FactorNames};
use crate::error::{Error, Result};
use crate::limits;
use crate::listing::Listing;
use crate::model::{self, Expr, Factor, FactorId, Model, Number, Operator, Term, ValueId};

const SUPPORTED: &str = "a constraint can use == != < <= > >= && || ! + - * / %, `matches!` and `if a { b }`";

pub(super) struct Parser<'a> {
    model: &'a Model,
    text: &'a str,
    pub(super) names: FactorNames<'a>,
    tokens: Vec<Token<'a>>,
    words: Vec<&'a str>,
    pub(super) at: usize,
    depth: usize,
    /// The values that the model lacks, if those are to hold in no row and be no error.
    absent: Option<Vec<String>>,
}

/// A parsed piece, whose type its context may still decide.
pub(super) enum Piece {
    Condition(Expr),
    Number(Term),
    Factor(FactorId),
}

pub(super) struct Operand {
    pub(super) piece: Piece,
    pub(super) tokens: Range<usize>,
}

impl<'a> Parser<'a> {
    pub(super) fn parse(model: &'a Model, text: &'a str, allows_absent: bool) -> Result<(Expr, Vec<String>)> {
        let tokens = lex::tokens(text);
        let words = tokens.iter().map(|token| token.text).listed();
        let absent = allows_absent.then(Vec::new);
        let mut parser =
            Self { model, text, names: FactorNames::new(model), tokens, words, at: 0, depth: 0, absent };
        let whole = parser.disjunction()?;
        parser.eat(&[","]);
        if !parser.rest().is_empty() {
            return Err(parser.unexpected("the end of the constraint"));
        }
        Ok((parser.condition(whole)?, parser.absent.unwrap_or_default()))
    }

    pub(super) fn rest(&self) -> &[&'a str] {
        &self.words[self.at..]
    }

    pub(super) fn factor(&self, factor: FactorId) -> &'a Factor {
        &self.model.factors()[factor.index()]
    }

    pub(super) fn eat(&mut self, words: &[&str]) -> bool {
        let found = self.rest().starts_with(words);
        self.at += if found { words.len() } else { 0 };
        found
    }

    pub(super) fn expect(&mut self, word: &str) -> Result<()> {
        if self.eat(&[word]) { Ok(()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    fn span(&self, tokens: Range<usize>) -> Range<usize> {
        let start = self.tokens.get(tokens.start).map_or(self.text.len(), |token| token.span.start);
        let last = self.tokens.get(tokens.end.max(tokens.start + 1) - 1);
        start..last.map_or(self.text.len(), |token| token.span.end)
    }

    pub(super) fn error(&self, tokens: Range<usize>, message: impl Into<String>) -> Error {
        Error::syntax(self.span(tokens), message)
    }

    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let message = match self.rest() {
            [] => format!("the constraint ends early; expected {expected}"),
            ["=", ">", ..] => "write an implication as `if a { b }`".to_owned(),
            ["=", next, ..] if *next != "=" => "`=` does not compare; write `==`".to_owned(),
            rest @ [first, ..] if relation(rest).is_some() => {
                format!("unexpected `{first}`; join comparisons with `&&`")
            }
            [".", ..] => format!("methods and fields cannot be evaluated at build time; {SUPPORTED}"),
            [first, ..] => format!("unexpected `{first}`, expected {expected}; {SUPPORTED}"),
        };
        self.error(self.at..self.at + 1, message)
    }

    /// Passes over a value that `factor` lacks, if that is allowed.
    pub(super) fn unknown_value(&mut self, factor: FactorId, length: usize) -> Result<()> {
        if length == 0 {
            return Err(self.unexpected(&format!("a value of `{}`", self.factor(factor).name())));
        }
        let tokens = self.at..self.at + length;
        let message = model::unknown_value(self.factor(factor), &self.text[self.span(tokens.clone())]);
        let Some(absent) = &mut self.absent else { return Err(self.error(tokens, message)) };
        absent.push(message);
        self.at += length;
        Ok(())
    }

    /// Takes the value of `factor` that comes next, if one does.
    pub(super) fn value(
        &mut self,
        factor: FactorId,
        ends: impl Fn(&[&str]) -> bool,
    ) -> Result<Option<ValueId>> {
        let Some((values, length)) = names::values(self.factor(factor), self.rest(), ends) else {
            return Ok(None);
        };
        if let [first, second, ..] = values[..] {
            let [first, second] = [first, second].map(|value| &self.factor(factor).values()[value.index()]);
            let message = format!("this could be `{first}` or `{second}`; write it as it is in the list");
            return Err(self.error(self.at..self.at + length, message));
        }
        self.at += length;
        Ok(Some(values[0]))
    }

    pub(super) fn operand(&self, start: usize, piece: Piece) -> Operand {
        Operand { piece, tokens: start..self.at }
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > limits::DEPTH {
            Err(self.error(self.at..self.at + 1, model::too_deep()))
        } else {
            Ok(())
        }
    }

    fn disjunction(&mut self) -> Result<Operand> {
        self.joined(&["|", "|"], Expr::Any, |parser| parser.joined(&["&", "&"], Expr::All, Self::comparison))
    }

    fn joined(
        &mut self,
        by: &[&str],
        join: fn(Vec<Expr>) -> Expr,
        part: fn(&mut Self) -> Result<Operand>,
    ) -> Result<Operand> {
        let start = self.at;
        let first = part(self)?;
        if !self.rest().starts_with(by) {
            return Ok(first);
        }
        let mut parts = vec![self.condition(first)?];
        while self.eat(by) {
            let next = part(self)?;
            parts.push(self.condition(next)?);
        }
        Ok(self.operand(start, Piece::Condition(join(parts))))
    }

    pub(super) fn sum(&mut self) -> Result<Operand> {
        self.arithmetic(0)
    }

    /// Takes the next operator, unless it binds more loosely than `loosest`.
    fn operator(&mut self, loosest: usize) -> Option<(usize, Operator)> {
        (loosest..constant::OPERATORS.len()).find_map(|level| {
            constant::OPERATORS[level]
                .iter()
                .find(|(sign, _)| self.eat(sign))
                .map(|&(_, operator)| (level, operator))
        })
    }

    /// One call serves every level of precedence, which keeps deep nesting within the stack.
    fn arithmetic(&mut self, loosest: usize) -> Result<Operand> {
        let start = self.at;
        let depth = self.depth;
        let mut left = self.unary()?;
        while let Some((level, operator)) = self.operator(loosest) {
            self.deeper()?;
            let term = self.number(left)?;
            let right = self.arithmetic(level + 1)?;
            left = self.operand(start, Piece::Number(term.apply(operator, self.number(right)?)));
        }
        self.depth = depth;
        Ok(left)
    }

    fn unary(&mut self) -> Result<Operand> {
        let start = self.at;
        self.deeper()?;
        let piece = self.piece()?;
        self.depth -= 1;
        if matches!(self.rest(), ["." | "(" | "[" | "as", ..]) {
            return Err(self.unexpected("an operator"));
        }
        Ok(self.operand(start, piece))
    }

    fn piece(&mut self) -> Result<Piece> {
        if self.eat(&["matches", "!", "("]) {
            return Ok(Piece::Condition(self.matches()?));
        }
        if self.eat(&["more_than_one", "!", "("]) {
            return Ok(Piece::Condition(self.more_than_one()?));
        }
        if let Some((factor, length)) =
            self.names.factor(self.rest()).filter(|&(_, length)| length > 1 || !self.is_at_a_conditional())
        {
            self.at += length;
            return self.method(factor);
        }
        if let Some((number, length)) = names::leading_number(self.rest()) {
            self.at += length;
            return Ok(Piece::Number(Term::Constant(number)));
        }
        let word = self.rest().first().copied().unwrap_or_default();
        if !matches!(word, "!" | "-" | "(" | "if" | "true" | "false") {
            return Err(self.not_a_factor());
        }
        self.at += 1;
        Ok(match word {
            "!" => Piece::Condition(!self.unary().and_then(|inner| self.condition(inner))?),
            "-" => {
                let inner = self.unary().and_then(|inner| self.number(inner))?;
                Piece::Number(Term::Constant(Number::Int(0)).apply(Operator::Sub, inner))
            }
            "(" => {
                let inner = self.disjunction()?;
                self.expect(")")?;
                inner.piece
            }
            "if" => Piece::Condition(self.conditional()?),
            _ => Piece::Condition(Expr::constant(word == "true")),
        })
    }

    /// A factor, or what a method that follows says of it.
    fn method(&mut self, id: FactorId) -> Result<Piece> {
        let [".", name @ ("is_some" | "is_none" | "is_empty"), "(", ")", ..] = *self.rest() else {
            return Ok(Piece::Factor(id));
        };
        let factor = self.factor(id);
        let mut values = Vec::new();
        for (at, value) in factor.values().iter().enumerate() {
            let mut spellings = factor.spellings().filter(|(value, _)| value.index() == at);
            let Some(holds) = spellings.find_map(|(_, spelling)| methods::answer(name, spelling)) else {
                let factor_name = factor.name();
                let message = format!(
                    "`{name}()` cannot be told from how `{value}` is written; list the values, as in `matches!({factor_name}, a | b)`"
                );
                return Err(self.error(self.at + 1..self.at + 2, message));
            };
            values.extend(holds.then_some(crate::ValueId::new(at)));
        }
        self.at += 4;
        Ok(Piece::Condition(Expr::In(id, values)))
    }

    /// A factor may be named `if`, but no operand follows a factor.
    fn is_at_a_conditional(&self) -> bool {
        match self.rest() {
            ["if", "!", "=", ..] => false,
            ["if", next, ..] => {
                self.tokens[self.at].span.len() == 2
                    && next.starts_with(|letter| lex::is_word(letter) || "!(".contains(letter))
            }
            _ => false,
        }
    }

    pub(super) fn not_a_factor(&self) -> Error {
        let word = self.rest().first().copied().unwrap_or_default();
        if !word.starts_with(lex::is_word) || matches!(word, "match" | "let" | "else") {
            return self.unexpected("a factor or a number");
        }
        if matches!(self.rest(), [_, "(" | ":", ..] | [_, "!", "(", ..]) {
            return self.error(
                self.at..self.at + 1,
                format!("`{word}` cannot be evaluated at build time; {SUPPORTED}"),
            );
        }
        // A hyphen with no space around it is taken as part of the name, as in a Cargo feature.
        let start = self.tokens[self.at].span.start;
        let name = self.text[start..].split(|c| !lex::is_word(c) && !"-#".contains(c)).next().unwrap_or(word);
        let mut error = Error::syntax(start..start + name.len(), self.model.unknown_factor(name));
        error.is_unknown_factor = true;
        error
    }

    /// What follows `more_than_one!(`.
    fn more_than_one(&mut self) -> Result<Expr> {
        let mut parts = Vec::new();
        while parts.is_empty() || self.eat(&[","]) && self.rest().first() != Some(&")") {
            parts.push(self.disjunction().and_then(|part| self.truth_term(part))?);
        }
        self.expect(")")?;
        let with_an_earlier = |at: usize| Expr::All(vec![parts[at].clone(), Expr::Any(parts[..at].to_vec())]);
        Ok(Expr::Any((1..parts.len()).map(with_an_earlier).listed()))
    }

    /// What follows `if`.
    fn conditional(&mut self) -> Result<Expr> {
        let test = self.disjunction().and_then(|test| self.condition(test))?;
        let then = test.clone().implies(self.block()?);
        if !self.eat(&["else"]) {
            return Ok(then);
        }
        if test.size() > 10_000 {
            return Err(self.error(self.at..self.at + 1, "this condition is too large; split the constraint"));
        }
        let otherwise = match self.rest() {
            ["if", ..] => self.unary().and_then(|chained| self.condition(chained))?,
            _ => self.block()?,
        };
        Ok(Expr::All(vec![then, Expr::Any(vec![test, otherwise])]))
    }

    fn block(&mut self) -> Result<Expr> {
        self.expect("{")?;
        let inner = self.disjunction()?;
        self.expect("}")?;
        self.condition(inner)
    }

    pub(super) fn condition(&self, operand: Operand) -> Result<Expr> {
        let message = match operand.piece {
            Piece::Condition(condition) => return Ok(condition),
            Piece::Number(_) => {
                "this is a number, but a condition is needed; compare it with something".to_owned()
            }
            Piece::Factor(id) => {
                let factor = self.factor(id);
                if factor.values().iter().all(|value| value == "true" || value == "false") {
                    return Ok(Expr::In(id, factor.find("true").into_iter().listed()));
                }
                let name = factor.name();
                let value = &factor.values()[0];
                format!("`{name}` is not a `bool`; compare it with a value, as in `{name} == {value}`")
            }
        };
        Err(self.error(operand.tokens, message))
    }

    pub(super) fn number(&self, operand: Operand) -> Result<Term> {
        let message = match operand.piece {
            Piece::Number(term) => return Ok(term),
            Piece::Condition(_) => "this is a condition, but a number is needed".to_owned(),
            Piece::Factor(factor) => match self.numbers(factor) {
                Ok(numbers) => return Ok(Term::Factor(factor, numbers)),
                Err(message) => message,
            },
        };
        Err(self.error(operand.tokens, message))
    }

    pub(super) fn numbers(&self, factor: FactorId) -> std::result::Result<Vec<Number>, String> {
        let factor = self.factor(factor);
        let not_a_number = |value: &str| {
            let name = factor.name();
            format!(
                "order and arithmetic need number literals, but `{name}` has the value `{value}`; use `==` or `matches!`"
            )
        };
        let number = |(at, value): (usize, &String)| {
            let mut spellings = factor.spellings().filter(|(value, _)| value.index() == at);
            constant::of_text(value)
                .or_else(|| spellings.find_map(|(_, name)| constant::of_text(name)))
                .ok_or_else(|| not_a_number(value))
        };
        factor.values().iter().enumerate().map(number).collect()
    }
}
