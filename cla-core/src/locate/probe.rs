//! Candidates for rows that put a fault beside values that it has not met together.

use super::chooser::Chooser;
use super::evidence::View;
use super::region::Region;
use crate::interactions::Columns;
use crate::listing::Listing;
use crate::model::{Cell, Row, holds};
use crate::order;

/// Bounds the pairs that are looked at for one row.
const LOOKS: usize = 3_000;
/// The other values among which a value's new triples are counted. More find no more exceptions.
const PARTNERS: usize = 16;
/// The other factors among which a value's new pairs are counted. It bounds the work for a very wide model.
const NEIGHBOURS: usize = 64;

pub(super) struct Prober {
    /// The values of the other factors that can be had beside the fault.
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

/// The share of all rows that have a pair.
fn weight(sizes: &[u16], a: Cell, b: Cell) -> f64 {
    1.0 / (f64::from(sizes[a.factor as usize]) * f64::from(sizes[b.factor as usize]))
}

/// The least share of the pairs that so many rows leave unmet, as each holds one pair of any two factors.
pub(super) fn least_unmet_share(sizes: &[u16], rows: usize) -> f64 {
    let (mut unmet, mut all) = (0.0, f64::MIN_POSITIVE);
    for (at, &a) in sizes.iter().enumerate() {
        for &b in &sizes[at.saturating_sub(NEIGHBOURS)..at] {
            unmet += (1.0 - rows as f64 / (f64::from(a) * f64::from(b))).max(0.0);
            all += 1.0;
        }
    }
    unmet / all
}

impl Prober {
    pub(super) fn new(
        chooser: &mut Chooser<'_>,
        fault: &Region,
        avoided: &[Region],
        mut beside: Vec<&Row>,
    ) -> Self {
        // More rows than this have nearly every pair, and would only slow the search.
        beside.drain(..beside.len().saturating_sub(LOOKS / 4));
        let beside = Columns::new(&chooser.sizes, beside);
        // A value that cannot be had would take its factor in every candidate, and keep out the other values' pairs.
        let mut cells = chooser.free_values(fault);
        cells.retain(|&cell| {
            !beside.with(cell).is_empty()
                || chooser.allows(&fault.with(cell.factor.into(), vec![cell.value]), avoided)
        });
        Self { cells, beside }
    }

    pub(super) fn add(&mut self, row: &Row) {
        self.beside.push(row);
    }

    /// A row with as many new combinations of up to `depth` values as fit, and those combinations.
    /// Single values come first, then the pairs of small factors, which are the likeliest exceptions.
    pub(super) fn candidate(&mut self, chooser: &mut Chooser<'_>, depth: usize) -> (Row, Vec<Vec<Cell>>) {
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
        // Each value has a required row, or was given up after skips, so it is no reason for one here.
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
        if depth > 2 {
            self.add_triples(&mut draft, &met);
        }
        (draft.row, draft.sought)
    }

    /// Whether more than this `share` of the pairs of other values could be beside the fault, and no row has had them.
    /// Each pair of factors counts alike, whatever their sizes.
    pub(super) fn leaves_unmet(
        &self,
        share: f64,
        chooser: &mut Chooser<'_>,
        fault: &Region,
        avoided: &[Region],
    ) -> bool {
        let (mut met, mut unmet, mut constrained) = (0.0, 0.0, Vec::new());
        for &a in &self.cells {
            for &b in self
                .cells
                .iter()
                .filter(|b| (1..=NEIGHBOURS as u16).contains(&b.factor.wrapping_sub(a.factor)))
            {
                if self.beside.with(a).shared(self.beside.with(b)) > 0 {
                    met += weight(&chooser.sizes, a, b);
                } else if chooser.is_constrained(a.factor.into()) && chooser.is_constrained(b.factor.into()) {
                    constrained.push((a, b));
                } else {
                    unmet += weight(&chooser.sizes, a, b);
                }
            }
        }
        // The solver is asked about no more pairs than the answer needs.
        let with = |region: &Region, cell: Cell| region.with(cell.factor.into(), vec![cell.value]);
        while unmet <= share * (met + unmet) {
            let Some((a, b)) = constrained.pop() else { return false };
            if chooser.allows(&with(&with(fault, a), b), avoided) {
                unmet += weight(&chooser.sizes, a, b);
            }
        }
        true
    }

    /// A new `row`, in which each factor that `inside` leaves free has in turn taken the value with the most new pairs.
    pub(super) fn improved(
        &self,
        chooser: &Chooser<'_>,
        view: &View<'_>,
        mut row: Row,
        inside: &Region,
        avoided: &[Region],
    ) -> Row {
        let width = row.0.len();
        let gain = |row: &Row, cell: Cell| {
            let mut gain = 0.0;
            for step in 1..width.min(NEIGHBOURS) {
                let factor = (cell.factor as usize + step) % width;
                let other = Cell::new(factor, row.0[factor].into());
                if self.beside.with(cell).shared(self.beside.with(other)) == 0 {
                    gain += weight(&chooser.sizes, cell, other);
                }
            }
            gain
        };
        // Two rounds, as a late choice can make an early one worse.
        for &cell in
            self.cells.iter().chain(&self.cells).filter(|cell| inside.term(cell.factor.into()).is_none())
        {
            let old = Cell { value: row.0[cell.factor as usize], ..cell };
            if cell != old && gain(&row, cell) > gain(&row, old) {
                row.0[cell.factor as usize] = cell.value;
                if view.has_run(&row) || !chooser.suits(&row, inside, avoided) {
                    row.0[cell.factor as usize] = old.value;
                }
            }
        }
        row
    }

    /// Gives each factor that is not taken the value, of those `met`, that makes the most new triples.
    fn add_triples(&self, draft: &mut Draft, met: &[Cell]) {
        for factor in (0..draft.is_taken.len()).filter(|&factor| !draft.is_taken[factor]) {
            let is_of_factor = |cell: &Cell| usize::from(cell.factor) == factor;
            let others = met.iter().copied().filter(|cell| !is_of_factor(cell) && cell.is_in(&draft.row.0));
            let partners = others.take(PARTNERS).listed();
            let choices =
                met.iter().copied().filter(is_of_factor).map(|cell| self.new_triples(cell, &partners));
            if let Some(&triple) = choices.most_by(Vec::len).unwrap_or_default().first() {
                draft.row.0[factor] = triple[0].value;
                draft.sought.push(triple.to_vec());
            }
        }
        // A later choice may have changed a partner.
        draft.sought.retain(|cells| holds(&draft.row.0, cells));
    }

    /// The triples of `cell` and two `partners` that no row has had, each with `cell` first.
    fn new_triples(&self, cell: Cell, partners: &[Cell]) -> Vec<[Cell; 3]> {
        let mut triples = Vec::new();
        for (at, &a) in partners.iter().enumerate() {
            let both = self.beside.covering(&[cell, a]);
            for &b in &partners[..at] {
                if both.shared(self.beside.with(b)) == 0 {
                    triples.push([cell, a, b]);
                }
            }
        }
        triples
    }
}
