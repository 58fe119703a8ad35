//! Chooses rows that hold the suspect, so that each says as much as it can.

use super::{Trial, Unseen};
use crate::interactions::Columns;
use crate::listing::Listing;
use crate::model::{Cell, Row};
use crate::solver::Lit;

/// Of what its failing runs share, a narrowing row keeps this many values in a hundred.
const KEPT_PERCENT: usize = 80;
/// Rivals that one narrowing row is tried against.
const RIVALS_TRIED: usize = 3;
/// A value is chosen for its pairs with this many chosen before it.
const NEIGHBOURS: usize = 200;
/// A new pair is worth this, divided by the other factor's size. Every size up to 8 divides it.
const PAIR_WORTH: usize = 840;

impl Trial<'_> {
    /// Up to `limit` rows that put the suspect beside the `unseen` values.
    pub(super) fn rows_beside(&mut self, mut unseen: Vec<Unseen>, limit: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        if let Some(row) = self.row_apart() {
            unseen.retain(|own| !own.cell.is_in(&row.0));
            self.beside.push(row.clone());
            rows.push(row);
        }
        let rivals = self.chooser.avoiding(&self.suspect.rivals);
        let preferences = [[&self.avoid_others[..], &rivals].concat(), self.avoid_others.clone(), Vec::new()];
        while let Some(&first) = unseen.first().filter(|_| rows.len() < limit) {
            let wish = self.varied_row(&unseen.iter().map(|own| own.cell).listed(), &[first.cell]);
            let cells = self.suspect.interaction.with(first.cell).0;
            let row = preferences.iter().find_map(|avoid| self.new_row(&wish, &cells, avoid));
            let row = row.expect("an unseen value is in some valid row that has not been run");
            unseen.retain(|own| !own.cell.is_in(&row.0) || own.alone && !first.alone);
            self.beside.push(row.clone());
            rows.push(row);
        }
        rows
    }

    /// A valid row that has not been run, like `wish` if that can be had.
    pub(super) fn new_row(&mut self, wish: &[u16], cells: &[Cell], assumptions: &[Lit]) -> Option<Row> {
        let row = self.chooser.like(wish, cells, assumptions)?;
        if self.view.evidence.get(&row).is_none() { Some(row) } else { self.unrun_row(cells, assumptions) }
    }

    pub(super) fn unrun_row(&mut self, cells: &[Cell], assumptions: &[Lit]) -> Option<Row> {
        let run: Vec<&Row> = self.view.covering(cells).iter().map(|run| self.view.row(run)).listed();
        let solver = &mut self.chooser.solver;
        solver.other_than(&run, &[&solver.lits(cells)[..], assumptions].concat())
    }

    /// A row with the suspect and most, not all, of what its failing runs share. Whichever rival is
    /// the fault, it is about as likely to fail as to pass.
    pub(super) fn narrowing_row(&mut self) -> Option<Row> {
        let mut wish = self.varied_row(&[], &[]);
        for cell in self.view.common(&self.unmasked) {
            let (size, rng) = (self.chooser.sizes[cell.factor as usize], &mut self.chooser.rng);
            let keep = size == 1 || rng.below(100) < KEPT_PERCENT;
            wish[cell.factor as usize] = if keep { cell.value } else { rng.other_than(cell.value, size) };
        }

        let (own, rivals, evidence) = (&self.suspect.interaction.0, &self.suspect.rivals, self.view.evidence);
        if rivals.is_empty() {
            return self
                .chooser
                .like(&wish, own, &self.avoid_others)
                .filter(|row| evidence.get(row).is_none());
        }
        // Avoiding a rival makes the row new: they are in the same runs, or nearly.
        let first = self.chooser.rng.below(rivals.len());
        let rows = rivals[first..].iter().chain(&rivals[..first]).filter_map(|rival| {
            let assumptions = [self.avoid_others.clone(), self.chooser.avoiding([rival])].concat();
            self.chooser.like(&wish, own, &assumptions)
        });
        rows.take(RIVALS_TRIED).find(|row| evidence.get(row).is_none())
    }

    /// Values for the other factors that make many pairs not yet seen beside the suspect. A factor
    /// that has `wanted` values takes one of them.
    pub(super) fn varied_row(&mut self, wanted: &[Cell], fixed: &[Cell]) -> Vec<u16> {
        let sizes = &self.view.evidence.sizes;
        let columns = Columns::new(sizes, &self.beside);
        let mut chosen = fixed.to_vec();
        let mut factors: Vec<usize> = (0..sizes.len()).listed();
        factors.retain(|&factor| {
            !self.suspect.interaction.has_factor(factor)
                && fixed.iter().all(|cell| cell.factor as usize != factor)
        });
        self.chooser.rng.shuffle(&mut factors);

        for factor in factors {
            let mut options: Vec<Cell> =
                wanted.iter().copied().filter(|cell| cell.factor as usize == factor).listed();
            if options.is_empty() {
                // The values that are allowed here have all been seen.
                options.extend((0..sizes[factor] as usize).map(|value| Cell::new(factor, value)));
                options.retain(|&cell| !columns.with(cell).is_empty());
            }
            self.chooser.rng.shuffle(&mut options);
            let recent = &chosen[chosen.len().saturating_sub(NEIGHBOURS)..];
            let novelty = |&option: &Cell| -> usize {
                let unseen =
                    recent.iter().filter(|&&other| columns.with(option).shared(columns.with(other)) == 0);
                unseen.map(|other| PAIR_WORTH / sizes[other.factor as usize] as usize).sum()
            };
            let best = options.into_iter().max_by_key(novelty);
            chosen.extend(best);
        }

        let mut row = vec![0; sizes.len()];
        chosen.iter().for_each(|cell| row[cell.factor as usize] = cell.value);
        row
    }
}
