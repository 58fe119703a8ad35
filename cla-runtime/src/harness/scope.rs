//! The configurations that one test may run besides its own: not those that the user filtered out,
//! nor those that nextest would set up differently.

use std::time::{Duration, Instant};

use cla_core::Row;

use super::HARNESS;
use super::filterset::{any, matches};
use super::nextest::NEXTEST;
use super::selection::Selection;
use crate::plan::Plan;

/// Kept back from nextest's limit, to work out and print the verdict: this much, and a share of it.
const MARGIN: Duration = Duration::from_millis(250);
const SHARE_KEPT_BACK: u32 = 8;

pub(crate) struct Scope {
    plan: &'static Plan,
    selection: &'static Selection,
    default_filter: Option<&'static str>,
    /// The filtersets of nextest's scripts and groups that the host is not in.
    lacking: Vec<&'static str>,
    /// Whether a filter names rows by their numbers, and so says nothing of other configurations.
    picks_rows: bool,
    /// Whether every row is allowed. A filter that leaves out no row is not about values.
    is_open: bool,
}

impl Scope {
    pub(crate) fn new(plan: &'static Plan, host: usize) -> Self {
        let (nextest, name) = (NEXTEST.as_ref(), plan.test_name(host));
        let selection = nextest.map_or(&HARNESS.selection, |nextest| &nextest.selection);
        let mut lacking = nextest.map_or(Vec::new(), |nextest| nextest.provisions());
        lacking.retain(|filterset| matches(filterset, plan, &name) == Some(false));

        let names_a_test = |text: &String| {
            let is_numbered = |label: &str| {
                text.split(label).skip(1).any(|rest| rest.starts_with(|own: char| own.is_ascii_digit()))
            };
            is_numbered("row_") || host >= plan.len() && text.contains("explore")
        };
        let picks_rows =
            selection.exact || selection.filters.iter().chain(&selection.filtersets).any(names_a_test);
        let default_filter = nextest.and_then(|nextest| nextest.default_filter());
        let mut scope = Self { plan, selection, default_filter, lacking, picks_rows, is_open: false };
        scope.is_open = plan.rows().iter().all(|row| scope.allows(row));
        scope
    }

    /// Whether the command line picks just one of the function's tests. Cheap under libtest.
    pub(crate) fn singles_out_one(plan: &'static Plan, host: usize) -> bool {
        let Selection { filters, skips, .. } = &HARNESS.selection;
        if HARNESS.nextest_run.is_some() {
            let scope = Self::new(plan, host);
            return (0..plan.names.len())
                .filter(|&own| scope.selects(&plan.test_name(own), true))
                .take(2)
                .count()
                == 1;
        }
        let selected =
            |name: &String| HARNESS.selection.is_filtered_in(name) && !HARNESS.selection.is_skipped(name);
        let names = (0..plan.names.len()).map(|own| plan.test_name(own));
        !(filters.is_empty() && skips.is_empty()) && names.filter(selected).take(2).count() == 1
    }

    fn selects(&self, name: &str, is_a_test: bool) -> bool {
        let Selection { filtersets, .. } = self.selection;
        let in_a_set =
            filtersets.iter().map(|own| matches(own, self.plan, name)).fold(Some(filtersets.is_empty()), any);
        let is_picked = self.selection.is_filtered_in(name) && in_a_set != Some(false);
        (is_picked || self.picks_rows && !is_a_test)
            && !self.selection.is_skipped(name)
            && self.default_filter.is_none_or(|own| matches(own, self.plan, name) != Some(false))
    }

    /// Whether the harness is to run this test function, as far as its name says.
    pub(crate) fn selects_test(&self, position: usize) -> bool {
        self.selects(&self.plan.test_name(position), true)
    }

    pub(crate) fn allows(&self, row: &Row) -> bool {
        if self.is_open {
            return true;
        }
        let (name, position) = (self.plan.would_be_name(row), self.plan.position(row));
        // Where only the explorers are selected, the rows are not what was filtered out.
        let is_a_test = position.is_some() && (0..self.plan.len()).any(|own| self.selects_test(own));
        (!self.plan.case(row).ignored || self.selection.ignored || HARNESS.runs_ignored())
            && self.selects(&name, is_a_test)
            && self.lacking.iter().all(|filterset| matches(filterset, self.plan, &name) != Some(true))
    }

    /// When the host must have stopped running things, for nextest not to end it.
    pub(crate) fn deadline(plan: &Plan, host: usize) -> Option<Instant> {
        let limit = NEXTEST.as_ref()?.limit(plan, &plan.test_name(host))?;
        HARNESS.start.time.checked_add(limit.saturating_sub(MARGIN + limit / SHARE_KEPT_BACK))
    }
}
