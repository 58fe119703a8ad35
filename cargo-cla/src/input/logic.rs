//! The grammar of PICT and ACTS constraints, which differ in little but their spelling.

use cla_core::__private::hint;
use cla_core::{Expr, FactorId, Number, Operator, Relation, Term, limits};

use super::compare::{Comparer, ModelOperand, ModelPiece};
use super::source::Span;
use super::spec::{Dialect, Spec, number};
use super::tokens::{Mistake, ModelToken, TokenKind};

type Parsed = Result<ModelOperand, Mistake>;

struct Parser<'a> {
    comparer: Comparer<'a>,
    tokens: &'a [ModelToken],
    at: usize,
    depth: usize,
}

/// One constraint, and the warnings about it.
pub fn parse(spec: &Spec, tokens: &[ModelToken]) -> Result<(Expr, Vec<Mistake>), Mistake> {
    let mut parser = Parser { comparer: Comparer { spec, warnings: Vec::new() }, tokens, at: 0, depth: 0 };
    let constraint = parser.statement()?;
    if !parser.eat(&[";"]) && spec.dialect == Dialect::Pict {
        return Err(parser.unexpected("`;`"));
    }
    if parser.at < tokens.len() {
        return Err(parser.unexpected("the end of the constraint"));
    }
    Ok((constraint, parser.comparer.warnings))
}

