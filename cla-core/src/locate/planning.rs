//! Decides what to run next, in the order of its worth: an example for each failure, then the causes,
//! the commonest first, then what they hide, and certainty last.

use std::collections::HashSet;

use super::allowance::{Allowance, DRAWS, MANY_CAUSES, MOST_CAUSES, MOST_FAULTS, SURVEY};
use super::causes::{Causes, Stage};
use super::evidence::{Effect, Run, View};
use super::failures::Seen;
use super::outline::Outline;
use super::region::Region;
use super::search::Search;
use super::shares::is_often;
use super::trial::Trial;
use super::{fit, summary, sweep};
use crate::listing::Listing;
use crate::model::{Interaction, Row};
use crate::rng::Rng;

/// The rows of one plan.
struct Plan {
    rows: Vec<Row>,
    /// What each row is for.
    reasons: Vec<&'static str>,
    /// The rows that are asked for, and the most that are planned if they do not depend on each other.
    limit: usize,
    ahead: usize,
}

impl Plan {
    fn add(&mut self, reason: &'static str, rows: impl IntoIterator<Item = Row>) {
        for row in rows {
            if self.rows.len() < self.ahead && !self.rows.contains(&row) {
                self.rows.push(row);
                self.reasons.push(reason);
            }
        }
    }

    /// Adds the first row of each list, then the second of each. Each depends on those before it.
    fn add_in_turn(&mut self, reason: &'static str, lists: &[Vec<Row>], depth: std::ops::Range<usize>) {
        for at in depth {
            let room = self.limit.saturating_sub(self.rows.len());
            self.add(reason, lists.iter().filter_map(|list| list.get(at).cloned()).take(room).listed());
        }
    }

    fn is_full(&self) -> bool {
        self.rows.len() >= self.limit
    }

    fn room(&self) -> usize {
        self.ahead - self.rows.len()
    }
}

/// What the planner remembers, to save looking again.
#[derive(Default)]
pub(super) struct Planner {
    /// Rows from all configurations alike.
    pub(super) draws: Vec<Row>,
    /// The faults that needed no more runs among these causes, each with the runs that then held it.
    /// Those that have had their spare ones have `None`.
    settled: HashSet<(Interaction, Option<usize>)>,
    regions: Vec<Region>,
    /// The rows of the last plan, each with what it is for.
    pub(super) reasons: Vec<(Row, &'static str)>,
}

impl Planner {
    /// About `limit` rows, or more; none if the diagnosis is settled.
    pub(super) fn plan(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        limit: usize,
    ) -> Vec<Row> {
        // Planning costs more as runs pile up, so it looks further ahead.
        let ahead = limit.max(if allowance.spare > 0 { allowance.sample() } else { allowance.spent / 16 });
        let mut plan = Plan { rows: Vec::new(), reasons: Vec::new(), limit, ahead };
        if view.evidence.is_flaky {
            outline_flaky(search, view, allowance, &mut plan);
        } else {
            self.fill(search, view, allowance, &mut plan);
        }
        self.reasons = plan.rows.iter().cloned().zip(plan.reasons).listed();
        plan.rows
    }

    fn fill(&mut self, search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
        let limit = plan.limit;
        search.chooser.rng = Rng::new(view.evidence.count as u64);
        search.revise(view);
        let examples = search.example_rows(view);
        if allowance.may_repeat {
            plan.add_in_turn("example", &examples, 0..limit.min(1 + search.t));
        }
        if !plan.is_full() && self.find_causes(search, view, allowance, plan) {
            self.make_sure(search, view, allowance, plan);
        }
        // A batch that is needed anyway has room for the examples.
        if !plan.rows.is_empty() {
            plan.add_in_turn("example", &examples, 0..limit);
        }
    }

