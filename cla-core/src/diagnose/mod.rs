//! The one diagnosis behind every way in: a state machine with no I/O and no clock, for any number of tests.
//!
//! An executor asks it for [`Want`]s, makes those runs, and gives back each [`Run`]. All that it decides
//! follows from the runs so far, in their order, and from the time that is left. So a journal resumes it, and it can be
//! concluded at any point. Each module uses only those above it.
//!
//! | module | job |
//! |---|---|
//! | `run`, `setup`, `describe` | What it is told, and what it asks |
//! | `log`, `history` | Every run; and those of tests that fared alike, weighed as evidence |
//! | `budget` | What may be spent |
//! | `controls`, `known_bug` | The runs that check other runs, and that hold a known bug |
//! | `group`, `obligations` | Tests that fared alike, and what they need next |
//! | `verdict`, `notes`, `conclusion` | One group's diagnosis; what was not done; and the report on all |

mod budget;
mod conclusion;
mod controls;
mod describe;
mod group;
mod history;
mod known_bug;
mod log;
mod notes;
mod obligations;
mod run;
mod setup;
mod verdict;

use std::time::Duration;

use budget::Budget;
pub use budget::{Stop, hang_limit};
pub use conclusion::Conclusion;
use controls::wording_of;
pub use describe::{Describe, NoCommands};
use group::TestGroup;
use known_bug::{Check, KnownBugState};
use log::{Log, Mark};
pub use run::{Company, Ending, Reason, Run, Want, Why};
pub use setup::{Depth, KnownBug, Limits, Setup};

use crate::error::Result;
use crate::listing::Listing;
use crate::locate::{Localiser, Symptom};
use crate::model::{Interaction, Row};

/// Tests whose runs take so many times as long as others' wait until those have their verdicts.
const FAR_SLOWER: u32 = 10;

/// Decides what to run, and what the runs show.
pub struct Diagnoser<'s> {
    setup: &'s Setup,
    log: Log<'s>,
    groups: Vec<TestGroup<'s>>,
    checks: Vec<Check<'s>>,
    /// The rows of the array and of the exploration that need no more asking for.
    planned: usize,
    /// The turn that has come.
    turn: usize,
    /// Rows that the executor expects to pass.
    likely: Vec<Row>,
    /// Explored runs that are only counted: those that passed, and those that were skipped.
    counted: [u64; 2],
    /// The slowest run in which nothing failed, or the first.
    slowest: Duration,
    now: Duration,
}

impl<'s> Diagnoser<'s> {
    /// A diagnosis with no runs yet.
    ///
    /// # Errors
    ///
    /// If an array that is not known to be covering has an invalid row, or its model passes a limit.
    pub fn new(setup: &'s Setup) -> Result<Self> {
        if !setup.is_covering && !setup.model.factors().is_empty() {
            Localiser::new(&setup.model, &setup.array, setup.goal)?;
        }
        let mut groups: Vec<TestGroup<'_>> = Vec::new();
        for class in 0..setup.classes.len() {
            let mut tests =
                (0..setup.tests.len()).filter(|&test| setup.tests[test].class == Some(class)).listed();
            crate::order::sort_by_key(&mut tests, |&test| setup.turn_of(test));
            for tests in tests.chunk_by(|&a, &b| setup.turn_of(a) == setup.turn_of(b)) {
                groups.push(TestGroup::new(setup, class, tests.to_vec()));
            }
        }
        Ok(Self {
            setup,
            log: Log::new(setup),
            groups,
            checks: (0..setup.known_bugs.len()).map(|bug| Check::new(setup, bug)).listed(),
            planned: 0,
            turn: 0,
            likely: Vec::new(),
            counted: [0; 2],
            slowest: Duration::ZERO,
            now: Duration::ZERO,
        })
    }

    /// Takes note of a run, whether or not it was asked for.
    pub fn record(&mut self, run: Run) {
        let has_ended_well = run.endings.iter().all(|ending| matches!(ending.1, Ending::Pass | Ending::Skip));
        if has_ended_well || self.log.runs.is_empty() {
            self.slowest = self.slowest.max(run.time);
        }
        self.log.push(run);
        for at in 0..self.groups.len() {
            if self.groups[at].history.tests.len() > 1 {
                let parts = self.parts(&self.groups[at]);
                self.replace(at, parts);
            }
        }
    }

