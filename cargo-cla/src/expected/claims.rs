//! What the entries of files claim of the tests that a run has, and what they name that it lacks.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use cla_core::__private::{Setup, matches, nearest};
use cla_core::{Error, Expr};

use super::file::{Entry, File};
use super::way::Way;
use crate::roster::{DOCTESTS, Member, MemberRole, Roster, WHOLE};

/// Reads a condition for a member of the roster, with a message for each name in it that the run lacks.
pub type Parse<'a> = &'a dyn Fn(&str, usize) -> Result<(Expr, Vec<String>), Error>;

/// The positions of a file, of its entry, and of a name in that.
pub(super) type Place = (usize, usize, usize);

/// That some tests fail under a condition, in one way. It is of one test, but for a pattern or an entry of version 1.
pub(super) struct Claim {
    /// The names that make it.
    pub(super) places: Vec<Place>,
    /// Their tests' positions in the roster.
    pub(super) members: Vec<usize>,
    pub(super) condition: Expr,
    pub(super) way: Way,
    pub(super) proof: Proof,
}

/// What shows a claim to be stale.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Proof {
    /// Any pass under its condition.
    AnyPass,
    /// Passes, where none of its tests fails.
    OnlyPasses,
    /// Nothing: it holds only `sometimes`, or a test that this run lacks may bear it out.
    None,
}

#[derive(Default)]
pub struct Claims {
    pub(super) all: Vec<Claim>,
    /// For each member of the roster, the positions of its claims.
    pub(super) by_member: Vec<Vec<usize>>,
    /// The names that stand for no test that is varied, or whose condition no row can satisfy.
    pub(super) absent: Vec<Place>,
    /// What the run lacks, in words.
    pub(super) absent_tests: BTreeSet<String>,
    pub(super) absent_values: BTreeSet<String>,
}

