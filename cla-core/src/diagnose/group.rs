//! Tests that have fared alike in every run, and the one search that answers for them all.

use std::cell::OnceCell;
use std::time::Duration;

use super::budget::{Budget, Stop};
use super::controls::{Controls, Due};
use super::history::{History, Weight};
use super::log::{Log, Mark};
use super::run::{Want, Why};
use super::setup::{Depth, Setup, TRIES};
use crate::count::{Census, Index};
use crate::explore::some_rows;
use crate::listing::Listing;
use crate::locate::{Diagnosis, Localiser, MOST_CAUSES, neighbours};
use crate::model::{Model, Row};

/// Failures outside the array, with no pass there, at which the third control is run without waiting
/// for the end. A search for one cause makes fewer.
const FAILURES_OUTSIDE: usize = 16;

/// A localiser, and what it has been told.
struct Search<'s> {
    localiser: Localiser<'s>,
    evidence: Vec<usize>,
    /// The number of harmless panics that were known then.
    harmless: usize,
    /// What it concluded from that evidence, once it had nothing more to ask.
    diagnosis: Option<Diagnosis>,
}

pub(super) struct Group<'s> {
    setup: &'s Setup,
    pub(super) class: usize,
    pub(super) model: &'s Model,
    pub(super) history: History,
    search: Option<Search<'s>>,
    pub(super) stop: Option<Stop>,
    /// The time of its extra runs, and whether the last that it asked for were such.
    pub(super) spent: Duration,
    pub(super) is_charged: bool,
    /// It has nothing more to ask, unless other runs tell it something.
    pub(super) is_idle: bool,
    index: OnceCell<Option<Index>>,
    neighbours: OnceCell<Vec<(usize, Row)>>,
    included: Vec<OnceCell<Vec<Row>>>,
}

impl<'s> Group<'s> {
    pub(super) fn new(setup: &'s Setup, class: usize, tests: Vec<usize>) -> Self {
        Self {
            setup,
            class,
            model: setup.model_of(class),
            history: History::new(tests),
            search: None,
            stop: None,
            spent: Duration::ZERO,
            is_charged: false,
            is_idle: false,
            index: OnceCell::new(),
            neighbours: OnceCell::new(),
            included: vec![OnceCell::new(); setup.includes.len()],
        }
    }

    /// Whether a row of the log is one that these tests are to pass.
    pub(super) fn allows(&self, log: &Log<'_>, row: usize) -> bool {
        row < log.planned && !self.setup.narrows(self.class) || self.model.is_valid(log.row(row))
    }

    pub(super) fn catch_up(&mut self, log: &Log<'_>) {
        let mut history = std::mem::replace(&mut self.history, History::new(Vec::new()));
        self.is_idle &= !history.catch_up(log, &|run| self.allows(log, log.runs[run].row));
        self.history = history;
    }

    pub(super) fn turn(&self) -> usize {
        self.setup.turn_of(self.history.tests[0])
    }

    pub(super) fn has_failed(&self) -> bool {
        !self.history.failures.is_empty()
    }

    /// Whether the array has passed, and so there is nothing to search for.
    pub(super) fn is_plainly_green(&self, log: &Log<'_>) -> bool {
        self.setup.is_covering
            && !self.has_failed()
            && (0..log.array).all(|row| self.history.tally(row).has_passed)
    }

    /// Whether a run is one of the extra ones, as a report counts them. Where controls are started otherwise
    /// than the rows, how many are needed depends on which rows the harness reached first.
    pub(super) fn is_extra(setup: &Setup, why: Why) -> bool {
        !(matches!(why, Why::Row | Why::Explore) || setup.can_select && why.is_a_recheck())
    }

