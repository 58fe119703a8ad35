//! Builds the model and its rows, and turns what is wrong with them into errors at the right tokens.

use std::sync::{Mutex, PoisonError};

use cla_core::__private::{Exploration, ExploreRequest, Extent, Listing};
use cla_core::{Coverage, ErrorKind, Expr, FactorId, Generator, Interaction, Model, Row, ValueId, limits};
use proc_macro2::Span;
use syn::{Error, Result};

use crate::attributes::Condition;
use crate::function::ParsedFunction;
use crate::glossary::{Glossary, Values, bare_model};
use crate::options::Options;

/// The tests that share `explore`, for the harness to spread over threads and partitions.
const EXPLORERS: u64 = 8;

pub(crate) struct PlannedRows {
    /// Known bugs are valid here, as their tests run them.
    pub(crate) model: Model,
    pub(crate) constraints: Vec<ResolvedCondition>,
    pub(crate) includes: Vec<ResolvedCondition>,
    pub(crate) known_bugs: Vec<ResolvedCondition>,
    pub(crate) rows: Vec<Row>,
    pub(crate) coverage: Vec<Coverage>,
    pub(crate) explorers: usize,
    pub(crate) warnings: Vec<(Span, String)>,
}

pub(crate) struct ResolvedCondition {
    pub(crate) text: String,
    pub(crate) expr: Expr,
    /// The name of its test, if it is a known bug of a `#[factors]` function.
    pub(crate) shared: Option<String>,
}

impl ResolvedCondition {
    fn new(condition: &Condition, expr: Expr) -> Self {
        Self {
            text: condition.text.string.clone(),
            expr,
            shared: condition.shared.as_ref().map(|shared| shared.1.clone()),
        }
    }
}

/// The conditions of a `#[factors]` function, checked.
pub(crate) struct SharedPlan {
    pub(crate) constraints: Vec<ResolvedCondition>,
    pub(crate) includes: Vec<ResolvedCondition>,
    pub(crate) known_bugs: Vec<ResolvedCondition>,
    /// What a plain call gives.
    pub(crate) first: Row,
    pub(crate) warnings: Vec<(Span, String)>,
}

impl SharedPlan {
    pub(crate) fn new(function: &ParsedFunction) -> Result<Self> {
        let planner = Planner::new(function)?;
        let warnings = planner.warnings()?;
        let known_bugs = planner.possible(&function.known_bugs, "known_bug")?;
        planner.tested(&known_bugs)?;
        let factors = (0..function.factors.len()).map(FactorId::new).listed();
        let first = planner.model.combinations(&factors, 1).map_err(|error| refusal(function, &error))?;
        Ok(Self {
            constraints: planner.constraints(),
            includes: planner.possible(&function.includes, "include")?,
            known_bugs,
            first: Row::from_indices(
                first.iter().flat_map(Interaction::iter).map(|(_, value)| value.index()),
            ),
            warnings,
        })
    }
}

struct Planner<'f> {
    function: &'f ParsedFunction,
    glossary: Glossary<'f>,
    model: Model,
    /// The model with the values that are switched off, if there are any. What is impossible only
    /// without those is no mistake.
    with_all: Option<Model>,
}

impl PlannedRows {
    pub(crate) fn new(options: &Options, function: &ParsedFunction) -> Result<Self> {
        let planner = Planner::new(function)?;
        let refused = |error| refusal(function, &error);
        let warnings = planner.warnings()?;
        let known_bugs = planner.possible(&function.known_bugs, "known_bug")?;
        let tested = planner.tested(&known_bugs)?;
        let mut includes = Vec::new();
        for include in planner.possible(&function.includes, "include")? {
            // One that only a known bug satisfies is held by that bug's test.
            if tested.conflicts_with(&include.expr).map_err(refused)?.is_none() {
                includes.push(include);
            }
        }
        let (rows, coverage) = array(options, function, &tested, &includes).map_err(refused)?;

        Ok(Self {
            constraints: planner.constraints(),
            coverage,
            explorers: explorers(options, &tested, &rows)?,
            model: planner.model,
            includes,
            known_bugs,
            rows,
            warnings,
        })
    }
}

type Array = std::result::Result<(Vec<Row>, Vec<Coverage>), cla_core::Error>;

