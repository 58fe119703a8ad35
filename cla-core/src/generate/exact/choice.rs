//! The encoding for models with few valid rows: choose among them.

use super::encoding::{Answer, Encoding, ShouldStop, answer};
use crate::generate::draft::Draft;
use crate::generate::table::Conflict;
use crate::generate::targets::Targets;
use crate::listing::Listing;
use crate::model::{Cell, Row};
use crate::solver::cnf::Cnf;
use crate::solver::{Lit, Solver};

/// Up to this many valid rows, choosing among them is easier than filling in cells.
const FEW_ROWS: usize = 1_500;

/// Every valid row, if they are few.
pub(super) fn valid_rows(solver: &mut Solver, sizes: &[u16]) -> Option<Vec<Row>> {
    let mut rows = Vec::new();
    let mut pending = vec![Vec::<Cell>::new()];
    while let Some(cells) = pending.pop() {
        if !solver.allows_with(&cells, &[]) {
            continue;
        }
        match sizes.get(cells.len()) {
            None if rows.len() == FEW_ROWS => return None,
            None => rows.push(Row(cells.iter().map(|cell| cell.value).listed())),
            Some(&size) => pending.extend(
                (0..size as usize).map(|value| [&cells[..], &[Cell::new(cells.len(), value)]].concat()),
            ),
        }
    }
    Some(rows)
}

/// A variable for each valid row, of which at most `size` are chosen. Rows have no order to break.
pub(super) struct Choice<'a, T> {
    cnf: Cnf<ShouldStop<'a>>,
    settled: &'a Draft<'a, T>,
    rows: Vec<(&'a Row, Lit)>,
}

impl<'a, T: Targets> Choice<'a, T> {
    pub(super) fn new(
        settled: &'a Draft<'a, T>,
        valid: &'a [Row],
        size: usize,
        stop: ShouldStop<'a>,
    ) -> Self {
        let mut cnf = Cnf::new(stop);
        let rows: Vec<(&Row, Lit)> = valid.iter().map(|row| (row, cnf.fresh())).listed();
        let lits: Vec<Lit> = rows.iter().map(|&(_, lit)| lit).listed();
        if let Some(&too_many) = at_least(&mut cnf, &lits, size + 1).get(size) {
            cnf.clause([!too_many]);
        }
        Self { cnf, settled, rows }
    }
}

/// A totaliser: literal `n` of the answer is true when more than `n` of `lits` are, up to `cap`.
fn at_least(cnf: &mut Cnf<ShouldStop<'_>>, lits: &[Lit], cap: usize) -> Vec<Lit> {
    if lits.len() <= 1 {
        return lits.to_vec();
    }
    let (left, right) = lits.split_at(lits.len() / 2);
    let left = at_least(cnf, left, cap);
    let right = at_least(cnf, right, cap);
    let sums: Vec<Lit> = (0..cap.min(left.len() + right.len())).map(|_| cnf.fresh()).listed();
    for a in 0..=left.len() {
        for b in (0..=right.len()).filter(|b| (1..=sums.len()).contains(&(a + b))) {
            let causes = [a.checked_sub(1).map(|at| !left[at]), b.checked_sub(1).map(|at| !right[at])];
            cnf.clause(causes.into_iter().flatten().chain([sums[a + b - 1]]));
        }
    }
    sums
}

impl<T: Targets> Encoding for Choice<'_, T> {
    fn propose(&mut self) -> Answer {
        let solved = self.cnf.solve(&[]);
        answer(solved, || {
            self.rows.iter().filter(|&&(_, lit)| self.cnf.is_true(lit)).map(|&(row, _)| row.clone()).listed()
        })
    }

    fn forbid(&mut self, conflict: Conflict) {
        let settling = self.rows.iter().filter(|(row, _)| self.settled.settles(conflict, &row.0));
        self.cnf.clause(settling.map(|&(_, lit)| lit));
    }
}
