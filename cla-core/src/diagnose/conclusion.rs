//! The report on all the tests.

use super::Diagnoser;
use super::describe::Describe;
use super::group::TestGroup;
use super::known_bug::KnownBugState;
use super::log::{Log, Mark};
use super::run::Why;
use super::setup::Depth;
use super::verdict::Judged;
use crate::count::{Census, percent};
use crate::coverage::Coverage;
use crate::listing::Listing;
use crate::locate::{Diagnosis, Failure, Fault, Observation, Verdict};
use crate::model::{Expr, Row};
use crate::report::{FailureIndex, Report, Runs, Settings};

/// A report's coverage is counted on this many runs at most.
const MOST_COUNTED: usize = 20_000;
/// The verdict on several tests is the first of these that any has.
const WORST_FIRST: [Verdict; 5] =
    [Verdict::Incomplete, Verdict::Located, Verdict::Flaky, Verdict::SharedState, Verdict::AlwaysFails];

/// What a diagnosis shows.
pub struct Conclusion {
    /// The verdict, in names.
    pub report: Report,
    /// Whether anything failed, or anything that was asked for was not done.
    pub is_red: bool,
    /// What was asked for and not done, which the report's notes have too.
    pub complaints: Vec<String>,
    /// For each known bug that is held, a line that says how.
    pub held: Vec<String>,
    /// The faults of all tests.
    pub faults: Vec<Fault>,
    /// The configurations that both passed and failed.
    pub flaky: Vec<Row>,
    /// Whether some configurations could not be run.
    pub has_untried: bool,
    /// Each row that failed: with `None` if it passed alone, or else the position of its failure, if that is known.
    shown: Vec<(Row, Option<Option<usize>>)>,
}

impl Conclusion {
    /// The part of the verdict that is about one configuration, if that has failed.
    pub fn excerpt(&self, row: &Row, values: &Settings) -> Option<String> {
        let shown = self.shown.iter().filter(|noted| noted.0 == *row).map(|noted| noted.1).max()?;
        Some(shown.map_or(Self::PASSES_ALONE.to_owned(), |failure| self.report.excerpt(failure, values)))
    }

    /// What is said of a row whose failure went away.
    pub const PASSES_ALONE: &'static str =
        "cla: this row passes alone, in a fresh process: it failed over something that tests share\n";
}

/// Keeps the most telling of what several tests or runs showed.
fn keep(kept: &mut Option<Observation>, seen: Observation) {
    let rank = |observation: &Observation| observation.outcome().map(|outcome| outcome as u8);
    if kept.as_ref().is_none_or(|kept| rank(kept) < rank(&seen)) {
        *kept = Some(seen);
    }
}

