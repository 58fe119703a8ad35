//! Grows a covering array in parameter order (Lei et al., IPOG), the largest factors first.
//!
//! For each factor, every row takes the value that covers most. What is left goes into cells that
//! nothing needs yet, or into new rows. Rows are whole and valid throughout, so no solver is asked
//! whether a partial one can be finished.

use std::ops::Range;

use super::grid::CoverGrid;
use super::ranks::Ranks;
use super::weights::Weights;
use crate::generate::editor::Editor;
use crate::generate::watch::{Phase, StopCheck};
use crate::listing::Listing;
use crate::model::{Cell, Row};
use crate::order;
use crate::solver::{Part, Solver};

/// Rows that may refuse an interaction before it gets a new one. Those that a constraint has settled
/// look free, and refuse again and again.
const REFUSALS: usize = 300;

pub(super) struct Growth<'g, 'a> {
    part: &'g Part<'a>,
    solver: &'g mut Solver,
    editor: &'g mut Editor<'a>,
    t: usize,
    /// The factors, in the order in which they are added. `ranks` knows them by their turn.
    turns: &'g [usize],
    ranks: Ranks,
    rows: Vec<Row>,
    /// The values that are needed where they are. Any other cell holds its factor's size.
    fixed: CoverGrid,
    /// By interaction of earlier factors, and value of the one being added: whether no row has it.
    is_open: Vec<bool>,
    changed: Box<[u16]>,
}

impl<'g, 'a> Growth<'g, 'a> {
    /// `turns` has the factors in the order in which they are to be added.
    pub(super) fn new(
        part: &'g Part<'a>,
        t: usize,
        turns: &'g [usize],
        editor: &'g mut Editor<'a>,
        solver: &'g mut Solver,
    ) -> Self {
        let ranks = Ranks::new(&turns.iter().map(|&factor| part.sizes[factor]).listed(), t - 1);
        let fixed = CoverGrid::new(&part.sizes.iter().map(|size| size + 1).listed());
        let changed = vec![0; part.sizes.len()].into();
        Self { part, solver, editor, t, turns, ranks, rows: Vec::new(), fixed, is_open: Vec::new(), changed }
    }

    /// Starts from a row, whose values of these factors stay.
    pub(super) fn keep(&mut self, row: &Row, factors: &[usize]) {
        let mut fixed = self.part.sizes.clone();
        factors.iter().for_each(|&factor| fixed[factor] = row.0[factor]);
        self.fixed.push(&fixed);
        self.rows.push(row.clone());
    }

    /// Adds the factors of some turns, and retires their invalid interactions in `weights`. `None` if
    /// more than `most_rows` are needed, or the watch says to stop.
    pub(super) fn run(
        mut self,
        turns: Range<usize>,
        weights: &mut Weights,
        most_rows: usize,
        watch: StopCheck<'_>,
    ) -> Option<Vec<Row>> {
        let mut cells = vec![Cell::new(0, 0); self.t];
        let mut scratch = Vec::new();
        for turn in turns.start.max(self.t - 1)..turns.end {
            let factor = self.turns[turn];
            let size = self.part.sizes[self.turns[turn]] as usize;
            self.is_open.clear();
            self.is_open.resize(self.ranks.count(self.t - 1, turn) * size, true);
            for index in 0..self.rows.len() {
                if watch.says_stop_at(index as u64, Phase::Growing, self.rows.len()) {
                    return None;
                }
                self.extend(index, turn, &mut scratch);
            }

            let mut next = 0;
            while let Some(ahead) = self.is_open[next..].iter().position(|&is_open| is_open) {
                let at = next + ahead;
                self.ranks.decode(at / size, &mut cells[1..]);
                cells[1..].iter_mut().for_each(|cell| cell.factor = self.turns[cell.factor as usize] as u16);
                cells[0] = Cell::new(factor, at % size);
                order::sort(&mut cells);
                if !(weights.is_retired(&cells) || self.fixed.covers(&cells) || self.place(&cells)) {
                    weights.retire(&cells);
                }
                if self.rows.len() > most_rows {
                    return None;
                }
                next = at + 1;
            }
        }
        Some(self.rows)
    }

