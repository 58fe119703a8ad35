//! Generates the rows of one part of a model, by one method.

use super::bound::Bounded;
use super::build::random_row;
use super::draft::Draft;
use super::editor::Editor;
use super::exact::{self, Stop};
use super::paper;
use super::rules::Rules;
use super::shrink::{Effort, shrink};
use super::targets::{Singles, Targets, Unions};
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::interactions::{Sets, Space};
use crate::limits;
use crate::model::{Expr, Row};
use crate::rng::Rng;
use crate::solver::{Part, Solver};

/// How an array is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Local search: the smallest arrays for the time spent.
    #[default]
    Anneal,
    /// The paper's Algorithm 1: a covering array of strength `t + 1`, from which redundant rows are
    /// deleted in random order.
    Paper,
    /// Local search, then a SAT solver that finds a smaller array or proves that there is none.
    Exact,
}

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) part: &'a Part<'a>,
    pub(super) includes: &'a [Expr],
    pub(super) goal: Goal,
    pub(super) seed: u64,
    pub(super) effort: Effort,
    pub(super) method: Method,
    pub(super) max_rows: usize,
    pub(super) max_targets: usize,
    pub(super) stop: &'a dyn Fn() -> bool,
}

pub(super) fn too_many_rows(count: &str, limit: usize) -> Error {
    Error::limit(format!(
        "the array needs {count} rows, and the limit is {limit}; lower t, or give the largest factors fewer values"
    ))
}

impl Job<'_> {
    /// The rows, and a lower bound on their number.
    pub(super) fn run(self) -> Result<(Vec<Row>, usize)> {
        let mut solver = self.part.solver()?;
        let space = Space::new(self.part.model, self.goal.t..=self.goal.t)?;
        self.check_size(&space, &solver)?;
        if self.goal.is_simple() {
            let targets = Singles::new(space, !self.goal.covering);
            return self.solve(&targets, &mut solver, |id| self.part.wants(targets.member(id, 0)));
        }
        self.check_targets(Sets::bound(space.len(), self.goal), "sets of interactions", "lower d or t")?;
        let targets = Unions::new(Sets::new(self.part, &mut solver, self.goal)?);
        self.solve(&targets, &mut solver, |_| true)
    }

    fn check_size(self, space: &Space, solver: &Solver) -> Result<()> {
        self.check_targets(space.len() as u64, "interactions", "lower t")?;
        let free =
            |&scope: &usize| space.factors(scope).iter().all(|&factor| !solver.is_bound(factor as usize));
        let mut crowded =
            space.scopes().filter(|&scope| space.ids(scope).len() > self.max_rows + 1).filter(free);
        match crowded.next() {
            Some(scope) => {
                let factors =
                    space.factors(scope).iter().map(|&factor| &self.part.model.factors()[factor as usize]);
                let names: Vec<String> = factors.map(|factor| format!("`{}`", factor.name())).collect();
                let count = format!(
                    "a row for each combination of {}, at least {}",
                    names.join(" and "),
                    space.ids(scope).len()
                );
                Err(too_many_rows(&count, self.max_rows))
            }
            None => Ok(()),
        }
    }

    fn check_targets(self, count: u64, what: &str, advice: &str) -> Result<()> {
        let limit = self.max_targets;
        if count <= limit as u64 || limit == usize::MAX {
            return Ok(());
        }
        Err(Error::limit(format!(
            "the model has {count} {what}, and the limit is {limit}; {advice}, or use fewer factors or values"
        )))
    }

    fn solve<T: Bounded>(
        self,
        targets: &T,
        solver: &mut Solver,
        wanted: impl Fn(u32) -> bool,
    ) -> Result<(Vec<Row>, usize)> {
        let rules = Rules::new(&self.part.sizes, &self.part.rules);
        let mut draft = self.start(targets, &rules, solver, wanted)?;
        // The search removes up to half of what growing adds.
        let retired = draft.complete(solver, 2 * self.max_rows);
        let retired =
            retired.ok_or_else(|| too_many_rows(&format!("over {}", self.max_rows), self.max_rows))?;
        let bound = T::lower_bound(&draft, &retired);
        if bound > self.max_rows {
            return Err(too_many_rows(&format!("at least {bound}"), self.max_rows));
        }
        let floor = bound.max(self.includes.len()).max(1);
        match self.method {
            Method::Anneal => Ok((shrink(draft, floor, self.effort), bound)),
            Method::Paper => Ok((
                paper::delete_redundant_rows(draft.with_rows(&self.wider_covering_array(solver)?)),
                bound,
            )),
            Method::Exact => {
                let best = shrink(draft.clone(), floor, self.effort);
                exact::minimise(self.part, &draft, best, bound, Stop(self.stop))
            }
        }
    }

    /// A row for each include, then random valid rows.
    fn start<'d, T: Targets>(
        &'d self,
        targets: &'d T,
        rules: &'d Rules,
        solver: &mut Solver,
        wanted: impl Fn(u32) -> bool,
    ) -> Result<Draft<'d, T>> {
        let sizes = &self.part.sizes;
        let mut editor = Editor::new(rules, sizes, Rng::new(self.seed));
        let mut rows = Vec::new();
        for include in self.includes {
            let assumption = solver.satisfying(include)?;
            rows.extend(random_row(solver, &mut editor, sizes, &[assumption]));
        }
        // Nearly as many rows as two-valued factors need. They are cheaper now than one by one.
        let bits = (targets.len() + 2).ilog2() as usize;
        for count in 0..if targets.demands().distinct { bits * bits / 8 + 1 } else { bits } {
            match count {
                0 => editor.load(
                    &random_row(solver, &mut editor.clone(), sizes, &[]).expect("a part has a valid row").0,
                ),
                _ => editor.scramble(),
            }
            rows.push(Row(editor.row.to_vec()));
        }
        Ok(Draft::new(targets, sizes, self.includes, editor, &rows, wanted))
    }

    /// A covering array of one more strength, which is a locating array by the paper's fourth theorem.
    fn wider_covering_array(self, solver: &mut Solver) -> Result<Vec<Row>> {
        let model = self.part.model;
        if model.groups().iter().any(|group| group.strength > self.goal.t) {
            return Err(Error::invalid("the paper's method does not handle groups of a higher strength"));
        }
        let strength = (self.goal.t + 1).min(model.factors().len());
        let targets = Singles::new(Space::new(model, strength..=strength)?, false);
        let rules = Rules::new(&self.part.sizes, &self.part.rules);
        let mut draft = self.start(&targets, &rules, solver, |id| self.part.wants(targets.member(id, 0)))?;
        let retired = draft
            .complete(solver, limits::ROWS)
            .ok_or_else(|| too_many_rows(&format!("over {}", limits::ROWS), limits::ROWS))?;
        let floor = Singles::lower_bound(&draft, &retired).max(self.includes.len());
        Ok(shrink(draft, floor, Effort::Quick))
    }
}
