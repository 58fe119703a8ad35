//! Rows that confirmation does not need, but that expose a suspect which is harmless in some corner.

use super::Trial;
use crate::interactions::Columns;
use crate::model::{Cell, Row, holds};
use crate::order;

impl Trial<'_> {
    /// Up to `limit` rows that put new *pairs* of other values beside the suspect.
    pub(in crate::locate) fn rows_to_probe(&mut self, limit: usize) -> Vec<Row> {
        let mut cells: Vec<Cell> = self.other_values().filter(|_| limit > 0).collect();
        self.rng.shuffle(&mut cells);
        // Pairs of small factors are the likeliest corners, and the cheapest to cover.
        order::sort_by_key(&mut cells, |cell| self.sizes[cell.factor as usize]);
        let mut rows = self.corner_rows(limit);
        let mut columns = Columns::new(self.sizes, &self.beside);
        cells.retain(|&cell| !columns.with(cell).is_empty());
        for (at, &b) in cells.iter().enumerate() {
            for &a in cells[..at].iter().filter(|a| a.factor != b.factor) {
                if rows.len() >= limit {
                    return rows;
                }
                if columns.with(a).shared(columns.with(b)) > 0 {
                    continue;
                }
                let wanted = self.suspect.interaction.with(a).with(b).0;
                if self.solver.allows_with(&wanted, &self.avoid_others) {
                    let (wish, start) = (self.varied_row(&[], &[a, b]), self.rng.below(self.sizes.len()));
                    rows.extend(self.solver.nearest(&wanted, &self.avoid_others, &wish, start));
                    self.beside.extend(rows.last().cloned());
                    columns = Columns::new(self.sizes, &self.beside);
                }
            }
        }
        rows
    }

    /// Up to `limit` rows that put new *triples* beside the suspect. A suspect shorter than `t` needs
    /// them, because a few faults of strength `t` that share its values can pass for it.
    pub(in crate::locate) fn rows_to_probe_deeper(&mut self, limit: usize) -> Vec<Row> {
        const SAMPLE: usize = 4_000;
        let (all, mut rows): (Vec<Cell>, _) = (self.other_values().collect(), Vec::new());
        while rows.len() < limit {
            let columns = Columns::new(self.sizes, &self.beside);
            let cells: Vec<Cell> =
                all.iter().copied().filter(|&cell| !columns.with(cell).is_empty()).collect();
            let (mut wish, mut taken) = (self.varied_row(&[], &[]), vec![false; self.sizes.len()]);
            let mut wanted = Vec::new();
            for _ in 0..SAMPLE.min(cells.len().pow(3)) {
                let triple = [(); 3].map(|()| cells[self.rng.below(cells.len())]);
                let [a, b, c] = triple.map(|cell| cell.factor);
                let fits = triple.iter().all(|cell| !taken[cell.factor as usize] || cell.is_in(&wish));
                if a != b && b != c && a != c && fits && columns.covering(&triple).is_empty() {
                    triple.iter().for_each(|cell| {
                        (wish[cell.factor as usize], taken[cell.factor as usize]) = (cell.value, true)
                    });
                    wanted.push(triple);
                }
            }
            let start = self.rng.below(self.sizes.len());
            let row = self.solver.nearest(&self.suspect.interaction.0, &self.avoid_others, &wish, start);
            let Some(row) = row.filter(|row| wanted.iter().any(|triple| holds(&row.0, triple))) else {
                break;
            };
            self.beside.push(row.clone());
            rows.push(row);
        }
        rows
    }

    /// Up to `limit` new rows with every other factor at its first value, or at its last. Authors list
    /// values in order, so these are "all off" and "all on", where exceptions of any length gather.
    fn corner_rows(&mut self, limit: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        for wish in [vec![0; self.sizes.len()], self.sizes.iter().map(|size| size - 1).collect()] {
            let row = self.solver.nearest(&self.suspect.interaction.0, &self.avoid_others, &wish, 0);
            if let Some(row) = row.filter(|row| rows.len() < limit && !self.beside.contains(row)) {
                self.beside.push(row.clone());
                rows.push(row);
            }
        }
        rows
    }
}
