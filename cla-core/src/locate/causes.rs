//! The causes that explain the runs so far, and how each new run changes them.

use super::chooser::Chooser;
use super::evidence::{Effect, View};
use super::observation::Observation;
use super::region::{Region, ValueSet};
use super::shrink::Shrink;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row};
use crate::order;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Stage {
    /// It stands for a lead, and is guessed anew at each step.
    Guessed,
    /// It is no longer guessed anew, and stands until a run that holds it passes.
    Tried,
    /// Its seed has failed beside every other value, and it is as wide as it can be.
    Grown,
    /// Every exchange of one of its values for another has been run.
    Swept,
    /// It stands for several, so that some of its runs may pass.
    Merged,
}

/// A region in which no run has passed, unless it is merged.
#[derive(Clone, Debug)]
pub(super) struct CandidateCause {
    pub(super) region: Region,
    /// The values that it was grown from.
    pub(super) seed: Interaction,
    pub(super) effect: Effect,
    pub(super) stage: Stage,
    /// Whether it was read from the source, and not inferred from runs.
    pub(super) is_hinted: bool,
    /// For one that was fitted: how many of its terms, the first ones, are still to be checked.
    pub(super) unchecked: usize,
}

impl CandidateCause {
    pub(super) fn new(seed: Interaction, effect: Effect, stage: Stage) -> Self {
        Self { region: Region::of(&seed.0), seed, effect, stage, is_hinted: false, unchecked: 0 }
    }

    pub(super) fn is_a_pair(&self) -> bool {
        self.seed.strength() == 2
            && self.region.combinations() == 1
            && !matches!(self.stage, Stage::Guessed | Stage::Merged)
    }
}

/// Values of different factors, of which any two are a cause.
#[derive(Clone)]
pub(super) struct Clash {
    pub(super) cells: Vec<Cell>,
    pub(super) effect: Effect,
}

impl Clash {
    pub(super) fn has(&self, cause: &CandidateCause) -> bool {
        cause.effect == self.effect
            && cause.is_a_pair()
            && cause.seed.0.iter().all(|cell| self.cells.contains(cell))
    }
}

#[derive(Clone)]
pub(super) struct Causes {
    pub(super) all: Vec<CandidateCause>,
    /// The causes that a later run refuted.
    pub(super) refuted: Vec<CandidateCause>,
    /// The effects for which a fitted region has been tried as a fault.
    pub(super) promoted: Vec<Effect>,
    pub(super) clashes: Vec<Clash>,
    /// Pairs of failures of which the first shows whether or not the second does, as a compiler's errors may.
    unmasked: Vec<(Effect, Effect)>,
    t: usize,
}

impl Causes {
    pub(super) fn new(t: usize) -> Self {
        Self {
            all: Vec::new(),
            refuted: Vec::new(),
            promoted: Vec::new(),
            clashes: Vec::new(),
            unmasked: Vec::new(),
            t,
        }
    }

    /// Whether it was inferred, and has more values than the array was built for.
    pub(super) fn is_long(&self, cause: &CandidateCause) -> bool {
        cause.seed.strength() > self.t && !cause.is_hinted || cause.stage == Stage::Merged
    }

    pub(super) fn count_long(&self, effect: Effect) -> usize {
        self.all.iter().filter(|cause| cause.effect == effect && self.is_long(cause)).count()
    }

    /// The long causes of its effect that have a value of the cause at `index`, itself among them.
    pub(super) fn count_long_beside(&self, index: usize) -> usize {
        let cause = &self.all[index];
        let has_its_value =
            |other: &CandidateCause| {
                cause.seed.0.iter().any(|cell| {
                    other.region.term(cell.factor.into()).is_some_and(|term| term.has(cell.value))
                })
            };
        let others =
            self.all.iter().filter(|other| other.effect == cause.effect && other.stage != Stage::Guessed);
        others.filter(|cause| self.is_long(cause) && has_its_value(cause)).count()
    }

    pub(super) fn has_merged(&self, effect: Effect) -> bool {
        self.all.iter().any(|cause| cause.effect == effect && cause.stage == Stage::Merged)
    }

    /// The causes of an effect, with each group as one.
    pub(super) fn count(&self, effect: Effect) -> usize {
        let lone = self.all.iter().filter(|cause| cause.effect == effect && self.clash_of(cause).is_none());
        lone.count() + self.clashes.iter().filter(|clash| clash.effect == effect).count()
    }

