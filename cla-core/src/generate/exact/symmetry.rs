//! Spares the solver from refuting the same array in many disguises.
//!
//! Read row by row, an array is a word. Reordering its rows, or swapping factors or values that the
//! model treats alike, gives another array that is just as good. So it is enough to look for one
//! whose word is no greater than that of any such neighbour.

use super::encoding::ShouldStop;
use crate::error::Result;
use crate::generate::draft::Draft;
use crate::generate::targets::Targets;
use crate::listing::Listing;
use crate::model::Expr;
use crate::order;
use crate::solver::cnf::{Cnf, RowLits};
use crate::solver::{Lit, Part};

#[derive(Clone, Copy)]
enum Swap {
    Factors(usize, usize),
    Values { factor: usize, values: (usize, usize) },
}

impl Swap {
    fn apply(self, row: &RowLits) -> RowLits {
        let mut row = row.clone();
        match self {
            Self::Factors(a, b) => row.0.swap(a, b),
            Self::Values { factor, values: (a, b) } => row.0[factor].swap(a, b),
        }
        row
    }

    fn keeps_valid_rows(self, part: &Part<'_>, stop: ShouldStop<'_>) -> Result<bool> {
        let mut cnf = Cnf::new(stop);
        let rules = Expr::All(part.rules.clone());
        let row = cnf.row(&part.sizes);
        cnf.require(&row, &rules)?;
        let still_valid = cnf.encode(&self.apply(&row), &rules)?;
        Ok(cnf.solve(&[!still_valid]) == Some(false))
    }
}

/// `example` is a small array of the same model.
pub(super) fn break_symmetries<T: Targets>(
    cnf: &mut Cnf<ShouldStop<'_>>,
    part: &Part<'_>,
    example: &Draft<'_, T>,
    rows: &[RowLits],
    stop: ShouldStop<'_>,
) -> Result<()> {
    let order = tightest_first(example);
    for pair in rows.windows(2) {
        require_at_most(cnf, order.iter().map(|&factor| (pair[0].values(factor), pair[1].values(factor))));
    }
    // These single out factors or values in ways that the constraints do not show.
    if part.negative || !example.includes.is_empty() || !part.model.groups().is_empty() {
        return Ok(());
    }
    for (at, &factor) in order.iter().enumerate() {
        let size = part.sizes[factor] as usize;
        let twins = order[at + 1..].iter().filter(|&&other| part.sizes[other] as usize == size);
        let factors: Vec<Swap> = twins.map(|&other| Swap::Factors(factor, other)).listed();
        let values = (0..size)
            .map(|low| (low + 1..size).map(|high| Swap::Values { factor, values: (low, high) }).listed());
        // The next twin is enough: order is transitive.
        for candidates in values.chain([factors]) {
            for swap in candidates.into_iter().take_while(|_| !stop.0()) {
                if swap.keeps_valid_rows(part, stop)? {
                    let swapped: Vec<RowLits> = rows.iter().map(|row| swap.apply(row)).listed();
                    require_at_most(
                        cnf,
                        rows.iter()
                            .zip(&swapped)
                            .map(|(row, other)| (row.values(factor), other.values(factor))),
                    );
                    break;
                }
            }
        }
    }
    Ok(())
}

/// The factors, ordered by how rare their rarest value is. Sorting rows by those first splits them
/// into short blocks, within which the solver can count.
fn tightest_first<T: Targets>(example: &Draft<'_, T>) -> Vec<usize> {
    let rows = example.rows();
    let rarest = |factor: usize| {
        let counts =
            (0..example.sizes[factor]).map(|value| rows.iter().filter(|row| row.0[factor] == value).count());
        counts.filter(|&count| count > 0).min()
    };
    let mut factors: Vec<usize> = (0..example.sizes.len()).listed();
    order::sort_by_key(&mut factors, |&factor| rarest(factor));
    factors
}

/// The word of the first letters is lexicographically at most that of the second.
fn require_at_most<'l>(cnf: &mut Cnf<ShouldStop<'_>>, letters: impl Iterator<Item = (&'l [Lit], &'l [Lit])>) {
    let mut equal_so_far = cnf.truth();
    for (a, b) in letters {
        let still_equal = cnf.fresh();
        for value in 0..a.len() {
            cnf.clause([!equal_so_far, !a[value]].into_iter().chain(b[value..].iter().copied()));
            cnf.clause([!equal_so_far, !a[value], !b[value], still_equal]);
        }
        equal_so_far = still_equal;
    }
}
