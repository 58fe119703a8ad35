//! Each finished run, on disk at once, so that `--resume` loses none. One JSON object a line.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use cla_core::__private::checksum;
use cla_core::{Model, Observation, Outcome, Row, Symptom};
use serde::{Deserialize, Serialize};

use crate::console;
use crate::results::{Tests, symptoms};

/// Version 1 had no skipped runs, and version 2 no tests.
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
struct Line {
    version: u32,
    values: Vec<String>,
    /// `None` for a skipped run.
    result: Option<Outcome>,
    /// The file with its output, beside the journal.
    log: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    only: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tests: Option<Tests>,
}

#[derive(Clone)]
pub struct Record {
    pub row: Row,
    pub observation: Observation,
    pub log: Option<PathBuf>,
    /// The one test that was run, rather than all.
    pub only: Option<String>,
    /// The result of each test, if it ran a suite.
    pub tests: Option<Tests>,
}

impl Record {
    /// An outcome from a table.
    pub fn new(row: Row, observation: Observation) -> Self {
        Self { row, observation, log: None, only: None, tests: None }
    }

    pub fn of_tests(row: Row, tests: Tests) -> Self {
        let observation = Outcome::fail_if(tests.any_failed()).into();
        Self { tests: Some(tests), ..Self::new(row, observation) }
    }

    /// How a run failed is not stored, but read from its log.
    pub(super) fn from_log(
        row: Row,
        outcome: Option<Outcome>,
        log: PathBuf,
        only: Option<String>,
        tests: Option<Tests>,
    ) -> Self {
        let mut record = Self {
            log: Some(log),
            only,
            tests,
            ..Self::new(row, outcome.map_or(Observation::Skip, Into::into))
        };
        if record.has_failed() {
            let output = record.output();
            let damage = record
                .tests
                .as_ref()
                .and_then(|tests| tests.damage.as_deref())
                .filter(|_| symptoms::ending(&output).is_none());
            record.observation = Observation::Fail(
                damage.map_or_else(|| symptoms::symptoms(&output), |why| vec![Symptom::new(why)]),
            );
        }
        record
    }

    pub fn has_failed(&self) -> bool {
        self.observation.outcome() == Some(Outcome::Fail)
    }

    /// As a table of results has it.
    pub fn result(&self) -> &'static str {
        self.observation.outcome().map_or("skip", Outcome::as_str)
    }

    /// What the command printed, as plain text.
    pub fn output(&self) -> String {
        let log = self.log.as_ref().and_then(|log| fs::read(log).ok()).unwrap_or_default();
        symptoms::plain(
            String::from_utf8_lossy(&log).split_once('\n').map_or("", |(_command, output)| output),
        )
    }
}

pub struct Journal {
    pub folder: PathBuf,
    /// At its end. It is not open for appending, as Windows could then neither lock nor empty it.
    file: Mutex<File>,
}

impl Journal {
    /// Opens the journal of the job that `identity` describes, and returns the runs to `resume` from.
    pub fn open(
        directory: &Path,
        identity: &[String],
        model: &Model,
        resume: bool,
    ) -> Result<(Self, Vec<Record>)> {
        let folder =
            directory.join("runs").join(format!("{:016x}", checksum(identity.join("\0").as_bytes())));
        let path = folder.join("journal.jsonl");
        let context =
            || format!("cannot write {}; set CLA_DIR to a folder that can be written", path.display());
        fs::create_dir_all(&folder).with_context(context)?;
        let mut file = File::options()
            .create(true)
            .read(true)
            .write(true)
            .truncate(false)
            .open(&path)
            .with_context(context)?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            bail!("the same command is already running here; wait for it, or set CLA_DIR to another folder");
        }
        let mut bytes = Vec::new();
        if resume {
            std::io::Read::read_to_end(&mut file, &mut bytes).with_context(context)?;
        } else {
            file.set_len(0).with_context(context)?;
            let logs = fs::read_dir(&folder)?
                .flatten()
                .filter(|entry| entry.path().extension().is_some_and(|own| own == "log"));
            logs.for_each(|log| drop(fs::remove_file(log.path())));
        }
        let records = read(&String::from_utf8_lossy(&bytes), &folder, model)
            .with_context(|| format!("cannot resume from {}", path.display()))?;
        if resume {
            console::note(format_args!("resuming after {}", console::counted(records.len(), "finished run")));
        }
        Ok((Self { folder, file: Mutex::new(file) }, records))
    }

    pub fn append(&self, model: &Model, record: &Record) -> Result<()> {
        let log = record
            .log
            .as_deref()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let line = Line {
            version: VERSION,
            values: model.values(&record.row).into_iter().map(str::to_owned).collect(),
            result: record.observation.outcome(),
            log,
            only: record.only.clone(),
            tests: record.tests.clone(),
        };
        // One write, which starts a fresh line in case the last one was torn.
        let text = format!("\n{}\n", serde_json::to_string(&line)?);
        let written = self.file.lock().unwrap_or_else(PoisonError::into_inner).write_all(text.as_bytes());
        written.with_context(|| format!("cannot write the journal in {}", self.folder.display()))
    }
}

/// A torn line is skipped, and its row runs again. So is a row that the model has since ruled out.
fn read(text: &str, folder: &Path, model: &Model) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for value in text.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok()) {
        if !value["version"].as_u64().is_some_and(|version| (1..=VERSION.into()).contains(&version)) {
            bail!(
                "it is of format version {}, and this cargo-cla reads up to {VERSION}; upgrade it",
                value["version"]
            );
        }
        let line: Line = serde_json::from_value(value)?;
        let row = model.row(&line.values).ok().filter(|row| model.is_valid(row));
        records.extend(
            row.map(|row| Record::from_log(row, line.result, folder.join(line.log), line.only, line.tests)),
        );
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn journals_of_every_version_open_whole_and_a_later_one_is_refused() {
        let model =
            Model::new().with_factor("os", ["linux", "mac"]).unwrap().with_factor("n", 1..=2).unwrap();
        let open = |stored: &str| {
            let records = read(stored, Path::new(""), &model)?;
            anyhow::Ok(
                records
                    .iter()
                    .map(|own| [model.values(&own.row), vec![own.result()]].concat().join(" "))
                    .collect::<Vec<_>>(),
            )
        };
        let first = include_str!("../../tests/samples/journal-1.jsonl");
        let second = include_str!("../../tests/samples/journal-2.jsonl");
        assert_eq!(open(first).unwrap(), ["linux 1 pass", "mac 2 fail"]);
        assert_eq!(open(second).unwrap(), ["linux 1 pass", "mac 2 fail", "mac 1 skip"]);
        let third = read(include_str!("../../tests/samples/journal-3.jsonl"), Path::new(""), &model).unwrap();
        assert!(third[2].only.as_deref() == Some("reads") && third[2].tests.as_ref().unwrap().any_failed());
        assert!(open(&second.replace("\"version\":2", "\"version\":4")).is_err());
    }
}
