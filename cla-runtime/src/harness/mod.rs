//! Knows the harness: what libtest or nextest has been told to do, how it starts a test, and the
//! state that this process started in.

mod again;
mod ask;
mod launcher;
mod layout;
mod nextest;
mod platform;
mod rerun;
mod scope;
mod selection;
mod start;
mod this_test;
mod toml;

use std::io::Write;
use std::path::PathBuf;

pub(crate) use again::{TOOL_VARIABLES, only, this_binary};
use cla_core::__private::Listing;
pub(crate) use launcher::launcher;
pub(crate) use layout::Layout;
use once_cell::sync::Lazy;
pub(crate) use rerun::Rerun;
pub(crate) use scope::{Access, Scope};
use selection::{Ignored, TestSelection};
use start::Start;
pub(crate) use this_test::ThisTest;

use crate::process::unique;

/// Under Miri and on WebAssembly there are no files, clocks or processes to use, so rows simply run.
pub(crate) const IS_BARE: bool = cfg!(any(miri, target_family = "wasm"));

/// How long a tool may take to answer a question.
const TIME_TO_ANSWER: std::time::Duration = std::time::Duration::from_secs(10);

pub(crate) static HARNESS: Lazy<HostHarness> = Lazy::new(HostHarness::detect);

/// Under nextest it follows from the run's name, which every row's process has.
pub(crate) static RANDOM_SEED: Lazy<u64> = Lazy::new(|| {
    let given =
        if IS_BARE { std::env::var("CLA_RANDOM_SEED").ok() } else { HARNESS.variable("CLA_RANDOM_SEED") };
    let of_the_run = || HARNESS.nextest_run.as_ref().map(|run| cla_core::__private::checksum(run.as_bytes()));
    given
        .and_then(|seed| seed.trim().parse().ok())
        .or_else(|| if IS_BARE { None } else { of_the_run() })
        .unwrap_or_else(unique)
});

pub(crate) struct HostHarness {
    pub(crate) start: &'static Start,
    pub(crate) executable: Option<PathBuf>,
    /// The run's name, if nextest started this process for one test.
    pub(crate) nextest_run: Option<String>,
    /// The tests that the harness has been told to run at once.
    threads: Option<usize>,
    /// What this process's own command line selects.
    selection: TestSelection,
}

impl HostHarness {
    fn detect() -> Self {
        let start = Start::get();
        let arguments = std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
        let selection = TestSelection::of_libtest(&arguments.listed());
        // The variables alone do not tell: a test under nextest may itself run `cargo test`.
        let started_by_nextest = selection.exact
            && selection.filters.len() == 1
            && start.variable("NEXTEST_TEST_NAME").is_none_or(|name| name == selection.filters[0]);
        // Each round of a stress run is a run of its own.
        let round = start
            .variable("NEXTEST_STRESS_CURRENT")
            .filter(|round| round != "none")
            .map(|round| format!("-{round}"));
        let nextest_run = start
            .variable("NEXTEST_RUN_ID")
            .filter(|_| started_by_nextest)
            .map(|run| run + &round.unwrap_or_default());
        let threads = match nextest_run {
            Some(_) => start.variable("NEXTEST_TEST_THREADS"),
            None => selection
                .values(&["--test-threads"])
                .pop()
                .map(str::to_owned)
                .or(start.variable("RUST_TEST_THREADS")),
        };
        let threads = threads.and_then(|threads| threads.parse().ok());
        Self { start, executable: std::env::current_exe().ok(), nextest_run, threads, selection }
    }

    /// A variable as it was when the process started, unless it was empty.
    pub(crate) fn variable(&self, name: &str) -> Option<String> {
        self.start.variable(name)
    }

    /// Whether this process's own command line runs tests that have `#[ignore]`.
    pub(crate) fn runs_ignored(&self) -> bool {
        self.selection.ignored != Ignored::LeftOut
    }

    /// Whether the names on this process's own command line select a test.
    pub(crate) fn picks(&self, name: &str) -> bool {
        self.selection.picks(name)
    }

    /// The tests that the harness runs at once.
    pub(crate) fn threads(&self) -> usize {
        self.threads.or_else(|| Some(std::thread::available_parallelism().ok()?.get())).unwrap_or(1).max(1)
    }

    pub(crate) fn is_one_at_a_time(&self) -> bool {
        self.threads == Some(1)
    }

    /// The folder that the harness gave, or the package's if a test has removed that.
    pub(crate) fn folder(&self) -> PathBuf {
        let package = self.variable("CARGO_MANIFEST_DIR").map(PathBuf::from);
        self.start
            .directory
            .iter()
            .chain(&package)
            .find(|folder| folder.exists())
            .cloned()
            .unwrap_or(".".into())
    }

    /// Where the user's shell is: Cargo and nextest change directory without updating `PWD`.
    fn shell_folder(&self) -> PathBuf {
        self.variable("PWD").map_or_else(|| self.folder(), PathBuf::from)
    }
}

/// Writes past the harness's capture. libtest captures `eprint!` but not standard error; nextest
/// captures that too, but not the terminal.
pub(crate) fn show_now(line: &str) {
    let _ = std::io::stderr().write_all(line.as_bytes());
    if HARNESS.nextest_run.is_some() && !std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        let terminal =
            std::fs::File::options().write(true).open(if cfg!(windows) { "CONOUT$" } else { "/dev/tty" });
        let _ = terminal.and_then(|mut terminal| terminal.write_all(format!("\r\x1b[K{line}").as_bytes()));
    }
}
