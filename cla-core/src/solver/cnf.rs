//! Turns rows and constraints into clauses. The only module that touches the SAT library.

pub(crate) use batsat::Lit;
use batsat::{ClauseKind, SolverInterface, lbool};

use crate::error::{Error, Result};
use crate::limits;
use crate::listing::Listing;
use crate::model::{Cell, Expr, Number, Row, Term};

/// Decides when a search gives up.
pub(crate) trait Patience {
    fn exhausted(&self, conflicts: u64) -> bool;
}

/// Gives up after this many conflicts in one call.
impl Patience for u64 {
    fn exhausted(&self, conflicts: u64) -> bool {
        conflicts > *self
    }
}

struct Watch<P> {
    patience: P,
    conflicts: u64,
}

impl<P: Patience> batsat::Callbacks for Watch<P> {
    fn on_start(&mut self) {
        self.conflicts = 0;
    }

    fn on_new_clause(&mut self, _: &[Lit], _: ClauseKind) {
        self.conflicts += 1;
    }

    fn stop(&self) -> bool {
        self.patience.exhausted(self.conflicts)
    }
}

/// The literal for each value of each factor of one row.
#[derive(Clone)]
pub(crate) struct RowLits(pub(crate) Vec<Vec<Lit>>);

impl RowLits {
    pub(crate) fn of(&self, cell: Cell) -> Lit {
        self.0[cell.factor as usize][cell.value as usize]
    }

    pub(crate) fn values(&self, factor: usize) -> &[Lit] {
        &self.0[factor]
    }
}

/// The numbers that a term can have, exactly one at a time. `None` is a division by zero.
type Cases = Vec<(Option<Number>, Lit)>;

pub(crate) struct Cnf<P: Patience> {
    sat: batsat::Solver<Watch<P>>,
    truth: Lit,
}

impl<P: Patience> Cnf<P> {
    pub(crate) fn new(patience: P) -> Self {
        let mut sat = batsat::Solver::new(Default::default(), Watch { patience, conflicts: 0 });
        let truth = Lit::new(sat.new_var_default(), true);
        sat.add_clause_reuse(&mut vec![truth]);
        Self { sat, truth }
    }

    pub(crate) fn truth(&self) -> Lit {
        self.truth
    }

    pub(crate) fn fresh(&mut self) -> Lit {
        Lit::new(self.sat.new_var_default(), true)
    }

    pub(crate) fn clause(&mut self, lits: impl IntoIterator<Item = Lit>) {
        self.sat.add_clause_reuse(&mut lits.into_iter().listed());
    }

    /// `None` when patience ran out.
    pub(crate) fn solve(&mut self, assumptions: &[Lit]) -> Option<bool> {
        let answer = self.sat.solve_limited(assumptions);
        (answer != lbool::UNDEF).then(|| answer == lbool::TRUE)
    }

    /// The literal's value in the last solution.
    pub(crate) fn is_true(&self, lit: Lit) -> bool {
        self.sat.value_lit(lit) == lbool::TRUE
    }

    /// The row in the last solution.
    pub(crate) fn read(&self, row: &RowLits) -> Row {
        let chosen = |values: &Vec<Lit>| values.iter().position(|&lit| self.is_true(lit));
        Row::from_indices(row.0.iter().map(|values| chosen(values).expect("a factor has exactly one value")))
    }

    pub(crate) fn row(&mut self, sizes: &[u16]) -> RowLits {
        RowLits(sizes.iter().map(|&size| self.one_of(size as usize)).listed())
    }

    /// Literals of which exactly one is true.
    fn one_of(&mut self, count: usize) -> Vec<Lit> {
        if count == 1 {
            return vec![self.truth];
        }
        let first = self.fresh();
        if count == 2 {
            return vec![!first, first];
        }
        let lits: Vec<Lit> = [first].into_iter().chain((1..count).map(|_| self.fresh())).listed();
        self.clause(lits.iter().copied());
        if count <= 8 {
            for (at, &lit) in lits.iter().enumerate() {
                lits[..at].iter().for_each(|&earlier| self.clause([!earlier, !lit]));
            }
        } else {
            let mut earlier = first;
            for &lit in &lits[1..] {
                self.clause([!earlier, !lit]);
                earlier = self.any(&[earlier, lit]);
            }
        }
        lits
    }

