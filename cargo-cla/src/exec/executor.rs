//! Makes the runs that a diagnosis asks for, and journals each. It decides nothing about values or verdicts.

use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use anyhow::Result;
use cla_core::__private::{
    Conclusion, Depth, Describe, Diagnoser, Ending, Reason, Setup, Stop, Want, Why, counted,
};
use cla_core::{Model, Outcome, Report, Row, Verdict};

use super::journal::CommandJournal;
use super::lanes::in_parallel;
use super::news::EarlyFailures;
use super::record::{Record, output_in};
use super::subject::{Ran, RunRequest, Subject, TOOL_VARIABLES};
use super::told::{Told, tests_named};
use crate::console;
use crate::expected::{Checker, Claims, File};
use crate::interrupt::{self, Stopped};
use crate::process::{Exit, ProcessLimits};
use crate::results::{Tests, is_in_a_library};
use crate::roster::{Member, MemberRole, Roster, WHOLE, turns};

pub struct CommandExecutor<'a> {
    pub subject: &'a dyn Subject,
    pub journal: CommandJournal,
    pub records: Vec<Record>,
    pub skip_status: Option<i32>,
    pub expected: Vec<File>,
}

/// A finished diagnosis.
pub struct Diagnosed {
    pub conclusion: Conclusion,
    pub roster: Roster,
    pub checker: Checker,
    /// For each member, its failures that were not expected.
    pub failures: Vec<Vec<(Row, Ending)>>,
}

struct Words<'a>(&'a CommandExecutor<'a>, &'a Told<'a>);

impl Describe for Words<'_> {
    fn rerun(&self, row: &Row, test: Option<usize>) -> Option<String> {
        let only = test.filter(|&test| self.1.name(test).is_some() && self.0.subject.can_select());
        Some(self.0.subject.rerun(row, only.map(|test| self.1.member(test))))
    }

    fn gist(&self, run: usize) -> Option<String> {
        let record = &self.0.records[self.1.records[run]];
        let output = record.output();
        record.untold_ending(&output).or_else(|| crate::results::symptoms::first_error(&output))
    }

    fn log(&self, run: usize) -> Option<String> {
        let path = self.0.records[self.1.records[run]].log.as_ref()?;
        Some(path.strip_prefix(std::env::current_dir().ok()?).unwrap_or(path).display().to_string())
    }
}

/// What is gathered from the records while one diagnosis goes on.
struct Gathered {
    checker: Checker,
    failures: Vec<Vec<(Row, Ending)>>,
    /// The rows with which some test has passed.
    passing: BTreeSet<Row>,
    /// The places that hints have been sought for.
    places: BTreeSet<Option<String>>,
}

