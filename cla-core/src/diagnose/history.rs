//! The runs of tests that have fared alike, and which of those are evidence about values.
//!
//! A pass is always evidence. A failure may be the doing of other tests, of other runs, or of the way
//! in which we start a process, so it counts only under the rules of [`History::weigh`].

use super::log::{Log, Mark};
use super::run::{Company, Run, Why};
use crate::listing::Listing;

/// A configuration is not asked for again once so many of its results have been lost.
const MOST_LOST: usize = 2;

/// One run of the tests.
#[derive(Clone, Copy)]
pub(super) struct GroupRun {
    pub(super) run: usize,
    pub(super) row: usize,
    /// The test that speaks for it: the first, unless another was run by itself.
    pub(super) test: usize,
    pub(super) mark: Mark,
    pub(super) why: Why,
    pub(super) company: Company,
    /// Whether it was started as the search starts runs: with no other test, and by us where we can.
    pub(super) is_ours: bool,
    pub(super) by_harness: bool,
}

/// What an entry is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Weight {
    Counts,
    /// A failure of the harness's, which counts until it is run again.
    Unchecked,
    /// A way of failing that only our own runs show, and that has yet to recur alone.
    AwaitingControl,
    /// The failure of a row that had passed, and that has not passed since.
    Disputed,
    /// A failure that is no evidence about values.
    Discarded,
    /// Nothing was learned.
    Nothing,
}

/// The entries of one configuration.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub(super) entries: Vec<usize>,
    pub(super) has_passed: bool,
    /// The last of our own entries that passed, and that has any result.
    pub(super) our_pass: Option<usize>,
    our_result: Option<usize>,
    /// Whether it cannot be run, or not in the way that was asked.
    pub(super) is_closed: bool,
    lost: usize,
}

/// What is known of one way of failing.
#[derive(Clone, Copy, Default)]
pub(super) struct FailureKind {
    /// The harness has shown it, or it has recurred alone after a control.
    pub(super) is_familiar: bool,
    pub(super) is_the_harnesses: bool,
    is_seen: bool,
}

pub(super) struct History {
    /// The positions of the tests, in order.
    pub(super) tests: Vec<usize>,
    pub(super) entries: Vec<GroupRun>,
    pub(super) weights: Vec<Weight>,
    /// By the row's number in the log.
    tallies: Vec<Tally>,
    pub(super) kinds: Vec<FailureKind>,
    /// The positions of the entries that failed.
    pub(super) failures: Vec<usize>,
    /// Whether a failure has gone away that had company, so that runs must go one at a time.
    pub(super) is_apart: bool,
    /// Whether one configuration has both passed and failed, by the entries that count.
    pub(super) is_flaky: bool,
    /// The runs of the log that have been read.
    read: usize,
}

impl History {
    pub(super) fn new(tests: Vec<usize>) -> Self {
        Self {
            tests,
            entries: Vec::new(),
            weights: Vec::new(),
            tallies: Vec::new(),
            kinds: Vec::new(),
            failures: Vec::new(),
            is_apart: false,
            is_flaky: false,
            read: 0,
        }
    }

    pub(super) fn tally(&self, row: usize) -> &Tally {
        static NONE: Tally = Tally {
            entries: Vec::new(),
            has_passed: false,
            our_pass: None,
            our_result: None,
            is_closed: false,
            lost: 0,
        };
        self.tallies.get(row).unwrap_or(&NONE)
    }

    /// The first entry of a row that is evidence, for now.
    pub(super) fn result(&self, row: usize) -> Option<usize> {
        self.tally(row).entries.iter().copied().find(|&at| self.is_evidence(at))
    }

    pub(super) fn is_evidence(&self, at: usize) -> bool {
        matches!(self.weights[at], Weight::Counts | Weight::Unchecked)
    }

    pub(super) fn has(&self, mark: Mark) -> bool {
        self.entries.iter().any(|entry| entry.mark == mark)
    }

