//! `cargo cla explain`.

use std::fmt::Write;

use anyhow::Result;
use cla_core::Interaction;
use serde_json::json;

use super::array::{configurations, count, goal_for};
use super::show::Status;
use super::verify::{condition, named};
use crate::cli::ExplainArgs;
use crate::{console, input};

pub fn explain(options: &ExplainArgs) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let model = &spec.model;
    let goal = goal_for(&spec, &options.goal);
    let found = cla_core::explain(model, goal).map_err(|error| spec.blame(error))?;
    let dead: Vec<Interaction> = found.dead_values.iter().map(|&value| Interaction::new([value])).collect();
    if options.json {
        let classes: Vec<Vec<_>> = found
            .indistinguishable
            .iter()
            .map(|class| class.iter().map(|set| named(model, set)).collect())
            .collect();
        let answer = json!({
            "version": 1,
            "factors": model.factors().len(),
            "valid_configurations": count(model).map(|count| count.to_string()),
            "strength": goal.strength(),
            "valid_interactions": found.valid,
            "indistinguishable_pairs": found.indistinguishable_pairs,
            "lower_bound": found.lower_bound,
            "dead_values": named(model, &dead),
            "invalid": named(model, &found.invalid),
            "indistinguishable": classes,
        });
        return console::print(&format!("{answer:#}\n")).map(|()| Status::Success);
    }
    let t = goal.strength();
    let mut text = format!(
        "{}, {}\n{}\n",
        console::counted(model.factors().len(), "factor"),
        console::counted(model.constraints().len(), "constraint"),
        configurations(model)
            .unwrap_or("the constraints are too intricate to count the valid configurations".to_owned())
    );
    writeln!(
        text,
        "{} valid interactions of strength {t}, with {} indistinguishable pairs among them",
        found.valid, found.indistinguishable_pairs
    )?;
    writeln!(text, "a {goal} needs at least {}", console::counted(found.lower_bound, "row"))?;
    for (title, list) in
        [("dead values, which no valid row has", &dead), ("invalid interactions", &found.invalid)]
    {
        writeln!(text, "\n{title}: {}", list.len())?;
        list.chunks(1).try_for_each(|one| writeln!(text, "  {}", condition(model, one)))?;
    }
    writeln!(text, "\nclasses of faults that no valid row tells apart: {}", found.indistinguishable.len())?;
    for class in &found.indistinguishable {
        writeln!(
            text,
            "  {}",
            class.iter().map(|set| condition(model, set)).collect::<Vec<_>>().join("\n    ~ ")
        )?;
    }
    console::print(&text).map(|()| Status::Success)
}
