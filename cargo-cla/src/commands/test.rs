//! `cargo cla test`.

use anyhow::{Result, bail};
use cla_core::__private::{Setup, counted};
use cla_core::{Effort, Expr, FactorId, Report, ValueId};

use super::array::build;
use super::execute::{Job, execute};
use super::show::Status;
use crate::cli::TestArgs;
use crate::expected::{Accept, FILE_NAME, File};
use crate::suite::{CargoArguments, Factors, Suite, SuiteRunner, Survey, Variable, run_row, supply};
use crate::workspace::Workspace;
use crate::{console, exec, interrupt};

const HOW_TO_START: &str =
    "pass the options that the tests use through one, and give each its values, the usual one first:

    #[cfg(cla)]
    let options = varied(options);

    #[cfg(cla)]
    #[cla_runner::factors]
    fn varied(options: Options) -> Options {
        Options { level: values!(3, 0, 9), checksum: values!(true, false), ..options }
    }

or vary an environment variable, as with `--env TZ=UTC,Asia/Kolkata`";

pub fn test(options: &TestArgs) -> Result<Status> {
    let mut arguments = CargoArguments::new(&options.cargo, &options.tests)?;
    let place = vec![std::env::current_dir()?.display().to_string(), format!("test {}", options.nextest)];
    let identity = [place, arguments.cargo.clone(), arguments.tests.clone()].concat();
    let mut workspace = Workspace::new(&arguments.selection())?;
    // So that bad input is found before the build.
    let variables = Variable::all(&workspace, &options.env)?;
    expected(options, &workspace)?;
    supply(&mut arguments, &workspace)?;
    if let Some(row) = &options.row {
        return run_row(row, &arguments, &variables, options.nextest).map(Status::Other);
    }
    let directory = exec::cla_directory(Some(workspace.metadata.target_directory.as_std_path()));
    let timeout = options.running.timeout;
    let runner = SuiteRunner::new(arguments, &workspace, options.nextest, timeout.is_some(), &directory)?;
    // Cargo has the last word on which packages are meant.
    let built = workspace
        .metadata
        .packages
        .iter()
        .filter(|it| runner.packages().any(|name| name == it.name.as_str()));
    workspace
        .selected
        .extend(built.filter(|it| !workspace.selected.contains(it)).cloned().collect::<Vec<_>>());
    let variables = Variable::all(&workspace, &options.env)?;
    interrupt::start_budget(options.running.budget);
    let survey = Survey::new(&runner, &variables, options.jobs, timeout)?;

    let mut functions = survey.functions.clone();
    let mut finished = loop {
        let factors = Factors::new(&functions, &variables, &survey.marks)?;
        // A hang can be accepted only if it has been waited for.
        let accepts_hangs = options.expecting.accept == Some(Accept::All);
        let suite = Suite::new(&runner, &survey, &factors, &workspace, &options.env, timeout, accepts_hangs)?;
        match suite.counts() {
            (_, 0) => bail!("no test is selected"),
            (0, _) if !functions.is_empty() || !survey.warnings.is_empty() => {
                let named = survey.unvaried_callers().into_iter().chain(survey.warnings.iter().cloned());
                bail!(
                    "only `#[cla_test]`s call a `#[factors]` function, and they choose their own rows:\n{}",
                    Vec::from_iter(named).join("\n")
                )
            }
            (0, all) if survey.failures() > 0 => bail!(
                "{} of {} failed, and none had called a `#[factors]` function; make `cargo test` pass first",
                survey.failures(),
                counted(all, "test")
            ),
            (0, all) => {
                bail!("none of the {} calls a `#[factors]` function; {HOW_TO_START}", counted(all, "test"))
            }
            _ => {}
        }
        let job = Job {
            setup: setup(options, &suite, &factors)?,
            subject: &suite,
            identity: identity.clone(),
            leading_rows: Vec::new(),
            known: vec![suite.first_record()],
            skip_status: None,
            directory: &directory,
            expected: expected(options, &workspace)?,
            accept: options.expecting.accepting(),
        };
        let mut finished = execute(job, &options.running)?;
        let new = suite.new_functions();
        let Some(function) = new.first() else {
            finished.report.notes.extend(suite.coverage_note());
            break finished;
        };
        console::note(format_args!(
            "`{}` is called only under other values than the first; starting again, with its factors too",
            function.name
        ));
        functions.extend(new);
    };
    let advice = finished
        .advice_to_accept()
        .map(|advice| advice + &mark(&finished.report, runner.is_supplied).unwrap_or_default());
    finished.report.notes.extend(advice.into_iter().chain(survey.unvaried_callers()).chain(survey.warnings));
    finished.show(&directory, "test", &options.view)
}

/// How the source can say what `--accept` would, for the first cause.
fn mark(report: &Report, has_the_cfg: bool) -> Option<String> {
    let cause =
        (0..report.failures.len()).find_map(|at| report.confirmed_conditions(at).into_iter().next())?;
    let mark = format!("cla_runner::known_bug({cause})");
    Some(format!(
        "\nor mark a test, as with #[{}]",
        if has_the_cfg { format!("cfg_attr(cla, {mark})") } else { mark }
    ))
}

fn expected(options: &TestArgs, workspace: &Workspace) -> Result<Vec<File>> {
    if let Some(file) = options.expecting.file()? {
        return Ok(vec![file]);
    }
    let beside = |package: &cargo_metadata::Package| {
        File::read(package.manifest_path.with_file_name(FILE_NAME).as_std_path(), Some(&package.name), false)
    };
    workspace.selected.iter().map(beside).collect()
}

fn setup(options: &TestArgs, suite: &Suite<'_>, factors: &Factors) -> Result<Setup> {
    let model = &factors.model;
    let goal = options.goal.goal(None).fitted_to(model);
    let first_row = factors.first_row();

    if model.factors().is_empty() {
        // The first run was cut short before any test had called a function.
        return Ok(Setup::new("the suite", model.clone(), vec![first_row], goal));
    }

    // The first run stands for one row.
    let mut includes: Vec<Expr> = factors.includes.iter().map(|include| include.1.clone()).collect();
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
        "{callers} of {} {}: {} for {}",
        counted(tests, "test"),
        factors.sources(callers),
        counted(array.len(), "row"),
        counted(model.factors().len(), "factor")
    ));
    suite.cost_note().into_iter().for_each(console::note);
    let mut setup = Setup::new("the suite", model.clone(), array, goal);
    setup.whole = Some(factors.whole.clone());
    setup.is_covering = true;
    setup.includes.clone_from(&factors.includes);
    setup.seed = options.search.seed;
    setup.limits.width = options.jobs;
    setup.limits.ends_hangs = true;
    Ok(setup)
}