impl CommandExecutor<'_> {
    /// Runs a diagnosis to its end. It starts again, from the same runs, when they name a test that it lacks, or
    /// contest one that is expected to fail.
    pub fn diagnose(&mut self, without_tests: &Setup) -> Result<Diagnosed> {
        let start = Instant::now();
        let mut locating = None;
        let news = EarlyFailures::new(&without_tests.model);
        let mut contested = BTreeSet::new();
        loop {
            let mut setup = without_tests.clone();
            let listed = self.subject.roster(&self.failed());
            let are_listed = listed.is_some();
            let mut roster = listed.unwrap_or_else(|| self.tests_named());
            let parse = |text: &str, member: usize| {
                let package = &roster.members[member].package;
                self.subject.parse(text, member, package).unwrap_or_else(|| setup.model.parse_partly(text))
            };
            let checker = Checker::new(Claims::new(&self.expected, &roster, &setup, &parse)?);
            for (at, member) in
                roster.members.iter_mut().enumerate().filter(|it| !contested.contains(&it.1.label))
            {
                member.set_aside = checker.conditions(at);
            }
            let tests = roster.add_to(&mut setup)?;
            setup.can_select = self.subject.can_select() && (are_listed || tests.len() > 1);
            if let Some(left) = interrupt::time_left().filter(|_| are_listed && setup.share.is_none()) {
                let members = Vec::from_iter(tests.iter().map(|&at| &roster.members[at]));
                setup.turns = turns(&members, setup.array.len() + setup.explored.len(), left);
            }
            let mut told = Told {
                roster: &roster,
                tests,
                are_listed,
                can_select: setup.can_select,
                expects_failures: self.expected.iter().any(File::has_entries),
                has_later_turns: false,
                records: Vec::new(),
            };
            let mut diagnoser = Diagnoser::new(&setup)?;
            let failures = vec![Vec::new(); roster.members.len()];
            let mut gathered =
                Gathered { checker, failures, passing: BTreeSet::new(), places: BTreeSet::new() };
            let mut known = 0;
            while !self.lacks_a_test(&told, known) {
                (known..self.records.len())
                    .for_each(|at| self.tell(at, &mut told, &mut diagnoser, &mut gathered));
                known = self.records.len();
                let before = contested.len();
                contested
                    .extend(gathered.checker.contested.iter().map(|&at| roster.members[at].label.clone()));
                if contested.len() > before {
                    break;
                }

                let mut wants =
                    if self.subject.is_outdated() { Vec::new() } else { diagnoser.wants(start.elapsed()) };
                told.has_later_turns = diagnoser.has_later_turns();
                // A command's rows run all of its tests, and so check its entries too.
                let has_rows = wants.first().is_some_and(|want| matches!(want.why, Why::Row | Why::Explore));
                if !self.subject.is_outdated() && (are_listed || !has_rows) {
                    let position = |member: usize| told.tests.binary_search(&member).expect("it is varied");
                    let checks =
                        gathered.checker.wants(&roster, &setup, &|member| diagnoser.is_due(position(member)));
                    let want = |(row, members): (Row, Vec<usize>)| {
                        let want = Want::new(row, members.into_iter().map(position).collect(), Why::KnownBug);
                        Want { reason: Reason::ExpectedFailure, limit: setup.limits.timeout, ..want }
                    };
                    wants = if checks.is_empty() { wants } else { checks.into_iter().map(want).collect() };
                }
                let stop = interrupt::check().err().filter(|_| !wants.is_empty());
                let ran = match wants.first().map(|want| want.why).filter(|_| stop.is_none()) {
                    None => {
                        stop.iter().for_each(|stop| diagnoser.stop(&Stop::CutShort(stop.0)));
                        let mut conclusion = diagnoser.conclude(&Words(self, &told));
                        self.complete(&mut conclusion, &setup, &roster, &gathered, stop);
                        let Gathered { checker, failures, .. } = gathered;
                        return Ok(Diagnosed { conclusion, roster, checker, failures });
                    }
                    Some(Why::Row | Why::Explore) => self.run_planned(&setup, &told, wants, &news),
                    Some(why) => {
                        let bar = locating.get_or_insert_with(|| console::progress(None, "locating"));
                        match why {
                            Why::KnownBug => bar.set_message("checking what is expected to fail"),
                            _ => news.of_the_search(&mut diagnoser, &|test| told.name(test), known, bar),
                        }
                        self.run(&setup, &told, &wants, &|record| news.of_a_run(record, bar))
                    }
                };
                ran.or_else(|error| error.downcast::<Stopped>().map(drop))?;
            }
        }
    }

    /// Tells the diagnosis of a record, less what is set aside, and with what is expected as a pass.
    fn tell(&self, at: usize, told: &mut Told<'_>, diagnoser: &mut Diagnoser<'_>, gathered: &mut Gathered) {
        let (record, Gathered { checker, failures, passing, places }) = (&self.records[at], gathered);
        if record.has_failed() && !self.records[..at].iter().any(Record::has_failed) {
            diagnoser.suggest(self.subject.likely_rows(&record.output()));
        }
        let symptoms = record.observation.symptoms().iter();
        let new: Vec<_> = symptoms.filter(|symptom| places.insert(symptom.location.clone())).collect();
        for (place, hint) in if new.is_empty() { Vec::new() } else { self.subject.hints(record, &new) } {
            diagnoser.hint(&place, hint);
        }

        let mut endings = Vec::new();
        let is_alone = !told.can_select || record.wanted.as_ref().is_some_and(|tests| tests.len() == 1);
        for (test, ending) in told.endings(record) {
            let (member, Member { label, role, set_aside, .. }) = (told.tests[test], told.member(test));
            checker.note(member, &record.row, &ending, is_alone);
            let is_whole_with_a_failure = label == WHOLE && record.has_failed();
            if ending == Ending::Pass
                && matches!(role, MemberRole::Varied { .. })
                && !is_whole_with_a_failure
                && !passing.contains(&record.row)
            {
                passing.insert(record.row.clone());
            }
            if set_aside.iter().any(|condition| condition.holds(&record.row)) {
                continue;
            }
            let ending = if checker.expects(member, &record.row, &ending) { Ending::Pass } else { ending };
            failures[member]
                .extend(matches!(ending, Ending::Fail(_)).then(|| (record.row.clone(), ending.clone())));
            endings.push((test, &**label, ending));
        }
        // A command's other tests may have passed beside those that are told of.
        if !told.are_listed
            && record
                .tests
                .iter()
                .flat_map(|tests| tests.results.values())
                .any(|it| it.outcome == Some(Outcome::Pass))
        {
            passing.insert(record.row.clone());
        }
        for run in record.runs(endings, told.can_select) {
            told.records.push(at);
            diagnoser.record(run);
        }
    }

    fn failed(&self) -> BTreeSet<&str> {
        self.records.iter().flat_map(Record::failed_tests).collect()
    }

    fn tests_named(&self) -> Roster {
        tests_named(&self.records, &self.expected, self.subject.can_select())
    }

    /// Whether the records after the `known` ones have changed which tests there are.
    fn lacks_a_test(&self, told: &Told<'_>, known: usize) -> bool {
        if told.are_listed {
            let labels: BTreeSet<&str> =
                told.tests.iter().map(|&at| &*told.roster.members[at].label).collect();
            let mut results =
                self.records[known..].iter().flat_map(|it| &it.tests).flat_map(|it| &it.results);
            return results.any(|(name, result)| result.has_failed() && !labels.contains(&**name));
        }
        let outline = |roster: &Roster| {
            let members =
                roster.members.iter().map(|it| (it.label.clone(), matches!(it.role, MemberRole::LeftOut)));
            (Vec::from_iter(members), roster.unseen.clone())
        };
        outline(&self.tests_named()) != outline(told.roster)
    }

    /// Adds to a conclusion what only this executor knows.
    fn complete(
        &self,
        conclusion: &mut Conclusion,
        setup: &Setup,
        roster: &Roster,
        gathered: &Gathered,
        stop: Option<Stopped>,
    ) {
        let (Conclusion { report, is_red, held, .. }, checker) = (conclusion, &gathered.checker);
        let mut complaints = checker.complaints(&self.expected, roster);
        let is_unchecked = stop.as_ref().filter(|_| !checker.is_finished());
        complaints
            .extend(is_unchecked.map(|stop| format!("{stop} before all expected failures were checked")));
        let results = self.records.iter().filter(|it| !it.is_selected).flat_map(|it| &it.tests);
        let most = results.clone().map(|tests| tests.results.len()).max();
        let mut stopped = results.filter(|tests| tests.stopped_early && tests.any_failed());
        *is_red |= !complaints.is_empty() || stopped.clone().any(|tests| Some(tests.results.len()) < most);
        if *is_red && report.verdict == Verdict::Pass {
            report.verdict = Verdict::Incomplete;
        }
        let mut libraries = HashMap::new();
        for failure in report.failures.iter_mut().filter(|failure| failure.panicked) {
            // A doctest's own code is in the library's file.
            let is_a_doctest = |place: &str| {
                failure.test.iter().any(|test| place.starts_with(test.split(" - ").next().unwrap_or(test)))
            };
            let place =
                failure.location.clone().filter(|place| failure.test.is_some() && !is_a_doctest(place));
            failure.in_library = place
                .is_some_and(|place| *libraries.entry(place).or_insert_with_key(|it| is_in_a_library(it)));
        }

        let notes = &mut report.notes;
        notes.splice(..0, complaints);
        notes.extend(stopped.next().map(|_| {
            "the command stops at a failure, so any later tests did not run; give it `--no-fail-fast`, or the like".to_owned()
        }));
        notes.extend(
            (!held.is_empty())
                .then(|| format!("checked, and still there: {}", counted(held.len(), "known bug"))),
        );
        let is_whole = stop.is_none()
            && !matches!(setup.depth, Depth::Share(_))
            && self.expected.iter().any(File::has_entries);
        let unpassed =
            if is_whole { unpassed(&setup.model, &setup.array, &gathered.passing) } else { Vec::new() };
        notes.extend(checker.notes(&self.expected, roster, &unpassed));
        if *is_red && self.records.iter().any(Record::has_failed) {
            notes.push(format!("the output of each run is in {}", self.journal.folder.display()));
        }
        if stop.is_some() {
            let advice = "the same command with `--resume` goes on from the last finished run";
            notes.extend(self.subject.slowest().into_iter().chain([advice.to_owned()]));
        }
    }

    fn run_planned(
        &mut self,
        setup: &Setup,
        told: &Told<'_>,
        wants: Vec<Want>,
        news: &EarlyFailures<'_>,
    ) -> Result<()> {
        let doing = if wants[0].why == Why::Row { "running rows" } else { "exploring" };
        let mut rows: Vec<Row> = wants.iter().map(|want| want.row.clone()).collect();
        self.subject.arrange(&mut rows);
        let mut wants: HashMap<Row, Want> = wants.into_iter().map(|want| (want.row.clone(), want)).collect();
        let wants: Vec<Want> = rows.iter().filter_map(|row| wants.remove(row)).collect();
        let (bar, failed) = (console::progress(Some(wants.len()), doing), AtomicUsize::new(0));
        self.run(setup, told, &wants, &|record| {
            bar.inc(1);
            if record.has_failed() {
                bar.set_message(format!("{doing}, {} failed", failed.fetch_add(1, Ordering::Relaxed) + 1));
            }
            news.of_a_run(record, &bar);
        })
    }

    fn run(
        &mut self,
        setup: &Setup,
        told: &Told<'_>,
        wants: &[Want],
        on_each: &(dyn Fn(&Record) + Sync),
    ) -> Result<()> {
        let is_traced = std::env::var_os("CLA_TRACE").is_some_and(|value| !value.is_empty() && value != "0");
        let (alone, together): (Vec<&Want>, Vec<&Want>) = wants.iter().partition(|want| want.is_alone);
        for (wants, jobs) in [(together, setup.limits.width), (alone, 1)] {
            // Builds have a folder each, and cannot disturb one another.
            let has_overlapped = jobs.min(wants.len()) > 1 && !setup.is_repeatable;
            let (finished, result) = in_parallel(&wants, jobs, &|at, want| {
                let number = self.records.len() + at;
                let record = Record { has_overlapped, ..self.run_one(setup, told, want, number)? };
                self.journal.append(&setup.model, &record)?;
                let endings = if is_traced { told.endings(&record) } else { Vec::new() };
                let endings =
                    endings.into_iter().map(|(test, ending)| (test, &*told.member(test).label, ending));
                if let Some(run) = record.runs(endings.collect(), told.can_select).first() {
                    console::note(run.trace(number + 1, want.reason, &setup.model).trim_end());
                }
                on_each(&record);
                Ok(record)
            });
            self.records.extend(finished);
            result?;
        }
        Ok(())
    }

    fn run_one(&self, setup: &Setup, told: &Told<'_>, want: &Want, number: usize) -> Result<Record> {
        interrupt::check()?;
        std::thread::sleep(want.pause);
        let members: Vec<&Member> = want.tests.iter().map(|&test| told.member(test)).collect();
        let is_a_row = matches!(want.why, Why::Row | Why::Explore);
        let is_ours = told.can_select && !is_a_row;
        let tests = Some(&members[..])
            .filter(|all| (is_ours || told.are_listed) && all.iter().all(|it| it.label != WHOLE));
        let limits = ProcessLimits { timeout: want.limit, ..ProcessLimits::default() };
        let attempt = || {
            let log = self.new_log(setup, want, tests, number)?;
            let request =
                RunRequest { row: &want.row, tests, log: &log, limits, is_a_row, roster: told.roster };
            anyhow::Ok((self.subject.run(&request)?, output_in(&log), log))
        };
        let (Ran { mut outcome, exit, mut tests, is_selected, time }, output, log) =
            TOOL_VARIABLES.run(attempt, |ran, text| ran.as_ref().is_ok_and(|ran| ran.1.contains(text)))?;
        if self.skip_status.is_some_and(|status| exit == Some(Exit::Code(status))) {
            (outcome, tests) = (None, None);
        }
        if tests.is_none() && outcome.is_some() && self.subject.has_tests() {
            // A command that exits with 0 may have meant to allow for the failures that it printed.
            let is_telling = |tests: &Tests| outcome == Some(Outcome::Fail) || !tests.any_failed();
            tests = Tests::from_output(&output).filter(is_telling);
        }
        // Results that are cut short or malformed are never a pass.
        if outcome.is_some()
            && tests.as_ref().is_some_and(|tests| tests.damage.is_some() || tests.any_failed())
        {
            outcome = Some(Outcome::Fail);
        }
        let is_selected = is_selected && is_ours;
        tests.iter_mut().for_each(|tests| tests.is_partial |= told.has_later_turns);
        Ok(Record {
            wanted: is_ours.then(|| members.iter().map(|member| member.label.clone()).collect()),
            is_selected,
            why: want.why,
            time,
            ..Record::from_log(want.row.clone(), outcome, exit, log, tests)
        })
    }

    /// A new file, named after the row or the run's `number`, that starts with the command.
    fn new_log(
        &self,
        setup: &Setup,
        want: &Want,
        tests: Option<&[&Member]>,
        number: usize,
    ) -> Result<PathBuf> {
        let rows = setup.array.len();
        let position = setup.array.iter().position(|row| *row == want.row).filter(|_| want.why == Why::Row);
        let label = position.map_or("extra".to_owned(), |position| Report::row_label(position, rows));
        let mut count = if position.is_some() { 1 } else { number.saturating_sub(rows) + 1 };
        let only = if let Some([only]) = tests { Some(*only) } else { None };
        loop {
            let name = if count == 1 && position.is_some() {
                format!("{label}.log")
            } else {
                format!("{label}-{count}.log")
            };
            let path = self.journal.folder.join(name);
            match std::fs::File::create_new(&path) {
                Ok(mut file) => {
                    writeln!(file, "$ {}", self.subject.rerun(&want.row, only).replace('\n', " "))?;
                    return Ok(path);
                }
                Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => count += 1,
                Err(error) => anyhow::bail!("cannot write {}: {error}", path.display()),
            }
        }
    }
}

/// The values that some of the `rows` have, and none that is `passing`.
fn unpassed(model: &Model, rows: &[Row], passing: &BTreeSet<Row>) -> Vec<String> {
    let values = |row: &Row| Vec::from_iter(row.indices().enumerate());
    let passed: BTreeSet<(usize, usize)> = passing.iter().flat_map(values).collect();
    let all: BTreeSet<(usize, usize)> = rows.iter().flat_map(values).collect();
    let name = |&(factor, value): &(usize, usize)| {
        format!("{} = {}", model.factors()[factor].name(), model.factors()[factor].values()[value])
    };
    all.difference(&passed).map(name).collect()
}
