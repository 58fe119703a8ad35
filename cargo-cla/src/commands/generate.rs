//! `cargo cla generate`.

use anyhow::Result;
use cla_core::Row;

use super::array::{build_for, configurations, goal_for};
use super::show::{Status, header};
use crate::cli::GenerateArgs;
use crate::console;
use crate::input::{self, Spec};
use crate::output::{self, Format};

pub fn generate(options: &GenerateArgs) -> Result<Status> {
    let spec = input::read_model(&options.model, &options.reading)?;
    let goal = goal_for(&spec, &options.goal);
    let array = build_for(&spec, goal, &options.search, &options.include)?;
    let format = if options.json { Format::Json } else { options.format };
    console::print(&output::table(format, &header(&spec.model), &with_aliases(&spec, &array.rows)))?;
    let bound = if array.is_minimum() {
        "the minimum".to_owned()
    } else {
        format!("lower bound {}", array.lower_bound)
    };
    let whole = configurations(&spec.model).map_or(String::new(), |count| format!(", out of {count}"));
    console::note(format_args!("{goal}: {} ({bound}){whole}", console::counted(array.rows.len(), "row")));
    Ok(Status::Success)
}

/// A value with several names has them in turn, as in PICT.
fn with_aliases<'s>(spec: &'s Spec, rows: &[Row]) -> Vec<Vec<&'s str>> {
    let mut turns: Vec<Vec<_>> = spec
        .values
        .iter()
        .map(|values| values.iter().map(|value| value.shown.iter().cycle()).collect())
        .collect();
    let cells = |row: &Row| {
        row.indices()
            .zip(&mut turns)
            .filter_map(|(value, turns)| turns[value].next().map(String::as_str))
            .collect()
    };
    rows.iter().map(cells).collect()
}