    /// Says whether the causes are worth making sure of, in the room that is left.
    fn find_causes(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        plan: &mut Plan,
    ) -> bool {
        let long_causes =
            view.failures.iter().map(|failure| search.causes.count_long(Effect::Failure(failure.id))).sum();
        plan.add("repeat", repeats(view, allowance.repeats(long_causes)));
        self.settle_short_causes(search, view, allowance, plan);
        grow(search, view, allowance, plan, true);
        if plan.is_full() {
            return false;
        }
        let (leads, is_explained) =
            search.follow_leads(view, allowance, (plan.limit - plan.rows.len()).min(MOST_CAUSES), true);
        plan.add_in_turn("cause", &leads, 0..1);
        grow(search, view, allowance, plan, true);
        plan.add_in_turn("cause", &leads, 1..3);

        for is_wide in [true, false] {
            if plan.is_full() || !is_explained {
                return false;
            }
            if !is_wide {
                self.outline_long_causes(search, view, allowance, plan);
                if plan.is_full() {
                    return false;
                }
            }
            let open =
                if is_wide { search.open(view, allowance) } else { search.open_exchanges(view, allowance) };
            if search.adopt(view, allowance, &open) {
                return self.find_causes(search, view, allowance, plan);
            }
            uncover(search, view, open, plan);
        }
        if !plan.is_full() && allowance.may_repeat && !view.failed.is_empty() {
            // The search for more causes must not cost the verdict on a plain one, should time run out.
            self.try_short_causes(search, view, allowance, plan);
            if allowance.may_roam() {
                self.roam(search, view, allowance, plan);
            }
            self.survey(search, view, allowance, plan);
        }
        if plan.rows.is_empty() && view.failures.iter().all(Seen::is_described) {
            summarise(search, view, allowance);
        }
        !plan.is_full()
    }

    /// A long cause may take hundreds of runs, so the short ones do not wait for it to be confirmed.
    fn settle_short_causes(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        plan: &mut Plan,
    ) {
        let has = |is_long: bool| {
            let mut causes = search.causes.all.iter().filter(|cause| cause.effect != Effect::Skip);
            causes.any(|cause| {
                search.causes.is_long(cause) == is_long && (!is_long || cause.stage == Stage::Tried)
            })
        };
        if plan.is_full() || !allowance.may_repeat || !has(true) || !has(false) {
            return;
        }
        grow(search, view, allowance, plan, false);
        if !plan.is_full() {
            let (leads, _) =
                search.follow_leads(view, allowance, (plan.limit - plan.rows.len()).min(MOST_CAUSES), false);
            plan.add_in_turn("cause", &leads, 0..1);
            grow(search, view, allowance, plan, false);
        }
        if !plan.is_full() {
            // What fails each time must wait for its cause.
            let mut open = search.open(view, allowance);
            let explained = view.inside_any(&search.causes.regions());
            open.retain(|interaction| {
                view.covering(&interaction.0).minus(&explained).len() < allowance.patience()
            });
            uncover(search, view, open, plan);
        }
        self.try_short_causes(search, view, allowance, plan);
    }

    /// These tries are well spread, so they leave few of the exchanges of one value to be run.
    fn outline_long_causes(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        plan: &mut Plan,
    ) {
        for failure in view.failures.iter().filter(|failure| failure.is_described()) {
            let effect = Effect::Failure(failure.id);
            if search.causes.count_long(effect) == 0 {
                continue;
            }
            // The tries are many, and a lone cause need not wait for them to be confirmed.
            let lone = search.causes.all.iter().position(|cause| cause.effect == effect);
            if let Some(index) = lone.filter(|&at| {
                search.causes.count(effect) == 1 && search.causes.all[at].stage != Stage::Merged
            }) {
                self.unsettle(&search.causes);
                self.try_faults(search, view, allowance, plan, index, false);
            }
            outline(search, view, failure, search.tries(failure, allowance), plan);
        }
    }

    fn try_short_causes(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        plan: &mut Plan,
    ) {
        self.unsettle(&search.causes);
        if !plan.is_full() {
            search.move_examples(view);
            plan.add_in_turn("example", &search.example_rows(view), 0..plan.limit);
        }
        for index in 0..search.causes.all.len() {
            if !search.causes.is_long(&search.causes.all[index]) {
                self.try_faults(search, view, allowance, plan, index, false);
            }
        }
    }

