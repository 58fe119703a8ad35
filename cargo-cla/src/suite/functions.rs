//! The model of the `#[factors]` functions that a suite calls.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use cla_core::{Expr, Factor, Model, Row};

use super::log::{self, Function, Rule};

/// Variables to set, or with no value to remove.
pub(super) type Environment = Vec<(String, Option<String>)>;

pub struct Functions {
    pub(super) all: Vec<Function>,
    /// With the known bugs still in it, and without.
    pub whole: Model,
    pub model: Model,
    /// Each with its text.
    pub includes: Vec<(String, Expr)>,
    /// Each with the position of its function, and its text.
    pub(super) known_bugs: Vec<(usize, String, Expr)>,
    /// For each factor of a function: the position of that, and its bare name.
    owners: Vec<(usize, String)>,
}

impl Functions {
    pub fn new(mut all: Vec<Function>) -> Result<Self> {
        all.sort_by(|a, b| (&a.name, &a.qualifiers).cmp(&(&b.name, &b.qualifiers)));
        let mut keys = BTreeSet::new();
        all.retain(|function| keys.insert(function.key));
        let mut whole = Model::new();
        let (mut includes, mut known_bugs, mut owners) = (Vec::new(), Vec::new(), Vec::new());
        for (at, function) in all.iter().enumerate() {
            let start = whole.factors().len();
            for (name, values) in &function.factors {
                let is_a_rival = |other: &&Function| {
                    other.key != function.key && other.factors.iter().any(|own| own.0 == *name)
                };
                let rivals: Vec<&Function> = all.iter().filter(is_a_rival).collect();
                let is_its_own =
                    |qualifier: &&String| rivals.iter().all(|other| !other.qualifiers.contains(qualifier));
                let qualifier = function.qualifiers.iter().find(is_its_own).filter(|_| !rivals.is_empty());
                whole.add_factor(Factor::new(
                    qualifier.map_or(name.clone(), |own| format!("{own}.{name}")),
                    values,
                ))?;
                owners.push((at, name.clone()));
            }
            let read = |(text, code): &Rule| {
                Some((text.clone(), Expr::from_code(code)?.renumbered(&|factor| start + factor)))
            };
            let each = |rules: &[Rule]| {
                rules
                    .iter()
                    .map(read)
                    .collect::<Option<Vec<_>>>()
                    .context("use one version of cla-runner and cargo-cla")
            };
            for (_, constraint) in each(&function.constraints)? {
                whole.add_constraint(constraint)?;
            }
            includes.extend(each(&function.includes)?);
            known_bugs.extend(each(&function.known_bugs)?.into_iter().map(|(text, expr)| (at, text, expr)));
        }
        let mut model = whole.clone();
        for (.., bug) in &known_bugs {
            model.add_constraint(!bug.clone())?;
        }
        includes.retain(|include| model.conflicts_with(&include.1) == Ok(None));
        Ok(Self { all, whole, model, includes, known_bugs, owners })
    }

    pub fn with(self, more: &[Function]) -> Result<Self> {
        Self::new([&self.all[..], more].concat())
    }

    /// The values of a plain call.
    pub fn first_row(&self) -> Row {
        Row::from_indices(self.all.iter().flat_map(|function| function.first.iter().copied()))
    }

    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.all.iter().map(|function| &*function.name).collect();
        names.dedup();
        names
    }

    /// What gives a test's process these values.
    pub(super) fn environment(&self, row: &Row) -> Environment {
        let mut values = row.indices();
        let mut each = |function: &Function| {
            let own: Vec<String> =
                values.by_ref().take(function.factors.len()).map(|value| value.to_string()).collect();
            format!("{:x}:{}", function.key, own.join(","))
        };
        vec![(log::VALUES.to_owned(), Some(self.all.iter().map(&mut each).collect::<Vec<_>>().join(" ")))]
    }

    /// Reads a test's condition. It may name a factor in any way that fits just one; where several have its name,
    /// those of the functions that the test has `called` come first.
    pub(super) fn parse(&self, text: &str, called: &BTreeSet<u64>) -> Result<Expr, cla_core::Error> {
        let mut spellings: Vec<(String, usize)> = self
            .whole
            .factors()
            .iter()
            .enumerate()
            .map(|(at, factor)| (factor.name().to_owned(), at))
            .collect();
        let names = |(function, name): &(usize, String)| {
            let qualified = self.all[*function].qualifiers.iter().map(|own| format!("{own}.{name}"));
            qualified
                .chain([name.clone()])
                .filter(|own| text.replace(' ', "").contains(own))
                .collect::<Vec<_>>()
        };
        for spelling in self.owners.iter().flat_map(names).collect::<BTreeSet<_>>() {
            let mut fitting: Vec<usize> =
                (0..self.owners.len()).filter(|&at| names(&self.owners[at]).contains(&spelling)).collect();
            if fitting.len() > 1 {
                fitting.retain(|&at| called.contains(&self.all[self.owners[at].0].key));
            }
            if let ([only], None) = (&fitting[..], self.whole.find(&spelling)) {
                spellings.push((spelling, *only));
            }
        }
        let mut model = Model::new();
        for (spelling, at) in &spellings {
            model.add_factor(Factor::new(spelling, self.whole.factors()[*at].values()))?;
        }
        Ok(model.parse(text)?.renumbered(&|factor| spellings[factor].1))
    }
}
