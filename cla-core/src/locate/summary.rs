//! Makes many causes few, and says how much each of them matters.

use super::allowance::{MOST_CAUSES, MOST_FAULTS};
use super::causes::{Cause, Causes, Stage};
use super::chooser::Chooser;
use super::evidence::Effect;
use super::region::Region;
use crate::listing::Listing;
use crate::rng::Rng;

/// Rows of a region that are drawn, and not run, to see what share of them is valid and its own.
const DRAWS: usize = 256;

/// Merges long causes of one failure, those that add the fewest rows first, until there are at most
/// `most_long` of them, and they fit in a verdict.
pub(super) fn merge(causes: &mut Causes, sizes: &[u16], most_long: usize) {
    for cause in causes.all.iter_mut().filter(|own| own.effect != Effect::Skip) {
        if cause.region.combinations() > MOST_FAULTS {
            cause.stage = Stage::Merged;
        }
    }
    loop {
        let listed = (0..causes.all.len()).filter(|&at| causes.all[at].effect != Effect::Skip).listed();
        let long = listed.iter().copied().filter(|&at| causes.is_long(&causes.all[at])).listed();
        if long.len() <= most_long && listed.len() <= MOST_CAUSES {
            return;
        }
        let mut best: Option<(f64, usize, Region)> = None;
        for (position, &second) in long.iter().enumerate() {
            for &first in &long[..position] {
                let a = &causes.all[first];
                let b = &causes.all[second];
                if a.effect != b.effect {
                    continue;
                }
                let joined = a.region.join(&b.region, sizes);
                let added = joined.volume(sizes) - a.region.volume(sizes).max(b.region.volume(sizes));
                if best.as_ref().is_none_or(|best| added < best.0) {
                    best = Some((added, first, joined));
                }
            }
        }
        let Some((_, first, region)) = best else { return };
        let merged = Cause { region, stage: Stage::Merged, ..causes.all[first].clone() };
        let kept = causes.all.iter().filter(|own| {
            own.effect != merged.effect || !causes.is_long(own) || !merged.region.contains(&own.region)
        });
        causes.all = kept.cloned().listed();
        causes.all.push(merged);
        causes.sort(sizes);
    }
}

/// For each region, the share of all valid rows that it holds and no region before it does.
pub(super) fn shares(chooser: &Chooser<'_>, regions: &[Region]) -> Vec<f64> {
    let model = chooser.model;
    let sizes = &chooser.sizes;
    let mut rng = Rng::new(0);
    let mut share = |region: &Region, earlier: &[Region], is_checked: bool| {
        let draws = if is_checked || !earlier.is_empty() { DRAWS } else { 1 };
        let rows = (0..draws).map(|_| region.draw(sizes, &mut rng));
        let own = rows.filter(|row| {
            !earlier.iter().any(|other| other.holds(row)) && (!is_checked || model.is_valid(row))
        });
        region.volume(sizes) * own.count() as f64 / draws as f64
    };
    // Where hardly any row is valid, the constraints are left out of the estimate.
    let valid = share(&Region::default(), &[], !model.constraints().is_empty());
    let is_checked = valid < 1.0 && valid * DRAWS as f64 >= 8.0;
    let whole = if is_checked { valid } else { 1.0 };
    (0..regions.len()).map(|at| (share(&regions[at], &regions[..at], is_checked) / whole).min(1.0)).listed()
}