    pub(super) fn clash_of(&self, cause: &CandidateCause) -> Option<&Clash> {
        self.clashes.iter().find(|clash| clash.has(cause))
    }

    pub(super) fn holds_all_of(&self, region: &Region) -> bool {
        self.all.iter().any(|cause| cause.stage != Stage::Guessed && cause.region.contains(region))
    }

    pub(super) fn shows_beside(&self, effect: Effect, other: Effect) -> bool {
        self.unmasked.contains(&(effect, other))
    }

    pub(super) fn find_unmasked(&mut self, view: &View<'_>) {
        self.unmasked.clear();
        for failure in &view.failures {
            let effect = Effect::Failure(failure.id);
            let regions =
                self.all.iter().filter(|cause| cause.effect == effect).map(|cause| cause.region.clone());
            let hidden = view.inside_any(&regions.listed()).minus(&failure.runs);
            for other in view.failures.iter().filter(|other| other.id != failure.id) {
                if other.runs.shared(&failure.runs) > 0 && other.runs.shared(&hidden) == 0 {
                    self.unmasked.push((effect, Effect::Failure(other.id)));
                }
            }
        }
    }

    pub(super) fn regions(&self) -> Vec<Region> {
        self.all.iter().map(|cause| cause.region.clone()).listed()
    }

    /// The regions in which a run says nothing of the cause at `index`.
    pub(super) fn others(&self, index: usize) -> Vec<Region> {
        let effect = self.all[index].effect;
        let can_mask = |cause: &CandidateCause| {
            (effect != Effect::Skip || cause.effect == effect) && !self.shows_beside(effect, cause.effect)
        };
        let others = self.all.iter().enumerate().filter(|&(at, cause)| at != index && can_mask(cause));
        others.map(|(_, cause)| cause.region.clone()).listed()
    }

    /// The runs of an effect that no cause holds.
    pub(super) fn unexplained(&self, view: &View<'_>, effect: Effect) -> RowSet {
        let alike =
            self.all.iter().filter(|cause| (cause.effect == Effect::Skip) == (effect == Effect::Skip));
        alike.fold(view.showing(effect), |runs, cause| runs.minus(&view.inside(&cause.region)))
    }

    /// Whether a run went otherwise than the causes say. In a merged one, it may go either way.
    pub(super) fn is_surprised_by(&self, row: &Row, observation: &Observation) -> bool {
        let mut holding = self.all.iter().filter(|cause| cause.region.holds(row));
        if *observation == Observation::Pass {
            holding.any(|cause| cause.stage != Stage::Merged)
        } else {
            holding.next().is_none()
        }
    }

    /// Brings the causes up to date, the commonest first. Each that a run has refuted leaves a lead:
    /// what it lacked is among the values that differ between that run and a failing one.
    pub(super) fn revise(&mut self, view: &View<'_>, chooser: &mut Chooser<'_>) -> Vec<Shrink> {
        let sizes = &chooser.sizes;
        let mut leads = Vec::new();
        self.all.retain_mut(|cause| {
            if cause.stage == Stage::Guessed || cause.stage == Stage::Merged {
                return cause.stage == Stage::Merged;
            }
            let clearing = view.clearing(cause.effect, &cause.seed.0);
            if let Some(passed) = view.covering(&cause.seed.0).and(&clearing).iter().last() {
                let base = view.row(passed);
                let failing = view.covering(&cause.seed.0).and(&view.showing(cause.effect));
                leads.extend(
                    view.nearest(&failing, base)
                        .map(|run| Shrink::new(view, cause.effect, run, base.clone(), sizes)),
                );
                self.refuted.push(cause.clone());
                return false;
            }
            while let Some(passed) = view.inside(&cause.region).and(&clearing).iter().next() {
                cause.region = trimmed(view, cause, view.row(passed));
            }
            true
        });
        for index in 0..self.all.len() {
            if self.all[index].stage != Stage::Merged {
                self.widen(view, index, sizes);
            }
        }
        self.sort(chooser);
        self.drop_needless(view);
        leads
    }

    pub(super) fn sort(&mut self, chooser: &mut Chooser<'_>) {
        let t = self.t;
        // The bits of a positive number are in its order.
        order::sort_by_key(&mut self.all, |cause| {
            (
                cause.effect == Effect::Skip,
                std::cmp::Reverse(chooser.share(&cause.region, &[]).to_bits()),
                cause.seed.strength() > t,
            )
        });
    }

