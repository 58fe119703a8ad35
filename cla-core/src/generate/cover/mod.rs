//! Covering arrays of one strength, for models with millions of interactions.
//!
//! Covering needs less than locating: only which interactions have no row, or just one. `scan` works
//! that out from the rows, `ledger` keeps the scores that follow from it, and `search` moves by them.

mod grid;
mod grow;
mod ledger;
mod ranks;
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
    /// Of one strength, 2 or more.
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
    let mut weights = Weights::new(&part.sizes, space.width);
    if part.negative {
        space.each(|_, cells| {
            if !part.wants(cells) {
                weights.retire(cells)
            }
        });
    }
    let rows =
        Growth::new(part, space.width, first, &mut editor, solver).run(&mut weights, most_rows, watch)?;
    if std::env::var("V").is_ok() {
        eprintln!("grown {}", rows.len());
    }

    let bound = fullest_scope(space, &weights);
    let floor = bound.max(includes.len()).max(1);
    if rows.len() <= floor {
        return Some((rows, bound));
    }
    let mut grid = Grid::new(&part.sizes);
    rows.iter().for_each(|row| grid.push(&row.0));
    let search = Search::new(Ledger::new(space.width, grid, weights), editor, includes);
    Some((shrink(search, part.sizes.len(), floor, budget(effort, space.len() as u64), watch), bound))
}

/// The most interactions that need a row in any one scope. No two of them can share one.
fn fullest_scope(space: &Space, weights: &Weights) -> usize {
    let (mut most, mut scratch) = (0, Vec::new());
    for scope in space.scopes() {
        if space.ids(scope).len() > most {
            let mut count = 0;
            space.each_of(scope, &mut scratch, &mut |_, cells| {
                count += usize::from(!weights.is_retired(cells))
            });
            most = most.max(count);
        }
    }
    most
}

fn budget(effort: Effort, interactions: u64) -> Budget {
    let quick = (1_000 * interactions).min(5_000_000 + 300 * interactions).min(1_000_000_000);
    let normal = (200_000 * interactions).min(10_000_000_000) * search::knob(6) as u64 / 100;
    match effort {
        Effort::Quick => Budget { alone: quick, lanes: 0, in_each_lane: 0 },
        Effort::Normal => Budget { alone: normal, lanes: 0, in_each_lane: 0 },
        Effort::Thorough => {
            Budget { alone: normal, lanes: 2, in_each_lane: (2_000_000 * interactions).min(30_000_000_000) }
        }
    }
}
