//! Generates the rows of one part of a model, by one method.

use super::bound::Bounded;
use super::build::{Pace, random_row};
use super::cover::{self, cover};
use super::draft::Draft;
use super::editor::Editor;
use super::exact::{self, ShouldStop};
use super::paper;
use super::rules::RowClauses;
use super::search::{self, LocatingSearch};
use super::shrink::{Effort, shrink};
use super::targets::{Singles, Targets, Unions};
use super::watch::{Phase, StopCheck};
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::interactions::{Sets, Space};
use crate::limits;
use crate::listing::Listing;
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
pub(super) struct GenerationJob<'a> {
    pub(super) part: &'a Part<'a>,
    pub(super) includes: &'a [Expr],
    pub(super) goal: Goal,
    pub(super) seed: u64,
    pub(super) effort: Effort,
    pub(super) method: Method,
    pub(super) max_rows: usize,
    pub(super) max_targets: usize,
    pub(super) stop: &'a dyn Fn() -> bool,
    pub(super) watch: StopCheck<'a>,
}

/// The rows at strengths below this are users' test names, and stay as they are. From here on, and
/// past the interactions that a macro takes, an array starts as a small covering one.
const COVER_FIRST_STRENGTH: usize = 3;
const COVER_FIRST_INTERACTIONS: usize = 1_000_000;

pub(super) fn too_many_rows(count: &str, limit: usize) -> Error {
    Error::limit(format!(
        "the array needs {count} rows, and the limit is {limit}; lower t, or give the largest factors fewer values"
    ))
}

