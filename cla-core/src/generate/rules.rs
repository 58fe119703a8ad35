//! Constraints in a form that is quick to check after one value changes.

use crate::listing::Listing;
use crate::model::{Expr, FactorId};

type ClauseList = Box<[u32]>;

/// A factor, and which of its values satisfy a clause.
#[derive(Clone)]
pub(crate) struct Literal {
    pub(crate) factor: usize,
    pub(crate) allowed: Box<[bool]>,
}

type Clause = Vec<Literal>;

pub(crate) enum RowClause {
    /// Satisfied by any one literal.
    Clause(Box<[Literal]>),
    /// Arithmetic, or logic whose clauses would be too many.
    General { expr: Expr, factors: Vec<FactorId>, cost: u64 },
}

pub(crate) struct RowClauses {
    pub(crate) rules: Box<[RowClause]>,
    /// By factor and value: the rules that a row can break by taking that value.
    watchers: Box<[Box<[ClauseList]>]>,
}

/// The most clauses that one disjunction is multiplied out to.
const MOST_CLAUSES: usize = 512;

impl RowClauses {
    pub(crate) fn new(sizes: &[u16], constraints: &[Expr]) -> Self {
        let mut rules = Vec::new();
        constraints.iter().for_each(|constraint| split(constraint, true, sizes, &mut rules));
        let mut watchers: Vec<Vec<Vec<u32>>> =
            sizes.iter().map(|&size| vec![Vec::new(); size as usize]).listed();
        for (index, rule) in (0..).zip(&rules) {
            match rule {
                RowClause::Clause(literals) => {
                    for literal in literals {
                        let values = watchers[literal.factor].iter_mut().zip(&literal.allowed);
                        values.filter(|(_, allowed)| !**allowed).for_each(|(list, _)| list.push(index));
                    }
                }
                RowClause::General { factors, .. } => {
                    for factor in factors {
                        watchers[factor.index()].iter_mut().for_each(|list| list.push(index));
                    }
                }
            }
        }
        let watchers =
            watchers.into_iter().map(|values| values.into_iter().map(Vec::into).collect()).collect();
        Self { rules: rules.into(), watchers }
    }

    /// A rule that `row` breaks and that the value of `factor` has a part in.
    pub(crate) fn broken(&self, row: &[u16], factor: usize, work: &mut u64) -> Option<usize> {
        let watchers = &*self.watchers[factor][row[factor] as usize];
        let mut at = 0;
        while at < watchers.len() {
            let index = watchers[at] as usize;
            at += 1;
            *work += 1;
            let holds = match &self.rules[index] {
                RowClause::Clause(literals) => {
                    let mut next = 0;
                    while next < literals.len()
                        && !literals[next].allowed[row[literals[next].factor] as usize]
                    {
                        next += 1;
                    }
                    next < literals.len()
                }
                RowClause::General { expr, cost, .. } => {
                    *work += *cost;
                    expr.eval(row)
                }
            };
            if !holds {
                return Some(index);
            }
        }
        None
    }
}

/// Adds the rules for `expr` having this `truth`.
fn split(expr: &Expr, truth: bool, sizes: &[u16], rules: &mut Vec<RowClause>) {
    match (expr, truth) {
        (Expr::Not(inner), _) => split(inner, !truth, sizes, rules),
        (Expr::All(parts), true) | (Expr::Any(parts), false) => {
            parts.iter().for_each(|part| split(part, truth, sizes, rules));
        }
        _ => match clauses(expr, truth, sizes) {
            Some(clauses) => rules.extend(clauses.into_iter().map(|clause| RowClause::Clause(clause.into()))),
            None => {
                let expr = if truth { expr.clone() } else { !expr.clone() };
                rules.push(RowClause::General {
                    factors: expr.factors(),
                    cost: 2 * expr.size() as u64,
                    expr,
                });
            }
        },
    }
}

fn clauses(expr: &Expr, truth: bool, sizes: &[u16]) -> Option<Vec<Clause>> {
    let one_factor = |factor: usize, allowed: Box<[bool]>| Some(vec![vec![Literal { factor, allowed }]]);
    match (expr, truth) {
        (Expr::In(factor, values), _) => {
            let mut allowed = vec![!truth; sizes[factor.index()] as usize];
            values.iter().for_each(|value| allowed[value.index()] = truth);
            one_factor(factor.index(), allowed.into())
        }
        (Expr::Not(inner), _) => clauses(inner, !truth, sizes),
        (Expr::All(parts), true) | (Expr::Any(parts), false) => {
            let each: Option<Vec<_>> = parts.iter().map(|part| clauses(part, truth, sizes)).collect();
            each.map(|each| each.concat())
        }
        (Expr::All(parts) | Expr::Any(parts), _) => {
            parts.iter().try_fold(vec![Vec::new()], |so_far, part| {
                let next =
                    clauses(part, truth, sizes).filter(|next| next.len() * so_far.len() <= MOST_CLAUSES)?;
                Some(so_far.iter().flat_map(|a| next.iter().filter_map(|b| either(a, b))).listed())
            })
        }
        (Expr::Compare(..), _) => {
            let [factor] = expr.factors()[..] else { return None };
            let mut row = vec![0; sizes.len()];
            let allowed = (0..sizes[factor.index()]).map(|value| {
                row[factor.index()] = value;
                expr.eval(&row) == truth
            });
            one_factor(factor.index(), allowed.collect())
        }
    }
}

/// The clause that holds when `a` or `b` does; `None` if that is always.
fn either(a: &Clause, b: &Clause) -> Option<Clause> {
    let mut merged = a.clone();
    for literal in b {
        match merged.iter_mut().find(|other| other.factor == literal.factor) {
            Some(known) => {
                known.allowed.iter_mut().zip(&literal.allowed).for_each(|(allowed, &other)| *allowed |= other)
            }
            None => merged.push(literal.clone()),
        }
    }
    merged.iter().all(|literal| literal.allowed.contains(&false)).then_some(merged)
}
