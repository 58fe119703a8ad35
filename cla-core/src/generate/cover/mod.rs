//! Covering arrays of one strength, for models with millions of interactions.
//!
//! Covering needs less than locating: only which interactions have no row, or just one. `scan` works
//! that out from the rows, `ledger` keeps the scores that follow from it, and `search` moves by them.

mod grid;
mod grow;
mod ledger;
mod scan;
mod search;
mod weights;

use grid::Grid;
use grow::Growth;
use ledger::Ledger;
use search::Search;
use weights::Weights;

use super::editor::Editor;
use super::shrink::{Budget, Effort, shrink};
use super::watch::Watch;
use crate::interactions::Space;
use crate::model::{Expr, Row};
use crate::solver::{Part, Solver};

pub(super) struct Request<'a> {
    pub(super) part: &'a Part<'a>,
    /// Of one strength.
    pub(super) space: &'a Space,
    pub(super) includes: &'a [Expr],
    pub(super) effort: Effort,
    pub(super) most_rows: usize,
    pub(super) watch: Watch<'a>,
}

/// The rows, which start as `first`, and a lower bound on their number. `None` if growing them
/// passes the limit, or is stopped.
pub(super) fn cover<'a>(
    request: &Request<'a>,
    first: &[Row],
    mut editor: Editor<'a>,
    solver: &mut Solver,
) -> Option<(Vec<Row>, usize)> {
    let Request { part, space, includes, effort, most_rows, watch } = *request;
    let (mut grid, mut weights) = (Grid::new(&part.sizes), Weights::new(space, search::knob(2) as u16));
    first.iter().for_each(|row| grid.push(&row.0));
    let mut growth = Growth { part, space, solver, editor: &mut editor, grid: &mut grid, weights: &mut weights };
    let bound = growth.run(most_rows, watch)?;

    let floor = bound.max(includes.len()).max(1);
    if grid.len <= floor || space.width < 2 {
        return Some((grid.rows(), bound));
    }
    let search = Search::new(Ledger::new(space.width, grid, weights), editor, includes);
    Some((shrink(search, part.sizes.len(), floor, budget(effort, space.len() as u64), watch), bound))
}

fn budget(effort: Effort, interactions: u64) -> Budget {
    let quick = (1_000 * interactions).min(5_000_000 + 300 * interactions).min(1_000_000_000);
    let normal = (200_000 * interactions).min(10_000_000_000) * search::knob(6) as u64 / 100;
    match effort {
        Effort::Quick => Budget { alone: quick, lanes: 0, in_each_lane: 0 },
        Effort::Normal => Budget { alone: normal, lanes: 0, in_each_lane: 0 },
        Effort::Thorough => Budget { alone: normal, lanes: 2, in_each_lane: (2_000_000 * interactions).min(30_000_000_000) },
    }
}
