//! For a failure with no short list of causes, and no runs to spare: a few wide regions in which it is common.
//!
//! A long cause avoids every passing run, so there it mostly fits only the runs that there were. These regions
//! may hold passing runs, and each is given with a rate from runs that are drawn afterwards.

use super::allowance::MANY_CAUSES;
use super::causes::{CandidateCause, Causes, Stage};
use super::chooser::Chooser;
use super::evidence::{Effect, View};
use super::region::Region;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Interaction, Row};

/// The draws just outside a region. It is widened if they fail at least half as often as its own runs.
const DRAWS_OUTSIDE: usize = 8;

/// Puts one more such region in place of an effect's long causes.
pub(super) fn fit(causes: &mut Causes, view: &View<'_>, sizes: &[u16], effect: Effect) {
    let is_kept = |cause: &&CandidateCause| {
        cause.effect != effect || cause.stage == Stage::Merged || !causes.is_long(cause)
    };
    causes.all = causes.all.iter().filter(is_kept).cloned().listed();
    // One at a time, as each may still widen.
    if causes.count_long(effect) < MANY_CAUSES && causes.all.iter().all(|cause| cause.unchecked == 0) {
        let fitter = Fitter { view, failing: causes.unexplained(view, effect), sizes };
        let region = fitter.narrowed(Region::default());
        // One run alone may be a freak.
        if fitter.failing.len() > 1 {
            let unchecked = region.terms.len();
            causes.all.push(CandidateCause {
                region,
                unchecked,
                ..CandidateCause::new(Interaction::default(), effect, Stage::Merged)
            });
        }
    }
}

/// The runs that a region was fitted to lie in clusters, so each of its terms is checked by draws that lack only
/// that one. This drops the terms that are not needed, and gives the draws that are still to be run.
pub(super) fn widen(
    causes: &mut Causes,
    view: &View<'_>,
    chooser: &mut Chooser<'_>,
    index: usize,
) -> Vec<Row> {
    let others = causes.others(index);
    let CandidateCause { region, effect, unchecked, .. } = &mut causes.all[index];
    let showing = view.showing(*effect);
    for at in (0..*unchecked).rev() {
        let term = &region.terms[at];
        let lacking = (0..chooser.sizes[term.factor]).filter(|&value| !term.has(value)).listed();
        let mut draws = chooser.sample(&region.with(term.factor, lacking), 4 * DRAWS_OUTSIDE);
        draws.retain(|row| !others.iter().any(|other| other.holds(row)));
        draws.truncate(DRAWS_OUTSIDE);
        let failed = draws
            .iter()
            .filter(|row| view.evidence.position(row).is_some_and(|run| showing.has(run)))
            .count();
        draws.retain(|row| !view.has_run(row));
        let inside = view.inside(region).minus(&view.inside_any(&others));
        let enough = (DRAWS_OUTSIDE * inside.shared(&showing) / (2 * inside.len()).max(1)).max(2);
        if failed >= enough && region.terms.len() > 1 {
            region.terms.remove(at);
        } else if failed + draws.len() >= enough && region.terms.len() > 1 {
            return draws;
        }
        *unchecked = at;
    }
    Vec::new()
}

/// If one region explains all that the short causes leave, and no run in it has passed, it may be a fault after all.
/// This makes it one, to be tried as any other. Each effect has one such chance.
pub(super) fn promote(causes: &mut Causes, view: &View<'_>, index: usize) -> bool {
    let CandidateCause { region, effect, .. } = causes.all[index].clone();
    let is_a_fault = !causes.promoted.contains(&effect)
        && region.combinations() == 1
        && causes.count_long(effect) == 1
        && causes.unexplained(view, effect).is_empty()
        && view.inside(&region).shared(&view.passed) == 0;
    if is_a_fault {
        causes.all[index] = CandidateCause::new(region.interactions().remove(0), effect, Stage::Tried);
        causes.promoted.push(effect);
    }
    is_a_fault
}

struct Fitter<'a> {
    view: &'a View<'a>,
    /// The runs that are to be explained.
    failing: RowSet,
    sizes: &'a [u16],
}

impl Fitter<'_> {
    /// Those of them that a region holds; and the same with its passing runs.
    fn runs(&self, region: &Region) -> (usize, usize) {
        let inside = self.view.inside(region);
        let failed = inside.shared(&self.failing);
        (failed, failed + inside.shared(&self.view.passed))
    }

    /// The failing runs that it holds, times the square of their rate. So two regions are not taken for one.
    fn worth(&self, region: &Region) -> usize {
        let (failed, all) = self.runs(region);
        1024 * failed * failed / all.max(1) * failed / all.max(1)
    }

    /// The regions in which one factor has lost one value, or all but one.
    fn narrower(&self, region: &Region) -> Vec<Region> {
        let mut all = Vec::new();
        for (factor, &size) in self.sizes.iter().enumerate() {
            let values = region.term(factor).map_or((0..size).listed(), |term| term.values.clone());
            for at in (0..values.len()).filter(|_| values.len() > 1) {
                all.extend(
                    (values.len() > 2)
                        .then(|| region.with(factor, [&values[..at], &values[at + 1..]].concat())),
                );
                all.push(region.with(factor, vec![values[at]]));
            }
        }
        all
    }

    fn narrowed(&self, mut region: Region) -> Region {
        // Some value always gains a little by chance, so a step must gain a tenth.
        while let Some(best) = self.narrower(&region).into_iter().most_by(|region| self.worth(region)) {
            if 10 * self.worth(&best) <= 11 * self.worth(&region) {
                break;
            }
            region = best;
        }
        region
    }
}
