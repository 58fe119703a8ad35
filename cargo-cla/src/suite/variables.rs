//! Factors that are environment variables, from the manifests and from `--env`.

use anyhow::{Context, Result, bail};
use serde_json::Value;

use crate::workspace::{MetadataTable, Workspace};

/// What a verdict and `--env` call a variable that is not set.
const UNSET: &str = "unset";

/// Variables to set, or with no value to remove.
pub(super) type Environment = Vec<(String, Option<String>)>;

/// Stops panics from printing backtraces, which can take ten times as long as the tests. A backtrace
/// that a test captures itself stays as the user has set it, and so does a variable that is a factor.
pub(super) fn without_backtraces(mut environment: Environment) -> Environment {
    let [of_panics, of_captures] = ["RUST_BACKTRACE", "RUST_LIB_BACKTRACE"];
    let is_varied = environment.iter().any(|(name, _)| name == of_panics || name == of_captures);
    if let (Ok(setting), false) = (std::env::var(of_panics), is_varied) {
        environment.push((of_captures.to_owned(), Some(std::env::var(of_captures).unwrap_or(setting))));
        environment.push((of_panics.to_owned(), Some("0".to_owned())));
    }
    environment
}

#[derive(Clone)]
pub struct Variable {
    pub(super) name: String,
    pub(super) values: Vec<Option<String>>,
    /// The packages whose tests get it.
    pub(super) packages: Vec<String>,
}

type List = (String, Vec<Option<String>>);

impl Variable {
    /// Those of the selected packages. A flag comes before a package's table, and that before the workspace's.
    pub fn all(workspace: &Workspace, flags: &[String]) -> Result<Vec<Self>> {
        let of = |MetadataTable { place, entries }| {
            from_table(entries.get("env").unwrap_or(&Value::Null))
                .with_context(|| format!("{}.env]", place.trim_end_matches(']')))
        };
        let shared = of(workspace.table()?)?;
        let given = flags.iter().map(|flag| from_flag(flag).with_context(|| format!("`--env {flag}`")));
        let given = given.collect::<Result<Vec<List>>>()?;
        let mut all: Vec<Self> = Vec::new();
        for package in &workspace.selected {
            let of_package = of(MetadataTable::of(package)?)?;
            let lists: std::collections::BTreeMap<_, _> =
                [&shared[..], &of_package, &given].concat().into_iter().collect();
            for (name, values) in lists {
                let package = package.name.to_string();
                match all.iter_mut().find(|variable| variable.name == name && variable.values == values) {
                    Some(variable) => variable.packages.push(package),
                    None => all.push(Self { name, values, packages: vec![package] }),
                }
            }
        }
        Ok(all)
    }

    /// The names of its values in a model.
    pub(super) fn labels(&self) -> Vec<String> {
        let label = |value: &Option<String>| match value {
            None => UNSET.to_owned(),
            Some(text) if text.parse::<i64>().is_ok_and(|number| number.to_string() == *text) => text.clone(),
            Some(text) => format!("{text:?}"),
        };
        self.values.iter().map(label).collect()
    }
}

/// What a package's tests get, where each variable has the value at this position.
pub(super) fn environment(
    all: &[Variable],
    positions: impl Iterator<Item = usize>,
    package: &str,
) -> Environment {
    let settings =
        all.iter().zip(positions).filter(|setting| setting.0.packages.iter().any(|name| name == package));
    settings.map(|(variable, at)| (variable.name.clone(), variable.values[at].clone())).collect()
}

fn checked(name: &str, values: Vec<Option<String>>) -> Result<List> {
    if name.is_empty()
        || name.contains(['=', '\0'])
        || values.iter().flatten().any(|value| value.contains('\0'))
    {
        bail!("`{}` cannot be set in an environment", name.escape_debug());
    }
    if values.is_empty() {
        bail!("`{name}` has no values");
    }
    if let Some(at) = (1..values.len()).find(|&at| values[..at].contains(&values[at])) {
        bail!("`{name}` has the value `{}` twice", values[at].as_deref().unwrap_or(UNSET));
    }
    Ok((name.to_owned(), values))
}

fn from_flag(flag: &str) -> Result<List> {
    let (name, values) =
        flag.split_once('=').context("expected a name and its values, as in `TZ=UTC,Asia/Kolkata`")?;
    checked(name, values.split(',').map(|value| (value != UNSET).then(|| value.to_owned())).collect())
}

fn from_table(table: &Value) -> Result<Vec<List>> {
    let Some(table) = table.as_object() else {
        return if table.is_null() { Ok(Vec::new()) } else { bail!("expected a table") };
    };
    let list = |(name, values): (&String, &Value)| {
        let value = |value: &Value| match value {
            Value::Bool(false) => Ok(None),
            Value::String(text) => Ok(Some(text.clone())),
            Value::Number(number) if number.is_i64() => Ok(Some(number.to_string())),
            _ => bail!("`{name}` has the value `{value}`; write a string, or `false` for not set"),
        };
        let values =
            values.as_array().with_context(|| format!("`{name}` must be a list, as in `[false, \"1\"]`"))?;
        checked(name, values.iter().map(value).collect::<Result<_>>()?)
    };
    table.iter().map(list).collect()
}
