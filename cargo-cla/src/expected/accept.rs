//! Brings files of expected failures up to date with a verdict.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use cla_core::__private::{Ending, Wording, counted, named};
use cla_core::{Model, Report, Row, Symptom, Verdict};

use super::check::Checker;
use super::claims::Place;
use super::edit::{Changes, NewEntry};
use super::file::{File, VERSION};
use super::way::Way;
use crate::roster::{Member, MemberRole, Roster};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Accept {
    /// Tests that fail under a confirmed cause
    Failures,
    /// Also those that crash or hang
    All,
}

/// A diagnosis, with all that it rests on.
pub struct Findings<'a> {
    pub report: &'a Report,
    pub roster: &'a Roster,
    pub checker: &'a Checker,
    /// For each member, how it has failed in each run.
    pub failures: &'a [Vec<(Row, Ending)>],
    /// Whether its runs were made by this command, and not kept from the last. Only those may remove an entry.
    pub is_fresh: bool,
}

pub struct Acceptor<'a> {
    which: Accept,
    prunes: bool,
    model: &'a Model,
    first_row: Row,
    /// Each test, condition and way that has been added. One that then proves stale is not added again.
    added: BTreeSet<(String, String, Way)>,
    accepted: BTreeSet<String>,
    /// The `why` of each test that has been taken out of an entry, by its label. A new entry for it gets that.
    reasons: HashMap<String, String>,
    /// What has been done to each file, in words.
    done: BTreeMap<usize, Vec<String>>,
    /// The tests that the last verdict has and that cannot be accepted, by the reason.
    refused: BTreeMap<&'static str, Vec<String>>,
}

fn indented(names: &[String]) -> String {
    named(names).replace('\n', "\n             ")
}

impl<'a> Acceptor<'a> {
    pub fn new(which: Accept, prunes: bool, model: &'a Model, first_row: Row) -> Self {
        let (added, accepted, reasons, done, refused) = Default::default();
        Self { which, prunes, model, first_row, added, accepted, reasons, done, refused }
    }

    /// Removes what is stale and adds what is confirmed, in memory. Says whether anything changed, and so
    /// whether there is another verdict to be had.
    pub fn update(&mut self, files: &mut [File], findings: &Findings<'_>) -> Result<bool> {
        let mut changes = vec![Changes::default(); files.len()];
        if findings.is_fresh {
            self.remove(files, findings, &mut changes);
        }
        // The rest would be accepted by an old entry's looser terms, or refused by a new one's.
        let is_old = |file: &File| file.version < VERSION && !file.entries.is_empty();
        for (at, file) in files.iter().enumerate().filter(|it| is_old(it.1) && findings.is_fresh) {
            self.upgrade(file, at, findings, &mut changes[at]);
        }
        for (member, when, way) in self.causes(findings) {
            let member = &findings.roster.members[member];
            let at = files.iter().position(|file| file.is_for(member));
            let Some(at) = at.filter(|&at| findings.is_fresh || !is_old(&files[at])) else { continue };
            if self.added.insert((member.label.clone(), when.clone(), way.clone())) {
                self.accepted.extend([member.label.clone(), member.printed_name().to_owned()]);
                changes[at].add(entry_for(member, when, way, self.reasons.get(&member.label)), &member.name);
            }
        }

        let mut has_changed = false;
        for ((at, file), changes) in
            files.iter_mut().enumerate().zip(changes).filter(|it| it.1 != Changes::default())
        {
            let mut lines = BTreeMap::<_, Vec<String>>::new();
            for &(entry, name) in changes.removed.iter().filter(|it| !changes.moved.contains(it)) {
                let entry = &file.entries[entry];
                lines.entry(("removed:", &entry.when)).or_default().push(entry.tests[name].clone());
            }
            for (entry, names) in &changes.added {
                lines.entry(("added:", &entry.when)).or_default().extend(names.iter().cloned());
            }
            let done = self.done.entry(at).or_default();
            done.extend(changes.upgrades.then(|| format!("  upgraded:  to version {VERSION}\n")));
            done.extend(lines.iter().map(|((verb, when), names)| {
                format!("  {verb:<10} {when}\n             {}\n", indented(names))
            }));
            file.change(&changes)?;
            has_changed = true;
        }
        Ok(has_changed)
    }

