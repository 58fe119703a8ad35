//! Checks each claim against the runs, and asks for the runs that this needs.
//!
//! A test is run for every row, under its entries' conditions too, but apart from the tests that are to pass. The
//! diagnosis is not told of those runs, and covers the test's other pairs. If one fails in another way, the test is
//! *contested*: it gets a diagnosis over all rows, in which what is expected counts as a pass.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cla_core::__private::{Ending, Setup, counted, named};
use cla_core::{Expr, Row, Symptom};

use super::claims::{Claim, Claims, Proof};
use super::file::File;
use super::way::Way;
use crate::roster::{MemberRole, Roster};

/// What a test did under a condition that it is expected to fail under. A later one replaces an earlier.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Seen {
    Nothing,
    /// Another failure, which may be the doing of one that is expected.
    OtherInCompany,
    Result,
}

#[derive(Clone, Default)]
pub(super) struct EntryEvidence {
    /// The members that have failed as it says, each with how.
    pub(super) shown: BTreeMap<usize, Symptom>,
    passed: BTreeSet<usize>,
    has_a_result: bool,
}

pub struct Checker {
    pub(super) claims: Claims,
    pub(super) evidence: Vec<EntryEvidence>,
    seen: HashMap<usize, HashMap<Row, Seen>>,
    /// The members that have failed in another way.
    pub contested: BTreeSet<usize>,
    /// The claims that may need more runs.
    open: Vec<usize>,
    /// The rows to try for a claim, by its conditions.
    candidates: HashMap<String, Vec<Row>>,
}

impl Checker {
    pub fn new(claims: Claims) -> Self {
        let (evidence, open) =
            (vec![EntryEvidence::default(); claims.all.len()], (0..claims.all.len()).collect());
        Self {
            claims,
            evidence,
            open,
            seen: HashMap::new(),
            contested: BTreeSet::new(),
            candidates: HashMap::new(),
        }
    }

    fn claims_of(&self, member: usize) -> impl Iterator<Item = (usize, &Claim)> {
        self.claims.by_member[member].iter().map(|&at| (at, &self.claims.all[at]))
    }

    /// The conditions under which a member is expected to fail.
    pub fn conditions(&self, member: usize) -> Vec<Expr> {
        let mut conditions: Vec<Expr> =
            self.claims_of(member).map(|claim| claim.1.condition.clone()).collect();
        conditions.sort_by_cached_key(Expr::to_code);
        conditions.dedup();
        conditions
    }

    pub fn is_set_aside(&self, member: usize, row: &Row) -> bool {
        self.claims_of(member).any(|claim| claim.1.condition.holds(row))
    }

    /// Whether a member has failed just as its entries say.
    pub fn expects(&self, member: usize, row: &Row, ending: &Ending) -> bool {
        let Ending::Fail(symptoms) = ending else { return false };
        let is_expected =
            |symptom| self.claims_of(member).any(|it| it.1.condition.holds(row) && it.1.way.accepts(symptom));
        if symptoms.is_empty() { is_expected(&Symptom::default()) } else { symptoms.iter().all(is_expected) }
    }

    /// Takes note of how a member ended. `is_alone` if no other test ran with it, or none can be left out.
    pub fn note(&mut self, member: usize, row: &Row, ending: &Ending, is_alone: bool) {
        if !self.is_set_aside(member, row) {
            return;
        }
        let is_other = matches!(ending, Ending::Fail(_)) && !self.expects(member, row, ending);
        let seen = match ending {
            Ending::Pass | Ending::Fail(_) if is_alone || !is_other => Seen::Result,
            Ending::Fail(_) => Seen::OtherInCompany,
            _ if is_alone => Seen::Result,
            _ => Seen::Nothing,
        };
        let known = self.seen.entry(member).or_default().entry(row.clone()).or_insert(seen);
        *known = if seen > *known { seen } else { *known };
        self.contested.extend((is_other && is_alone).then_some(member));
        for &at in
            self.claims.by_member[member].iter().filter(|&&at| self.claims.all[at].condition.holds(row))
        {
            let evidence = &mut self.evidence[at];
            evidence.has_a_result |= matches!(ending, Ending::Pass | Ending::Unfinished);
            match ending {
                Ending::Pass => _ = evidence.passed.insert(member),
                Ending::Fail(symptoms) => {
                    let shown = symptoms.iter().find(|symptom| self.claims.all[at].way.accepts(symptom));
                    shown.into_iter().for_each(|symptom| _ = evidence.shown.insert(member, symptom.clone()));
                }
                _ => {}
            }
        }
    }

