//! Finds what is wrong with a model's constraints: contradictions, divisions by zero, dead values.

use super::cnf::{Cnf, Lit, RowLits};
use super::{Solver, part};
use crate::error::{Error, ErrorKind, Result};
use crate::listing::Listing;
use crate::model::{Expr, FactorId, Interaction, Model, Number, Operator, Relation, Term, ValueId};
use crate::subsets;

/// Far above what models of real systems need; a puzzle written as constraints stops here.
const CONFLICTS: u64 = 100_000;

/// A solver in which each constraint can be switched on and off.
struct Switchboard {
    cnf: Cnf<u64>,
    row: RowLits,
    switches: Vec<Lit>,
}

impl Switchboard {
    fn new(model: &Model) -> Result<Self> {
        let mut cnf = Cnf::new(CONFLICTS);
        let row = cnf.row(&model.sizes());
        let encoded = model.constraints().iter().enumerate();
        let switches =
            encoded.map(|(index, expr)| cnf.encode(&row, expr).map_err(|error| error.about([index])));
        Ok(Self { switches: switches.collect::<Result<_>>()?, cnf, row })
    }

    fn allows(&mut self, constraints: &[usize], also: &[Lit]) -> Result<bool> {
        let lits: Vec<Lit> =
            constraints.iter().map(|&index| self.switches[index]).chain(also.iter().copied()).listed();
        let too_hard = || {
            Error::limit(format!(
                "no valid row was found within {CONFLICTS} solver conflicts; simplify the constraints"
            ))
        };
        self.cnf.solve(&lits).ok_or_else(too_hard)
    }

    /// Constraints that cannot hold together, none of which can be left out. It is a smallest such
    /// set wherever the smaller candidates are few enough to try.
    fn conflict(&mut self, also: &[Lit]) -> Result<Vec<usize>> {
        let count = self.switches.len();
        let mut needed: Vec<usize> = (0..count).listed();
        for index in (0..count).rev() {
            let others: Vec<usize> = needed.iter().copied().filter(|&other| other != index).listed();
            if !self.allows(&others, also)? {
                needed = others;
            }
        }
        for size in (1..needed.len()).take_while(|&size| subsets::count(count, size) <= 20_000) {
            for subset in subsets::of(count, size) {
                if !self.allows(&subset, also)? {
                    return Ok(subset);
                }
            }
        }
        Ok(needed)
    }
}

impl Model {
    /// Checks that the constraints can be evaluated and satisfied, and returns the values that no
    /// valid row holds.
    ///
    /// # Errors
    ///
    /// If the model has no factors or no valid row, or a row makes a constraint divide by zero.
    /// [`Error::constraints`] lists the constraints at fault.
    #[doc(hidden)]
    pub fn dead_values(&self) -> Result<Vec<(FactorId, ValueId)>> {
        self.check_consistent()?;
        let mut solver = self.solver()?;
        let mut alive: Vec<Vec<bool>> = self.sizes().iter().map(|&size| vec![false; size as usize]).listed();
        let mut dead = Vec::new();
        for cell in self.cells() {
            if !solver.is_bound(cell.factor as usize) || alive[cell.factor as usize][cell.value as usize] {
                continue;
            }
            if solver.allows_with(&[cell], &[]) {
                solver
                    .cnf
                    .read(&solver.row)
                    .indices()
                    .enumerate()
                    .for_each(|(factor, value)| alive[factor][value] = true);
            } else {
                dead.push((FactorId(cell.factor), ValueId(cell.value)));
            }
        }
        Ok(dead)
    }

    /// `None` if some row that satisfies the constraints also satisfies `condition`. Otherwise the
    /// positions of a smallest set of constraints that rules it out.
    ///
    /// # Errors
    ///
    /// If the condition does not fit the model, or passes a limit.
    #[doc(hidden)]
    pub fn conflicts_with(&self, condition: &Expr) -> Result<Option<Vec<usize>>> {
        self.check_expr(condition, 0)?;
        let mut board = Switchboard::new(self)?;
        let wanted = [board.cnf.encode(&board.row, condition)?];
        let all: Vec<usize> = (0..self.constraints().len()).listed();
        if board.allows(&all, &wanted)? { Ok(None) } else { board.conflict(&wanted).map(Some) }
    }

