//! What has been run, and how it went.

use std::collections::{HashMap, HashSet};

use super::failures::{Failures, Seen};
use super::observation::{Observation, Symptom};
use super::region::Region;
use crate::interactions::{Columns, RowSet};
use crate::listing::Listing;
use crate::model::{Cell, Model, Row};

/// Of one run's symptoms, this many are looked at. Later ones mostly follow from the first.
const MOST_SYMPTOMS: usize = 24;

/// One configuration, with the number of times that it passed, failed and was skipped.
#[derive(Clone, Debug)]
pub(super) struct RowTally {
    pub(super) row: Row,
    pub(super) passes: usize,
    pub(super) failures: usize,
    pub(super) skips: usize,
}

impl RowTally {
    /// The times that it was run again, if its first result is among those `counted`. One that was skipped is as good as done.
    pub(super) fn repeats(&self, counted: usize) -> usize {
        counted.checked_sub(1).map_or(0, |repeats| repeats + self.skips)
    }
}

pub(super) struct Evidence {
    pub(super) runs: Vec<RowTally>,
    pub(super) failures: Failures,
    /// Every run, with repeats.
    pub(super) count: usize,
    pub(super) is_flaky: bool,
    columns: Columns,
    positions: HashMap<Row, usize>,
    negatives: Vec<Cell>,
}

impl Evidence {
    pub(super) fn new(model: &Model) -> Self {
        Self {
            runs: Vec::new(),
            failures: Failures::new(model),
            count: 0,
            is_flaky: false,
            columns: Columns::new(&model.sizes(), []),
            positions: HashMap::new(),
            negatives: model.cells().filter(|&cell| model.is_negative(cell)).listed(),
        }
    }

    pub(super) fn record(&mut self, row: &Row, observation: &Observation) {
        let position = *self.positions.entry(row.clone()).or_insert(self.runs.len());
        if position == self.runs.len() {
            self.runs.push(RowTally { row: row.clone(), passes: 0, failures: 0, skips: 0 });
            self.columns.push(row);
        }
        self.count += 1;

        let run = &mut self.runs[position];
        run.passes += usize::from(matches!(observation, Observation::Pass));
        run.failures += usize::from(matches!(observation, Observation::Fail(_)));
        run.skips += usize::from(*observation == Observation::Skip);
        self.is_flaky |= run.passes > 0 && run.failures > 0;

        if *observation == Observation::Fail(Vec::new()) {
            self.failures.add(position, row, &Symptom::default());
        }
        for symptom in observation.symptoms().iter().take(MOST_SYMPTOMS) {
            self.failures.add(position, row, symptom);
        }
    }

    pub(super) fn position(&self, row: &Row) -> Option<usize> {
        self.positions.get(row).copied()
    }

    pub(super) fn get(&self, row: &Row) -> Option<&RowTally> {
        Some(&self.runs[self.position(row)?])
    }

    /// The configurations that both passed and failed.
    pub(super) fn flaky(&self) -> Vec<Row> {
        self.runs.iter().filter(|run| run.passes > 0 && run.failures > 0).map(|run| run.row.clone()).listed()
    }

    pub(super) fn view(&self) -> View<'_> {
        let runs = &self.runs[..];
        let failed = RowSet::from_fn(runs.len(), |run| runs[run].failures > 0);
        let passed = RowSet::from_fn(runs.len(), |run| runs[run].passes > 0).minus(&failed);
        let skipped = self.columns.all().minus(&failed).minus(&passed);
        View { evidence: self, failures: self.failures.seen(runs.len()), passed, failed, skipped }
    }
}

/// What a cause is meant to explain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    /// The failure with this id.
    Failure(usize),
    Skip,
}

/// The runs as sets. One that both passed and failed counts as failed.
pub(super) struct View<'e> {
    pub(super) evidence: &'e Evidence,
    pub(super) failures: Vec<Seen<'e>>,
    pub(super) passed: RowSet,
    pub(super) failed: RowSet,
    pub(super) skipped: RowSet,
}

