//! The rows of a covering array, kept in three forms so that nothing is stored for each interaction.

use crate::model::Cell;

pub(super) const NO_ROW: usize = usize::MAX;
/// Words of factors that are compared at once.
pub(super) const BLOCK: usize = 4;

#[derive(Clone)]
pub(super) struct CoverGrid {
    pub(super) width: usize,
    pub(super) len: usize,
    /// The rows, end to end.
    pub(super) cells: Vec<u16>,
    /// By value: a bit for each row that has it, in `room` words.
    pub(super) columns: Vec<u64>,
    room: usize,
    first_value: Box<[usize]>,
    /// By row, and by bit of a value's number: that bit for each factor, in `span` words. Two rows
    /// agree at the factors where all their planes do.
    pub(super) planes: Vec<u64>,
    pub(super) depth: usize,
    pub(super) span: usize,
}

impl CoverGrid {
    pub(super) fn new(sizes: &[u16]) -> Self {
        let mut first_value = vec![0];
        sizes.iter().for_each(|&size| first_value.push(first_value[first_value.len() - 1] + size as usize));
        let width = sizes.len();
        let largest = sizes.iter().copied().max().unwrap_or(1);
        Self {
            width,
            len: 0,
            cells: Vec::new(),
            columns: Vec::new(),
            room: 0,
            first_value: first_value.into(),
            planes: Vec::new(),
            depth: largest.next_power_of_two().ilog2() as usize,
            span: if width <= 64 { 1 } else { width.div_ceil(64).next_multiple_of(BLOCK) },
        }
    }

    /// The words in a set of rows.
    pub(super) fn words(&self) -> usize {
        self.len.div_ceil(64)
    }

    pub(super) fn row(&self, index: usize) -> &[u16] {
        &self.cells[index * self.width..(index + 1) * self.width]
    }

    /// Where the rows with this value start in `columns`.
    #[inline(always)]
    pub(super) fn column(&self, factor: usize, value: u16) -> usize {
        (self.first_value[factor] + value as usize) * self.room
    }

    /// One word of the set of rows that hold `cells`.
    #[inline(always)]
    pub(super) fn holding(&self, cells: &[Cell], word: usize) -> u64 {
        let columns = &self.columns[..];
        let mut rows = !0;
        let mut at = 0;
        while at < cells.len() {
            rows &= columns[self.column(cells[at].factor as usize, cells[at].value) + word];
            at += 1;
        }
        rows
    }

    pub(super) fn covers(&self, cells: &[Cell]) -> bool {
        let words = self.words();
        let mut word = 0;
        while word < words && self.holding(cells, word) == 0 {
            word += 1;
        }
        word < words
    }

    /// The row that holds `cells`, if exactly one does.
    pub(super) fn sole_row(&self, cells: &[Cell]) -> Option<usize> {
        let mut found = None;
        for word in 0..self.words() {
            match self.holding(cells, word) {
                0 => {}
                rows if found.is_some() || !rows.is_power_of_two() => return None,
                rows => found = Some(64 * word + rows.trailing_zeros() as usize),
            }
        }
        found
    }

    /// Adds the row's value of a factor to the columns and planes, or takes it out.
    fn toggle(&mut self, index: usize, factor: usize) {
        let value = self.cells[index * self.width + factor];
        let word = self.column(factor, value) + index / 64;
        self.columns[word] ^= 1 << (index % 64);
        let mut plane = 0;
        while plane < self.depth {
            let word = (index * self.depth + plane) * self.span + factor / 64;
            self.planes[word] ^= (value as u64 >> plane & 1) << (factor % 64);
            plane += 1;
        }
    }

    fn toggle_row(&mut self, index: usize) {
        (0..self.width).for_each(|factor| self.toggle(index, factor));
    }

    pub(super) fn set(&mut self, index: usize, cell: Cell) {
        self.toggle(index, cell.factor as usize);
        self.cells[index * self.width + cell.factor as usize] = cell.value;
        self.toggle(index, cell.factor as usize);
    }

    pub(super) fn push(&mut self, row: &[u16]) {
        if self.len == 64 * self.room {
            let old = std::mem::take(&mut self.columns);
            let room = self.room + 1 + self.room / 2;
            self.columns = vec![0; self.first_value[self.width] * room];
            for (new, old) in self.columns.chunks_mut(room).zip(old.chunks(self.room.max(1))) {
                new[..old.len()].copy_from_slice(old);
            }
            self.room = room;
        }
        self.cells.extend_from_slice(row);
        self.len += 1;
        self.planes.resize(self.len * self.depth * self.span, 0);
        self.toggle_row(self.len - 1);
    }

    /// Removes a row; the last takes its place.
    pub(super) fn remove(&mut self, index: usize) {
        let last = self.len - 1;
        self.toggle_row(last);
        if index != last {
            self.toggle_row(index);
            self.cells.copy_within(last * self.width.., index * self.width);
            self.toggle_row(index);
        }
        self.cells.truncate(last * self.width);
        self.len = last;
    }
}