/// An editor keeps this process, and expands a test again at each key. So an array is planned once for each shape
/// of model, whatever its names.
fn array(
    options: &Options,
    function: &ParsedFunction,
    model: &Model,
    includes: &[ResolvedCondition],
) -> Array {
    static PLANNED: Mutex<Vec<(String, Array)>> = Mutex::new(Vec::new());
    let planned = || PLANNED.lock().unwrap_or_else(PoisonError::into_inner);
    let Options { t, d, seed, effort, covering, .. } = options;
    let sizes = function.factors.iter().map(|factor| (factor.values.len(), factor.strength)).listed();
    let constraints = model.constraints().iter().map(Expr::to_code).listed();
    let included = includes.iter().map(|include| include.expr.to_code()).listed();
    let shape = format!("{t} {d} {seed} {effort:?} {covering} {sizes:?} {constraints:?} {included:?}");
    if let Some((_, array)) = planned().iter().find(|known| known.0 == shape) {
        return array.clone();
    }
    let generator = Generator::new(model, options.goal()).seed(*seed).effort(*effort);
    let generator =
        includes.iter().fold(generator, |generator, include| generator.include(include.expr.clone()));
    let rows = generator.at_most(limits::ROWS_OF_A_TEST, limits::INTERACTIONS_OF_A_TEST).generate();
    let array =
        rows.and_then(|array| Coverage::of(model, &array.rows, *t).map(|coverage| (array.rows, coverage)));
    // An error may have the names of factors in it, unless it is for the size.
    if array.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Limit) {
        planned().push((shape, array.clone()));
    }
    array
}

fn explorers(options: &Options, model: &Model, array: &[Row]) -> Result<usize> {
    let Some((text, span)) = &options.explore else { return Ok(0) };
    let extent = text.parse().map_err(|message| Error::new(*span, message))?;
    let limit = limits::EXPLORED;
    let runs = match extent {
        Extent::Runs(runs) if runs <= limit => runs,
        _ => {
            let request = ExploreRequest { array, t: options.t, extent, seed: options.seed, limit };
            Exploration::new(model, request).map_err(|error| Error::new(*span, error))?.runs()
        }
    };
    Ok(runs.min(EXPLORERS) as usize)
}

impl<'f> Planner<'f> {
    fn new(function: &'f ParsedFunction) -> Result<Self> {
        let glossary = Glossary::new(function)?;
        let constrained = |which: Values| {
            let mut model = bare_model(function, which)?;
            for constraint in &function.constraints {
                let expr = glossary.read(constraint, which)?;
                model
                    .add_constraint(expr)
                    .map_err(|error| Error::new_spanned(&constraint.attribute, error))?;
            }
            Ok::<_, Error>(model)
        };
        let has_off_values = function.factors.iter().any(|factor| !factor.off.is_empty());
        let model = constrained(Values::On)?;
        let with_all = has_off_values.then(|| constrained(Values::All)).transpose()?;
        Ok(Self { function, glossary, model, with_all })
    }

    fn constraints(&self) -> Vec<ResolvedCondition> {
        let both = self.function.constraints.iter().zip(self.model.constraints());
        both.map(|(condition, expr)| ResolvedCondition::new(condition, expr.clone())).listed()
    }

    /// Checks that the constraints leave every value some row.
    fn warnings(&self) -> Result<Vec<(Span, String)>> {
        let refused = |error| refusal(self.function, &error);
        let mut dead = self.model.dead_values().map_err(refused)?;
        if let Some(with_all) = &self.with_all {
            let always_dead = with_all.dead_values().map_err(refused)?;
            dead.retain(|value| always_dead.contains(value));
        }
        check_dead_values(self.function, &bare_model(self.function, Values::On)?, &self.model, &dead)
    }

    /// The conditions that some valid row satisfies. Another is an error, unless it needs what is off.
    fn possible(&self, conditions: &[Condition], attribute: &str) -> Result<Vec<ResolvedCondition>> {
        let mut rules = Vec::new();
        let refused = |error| refusal(self.function, &error);
        for condition in conditions {
            let expr = self.glossary.read(condition, Values::On)?;
            let Some(conflict) = self.model.conflicts_with(&expr).map_err(refused)? else {
                rules.push(ResolvedCondition::new(condition, expr));
                continue;
            };
            let whole = self.glossary.read(condition, Values::All)?;
            if self.with_all.as_ref().is_none_or(|model| model.conflicts_with(&whole) != Ok(None)) {
                let message = format!(
                    "no valid row satisfies this `#[{attribute}]`{}",
                    because_of(self.function, &conflict)
                );
                return Err(Error::new_spanned(&condition.attribute, message));
            }
        }
        Ok(rules)
    }

