//! The model of a suite: the factors of the `#[factors]` functions that it calls, and then its variables.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use cla_core::__private::{BinaryMark, write_row};
use cla_core::{Expr, Factor, Model, Row};

use super::log::{self, EncodedCondition, FactorsFunction};
use super::marks::{self, Marks};
use super::variables::{Environment, Variable, environment};

pub struct Factors {
    pub(super) functions: Vec<FactorsFunction>,
    /// The key of each function that has been called, with the position of the one whose values it gets.
    pub(super) keys: Vec<(u64, usize)>,
    variables: Vec<Variable>,
    /// With the known bugs still in it, and without.
    pub whole: Model,
    pub model: Model,
    /// Each with its text.
    pub includes: Vec<(String, Expr)>,
    /// Each with the position of its function, and its text.
    pub(super) known_bugs: Vec<(usize, String, Expr)>,
    /// For each factor: the position of its function, if it has one, and the names that a condition may give it.
    spellings: Vec<(Option<usize>, Vec<String>)>,
    /// The factors of functions that are in a binary, and that no run has called.
    unreached: BTreeSet<String>,
}

/// The shortest name of a factor that no other has. Functions that nothing has called count too, so that a
/// filter does not change it.
fn name_of(
    factor: &str,
    function: &FactorsFunction,
    called: &[FactorsFunction],
    uncalled: &[&BinaryMark],
    is_taken: bool,
) -> String {
    let mut rivals: Vec<Vec<String>> = Vec::new();
    for other in called.iter().filter(|other| other.key != function.key) {
        rivals.extend(other.factors.iter().any(|other| other.0 == factor).then(|| other.qualifiers.clone()));
    }
    for mark in uncalled.iter().filter(|mark| marks::names(mark).skip(1).any(|name| name == factor)) {
        let segments: Vec<&str> = mark.module.split("::").collect();
        let modules = (0..segments.len()).map(|start| segments[start..].join("."));
        rivals.push(modules.chain(marks::names(mark).next().map(str::to_owned)).collect());
    }
    let qualifier =
        function.qualifiers.iter().find(|qualifier| rivals.iter().all(|other| !other.contains(qualifier)));
    qualifier
        .filter(|_| is_taken || !rivals.is_empty())
        .map_or(factor.to_owned(), |qualifier| format!("{qualifier}.{factor}"))
}

