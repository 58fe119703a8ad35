//! Builds the model and its rows, and turns what is wrong with them into errors at the right tokens.

use cla_core::{ErrorKind, Expr, FactorId, Generator, Interaction, Model, Row, ValueId};
use proc_macro2::Span;
use syn::{Error, Result};

use crate::factor::Factor;
use crate::function::{Condition, Function};
use crate::options::Options;

/// Each row is a test function for the compiler to build.
const MOST_ROWS: usize = 2_000;
/// The search runs unoptimised in most builds.
const MOST_INTERACTIONS: usize = 1_000_000;

pub(crate) struct Plan {
    pub(crate) model: Model,
    pub(crate) rows: Vec<Row>,
    pub(crate) warnings: Vec<(Span, String)>,
}

impl Plan {
    pub(crate) fn new(options: &Options, function: &Function) -> Result<Self> {
        let mut model = Model::new();
        for factor in &function.factors {
            model.add_factor(model_factor(factor)).map_err(|error| Error::new(factor.span, error))?;
        }
        let bare = model.clone();
        for constraint in &function.constraints {
            model
                .add_constraint(parse(&model, constraint)?)
                .map_err(|error| Error::new_spanned(&constraint.attribute, error))?;
        }
        let refused = |error| refusal(function, &error);
        let dead = model.dead_values().map_err(refused)?;
        let warnings = check_dead_values(function, &bare, &model, &dead)?;

        let mut generator = Generator::new(&model, options.goal()).seed(options.seed).effort(options.effort);
        for include in &function.includes {
            let condition = parse(&model, include)?;
            if let Some(conflict) = model.conflicts_with(&condition).map_err(refused)? {
                let message =
                    format!("no valid row satisfies this `#[include]`{}", because_of(function, &conflict));
                return Err(Error::new_spanned(&include.attribute, message));
            }
            generator = generator.include(condition);
        }
        let rows = generator.at_most(MOST_ROWS, MOST_INTERACTIONS).generate().map_err(refused)?.rows;
        Ok(Self { model, rows, warnings })
    }
}

fn model_factor(factor: &Factor) -> cla_core::Factor {
    let labels = || factor.values.iter().map(|value| &value.label);
    let aliases = labels()
        .enumerate()
        .filter_map(|(at, label)| Some((at, format!("{}::{label}", factor.qualifier.as_ref()?))));
    aliases.fold(cla_core::Factor::new(&factor.name, labels()), |factor, (at, alias)| {
        factor.with_alias(ValueId::new(at), alias)
    })
}

fn parse(model: &Model, condition: &Condition) -> Result<Expr> {
    model.parse(&condition.text.string).map_err(|error| {
        let at_token = error.span().and_then(|bytes| condition.text.error(bytes, &error));
        at_token.unwrap_or_else(|| Error::new_spanned(&condition.attribute, error))
    })
}

fn refusal(function: &Function, error: &cla_core::Error) -> Error {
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

fn listed(function: &Function, constraints: &[usize]) -> String {
    constraints
        .iter()
        .map(|&index| format!("\n  #[constraint({})]", function.constraints[index].text.string))
        .collect::<Vec<_>>()
        .concat()
}

fn because_of(function: &Function, constraints: &[usize]) -> String {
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
    function: &Function,
    bare: &Model,
    model: &Model,
    dead: &[(FactorId, ValueId)],
) -> Result<Vec<(Span, String)>> {
    let mut warnings = Vec::new();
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
        let (name, own) =
            (&function.factors[factor.index()].name, &function.factors[factor.index()].values[value.index()]);
        let cause = because_of(function, &conflict(model)?.unwrap_or_default());
        let message = format!("no valid row has `{name} == {}`, so it would go untested{cause}", own.label);
        if conflict(&strict)?.is_some() {
            let advice = format!(
                "remove the value, loosen a constraint, or say that it is meant with `#[constraint(!({name} == {}))]`",
                own.label
            );
            return Err(Error::new_spanned(&own.place, format!("{message}\n{advice}")));
        }
        warnings.push((syn::spanned::Spanned::span(&own.place), message));
    }
    Ok(warnings)
}

fn names(expr: &Expr, factor: FactorId, value: ValueId) -> bool {
    match expr {
        Expr::In(own, values) => *own == factor && values.contains(&value),
        Expr::Not(inner) => names(inner, factor, value),
        Expr::All(parts) | Expr::Any(parts) => parts.iter().any(|part| names(part, factor, value)),
        _ => false,
    }
}
