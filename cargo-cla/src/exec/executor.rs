//! Makes the runs that a diagnosis asks for, and journals each. It decides nothing about values or verdicts.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use anyhow::Result;
use cla_core::__private::{Conclusion, Describe, Diagnoser, Ending, Run, Setup, Stop, Want, Why, counted};
use cla_core::{Outcome, Report, Row};

use super::journal::Journal;
use super::lanes::in_parallel;
use super::news::News;
use super::process::{Limits, Ran};
use super::record::Record;
use super::subject::{Request, Subject};
use crate::console;
use crate::expected::{self, Applied, File};
use crate::interrupt::{self, Stopped};
use crate::results::{Tests, symptoms};
use crate::roster::{Member, Role, Roster, WHOLE, turns};

pub struct Executor<'a> {
    pub subject: &'a dyn Subject,
    pub journal: Journal,
    pub records: Vec<Record>,
    pub skip_status: Option<i32>,
    pub expected: Vec<File>,
}

/// The tests of one diagnosis, and what it has been told.
struct Told<'a> {
    subject: &'a dyn Subject,
    roster: &'a Roster,
    /// Those of its members that the diagnosis has.
    tests: Vec<&'a Member>,
    /// Whether the subject has named them. If not, a run tells of every test, if only by its silence.
    are_listed: bool,
    can_select: bool,
    expects_failures: bool,
    /// Whether some tests wait for a later turn.
    has_later_turns: bool,
    /// For each run that it was told of, the position of the record.
    records: Vec<usize>,
}

impl<'a> Told<'a> {
    fn runs(&self, record: &Record) -> Vec<Run> {
        // A command that stops at a failure which is expected has not passed the tests that come later.
        let is_cut_short = self.expects_failures
            && record.tests.as_ref().is_some_and(|tests| tests.stopped_early && tests.damage.is_none());
        let mut endings = Vec::new();
        for (test, Member { label: name, part, .. }) in self.tests.iter().enumerate() {
            let is_wanted = record.wanted.as_ref().is_none_or(|wanted| wanted.contains(name));
            let ending = match record.tests.as_ref().and_then(|tests| tests.results.get(name)) {
                Some(result) if result.is_unfinished => Some(Ending::Unfinished),
                Some(result) if self.are_listed => Some(Ending::from(result.observation())),
                _ if self.are_listed => None,
                _ if name == WHOLE && is_cut_short => Some(Ending::Skip),
                _ => (is_wanted || !record.is_selected).then(|| record.ending(name, *part)),
            };
            endings.extend(ending.map(|ending| (test, &**name, ending)));
        }
        record.runs(endings, self.can_select)
    }

    fn name(&self, test: usize) -> Option<&'a str> {
        Some(&*self.tests[test].label).filter(|&name| name != WHOLE)
    }
}

struct Words<'a>(&'a Told<'a>, &'a [Record]);

impl Describe for Words<'_> {
    fn rerun(&self, row: &Row, test: Option<usize>) -> Option<String> {
        let subject = self.0.subject;
        Some(subject.rerun(row, test.and_then(|test| self.0.name(test)).filter(|_| subject.can_select())))
    }

    fn gist(&self, run: usize) -> Option<String> {
        let output = self.1[self.0.records[run]].output();
        symptoms::ending(&output).map(str::to_owned).or_else(|| self.0.subject.error(&output))
    }
}

