//! Brings files of expected failures up to date with a verdict.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cla_core::__private::{Conclusion, counted, named as listed, shortened};
use cla_core::{Expr, Model, Report, ReportedFailure, Row, Verdict};

use super::apply::{Applied, named};
use super::file::File;
use crate::roster::{Role, Roster};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Accept {
    /// Tests that fail under a confirmed cause
    Failures,
    /// Also those that crash or hang
    All,
}

pub struct Acceptor<'a> {
    which: Accept,
    model: &'a Model,
    first_row: Row,
    /// Each test and condition that has been added. One that then proves stale is not added again.
    added: BTreeSet<(String, String)>,
    /// What has been done to each file, in words.
    changes: BTreeMap<usize, Vec<String>>,
    /// The tests that the last verdict has and that cannot be accepted, by the reason.
    refused: BTreeMap<&'static str, Vec<String>>,
}

/// Tests that fail under one condition, and how the first does.
#[derive(Default)]
struct Cause {
    tests: BTreeSet<usize>,
    why: String,
}

fn why(failure: &ReportedFailure) -> String {
    let place = failure.location.iter().map(String::as_str);
    shortened(
        &place.chain([&*failure.message]).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": "),
    )
}

impl<'a> Acceptor<'a> {
    pub fn new(which: Accept, model: &'a Model, first_row: Row) -> Self {
        Self {
            which,
            model,
            first_row,
            added: BTreeSet::new(),
            changes: BTreeMap::new(),
            refused: BTreeMap::new(),
        }
    }

    /// Removes what is stale and adds what is confirmed, in memory. Says whether anything changed, and so
    /// whether there is another verdict to be had.
    pub fn update(&mut self, files: &mut [File], applied: &Applied, conclusion: &Conclusion) -> Result<bool> {
        let count = |changes: &BTreeMap<usize, Vec<String>>| changes.values().flatten().count();
        let before = count(&self.changes);
        let stale = applied.places.iter().filter(|place| conclusion.stale.contains(&place.0));
        let stale: BTreeSet<_> = stale.map(|bug| bug.1).collect();
        for &(at, entry, name) in stale.iter().rev() {
            let (file, stale_entry) = (&files[at], &files[at].entries[entry]);
            if name.is_some() && stale.contains(&(at, entry, None)) {
                continue;
            }
            let names = name.map_or(&stale_entry.tests[..], |name| &file.entries[entry].tests[name..=name]);
            self.note(at, "removed", &stale_entry.when, names);
            match name {
                Some(name) => files[at].remove_name(entry, name)?,
                None => files[at].remove_entry(entry)?,
            }
        }

        let causes = self.causes(&applied.roster, &conclusion.report);
        for (at, file) in files.iter_mut().enumerate() {
            for (when, cause) in &causes {
                for (binary, names) in names_for(file, &applied.roster, &cause.tests) {
                    let is_its = |entry: &super::file::Entry| {
                        let is_the_same = self.model.parse(&entry.when).ok() == self.model.parse(when).ok();
                        is_the_same && entry.binary == binary && !entry.sometimes
                    };
                    match file.entries.iter().position(is_its) {
                        Some(entry) => file.add_names(entry, &names)?,
                        None => file.add_entry(&names, binary.as_deref(), when, &cause.why)?,
                    }
                    self.note(at, "added", when, &names);
                }
            }
        }
        Ok(count(&self.changes) > before)
    }

    fn note(&mut self, file: usize, verb: &str, when: &str, names: &[String]) {
        let names = listed(names).replace('\n', "\n             ");
        self.changes
            .entry(file)
            .or_default()
            .push(format!("  {:<10} {when}\n             {names}\n", format!("{verb}:")));
    }

    /// What may be accepted, by its condition.
    fn causes(&mut self, roster: &Roster, report: &Report) -> BTreeMap<String, Cause> {
        let mut failures: BTreeMap<&String, Vec<usize>> = BTreeMap::new();
        for (at, failure) in report.failures.iter().enumerate() {
            failures.entry(failure.test.as_ref().unwrap_or(&report.name)).or_default().push(at);
        }
        self.refused.clear();
        let mut causes: BTreeMap<String, Cause> = BTreeMap::new();
        for (label, failures) in failures {
            let test = roster
                .members
                .iter()
                .position(|member| member.label == *label && matches!(member.role, Role::Varied { .. }));
            let (accepted, refusal) = match test {
                Some(_) => self.judge(report, &failures),
                None => (Vec::new(), Some("not a test whose values are varied")),
            };
            refusal
                .into_iter()
                .for_each(|reason| self.refused.entry(reason).or_default().push(label.clone()));
            for (when, failure) in
                accepted.into_iter().filter(|cause| self.added.insert((label.clone(), cause.0.clone())))
            {
                let cause = causes
                    .entry(when)
                    .or_insert_with(|| Cause { why: why(&report.failures[failure]), ..Cause::default() });
                cause.tests.extend(test);
            }
        }
        causes
    }

