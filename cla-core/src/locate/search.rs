//! The search for examples and causes: its state, and the rows that take it further.

use std::collections::HashSet;
use std::mem::replace;

use super::allowance::{Allowance, DRAWS, LEADS_COMPARED};
use super::causes::{CandidateCause, Causes, Stage};
use super::chooser::Chooser;
use super::clash;
use super::evidence::{Effect, View, differences};
use super::guess::guess;
use super::obligations::Length;
use super::region::Region;
use super::shrink::Shrink;
use super::sweep::{self, Sweep};
use crate::error::Result;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Row};

/// The search for one failure's example.
#[derive(Clone)]
struct Example {
    shrink: Shrink,
    /// The run that it ended at, which stands while another is sought in a commoner cause.
    run: Option<usize>,
    is_done: bool,
    /// The rows that it has been started from: all at first, and then those of the commonest cause.
    region: Region,
}

/// How far the search has come. With the causes, it is all that a plan leaves for the next.
#[derive(Clone, Default)]
pub(super) struct SearchProgress {
    examples: Vec<Example>,
    /// The unexplained runs that are being moved toward a passing one.
    leads: Vec<Shrink>,
    /// Runs whose best guess was long, when no more long causes were sought.
    given_up: HashSet<usize>,
    /// The faults that have had all of their runs. A cause that is found later asks for more, but casts no doubt.
    pub(super) tried: HashSet<Interaction>,
    /// The faults that needed no more runs among these causes, each with the runs that then held it.
    /// Those that have had their spare ones have `None`.
    pub(super) settled: HashSet<(Interaction, Option<usize>)>,
    pub(super) settled_among: Vec<Region>,
    /// Whether rows have been drawn from all configurations.
    pub(super) has_drawn: bool,
}

impl SearchProgress {
    /// The run that is a failure's example, once no value of it can be put back.
    pub(super) fn example(&self, failure: usize) -> Option<usize> {
        self.examples.iter().find(|example| example.shrink.effect == Effect::Failure(failure))?.run
    }
}

pub(super) struct CauseSearch<'m> {
    pub(super) causes: Causes,
    pub(super) progress: SearchProgress,
    /// These three only save work: no answer of theirs depends on what they were asked before.
    pub(super) chooser: Chooser<'m>,
    pub(super) sweep: Sweep,
    pub(super) draws: Vec<Row>,
    pub(super) t: usize,
    pub(super) array: Vec<Row>,
    /// The first values, or the valid row nearest to them.
    first: Row,
    /// Guesses from elsewhere, each with the place of the failure that it is for.
    pub(super) hints: Vec<(String, Interaction)>,
}

/// The effects that the runs have shown: each failure, the commonest first, and then skips.
pub(super) fn effects(view: &View<'_>) -> Vec<Effect> {
    let mut failures = view.failures.iter().listed();
    crate::order::sort_by_key(&mut failures, |failure| std::cmp::Reverse(failure.runs.len()));
    failures.into_iter().map(|failure| Effect::Failure(failure.id)).chain([Effect::Skip]).listed()
}

/// Whether the `runs` that hold a guess have other values in common, which could be the cause instead.
fn has_rivals(view: &View<'_>, guess: &Interaction, runs: &RowSet) -> bool {
    view.common(&view.covering(&guess.0).and(runs)).len() > guess.strength()
}

impl<'m> CauseSearch<'m> {
    pub(super) fn new(
        model: &'m Model,
        array: &[Row],
        t: usize,
        wanted: &dyn Fn(&[Cell]) -> bool,
    ) -> Result<Self> {
        let mut chooser = Chooser::new(model)?;
        let candidate = Row(vec![0; model.factors().len()]);
        let first = chooser.nearest(&candidate, &Region::default(), &[]).unwrap_or(candidate);
        Ok(Self {
            chooser,
            causes: Causes::new(t),
            sweep: Sweep::new(model, t, wanted)?,
            t,
            array: array.to_vec(),
            first,
            progress: SearchProgress::default(),
            draws: Vec::new(),
            hints: Vec::new(),
        })
    }

    /// Does something that leaves the search as it was, and gives where that would have left it.
    pub(super) fn tentatively<T>(
        &mut self,
        step: impl FnOnce(&mut Self) -> T,
    ) -> (T, Causes, SearchProgress) {
        let (causes, progress) = (self.causes.clone(), self.progress.clone());
        (step(self), replace(&mut self.causes, causes), replace(&mut self.progress, progress))
    }

    /// Rows from all configurations alike.
    pub(super) fn draws(&mut self) -> &[Row] {
        if self.draws.is_empty() {
            self.draws = self.chooser.sample(&Region::default(), DRAWS);
        }
        self.progress.has_drawn = true;
        &self.draws
    }