    /// Draws from all configurations, to find what many causes still leave out. A draw inside one needs no run.
    fn survey(&mut self, search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
        let has_many = |failure: &Seen<'_>| {
            let effect = Effect::Failure(failure.id);
            failure.is_described()
                && (search.causes.count(effect) >= MANY_CAUSES || !search.is_chased(view, effect, allowance))
        };
        if plan.is_full() || allowance.is_repeatable || !view.failures.iter().any(has_many) {
            return;
        }
        let regions = search.causes.regions();
        let mut left = SURVEY;
        for row in self.draws(search) {
            let is_inside = regions.iter().any(|region| region.holds(row));
            left[usize::from(!is_inside)] -= 1;
            plan.add("survey", (!is_inside && !view.has_run(row)).then(|| row.clone()));
            if left.contains(&0) {
                return;
            }
        }
    }

    fn draws(&mut self, search: &mut Search<'_>) -> &[Row] {
        if self.draws.is_empty() {
            self.draws = search.chooser.sample(&Region::default(), DRAWS);
        }
        &self.draws
    }

    /// Spends spare runs on the search for more causes: around each failure, and everywhere.
    fn roam(&mut self, search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
        for failure in view.failures.iter().filter(|failure| failure.is_described()) {
            let is_plain = search.causes.count_long(Effect::Failure(failure.id)) == 0;
            outline(search, view, failure, allowance.sample() / if is_plain { 4 } else { 1 }, plan);
        }
        let new = self.draws(search).iter().filter(|row| !view.has_run(row));
        plan.add("spare", new.take(plan.room()).cloned().listed());
    }

    /// Plans the runs that the faults of one cause require, or else their spare ones.
    fn try_faults(
        &mut self,
        search: &mut Search<'_>,
        view: &View<'_>,
        allowance: Allowance,
        plan: &mut Plan,
        index: usize,
        is_spare: bool,
    ) {
        let cause = &search.causes.all[index];
        // The first pair of a group asks for the runs of them all.
        let clash = search.causes.clash_of(cause).filter(|_| !is_spare);
        let is_spoken_for =
            clash.is_some_and(|clash| search.causes.all[..index].iter().any(|cause| clash.has(cause)));
        let is_of_a_clash = clash.is_some();
        if cause.effect == Effect::Skip || cause.region.combinations() > MOST_FAULTS || is_spoken_for {
            return;
        }
        for fault in cause.region.interactions() {
            // The conclusion asks afresh, and one more run can change what a fault requires.
            let state = (fault.clone(), (!is_spare).then(|| view.covering(&fault.0).len()));
            if plan.is_full() || self.settled.contains(&state) {
                continue;
            }
            let rows = if is_spare {
                let depth = search.depth(&fault);
                let most = if depth > 2 { 2 * allowance.sample() } else { allowance.spare };
                let mut trial = Trial::new(view, &mut search.chooser, &search.causes, index, &fault);
                trial.probing_rows(most, depth, plan.room())
            } else {
                search.required_rows(view, allowance, index, &fault, plan.limit - plan.rows.len())
            };
            if rows.is_empty() && !is_of_a_clash {
                search.tried.extend((!search.tried.contains(&fault)).then_some(fault));
                self.settled.insert(state);
            }
            plan.add(if is_spare { "spare" } else { "confirm" }, rows);
        }
    }

    /// What was settled among other causes must be looked at again.
    fn unsettle(&mut self, causes: &Causes) {
        if self.regions != causes.regions() {
            self.regions = causes.regions();
            self.settled.clear();
        }
    }

    fn make_sure(&mut self, search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
        self.unsettle(&search.causes);
        for is_spare in [false, true] {
            for index in 0..search.causes.all.len() {
                if search.causes.all[index].stage != Stage::Merged {
                    self.try_faults(search, view, allowance, plan, index, is_spare);
                } else if allowance.may_repeat && !plan.is_full() {
                    if search.causes.all[index].unchecked > 0 {
                        plan.add("rate", fit::widen(&mut search.causes, view, &mut search.chooser, index));
                        // A region that has changed may hold others, or leave room for the next.
                        if plan.rows.is_empty() {
                            self.fill(search, view, allowance, plan);
                        }
                        return;
                    }
                    let size = if is_spare { allowance.sample() } else { allowance.rate_sample() };
                    let rows = rate_rows(search, view, index, size);
                    if rows.is_empty() && fit::promote(&mut search.causes, view, index) {
                        return self.fill(search, view, allowance, plan);
                    }
                    plan.add("rate", rows);
                }
            }
            for failure in view.failures.iter().filter(|failure| failure.is_described() && !is_spare) {
                outline(search, view, failure, search.tries(failure, allowance), plan);
            }
            if plan.is_full() || !allowance.has_spare() {
                return;
            }
        }
    }
}