    /// How the last run divides a group's tests.
    fn parts(&self, group: &TestGroup<'_>) -> Vec<Vec<usize>> {
        let logged = self.log.runs.last().expect("a run has been recorded");
        let tests = &group.history.tests;
        let (present, absent): (Vec<usize>, Vec<usize>) =
            tests.iter().partition(|&&test| logged.mark(test).is_some());
        let is_news = |&test: &usize| match (logged.run.why, logged.mark(test), absent.first()) {
            (Why::FailsAlone, Some(Mark::Fail(kind)), Some(&other)) => kind >= self.log.kinds[other].len(),
            (Why::FailsAlone, ..) => true,
            (_, mark, _) => mark != Some(Mark::Pass),
        };
        if !present.iter().any(is_news) || !group.allows(&self.log, logged.row) {
            return Vec::new();
        }
        // If one test passes alone, those with its message probably do too.
        if let ([only], Why::FailsAlone) = (&present[..], logged.run.why) {
            let wording = wording_of(&self.log, *only);
            let (alike, others): (Vec<usize>, Vec<usize>) =
                tests.iter().partition(|&&test| wording_of(&self.log, test) == wording);
            if !others.is_empty() {
                return vec![alike, others];
            }
        }
        let mut parts: Vec<Vec<usize>> = Vec::new();
        for &test in tests {
            match parts.iter_mut().find(|part| logged.mark(part[0]) == logged.mark(test)) {
                Some(part) => part.push(test),
                None => parts.push(vec![test]),
            }
        }
        parts
    }

    fn replace(&mut self, at: usize, parts: Vec<Vec<usize>>) {
        if parts.len() > 1 {
            let (class, spent) = (self.groups[at].class, self.groups[at].spent);
            for tests in parts {
                self.groups.push(TestGroup::new(self.setup, class, tests));
                self.groups.last_mut().expect("a group was added").spent = spent;
            }
            self.groups.swap_remove(at);
        }
    }

    fn catch_up(&mut self) {
        let mut at = 0;
        while let Some(group) = self.groups.get_mut(at) {
            group.catch_up(&self.log);
            // Tests that are run together are each other's company.
            if group.history.is_apart && self.setup.can_select && group.history.tests.len() > 1 {
                let parts = group.history.tests.iter().map(|&test| vec![test]).listed();
                self.replace(at, parts);
            } else {
                at += 1;
            }
        }
        self.checks.iter_mut().for_each(|check| check.advance(&self.log));
    }

    /// Takes note of explored runs that are too many to record.
    pub fn count_explored(&mut self, passed: u64, skipped: u64) {
        self.counted = [self.counted[0] + passed, self.counted[1] + skipped];
    }

    /// Names valid rows that may pass although the rest fail, the likeliest first.
    pub fn suggest(&mut self, likely: Vec<Row>) {
        self.likely = likely;
    }

    /// Names values that may cause the failure at a place. They are tried first, and only runs confirm them.
    pub fn hint(&mut self, place: &str, values: Interaction) {
        self.log.hints.push((place.to_owned(), values));
    }

    /// Takes note that a test which is not part of this run shows the known bugs.
    pub fn excuse_known_bugs(&mut self) {
        self.checks.iter_mut().for_each(|check| check.state = KnownBugState::Excused);
    }

    /// Ends the search, for a reason that only the executor knows.
    pub fn stop(&mut self, stop: &Stop) {
        // A verdict that is settled keeps the reason for its own end.
        let is_open = |group: &&mut TestGroup<'_>| group.stop.is_none() || !matches!(stop, Stop::CutShort(_));
        self.groups.iter_mut().filter(is_open).for_each(|group| group.stop = Some(stop.clone()));
    }

    /// Why the search has ended early, if it has.
    pub fn stopped(&self) -> Option<&Stop> {
        self.groups.first()?.stop.as_ref().filter(|_| self.groups.iter().all(|group| group.stop.is_some()))
    }

    /// Whether a test's turn has come.
    pub fn is_due(&self, test: usize) -> bool {
        self.setup.turn_of(test) <= self.turn
    }

    /// Whether some tests are waiting for their turn.
    pub fn has_later_turns(&self) -> bool {
        self.setup.turns.iter().any(|&turn| turn > self.turn)
    }

    fn failing_tests(&self) -> usize {
        self.groups.iter().filter(|group| group.has_failed()).map(|group| group.history.tests.len()).sum()
    }

    /// How many verdicts need no more runs, while others may.
    pub fn settled(&self) -> usize {
        self.groups.iter().filter(|group| group.has_failed() && group.is_idle).count()
    }

    /// The examples that are known so far, each with the first of its tests.
    pub fn examples(&self) -> Vec<(usize, Row, Symptom)> {
        let mut examples = Vec::new();
        for group in &self.groups {
            examples.extend(
                group.examples().into_iter().map(|(row, symptom)| (group.history.tests[0], row, symptom)),
            );
        }
        examples
    }

