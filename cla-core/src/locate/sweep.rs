//! Failing and skipped rows hide other faults. The sweep gets every interaction that no cause
//! accounts for into a passing run.

use super::chooser::Chooser;
use super::evidence::View;
use super::region::Region;
use crate::error::Result;
use crate::interactions::Space;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Row};
use crate::order;

/// Open interactions that one round of packing looks at.
pub(super) const MOST_OPEN: usize = 20_000;
/// Solver calls spent on packing one row.
const CALLS_PER_ROW: usize = 200;

pub(super) struct Sweep {
    space: Space,
    /// Interactions of strength `t` that no passing run has held, less those found invalid.
    pending: Vec<u32>,
    /// The number of runs that `pending` reflects.
    seen: usize,
}

/// Whether no passing run holds an interaction, although a valid row that is not `avoided` could.
pub(super) fn is_open(
    view: &View<'_>,
    chooser: &mut Chooser<'_>,
    interaction: &Interaction,
    avoided: &[Region],
) -> bool {
    !view.clears(&interaction.0) && chooser.allows(&Region::of(&interaction.0), avoided)
}

impl Sweep {
    pub(super) fn new(model: &Model, t: usize, wanted: &dyn Fn(&[Cell]) -> bool) -> Result<Self> {
        let space = Space::new(model, t..=t)?;
        let mut pending = Vec::new();
        space.each(|id, cells| pending.extend(wanted(cells).then_some(id as u32)));
        Ok(Self { space, pending, seen: 0 })
    }

    /// The open interactions of strength `t`, up to [`MOST_OPEN`].
    pub(super) fn open(
        &mut self,
        view: &View<'_>,
        chooser: &mut Chooser<'_>,
        avoided: &[Region],
    ) -> Vec<Interaction> {
        self.catch_up(view);
        let mut open = Vec::new();
        if !chooser.allows(&Region::default(), avoided) && !view.has_negatives() {
            return open;
        }
        self.pending.retain(|&id| {
            if open.len() == MOST_OPEN {
                return true;
            }
            let interaction = self.space.interaction(id as usize);
            if is_open(view, chooser, &interaction, avoided) {
                open.push(interaction);
                return true;
            }
            !view.covering(&interaction.0).is_empty() || chooser.allows(&Region::of(&interaction.0), &[])
        });
        open
    }

    /// The valid interactions that no run has held but a skipped one.
    pub(super) fn hidden(&mut self, view: &View<'_>, chooser: &mut Chooser<'_>) -> usize {
        self.catch_up(view);
        let pending = self.pending.iter().map(|&id| self.space.interaction(id as usize));
        let is_hidden = |interaction: &Interaction| {
            view.covering(&interaction.0).shared(&view.failed) == 0
                && chooser.allows(&Region::of(&interaction.0), &[])
        };
        pending.filter(is_hidden).count()
    }

    fn catch_up(&mut self, view: &View<'_>) {
        let new = (self.seen..view.evidence.runs.len()).filter(|&run| view.passed.has(run)).listed();
        self.seen = view.evidence.runs.len();
        if view.has_negatives() || self.pending.len() < new.len() * self.space.scopes().len() / 16 {
            self.pending.retain(|&id| !view.clears(&self.space.interaction(id as usize).0));
        } else if !new.is_empty() {
            let mut cleared = vec![false; self.space.len()];
            let mut ids = Vec::new();
            for run in new {
                self.space.in_row(&view.row(run).0, &mut ids);
                for &id in &ids {
                    cleared[id as usize] = true;
                }
            }
            self.pending.retain(|&id| !cleared[id as usize]);
        }
    }
}

/// Up to `limit` new valid rows that are not `avoided`, and hold as many of `open` as will fit.
pub(super) fn pack(
    view: &View<'_>,
    chooser: &mut Chooser<'_>,
    mut open: Vec<Interaction>,
    avoided: &[Region],
    limit: usize,
) -> Vec<Row> {
    // Interactions of large factors exclude each other most, so they come first.
    chooser.rng.shuffle(&mut open);
    order::sort_by_key(&mut open, |interaction| Region::of(&interaction.0).volume(&chooser.sizes).to_bits());
    let negative =
        |interaction: &Interaction| interaction.0.iter().copied().find(|&cell| view.is_negative(cell));

    let is_avoided = |factor: usize| avoided.iter().any(|region| region.term(factor).is_some());
    let is_bound = (0..chooser.sizes.len()).map(|at| chooser.is_constrained(at) || is_avoided(at)).listed();
    let mut rows = Vec::new();
    while !open.is_empty() && rows.len() < limit {
        let first = open.remove(0);
        let assumptions = chooser.assumptions(&Region::of(&first.0), avoided);
        let mut chosen = first.0.clone();
        let mut values = vec![None; chooser.sizes.len()];
        chosen.iter().for_each(|cell| values[cell.factor as usize] = Some(cell.value));
        let mut calls = 0;
        for interaction in &open {
            let clashes = |cell: &Cell| values[cell.factor as usize].is_some_and(|value| value != cell.value);
            if interaction.0.iter().any(clashes) || negative(interaction) != negative(&first) {
                continue;
            }
            let mark = chosen.len();
            chosen.extend(interaction.0.iter().filter(|cell| values[cell.factor as usize].is_none()));
            let is_bound = chosen[mark..].iter().any(|cell| is_bound[cell.factor as usize]);
            calls += usize::from(is_bound);
            if is_bound && (calls > CALLS_PER_ROW || !chooser.solver.allows_with(&chosen, &assumptions)) {
                chosen.truncate(mark);
            }
            chosen[mark..].iter().for_each(|cell| values[cell.factor as usize] = Some(cell.value));
        }

        let inside = Region::of(&Interaction::of(chosen).0);
        let row = chooser
            .new_row(view, &inside, avoided)
            .or_else(|| chooser.new_row(view, &Region::of(&first.0), avoided));
        if let Some(row) = row {
            open.retain(|interaction| !row.covers(interaction) || negative(interaction) != negative(&first));
            rows.push(row);
        }
    }
    rows
}
