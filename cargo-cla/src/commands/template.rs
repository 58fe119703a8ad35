//! The user's command, as what is run for each row.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use cla_core::__private::{Shell, nearest};
use cla_core::Row;

use super::show::header;
use crate::cli::RunArgs;
use crate::console;
use crate::exec::{self, Ran, RunRequest, Subject};
use crate::input::Spec;
use crate::results::Tests;
use crate::roster::Member;

enum Part {
    Text(String),
    Factor(usize),
    /// A word that no other run has.
    Run,
}

/// The user's command, with places for values. They are found once, so no value is ever read as one.
pub struct Template<'a> {
    spec: &'a Spec,
    arguments: Vec<Vec<Part>>,
    variables: Vec<String>,
    /// For each factor, whether some argument has its value.
    in_arguments: Vec<bool>,
    junit: Option<Vec<Part>>,
    select: Option<&'a str>,
}

impl<'a> Template<'a> {
    pub fn new(spec: &'a Spec, options: &'a RunArgs) -> Result<Self> {
        let names = header(&spec.model);
        let variable = |name: &&str| {
            format!(
                "CLA_FACTOR_{}",
                name.to_uppercase().replace(|character: char| !character.is_alphanumeric(), "_")
            )
        };
        let variables: Vec<String> = names.iter().map(variable).collect();
        for (at, variable) in variables.iter().enumerate() {
            if let Some(earlier) = variables[..at].iter().position(|other| other == variable) {
                bail!("`{}` and `{}` would both set {variable}; rename one", names[earlier], names[at]);
            }
        }
        let arguments: Vec<Vec<Part>> = options
            .command
            .iter()
            .map(|argument| parts(spec, argument, options.junit.is_some()))
            .collect::<Result<_>>()?;
        let junit = options.junit.as_ref().map(|path| parts(spec, path, true)).transpose()?;
        if options.select.as_ref().is_some_and(|words| !words.contains("{test}")) {
            bail!("`--select` needs `{{test}}` where the test's name goes");
        }
        let is_used = |factor| {
            arguments.iter().flatten().any(|part| matches!(part, Part::Factor(used) if *used == factor))
        };
        Ok(Self {
            spec,
            in_arguments: (0..names.len()).map(is_used).collect(),
            arguments,
            variables,
            junit,
            select: options.select.as_deref(),
        })
    }

    fn values(&self, row: &Row) -> Vec<&str> {
        row.indices().zip(&self.spec.values).map(|(value, values)| values[value].names[0].as_str()).collect()
    }

    fn words(&self, values: &[&str], only: Option<&Member>, run: &str) -> Vec<String> {
        let only = only.map(Member::printed_name);
        let selecting = only
            .zip(self.select)
            .into_iter()
            .flat_map(|(test, words)| words.split_whitespace().map(move |word| word.replace("{test}", test)));
        self.arguments.iter().map(|parts| filled(parts, values, run)).chain(selecting).collect()
    }
}

fn filled(parts: &[Part], values: &[&str], run: &str) -> String {
    let texts = parts.iter().map(|part| match part {
        Part::Text(text) => text,
        Part::Factor(factor) => values[*factor],
        Part::Run => run,
    });
    texts.collect()
}

/// A word as a shell would read its `$NAME` and `${NAME}`, less double quotes.
fn expanded(word: &str, variables: &HashMap<String, String>) -> String {
    let mut parts = word.split('$');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        let inner = part.strip_prefix('{').unwrap_or(part);
        let end = inner.find(|sign: char| !sign.is_alphanumeric() && sign != '_').unwrap_or(inner.len());
        match variables.get(&inner[..end]) {
            Some(value) => format!(
                "{}{value}{}",
                text.trim_end_matches('"'),
                inner[end..].trim_start_matches(['}', '"'])
            ),
            None => format!("{text}${part}"),
        }
    })
}

/// The file at a path, or the XML files in that folder.
fn junit_files(path: &Path) -> Vec<PathBuf> {
    let inside = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<PathBuf> = inside
        .filter(|file| file.extension().is_some_and(|extension| extension == "xml"))
        .chain([path.to_owned()])
        .collect();
    files.retain(|file| file.is_file());
    files.sort();
    files
}

