//! Builds the array that the flags ask for.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use anyhow::Result;
use cla_core::__private::{Census, Phase};
use cla_core::{Array, Effort, ErrorKind, Expr, FactorId, Generator, Goal, Model, ValueId};

use crate::cli::{GoalOptions, SearchOptions};
use crate::input::{self, Source, Spec};
use crate::{console, interrupt};

pub fn build(
    model: &Model,
    goal: Goal,
    search: &SearchOptions,
    usual: Effort,
    includes: Vec<Expr>,
) -> Result<Array, cla_core::Error> {
    let start = Instant::now();
    let spinner = console::progress(None, "generating");
    let shown = AtomicUsize::new(0);
    let watch = |phase, rows| {
        if shown.swap(rows, Ordering::Relaxed) != rows {
            let doing = if phase == Phase::Growing { "growing an array" } else { "shrinking the array" };
            spinner.set_message(format!("{doing}, now {}", console::counted(rows, "row")));
        }
        // Until there is an array, an interrupt just ends the process.
        if phase == Phase::Growing {
            interrupt::stop_awaiting();
        }
        phase == Phase::Shrinking && interrupt::has_come()
    };
    let stop = || start.elapsed() >= search.time_limit || interrupt::has_come();
    let generator = Generator::new(model, goal)
        .seed(search.seed)
        .effort(search.effort.unwrap_or(usual))
        .method(search.method);
    let array =
        includes.into_iter().fold(generator.stop_when(&stop).watched(&watch), Generator::include).generate();

    drop(spinner);
    if interrupt::stop_awaiting() && array.is_ok() {
        console::warn("interrupted: this is the smallest array so far, which another run may not give");
    }
    array
}

/// The number of valid rows, unless the constraints are too intricate to count.
pub fn count(model: &Model) -> Option<num_bigint::BigUint> {
    Census::new(model)?.count(&Expr::All(Vec::new()))
}

/// The same in words.
pub fn configurations(model: &Model) -> Option<String> {
    count(model)
        .map(|count| format!("{count} valid configuration{}", if count == 1_u8.into() { "" } else { "s" }))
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

fn warn_of_dead_values(spec: &Spec) -> Result<()> {
    let spell = |(factor, value): (FactorId, ValueId)| {
        format!("{}={}", spec.name(factor), spec.model.factors()[factor.index()].values()[value.index()])
    };
    match &spec.model.dead_values()?.into_iter().map(spell).collect::<Vec<_>>()[..] {
        [] => {}
        [one] => {
            console::warn(format_args!("{one} is unreachable: no valid row has it, so it goes untested"))
        }
        many => console::warn(format_args!(
            "{} values are unreachable: no valid row has them, so they go untested: {}",
            many.len(),
            many.join(", ")
        )),
    }
    Ok(())
}

/// The array for a model file, starting with its own seed rows and those of `tables`.
pub fn build_for(spec: &Spec, goal: Goal, search: &SearchOptions, tables: &[PathBuf]) -> Result<Array> {
    let mut given = Vec::new();
    for path in tables {
        given.extend(input::read_seeds(&Source::read(path)?, &spec.model)?);
    }
    let seeds: Vec<&input::Seed> = spec.seeds.iter().chain(&given).collect();
    warn_of_dead_values(spec)?;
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
        let places: Vec<String> = conflict
            .iter()
            .map(|&constraint| spec.source.place(spec.constraint_spans[constraint].start))
            .collect();
        let cause = if places.is_empty() {
            "a row has one negative value at most".to_owned()
        } else {
            format!("see the constraints at {}", places.join(", "))
        };
        seeds[at].source.error(seeds[at].span.clone(), format!("no valid row has these values; {cause}"))
    })
}
