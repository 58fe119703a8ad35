//! The rows likeliest to pass, for a control.

use crate::interactions::Columns;
use crate::model::{Cell, Model, Row};
use crate::order;
use crate::rng::Rng;

/// Changes of one value that are drawn, and how many of the best are given.
const DRAWS: usize = 400;
const GIVEN: usize = 12;

/// Valid rows that `is_allowed` accepts, each one value away from a `passing` row and from no row
/// before it. That value has passed too, or else the array foretells the failure. Each comes with the number of its pairs that no passing row has, the fewest first.
pub(crate) fn neighbours(
    model: &Model,
    passing: &[&Row],
    is_allowed: &dyn Fn(&Row) -> bool,
) -> Vec<(usize, Row)> {
    let sizes = model.sizes();
    let mut rng = Rng::new(0);
    let columns = Columns::new(&sizes, passing.iter().copied());
    let mut found = Vec::new();
    for _ in (0..DRAWS).filter(|_| !passing.is_empty()) {
        let mut row = passing[rng.below(passing.len())].clone();
        let factor = rng.below(sizes.len());
        let cell = Cell::new(factor, rng.below(sizes[factor] as usize));
        row.0[factor] = cell.value;
        if !columns.with(cell).is_empty() && model.is_valid(&row) && is_allowed(&row) {
            found.push((
                row.cells().filter(|&other| columns.with(other).shared(columns.with(cell)) == 0).count(),
                row,
            ));
        }
    }
    order::sort_by_key(&mut found, |neighbour| neighbour.0);

    // Rows that are much alike would fail for the same long fault.
    let mut given: Vec<(usize, Row)> = Vec::new();
    for (new_pairs, row) in found {
        let is_apart =
            |(_, other): &(usize, Row)| other.0.iter().zip(&row.0).filter(|(a, b)| a != b).count() > 1;
        if given.len() < GIVEN && given.iter().all(is_apart) {
            given.push((new_pairs, row));
        }
    }
    given
}
