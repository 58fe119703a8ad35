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

use grid::CoverGrid;
use grow::Growth;
use ledger::Ledger;
use ranks::Ranks;
use search::CoverSearch;
use weights::Weights;

use super::editor::Editor;
use super::shrink::{Effort, ShrinkSteps, shrink};
use super::watch::{Phase, StopCheck};
use crate::interactions::Space;
use crate::listing::Listing;
use crate::model::{Expr, Row};
use crate::order;
use crate::solver::{Part, Solver};

/// The largest factors are arranged by themselves first, if they have at most one interaction in this
/// many. They often set the number of rows, and a step among them alone costs far less.
const CORE_SHARE: usize = 20;

pub(super) struct CoverRequest<'a> {
    pub(super) part: &'a Part<'a>,
    /// Of one strength.
    pub(super) space: &'a Space,
    pub(super) includes: &'a [Expr],
    /// `None` only grows the array.
    pub(super) effort: Option<Effort>,
    pub(super) most_rows: usize,
    pub(super) watch: StopCheck<'a>,
}

/// The rows, which start as `first`, and a lower bound on their number. `None` if growing them
/// passes the limit, or is stopped.
pub(super) fn cover<'a>(
    request: &CoverRequest<'a>,
    first: &[Row],
    mut editor: Editor<'a>,
    solver: &mut Solver,
) -> Option<(Vec<Row>, usize)> {
    let CoverRequest { part, space, includes, effort, most_rows, watch } = *request;
    let t = space.width;
    let mut weights = Weights::new(&part.sizes, space.width);
    if part.negative {
        space.each(|_, cells| {
            if !part.wants(cells) {
                weights.retire(cells);
            }
        });
    }
    let mut turns: Vec<usize> = (0..part.sizes.len()).listed();
    order::sort_by_key(&mut turns, |&factor| std::cmp::Reverse(part.sizes[factor]));

    let mut rows = first.to_vec();
    let mut done = 0;
    let mut bound = 0;
    for (factors, interactions) in stages(&turns.iter().map(|&factor| part.sizes[factor]).listed(), t) {
        let mut growth = Growth::new(part, t, &turns, &mut editor, solver);
        for (index, row) in rows.iter().enumerate() {
            growth.keep(row, if index < includes.len() { &turns } else { &turns[..done] });
        }
        let settled = rows.len();
        rows = growth.run(done..factors, &mut weights, most_rows, watch)?;
        done = factors;

        let mut is_active = vec![false; turns.len()];
        turns[..done].iter().for_each(|&factor| is_active[factor] = true);
        bound = fullest_scope(space, &weights, &is_active);
        // An earlier stage has looked for fewer rows, with an easier task.
        let floor =
            bound.max(includes.len()).max(if effort == Some(Effort::Quick) { 1 } else { settled - 1 }).max(1);
        let Some(effort) = effort.filter(|_| rows.len() > floor && t >= 2) else { continue };

        let mut grid = CoverGrid::new(&part.sizes);
        rows.iter().for_each(|row| grid.push(&row.0));
        let is_last = done == turns.len();
        let weights = if is_last { std::mem::take(&mut weights) } else { weights.clone() };
        let search =
            CoverSearch::new(Ledger::new(t, grid, weights, &is_active), editor.clone(), includes, settled);
        let says_stop = |phase, rows| watch.says_stop(if is_last { phase } else { Phase::Growing }, rows);
        let watch = StopCheck(&says_stop);
        rows = shrink(search, turns.len(), floor, budget(effort, interactions as u64, is_last), watch);
    }
    Some((rows, bound))
}

/// How many of the factors, which have these falling sizes, each stage has, and their interactions.
fn stages(sizes: &[u16], t: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
    let ranks = Ranks::new(sizes, t);
    let stage = |factors: usize| (factors, ranks.count(t, factors));
    let whole = stage(sizes.len());
    let cores = (t + 1..sizes.len()).filter(|&factors| sizes[factors] < sizes[factors - 1]).map(stage);
    cores.take_while(|core| core.1 <= whole.1 / CORE_SHARE).last().into_iter().chain([whole])
}

/// The most interactions that need a row in any one scope. No two of them can share one.
fn fullest_scope(space: &Space, weights: &Weights, is_active: &[bool]) -> usize {
    let mut most = 0;
    let mut scratch = Vec::new();
    for scope in space.scopes() {
        if space.ids(scope).len() > most
            && space.factors(scope).iter().all(|&factor| is_active[factor as usize])
        {
            let mut count = 0;
            space.each_of(scope, &mut scratch, &mut |_, cells| {
                count += usize::from(!weights.is_retired(cells))
            });
            most = most.max(count);
        }
    }
    most
}

/// A step is a few nanoseconds, optimised. Quick ones must also fit an unoptimised macro.
fn budget(effort: Effort, interactions: u64, is_last: bool) -> ShrinkSteps {
    let steps = |each: u64, most: u64| (each * interactions).min(if is_last { most } else { most / 3 });
    let quick = steps(1_000, 5_000_000 + 300 * interactions.min(2_000_000));
    let normal = steps(100_000, 3_000_000_000);
    match effort {
        Effort::Quick => ShrinkSteps { alone: quick, lanes: 0, in_each_lane: 0 },
        Effort::Normal => ShrinkSteps { alone: normal, lanes: 0, in_each_lane: 0 },
        Effort::Thorough => {
            ShrinkSteps { alone: normal, lanes: 2, in_each_lane: steps(1_000_000, 8_000_000_000) }
        }
    }
}
