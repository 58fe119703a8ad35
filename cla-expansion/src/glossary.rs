//! All that a condition may name: the factors, their columns, and the values that are switched off.
//! A condition is read against those, then restated over the factors and values that there are.

use cla_core::__private::Listing;
use cla_core::{Expr, FactorId, Model, Term, ValueId};
use syn::{Error, Result};

use crate::argument::ArgumentSource;
use crate::attributes::Condition;
use crate::factor::{DeclaredFactor, DeclaredValue, has_no_values};
use crate::function::ParsedFunction;
use crate::text::Text;

/// Whether the values that are switched off are in a model, after the others.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Values {
    On,
    All,
}

pub(crate) struct Glossary<'f> {
    function: &'f ParsedFunction,
    names: Model,
    /// For each factor of `names`: the real factor, and its own value for each of that one's.
    meanings: Vec<(usize, Vec<usize>)>,
}

fn listed(factor: &DeclaredFactor, which: Values) -> impl Iterator<Item = &DeclaredValue> {
    factor.values.iter().chain(factor.off.iter().filter(move |_| which == Values::All))
}

/// The function's factors, with no constraint.
pub(crate) fn bare_model(function: &ParsedFunction, which: Values) -> Result<Model> {
    let mut model = Model::new();
    for factor in &function.factors {
        let mut other_factor =
            cla_core::Factor::new(&factor.name, listed(factor, which).map(|value| &value.label));
        for (at, value) in listed(factor, which).enumerate() {
            let qualified =
                factor.qualifier.as_ref().map(|qualifier| format!("{qualifier}::{}", value.label));
            let alias =
                value.alias.clone().filter(|alias| listed(factor, which).all(|other| other.label != *alias));
            other_factor = qualified
                .into_iter()
                .chain(alias)
                .fold(other_factor, |factor, alias| factor.with_alias(ValueId::new(at), alias));
        }
        model.add_factor(other_factor).map_err(|error| Error::new(factor.span, error))?;
    }
    Ok(model)
}

impl<'f> Glossary<'f> {
    pub(crate) fn new(function: &'f ParsedFunction) -> Result<Self> {
        let mut names = bare_model(function, Values::All)?;
        let mut meanings: Vec<_> = (function.factors.iter().enumerate())
            .map(|(at, factor)| (at, (0..listed(factor, Values::All).count()).listed()))
            .listed();
        for (at, factor) in function.factors.iter().enumerate() {
            let has_columns =
                listed(factor, Values::All).all(|value| value.parts.len() == factor.columns.len());
            for (column, name) in
                factor.columns.iter().enumerate().filter(|(_, name)| has_columns && *name != "_")
            {
                let mut labels = Vec::new();
                let mut positions = Vec::new();
                for label in listed(factor, Values::All).map(|value| Text::new(&value.parts[column]).string) {
                    positions.push(labels.iter().position(|other| *other == label).unwrap_or(labels.len()));
                    labels.extend((positions.last() == Some(&labels.len())).then_some(label));
                }
                meanings.extend(
                    names.add_factor(cla_core::Factor::new(name, labels)).ok().map(|_| (at, positions)),
                );
            }
        }
        Ok(Self { function, names, meanings })
    }

    pub(crate) fn read(&self, condition: &Condition, which: Values) -> Result<Expr> {
        // Its own function has checked it against the values that are off.
        if let Some((expr, _)) = &condition.shared {
            return Ok(if which == Values::On { expr.clone() } else { Expr::All(Vec::new()) });
        }
        let expr = self.names.parse(&condition.text.string).map_err(|error| {
            let message = self.explained(&error, &condition.text.string);
            let at_token = error.span().and_then(|bytes| condition.text.error(bytes, &message));
            at_token.unwrap_or_else(|| Error::new_spanned(&condition.attribute, message))
        })?;
        Ok(self.restated(&expr, which))
    }

    fn explained(&self, error: &cla_core::Error, text: &str) -> String {
        let message = error.to_string();
        let written = error.span().and_then(|bytes| text.get(bytes)).unwrap_or_default();
        match self
            .function
            .arguments
            .iter()
            .find(|argument| argument.name == written)
            .map(|argument| &argument.source)
        {
            Some(ArgumentSource::Unlisted(_)) => has_no_values(written),
            _ if ["at build time", "need number literals", "a constraint can use"]
                .iter()
                .any(|sign| message.contains(sign)) =>
            {
                format!("{message}\nany other condition can go in the body, as `cla_runner::assume!(..)`")
            }
            _ => message,
        }
    }

    /// The real factor for one of `names`, and its own value for each of that factor's.
    fn meaning(&self, factor: FactorId, which: Values) -> (FactorId, &[usize]) {
        let (real, positions) = &self.meanings[factor.index()];
        (FactorId::new(*real), &positions[..listed(&self.function.factors[*real], which).count()])
    }

    fn restated(&self, expr: &Expr, which: Values) -> Expr {
        let each = |parts: &[Expr]| parts.iter().map(|part| self.restated(part, which)).listed();
        match expr {
            Expr::In(factor, values) => {
                let (real, positions) = self.meaning(*factor, which);
                let having = |value: &ValueId| {
                    (0..positions.len())
                        .filter(|&at| positions[at] == value.index())
                        .map(ValueId::new)
                        .listed()
                };
                Expr::In(real, values.iter().flat_map(having).listed())
            }
            Expr::Not(inner) => Expr::Not(Box::new(self.restated(inner, which))),
            Expr::All(parts) => Expr::All(each(parts)),
            Expr::Any(parts) => Expr::Any(each(parts)),
            Expr::Compare(left, relation, right) => {
                Expr::Compare(self.restated_term(left, which), *relation, self.restated_term(right, which))
            }
            other => other.clone(),
        }
    }

    fn restated_term(&self, term: &Term, which: Values) -> Term {
        match term {
            Term::Factor(factor, numbers) => {
                let (real, positions) = self.meaning(*factor, which);
                Term::Factor(real, positions.iter().map(|&at| numbers[at]).listed())
            }
            Term::Apply(left, operator, right) => {
                self.restated_term(left, which).apply(*operator, self.restated_term(right, which))
            }
            other => other.clone(),
        }
    }
}