    pub(super) fn budget(&self, log: &Log<'_>, failing_tests: usize, now: Duration) -> Budget<'s> {
        let mut times = [(Duration::ZERO, 0); 2];
        let mut runs = 0;
        for entry in &self.history.entries {
            if !matches!(entry.mark, Mark::LeftOut | Mark::Barred) {
                let (time, count) = &mut times[usize::from(entry.is_ours)];
                *time += log.runs[entry.run].run.time;
                *count += 1;
            }
            runs += usize::from(Self::is_extra(self.setup, entry.why) && entry.why != Why::KnownBug);
        }
        // A run of the harness's has the time of other tests in it.
        let is_timed = times[1].1 > 0;
        let (time, count) = times[usize::from(is_timed)];
        let each = time / count.max(1);
        Budget {
            limits: &self.setup.limits,
            rows: log.array,
            each,
            is_timed,
            failing_tests,
            runs,
            spent: self.spent,
            now,
        }
    }

    fn index(&self) -> Option<&Index> {
        self.index.get_or_init(|| Index::new(&Census::new(self.model)?)).as_ref()
    }

    /// The valid rows that have no result, if that is known. `counted` have passed, and are not in the log.
    pub(super) fn rows_left(&self, log: &Log<'_>, counted: u64) -> Option<u64> {
        let known = self.setup.valid_rows.filter(|_| !self.setup.narrows(self.class));
        let valid = known.or_else(|| self.index().map(Index::len))?;
        let has_a_result = |&row: &usize| {
            let result = self.history.result(row).map(|at| self.history.entries[at].mark);
            matches!(result, Some(Mark::Pass | Mark::Skip | Mark::Fail(_)))
        };
        Some(valid.saturating_sub((0..log.rows.len()).filter(has_a_result).count() as u64 + counted))
    }

    /// The rows of this machine's share that its tests skipped, or are kept away from.
    fn missed_rows(&self, log: &Log<'_>) -> Vec<Row> {
        let is_ours =
            |&row: &usize| self.setup.share.as_ref().is_some_and(|share| share.contains(log.row(row)));
        let missed = (0..log.array).filter(is_ours).filter(|&row| !self.history.tally(row).has_passed);
        missed.map(|row| log.row(row).clone()).listed()
    }

    /// A localiser that has been told this evidence.
    pub(super) fn localiser(&self, log: &Log<'_>, evidence: &[usize]) -> Localiser<'s> {
        let array =
            (0..log.array).filter(|&row| self.allows(log, row)).map(|row| log.row(row).clone()).listed();
        let localiser = match &self.setup.depth {
            Depth::MakeUpFor(skipped, pending) => {
                Localiser::hidden_by(self.model, std::slice::from_ref(skipped), pending, self.setup.goal)
            }
            // Where a test skips rows, it may skip those of other shares too.
            Depth::Share(_) => {
                let pending = if self.history.has(Mark::Skip) { &[][..] } else { &array };
                Localiser::hidden_by(self.model, &self.missed_rows(log), pending, self.setup.goal)
            }
            Depth::Batches => Localiser::new(self.model, &array, self.setup.goal).map(Localiser::in_batches),
            _ => Localiser::new(self.model, &array, self.setup.goal),
        };
        let mut localiser =
            localiser.expect("the diagnoser has checked the model").repeatable(self.setup.is_repeatable);
        self.tell(&mut localiser, log, evidence);
        localiser
    }

    fn tell(&self, localiser: &mut Localiser<'_>, log: &Log<'_>, evidence: &[usize]) {
        localiser.hint(&log.hints);
        for &at in evidence {
            let entry = &self.history.entries[at];
            let row = log.row(entry.row);
            let observation = log.observation(entry.run, self.history.tests[0]);
            let first = &self.history.entries[self.history.tally(entry.row).entries[0]];
            let is_drawn = matches!(first.why, Why::Explore | Why::Rest) && entry.row >= log.array;
            match entry.mark {
                Mark::Barred | Mark::Lost | Mark::Unfinished => localiser.observe_untried(row),
                _ if is_drawn && self.history.result(entry.row) == Some(at) => {
                    localiser.observe_explored(row, &observation)
                }
                _ => localiser.note(row, &observation),
            }
        }
    }

    pub(super) fn evidence(&self, log: &Log<'_>) -> Vec<usize> {
        self.history.evidence(log, &|at| self.history.is_evidence(at))
    }

    /// The search, brought up to date. It starts again if something that it was told no longer counts.
    fn search(&mut self, log: &Log<'_>, budget: &Budget<'_>) -> &mut Search<'s> {
        let evidence = self.evidence(log);
        let harmless = log.harmless.len();
        let mut search = match self.search.take() {
            Some(mut search) if evidence.starts_with(&search.evidence) && search.harmless == harmless => {
                self.tell(&mut search.localiser, log, &evidence[search.evidence.len()..]);
                let diagnosis = search.diagnosis.filter(|_| evidence.len() == search.evidence.len());
                Search { evidence, diagnosis, ..search }
            }
            _ => Search { localiser: self.localiser(log, &evidence), evidence, harmless, diagnosis: None },
        };
        let spare = if self.has_failed() { budget.spare_runs() } else { 0 };
        search.localiser.allow(spare, self.has_failed() && self.rows_left(log, 0) == Some(0));
        self.search.insert(search)
    }

    pub(super) fn current_localiser(&mut self, log: &Log<'_>, budget: &Budget<'_>) -> &mut Localiser<'s> {
        &mut self.search(log, budget).localiser
    }

    /// The examples that the search has found.
    pub(super) fn examples(&self) -> Vec<(Row, crate::locate::Symptom)> {
        self.search.as_ref().map_or(Vec::new(), |search| search.localiser.examples())
    }

