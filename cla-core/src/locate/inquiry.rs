//! The search for faults among one kind of row: those with no negative value, or with one given one.

use std::collections::HashSet;

use super::allowance::{Allowance, Standing};
use super::case::{Case, Precedent};
use super::chooser::Chooser;
use super::diagnosis::Fault;
use super::evidence::View;
use super::failures::Way;
use super::suspects::Cause;
use super::sweep::{self, Avoided, Sweep};
use super::trial::{Doubt, Trial};
use crate::error::Result;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Row};
use crate::order;
use crate::solver::Part;

/// Open interactions that one round of packing looks at.
const MOST_OPEN: usize = 20_000;

pub(super) struct Inquiry<'m> {
    part: Part<'m>,
    negative: Option<Cell>,
    chooser: Chooser,
    sweep: Sweep,
    precedent: Precedent,
    /// Suspects that needed no more runs when last looked at. They are looked at again last.
    settled: HashSet<Interaction>,
}

/// The interactions that the sweep has yet to see pass.
struct Open {
    interactions: Vec<Interaction>,
    avoided: Avoided,
    /// The runs that hold one of them, and so may have failed for a reason that is not known yet.
    clouded: RowSet,
}

impl<'m> Inquiry<'m> {
    pub(super) fn new(
        model: &'m Model,
        t: usize,
        negative: Option<Cell>,
        wanted: &dyn Fn(&[Cell]) -> bool,
    ) -> Result<Self> {
        let part = negative.map_or_else(|| Part::positive(model), |cell| Part::around(model, cell));
        let sweep =
            Sweep::new(model, t, |cells| negative.is_none_or(|cell| cells.contains(&cell)) && wanted(cells))?;
        let (chooser, precedent) = (Chooser::new(&part)?, Precedent::default());
        Ok(Self { part, negative, chooser, sweep, precedent, settled: HashSet::new() })
    }