    /// The share of the valid rows that fail by a cause. Of a merged one, only those count that no other has.
    fn size(&mut self, view: &View<'_>, cause: &CandidateCause) -> f64 {
        let is_exact = |other: &&CandidateCause| cause.stage == Stage::Merged && other.stage != Stage::Merged;
        let exact = self.causes.all.iter().filter(is_exact).map(|cause| cause.region.clone()).listed();
        let runs = view.inside(&cause.region).minus(&view.inside_any(&exact));
        let passed = runs.shared(&view.passed) as f64 / runs.len().max(1) as f64;
        self.chooser.share(&cause.region, &exact) * (1.0 - passed)
    }

    /// The causes of an effect that no other is commoner than.
    pub(super) fn commonest(&mut self, view: &View<'_>, effect: Effect) -> Vec<Region> {
        let (mut most, mut regions) = (0.0, Vec::new());
        for cause in self.causes.all.iter().filter(|cause| cause.effect == effect).cloned().listed() {
            let size = self.size(view, &cause);
            if size > most {
                (most, regions) = (size, Vec::new());
            }
            regions.extend((size == most).then_some(cause.region));
        }
        regions
    }

    /// Starts again on each example that is not of its failure's commonest cause.
    pub(super) fn move_examples(&mut self, view: &View<'_>) {
        for at in 0..self.progress.examples.len() {
            let effect = self.progress.examples[at].shrink.effect;
            let regions = self.commonest(view, effect);
            let example = &mut self.progress.examples[at];
            let is_its =
                |region: &Region| *region == example.region || region.holds(view.row(example.shrink.run));
            let Some(region) = regions.first().filter(|_| example.is_done && !regions.iter().any(is_its))
            else {
                continue;
            };
            let Some(run) = view.nearest(&view.inside(region).and(&view.showing(effect)), &self.first) else {
                continue;
            };
            example.shrink = Shrink::new(view, effect, run, self.first.clone(), &self.chooser.sizes);
            (example.region, example.is_done) = (region.clone(), false);
        }
    }

    /// For each failure that lacks its example, the rows that lead there, the most telling first.
    pub(super) fn example_rows(&mut self, view: &View<'_>) -> Vec<Vec<Row>> {
        let mut rows = Vec::new();
        for failure in &view.failures {
            let effect = Effect::Failure(failure.id);
            let at = self
                .progress
                .examples
                .iter()
                .position(|example| example.shrink.effect == effect)
                .unwrap_or(self.progress.examples.len());
            if self.progress.examples.get(at).is_some_and(|example| example.is_done) {
                continue;
            }
            let region =
                self.progress.examples.get(at).map_or(Region::default(), |example| example.region.clone());
            let runs = view.inside(&region).and(&failure.runs);
            let nearest = view.nearest(&runs, &self.first).expect("a failure has a run");
            let start = Shrink::new(view, effect, nearest, self.first.clone(), &self.chooser.sizes);
            if at == self.progress.examples.len() {
                self.progress.examples.push(Example {
                    shrink: start.clone(),
                    run: None,
                    is_done: false,
                    region,
                });
            }
            let Example { shrink, run, is_done, .. } = &mut self.progress.examples[at];
            shrink.advance(view, &failure.runs);
            let distance = |run: usize| differences(view.row(run), &self.first).len();
            if distance(nearest) < distance(shrink.run) {
                *shrink = start;
            }

            let is_its = |cause: &&CandidateCause| {
                cause.is_hinted && cause.effect == effect && view.row(shrink.run).covers(&cause.seed)
            };
            let hint = self.causes.all.iter().filter(is_its).map(|cause| cause.seed.clone()).next();
            let hinted = hint
                .as_ref()
                .and_then(|interaction| self.chooser.nearest(&self.first, &Region::of(&interaction.0), &[]));
            if let Some(row) = hinted.filter(|row| !view.has_run(row)) {
                rows.push(vec![row]);
                continue;
            }
            let guess = hint.unwrap_or_else(|| guess(view, effect, shrink.run, &failure.runs, self.t));
            let mut steps = shrink.steps(view, &mut self.chooser, &failure.runs, &guess);
            if steps.is_empty() {
                steps = shrink.put_backs(view, &mut self.chooser, view.row(shrink.run));
            } else if !has_rivals(view, &guess, &failure.runs) {
                // The guess is as good as known, so what would follow its failing is planned too.
                steps.truncate(1);
                steps.extend(shrink.put_backs(view, &mut self.chooser, &steps[0]));
            }
            *is_done = steps.is_empty();
            *run = is_done.then_some(shrink.run).or(*run);
            rows.push(steps);
        }
        rows
    }

    pub(super) fn revise(&mut self, view: &View<'_>) {
        let refuted = self.causes.revise(view, &mut self.chooser);
        self.progress.leads.splice(..0, refuted);
        self.take_hints(view);
        clash::presume(&mut self.causes, view, &mut self.chooser);
        self.causes.find_unmasked(view);
    }

