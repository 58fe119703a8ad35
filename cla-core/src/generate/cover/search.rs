//! Local search for a covering array with a fixed number of rows.
//!
//! A step picks an uncovered interaction, scores each row that one changed value would make hold
//! it, and takes the best. An interaction that stays uncovered gains weight, so the search leaves
//! local minima and learns which are hard.

use super::ledger::Ledger;
use super::weights::BASE;
use crate::generate::editor::Editor;
use crate::generate::shrink::Shrinker;
use crate::generate::watch::{Phase, StopCheck};
use crate::model::{Cell, Expr, holds};
use crate::rng::Rng;

/// Added weight fades after this many additions. Tight arrays of a few large factors do best with the
/// short memory, and wide ones with the long, so a search that is stuck goes through them in turn.
const MEMORIES: [usize; 3] = [3_000, 200, 10_000];
const BUMPS_FOR_A_MEMORY: usize = 100_000;
/// Rows that are tried for an interaction that no row is one value short of.
const FAR_ROWS: usize = 8;
const NO_MOVE: i64 = i64::MAX / 2;

#[derive(Clone)]
pub(super) struct CoverSearch<'a> {
    ledger: Ledger,
    editor: Editor<'a>,
    /// What each of the first rows must satisfy. Those rows are never dropped.
    includes: &'a [Expr],
    /// The first rows, which an earlier stage arranged. They are dropped last.
    settled: usize,
    /// By cell: the step at which it last changed.
    changed_at: Vec<u64>,
    step: u64,
    best: Move,
    /// The interactions whose weight is above the base, end to end.
    heavy: Vec<Cell>,
    bumps: usize,
    /// Scratch: the factors that a move changes, and the gaps that have one value.
    changed: Box<[u16]>,
    sharing: Vec<usize>,
}

#[derive(Clone)]
struct Move {
    index: usize,
    cells: Vec<Cell>,
    /// The weight that it uncovers, less what it covers; then, for ties, when the cell last changed.
    cost: (i64, u64),
}

impl<'a> CoverSearch<'a> {
    pub(super) fn new(ledger: Ledger, editor: Editor<'a>, includes: &'a [Expr], settled: usize) -> Self {
        Self {
            changed_at: vec![0; ledger.grid.cells.len()],
            changed: vec![0; ledger.grid.width].into(),
            ledger,
            editor,
            includes,
            settled,
            step: 0,
            best: Move { index: 0, cells: Vec::new(), cost: (NO_MOVE, 0) },
            heavy: Vec::new(),
            bumps: 0,
            sharing: Vec::new(),
        }
    }

    fn take_step(&mut self) {
        let gap = self.editor.rng.below(self.ledger.gap_ids.len());
        self.step += 1;
        self.editor.work += 60;
        self.best.cost = (NO_MOVE, 0);
        self.try_near_rows(gap);
        if self.best.cost.0 == NO_MOVE {
            self.try_far_rows(gap);
        }
        if self.best.cost.0 >= 0 {
            self.bump(gap);
        }
        if self.best.cost.0 == NO_MOVE {
            return;
        }

        for &cell in &self.best.cells {
            self.changed_at[self.best.index * self.ledger.grid.width + cell.factor as usize] = self.step;
            self.ledger.set(self.best.index, cell);
        }
    }

    fn bump(&mut self, gap: usize) {
        let t = self.ledger.t;
        let weight = &mut self.ledger.weights.of[self.ledger.gap_ids[gap]];
        if *weight == BASE {
            self.heavy.extend_from_slice(&self.ledger.gaps[gap * t..(gap + 1) * t]);
        }
        *weight = weight.saturating_add(1);
        self.bumps += 1;
        if self.bumps % MEMORIES[self.bumps / BUMPS_FOR_A_MEMORY % MEMORIES.len()] == 0 {
            self.forget();
        }
    }

    /// Takes back a quarter of all the weight that was added.
    fn forget(&mut self) {
        let ledger = &mut self.ledger;
        for cells in std::mem::take(&mut self.heavy).chunks(ledger.t) {
            let id = ledger.weights.id(cells);
            let old = ledger.weights.of[id];
            let new = old - (old - BASE).div_ceil(4);
            ledger.weights.of[id] = new;
            if let Some(index) = ledger.grid.sole_row(cells) {
                ledger.charge(index, cells, i64::from(new) - i64::from(old));
            }
            if new > BASE {
                self.heavy.extend_from_slice(cells);
            }
            self.editor.work += (ledger.t * (10 + ledger.grid.words())) as u64;
        }
    }

