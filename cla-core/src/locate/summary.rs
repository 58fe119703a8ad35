//! Makes many causes few.

use super::allowance::{Allowance, MOST_CAUSES, MOST_FAULTS};
use super::causes::{CandidateCause, Causes, Stage};
use super::chooser::Chooser;
use super::evidence::{Effect, View};
use super::fit;
use super::region::Region;
use super::search::CauseSearch;
use crate::listing::Listing;

/// Fits the causes in a verdict, with a guess for each run that was given up.
pub(super) fn summarise(search: &mut CauseSearch<'_>, view: &View<'_>, allowance: Allowance) {
    let merge = |search: &mut CauseSearch<'_>| merge(&mut search.causes, &mut search.chooser);
    let is_fitted = allowance.spare == 0 && allowance.may_repeat;
    for effect in view.failures.iter().map(|failure| Effect::Failure(failure.id)) {
        if is_fitted && !search.causes.unexplained(view, effect).is_empty() {
            fit::fit(&mut search.causes, view, &search.chooser.sizes, effect);
        }
    }
    merge(search);
    if !is_fitted {
        search.guess_the_rest(view, Stage::Merged, &merge);
    }
    search.causes.sort(&mut search.chooser);
}

/// Merges long causes of one failure, those that add the fewest rows first, until they fit in a verdict.
fn merge(causes: &mut Causes, chooser: &mut Chooser<'_>) {
    for cause in causes.all.iter_mut().filter(|cause| cause.effect != Effect::Skip) {
        if cause.region.combinations() > MOST_FAULTS {
            cause.stage = Stage::Merged;
        }
    }
    loop {
        let listed = (0..causes.all.len()).filter(|&at| causes.all[at].effect != Effect::Skip).listed();
        let long_causes = listed.iter().copied().filter(|&at| causes.is_long(&causes.all[at])).listed();
        if listed.len() <= MOST_CAUSES {
            return;
        }
        let mut best: Option<(f64, usize, Region)> = None;
        for (position, &second) in long_causes.iter().enumerate() {
            for &first in &long_causes[..position] {
                let a = &causes.all[first];
                let b = &causes.all[second];
                if a.effect != b.effect {
                    continue;
                }
                let sizes = &chooser.sizes;
                let joined = a.region.join(&b.region, sizes);
                let added = joined.volume(sizes) - a.region.volume(sizes).max(b.region.volume(sizes));
                if best.as_ref().is_none_or(|best| added < best.0) {
                    best = Some((added, first, joined));
                }
            }
        }
        let Some((_, first, region)) = best else { return };
        let merged = CandidateCause { region, stage: Stage::Merged, ..causes.all[first].clone() };
        let kept = causes.all.iter().filter(|cause| {
            cause.effect != merged.effect || !causes.is_long(cause) || !merged.region.contains(&cause.region)
        });
        causes.all = kept.cloned().listed();
        causes.all.push(merged);
        causes.sort(chooser);
    }
}