    pub(super) fn failures_that(&self, weight: Weight) -> Vec<GroupRun> {
        self.failures.iter().filter(|&&at| self.weights[at] == weight).map(|&at| self.entries[at]).listed()
    }

    /// Reads the new runs, and says whether any was of these tests. `is_valid` is for their own conditions.
    pub(super) fn catch_up(&mut self, log: &Log<'_>, is_valid: &dyn Fn(usize) -> bool) -> bool {
        let known = self.entries.len();
        for run in self.read..log.runs.len() {
            let logged = &log.runs[run];
            let test = match logged.run.endings[..] {
                // One test that fails alone, as the others did together, stands for them.
                [(only, _)] if logged.run.why == Why::FailsAlone && self.tests.contains(&only) => only,
                _ if self.tests.iter().all(|&test| logged.mark(test).is_some()) => self.tests[0],
                _ => continue,
            };
            let mark = logged.mark(test).expect("the test was in the run");
            let stands_for_the_group = matches!(mark, Mark::Fail(kind) if kind < self.kinds.len());
            if !is_valid(run) || logged.marks.len() < self.tests.len() && !stands_for_the_group {
                continue;
            }
            let is_ours =
                !log.setup.can_select || !logged.run.by_harness && logged.marks.len() <= self.tests.len();
            let Run { why, company, by_harness, .. } = logged.run;
            self.add(GroupRun { run, row: logged.row, test, mark, why, company, is_ours, by_harness });
        }
        self.read = log.runs.len();
        if self.entries.len() > known {
            self.weigh(log);
        }
        self.entries.len() > known
    }

    fn add(&mut self, entry: GroupRun) {
        let at = self.entries.len();
        if self.tallies.len() <= entry.row {
            self.tallies.resize(entry.row + 1, Tally::default());
        }
        let tally = &mut self.tallies[entry.row];
        tally.entries.push(at);
        let is_a_result = matches!(entry.mark, Mark::Pass | Mark::Skip | Mark::Fail(_));
        // A run that was to be alone, and was not, is as good as lost.
        let is_spoilt = entry.why == Why::FailsAlone && entry.company != Company::Alone;
        tally.lost += usize::from(entry.mark == Mark::Lost || is_spoilt);
        tally.is_closed |=
            matches!(entry.mark, Mark::LeftOut | Mark::Barred | Mark::Unfinished) || tally.lost >= MOST_LOST;
        // A row that is skipped when it is run again can settle no control.
        tally.is_closed |= entry.mark == Mark::Skip && tally.entries.len() > 1;
        tally.has_passed |= entry.mark == Mark::Pass;
        if entry.is_ours && is_a_result {
            tally.our_result = Some(at);
            tally.our_pass = if entry.mark == Mark::Pass { Some(at) } else { tally.our_pass };
        }
        if let Mark::Fail(kind) = entry.mark {
            self.kinds.resize(self.kinds.len().max(kind + 1), FailureKind::default());
            let kind = &mut self.kinds[kind];
            kind.is_the_harnesses |= entry.by_harness;
            kind.is_familiar |=
                kind.is_the_harnesses || kind.is_seen && entry.why == Why::FailsAlone && !is_spoilt;
            kind.is_seen = true;
            self.failures.push(at);
        }
        let is_untried = tally.is_closed && !is_a_result && tally.entries.len() == tally.lost.max(1);
        self.weights.push(if is_a_result || is_untried { Weight::Counts } else { Weight::Nothing });
        self.entries.push(entry);
    }

