//! The adaptive localiser. What to run next is worked out from all the outcomes so far,
//! so they may come in any order, from any process, and a diagnosis can be resumed from them.
//!
//! | module | job |
//! |---|---|
//! | `observation`, `evidence`, `failures` | What was run, and the ways in which it failed |
//! | `outline` | What must be run for a failure's `only when` |
//! | `suspects`, `group`, `case` | The simplest faults that explain the runs |
//! | `trial`, `sweep`, `inquiry` | What must be run to confirm them, and to find what they hide |
//! | `allowance` | What may be spent |
//! | `planning`, `conclusion`, `decoded` | The next rows, and the diagnosis |

mod allowance;
mod case;
mod chooser;
mod conclusion;
mod decoded;
mod diagnosis;
mod evidence;
mod failures;
mod group;
mod inquiry;
mod neighbours;
mod observation;
mod outline;
mod planning;
mod region;
mod suspects;
mod sweep;
mod trial;

use std::collections::HashSet;
use std::fmt;

pub use allowance::{SPARE_TIME, spare_runs};
pub use diagnosis::{Diagnosis, Failure, Fault, Verdict};
use evidence::Evidence;
use inquiry::Inquiry;
pub use neighbours::neighbours;
pub use observation::{Observation, Symptom, Wording};
use planning::Queue;

use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::listing::Listing;
use crate::model::{Cell, Model, Outcome, Row, holds};
use crate::solver::Solver;

/// Finds the interactions that make rows fail, by asking its caller to run more rows.
///
/// It starts from any array, finds any number of faults of any strength, and asks for valid rows
/// only. [`Localiser::run`] is the whole loop; [`Localiser::next_rows`] and [`Localiser::record`]
/// are its steps, for callers that run rows in parallel or elsewhere. With [`Localiser::observe`] in
/// place of `record`, it tells failures apart by their messages, and learns what each one needs.
///
/// ```
/// use cla_core::{Generator, Goal, Localiser, Model, Outcome, Verdict};
///
/// let model = Model::new().with_factor("a", 0..3)?.with_factor("b", 0..3)?.with_factor("c", 0..3)?;
/// let rows = Generator::new(&model, Goal::covering(2)).generate()?.rows;
/// let bug = model.interaction([("a", "1"), ("c", "2")])?;
///
/// let diagnosis = Localiser::new(&model, &rows, Goal::covering(2))?.run(|row| Some(Outcome::fail_if(row.covers(&bug))));
/// assert_eq!(diagnosis.verdict, Verdict::Located);
/// assert_eq!(diagnosis.faults[0].interaction, bug);
/// # Ok::<(), cla_core::Error>(())
/// ```
pub struct Localiser<'m> {
    model: &'m Model,
    array: Vec<Row>,
    goal: Goal,
    may_repeat: bool,
    spare: usize,
    /// The runs of [`Localiser::observe_explored`].
    explored: usize,
    evidence: Evidence,
    /// For every valid row.
    solver: Solver,
    /// The rows with no negative value, then those of each negative value.
    inquiries: Vec<Inquiry<'m>>,
    /// The rows of the array that have no outcome, last first.
    unrun: Vec<Row>,
    queue: Queue,
}

impl<'m> Localiser<'m> {
    /// A localiser that starts with the rows of `array`, which was built for `goal`. It is complete
    /// at the goal's strength, even if the array falls short of it.
    ///
    /// # Errors
    ///
    /// If the model has no valid row or passes a limit, or a row is not valid.
    pub fn new(model: &'m Model, array: &[Row], goal: Goal) -> Result<Self> {
        Self::sweeping(model, array, goal, &|_| true)
    }

    /// A localiser for the interactions of one `skipped` row alone, less those in the `pending` rows.
    #[doc(hidden)]
    pub fn making_up_for(model: &'m Model, skipped: &Row, pending: &[Row], goal: Goal) -> Result<Self> {
        let wanted =
            |cells: &[Cell]| holds(&skipped.0, cells) && !pending.iter().any(|row| holds(&row.0, cells));
        Self::sweeping(model, &[], goal, &wanted)
    }

