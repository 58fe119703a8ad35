//! Runs what the localisers ask for: one for the command as a whole, and one for each test that needs it.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use anyhow::Result;
use cla_core::__private::{SPARE_TIME, counted, spare_runs};
use cla_core::{Diagnosis, Goal, Localiser, Model, Observation, Row, Settings, Verdict};

use super::campaign::Campaign;
use super::journal::Record;
use super::subject::RunRequest;
use crate::console::{self, Progress};

/// A test that fails one time in five passes this many times in a row about once in a hundred.
const TRIES_ALONE: usize = 20;

/// What a diagnosis may spend.
#[derive(Clone, Copy)]
pub struct Spending {
    pub most_extra_runs: usize,
    /// `None` to go by how long a run takes.
    pub spare_runs: Option<usize>,
}

/// One test, or with no name whatever fails outside any test.
#[derive(Clone)]
pub struct Target {
    pub test: Option<String>,
    part: usize,
}

impl Target {
    pub fn whole() -> Self {
        Self { test: None, part: 0 }
    }

    /// What a run says of it, if anything.
    pub fn observation(&self, record: &Record) -> Option<Observation> {
        match (&self.test, &record.tests) {
            _ if record.only.is_some() && record.only != self.test => None,
            (None, Some(tests)) if tests.any_failed() && tests.damage.is_none() => Some(Observation::Pass),
            (None, _) => Some(record.observation.clone()),
            (Some(test), Some(tests)) => Some(tests.observation(test, self.part)),
            // A test that ran alone and died has only the run's word.
            (Some(_), None) if record.only.is_some() => Some(record.observation.clone()),
            (Some(_), None) => Some(Observation::Skip),
        }
    }
}

pub struct Located {
    /// The command as a whole is first.
    pub diagnoses: Vec<(Target, Diagnosis)>,
    /// Whether a diagnosis stopped at the most extra runs.
    pub is_cut_short: bool,
}

impl<'a> Campaign<'a> {
    pub fn locate(&mut self, goal: Goal, spending: Spending) -> Result<Located> {
        let whole = Target::whole();
        if self.model.factors().is_empty() {
            let verdict = if self.records.iter().any(Record::has_failed) {
                Verdict::AlwaysFails
            } else {
                Verdict::Pass
            };
            return Ok(Located { diagnoses: vec![(whole, Diagnosis::new(verdict))], is_cut_short: false });
        }
        let bar = console::progress(None, "locating");
        let mut located = Located { diagnoses: Vec::new(), is_cut_short: false };
        loop {
            // A run for one test may show the failure of another.
            let targets: Vec<Target> = [whole.clone()].into_iter().chain(self.tests_to_locate()).collect();
            let is_new =
                |target: &&Target| located.diagnoses.iter().all(|(known, _)| known.test != target.test);
            let Some(target) = targets.iter().find(is_new) else { return Ok(located) };
            let (diagnosis, is_cut_short) =
                self.locate_one(target, goal, spending, targets.len().max(2) - 1, &bar)?;
            if diagnosis.verdict == Verdict::Flaky && self.go_one_at_a_time()? {
                located = Located { diagnoses: Vec::new(), is_cut_short: false };
                continue;
            }
            located.is_cut_short |= is_cut_short;
            located.diagnoses.push((target.clone(), diagnosis));
        }
    }

    /// The tests that have failed. Where one can be run alone, also those that some rows did not test.
    fn tests_to_locate(&self) -> Vec<Target> {
        let mut parts: BTreeMap<&str, usize> =
            self.subject.own_models().into_iter().map(|(test, _)| (test, 0)).collect();
        let mut outcomes: BTreeMap<&str, [bool; 2]> = BTreeMap::new();
        for (name, result) in
            self.records.iter().flat_map(|record| &record.tests).flat_map(|tests| &tests.results)
        {
            let seen = outcomes.entry(name).or_default();
            seen[usize::from(result.outcome.is_some())] = true;
            if result.has_failed() || *seen == [true; 2] && self.subject.can_select() {
                parts.insert(name, result.part);
            }
        }
        parts.into_iter().map(|(test, part)| Target { test: Some(test.to_owned()), part }).collect()
    }