    /// The tests that have been accepted, by each name that a run may have for them.
    pub fn accepted(&self) -> &BTreeSet<String> {
        &self.accepted
    }

    fn remove(
        &mut self,
        files: &[File],
        Findings { checker, roster, .. }: &Findings<'_>,
        changes: &mut [Changes],
    ) {
        let mut places: Vec<Place> = if self.prunes { checker.claims.absent.clone() } else { Vec::new() };
        for (at, claim) in checker.claims.all.iter().enumerate() {
            let (file, entry, _) = claim.places[0];
            let is_removed = checker.is_stale(at) || self.prunes && checker.is_unseen(at);
            places.extend(claim.places.iter().filter(|_| is_removed));
            // Such a test may still fail under a part of the condition, for the same reason.
            if let Some(why) =
                files[file].entries[entry].why.as_ref().filter(|_| is_removed || claim.way == Way::Any)
            {
                let members = claim.members.iter().map(|&member| &roster.members[member]);
                self.reasons.extend(members.map(|member| (member.label.clone(), why.clone())));
            }
        }
        places.into_iter().for_each(|(file, entry, name)| _ = changes[file].removed.insert((entry, name)));
    }

    /// Gives each test of a file of version 1 the way in which it has failed. Patterns, and names that no run has
    /// shown anything of, stay as they are.
    fn upgrade(
        &self,
        file: &File,
        at: usize,
        Findings { checker, roster, .. }: &Findings<'_>,
        changes: &mut Changes,
    ) {
        changes.upgrades = true;
        let claims = checker.claims.all.iter().zip(&checker.evidence);
        for (claim, evidence) in
            claims.filter(|it| it.0.places[0].0 == at && it.0.way == Way::Any && !it.1.shown.is_empty())
        {
            let position = claim.places[0].1;
            let entry = &file.entries[position];
            let places = claim.places.iter().map(|place| (position, place.2));
            let whole: Vec<_> =
                places.filter(|it| !entry.sometimes && !entry.tests[it.1].contains('*')).collect();
            let names: BTreeSet<&String> = whole.iter().map(|place| &entry.tests[place.1]).collect();
            let mut new = Changes::default();
            for (&member, symptom) in &evidence.shown {
                let member = &roster.members[member];
                let is_named = [&member.name, &member.label]
                    .into_iter()
                    .chain(&member.old_name)
                    .any(|it| names.contains(it));
                // What stays will accept no crash.
                if is_named || symptom.crashed {
                    new.add(
                        entry_for(member, entry.when.clone(), Way::of(symptom), entry.why.as_ref()),
                        &member.name,
                    );
                }
            }
            // An entry that would be left empty becomes the first new one, and so keeps its place and its comments.
            match (whole.len() == entry.tests.len()).then(|| new.added.pop_first()).flatten() {
                Some(first) => _ = changes.replaced.insert(position, first),
                None => {
                    changes.removed.extend(&whole);
                    changes.moved.extend(whole);
                }
            }
            new.added
                .into_iter()
                .for_each(|(entry, names)| changes.added.entry(entry).or_default().extend(names));
        }
    }

    /// Each member that may be accepted, with a condition and a way.
    fn causes(&mut self, findings: &Findings<'_>) -> Vec<(usize, String, Way)> {
        let Findings { report, roster, .. } = findings;
        let mut failures: BTreeMap<&String, Vec<usize>> = BTreeMap::new();
        for (at, failure) in report.failures.iter().enumerate() {
            failures.entry(failure.test.as_ref().unwrap_or(&report.name)).or_default().push(at);
        }
        let varied =
            roster.members.iter().enumerate().filter(|it| matches!(it.1.role, MemberRole::Varied { .. }));
        let varied: HashMap<&String, usize> = varied.map(|(at, member)| (&member.label, at)).collect();
        let mut gone = Vec::from_iter(std::mem::take(&mut self.refused).into_values().flatten());
        gone.retain(|label| !failures.contains_key(label) && !self.accepted.contains(label));
        self.refused
            .extend((!gone.is_empty()).then_some(("failed before the new entries, and not since", gone)));
        let mut causes = Vec::new();
        for (label, failures) in failures {
            let refusal = match varied.get(label) {
                Some(&member) => self.judge(findings, member, &failures, &mut causes),
                None if *label == report.name => Some("the output names no test that failed"),
                None => Some("not a test whose values are varied"),
            };
            refusal
                .into_iter()
                .for_each(|reason| self.refused.entry(reason).or_default().push(label.clone()));
        }
        causes
    }

