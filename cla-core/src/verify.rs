//! Judges any array exactly, from its row sets and the solver.

use crate::error::Result;
use crate::goal::Goal;
use crate::interactions::{Columns, RowSet, Sets, Space, equal_groups};
use crate::listing::Listing;
use crate::model::{Interaction, Model, Row};
use crate::solver::{Part, Solver};

/// Why an array is not what was asked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Counterexample {
    /// The row at this position is not valid.
    InvalidRow(usize),
    /// No row covers this valid interaction.
    Uncovered(Interaction),
    /// These two sets of faults would fail the same rows, although a valid row could tell them apart.
    Confused(Vec<Interaction>, Vec<Interaction>),
}

/// The result of [`verify`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verification {
    /// `None` if the array is what was asked.
    pub counterexample: Option<Counterexample>,
    /// Whether the array locates with no exemptions: no two sets of valid interactions that the
    /// goal allows have the same rows. Never true for a covering goal.
    pub ordinary: bool,
}

impl Verification {
    /// Whether the array is what was asked.
    pub fn holds(&self) -> bool {
        self.counterexample.is_none()
    }
}

/// Checks that `rows` are the kind of array that `goal` asks for.
///
/// # Errors
///
/// If the model has no valid row or passes a limit, or a row belongs to another model.
pub fn verify(model: &Model, rows: &[Row], goal: Goal) -> Result<Verification> {
    let goal = goal.fitted_to(model);
    rows.iter().try_for_each(|row| model.check_row(row))?;
    let parts = Part::all(model)?;
    let refuted = |counterexample| Ok(Verification { counterexample: Some(counterexample), ordinary: false });
    if let Some(invalid) = rows.iter().position(|row| !model.is_valid(row)) {
        return refuted(Counterexample::InvalidRow(invalid));
    }
    let mut ordinary = !goal.covering;
    for part in &parts {
        let columns = Columns::new(&part.sizes, rows.iter().filter(|row| part.has_row(row)));
        match judge(part, &mut part.solver()?, &columns, goal)? {
            Judgement::Refuted(counterexample) => return refuted(counterexample),
            Judgement::Holds { exempt } => ordinary &= !exempt,
        }
        if ordinary && goal.is_simple() && !goal.exact_t {
            // Shorter interactions need no check of their own, but they can be exempt.
            let space = Space::new(model, goal.strengths())?;
            ordinary = same_rows(part, &space, &columns).1.is_empty();
        }
    }
    Ok(Verification { counterexample: None, ordinary })
}

enum Judgement {
    Refuted(Counterexample),
    /// `exempt` says that some indistinguishable sets have the same rows, as the definition allows.
    Holds {
        exempt: bool,
    },
}

fn judge(part: &Part<'_>, solver: &mut Solver, columns: &Columns, goal: Goal) -> Result<Judgement> {
    if !goal.is_simple() {
        let sets = Sets::new(part, solver, goal)?;
        return Ok(judge_groups(solver, sets.same_rows(columns), |set| sets.get(set)));
    }
    let space = Space::new(part.model, goal.t..=goal.t)?;
    let (uncovered, groups) = if goal.covering {
        (sift(part, &space, columns, &mut |_, _| ()), Vec::new())
    } else {
        same_rows(part, &space, columns)
    };
    let mut uncovered = uncovered.into_iter().map(|id| space.interaction(id));
    Ok(match uncovered.find(|interaction| solver.allows_with(&interaction.0, &[])) {
        Some(valid) => Judgement::Refuted(Counterexample::Uncovered(valid)),
        None => judge_groups(solver, groups, |id| vec![space.interaction(id)]),
    })
}

/// Indistinguishability is an equivalence, so comparing each member with the first is enough.
fn judge_groups(
    solver: &mut Solver,
    groups: Vec<Vec<usize>>,
    get: impl Fn(usize) -> Vec<Interaction>,
) -> Judgement {
    let exempt = !groups.is_empty();
    for group in groups {
        let class: Vec<Vec<Interaction>> = group.into_iter().map(&get).listed();
        if let Some(other) = class[1..].iter().find(|other| solver.separate(&class[0], other).is_some()) {
            return Judgement::Refuted(match &class[0][..] {
                [] => Counterexample::Uncovered(other[0].clone()),
                _ => Counterexample::Confused(class[0].clone(), other.clone()),
            });
        }
    }
    Judgement::Holds { exempt }
}

/// The interactions that no row covers, and the groups of those that the same rows cover.
pub(crate) fn same_rows(part: &Part<'_>, space: &Space, columns: &Columns) -> (Vec<usize>, Vec<Vec<usize>>) {
    let mut digests = Vec::with_capacity(space.len());
    let uncovered = sift(part, space, columns, &mut |id, rows| digests.push((rows.digest(), id as u32)));
    (uncovered, equal_groups(digests, |id| columns.covering(&space.interaction(id).0)))
}

/// Gives the interactions that no row covers, and calls `covered` with each of the others.
fn sift(
    part: &Part<'_>,
    space: &Space,
    columns: &Columns,
    covered: &mut dyn FnMut(usize, &RowSet),
) -> Vec<usize> {
    let mut uncovered = Vec::new();
    let mut rows = columns.all().clone();
    space.each(|id, cells| {
        if part.wants(cells) {
            columns.covering_into(cells, &mut rows);
            if rows.is_empty() { uncovered.push(id) } else { covered(id, &rows) }
        }
    });
    uncovered
}
