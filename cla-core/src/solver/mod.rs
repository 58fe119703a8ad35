//! Answers questions about valid rows, without listing them.

mod check;
pub(crate) mod cnf;
mod part;

use std::collections::HashMap;

pub(crate) use cnf::Lit;
use cnf::{Cnf, RowLits};
pub(crate) use part::Part;

use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Cell, Expr, Interaction, Row};

pub(crate) struct Solver {
    cnf: Cnf<u64>,
    row: RowLits,
    sizes: Vec<u16>,
    /// Factors that some clause names. The others can take any value, whatever is assumed.
    bound: Vec<bool>,
    interactions: HashMap<Interaction, Lit>,
}

impl Solver {
    pub(crate) fn new(sizes: &[u16], rules: &[Expr]) -> Result<Self> {
        let mut cnf = Cnf::new(u64::MAX);
        let row = cnf.row(sizes);
        let bound = vec![false; sizes.len()];
        let mut solver = Self { cnf, row, sizes: sizes.to_vec(), bound, interactions: HashMap::new() };
        for rule in rules {
            solver.bind(rule);
            solver.cnf.require(&solver.row, rule)?;
        }
        Ok(solver)
    }

    fn bind(&mut self, expr: &Expr) {
        expr.factors().into_iter().for_each(|factor| self.bound[factor.index()] = true);
    }

    pub(crate) fn is_bound(&self, factor: usize) -> bool {
        self.bound[factor]
    }

    pub(crate) fn lit(&self, cell: Cell) -> Lit {
        self.row.of(cell)
    }

    pub(crate) fn lits(&self, cells: &[Cell]) -> Vec<Lit> {
        cells.iter().map(|&cell| self.lit(cell)).listed()
    }

    /// A literal that is true in the rows that satisfy `expr`.
    pub(crate) fn satisfying(&mut self, expr: &Expr) -> Result<Lit> {
        self.bind(expr);
        self.cnf.encode(&self.row, expr)
    }

    /// A literal that is true in the rows that do not cover `interaction`.
    pub(crate) fn avoiding(&mut self, interaction: &Interaction) -> Lit {
        if let Some(&lit) = self.interactions.get(interaction) {
            return !lit;
        }
        interaction.0.iter().for_each(|cell| self.bound[cell.factor as usize] = true);
        let lit = self.cnf.all(&self.lits(&interaction.0));
        self.interactions.insert(interaction.clone(), lit);
        !lit
    }

    /// Calls `ask` with a literal that, when assumed, makes a row have a cell of each of `choices`.
    pub(crate) fn with_choices<T>(
        &mut self,
        choices: &[Vec<Cell>],
        ask: impl FnOnce(&mut Self, Lit) -> T,
    ) -> T {
        let switch = self.cnf.fresh();
        for cells in choices {
            cells.iter().for_each(|cell| self.bound[cell.factor as usize] = true);
            self.cnf.clause(self.lits(cells).into_iter().chain([!switch]));
        }
        let answer = ask(self, switch);
        self.cnf.clause([!switch]);
        answer
    }

    /// The first valid row that satisfies `assumptions` and is none of `rows`.
    pub(crate) fn other_than(&mut self, rows: &[&Row], assumptions: &[Lit]) -> Option<Row> {
        let switch = self.cnf.fresh();
        let bound = std::mem::replace(&mut self.bound, vec![true; self.sizes.len()]);
        for row in rows {
            let differs: Vec<Lit> = row.cells().map(|cell| !self.lit(cell)).listed();
            self.cnf.clause(differs.into_iter().chain([!switch]));
        }
        let found = self.nearest(&[], &[assumptions, &[switch]].concat(), &vec![0; self.sizes.len()], 0);
        self.bound = bound;
        self.cnf.clause([!switch]);
        found
    }

    pub(crate) fn allows(&mut self, assumptions: &[Lit]) -> bool {
        self.cnf.solve(assumptions) == Some(true)
    }

    /// Whether some valid row has `cells` and satisfies `assumptions`.
    pub(crate) fn allows_with(&mut self, cells: &[Cell], assumptions: &[Lit]) -> bool {
        let mut lits = self.lits(cells);
        lits.extend(assumptions);
        self.allows(&lits)
    }

    /// Whether every valid row that has `given` has `implied` too.
    pub(crate) fn implies(&mut self, given: &[Cell], implied: &[Cell]) -> bool {
        implied.iter().all(|&cell| given.contains(&cell) || !self.allows_with(given, &[!self.lit(cell)]))
    }

    /// Assumptions for a valid row that covers one of the sets and not the other. By the paper's
    /// lemma, there are none exactly when the sets are indistinguishable.
    pub(crate) fn separate(&mut self, a: &[Interaction], b: &[Interaction]) -> Option<Vec<Lit>> {
        for (covered, avoided) in [(a, b), (b, a)] {
            for interaction in
                covered.iter().filter(|interaction| !avoided.iter().any(|other| interaction.contains(other)))
            {
                let base = self.lits(&interaction.0);
                // One interaction is avoided a cell at a time, which adds nothing to the solver.
                let ways: Vec<Vec<Lit>> = match avoided {
                    [only] => only.0.iter().map(|&cell| vec![!self.lit(cell)]).listed(),
                    _ => vec![avoided.iter().map(|other| self.avoiding(other)).listed()],
                };
                let mut ways = ways.into_iter().map(|way| [&base[..], &way].concat());
                if let Some(assumptions) = ways.find(|assumptions| self.allows(assumptions)) {
                    return Some(assumptions);
                }
            }
        }
        None
    }

    /// The valid row that has `cells`, satisfies `assumptions` and is otherwise like `candidate`, with
    /// the factors from `first` on keeping their values first. The answer depends on what is
    /// satisfiable alone, never on the solver's heuristics, so it is the same everywhere.
    pub(crate) fn nearest(
        &mut self,
        cells: &[Cell],
        assumptions: &[Lit],
        candidate: &[u16],
        first: usize,
    ) -> Option<Row> {
        let mut fixed = [&self.lits(cells)[..], assumptions].concat();
        if !self.allows(&fixed) {
            return None;
        }
        let mut witness = self.cnf.read(&self.row);
        let mut row = candidate.to_vec();
        cells.iter().for_each(|cell| row[cell.factor as usize] = cell.value);
        let count = row.len();
        for factor in (0..count).map(|offset| (first + offset) % count) {
            let named = |lit: &Lit| assumptions.iter().any(|assumed| assumed.var() == lit.var());
            if !self.bound[factor] && !self.row.values(factor).iter().any(named) {
                continue;
            }
            loop {
                fixed.push(self.lit(Cell { factor: factor as u16, value: row[factor] }));
                if witness.0[factor] == row[factor] {
                    break;
                }
                if self.allows(&fixed) {
                    witness = self.cnf.read(&self.row);
                    break;
                }
                fixed.pop();
                row[factor] = (row[factor] + 1) % self.sizes[factor];
            }
        }
        Some(Row(row))
    }
}
