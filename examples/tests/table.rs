//! Fails on purpose: `cargo test --test table`. comfy-table 7.0.0 gives an empty column too little
//! room, which shows only at some widths and paddings. 7.0.1 fixes it.

use cla_runner::cla_test;
use comfy_table::ColumnConstraint::{self, Absolute, Hidden, LowerBoundary, UpperBoundary};
use comfy_table::Width::Fixed;
use comfy_table::{CellAlignment, ContentArrangement, Table, presets};

const LONG: &str = "a fairly long sentence that will have to be wrapped somewhere";

#[cla_test(t = 2, explore = 1000)]
fn lays_out(
    #[variants(Dynamic, DynamicFullWidth, ..)] arrangement: ContentArrangement,
    #[values(full = presets::ASCII_FULL, markdown = presets::ASCII_MARKDOWN, bare = presets::NOTHING)]
    preset: &str,
    #[values(45, 60, 120)] width: u16,
    #[values(
        free = None,
        at_least = Some(LowerBoundary(Fixed(16))),
        at_most = Some(UpperBoundary(Fixed(8))),
        exactly = Some(Absolute(Fixed(10))),
        hidden = Some(Hidden),
    )]
    last_column: Option<ColumnConstraint>,
    #[values(0, 1)] padding: u16,
    #[variants(Left, Center, Right)] alignment: CellAlignment,
    header: bool,
    #[values(
        short = ["a", "bb", "ccc"],
        long = [LONG; 3],
        empty_column = [LONG, "", "ccc"],
        multiline = ["one\ntwo", LONG, "x\ny\nz"],
    )]
    content: [&str; 3],
) {
    let mut table = Table::new();
    table.load_preset(preset).set_content_arrangement(arrangement).set_width(width).add_row(content);
    if header {
        table.set_header(["h1", "h2", "h3"]);
    }
    for (column, constraint) in table.column_iter_mut().zip([None, None, last_column]) {
        column.set_padding((padding, padding)).set_cell_alignment(alignment);
        if let Some(constraint) = constraint {
            column.set_constraint(constraint);
        }
    }

    assert!(table.lines().all(|line| line.chars().count() <= width.into()), "too wide");
}
