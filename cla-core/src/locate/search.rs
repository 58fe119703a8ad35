//! The search for examples and causes: its state, and the rows that take it further.

use std::collections::HashSet;

use super::allowance::Allowance;
use super::causes::{Cause, Causes, Stage};
use super::chooser::Chooser;
use super::evidence::{Effect, View, differences};
use super::guess::guess;
use super::region::Region;
use super::shrink::Shrink;
use super::sweep::{self, Sweep};
use crate::error::Result;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Row};

pub(super) struct Search<'m> {
    pub(super) chooser: Chooser<'m>,
    pub(super) causes: Causes,
    pub(super) sweep: Sweep,
    pub(super) t: usize,
    pub(super) array: Vec<Row>,
    /// The first values, or the valid row nearest to them.
    first: Row,
    /// For each failure: how far its example has got, and whether that is all the way.
    examples: Vec<(Shrink, bool)>,
    /// The unexplained runs that are being moved toward a passing one.
    leads: Vec<Shrink>,
    /// Runs whose best guess was long, when no more long causes were sought.
    given_up: HashSet<usize>,
}

/// The effects that the runs have shown: each failure, the commonest first, and then skips.
pub(super) fn effects(view: &View<'_>) -> Vec<Effect> {
    let mut failures = view.failures.iter().listed();
    crate::order::sort_by_key(&mut failures, |own| std::cmp::Reverse(own.runs.len()));
    failures.into_iter().map(|own| Effect::Failure(own.id)).chain([Effect::Skip]).listed()
}

/// Whether the `runs` that hold a guess have other values in common, which could be the cause instead.
fn has_rivals(view: &View<'_>, guess: &Interaction, runs: &RowSet) -> bool {
    view.common(&view.covering(&guess.0).and(runs)).len() > guess.strength()
}

impl<'m> Search<'m> {
    pub(super) fn new(
        model: &'m Model,
        array: &[Row],
        t: usize,
        wanted: &dyn Fn(&[Cell]) -> bool,
    ) -> Result<Self> {
        let mut chooser = Chooser::new(model)?;
        let wish = Row(vec![0; model.factors().len()]);
        let first = chooser.nearest(&wish, &Region::default(), &[]).unwrap_or(wish);
        Ok(Self {
            chooser,
            causes: Causes::new(t),
            sweep: Sweep::new(model, t, wanted)?,
            t,
            array: array.to_vec(),
            first,
            examples: Vec::new(),
            leads: Vec::new(),
            given_up: HashSet::new(),
        })
    }

    /// The run that is a failure's example, once no value of it can be put back.
    pub(super) fn example(&self, failure: usize) -> Option<usize> {
        self.examples
            .iter()
            .find(|(own, is_done)| own.effect == Effect::Failure(failure) && *is_done)
            .map(|own| own.0.run)
    }

    /// For each failure that lacks its example, the rows that lead there, the most telling first.
    pub(super) fn example_rows(&mut self, view: &View<'_>) -> Vec<Vec<Row>> {
        let mut rows = Vec::new();
        for failure in &view.failures {
            let effect = Effect::Failure(failure.id);
            let at =
                self.examples.iter().position(|own| own.0.effect == effect).unwrap_or(self.examples.len());
            if self.examples.get(at).is_some_and(|own| own.1) {
                continue;
            }
            let nearest = view.nearest(&failure.runs, &self.first).expect("a failure has a run");
            let start = Shrink::new(view, effect, nearest, self.first.clone(), &self.chooser.sizes);
            if at == self.examples.len() {
                self.examples.push((start.clone(), false));
            }
            let (shrink, is_done) = &mut self.examples[at];
            shrink.advance(view, &failure.runs);
            let distance = |run: usize| differences(view.row(run), &self.first).len();
            if distance(nearest) < distance(shrink.run) {
                *shrink = start;
            }

            let guess = guess(view, effect, shrink.run, &failure.runs, self.t);
            let mut steps = shrink.steps(view, &mut self.chooser, &failure.runs, &guess);
            if steps.is_empty() {
                steps = shrink.put_backs(view, &mut self.chooser, view.row(shrink.run));
            } else if !has_rivals(view, &guess, &failure.runs) {
                // The guess is as good as known, so what would follow its failing is planned too.
                steps.truncate(1);
                steps.extend(shrink.put_backs(view, &mut self.chooser, &steps[0]));
            }
            *is_done = steps.is_empty();
            rows.push(steps);
        }
        rows
    }

    pub(super) fn revise(&mut self, view: &View<'_>) {
        let refuted = self.causes.revise(view, &self.chooser.sizes);
        self.leads.splice(..0, refuted);
    }

    /// Whether the unexplained runs of an effect are followed up, even if only long causes fit them.
    pub(super) fn is_chased(&self, view: &View<'_>, effect: Effect, allowance: Allowance) -> bool {
        // A caller with bare outcomes is promised faults.
        let is_bare =
            view.failures.iter().any(|own| Effect::Failure(own.id) == effect && !own.is_described());
        is_bare || !self.causes.has_merged(effect) && allowance.may_chase(self.causes.long(effect))
    }