impl Executor<'_> {
    /// Runs a diagnosis to its end. It starts again, from the same runs, when they name a test that it lacks.
    pub fn diagnose(&mut self, without_tests: &Setup) -> Result<(Conclusion, Applied)> {
        let start = Instant::now();
        let mut locating = None;
        let news = News::new(&without_tests.model);
        loop {
            let mut setup = without_tests.clone();
            let listed = self.subject.roster(&self.failed());
            let are_listed = listed.is_some();
            let parse = |text: &str, member, package: &str| {
                self.subject.parse(text, member, package).unwrap_or_else(|| setup.model.parse(text).map(Some))
            };
            let applied = expected::apply(
                &self.expected,
                listed.unwrap_or_else(|| self.tests_named()),
                &setup,
                &parse,
            )?;
            let tests = applied.roster.add_to(&mut setup)?;
            setup.can_select = self.subject.can_select() && (are_listed || tests.len() > 1);
            let budget = interrupt::time_left().filter(|_| are_listed && setup.share.is_none());
            setup.turns = budget
                .map_or(Vec::new(), |left| turns(&tests, setup.array.len() + setup.explored.len(), left));
            let mut told = Told {
                subject: self.subject,
                roster: &applied.roster,
                tests,
                are_listed,
                can_select: setup.can_select,
                expects_failures: self.expected.iter().any(File::has_entries),
                has_later_turns: false,
                records: Vec::new(),
            };
            let mut diagnoser = Diagnoser::new(&setup)?;
            let (mut known, mut places) = (0, BTreeSet::new());
            while !self.lacks_a_test(&told) {
                for (at, record) in self.records.iter().enumerate().skip(known) {
                    if record.has_failed() && !self.records[..at].iter().any(Record::has_failed) {
                        diagnoser.suggest(self.subject.likely_rows(&record.output()));
                    }
                    let symptoms = record.observation.symptoms().iter();
                    let new: Vec<_> =
                        symptoms.filter(|symptom| places.insert(symptom.location.clone())).collect();
                    for (place, hint) in
                        if new.is_empty() { Vec::new() } else { self.subject.hints(&record.row, &new) }
                    {
                        diagnoser.hint(&place, hint);
                    }
                    for run in told.runs(record) {
                        told.records.push(at);
                        diagnoser.record(run);
                    }
                }
                known = self.records.len();
                let wants =
                    if self.subject.is_outdated() { Vec::new() } else { diagnoser.wants(start.elapsed()) };
                told.has_later_turns = diagnoser.has_later_turns();
                let stop = interrupt::check().err().filter(|_| !wants.is_empty());
                let ran = match wants.first().map(|want| want.why).filter(|_| stop.is_none()) {
                    None => {
                        stop.iter().for_each(|stop| diagnoser.stop(&Stop::CutShort(stop.0)));
                        let mut conclusion = self.noted(diagnoser.conclude(&Words(&told, &self.records)));
                        if stop.is_some() {
                            let advice =
                                "the same command with `--resume` goes on from the last finished run";
                            conclusion
                                .report
                                .notes
                                .extend(self.subject.slowest().into_iter().chain([advice.to_owned()]));
                        }
                        return Ok((conclusion, applied));
                    }
                    Some(Why::Row | Why::Explore) => self.run_planned(&setup, &told, wants, &news),
                    Some(_) => {
                        let bar = locating.get_or_insert_with(|| console::progress(None, "locating"));
                        news.of_the_search(&mut diagnoser, &|test| told.name(test), known, bar);
                        self.run(&setup, &told, &wants, &|record| news.of_a_run(record, bar))
                    }
                };
                ran.or_else(|error| error.downcast::<Stopped>().map(drop))?;
            }
        }
    }

    fn failed(&self) -> BTreeSet<&str> {
        let results = self
            .records
            .iter()
            .filter(|record| record.has_failed())
            .flat_map(|record| &record.tests)
            .flat_map(|tests| &tests.results);
        results.filter(|result| result.1.has_failed()).map(|named| &**named.0).collect()
    }

    fn lacks_a_test(&self, told: &Told<'_>) -> bool {
        let known: BTreeSet<&str> = told.tests.iter().map(|member| &*member.label).collect();
        if told.are_listed {
            !self.failed().is_subset(&known)
        } else {
            let roster = self.tests_named();
            roster.filtered != told.roster.filtered
                || roster.members.len() > told.roster.members.len()
                || roster
                    .members
                    .iter()
                    .any(|member| !matches!(member.role, Role::LeftOut) && !known.contains(&*member.label))
        }
    }

    /// The command as a whole, and the tests that have failed or are expected to. Where one can be run alone, also
    /// those that some rows did not test.
    fn tests_named(&self) -> Roster {
        let runs = || self.records.iter().flat_map(|record| &record.tests);
        let mut parts = BTreeMap::from([(WHOLE, 0)]);
        let mut outcomes: BTreeMap<&str, [bool; 2]> = BTreeMap::new();
        // Where passes are silent, a test may be there that no run names.
        let is_silent = runs().any(|tests| tests.silent_parts > 0);
        parts.extend(
            self.expected.iter().filter(|_| is_silent).flat_map(File::whole_names).map(|name| (name, 0)),
        );
        for (name, result) in runs().flat_map(|tests| &tests.results) {
            let seen = outcomes.entry(name).or_default();
            seen[usize::from(result.outcome.is_some())] = true;
            let is_expected = || seen[1] && self.expected.iter().any(|file| file.may_name(name));
            if result.has_failed() || *seen == [true; 2] && self.subject.can_select() || is_expected() {
                parts.insert(name, result.part);
            }
        }
        let varied =
            parts.iter().map(|(name, &part)| Member { part, ..Member::new(name, Role::UNCONDITIONAL) });
        // The command as a whole answers for the rest.
        let others = outcomes
            .keys()
            .filter(|name| !parts.contains_key(*name))
            .map(|name| Member::new(name, Role::LeftOut));
        let is_filtered = is_silent || runs().all(|tests| tests.is_filtered || tests.stopped_early);
        Roster {
            members: varied.chain(others).collect(),
            known_bugs: Vec::new(),
            filtered: Vec::from_iter(is_filtered.then(String::new)),
        }
    }

    fn noted(&self, mut conclusion: Conclusion) -> Conclusion {
        let notes = &mut conclusion.report.notes;
        if self
            .records
            .iter()
            .flat_map(|record| &record.tests)
            .any(|tests| tests.stopped_early && tests.any_failed())
        {
            notes.push("the command stops at a failure, so any later tests did not run; give it `--no-fail-fast`, or the like".to_owned());
        }
        if !conclusion.held.is_empty() {
            notes.push(format!(
                "checked, and still there: {}",
                counted(conclusion.held.len(), "expected failure")
            ));
        }
        if conclusion.is_red && self.records.iter().any(Record::has_failed) {
            notes.push(format!("the output of each run is in {}", self.journal.folder.display()));
        }
        conclusion
    }

    fn run_planned(
        &mut self,
        setup: &Setup,
        told: &Told<'_>,
        wants: Vec<Want>,
        news: &News<'_>,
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
                for run in told.runs(&record).iter().take(usize::from(is_traced)) {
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
        let names: Vec<String> = want.tests.iter().map(|&test| told.tests[test].label.clone()).collect();
        let is_ours = told.can_select && !matches!(want.why, Why::Row | Why::Explore);
        let tests = Some(&names[..])
            .filter(|names| (is_ours || told.are_listed) && !names.iter().any(|name| name == WHOLE));
        let log = self.new_log(setup, want, tests, number)?;
        let limits = Limits { timeout: want.limit, skip_status: self.skip_status, ..Limits::default() };
        let Ran { mut outcome, mut tests, is_selected, time, .. } = self.subject.run(&Request {
            row: &want.row,
            tests,
            log: &log,
            limits,
            is_a_row: !is_ours,
            roster: told.roster,
        })?;

        let record = |outcome, tests| Record::from_log(want.row.clone(), outcome, log.clone(), tests);
        if tests.is_none() && outcome.is_some() && self.subject.has_tests() {
            // A command that exits with 0 may have meant to allow for the failures that it printed.
            let is_telling = |tests: &Tests| outcome == Some(Outcome::Fail) || !tests.any_failed();
            tests = Tests::from_output(&record(None, None).output()).filter(is_telling);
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
            wanted: is_ours.then_some(names),
            is_selected,
            why: want.why,
            time,
            ..record(outcome, tests)
        })
    }

    /// A new file, named after the row or the run's `number`, that starts with the command.
    fn new_log(
        &self,
        setup: &Setup,
        want: &Want,
        tests: Option<&[String]>,
        number: usize,
    ) -> Result<PathBuf> {
        let rows = setup.array.len();
        let position = setup.array.iter().position(|row| *row == want.row).filter(|_| want.why == Why::Row);
        let label = position.map_or("extra".to_owned(), |position| Report::row_label(position, rows));
        let mut count = if position.is_some() { 1 } else { number.saturating_sub(rows) + 1 };
        let only = if let Some([only]) = tests { Some(&**only) } else { None };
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
