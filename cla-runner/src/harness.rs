//! What libtest or nextest has been told to do, and the state that this process started in.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::LazyLock;

/// Read when the first row starts, before its body can change the directory or the environment.
pub(crate) static HARNESS: LazyLock<Harness> = LazyLock::new(Harness::detect);

pub(crate) struct Harness {
    pub(crate) executable: Option<PathBuf>,
    pub(crate) directory: Option<PathBuf>,
    pub(crate) environment: Vec<(OsString, OsString)>,
    /// The run's name, if nextest started this process for one test.
    pub(crate) nextest_run: Option<String>,
    /// Whether the harness runs one test at a time.
    pub(crate) one_at_a_time: bool,
    selection: Selection,
}

#[derive(Default)]
struct Selection {
    filters: Vec<String>,
    skips: Vec<String>,
    exact: bool,
    threads: Option<String>,
}

impl Selection {
    fn parse(mut arguments: impl Iterator<Item = String>) -> Self {
        let mut selection = Self::default();
        while let Some(argument) = arguments.next() {
            let (flag, attached) =
                argument.split_once('=').map_or((&*argument, None), |(flag, value)| (flag, Some(value)));
            let mut value = || attached.map(str::to_owned).or_else(|| arguments.next());
            match flag {
                "--exact" => selection.exact = true,
                "--skip" => selection.skips.extend(value()),
                "--test-threads" => selection.threads = value(),
                "--logfile" | "--format" | "--color" | "--shuffle-seed" | "-Z" => drop(value()),
                _ if flag.starts_with('-') => {}
                _ => selection.filters.push(argument),
            }
        }
        selection
    }
}

impl Harness {
    fn detect() -> Self {
        let variable = |name| std::env::var(name).ok();
        let selection = Selection::parse(
            std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned()),
        );
        // The variables alone do not tell: a test under nextest may itself run `cargo test`.
        let started_by_nextest = selection.exact
            && selection.filters.len() == 1
            && variable("NEXTEST_TEST_NAME").is_none_or(|name| name == selection.filters[0]);
        // Each round of a stress run is a run of its own.
        let round = variable("NEXTEST_STRESS_CURRENT")
            .filter(|round| round != "none")
            .map(|round| format!("-{round}"));
        let nextest_run = variable("NEXTEST_RUN_ID")
            .filter(|_| started_by_nextest)
            .map(|run| run + &round.unwrap_or_default());
        let threads = match nextest_run {
            Some(_) => variable("NEXTEST_TEST_THREADS"),
            None => selection.threads.clone().or(variable("RUST_TEST_THREADS")),
        };
        Self {
            executable: std::env::current_exe().ok(),
            directory: std::env::current_dir().ok(),
            environment: std::env::vars_os().collect(),
            nextest_run,
            one_at_a_time: threads.is_some_and(|threads| threads == "1"),
            selection,
        }
    }

    pub(crate) fn variable(&self, name: &str) -> Option<String> {
        let found = self.environment.iter().find(|(own, _)| own == name);
        found.map(|(_, value)| value.to_string_lossy().into_owned()).filter(|value| !value.is_empty())
    }

    /// Whether libtest's command line picks just one of the tests with these names.
    pub(crate) fn singles_out_one(&self, names: impl Iterator<Item = String>) -> bool {
        let Selection { filters, skips, exact, .. } = &self.selection;
        if self.nextest_run.is_some() || filters.is_empty() && skips.is_empty() {
            return false;
        }
        let any_fits = |patterns: &[String], name: &str| {
            patterns.iter().any(|own| if *exact { name == own } else { name.contains(own) })
        };
        let selected =
            names.filter(|name| (filters.is_empty() || any_fits(filters, name)) && !any_fits(skips, name));
        selected.take(2).count() == 1
    }
}
