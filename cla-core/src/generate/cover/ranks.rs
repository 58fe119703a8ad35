//! Numbers interactions by a sum with one term for each value. Those within the first factors have
//! the first numbers, so the same numbering serves an array that grows a factor at a time.

use crate::model::Cell;

#[derive(Clone, Default)]
pub(super) struct Ranks {
    /// By strength, and by a number of first factors: the interactions within them.
    counts: Box<[usize]>,
    stride: usize,
}

impl Ranks {
    /// For strengths up to `t`.
    pub(super) fn new(sizes: &[u16], t: usize) -> Self {
        let stride = sizes.len() + 1;
        let mut counts = vec![0_usize; (t + 1) * stride];
        counts[..stride].fill(1);
        for strength in 1..=t {
            for (factor, &size) in sizes.iter().enumerate() {
                let at = strength * stride + factor;
                // Only counts that no interaction of strength `t` uses can be too large.
                counts[at + 1] = counts[at].saturating_add(counts[at - stride].saturating_mul(size.into()));
            }
        }
        Self { counts: counts.into(), stride }
    }

    /// The interactions of this strength within the first `factors`.
    pub(super) fn count(&self, strength: usize, factors: usize) -> usize {
        self.counts[strength * self.stride + factors]
    }

    /// What `cell` adds to the number of an interaction in which `place` values come before it.
    #[inline(always)]
    pub(super) fn term(&self, place: usize, cell: Cell) -> usize {
        let at = place * self.stride + cell.factor as usize;
        self.counts[at + self.stride] + cell.value as usize * self.counts[at]
    }

    /// The number of an interaction, whose cells are in the order of their factors.
    #[inline(always)]
    pub(super) fn of(&self, cells: &[Cell]) -> usize {
        let mut rank = 0;
        let mut place = 0;
        while place < cells.len() {
            rank += self.term(place, cells[place]);
            place += 1;
        }
        rank
    }

    /// Fills `cells` with the interaction that has this number.
    pub(super) fn decode(&self, mut rank: usize, cells: &mut [Cell]) {
        for place in (0..cells.len()).rev() {
            let counts = &self.counts[(place + 1) * self.stride..][..self.stride];
            let factor = counts.partition_point(|&count| count <= rank) - 1;
            let within = rank - counts[factor];
            let each = self.count(place, factor);
            cells[place] = Cell::new(factor, within / each);
            rank = within % each;
        }
    }

    /// Appends, plus `base`, the number of every interaction of `strength` of `cells`.
    pub(super) fn within(&self, cells: &[Cell], strength: usize, base: usize, ranks: &mut Vec<usize>) {
        if strength == 0 {
            return ranks.push(base);
        }
        if strength == 1 {
            let firsts = &self.counts[self.stride..];
            return ranks
                .extend(cells.iter().map(|cell| base + firsts[cell.factor as usize] + cell.value as usize));
        }
        for last in strength - 1..cells.len() {
            self.within(&cells[..last], strength - 1, base + self.term(strength - 1, cells[last]), ranks);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_stands_for_one_interaction() {
        let sizes = [3, 1, 2, 4, 2];
        let ranks = Ranks::new(&sizes, 3);
        let mut seen = std::collections::HashSet::new();
        for rank in 0..ranks.count(3, sizes.len()) {
            let mut cells = [Cell::new(0, 0); 3];
            ranks.decode(rank, &mut cells);
            assert!(cells.is_sorted_by(|a, b| a.factor < b.factor));
            assert!(cells.iter().all(|cell| cell.value < sizes[cell.factor as usize]));
            assert_eq!(ranks.of(&cells), rank);
            seen.insert(cells);
        }
        let products =
            crate::subsets::of(5, 3).map(|scope| scope.iter().map(|&at| sizes[at]).product::<u16>());
        assert_eq!(seen.len(), products.sum::<u16>() as usize);
    }
}
