//! What comparisons mean in PICT and ACTS, where a parameter's type comes from its values.

use std::collections::BTreeSet;

use cla_core::__private::{hint, nearest};
use cla_core::{Expr, FactorId, Number, Relation, Term, ValueId};

use super::source::Span;
use super::spec::{Dialect, Spec, ValueSpec, number};
use super::tokens::Mistake;

#[derive(Clone)]
pub enum ModelPiece {
    Condition(Expr),
    Arithmetic(Term),
    Parameter(FactorId),
    /// A value as it is written, and whether that is in quotes.
    Literal(String, bool),
}

#[derive(Clone)]
pub struct ModelOperand {
    pub piece: ModelPiece,
    pub span: Span,
}

/// Lowers comparisons, and collects what deserves a warning.
pub struct Comparer<'a> {
    pub spec: &'a Spec,
    pub warnings: Vec<Mistake>,
}

fn constant(truth: bool) -> Expr {
    if truth { Expr::All(Vec::new()) } else { Expr::Any(Vec::new()) }
}

impl Comparer<'_> {
    fn values(&self, factor: FactorId) -> &[ValueSpec] {
        &self.spec.values[factor.index()]
    }

    fn matching(&self, factor: FactorId, test: impl Fn(&ValueSpec) -> bool) -> Vec<ValueId> {
        self.values(factor)
            .iter()
            .enumerate()
            .filter(|(_, value)| test(value))
            .map(|(at, _)| ValueId::new(at))
            .collect()
    }

    pub fn negative(&self, factor: FactorId) -> Expr {
        Expr::In(factor, self.matching(factor, |value| value.negative))
    }

    /// A negative value need not be a number; no comparison of numbers holds for it.
    fn is_numeric(&self, factor: FactorId) -> bool {
        self.values(factor).iter().all(|value| value.negative || number(&value.names[0]).is_some())
    }

    /// PICT computes in floating point, and ACTS in integers.
    fn number(&self, text: &str) -> Option<Number> {
        match number(text)? {
            Number::Int(int) if self.spec.dialect == Dialect::Pict => Some(Number::Float(int as f64)),
            other => Some(other),
        }
    }

    pub fn term(&self, operand: ModelOperand) -> Result<Term, Mistake> {
        let message = match operand.piece {
            ModelPiece::Arithmetic(term) => return Ok(term),
            ModelPiece::Parameter(factor) if self.is_numeric(factor) => {
                let numbers = self
                    .values(factor)
                    .iter()
                    .map(|value| self.number(&value.names[0]).unwrap_or(Number::Float(f64::NAN)));
                return Ok(Term::Factor(factor, numbers.collect()));
            }
            ModelPiece::Parameter(factor) => {
                let text = self
                    .values(factor)
                    .iter()
                    .map(|value| &value.names[0])
                    .find(|name| number(name).is_none());
                format!(
                    "a number is needed, but `{}` has the value `{}`",
                    self.spec.name(factor),
                    text.map_or("", String::as_str)
                )
            }
            ModelPiece::Literal(text, _) => match self.number(&text) {
                Some(number) => return Ok(Term::Constant(number)),
                None => self.unknown_word(&text, "a number is needed"),
            },
            ModelPiece::Condition(_) => "a number is needed, but this is a condition".to_owned(),
        };
        Err((operand.span, message))
    }

    fn unknown_word(&self, text: &str, needed: &str) -> String {
        format!(
            "{needed}, and `{text}` is not a parameter; {}",
            hint(text, self.spec.model.factors().iter().map(cla_core::Factor::name))
        )
    }

    pub fn condition(&self, operand: ModelOperand) -> Result<Expr, Mistake> {
        let truth = |text: &str| text.to_lowercase().parse::<bool>().ok();
        let message = match operand.piece {
            ModelPiece::Condition(condition) => return Ok(condition),
            ModelPiece::Parameter(factor)
                if self.values(factor).iter().all(|value| truth(&value.names[0]).is_some()) =>
            {
                return Ok(Expr::In(
                    factor,
                    self.matching(factor, |value| truth(&value.names[0]) == Some(true)),
                ));
            }
            ModelPiece::Literal(text, _) => match truth(&text) {
                Some(truth) => return Ok(constant(truth)),
                None => self.unknown_word(&text, "a condition is needed"),
            },
            _ => "a condition is needed; compare this with something".to_owned(),
        };
        Err((operand.span, message))
    }

    /// The values of `factor` that a literal names.
    fn named(&self, factor: FactorId, text: &str, quoted: bool) -> Vec<ValueId> {
        let folded = self.spec.fold(text);
        let wanted = number(text).filter(|_| !quoted || self.is_numeric(factor));
        let is = |name: &String| {
            self.spec.fold(name) == folded
                || wanted.zip(number(name)).is_some_and(|(a, b)| Relation::Eq.holds(a, b))
        };
        let by_first_name = self.matching(factor, |value| is(&value.names[0]));
        if by_first_name.is_empty() {
            self.matching(factor, |value| value.names.iter().chain(&value.shown).any(is))
        } else {
            by_first_name
        }
    }

    /// `factor` has one of the values of `list`.
    ///
    /// An unknown value is an error, with two exceptions that PICT's own sample models need. If it
    /// resembles no value, and is either beside known values in a list or a value of another
    /// parameter, it is a warning and matches nothing, as in PICT.
    pub fn one_of(&mut self, factor: FactorId, list: &[ModelOperand]) -> Result<Expr, Mistake> {
        let mut literals = Vec::new();
        for item in list {
            let ModelPiece::Literal(text, quoted) = &item.piece else {
                return Err((item.span.clone(), "expected a value".to_owned()));
            };
            literals.push((text, item.span.clone(), self.named(factor, text, *quoted)));
        }
        let found: Vec<ValueId> = literals.iter().flat_map(|(_, _, values)| values.clone()).collect();
        for (text, span, _) in literals.into_iter().filter(|(_, _, values)| values.is_empty()) {
            let names = || self.values(factor).iter().map(|value| value.names[0].as_str());
            let message = format!("`{text}` is not a value of `{}`", self.spec.name(factor));
            let elsewhere = self.spec.values.iter().flatten().any(|value| value.names[0] == *text);
            let resembles = number(text).is_some() || nearest(text, names()).is_some();
            if self.spec.dialect != Dialect::Pict || resembles || found.is_empty() && !elsewhere {
                return Err((span, format!("{message}; {}", hint(text, names()))));
            }
            self.warnings.push((span, format!("{message}, so it matches no row")));
        }
        Ok(Expr::In(factor, found))
    }

    pub fn compare(
        &mut self,
        left: ModelOperand,
        relation: Relation,
        right: ModelOperand,
    ) -> Result<Expr, Mistake> {
        let equality = matches!(relation, Relation::Eq | Relation::Ne);
        let polar = |same: Expr| if relation == Relation::Eq { same } else { !same };
        let is_text = |operand: &ModelOperand| matches!(operand.piece, ModelPiece::Parameter(factor) if !self.is_numeric(factor));
        let can_be_text = |operand: &ModelOperand| {
            is_text(operand) || matches!(operand.piece, ModelPiece::Literal(_, true))
        };
        let as_text =
            (is_text(&left) || is_text(&right)) && (equality || can_be_text(&left) && can_be_text(&right));
        match (&left.piece, &right.piece) {
            (ModelPiece::Condition(_), _) | (_, ModelPiece::Condition(_)) if equality => {
                let span = left.span.clone();
                let a = self.condition(left)?;
                let b = self.condition(right)?;
                // Each side is written twice, so nesting these would grow without bound.
                if format!("{a:?}{b:?}").len() > 200_000 {
                    return Err((
                        span,
                        "this comparison of conditions is too large; split the constraint".to_owned(),
                    ));
                }
                Ok(polar(Expr::All(vec![a.clone().implies(b.clone()), b.implies(a)])))
            }
            (ModelPiece::Parameter(factor), ModelPiece::Literal(..)) if equality => {
                self.one_of(*factor, &[right]).map(polar)
            }
            (ModelPiece::Literal(..), ModelPiece::Parameter(factor)) if equality => {
                self.one_of(*factor, &[left]).map(polar)
            }
            (
                ModelPiece::Parameter(_) | ModelPiece::Literal(..),
                ModelPiece::Parameter(_) | ModelPiece::Literal(..),
            ) if as_text => {
                if !equality && self.spec.dialect == Dialect::Acts {
                    return Err((left.span.start..right.span.end, "only numbers have an order".to_owned()));
                }
                let order: BTreeSet<String> =
                    [&left, &right].into_iter().flat_map(|side| self.texts(side)).collect();
                let order: Vec<String> = order.into_iter().collect();
                let ranked = |side: &ModelOperand| {
                    let ranks = self
                        .texts(side)
                        .into_iter()
                        .map(|text| Number::Int(order.partition_point(|other| *other < text) as i128));
                    let ranks: Vec<Number> = ranks.collect();
                    if let ModelPiece::Parameter(factor) = side.piece {
                        Term::Factor(factor, ranks)
                    } else {
                        Term::Constant(ranks[0])
                    }
                };
                Ok(Expr::Compare(ranked(&left), relation, ranked(&right)))
            }
            _ => Ok(Expr::Compare(self.term(left)?, relation, self.term(right)?)),
        }
    }

    /// The texts that a parameter or literal can have, as they are compared.
    fn texts(&self, operand: &ModelOperand) -> Vec<String> {
        match &operand.piece {
            ModelPiece::Parameter(factor) => {
                self.values(*factor).iter().map(|value| self.spec.fold(&value.names[0])).collect()
            }
            ModelPiece::Literal(text, _) => vec![self.spec.fold(text)],
            _ => Vec::new(),
        }
    }

    pub fn like(&mut self, factor: FactorId, pattern: &ModelOperand) -> Result<Expr, Mistake> {
        let fitting = |pattern: &str| {
            Expr::In(
                factor,
                self.matching(factor, |value| is_like(&self.spec.fold(&value.names[0]), pattern)),
            )
        };
        let patterns = self.texts(pattern);
        match pattern.piece {
            ModelPiece::Literal(_, true) => {
                let condition = fitting(&patterns[0]);
                if condition == Expr::In(factor, Vec::new()) {
                    self.warnings.push((
                        pattern.span.clone(),
                        format!("no value of `{}` is like this", self.spec.name(factor)),
                    ));
                }
                Ok(condition)
            }
            ModelPiece::Parameter(other) => {
                let case = |(at, pattern): (usize, &String)| {
                    Expr::All(vec![Expr::is(other, ValueId::new(at)), fitting(pattern)])
                };
                Ok(Expr::Any(patterns.iter().enumerate().map(case).collect()))
            }
            _ => Err((pattern.span.clone(), "LIKE needs a pattern in quotes, or a parameter".to_owned())),
        }
    }
}

/// `*` is any run of characters, and `?` is any one.
fn is_like(text: &str, pattern: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    // Whether the pattern so far fits each prefix of the text.
    let mut fits: Vec<bool> = (0..=text.len()).map(|length| length == 0).collect();
    for wanted in pattern.chars() {
        if wanted == '*' {
            (1..fits.len()).for_each(|length| fits[length] |= fits[length - 1]);
        } else {
            (1..fits.len()).rev().for_each(|length| {
                fits[length] = fits[length - 1] && (wanted == '?' || wanted == text[length - 1])
            });
            fits[0] = false;
        }
    }
    fits[text.len()]
}