    /// Gives a row the value of this turn's factor that covers most, if any covers something.
    fn extend(&mut self, index: usize, turn: usize, ranks: &mut Vec<usize>) {
        let sizes = &self.part.sizes[..];
        let fixed = self.fixed.row(index);
        let factor = self.turns[turn];
        let earlier =
            self.turns[..turn].iter().enumerate().filter(|&(_, &factor)| fixed[factor] < sizes[factor]);
        let earlier: Vec<Cell> =
            earlier.map(|(turn, &factor)| Cell::new(turn, fixed[factor].into())).listed();
        ranks.clear();
        self.ranks.within(&earlier, self.t - 1, 0, ranks);

        let size = sizes[factor] as usize;
        let value = match fixed[factor] as usize {
            value if value < size => Some(value),
            _ => self.fix_best(index, factor, ranks),
        };
        if let Some(value) = value {
            ranks.iter().for_each(|rank| self.is_open[rank * size + value] = false);
        }
    }

    fn fix_best(&mut self, index: usize, factor: usize, ranks: &[usize]) -> Option<usize> {
        let size = self.part.sizes[factor] as usize;
        let is_open = &self.is_open[..];
        let gain = |value: usize| ranks.iter().map(|rank| usize::from(is_open[rank * size + value])).sum();
        let mut gains: Vec<usize> = (0..size).map(gain).listed();
        loop {
            // Ties go round, so that neighbouring rows differ.
            let values = (index % size..size).chain(0..index % size).rev();
            let best = values.max_by_key(|&value| gains[value]).filter(|&value| gains[value] > 0)?;
            if self.fix(index, &[Cell::new(factor, best)]) {
                return Some(best);
            }
            gains[best] = 0;
        }
    }

    /// Puts an interaction into a row that has room, or a new one. False if it is invalid.
    fn place(&mut self, cells: &[Cell]) -> bool {
        self.editor.load(&self.rows[self.rows.len() - 1].0);
        let is_mended = self.editor.pin_all(cells) && self.editor.repair(0);
        if !is_mended && !self.solver.allows_with(cells, &[]) {
            return false;
        }

        let mut refusals = 0;
        for word in 0..self.fixed.words() {
            let mut rows = !0;
            for &cell in cells {
                let free = Cell { value: self.part.sizes[cell.factor as usize], ..cell };
                rows &= self.fixed.holding(&[cell], word) | self.fixed.holding(&[free], word);
            }
            while rows != 0 && refusals < REFUSALS {
                if self.fix(64 * word + rows.trailing_zeros() as usize, cells) {
                    return true;
                }
                rows = rows & (rows - 1);
                refusals += 1;
            }
        }
        self.add_row(cells);
        true
    }

    fn add_row(&mut self, cells: &[Cell]) {
        let editor = &mut *self.editor;
        editor.load(&self.rows[self.rows.len() - 1].0);
        editor.scramble();
        self.rows.push(if editor.pin_all(cells) && editor.mend(0) {
            Row(editor.row.to_vec())
        } else {
            self.solver.nearest(cells, &[], &editor.row, 0).expect("the interaction is valid")
        });
        self.fixed.push(&self.part.sizes);
        cells.iter().for_each(|&cell| self.fixed.set(self.rows.len() - 1, cell));
    }

    /// Writes `cells` into a row for good, if it can be mended without moving what is fixed.
    fn fix(&mut self, index: usize, cells: &[Cell]) -> bool {
        let editor = &mut *self.editor;
        let sizes = &self.part.sizes[..];
        let fixed = self.fixed.row(index);
        // Pinning all that is fixed takes long in a wide row, and most changes break nothing.
        editor.load(&self.rows[index].0);
        let is_mended = editor.pin_all(cells) && editor.repair(0);
        let count = editor.changed(&mut self.changed);
        let is_fixed = |factor: usize| fixed[factor] < sizes[factor];
        if !is_mended || self.changed[..count].iter().any(|&factor| is_fixed(factor.into())) {
            editor.rollback(0);
            for factor in (0..sizes.len()).filter(|&factor| is_fixed(factor)) {
                editor.pin(Cell { factor: factor as u16, value: fixed[factor] });
            }
            if !(editor.pin_all(cells) && editor.repair(0)) {
                return false;
            }
        }

        self.rows[index].0.copy_from_slice(&editor.row);
        cells.iter().for_each(|&cell| self.fixed.set(index, cell));
        true
    }
}
