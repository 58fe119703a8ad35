//! Decides what to run next, in the order of its worth: an example for each failure, then the causes,
//! the commonest first, then what they hide, and certainty last.

use std::collections::HashSet;

use super::allowance::{Allowance, DRAWS, MOST_CAUSES, MOST_FAULTS, runs_to_confirm, runs_to_confirm_short};
use super::causes::{Causes, Stage};
use super::evidence::{Effect, Run, View};
use super::failures::Seen;
use super::outline::Outline;
use super::region::Region;
use super::search::Search;
use super::trial::Trial;
use super::{summary, sweep};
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
    /// Rows from all configurations alike, for the spare runs.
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
        let long = view.failures.iter().map(|own| search.causes.long(Effect::Failure(own.id))).sum();
        plan.add("repeat", repeats(view, allowance.repeats(long)));
        grow(search, view, allowance, plan);
        if plan.is_full() {
            return false;
        }
        let (leads, is_explained) =
            search.follow_leads(view, allowance, (plan.limit - plan.rows.len()).min(MOST_CAUSES));
        plan.add_in_turn("cause", &leads, 0..1);
        grow(search, view, allowance, plan);
        plan.add_in_turn("cause", &leads, 1..3);

        for is_wide in [true, false] {
            if plan.is_full() || !is_explained {
                return false;
            }
            let open =
                if is_wide { search.open(view, allowance) } else { search.open_exchanges(view, allowance) };
            if search.adopt(view, allowance, &open) {
                return self.find_causes(search, view, allowance, plan);
            }
            let room = if open.is_empty() { 0 } else { plan.room().min(plan.limit.max(4)) };
            plan.add(
                "hidden values",
                sweep::pack(view, &mut search.chooser, open, &search.causes.regions(), room),
            );
        }
        if !plan.is_full() && allowance.may_roam() && !view.failed.is_empty() {
            // Spare runs must not cost the verdict on a plain cause, should time run out.
            self.unsettle(&search.causes);
            for index in (0..search.causes.all.len())
                .filter(|&at| !search.causes.is_long(&search.causes.all[at]))
                .listed()
            {
                self.try_faults(search, view, allowance, plan, index, false);
            }
            self.roam(search, view, allowance, plan);
        }
        if plan.rows.is_empty() && view.failures.iter().all(Seen::is_described) {
            summarise(search, view, allowance);
        }
        !plan.is_full()
    }

    /// Spends spare runs on the search for more causes: around each failure, and everywhere.
    fn roam(&mut self, search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
        for failure in view.failures.iter().filter(|own| own.is_described()) {
            let is_plain = search.causes.long(Effect::Failure(failure.id)) == 0;
            outline(search, view, failure, allowance.sample() / if is_plain { 4 } else { 1 }, plan);
        }
        if self.draws.is_empty() {
            self.draws = search.chooser.sample(&Region::default(), DRAWS);
        }
        plan.add(
            "spare",
            self.draws.iter().filter(|row| !view.has_run(row)).take(plan.room()).cloned().listed(),
        );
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
        if cause.effect == Effect::Skip || cause.region.combinations() > MOST_FAULTS {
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
                search.required_rows(view, allowance, index, &fault)
            };
            if rows.is_empty() {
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
                    let size = if is_spare { allowance.sample() } else { allowance.rate_sample() };
                    let sample = search.chooser.sample(&search.causes.all[index].region, size);
                    plan.add("rate", sample.into_iter().filter(|row| !view.has_run(row)));
                }
            }
            for failure in view.failures.iter().filter(|own| own.is_described() && !is_spare) {
                outline(search, view, failure, search.tries(view, failure, allowance), plan);
            }
            if plan.is_full() || !allowance.has_spare() {
                return;
            }
        }
    }
}

