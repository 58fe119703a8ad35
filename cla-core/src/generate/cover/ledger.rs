//! A grid, with what it leaves uncovered and what each of its cells is worth, kept in step.

use super::grid::{CoverGrid, NO_ROW};
use super::scan::Scan;
use super::weights::Weights;
use crate::model::{Cell, holds};

#[derive(Clone)]
pub(super) struct Ledger {
    pub(super) t: usize,
    pub(super) grid: CoverGrid,
    pub(super) weights: Weights,
    /// By cell: the weight of the interactions that changing it would uncover.
    pub(super) losses: Vec<i64>,
    /// The uncovered interactions: their cells, end to end, and their ids.
    pub(super) gaps: Vec<Cell>,
    pub(super) gap_ids: Vec<usize>,
    pub(super) scan: Scan,
}

impl Ledger {
    /// For a grid that covers all the interactions of the active factors. The rest count for nothing.
    pub(super) fn new(t: usize, grid: CoverGrid, weights: Weights, is_active: &[bool]) -> Self {
        let losses = vec![0; grid.cells.len()];
        let scan = Scan::new(&grid, is_active);
        let mut ledger = Self { t, grid, weights, losses, gaps: Vec::new(), gap_ids: Vec::new(), scan };
        for index in 0..ledger.grid.len {
            ledger.scan.run(&ledger.grid, t, index, None);
            let mut scan = std::mem::take(&mut ledger.scan);
            for (cells, _) in scan.cells.chunks(t).zip(&scan.others).filter(|(_, other)| **other == NO_ROW) {
                ledger.charge(index, cells, ledger.weights.of[ledger.weights.id(cells)].into());
            }
            std::mem::swap(&mut scan, &mut ledger.scan);
        }
        ledger
    }

    /// Adds to the losses of a row's `cells`.
    #[inline(always)]
    pub(super) fn charge(&mut self, index: usize, cells: &[Cell], weight: i64) {
        let losses = &mut self.losses[index * self.grid.width..];
        let mut at = 0;
        while at < cells.len() {
            losses[cells[at].factor as usize] += weight;
            at += 1;
        }
    }

    /// Accounts for a row that `leaves` its interactions with one factor or all, or has come to hold them.
    fn account(&mut self, index: usize, factor: Option<usize>, leaves: bool) {
        let mut scan = std::mem::take(&mut self.scan);
        scan.run(&self.grid, self.t, index, factor);
        let all = &scan.cells[..];
        let others = &scan.others[..];
        let mut at = 0;
        while at < others.len() {
            let cells = &all[at * self.t..(at + 1) * self.t];
            let other = others[at];
            let id = self.weights.id(cells);
            let weight = self.weights.of[id] as i64 * if leaves { 1 } else { -1 };
            if other != NO_ROW {
                self.charge(other, cells, weight);
            } else {
                self.charge(index, cells, -weight);
                if weight > 0 {
                    self.gaps.extend_from_slice(cells);
                    self.gap_ids.push(id);
                }
            }
            at += 1;
        }
        self.scan = scan;
    }

    pub(super) fn set(&mut self, index: usize, cell: Cell) {
        self.account(index, Some(cell.factor as usize), true);
        self.grid.set(index, cell);
        self.account(index, Some(cell.factor as usize), false);

        let t = self.t;
        let row = self.grid.row(index);
        let mut at = self.gap_ids.len();
        self.scan.work += 2 * at as u64;
        while at > 0 {
            at -= 1;
            if holds(row, &self.gaps[at * t..(at + 1) * t]) {
                self.gap_ids.swap_remove(at);
                self.gaps.copy_within(self.gap_ids.len() * t.., at * t);
                self.gaps.truncate(self.gap_ids.len() * t);
            }
        }
    }

    /// Removes a row; the last takes its place.
    pub(super) fn remove(&mut self, index: usize) {
        self.account(index, None, true);
        self.grid.remove(index);
        self.losses.copy_within(self.grid.cells.len().., index * self.grid.width);
        self.losses.truncate(self.grid.cells.len());
    }

    /// The row from `first` on that would be missed least.
    pub(super) fn least_missed(&mut self, first: usize) -> usize {
        let losses = &self.losses[..];
        let width = self.grid.width;
        let mut best = (i64::MAX, first);
        for index in first..self.grid.len {
            let mut at = index * width;
            let mut loss = 0;
            while at < (index + 1) * width && loss < best.0 {
                loss += losses[at];
                at += 1;
            }
            best = if loss < best.0 { (loss, index) } else { best };
            self.scan.work += (at - index * width) as u64 / 2 + 1;
        }
        best.1
    }
}
