//! Wishes for rows that put a fault beside values that it has not met together.

use super::chooser::Chooser;
use super::region::Region;
use crate::interactions::Columns;
use crate::model::{Cell, Row};
use crate::order;

/// Combinations that are looked at for one row, of each number of values.
const LOOKS: usize = 3_000;

pub(super) struct Prober {
    /// The values of the other factors.
    cells: Vec<Cell>,
    /// The rows that hold the fault.
    beside: Columns,
}

/// A row that is being filled with combinations.
struct Draft {
    row: Row,
    is_taken: Vec<bool>,
    sought: Vec<Vec<Cell>>,
}

impl Draft {
    fn fits(&self, cell: Cell) -> bool {
        !self.is_taken[cell.factor as usize] || self.row.0[cell.factor as usize] == cell.value
    }

    fn take(&mut self, cells: &[Cell]) {
        for cell in cells {
            self.row.0[cell.factor as usize] = cell.value;
            self.is_taken[cell.factor as usize] = true;
        }
        self.sought.push(cells.to_vec());
    }
}

impl Prober {
    pub(super) fn new(chooser: &Chooser<'_>, fault: &Region, mut beside: Vec<&Row>) -> Self {
        // More rows than this have nearly every pair, and would only slow the search.
        beside.drain(..beside.len().saturating_sub(LOOKS / 4));
        Self { cells: chooser.free_values(fault), beside: Columns::new(&chooser.sizes, beside) }
    }

    pub(super) fn add(&mut self, row: &Row) {
        self.beside.push(row);
    }

    /// A row with as many new combinations of up to `depth` values as fit, and those combinations.
    /// Single values come first, then the pairs of small factors, which are the likeliest exceptions.
    pub(super) fn wish(&mut self, chooser: &mut Chooser<'_>, depth: usize) -> (Row, Vec<Vec<Cell>>) {
        let mut draft =
            Draft { row: chooser.any_row(), is_taken: vec![false; chooser.sizes.len()], sought: Vec::new() };
        chooser.rng.shuffle(&mut self.cells);
        order::sort_by_key(&mut self.cells, |cell| chooser.sizes[cell.factor as usize]);
        let (unmet, met): (Vec<Cell>, Vec<Cell>) =
            self.cells.iter().partition(|&&cell| self.beside.with(cell).is_empty());
        for cell in unmet {
            if draft.fits(cell) {
                draft.take(&[cell]);
            }
        }
        // A value that is still unmet may be one that cannot be had, so it is no reason for a row.
        draft.sought.clear();

        let mut looks = 0;
        for second in 0..met.len() {
            let b = met[second];
            let mut first = 0;
            while first < second && draft.fits(b) && looks < LOOKS * LOOKS / met.len() {
                let a = met[first];
                looks += 1;
                first += 1;
                if a.factor != b.factor
                    && draft.fits(a)
                    && self.beside.with(a).shared(self.beside.with(b)) == 0
                {
                    draft.take(&[a, b]);
                }
            }
        }
        for _ in 0..if depth > 2 { LOOKS.min(met.len().pow(3)) } else { 0 } {
            let [a, b, c] = [(); 3].map(|()| met[chooser.rng.below(met.len())]);
            let are_apart = a.factor != b.factor && b.factor != c.factor && a.factor != c.factor;
            if are_apart
                && draft.fits(a)
                && draft.fits(b)
                && draft.fits(c)
                && self.beside.covering(&[a, b, c]).is_empty()
            {
                draft.take(&[a, b, c]);
            }
        }
        (draft.row, draft.sought)
    }
}
