//! Gives the entries of files to the tests that they name, as known bugs that the diagnosis then checks.

use anyhow::Result;
use cla_core::__private::{KnownBug, Setup, nearest};
use cla_core::{Error, Expr};

use super::file::{Entry, File};
use crate::roster::{Member, Role, Roster, WHOLE};
use cla_core::__private::matches;

/// Reads a condition for a member of the roster, or for none, in a package. It gives `None` if that names a
/// factor which no run has reached so far.
pub type Parse<'a> = &'a dyn Fn(&str, Option<usize>, &str) -> Result<Option<Expr>, Error>;

/// The positions of a file and of its entry, and of one name in that if not all are meant.
pub(super) type Place = (usize, usize, Option<usize>);

/// A roster with the entries in it.
pub struct Applied {
    pub roster: Roster,
    /// The position of each known bug that they added, and where it is from.
    pub(super) places: Vec<(usize, Place)>,
}

impl File {
    /// The positions of the members that it is for, in a binary or in all.
    pub(super) fn members(&self, roster: &Roster, binary: Option<&String>) -> Vec<usize> {
        let is_its = |member: &Member| {
            member.name != WHOLE
                && self.package.as_ref().is_none_or(|package| *package == member.package)
                && binary.is_none_or(|binary| member.binary.is_empty() || member.binary.contains(binary))
        };
        (0..roster.members.len()).filter(|&at| is_its(&roster.members[at])).collect()
    }

    /// Whether all of the tests that it is for are in the roster.
    pub(super) fn sees_all(&self, roster: &Roster) -> bool {
        !roster
            .filtered
            .iter()
            .any(|filtered| self.package.as_ref().is_none_or(|package| package == filtered))
    }

    /// A message about an entry's condition, at the part of it that is at fault.
    fn error(
        &self,
        entry: &Entry,
        part: Option<std::ops::Range<usize>>,
        message: impl ToString,
    ) -> anyhow::Error {
        let start =
            self.source.text[entry.when_span.clone()].find(&entry.when).map(|at| entry.when_span.start + at);
        let span = start.zip(part).map(|(start, part)| start + part.start..start + part.end);
        self.source.error(span.unwrap_or(entry.when_span.clone()), message)
    }
}

/// Those of some members that a name stands for. A `*` in the whole name of a test is only itself.
pub(super) fn named(name: &str, roster: &Roster, among: &[usize]) -> Vec<usize> {
    let those = |fits: &dyn Fn(&str) -> bool| {
        let is_it = |&at: &usize| fits(&roster.members[at].name) || fits(&roster.members[at].label);
        among.iter().copied().filter(is_it).collect::<Vec<_>>()
    };
    let exact = those(&|candidate| candidate == name);
    if exact.is_empty() && name.contains('*') { those(&|candidate| matches(name, candidate)) } else { exact }
}

pub fn apply(files: &[File], roster: Roster, setup: &Setup, parse: Parse<'_>) -> Result<Applied> {
    let mut applied = Applied { roster, places: Vec::new() };
    for (at, file) in files.iter().enumerate() {
        (0..file.entries.len()).try_for_each(|entry| applied.add(file, (at, entry, None), setup, parse))?;
    }
    Ok(applied)
}

impl Applied {
    fn add_bug(&mut self, place: Place, bug: KnownBug) {
        self.places.push((self.roster.known_bugs.len(), place));
        self.roster.known_bugs.push(bug);
    }

    fn add(&mut self, file: &File, place: Place, setup: &Setup, parse: Parse<'_>) -> Result<()> {
        let entry = &file.entries[place.1];
        let among = file.members(&self.roster, entry.binary.as_ref());
        let each: Vec<Vec<usize>> =
            entry.tests.iter().map(|name| named(name, &self.roster, &among)).collect();
        let has_role = |at: usize, role: &Role| {
            std::mem::discriminant(&self.roster.members[at].role) == std::mem::discriminant(role)
        };
        let is_varied = |&at: &usize| has_role(at, &Role::UNCONDITIONAL);
        let is_left_out = |&at: &usize| has_role(at, &Role::LeftOut);
        let tests: std::collections::BTreeSet<usize> =
            each.iter().flatten().copied().filter(is_varied).collect();
        let is_gone = |name: &usize| !each[*name].iter().any(|at| is_varied(at) || is_left_out(at));
        let gone: Vec<usize> = (0..each.len()).filter(is_gone).collect();
        let sees_all = file.sees_all(&self.roster);
        let is_partial = each.iter().flatten().any(is_left_out)
            || !sees_all && (!gone.is_empty() || entry.tests.iter().any(|name| name.contains('*')));

        let read = |test: Option<usize>| {
            let package = test.map(|at| &self.roster.members[at].package).or(file.package.as_ref());
            parse(&entry.when, test, package.map_or("", |package_name| package_name))
                .map_err(|error| file.error(entry, error.span(), error))
        };
        let mut conditions = tests.iter().map(|&test| read(Some(test))).collect::<Result<Vec<_>>>()?;
        conditions.dedup();
        if conditions.len() > 1 {
            let message = "this means other factors for some of these tests than for the rest; write each as a verdict does";
            return Err(file.error(entry, None, message));
        }

        let bug = |owner: String, condition: Option<Expr>, is_partial: bool| KnownBug {
            owner,
            text: entry.when.clone(),
            condition: condition.unwrap_or(Expr::Any(Vec::new())),
            is_partial,
            entry: Some(file.source.place(entry.start)),
            written: None,
        };
        for name in gone.into_iter().filter(|_| sees_all && !entry.sometimes) {
            let written = &entry.tests[name];
            let others =
                among.iter().map(|&at| &*self.roster.members[at].name).filter(|other| other != written);
            let near =
                nearest(written, others).map_or(String::new(), |near| format!(" (did you mean `{near}`?)"));
            self.add_bug((place.0, place.1, Some(name)), bug(format!("`{written}`{near}"), None, false));
        }
        let condition = match conditions.pop() {
            Some(Some(condition)) => condition,
            Some(None) if !entry.sometimes => {
                self.add_bug(place, bug(String::new(), None, true));
                return Ok(());
            }
            _ => return Ok(()),
        };

        let first = &self.roster.members[*tests.first().expect("a test has the condition")].label;
        let owner =
            if tests.len() > 1 { format!("each of its {} tests", tests.len()) } else { first.clone() };
        let position = self.roster.known_bugs.len();
        if !entry.sometimes {
            self.add_bug(place, bug(owner, Some(condition.clone()), is_partial));
        }
        let mut trial = Setup::new("", setup.model.clone(), Vec::new(), setup.goal);
        trial.known_bugs.clone_from(&self.roster.known_bugs);
        for test in tests {
            let Member { label, role: Role::Varied { constraints, known_bugs }, .. } =
                &mut self.roster.members[test]
            else {
                continue;
            };
            let had_rows = trial.add_test(None, constraints, known_bugs).is_ok();
            if entry.sometimes {
                constraints.push(!condition.clone());
            } else {
                known_bugs.push(position);
            }
            if had_rows && trial.add_test(None, constraints, known_bugs).is_err() {
                let message =
                    format!("this leaves {label} no row to run; narrow it, or `#[ignore]` the test");
                return Err(file.error(entry, None, message));
            }
        }
        Ok(())
    }
}
