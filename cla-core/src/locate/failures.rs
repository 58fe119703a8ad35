//! Sorts kinds of symptom into failures. Splitting too finely costs runs and lines, so kinds that
//! the runs do not tell apart are one failure.

use super::evidence::{Evidence, View};
use super::region::Region;
use crate::interactions::RowSet;
use crate::listing::Listing;

/// With more kinds than this at one place, the message varies in a way that `Wording` cannot see.
const MOST_KINDS_AT_A_PLACE: usize = 8;

/// A kind at the fringe of another has shown in at most one run for this many of the other's.
const FRINGE: usize = 2;

/// One way of failing.
pub(super) struct Way {
    /// Positions among the evidence's kinds. The first names the failure.
    pub(super) kinds: Vec<usize>,
    /// The runs that showed it.
    pub(super) runs: RowSet,
    /// The smallest region around them.
    pub(super) hull: Region,
    /// Whether there is a message or a place, rather than a bare outcome.
    pub(super) is_described: bool,
    /// Whether no run in the hull has passed.
    pub(super) is_solid: bool,
}

impl Way {
    pub(super) fn id(&self) -> usize {
        self.kinds[0]
    }

    fn absorb(&mut self, other: Self) {
        self.kinds.extend(other.kinds);
        self.runs = self.runs.or(&other.runs);
        self.hull.join(&other.hull);
    }
}

/// The failures, in the order they were first seen.
pub(super) fn ways(view: &View<'_>) -> Vec<Way> {
    let evidence = view.evidence;
    let mut places: Vec<Vec<Way>> = Vec::new();
    for way in leading(each_kind(evidence)) {
        let place = |way: &Way| (&evidence.kinds[way.id()].symptom().location, way.is_described);
        match places.iter_mut().find(|known| place(&known[0]) == place(&way)) {
            Some(known) => known.push(way),
            None => places.push(vec![way]),
        }
    }

    let mut ways: Vec<Way> = places.into_iter().flat_map(|ways| merged(view, ways)).listed();
    crate::order::sort_by_key(&mut ways, Way::id);
    ways
}

fn each_kind(evidence: &Evidence) -> Vec<Way> {
    let way = |(position, kind): (usize, &super::evidence::Kind)| {
        let mut runs = RowSet::none(evidence.runs.len());
        kind.seen.iter().for_each(|&(run, _)| runs.insert(run));
        let is_described = *kind.symptom() != Default::default();
        Way { kinds: vec![position], runs, hull: kind.hull.clone(), is_described, is_solid: true }
    };
    evidence.kinds.iter().enumerate().map(way).listed()
}

/// Leaves out each kind that has shown only beside another, as a compiler's later errors do. A bare
/// outcome from a row that has since given its message goes the same way.
fn leading(ways: Vec<Way>) -> Vec<Way> {
    let counts: Vec<usize> = ways.iter().map(|way| way.runs.len()).listed();
    let rank = |at: usize| (counts[at], ways[at].is_described, std::cmp::Reverse(at));
    let follows = |at: usize| {
        (0..ways.len())
            .any(|other| rank(other) > rank(at) && ways[at].runs.shared(&ways[other].runs) == counts[at])
    };
    let kept: Vec<bool> = (0..ways.len()).map(|at| !follows(at)).listed();
    ways.into_iter().zip(kept).filter_map(|(way, kept)| kept.then_some(way)).listed()
}

/// The failures among the kinds at one place.
fn merged(view: &View<'_>, mut ways: Vec<Way>) -> Vec<Way> {
    loop {
        for way in &mut ways {
            way.is_solid = view.inside(&way.hull).shared(&view.passed) == 0;
        }
        let same = match ways.len() {
            count if count > MOST_KINDS_AT_A_PLACE => Some((0..count).listed()),
            1 => None,
            _ => nested(&ways).or_else(|| split_by_one_factor(&ways)),
        };
        let Some(same) = same else { return ways };
        for &at in same[1..].iter().rev() {
            let other = ways.remove(at);
            ways[same[0]].absorb(other);
        }
    }
}

/// Two kinds of which one shows only where the other does, or at the fringe of the other's ragged
/// region: it adds values there, and frees no factor. A hull that is everything says nothing.
fn nested(ways: &[Way]) -> Option<Vec<usize>> {
    let holds = |outer: &Way, inner: &Way| {
        let (restricted, mut both) = (outer.hull.restricted(), outer.hull.clone());
        both.join(&inner.hull);
        let is_fringe = !outer.is_solid
            && outer.runs.len() > FRINGE * inner.runs.len()
            && both.restricted() == restricted;
        outer.hull == inner.hull || !restricted.is_empty() && (both == outer.hull || is_fringe)
    };
    let mut pairs = (0..ways.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    pairs.find(|&(a, b)| holds(&ways[a], &ways[b]) || holds(&ways[b], &ways[a])).map(|(a, b)| vec![a, b])
}

/// Kinds that between them have every value of one factor, and are otherwise alike: the message
/// shows that factor.
fn split_by_one_factor(ways: &[Way]) -> Option<Vec<usize>> {
    let differs_only_in = |a: &Way, b: &Way, factor: usize| {
        a.hull.has.iter().zip(&b.hull.has).enumerate().all(|(at, (a, b))| at == factor || a == b)
    };
    // With one run each, kinds are alike by chance. With nothing else in common, they are not alike.
    let is_telling = |way: &Way| way.runs.len() > 1 && way.hull.restricted().len() > 1;
    for first in ways.iter().filter(|way| is_telling(way)) {
        for factor in first.hull.restricted() {
            let alike: Vec<usize> =
                (0..ways.len()).filter(|&at| differs_only_in(first, &ways[at], factor)).listed();
            let has = |value: usize| alike.iter().any(|&at| ways[at].hull.has[factor][value]);
            if (0..first.hull.has[factor].len()).all(has) {
                return Some(alike);
            }
        }
    }
    None
}
