//! Checks that a known bug is still there. Only a failure that needs its values holds it: one that goes
//! away when any of its factors leaves the condition.

use super::log::{Log, Mark};
use super::run::{Want, Why};
use super::setup::{KnownBug, Setup};
use crate::listing::Listing;
use crate::model::{FactorId, Row};
use crate::report::counted;

pub(super) enum KnownBugState {
    /// More runs are needed.
    Open(Vec<Want>),
    /// A test shows it in this run.
    Held { run: usize, test: usize },
    /// Nothing shows it, and the text says what to do.
    Gone(String),
    /// Its configurations may not be run.
    Barred,
    /// The filters leave out all of its configurations, or a test that was not asked for shows it.
    Excused,
}

/// Tests with the same conditions, and the configurations that they try for the bug.
struct Holders {
    class: usize,
    tests: Vec<usize>,
    rows: Vec<Row>,
}

pub(super) struct Check<'s> {
    pub(super) bug: &'s KnownBug,
    holders: Vec<Holders>,
    pub(super) state: KnownBugState,
    /// How many of each list of rows are done with, and what came of those.
    done: usize,
    passed: usize,
    skipped: usize,
    is_barred: bool,
    other_failure: Option<String>,
}

/// Rows within some tests' own constraints, with one known bug in them and as few others as can be.
fn around(setup: &Setup, class: usize, which: usize) -> Vec<Row> {
    let class = &setup.classes[class];
    let condition = |bug: &usize| setup.known_bugs[*bug].condition.clone();
    let others = class.known_bugs.iter().filter(|&&other| other != which).map(condition).listed();
    let required = [&class.constraints[..], &[condition(&which)]].concat();
    setup.rows_where(setup.whole.as_ref().unwrap_or(&setup.model), &required, &others)
}

/// Whether a run has a result, or is not to be asked for again.
fn result(log: &Log<'_>, row: &Row, test: usize) -> Option<(usize, Mark)> {
    let marks = log.marks(row, test);
    marks.iter().find(|mark| mark.1 != Mark::Lost).or(marks.get(1)).copied()
}

impl<'s> Check<'s> {
    pub(super) fn new(setup: &'s Setup, which: usize) -> Self {
        let bug = &setup.known_bugs[which];
        let classes =
            (0..setup.classes.len()).filter(|&class| setup.classes[class].known_bugs.contains(&which));
        let holders = classes.map(|class| Holders {
            class,
            tests: (0..setup.tests.len()).filter(|&test| setup.tests[test].class == Some(class)).listed(),
            rows: around(setup, class, which),
        });
        let state = KnownBugState::Open(Vec::new());
        Self {
            bug,
            holders: holders.listed(),
            state,
            done: 0,
            passed: 0,
            skipped: 0,
            is_barred: false,
            other_failure: None,
        }
    }

    pub(super) fn is_stale(&self) -> bool {
        matches!(self.state, KnownBugState::Gone(_)) && !self.bug.is_partial
    }

    pub(super) fn advance(&mut self, log: &Log<'_>) {
        while matches!(self.state, KnownBugState::Open(_)) {
            if self.holders.iter().all(|holders| holders.rows.len() <= self.done) {
                self.state = self.verdict();
                return;
            }
            let mut wants: Vec<Want> = Vec::new();
            let mut marks = Vec::new();
            for holders in &self.holders {
                let Some(row) = holders.rows.get(self.done) else { continue };
                for &test in &holders.tests {
                    let seen = result(log, row, test);
                    let needless = match seen {
                        Some((run, Mark::Fail(_))) => self.needless(log, holders.class, run, test),
                        Some(_) => Ok(None),
                        None => Err(row.clone()),
                    };
                    match (seen, needless) {
                        (Some((run, Mark::Fail(_))), Ok(None)) => {
                            return self.state = KnownBugState::Held { run, test };
                        }
                        (_, Err(row)) => match wants.iter_mut().find(|want| want.row == row) {
                            Some(want) => want.tests.push(test),
                            None => wants.push(Want::new(row, vec![test], Why::KnownBug)),
                        },
                        (seen, Ok(needless)) => {
                            marks.extend(seen.map(|(run, mark)| (run, test, mark, needless)))
                        }
                    }
                }
                // One list at a time, as the first may hold the bug.
                if !wants.is_empty() {
                    return self.state = KnownBugState::Open(wants);
                }
            }
            self.passed += usize::from(marks.iter().any(|mark| mark.2 == Mark::Pass));
            self.skipped += usize::from(marks.iter().any(|mark| mark.2 == Mark::Skip));
            self.is_barred |= marks
                .iter()
                .any(|mark| matches!(mark.2, Mark::Barred | Mark::Lost | Mark::GivenUp | Mark::Unfinished));
            for (run, test, _, needless) in marks {
                let (Some(factor), symptom) = (needless, log.runs[run].symptoms(test).first()) else {
                    continue;
                };
                let message = symptom.map_or("a failure", |symptom| symptom.headline());
                let factor = log.setup.model.factors()[factor.index()].name();
                self.other_failure = Some(format!("`{message}` shows whatever `{factor}` is"));
            }
            self.done += 1;
        }
    }

    /// A factor of the condition that a failing run does not need, if there is one; or the row that must be run first.
    fn needless(
        &self,
        log: &Log<'_>,
        class: usize,
        run: usize,
        test: usize,
    ) -> Result<Option<FactorId>, Row> {
        let model = log.setup.model_of(class);
        let logged = &log.runs[run];
        'factors: for factor in self.bug.condition.factors() {
            let mut fails_too = false;
            for value in 0..model.factors()[factor.index()].values().len() {
                let mut exit = logged.run.row.clone();
                exit.0[factor.index()] = value as u16;
                if !model.is_valid(&exit) {
                    continue;
                }
                match result(log, &exit, test).ok_or(exit)?.1 {
                    mark if Some(mark) == logged.mark(test) => fails_too = true,
                    Mark::Pass | Mark::Fail(_) => continue 'factors,
                    _ => {}
                }
            }
            if fails_too {
                return Ok(Some(factor));
            }
        }
        Ok(None)
    }

    fn verdict(&self) -> KnownBugState {
        let owner = &self.bug.owner;
        let attribute = self.bug.written();
        KnownBugState::Gone(match &self.other_failure {
            _ if self.is_barred => return KnownBugState::Barred,
            Some(failure) => {
                format!(
                    "{owner} has no failure that needs the values of {attribute}: {failure}; remove or correct it"
                )
            }
            None if self.passed > 0 => {
                format!(
                    "{owner} has a known bug that is fixed: {} passed; remove {attribute}",
                    counted(self.passed, "run")
                )
            }
            None if self.skipped > 0 => {
                format!("{owner} skips every configuration of {attribute}, so nothing holds it; remove it")
            }
            None if self.done == 0 && !self.holders.is_empty() => {
                format!("{owner} has constraints that rule out every configuration of {attribute}; remove it")
            }
            None => return KnownBugState::Excused,
        })
    }
}
