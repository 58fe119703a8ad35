//! What tests that fared alike must be run for next: the first thing that a row of [`OBLIGATIONS`] lacks.
//!
//! Every such run comes under the one budget. What is still lacking when that is spent, the verdict does not claim.

use super::budget::{Budget, Stop};
use super::controls::{Controls, Due};
use super::group::TestGroup;
use super::history::Weight;
use super::log::{Log, Mark};
use super::run::{Reason, Want, Why};
use super::setup::Depth;
use crate::count::Index;
use crate::listing::Listing;
use crate::model::Row;

/// Failures outside the array, with no pass there, at which the third control is run without waiting
/// for the end. A search for one cause makes fewer.
const FAILURES_OUTSIDE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// No cause is stated until these hold.
    Control,
    /// These look for causes.
    Search,
    /// A fault is only a suspect until these hold.
    Confirmation,
}

type Check = fn(&mut Asker<'_, '_>) -> Due;

/// docs/verdicts.md has the same rows, with those of the localiser in place of `search`.
const OBLIGATIONS: [(Kind, Check); 13] = [
    (Kind::Control, |it| it.if_selected(Controls::dispute)),
    (Kind::Control, |it| it.if_selected(Controls::rechecks)),
    (Kind::Control, |it| it.if_selected(|controls| Ok(controls.awaited_controls()))),
    (Kind::Control, |it| Ok(it.passes_since())),
    (Kind::Control, |it| Ok(it.controls().discarded_rows())),
    (Kind::Control, |it| it.outside(FAILURES_OUTSIDE)),
    // The search must not leave what it has found unconfirmed, should the budget run out.
    (Kind::Confirmation, |it| {
        if it.budget.is_half_spent() { it.missing_controls_early() } else { Ok(Vec::new()) }
    }),
    (Kind::Search, |it| Ok(it.retry())),
    (Kind::Search, |it| Ok(it.include())),
    (Kind::Search, |it| Ok(it.any_pass())),
    (Kind::Search, |it| Ok(it.rest_or_search())),
    (Kind::Control, |it| it.outside(1)),
    (Kind::Confirmation, |it| Ok(it.missing_controls())),
];

struct Asker<'a, 's> {
    group: &'a mut TestGroup<'s>,
    log: &'a Log<'a>,
    budget: &'a Budget<'a>,
    /// The rows that the executor expects to pass.
    likely: &'a [Row],
    /// The most rows that the search may give.
    room: usize,
}

impl TestGroup<'_> {
    /// The runs that it needs next. `likely` are rows that the executor expects to pass.
    pub(super) fn wants(&mut self, log: &Log<'_>, budget: &Budget<'_>, likely: &[Row]) -> Vec<Want> {
        if budget.is_past_the_deadline()
            && self.has_failed()
            && self.stop.as_ref().is_none_or(Stop::trusts_our_runs)
        {
            self.stop = Some(Stop::Deadline);
        } else if self.history.has(Mark::GivenUp) {
            self.stop.get_or_insert(Stop::OutOfTime);
        }
        if self.stop.is_some() {
            return Vec::new();
        }
        let due = Asker { group: self, log, budget, likely, room: budget.batch() }.next_runs();
        let mut wants = due.map_err(|stop| self.stop = Some(stop)).unwrap_or_default();
        wants.iter_mut().for_each(|want| want.is_alone |= self.history.is_apart);
        if !wants.is_empty() && (self.has_failed() || self.setup.limits.extra_runs.is_some()) {
            self.stop = budget.stop();
            budget.afford(&mut wants);
        }
        self.is_charged = !wants.is_empty();
        wants
    }

    /// The controls that nothing may be stated without.
    pub(super) fn due(&mut self, log: &Log<'_>, budget: &Budget<'_>, likely: &[Row]) -> Due {
        Asker { group: self, log, budget, likely, room: 0 }.first_lacking(&|kind| kind == Kind::Control)
    }
}

impl Asker<'_, '_> {
    fn first_lacking(&mut self, is_asked: &dyn Fn(Kind) -> bool) -> Due {
        for (kind, check) in OBLIGATIONS {
            let applies = is_asked(kind) && (kind == Kind::Search || self.group.is_controlled());
            let wants = if applies { check(self)? } else { Vec::new() };
            if !wants.is_empty() {
                return Ok(wants);
            }
        }
        Ok(Vec::new())
    }

    /// A slow test's lanes that those runs leave free get the search's next rows, and then repeats that will be needed.
    fn next_runs(&mut self) -> Due {
        let mut wants = self.first_lacking(&|_| true)?;
        let (width, history) = (self.budget.width(), &self.group.history);
        if !self.budget.is_slow() || history.is_apart || wants.iter().any(|want| want.is_alone) {
            return Ok(wants);
        }
        let free = |wants: &[Want]| wants.len().next_multiple_of(width) - wants.len();
        self.room = free(&wants);
        let are_rechecks = wants.iter().all(|want| want.why.is_a_recheck());
        if self.room > 0 && are_rechecks && history.failures_that(Weight::AwaitingControl).is_empty() {
            let mut more = self.first_lacking(&|kind| kind == Kind::Search)?;
            more.retain(|want| wants.iter().all(|other| other.row != want.row));
            wants.extend(more);
        }
        if self.group.is_controlled()
            && self.group.setup.can_select
            && wants.iter().all(|want| !want.is_alone)
        {
            wants.extend(self.controls().sightings(&wants, free(&wants)));
        }
        Ok(wants)
    }