impl GenerationJob<'_> {
    /// The rows, and a lower bound on their number.
    pub(super) fn run(self) -> Result<(Vec<Row>, usize)> {
        let mut solver = self.part.solver()?;
        let space = Space::new(self.part.model, self.goal.t..=self.goal.t)?;
        self.check_size(&space, &solver)?;
        let rules = RowClauses::new(&self.part.sizes, &self.part.rules);
        if !self.goal.is_simple() {
            self.check_targets(Sets::bound(space.len(), self.goal), "sets of interactions", "lower d or t")?;
            let targets = Unions::new(Sets::new(self.part, &mut solver, self.goal)?);
            let start = self.start(&rules, &mut solver, first_rows(&targets))?;
            return self.solve(&targets, start, Pace::USUAL, &mut solver, &|_| true);
        }

        let is_large =
            self.goal.t >= COVER_FIRST_STRENGTH || self.goal.t == 2 && space.len() > COVER_FIRST_INTERACTIONS;
        let covers_first = is_large && space.width == self.goal.t && self.method != Method::Paper;
        let is_enough = self.goal.covering && self.method == Method::Anneal;
        let mut covering = None;
        if covers_first {
            if is_enough {
                return self.cover(&space, &rules, &mut solver, Some(self.effort));
            }
            // Locating takes far more rows, so there is no use in shrinking these.
            covering = Some(self.cover(&space, &rules, &mut solver, None)?.0);
        }

        let targets = Singles::new(space, !self.goal.covering);
        let (editor, rows) = self.start(&rules, &mut solver, first_rows(&targets))?;
        let start = (editor, covering.unwrap_or(rows));
        let pace = if covers_first { Pace::LARGE } else { Pace::USUAL };
        self.solve(&targets, start, pace, &mut solver, &|id| self.part.wants(targets.member(id, 0)))
    }

    /// A covering array of the space's one strength, and a lower bound. With no `effort` it is not shrunk.
    fn cover(
        self,
        space: &Space,
        rules: &RowClauses,
        solver: &mut Solver,
        effort: Option<Effort>,
    ) -> Result<(Vec<Row>, usize)> {
        let (editor, rows) = self.start(rules, solver, 1)?;
        let Self { part, includes, watch, .. } = self;
        let request =
            cover::CoverRequest { part, space, includes, effort, most_rows: self.most_grown(), watch };
        cover(&request, &rows, editor, solver).ok_or_else(|| self.not_grown())
    }

    /// The search removes up to half of what growing adds.
    fn most_grown(self) -> usize {
        2 * self.max_rows
    }

    fn not_grown(self) -> Error {
        if self.watch.says_stop(Phase::Growing, 0) {
            Error::limit("stopped before there was an array")
        } else {
            too_many_rows(&format!("over {}", self.max_rows), self.max_rows)
        }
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
                let names: Vec<String> = factors.map(|factor| format!("`{}`", factor.name())).listed();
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
        (editor, rows): Start<'_>,
        pace: Pace,
        solver: &mut Solver,
        wanted: &dyn Fn(u32) -> bool,
    ) -> Result<(Vec<Row>, usize)> {
        let mut draft = Draft::new(targets, &self.part.sizes, self.includes, editor, &rows, wanted);
        let retired =
            draft.complete(solver, pace, self.most_grown(), self.watch).ok_or_else(|| self.not_grown())?;
        if pace.forgets {
            let editor = draft.editor.clone();
            let rows = draft.rows();
            let mut is_retired = vec![false; targets.len()];
            drop(draft);
            retired.iter().for_each(|&(gone, _)| is_retired[gone as usize] = true);
            let is_live = |id: u32| wanted(id) && !is_retired[id as usize];
            draft = Draft::new(targets, &self.part.sizes, self.includes, editor, &rows, &is_live);
        }
        let bound = T::lower_bound(&draft, &retired);
        if bound > self.max_rows {
            return Err(too_many_rows(&format!("at least {bound}"), self.max_rows));
        }

        let floor = bound.max(self.includes.len()).max(1);
        let shrunk = |draft| {
            let budget = search::budget(self.effort, targets.len());
            shrink(LocatingSearch::new(draft), self.part.sizes.len(), floor, budget, self.watch)
        };
        match self.method {
            Method::Anneal => Ok((shrunk(draft), bound)),
            Method::Paper => Ok((
                paper::delete_redundant_rows(draft.with_rows(&self.wider_covering_array(solver)?)),
                bound,
            )),
            Method::Exact => {
                exact::minimise(self.part, &draft, shrunk(draft.clone()), bound, ShouldStop(self.stop))
            }
        }
    }

    /// A row for each include, then `count` random valid rows.
    fn start<'d>(&'d self, rules: &'d RowClauses, solver: &mut Solver, count: usize) -> Result<Start<'d>> {
        let sizes = &self.part.sizes;
        let mut editor = Editor::new(rules, sizes, Rng::new(self.seed));
        let mut rows = Vec::new();
        for include in self.includes {
            let assumption = solver.satisfying(include)?;
            rows.extend(random_row(solver, &mut editor, sizes, &[assumption]));
        }

        let first = random_row(solver, &mut editor.clone(), sizes, &[]).expect("a part has a valid row");
        editor.load(&first.0);
        rows.push(first);
        for _ in 1..count {
            editor.scramble();
            rows.push(Row(editor.row.to_vec()));
        }
        Ok((editor, rows))
    }

    /// A covering array of one more strength, which is a locating array by the paper's fourth theorem.
    fn wider_covering_array(self, solver: &mut Solver) -> Result<Vec<Row>> {
        let model = self.part.model;
        if model.groups().iter().any(|group| group.strength > self.goal.t) {
            return Err(Error::invalid("the paper's method does not handle groups of a higher strength"));
        }
        let strength = (self.goal.t + 1).min(model.factors().len());
        let space = Space::new(model, strength..=strength)?;
        let rules = RowClauses::new(&self.part.sizes, &self.part.rules);
        // To the caller, all of this is growing.
        let watch = self.watch;
        let says_stop = |_, rows| watch.says_stop(Phase::Growing, rows);
        let watch = StopCheck(&says_stop);
        Ok(GenerationJob { max_rows: limits::ROWS, watch, ..self }
            .cover(&space, &rules, solver, Some(Effort::Quick))?
            .0)
    }
}

/// The rows that growing starts from, and the editor that made them.
type Start<'a> = (Editor<'a>, Vec<Row>);

/// Nearly as many rows as two-valued factors need. They are cheaper at the start than one by one.
fn first_rows(targets: &impl Targets) -> usize {
    let bits = (targets.len() + 2).ilog2() as usize;
    if targets.demands().distinct { bits * bits / 8 + 1 } else { bits }
}
