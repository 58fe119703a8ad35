//! Which failures are told together, and in what order. In a suite, that is the order of their worth.

use std::collections::HashMap;

use super::{Report, ReportedFailure};
use crate::listing::Listing;
use crate::locate::Wording;
use crate::order;

/// Failures that have some causes in common, or that have none and fail alike.
pub(super) struct Block {
    /// Their positions, in a list for each way of failing. The first of each list speaks for it.
    pub(super) ways: Vec<Vec<usize>>,
    /// The lines of those causes, with no name in them.
    pub(super) causes: Vec<String>,
}

impl ReportedFailure {
    /// Less for what is likelier to be a bug: a crash or a hang, then a panic in the library, then a test's own check.
    fn rank(&self) -> usize {
        if self.crashed { 0 } else { 1 + usize::from(!self.in_library) }
    }

    /// The same for tests that fail in the same way. Only in the library is a place common to them.
    fn way(&self) -> String {
        format!(
            "{:?} {}",
            self.location.as_ref().filter(|_| self.in_library),
            Wording::default().of(&self.message)
        )
    }
}

/// Positions in lists, one for each key, in the order of the keys' first use.
#[derive(Default)]
struct Lists {
    keys: HashMap<String, usize>,
    all: Vec<Vec<usize>>,
}

impl Lists {
    /// Says whether the key is new.
    fn add(&mut self, key: String, position: usize) -> bool {
        let at = *self.keys.entry(key).or_insert(self.all.len());
        let is_new = at == self.all.len();
        self.all.resize(self.all.len().max(at + 1), Vec::new());
        self.all[at].push(position);
        is_new
    }
}

impl Report {
    /// Crashes and hangs come first; then causes, those with a panic in the library or of the fewest tests first;
    /// then what has no cause.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let (mut by_cause, mut lines, mut counts) = (Lists::default(), Vec::new(), Vec::new());
        for (position, failure) in self.failures.iter().enumerate() {
            let causes = self.findings(Some(position)).iter().map(|it| self.finding_line("", it)).listed();
            counts.push(causes.len());
            let owner = failure.test.is_none().then_some(position);
            if causes.is_empty() {
                let suspects = self.faults.iter().filter(|fault| fault.failure == Some(position));
                let suspects = suspects.map(|fault| &fault.interaction).listed();
                let key = format!("{owner:?} {:?} {} {suspects:?}", failure.verdict, failure.way());
                lines.extend(by_cause.add(key, position).then_some(None));
            }
            for cause in causes {
                let is_new = by_cause.add(format!("{owner:?} {} {cause}", failure.crashed), position);
                lines.extend(is_new.then_some(Some(cause)));
            }
        }

        let mut by_failures = Lists::default();
        for (at, failures) in by_cause.all.iter().enumerate() {
            by_failures.add(format!("{failures:?}"), at);
        }
        let mut blocks = Vec::new();
        for causes in by_failures.all {
            let mut failures = by_cause.all[causes[0]].clone();
            order::sort_by_key(&mut failures, |&failure| counts[failure]);
            let mut ways = Lists::default();
            for position in failures {
                ways.add(self.failures[position].way(), position);
            }
            order::sort_by_key(&mut ways.all, |way| (self.failures[way[0]].rank(), way.len()));
            blocks.push(Block {
                ways: ways.all,
                causes: causes.iter().filter_map(|&at| lines[at].clone()).listed(),
            });
        }
        if self.failures.iter().any(|failure| failure.test.is_some()) {
            order::sort_by_key(&mut blocks, |block| {
                (self.failures[block.ways[0][0]].rank(), block.causes.is_empty(), block.ways.concat().len())
            });
        }
        blocks
    }

    /// The conditions under which a failure is confirmed to happen, as they may be pasted.
    #[doc(hidden)]
    pub fn confirmed_conditions(&self, failure: usize) -> Vec<String> {
        let mut lines = self.findings(Some(failure)).into_iter().map(|finding| finding.line).listed();
        lines.retain(|line| !line.faults.is_empty() && line.faults.iter().all(|fault| fault.confirmed));
        lines.iter().map(|line| self.line_condition(line)).listed()
    }
}
