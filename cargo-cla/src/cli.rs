//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use cla_core::__private::{Extent, parse_duration};
use cla_core::{Effort, Goal, Method};
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use crate::exec::Partition;
use crate::expected::{Accept, File};
use crate::features::FeatureRules;
use crate::input::ModelOptions;
use crate::output::Format;

const EXIT_CODES: &str = "Exit status: 0 for success; 1 if a fault was found, or the array is not what was asked; 2 for bad usage or input.";

/// Find which combination of options fails, in a few dozen runs
#[derive(Parser)]
#[command(name = "cargo-cla", bin_name = "cargo cla", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print an array for a model
    Generate(GenerateArgs),
    /// Judge any tool's array, and show a counterexample if it falls short
    Verify(VerifyArgs),
    /// Show dead values, invalid and indistinguishable interactions, and a lower bound on rows
    Explain(ExplainArgs),
    /// Give the verdict from tables of results, or the rows to run next
    Locate(LocateArgs),
    /// Run a command for each row, and locate what fails
    Run(RunArgs),
    /// Run a project's tests for each row of the `#[factors]` functions that they call
    #[command(override_usage = "cargo cla test [OPTIONS] [CARGO ARGS] [-- TEST ARGS]", mut_args = first_what_a_suite_needs)]
    Test(TestArgs),
    /// Find which Cargo features break the build
    Features(FeaturesArgs),
    /// Show the verdicts of the last test run
    Report(ReportArgs),
    /// Print a shell's completions for `cargo-cla`
    Completions { shell: clap_complete::Shell },
    #[command(name = crate::suite::CAPTURE, hide = true, disable_help_flag = true)]
    Capture {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        words: Vec<String>,
    },
}

/// Moves the flags that a suite's owner needs to the top of the help.
fn first_what_a_suite_needs(flag: clap::Arg) -> clap::Arg {
    let first = ["accept", "budget", "explore", "nextest", "env", "row", "timeout", "markdown"];
    match first.iter().position(|&name| flag.get_id() == name) {
        Some(at) => flag.help_heading(None).display_order(at),
        None if flag.get_id() == "jobs" => flag.help_heading("Running"),
        None => flag,
    }
}

fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=100_000)
}

#[derive(Args)]
#[command(next_help_heading = "Kind of array")]
pub struct GoalOptions {
    /// The most values in a fault [default: 2]
    #[arg(short = 't', long = "strength", value_name = "N", value_parser = positive())]
    pub t: Option<usize>,
    /// The most faults that the rows alone tell apart
    #[arg(short = 'd', long = "faults", value_name = "N", default_value_t = 1, value_parser = positive())]
    pub d: usize,
    /// A plain covering array: fewer rows, more extra runs on failure
    #[arg(long, conflicts_with_all = ["d", "exact_d", "exact_t"])]
    pub covering: bool,
    /// Exactly, rather than at most, d faults
    #[arg(long)]
    pub exact_d: bool,
    /// Faults of exactly, rather than at most, t values
    #[arg(long)]
    pub exact_t: bool,
}

impl GoalOptions {
    /// `usual` is the strength that the model's file asks for.
    pub fn goal(&self, usual: Option<usize>) -> Goal {
        let t = self.t.or(usual).unwrap_or(2);
        if self.covering {
            Goal::covering(t)
        } else {
            Goal::locating(t).faults(self.d).exact_d(self.exact_d).exact_t(self.exact_t)
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Building the array")]
pub struct SearchOptions {
    /// anneal: local search. paper: Algorithm 1 of Jin and Tsuchiya. exact: prove the fewest rows
    #[arg(long, default_value = "anneal", value_parser = PossibleValuesParser::new(["anneal", "paper", "exact"]).map(|name| match &*name {
        "paper" => Method::Paper,
        "exact" => Method::Exact,
        _ => Method::Anneal,
    }))]
    pub method: Method,
    /// How hard to look for a small array [default: normal; quick for `features`]
    #[arg(long, value_parser = PossibleValuesParser::new(["quick", "normal", "thorough"]).map(|name| Effort::from_name(&name).unwrap_or_default()))]
    pub effort: Option<Effort>,
    /// Another seed gives other rows
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// When `--method exact` gives up, and returns its best array and bound
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_duration)]
    pub time_limit: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Showing the verdict")]
