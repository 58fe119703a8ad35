//! `cargo cla test`.

use std::path::Path;

use anyhow::{Result, bail};
use cla_core::__private::{Conclusion, Setup, counted};
use cla_core::{Effort, Expr, FactorId, ValueId};

use super::array::build;
use super::execute::{Job, execute};
use super::show::{Status, show};
use crate::cli::Test;
use crate::console;
use crate::exec;
use crate::suite::{CargoArguments, Functions, Runner, Suite, Survey, Workspace};

const HOW_TO_START: &str = "put `#[cla_runner::factors]` on the helper that builds the tests' options, and give each option its values, the usual one first:

    #[cla_runner::factors]
    fn options() -> Options {
        Options { level: values!(3, 0, 9), checksum: values!(true, false) }
    }";

pub fn test(options: &Test) -> Result<Status> {
    let arguments = CargoArguments::new(&options.cargo, &options.tests)?;
    let place = vec![std::env::current_dir()?.display().to_string(), format!("test {}", options.nextest)];
    let identity = [place, arguments.cargo.clone(), arguments.tests.clone()].concat();
    let workspace = Workspace::of(&arguments)?;
    let directory = exec::cla_directory(Some(workspace.metadata.target_directory.as_std_path()));
    let runner = Runner::new(arguments, &workspace, options.nextest, &directory)?;
    let survey = Survey::new(&runner, &|_| Vec::new(), options.jobs, options.running.timeout)?;

    let mut functions = Functions::new(survey.functions.clone())?;
    let mut finished = loop {
        let suite = Suite::new(&runner, &survey, &functions, &workspace, options.running.timeout.is_some());
        let (varied, all) = suite.counts();
        if varied == 0 {
            bail!("none of the {} calls a `#[factors]` function; {HOW_TO_START}", counted(all, "test"));
        }
        let mut finished = run_rows(options, &suite, &functions, &identity, &directory)?;
        let new = suite.new_functions();
        let Some(function) = new.first() else {
            finished.report.notes.extend(suite.coverage_note());
            break suite.unread.map_or(Ok(finished), Err)?;
        };
        console::note(format_args!(
            "`{}` is called only under other values than the first; starting again, with its factors too",
            function.name
        ));
        functions = functions.with(&new)?;
    };
    let advice = finished.report.known_bugs_as("cla_runner::known_bug");
    finished.report.notes.extend(advice.map(|lines| {
        format!("to set a cause aside until it is fixed, add its line to each test that it breaks{lines}")
    }));
    finished.report.notes.extend(survey.warnings);
    exec::save_report(&directory, "test", &finished.report);
    show(&[finished.report], &options.view, false)?;
    Ok(Status::found_if(finished.is_red))
}

fn run_rows(
    options: &Test,
    suite: &Suite<'_>,
    functions: &Functions,
    identity: &[String],
    directory: &Path,
) -> Result<Conclusion> {
    let model = &functions.model;
    let goal = options.goal.goal(None).fitted_to(model);
    let first_row = functions.first_row();

    // The first run stands for one row.
    let mut includes: Vec<Expr> = functions.includes.iter().map(|own| own.1.clone()).collect();
    if model.is_valid(&first_row) {
        let values = first_row
            .indices()
            .enumerate()
            .map(|(at, value)| Expr::is(FactorId::new(at), ValueId::new(value)));
        includes.insert(0, Expr::All(values.collect()));
    }
    let array = build(model, goal, &options.search, Effort::Quick, includes)?.rows;
    let (callers, tests) = suite.counts();
    console::note(format_args!(
        "{callers} of {} call `{}`: {} for {}",
        counted(tests, "test"),
        functions.names().join("`, `"),
        counted(array.len(), "row"),
        counted(model.factors().len(), "factor")
    ));
    let mut setup = Setup::new("the suite", model.clone(), array, goal);
    setup.whole = Some(functions.whole.clone());
    setup.is_covering = true;
    setup.includes.clone_from(&functions.includes);
    setup.seed = options.search.seed;
    setup.limits.width = options.jobs;
    setup.limits.ends_hangs = true;
    let known = vec![suite.first_record()];
    let job = Job { setup, subject: suite, identity: identity.to_vec(), known, skip_status: None, directory };
    Ok(execute(job, &options.running)?.0)
}