    pub(super) fn case<'e>(
        &mut self,
        view: &View<'e>,
        ways: &'e [Way],
        allowance: Allowance,
        given: Vec<Interaction>,
    ) -> Case<'e> {
        Case::new(self.own(view), ways, allowance, given, &mut self.precedent, &mut self.chooser)
    }

    /// Rows without which the verdict cannot be `located`: about `limit`, or none if it can. Each
    /// suspect is seen through before the next, so that a diagnosis cut short keeps what is settled.
    pub(super) fn required_rows(&mut self, case: &Case<'_>, limit: usize) -> Vec<Row> {
        if !case.halving.is_empty() {
            return case.halving.clone();
        }
        let (mut rows, mut open) = (Vec::new(), None);
        let (doubtful, settled): (Vec<usize>, Vec<usize>) = (0..case.suspects.len())
            .partition(|&index| !self.settled.contains(&case.suspects[index].interaction));
        let mut clouded = self.try_each(case, &doubtful, &mut open, &mut rows, limit);
        if rows.is_empty() && clouded.is_none() && self.open(case, &mut open).interactions.is_empty() {
            clouded = self.try_each(case, &settled, &mut open, &mut rows, limit);
        }

        // While suspects are still coming and going, a sweep around them would be wasted.
        let unsettled = !rows.is_empty() && case.suspects.iter().any(|suspect| !suspect.rivals.is_empty());
        if rows.len() < limit && !unsettled {
            let Open { interactions, avoided, .. } = self.open(case, &mut open);
            let mut interactions = sweep::arranged(interactions.clone(), &mut self.chooser);
            if let Some(runs) = clouded {
                order::sort_by_key(&mut interactions, |own| case.view.covering(&own.0).shared(&runs) == 0);
            }
            rows.extend(sweep::pack(
                interactions,
                &mut self.chooser,
                &avoided.assumptions,
                limit - rows.len(),
            ));
        }
        rows
    }

    /// Adds the rows that some suspects need. If one must wait for the sweep, gives its runs.
    fn try_each(
        &mut self,
        case: &Case<'_>,
        indices: &[usize],
        open: &mut Option<Open>,
        rows: &mut Vec<Row>,
        limit: usize,
    ) -> Option<RowSet> {
        for &index in indices {
            if rows.len() >= limit {
                break;
            }
            match self.doubt(case, index, open, limit - rows.len()) {
                None => drop(self.settled.insert(case.suspects[index].interaction.clone())),
                Some(Doubt::Clouded) if !case.allowance.may_repeat => {}
                Some(Doubt::Clouded) => return Some(case.suspects[index].runs.clone()),
                Some(Doubt::Rows(needed)) => {
                    self.settled.remove(&case.suspects[index].interaction);
                    rows.extend(needed);
                }
            }
        }
        None
    }

    /// What stands between a suspect and its confirmation.
    fn doubt(
        &mut self,
        case: &Case<'_>,
        index: usize,
        open: &mut Option<Open>,
        limit: usize,
    ) -> Option<Doubt> {
        let needed = Trial::new(case, index, &mut self.chooser).rows_to_confirm(limit);
        if !needed.is_empty() {
            return Some(Doubt::Rows(needed));
        }
        if case.suspects[index].cause == Cause::Skip {
            return None;
        }
        let clouded = &self.open(case, open).clouded;
        Trial::new(case, index, &mut self.chooser).last_doubt(clouded, limit)
    }

    /// Up to `limit` rows that probe the one suspect, for a batch that is needed anyway.
    pub(super) fn riding_rows(&mut self, case: &Case<'_>, limit: usize) -> Vec<Row> {
        let only =
            (0..case.suspects.len()).find(|&index| case.standing(&case.suspects[index]) == Standing::Only);
        only.map_or(Vec::new(), |index| Trial::new(case, index, &mut self.chooser).probing_rows(limit))
    }

    /// The faults, and whether the search is complete.
    pub(super) fn findings(&mut self, case: &Case<'_>) -> (Vec<Fault>, bool) {
        let (mut faults, mut open, mut complete) = (Vec::new(), None, case.halving.is_empty());
        for (index, suspect) in case.suspects.iter().enumerate() {
            let confirmed = self.doubt(case, index, &mut open, 1).is_none();
            complete &= confirmed;
            let Cause::Failure(own) = suspect.cause else { continue };
            if suspect.runs.shared(&case.view.failed) == 0 {
                continue;
            }
            // It may have been found through one failure, and mostly show as another.
            let shown = |&at: &usize| (case.ways[at].runs.shared(&suspect.runs), at == own);
            let failure = (0..case.ways.len()).max_by_key(shown);

            let whole = |own: &Interaction| self.negative.map_or_else(|| own.clone(), |cell| own.with(cell));
            let mut trial = Trial::new(case, index, &mut self.chooser);
            let mut class: Vec<Interaction> =
                trial.equivalents().iter().chain([&suspect.interaction]).map(whole).listed();
            order::sort(&mut class);
            let (interaction, witness) = (class.remove(0), trial.witness().clone());
            faults.push(Fault { interaction, confirmed, equivalent: class, witness, failure });
        }
        (faults, complete && self.open(case, &mut open).interactions.is_empty())
    }

    pub(super) fn hidden(&mut self, view: &View<'_>) -> usize {
        self.sweep.hidden(&self.own(view), &mut self.chooser.solver)
    }

    /// The runs of this kind of row.
    fn own<'e>(&self, view: &View<'e>) -> View<'e> {
        let negatives = self.part.model.cells().filter(|&cell| self.part.model.is_negative(cell));
        view.only(&match self.negative {
            Some(cell) => view.covering(&[cell]),
            None => negatives.fold(view.covering(&[]), |runs, cell| runs.minus(view.with(cell))),
        })
    }

    fn open<'o>(&mut self, case: &Case<'_>, known: &'o mut Option<Open>) -> &'o Open {
        known.get_or_insert_with(|| {
            let suspects = case.suspects.iter().map(|suspect| &suspect.interaction);
            let interactions: Vec<Interaction> = suspects.chain(&case.given).cloned().listed();
            let mut assumptions = self.chooser.avoiding(&interactions);
            assumptions
                .extend(case.ragged.iter().map(|&position| self.chooser.leaving(&case.ways[position].hull)));
            let avoided = Avoided { interactions, assumptions, skipped: case.gives_up_on_skips() };

            let (view, extra) = (&case.view, self.exchanges(case));
            let interactions = self.sweep.open(view, &mut self.chooser.solver, &avoided, extra, MOST_OPEN);
            let short = interactions.iter().filter(|own| own.strength() <= case.allowance.t);
            let clouded = match interactions.len() {
                MOST_OPEN => view.failed.clone(),
                _ => short.fold(RowSet::none(view.evidence.runs.len()), |runs, own| {
                    runs.or(&view.covering(&own.0))
                }),
            };
            Open { interactions, avoided, clouded }
        })
    }

    /// The array says nothing of faults longer than `t`, and they come in families. So around each
    /// one, every exchange of one value for another is swept too.
    fn exchanges(&self, case: &Case<'_>) -> Vec<Interaction> {
        let mut extra = case.asked.clone();
        for suspect in case.faults().filter(|own| own.long && case.standing(own) != Standing::Ragged) {
            for rest in suspect.interaction.0.iter().map(|&cell| suspect.interaction.without(cell)) {
                let passed = case.view.covering(&rest.0).and(&case.view.passed);
                let is_new = |cell: &Cell| {
                    !rest.has_factor(cell.factor as usize) && case.view.with(*cell).shared(&passed) == 0
                };
                extra.extend(self.part.model.cells().filter(is_new).map(|cell| rest.with(cell)));
            }
        }
        extra
    }
}
