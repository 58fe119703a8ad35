//! Lower bounds on the number of rows, by counting.

use super::build::Retired;
use super::draft::Draft;
use super::table::NONE;
use super::targets::{Singles, Targets, Unions};
use crate::listing::Listing;
use crate::order;
use crate::subsets;

/// Targets for which the fewest rows can be bounded, once a draft has settled which are live.
pub(super) trait Bounded: Targets + Sized {
    fn lower_bound(draft: &Draft<'_, Self>, retired: &Retired) -> usize;
}

impl Bounded for Unions {
    /// Different targets need different row sets.
    fn lower_bound(draft: &Draft<'_, Self>, _: &Retired) -> usize {
        let live = (0..draft.targets.len() as u32).filter(|&id| draft.table.is_live(id)).count();
        live.next_power_of_two().ilog2() as usize
    }
}

impl Bounded for Singles {
    /// A row covers one interaction of each scope, so the row sets of `m` scopes hold `m * rows`
    /// rows in all, and must still differ. The same goes for the rows that have one given value,
    /// and those bounds add up over a factor.
    fn lower_bound(draft: &Draft<'_, Self>, retired: &Retired) -> usize {
        let targets = draft.targets;
        let space = &draft.targets.space;
        let mut class: Vec<u32> =
            (0..space.len() as u32).map(|id| if draft.table.is_live(id) { id } else { NONE }).listed();
        for &(gone, kept) in retired.iter().rev() {
            class[gone as usize] = if kept == NONE { NONE } else { class[kept as usize] };
        }
        let class = &class[..];
        let valid = |scope: usize| space.ids(scope).filter(|&id| class[id] != NONE).count();
        let mut scopes: Vec<(usize, usize)> = space.scopes().map(|scope| (valid(scope), scope)).listed();
        let largest = scopes.iter().map(|&(valid, _)| valid).max().unwrap_or(0);
        if !targets.demands().distinct {
            return largest;
        }
        // Any choice of scopes gives a true bound; the largest give the best, and keep this quick.
        order::sort(&mut scopes);
        scopes.reverse();
        scopes.truncate(400);
        let mut whole = Tally::default();
        let mut by_value: Vec<Vec<Tally>> =
            space.sizes.iter().map(|&size| vec![Tally::default(); size as usize]).listed();
        for &(_, scope) in &scopes {
            for id in space.ids(scope).filter(|&id| class[id] != NONE) {
                whole.0.push((class[id], scope as u32));
                for cell in targets.member(id as u32, 0) {
                    by_value[cell.factor as usize][cell.value as usize].0.push((class[id], scope as u32));
                }
            }
        }
        let by_factor = by_value.into_iter().map(|values| values.into_iter().map(Tally::fewest_rows).sum());
        by_factor.chain([largest, whole.fewest_rows()]).max().unwrap_or(0)
    }
}

/// Valid interactions, each as its class and its scope.
#[derive(Clone, Default)]
struct Tally(Vec<(u32, u32)>);

impl Tally {
    fn fewest_rows(mut self) -> usize {
        self.0.sort_unstable();
        self.0.dedup_by_key(|&mut (class, _)| class);
        let mut scopes: Vec<u32> = self.0.into_iter().map(|(_, scope)| scope).listed();
        crate::order::sort(&mut scopes);
        let mut classes: Vec<u64> = scopes.chunk_by(|a, b| a == b).map(|scope| scope.len() as u64).listed();
        order::sort(&mut classes);
        classes.reverse();
        let mut rows = classes.first().map_or(0, |&most| most as usize);
        let mut sets = 0;
        for (scopes, classes) in (1..).zip(classes) {
            sets += classes;
            while least_total(sets, rows).is_none_or(|total| total > scopes * rows as u64) {
                rows += 1;
            }
        }
        rows
    }
}

/// The least total size of `sets` different non-empty sets of `rows` rows, if there are so many.
fn least_total(mut sets: u64, rows: usize) -> Option<u64> {
    let mut total = 0;
    for size in 1..=rows {
        let taken = sets.min(subsets::count(rows, size));
        total += taken * size as u64;
        sets -= taken;
        if sets == 0 {
            return Some(total);
        }
    }
    None
}