    /// The model that the rows are for: less the known bugs, and with each factor's own strength.
    fn tested(&self, known_bugs: &[ResolvedCondition]) -> Result<Model> {
        let mut model = self.model.clone();
        for ResolvedCondition { text, expr, .. } in known_bugs {
            let written = self
                .function
                .known_bugs
                .iter()
                .find(|condition| condition.text.string == *text)
                .map(|condition| &condition.attribute);
            model.add_constraint(!expr.clone()).map_err(|error| Error::new_spanned(written, error))?;
            model.dead_values().map_err(|error| match error.kind() {
                ErrorKind::Contradiction => Error::new_spanned(
                    written,
                    "with this, every valid row is a known bug; use `#[ignore]` or `#[should_panic]`",
                ),
                _ => Error::new_spanned(written, error),
            })?;
        }
        for (at, factor) in self.function.factors.iter().enumerate() {
            let strengthen = |strength| {
                model
                    .add_strength(FactorId::new(at), strength)
                    .map_err(|error| Error::new(factor.span, error))
            };
            factor.strength.map(strengthen).transpose()?;
        }
        Ok(model)
    }
}

fn refusal(function: &ParsedFunction, error: &cla_core::Error) -> Error {
    match error.constraints() {
        [] => Error::new_spanned(&function.body.sig.ident, error),
        [.., last] if error.kind() == ErrorKind::Contradiction && error.constraints().len() > 1 => {
            let message =
                format!("{error}; remove or loosen one of them:{}", listed(function, error.constraints()));
            Error::new_spanned(&function.constraints[*last].attribute, message)
        }
        [first, ..] => Error::new_spanned(&function.constraints[*first].attribute, error),
    }
}

fn listed(function: &ParsedFunction, constraints: &[usize]) -> String {
    constraints
        .iter()
        .map(|&index| format!("\n  #[constraint({})]", function.constraints[index].text.string))
        .listed()
        .concat()
}

fn because_of(function: &ParsedFunction, constraints: &[usize]) -> String {
    if constraints.is_empty() {
        String::new()
    } else {
        format!(", because of:{}", listed(function, constraints))
    }
}

/// A value that no row can hold would silently go untested, so it is an error. The exception is a
/// constraint of the form `!(..)`, which is how a verdict is pasted to set a known bug aside: it may
/// rule out one factor's values by name, and what else that rules out is a warning.
fn check_dead_values(
    function: &ParsedFunction,
    bare: &Model,
    model: &Model,
    dead: &[(FactorId, ValueId)],
) -> Result<Vec<(Span, String)>> {
    let mut warnings = Vec::new();
    let mut listed = Vec::new();
    for &(factor, value) in dead {
        let wanted = Expr::from(&Interaction::new([(factor, value)]));
        let mut strict = bare.clone();
        let mut is_named = false;
        for (constraint, written) in model.constraints().iter().zip(&function.constraints) {
            let pasted = written.text.string.starts_with("!(") && matches!(constraint, Expr::Not(_));
            let names_it = names(constraint, factor, value);
            let alone = constraint.factors().len() == 1;
            is_named |= pasted && names_it && alone;
            // No verdict names a value beside others if that value always fails.
            if !pasted || names_it && !alone {
                strict.add_constraint(constraint.clone()).map_err(|error| refusal(function, &error))?;
            }
        }
        if is_named {
            continue;
        }
        let conflict =
            |model: &Model| model.conflicts_with(&wanted).map_err(|error| refusal(function, &error));
        let name = &function.factors[factor.index()].name;
        let chosen = &function.factors[factor.index()].values[value.index()];
        let cause = because_of(function, &conflict(model)?.unwrap_or_default());
        let message =
            format!("no valid row has `{name} == {}`, so it would go untested{cause}", chosen.label);
        if conflict(&strict)?.is_some() {
            let advice = format!(
                "remove the value, loosen a constraint, or say that it is meant with `#[constraint(!({name} == {}))]`",
                chosen.label
            );
            return Err(Error::new_spanned(&chosen.place, format!("{message}\n{advice}")));
        }
        warnings.push((syn::spanned::Spanned::span(&chosen.place), message));
        listed.push(format!("`{name} == {}`", chosen.label));
    }
    if let [(first, _), _, ..] = warnings[..] {
        let message =
            format!("no valid row has these values, so they would go untested: {}", listed.join(", "));
        return Ok(vec![(first, message)]);
    }
    Ok(warnings)
}

fn names(expr: &Expr, factor: FactorId, value: ValueId) -> bool {
    match expr {
        Expr::In(named, values) => *named == factor && values.contains(&value),
        Expr::Not(inner) => names(inner, factor, value),
        Expr::All(parts) | Expr::Any(parts) => parts.iter().any(|part| names(part, factor, value)),
        _ => false,
    }
}