impl Search<'_> {
    fn is_short(&self, fault: &Interaction) -> bool {
        fault.strength() < self.t
    }

    /// A fault shorter than `t` is tried beside new triples too, because a few faults of strength `t`
    /// that share its values can pass for it.
    fn depth(&self, fault: &Interaction) -> usize {
        2 + usize::from(self.is_short(fault))
    }

    /// The rows without which a fault of the cause at `index` is not confirmed.
    pub(super) fn required_rows(
        &mut self,
        view: &View<'_>,
        allowance: Allowance,
        index: usize,
        fault: &Interaction,
    ) -> Vec<Row> {
        let cause = &self.causes.all[index];
        let siblings = self.causes.all.iter().filter(|own| own.effect == cause.effect).count();
        let free = (0..self.chooser.sizes.len()).filter(|&factor| !fault.has_factor(factor));
        let largest = free.map(|factor| self.chooser.sizes[factor].into()).max().unwrap_or(0);
        let is_short = self.is_short(fault);
        let runs = if is_short {
            runs_to_confirm_short(self.array.iter().filter(|row| row.covers(fault)).count())
        } else {
            runs_to_confirm(siblings, self.causes.long(cause.effect), largest)
        };
        let depth = self.depth(fault);
        // The draws follow from the runs alone, so that asking twice gives the same answer.
        let holding = view.covering(&fault.0);
        self.chooser.rng = Rng::new(holding.iter().sum::<usize>() as u64);
        let mut trial = Trial::new(view, &mut self.chooser, &self.causes, index, fault);
        let mut rows = trial.required_rows(allowance.may_repeat);
        if rows.is_empty() {
            rows.extend(trial.weaker_cause());
        }
        if !allowance.may_repeat || fault.strength() == 0 {
            return rows;
        }
        // A failure with no message may be any of several, so each of its faults must fail twice.
        let failure = view.failures.iter().find(|own| Effect::Failure(own.id) == cause.effect);
        let repeated = failure.filter(|own| own.is_described()).map_or(trial.sole(), |own| &own.runs);
        if !repeated.iter().any(|run| view.evidence.runs[run].failures > 1) {
            rows.extend(
                trial
                    .witness()
                    .filter(|&run| view.evidence.runs[run].failures == 1)
                    .map(|run| view.row(run).clone()),
            );
        }
        rows.extend(trial.probing_rows(runs.saturating_sub(rows.len()), depth, runs));
        if rows.is_empty() && is_short {
            rows.extend(trial.further_row(runs, depth));
        }
        if rows.is_empty() { self.overlapping_rows(view, index, 2 * runs) } else { rows }
    }

    /// A trial avoids the other causes, so two wrong ones could each hide the rows in which both pass.
    /// As many runs must lie in the overlap as there are among some `draws` from the cause at `index`.
    fn overlapping_rows(&mut self, view: &View<'_>, index: usize, draws: usize) -> Vec<Row> {
        let cause = &self.causes.all[index];
        let (mut siblings, mut masking) = (Vec::new(), Vec::new());
        for (_, other) in self.causes.all.iter().enumerate().filter(|&(at, _)| at != index) {
            if other.effect == cause.effect { &mut siblings } else { &mut masking }
                .push(other.region.clone());
        }
        let unmasked = view.inside(&cause.region).minus(&view.inside_any(&masking));
        let done = unmasked.shared(&view.inside_any(&siblings));
        if siblings.is_empty() || done >= draws {
            return Vec::new();
        }
        let mut drawn = self.chooser.sample(&cause.region, draws);
        let is_in = |regions: &[Region], row: &Row| regions.iter().any(|own| own.holds(row));
        drawn.retain(|row| is_in(&siblings, row) && !is_in(&masking, row));
        let wanted = drawn.len().saturating_sub(done);
        drawn.into_iter().filter(|row| !view.has_run(row)).take(wanted).listed()
    }

    /// The runs in which each value outside a failure's region must have failed to show it. Where the
    /// causes are long or many, a try may pass by luck.
    pub(super) fn tries(&self, view: &View<'_>, failure: &Seen<'_>, allowance: Allowance) -> usize {
        let has_passed = view.inside(&failure.sightings.hull).shared(&view.passed) > 0;
        let doubt = self.causes.long(Effect::Failure(failure.id));
        if allowance.may_repeat { 1 + 2 * (doubt * (1 + usize::from(has_passed))).min(3) } else { 1 }
    }
}

/// Tries each new cause beside the other values, and each other value of its factors in its place.
fn grow(search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
    for index in 0..search.causes.all.len() {
        let cause = &search.causes.all[index];
        if cause.stage > Stage::Tried || plan.is_full() {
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

/// Fits the causes in a verdict, with a guess for each run that was given up.
pub(super) fn summarise(search: &mut Search<'_>, view: &View<'_>, allowance: Allowance) {
    let sizes = search.chooser.sizes.clone();
    // Each line takes runs to measure, so dear runs get fewer lines, if any must be merged at all.
    let is_explained =
        view.failures.iter().all(|own| search.causes.unexplained(view, Effect::Failure(own.id)).is_empty());
    let has_merged = search.causes.all.iter().any(|own| own.stage == Stage::Merged);
    let most_long =
        if allowance.spare > 0 || is_explained && !has_merged { MOST_CAUSES } else { MOST_CAUSES / 3 };
    let merge = |causes: &mut Causes| summary::merge(causes, &sizes, most_long);
    merge(&mut search.causes);
    search.guess_the_rest(view, Stage::Merged, &merge);
}

fn outline(search: &mut Search<'_>, view: &View<'_>, failure: &Seen<'_>, tries: usize, plan: &mut Plan) {
    if !plan.is_full() {
        let others = search.causes.all.iter().filter(|own| own.effect != Effect::Failure(failure.id));
        let masking = others.map(|own| own.region.clone()).listed();
        plan.add(
            "only when",
            Outline::new(view, &mut search.chooser, failure).rows(tries, &masking, plan.room()),
        );
    }
}

/// A failure that shows only at times has no fault, but it has a region.
fn outline_flaky(search: &mut Search<'_>, view: &View<'_>, allowance: Allowance, plan: &mut Plan) {
    for failure in view.failures.iter().filter(|own| own.is_described()) {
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
