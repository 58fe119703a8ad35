//! One finished run, and what it says of each test.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cla_core::__private::{Company, Ending, Run, Why};
use cla_core::{Observation, Outcome, Row, Symptom};

use crate::process::Exit;
use crate::results::{Tests, symptoms};
use crate::roster::{Member, WHOLE};

/// What a log has after its command, as plain text.
pub(super) fn output_in(log: &Path) -> String {
    let bytes = std::fs::read(log).unwrap_or_default();
    symptoms::plain(String::from_utf8_lossy(&bytes).split_once('\n').map_or("", |(_command, output)| output))
}

#[derive(Clone)]
pub struct Record {
    pub row: Row,
    pub observation: Observation,
    pub log: Option<PathBuf>,
    /// How its process ended, if it was one command.
    pub exit: Option<Exit>,
    /// The result of each test, if it ran a suite.
    pub tests: Option<Tests>,
    /// The tests that it was made for, if not all; and whether only those ran.
    pub(super) wanted: Option<BTreeSet<String>>,
    pub is_selected: bool,
    pub why: Why,
    pub(super) has_overlapped: bool,
    pub time: Duration,
}

impl Record {
    /// An outcome that nobody asked for, as from a table.
    pub fn new(row: Row, observation: Observation) -> Self {
        Self {
            row,
            observation,
            log: None,
            exit: None,
            tests: None,
            wanted: None,
            is_selected: false,
            why: Why::Unknown,
            has_overlapped: false,
            time: Duration::ZERO,
        }
    }

    pub fn of_tests(row: Row, tests: Tests) -> Self {
        let observation = Outcome::fail_if(tests.any_failed()).into();
        Self { tests: Some(tests), ..Self::new(row, observation) }
    }

    /// A failure's message is not stored, but read from the log.
    pub(super) fn from_log(
        row: Row,
        outcome: Option<Outcome>,
        exit: Option<Exit>,
        log: PathBuf,
        tests: Option<Tests>,
    ) -> Self {
        let mut record = Self {
            log: Some(log),
            exit,
            tests,
            ..Self::new(row, outcome.map_or(Observation::Skip, Into::into))
        };
        if record.has_failed() {
            let output = record.output();
            let ending = record.untold_ending(&output);
            let damage = record.tests.as_ref().and_then(|tests| tests.damage.as_ref());
            record.observation = Observation::Fail(match ending.as_ref().or(damage) {
                Some(why) => vec![Symptom::new(why)],
                None => symptoms::symptoms(&output),
            });
            // A test's failure does not explain a command's death.
            for tests in record.tests.iter_mut().filter(|tests| tests.damage.is_none()) {
                tests.damage = ending.clone();
            }
        }
        record
    }

    /// How its command ended, if it did not itself say why.
    pub(super) fn untold_ending(&self, output: &str) -> Option<String> {
        let is_told =
            |exit: &&Exit| exit.is_a_success() || matches!(exit, Exit::Code(_)) && !output.trim().is_empty();
        Some(self.exit.as_ref().filter(|exit| !is_told(exit))?.told_of("command"))
    }

    pub fn has_failed(&self) -> bool {
        self.observation.outcome() == Some(Outcome::Fail)
    }

    pub fn failed_tests(&self) -> impl Iterator<Item = &str> {
        self.tests.iter().flat_map(Tests::named).filter(|test| test.1.has_failed()).map(|test| test.0)
    }

    /// As a table of results has it.
    pub fn result(&self) -> &'static str {
        self.observation.outcome().map_or("skip", Outcome::as_str)
    }

    /// What the command printed, as plain text.
    pub fn output(&self) -> String {
        self.log.as_deref().map(output_in).unwrap_or_default()
    }

    /// What a command's run says of a test.
    pub(super) fn ending(&self, member: &Member) -> Ending {
        let test = member.printed_name();
        let result =
            self.tests.as_ref().and_then(|tests| tests.get(test, member.binary.first().map_or("", |it| it)));
        match (&self.tests, result) {
            (Some(tests), _) if test == WHOLE && tests.any_failed() && tests.damage.is_none() => Ending::Pass,
            (_, Some(result)) => result.observation().into(),
            (Some(tests), None) if test != WHOLE && (!self.has_failed() || !self.is_selected) => {
                if member.part < tests.silent_parts { Ending::Pass } else { Ending::Skip }
            }
            // A test that ran alone and died has only the run's word.
            _ if test == WHOLE || self.is_selected => self.observation.clone().into(),
            _ => Ending::Skip,
        }
    }

    /// The run as a diagnosis is told of it, from each test's name and ending. If more ran than was wanted, that is
    /// two: ours, and one of the other tests.
    pub(super) fn runs(&self, endings: Vec<(usize, &str, Ending)>, can_select: bool) -> Vec<Run> {
        let is_shared = can_select && endings.len() > 1;
        let wanted = self.wanted.as_ref().filter(|_| can_select);
        let (ours, others): (Vec<_>, Vec<_>) =
            endings.into_iter().partition(|ending| wanted.is_some_and(|wanted| wanted.contains(ending.1)));
        let usual = if self.has_overlapped { Company::Overlapping } else { Company::Alone };
        let run = |endings: Vec<(usize, &str, Ending)>, by_harness: bool| {
            let company = match &endings[..] {
                [(_, name, _)] if !by_harness && (self.is_selected || *name == WHOLE) => usual,
                _ if is_shared => Company::Shared,
                _ => usual,
            };
            Run {
                endings: endings.into_iter().map(|(test, _, ending)| (test, ending)).collect(),
                by_harness,
                company,
                time: self.time,
                ..Run::new(
                    self.row.clone(),
                    if by_harness && wanted.is_some() { Why::FailsAgain } else { self.why },
                    Ending::Pass,
                )
            }
        };
        let mut runs = vec![run(ours, false), run(others, true)];
        runs.retain(|run| !run.endings.is_empty());
        runs
    }
}
