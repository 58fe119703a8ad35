//! Learns a failure's `only when`: the smallest region around its runs.
//!
//! The region only grows, and each growth is a fact, so it survives a failure that shows only at
//! times. It is *tested* once each value outside has been tried, in runs that are otherwise inside.

mod odds;
mod rows;

use super::evidence::View;
use super::failures::Way;
use super::region::Region;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Model, Row};
use crate::rng::Rng;
use crate::solver::{Lit, Solver};

/// A try that another failure masked, or that was skipped, is worth one in this many.
const MASKED_PER_TRY: usize = 3;
/// A failure that shows only at times must be seen this often, for its rate to mean anything.
const SIGHTINGS: usize = 6;
/// Tries of a value, times that rate. Were the value harmless, all would pass once in 100,000.
const TRIES_BY_RATE: usize = 12;
/// Runs in the region for each sighting, past which a failure is too rare to chase.
const RAREST: usize = 40;

/// A value outside the region, and the runs that had it and were otherwise inside.
#[derive(Clone)]
struct Edge {
    cell: Cell,
    passed: usize,
    masked: usize,
    skipped: usize,
    /// Whether the constraints allow it only if other factors leave the region too.
    is_tied: bool,
}

impl Edge {
    fn tries(&self) -> usize {
        self.passed + (self.masked + self.skipped) / MASKED_PER_TRY
    }
}

pub(super) struct Outline<'a> {
    view: &'a View<'a>,
    way: &'a Way,
    model: &'a Model,
    solver: &'a mut Solver,
    rng: Rng,
    /// The values outside that some valid row has. Negative ones hide everything, and are left out.
    edges: Vec<Edge>,
    /// Of the runs inside, with repeats: those that showed the failure, and all that could have.
    pub(super) shown: usize,
    pub(super) inside: usize,
}

impl<'a> Outline<'a> {
    pub(super) fn new(view: &'a View<'a>, way: &'a Way, model: &'a Model, solver: &'a mut Solver) -> Self {
        let runs = &view.evidence.runs;
        let shown = way.runs.iter().map(|run| runs[run].failures).sum();
        let inside = view.inside(&way.hull).iter().map(|run| runs[run].passes + runs[run].failures).sum();
        let rng = Rng::new((view.evidence.count * (way.id() + 1)) as u64);
        let mut outline = Self { view, way, model, solver, rng, edges: Vec::new(), shown, inside };
        outline.find_edges();
        outline
    }

    fn find_edges(&mut self) {
        let (view, outside) = (self.view, self.way.hull.outside());
        let none = RowSet::none(view.evidence.runs.len());
        // The runs with one value outside or more, and with two or more; then those of free factors.
        let (mut once, mut twice, mut freely) = (none.clone(), none.clone(), none);
        for &cell in &outside {
            twice = twice.or(&once.and(view.with(cell)));
            once = once.or(view.with(cell));
            if !self.solver.is_bound(cell.factor as usize) {
                freely = freely.or(view.with(cell));
            }
        }

        for cell in outside.into_iter().filter(|&cell| !self.model.is_negative(cell)) {
            let mut runs = view.with(cell).minus(&twice);
            let is_tied = runs.is_empty() && self.solver.is_bound(cell.factor as usize) && {
                let rest = self.staying_inside(cell.factor as usize);
                !self.solver.allows_with(&[cell], &rest)
            };
            if is_tied && !self.solver.allows_with(&[cell], &[]) {
                continue;
            }
            if is_tied {
                runs = view.with(cell).minus(&freely);
            }
            let passed = match view.evidence.is_flaky {
                true => runs.iter().map(|run| view.evidence.runs[run].passes).sum(),
                false => runs.shared(&view.passed),
            };
            let (masked, skipped) = (runs.shared(&view.failed), runs.shared(&view.skipped));
            self.edges.push(Edge { cell, passed, masked, skipped, is_tied });
        }
    }

    /// Assumptions that keep every constrained factor but one inside the region.
    fn staying_inside(&self, except: usize) -> Vec<Lit> {
        let kept = |cell: &Cell| cell.factor as usize != except && self.solver.is_bound(cell.factor as usize);
        self.way.hull.outside().into_iter().filter(kept).map(|cell| !self.solver.lit(cell)).listed()
    }

    /// Up to `limit` rows that testing the region needs, at `tries` for each value; none once it is tested.
    pub(super) fn rows(&mut self, tries: usize, limit: usize) -> Vec<Row> {
        if !self.view.evidence.is_flaky {
            let growing = self.growing_row();
            return growing.map_or_else(|| self.trying_rows(tries, limit, true), |row| vec![row]);
        }
        if self.edges.is_empty() {
            return Vec::new();
        }
        if self.shown < SIGHTINGS {
            let sightings: Vec<usize> = self.way.runs.iter().listed();
            return vec![self.view.row(sightings[self.inside % sightings.len()]).clone()];
        }
        // The runs that made the region were chosen for failing, so they do not count for the rate.
        let rate = (self.shown - self.way.runs.len().min(self.shown / 2), self.inside);
        self.trying_rows((TRIES_BY_RATE * rate.1 / rate.0).max(tries), limit, true)
    }

    /// Up to `limit` rows that bring each value outside up to `tries`, as far as new rows are easily found.
    pub(super) fn spare_rows(&mut self, tries: usize, limit: usize) -> Vec<Row> {
        self.trying_rows(tries, limit, false)
    }

    /// Up to `limit` new rows inside the region, until it has had `runs` of them.
    pub(super) fn sampling_rows(&mut self, runs: usize, limit: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        for _ in 0..runs.saturating_sub(self.inside).min(limit) {
            let Some(row) = self.row_inside(&rows) else { break };
            rows.push(row);
        }
        rows
    }

    pub(super) fn is_too_rare(&self) -> bool {
        self.inside > RAREST * self.shown
    }

    /// The passing runs that had one value outside, and were otherwise inside.
    pub(super) fn passing_tries(&self) -> usize {
        self.edges.iter().map(|edge| edge.passed).sum()
    }

    /// The region as it is reported. A value stays out only if runs showed that it must, and a
    /// factor only if the constraints do not say as much already.
    pub(super) fn needed(&mut self) -> Region {
        let mut region = self.way.hull.clone();
        let is_shown_out = |cell: Cell| {
            self.edges
                .iter()
                .any(|edge| edge.cell == cell && (edge.passed + edge.masked > 0 || edge.skipped == 0))
        };
        for factor in region.restricted() {
            let lacking = |&value: &usize| !region.has[factor][value];
            let mut outside =
                (0..region.has[factor].len()).filter(lacking).map(|value| Cell::new(factor, value));
            let is_negative = region
                .values(factor)
                .iter()
                .all(|&value| self.model.is_negative(Cell::new(factor, value as usize)));
            if !is_negative && !outside.any(is_shown_out) {
                region.has[factor].fill(true);
            }
        }

        let bound: Vec<usize> =
            region.restricted().into_iter().filter(|&own| self.solver.is_bound(own)).listed();
        for factor in bound.into_iter().rev() {
            let (own, others): (Vec<Cell>, Vec<Cell>) =
                region.outside().into_iter().partition(|cell| cell.factor as usize == factor);
            let others: Vec<Lit> = others.into_iter().map(|cell| !self.solver.lit(cell)).listed();
            if own.iter().all(|&cell| !self.solver.allows_with(&[cell], &others)) {
                region.has[factor].fill(true);
            }
        }
        region
    }
}