    /// Makes a cause of each hint that no run has refuted, and that some row could hold by itself.
    fn take_hints(&mut self, view: &View<'_>) {
        for failure in &view.failures {
            let is_at = |place| failure.sightings.runs.iter().any(|it| it.1.location.as_ref() == Some(place));
            for (_, hint) in self.hints.iter().filter(|hint| !view.clears(&hint.1.0) && is_at(&hint.0)) {
                let cause = CandidateCause::new(hint.clone(), Effect::Failure(failure.id), Stage::Tried);
                if let Some(known) = self.causes.all.iter_mut().find(|other| other.region == cause.region) {
                    known.is_hinted = true;
                } else if self.chooser.allows(&cause.region, &self.causes.regions()) {
                    self.causes.all.push(CandidateCause { is_hinted: true, ..cause });
                }
            }
        }
    }

    /// Whether the unexplained runs of an effect are followed up, even if only long causes fit them.
    pub(super) fn seeks_long_causes(&self, view: &View<'_>, effect: Effect, allowance: Allowance) -> bool {
        // A caller with bare outcomes is promised faults.
        let is_bare = view
            .failures
            .iter()
            .any(|failure| Effect::Failure(failure.id) == effect && !failure.is_described());
        let refuted = self
            .causes
            .refuted
            .iter()
            .filter(|cause| cause.effect == effect && self.causes.is_long(cause))
            .count();
        is_bare
            || !self.causes.has_merged(effect)
                && allowance.may_seek_long_causes(self.causes.count_long(effect), refuted)
    }

    /// Follows up to `most` unexplained runs, each of which becomes a cause or stands as a guess. Gives
    /// the rows that each guess needs next, and whether every run that is to be explained now is.
    pub(super) fn follow_leads(
        &mut self,
        view: &View<'_>,
        allowance: Allowance,
        most: usize,
        length: Length,
    ) -> (Vec<Vec<Row>>, bool) {
        let mut waiting = std::mem::take(&mut self.progress.leads);
        let mut put_off = view.none();
        let mut rows = Vec::new();
        for effect in effects(view) {
            loop {
                let unexplained = self.causes.unexplained(view, effect);
                let seeks_long_causes = self.seeks_long_causes(view, effect, allowance);
                let mut wanted = unexplained.minus(&put_off);
                if !seeks_long_causes {
                    wanted = wanted.minus(&view.among(&self.progress.given_up));
                }
                if wanted.is_empty() {
                    break;
                }
                if rows.len() >= most {
                    self.progress.leads.extend(waiting);
                    return (rows, false);
                }

                let known =
                    waiting.iter_mut().position(|lead| lead.effect == effect && lead.advance(view, &wanted));
                let lead =
                    known.map_or_else(|| self.new_lead(view, effect, &wanted), |at| waiting.remove(at));
                let none_of_a_group = clash::none_of(&self.causes, view, effect, view.row(lead.run));
                let is_presumed = none_of_a_group.is_some();
                let seed =
                    none_of_a_group.unwrap_or_else(|| guess(view, effect, lead.run, &unexplained, self.t));
                let holding = view.covering(&seed.0).and(&unexplained);
                if seed.strength() > self.t && length == Length::Short {
                    put_off = put_off.or(&holding);
                    self.progress.leads.extend(known.map(|_| lead));
                    continue;
                }
                if seed.strength() > self.t && !seeks_long_causes {
                    self.progress.given_up.extend(holding.iter());
                    continue;
                }

                let steps = if !is_presumed && has_rivals(view, &seed, &unexplained) {
                    lead.steps(view, &mut self.chooser, &unexplained, &seed)
                } else {
                    Vec::new()
                };
                if steps.is_empty() {
                    self.causes.all.push(CandidateCause::new(seed, effect, Stage::Tried));
                    self.causes.widen(view, self.causes.all.len() - 1, &self.chooser.sizes);
                    clash::presume(&mut self.causes, view, &mut self.chooser);
                } else {
                    self.causes.all.push(CandidateCause::new(seed, effect, Stage::Guessed));
                    self.progress.leads.push(lead);
                    rows.push(steps);
                }
            }
        }
        self.progress.leads.extend(waiting.into_iter().filter(|_| length == Length::Short));
        (rows, true)
    }