    fn controls(&self) -> Controls<'_> {
        self.group.controls(self.log)
    }

    fn want(&self, row: Row, why: Why) -> Want {
        Want::new(row, self.group.history.tests.clone(), why)
    }

    /// A control that is needed only where our runs are started otherwise than the harness's.
    fn if_selected<'c>(&'c self, control: impl Fn(Controls<'c>) -> Due) -> Due {
        if self.group.setup.can_select { control(self.controls()) } else { Ok(Vec::new()) }
    }

    fn passes_since(&self) -> Vec<Want> {
        let setup = self.group.setup;
        if setup.shares_a_process && !setup.can_select { self.controls().passes_since() } else { Vec::new() }
    }

    /// The third control, once so many runs outside the array have failed and none has passed.
    fn outside(&self, failures: usize) -> Due {
        if self.controls().failures_outside() < failures {
            return Ok(Vec::new());
        }
        self.controls().outside(self.group.neighbours(self.log), self.likely)
    }

    fn missing_controls(&mut self) -> Vec<Want> {
        let diagnosis = self.group.diagnosis(self.log, self.budget);
        self.controls().missing(&diagnosis).into_iter().filter_map(|claim| claim.1).listed()
    }

    fn missing_controls_early(&mut self) -> Due {
        if !self.group.diagnosis(self.log, self.budget).faults.iter().any(|fault| fault.confirmed) {
            return Ok(Vec::new());
        }
        let outside = self.outside(1)?;
        Ok(if outside.is_empty() { self.missing_controls() } else { outside })
    }

    fn retry(&self) -> Vec<Want> {
        Vec::from_iter(self.group.is_controlled().then(|| self.controls().retry()).flatten())
    }

    fn include(&self) -> Vec<Want> {
        let is_a_share = matches!(self.group.setup.depth, Depth::Share(_));
        let unmet = if is_a_share { Vec::new() } else { self.group.unmet_includes(self.log) };
        Vec::from_iter(
            unmet.into_iter().find_map(|include| include.1).map(|row| self.want(row, Why::Include)),
        )
    }

    fn has_a_search(&self) -> bool {
        let group = &*self.group;
        // A share only makes up for the rows that it has missed.
        let is_a_share = matches!(group.setup.depth, Depth::Share(_));
        // To make up for a run that was not waited for would meet the same hang.
        !(is_a_share && (group.has_failed() || group.missed_rows(self.log).is_empty())
            || group.is_plainly_green(self.log)
            || !group.has_failed() && group.history.has(Mark::Unfinished))
    }

    fn any_pass(&self) -> Vec<Want> {
        let is_needed = self.has_a_search() && self.group.has_failed() && !self.group.history.has(Mark::Pass);
        let row = self.likely.iter().find(|row| is_needed && self.group.is_new(self.log, row));
        Vec::from_iter(row.map(|row| Want { reason: Reason::AnyPass, ..self.want(row.clone(), Why::Search) }))
    }

    /// Every configuration that is left, if that costs less than to search; or else what the localiser lacks.
    fn rest_or_search(&mut self) -> Vec<Want> {
        if !self.has_a_search() {
            return Vec::new();
        }
        let (group, log) = (&*self.group, self.log);
        let room = if group.setup.depth == Depth::Batches { self.budget.width() } else { self.room };
        let prefers_the_rest = group.history.failures.iter().any(|&at| group.history.is_evidence(at))
            && !group.history.is_flaky
            && group.rows_left(log, 0).is_some_and(|left| self.budget.prefers_the_rest(left));
        let index = prefers_the_rest.then(|| group.index()).flatten();
        let rest =
            (0..index.map_or(0, Index::len)).filter_map(|rank| index.map(|it| it.row(it.shuffled(rank, 0))));
        let rest = rest
            .filter(|row| group.is_new(log, row))
            .take(room)
            .map(|row| self.want(row, Why::Rest))
            .listed();
        if !rest.is_empty() {
            return rest;
        }
        let rows = self.group.current_localiser(log, self.budget).next_rows_with_reasons(room);
        let is_open = |row: &Row| log.id(row).is_none_or(|id| !self.group.history.tally(id).is_closed);
        let open = rows.into_iter().filter(|planned| is_open(&planned.0));
        open.map(|(row, reason)| Want { reason: Reason::Obligation(reason), ..self.want(row, Why::Search) })
            .listed()
    }
}
