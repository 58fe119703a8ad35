//! What has been run, and how it went.

use std::collections::HashMap;

use super::observation::{Observation, Symptom, Wording};
use super::region::Region;
use crate::interactions::{Columns, RowSet};
use crate::listing::Listing;
use crate::model::{Cell, Model, Row};

/// One configuration, with the number of times it passed and failed. With neither, it was skipped.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) row: Row,
    pub(super) passes: usize,
    pub(super) failures: usize,
}

/// Symptoms at one place with one kind of message.
pub(super) struct Kind {
    /// Each run that showed it, with the symptom as that run had it.
    pub(super) seen: Vec<(usize, Symptom)>,
    pub(super) hull: Region,
}

impl Kind {
    pub(super) fn symptom(&self) -> &Symptom {
        &self.seen[0].1
    }
}

/// Of one run's symptoms, this many are looked at. Later ones mostly follow from the first.
const MOST_SYMPTOMS: usize = 24;

pub(super) struct Evidence {
    pub(super) runs: Vec<Run>,
    pub(super) kinds: Vec<Kind>,
    pub(super) columns: Columns,
    /// Every run, with repeats.
    pub(super) count: usize,
    pub(super) is_flaky: bool,
    positions: HashMap<Row, usize>,
    kind_positions: HashMap<String, usize>,
    wording: Wording,
    pub(super) sizes: Vec<u16>,
}

impl Evidence {
    pub(super) fn new(model: &Model) -> Self {
        let sizes = model.sizes();
        Self {
            runs: Vec::new(),
            kinds: Vec::new(),
            columns: Columns::new(&sizes, []),
            count: 0,
            is_flaky: false,
            positions: HashMap::new(),
            kind_positions: HashMap::new(),
            wording: Wording::new(model),
            sizes,
        }
    }

    /// Says whether the run showed a symptom with a value that it had not been seen with.
    pub(super) fn record(&mut self, row: &Row, observation: &Observation) -> bool {
        let position = *self.positions.entry(row.clone()).or_insert(self.runs.len());
        if position == self.runs.len() {
            self.runs.push(Run { row: row.clone(), passes: 0, failures: 0 });
            self.columns.push(row);
        }
        self.count += 1;

        let run = &mut self.runs[position];
        run.passes += usize::from(matches!(observation, Observation::Pass));
        run.failures += usize::from(matches!(observation, Observation::Fail(_)));
        self.is_flaky |= run.passes > 0 && run.failures > 0;

        match observation {
            Observation::Fail(symptoms) if symptoms.is_empty() => self.add(position, &Symptom::default()),
            Observation::Fail(symptoms) => {
                symptoms.iter().take(MOST_SYMPTOMS).fold(false, |grew, own| self.add(position, own) | grew)
            }
            _ => false,
        }
    }

    fn add(&mut self, run: usize, symptom: &Symptom) -> bool {
        let position = *self.kind_positions.entry(self.wording.kind(symptom)).or_insert(self.kinds.len());
        if position == self.kinds.len() {
            self.kinds.push(Kind { seen: Vec::new(), hull: Region::empty(&self.sizes) });
        }
        let kind = &mut self.kinds[position];
        if self.runs[run].failures == 1 || kind.seen.iter().all(|(own, _)| *own != run) {
            kind.seen.push((run, symptom.clone()));
        }
        kind.hull.add(&self.runs[run].row)
    }

    pub(super) fn get(&self, row: &Row) -> Option<&Run> {
        self.positions.get(row).map(|&position| &self.runs[position])
    }

    /// The configurations that both passed and failed.
    pub(super) fn flaky(&self) -> impl Iterator<Item = &Row> {
        self.runs.iter().filter(|run| run.passes > 0 && run.failures > 0).map(|run| &run.row)
    }

    pub(super) fn view(&self) -> View<'_> {
        let runs = &self.runs[..];
        let failed = RowSet::from_fn(runs.len(), |run| runs[run].failures > 0);
        let passed = RowSet::from_fn(runs.len(), |run| runs[run].passes > 0).minus(&failed);
        let all = self.columns.all().clone();
        View { skipped: all.minus(&failed).minus(&passed), evidence: self, all, passed, failed }
    }
}

/// Some of the runs, by outcome. One that both passed and failed counts as failed.
#[derive(Clone)]
pub(super) struct View<'e> {
    pub(super) evidence: &'e Evidence,
    all: RowSet,
    pub(super) passed: RowSet,
    pub(super) failed: RowSet,
    pub(super) skipped: RowSet,
}

impl<'e> View<'e> {
    pub(super) fn only(&self, runs: &RowSet) -> Self {
        let [passed, failed, skipped] = [&self.passed, &self.failed, &self.skipped].map(|own| own.and(runs));
        Self { evidence: self.evidence, all: runs.clone(), passed, failed, skipped }
    }

    pub(super) fn row(&self, run: usize) -> &'e Row {
        &self.evidence.runs[run].row
    }

    pub(super) fn with(&self, cell: Cell) -> &'e RowSet {
        self.evidence.columns.with(cell)
    }

    pub(super) fn covering(&self, cells: &[Cell]) -> RowSet {
        self.evidence.columns.covering_among(cells, &self.all)
    }

    /// The runs inside a region.
    pub(super) fn inside(&self, region: &Region) -> RowSet {
        region.outside().into_iter().fold(self.all.clone(), |runs, cell| runs.minus(self.with(cell)))
    }

    /// Whether a passing run shows that `cells` are no fault.
    pub(super) fn clears(&self, cells: &[Cell]) -> bool {
        self.covering(cells).shared(&self.passed) > 0
    }

    /// The values that all of `runs` have.
    pub(super) fn common(&self, runs: &RowSet) -> Vec<Cell> {
        let Some(first) = runs.iter().next() else { return Vec::new() };
        self.row(first).cells().filter(|&cell| self.with(cell).shared(runs) == runs.len()).listed()
    }
}