    /// The runs that the claims need next, each with its members, of those that are `due`.
    pub fn wants(
        &mut self,
        roster: &Roster,
        setup: &Setup,
        is_due: &dyn Fn(usize) -> bool,
    ) -> Vec<(Row, Vec<usize>)> {
        let is_ours = |row: &&Row| setup.share.as_ref().is_none_or(|share| share.contains(row));
        let planned: Vec<&Row> = setup.array.iter().chain(&setup.explored).filter(is_ours).collect();
        let (mut together, mut alone) = (BTreeMap::<Row, BTreeSet<usize>>::new(), BTreeMap::new());
        let mut open = std::mem::take(&mut self.open);
        open.retain(|&at| {
            let members = self.claims.all[at].members.clone();
            let mut is_open = false;
            for &member in members.iter().filter(|&&member| is_due(member)) {
                let mut seen = self.seen.get(&member).into_iter().flatten();
                let doubtful =
                    seen.find(|it| *it.1 == Seen::OtherInCompany && !self.contested.contains(&member));
                if let Some((row, _)) = doubtful {
                    is_open |= true;
                    alone.insert(member, row.clone());
                    continue;
                }
                for row in self.rows_for(at, member, &planned, roster, setup) {
                    is_open = true;
                    together.entry(row).or_default().insert(member);
                }
            }
            is_open || !members.iter().all(|&member| is_due(member))
        });
        self.open = open;
        let together = together.into_iter().map(|(row, members)| (row, Vec::from_iter(members)));
        together.chain(alone.into_iter().map(|(member, row)| (row, vec![member]))).collect()
    }

