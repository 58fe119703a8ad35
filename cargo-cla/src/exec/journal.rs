//! Each finished run, on disk at once, so that `--resume` loses none. One JSON object a line.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use cla_core::__private::{Why, checksum, parse_duration};
use cla_core::{Model, Outcome};
use serde::{Deserialize, Serialize};

use super::build::Build;
use super::record::{Record, output_in};
use crate::console;
use crate::process::Exit;
use crate::results::Tests;
use crate::results::symptoms::OURS;

/// Version 1 had no skipped runs, version 2 no tests, version 3 no build, reason or time, and version 4 no exit,
/// and no run that was cut short.
const VERSION: u32 = 5;

#[derive(Serialize, Deserialize)]
struct Line {
    version: u32,
    values: Vec<String>,
    /// `None` for a skipped run.
    result: Option<Outcome>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exit: Option<Exit>,
    /// The file with its output, beside the journal.
    log: String,
    /// In version 3, the one test that was run.
    #[serde(default, skip_serializing)]
    only: Option<String>,
    #[serde(default)]
    build: Option<String>,
    #[serde(default)]
    why: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wanted: Option<BTreeSet<String>>,
    #[serde(default)]
    selected: bool,
    #[serde(default)]
    overlapped: bool,
    #[serde(default)]
    micros: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tests: Option<Tests>,
}

/// Beside the journal of a run that ended red, this file has the state that it ran in.
const RED: &str = "red";
/// Variables that a shell changes between two commands.
const OF_THE_SHELL: [&str; 3] = ["_", "OLDPWD", "SHLVL"];

#[derive(Clone, Copy, PartialEq)]
pub enum Resume {
    No,
    Yes,
    /// Only if the last run ended red, and nothing has changed since.
    AfterRed,
}

pub struct CommandJournal {
    pub folder: PathBuf,
    build: String,
    /// Tells this build, in these surroundings, from any other.
    state: String,
    /// At its end. It is not open for appending, as Windows could then neither lock nor empty it.
    file: Mutex<File>,
}

impl CommandJournal {
    /// Opens the journal of the job that `identity` describes, and returns the runs of this build to `resume` from.
    pub fn open(
        directory: &Path,
        identity: &[String],
        model: &Model,
        build: Build,
        resume: Resume,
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
        let mut variables =
            Vec::from_iter(std::env::vars_os().filter(|it| !OF_THE_SHELL.iter().any(|name| it.0 == *name)));
        variables.sort();
        let state = checksum(format!("{} {variables:?}", build.mark).as_bytes()).to_string();
        let was_red = fs::read_to_string(folder.join(RED)).is_ok_and(|last| last == state);
        let _ = fs::remove_file(folder.join(RED));
        let resume = resume == Resume::Yes || resume == Resume::AfterRed && was_red;
        let mut bytes = Vec::new();
        if resume {
            std::io::Read::read_to_end(&mut file, &mut bytes).with_context(context)?;
        } else {
            file.set_len(0).with_context(context)?;
            let logs = fs::read_dir(&folder)?
                .flatten()
                .filter(|entry| entry.path().extension().is_some_and(|extension| extension == "log"));
            logs.for_each(|log| drop(fs::remove_file(log.path())));
        }
        let lines = read(&String::from_utf8_lossy(&bytes), &folder, model)
            .with_context(|| format!("cannot resume from {}", path.display()))?;
        let count = lines.len();
        // A line that names no build is of this one if its log is newer.
        let is_current = |(mark, record): &(Option<String>, Record)| {
            let ended = record.log.as_ref().and_then(|log| log.metadata().ok()?.modified().ok());
            match mark {
                Some(mark) => {
                    *mark == build.mark
                        && ended.and_then(|time| time.checked_sub(record.time)) >= build.last_read
                }
                None => ended >= build.newest.as_ref().map(|newest| newest.0),
            }
        };
        let records: Vec<Record> = lines.into_iter().filter(is_current).map(|line| line.1).collect();
        if records.len() < count {
            let runs = console::counted(count - records.len(), "run");
            console::note(format_args!(
                "what is tested, or how, has changed{}, so the journal's {runs} of another build cannot be kept",
                build
                    .newest
                    .as_ref()
                    .map_or(String::new(), |newest| format!(" (the newest file is {})", newest.1.display()))
            ));
        }
        if resume {
            console::note(format_args!("resuming after {}", console::counted(records.len(), "finished run")));
        }
        Ok((Self { folder, build: build.mark, state, file: Mutex::new(file) }, records))
    }

