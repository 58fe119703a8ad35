//! What it costs to leave each interaction uncovered.

use crate::interactions::Space;
use crate::model::Cell;
use crate::subsets;

#[derive(Clone)]
pub(super) struct Weights<'a> {
    space: &'a Space,
    /// By position in a scope, and factor: the scopes that agree before there, and have a later factor there.
    later: Box<[usize]>,
    /// By interaction. 0 retires it: it is invalid, or another part's concern.
    pub(super) of: Box<[u16]>,
}

impl<'a> Weights<'a> {
    /// For a space of one strength.
    pub(super) fn new(space: &'a Space, weight: u16) -> Self {
        let (t, width) = (space.width, space.sizes.len());
        let later = (0..t * width).map(|at| subsets::count(width - 1 - at % width, t - at / width) as usize);
        Self { space, later: later.collect(), of: vec![weight; space.len()].into() }
    }

    #[inline(always)]
    pub(super) fn id(&self, cells: &[Cell]) -> usize {
        let sizes = &self.space.sizes[..];
        let (mut scope, mut offset, mut at) = (self.space.scopes().end - 1, 0, 0);
        while at < cells.len() {
            let factor = cells[at].factor as usize;
            scope -= self.later[at * sizes.len() + factor];
            offset = offset * sizes[factor] as usize + cells[at].value as usize;
            at += 1;
        }
        self.space.ids(scope).start + offset
    }
}
