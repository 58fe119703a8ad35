//! The paper's encoding: fill in every cell.

use std::collections::HashMap;

use super::encoding::{Answer, Encoding, ShouldStop, answer};
use super::symmetry;
use crate::error::Result;
use crate::generate::draft::Draft;
use crate::generate::table::{Conflict, NONE};
use crate::generate::targets::Targets;
use crate::listing::Listing;
use crate::solver::cnf::{Cnf, RowLits};
use crate::solver::{Lit, Part};

/// A variable for each value of each cell, with the rows in lexicographic order.
pub(super) struct CellVariables<'a, T> {
    cnf: Cnf<ShouldStop<'a>>,
    targets: &'a T,
    rows: Vec<RowLits>,
    /// By target: whether each row covers it.
    covers: HashMap<u32, Vec<Lit>>,
}

impl<'a, T: Targets> CellVariables<'a, T> {
    pub(super) fn new(
        part: &Part<'_>,
        settled: &Draft<'a, T>,
        size: usize,
        stop: ShouldStop<'a>,
    ) -> Result<Self> {
        let mut cnf = Cnf::new(stop);
        let rows: Vec<RowLits> = (0..size).map(|_| cnf.row(&part.sizes)).listed();
        for row in &rows {
            part.rules.iter().try_for_each(|rule| cnf.require(row, rule))?;
        }
        // Any row may be the one that satisfies an include, or the bound would not be a true one.
        for include in settled.includes {
            let somewhere = rows.iter().map(|row| cnf.encode(row, include)).collect::<Result<Vec<_>>>()?;
            cnf.clause(somewhere);
        }
        symmetry::break_symmetries(&mut cnf, part, settled, &rows, stop)?;
        Ok(Self { cnf, targets: settled.targets, rows, covers: HashMap::new() })
    }

    fn covers(&mut self, id: u32) -> Vec<Lit> {
        let Self { cnf, targets, rows, covers } = self;
        let in_row = |row: &RowLits| {
            let member =
                |index| cnf.all(&targets.member(id, index).iter().map(|&cell| row.of(cell)).listed());
            let members: Vec<Lit> = (0..targets.members(id)).map(member).listed();
            cnf.any(&members)
        };
        covers.entry(id).or_insert_with(|| rows.iter().map(in_row).listed()).clone()
    }
}

impl<T: Targets> Encoding for CellVariables<'_, T> {
    fn propose(&mut self) -> Answer {
        let solved = self.cnf.solve(&[]);
        answer(solved, || self.rows.iter().map(|row| self.cnf.read(row)).listed())
    }

    fn forbid(&mut self, conflict: Conflict) {
        let mut settling = self.covers(conflict.target);
        if conflict.other != NONE {
            let other = self.covers(conflict.other);
            for (literal, other) in settling.iter_mut().zip(other) {
                let differ = self.cnf.fresh();
                self.cnf.clause([!differ, *literal, other]);
                self.cnf.clause([!differ, !*literal, !other]);
                *literal = differ;
            }
        }
        self.cnf.clause(settling);
    }
}