    /// A literal that is true exactly when all of `lits` are.
    pub(crate) fn all(&mut self, lits: &[Lit]) -> Lit {
        match lits {
            [] => self.truth,
            [only] => *only,
            _ => {
                let all = self.fresh();
                lits.iter().for_each(|&lit| self.clause([!all, lit]));
                self.clause(lits.iter().map(|&lit| !lit).chain([all]));
                all
            }
        }
    }

    /// A literal that is true exactly when some of `lits` is.
    pub(crate) fn any(&mut self, lits: &[Lit]) -> Lit {
        !self.all(&lits.iter().map(|&lit| !lit).listed())
    }

    pub(crate) fn require(&mut self, row: &RowLits, expr: &Expr) -> Result<()> {
        let lits = match expr {
            Expr::All(parts) => return parts.iter().try_for_each(|part| self.require(row, part)),
            Expr::Any(parts) => self.encode_each(row, parts)?,
            _ => vec![self.encode(row, expr)?],
        };
        self.clause(lits);
        Ok(())
    }

    /// A literal that is true exactly when `row` satisfies `expr`.
    pub(crate) fn encode(&mut self, row: &RowLits, expr: &Expr) -> Result<Lit> {
        Ok(match expr {
            Expr::In(factor, values) => {
                self.any(&values.iter().map(|value| row.0[factor.index()][value.index()]).listed())
            }
            Expr::Not(inner) => !self.encode(row, inner)?,
            Expr::All(parts) => self.encode_each(row, parts).map(|lits| self.all(&lits))?,
            Expr::Any(parts) => self.encode_each(row, parts).map(|lits| self.any(&lits))?,
            Expr::Compare(left, relation, right) => {
                let (left, right) = self.operands(row, left, right)?;
                let result = self.fresh();
                for &(a, when_a) in &left {
                    for &(b, when_b) in &right {
                        let holds = a.zip(b).is_some_and(|(a, b)| relation.holds(a, b));
                        self.clause([!when_a, !when_b, if holds { result } else { !result }]);
                    }
                }
                result
            }
        })
    }

    fn encode_each(&mut self, row: &RowLits, parts: &[Expr]) -> Result<Vec<Lit>> {
        parts.iter().map(|part| self.encode(row, part)).collect()
    }

    fn operands(&mut self, row: &RowLits, left: &Term, right: &Term) -> Result<(Cases, Cases)> {
        let left = self.cases(row, left)?;
        let right = self.cases(row, right)?;
        check_operands(left.len().saturating_mul(right.len()), limits::OPERAND_PAIRS, "pairs of operands")?;
        Ok((left, right))
    }

    /// Works through partial results, so a sum of many factors costs far less than their product.
    fn cases(&mut self, row: &RowLits, term: &Term) -> Result<Cases> {
        let (left, operator, right) = match term {
            Term::Constant(number) => return Ok(vec![(Some(*number), self.truth)]),
            Term::Factor(factor, numbers) => {
                return Ok(numbers
                    .iter()
                    .map(|&number| Some(number))
                    .zip(row.0[factor.index()].clone())
                    .listed());
            }
            Term::Apply(left, operator, right) => (left, *operator, right),
        };
        let (left, right) = self.operands(row, left, right)?;
        let mut pairs = Vec::new();
        for &(a, when_a) in &left {
            for &(b, when_b) in &right {
                pairs.push((a.zip(b).and_then(|(a, b)| a.apply(operator, b)), [when_a, when_b]));
            }
        }
        let key = |pair: &(Option<Number>, [Lit; 2])| pair.0.map(Number::key);
        crate::order::sort_by_key(&mut pairs, key);
        let results = pairs.chunk_by(|a, b| key(a) == key(b)).listed();
        check_operands(results.len(), limits::PARTIAL_RESULTS, "different partial results")?;
        let mut cases = Vec::new();
        for (causes, lit) in results.iter().zip(self.one_of(results.len())) {
            for &(_, [when_a, when_b]) in *causes {
                self.clause([!when_a, !when_b, lit]);
            }
            cases.push((causes[0].0, lit));
        }
        Ok(cases)
    }
}

fn check_operands(count: usize, limit: usize, what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    let advice = "use fewer values, or fewer factors in one expression";
    Err(Error::limit(format!(
        "the arithmetic in a constraint has {count} {what}, and the limit is {limit}; {advice}"
    )))
}
