//! What must have been shown before each word of a verdict is used, in the order in which it is sought.
//!
//! The next run is the first that a row of [`OBLIGATIONS`] lacks. An example comes first, then the causes,
//! the commonest first, then what they hide, and certainty last.

use super::allowance::{Allowance, DRAWS, MANY_CAUSES, MOST_CAUSES, MOST_FAULTS, SURVEY};
use super::causes::{CandidateCause, Stage};
use super::evidence::{Effect, RowTally, View};
use super::failures::Seen;
use super::outline::Outline;
use super::plan::{NextRows, Obligation, Rows};
use super::search::CauseSearch;
use super::trial::Trial;
use super::{fit, summary, sweep};
use crate::listing::Listing;
use crate::model::{Interaction, Row};
use crate::rng::Rng;

/// What comes after an obligation has added the rows that it lacks.
enum Then {
    Next,
    /// The later ones mean nothing until these rows have run.
    Wait,
    /// The causes have changed, so the earlier ones may lack rows.
    Restart,
}

type Check = fn(&mut Planner<'_, '_>) -> Then;

impl Obligation {
    /// Its words.
    pub fn name(self) -> &'static str {
        OBLIGATIONS.iter().find(|row| row.0 == self).map_or("row", |row| row.1)
    }
}

/// Each has the name that `CLA_TRACE` and docs/verdicts.md give it.
const OBLIGATIONS: [(Obligation, &str, Check); 14] = [
    (Obligation::OnlyWhen, "flaky: only when", |it| it.outline_flaky_failures()),
    (Obligation::Example, "example", |it| it.find_examples()),
    (Obligation::Repeat, "repeat", |it| it.repeat()),
    (Obligation::ShortCausesFirst, "short causes first", |it| it.settle_short_causes()),
    (Obligation::OtherValues, "other values", |it| it.try_other_values(Length::Any)),
    (Obligation::Cause, "cause", |it| it.find_causes(Length::Any)),
    (Obligation::HiddenValues, "hidden values", |it| it.uncover(CauseSearch::open)),
    (Obligation::AroundALongCause, "around a long cause", |it| it.outline_long_causes()),
    (Obligation::Exchange, "exchange", |it| it.uncover(CauseSearch::open_exchanges)),
    (Obligation::ConfirmShort, "confirm short", |it| it.confirm_short_causes()),
    (Obligation::MoreCauses, "spare: more causes", |it| it.draw_spare_rows()),
    (Obligation::Survey, "survey", |it| it.survey()),
    (Obligation::Confirm, "confirm", |it| it.confirm(Runs::Required)),
    (Obligation::Exceptions, "spare: exceptions", |it| it.confirm(Runs::Spare)),
];

/// The names of the localiser's obligations, in order.
pub fn obligations() -> impl Iterator<Item = &'static str> {
    OBLIGATIONS.iter().map(|obligation| obligation.1)
}

/// The causes that a step is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    /// Those that are not long.
    Short,
    Any,
}

#[derive(Clone, Copy, PartialEq)]
enum Runs {
    Required,
    Spare,
}

struct Planner<'a, 'm> {
    search: &'a mut CauseSearch<'m>,
    view: &'a View<'a>,
    allowance: Allowance,
    plan: NextRows,
    /// For each failure that lacks its example, the rows that lead there.
    examples: Vec<Vec<Row>>,
}

/// About `limit` rows, or more, each with what it is for; none if the diagnosis is settled.
pub(super) fn plan(
    search: &mut CauseSearch<'_>,
    view: &View<'_>,
    allowance: Allowance,
    limit: usize,
) -> Rows {
    // Planning costs more as runs pile up, so it looks further ahead.
    let plan =
        NextRows::new(limit, if allowance.spare > 0 { allowance.sample() } else { allowance.spent / 16 });
    let mut planner = Planner { search, view, allowance, plan, examples: Vec::new() };
    planner.search.chooser.rng = Rng::new(view.evidence.count as u64);
    let mut next = 0;
    while let Some(&(obligation, _, check)) = OBLIGATIONS.get(next).filter(|_| !planner.plan.is_full()) {
        planner.plan.reason = obligation;
        next = match check(&mut planner) {
            Then::Next => next + 1,
            Then::Wait => break,
            Then::Restart => 0,
        };
    }
    // A batch that is needed anyway has room for the examples.
    if !planner.plan.rows.is_empty() {
        planner.plan.reason = Obligation::Example;
        planner.plan.add_in_turn(&planner.examples, 0..limit);
    }
    planner.plan.rows
}

