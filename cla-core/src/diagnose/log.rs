//! Every run so far, with its rows and its ways of failing numbered.

use std::cell::OnceCell;
use std::collections::HashMap;

use super::run::{Ending, Run, Why};
use super::setup::Setup;
use crate::locate::{FailureId, Observation, Symptom, Wording};
use crate::model::{Interaction, Row};

/// A test with more ways of failing than this has a message that varies. The last stands for the rest.
const MOST_KINDS: usize = 24;

/// A test's ways of failing are numbered as they are first seen, so tests that fail alike agree.
pub(super) type Mark = Ending<usize>;

pub(super) struct Logged {
    pub(super) run: Run,
    pub(super) row: usize,
    /// One for each ending.
    pub(super) marks: Vec<Mark>,
}

impl Logged {
    fn position(&self, test: usize) -> Option<usize> {
        self.run.endings.binary_search_by_key(&test, |ending| ending.0).ok()
    }

    pub(super) fn mark(&self, test: usize) -> Option<Mark> {
        Some(self.marks[self.position(test)?])
    }

    pub(super) fn symptoms(&self, test: usize) -> &[Symptom] {
        match self.position(test).map(|at| &self.run.endings[at].1) {
            Some(Ending::Fail(symptoms)) => symptoms,
            _ => &[],
        }
    }
}

pub(super) struct Log<'s> {
    pub(super) setup: &'s Setup,
    pub(super) runs: Vec<Logged>,
    /// Each different row, the array's first, with the positions of its runs.
    pub(super) rows: Vec<(Row, Vec<usize>)>,
    /// How many of them are the array's, and how many the array's or to be explored.
    pub(super) array: usize,
    pub(super) planned: usize,
    ids: HashMap<Row, usize>,
    /// For each test, each of its ways of failing, with the first symptom of that.
    pub(super) kinds: Vec<Vec<(FailureId, Symptom)>>,
    /// The places of panics that passing runs have too.
    pub(super) harmless: Vec<Option<String>>,
    /// Guesses at causes, each with the place of its failure.
    pub(super) hints: Vec<(String, Interaction)>,
    wording: OnceCell<Wording>,
}

impl<'s> Log<'s> {
    pub(super) fn new(setup: &'s Setup) -> Self {
        let mut log = Self {
            setup,
            runs: Vec::new(),
            rows: Vec::new(),
            array: 0,
            planned: 0,
            ids: HashMap::new(),
            kinds: vec![Vec::new(); setup.tests.len()],
            harmless: Vec::new(),
            hints: Vec::new(),
            wording: OnceCell::new(),
        };
        for row in &setup.array {
            log.number(row);
        }
        log.array = log.rows.len();
        for row in &setup.explored {
            log.number(row);
        }
        log.planned = log.rows.len();
        log
    }

    pub(super) fn wording(&self) -> &Wording {
        self.wording.get_or_init(|| Wording::new(&self.setup.model))
    }

    pub(super) fn id(&self, row: &Row) -> Option<usize> {
        self.ids.get(row).copied()
    }

    pub(super) fn row(&self, id: usize) -> &Row {
        &self.rows[id].0
    }

    fn number(&mut self, row: &Row) -> usize {
        self.id(row).unwrap_or_else(|| {
            self.ids.insert(row.clone(), self.rows.len());
            self.rows.push((row.clone(), Vec::new()));
            self.rows.len() - 1
        })
    }

    pub(super) fn push(&mut self, mut run: Run) {
        let row = self.number(&run.row);
        if run.why == Why::Unknown {
            run.why = match row {
                _ if !run.by_harness || !self.rows[row].1.is_empty() => Why::Search,
                _ if row < self.array => Why::Row,
                _ if row < self.planned => Why::Explore,
                _ => Why::Search,
            };
        }
        let mut marks = Vec::with_capacity(run.endings.len());
        for (test, ending) in &run.endings {
            marks.push(ending.numbered(|symptoms| self.kind(*test, symptoms.first())));
        }
        for panic in run.panics.iter().filter(|_| marks == [Mark::Pass]) {
            if !self.harmless.contains(&panic.location) {
                self.harmless.push(panic.location.clone());
            }
        }
        self.rows[row].1.push(self.runs.len());
        self.runs.push(Logged { run, row, marks });
    }

    fn kind(&mut self, test: usize, symptom: Option<&Symptom>) -> usize {
        let symptom = symptom.cloned().unwrap_or_default();
        let id = self.wording().id(&symptom);
        // A failure of which nothing is known, as in a journal with no messages, is taken for the first that is described.
        if let [only] = &mut self.kinds[test][..] {
            if only.1 == Symptom::default() {
                *only = (id.clone(), symptom.clone());
            }
        }
        let kinds = &self.kinds[test];
        let known = kinds.iter().position(|other| other.0.is_same_as(&id));
        let kind = known.unwrap_or(kinds.len().min(MOST_KINDS - 1));
        if kind == kinds.len() {
            self.kinds[test].push((id, symptom));
        }
        kind
    }

    /// The marks that a test has had for a row.
    pub(super) fn marks(&self, row: &Row, test: usize) -> Vec<(usize, Mark)> {
        let mut marks = Vec::new();
        for &run in self.id(row).map_or(&[][..], |id| &self.rows[id].1) {
            marks.extend(self.runs[run].mark(test).map(|mark| (run, mark)));
        }
        marks
    }

    /// A run of a test as the localiser sees it. A panic that led to its failure stands for that.
    pub(super) fn observation(&self, run: usize, test: usize) -> Observation {
        let logged = &self.runs[run];
        match logged.mark(test) {
            Some(Mark::Pass) => Observation::Pass,
            Some(Mark::Fail(_)) => {
                let cause =
                    logged.run.panics.iter().find(|symptom| !self.harmless.contains(&symptom.location));
                Observation::Fail(
                    cause.map_or_else(|| logged.symptoms(test).to_vec(), |symptom| vec![symptom.clone()]),
                )
            }
            _ => Observation::Skip,
        }
    }
}
