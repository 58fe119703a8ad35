//! Guesses which values outside a region the failure can have, so that one run may try many. The
//! guess decides only how many runs are needed.

use super::Outline;
use crate::listing::Listing;

/// Rounds of belief propagation. More change little.
const ROUNDS: usize = 4;
/// Only the latest passing runs are weighed, to keep a long diagnosis quick.
const MOST_RUNS: usize = 128;
/// The factors that a failure is expected to depend on.
const EXPECTED_FACTORS: f64 = 3.0;
/// The odds that a factor which has had several values in the failure can have another.
const ODDS_IF_VARIED: f64 = 4.0;
const LEAST_PRIOR_ODDS: f64 = 0.1;
/// The share of rows inside that fail, where all so far have, and where not.
const DENSITY: [f64; 2] = [0.97, 0.7];

impl Outline<'_> {
    /// For each edge, the chance that the failure can have its value. A passing run says that one
    /// of its values outside cannot, or that it missed by luck.
    pub(super) fn chances(&self) -> Vec<f64> {
        let priors: Vec<f64> =
            self.edges.iter().map(|edge| self.prior_odds(edge.cell.factor as usize)).listed();
        let density = DENSITY[usize::from(!self.way.is_solid)];

        let mut runs: Vec<Vec<(usize, f64)>> = Vec::new();
        let passed: Vec<usize> = self.view.passed.iter().listed();
        for &run in passed.iter().rev().take(MOST_RUNS) {
            let (row, mut outside, mut at) = (&self.view.row(run).0[..], Vec::new(), 0);
            while at < self.edges.len() {
                if self.edges[at].cell.is_in(row) {
                    outside.push((at, 1.0));
                }
                at += 1;
            }
            runs.push(outside);
        }

        let mut odds = priors;
        for _ in 0..ROUNDS {
            runs.iter_mut().for_each(|outside| weigh(outside, &mut odds, density));
        }
        odds.into_iter().map(|odds| odds / (1.0 + odds)).listed()
    }

    fn prior_odds(&self, factor: usize) -> f64 {
        let has = &self.way.hull.has;
        if self.way.hull.values(factor).len() > 1 {
            return ODDS_IF_VARIED;
        }
        // Each further run with the same value would be a coincidence, were the factor harmless.
        let harmless = (has.len() as f64 / EXPECTED_FACTORS - 1.0).max(1.0);
        let coincidences = (1..self.way.runs.len().min(4)).fold(1.0, |all, _| all * has[factor].len() as f64);
        (harmless / coincidences).max(LEAST_PRIOR_ODDS)
    }
}

/// Renews what one passing run says of each of its edges, which is a factor of that edge's odds.
fn weigh(outside: &mut [(usize, f64)], odds: &mut [f64], density: f64) {
    let (mut all, mut at) = (density, 0);
    while at < outside.len() {
        let (edge, weight) = outside[at];
        odds[edge] = (odds[edge] / weight).max(1e-12);
        all *= odds[edge] / (1.0 + odds[edge]);
        at += 1;
    }
    while at > 0 {
        at -= 1;
        let edge = outside[at].0;
        outside[at].1 = 1.0 - all * (1.0 + odds[edge]) / odds[edge];
        odds[edge] *= outside[at].1;
    }
}
