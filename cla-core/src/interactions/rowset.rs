//! Exact sets of rows, as bits.

use crate::listing::Listing;
use crate::model::{Cell, Row};
use crate::order;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RowSet(Vec<u64>);

impl RowSet {
    pub(crate) fn from_fn(rows: usize, mut has: impl FnMut(usize) -> bool) -> Self {
        let mut set = Self::none(rows);
        let mut row = 0;
        while row < rows {
            if has(row) {
                set.insert(row);
            }
            row += 1;
        }
        set
    }

    pub(crate) fn none(rows: usize) -> Self {
        Self(vec![0; rows.div_ceil(64)])
    }

    pub(crate) fn has(&self, row: usize) -> bool {
        self.0[row / 64] >> (row % 64) & 1 == 1
    }

    /// The member that has `before` members before it.
    pub(crate) fn nth(&self, mut before: usize) -> usize {
        let mut at = 0;
        while self.0[at].count_ones() as usize <= before {
            before -= self.0[at].count_ones() as usize;
            at += 1;
        }
        at * 64 + (0..before).fold(self.0[at], |word, _| word & (word - 1)).trailing_zeros() as usize
    }

    pub(crate) fn insert(&mut self, row: usize) {
        self.0[row / 64] |= 1 << (row % 64);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub(crate) fn len(&self) -> usize {
        self.shared(self)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.iter().enumerate().flat_map(|(at, &word)| {
            let rest = std::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)));
            rest.take_while(|&rest| rest != 0).map(move |rest| at * 64 + rest.trailing_zeros() as usize)
        })
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & b)
    }

    pub(crate) fn or(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a | b)
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & !b)
    }

    fn combine(&self, other: &Self, word: fn(u64, u64) -> u64) -> Self {
        let mut set = self.clone();
        let words = &mut set.0[..];
        let other = &other.0[..];
        let mut at = 0;
        while at < words.len() {
            words[at] = word(words[at], other[at]);
            at += 1;
        }
        set
    }

    /// The number of rows in both sets.
    pub(crate) fn shared(&self, other: &Self) -> usize {
        let a = &self.0[..];
        let b = &other.0[..];
        let mut at = 0;
        let mut count = 0;
        while at < a.len() {
            count += (a[at] & b[at]).count_ones();
            at += 1;
        }
        count as usize
    }

    /// Equal for equal sets.
    pub(crate) fn digest(&self) -> u64 {
        let words = &self.0[..];
        let mut at = 0;
        let mut digest = 0_u64;
        while at < words.len() {
            digest = (digest ^ (digest >> 29) ^ words[at]).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            at += 1;
        }
        digest
    }
}

/// For each value of each factor, the rows that have it.
pub(crate) struct Columns {
    values: Vec<Vec<RowSet>>,
    all: RowSet,
    rows: usize,
}

impl Columns {
    pub(crate) fn new<'r>(sizes: &[u16], rows: impl IntoIterator<Item = &'r Row>) -> Self {
        let rows: Vec<&Row> = rows.into_iter().listed();
        let none = RowSet::none(rows.len());
        let mut values: Vec<Vec<RowSet>> =
            sizes.iter().map(|&size| vec![none.clone(); size as usize]).listed();
        for (index, row) in rows.iter().enumerate() {
            row.indices().enumerate().for_each(|(factor, value)| values[factor][value].insert(index));
        }
        Self { values, all: RowSet::from_fn(rows.len(), |_| true), rows: rows.len() }
    }

    pub(crate) fn push(&mut self, row: &Row) {
        if self.rows % 64 == 0 {
            self.values.iter_mut().flatten().chain([&mut self.all]).for_each(|set| set.0.push(0));
        }
        row.indices().enumerate().for_each(|(factor, value)| self.values[factor][value].insert(self.rows));
        self.all.insert(self.rows);
        self.rows += 1;
    }

    pub(crate) fn all(&self) -> &RowSet {
        &self.all
    }

    pub(crate) fn with(&self, cell: Cell) -> &RowSet {
        &self.values[cell.factor as usize][cell.value as usize]
    }

    /// The rows that cover `cells`: the paper's ρ.
    pub(crate) fn covering(&self, cells: &[Cell]) -> RowSet {
        self.covering_among(cells, &self.all)
    }

    pub(crate) fn covering_among(&self, cells: &[Cell], rows: &RowSet) -> RowSet {
        let mut rows = rows.clone();
        self.narrow(cells, &mut rows);
        rows
    }

    /// As [`Self::covering`], into a set of the right size.
    pub(crate) fn covering_into(&self, cells: &[Cell], rows: &mut RowSet) {
        rows.0.copy_from_slice(&self.all.0);
        self.narrow(cells, rows);
    }

    #[inline(always)]
    fn narrow(&self, cells: &[Cell], rows: &mut RowSet) {
        let words = &mut rows.0[..];
        for &cell in cells {
            let column = &self.with(cell).0[..];
            let mut at = 0;
            while at < words.len() {
                words[at] &= column[at];
                at += 1;
            }
        }
    }
}

/// The groups of two or more things that have the same rows, ordered by their first member.
/// Digests only narrow the search: groups are formed from the sets that `rows_of` gives.
pub(crate) fn equal_groups(
    mut digests: Vec<(u64, u32)>,
    rows_of: impl Fn(usize) -> RowSet,
) -> Vec<Vec<usize>> {
    digests.sort_unstable();
    let mut groups = Vec::new();
    for alike in digests.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 1) {
        let mut exact: Vec<(RowSet, usize)> =
            alike.iter().map(|&(_, id)| (rows_of(id as usize), id as usize)).listed();
        order::sort(&mut exact);
        let equal = exact.chunk_by(|a, b| a.0 == b.0).filter(|equal| equal.len() > 1);
        groups.extend(equal.map(|equal| equal.iter().map(|&(_, id)| id).listed()));
    }
    order::sort(&mut groups);
    groups
}