    /// Of one test's failures: each condition that may be accepted, with its failure; and why any is not.
    fn judge(&self, report: &Report, failures: &[usize]) -> (Vec<(String, usize)>, Option<&'static str>) {
        let conditions =
            |&at: &usize| report.confirmed_conditions(at).into_iter().map(move |when| (when, at));
        let any_of = |all: &[(String, usize)]| {
            Expr::Any(all.iter().filter_map(|cause| self.model.parse(&cause.0).ok()).collect())
        };
        let has = |verdict| failures.iter().any(|&at| report.failures[at].verdict == Some(verdict));
        let all: Vec<_> = failures.iter().flat_map(conditions).collect();
        let is_at_the_first = |&at: &usize| {
            report.failures[at].example.as_ref().is_some_and(|settings| settings.iter().len() == 0)
        };
        if has(Verdict::AlwaysFails)
            || any_of(&all).holds(&self.first_row)
            || failures.iter().any(is_at_the_first)
        {
            return (Vec::new(), Some("fails at the first values"));
        }
        if has(Verdict::Flaky) {
            return (Vec::new(), Some("flaky"));
        }
        let is_barred = |&at: &usize| report.failures[at].crashed && self.which != Accept::All;
        let (crashes, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|cause| is_barred(&cause.1));
        if !failures.iter().any(is_barred) {
            let is_unexplained = |at: &usize| conditions(at).next().is_none();
            return (others, failures.iter().any(is_unexplained).then_some("no confirmed cause"));
        }
        // To keep the test away from its other causes must not hide the crash.
        let stays =
            self.model.conflicts_with(&Expr::All(vec![any_of(&crashes), !any_of(&others)])) == Ok(None);
        (if stays { others } else { Vec::new() }, Some("a crash or a hang, which needs `--accept=all`"))
    }

    /// Writes the files that have changed, and says what was done.
    pub fn save(self, files: &[File]) -> Result<String> {
        let mut text = String::new();
        for (at, changes) in self.changes {
            files[at].save()?;
            let entries = counted(files[at].entries.len(), "entry").replace("entrys", "entries");
            text += &format!("cla: {} now has {entries}\n{}", files[at].source.path, changes.concat());
        }
        if text.is_empty() {
            text += "cla: no expected failure was added or removed\n";
        }
        for (reason, tests) in self.refused {
            text += &format!(
                "cla: not accepted ({reason}): {}\n",
                listed(&tests).replace('\n', "\n             ")
            );
        }
        Ok(text)
    }
}

/// The fewest names that stand in a file for just these tests, by the binary that they must be tied to.
fn names_for(file: &File, roster: &Roster, tests: &BTreeSet<usize>) -> BTreeMap<Option<String>, Vec<String>> {
    let mut all: BTreeMap<Option<String>, Vec<String>> = BTreeMap::new();
    let mut left: BTreeSet<usize> =
        file.members(roster, None).into_iter().filter(|at| tests.contains(at)).collect();
    while let Some(test) = left.pop_first() {
        let member = &roster.members[test];
        let modules = member.name.match_indices("::").map(|(end, _)| format!("{}::*", &member.name[..end]));
        let names: Vec<String> =
            modules.filter(|_| file.sees_all(roster)).chain([member.name.clone()]).collect();
        let mut choices = [None, member.binary.first()].into_iter().flat_map(|binary| {
            let among = file.members(roster, binary);
            names.iter().map(move |name| (binary, name, named(name, roster, &among)))
        });
        let fits = |pattern: &(_, &String, Vec<usize>)| {
            pattern.2.iter().all(|at| tests.contains(at))
                && (pattern.2.len() > 1 || *pattern.1 == member.name)
        };
        let (binary, name, covered) = choices.find(fits).unwrap_or((None, &member.label, Vec::new()));
        left.retain(|at| !covered.contains(at));
        all.entry(binary.cloned()).or_default().push(name.clone());
    }
    all
}
