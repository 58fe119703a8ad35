//! Failing rows hide other faults. The sweep gets every interaction that is not itself accounted for
//! into a passing run.

use super::evidence::View;
use crate::error::Result;
use crate::interactions::Space;
use crate::model::{Cell, Interaction, Row};
use crate::order;
use crate::rng::Rng;
use crate::solver::{Lit, Part, Solver};

/// Solver calls spent on packing one row.
const CALLS_PER_ROW: usize = 200;

pub(super) struct Sweep {
    space: Space,
    /// Interactions of strength `t` that no passing run has held, less those found invalid.
    pending: Vec<u32>,
    /// The number of runs that `pending` reflects.
    seen: usize,
}

impl Sweep {
    pub(super) fn new(part: &Part<'_>, t: usize, wanted: impl Fn(&[Cell]) -> bool) -> Result<Self> {
        let space = Space::new(part.model, t..=t)?;
        let mut pending = Vec::new();
        space.each(|id, cells| pending.extend(wanted(cells).then_some(id as u32)));
        Ok(Self { space, pending, seen: 0 })
    }

    /// Up to `limit` interactions, from `extra` or of strength `t`, that no passing run holds although
    /// a valid row could hold them without any of `faults`.
    pub(super) fn open(
        &mut self,
        view: &View<'_>,
        solver: &mut Solver,
        faults: &[Interaction],
        extra: Vec<Interaction>,
        limit: usize,
    ) -> Vec<Interaction> {
        self.catch_up(view);
        let avoid: Vec<Lit> = faults.iter().map(|fault| solver.avoiding(fault)).collect();
        let mut open: Vec<Interaction> = Vec::new();
        if !solver.allows(&avoid) {
            return open;
        }
        let is_open = |solver: &mut Solver, own: &Interaction| {
            !faults.iter().any(|fault| own.contains(fault))
                && (own.0.iter().all(|cell| !solver.is_bound(cell.factor as usize))
                    || solver.allows_with(&own.0, &avoid))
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
            !view.columns.covering(&interaction.0).is_empty() || solver.allows_with(&interaction.0, &[])
        });
        let room = limit - open.len();
        open.extend(extra.into_iter().filter(|own| !view.clears(&own.0) && is_open(solver, own)).take(room));
        open
    }

    fn catch_up(&mut self, view: &View<'_>) {
        let mut cleared = vec![false; self.space.len()];
        let mut ids = Vec::new();
        for run in view.runs[self.seen..].iter().filter(|run| run.failures == 0) {
            self.space.in_row(&run.row.0, &mut ids);
            ids.iter().for_each(|&id| cleared[id as usize] = true);
        }
        self.pending.retain(|&id| !cleared[id as usize]);
        self.seen = view.runs.len();
    }
}

/// Up to `limit` valid rows without any of `faults` that hold as many of `open` as will fit.
pub(super) fn pack(
    mut open: Vec<Interaction>,
    (solver, rng, sizes): (&mut Solver, &mut Rng, &[u16]),
    faults: &[Interaction],
    limit: usize,
) -> Vec<Row> {
    let avoid: Vec<Lit> = faults.iter().map(|fault| solver.avoiding(fault)).collect();
    // Interactions of large factors exclude each other most, so they are placed first.
    rng.shuffle(&mut open);
    order::sort_by_key(&mut open, |own| {
        std::cmp::Reverse(
            own.0.iter().map(|cell| f64::from(sizes[cell.factor as usize])).product::<f64>() as u64
        )
    });
    let mut rows = Vec::new();
    while !open.is_empty() && rows.len() < limit {
        let (mut chosen, mut values, mut calls) = (Vec::new(), vec![None; sizes.len()], 0);
        for interaction in &open {
            if interaction
                .0
                .iter()
                .any(|cell| values[cell.factor as usize].is_some_and(|value| value != cell.value))
            {
                continue;
            }
            let mark = chosen.len();
            chosen.extend(interaction.0.iter().filter(|cell| values[cell.factor as usize].is_none()));
            let bound = chosen[mark..].iter().any(|cell: &Cell| solver.is_bound(cell.factor as usize));
            calls += usize::from(bound);
            if bound && (calls > CALLS_PER_ROW || !solver.allows_with(&chosen, &avoid)) {
                chosen.truncate(mark);
            }
            chosen[mark..].iter().for_each(|cell| values[cell.factor as usize] = Some(cell.value));
        }
        let wish: Vec<u16> = sizes.iter().map(|&size| rng.below(size as usize) as u16).collect();
        let row =
            solver.nearest(&chosen, &avoid, &wish, rng.below(sizes.len())).expect("each step was allowed");
        open.retain(|interaction| !row.covers(interaction));
        rows.push(row);
    }
    rows
}