    /// The valid interactions over exactly these factors, in order, stopping after `limit` of them.
    ///
    /// # Errors
    ///
    /// If the model lacks one of the factors, or a constraint passes a limit.
    #[doc(hidden)]
    pub fn combinations(&self, factors: &[FactorId], limit: usize) -> Result<Vec<Interaction>> {
        factors.iter().try_for_each(|&factor| self.check_expr(&Expr::In(factor, Vec::new()), 0))?;
        let mut solver = self.solver()?;
        let mut found = Vec::new();
        let mut pending = vec![Vec::new()];
        while let Some(cells) = pending.pop().filter(|_| found.len() < limit) {
            if !solver.allows_with(&cells, &[]) {
                continue;
            }
            match factors.get(cells.len()) {
                None => found.push(Interaction::of(cells)),
                Some(factor) => {
                    let values = (0..self.factors()[factor.index()].values().len()).rev();
                    pending.extend(
                        values.map(|value| [&cells[..], &[super::Cell::new(factor.index(), value)]].concat()),
                    );
                }
            }
        }
        Ok(found)
    }

    /// A solver for every valid row, with a negative value or without.
    pub(crate) fn solver(&self) -> Result<Solver> {
        Solver::new(&self.sizes(), &self.rules())
    }

    /// All that a valid row satisfies.
    pub(crate) fn rules(&self) -> Vec<Expr> {
        let at_most_one = |count| Expr::Compare(count, Relation::Le, Term::Constant(Number::Int(1)));
        let mut rules = self.constraints().to_vec();
        rules.extend(part::negatives_in_row(self).map(at_most_one));
        rules
    }

    pub(crate) fn check_consistent(&self) -> Result<()> {
        if self.factors().is_empty() {
            return Err(Error::invalid("the model has no factors"));
        }
        let mut board = Switchboard::new(self)?;
        let all: Vec<usize> = (0..self.constraints().len()).listed();
        for (index, constraint) in self.constraints().iter().enumerate() {
            let Some(undefined) = undefined(constraint) else { continue };
            let others: Vec<usize> = all.iter().copied().filter(|&other| other != index).listed();
            let undefined = board.cnf.encode(&board.row, &undefined)?;
            if board.allows(&others, &[undefined])? {
                let row = board.cnf.read(&board.row);
                let culprit =
                    Interaction::new(constraint.factors().into_iter().map(|id| (id, row.value(id))));
                let values: Vec<String> =
                    self.names(&culprit).iter().map(|(name, value)| format!(" {name} = {value}")).listed();
                let message = format!(
                    "this constraint divides by zero with{}; rule that case out first",
                    values.join(",")
                );
                return Err(
                    Error::new(ErrorKind::Constraint, message.replace("with;", "always;")).about([index])
                );
            }
        }
        if !board.allows(&all, &[])? {
            let conflict = board.conflict(&[])?;
            let message = match conflict.len() {
                1 => "no row satisfies this constraint".to_owned(),
                count => format!("no row satisfies these {count} constraints together"),
            };
            return Err(Error::new(ErrorKind::Contradiction, message).about(conflict));
        }
        let positive = [board.cnf.encode(&board.row, &Expr::All(part::no_negatives(self, None)))?];
        if !board.allows(&all, &positive)? {
            let message =
                "every row that the constraints allow has a negative value; some row must have none";
            return Err(Error::new(ErrorKind::Contradiction, message).about(board.conflict(&positive)?));
        }
        Ok(())
    }
}

/// When evaluating `expr` from left to right reaches a division by zero; `None` if it has no division.
fn undefined(expr: &Expr) -> Option<Expr> {
    match expr {
        Expr::In(..) => None,
        Expr::Not(inner) => undefined(inner),
        Expr::All(parts) | Expr::Any(parts) => {
            let goes_on =
                |part: &Expr| if matches!(expr, Expr::All(_)) { part.clone() } else { !part.clone() };
            let reached = |(at, part)| {
                undefined(part).map(|expr| Expr::All(parts[..at].iter().map(goes_on).chain([expr]).listed()))
            };
            let cases: Vec<Expr> = parts.iter().enumerate().filter_map(reached).listed();
            (!cases.is_empty()).then_some(Expr::Any(cases))
        }
        Expr::Compare(left, _, right) => {
            let lowest = Term::Constant(Number::Float(f64::NEG_INFINITY));
            let sides = [left, right].into_iter().filter(|side| divides(side));
            let cases: Vec<Expr> =
                sides.map(|side| !Expr::Compare(side.clone(), Relation::Ge, lowest.clone())).listed();
            (!cases.is_empty()).then_some(Expr::Any(cases))
        }
    }
}

fn divides(term: &Term) -> bool {
    match term {
        Term::Apply(left, operator, right) => {
            matches!(operator, Operator::Div | Operator::Rem) || divides(left) || divides(right)
        }
        _ => false,
    }
}