impl Diagnoser<'_> {
    /// What the runs so far show. Nothing is confirmed that a control has yet to bear out.
    pub fn conclude(&mut self, describe: &dyn Describe) -> Conclusion {
        self.catch_up();
        crate::order::sort_by_key(&mut self.groups, |group| group.history.tests[0]);
        let failing_tests = self.failing_tests();
        let mut judged = Vec::new();
        for group in &mut self.groups {
            let budget = group.budget(&self.log, failing_tests, self.now);
            judged.push(group.judge(&self.log, &budget, &self.likely, self.counted[0] + self.counted[1]));
        }

        let mut conclusion = Conclusion {
            report: self.table(&judged, describe),
            is_red: failing_tests > 0,
            complaints: self.complaints(describe),
            held: Vec::new(),
            faults: judged.iter().flat_map(|judged| judged.diagnosis.faults.iter().cloned()).listed(),
            flaky: judged.iter().flat_map(|judged| judged.diagnosis.flaky.iter().cloned()).listed(),
            has_untried: self.log.runs.iter().any(|run| run.marks.contains(&Mark::Barred)),
            shown: self
                .groups
                .first()
                .zip(judged.first())
                .map_or(Vec::new(), |(group, judged)| shown(&self.log, group, judged)),
        };
        let report = &mut conclusion.report;
        let mut all = judged.iter().map(|judged| judged.diagnosis.verdict).listed();
        for (group, judged) in
            self.groups.iter().zip(&judged).filter(|with_verdict| with_verdict.0.has_failed())
        {
            for &test in &group.history.tests {
                self.add_failures(report, group, judged, test, describe);
            }
        }
        let has_causes = |judged: &&Judged| {
            judged.diagnosis.failures.iter().any(|failure| failure.causes.len() + failure.often.len() > 0)
        };
        let with_causes = judged.iter().filter(has_causes).listed();
        report.counted = !with_causes.is_empty() && with_causes.iter().all(|judged| judged.diagnosis.counted);
        if with_causes.len() > 1 {
            report.set_aside_share = self.set_aside_share(&with_causes).unwrap_or(report.set_aside_share);
        }
        all.extend(self.add_plain_failures(report, describe));
        conclusion.is_red |= !report.failures.is_empty();
        report.verdict =
            WORST_FIRST.into_iter().find(|verdict| all.contains(verdict)).unwrap_or(Verdict::Pass);
        if report.verdict == Verdict::Pass && !conclusion.complaints.is_empty() {
            report.verdict = Verdict::Incomplete;
        }
        let is_a_share = matches!(self.setup.depth, Depth::Share(_) | Depth::MakeUpFor(..));
        conclusion.is_red |=
            !conclusion.complaints.is_empty() || report.verdict != Verdict::Pass && !is_a_share;
        report.hidden = judged.iter().map(|judged| judged.diagnosis.hidden).max().unwrap_or(0);
        report.exact = !judged.is_empty() && judged.iter().all(|judged| judged.diagnosis.exact);
        if report.verdict == Verdict::Pass {
            report.coverage = self.coverage(report.exact && report.skipped == 0);
        }

        let notes = judged
            .into_iter()
            .flat_map(|judged| judged.notes)
            .chain(self.notes(describe, conclusion.has_untried));
        for note in conclusion.complaints.iter().cloned().chain(notes) {
            if !report.notes.contains(&note) {
                report.notes.push(note);
            }
        }
        for check in &self.checks {
            let KnownBugState::Held { run, test } = check.state else { continue };
            let values = Settings::of_row(&self.setup.model, &self.log.runs[run].run.row);
            let message = self.log.runs[run].symptoms(test).first().map_or("", |symptom| symptom.headline());
            conclusion.held.push(format!("the known bug is still there, with {values}: {message}"));
        }
        conclusion
    }

    /// The percentage of the valid rows that the advice for several groups of tests sets aside between them.
    fn set_aside_share(&self, judged: &[&Judged]) -> Option<u8> {
        let mut conditions = Vec::new();
        for terms in judged.iter().flat_map(|judged| &judged.diagnosis.set_aside) {
            conditions.push(Expr::All(
                terms.iter().map(|(factor, values)| Expr::In(*factor, values.clone())).listed(),
            ));
        }
        Census::new(&self.setup.model)?.share(&Expr::Any(conditions)).map(percent)
    }

    /// The report's runs: each row's result, then the extra runs. An explored one is listed only if it failed.
    fn table(&self, judged: &[Judged], describe: &dyn Describe) -> Report {
        let log = &self.log;
        let mut array = (0..log.array).map(|row| (log.row(row).clone(), None)).listed();
        let mut others = vec![None; log.runs.len()];
        for (group, judged) in self.groups.iter().zip(judged) {
            let blames_values = matches!(judged.diagnosis.verdict, Verdict::Located | Verdict::Incomplete);
            for (at, entry) in group.history.entries.iter().enumerate() {
                if !matches!(entry.mark, Mark::Pass | Mark::Skip | Mark::Fail(_)) {
                    continue;
                }
                // Where values are blamed, a row's result is that of the runs that count.
                let is_replaced = blames_values
                    && !judged.is_admitted[at]
                    && group.history.tally(entry.row).entries.iter().any(|&other| judged.is_admitted[other]);
                let observation = log.observation(entry.run, group.history.tests[0]);
                let is_a_result = entry.why == Why::Row || blames_values && judged.is_admitted[at];
                if entry.row < log.array && is_a_result && !is_replaced {
                    keep(&mut array[entry.row].1, observation.clone());
                }
                keep(&mut others[entry.run], observation);
            }
        }

        let (mut extra, mut extra_runs) = (Vec::new(), 0);
        let [mut explored, mut skipped] =
            [self.counted[0] + self.counted[1], self.counted[1]].map(|count| count as usize);
        let mut is_explored = vec![false; log.rows.len()];
        for (logged, observation) in log.runs.iter().zip(others) {
            let Some(observation) = observation else { continue };
            let is_extra = TestGroup::is_extra(self.setup, logged.run.why);
            let is_new =
                logged.run.why == Why::Explore && !std::mem::replace(&mut is_explored[logged.row], true);
            extra_runs += usize::from(is_extra);
            explored += usize::from(is_new);
            skipped += usize::from(is_new && observation == Observation::Skip);
            if is_extra || is_new && matches!(observation, Observation::Fail(_)) {
                extra.push((logged.run.row.clone(), observation));
            }
        }
        // Each run points at its failure among those of the first test, which come first.
        let mut first = Diagnosis::new(Verdict::Incomplete);
        first
            .failures
            .extend(judged.iter().take(1).flat_map(|judged| judged.diagnosis.failures.iter().cloned()));
        let runs = Runs { array: &array, extra: &extra };
        let mut report = Report::observed(&self.setup.name, &self.setup.model, runs, &first, &|row| {
            describe.rerun(row, None)
        });
        report.failures.clear();
        report.skipped += skipped;
        Report { extra_runs, explored, ..report }
    }

    /// Adds one test's failures: its group's, each with the test's own message and command.
    fn add_failures(
        &self,
        report: &mut Report,
        group: &TestGroup<'_>,
        judged: &Judged,
        test: usize,
        describe: &dyn Describe,
    ) {
        let (log, history) = (&self.log, &group.history);
        let mut diagnosis = judged.diagnosis.clone();
        diagnosis.failures.extend(judged.unblamed.iter().map(|unblamed| unblamed.0.clone()));
        let failing = |row: &Row| {
            log.marks(row, test)
                .into_iter()
                .find(|marked| matches!(marked.1, Mark::Fail(_)))
                .map(|marked| marked.0)
        };
        if test != history.tests[0] {
            diagnosis.faults.iter_mut().for_each(|fault| fault.symptom = None);
            for failure in &mut diagnosis.failures {
                let observed = failing(&failure.witness).map(|run| log.observation(run, test));
                failure.symptom = observed
                    .and_then(|observation| observation.symptoms().first().cloned())
                    .unwrap_or_default();
                failure.variants.clear();
            }
        }
        // A fault is shown by the run nearest to the first values that holds no other.
        let faults = diagnosis.faults.iter().map(|fault| fault.interaction.clone()).listed();
        for fault in &mut diagnosis.faults {
            let rows = history
                .failures
                .iter()
                .filter(|&&at| judged.is_admitted[at])
                .map(|&at| log.row(history.entries[at].row));
            let sole = rows
                .filter(|row| faults.iter().all(|other| row.covers(other) == (*other == fault.interaction)));
            let nearest = sole.least_by(|row| row.indices().filter(|&value| value > 0).count());
            fault.witness = nearest.unwrap_or(&fault.witness).clone();
        }

        let name = &self.setup.tests[test].name;
        let rerun = |row: &Row| describe.rerun(row, Some(test));
        let other = Report::observed("", group.model, Runs { array: &[], extra: &[] }, &diagnosis, &rerun);
        for (mut reported, fault) in other.faults.into_iter().zip(&diagnosis.faults) {
            reported.failure = reported.failure.map(|position| position + report.failures.len());
            if let (None, Some(run)) = (name, failing(&fault.witness)) {
                // The gist is a run's first error, which may be another fault's.
                let observed = log.observation(run, test);
                let caused = fault.failure.map(|position| &diagnosis.failures[position].symptom);
                reported.error = match (caused, observed.symptoms().first()) {
                    (Some(caused), Some(first)) if caused.location != first.location => {
                        reported.error.or(Some(caused.headline().to_owned()))
                    }
                    _ => describe.gist(run).or(reported.error),
                };
            }
            report.faults.push(reported);
        }
        let blamed = judged.diagnosis.failures.len();
        for (at, mut failure) in other.failures.into_iter().enumerate() {
            let unblamed = at.checked_sub(blamed).map(|at| judged.unblamed[at].2);
            failure.test.clone_from(name);
            failure.log = failing(&diagnosis.failures[at].witness).and_then(|run| describe.log(run));
            failure.verdict = unblamed.or(name.is_some().then_some(diagnosis.verdict));
            if failure.verdict == Some(Verdict::SharedState) && name.is_some() {
                failure.rerun = describe.rerun(&diagnosis.failures[at].witness, None);
            }
            report.failures.push(failure);
        }
        if test == history.tests[0] {
            report.set_aside.extend(
                other.set_aside.into_iter().filter(|choices| !report.set_aside.contains(choices)).listed(),
            );
            report.set_aside_share = report.set_aside_share.max(other.set_aside_share);
            report.flaky.extend(other.flaky.into_iter().take(if name.is_some() { 1 } else { usize::MAX }));
        }
    }

    /// Adds the failures of tests that no factor reaches, and gives the verdict of each.
    fn add_plain_failures(&self, report: &mut Report, describe: &dyn Describe) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        for (test, plain) in self.setup.tests.iter().enumerate().filter(|numbered| numbered.1.class.is_none())
        {
            let Some((_, symptom)) = self.log.kinds[test].first() else { continue };
            let failed = self.log.runs.iter().position(|run| matches!(run.mark(test), Some(Mark::Fail(_))));
            let other = plain.report.clone().unwrap_or_else(|| {
                let mut diagnosis = Diagnosis::new(Verdict::AlwaysFails);
                diagnosis.failures.extend(
                    failed.map(|run| Failure::seen(symptom.clone(), self.log.runs[run].run.row.clone(), 1)),
                );
                let rerun = |row: &Row| describe.rerun(row, Some(test));
                Report::observed("", &self.setup.model, Runs { array: &[], extra: &[] }, &diagnosis, &rerun)
            });
            for mut fault in other.faults {
                fault.failure = fault.failure.map(|position| position + report.failures.len());
                report.faults.push(fault);
            }
            for mut failure in other.failures {
                failure.test.clone_from(&plain.name);
                failure.log = failed.and_then(|run| describe.log(run));
                failure.verdict =
                    plain.report.as_ref().map(|report| failure.verdict.unwrap_or(report.verdict));
                report.failures.push(failure);
            }
            verdicts.push(if other.verdict == Verdict::Pass { Verdict::Incomplete } else { other.verdict });
        }
        verdicts
    }

    /// What every test has had of each strength.
    fn coverage(&self, is_whole: bool) -> Vec<Coverage> {
        let mut least: Vec<Coverage> = Vec::new();
        for group in self.groups.iter().filter(|group| !group.model.factors().is_empty()) {
            let passing =
                (0..self.log.rows.len()).filter(|&row| group.history.tally(row).has_passed).listed();
            let is_green = group.is_plainly_green(&self.log);
            let unrestricted = self.setup.unrestricted(group.class);
            let (model, is_green) =
                (unrestricted.as_ref().unwrap_or(group.model), is_green && unrestricted.is_none());
            let mut coverage = if is_whole && unrestricted.is_none() {
                Coverage::whole(model)
            } else if is_green && passing.len() == self.log.array && !self.setup.coverage.is_empty() {
                self.setup.coverage.clone()
            } else {
                let rows = passing.iter().take(MOST_COUNTED).map(|&row| self.log.row(row).clone()).listed();
                Coverage::of(model, &rows, if is_green { self.setup.goal.t } else { 0 }).unwrap_or_default()
            };
            for (at, covered) in coverage.iter_mut().enumerate() {
                covered.estimated |=
                    covered.share < 1.0 && (passing.len() > MOST_COUNTED || self.counted[0] > 0);
                *covered =
                    least.get(at).copied().filter(|other| other.share < covered.share).unwrap_or(*covered);
            }
            least = coverage;
        }
        least
    }
}

fn shown(log: &Log<'_>, group: &TestGroup<'_>, judged: &Judged) -> Vec<(Row, Option<Option<usize>>)> {
    let history = &group.history;
    let index = std::cell::LazyCell::new(|| FailureIndex::new(group.model, &judged.diagnosis));
    let mut shown = Vec::new();
    for &at in history.failures.iter().filter(|&&at| history.entries[at].why != Why::Explore) {
        let entry = &history.entries[at];
        let failure =
            judged.is_admitted[at].then(|| index.find(&log.observation(entry.run, history.tests[0])));
        if failure.is_some() || history.tally(entry.row).has_passed {
            shown.push((log.row(entry.row).clone(), failure));
        }
    }
    shown
}
