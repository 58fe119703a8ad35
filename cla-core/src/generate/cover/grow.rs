//! Adds rows until every valid interaction is covered. The search does the rest, so this is only quick.

use super::grid::Grid;
use super::weights::Weights;
use crate::generate::editor::Editor;
use crate::generate::watch::{Phase, Watch};
use crate::interactions::Space;
use crate::model::{Cell, holds};
use crate::order;
use crate::solver::{Part, Solver};

/// A new row is offered this many interactions for each of the largest scope's, within these limits.
const OFFERED: usize = 4;
const WINDOW: [usize; 2] = [500, 20_000];
/// Failed repairs after which a row is taken to be full.
const MISSES: usize = 12;

pub(super) struct Growth<'g, 'a> {
    pub(super) part: &'g Part<'a>,
    pub(super) space: &'g Space,
    pub(super) solver: &'g mut Solver,
    pub(super) editor: &'g mut Editor<'a>,
    pub(super) grid: &'g mut Grid,
    pub(super) weights: &'g mut Weights<'a>,
}

impl Growth<'_, '_> {
    /// Gives the most valid interactions in one scope, which is a lower bound. `None` if more than
    /// `most_rows` are needed, or the watch says to stop.
    pub(super) fn run(&mut self, most_rows: usize, watch: Watch<'_>) -> Option<usize> {
        let (space, t) = (self.space, self.space.width);
        // The largest scopes go first, as they set the number of rows. Mixing the rest lets a row serve many.
        let mut scopes: Vec<u32> = space.scopes().map(|scope| scope as u32).collect();
        self.editor.rng.shuffle(&mut scopes);
        order::sort_by_key(&mut scopes, |&scope| std::cmp::Reverse(space.ids(scope as usize).len()));
        let room = t * (OFFERED * space.ids(scopes[0] as usize).len()).clamp(WINDOW[0], WINDOW[1]);

        let (mut scopes, mut window, mut bound) = (scopes.into_iter(), Vec::new(), 0);
        loop {
            while window.len() < room
                && let Some(scope) = scopes.next()
            {
                bound = bound.max(self.admit(scope as usize, &mut window));
            }
            if window.is_empty() {
                return Some(bound);
            }
            if self.grid.len >= most_rows || watch.says_stop(Phase::Growing, self.grid.len) {
                return None;
            }
            self.pack(&window);
            self.grid.push(&self.editor.row);
            drop_held(&mut window, t, &self.editor.row);
        }
    }

    /// Adds the scope's uncovered interactions to the window, retires those that need no row, and counts the rest.
    fn admit(&mut self, scope: usize, window: &mut Vec<Cell>) -> usize {
        let (space, mut live) = (self.space, 0);
        space.each_of(scope, &mut Vec::new(), &mut |id, cells| {
            if !self.part.wants(cells) {
                self.weights.of[id] = 0;
            } else if self.grid.covers(cells) {
                live += 1;
            } else if self.is_valid(cells) {
                window.extend_from_slice(cells);
                live += 1;
            } else {
                self.weights.of[id] = 0;
            }
        });
        live
    }

    fn is_valid(&mut self, cells: &[Cell]) -> bool {
        self.editor.release(0);
        let is_mended = self.editor.pin_all(cells) && self.editor.repair(0);
        self.editor.rollback(0);
        is_mended || self.solver.allows_with(cells, &[])
    }

    /// Makes the editor's row hold the first interaction of the window, and as many others as fit.
    fn pack(&mut self, window: &[Cell]) {
        let (t, editor) = (self.space.width, &mut *self.editor);
        editor.release(0);
        editor.scramble();
        if !(editor.pin_all(&window[..t]) && editor.mend(0)) {
            let row = self.solver.nearest(&window[..t], &[], &editor.row, 0);
            editor.load(&row.expect("the window holds valid interactions").0);
            editor.pin_all(&window[..t]);
        }

        let (mut at, mut misses) = (t, 0);
        while at < window.len() && misses < MISSES && editor.pins < self.grid.width {
            let (cells, mark) = (&window[at..at + t], editor.pins);
            if editor.allows(cells) && editor.pin_all(cells) && !editor.mend(mark) {
                misses += 1;
            }
            at += t;
        }
    }
}

/// Removes from `interactions`, which lie end to end, those that `row` holds.
fn drop_held(interactions: &mut Vec<Cell>, t: usize, row: &[u16]) {
    let (all, mut kept, mut at) = (&mut interactions[..], 0, 0);
    while at < all.len() {
        let (end, is_kept) = (at + t, !holds(row, &all[at..at + t]));
        while is_kept && at < end {
            all[kept] = all[at];
            (kept, at) = (kept + 1, at + 1);
        }
        at = end;
    }
    interactions.truncate(kept);
}