    /// Adds to `causes` those of one test's failures that may be accepted, and says why any is not.
    fn judge(
        &self,
        findings: &Findings<'_>,
        member: usize,
        failures: &[usize],
        causes: &mut Vec<(usize, String, Way)>,
    ) -> Option<&'static str> {
        let (report, wording) = (findings.report, Wording::new(self.model));
        let mut confirmed = Vec::new();
        for &at in failures {
            let conditions = report.confirmed_conditions(at).into_iter();
            confirmed.extend(conditions.filter_map(|when| Some((at, self.model.parse(&when).ok()?, when))));
        }
        let has = |verdict| failures.iter().any(|&at| report.failures[at].verdict == Some(verdict));
        let is_at_the_first =
            |&at: &usize| report.failures[at].example.as_ref().is_some_and(|it| it.iter().len() == 0);
        if has(Verdict::AlwaysFails)
            || confirmed.iter().any(|it| it.1.holds(&self.first_row))
            || failures.iter().any(is_at_the_first)
        {
            return Some("fails at the first values");
        } else if has(Verdict::Flaky) {
            return Some("flaky");
        }

        let is_barred = |&at: &usize| report.failures[at].crashed && self.which != Accept::All;
        for (at, condition, when) in confirmed.iter().filter(|cause| !is_barred(&cause.0)) {
            let failure = &report.failures[*at];
            let mut shown = Symptom::new(&failure.message);
            shown.location.clone_from(&failure.location);
            let is_it = |symptom: &&Symptom| {
                symptom.crashed == failure.crashed && wording.id(symptom).is_same_as(&wording.id(&shown))
            };
            let mut rows = BTreeMap::<&Row, Vec<&Symptom>>::new();
            for (row, ending) in findings.failures[member].iter().filter(|run| condition.holds(&run.0)) {
                let Ending::Fail(symptoms) = ending else { continue };
                rows.entry(row).or_default().extend(symptoms.iter().filter(is_it));
            }
            rows.retain(|_, symptoms| !symptoms.is_empty());
            // Where two causes meet, the message may be the other's.
            let is_sole = |row: &Row| confirmed.iter().filter(|cause| cause.1.holds(row)).count() == 1;
            let has_sole = rows.keys().any(|row| is_sole(row));
            let rows =
                Vec::from_iter(rows.into_iter().filter(|it| !has_sole || is_sole(it.0)).map(|it| it.1));
            causes.extend(Way::of_rows(&rows).into_iter().map(|way| (member, when.clone(), way)));
        }
        if failures.iter().any(is_barred) {
            return Some("a crash or a hang, which needs `--accept=all`");
        }
        failures.iter().any(|at| confirmed.iter().all(|cause| cause.0 != *at)).then_some("no confirmed cause")
    }

    /// Writes the files that have changed, and says what was done.
    pub fn save(self, files: &[File]) -> Result<String> {
        let mut text = String::new();
        for (at, done) in self.done {
            files[at].save()?;
            let entries = counted(files[at].entries.len(), "entry").replace("entrys", "entries");
            text += &format!("cla: {} now has {entries}\n{}", files[at].source.path, done.concat());
        }
        if text.is_empty() {
            text += "cla: no expected failure was added or removed\n";
        }
        for (reason, tests) in self.refused {
            text += &format!("cla: not accepted ({reason}): {}\n", indented(&tests));
        }
        Ok(text)
    }
}

fn entry_for(member: &Member, when: String, way: Way, why: Option<&String>) -> NewEntry {
    NewEntry { binary: member.binary.first().cloned(), when, way, why: why.cloned() }
}
