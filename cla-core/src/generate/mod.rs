//! Builds small arrays: grow a complete one, shrink it, and check it exactly.

mod bound;
mod build;
mod cover;
mod draft;
mod editor;
mod exact;
mod job;
mod paper;
mod rules;
mod search;
mod shrink;
mod table;
mod targets;
mod watch;

use std::collections::HashSet;
use std::fmt;

pub(crate) use editor::Editor;
use job::GenerationJob;
pub use job::Method;
pub(crate) use rules::RowClauses;
pub use shrink::Effort;
pub use watch::Phase;
use watch::StopCheck;

use crate::error::{Error, ErrorKind, Result};
use crate::goal::Goal;
use crate::limits;
use crate::listing::Listing;
use crate::model::{Expr, Model, Row};
use crate::order;
use crate::solver::Part;
use crate::verify::verify;

/// A generated array.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Array {
    /// The rows: first those for [`Generator::include`], in that order, then the rest, sorted.
    pub rows: Vec<Row>,
    /// No array for the same request has fewer rows than this.
    pub lower_bound: usize,
}

impl Array {
    /// Whether it is proved that no smaller array exists.
    pub fn is_minimum(&self) -> bool {
        self.rows.len() <= self.lower_bound
    }
}

/// Generates an array for a model.
///
/// One version of this crate gives the same rows on every machine for the same request. A later
/// version may find other, and fewer, rows.
///
/// ```
/// use cla_core::{Effort, Generator, Goal, Model};
///
/// let model = Model::new().with_factor("a", 0..3)?.with_factor("b", 0..3)?.with_factor("c", 0..3)?;
/// let array = Generator::new(&model, Goal::covering(2))
///     .effort(Effort::Quick)
///     .include(model.parse("a == 2 && b == 2 && c == 2")?)
///     .generate()?;
/// assert_eq!(array.rows.len(), 9);
/// assert_eq!(model.values(&array.rows[0]), ["2", "2", "2"]);
/// # Ok::<(), cla_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Generator<'a> {
    model: &'a Model,
    goal: Goal,
    seed: u64,
    effort: Effort,
    method: Method,
    includes: Vec<Expr>,
    max_rows: usize,
    max_targets: usize,
    stop: &'a dyn Fn() -> bool,
    watch: StopCheck<'a>,
}

impl<'a> Generator<'a> {
    /// A generator with seed 0, normal effort and the default method.
    pub fn new(model: &'a Model, goal: Goal) -> Self {
        Self {
            model,
            goal: goal.fitted_to(model),
            seed: 0,
            effort: Effort::default(),
            method: Method::default(),
            includes: Vec::new(),
            max_rows: limits::ROWS,
            max_targets: usize::MAX,
            stop: &|| false,
            watch: StopCheck(&|_, _| false),
        }
    }

    /// Another seed gives other rows.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How hard to look for a small array.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// How to build the array.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Asks that some row satisfies `condition`.
    pub fn include(mut self, condition: Expr) -> Self {
        self.includes.push(condition);
        self
    }

    /// Refuses, in place of working for long, when the array would have more than `rows` rows, or
    /// has more than `interactions` interactions (or sets of them) to tell apart.
    #[doc(hidden)]
    pub fn at_most(self, rows: usize, interactions: usize) -> Self {
        Self { max_rows: rows.min(limits::ROWS), max_targets: interactions, ..self }
    }

    /// Ends the proof of [`Method::Exact`] once `stop` returns true, with the best array so far.
    /// It is called often. Without it, a proof can take longer than anyone will wait.
    pub fn stop_when(self, stop: &'a dyn Fn() -> bool) -> Self {
        Self { stop, ..self }
    }

    /// Calls `watch` often, with the rows so far, and stops if it returns true.
    #[doc(hidden)]
    pub fn watched(self, watch: &'a (dyn Fn(Phase, usize) -> bool + Sync)) -> Self {
        Self { watch: StopCheck(watch), ..self }
    }

    /// Builds the array, and verifies it.
    ///
    /// # Errors
    ///
    /// If the model has no valid row, no valid row satisfies an included condition, the method does
    /// not apply to the goal, or a limit is passed.
    pub fn generate(&self) -> Result<Array> {
        if self.method == Method::Paper && (self.goal.covering || self.goal.d > 1) {
            return Err(Error::invalid("the paper's method builds locating arrays for one fault only"));
        }
        let parts = Part::all(self.model)?;
        let homes = self.homes(&parts)?;
        let mut rows = Vec::new();
        let mut lower_bound = 0;
        for (index, part) in parts.iter().enumerate() {
            let of_part = self.includes.iter().zip(&homes).filter(|&(_, &home)| home == index);
            let includes: Vec<Expr> = of_part.map(|(include, _)| include.clone()).listed();
            let Self { goal, seed, effort, method, max_rows, max_targets, stop, watch, .. } = *self;
            let (of_part, bound) = GenerationJob {
                part,
                includes: &includes,
                goal,
                seed,
                effort,
                method,
                max_rows,
                max_targets,
                stop,
                watch,
            }
            .run()?;
            rows.extend(of_part);
            lower_bound += bound;
        }
        let rows = self.arrange(rows);
        if rows.len() > self.max_rows {
            return Err(job::too_many_rows(&rows.len().to_string(), self.max_rows));
        }
        // For one fault, the check at strength `t` implies those below it.
        let included = self.includes.iter().all(|include| rows.iter().any(|row| include.holds(row)));
        match verify(self.model, &rows, self.goal.exact_t(self.goal.exact_t || self.goal.is_simple()))?
            .counterexample
        {
            None if included => Ok(Array { rows, lower_bound }),
            found => Err(Error::new(
                ErrorKind::Internal,
                format!("a generated array failed its check ({found:?}); please report this"),
            )),
        }
    }

    /// For each include, the first part with a row that satisfies it.
    fn homes(&self, parts: &[Part<'_>]) -> Result<Vec<usize>> {
        let mut homes = vec![None; self.includes.len()];
        for (index, part) in parts.iter().enumerate().filter(|_| !self.includes.is_empty()) {
            let mut solver = part.solver()?;
            for (include, home) in self.includes.iter().zip(&mut homes) {
                self.model.check_expr(include, 0)?;
                let wanted = solver.satisfying(include)?;
                *home = home.or(solver.allows(&[wanted]).then_some(index));
            }
        }
        let homeless =
            |index: usize| Error::new(ErrorKind::Include, "no valid row satisfies this").about([index]);
        homes.into_iter().enumerate().map(|(index, home)| home.ok_or_else(|| homeless(index))).collect()
    }

    fn arrange(&self, mut rows: Vec<Row>) -> Vec<Row> {
        order::sort(&mut rows);
        let included = self.includes.iter().filter_map(|include| rows.iter().find(|row| include.holds(row)));
        let mut seen = HashSet::new();
        included.chain(&rows).filter(|&row| seen.insert(row)).cloned().listed()
    }
}

impl fmt::Debug for Generator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Generator");
        fields.field("goal", &self.goal).field("seed", &self.seed).field("effort", &self.effort);
        fields.field("method", &self.method).finish_non_exhaustive()
    }
}
