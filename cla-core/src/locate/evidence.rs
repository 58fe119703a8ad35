//! What has been run, and how it went.

use std::collections::HashMap;

use crate::interactions::{Columns, RowSet};
use crate::model::{Cell, Outcome, Row};

/// One configuration, with the number of times it passed and failed.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) row: Row,
    pub(super) passes: usize,
    pub(super) failures: usize,
}

#[derive(Default)]
pub(super) struct Evidence {
    pub(super) runs: Vec<Run>,
    positions: HashMap<Row, usize>,
}

impl Evidence {
    pub(super) fn record(&mut self, row: &Row, outcome: Outcome) {
        let position = *self.positions.entry(row.clone()).or_insert(self.runs.len());
        if position == self.runs.len() {
            self.runs.push(Run { row: row.clone(), passes: 0, failures: 0 });
        }
        match outcome {
            Outcome::Pass => self.runs[position].passes += 1,
            Outcome::Fail => self.runs[position].failures += 1,
        }
    }

    pub(super) fn get(&self, row: &Row) -> Option<&Run> {
        self.positions.get(row).map(|&position| &self.runs[position])
    }

    /// The configurations that both passed and failed.
    pub(super) fn flaky(&self) -> impl Iterator<Item = &Row> {
        self.runs.iter().filter(|run| run.passes > 0 && run.failures > 0).map(|run| &run.row)
    }
}

/// Some runs, none of them flaky, indexed for set operations.
pub(super) struct View<'e> {
    pub(super) runs: Vec<&'e Run>,
    pub(super) columns: Columns,
    pub(super) passed: RowSet,
    pub(super) failed: RowSet,
}

impl<'e> View<'e> {
    pub(super) fn new(sizes: &[u16], runs: impl Iterator<Item = &'e Run>) -> Self {
        let runs: Vec<&Run> = runs.collect();
        let columns = Columns::new(sizes, runs.iter().map(|run| &run.row));
        let failed = RowSet::from_fn(runs.len(), |run| runs[run].failures > 0);
        Self { passed: columns.all().minus(&failed), runs, columns, failed }
    }

    /// Whether a passing run shows that `cells` are no fault.
    pub(super) fn clears(&self, cells: &[Cell]) -> bool {
        self.columns.covering(cells).shared(&self.passed) > 0
    }

    /// The values that all of `runs` have.
    pub(super) fn common(&self, runs: &RowSet) -> Vec<Cell> {
        let Some(first) = runs.iter().next() else { return Vec::new() };
        self.runs[first]
            .row
            .cells()
            .filter(|&cell| self.columns.with(cell).shared(runs) == runs.len())
            .collect()
    }
}