    /// The planned rows under a claim that a member has yet to run; or else one more, if the claim is not settled.
    fn rows_for(
        &mut self,
        at: usize,
        member: usize,
        planned: &[&Row],
        roster: &Roster,
        setup: &Setup,
    ) -> Vec<Row> {
        let (claim, evidence) = (&self.claims.all[at], &self.evidence[at]);
        let is_new = |row: &&Row| self.seen.get(&member).is_none_or(|seen| !seen.contains_key(*row));
        let required = [roster.requirements(member), vec![claim.condition.clone()]].concat();
        let is_its =
            |row: &&Row| claim.way != Way::Any && required.iter().all(|condition| condition.holds(row));
        let rows: Vec<Row> = planned.iter().copied().filter(is_its).filter(is_new).cloned().collect();
        let is_settled = match claim.proof {
            _ if !evidence.shown.is_empty() || self.contested.contains(&member) => true,
            Proof::AnyPass | Proof::None => evidence.has_a_result,
            Proof::OnlyPasses => false,
        };
        if !rows.is_empty() || is_settled {
            return rows;
        }
        // Another entry's failure may come first, so one row is tried outside the others' conditions.
        let mut others = self.conditions(member);
        others.retain(|other| *other != claim.condition);
        let key = format!("{required:?} {others:?}");
        let candidates =
            self.candidates.entry(key).or_insert_with(|| setup.rows_where(&setup.model, &required, &others));
        let has_failed =
            |row: &Row| self.seen.get(&member).and_then(|seen| seen.get(row)) == Some(&Seen::Result);
        let is_tried = claim.proof == Proof::AnyPass && candidates.iter().any(has_failed);
        candidates.iter().filter(|_| !is_tried).find(is_new).cloned().into_iter().collect()
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn is_stale(&self, at: usize) -> bool {
        let EntryEvidence { shown, passed, .. } = &self.evidence[at];
        match self.claims.all[at].proof {
            Proof::AnyPass => !passed.is_empty(),
            Proof::OnlyPasses => !passed.is_empty() && shown.is_empty() && !self.open.contains(&at),
            Proof::None => false,
        }
    }

    /// Whether a claim's tests have all failed in other ways, or were skipped.
    pub(super) fn is_unseen(&self, at: usize) -> bool {
        let EntryEvidence { shown, has_a_result, .. } = &self.evidence[at];
        self.claims.all[at].proof != Proof::None && shown.is_empty() && !has_a_result && self.is_finished()
    }

    /// The labels of the tests of the claims that are `chosen`, by the positions of their file and entry.
    fn tests_by_entry(
        &self,
        roster: &Roster,
        chosen: &dyn Fn(usize) -> bool,
    ) -> BTreeMap<(usize, usize), Vec<String>> {
        let mut entries = BTreeMap::<_, Vec<String>>::new();
        for (_, claim) in self.claims.all.iter().enumerate().filter(|claim| chosen(claim.0)) {
            let labels = claim.members.iter().map(|&member| roster.members[member].label.clone());
            entries.entry((claim.places[0].0, claim.places[0].1)).or_default().extend(labels);
        }
        entries
    }

    /// A line for each entry that is stale for some of its tests.
    pub fn complaints(&self, files: &[File], roster: &Roster) -> Vec<String> {
        let complain = |((file, entry), tests): ((usize, usize), Vec<String>)| {
            let (place, when) = (files[file].place(entry), &files[file].entries[entry].when);
            let verb = if tests.len() == 1 { "passes" } else { "pass" };
            format!(
                "the entry at {place} is stale: {} now {verb} when {when}; `--accept` mends it",
                named(&tests)
            )
        };
        self.tests_by_entry(roster, &|at| self.is_stale(at)).into_iter().map(complain).collect()
    }

    /// What was checked, what that costs, and what was not found. `unpassed` are the values that no test passes with.
    pub fn notes(&self, files: &[File], roster: &Roster, unpassed: &[String]) -> Vec<String> {
        const MOST_SHOWN: usize = 8;
        let mut by_condition = BTreeMap::<&str, BTreeSet<String>>::new();
        for ((file, entry), tests) in self.tests_by_entry(roster, &|at| !self.is_stale(at)) {
            by_condition.entry(&files[file].entries[entry].when).or_default().extend(tests);
        }
        let varied = roster
            .members
            .iter()
            .filter(|it| it.name != crate::roster::WHOLE && !matches!(it.role, MemberRole::Plain(_)))
            .count();
        let mut costs = Vec::from_iter(by_condition);
        costs.sort_by_key(|cost| std::cmp::Reverse(cost.1.len()));
        let held =
            self.tests_by_entry(roster, &|at| !self.is_stale(at) && !self.evidence[at].shown.is_empty());
        let mut note = format!("checked, and still there: {}", counted(held.len(), "expected failure"));
        for (when, tests) in costs.iter().take(MOST_SHOWN) {
            note += &format!("\nset aside for {} of {}: {when}", tests.len(), counted(varied, "test"));
        }
        note.extend(
            (costs.len() > MOST_SHOWN)
                .then(|| format!("\nand {} more", counted(costs.len() - MOST_SHOWN, "condition"))),
        );
        note.extend(
            (!unpassed.is_empty()).then(|| format!("\nno test passes with {}", unpassed.join(", or with "))),
        );

        let unseen = self.tests_by_entry(roster, &|at| self.is_unseen(at));
        let places = Vec::from_iter(unseen.keys().map(|&(file, entry)| files[file].place(entry)));
        let unseen = (!places.is_empty()).then(|| {
            format!("some tests of these entries neither passed nor failed as expected; `--accept --prune` removes them\n{}", named(&places))
        });
        let passed = self.tests_by_entry(roster, &|at| {
            let EntryEvidence { shown, passed, .. } = &self.evidence[at];
            self.claims.all[at].proof == Proof::None && shown.is_empty() && !passed.is_empty()
        });
        let passed = passed.into_keys().filter(|&(file, entry)| !files[file].entries[entry].sometimes);
        let places = Vec::from_iter(passed.map(|(file, entry)| files[file].place(entry)));
        let passed = (!places.is_empty()).then(|| {
            format!(
                "the tests of these entries passed, but they may also mean tests that this run lacks\n{}",
                named(&places)
            )
        });
        let checked = (!costs.is_empty()).then_some(note);
        checked.into_iter().chain(unseen).chain(passed).chain(self.claims.note_on_absences(roster)).collect()
    }
}
