//! The second half of the paper's Algorithm 1.

use super::draft::Draft;
use super::targets::Targets;
use crate::model::Row;

/// Visits the rows of a complete draft once, in random order, and deletes each that is redundant.
pub(super) fn delete_redundant_rows<T: Targets>(mut draft: Draft<'_, T>) -> Vec<Row> {
    let mut order = draft.keys[draft.includes.len()..].to_vec();
    draft.editor.rng.shuffle(&mut order);
    for key in order {
        // Removal moves rows about, so a row is known by its key.
        let index = draft.keys.iter().position(|&other| other == key);
        if let Some(index) = index.filter(|&index| draft.loss_without(index, 0) == 0) {
            draft.remove(index);
        }
    }
    draft.rows()
}
