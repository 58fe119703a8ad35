//! An array under construction, kept in step with its table of conflicts.

use super::editor::Editor;
use super::table::{Conflict, NONE, SignatureTable};
use super::targets::{Change, Targets, total_risk};
use crate::listing::Listing;
use crate::model::{Expr, Row};

pub(super) struct Draft<'a, T> {
    pub(super) targets: &'a T,
    pub(super) sizes: &'a [u16],
    /// What each of the first rows must satisfy. Those rows are never dropped.
    pub(super) includes: &'a [Expr],
    /// The rows, end to end.
    pub(super) cells: Vec<u16>,
    pub(super) keys: Vec<u64>,
    pub(super) table: SignatureTable,
    pub(super) editor: Editor<'a>,
    pub(super) scratch: Vec<u32>,
}

impl<T> Clone for Draft<'_, T> {
    fn clone(&self) -> Self {
        let cells = self.cells.clone();
        let keys = self.keys.clone();
        let table = self.table.clone();
        Self { cells, keys, table, editor: self.editor.clone(), scratch: Vec::new(), ..*self }
    }
}

impl<'a, T: Targets> Draft<'a, T> {
    /// A draft of these rows, for the targets that `is_live` accepts.
    pub(super) fn new(
        targets: &'a T,
        sizes: &'a [u16],
        includes: &'a [Expr],
        mut editor: Editor<'a>,
        rows: &[Row],
        is_live: &dyn Fn(u32) -> bool,
    ) -> Self {
        let keys: Vec<u64> = rows.iter().map(|_| editor.rng.bits()).listed();
        let mut signatures = vec![0; targets.len()].into_boxed_slice();
        let mut scratch = Vec::new();
        for (row, &key) in rows.iter().zip(&keys) {
            targets.in_row(&row.0, &mut scratch);
            let ids = &scratch[..];
            let mut at = 0;
            while at < ids.len() {
                signatures[ids[at] as usize] ^= key;
                at += 1;
            }
        }
        let weighted = (0..).zip(signatures).map(|(id, signature)| (signature, u32::from(is_live(id))));
        let table = SignatureTable::new(weighted, targets.demands());
        let cells = rows.iter().flat_map(|row| row.0.iter().copied()).listed();
        Self { targets, sizes, includes, cells, keys, table, editor, scratch }
    }

    /// A draft of other rows, for the targets that are live in this one.
    pub(super) fn with_rows(&self, rows: &[Row]) -> Self {
        Self::new(self.targets, self.sizes, self.includes, self.editor.clone(), rows, &|id| {
            self.table.is_live(id)
        })
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn row(&self, index: usize) -> &[u16] {
        &self.cells[index * self.sizes.len()..][..self.sizes.len()]
    }

    pub(super) fn rows(&self) -> Vec<Row> {
        self.cells.chunks(self.sizes.len()).map(|row| Row(row.to_vec())).listed()
    }

    /// Whether adding or removing `row` would end the conflict.
    pub(super) fn settles(&self, conflict: Conflict, row: &[u16]) -> bool {
        self.targets.covers(conflict.target, row)
            != (conflict.other != NONE && self.targets.covers(conflict.other, row))
    }

    pub(super) fn push(&mut self, row: &[u16]) {
        let key = self.editor.rng.bits();
        self.targets.in_row(row, &mut self.scratch);
        self.table.toggle(&self.scratch, key);
        self.cells.extend_from_slice(row);
        self.keys.push(key);
    }

    /// Removes a row; the last takes its place.
    pub(super) fn remove(&mut self, index: usize) {
        let width = self.sizes.len();
        let last = self.len() - 1;
        self.targets.in_row(&self.cells[index * width..][..width], &mut self.scratch);
        self.table.toggle(&self.scratch, self.keys.swap_remove(index));
        self.editor.work += 4 * self.scratch.len() as u64;
        self.cells.copy_within(last * width.., index * width);
        self.cells.truncate(last * width);
    }

    pub(super) fn replace(&mut self, index: usize, new: &[u16]) {
        let width = self.sizes.len();
        let old = &mut self.cells[index * width..][..width];
        let mut factors = Vec::new();
        let mut factor = 0;
        while factor < width {
            if old[factor] != new[factor] {
                factors.push(factor as u16);
            }
            factor += 1;
        }
        let key = self.keys[index];
        self.targets.toggled(Change { old, new, factors: &factors, key }, &mut self.scratch);
        self.table.toggle(&self.scratch, key);
        self.editor.work += 4 * self.scratch.len() as u64;
        old.copy_from_slice(new);
    }

    /// The cost of the conflicts that removing a row would make, or some amount above `limit`.
    pub(super) fn loss_without(&mut self, index: usize, limit: i64) -> i64 {
        let width = self.sizes.len();
        self.targets.in_row(&self.cells[index * width..][..width], &mut self.scratch);
        let (loss, steps) = total_risk(&self.table, &self.scratch, self.keys[index], limit);
        self.editor.work += steps + self.scratch.len() as u64 / 2;
        loss
    }

    /// Pins values in the editor so that its row covers one side of `conflict` and not the other.
    /// The row may need repair afterwards, or a rollback if this returns false.
    pub(super) fn aim(&mut self, conflict: Conflict) -> bool {
        let Conflict { target, other } = conflict;
        let targets = self.targets;
        let editor = &mut self.editor;
        let swap = other != NONE
            && (targets.members(target) == 0 || targets.members(other) > 0 && editor.rng.below(2) == 0);
        let (covered, avoided) = if swap { (other, target) } else { (target, other) };
        let member = editor.rng.below(targets.members(covered));
        editor.pin_all(targets.member(covered, member))
            && (avoided == NONE
                || (0..targets.members(avoided)).all(|index| editor.spoil(targets.member(avoided, index))))
    }
}