    /// Lets an `--accept` that comes next take these runs. If that cannot be noted, it makes its own.
    pub fn mark_red(&self) {
        let _ = fs::write(self.folder.join(RED), &self.state);
    }

    /// Keeps the output of a run that was made before the journal was opened.
    pub fn adopt(&self, record: &mut Record) -> Result<()> {
        let Some(log) = &mut record.log else { return Ok(()) };
        let kept = self.folder.join(log.file_name().unwrap_or_default());
        fs::copy(&log, &kept).with_context(|| format!("cannot write {}", kept.display()))?;
        *log = kept;
        Ok(())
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
            exit: record.exit.clone(),
            log,
            only: None,
            build: Some(self.build.clone()),
            why: record.why.name().to_owned(),
            wanted: record.wanted.clone(),
            selected: record.is_selected,
            overlapped: record.has_overlapped,
            micros: record.time.as_micros() as u64,
            tests: record.tests.clone(),
        };
        // One write, which starts a fresh line in case the last one was torn.
        let text = format!("\n{}\n", serde_json::to_string(&line)?);
        let written = self.file.lock().unwrap_or_else(PoisonError::into_inner).write_all(text.as_bytes());
        written.with_context(|| format!("cannot write the journal in {}", self.folder.display()))
    }
}

/// Before version 5, only the last line of a log told of a timeout or a signal.
fn exit_in(output: &str) -> Option<Exit> {
    let words = output.lines().next_back()?.strip_prefix(OURS)?;
    let limit = words.strip_prefix("timed out after ").and_then(|limit| parse_duration(limit).ok());
    limit
        .map(Exit::TimedOut)
        .or_else(|| Some(Exit::Signal(words.strip_prefix("the command ended with ")?.to_owned())))
}

/// Each run with the mark of its build. A torn line is skipped, and its row runs again. So is a row that the model has since ruled out.
fn read(text: &str, folder: &Path, model: &Model) -> Result<Vec<(Option<String>, Record)>> {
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
        let Some(row) = row else { continue };
        let (log, is_old) = (folder.join(line.log), line.version < VERSION);
        let exit = if is_old { exit_in(&output_in(&log)) } else { line.exit };
        let record = Record {
            is_selected: line.selected || line.only.is_some(),
            wanted: line.wanted.or(line.only.map(|only| [only].into())),
            why: Why::from_name(&line.why),
            has_overlapped: line.overlapped,
            time: Duration::from_micros(line.micros),
            ..Record::from_log(row, line.result, exit, log, line.tests)
        };
        // Earlier versions made the mark from fewer files.
        records.push((line.build.filter(|_| !is_old), record));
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
                    .map(|(_, record)| [model.values(&record.row), vec![record.result()]].concat().join(" "))
                    .collect::<Vec<_>>(),
            )
        };
        let first = include_str!("../../tests/samples/journal-1.jsonl");
        let second = include_str!("../../tests/samples/journal-2.jsonl");
        assert_eq!(open(first).unwrap(), ["linux 1 pass", "mac 2 fail"]);
        assert_eq!(open(second).unwrap(), ["linux 1 pass", "mac 2 fail", "mac 1 skip"]);
        let third = read(include_str!("../../tests/samples/journal-3.jsonl"), Path::new(""), &model).unwrap();
        let fourth =
            read(include_str!("../../tests/samples/journal-4.jsonl"), Path::new(""), &model).unwrap();
        for (_, last) in [&third[2], &fourth[1]] {
            assert!(last.wanted == Some(["reads".to_owned()].into()) && last.is_selected);
            assert!(last.tests.as_ref().unwrap().any_failed());
        }
        assert_eq!((fourth[1].1.why, fourth[1].1.has_overlapped), (Why::FailsAgain, true));
        assert_eq!(
            exit_in("a\ncla: timed out after 1.5s\n"),
            Some(Exit::TimedOut(Duration::from_millis(1_500)))
        );
        let fifth = read(include_str!("../../tests/samples/journal-5.jsonl"), Path::new(""), &model).unwrap();
        let tests = fifth[0].1.tests.as_ref().unwrap();
        assert!(tests.is_partial && tests.results["reads"].is_unfinished);
        assert!(open(&second.replace("\"version\":2", "\"version\":6")).is_err());
    }
}