/// `{name}` is a factor's value and `{{name}}` is the text `{name}`. Other braces, as in `${HOME}`
/// or JSON, are left alone.
fn parts(spec: &Spec, argument: &str, has_runs: bool) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    let mut text = String::new();
    let mut rest = argument;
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
            None if name == "run" && has_runs && !in_shell => {
                parts.extend([Part::Text(std::mem::take(&mut text)), Part::Run]);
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
    fn run(&self, request @ &RunRequest { row, tests, log, .. }: &RunRequest<'_>) -> Result<Ran> {
        let only = if let Some([only]) = tests { Some(*only) } else { None };
        let values = self.values(row);
        let run = log.file_stem().unwrap_or_default().to_string_lossy();
        let words = self.words(&values, only, &run);
        let junit = self.junit.as_ref().map(|parts| PathBuf::from(filled(parts, &values, &run)));
        // An earlier run's file must not pass for this one's.
        for stale in junit.iter().flat_map(|path| junit_files(path)) {
            std::fs::remove_file(&stale).with_context(|| format!("cannot remove {}", stale.display()))?;
        }
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).envs(self.variables.iter().zip(values));
        let ran = Ran { is_selected: only.is_some(), ..request.run(command)?.0 };

        let Some(path) = junit else { return Ok(ran) };
        let read = |file: PathBuf| {
            let bytes = std::fs::read(&file).unwrap_or_default();
            let declared = String::from_utf8_lossy(&bytes[..bytes.len().min(100)]).to_lowercase();
            let encoding = declared.split_once("encoding=").and_then(|(_, rest)| {
                encoding_rs::Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes())
            });
            let text = encoding
                .filter(|encoding| encoding.is_ascii_compatible())
                .unwrap_or(encoding_rs::UTF_8)
                .decode(&bytes)
                .0
                .into_owned();
            (
                if file == path {
                    "the JUnit file".to_owned()
                } else {
                    file.file_name().unwrap_or_default().to_string_lossy().into_owned()
                },
                text,
            )
        };
        let files: Vec<_> = junit_files(&path).into_iter().map(read).collect();
        // A command that failed before it ran any test says why in its output.
        let has_tests = !files.is_empty() || ran.outcome == Some(cla_core::Outcome::Pass);
        Ok(Ran { tests: has_tests.then(|| Tests::from_junit(&files)), ..ran })
    }

    /// What its words and variables name in those rows; and for Cargo, the sources. What else it reads is not known.
    fn files(&self, rows: &[Row]) -> Vec<PathBuf> {
        let (mut words, mut junit) = (BTreeSet::new(), BTreeSet::new());
        let inherited = HashMap::from_iter(
            std::env::vars_os().filter_map(|it| Some((it.0.into_string().ok()?, it.1.into_string().ok()?))),
        );
        for values in rows.iter().map(|row| self.values(row)) {
            let mut variables = inherited.clone();
            variables.extend(self.variables.iter().cloned().zip(values.iter().map(|it| it.to_string())));
            words.extend(self.words(&values, None, "{run}").iter().map(|word| expanded(word, &variables)));
            words.extend(values.iter().map(|it| it.to_string()));
            junit.extend(self.junit.iter().map(|parts| filled(parts, &values, "*")));
        }
        let mut files = exec::named_files(&words);
        if files.iter().any(|file| file.file_stem().is_some_and(|name| name == "cargo" || name == "rustup")) {
            files.extend(exec::source_files(Path::new(".")));
            files.push("Cargo.lock".into());
        }
        let written = exec::named_files(&junit);
        files.retain(|file| !written.contains(file));
        files
    }

    fn can_select(&self) -> bool {
        self.select.is_some()
    }

    fn rerun(&self, row: &Row, only: Option<&Member>) -> String {
        let values = self.values(row);
        let words = self.words(&values, only, "again");
        // A command that takes every value as an argument, and names no variable, is taken not to need them.
        let needs_variables =
            self.in_arguments.contains(&false) || words.iter().any(|word| word.contains("CLA_FACTOR_"));
        let settings = self.variables.iter().zip(values).filter(|_| needs_variables);
        Shell::NATIVE.command(
            &settings.map(|(name, value)| (name.clone(), Some(value.to_owned()))).collect::<Vec<_>>(),
            &words,
        )
    }
}
