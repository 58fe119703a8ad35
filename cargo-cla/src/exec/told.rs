//! The tests of one diagnosis, and what each record says of them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cla_core::__private::Ending;

use super::record::Record;
use crate::expected::File;
use crate::results::doctests::lasting_names;
use crate::roster::{Member, MemberRole, Roster, WHOLE};

pub(super) struct Told<'a> {
    pub(super) roster: &'a Roster,
    /// The positions of the members that the diagnosis has.
    pub(super) tests: Vec<usize>,
    /// Whether the subject has named them. If not, a run tells of every test, if only by its silence.
    pub(super) are_listed: bool,
    pub(super) can_select: bool,
    pub(super) expects_failures: bool,
    /// Whether some tests wait for a later turn.
    pub(super) has_later_turns: bool,
    /// For each run that it was told of, the position of the record.
    pub(super) records: Vec<usize>,
}

impl<'a> Told<'a> {
    pub(super) fn member(&self, test: usize) -> &'a Member {
        &self.roster.members[self.tests[test]]
    }

    pub(super) fn name(&self, test: usize) -> Option<&'a str> {
        Some(&*self.member(test).label).filter(|&name| name != WHOLE)
    }

    /// Each test that a record tells of, with its ending.
    pub(super) fn endings(&self, record: &Record) -> Vec<(usize, Ending)> {
        // A command that stops at a failure which is expected has not passed the tests that come later.
        let is_cut_short = self.expects_failures
            && record.tests.as_ref().is_some_and(|tests| tests.stopped_early && tests.damage.is_none());
        let ending = |test: usize| {
            let member = self.member(test);
            let is_wanted = record.wanted.as_ref().is_none_or(|wanted| wanted.contains(&member.label));
            let ending = match record.tests.as_ref().and_then(|tests| tests.results.get(&member.label)) {
                Some(result) if result.is_unfinished => Ending::Unfinished,
                Some(result) if self.are_listed => result.observation().into(),
                _ if self.are_listed || !is_wanted && record.is_selected => return None,
                _ if member.label == WHOLE && is_cut_short => Ending::Skip,
                _ => record.ending(member),
            };
            Some((test, ending))
        };
        (0..self.tests.len()).filter_map(ending).collect()
    }
}

/// The tests that the runs of a command have named. It has the command as a whole, and varies the tests that have
/// failed or are expected to. Where one can be run alone, it also varies those that some rows did not test.
pub(super) fn tests_named(records: &[Record], expected: &[File], can_select: bool) -> Roster {
    #[derive(Default)]
    struct Seen {
        part: usize,
        has_failed: bool,
        has_run: bool,
        was_skipped: bool,
    }
    let runs = || records.iter().flat_map(|record| &record.tests);
    // By the test's name and binary.
    let mut tests: BTreeMap<(&str, &str), Seen> = BTreeMap::new();
    for (name, result) in runs().flat_map(|tests| tests.named()) {
        let seen = tests.entry((name, &result.binary)).or_default();
        seen.part = result.part;
        seen.has_failed |= result.has_failed();
        seen.has_run |= result.outcome.is_some();
        seen.was_skipped |= result.outcome.is_none();
    }
    let doctests = Vec::from_iter(tests.keys().map(|test| test.0.to_owned()).collect::<BTreeSet<_>>());
    let doctests = lasting_names(&doctests);
    let lasting = |name: &str| doctests.get(name).map_or(name, |it| it).to_owned();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    tests.keys().for_each(|test| *counts.entry(test.0).or_default() += 1);

    let whole_names: BTreeSet<&str> = expected.iter().flat_map(File::names).collect();
    let patterns = Vec::from_iter(whole_names.iter().filter(|name| name.contains('*')));
    let is_expected = |name: &str| {
        whole_names.contains(name) || patterns.iter().any(|it| cla_core::__private::matches(it, name))
    };
    let mut members = vec![Member::new(WHOLE, MemberRole::UNCONDITIONAL)];
    for (&(printed, binary), seen) in &tests {
        let name = lasting(printed);
        let is_varied =
            seen.has_failed || seen.has_run && (seen.was_skipped && can_select || is_expected(&name));
        members.push(Member {
            label: if counts[printed] > 1 && !binary.is_empty() {
                format!("{binary}::{printed}")
            } else {
                printed.into()
            },
            old_name: Some(printed.to_owned()),
            binary: Vec::from_iter((!binary.is_empty()).then(|| binary.to_owned())),
            part: seen.part,
            // The command as a whole answers for the rest.
            ..Member::new(&name, if is_varied { MemberRole::UNCONDITIONAL } else { MemberRole::LeftOut })
        });
    }
    // Where passes are silent, a test that no run names may have passed or may not be there.
    let is_filtered = runs().any(|tests| tests.silent_parts > 0)
        || runs().all(|tests| tests.is_filtered || tests.stopped_early);
    let binaries = tests.keys().map(|test| test.1).chain([""]).filter(|_| is_filtered);
    let unseen = binaries.map(|binary| (String::new(), binary.to_owned())).collect();
    Roster { members, known_bugs: Vec::new(), unseen }
}
