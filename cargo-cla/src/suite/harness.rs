//! What is asked of a harness: its tests, and one process for some of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use cargo_metadata::Message;
use cla_core::Symptom;

use crate::process::{FinishedProcess, ProcessLimits};
use crate::results::TestResult;

/// The names on one command line take at most this many bytes, which Windows allows.
pub(super) const LONGEST_NAMES: usize = if cfg!(windows) { 24_000 } else { 100_000 };

pub(super) struct Binary {
    /// As nextest names it.
    pub(super) id: String,
    pub(super) package: String,
    /// What the paths of its modules start with.
    pub(super) crate_name: String,
    /// The flags that have Cargo choose it.
    pub(super) selection: Vec<String>,
    /// The files that change when it does.
    pub(super) files: Vec<PathBuf>,
    /// If it is a crate's doctests: the names of all, whatever is selected.
    pub(super) doctests: Option<Vec<String>>,
    /// Whether a filter has left out some of its tests.
    pub(super) is_filtered: bool,
    /// The names of the tests that it has and the harness leaves out, as they are ignored.
    pub(super) ignored: Vec<String>,
    /// Whether its tests may be run in any selection, and not only all or one.
    pub(super) takes_many_names: bool,
    /// Whether a test is chosen by its kind too, as in `[golden] a.txt`.
    pub(super) takes_kinds: bool,
}

impl Binary {
    pub(super) fn new(package: &str, kind: &str, name: &str, path: &Path) -> Self {
        let (id, selection) = match kind {
            "test" => (format!("{package}::{name}"), vec!["--test".to_owned(), name.to_owned()]),
            "bin" | "example" | "bench" => {
                (format!("{package}::{kind}/{name}"), vec![format!("--{kind}"), name.to_owned()])
            }
            "doc" => (format!("{package}::doctests"), vec!["--doc".to_owned()]),
            _ => (package.to_owned(), vec!["--lib".to_owned()]),
        };
        Self {
            id,
            package: package.to_owned(),
            crate_name: name.replace('-', "_"),
            doctests: None,
            ignored: Vec::new(),
            selection,
            files: vec![path.to_owned()],
            is_filtered: false,
            takes_many_names: true,
            takes_kinds: false,
        }
    }
}

pub(super) struct ListedTest {
    pub(super) binary: usize,
    /// `None` if it is all of a binary that lists no tests.
    pub(super) name: Option<String>,
}

#[derive(Default)]
pub(super) struct TestList {
    pub(super) binaries: Vec<Binary>,
    pub(super) tests: Vec<ListedTest>,
    /// The packages whose doctests are all run, though they may have none.
    pub(super) with_doctests: Vec<String>,
    /// Whether scripts of the project's may give its tests variables.
    pub(super) has_setup_scripts: bool,
    /// What Cargo said of the build.
    pub(super) messages: Vec<Message>,
}

/// Cargo's messages among some output.
pub(super) fn messages(output: &[u8]) -> Vec<Message> {
    Message::parse_stream(output)
        .flatten()
        .filter(|message| !matches!(message, Message::TextLine(_)))
        .collect()
}

/// One process that is asked for.
pub(super) struct Order<'a> {
    /// The positions of its tests, in order.
    pub(super) tests: &'a [usize],
    /// Gives a command its variables.
    pub(super) prepare: &'a dyn Fn(&mut Command),
    pub(super) log: &'a Path,
    /// For the process, and for each test where the harness can end one.
    pub(super) limits: ProcessLimits,
    pub(super) limit_of_a_test: Option<Duration>,
}

/// What came of it. Its exit status is evidence, and what it said is a hint.
pub(super) struct BatchResult {
    pub(super) ran: FinishedProcess,
    /// The results that it gave, by the test's position.
    pub(super) said: BTreeMap<usize, TestResult>,
    /// Whether it ran all its tests, and ended as a harness does when they pass.
    pub(super) has_passed: bool,
    /// Whether it ended as a harness does when tests fail.
    pub(super) says_tests_failed: bool,
    /// Whether those results account for that.
    pub(super) is_accounted_for: bool,
    /// The tests that were running when it was ended at a limit, as far as that is known.
    pub(super) running: Vec<usize>,
    /// About how long each of its tests ran, in their order.
    pub(super) times: Vec<Duration>,
    /// How it failed, in the words of a harness that is not read for results.
    pub(super) complaint: Option<Symptom>,
}

pub(super) trait Harness: Sync {
    fn listing(&self) -> &TestList;

    /// Whether each test has a process of its own, which then says all that the test does.
    fn isolates(&self) -> bool;

    /// The tests in lists that can each be one process.
    fn batches(&self, tests: &[usize]) -> Vec<Vec<usize>>;

    /// An error is ours or the project's, and no test's.
    fn attempt(&self, order: &Order<'_>) -> Result<BatchResult>;

    /// Whether Cargo's `[env]` gives the tests this variable.
    fn sets(&self, variable: &str) -> bool;

    /// The harness's arguments that run one test, or the tests of one binary, or all.
    fn arguments(&self, binary: Option<usize>, test: Option<&str>) -> Vec<String>;
}

/// Divides tests so that no command line is too long, where each takes so many bytes besides its name.
pub(super) fn in_chunks(listing: &TestList, tests: &[usize], overhead: usize) -> Vec<Vec<usize>> {
    let mut chunks = vec![Vec::new()];
    let mut length = 0;
    for &test in tests {
        length += overhead + listing.tests[test].name.as_ref().map_or(0, String::len);
        if length > LONGEST_NAMES {
            chunks.push(Vec::new());
            length = 0;
        }
        chunks.last_mut().expect("there is a chunk").push(test);
    }
    chunks.retain(|chunk| !chunk.is_empty());
    chunks
}
