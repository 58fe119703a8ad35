//! Sorts symptoms into failures.

use std::collections::HashMap;

use super::observation::Symptom;
use super::region::Region;
use super::wording::{FailureId, Wording};
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Model, Row};

/// With more failures than this that have no place, the message varies in a way that `Wording` cannot see.
const MOST_WITHOUT_A_PLACE: usize = 8;

/// All that is known of one failure.
pub(super) struct Sightings {
    /// Each run that showed it, with the symptom as that run had it, and the position of its kind.
    pub(super) runs: Vec<(usize, Symptom, usize)>,
    /// The smallest region around those runs.
    pub(super) hull: Region,
    id: FailureId,
}

/// A failure, as a set of runs.
pub(super) struct Seen<'e> {
    pub(super) id: usize,
    pub(super) runs: RowSet,
    pub(super) sightings: &'e Sightings,
}

impl Seen<'_> {
    /// Whether there is a message or a place, rather than a bare outcome.
    pub(super) fn is_described(&self) -> bool {
        self.sightings.runs[0].1 != Symptom::default()
    }
}

pub(super) struct Failures {
    all: Vec<Sightings>,
    /// For each kind of message: its position, and its failure's id.
    kinds: HashMap<FailureId, (usize, usize)>,
    wording: Wording,
    sizes: Vec<u16>,
}

impl Failures {
    pub(super) fn new(model: &Model) -> Self {
        Self { all: Vec::new(), kinds: HashMap::new(), wording: Wording::new(model), sizes: model.sizes() }
    }

    fn id_of(&self, symptom: &Symptom, kind: &FailureId) -> usize {
        let is_bare = |symptom: &Symptom| *symptom == Symptom::default();
        let is_alike = |id: &usize| {
            let first = &self.all[*id].runs[0].1;
            first.location.is_some() == symptom.location.is_some() && is_bare(first) == is_bare(symptom)
        };
        let alike = (0..self.all.len()).filter(is_alike).listed();
        let is_same = |id: &&usize| self.all[**id].id.is_same_as(kind);
        let last = alike.get(MOST_WITHOUT_A_PLACE - 1).filter(|_| symptom.location.is_none());
        alike.iter().find(is_same).or(last).copied().unwrap_or(self.all.len())
    }

    pub(super) fn add(&mut self, run: usize, row: &Row, symptom: &Symptom) {
        let text = self.wording.id(symptom);
        let (kind, id) =
            self.kinds.get(&text).copied().unwrap_or_else(|| (self.kinds.len(), self.id_of(symptom, &text)));
        self.kinds.insert(text.clone(), (kind, id));
        if id == self.all.len() {
            let hull = Region::of_row(row);
            self.all.push(Sightings { runs: Vec::new(), hull: hull.join(&hull, &self.sizes), id: text });
        }
        let failure = &mut self.all[id];
        failure.runs.push((run, symptom.clone(), kind));
        if !failure.hull.holds(row) {
            failure.hull = failure.hull.join(&Region::of_row(row), &self.sizes);
        }
    }

    /// The failures, in the order they were first seen. One that has shown only beside another, as a
    /// compiler's later errors do, is left out. So is a bare outcome from rows that have since given a message.
    pub(super) fn seen(&self, runs: usize) -> Vec<Seen<'_>> {
        let mut all = Vec::new();
        for (id, sightings) in self.all.iter().enumerate() {
            let mut set = RowSet::none(runs);
            for sighting in &sightings.runs {
                set.insert(sighting.0);
            }
            all.push(Seen { id, runs: set, sightings });
        }
        let rank =
            |failure: &Seen<'_>| (failure.runs.len(), failure.is_described(), std::cmp::Reverse(failure.id));
        let follows = |failure: &Seen<'_>| {
            all.iter().any(|other| {
                failure.runs.shared(&other.runs) == failure.runs.len() && rank(other) > rank(failure)
            })
        };
        let followers = all.iter().map(follows).listed();
        all.retain(|failure| !followers[failure.id]);
        all
    }
}
