//! Moves a failing run toward another row, for as long as it fails in the same way.
//!
//! The values that differ are ranked, the guess first. Ever more of them are put into the other row,
//! doubling until it fails and then halving, which ends at one that is needed; and so on for the next.

use std::cmp::Reverse;

use super::chooser::Chooser;
use super::evidence::{Effect, View, differences};
use super::region::Region;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row};
use crate::order;

#[derive(Clone)]
pub(super) struct Shrink {
    pub(super) effect: Effect,
    /// The run nearest to `base` that is known to fail so.
    pub(super) run: usize,
    pub(super) base: Row,
    /// The rows between the run that it started from and `base`.
    between: Region,
}

impl Shrink {
    pub(super) fn new(view: &View<'_>, effect: Effect, run: usize, base: Row, sizes: &[u16]) -> Self {
        let between = Region::of_row(view.row(run)).join(&Region::of_row(&base), sizes);
        Self { effect, run, base, between }
    }

    /// Moves to the nearest of the `failing` runs that are on the way, and says whether there is one.
    pub(super) fn advance(&mut self, view: &View<'_>, failing: &RowSet) -> bool {
        let nearest = view.nearest(&view.inside(&self.between).and(failing), &self.base);
        self.run = nearest.unwrap_or(self.run);
        nearest.is_some()
    }

    /// The rows to run next, of which the first is the most telling. There are none once the run is
    /// the base with just the `guess` put in.
    pub(super) fn steps(
        &self,
        view: &View<'_>,
        chooser: &mut Chooser<'_>,
        failing: &RowSet,
        guess: &Interaction,
    ) -> Vec<Row> {
        let row = view.row(self.run);
        let mut ranked = differences(row, &self.base);
        if ranked.iter().all(|&factor| guess.has_factor(factor)) {
            return Vec::new();
        }
        let failed = failing.len().max(1);
        let passed = view.passed.len().max(1);
        order::sort_by_key(&mut ranked, |&factor| {
            let column = view.with(Cell::new(factor, row.0[factor].into()));
            let excess =
                (column.shared(failing) * passed) as isize - (column.shared(&view.passed) * failed) as isize;
            (!guess.has_factor(factor), Reverse(excess))
        });

        // Each run on the way that did not fail so lacks a value that is needed.
        let lacking =
            |run: usize| ranked.iter().copied().filter(|&at| view.row(run).0[at] != row.0[at]).listed();
        let gaps = view.inside(&self.between).minus(failing).iter().map(lacking).listed();
        let needed = gaps.iter().filter(|gap| gap.len() == 1).map(|gap| gap[0]).listed();
        let is_open =
            |gap: &&Vec<usize>| !gap.is_empty() && !gap.iter().any(|factor| needed.contains(factor));
        let unknown = ranked.iter().copied().filter(|factor| !needed.contains(factor)).listed();
        let open = gaps.iter().filter(is_open).least_by(|gap| gap.len());
        let gap = open.unwrap_or(&unknown);

        let guessed = gap.iter().filter(|&&factor| guess.has_factor(factor)).count();
        let mut count = guessed;
        if open.is_some() {
            count = guessed.max(ranked.len() - gap.len()).clamp(1, gap.len() / 2);
        }
        let mut rows = Vec::new();
        while count < gap.len() {
            let kept = ranked.iter().copied().filter(|factor| !gap[count..].contains(factor));
            let inside = kept.fold(self.on_the_way(row), |region, at| region.with(at, vec![row.0[at]]));
            rows.extend(chooser.nearest(&self.base, &inside, &[]).filter(|row| !view.has_run(row)));
            count += count.max(1).min((gap.len() - count).div_ceil(2));
        }
        if rows.is_empty() { self.put_backs(view, chooser, row) } else { rows }
    }

    /// The new rows that have one more value of the base than `row` has, and as few others as the constraints force.
    pub(super) fn put_backs(&self, view: &View<'_>, chooser: &mut Chooser<'_>, row: &Row) -> Vec<Row> {
        let on_the_way = self.on_the_way(row);
        let mut rows = Vec::new();
        for factor in differences(row, &self.base) {
            let inside = on_the_way.with(factor, vec![self.base.0[factor]]);
            rows.extend(chooser.nearest(row, &inside, &[]).filter(|row| !view.has_run(row)));
        }
        rows
    }

    fn on_the_way(&self, row: &Row) -> Region {
        let mut region = Region::of_row(row);
        for term in &mut region.terms {
            term.values.push(self.base.0[term.factor]);
            order::sort(&mut term.values);
            term.values.dedup();
        }
        region
    }
}