    /// Tries the rows that are one value short of a gap.
    fn try_near_rows(&mut self, gap: usize) {
        let t = self.ledger.t;
        let words = self.ledger.grid.words();
        let width = self.ledger.grid.width;
        let mut place = 0;
        while place < t {
            let cell = self.ledger.gaps[gap * t + place];
            let most = self.find_sharing(cell);
            let mut word = 0;
            while word < words {
                let grid = &self.ledger.grid;
                let cells = &self.ledger.gaps[gap * t..(gap + 1) * t];
                let mut rows = grid.holding(&cells[..place], word) & grid.holding(&cells[place + 1..], word);
                self.editor.work += (t + 2 * rows.count_ones() as usize) as u64;
                while rows != 0 {
                    let index = 64 * word + rows.trailing_zeros() as usize;
                    let at = index * width + cell.factor as usize;
                    let loss = self.ledger.losses[at];
                    if loss - most <= self.best.cost.0 {
                        let cost = (loss - self.gain(index, cell), self.changed_at[at]);
                        if cost.0 < self.best.cost.0
                            || cost.0 == self.best.cost.0 && cost.1 < self.best.cost.1
                        {
                            self.consider(gap, index, cost);
                        }
                    }
                    rows &= rows - 1;
                }
                word += 1;
            }
            place += 1;
        }
    }

    /// Lists the gaps that have `cell`, and gives their weight.
    fn find_sharing(&mut self, cell: Cell) -> i64 {
        let Ledger { t, gaps, gap_ids, weights, .. } = &self.ledger;
        let mut weight = 0;
        let mut at = 0;
        let gaps = &gaps[..];
        self.sharing.clear();
        while at < gaps.len() {
            if gaps[at].factor == cell.factor && gaps[at].value == cell.value {
                self.sharing.push(at / t);
                weight += weights.of[gap_ids[at / t]] as i64;
            }
            at += 1;
        }
        self.editor.work += 10 + gaps.len() as u64 / 2;
        weight
    }

    /// The weight of the listed gaps that a row would hold with `cell`.
    fn gain(&mut self, index: usize, cell: Cell) -> i64 {
        let Ledger { t, gaps, gap_ids, weights, grid, .. } = &self.ledger;
        let mut gain = 0;
        let mut next = 0;
        let row = grid.row(index);
        let gaps = &gaps[..];
        let sharing = &self.sharing[..];
        while next < sharing.len() {
            let mut at = sharing[next] * t;
            let end = (sharing[next] + 1) * t;
            while at < end
                && (gaps[at].factor == cell.factor || row[gaps[at].factor as usize] == gaps[at].value)
            {
                at += 1;
            }
            gain += if at == end { weights.of[gap_ids[sharing[next]]] as i64 } else { 0 };
            next += 1;
        }
        self.editor.work += 4 * sharing.len() as u64;
        gain
    }

    /// Tries writing a gap into a few rows, however much they must change.
    fn try_far_rows(&mut self, gap: usize) {
        for _ in 0..FAR_ROWS {
            let index = self.editor.rng.below(self.ledger.grid.len);
            self.consider(gap, index, (NO_MOVE, self.step));
        }
    }

    /// Writes a gap into a row and repairs that. It keeps the move if that is the best so far. The
    /// `cost` stands if only one value changes, and it is known.
    fn consider(&mut self, gap: usize, index: usize, mut cost: (i64, u64)) {
        let Ledger { t, gaps, gap_ids, weights, grid, losses, .. } = &self.ledger;
        let editor = &mut self.editor;
        editor.load(grid.row(index));
        editor.pin_all(&gaps[gap * t..(gap + 1) * t]);
        editor.work += 20 + grid.width as u64 / 16;
        if !editor.repair(0) || index < self.includes.len() && !self.includes[index].eval(&editor.row) {
            return;
        }

        let count = editor.changed(&mut self.changed);
        let changed = &self.changed[..count];
        if count > 1 || cost.0 == NO_MOVE {
            let places = changed.iter().map(|&factor| index * grid.width + factor as usize);
            // An interaction with two of the changed values is counted twice, which is near enough.
            cost.0 = places.map(|at| losses[at]).sum();
            for (cells, &id) in gaps.chunks(*t).zip(gap_ids) {
                cost.0 -= if holds(&editor.row, cells) { weights.of[id] as i64 } else { 0 };
            }
            editor.work += 10 + 3 * gap_ids.len() as u64;
        }
        if cost < self.best.cost {
            self.best.index = index;
            self.best.cost = cost;
            self.best.cells.clear();
            for &factor in changed {
                self.best.cells.push(Cell { factor, value: editor.row[factor as usize] });
            }
        }
    }
}

impl Shrinker for CoverSearch<'_> {
    fn work(&self) -> u64 {
        self.editor.work + self.ledger.scan.work
    }

    fn cells(&self) -> &[u16] {
        &self.ledger.grid.cells
    }

    fn rng(&mut self) -> &mut Rng {
        &mut self.editor.rng
    }

    fn solve(&mut self, until: u64, watch: StopCheck<'_>) -> bool {
        while !self.ledger.gap_ids.is_empty() && self.work() < until {
            if watch.says_stop_at(self.step, Phase::Shrinking, self.ledger.grid.len + 1) {
                break;
            }
            self.take_step();
        }
        self.ledger.gap_ids.is_empty()
    }

    fn drop_row(&mut self, _: u64) {
        let first = if self.ledger.grid.len > self.settled { self.settled } else { self.includes.len() };
        let index = self.ledger.least_missed(first);
        self.bumps = 0;
        self.ledger.remove(index);
        self.changed_at.copy_within(self.ledger.grid.cells.len().., index * self.ledger.grid.width);
        self.changed_at.truncate(self.ledger.grid.cells.len());
    }
}
