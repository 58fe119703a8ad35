//! `cargo cla verify`.

use anyhow::Result;
use cla_core::__private::expression;
use cla_core::{Counterexample, Interaction, Model, Row, Settings};
use serde_json::json;

use super::array::goal_for;
use super::show::Status;
use crate::cli::VerifyArgs;
use crate::console;
use crate::input::{self, Source};

pub fn named(model: &Model, set: &[Interaction]) -> Vec<Settings> {
    set.iter().map(|interaction| Settings::of_interaction(model, interaction)).collect()
}

/// A set of faults as the condition under which a row fails.
pub fn condition(model: &Model, set: &[Interaction]) -> String {
    let each = named(model, set)
        .iter()
        .map(|settings| if settings.iter().len() == 0 { "true".to_owned() } else { expression(settings) })
        .collect::<Vec<_>>();
    if each.is_empty() { "false".to_owned() } else { each.join(" || ") }
}

pub fn verify(options: &VerifyArgs) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let model = &spec.model;
    let goal = goal_for(&spec, &options.goal);
    let entries = input::read_rows(&Source::read(&options.array)?, model)?;
    let rows: Vec<Row> = entries.iter().map(|entry| entry.row.clone()).collect();
    let verification = cla_core::verify(model, &rows, goal).map_err(|error| spec.blame(error))?;
    let (words, counterexample) = match &verification.counterexample {
        None if options.goal.covering => (String::new(), json!(null)),
        None if verification.ordinary => {
            ("it is an ordinary locating array too: no pair is exempt".to_owned(), json!(null))
        }
        None => (
            "it is not an ordinary locating array: some pairs are exempt, as no valid row tells them apart"
                .to_owned(),
            json!(null),
        ),
        Some(Counterexample::InvalidRow(at)) => (
            format!("the row at {} is not valid: {}", entries[*at].place(), spec.objection(&rows[*at])),
            json!({ "invalid_row": at }),
        ),
        Some(Counterexample::Uncovered(interaction)) => {
            let settings = Settings::of_interaction(model, interaction);
            (
                format!(
                    "no row covers the valid interaction {}",
                    condition(model, std::slice::from_ref(interaction))
                ),
                json!({ "uncovered": settings }),
            )
        }
        Some(Counterexample::Confused(a, b)) => {
            let words = format!(
                "these would fail the same rows, although a valid row could tell them apart:\n    {}\n    {}",
                condition(model, a),
                condition(model, b)
            );
            (words, json!({ "confused": [named(model, a), named(model, b)] }))
        }
        Some(other) => (format!("{other:?}"), json!({})),
    };
    let holds = verification.holds();
    if options.json {
        let answer = json!({ "version": 1, "holds": holds, "rows": rows.len(), "ordinary": verification.ordinary, "counterexample": counterexample });
        console::print(&format!("{answer:#}\n"))?;
    } else {
        let headline = format!(
            "{}: the array of {} is {}a {goal}",
            if holds { "ok" } else { "no" },
            console::counted(rows.len(), "row"),
            if holds { "" } else { "not " }
        );
        console::print(&format!("{}\n", format!("{headline}\n  {words}").trim_end()))?;
    }
    Ok(Status::found_if(!holds))
}