    fn sweeping(
        model: &'m Model,
        array: &[Row],
        goal: Goal,
        wanted: &dyn Fn(&[Cell]) -> bool,
    ) -> Result<Self> {
        model.check_consistent()?;
        array.iter().try_for_each(|row| check_valid(model, row))?;
        let goal = goal.fitted_to(model);
        let negatives = model.cells().filter(|&cell| model.is_negative(cell)).map(Some);
        let inquiries =
            [None].into_iter().chain(negatives).map(|own| Inquiry::new(model, goal.t, own, wanted));
        Ok(Self {
            model,
            array: array.to_vec(),
            goal,
            may_repeat: true,
            spare: 0,
            explored: 0,
            evidence: Evidence::new(model),
            solver: model.solver()?,
            inquiries: inquiries.collect::<Result<_>>()?,
            unrun: array.iter().rev().cloned().listed(),
            queue: Queue::default(),
        })
    }

    /// For outcomes that come in batches, as from people or a CI matrix: no row is asked for twice,
    /// and no batch is asked for that the verdict does not need. Flakiness may then go unseen.
    #[must_use]
    pub fn in_batches(self) -> Self {
        Self { may_repeat: false, ..self }
    }

    /// For cheap runs: until there have been this many extra ones, more is run than the verdict
    /// needs, to find rare values of a failure and rare exceptions to a fault. The default is none.
    #[must_use]
    pub fn with_spare_runs(self, spare: usize) -> Self {
        Self { spare, ..self }
    }

    /// Gives up the spare runs that are left, for runs that have turned out to be dear.
    #[doc(hidden)]
    pub fn end_spare_runs(&mut self) {
        self.spare = self.spare.min(1);
        self.queue = Queue::default();
    }

    /// Takes note of one run, whether or not it was asked for.
    ///
    /// # Errors
    ///
    /// If the row is not valid.
    pub fn record(&mut self, row: &Row, outcome: Outcome) -> Result<()> {
        self.observe(row, &outcome.into())
    }

    /// As [`Localiser::record`], with how the run failed, or that it was skipped.
    ///
    /// # Errors
    ///
    /// If the row is not valid.
    pub fn observe(&mut self, row: &Row, observation: &Observation) -> Result<()> {
        check_valid(self.model, row)?;
        self.note(row, observation);
        Ok(())
    }

    /// As [`Localiser::observe`], for a new, valid row that was run before the diagnosis, and is not charged to it.
    #[doc(hidden)]
    pub fn observe_explored(&mut self, row: &Row, observation: &Observation) {
        self.explored += 1;
        self.evidence.record(row, observation);
        self.queue = Queue::default();
    }

    fn note(&mut self, row: &Row, observation: &Observation) {
        let was_flaky = self.evidence.is_flaky;
        let grew = self.evidence.record(row, observation);
        self.unrun.retain(|own| own != row);
        self.queue.update(row, observation, grew);
        if self.evidence.is_flaky != was_flaky {
            self.queue = Queue::default();
        }
    }

    /// Runs rows one at a time until the diagnosis is settled, or `run` returns `None`.
    /// A failure with no pattern can take very many runs, so `run` should keep a budget.
    pub fn run(&mut self, mut run: impl FnMut(&Row) -> Option<Outcome>) -> Diagnosis {
        while let Some(row) = self.next_rows(1).pop() {
            let Some(outcome) = run(&row) else { break };
            self.note(&row, &outcome.into());
        }
        self.diagnosis()
    }

    /// Up to `limit` different rows to run next, the most useful first; none when the diagnosis is
    /// settled. The rows of the array come first. Asking for fewer at a time takes fewer runs in all.
    pub fn next_rows(&mut self, limit: usize) -> Vec<Row> {
        if self.unrun.is_empty() && self.queue.rows.len() < limit {
            self.queue = self.plan(limit);
        }
        let mut seen = HashSet::new();
        let source = if self.unrun.is_empty() { &self.queue.rows } else { &self.unrun };
        source.iter().rev().filter(|&row| seen.insert(row)).take(limit).cloned().listed()
    }
}

fn check_valid(model: &Model, row: &Row) -> Result<()> {
    model.check_row(row)?;
    if model.is_valid(row) {
        return Ok(());
    }
    let broken: Vec<usize> =
        (0..model.constraints().len()).filter(|&index| !model.constraints()[index].holds(row)).listed();
    Err(Error::invalid(format!("the row `{}` is not valid", model.values(row).join(", "))).about(broken))
}

impl fmt::Debug for Localiser<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Localiser")
            .field("goal", &self.goal)
            .field("runs", &self.evidence.runs)
            .finish_non_exhaustive()
    }
}
