//! The runs of one inquiry, and the suspects that explain them.

use std::collections::{HashMap, HashSet};

use super::allowance::{Allowance, FAULTS_IF_RAGGED, Standing};
use super::chooser::Chooser;
use super::evidence::View;
use super::failures::Way;
use super::group::{self, Pair, Progress};
use super::suspects::{Cause, Depth, Puzzle, Suspect};
use crate::listing::Listing;
use crate::model::{Interaction, Row};
use crate::order;

/// A suspect that this many runs hold, with no rival, is kept until a run clears it.
const RUNS_TO_KEEP: usize = 4;
/// A failure is ragged if it takes this many sets of factors, each with two or more besides those
/// of its region; or this many long faults in all.
const DEEP_SCOPES: usize = 3;
const LONG_FAULTS: usize = 64;
/// A failure is common if one row of the array in this many shows it.
const COMMON: usize = 3;

/// What earlier cases found, which saves searching for it again.
#[derive(Default)]
pub(super) struct Precedent {
    /// By the failure's id, or `None` for skips.
    kept: HashMap<Option<usize>, Vec<Interaction>>,
    ragged: HashSet<usize>,
    witnessed: HashMap<usize, Vec<Pair>>,
}

pub(super) struct Case<'e> {
    pub(super) view: View<'e>,
    pub(super) ways: &'e [Way],
    pub(super) allowance: Allowance,
    pub(super) suspects: Vec<Suspect>,
    /// The positions of the failures that no short list of faults explains.
    pub(super) ragged: Vec<usize>,
    /// Rows that the search for groups needs, before any suspect is worth a trial.
    pub(super) halving: Vec<Row>,
    /// Faults that another inquiry found, and which explain failures here too.
    pub(super) given: Vec<Interaction>,
    /// Interactions that another inquiry needs to see in a passing run.
    pub(super) asked: Vec<Interaction>,
}

impl<'e> Case<'e> {
    pub(super) fn new(
        view: View<'e>,
        ways: &'e [Way],
        allowance: Allowance,
        given: Vec<Interaction>,
        precedent: &mut Precedent,
        chooser: &mut Chooser,
    ) -> Self {
        let mut case = Self {
            view,
            ways,
            allowance,
            suspects: Vec::new(),
            ragged: Vec::new(),
            halving: Vec::new(),
            given,
            asked: Vec::new(),
        };
        for position in 0..ways.len() {
            let pairs = case.groups(position, precedent, chooser);
            case.explain_failure(position, &pairs, precedent);
        }
        order::sort_by_key(&mut case.suspects, |own| (own.long, std::cmp::Reverse(own.runs.len())));
        case.drop_duplicates();
        case.explain_skips(precedent);
        case
    }

    /// The pairs that a group would explain a failure by, if it is common and needs no one value.
    fn groups(
        &mut self,
        position: usize,
        precedent: &mut Precedent,
        chooser: &mut Chooser,
    ) -> Vec<Interaction> {
        let (way, first_runs) = (&self.ways[position], self.first_runs());
        let is_common = COMMON * way.runs.iter().take_while(|&run| run < first_runs).count() >= first_runs;
        let applies = way.is_described && self.allowance.may_repeat && self.allowance.t >= 2;
        if !applies || !is_common || !way.hull.restricted().is_empty() {
            return Vec::new();
        }
        let witnessed = precedent.witnessed.entry(way.id()).or_default();
        match group::Search::new(&self.view, self.ways, way).map(|search| search.advance(witnessed, chooser))
        {
            Some(Progress::Suspects(pairs)) => return pairs,
            Some(Progress::Halving(row)) => self.halving.push(row),
            None => {}
        }
        Vec::new()
    }

    fn explain_failure(&mut self, position: usize, pairs: &[Interaction], precedent: &mut Precedent) {
        let (view, way, first_runs) = (&self.view, &self.ways[position], self.first_runs());
        let runs = way.runs.and(&view.failed);
        let unexplained =
            self.given.iter().chain(pairs).fold(runs, |runs, fault| runs.minus(&view.covering(&fault.0)));
        let (cause, t) = (Cause::Failure(position), self.allowance.t);
        let puzzle = Puzzle { view, cause, unexplained, clearing: view.passed.clone(), t };
        let kept = precedent.kept.entry(Some(way.id())).or_default();

        // A region that is everything is no answer, and a caller with bare outcomes is promised faults.
        let (restricted, inside) = (way.hull.restricted(), view.inside(&way.hull));
        let may_give_up = way.is_described && !way.is_solid && !restricted.is_empty();
        let allowed = self.allowance.runs_in_a_region();
        // Deep suspects may be bad guesses, so some run must need one.
        let too_involved = |suspects: &[Suspect]| {
            may_give_up
                && inside.len() >= allowed
                && is_involved(suspects, &restricted)
                && puzzle.has_a_deep_run(&restricted)
        };
        let is_ragged = may_give_up && precedent.ragged.contains(&way.id());
        let whole = if is_ragged { None } else { puzzle.explain(kept, too_involved) };

        let suspects = whole.unwrap_or_else(|| {
            if precedent.ragged.insert(way.id()) {
                kept.clear();
            }
            self.ragged.push(position);
            let depth = match inside.iter().filter(|&run| run >= first_runs).count() < 2 * allowed {
                true if self.allowance.has_spare() => Depth::OneMore,
                true => Depth::Region,
                false => Depth::None,
            };
            puzzle.explain_some(kept, &restricted, FAULTS_IF_RAGGED, depth)
        });
        *kept = worth_keeping(&suspects);
        self.suspects
            .extend(pairs.iter().map(|pair| puzzle.suspect(pair.clone(), Vec::new())).chain(suspects));
    }