    /// A lead from one of `runs` toward the first values, unless those are known not to pass.
    fn new_lead(&mut self, view: &View<'_>, effect: Effect, runs: &RowSet) -> Shrink {
        let clearing = view.clearing(effect, &[]);
        let does_not_pass = view.evidence.position(&self.first).is_some_and(|run| !clearing.has(run))
            || self.causes.all.iter().any(|cause| cause.region.holds(&self.first));
        let passing = view.nearest(&clearing, &self.first).filter(|_| does_not_pass);
        let base = passing.map_or(&self.first, |run| view.row(run));
        // Of the first few guesses, the one that would explain the largest share is followed.
        let (mut left, mut best) = (runs.clone(), None);
        for _ in 0..LEADS_COMPARED {
            let Some(run) = view.nearest(&left, base) else { break };
            let seed = guess(view, effect, run, runs, self.t);
            left = left.minus(&view.covering(&seed.0));
            let share = self.chooser.share(&Region::of(&seed.0), &[]);
            best = best.filter(|&(most, _)| most >= share).or(Some((share, run)));
        }
        let (_, run) = best.expect("some run is unexplained");
        Shrink::new(view, effect, run, base.clone(), &self.chooser.sizes)
    }

    /// Gives every failing run that is still unexplained its best guess, for want of more runs, and
    /// calls `after_each`.
    pub(super) fn guess_the_rest(&mut self, view: &View<'_>, stage: Stage, after_each: &dyn Fn(&mut Self)) {
        for effect in effects(view).into_iter().filter(|&effect| effect != Effect::Skip) {
            loop {
                let unexplained = self.causes.unexplained(view, effect);
                let Some(run) = unexplained.iter().next() else { break };
                self.causes.all.push(CandidateCause::new(
                    guess(view, effect, run, &unexplained, self.t),
                    effect,
                    stage,
                ));
                after_each(self);
            }
        }
    }

    /// The interactions of strength `t` that have yet to pass, and each fault less one of its values,
    /// unless a passing run shows that value to be needed.
    pub(super) fn open(&mut self, view: &View<'_>, allowance: Allowance) -> Vec<Interaction> {
        let avoided = self.causes.regions();
        let mut open = self.sweep.open(view, &mut self.chooser, &avoided);
        for cause in self
            .causes
            .all
            .iter()
            .filter(|cause| cause.effect != Effect::Skip && cause.stage != Stage::Merged)
        {
            let faults = if cause.region.combinations() > super::allowance::MOST_FAULTS {
                Vec::new()
            } else {
                cause.region.interactions()
            };
            for fault in faults {
                let rests = fault.0.iter().map(|&cell| fault.without(cell));
                open.extend(rests.filter(|rest| sweep::is_open(view, &mut self.chooser, rest, &avoided)));
            }
        }
        // Where skips have no pattern, what they hid is counted, and not sought for ever.
        if !self.seeks_long_causes(view, Effect::Skip, allowance) {
            open.retain(|interaction| {
                view.covering(&interaction.0).shared(&view.skipped) < allowance.patience()
            });
        }
        open
    }

    /// Makes a cause of an `open` interaction that has failed in several runs which were given up, and says
    /// whether there was one. It would else be asked for without end.
    pub(super) fn adopt(&mut self, view: &View<'_>, allowance: Allowance, open: &[Interaction]) -> bool {
        let given_up = view.among(&self.progress.given_up);
        for effect in effects(view).into_iter().filter(|&effect| effect != Effect::Skip) {
            let runs = self.causes.unexplained(view, effect).and(&given_up);
            let is_stubborn = |interaction: &&Interaction| {
                view.covering(&interaction.0).shared(&runs) >= allowance.patience()
            };
            if let Some(seed) = open.iter().find(is_stubborn) {
                self.causes.all.push(CandidateCause::new(seed.clone(), effect, Stage::Tried));
                return true;
            }
        }
        false
    }

    /// The array says nothing of faults longer than `t`, and they come in families. So around each
    /// one, every exchange of one value for another must pass too. These are the first cause's that have not.
    pub(super) fn open_exchanges(&mut self, view: &View<'_>, allowance: Allowance) -> Vec<Interaction> {
        let avoided = self.causes.regions();
        for index in 0..self.causes.all.len() {
            let cause = &self.causes.all[index];
            if cause.stage >= Stage::Swept
                || cause.effect == Effect::Skip
                || !self.causes.is_long(cause)
                || !self.seeks_long_causes(view, cause.effect, allowance)
            {
                continue;
            }
            let mut open = Vec::new();
            for rest in cause.seed.0.iter().map(|&cell| cause.seed.without(cell)) {
                let tried = view.covering(&rest.0).minus(&view.failed);
                for cell in self.chooser.free_values(&Region::of(&rest.0)) {
                    if view.with(cell).shared(&tried) == 0
                        && self.chooser.allows(&Region::of(&rest.with(cell).0), &avoided)
                    {
                        open.push(rest.with(cell));
                    }
                }
            }
            if !open.is_empty() {
                return open;
            }
            if cause.stage == Stage::Grown {
                self.causes.all[index].stage = Stage::Swept;
            }
        }
        Vec::new()
    }
}