    fn weigh(&mut self, log: &Log<'_>) {
        for &at in &self.failures {
            let entry = &self.entries[at];
            let tally = &self.tallies[entry.row];
            let differs_alone = |&other: &usize| {
                let other = &self.entries[other];
                other.why == Why::FailsAlone && other.run > entry.run && other.mark != entry.mark
            };
            self.is_apart |= entry.is_ours
                && entry.company != Company::Alone
                && (tally.has_passed || tally.entries.iter().any(differs_alone));
        }
        // Ours first, as they replace the harness's.
        for is_ours in [true, false] {
            let mut gone = vec![false; self.kinds.len()];
            for &at in self.failures.iter().filter(|&&at| self.entries[at].is_ours == is_ours) {
                self.weights[at] =
                    if is_ours { self.weigh_ours(at, log) } else { self.weigh_the_harnesses(at) };
                let GroupRun { mark: Mark::Fail(kind), row, .. } = self.entries[at] else { continue };
                gone[kind] |= self.weights[at] == Weight::Discarded && self.tallies[row].has_passed;
                self.is_flaky |= self.weights[at] == Weight::Counts && self.tallies[row].has_passed;
            }
            // Outside the array only a few failures of a kind are run again, and they answer for the rest.
            for &at in &self.failures {
                let GroupRun { mark: Mark::Fail(kind), row, .. } = self.entries[at] else { continue };
                if self.weights[at] == Weight::Unchecked && row >= log.array && gone[kind] {
                    self.weights[at] = Weight::Discarded;
                }
            }
        }
    }

    fn weigh_ours(&self, at: usize, log: &Log<'_>) -> Weight {
        let GroupRun { mark: Mark::Fail(kind), row, company, .. } = self.entries[at] else {
            return Weight::Counts;
        };
        let tally = &self.tallies[row];
        let has_passed_since = tally.our_pass > Some(at);
        if self.is_apart && company != Company::Alone {
            Weight::Discarded
        } else if log.setup.can_select && tally.has_passed && !has_passed_since && !self.is_flaky {
            Weight::Disputed
        } else if self.kinds[kind].is_familiar || self.is_flaky {
            Weight::Counts
        } else if has_passed_since || tally.is_closed || self.is_superseded(at) {
            Weight::Discarded
        } else {
            Weight::AwaitingControl
        }
    }

    fn is_superseded(&self, at: usize) -> bool {
        let later = self.tallies[self.entries[at].row].entries.iter().filter(|&&other| other > at);
        later
            .map(|&other| &self.entries[other])
            .any(|entry| entry.why == Why::FailsAlone && entry.mark != Mark::Lost)
    }

    fn weigh_the_harnesses(&self, at: usize) -> Weight {
        let entry = &self.entries[at];
        let tally = &self.tallies[entry.row];
        let is_rerun = |&other: &usize| self.entries[other].is_ours && self.weights[other] == Weight::Counts;
        if tally.our_pass.is_some() && entry.company == Company::Alone {
            Weight::Counts
        } else if tally.our_result.is_some() && tally.entries.iter().any(is_rerun) {
            Weight::Discarded
        } else {
            Weight::Unchecked
        }
    }

    /// The entries to give the localiser: one for each row of the array, in the array's order, and then
    /// the others that it asked for or that say something new. So the order does not depend on which
    /// rows the harness reached first, nor on which controls that called for.
    pub(super) fn evidence(&self, log: &Log<'_>, is_admitted: &dyn Fn(usize) -> bool) -> Vec<usize> {
        let mut evidence = Vec::new();
        for row in 0..log.array {
            evidence.extend(self.tally(row).entries.iter().copied().find(|&at| is_admitted(at)));
        }
        for (at, entry) in self.entries.iter().enumerate().filter(|&(at, _)| is_admitted(at)) {
            let earlier = self.tallies[entry.row].entries.iter().take_while(|&&other| other < at);
            let mut earlier = earlier.filter(|&&other| is_admitted(other)).peekable();
            let is_given = if earlier.peek().is_none() {
                entry.row >= log.array
            } else {
                entry.why == Why::Search || earlier.all(|&other| self.entries[other].mark != entry.mark)
            };
            evidence.extend(is_given.then_some(at));
        }
        evidence
    }
}
