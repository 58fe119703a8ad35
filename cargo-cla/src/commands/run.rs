//! `cargo cla run`.

use anyhow::{Result, bail};
use cla_core::__private::{Depth, Setup};

use super::array::{build_for, goal_for};
use super::execute::{Job, execute};
use super::locate::read_array;
use super::show::{Status, exclusions, name_of};
use super::template::Template;
use crate::cli::RunArgs;
use crate::expected::{FILE_NAME, File};
use crate::{exec, input};

pub fn run(options: &RunArgs) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let goal = goal_for(&spec, &options.goal);
    if options.jobs > 1 && options.junit.as_ref().is_some_and(|path| !path.contains("{run}")) {
        bail!(
            "runs at once would write the same JUnit file; put `{{run}}` in its path, here and in the command"
        );
    }
    let template = Template::new(&spec, options)?;
    let array = match &options.rows {
        Some(path) => read_array(&spec, path)?.into_iter().map(|entry| entry.row).collect(),
        None => build_for(&spec, goal, &options.search, &options.include)?.rows,
    };
    let mut setup = Setup::new(&name_of(&options.model), spec.model.clone(), array, goal);
    setup.seed = options.search.seed;
    setup.limits.width = options.jobs;
    if options.rows.is_some() {
        setup.depth = Depth::Share("the given rows".to_owned());
    }
    let directory = exec::cla_directory(None);
    let places = [Some(std::env::current_dir()?), Some(options.model.clone()), options.rows.clone()];
    let beside = options.model.with_file_name(FILE_NAME);
    let job = Job {
        setup,
        subject: &template,
        identity: places
            .iter()
            .flatten()
            .map(|path| path.display().to_string())
            .chain(options.command.clone())
            .collect(),
        leading_rows: Vec::new(),
        known: Vec::new(),
        skip_status: options.skip_status,
        directory: &directory,
        expected: vec![options.expecting.file()?.map_or_else(|| File::read(&beside, None, false), Ok)?],
        accept: options.expecting.accepting(),
    };
    crate::interrupt::start_budget(options.running.budget);
    let mut finished = execute(job, &options.running)?;
    finished.report.notes.extend(finished.advice_to_accept());
    finished.report.notes.extend(exclusions(&spec, &finished.faults).filter(|_| finished.accepted.is_none()));
    finished.show(&directory, "run", &options.view)
}
