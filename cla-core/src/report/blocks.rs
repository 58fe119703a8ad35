//! Which failures are told together, and in what order. In a suite, that is the order of their worth.

use super::Report;
use crate::listing::Listing;
use crate::order;

/// Failures that have some causes in common, or that have none and fail alike.
pub(super) struct Block {
    /// Their positions. The first is told in full.
    pub(super) failures: Vec<usize>,
    /// The lines of those causes, with no name in them.
    pub(super) causes: Vec<String>,
}

impl Report {
    pub(super) fn causes_of(&self, failure: usize) -> Vec<String> {
        self.findings(Some(failure)).iter().map(|finding| self.finding_line("", finding)).listed()
    }

    /// Crashes and hangs come first; then causes, those of the fewest tests first; then what has no cause.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let causes = (0..self.failures.len()).map(|failure| self.causes_of(failure)).listed();
        // One for each cause at first, with what its failures have in common.
        let mut each: Vec<(String, Block)> = Vec::new();
        for (position, failure) in self.failures.iter().enumerate() {
            let its_causes =
                causes[position].iter().map(Some).chain(causes[position].is_empty().then_some(None));
            for cause in its_causes {
                let key = cause.map(|cause| format!("{} {cause}", failure.crashed)).unwrap_or_else(|| {
                    let suspects = self.faults.iter().filter(|fault| fault.failure == Some(position));
                    format!(
                        "{:?} {} {:?}",
                        failure.verdict,
                        failure.message,
                        suspects.map(|fault| &fault.interaction).listed()
                    )
                });
                let is_another_test = |&other: &usize| {
                    self.failures[other].test.is_some() && self.failures[other].test != failure.test
                };
                let is_its = |keyed: &&mut (String, Block)| {
                    failure.test.is_some()
                        && keyed.0 == key
                        && keyed.1.failures.last().is_some_and(is_another_test)
                };
                match each.iter_mut().find(is_its) {
                    Some(its_causes) => its_causes.1.failures.push(position),
                    None => each.push((
                        key,
                        Block { failures: vec![position], causes: cause.cloned().into_iter().listed() },
                    )),
                }
            }
        }

        let mut blocks: Vec<Block> = Vec::new();
        for (_, block) in each {
            match blocks.iter_mut().find(|other| other.failures == block.failures) {
                Some(known) => known.causes.extend(block.causes),
                None => blocks.push(block),
            }
        }
        for block in &mut blocks {
            order::sort_by_key(&mut block.failures, |&failure| causes[failure].len());
        }
        if self.failures.iter().any(|failure| failure.test.is_some()) {
            let rank = |block: &Block| {
                (!self.failures[block.failures[0]].crashed, block.causes.is_empty(), block.failures.len())
            };
            order::sort_by_key(&mut blocks, rank);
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

    /// The first of those that the text has.
    #[doc(hidden)]
    pub fn first_confirmed_condition(&self) -> Option<String> {
        self.blocks().iter().find_map(|block| {
            let is_its =
                |told: &String| block.causes.iter().any(|cause| cause.ends_with(&format!(" when {told}\n")));
            self.confirmed_conditions(block.failures[0]).into_iter().find(is_its)
        })
    }
}
