//! One run at given values, with the harness's own output and status.

use std::process::{ExitCode, Stdio};

use anyhow::{Result, anyhow};
use cla_core::__private::{Share, read_row};

use super::arguments::CargoArguments;
use super::factors::Factors;
use super::log::{self, LogEvent};
use super::marks::Marks;
use super::variables::Variable;
use super::{launch, nextest};
use crate::process::{hand_over, set};

pub fn run_row(
    text: &str,
    arguments: &CargoArguments,
    variables: &[Variable],
    is_nextest: bool,
) -> Result<ExitCode> {
    let refusal = |problem| anyhow!("`--row`: {problem}");
    let of_variables = Factors::new(&[], variables, &Marks::default())?;
    let (row, _) = read_row(&of_variables.whole, text, Share::Part(&[])).map_err(refusal)?;
    let scratch = tempfile::tempdir_in(std::path::absolute(std::env::temp_dir())?)?;
    // Cargo would keep what a build script or a macro made of the values, for every later run.
    let mut build = match is_nextest {
        true => nextest::only_building(arguments)?,
        false => launch::only_building(arguments, &scratch.path().join("starts"))?,
    };
    let built = hand_over(build.stdout(Stdio::null()))?;
    if built != ExitCode::SUCCESS {
        return Ok(built);
    }
    let mut command = arguments.command(if is_nextest { &["nextest", "run"] } else { &["test"] });
    command.args(&arguments.cargo).arg("--").args(&arguments.tests);
    // Packages may each have a variable of one name. The one that the text gives comes last.
    let mut settings: Vec<_> =
        of_variables.whole.factors().iter().zip(variables).zip(row.indices()).collect();
    settings.sort_by_key(|setting| text.contains(setting.0.0.name()));
    for ((_, variable), at) in settings {
        set(&mut command, &[(variable.name.clone(), variable.values[at].clone())]);
    }
    let calls = tempfile::NamedTempFile::new_in(&scratch)?;
    set(&mut command, &[("CLA_ROW".to_owned(), Some(text.to_owned()).filter(|text| text != ".."))]);
    let status = hand_over(command.env(log::VARIABLE, calls.path()))?;

    // A function passes over the names that are not its own, so a misspelt one must be caught here.
    let mut names: Vec<String> =
        of_variables.whole.factors().iter().map(|factor| factor.name().into()).collect();
    let mut has_own_rows = false;
    for entry in log::take(calls.path())? {
        has_own_rows |= matches!(entry.news, LogEvent::Generated(..));
        let LogEvent::Function(function) = entry.news else { continue };
        for (name, _) in &function.factors {
            names.extend(function.qualifiers.iter().map(|qualifier| format!("{qualifier}.{name}")));
            names.push(name.clone());
        }
    }
    let unknown =
        cla_core::__private::names_in_row(text).into_iter().find(|name| !names.iter().any(|it| it == name));
    match unknown.filter(|_| status == ExitCode::SUCCESS && !has_own_rows) {
        Some(name) => {
            let hint = cla_core::__private::nearest(name, names.iter().map(String::as_str));
            let hint = hint.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
            Err(refusal(format!("no test that ran has a factor `{name}`{hint}")))
        }
        None => Ok(status),
    }
}