impl<'a, 'm> Planner<'a, 'm> {
    fn described_failures(&self) -> impl Iterator<Item = &'a Seen<'a>> + use<'a> {
        self.view.failures.iter().filter(|failure| failure.is_described())
    }

    /// Whether runs that only make a verdict surer may be asked for.
    fn may_make_sure(&self) -> bool {
        self.allowance.may_repeat && !self.view.failed.is_empty()
    }

    /// A failure that shows only at times has no fault, but it has a region.
    fn outline_flaky_failures(&mut self) -> Then {
        if !self.view.evidence.is_flaky {
            return Then::Next;
        }
        let Allowance { may_repeat, spent, spare, .. } = self.allowance;
        let may_go_on = may_repeat && spent < DRAWS / 2 + spare.min(2 * DRAWS);
        for failure in self.described_failures().filter(|_| may_go_on) {
            let mut outline = Outline::new(self.view, &mut self.search.chooser, failure);
            if !outline.is_too_rare() && !self.plan.is_full() {
                self.plan.add(outline.rows(1, &[], self.plan.limit));
            }
        }
        Then::Wait
    }

    fn find_examples(&mut self) -> Then {
        self.search.revise(self.view);
        self.examples = self.search.example_rows(self.view);
        if self.allowance.may_repeat {
            self.plan.add_in_turn(&self.examples, 0..self.plan.limit.min(1 + self.search.t));
        }
        Then::Next
    }

    /// Does runs again, to see whether outcomes follow from the values: two failing for each passing one.
    fn repeat(&mut self) -> Then {
        let (view, causes) = (self.view, &self.search.causes);
        let long_causes =
            view.failures.iter().map(|failure| causes.count_long(Effect::Failure(failure.id))).sum();
        let wanted = if view.failed.is_empty() { 0 } else { self.allowance.repeats(long_causes) };
        for (is_failing, wanted) in [(true, wanted - wanted / 3), (false, wanted / 3)] {
            let count = |run: &RowTally| if is_failing { run.failures } else { run.passes };
            let done: usize = view.evidence.runs.iter().map(|run| run.repeats(count(run))).sum();
            if done < wanted {
                let mut alike = view.evidence.runs.iter().rev().filter(|run| count(run) > 0).listed();
                crate::order::sort_by_key(&mut alike, |run| run.repeats(count(run)));
                self.plan.add(alike.into_iter().take(wanted - done).map(|run| run.row.clone()));
            }
        }
        Then::Next
    }

    /// A long cause may take hundreds of runs, so the short ones do not wait for it to be confirmed.
    fn settle_short_causes(&mut self) -> Then {
        let causes = &self.search.causes;
        let mut failing = causes.all.iter().filter(|cause| cause.effect != Effect::Skip);
        let is_new_and_long = |cause: &CandidateCause| causes.is_long(cause) && cause.stage == Stage::Tried;
        if !self.allowance.may_repeat
            || !failing.clone().any(is_new_and_long)
            || failing.all(|cause| causes.is_long(cause))
        {
            return Then::Next;
        }
        self.try_other_values(Length::Short);
        if !self.plan.is_full() {
            self.find_causes(Length::Short);
        }
        if !self.plan.is_full() {
            // An interaction with several unexplained runs must wait for their cause.
            let mut open = self.search.open(self.view, self.allowance);
            let explained = self.view.inside_any(&self.search.causes.regions());
            open.retain(|it| self.view.covering(&it.0).minus(&explained).len() < self.allowance.patience());
            self.pack(open);
        }
        self.confirm_short_causes()
    }

    /// Tries each new cause beside the other values, and each other value of its factors in its place.
    fn try_other_values(&mut self, length: Length) -> Then {
        let CauseSearch { causes, chooser, .. } = &mut *self.search;
        for index in 0..causes.all.len() {
            let cause = &causes.all[index];
            if cause.stage > Stage::Tried
                || self.plan.is_full()
                || causes.is_long(cause) && length == Length::Short
            {
                continue;
            }
            // A group has a trial of its own.
            if causes.clash_of(cause).is_some() {
                causes.all[index].stage = Stage::Grown;
                continue;
            }
            let mut trial = Trial::new(self.view, chooser, causes, index, &cause.seed);
            let mut rows = trial.required_rows(self.allowance.may_repeat);
            if rows.len() < self.plan.limit {
                rows.extend(causes.widening_rows(self.view, chooser, index));
            }
            if rows.is_empty() && cause.stage == Stage::Tried {
                causes.all[index].stage = Stage::Grown;
            }
            self.plan.add(rows);
        }
        Then::Next
    }

    /// Moves each unexplained run toward a passing one, until what is left of it is a cause.
    fn find_causes(&mut self, length: Length) -> Then {
        let most = self.plan.lacking().min(MOST_CAUSES);
        let (leads, is_explained) = self.search.follow_leads(self.view, self.allowance, most, length);
        self.plan.add_in_turn(&leads, 0..1);
        let reason = std::mem::replace(&mut self.plan.reason, Obligation::OtherValues);
        self.try_other_values(length);
        self.plan.reason = reason;
        self.plan.add_in_turn(&leads, 1..if length == Length::Any { 3 } else { 1 });
        if is_explained { Then::Next } else { Then::Wait }
    }

    /// Gets the interactions that are `open` into a passing run.
    fn uncover(&mut self, open: fn(&mut CauseSearch<'m>, &View<'_>, Allowance) -> Vec<Interaction>) -> Then {
        let open = open(self.search, self.view, self.allowance);
        if self.search.adopt(self.view, self.allowance, &open) {
            return Then::Restart;
        }
        self.pack(open);
        Then::Next
    }

    /// Plans rows that avoid every cause, and hold the `open` interactions.
    fn pack(&mut self, open: Vec<Interaction>) {
        let (room, avoided) = (self.plan.room().min(self.plan.limit.max(4)), self.search.causes.regions());
        self.plan.add(sweep::pack(self.view, &mut self.search.chooser, open, &avoided, room));
    }

    /// These tries are well spread, so they leave few of the exchanges of one value to be run.
    fn outline_long_causes(&mut self) -> Then {
        for failure in self.described_failures() {
            let (effect, causes) = (Effect::Failure(failure.id), &self.search.causes);
            if causes.count_long(effect) == 0 {
                continue;
            }
            // The tries are many, and a lone cause need not wait for them to be confirmed.
            let lone =
                causes.all.iter().position(|cause| cause.effect == effect && cause.stage != Stage::Merged);
            if let Some(index) = lone.filter(|_| causes.count(effect) == 1) {
                self.try_faults(index, Runs::Required);
            }
            self.outline(failure, self.search.tries(failure, self.allowance));
        }
        Then::Next
    }

    fn outline(&mut self, failure: &Seen<'_>, tries: usize) {
        if !self.plan.is_full() {
            self.plan.add(self.search.outline_rows(self.view, failure, tries, self.plan.room()));
        }
    }

    /// The search for more causes must not cost the verdict on a plain one, should time run out.
    fn confirm_short_causes(&mut self) -> Then {
        if self.may_make_sure() && !self.plan.is_full() {
            self.search.move_examples(self.view);
            let reason = std::mem::replace(&mut self.plan.reason, Obligation::Example);
            self.plan.add_in_turn(&self.search.example_rows(self.view), 0..self.plan.limit);
            self.plan.reason = reason;
            for index in 0..self.search.causes.all.len() {
                if !self.search.causes.is_long(&self.search.causes.all[index]) {
                    self.try_faults(index, Runs::Required);
                }
            }
        }
        Then::Next
    }

    /// Spends spare runs on the search for more causes: around each failure, and everywhere.
    fn draw_spare_rows(&mut self) -> Then {
        if !self.may_make_sure() || !self.allowance.may_seek_more_causes() {
            return Then::Next;
        }
        for failure in self.described_failures() {
            let is_plain = self.search.causes.count_long(Effect::Failure(failure.id)) == 0;
            self.outline(failure, self.allowance.sample() / if is_plain { 4 } else { 1 });
        }
        let new = self.search.draws().iter().filter(|row| !self.view.has_run(row));
        self.plan.add(new.take(self.plan.room()).cloned().listed());
        Then::Next
    }

    /// Draws from all configurations, to find what many causes still leave out. A draw inside one needs no run.
    fn survey(&mut self) -> Then {
        let has_many = |failure: &Seen<'_>| {
            let effect = Effect::Failure(failure.id);
            self.search.causes.count(effect) >= MANY_CAUSES
                || !self.search.seeks_long_causes(self.view, effect, self.allowance)
        };
        if !self.may_make_sure() || self.allowance.is_repeatable || !self.described_failures().any(has_many) {
            return Then::Next;
        }
        let (regions, mut left) = (self.search.causes.regions(), SURVEY);
        for row in self.search.draws() {
            let is_inside = regions.iter().any(|region| region.holds(row));
            left[usize::from(!is_inside)] -= 1;
            self.plan.add((!is_inside && !self.view.has_run(row)).then(|| row.clone()));
            if left.contains(&0) {
                break;
            }
        }
        Then::Next
    }

    /// Plans the runs that the faults of one cause require, or else their spare ones.
    fn try_faults(&mut self, index: usize, runs: Runs) {
        let (search, view) = (&mut *self.search, self.view);
        // What was settled among other causes must be looked at again.
        if search.progress.settled_among != search.causes.regions() {
            search.progress.settled_among = search.causes.regions();
            search.progress.settled.clear();
        }
        let cause = &search.causes.all[index];
        // The first pair of a group asks for the runs of them all.
        let clash = search.causes.clash_of(cause).filter(|_| runs == Runs::Required);
        let is_spoken_for =
            clash.is_some_and(|clash| search.causes.all[..index].iter().any(|it| clash.has(it)));
        let is_of_a_clash = clash.is_some();
        if cause.effect == Effect::Skip || cause.region.combinations() > MOST_FAULTS || is_spoken_for {
            return;
        }
        for fault in cause.region.interactions() {
            // The conclusion asks afresh, and one more run can change what a fault requires.
            let state = (fault.clone(), (runs == Runs::Required).then(|| view.covering(&fault.0).len()));
            if self.plan.is_full() || search.progress.settled.contains(&state) {
                continue;
            }
            let rows = if runs == Runs::Spare {
                let depth = search.depth(&fault);
                let most = if depth > 2 { 2 * self.allowance.sample() } else { self.allowance.spare };
                let mut trial = Trial::new(view, &mut search.chooser, &search.causes, index, &fault);
                trial.probing_rows(most, depth, self.plan.room())
            } else {
                search.required_rows(view, self.allowance, index, &fault, self.plan.lacking())
            };
            if rows.is_empty() && !is_of_a_clash {
                search.progress.tried.insert(fault);
                search.progress.settled.insert(state);
            }
            self.plan.add(rows);
        }
    }

    /// Confirms each exact cause, gives each merged one its rate, and tests each `only when`.
    fn confirm(&mut self, runs: Runs) -> Then {
        let (view, allowance) = (self.view, self.allowance);
        if runs == Runs::Spare && !allowance.has_spare() {
            return Then::Next;
        }
        if runs == Runs::Required && self.plan.rows.is_empty() && view.failures.iter().all(Seen::is_described)
        {
            summary::summarise(self.search, view, allowance);
        }
        for index in 0..self.search.causes.all.len() {
            let CauseSearch { causes, chooser, .. } = &mut *self.search;
            if causes.all[index].stage != Stage::Merged {
                self.try_faults(index, runs);
            } else if !allowance.may_repeat || self.plan.is_full() {
                continue;
            } else if causes.all[index].unchecked > 0 {
                self.plan.add(fit::widen(causes, view, chooser, index));
                // A region that has changed may hold others, or leave room for the next.
                return if self.plan.rows.is_empty() { Then::Restart } else { Then::Wait };
            } else {
                let size = if runs == Runs::Spare { allowance.sample() } else { allowance.rate_sample() };
                let mut rows = chooser.sample(&causes.all[index].region, size);
                rows.retain(|row| !view.has_run(row));
                if rows.is_empty() && fit::promote(causes, view, index) {
                    return Then::Restart;
                }
                self.plan.add(rows);
            }
        }
        for failure in self.described_failures().filter(|_| runs == Runs::Required) {
            self.outline(failure, self.search.tries(failure, allowance));
        }
        Then::Next
    }
}