    /// One fault may show as several failures. It belongs to the one that it showed as most.
    fn drop_duplicates(&mut self) {
        for index in (0..self.suspects.len()).rev() {
            let own = &self.suspects[index];
            let shown = |suspect: &Suspect| suspect.runs.shared(self.runs_of(suspect.cause));
            let stands_for = |(at, other): (usize, &Suspect)| {
                at != index && other.interaction == own.interaction && shown(other) >= shown(own)
            };
            if self.suspects.iter().enumerate().any(stands_for) {
                self.suspects.remove(index);
            }
        }
    }

    fn explain_skips(&mut self, precedent: &mut Precedent) {
        let view = &self.view;
        if view.skipped.is_empty() || self.gives_up_on_skips() {
            return;
        }
        let (unexplained, clearing) = (view.skipped.clone(), view.passed.or(&view.failed));
        let puzzle = Puzzle { view, cause: Cause::Skip, unexplained, clearing, t: self.allowance.t };
        let kept = precedent.kept.entry(None).or_default();
        let suspects = puzzle.explain(kept, |_| false).unwrap_or_default();
        *kept = worth_keeping(&suspects);
        self.suspects.extend(suspects);
    }

    /// The number of runs that came before the diagnosis.
    fn first_runs(&self) -> usize {
        self.view.evidence.runs.len() - self.allowance.new_rows
    }

    pub(super) fn gives_up_on_skips(&self) -> bool {
        self.view.skipped.iter().filter(|&run| run >= self.first_runs()).count()
            > self.allowance.skipped_runs()
    }

    /// The runs that showed a cause.
    pub(super) fn runs_of(&self, cause: Cause) -> &crate::interactions::RowSet {
        match cause {
            Cause::Failure(position) => &self.ways[position].runs,
            Cause::Skip => &self.view.skipped,
        }
    }

    /// The suspects for failures.
    pub(super) fn faults(&self) -> impl Iterator<Item = &Suspect> {
        self.suspects.iter().filter(|suspect| suspect.cause != Cause::Skip)
    }

    pub(super) fn interactions(&self) -> Vec<Interaction> {
        self.faults().map(|suspect| suspect.interaction.clone()).listed()
    }

    pub(super) fn standing(&self, suspect: &Suspect) -> Standing {
        let Cause::Failure(position) = suspect.cause else { return Standing::Explained };
        let way = &self.ways[position];
        let is_throughout =
            way.is_solid && self.view.inside(&way.hull).shared(&suspect.runs) == suspect.runs.len();
        match self.faults().count() {
            _ if suspect.interaction.strength() == 0 => Standing::Always,
            _ if self.ragged.iter().any(|&own| self.ways[own].runs.shared(&suspect.runs) > 0) => {
                Standing::Ragged
            }
            1 if !suspect.long && self.ragged.is_empty() => Standing::Only,
            _ if !way.is_described || suspect.interaction.strength() < self.allowance.t => {
                Standing::Irregular
            }
            _ if self.is_in_a_group(suspect) => Standing::Grouped,
            _ if is_throughout => Standing::Explained,
            _ => Standing::Irregular,
        }
    }

    /// Whether it is a pair of which each value also clashes with some third one.
    fn is_in_a_group(&self, suspect: &Suspect) -> bool {
        let &[a, b] = &suspect.interaction.0[..] else { return false };
        let is_suspect = |pair: Interaction| self.faults().any(|other| other.interaction == pair);
        let mut thirds = self.faults().flat_map(|other| other.interaction.0.iter().copied());
        thirds.any(|c| {
            c != a && c != b && is_suspect(Interaction::of([a, c])) && is_suspect(Interaction::of([b, c]))
        })
    }
}

fn worth_keeping(suspects: &[Suspect]) -> Vec<Interaction> {
    let is_firm = |suspect: &&Suspect| suspect.rivals.is_empty() && suspect.runs.len() >= RUNS_TO_KEEP;
    suspects.iter().filter(is_firm).map(|suspect| suspect.interaction.clone()).listed()
}

fn is_involved(suspects: &[Suspect], restricted: &[usize]) -> bool {
    let besides = |suspect: &Suspect| -> Vec<usize> {
        let factors = suspect.interaction.0.iter().map(|cell| cell.factor as usize);
        factors.filter(|factor| !restricted.contains(factor)).listed()
    };
    let long = suspects.iter().filter(|suspect| suspect.long);
    let deep: HashSet<Vec<usize>> = long.clone().map(besides).filter(|scope| scope.len() >= 2).collect();
    deep.len() >= DEEP_SCOPES || long.count() >= LONG_FAULTS
}
