//! Learns a failure's `only when`: the smallest region around its runs.
//!
//! The region only grows, and each growth is a fact, so it survives a failure that shows only at
//! times. It is *tested* once each value outside has been tried, in runs that are otherwise inside.

use super::allowance::UNMET_OUTSIDE;
use super::chooser::Chooser;
use super::evidence::View;
use super::failures::Seen;
use super::probe::{Prober, least_unmet_share};
use super::region::Region;
use crate::listing::Listing;
use crate::model::{Cell, Row};

/// A failure that shows only at times must be seen this often, for its rate to mean anything.
const SIGHTINGS: usize = 6;
/// Tries of a value, times that rate. Were the value harmless, all would pass once in 100,000.
const TRIES_BY_RATE: usize = 12;
/// Runs in the region for each sighting, past which a failure is too rare to look for.
const RAREST: usize = 40;

/// A value outside the region, and the runs that had it and were otherwise inside.
struct Edge {
    cell: Cell,
    /// The rows that try it. If the constraints allow it only elsewhere, they are all that have it.
    region: Region,
    passed: usize,
    /// Runs that failed in another way, which may have masked this one.
    masked: usize,
    skipped: usize,
}

pub(super) struct Outline<'a, 'm> {
    view: &'a View<'a>,
    chooser: &'a mut Chooser<'m>,
    failure: &'a Seen<'a>,
    /// The values outside that some valid row has. Negative ones hide everything, and are left out.
    edges: Vec<Edge>,
    /// Of the runs inside, with repeats: those that showed the failure, and all that could have.
    pub(super) shown: usize,
    pub(super) inside: usize,
}

impl<'a, 'm> Outline<'a, 'm> {
    pub(super) fn new(view: &'a View<'a>, chooser: &'a mut Chooser<'m>, failure: &'a Seen<'a>) -> Self {
        let runs = &view.evidence.runs;
        let hull = &failure.sightings.hull;
        let mut edges = Vec::new();
        for cell in hull.outside(&chooser.sizes).into_iter().filter(|&cell| !view.is_negative(cell)) {
            let mut region = hull.with(cell.factor.into(), vec![cell.value]);
            let mut tries = view.inside(&region);
            if tries.is_empty() && !chooser.allows(&region, &[]) {
                let is_tied = |factor: usize| factor != cell.factor.into() && chooser.is_constrained(factor);
                region.terms.retain(|term| !is_tied(term.factor));
                if !chooser.allows(&region, &[]) {
                    continue;
                }
                tries = view.inside(&region);
            }
            let passed = if view.evidence.is_flaky {
                tries.iter().map(|run| runs[run].passes).sum()
            } else {
                tries.shared(&view.passed)
            };
            edges.push(Edge {
                cell,
                region,
                passed,
                masked: tries.shared(&view.failed),
                skipped: tries.shared(&view.skipped),
            });
        }
        let shown = failure.runs.iter().map(|run| runs[run].failures).sum();
        let inside = view.inside(hull).iter().map(|run| runs[run].passes + runs[run].failures).sum();
        Self { view, chooser, failure, edges, shown, inside }
    }

    /// Up to `limit` rows that bring each value outside up to `tries`; none once the region is tested.
    /// They keep out of the `masking` regions where they can.
    pub(super) fn rows(&mut self, mut tries: usize, masking: &[Region], limit: usize) -> Vec<Row> {
        let view = self.view;
        let failing = &self.failure.runs;
        let is_flaky = view.evidence.is_flaky;
        if is_flaky && !self.edges.is_empty() {
            if self.shown < SIGHTINGS {
                return vec![view.row(failing.nth(self.inside % failing.len())).clone()];
            }
            // The runs that made the region were chosen for failing, so they do not count for the rate.
            tries = TRIES_BY_RATE * self.inside / (self.shown - failing.len().min(self.shown / 2));
        }

        // A try that was masked or skipped is worth half of one that passed.
        let mut counts =
            self.edges.iter().map(|edge| edge.passed + (edge.masked + edge.skipped) / 2).listed();
        let mut rows: Vec<Row> = Vec::new();
        let is_solid = !is_flaky && self.shown == self.inside;
        let can_meet_the_pairs = least_unmet_share(&self.chooser.sizes, 2 * tries) <= UNMET_OUTSIDE;
        // There it is not their number that tells, as many are much alike, but the pairs that they hold.
        for (count, edge) in counts
            .iter_mut()
            .zip(&self.edges)
            .filter(|counted| is_solid && can_meet_the_pairs && tries > 1 && *counted.0 < 2 * tries)
            .listed()
        {
            let tried = view.inside(&edge.region).iter().map(|run| view.row(run)).listed();
            let prober = Prober::new(self.chooser, &edge.region, masking, tried);
            *count =
                tries - usize::from(prober.leaves_unmet(UNMET_OUTSIDE, self.chooser, &edge.region, masking));
        }
        while let Some(at) = (0..counts.len())
            .filter(|&at| counts[at] < tries && rows.len() < limit)
            .least_by(|&at| counts[at])
        {
            // It starts from a failing run, as some rows inside may pass, and drifts a little.
            let region = &self.edges[at].region;
            let mut candidate = view.row(failing.nth(self.chooser.rng.below(failing.len()))).clone();
            let drawn = region.draw(&self.chooser.sizes, &mut self.chooser.rng);
            for (value, other) in candidate.0.iter_mut().zip(drawn.0) {
                *value = if self.chooser.rng.below(5) == 0 { other } else { *value };
            }
            let row = if is_flaky {
                self.chooser.like(&candidate, region, &[])
            } else {
                self.chooser
                    .new_like(view, &candidate, region, masking)
                    .or_else(|| self.chooser.new_like(view, &candidate, region, &[]))
            };
            // Where every run inside has failed, the tries are better spread, to meet a cause that is much like these.
            let row = row.map(|row| {
                if !is_solid {
                    return row;
                }
                let tried = view.inside(region);
                let tried =
                    tried.iter().map(|run| view.row(run)).chain(rows.iter().filter(|row| region.holds(row)));
                Prober::new(self.chooser, region, masking, tried.listed()).improved(
                    self.chooser,
                    view,
                    row,
                    region,
                    masking,
                )
            });
            counts[at] = if row.is_some() { counts[at] + 1 } else { tries };
            rows.extend(row.filter(|row| !rows.contains(row)));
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

    /// The region as it is reported. A factor stays in it only if a run passed with another value, and
    /// the constraints do not say as much already.
    pub(super) fn needed(&mut self) -> Region {
        let mut region = self.failure.sightings.hull.clone();
        region.terms.retain(|term| {
            term.cells().into_iter().all(|cell| self.view.is_negative(cell))
                || self
                    .edges
                    .iter()
                    .any(|edge| term.factor == edge.cell.factor.into() && edge.passed + edge.masked > 0)
        });
        for at in (0..region.terms.len()).rev() {
            let mut wider = region.clone();
            let term = Region { terms: vec![wider.terms.remove(at)] };
            if !self.chooser.allows(&wider, &[term]) {
                region = wider;
            }
        }
        region
    }
}
