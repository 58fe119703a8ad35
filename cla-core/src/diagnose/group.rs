//! Tests that have fared alike in every run, and the one search that answers for them all.

use std::cell::OnceCell;
use std::time::Duration;

use super::budget::{Budget, Stop};
use super::controls::Controls;
use super::history::History;
use super::log::{Log, Mark};
use super::run::Why;
use super::setup::{Depth, Setup, TRIES};
use crate::count::{Census, Index};
use crate::explore::some_rows;
use crate::listing::Listing;
use crate::locate::{Diagnosis, Localiser, neighbours};
use crate::model::{Model, Row};

/// A localiser, and what it has been told.
struct CachedLocaliser<'s> {
    localiser: Localiser<'s>,
    evidence: Vec<usize>,
    /// The number of harmless panics that were known then.
    harmless: usize,
    /// What it concluded from that evidence, once it had nothing more to ask.
    diagnosis: Option<Diagnosis>,
}

pub(super) struct TestGroup<'s> {
    pub(super) setup: &'s Setup,
    pub(super) class: usize,
    pub(super) model: &'s Model,
    pub(super) history: History,
    search: Option<CachedLocaliser<'s>>,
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

impl<'s> TestGroup<'s> {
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
            runs += usize::from(!matches!(entry.why, Why::Row | Why::Explore | Why::KnownBug));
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

    pub(super) fn index(&self) -> Option<&Index> {
        self.index.get_or_init(|| Index::new(&Census::new(self.model)?)).as_ref()
    }

    /// The valid rows that have no result, if that is known. `counted` have passed, and are not in the log.
    pub(super) fn rows_left(&self, log: &Log<'_>, counted: u64) -> Option<u64> {
        let known = self.setup.valid_rows.filter(|_| !self.setup.narrows(self.class));
        let valid = known.or_else(|| self.index().map(Index::len))?;
        Some(valid.saturating_sub(self.rows_with_a_result(log) as u64 + counted))
    }

    fn rows_with_a_result(&self, log: &Log<'_>) -> usize {
        let has_a_result = |&row: &usize| {
            let result = self.history.result(row).map(|at| self.history.entries[at].mark);
            matches!(result, Some(Mark::Pass | Mark::Skip | Mark::Fail(_)))
        };
        (0..log.rows.len()).filter(has_a_result).count()
    }

    /// The rows of this machine's share that its tests skipped, or are kept away from.
    pub(super) fn missed_rows(&self, log: &Log<'_>) -> Vec<Row> {
        let is_ours =
            |&row: &usize| self.setup.share.as_ref().is_some_and(|share| share.contains(log.row(row)));
        let missed = (0..log.array).filter(is_ours).filter(|&row| !self.history.tally(row).has_passed);
        missed.map(|row| log.row(row).clone()).listed()
    }

    /// A localiser that has been told this evidence.
    pub(super) fn localiser(&self, log: &Log<'_>, budget: &Budget<'_>, evidence: &[usize]) -> Localiser<'s> {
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
        self.allow(&mut localiser, log, budget);
        self.tell(&mut localiser, log, evidence);
        localiser
    }

    fn allow(&self, localiser: &mut Localiser<'_>, log: &Log<'_>, budget: &Budget<'_>) {
        let spare = if self.has_failed() { budget.spare_runs() } else { 0 };
        let all_rows =
            (self.has_failed() && self.rows_left(log, 0) == Some(0)).then(|| self.rows_with_a_result(log));
        localiser.allow(spare, budget.batch(), all_rows);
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
    fn search(&mut self, log: &Log<'_>, budget: &Budget<'_>) -> &mut CachedLocaliser<'s> {
        let evidence = self.evidence(log);
        let harmless = log.harmless.len();
        let search = match self.search.take() {
            Some(mut search) if evidence.starts_with(&search.evidence) && search.harmless == harmless => {
                self.allow(&mut search.localiser, log, budget);
                self.tell(&mut search.localiser, log, &evidence[search.evidence.len()..]);
                let diagnosis = search.diagnosis.filter(|_| evidence.len() == search.evidence.len());
                CachedLocaliser { evidence, diagnosis, ..search }
            }
            _ => CachedLocaliser {
                localiser: self.localiser(log, budget, &evidence),
                evidence,
                harmless,
                diagnosis: None,
            },
        };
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

    /// The rows outside the array that are likeliest to pass.
    pub(super) fn neighbours(&self, log: &Log<'_>) -> &[(usize, Row)] {
        self.neighbours.get_or_init(|| {
            let passing = self.controls(log).passing_rows().into_iter().map(|row| log.row(row)).listed();
            neighbours(self.model, &passing, &|row| log.id(row).is_none_or(|id| id >= log.array))
        })
    }

    pub(super) fn is_new(&self, log: &Log<'_>, row: &Row) -> bool {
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
}