impl Parser<'_> {
    fn eat(&mut self, signs: &[&str]) -> bool {
        let found = matches!(self.tokens.get(self.at), Some(ModelToken { kind: TokenKind::Sign(sign), .. }) if signs.contains(sign));
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, sign: &str) -> Result<(), Mistake> {
        if self.eat(&[sign]) { Ok(()) } else { Err(self.unexpected(&format!("`{sign}`"))) }
    }

    fn here(&self) -> Span {
        self.tokens.get(self.at).or(self.tokens.last()).map_or(0..0, |token| token.span.clone())
    }

    fn unexpected(&self, expected: &str) -> Mistake {
        (
            self.here(),
            format!(
                "expected {expected}{}",
                if self.at < self.tokens.len() { " here" } else { " after this" }
            ),
        )
    }

    /// What was parsed from the token at `start` on.
    fn since(&self, start: usize, piece: ModelPiece) -> ModelOperand {
        ModelOperand { piece, span: self.tokens[start].span.start..self.tokens[self.at - 1].span.end }
    }

    fn deeper(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        if self.depth > limits::DEPTH {
            return Err((
                self.here(),
                format!(
                    "the constraint is nested more than {} deep, the limit; split it into several",
                    limits::DEPTH
                ),
            ));
        }
        Ok(())
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        self.deeper()?;
        let operand = parse(self)?;
        self.depth -= 1;
        Ok(operand)
    }

    fn condition(&mut self, parse: fn(&mut Self) -> Parsed) -> Result<Expr, Mistake> {
        let operand = self.nested(parse)?;
        self.comparer.condition(operand)
    }

    fn statement(&mut self) -> Result<Expr, Mistake> {
        if !self.eat(&["IF"]) {
            return self.condition(Self::implication);
        }
        let test = self.condition(Self::implication)?;
        self.expect("THEN")?;
        let then = test.clone().implies(self.condition(Self::implication)?);
        if !self.eat(&["ELSE"]) {
            return Ok(then);
        }
        Ok(Expr::All(vec![then, Expr::Any(vec![test, self.condition(Self::implication)?])]))
    }

    fn implication(&mut self) -> Parsed {
        let start = self.at;
        let left = self.joined(&["OR", "||"], Expr::Any, |parser| {
            parser.joined(&["AND", "&&"], Expr::All, Self::negation)
        })?;
        // In PICT, `=>` is more likely a slip for `>=`.
        if self.comparer.spec.dialect == Dialect::Pict || !self.eat(&["=>"]) {
            return Ok(left);
        }
        let condition = self.comparer.condition(left)?.implies(self.condition(Self::implication)?);
        Ok(self.since(start, ModelPiece::Condition(condition)))
    }

    fn joined(&mut self, by: &[&str], join: fn(Vec<Expr>) -> Expr, part: fn(&mut Self) -> Parsed) -> Parsed {
        let start = self.at;
        let first = part(self)?;
        let mut parts = Vec::new();
        while self.eat(by) {
            let next = part(self)?;
            parts.push(self.comparer.condition(next)?);
        }
        if parts.is_empty() {
            return Ok(first);
        }
        parts.insert(0, self.comparer.condition(first)?);
        Ok(self.since(start, ModelPiece::Condition(join(parts))))
    }

    fn negation(&mut self) -> Parsed {
        let start = self.at;
        if !self.eat(&["NOT", "!"]) {
            return self.comparison();
        }
        let condition = !self.condition(Self::negation)?;
        Ok(self.since(start, ModelPiece::Condition(condition)))
    }

    fn comparison(&mut self) -> Parsed {
        use Relation::{Eq, Ge, Gt, Le, Lt, Ne};
        let start = self.at;
        let left = self.sum()?;
        let relations =
            [("=", Eq), ("==", Eq), ("<>", Ne), ("!=", Ne), ("<", Lt), ("<=", Le), (">", Gt), (">=", Ge)];
        let condition = if let Some((_, relation)) = relations.into_iter().find(|(sign, _)| self.eat(&[sign]))
        {
            let right = self.sum()?;
            self.comparer.compare(left, relation, right)?
        } else if let ModelPiece::Parameter(factor) = left.piece {
            let negated = self.eat(&["NOT"]);
            match self.membership(factor)? {
                Some(member) => {
                    if negated {
                        !member
                    } else {
                        member
                    }
                }
                None if negated => return Err(self.unexpected("`IN` or `LIKE`")),
                None if self.comparer.spec.dialect == Dialect::Pict
                    && !matches!(
                        self.tokens.get(self.at),
                        Some(ModelToken { kind: TokenKind::Sign(_), .. })
                    ) =>
                {
                    return Err(self.unexpected("a comparison, `IN` or `LIKE`"));
                }
                None => return Ok(left),
            }
        } else {
            return Ok(left);
        };
        Ok(self.since(start, ModelPiece::Condition(condition)))
    }

    fn membership(&mut self, factor: FactorId) -> Result<Option<Expr>, Mistake> {
        if self.eat(&["LIKE"]) {
            let pattern = self.atom()?;
            return self.comparer.like(factor, &pattern).map(Some);
        }
        if !self.eat(&["IN"]) {
            return Ok(None);
        }
        self.expect("{")?;
        let mut list = vec![self.atom()?];
        while self.eat(&[","]) {
            list.push(self.atom()?);
        }
        self.expect("}")?;
        self.comparer.one_of(factor, &list).map(Some)
    }

    fn sum(&mut self) -> Parsed {
        self.arithmetic(&[("+", Operator::Add), ("-", Operator::Sub)], |parser| {
            parser.arithmetic(&[("*", Operator::Mul), ("/", Operator::Div), ("%", Operator::Rem)], Self::atom)
        })
    }

    fn arithmetic(&mut self, operators: &[(&str, Operator)], part: fn(&mut Self) -> Parsed) -> Parsed {
        let start = self.at;
        let depth = self.depth;
        let mut left = part(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| self.eat(&[sign])) {
            self.deeper()?;
            let right = part(self)?;
            left = self.since(
                start,
                ModelPiece::Arithmetic(self.comparer.term(left)?.apply(operator, self.comparer.term(right)?)),
            );
        }
        self.depth = depth;
        Ok(left)
    }

    fn parameter(&self, name: &str, span: Span) -> Result<FactorId, Mistake> {
        let spec = self.comparer.spec;
        let names = spec.model.factors().iter().map(cla_core::Factor::name);
        spec.find(name)
            .ok_or_else(|| (span, format!("unknown parameter `{name}`; {}", hint(name.trim(), names))))
    }

    fn atom(&mut self) -> Parsed {
        let start = self.at;
        let spec = self.comparer.spec;
        let Some(ModelToken { kind, span }) = self.tokens.get(start) else {
            return Err(self.unexpected("a parameter or a value"));
        };
        self.at += 1;
        let piece = match kind {
            TokenKind::Parameter(name) => ModelPiece::Parameter(self.parameter(name, span.clone())?),
            TokenKind::Text(text) => ModelPiece::Literal(text.clone(), true),
            TokenKind::Number(text) => ModelPiece::Literal(text.clone(), false),
            TokenKind::Word(word) if spec.dialect == Dialect::Pict && number(word).is_none() => {
                return Err((
                    span.clone(),
                    format!(
                        "write a value in quotes, as `\"{word}\"`, and a parameter in brackets, as `[{word}]`"
                    ),
                ));
            }
            TokenKind::Word(word) => match spec.find(word).filter(|_| spec.dialect == Dialect::Acts) {
                Some(factor) => ModelPiece::Parameter(factor),
                None => ModelPiece::Literal(word.clone(), false),
            },
            TokenKind::Sign("(") => {
                let inner = self.nested(Self::implication)?;
                self.expect(")")?;
                inner.piece
            }
            TokenKind::Sign("+") => self.nested(Self::atom)?.piece,
            TokenKind::Sign("-") => match self.nested(Self::atom)? {
                ModelOperand { piece: ModelPiece::Literal(text, false), .. } if !text.starts_with('-') => {
                    ModelPiece::Literal(format!("-{text}"), false)
                }
                other => ModelPiece::Arithmetic(
                    Term::Constant(Number::Int(0)).apply(Operator::Sub, self.comparer.term(other)?),
                ),
            },
            TokenKind::Sign(function @ ("ISNEGATIVE" | "ISPOSITIVE")) => {
                let negative = self.some_negative()?;
                ModelPiece::Condition(if *function == "ISNEGATIVE" { negative } else { !negative })
            }
            TokenKind::Sign(_) => {
                return Err((span.clone(), "expected a parameter or a value here".to_owned()));
            }
        };
        Ok(self.since(start, piece))
    }

    /// What follows `ISNEGATIVE`: that one parameter, or with `()` any, has a negative value.
    fn some_negative(&mut self) -> Result<Expr, Mistake> {
        self.expect("(")?;
        let mut factors: Vec<FactorId> = (0..self.comparer.spec.values.len()).map(FactorId::new).collect();
        if let Some(ModelToken { kind: TokenKind::Parameter(name), span }) = self.tokens.get(self.at) {
            factors = vec![self.parameter(name, span.clone())?];
            self.at += 1;
        }
        self.expect(")")?;
        Ok(Expr::Any(factors.into_iter().map(|factor| self.comparer.negative(factor)).collect()))
    }
}

impl Spec {
    /// Adds the constraint that `tokens` spell. `place` maps a span among them to one in the file.
    pub fn add_tokens(&mut self, tokens: &[ModelToken], place: impl Fn(Span) -> Span) -> anyhow::Result<()> {
        let (constraint, warnings) =
            parse(self, tokens).map_err(|(span, message)| self.source.error(place(span), message))?;
        warnings.into_iter().for_each(|(span, message)| self.source.warn(place(span), message));
        self.add_constraint(constraint, place(tokens[0].span.start..tokens[tokens.len() - 1].span.end))
    }
}