    /// The model of a target: the campaign's, unless the test has constraints of its own.
    fn model_of(&self, target: &Target) -> &'a Model {
        let own =
            self.subject.own_models().into_iter().find(|(test, _)| Some(*test) == target.test.as_deref());
        own.map_or(self.model, |(_, model)| model)
    }

    /// The diagnosis of one of `count` targets, and whether it stopped at the most extra runs.
    fn locate_one(
        &mut self,
        target: &Target,
        goal: Goal,
        spending: Spending,
        count: usize,
        bar: &Progress,
    ) -> Result<(Diagnosis, bool)> {
        let model = self.model_of(target);
        let array: Vec<Row> = self.array.iter().filter(|row| model.is_valid(row)).cloned().collect();
        let mut localiser = Localiser::new(model, &array, goal)?;
        let only = target.test.clone().filter(|_| self.subject.can_select());
        let mut unexplored: HashSet<&Row> = self.explored.iter().collect();
        let spare_time = SPARE_TIME / count as u32;
        let start = Instant::now();
        let mut known = 0;
        let mut seen = 0_usize;
        let mut runs = 0;
        let mut examples = 0;
        let mut is_cheap = None;
        loop {
            for record in self.records[known..].iter().filter(|record| model.is_valid(&record.row)) {
                let Some(observation) = target.observation(record) else { continue };
                if unexplored.remove(&record.row) {
                    localiser.observe_explored(&record.row, &observation);
                } else {
                    localiser.observe(&record.row, &observation)?;
                    seen += 1;
                }
            }
            known = self.records.len();
            if localiser.is_flaky() && self.jobs > 1 {
                return Ok((localiser.diagnosis(), false));
            }

            // The spare runs follow the pace of this target's own runs.
            let quickest = self.times.iter().min().copied().filter(|_| only.is_none());
            let pace = if runs > 0 { Some(start.elapsed() / runs) } else { quickest };
            let by_time = pace.map(|pace| spare_runs(spare_time, pace).min(spending.most_extra_runs / 2));
            is_cheap = is_cheap.or(by_time.map(|runs| runs > 0));
            let by_time = if is_cheap == Some(true) { by_time.unwrap_or(0).max(1) } else { 0 };
            localiser.set_spare_runs(spending.spare_runs.unwrap_or(by_time));

            let mut rows = self.last_resort().map_or_else(|| localiser.next_rows(self.jobs), |row| vec![row]);
            let extra = seen.saturating_sub(array.len());
            let is_wanted = !rows.is_empty();
            rows.truncate(spending.most_extra_runs.saturating_sub(extra));
            if rows.is_empty() {
                return Ok((self.concluded(target, &mut localiser)?, is_wanted));
            }
            let name = target.test.as_ref().map_or(String::new(), |test| format!(" {test}"));
            let found = localiser.examples();
            for (row, symptom) in found.iter().skip(examples).filter(|_| is_cheap == Some(false)) {
                let values = Settings::of_changes(model, row).as_an_example(model.factors().len());
                bar.suspend(|| {
                    console::note(format_args!(
                        "an example of{name} `{}`: {values}",
                        symptom.message.lines().next().unwrap_or_default()
                    ))
                });
            }
            examples = found.len();
            bar.set_message(format!(
                "locating{name}: {} after {}",
                counted(examples, "example"),
                counted(extra, "extra run")
            ));
            runs += rows.len() as u32;
            self.run(
                &rows.into_iter().map(|row| RunRequest { row, only: only.clone() }).collect::<Vec<_>>(),
                None,
            )?;
        }
    }

    /// Whether a test fails again and again in its suite, and never alone. A flaky test may pass alone
    /// by luck, so its failing rows are run alone until one fails, or that is too unlikely.
    fn shares_state(&mut self, target: &Target) -> Result<bool> {
        let has_failed = |record: &&Record| matches!(target.observation(record), Some(Observation::Fail(_)));
        let has_failed_alone =
            |records: &[Record]| records.iter().filter(has_failed).any(|record| record.only.is_some());
        let failed: Vec<Row> = self.records.iter().filter(has_failed).map(|own| own.row.clone()).collect();
        if target.test.is_none() || !self.subject.can_select() || failed.len() < 2 {
            return Ok(false);
        }
        for row in failed.into_iter().cycle().take(TRIES_ALONE) {
            if has_failed_alone(&self.records) {
                break;
            }
            self.run(&[RunRequest { row, only: target.test.clone() }], None)?;
        }
        Ok(!has_failed_alone(&self.records))
    }

    fn concluded(&mut self, target: &Target, localiser: &mut Localiser<'_>) -> Result<Diagnosis> {
        let mut diagnosis = localiser.diagnosis();
        if diagnosis.verdict == Verdict::Flaky && self.shares_state(target)? {
            diagnosis.verdict = Verdict::SharedState;
            diagnosis.flaky.clear();
            diagnosis.failures.iter_mut().for_each(|failure| failure.only_when = None);
        }
        Ok(diagnosis)
    }

    fn last_resort(&self) -> Option<Row> {
        let first = self.records.first().filter(|_| self.records.iter().all(Record::has_failed))?;
        self.subject
            .last_resorts(&first.output())
            .into_iter()
            .find(|row| self.records.iter().all(|record| record.row != *row))
    }
}
