//! Each finished run, on disk at once, so that `--resume` loses none. One JSON object a line.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cla_core::__private::checksum;
use cla_core::{Model, Outcome, Row};
use serde::{Deserialize, Serialize};

use crate::console;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Line {
    version: u32,
    values: Vec<String>,
    result: Outcome,
    /// The file with its output, beside the journal.
    log: String,
}

#[derive(Clone)]
pub struct Record {
    pub row: Row,
    pub outcome: Outcome,
    pub log: Option<PathBuf>,
}

pub struct Journal {
    pub folder: PathBuf,
    file: File,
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
        let mut file =
            File::options().create(true).read(true).append(true).open(&path).with_context(context)?;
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
        Ok((Self { folder, file }, records))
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
            result: record.outcome,
            log,
        };
        // One write, which starts a fresh line in case the last one was torn.
        let written = (&self.file).write_all(format!("\n{}\n", serde_json::to_string(&line)?).as_bytes());
        written.with_context(|| format!("cannot write the journal in {}", self.folder.display()))
    }
}

/// A torn line is skipped, and its row runs again. So is a row that the model has since ruled out.
fn read(text: &str, folder: &Path, model: &Model) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for value in text.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok()) {
        if value["version"] != VERSION {
            bail!(
                "it is of format version {}, and this cargo-cla reads version {VERSION}; upgrade it",
                value["version"]
            );
        }
        let line: Line = serde_json::from_value(value)?;
        let row = model.row(&line.values).ok().filter(|row| model.is_valid(row));
        records.extend(row.map(|row| Record { row, outcome: line.result, log: Some(folder.join(line.log)) }));
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_journal_of_version_1_opens_whole_and_a_later_one_is_refused() {
        let model =
            Model::new().with_factor("os", ["linux", "mac"]).unwrap().with_factor("n", 1..=2).unwrap();
        let stored = include_str!("../../tests/samples/journal-1.jsonl");
        let records = read(stored, Path::new(""), &model).unwrap();
        let found: Vec<_> =
            records.iter().map(|record| (model.values(&record.row), record.outcome)).collect();
        assert_eq!(found, [(vec!["linux", "1"], Outcome::Pass), (vec!["mac", "2"], Outcome::Fail)]);
        assert!(read(&stored.replace("\"version\":1", "\"version\":2"), Path::new(""), &model).is_err());
    }
}