    pub(super) fn diagnosis(&mut self, log: &Log<'_>, budget: &Budget<'_>) -> Diagnosis {
        let search = self.search(log, budget);
        search.diagnosis.get_or_insert_with(|| search.localiser.diagnosis()).clone()
    }

    pub(super) fn controls<'a>(&'a self, log: &'a Log<'a>) -> Controls<'a> {
        Controls { log, history: &self.history }
    }

    /// Whether there are controls to run.
    pub(super) fn is_controlled(&self) -> bool {
        self.has_failed() && !self.history.is_flaky && self.setup.depth == Depth::Confirm
    }

    /// The controls that nothing may be stated without. The third waits until the end, or many failures.
    pub(super) fn due(&self, log: &Log<'_>, likely: &[Row], is_the_end: bool) -> Due {
        let controls = self.controls(log);
        let mut wants = Vec::new();
        if !self.is_controlled() {
            return Ok(wants);
        }
        if self.setup.can_select {
            wants = controls.dispute()?;
            wants = if wants.is_empty() { controls.rechecks()? } else { wants };
            wants = if wants.is_empty() { controls.vetting() } else { wants };
        } else if self.setup.shares_a_process {
            wants = controls.passes_since();
        }
        wants = if wants.is_empty() { controls.struck_rows() } else { wants };
        if wants.is_empty() && controls.failures_outside() >= if is_the_end { 1 } else { FAILURES_OUTSIDE } {
            let passing = controls.passing_rows().into_iter().map(|row| log.row(row)).listed();
            let is_outside = |row: &Row| log.id(row).is_none_or(|id| id >= log.array);
            return controls.outside(
                self.neighbours.get_or_init(|| neighbours(self.model, &passing, &is_outside)),
                likely,
            );
        }
        Ok(wants)
    }

    fn want(&self, row: Row, why: Why) -> Want {
        Want::new(row, self.history.tests.clone(), why)
    }

    fn is_new(&self, log: &Log<'_>, row: &Row) -> bool {
        log.id(row).is_none_or(|id| self.history.result(id).is_none() && !self.history.tally(id).is_closed)
    }

    /// For each include that no run has held: the next configuration to try, if one is left, and whether any was barred.
    pub(super) fn unmet_includes(&self, log: &Log<'_>) -> Vec<(&'s str, Option<Row>, bool)> {
        let mut unmet = Vec::new();
        for ((text, condition), rows) in self.setup.includes.iter().zip(&self.included) {
            let holding = self.history.entries.iter().filter(|entry| condition.holds(log.row(entry.row)));
            let marks = holding.map(|entry| entry.mark).listed();
            if marks.iter().any(|mark| matches!(mark, Mark::Pass | Mark::Fail(_))) {
                continue;
            }
            // Its own constraints may rule the condition out.
            let rows = rows.get_or_init(|| some_rows(self.model, condition, TRIES, self.setup.seed));
            let next = rows.iter().find(|row| self.is_new(log, row)).cloned();
            let is_filtered = next.is_none() && marks.iter().all(|&mark| mark == Mark::LeftOut);
            unmet.extend((!is_filtered).then(|| (&**text, next, marks.contains(&Mark::Barred))));
        }
        unmet
    }

    /// The runs that it needs next. `likely` are rows that the executor expects to pass.
    pub(super) fn wants(&mut self, log: &Log<'_>, budget: &Budget<'_>, likely: &[Row]) -> Vec<Want> {
        self.is_charged = false;
        let is_given_up = self.history.has(Mark::GivenUp);
        if budget.is_past_the_deadline()
            && self.has_failed()
            && self.stop.as_ref().is_none_or(Stop::trusts_our_runs)
        {
            self.stop = Some(Stop::Deadline);
        } else if is_given_up {
            self.stop.get_or_insert(Stop::OutOfTime);
        }
        if !matches!(self.stop, None | Some(Stop::OutOfRuns | Stop::OutOfTime)) {
            return Vec::new();
        }
        let mut wants = self.planned(log, budget, likely).unwrap_or_else(|stop| {
            self.stop = Some(stop);
            Vec::new()
        });
        // A run that was given up may have been a control, which would hang again.
        let has_hung =
            |want: &Want| log.marks(&want.row, want.tests[0]).iter().any(|marked| marked.1 == Mark::GivenUp);
        wants.retain(|want| !is_given_up || !has_hung(want));
        if self.setup.limits.extra_runs.is_some() && !self.setup.can_select {
            wants.truncate(budget.runs_left());
        }
        for want in &mut wants {
            want.is_alone |= self.history.is_apart;
        }
        wants
    }

    fn planned(&mut self, log: &Log<'_>, budget: &Budget<'_>, likely: &[Row]) -> Due {
        let mut controls = self.due(log, likely, false)?;
        // A slow test's lanes that its first controls leave free get the search's first rows.
        let has_free_lanes = budget.is_slow()
            && controls.iter().all(|want| want.why.is_a_recheck() && !want.is_alone)
            && self.history.failures_that(Weight::Unvetted).is_empty();
        let room = match controls.len() {
            0 => budget.batch(),
            count if has_free_lanes && !self.history.is_apart => {
                count.next_multiple_of(budget.width()) - count
            }
            _ => 0,
        };
        if room > 0 && self.stop.is_none() {
            let mut wants = self.extra_runs(log, budget, likely, room);
            // The runs that vouch for a verdict need room within the user's limit too.
            let kept_back = if budget.width() > 1 && !self.setup.can_select {
                MOST_CAUSES.min(budget.runs / 8)
            } else {
                0
            };
            let is_limited = self.has_failed() || self.setup.limits.extra_runs.is_some();
            if !wants.is_empty() && is_limited {
                wants.truncate(budget.runs_left().saturating_sub(kept_back));
                self.stop = budget.stop().or(wants.is_empty().then_some(Stop::OutOfRuns));
            }
            wants.retain(|want| self.stop.is_none() && controls.iter().all(|other| other.row != want.row));
            self.is_charged = controls.is_empty() && !wants.is_empty();
            controls.extend(wants);
        }
        let is_side_by_side = !self.history.is_apart && controls.iter().all(|want| !want.is_alone);
        if budget.is_slow() && is_side_by_side && self.is_controlled() && self.setup.can_select {
            let free = controls.len().next_multiple_of(budget.width()) - controls.len();
            controls.extend(self.controls(log).sightings(&controls, free));
        }
        if controls.is_empty() {
            controls = self.due(log, likely, true)?;
        }
        if controls.is_empty() && self.is_controlled() {
            let diagnosis = self.diagnosis(log, budget);
            controls =
                self.controls(log).unvouched(&diagnosis).into_iter().filter_map(|claim| claim.1).listed();
        }
        Ok(controls)
    }

    /// Up to `room` runs that are no controls, in the order of their worth.
    fn extra_runs(&mut self, log: &Log<'_>, budget: &Budget<'_>, likely: &[Row], room: usize) -> Vec<Want> {
        if let Some(retry) = self.is_controlled().then(|| self.controls(log).retry()).flatten() {
            return vec![retry];
        }
        // A share only makes up for the rows that it has missed.
        if matches!(self.setup.depth, Depth::Share(_)) {
            if self.has_failed() || self.missed_rows(log).is_empty() {
                return Vec::new();
            }
        } else if let Some(row) = self.unmet_includes(log).into_iter().find_map(|include| include.1) {
            return vec![self.want(row, Why::Include)];
        }
        // To make up for a run that was not waited for would meet the same hang.
        if self.is_plainly_green(log) || !self.has_failed() && self.history.has(Mark::Unfinished) {
            return Vec::new();
        }
        if self.has_failed() && self.history.entries.iter().all(|entry| entry.mark != Mark::Pass) {
            if let Some(row) = likely.iter().find(|row| self.is_new(log, row)) {
                return vec![Want { reason: "any pass", ..self.want(row.clone(), Why::Search) }];
            }
        }

        let room = if self.setup.depth == Depth::Batches { budget.width() } else { room };
        let has_a_cause = self.history.failures.iter().any(|&at| self.history.is_evidence(at));
        if has_a_cause
            && !self.history.is_flaky
            && self.rows_left(log, 0).is_some_and(|left| budget.prefers_the_rest(left))
        {
            let mut wants = Vec::new();
            for rank in 0..self.index().map_or(0, Index::len) {
                let row = self.index().map(|index| index.row(index.shuffled(rank, 0)));
                wants.extend(row.filter(|row| self.is_new(log, row)).map(|row| self.want(row, Why::Rest)));
                if wants.len() == room {
                    break;
                }
            }
            if !wants.is_empty() {
                return wants;
            }
        }
        let localiser = self.current_localiser(log, budget);
        let rows = localiser.next_rows(room);
        let rows = rows.into_iter().map(|row| (localiser.reason(&row), row)).listed();
        let is_open = |row: &Row| log.id(row).is_none_or(|id| !self.history.tally(id).is_closed);
        rows.into_iter()
            .filter(|row| is_open(&row.1))
            .map(|(reason, row)| Want { reason, ..self.want(row, Why::Search) })
            .listed()
    }
}