impl<'e> View<'e> {
    pub(super) fn row(&self, run: usize) -> &'e Row {
        &self.evidence.runs[run].row
    }

    pub(super) fn has_run(&self, row: &Row) -> bool {
        self.evidence.position(row).is_some()
    }

    pub(super) fn is_negative(&self, cell: Cell) -> bool {
        self.evidence.negatives.contains(&cell)
    }

    pub(super) fn has_negatives(&self) -> bool {
        !self.evidence.negatives.is_empty()
    }

    pub(super) fn none(&self) -> RowSet {
        RowSet::none(self.evidence.runs.len())
    }

    pub(super) fn among(&self, runs: &HashSet<usize>) -> RowSet {
        let mut set = self.none();
        for &run in runs {
            set.insert(run);
        }
        set
    }

    pub(super) fn with(&self, cell: Cell) -> &'e RowSet {
        self.evidence.columns.with(cell)
    }

    pub(super) fn covering(&self, cells: &[Cell]) -> RowSet {
        self.evidence.columns.covering(cells)
    }

    pub(super) fn inside(&self, region: &Region) -> RowSet {
        let mut runs = self.evidence.columns.all().clone();
        for term in &region.terms {
            let column = |value: u16| self.with(Cell::new(term.factor, value.into()));
            runs = match term.values[..] {
                [only] => runs.and(column(only)),
                _ => runs.and(&term.values.iter().fold(self.none(), |any, &value| any.or(column(value)))),
            };
        }
        runs
    }

    pub(super) fn inside_any(&self, regions: &[Region]) -> RowSet {
        regions.iter().fold(self.none(), |runs, region| runs.or(&self.inside(region)))
    }

    /// The runs that showed an effect.
    pub(super) fn showing(&self, effect: Effect) -> RowSet {
        match effect {
            Effect::Skip => self.skipped.clone(),
            Effect::Failure(id) => self
                .failures
                .iter()
                .find(|failure| failure.id == id)
                .map_or_else(|| self.none(), |failure| failure.runs.clone()),
        }
    }

    /// The runs that show, of any of `cells` that they hold, that those are not enough for an effect.
    /// A negative value hides the rest of its row, so a run with one says nothing of rows without.
    pub(super) fn clearing(&self, effect: Effect, cells: &[Cell]) -> RowSet {
        let runs = if effect == Effect::Skip { self.passed.or(&self.failed) } else { self.passed.clone() };
        let hiding = self.evidence.negatives.iter().filter(|cell| !cells.contains(cell));
        hiding.fold(runs, |runs, &cell| runs.minus(self.with(cell)))
    }

    /// Whether a passing run shows that `cells` are no fault.
    pub(super) fn clears(&self, cells: &[Cell]) -> bool {
        self.covering(cells).shared(&self.clearing(Effect::Failure(0), cells)) > 0
    }

    /// The values that all of `runs` have.
    pub(super) fn common(&self, runs: &RowSet) -> Vec<Cell> {
        let Some(first) = runs.iter().next() else { return Vec::new() };
        let count = runs.len();
        self.row(first).cells().filter(|&cell| self.with(cell).shared(runs) == count).listed()
    }

    /// Of `runs`, the first that differs least from `row`.
    pub(super) fn nearest(&self, runs: &RowSet, row: &Row) -> Option<usize> {
        runs.iter().least_by(|&run| differences(self.row(run), row).len())
    }
}

/// The factors at which two rows differ.
pub(super) fn differences(a: &Row, b: &Row) -> Vec<usize> {
    let a = &a.0[..];
    let b = &b.0[..];
    let mut factors = Vec::new();
    let mut at = 0;
    while at < a.len() {
        if a[at] != b[at] {
            factors.push(at);
        }
        at += 1;
    }
    factors
}