pub struct ViewOptions {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Print the report as Markdown, as for a CI summary
    #[arg(long, conflicts_with = "json")]
    pub markdown: bool,
    /// Also write the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// The time for all runs, after the first build. What is known by then is reported
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub budget: Option<Duration>,
    /// A run that takes longer fails, and its whole process group is killed
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub timeout: Option<Duration>,
    /// Run only share K of N of the rows, with no diagnosis
    #[arg(long, value_name = "K/N")]
    pub partition: Option<Partition>,
    /// Keep the outcomes of the same command's last, interrupted, run
    #[arg(long)]
    pub resume: bool,
    /// Write each run's result to a table, in the format of its extension
    #[arg(long, value_name = "RESULTS")]
    pub out: Option<PathBuf>,
    /// Add `message` and `location` columns to that table, by which `locate` tells failures apart
    #[arg(long, requires = "out")]
    pub messages: bool,
    /// After the array, run up to N more valid configurations, or `all`
    #[arg(long, value_name = "N")]
    pub explore: Option<Extent>,
    /// Extra runs that may be spent beyond what the verdict needs [default: up to 500, for runs under 50 ms; 0 for `features`]
    #[arg(long, value_name = "N")]
    pub spare_runs: Option<usize>,
    /// Give up, with suspects, after this many extra runs
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub max_extra_runs: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Expected failures")]
pub struct ExpectedOptions {
    /// Add what fails under a confirmed cause to cla-expected.toml, and remove what is stale
    #[arg(long, value_name = "WHICH", value_enum, num_args = 0..=1, require_equals = true, default_missing_value = "failures", conflicts_with = "partition")]
    pub accept: Option<Accept>,
    /// With `--accept`, also remove the entries of tests and values that this run does not have
    #[arg(long, requires = "accept")]
    prune: bool,
    /// The file of expected failures [default: cla-expected.toml, beside Cargo.toml or the model]
    #[arg(long, value_name = "PATH")]
    expected: Option<PathBuf>,
}

impl ExpectedOptions {
    /// What to accept, if anything, and whether to prune.
    pub fn accepting(&self) -> Option<(Accept, bool)> {
        self.accept.map(|accept| (accept, self.prune))
    }

