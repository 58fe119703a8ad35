//! Constraints as text, in the syntax of `#[constraint(..)]`.

mod compare;
mod constant;
mod lex;
mod methods;
mod names;
mod parse;
mod pattern;

use crate::error::Result;
use crate::model::{Expr, Model};

impl Model {
    /// Reads a condition on this model's factors.
    ///
    /// The syntax is that of a Rust expression: `== != < <= > >= && || ! + - * / % << >>`, `matches!`,
    /// and `if a { b }` (a implies b), with or without `else`; and `more_than_one!(a, b, ..)`, of any
    /// conditions. A value is named as it is listed, by
    /// the unambiguous end of its path, or in double quotes. A factor whose values are `true` and
    /// `false` is a condition by itself.
    ///
    /// # Errors
    ///
    /// For anything else, and for an unknown factor or value. [`Error::span`](crate::Error::span)
    /// gives the place.
    pub fn parse(&self, text: &str) -> Result<Expr> {
        parse::Parser::parse(self, text, false).map(|parsed| parsed.0)
    }

    /// The same for a condition that may be about another build's factors, with a message for each name that this
    /// model lacks. No row has such a value, and no row satisfies a condition with such a factor.
    #[doc(hidden)]
    pub fn parse_partly(&self, text: &str) -> Result<(Expr, Vec<String>)> {
        match parse::Parser::parse(self, text, true) {
            Err(error) if error.is_unknown_factor => Ok((Expr::Any(Vec::new()), vec![error.to_string()])),
            other => other,
        }
    }

    /// The model with one more constraint, in the syntax of [`Model::parse`].
    ///
    /// # Errors
    ///
    /// As for [`Model::parse`].
    pub fn with_constraint(mut self, text: &str) -> Result<Self> {
        let constraint = self.parse(text).map_err(|error| error.about([self.constraints().len()]))?;
        self.add_constraint(constraint)?;
        Ok(self)
    }
}

/// A value as a constraint names it: as it is, or in quotes where that would not read back.
pub(crate) fn spell(value: &str) -> String {
    let words = lex::words(value);
    let mut depth = 0;
    let balanced = words.iter().all(|word| {
        depth += lex::nesting(word);
        depth >= 0 && *word != "\""
    });
    let plain = balanced && depth == 0 && !words.is_empty() && value.trim() == value;
    if plain && !value.contains(char::is_control) { value.to_owned() } else { format!("{value:?}") }
}