    /// Each other value of the cause's factors with which no run has passed, and the region that it would add.
    fn siblings(view: &View<'_>, cause: &CandidateCause, sizes: &[u16]) -> Vec<(Cell, Region)> {
        let clearing = view.clearing(cause.effect, &cause.seed.0);
        let mut siblings = Vec::new();
        for cell in cause.region.outside(sizes) {
            let in_the_seed = cause.seed.0.iter().filter(|other| other.factor == cell.factor);
            let sibling = cause.region.with(cell.factor.into(), vec![cell.value]);
            if !in_the_seed.chain([&cell]).any(|&cell| view.is_negative(cell))
                && view.inside(&sibling).shared(&clearing) == 0
            {
                siblings.push((cell, sibling));
            }
        }
        siblings
    }

    /// Adds each value with which a run has failed so, for no other known reason.
    pub(super) fn widen(&mut self, view: &View<'_>, index: usize, sizes: &[u16]) {
        loop {
            let cause = &self.all[index];
            let siblings = Self::siblings(view, cause, sizes);
            let is_borne_out = |(cell, sibling): &&(Cell, Region)| {
                let term = cause.region.term(cell.factor.into()).expect("a sibling differs in a term");
                let wider = cause.region.join(sibling, sizes);
                let mut others = self.others(index);
                others.retain(|other| !wider.contains(other));
                let alone = view.inside(sibling).minus(&view.inside_any(&others));
                // Until each other term is seen to be needed beside it, a shorter cause may be the truth.
                let is_needed = |other: &ValueSet| {
                    let mut rest = sibling.clone();
                    rest.terms.retain(|term| term.factor != other.factor);
                    other.factor == term.factor
                        || view.inside(&rest).shared(&view.clearing(cause.effect, &cause.seed.0)) > 0
                };
                term.values.len() + 1 < sizes[term.factor].into()
                    && alone.shared(&view.showing(cause.effect)) > 0
                    && sibling.terms.iter().all(is_needed)
            };
            let Some((_, sibling)) = siblings.iter().find(is_borne_out) else { return };
            self.all[index].region = cause.region.join(sibling, sizes);
        }
    }

    /// A row for each other value of the cause's factors that has not been tried in its place.
    pub(super) fn widening_rows(&self, view: &View<'_>, chooser: &mut Chooser<'_>, index: usize) -> Vec<Row> {
        let others = self.others(index);
        let masked = view.inside_any(&others);
        let mut rows = Vec::new();
        for (_, sibling) in Self::siblings(view, &self.all[index], &chooser.sizes) {
            if view.inside(&sibling).minus(&masked).is_empty() && chooser.allows(&sibling, &others) {
                rows.extend(chooser.new_row(view, &sibling, &others));
            }
        }
        rows
    }

    /// Drops each cause whose runs the others explain, the rarest first. A merged one stands for no short one.
    fn drop_needless(&mut self, view: &View<'_>) {
        let mut runs = self.all.iter().map(|cause| view.inside(&cause.region)).listed();
        for index in (0..self.all.len()).rev() {
            let cause = &self.all[index];
            let mut left =
                runs[index].and(if cause.effect == Effect::Skip { &view.skipped } else { &view.failed });
            for (at, other) in self.all.iter().enumerate() {
                let is_alike = (other.effect == Effect::Skip) == (cause.effect == Effect::Skip);
                if at != index && is_alike && (other.stage != Stage::Merged || self.is_long(cause)) {
                    left = left.minus(&runs[at]);
                }
            }
            if left.is_empty() {
                self.all.remove(index);
                runs.remove(index);
            }
        }
    }
}

/// The cause's region less one value of a row that `passed`: the one that the fewest failing runs have.
fn trimmed(view: &View<'_>, cause: &CandidateCause, passed: &Row) -> Region {
    let failing = view.inside(&cause.region).minus(&view.passed);
    let added =
        cause.region.terms.iter().map(|term| (term, Cell::new(term.factor, passed.0[term.factor].into())));
    let (term, cell) = added
        .filter(|(_, cell)| !cause.seed.0.contains(cell))
        .least_by(|&(_, cell)| view.with(cell).shared(&failing))
        .expect("the row does not hold the seed");
    cause.region.with(term.factor, term.values.iter().copied().filter(|&value| value != cell.value).listed())
}