    /// The file that was named, if one was.
    pub fn file(&self) -> anyhow::Result<Option<File>> {
        self.expected.as_ref().map(|path| File::read(path, None, self.accept.is_none())).transpose()
    }
}

#[derive(Args)]
pub struct GenerateArgs {
    /// A PICT, ACTS or CASA file
    pub model: PathBuf,
    /// How to print the rows
    #[arg(long, value_enum, default_value = "tsv")]
    pub format: Format,
    /// The same as `--format json`
    #[arg(long, conflicts_with = "format")]
    pub json: bool,
    /// A table of rows, whole or partial, that the array starts with
    #[arg(long, value_name = "ROWS")]
    pub include: Vec<PathBuf>,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub search: SearchOptions,
    #[command(flatten)]
    pub reading: ModelOptions,
}

#[derive(Args)]
pub struct VerifyArgs {
    /// A PICT, ACTS or CASA file
    pub model: PathBuf,
    /// A table of rows, or `-` for standard input
    pub array: PathBuf,
    /// Print the answer as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub reading: ModelOptions,
}

#[derive(Args)]
pub struct ExplainArgs {
    /// A PICT, ACTS or CASA file
    pub model: PathBuf,
    /// Print the answer as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub reading: ModelOptions,
}

#[derive(Args)]
pub struct LocateArgs {
    /// A PICT, ACTS or CASA file
    pub model: PathBuf,
    /// Tables with a column for each factor, a `result` column, and perhaps `message` and `location`
    #[arg(required = true)]
    pub results: Vec<PathBuf>,
    /// The array that was to be run, so that rows with no result are named
    #[arg(long, value_name = "ARRAY")]
    pub array: Option<PathBuf>,
    /// Also write the rows to run next to a table, in the format of its extension
    #[arg(long, value_name = "ROWS")]
    pub next: Option<PathBuf>,
    /// No more rows can be run: decode these, assuming at most d faults of at most t values
    #[arg(long, conflicts_with = "next")]
    pub rows_only: bool,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub view: ViewOptions,
    #[command(flatten)]
    pub reading: ModelOptions,
}

#[derive(Args)]
pub struct RunArgs {
    /// A PICT, ACTS or CASA file
    pub model: PathBuf,
    /// What to run. `{name}` in an argument, and the variable `CLA_FACTOR_<NAME>`, give a factor's
    /// value; no shell is involved. Exit status 0 passes
    #[arg(last = true, required = true)]
    pub command: Vec<String>,
    /// A table of rows, whole or partial, that the array starts with
    #[arg(long, value_name = "ROWS")]
    pub include: Vec<PathBuf>,
    /// Run just the rows of this table, with no diagnosis
    #[arg(long, value_name = "ROWS", conflicts_with_all = ["include", "explore", "accept"])]
    pub rows: Option<PathBuf>,
    /// Read each run's tests from this JUnit XML file, or folder of them, which is cleared before each run.
    /// `{run}`, here and in the command, differs between runs. The output of libtest, nextest and pytest needs no flag
    #[arg(long, value_name = "PATH")]
    pub junit: Option<String>,
    /// Arguments, between spaces, that have the command run only the test `{test}`, as in `--select='-- --exact {test}'`
    #[arg(long, value_name = "ARGS", allow_hyphen_values = true)]
    pub select: Option<String>,
    /// A run that exits with this status is skipped: it neither passes nor fails [with no value: 77]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "77", value_parser = clap::value_parser!(i32).range(1..))]
    pub skip_status: Option<i32>,
    /// Runs at once
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub jobs: usize,
    #[command(flatten)]
    pub running: RunOptions,
    #[command(flatten)]
    pub expecting: ExpectedOptions,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub search: SearchOptions,
    #[command(flatten)]
    pub view: ViewOptions,
    #[command(flatten)]
    pub reading: ModelOptions,
}

#[derive(Args)]
pub struct TestArgs {
    /// Each argument that is none of ours: what `cargo test` takes
    #[arg(long, hide = true, allow_hyphen_values = true)]
    pub cargo: Vec<String>,
    /// Filters and flags for the tests, such as `--ignored`
    #[arg(last = true, value_name = "TEST ARGS")]
    pub tests: Vec<String>,
    /// Run the tests through nextest
    #[arg(long)]
    pub nextest: bool,
    /// Run the tests once at these values, as in `level=9,cache=false,..`, with the harness's own output and status
    #[arg(long, value_name = "VALUES", conflicts_with_all = ["accept", "budget", "explore", "partition", "resume", "timeout", "out", "json", "markdown", "html"])]
    pub row: Option<String>,
    /// Vary an environment variable, as in `TZ=UTC,Asia/Kolkata`; `unset` is not set [also in [package.metadata.cla.env]]
    #[arg(long, value_name = "NAME=A,B")]
    pub env: Vec<String>,
    /// Runs at once
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub jobs: usize,
    #[command(flatten)]
    pub running: RunOptions,
    #[command(flatten)]
    pub expecting: ExpectedOptions,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub search: SearchOptions,
    #[command(flatten)]
    pub view: ViewOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum ListFormat {
    Tsv,
    Csv,
    /// A list of objects for one package, and for several an object of such lists
    Json,
    /// One list of objects with `package` and `features`, fit for a CI matrix
    Matrix,
}

#[derive(Args)]
pub struct FeaturesArgs {
    /// What Cargo is to do, such as `test` or `clippy -- -D warnings` [default: check]
    #[arg(last = true, value_name = "CARGO-ARGS")]
    pub cargo: Vec<String>,
    /// The package to check, or a glob such as `net-*`; may be repeated
    #[arg(short, long, value_name = "SPEC")]
    pub package: Vec<String>,
    /// Check every member of the workspace
    #[arg(long, conflicts_with = "package")]
    pub workspace: bool,
    /// With `--workspace`, a package or a glob to leave out; may be repeated
    #[arg(long, value_name = "SPEC", requires = "workspace")]
    pub exclude: Vec<String>,
    /// Let no dev-dependency switch a feature on. Your files are not edited
    #[arg(long)]
    pub no_dev_deps: bool,
    /// Builds at once, each with a target folder of its own
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub jobs: usize,
    /// The path of Cargo.toml
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// Print the array, and build nothing
    #[arg(long)]
    pub list: bool,
    /// How `--list` prints the rows
    #[arg(long, value_enum, requires = "list", conflicts_with = "json")]
    pub format: Option<ListFormat>,
    /// Locate from tables of results, as `--partition` and `--out` wrote them, building only what is missing
    #[arg(long, value_name = "RESULTS", num_args = 1.., conflicts_with_all = ["partition", "list"])]
    pub results: Vec<PathBuf>,
    #[command(flatten)]
    pub rules: FeatureRules,
    #[command(flatten)]
    pub running: RunOptions,
    #[command(flatten)]
    pub goal: GoalOptions,
    #[command(flatten)]
    pub search: SearchOptions,
    #[command(flatten)]
    pub view: ViewOptions,
}

#[derive(Args)]
pub struct ReportArgs {
    /// JSON reports to show [default: those of the last run, from CLA_DIR or the target directory]
    pub files: Vec<PathBuf>,
    /// The latest report of every test, not only of those in the last run
    #[arg(long, conflicts_with = "files")]
    pub all: bool,
    #[command(flatten)]
    pub view: ViewOptions,
}
