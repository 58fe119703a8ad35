//! A model as a file gave it.

use anyhow::Result;
use cla_core::__private::hint;
use cla_core::{Expr, Factor, FactorId, Model, Number, ValueId};
use unicode_normalization::UnicodeNormalization;

use super::source::{Source, Span};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Dialect {
    Pict,
    Acts,
    Casa,
}

/// One value, before it is added to a model.
#[derive(Clone)]
pub struct ValueSpec {
    /// How tables show it, in rotation. A negative value in a PICT model has its prefix here.
    pub shown: Vec<String>,
    /// How constraints name it. Commands get the first.
    pub names: Vec<String>,
    pub negative: bool,
}

impl ValueSpec {
    pub fn plain(name: &str) -> Self {
        Self { shown: vec![name.to_owned()], names: vec![name.to_owned()], negative: false }
    }
}

/// A row, whole or partial, that the array must have.
pub struct Seed {
    pub condition: Expr,
    pub source: Source,
    pub span: Span,
}

pub struct Spec {
    pub model: Model,
    pub dialect: Dialect,
    pub values: Vec<Vec<ValueSpec>>,
    pub seeds: Vec<Seed>,
    /// The strength that the file asks for.
    pub strength: Option<usize>,
    pub case_sensitive: bool,
    /// The file that holds the constraints, and where each is.
    pub source: Source,
    pub constraint_spans: Vec<Span>,
}

/// A number as model files and spreadsheets write it.
pub fn number(text: &str) -> Option<Number> {
    let text = text.trim();
    let hex = text
        .strip_prefix("0x")
        .or(text.strip_prefix("0X"))
        .and_then(|digits| i128::from_str_radix(digits, 16).ok());
    let float = || text.parse::<f64>().ok().filter(|float| !float.is_nan()).map(Number::Float);
    hex.or(text.parse().ok()).map(Number::Int).or_else(float)
}

impl Spec {
    pub fn new(source: &Source, dialect: Dialect, case_sensitive: bool) -> Self {
        let values = Vec::new();
        let seeds = Vec::new();
        let constraint_spans = Vec::new();
        Self {
            model: Model::new(),
            dialect,
            values,
            seeds,
            strength: None,
            case_sensitive,
            source: source.clone(),
            constraint_spans,
        }
    }

    /// `text` as names are compared.
    pub fn fold(&self, text: &str) -> String {
        let text: String = text.nfc().collect();
        if self.case_sensitive { text } else { text.to_lowercase() }
    }

    pub fn name(&self, factor: FactorId) -> &str {
        self.model.factors()[factor.index()].name()
    }

    pub fn find(&self, name: &str) -> Option<FactorId> {
        let by = |name: &str| {
            let name = self.fold(name);
            self.model.factors().iter().position(|factor| self.fold(factor.name()) == name).map(FactorId::new)
        };
        self.model.find(name).or_else(|| by(name)).or_else(|| by(name.trim()))
    }

    pub fn factor(&self, name: &str, span: Span) -> Result<FactorId> {
        let names = self.model.factors().iter().map(Factor::name);
        self.find(name).ok_or_else(|| {
            self.source.error(span, format!("unknown parameter `{name}`; {}", hint(name.trim(), names)))
        })
    }

    pub fn add_factor(&mut self, name: &str, mut values: Vec<ValueSpec>, span: Span) -> Result<FactorId> {
        if self.find(name).is_some() {
            return Err(self.source.error(span, format!("there are two parameters named `{name}`")));
        }
        let count = values.len();
        let mut seen = std::collections::HashSet::new();
        values.retain(|value| seen.insert(value.shown[0].clone()));
        if values.len() < count {
            self.source.warn(span.clone(), format!("`{name}` lists a value twice; it counts once"));
        }
        if !values.is_empty() && values.iter().all(|value| value.negative) {
            return Err(self
                .source
                .error(span, format!("every value of `{name}` is negative; it needs one that is not")));
        }
        let mut factor = Factor::new(name, values.iter().map(|value| &value.shown[0]));
        for (id, value) in values.iter().enumerate().map(|(at, value)| (ValueId::new(at), value)) {
            let aliases = value.shown.iter().chain(&value.names).filter(|&alias| *alias != value.shown[0]);
            factor = aliases.fold(factor, |factor, alias| factor.with_alias(id, alias));
            if value.negative {
                factor = factor.with_negative(id);
            }
        }
        self.values.push(values);
        self.model.add_factor(factor).map_err(|error| self.source.error(span, error))
    }

    pub fn add_constraint(&mut self, constraint: Expr, span: Span) -> Result<()> {
        self.model.add_constraint(constraint).map_err(|error| self.source.error(span.clone(), error))?;
        self.constraint_spans.push(span);
        Ok(())
    }

    pub fn add_group(&mut self, factors: Vec<FactorId>, strength: usize, span: Span) -> Result<()> {
        self.model.add_group(factors, strength).map_err(|error| self.source.error(span, error))
    }

    /// An error from the model, shown at the constraints that it is about.
    pub fn blame(&self, error: cla_core::Error) -> anyhow::Error {
        let spans: Vec<Span> =
            error.constraints().iter().filter_map(|&at| self.constraint_spans.get(at).cloned()).collect();
        if spans.is_empty() {
            anyhow::anyhow!("{}: {error}", self.source.path)
        } else {
            self.source.located(spans, error).into()
        }
    }

    /// Why a row is not valid.
    pub fn objection(&self, row: &cla_core::Row) -> String {
        match self.model.constraints().iter().position(|constraint| !constraint.holds(row)) {
            Some(broken) => format!(
                "it breaks the constraint at {}",
                self.source.place(self.constraint_spans[broken].start)
            ),
            None => "it has more than one negative value".to_owned(),
        }
    }

    /// A constraint that rules `interaction` out, as this model's file would write it.
    pub fn exclusion(&self, interaction: &cla_core::Interaction) -> Option<String> {
        let term = |(factor, value): (FactorId, ValueId)| {
            let name = self.name(factor);
            let values = &self.values[factor.index()];
            let value = &values[value.index()].names[0];
            let is_bare = |text: &str| {
                number(text).is_some() || self.dialect == Dialect::Acts && ["true", "false"].contains(&text)
            };
            let escape = |text: &str, end: char| text.replace('\\', "\\\\").replace(end, &format!("\\{end}"));
            let value = if values.iter().all(|value| is_bare(&value.names[0])) {
                value.clone()
            } else {
                format!("\"{}\"", escape(value, '"'))
            };
            if self.dialect == Dialect::Pict {
                format!("[{}] = {value}", escape(name, ']'))
            } else {
                format!("{name} = {value}")
            }
        };
        let terms: Vec<String> = interaction.iter().map(term).collect();
        match self.dialect {
            Dialect::Pict => Some(format!("NOT ({});", terms.join(" AND "))),
            Dialect::Acts => Some(format!("!({})", terms.join(" && "))),
            Dialect::Casa => None,
        }
    }
}