    /// Follows up to `most` unexplained runs, each of which becomes a cause or stands as a guess. Gives
    /// the rows that each guess needs next, and whether every run that is to be explained now is.
    pub(super) fn follow_leads(
        &mut self,
        view: &View<'_>,
        allowance: Allowance,
        most: usize,
    ) -> (Vec<Vec<Row>>, bool) {
        let mut waiting = std::mem::take(&mut self.leads);
        let mut rows = Vec::new();
        for effect in effects(view) {
            loop {
                let unexplained = self.causes.unexplained(view, effect);
                let is_chased = self.is_chased(view, effect, allowance);
                let mut wanted = unexplained.clone();
                if !is_chased {
                    wanted = wanted.minus(&view.among(&self.given_up));
                }
                if wanted.is_empty() {
                    break;
                }
                if rows.len() >= most {
                    self.leads.extend(waiting);
                    return (rows, false);
                }

                let known =
                    waiting.iter_mut().position(|own| own.effect == effect && own.advance(view, &wanted));
                let lead =
                    known.map_or_else(|| self.new_lead(view, effect, &wanted), |at| waiting.remove(at));
                let seed = guess(view, effect, lead.run, &unexplained, self.t);
                let holding = view.covering(&seed.0).and(&unexplained);
                if seed.strength() > self.t && !is_chased {
                    self.given_up.extend(holding.iter());
                    continue;
                }

                let steps = if has_rivals(view, &seed, &unexplained) {
                    lead.steps(view, &mut self.chooser, &unexplained, &seed)
                } else {
                    Vec::new()
                };
                if steps.is_empty() {
                    self.causes.all.push(Cause::new(seed, effect, Stage::Tried));
                    self.causes.widen(view, self.causes.all.len() - 1, &self.chooser.sizes);
                } else {
                    self.causes.all.push(Cause::new(seed, effect, Stage::Guessed));
                    self.leads.push(lead);
                    rows.push(steps);
                }
            }
        }
        (rows, true)
    }

    /// A lead toward the first values, unless those are known not to pass.
    fn new_lead(&self, view: &View<'_>, effect: Effect, runs: &RowSet) -> Shrink {
        let clearing = view.clearing(effect, &[]);
        let does_not_pass = view.evidence.position(&self.first).is_some_and(|run| !clearing.has(run))
            || self.causes.all.iter().any(|own| own.region.holds(&self.first));
        let passing = view.nearest(&clearing, &self.first).filter(|_| does_not_pass);
        let base = passing.map_or(&self.first, |run| view.row(run));
        let run = view.nearest(runs, base).expect("some run is unexplained");
        Shrink::new(view, effect, run, base.clone(), &self.chooser.sizes)
    }

    /// Gives every failing run that is still unexplained its best guess, for want of more runs, and
    /// calls `after_each`.
    pub(super) fn guess_the_rest(&mut self, view: &View<'_>, stage: Stage, after_each: &dyn Fn(&mut Causes)) {
        for effect in effects(view).into_iter().filter(|&effect| effect != Effect::Skip) {
            loop {
                let unexplained = self.causes.unexplained(view, effect);
                let Some(run) = unexplained.iter().next() else { break };
                self.causes.all.push(Cause::new(
                    guess(view, effect, run, &unexplained, self.t),
                    effect,
                    stage,
                ));
                after_each(&mut self.causes);
            }
        }
    }

    /// The interactions of strength `t` that have yet to pass, and each fault less one of its values,
    /// unless a passing run shows that value to be needed.
    pub(super) fn open(&mut self, view: &View<'_>, allowance: Allowance) -> Vec<Interaction> {
        let avoided = self.causes.regions();
        let mut open = self.sweep.open(view, &mut self.chooser, &avoided);
        for cause in
            self.causes.all.iter().filter(|own| own.effect != Effect::Skip && own.stage != Stage::Merged)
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
        if !self.is_chased(view, Effect::Skip, allowance) {
            open.retain(|own| view.covering(&own.0).shared(&view.skipped) < allowance.patience());
        }
        open
    }

    /// Makes a cause of an `open` interaction that has failed in several runs which were given up, and says
    /// whether there was one. It would else be asked for without end.
    pub(super) fn adopt(&mut self, view: &View<'_>, allowance: Allowance, open: &[Interaction]) -> bool {
        let given_up = view.among(&self.given_up);
        for effect in effects(view).into_iter().filter(|&effect| effect != Effect::Skip) {
            let runs = self.causes.unexplained(view, effect).and(&given_up);
            let is_stubborn =
                |own: &&Interaction| view.covering(&own.0).shared(&runs) >= allowance.patience();
            if let Some(seed) = open.iter().find(is_stubborn) {
                self.causes.all.push(Cause::new(seed.clone(), effect, Stage::Tried));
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
                || !self.is_chased(view, cause.effect, allowance)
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
