//! Finds the interactions of one row that at most one other row holds. No other count matters to the
//! search, and these are few, so they are worked out when needed, 64 factors at a time.

use super::grid::{BLOCK, CoverGrid, NO_ROW};
use crate::model::Cell;

#[derive(Clone, Default)]
pub(super) struct Scan {
    /// The scarce interactions, end to end, each in the order of its factors.
    pub(super) cells: Vec<Cell>,
    /// For each: the other row that holds it, or [`NO_ROW`].
    pub(super) others: Vec<usize>,
    pub(super) work: u64,
    /// By row: the factors at which it agrees with the scanned one.
    agreement: Vec<u64>,
    /// For each length of `chosen`: the other rows that agree on all of it.
    sets: Vec<u64>,
    chosen: Vec<usize>,
    /// The factors that may be added to `chosen`.
    open: Vec<u64>,
    /// The factors whose interactions count.
    active: Vec<u64>,
}

/// What one scan is about.
#[derive(Clone, Copy)]
struct Subject<'a> {
    grid: &'a CoverGrid,
    row: &'a [u16],
    words: usize,
    t: usize,
}

impl Scan {
    pub(super) fn new(grid: &CoverGrid, is_active: &[bool]) -> Self {
        let mut active = vec![0; grid.span];
        (0..grid.width)
            .for_each(|factor| active[factor / 64] |= u64::from(is_active[factor]) << (factor % 64));
        Self { active, ..Self::default() }
    }

    /// Scans the interactions of strength `t` in a row; or, at strength 2 or more, those that have one `factor`.
    pub(super) fn run(&mut self, grid: &CoverGrid, t: usize, index: usize, factor: Option<usize>) {
        let row = grid.row(index);
        let words = grid.words();
        self.cells.clear();
        self.others.clear();
        self.chosen.clear();
        if factor.is_some_and(|factor| self.active[factor / 64] >> (factor % 64) & 1 == 0) {
            return;
        }
        self.open.clone_from(&self.active);

        self.sets.resize(t * words, 0);
        let first = &mut self.sets[usize::from(factor.is_some()) * words..][..words];
        match factor {
            Some(factor) => {
                first.copy_from_slice(&grid.columns[grid.column(factor, row[factor])..][..words]);
                self.open[factor / 64] ^= 1 << (factor % 64);
                self.chosen.push(factor);
            }
            None => {
                first.fill(!0);
                first[words - 1] >>= 64 * words - grid.len;
            }
        }
        first[index / 64] ^= 1 << (index % 64);

        self.compare(grid, index);
        self.descend(Subject { grid, row, words, t }, 0);
    }

    fn compare(&mut self, grid: &CoverGrid, index: usize) {
        let span = grid.span;
        let stride = grid.depth * grid.span;
        let words = grid.words();
        self.agreement.resize(grid.len * span, 0);
        let planes = &grid.planes[..];
        let agreement = &mut self.agreement[..];
        let of_row = &planes[index * stride..(index + 1) * stride];
        for word in 0..words {
            let mut rows = self.sets[self.chosen.len() * words + word];
            self.work += u64::from(rows.count_ones()) * (2 + stride as u64) / 2;
            while rows != 0 {
                let other = 64 * word + rows.trailing_zeros() as usize;
                let mut at = 0;
                while at < span {
                    let mut differs = 0;
                    let mut plane = at;
                    while plane < stride {
                        differs |= of_row[plane] ^ planes[other * stride + plane];
                        plane += span;
                    }
                    agreement[other * span + at] = !differs;
                    at += 1;
                }
                rows &= rows - 1;
            }
        }
    }

    /// Adds factors from `from` on to those chosen, until one is left to choose.
    fn descend(&mut self, subject: Subject<'_>, from: usize) {
        let Subject { grid, row, words, t } = subject;
        let level = self.chosen.len();
        if level + 1 == t {
            return self.finish(subject, from);
        }
        let mut factor = from;
        while factor + t - level <= grid.width {
            if self.open[factor / 64] >> (factor % 64) & 1 == 1 {
                let sets = &mut self.sets[..];
                let column = &grid.columns[grid.column(factor, row[factor])..];
                let mut word = 0;
                while word < words {
                    sets[(level + 1) * words + word] = sets[level * words + word] & column[word];
                    word += 1;
                }
                self.work += 8 + words as u64;
                self.chosen.push(factor);
                self.descend(subject, factor + 1);
                self.chosen.pop();
            }
            factor += 1;
        }
    }