    /// As [`Self::wants`], for only the runs that come before any search: the array, the exploration, and
    /// those of known bugs.
    pub fn rows(&mut self, now: Duration) -> Vec<Want> {
        for group in self.groups.iter_mut().filter(|group| group.is_charged) {
            group.spent += now.saturating_sub(self.now);
            group.is_charged = false;
        }
        self.now = now;
        self.catch_up();
        let mut wants = self.planned_rows();
        for check in self.checks.iter().filter(|_| wants.is_empty() && !self.has_later_turns()).listed() {
            if let KnownBugState::Open(asked) = &check.state {
                wants.extend(asked.iter().cloned());
            }
        }
        let Some(group) = self.groups.first().filter(|_| !wants.is_empty()) else { return wants };
        let budget = group.budget(&self.log, 1, now);
        if self.stopped().is_none() && budget.is_past_the_deadline() {
            self.stop(&Stop::Deadline);
        } else if self.stopped().is_none() && group.history.has(Mark::GivenUp) {
            self.stop(&Stop::OutOfTime);
        }
        wants.iter_mut().for_each(|want| want.limit = budget.limit(self.slowest, false));
        if self.stopped().is_some() { Vec::new() } else { wants }
    }

    /// The runs to make next, which do not depend on each other; none when the diagnosis is over.
    /// `now` is the time on the executor's clock. Any that is not made will be asked for again.
    pub fn wants(&mut self, now: Duration) -> Vec<Want> {
        let mut wants = self.rows(now);
        let has_a_search =
            !matches!(self.setup.depth, Depth::Rows(_)) && !self.setup.model.factors().is_empty();
        if !wants.is_empty() || !has_a_search {
            return wants;
        }

        let failing_tests = self.failing_tests();
        let busy = self.groups.iter_mut().filter(|group| !group.is_idle && group.turn() <= self.turn);
        let mut busy = busy.map(|group| (group.budget(&self.log, failing_tests, now), group)).listed();
        let slowness = |budget: &Budget<'_>| {
            if budget.is_timed && budget.is_slow() { budget.each } else { Duration::ZERO }
        };
        crate::order::sort_by_key(&mut busy, |busy_group| slowness(&busy_group.0));
        let mut quickest = None;
        for (budget, group) in busy {
            if quickest.is_some_and(|time| slowness(&budget) > FAR_SLOWER * time) {
                break;
            }
            let mut wanted = group.wants(&self.log, &budget, &self.likely);
            // One run shows whether these tests are the slow ones.
            if !budget.is_timed && budget.is_slow() && failing_tests > group.history.tests.len() {
                wanted.truncate(1);
            }
            group.is_idle = wanted.is_empty();
            quickest = quickest.or((!group.is_idle).then(|| slowness(&budget)));
            wants.extend(
                wanted
                    .into_iter()
                    .map(|want| Want { limit: budget.limit(self.slowest, group.is_charged), ..want }),
            );
            // Where tests cannot be chosen, each run answers for every group.
            if !self.setup.can_select && !self.setup.shares_a_process && !wants.is_empty() {
                wants.iter_mut().for_each(|want| want.tests = (0..self.setup.tests.len()).listed());
                break;
            }
        }
        if wants.is_empty() && self.has_later_turns() {
            (self.turn, self.planned) = (self.turn + 1, 0);
            return self.wants(now);
        }
        wants
    }

    /// The rows of the array that some test has yet to get, or else those of the exploration.
    fn planned_rows(&mut self) -> Vec<Want> {
        let mut wants = Vec::new();
        for row in self.planned..self.log.planned {
            if row == self.log.array && !wants.is_empty() {
                break;
            }
            let mut tests = Vec::new();
            let is_shared_out =
                self.setup.share.as_ref().is_none_or(|share| share.contains(self.log.row(row)));
            let groups = self.groups.iter().filter(|group| is_shared_out && group.allows(&self.log, row));
            for group in groups.clone().filter(|group| group.turn() == self.turn) {
                let tally = group.history.tally(row);
                let is_lost = tally.entries.iter().all(|&at| group.history.entries[at].mark == Mark::Lost);
                tests.extend(group.history.tests.iter().filter(|_| is_lost && !tally.is_closed));
            }
            // The quicker tests that pass are their company, as they are under the harness.
            for group in groups.filter(|group| group.turn() < self.turn && !group.has_failed()) {
                tests.extend(if tests.is_empty() { &[][..] } else { &group.history.tests });
            }
            crate::order::sort(&mut tests);
            let why = if row < self.log.array { Why::Row } else { Why::Explore };
            wants.extend((!tests.is_empty()).then(|| Want::new(self.log.row(row).clone(), tests, why)));
            self.planned += usize::from(wants.is_empty());
        }
        wants
    }
}
