//! `cargo cla run`.

use std::process::Command;

use anyhow::{Result, bail};
use cla_core::__private::{Shell, nearest};
use cla_core::{Row, Verdict};

use super::array::{build_for, goal_for};
use super::execute::{Job, execute};
use super::locate::read_array;
use super::show::{Status, exclusions, header, name_of, show};
use crate::cli::Run;
use crate::console;
use crate::exec::{self, Subject};
use crate::input::{self, Spec};

pub fn run(options: &Run) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let (goal, template) = (goal_for(&spec, &options.goal), Template::new(&spec, &options.command)?);
    let array = match &options.rows {
        Some(path) => read_array(&spec, path)?.into_iter().map(|entry| entry.row).collect(),
        None => build_for(&spec, goal, &options.search, &options.include)?.rows,
    };
    let (name, directory) = (name_of(&options.model), exec::cla_directory(None));
    let places = [Some(std::env::current_dir()?), Some(options.model.clone()), options.rows.clone()];
    let job = Job {
        name: &name,
        model: &spec.model,
        array: &array,
        goal: options.rows.is_none().then_some(goal),
        subject: &template,
        identity: places
            .iter()
            .flatten()
            .map(|path| path.display().to_string())
            .chain(options.command.clone())
            .collect(),
        known: Vec::new(),
        jobs: options.jobs,
        usual_spare_runs: None,
        skip_status: options.skip_status,
        seed: options.search.seed,
        directory: &directory,
    };
    let mut finished = execute(job, &options.running)?;
    if options.jobs > 1 && finished.diagnosis.verdict == Verdict::Flaky {
        finished
            .report
            .notes
            .push("runs at once may get in each other's way; try without `--jobs`".to_owned());
    }
    finished.report.notes.extend(exclusions(&spec, &finished.diagnosis));
    exec::save_report(&directory, "run", &finished.report);
    show(&[finished.report], &options.view, false)?;
    Ok(Status::found_if(finished.any_failed))
}

enum Part {
    Text(String),
    Factor(usize),
}

/// The user's command, with places for values. They are found once, so no value is ever read as one.
struct Template<'a> {
    spec: &'a Spec,
    arguments: Vec<Vec<Part>>,
    variables: Vec<String>,
    /// For each factor, whether some argument has its value.
    in_arguments: Vec<bool>,
}

impl<'a> Template<'a> {
    fn new(spec: &'a Spec, command: &[String]) -> Result<Self> {
        let names = header(&spec.model);
        let variable = |name: &&str| {
            format!(
                "CLA_FACTOR_{}",
                name.to_uppercase().replace(|character: char| !character.is_alphanumeric(), "_")
            )
        };
        let variables: Vec<String> = names.iter().map(variable).collect();
        for (at, variable) in variables.iter().enumerate() {
            if let Some(earlier) = variables[..at].iter().position(|own| own == variable) {
                bail!("`{}` and `{}` would both set {variable}; rename one", names[earlier], names[at]);
            }
        }
        let arguments: Vec<Vec<Part>> =
            command.iter().map(|argument| parts(spec, argument)).collect::<Result<_>>()?;
        let is_used = |factor| {
            arguments.iter().flatten().any(|part| matches!(part, Part::Factor(own) if *own == factor))
        };
        Ok(Self { spec, in_arguments: (0..names.len()).map(is_used).collect(), arguments, variables })
    }

    fn values(&self, row: &Row) -> Vec<&str> {
        row.indices().zip(&self.spec.values).map(|(value, values)| values[value].names[0].as_str()).collect()
    }

    fn words(&self, values: &[&str]) -> Vec<String> {
        let fill = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Factor(factor) => values[*factor].to_owned(),
        };
        self.arguments.iter().map(|parts| parts.iter().map(fill).collect()).collect()
    }
}

/// `{name}` is a factor's value and `{{name}}` is the text `{name}`. Other braces, as in `${HOME}`
/// or JSON, are left alone.
fn parts(spec: &Spec, argument: &str) -> Result<Vec<Part>> {
    let (mut parts, mut text, mut rest) = (Vec::new(), String::new(), argument);
    while let Some((before, after)) = rest.split_once('{') {
        text.push_str(before);
        let (name, tail) = after.split_once('}').unwrap_or(("{", after));
        let is_word = !name.is_empty()
            && name.chars().all(|character| character.is_alphanumeric() || "_-".contains(character));
        let in_shell = text.ends_with('$');
        let factor =
            if in_shell { None } else { spec.find(name).filter(|_| name.trim() == name && !name.is_empty()) };
        rest = match factor {
            Some(_) if text.ends_with('{') && tail.starts_with('}') => {
                text.push_str(name);
                tail
            }
            Some(factor) => {
                parts.extend([Part::Text(std::mem::take(&mut text)), Part::Factor(factor.index())]);
                tail
            }
            None => {
                if is_word && !in_shell && !text.ends_with('{') {
                    match nearest(name, header(&spec.model)) {
                        Some(near) => {
                            bail!("`{{{name}}}` in the command names no factor; did you mean `{{{near}}}`?")
                        }
                        None => console::warn(format_args!(
                            "`{{{name}}}` in the command names no factor, and is passed as it is"
                        )),
                    }
                }
                text.push('{');
                after
            }
        };
    }
    parts.push(Part::Text(text + rest));
    Ok(parts)
}

impl Subject for Template<'_> {
    fn command(&self, row: &Row) -> Command {
        let values = self.values(row);
        let words = self.words(&values);
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).envs(self.variables.iter().zip(values));
        command
    }

    fn rerun(&self, row: &Row) -> String {
        let values = self.values(row);
        let words = self.words(&values);
        // A command that takes every value as an argument, and names no variable, is taken not to need them.
        let needs_variables =
            self.in_arguments.contains(&false) || words.iter().any(|word| word.contains("CLA_FACTOR_"));
        let settings = self.variables.iter().zip(values).filter(|_| needs_variables);
        Shell::NATIVE.command(
            &settings.map(|(name, value)| (name.clone(), value.to_owned())).collect::<Vec<_>>(),
            &words,
        )
    }

    fn error(&self, output: &str) -> Option<String> {
        exec::telling_line(output)
    }
}
