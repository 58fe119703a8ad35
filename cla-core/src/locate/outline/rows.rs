//! The rows that try values outside a region.

use super::{Edge, Outline};
use crate::listing::Listing;
use crate::model::{Cell, Row};
use crate::order;

/// A row tries as many values at once as leave it about this chance of showing the failure.
const EVEN_CHANCE: f64 = 0.45;
/// Random attempts at a row that has not been run, before the solver is asked for one.
const ATTEMPTS: usize = 6;
/// Where some rows inside pass, one value in this many differs from a run that failed.
const DRIFT: usize = 5;

impl Outline<'_> {
    /// A new row with several values that have had no try, and that the failure probably can have.
    pub(super) fn growing_row(&mut self) -> Option<Row> {
        let mut untried: Vec<usize> = (0..self.edges.len()).listed();
        untried.retain(|&at| self.edges[at].passed + self.edges[at].masked + self.edges[at].skipped == 0);
        if untried.len() < 2 {
            return None;
        }
        let chances = self.chances();
        self.rng.shuffle(&mut untried);
        order::sort_by_key(&mut untried, |&at| ((1.0 - chances[at]) * 1e4) as usize);

        // Runs that were masked say nothing of their values, so each makes the next row more modest.
        let unclear = self.view.failed.minus(&self.way.runs).or(&self.view.skipped);
        let latest = (0..self.view.evidence.runs.len()).rev().take_while(|&run| unclear.has(run)).count();
        let most = untried.len() >> latest.min(16);

        let (mut cells, mut chance) = (Vec::<Cell>::new(), 1.0);
        for at in untried {
            let cell = self.edges[at].cell;
            if cells.len() >= most || !cells.is_empty() && chance * chances[at] < EVEN_CHANCE {
                break;
            }
            if cells.iter().any(|own| own.factor == cell.factor) {
                continue;
            }
            cells.push(cell);
            if self.solver.is_bound(cell.factor as usize) && !self.fits_inside(&cells) {
                cells.pop();
            } else {
                chance *= chances[at];
            }
        }
        (0..ATTEMPTS).filter(|_| !cells.is_empty()).find_map(|attempt| self.new_row(&cells, false, attempt))
    }

    fn others_inside(&self, cells: &[Cell]) -> Vec<crate::solver::Lit> {
        let mut outside = self.way.hull.outside();
        outside.retain(|own| self.solver.is_bound(own.factor as usize) && !cells.contains(own));
        outside.into_iter().map(|cell| !self.solver.lit(cell)).listed()
    }

    fn fits_inside(&mut self, cells: &[Cell]) -> bool {
        let others = self.others_inside(cells);
        self.solver.allows_with(cells, &others)
    }

    /// Up to `limit` rows, each with one value outside, for the values with the fewest tries.
    pub(super) fn trying_rows(&mut self, tries: usize, limit: usize, is_required: bool) -> Vec<Row> {
        let mut waiting: Vec<(usize, Edge)> =
            self.edges.iter().map(|edge| (edge.tries(), edge.clone())).listed();
        let mut rows: Vec<Row> = Vec::new();
        while rows.len() < limit {
            let Some(at) =
                (0..waiting.len()).filter(|&at| waiting[at].0 < tries).min_by_key(|&at| waiting[at].0)
            else {
                break;
            };
            let Edge { cell, is_tied, .. } = waiting[at].1;
            let drawn = (0..ATTEMPTS).find_map(|attempt| {
                self.new_row(&[cell], is_tied, attempt).filter(|row| !rows.contains(row))
            });
            let found = drawn.or_else(|| self.last_row(cell).filter(|_| is_required && !is_tied));
            match found.filter(|row| !rows.contains(row)) {
                Some(row) => {
                    rows.push(row);
                    waiting[at].0 += 1;
                }
                None => waiting[at].0 = tries,
            }
        }
        rows
    }

    pub(super) fn row_inside(&mut self, planned: &[Row]) -> Option<Row> {
        (0..ATTEMPTS).find_map(|_| self.new_row(&[], false, ATTEMPTS).filter(|row| !planned.contains(row)))
    }

    /// A failing run with `cells` put in. Other factors move inside the region too, so that tries
    /// start from new places. Unless the failure is flaky, the row has not been run.
    fn new_row(&mut self, cells: &[Cell], is_tied: bool, attempt: usize) -> Option<Row> {
        let (evidence, hull) = (self.view.evidence, &self.way.hull);
        let start = self.way.runs.nth(self.rng.below(self.way.runs.len()));
        let mut wish = self.view.row(start).clone();
        let is_free = self.way.is_solid && !evidence.is_flaky || attempt >= ATTEMPTS / 2;
        for factor in 0..wish.0.len() {
            if is_free || self.rng.below(DRIFT) == 0 {
                wish.0[factor] = hull.any_value(factor, &mut self.rng);
            }
        }
        cells.iter().for_each(|cell| wish.0[cell.factor as usize] = cell.value);

        if !self.model.is_valid(&wish) {
            let others = if is_tied { Vec::new() } else { self.others_inside(cells) };
            let first = self.rng.below(wish.0.len());
            wish = self.solver.nearest(cells, &others, &wish.0, first)?;
        }
        let is_new = |run: &super::super::evidence::Run| evidence.is_flaky && run.passes > 0;
        evidence.get(&wish).is_none_or(is_new).then_some(wish)
    }

    /// A row with `cell`, and otherwise inside, that has not been run. Few such rows may exist.
    fn last_row(&mut self, cell: Cell) -> Option<Row> {
        let mut region = self.way.hull.clone();
        region.has[cell.factor as usize].fill(false);
        region.insert(cell);
        let tried: Vec<&Row> = self.view.inside(&region).iter().map(|run| self.view.row(run)).listed();
        let size = (0..region.has.len()).fold(1_usize, |all, at| all.saturating_mul(region.values(at).len()));
        if tried.len() >= size {
            return None;
        }
        let inside: Vec<_> = region.outside().into_iter().map(|own| !self.solver.lit(own)).listed();
        self.solver.other_than(&tried, &inside)
    }
}
