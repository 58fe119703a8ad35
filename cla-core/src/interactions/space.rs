//! Numbers every interaction of some strengths. A *scope* is a set of factors; the interactions over
//! one scope have consecutive numbers, with the last factor varying fastest.

use std::ops::{Range, RangeInclusive};

use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model};
use crate::order;
use crate::{limits, subsets};

pub(crate) struct Space {
    pub(crate) sizes: Vec<u16>,
    /// The factors of every scope, end to end.
    factors: Vec<u16>,
    /// For each scope and one past the last: where its factors start, and its first interaction.
    starts: Vec<(u32, u32)>,
    /// The size of the largest scope.
    pub(crate) width: usize,
}

impl Space {
    /// The interactions of these strengths, and those that the model's groups add above them.
    pub(crate) fn new(model: &Model, strengths: RangeInclusive<usize>) -> Result<Self> {
        let sizes = model.sizes();
        let top = *strengths.end();
        let mut total = count(&sizes, strengths.clone());
        for group in model.groups() {
            let sizes: Vec<u16> = group.factors.iter().map(|factor| sizes[factor.index()]).listed();
            total += count(&sizes, top + 1..=group.strength);
        }
        // The second bound is the memory for links between wide scopes of one-valued factors.
        let links = subsets::count(sizes.len(), top).saturating_mul((top * top) as u64);
        if total > limits::INTERACTIONS as f64 || links > 8 * limits::INTERACTIONS as u64 {
            let total = if total < 1e15 { format!("{total:.0}") } else { format!("{total:.1e}") };
            return Err(Error::limit(format!(
                "the model has {total} interactions at strength {top}, too many for the limit of {}; lower t, or use fewer factors or values",
                limits::INTERACTIONS
            )));
        }
        let mut space = Self { sizes, factors: Vec::new(), starts: vec![(0, 0)], width: 0 };
        for strength in strengths {
            subsets::each(space.sizes.len(), strength, |scope| space.push(scope));
        }
        let mut extra = Vec::new();
        for group in model.groups() {
            for strength in top + 1..=group.strength {
                let scopes = subsets::of(group.factors.len(), strength);
                extra.extend(scopes.map(|scope| scope.iter().map(|&at| group.factors[at].index()).listed()));
            }
        }
        order::sort(&mut extra);
        extra.dedup();
        extra.iter().for_each(|scope| space.push(scope));
        Ok(space)
    }

    fn push(&mut self, scope: &[usize]) {
        let mut count = 1;
        for &factor in scope {
            self.factors.push(factor as u16);
            count *= u32::from(self.sizes[factor]);
        }
        self.starts.push((self.factors.len() as u32, self.len() as u32 + count));
        self.width = self.width.max(scope.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.starts[self.starts.len() - 1].1 as usize
    }

    pub(crate) fn scopes(&self) -> Range<usize> {
        0..self.starts.len() - 1
    }

    pub(crate) fn factors(&self, scope: usize) -> &[u16] {
        &self.factors[self.starts[scope].0 as usize..self.starts[scope + 1].0 as usize]
    }

    pub(crate) fn ids(&self, scope: usize) -> Range<usize> {
        self.starts[scope].1 as usize..self.starts[scope + 1].1 as usize
    }

    /// Replaces `ids` with the interactions that `row` covers, one for each scope.
    pub(crate) fn in_row(&self, row: &[u16], ids: &mut Vec<u32>) {
        let starts = &self.starts[..];
        let factors = &self.factors[..];
        let sizes = &self.sizes[..];
        ids.resize(starts.len() - 1, 0);
        let ids = &mut ids[..];
        let mut scope = 0;
        let mut at = 0;
        while scope < ids.len() {
            let mut offset = 0;
            while at < starts[scope + 1].0 as usize {
                let factor = factors[at] as usize;
                offset = offset * sizes[factor] as u32 + row[factor] as u32;
                at += 1;
            }
            ids[scope] = starts[scope].1 + offset;
            scope += 1;
        }
    }

    pub(crate) fn interaction(&self, id: usize) -> Interaction {
        let scope = self.starts.partition_point(|&(_, first)| first as usize <= id) - 1;
        let mut offset = id - self.ids(scope).start;
        let cells = self.factors(scope).iter().rev().map(|&factor| {
            let size = self.sizes[factor as usize] as usize;
            let value = offset % size;
            offset /= size;
            Cell::new(factor as usize, value)
        });
        let mut cells: Vec<Cell> = cells.listed();
        cells.reverse();
        Interaction(cells)
    }

    /// Calls `visit` with every interaction and its number, in order.
    pub(crate) fn each(&self, mut visit: impl FnMut(usize, &[Cell])) {
        let mut cells = Vec::new();
        for scope in self.scopes() {
            self.each_of(scope, &mut cells, &mut visit);
        }
    }

    /// As [`Self::each`], for one scope. `cells` is scratch.
    #[inline]
    pub(crate) fn each_of(&self, scope: usize, cells: &mut Vec<Cell>, visit: &mut dyn FnMut(usize, &[Cell])) {
        cells.clear();
        cells.extend(self.factors(scope).iter().map(|&factor| Cell { factor, value: 0 }));
        let cells = &mut cells[..];
        let sizes = &self.sizes[..];
        for id in self.ids(scope) {
            visit(id, cells);
            let mut at = cells.len();
            while at > 0 {
                at -= 1;
                cells[at].value += 1;
                if cells[at].value < sizes[cells[at].factor as usize] {
                    break;
                }
                cells[at].value = 0;
            }
        }
    }
}

/// The number of interactions of these strengths, as a float because it can be astronomical.
fn count(sizes: &[u16], strengths: RangeInclusive<usize>) -> f64 {
    let mut by_strength = vec![0.0; *strengths.end() + 1];
    by_strength[0] = 1.0;
    for &size in sizes {
        for strength in (1..by_strength.len()).rev() {
            by_strength[strength] += by_strength[strength - 1] * f64::from(size);
        }
    }
    strengths.map(|strength| by_strength[strength]).sum()
}