impl File {
    pub(super) fn is_for(&self, member: &Member) -> bool {
        member.name != WHOLE && self.package.as_ref().is_none_or(|package| *package == member.package)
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

impl Entry {
    /// Whether a name may also stand for tests that the run lacks, besides the `named` members.
    fn may_mean_more(&self, name: &str, named: &[usize], file: &File, roster: &Roster) -> bool {
        let members = Vec::from_iter(named.iter().map(|&member| &roster.members[member]));
        let is_one_test = |it: &&Member| it.name == name && (self.binary.is_some() || it.binary.is_empty());
        let may_hold_it = |binary: &String| match self.binary {
            Some(_) => members.iter().any(|it| it.binary.first().is_none_or(|its| its == binary)),
            None => !binary.ends_with(DOCTESTS) || name.contains(['*', ' ']),
        };
        let is_ours = |package: &String| file.package.as_ref().is_none_or(|ours| ours == package);
        !members.iter().any(is_one_test)
            && roster.unseen.iter().any(|it| is_ours(&it.0) && may_hold_it(&it.1))
    }

    fn is_in_its_binary(&self, member: &Member) -> bool {
        let (Some(binary), Some(id)) = (&self.binary, member.binary.first()) else { return true };
        // A program may have its package's name, which is the library's here. Version 1 knew no binary of a command.
        binary == id
            || member.binary.contains(binary) && (*binary != member.package || self.way == Way::Any)
            || self.way == Way::Any && member.package.is_empty()
    }
}

impl Claims {
    pub fn new(files: &[File], roster: &Roster, setup: &Setup, parse: Parse<'_>) -> Result<Self> {
        let mut claims = Self { by_member: vec![Vec::new(); roster.members.len()], ..Self::default() };
        let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
        for (at, member) in roster.members.iter().enumerate() {
            let names =
                BTreeSet::from_iter([&member.name, &member.label].into_iter().chain(&member.old_name));
            names.into_iter().for_each(|name| by_name.entry(name).or_default().push(at));
        }
        for (at, file) in files.iter().enumerate() {
            for entry in 0..file.entries.len() {
                claims.add(file, (at, entry), roster, &by_name, setup, parse)?;
            }
        }
        for (at, claim) in claims.all.iter().enumerate() {
            claim.members.iter().for_each(|&member| claims.by_member[member].push(at));
        }
        Ok(claims)
    }

    fn add(
        &mut self,
        file: &File,
        at: (usize, usize),
        roster: &Roster,
        by_name: &HashMap<&str, Vec<usize>>,
        setup: &Setup,
        parse: Parse<'_>,
    ) -> Result<()> {
        let (entry, first) = (&file.entries[at.1], self.all.len());
        let is_its = |&member: &usize| {
            file.is_for(&roster.members[member]) && entry.is_in_its_binary(&roster.members[member])
        };
        let mut is_partial = false;
        // Whether any row satisfies each condition.
        let mut possible: Vec<(Expr, bool)> = Vec::new();
        for (position, name) in entry.tests.iter().enumerate() {
            let place = (at.0, at.1, position);
            let mut named: Vec<usize> =
                by_name.get(&**name).into_iter().flatten().copied().filter(is_its).collect();
            let is_whole = matches!(named[..], [only] if roster.members[only].name == *name);
            // A `*` in the whole name of a test is only itself.
            if named.is_empty() && name.contains('*') {
                let fits = |&member: &usize| {
                    [&roster.members[member].name, &roster.members[member].label]
                        .iter()
                        .any(|it| matches(name, it))
                };
                named = (0..roster.members.len()).filter(is_its).filter(fits).collect();
            }
            let is_left_out =
                named.iter().any(|&member| matches!(roster.members[member].role, MemberRole::LeftOut));
            named.retain(|&member| matches!(roster.members[member].role, MemberRole::Varied { .. }));
            let may_have_more = is_left_out || entry.may_mean_more(name, &named, file, roster);
            is_partial |= may_have_more || named.is_empty();
            if named.is_empty() && !is_left_out {
                self.absent.push(place);
                self.absent_tests.insert(name.clone());
            }

            let mut conditions = Vec::new();
            for &member in &named {
                let (condition, absent) =
                    parse(&entry.when, member).map_err(|error| file.error(entry, error.span(), error))?;
                if possible.iter().all(|known| known.0 != condition) {
                    let can_hold = |condition: &Expr| setup.model.conflicts_with(condition) == Ok(None);
                    if absent.is_empty() && !can_hold(&!condition.clone()) {
                        let label = &roster.members[member].label;
                        return Err(file.error(
                            entry,
                            None,
                            format!("this leaves {label} no row to run; narrow it, or `#[ignore]` the test"),
                        ));
                    }
                    possible.push((condition.clone(), can_hold(&condition)));
                }
                self.absent_values.extend(absent);
                conditions.push(condition);
            }
            conditions.dedup();
            if conditions.len() > 1 {
                let message = "this means other factors for some of these tests than for the rest; write each as a verdict does";
                return Err(file.error(entry, None, message));
            }
            let Some(condition) = conditions.pop() else { continue };
            if possible.contains(&(condition.clone(), false)) {
                self.absent.push(place);
                continue;
            }
            let proof = match is_whole && entry.way != Way::Any {
                _ if entry.sometimes || may_have_more => Proof::None,
                true => Proof::AnyPass,
                false => Proof::OnlyPasses,
            };
            // In version 1, any test of an entry bears it out.
            match self.all[first..]
                .last_mut()
                .filter(|claim| entry.way == Way::Any && claim.condition == condition)
            {
                Some(claim) => {
                    claim.places.push(place);
                    claim.members.extend(named);
                }
                None => self.all.push(Claim {
                    places: vec![place],
                    members: named,
                    condition,
                    way: entry.way.clone(),
                    proof,
                }),
            }
        }
        for claim in self.all[first..].iter_mut().filter(|claim| claim.way == Way::Any && is_partial) {
            claim.proof = Proof::None;
        }
        Ok(())
    }

    /// Names what the files have and this run lacks, so that a misspelling shows.
    pub(super) fn note_on_absences(&self, roster: &Roster) -> Option<String> {
        const MOST_GUESSED: usize = 3;
        let mut tests = Vec::from_iter(self.absent_tests.iter().cloned());
        for test in
            tests.iter_mut().filter(|_| self.absent_tests.len() <= MOST_GUESSED && roster.unseen.is_empty())
        {
            let others = roster.members.iter().map(|member| &*member.name).filter(|other| other != test);
            let near = nearest(test, others).map(|near| format!(" (did you mean `{near}`?)"));
            test.extend(near);
        }
        let tests = (!tests.is_empty())
            .then(|| format!("no test that is varied is called {}", cla_core::__private::named(&tests)));
        let lines = Vec::from_iter(tests.into_iter().chain(self.absent_values.iter().cloned()));
        let start =
            "some expected failures are of what this run does not have; `--accept --prune` removes them";
        (!lines.is_empty()).then(|| format!("{start}\n{}", lines.join("\n")))
    }
}
