//! `cargo cla test`.

use std::path::Path;

use anyhow::{Result, bail};
use cla_core::__private::{Runs, counted};
use cla_core::{
    Diagnosis, Effort, Expr, FactorId, Localiser, Observation, Report, Row, Settings, ValueId, Verdict,
};

use super::array::build;
use super::execute::{Finished, Job, execute};
use super::show::{Status, show};
use crate::cli::Test;
use crate::console;
use crate::exec::{self, Record, Subject};
use crate::suite::{CargoArguments, FirstRun, Functions, NewFunctions, Runner, Suite};

const HOW_TO_START: &str = "put `#[cla_runner::factors]` on the helper that builds the tests' options, and give each option its values, the usual one first:

    #[cla_runner::factors]
    fn options() -> Options {
        Options { level: values!(3, 0, 9), checksum: values!(true, false) }
    }";

pub fn test(options: &Test) -> Result<Status> {
    let arguments = CargoArguments::new(&options.cargo, &options.tests, options.nextest)?;
    let identity = [
        vec![std::env::current_dir()?.display().to_string(), format!("test {}", options.nextest)],
        arguments.words(),
    ]
    .concat();
    let runner = Runner::new(arguments, options.nextest)?;
    let first = runner.first_run(options.jobs, options.running.timeout)?;
    if first.functions.is_empty() {
        bail!(
            "none of the {} calls a `#[factors]` function; {HOW_TO_START}",
            counted(first.results.results.len(), "test")
        );
    }
    let directory = exec::cla_directory(None);
    let mut functions = Functions::new(first.functions.clone())?;
    let mut finished = loop {
        match run_rows(options, &runner, &first, &functions, &identity, &directory)
            .map_err(|error| error.downcast::<NewFunctions>())
        {
            Ok(finished) => break finished,
            Err(Err(error)) => return Err(error),
            Err(Ok(new)) => {
                console::note(format_args!("{new}; starting again, with its factors too"));
                functions = functions.with(&new.0)?;
            }
        }
    };
    finished.report.notes.extend(first.verdicts.iter().chain(&runner.notes).cloned());
    exec::save_report(&directory, "test", &finished.report);
    show(&[finished.report], &options.view, false)?;
    Ok(Status::found_if(finished.any_failed))
}

fn run_rows(
    options: &Test,
    runner: &Runner,
    first: &FirstRun,
    functions: &Functions,
    identity: &[String],
    directory: &Path,
) -> Result<Finished> {
    let suite = Suite::new(runner, first, functions)?;
    let model = &functions.model;
    let goal = options.goal.goal(None).fitted_to(model);
    let first_row = functions.first_row()?;
    let (callers, others) = suite.first_results();

    // The first run stands for one row.
    let mut includes = functions.includes.clone();
    let mut known = Vec::new();
    if model.is_valid(&first_row) {
        let values = first_row
            .indices()
            .enumerate()
            .map(|(at, value)| Expr::is(FactorId::new(at), ValueId::new(value)));
        includes.insert(0, Expr::All(values.collect()));
        known.push(Record::of_tests(first_row.clone(), callers));
    }
    let array = build(model, goal, &options.search, Effort::Quick, includes)?.rows;
    console::note(format_args!(
        "{} of {} call `{}`: {} for {}",
        suite.callers(),
        counted(first.results.results.len(), "test"),
        functions.names().join("`, `"),
        counted(array.len(), "row"),
        counted(model.factors().len(), "factor")
    ));
    let job = Job {
        name: "the suite",
        model,
        array: &array,
        goal: Some(goal),
        subject: &suite,
        identity: identity.to_vec(),
        known,
        jobs: options.jobs,
        usual_spare_runs: None,
        skip_status: None,
        seed: options.search.seed,
        directory,
    };
    let mut finished = execute(job, &options.running)?;

    for (test, result) in others.results.iter().filter(|(_, result)| result.has_failed()) {
        let observation = Observation::Fail(result.symptoms.clone());
        add_plain_failure(
            &mut finished.report,
            functions,
            &first_row,
            test,
            &observation,
            suite.rerun(&first_row, Some(test)),
        )?;
        finished.any_failed = true;
    }
    if options.running.partition.is_none() {
        let is_whole_suite = options.tests.is_empty()
            && options.cargo.iter().all(|word| word == "--workspace" || word == "--release");
        let fixed = suite.fixed_bugs(options.running.timeout, is_whole_suite)?;
        if !fixed.is_empty() && finished.report.verdict == Verdict::Pass {
            finished.report.verdict = Verdict::Incomplete;
        }
        finished.any_failed |= !fixed.is_empty();
        finished.report.notes.extend(fixed);
    }
    if let Some(advice) = finished
        .report
        .known_bugs()
        .and_then(|advice| Some(advice.split_once('\n')?.1.replace("#[", "#[cla_runner::")))
    {
        finished.report.notes.push(format!(
            "to set a cause aside until it is fixed, add its line to each test that it breaks\n{advice}"
        ));
    }
    Ok(finished)
}

/// A test that calls no `#[factors]` function, and fails.
fn add_plain_failure(
    report: &mut Report,
    functions: &Functions,
    row: &Row,
    test: &str,
    observation: &Observation,
    rerun: String,
) -> Result<()> {
    let model = functions.whole();
    let mut localiser = Localiser::new(model, &[], cla_core::Goal::covering(1))?;
    localiser.observe(row, observation)?;
    let mut diagnosis = Diagnosis::new(Verdict::AlwaysFails);
    diagnosis.failures = localiser.decoded().failures;
    for mut failure in
        Report::observed(test, model, Runs { array: &[], extra: &[] }, &diagnosis, &|_| Some(rerun.clone()))
            .failures
    {
        failure.test = Some(test.to_owned());
        failure.example = Some(Settings::default());
        report.failures.push(failure);
    }
    if report.verdict == Verdict::Pass {
        report.verdict = Verdict::AlwaysFails;
        report.coverage.clear();
    }
    Ok(())
}
