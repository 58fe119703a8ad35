//! What it costs to leave each interaction uncovered.

use super::ranks::Ranks;
use crate::model::Cell;

/// The weight of an interaction that has given no trouble. A miss adds 1.
pub(super) const BASE: u16 = 3;

#[derive(Clone, Default)]
pub(super) struct Weights {
    ranks: Ranks,
    /// By interaction. 0 retires it: it is invalid, or another part's concern.
    pub(super) of: Box<[u16]>,
}

impl Weights {
    pub(super) fn new(sizes: &[u16], t: usize) -> Self {
        let ranks = Ranks::new(sizes, t);
        Self { of: vec![BASE; ranks.count(t, sizes.len())].into(), ranks }
    }

    #[inline(always)]
    pub(super) fn id(&self, cells: &[Cell]) -> usize {
        self.ranks.of(cells)
    }

    pub(super) fn retire(&mut self, cells: &[Cell]) {
        self.of[self.id(cells)] = 0;
    }

    pub(super) fn is_retired(&self, cells: &[Cell]) -> bool {
        self.of[self.id(cells)] == 0
    }
}
