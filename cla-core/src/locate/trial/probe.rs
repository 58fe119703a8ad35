//! Rows that expose a suspect which is harmless in some corner. How many is up to the allowance.

use super::Trial;
use crate::interactions::Columns;
use crate::listing::Listing;
use crate::locate::allowance::Standing;
use crate::model::{Cell, Row, holds};
use crate::order;

/// Triples that are drawn for one row.
const TRIPLES: usize = 4_000;
/// Rows with new triples that one suspect gets at most.
const DEEPER_ROWS: usize = 32;

impl Trial<'_> {
    /// Up to `limit` new rows that hold the suspect; none once it has had its share, or nothing is left.
    pub(in crate::locate) fn probing_rows(&mut self, limit: usize) -> Vec<Row> {
        let (allowance, standing) = (self.case.allowance, self.case.standing(self.suspect));
        let corners = if allowance.has_corners(standing) { self.corner_rows(limit) } else { Vec::new() };
        let limit = limit.min(allowance.probes(standing, self.sole.len().max(self.beside.len())));
        if limit == 0 || !corners.is_empty() {
            return corners;
        }
        if standing != Standing::Always && self.size() <= allowance.small_region() + self.suspect.runs.len() {
            return self.remaining_rows(limit);
        }

        let mut rows = self.corner_rows(limit);
        rows.extend(self.rows_with_new_pairs(limit - rows.len()));
        if self.suspect.interaction.strength() < allowance.t && self.sole.len() < DEEPER_ROWS {
            rows.extend(self.rows_with_new_triples(limit - rows.len()));
        }
        if matches!(standing, Standing::Ragged | Standing::Always) {
            rows.extend(self.random_rows(limit - rows.len()));
        }
        rows
    }

    /// The rows that hold the suspect, valid or not.
    fn size(&self) -> usize {
        let sizes = self.chooser.sizes.iter().enumerate();
        let others = sizes.filter(|&(factor, _)| !self.suspect.interaction.has_factor(factor));
        others.fold(1, |all, (_, &size)| all.saturating_mul(size.into()))
    }

    fn is_new(&self, row: &Row) -> bool {
        self.view.evidence.get(row).is_none() && !self.beside[self.unmasked.len()..].contains(row)
    }

    fn remaining_rows(&mut self, limit: usize) -> Vec<Row> {
        let (own, sizes, mut rows) = (&self.suspect.interaction, &self.view.evidence.sizes, Vec::new());
        let mut row = self.witness().clone();
        for mut number in 0..self.size() {
            for factor in (0..sizes.len()).filter(|&factor| !own.has_factor(factor)) {
                row.0[factor] = (number % sizes[factor] as usize) as u16;
                number /= sizes[factor] as usize;
            }
            let is_masked =
                || self.case.suspects.iter().filter(|other| row.covers(&other.interaction)).count() > 1;
            if rows.len() < limit && self.is_new(&row) && !is_masked() && self.chooser.is_valid(&row) {
                rows.push(row.clone());
            }
        }
        rows
    }

    fn random_rows(&mut self, limit: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        for _ in 0..limit {
            let (wish, own) = (self.chooser.any_values(), &self.suspect.interaction.0);
            rows.extend(self.new_row(&wish, own, &self.avoid_others.clone()));
        }
        rows
    }

    fn rows_with_new_pairs(&mut self, limit: usize) -> Vec<Row> {
        let sizes = &self.view.evidence.sizes;
        let mut cells: Vec<Cell> = self.other_values().filter(|_| limit > 0).listed();
        self.chooser.rng.shuffle(&mut cells);
        // Pairs of small factors are the likeliest corners, and the cheapest to cover.
        order::sort_by_key(&mut cells, |cell| sizes[cell.factor as usize]);
        let (mut rows, mut columns) = (Vec::new(), Columns::new(sizes, &self.beside));
        cells.retain(|&cell| !columns.with(cell).is_empty());
        self.sole.minus(&self.unmasked).iter().for_each(|run| columns.push(self.view.row(run)));

        for (at, &b) in cells.iter().enumerate() {
            for &a in &cells[..at] {
                if a.factor == b.factor || columns.with(a).shared(columns.with(b)) > 0 {
                    continue;
                }
                let wanted = self.suspect.interaction.with(a).with(b).0;
                if !self.chooser.solver.allows_with(&wanted, &self.avoid_others) {
                    continue;
                }
                let wish = self.varied_row(&[], &[a, b]);
                let row = self
                    .chooser
                    .like(&wish, &wanted, &self.avoid_others)
                    .expect("the solver has just allowed it");
                columns.push(&row);
                self.beside.push(row.clone());
                rows.push(row);
                if rows.len() == limit {
                    return rows;
                }
            }
        }
        rows
    }

    /// A suspect shorter than `t` needs these, because a few faults of strength `t` that share its
    /// values can pass for it.
    fn rows_with_new_triples(&mut self, limit: usize) -> Vec<Row> {
        let (all, sizes): (Vec<Cell>, _) = (self.other_values().listed(), &self.view.evidence.sizes);
        let mut rows = Vec::new();
        // The draws follow from the runs alone, so that asking twice gives the same answer.
        let rng =
            std::mem::replace(&mut self.chooser.rng, crate::rng::Rng::new(self.suspect.runs.len() as u64));
        while rows.len() < limit.min(DEEPER_ROWS) {
            let columns = Columns::new(sizes, &self.beside);
            let cells: Vec<Cell> =
                all.iter().copied().filter(|&cell| !columns.with(cell).is_empty()).listed();
            let (mut wish, mut taken, mut wanted) =
                (self.varied_row(&[], &[]), vec![false; sizes.len()], Vec::new());
            for _ in 0..TRIPLES.min(cells.len().pow(3) / 4) {
                let triple = [(); 3].map(|()| cells[self.chooser.rng.below(cells.len())]);
                let [a, b, c] = triple.map(|cell| cell.factor);
                let fits = triple.iter().all(|cell| !taken[cell.factor as usize] || cell.is_in(&wish));
                if a != b && b != c && a != c && fits && columns.covering(&triple).is_empty() {
                    for cell in triple {
                        (wish[cell.factor as usize], taken[cell.factor as usize]) = (cell.value, true);
                    }
                    wanted.push(triple);
                }
            }
            let row = self.chooser.like(&wish, &self.suspect.interaction.0, &self.avoid_others);
            let is_useful = |row: &Row| self.is_new(row) && wanted.iter().any(|triple| holds(&row.0, triple));
            let Some(row) = row.filter(is_useful) else { break };
            self.beside.push(row.clone());
            rows.push(row);
        }
        self.chooser.rng = rng;
        rows
    }

    /// Up to `limit` new rows with every other factor at its first value, or at its last. Authors list
    /// values in order, so these are "all off" and "all on", where exceptions of any length gather.
    fn corner_rows(&mut self, limit: usize) -> Vec<Row> {
        let (sizes, mut rows) = (&self.view.evidence.sizes, Vec::new());
        for wish in [vec![0; sizes.len()], sizes.iter().map(|size| size - 1).listed()] {
            let row = self.chooser.solver.nearest(&self.suspect.interaction.0, &self.avoid_others, &wish, 0);
            if let Some(row) = row.filter(|row| rows.len() < limit && self.is_new(row)) {
                self.beside.push(row.clone());
                rows.push(row);
            }
        }
        rows
    }
}