    /// Tries every last factor from `from` on.
    #[inline(always)]
    fn finish(&mut self, subject: Subject<'_>, from: usize) {
        let span = subject.grid.span;
        if span == 1 {
            return self.count::<1>(subject, from, 0);
        }
        let mut block = from / 64 / BLOCK * BLOCK;
        while block < span {
            self.count::<BLOCK>(subject, from, block);
            block += BLOCK;
        }
    }

    /// Counts up to two, for each factor of `WORDS` words at once, the rows that agree there too.
    #[inline(always)]
    fn count<const WORDS: usize>(&mut self, subject: Subject<'_>, from: usize, block: usize) {
        let span = subject.grid.span;
        let words = subject.words;
        let set = &self.sets[(subject.t - 1) * words..];
        let agreement = &self.agreement[..];
        let mut once = [0_u64; WORDS];
        let mut twice = [0_u64; WORDS];
        let mut at = 0;
        while at < WORDS {
            let earlier = from.saturating_sub(64 * (block + at));
            twice[at] = if earlier < 64 { !(self.open[block + at] >> earlier << earlier) } else { !0 };
            at += 1;
        }

        let mut word = 0;
        let mut visited = 0;
        while word < words {
            let mut rows = set[word];
            while rows != 0 {
                let start = (64 * word + rows.trailing_zeros() as usize) * span + block;
                let agrees = &agreement[start..start + WORDS];
                let mut at = 0;
                while at < WORDS {
                    twice[at] |= once[at] & agrees[at];
                    once[at] |= agrees[at];
                    at += 1;
                }
                rows = rows & (rows - 1);
                visited += 1;
            }
            word += 1;
            if WORDS == 1 && twice[0] == !0 {
                break;
            }
        }

        self.work += visited * WORDS.div_ceil(2) as u64;
        let mut at = 0;
        while at < WORDS {
            if twice[at] != !0 {
                self.list(subject, block + at, !twice[at], once[at]);
            }
            at += 1;
        }
    }

    /// Lists the `scarce` factors of one word, of which those in `shared` have another row.
    fn list(&mut self, subject: Subject<'_>, at: usize, scarce: u64, shared: u64) {
        self.note(subject, at, scarce & !shared, NO_ROW);
        let mut left = scarce & shared;
        let mut word = 0;
        while left != 0 {
            let mut rows = self.sets[(subject.t - 1) * subject.words + word];
            while rows != 0 && left != 0 {
                let other = 64 * word + rows.trailing_zeros() as usize;
                let agreeing = left & self.agreement[other * subject.grid.span + at];
                if agreeing != 0 {
                    self.note(subject, at, agreeing, other);
                }
                left ^= agreeing;
                rows = rows & (rows - 1);
                self.work += 1;
            }
            word += 1;
        }
    }

    fn note(&mut self, subject: Subject<'_>, at: usize, mut lasts: u64, other: usize) {
        while lasts != 0 {
            let start = self.cells.len();
            let last = 64 * at + lasts.trailing_zeros() as usize;
            let mut level = 0;
            while level < subject.t {
                let factor = if level + 1 < subject.t { self.chosen[level] } else { last };
                self.cells.push(Cell { factor: factor as u16, value: subject.row[factor] });
                level += 1;
            }
            // Only the first can be out of order.
            let cells = &mut self.cells[start..];
            let mut place = 0;
            while place + 1 < cells.len() && cells[place].factor > cells[place + 1].factor {
                (cells[place], cells[place + 1]) = (cells[place + 1], cells[place]);
                place += 1;
            }
            self.others.push(other);
            self.work += 10 * subject.t as u64;
            lasts &= lasts - 1;
        }
    }
}
