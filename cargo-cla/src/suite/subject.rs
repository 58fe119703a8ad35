//! The tests that the values reach, as they are run for each row.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;
use cla_core::__private::Shell;
use cla_core::{Expr, Outcome, Row};

use super::coverage;
use super::factors::Factors;
use super::log::{FactorsFunction, LogEvent};
use super::roster::{member, roster};
use super::runner::{Limit, Outcomes, RunPurpose, Setting, SuiteRunner};
use super::survey::Survey;
use super::variables::without_backtraces;
use crate::exec::{Ran, Record, RunRequest, Subject};
use crate::results::{TestResult, Tests};
use crate::roster::{Member, MemberRole, Roster};
use crate::workspace::Workspace;

pub struct Suite<'a> {
    runner: &'a SuiteRunner,
    survey: &'a Survey,
    factors: &'a Factors,
    roster: Roster,
    /// Each label's first test.
    positions: HashMap<String, usize>,
    limit: Limit,
    /// The user's `--env` flags.
    flags: &'a [String],
    /// Functions that the first values did not reach. The model must be made again.
    new: Mutex<Vec<FactorsFunction>>,
}

impl<'a> Suite<'a> {
    pub fn new(
        runner: &'a SuiteRunner,
        survey: &'a Survey,
        factors: &'a Factors,
        workspace: &Workspace,
        flags: &'a [String],
        timeout: Option<Duration>,
        waits_for_each_hang: bool,
    ) -> Result<Self> {
        let roster = roster(runner, survey, factors, workspace)?;
        let limit =
            timeout.map_or(if waits_for_each_hang { Limit::Hang } else { Limit::OneHang }, Limit::Given);
        let positions =
            (0..runner.labels.len()).rev().map(|test| (roster.members[test].label.clone(), test)).collect();
        Ok(Self { runner, survey, factors, roster, positions, limit, flags, new: Mutex::default() })
    }

    /// The tests that are run for each row, and all.
    pub fn counts(&self) -> (usize, usize) {
        coverage::counts(self.survey)
    }

    /// What the user should know of the time that the runs will take.
    pub fn cost_note(&self) -> Option<String> {
        coverage::cost_of_doctests(self.runner.listing(), self.survey)
    }

    /// What was not varied, and why.
    pub fn coverage_note(&self) -> Option<String> {
        coverage::note(self.runner.listing(), self.survey, self.runner.is_supplied)
    }

    /// The name of what fails when a binary's tests run together, and when none runs by itself.
    fn together(&self, binary: usize) -> String {
        format!("{} as a whole", self.runner.listing().binaries[binary].id)
    }

    fn tests_of(&self, outcomes: &Outcomes, together: impl Iterator<Item = usize>) -> Tests {
        let mut tests = Tests { is_partial: outcomes.is_cut_short, ..Tests::default() };
        for (&test, result) in &outcomes.results {
            tests.add(&self.roster.members[test].label, result.clone());
        }
        for binary in together.filter(|_| !outcomes.is_cut_short).chain(outcomes.unowned.keys().copied()) {
            let result = outcomes
                .unowned
                .get(&binary)
                .map_or(TestResult::new(Some(Outcome::Pass)), |symptom| TestResult::failed(symptom.clone()));
            tests.results.insert(self.together(binary), result);
        }
        tests
    }

    pub fn first_record(&self) -> Record {
        let tests = self.tests_of(&self.survey.outcomes, 0..self.runner.listing().binaries.len());
        let mut record = Record::of_tests(self.factors.first_row(), tests);
        record.time = self.survey.outcomes.time;
        record.log = Some(self.survey.log.clone());
        record
    }

    pub fn new_functions(&self) -> Vec<FactorsFunction> {
        self.new.lock().expect("no run panics").clone()
    }
}

