//! Builds the array that the flags ask for.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use cla_core::{Array, Effort, ErrorKind, Expr, Generator, Goal, Model};

use crate::cli::{GoalOptions, SearchOptions};
use crate::console;
use crate::input::{self, Source, Spec};

pub fn build(
    model: &Model,
    goal: Goal,
    search: &SearchOptions,
    usual: Effort,
    includes: Vec<Expr>,
) -> Result<Array, cla_core::Error> {
    let (start, _spinner) = (Instant::now(), console::progress(None, "generating"));
    let stop = || start.elapsed() >= search.time_limit;
    let generator = Generator::new(model, goal)
        .seed(search.seed)
        .effort(search.effort.unwrap_or(usual))
        .method(search.method);
    includes.into_iter().fold(generator.stop_when(&stop), Generator::include).generate()
}

pub fn goal_for(spec: &Spec, options: &GoalOptions) -> Goal {
    let goal = options.goal(spec.strength).fitted_to(&spec.model);
    if let Some(asked) = options.t.filter(|&asked| asked > goal.strength()) {
        console::warn(format_args!(
            "the model has only {}, so -t {asked} means that many",
            console::counted(goal.strength(), "factor")
        ));
    }
    goal
}

/// The array for a model file, starting with its own seed rows and those of `tables`.
pub fn build_for(spec: &Spec, goal: Goal, search: &SearchOptions, tables: &[PathBuf]) -> Result<Array> {
    let mut given = Vec::new();
    for path in tables {
        given.extend(input::read_seeds(&Source::read(path)?, &spec.model)?);
    }
    let seeds: Vec<&input::Seed> = spec.seeds.iter().chain(&given).collect();
    for (factor, value) in spec.model.dead_values()? {
        let (name, value) =
            (spec.name(factor), &spec.model.factors()[factor.index()].values()[value.index()]);
        console::warn(format_args!(
            "{name}={value} is unreachable: no valid row has it, so it goes untested"
        ));
    }
    build(
        &spec.model,
        goal,
        search,
        Effort::Normal,
        seeds.iter().map(|seed| seed.condition.clone()).collect(),
    )
    .map_err(|error| {
        let (ErrorKind::Include, &[at]) = (error.kind(), error.constraints()) else {
            return spec.blame(error);
        };
        let conflict = spec.model.conflicts_with(&seeds[at].condition).ok().flatten().unwrap_or_default();
        let places: Vec<String> =
            conflict.iter().map(|&own| spec.source.place(spec.constraint_spans[own].start)).collect();
        let cause = if places.is_empty() {
            "a row has one negative value at most".to_owned()
        } else {
            format!("see the constraints at {}", places.join(", "))
        };
        seeds[at].source.error(seeds[at].span.clone(), format!("no valid row has these values; {cause}"))
    })
}
