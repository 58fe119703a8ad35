//! The `CLA_*` variables.

use std::time::Duration;

use cla_core::__private::{Extent, Listing, hint, parse_duration};
use cla_core::{Model, Row};

use super::HARNESS;
use crate::plan::Plan;

const BUDGET: &str = "45s";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Locate {
    Off,
    Rows,
    Confirm,
}

pub(crate) struct Variables {
    pub(crate) locate: Locate,
    pub(crate) budget: Duration,
    pub(crate) spare_runs: Option<usize>,
    /// The test's own `explore`, unless the variable overrides it.
    pub(crate) explore: Extent,
    pub(crate) row: Option<String>,
}

pub(super) fn number(name: &str) -> Result<Option<u64>, String> {
    let read = |text: String| {
        text.trim().parse().map_err(|_| format!("{name} is `{text}`; set it to a whole number"))
    };
    HARNESS.variable(name).map(read).transpose()
}

impl Variables {
    pub(crate) fn read(plan: &Plan) -> Result<Self, String> {
        let locate = match HARNESS.variable("CLA_LOCATE").as_deref().map(str::to_lowercase).as_deref() {
            None | Some("confirm") => Locate::Confirm,
            Some("rows") => Locate::Rows,
            Some("off") => Locate::Off,
            Some(other) => {
                return Err(format!("CLA_LOCATE is `{other}`; set it to `off`, `rows` or `confirm`"));
            }
        };
        let budget = parse_duration(HARNESS.variable("CLA_BUDGET").as_deref().unwrap_or(BUDGET));
        let explore = HARNESS.variable("CLA_EXPLORE").as_deref().unwrap_or(plan.explore).parse();
        number("CLA_RANDOM_SEED")?;
        Ok(Self {
            locate,
            budget: budget.map_err(|message| format!("CLA_BUDGET: {message}"))?,
            spare_runs: number("CLA_SPARE_RUNS")?.map(|runs| runs.min(u32::MAX.into()) as usize),
            explore: explore.map_err(|message| format!("CLA_EXPLORE: {message}"))?,
            row: HARNESS.variable("CLA_ROW"),
        })
    }
}

/// A configuration as `CLA_ROW` takes it.
pub(crate) fn write_row(model: &Model, row: &Row) -> String {
    let settings = model
        .factors()
        .iter()
        .zip(model.values(row))
        .map(|(factor, value)| format!("{}={value}", factor.name()));
    settings.listed().join(",")
}

/// Reads `factor=value,factor=value`. Names may hold any character, so they are matched against
/// those of the model, the longest first.
pub(crate) fn read_row(model: &Model, text: &str) -> Result<Row, String> {
    let factors = model.factors();
    let mut values = vec![None; factors.len()];
    let mut rest = text.trim();
    while !rest.is_empty() {
        let after_name = |at: usize| {
            Some((at, rest.strip_prefix(factors[at].name())?.trim_start().strip_prefix('=')?.trim_start()))
        };
        let Some((at, after)) =
            (0..factors.len()).filter_map(after_name).min_by_key(|(_, after)| after.len())
        else {
            let name = rest.split(['=', ',']).next().unwrap_or(rest).trim();
            let hint = hint(name, factors.iter().map(cla_core::Factor::name));
            return Err(format!("expected `factor=value` at `{name}`; {hint}"));
        };
        let (factor, name) = (&factors[at], factors[at].name());
        let after_value = |(value, spelling)| {
            let after: &str = after.strip_prefix::<&str>(spelling)?.trim_start();
            Some((value, after.strip_prefix(',').or(after.is_empty().then_some(""))?.trim_start()))
        };
        let Some((value, after)) =
            factor.spellings().filter_map(after_value).min_by_key(|(_, after)| after.len())
        else {
            let written = after.split(',').next().unwrap_or(after).trim();
            return Err(format!(
                "`{written}` is not a value of `{name}`; {}",
                hint(written, factor.values().iter().map(String::as_str))
            ));
        };
        if values[at].replace(value.index()).is_some() {
            return Err(format!("`{name}` is given twice"));
        }
        rest = after;
    }
    match values.iter().position(Option::is_none) {
        Some(missing) => {
            Err(format!("`{}` has no value; give one for every factor", factors[missing].name()))
        }
        None => Ok(Row::from_indices(values.into_iter().flatten())),
    }
}