impl Subject for Suite<'_> {
    fn run(
        &self,
        &RunRequest { row, tests: wanted, log, is_a_row, roster, .. }: &RunRequest<'_>,
    ) -> Result<Ran> {
        let listing = self.runner.listing();
        let wanted: BTreeSet<&String> = wanted.into_iter().flatten().map(|member| &member.label).collect();
        let together: BTreeSet<usize> =
            (0..listing.binaries.len()).filter(|&binary| wanted.contains(&self.together(binary))).collect();
        let is_wanted = |&test: &usize| {
            wanted.contains(&roster.members[test].label)
                || together.contains(&listing.tests[test].binary) && roster.allows(test, row)
        };
        let tests: Vec<usize> = (0..listing.tests.len()).filter(is_wanted).collect();
        let values = &|package: &str| match is_a_row {
            true => self.factors.environment(row, package),
            false => without_backtraces(self.factors.environment(row, package)),
        };
        let (key, is_alone) = (&format!("{row:?}"), tests.len() == 1);
        let purpose = if is_a_row { RunPurpose::Row } else { RunPurpose::Extra };
        let outcomes =
            self.runner.run(&tests, &Setting { values, key, is_alone, log, limit: self.limit, purpose })?;

        for (.., news) in &outcomes.news {
            match news {
                LogEvent::Function(function)
                    if self.factors.keys.iter().all(|known| known.0 != function.key) =>
                {
                    self.new.lock().expect("no run panics").push((**function).clone());
                }
                _ => {}
            }
        }
        let results = self.tests_of(
            &outcomes,
            (0..listing.binaries.len()).filter(|binary| is_a_row || together.contains(binary)),
        );
        let outcome = Some(Outcome::fail_if(results.any_failed()));
        Ok(Ran { outcome, exit: None, tests: Some(results), is_selected: true, time: outcomes.time })
    }

    fn files(&self, _rows: &[Row]) -> Vec<PathBuf> {
        let listing = self.runner.listing();
        // A test may start a program, or load a library, that is built with it.
        let built = listing.messages.iter().filter_map(|message| match message {
            cargo_metadata::Message::CompilerArtifact(artifact) => Some(&artifact.filenames),
            _ => None,
        });
        let own = listing.binaries.iter().flat_map(|binary| binary.files.clone());
        Vec::from_iter(built.flatten().map(PathBuf::from).chain(own).collect::<BTreeSet<_>>())
    }

    fn roster(&self, failed: &BTreeSet<&str>) -> Option<Roster> {
        let listing = self.runner.listing();
        let mut roster = self.roster.clone();
        for (at, binary) in listing.binaries.iter().enumerate() {
            let name = self.together(at);
            let mut tests = listing.tests.iter().zip(&self.survey.facts);
            let role = match tests.any(|(test, facts)| test.binary == at && facts.is_varied) {
                true => MemberRole::UNCONDITIONAL,
                false => MemberRole::Plain(None),
            };
            roster.members.extend(failed.contains(&*name).then(|| member(binary, &name, role)));
        }
        Some(roster)
    }

    fn parse(
        &self,
        text: &str,
        member: usize,
        package: &str,
    ) -> Option<Result<(Expr, Vec<String>), cla_core::Error>> {
        let facts = self.survey.facts.get(member);
        Some(self.factors.parse_partly(text, facts.map_or(&BTreeSet::new(), |facts| &facts.called), package))
    }

    fn first_row(&self) -> Option<Row> {
        Some(self.factors.first_row())
    }

    fn is_outdated(&self) -> bool {
        !self.new.lock().expect("no run panics").is_empty()
    }

    fn rerun(&self, row: &Row, only: Option<&Member>) -> String {
        let (listing, only) = (self.runner.listing(), only.map(|member| &*member.label));
        let test = only.and_then(|label| Some(&listing.tests[*self.positions.get(label)?]));
        let binary = test
            .map(|test| test.binary)
            .or_else(|| (0..listing.binaries.len()).find(|&at| Some(&*self.together(at)) == only));
        let package = binary
            .map_or(self.runner.packages().next().unwrap_or_default(), |at| &listing.binaries[at].package);
        let arguments = self.runner.harness.arguments(binary, test.and_then(|test| test.name.as_deref()));
        let start = &self.runner.rerun;
        if !self.runner.is_supplied {
            return Shell::NATIVE
                .command(&self.factors.typed_environment(row, package), &[&start[..], &arguments].concat());
        }
        let flags: Vec<String> = self.flags.iter().map(|flag| format!("--env={flag}")).collect();
        let values = ["--row".to_owned(), self.factors.typed_row(row, package)];
        Shell::NATIVE.command(&[], &[&start[..], &values, &flags, &arguments].concat())
    }

    fn slowest(&self) -> Option<String> {
        self.runner.times().note(&self.runner.labels)
    }

    fn can_select(&self) -> bool {
        true
    }
}
