//! Failing and skipped rows hide other faults. The sweep gets every interaction that is not itself
//! accounted for into a passing run.

use super::chooser::Chooser;
use super::evidence::View;
use crate::error::Result;
use crate::interactions::Space;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Row};
use crate::order;
use crate::solver::{Lit, Solver};

/// Solver calls spent on packing one row.
const CALLS_PER_ROW: usize = 200;

pub(super) struct Sweep {
    space: Space,
    /// Interactions of strength `t` that no passing run has held, less those found invalid.
    pending: Vec<u32>,
    /// The number of runs that `pending` reflects.
    seen: usize,
}

/// The rows that are known not to pass.
#[derive(Default)]
pub(super) struct Avoided {
    pub(super) interactions: Vec<Interaction>,
    /// For a row with none of them, and outside every ragged region.
    pub(super) assumptions: Vec<Lit>,
    /// Whether what a skipped run held is given up.
    pub(super) skipped: bool,
}

impl Sweep {
    pub(super) fn new(model: &Model, t: usize, wanted: impl Fn(&[Cell]) -> bool) -> Result<Self> {
        let space = Space::new(model, t..=t)?;
        let mut pending = Vec::new();
        space.each(|id, cells| pending.extend(wanted(cells).then_some(id as u32)));
        Ok(Self { space, pending, seen: 0 })
    }

    /// Up to `limit` interactions, from `extra` or of strength `t`, that no passing run holds although
    /// a valid row that is not `avoided` could.
    pub(super) fn open(
        &mut self,
        view: &View<'_>,
        solver: &mut Solver,
        avoided: &Avoided,
        extra: Vec<Interaction>,
        limit: usize,
    ) -> Vec<Interaction> {
        self.catch_up(view);
        let mut open: Vec<Interaction> = Vec::new();
        if !solver.allows(&avoided.assumptions) {
            return open;
        }

        let is_open = |solver: &mut Solver, own: &Interaction| {
            let runs = view.covering(&own.0);
            runs.shared(&view.passed) == 0
                && !(avoided.skipped && runs.shared(&view.skipped) > 0)
                && !avoided.interactions.iter().any(|fault| own.contains(fault))
                && (own.0.iter().all(|cell| !solver.is_bound(cell.factor as usize))
                    || solver.allows_with(&own.0, &avoided.assumptions))
        };
        self.pending.retain(|&id| {
            if open.len() >= limit {
                return true;
            }
            let interaction = self.space.interaction(id as usize);
            if is_open(solver, &interaction) {
                open.push(interaction);
                return true;
            }
            !view.covering(&interaction.0).is_empty() || solver.allows_with(&interaction.0, &[])
        });

        let room = limit - open.len();
        open.extend(extra.into_iter().filter(|own| is_open(solver, own)).take(room));
        open
    }

    /// The valid interactions that no run has held but a skipped one.
    pub(super) fn hidden(&mut self, view: &View<'_>, solver: &mut Solver) -> usize {
        self.catch_up(view);
        let pending = self.pending.iter().map(|&id| self.space.interaction(id as usize));
        pending
            .filter(|own| view.covering(&own.0).shared(&view.failed) == 0 && solver.allows_with(&own.0, &[]))
            .count()
    }

    fn catch_up(&mut self, view: &View<'_>) {
        let new: Vec<usize> =
            (self.seen..view.evidence.runs.len()).filter(|&run| view.passed.has(run)).listed();
        self.seen = view.evidence.runs.len();
        if self.pending.len() < new.len() * self.space.scopes().len() / 16 {
            self.pending.retain(|&id| !view.clears(&self.space.interaction(id as usize).0));
        } else if !new.is_empty() {
            let (mut cleared, mut ids) = (vec![false; self.space.len()], Vec::new());
            for run in new {
                self.space.in_row(&view.row(run).0, &mut ids);
                ids.iter().for_each(|&id| cleared[id as usize] = true);
            }
            self.pending.retain(|&id| !cleared[id as usize]);
        }
    }
}

/// The interactions in the order in which rows are filled with them: those of large factors exclude
/// each other most, so they come first.
pub(super) fn arranged(mut open: Vec<Interaction>, chooser: &mut Chooser) -> Vec<Interaction> {
    chooser.rng.shuffle(&mut open);
    order::sort_by_key(&mut open, |own| {
        let sizes = own.0.iter().map(|cell| u64::from(chooser.sizes[cell.factor as usize]));
        std::cmp::Reverse(sizes.fold(1, u64::saturating_mul))
    });
    open
}

/// Up to `limit` valid rows that satisfy `avoid`, and hold as many of `open` as will fit, in order.
pub(super) fn pack(
    mut open: Vec<Interaction>,
    chooser: &mut Chooser,
    avoid: &[Lit],
    limit: usize,
) -> Vec<Row> {
    let mut rows = Vec::new();
    while !open.is_empty() && rows.len() < limit {
        let (mut chosen, mut values, mut calls) = (Vec::new(), vec![None; chooser.sizes.len()], 0);
        for interaction in &open {
            let clashes = |cell: &Cell| values[cell.factor as usize].is_some_and(|value| value != cell.value);
            if interaction.0.iter().any(clashes) {
                continue;
            }
            let mark = chosen.len();
            chosen.extend(interaction.0.iter().filter(|cell| values[cell.factor as usize].is_none()));
            let bound =
                chosen[mark..].iter().any(|cell: &Cell| chooser.solver.is_bound(cell.factor as usize));
            calls += usize::from(bound);
            if bound && (calls > CALLS_PER_ROW || !chooser.solver.allows_with(&chosen, avoid)) {
                chosen.truncate(mark);
            }
            chosen[mark..].iter().for_each(|cell| values[cell.factor as usize] = Some(cell.value));
        }

        let wish = chooser.any_values();
        let row = chooser.like(&wish, &chosen, avoid).expect("each step was allowed");
        open.retain(|interaction| !row.covers(interaction));
        rows.push(row);
    }
    rows
}