impl Factors {
    pub fn new(called: &[FactorsFunction], variables: &[Variable], marks: &Marks) -> Result<Self> {
        let mut called: Vec<&FactorsFunction> = called.iter().collect();
        called.sort_by_key(|function| (&function.name, &function.qualifiers));
        let (mut functions, mut keys) = (Vec::<FactorsFunction>::new(), Vec::<(u64, usize)>::new());
        for (at, function) in called.iter().enumerate() {
            if keys.iter().any(|known| known.0 == function.key) {
                continue;
            }
            let is_a_twin = |&position: &usize| {
                let mut sharing =
                    called[..at].iter().filter(|function| keys.contains(&(function.key, position)));
                sharing.all(|other| marks.are_twins(&other.mark, &function.mark))
            };
            let twin = (0..functions.len()).find(is_a_twin);
            keys.push((function.key, twin.unwrap_or(functions.len())));
            functions.extend(twin.is_none().then(|| (*function).clone()));
        }
        let is_known = |mark: &BinaryMark| {
            called.iter().any(|function| {
                marks::is_the_same(&function.mark, mark) || marks.are_twins(&function.mark, mark)
            })
        };
        let uncalled: Vec<&BinaryMark> =
            marks.functions().into_iter().filter(|mark| !is_known(mark)).collect();

        let mut whole = Model::new();
        let (mut includes, mut known_bugs, mut spellings) = (Vec::new(), Vec::new(), Vec::new());
        for (at, function) in functions.iter().enumerate() {
            let start = whole.factors().len();
            for (name, values) in &function.factors {
                let is_taken = variables.iter().any(|variable| variable.name == *name);
                whole.add_factor(Factor::new(
                    name_of(name, function, &functions, &uncalled, is_taken),
                    values,
                ))?;
                let twins = called.iter().filter(|function| keys.contains(&(function.key, at)));
                let qualified = twins
                    .flat_map(|function| &function.qualifiers)
                    .map(|qualifier| format!("{qualifier}.{name}"));
                spellings.push((Some(at), qualified.chain([name.clone()]).collect()));
            }
            let read = |(text, code): &EncodedCondition| {
                Some((text.clone(), Expr::from_code(code)?.renumbered(&|factor| start + factor)))
            };
            let each = |rules: &[EncodedCondition]| {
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
        for variable in variables {
            let qualified = |package: &String| format!("{}.{}", package.replace('-', "_"), variable.name);
            let names: Vec<String> =
                variable.packages.iter().map(qualified).chain([variable.name.clone()]).collect();
            let has_a_rival = variables.iter().filter(|other| other.name == variable.name).count() > 1;
            whole.add_factor(Factor::new(
                if has_a_rival { &names[0] } else { &variable.name },
                variable.labels(),
            ))?;
            spellings.push((None, names));
        }

        let mut model = whole.clone();
        for (.., bug) in &known_bugs {
            model.add_constraint(!bug.clone())?;
        }
        includes.retain(|include| model.conflicts_with(&include.1) == Ok(None));
        let unreached =
            uncalled.iter().flat_map(|mark| marks::names(mark).skip(1)).map(str::to_owned).collect();
        let variables = variables.to_vec();
        Ok(Self { functions, keys, variables, whole, model, includes, known_bugs, spellings, unreached })
    }

    /// The values of a plain call.
    pub fn first_row(&self) -> Row {
        let firsts = self.functions.iter().flat_map(|function| function.first.iter().copied());
        Row::from_indices(firsts.chain(self.variables.iter().map(|_| 0)))
    }

    /// What so many tests do that has them varied, as the end of a sentence.
    pub fn sources(&self, tests: usize) -> String {
        let ending = if tests == 1 { "s" } else { "" };
        let quoted = |verb: &str, names: BTreeSet<&str>| {
            (!names.is_empty()).then(|| format!("{verb}{ending} `{}`", Vec::from_iter(names).join("`, `")))
        };
        let functions = quoted("call", self.functions.iter().map(|function| &*function.name).collect());
        let variables = quoted("get", self.variables.iter().map(|variable| &*variable.name).collect());
        functions.into_iter().chain(variables).collect::<Vec<_>>().join(" or ")
    }

    /// The number of factors that are those of functions.
    fn of_functions(&self) -> usize {
        self.spellings.len() - self.variables.len()
    }

    fn variables(&self, row: &Row, package: &str) -> Environment {
        environment(&self.variables, row.indices().skip(self.of_functions()), package)
    }

    /// What gives these values to the process of a package's tests.
    pub(super) fn environment(&self, row: &Row, package: &str) -> Environment {
        let each = |&(key, function): &(u64, usize)| {
            let settings = row.indices().zip(&self.spellings).filter(|setting| setting.1.0 == Some(function));
            format!("{key:x}:{}", settings.map(|setting| setting.0.to_string()).collect::<Vec<_>>().join(","))
        };
        let values = self.keys.iter().map(each).collect::<Vec<_>>().join(" ");
        [self.variables(row, package), vec![(log::VALUES.to_owned(), Some(values))]].concat()
    }

    /// The same as a person would give it.
    pub(super) fn typed_environment(&self, row: &Row, package: &str) -> Environment {
        let mut model = Model::new();
        for factor in &self.whole.factors()[..self.of_functions()] {
            model.add_factor(factor.clone()).expect("the whole model has it");
        }
        let start = |row: &Row| Row::from_indices(row.indices().take(self.of_functions()));
        let mut variables = self.variables(row, package);
        if start(row) != start(&self.first_row()) {
            variables.push(("CLA_ROW".to_owned(), Some(write_row(&model, &start(row)))));
        }
        variables
    }

    /// The same as `--row` takes it. Where packages each have a variable of one name, this one's is always named.
    pub(super) fn typed_row(&self, row: &Row, package: &str) -> String {
        let mut values: Vec<usize> = row.indices().collect();
        let mut named = String::new();
        for (at, variable) in (self.of_functions()..).zip(&self.variables) {
            let name = self.whole.factors()[at].name();
            if !variable.packages.iter().any(|other| other == package) {
                values[at] = 0;
            } else if name != variable.name && values[at] == 0 {
                named += &format!("{name}=#0,");
            }
        }
        named + &write_row(&self.whole, &Row::from_indices(values))
    }

    /// A model in which a test's condition can be read, and the position of each of its factors in the whole one. The
    /// text may name a factor in any way that fits just one; where several have its name, those that reach the test come first.
    fn spelled(
        &self,
        text: &str,
        called: &BTreeSet<u64>,
        package: &str,
    ) -> Result<(Model, Vec<usize>), cla_core::Error> {
        let reaches = |&at: &usize| match self.spellings[at].0 {
            Some(function) => called.iter().any(|&key| self.keys.contains(&(key, function))),
            None => self.variables[at - self.of_functions()].packages.iter().any(|other| other == package),
        };
        let mut known: Vec<(&str, usize)> = self.whole.factors().iter().map(Factor::name).zip(0..).collect();
        let packed = text.replace(' ', "");
        let written = self
            .spellings
            .iter()
            .flat_map(|spelling| &spelling.1)
            .filter(|spelling| packed.contains(*spelling));
        for spelling in written.collect::<BTreeSet<_>>() {
            let mut fitting: Vec<usize> =
                (0..self.spellings.len()).filter(|&at| self.spellings[at].1.contains(spelling)).collect();
            if fitting.len() > 1 {
                fitting.retain(reaches);
            }
            if let ([only], None) = (&fitting[..], self.whole.find(spelling)) {
                known.push((spelling, *only));
            }
        }
        let mut model = Model::new();
        for (spelling, at) in &known {
            model.add_factor(Factor::new(*spelling, self.whole.factors()[*at].values()))?;
        }
        Ok((model, known.into_iter().map(|factor| factor.1).collect()))
    }

    /// Reads the condition of an expected failure, as [`Model::parse_partly`] does.
    pub(super) fn parse_partly(
        &self,
        text: &str,
        called: &BTreeSet<u64>,
        package: &str,
    ) -> Result<(Expr, Vec<String>), cla_core::Error> {
        let (model, positions) = self.spelled(text, called, package)?;
        let (condition, absent) = model.parse_partly(text)?;
        Ok((condition.renumbered(&|factor| positions[factor]), absent))
    }

    /// Reads a condition in the source. `None` if it names a factor that no run has reached so far.
    pub(super) fn parse(
        &self,
        text: &str,
        called: &BTreeSet<u64>,
        package: &str,
    ) -> Result<Option<Expr>, cla_core::Error> {
        let (model, positions) = self.spelled(text, called, package)?;
        match model.parse(text) {
            Ok(condition) => Ok(Some(condition.renumbered(&|factor| positions[factor]))),
            Err(error) => {
                let rest = &text[error.span().map_or(text.len(), |span| span.start)..];
                let name =
                    rest.split(|letter: char| !letter.is_alphanumeric() && !"_.".contains(letter)).next();
                let name = name.and_then(|name| name.rsplit('.').next()).unwrap_or_default();
                if self.unreached.contains(name) { Ok(None) } else { Err(error) }
            }
        }
    }
}