/// Tries each new cause beside the other values, and each other value of its factors in its place.
fn grow(
    search: &mut Search<'_>,
    view: &View<'_>,
    allowance: Allowance,
    plan: &mut Plan,
    includes_long: bool,
) {
    for index in 0..search.causes.all.len() {
        let cause = &search.causes.all[index];
        if cause.stage > Stage::Tried || plan.is_full() || search.causes.is_long(cause) && !includes_long {
            continue;
        }
        // A group has a trial of its own.
        if search.causes.clash_of(cause).is_some() {
            search.causes.all[index].stage = Stage::Grown;
            continue;
        }
        let mut rows = Trial::new(view, &mut search.chooser, &search.causes, index, &cause.seed)
            .required_rows(allowance.may_repeat);
        if rows.len() < plan.limit {
            rows.extend(search.causes.widening_rows(view, &mut search.chooser, index));
        }
        if rows.is_empty() && cause.stage == Stage::Tried {
            search.causes.all[index].stage = Stage::Grown;
        }
        plan.add("confirm", rows);
    }
}

/// The draws that the rate of a merged cause still lacks. It gets twice as many if only those could show it to be often.
fn rate_rows(search: &mut Search<'_>, view: &View<'_>, index: usize, size: usize) -> Vec<Row> {
    let mut sample = search.chooser.sample(&search.causes.all[index].region, 2 * size);
    let runs = sample.iter().take(size).filter_map(|row| view.evidence.position(row)).listed();
    let failed = runs.iter().filter(|&&run| view.failed.has(run)).count();
    if runs.len() < size || is_often(failed, size) || 4 * failed < size {
        sample.truncate(size);
    }
    sample.retain(|row| !view.has_run(row));
    sample
}

/// Plans rows that avoid every cause, for interactions that have yet to pass.
fn uncover(search: &mut Search<'_>, view: &View<'_>, open: Vec<Interaction>, plan: &mut Plan) {
    let room = plan.room().min(plan.limit.max(4));
    plan.add("hidden values", sweep::pack(view, &mut search.chooser, open, &search.causes.regions(), room));
}

/// Fits the causes in a verdict, with a guess for each run that was given up.
pub(super) fn summarise(search: &mut Search<'_>, view: &View<'_>, allowance: Allowance) {
    let merge = |search: &mut Search<'_>| summary::merge(&mut search.causes, &mut search.chooser);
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

fn outline(search: &mut Search<'_>, view: &View<'_>, failure: &Seen<'_>, tries: usize, plan: &mut Plan) {
    if !plan.is_full() {
        plan.add("only when", search.outline_rows(view, failure, tries, plan.room()));
    }
}

/// A failure that shows only at times has no fault, but it has a region.
fn outline_flaky(search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
    for failure in view.failures.iter().filter(|failure| failure.is_described()) {
        let mut outline = Outline::new(view, &mut search.chooser, failure);
        if allowance.may_repeat
            && allowance.spent < DRAWS / 2 + allowance.spare.min(2 * DRAWS)
            && !outline.is_too_rare()
            && !plan.is_full()
        {
            plan.add("only when", outline.rows(1, &[], plan.limit));
        }
    }
}

/// The runs to do again, to see whether outcomes follow from the values: two failing for each passing one.
fn repeats(view: &View<'_>, count: usize) -> Vec<Row> {
    let wanted = if view.failed.is_empty() { 0 } else { count };
    let mut rows = Vec::new();
    for (is_failing, wanted) in [(true, wanted - wanted / 3), (false, wanted / 3)] {
        let count = |run: &Run| if is_failing { run.failures } else { run.passes };
        let mut done = 0;
        for run in &view.evidence.runs {
            done += count(run).saturating_sub(1);
        }
        if done < wanted {
            let mut alike = view.evidence.runs.iter().rev().filter(|run| count(run) > 0).listed();
            crate::order::sort_by_key(&mut alike, |run| count(run));
            rows.extend(alike.into_iter().take(wanted - done).map(|run| run.row.clone()));
        }
    }
    rows
}
