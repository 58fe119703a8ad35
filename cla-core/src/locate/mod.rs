//! The adaptive localiser. It needs nothing but the outcomes so far, so they may come in any order,
//! from any process, and a diagnosis can be resumed from them.
//!
//! | module | job |
//! |---|---|
//! | `observation`, `wording`, `failures`, `evidence` | What was run, and how it failed |
//! | `region`, `chooser` | Sets of rows, and valid rows from them |
//! | `guess`, `shrink`, `causes`, `search` | From a failing run to its example and its cause |
//! | `probe`, `trial`, `clash`, `confirmation`, `sweep`, `outline` | What must be run to confirm a fault, to find what it hides, and for `only when` |
//! | `summary`, `fit`, `shares` | Fewer causes, and how much each matters |
//! | `allowance`, `planning` | What may be spent, and on what first |
//! | `conclusion`, `decoded` | The diagnosis |

mod allowance;
mod causes;
mod chooser;
mod clash;
mod conclusion;
mod confirmation;
mod decoded;
mod diagnosis;
mod evidence;
mod failures;
mod fit;
mod guess;
mod neighbours;
mod observation;
mod outline;
mod planning;
mod probe;
mod region;
mod search;
mod shares;
mod shrink;
mod summary;
mod sweep;
mod trial;
mod wording;

use std::fmt;

use allowance::Allowance;
pub(crate) use allowance::{DRAWS, MOST_CAUSES};
use conclusion::Conclusion;
pub use diagnosis::{Cause, Diagnosis, Failure, Fault, Often, Verdict};
use evidence::Evidence;
pub(crate) use neighbours::neighbours;
pub use observation::{Observation, Symptom};
use planning::Planner;
use search::Search;
pub use wording::{FailureId, Wording};

use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Model, Outcome, Row, holds};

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
    goal: Goal,
    may_repeat: bool,
    is_repeatable: bool,
    spare: usize,
    /// The positions of the runs of [`Localiser::observe_explored`].
    explored: Vec<usize>,
    has_untried: bool,
    is_exhausted: bool,
    evidence: Evidence,
    search: Search<'m>,
    planner: Planner,
    /// The rows of the array that have no outcome.
    unrun: Vec<Row>,
    /// Rows planned ahead. They stand for as long as the causes predict every outcome.
    queue: Vec<Row>,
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

    /// A localiser for the interactions of some `skipped` rows alone, less those in the `pending` rows.
    pub(crate) fn hidden_by(model: &'m Model, skipped: &[Row], pending: &[Row], goal: Goal) -> Result<Self> {
        let is_in = |rows: &[Row], cells: &[Cell]| rows.iter().any(|row| holds(&row.0, cells));
        let wanted = |cells: &[Cell]| is_in(skipped, cells) && !is_in(pending, cells);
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
        let mut seen = std::collections::HashSet::new();
        Ok(Self {
            model,
            goal,
            may_repeat: true,
            is_repeatable: false,
            spare: 0,
            explored: Vec::new(),
            has_untried: false,
            is_exhausted: false,
            evidence: Evidence::new(model),
            search: Search::new(model, array, goal.t, wanted)?,
            planner: Planner::default(),
            unrun: array.iter().filter(|&row| seen.insert(row)).cloned().listed(),
            queue: Vec::new(),
        })
    }

    /// For outcomes that come in batches, as from people or a CI matrix: no row is asked for twice,
    /// and no batch is asked for that the verdict does not need. Flakiness may then go unseen.
    #[must_use]
    pub fn in_batches(self) -> Self {
        Self { may_repeat: false, ..self }
    }

    /// For quick tests: until there have been this many extra ones, more is run than the verdict
    /// needs, to find rare values of a failure and rare exceptions to a fault. The default is none.
    #[must_use]
    pub fn with_spare_runs(self, spare: usize) -> Self {
        Self { spare, ..self }
    }

    /// Says whether a configuration always has the same outcome, as with a compiler.
    pub(crate) fn repeatable(self, is_repeatable: bool) -> Self {
        Self { is_repeatable, ..self }
    }

    /// Takes guesses at the causes of the failures at some places, of which it may have had the first few already.
    /// A guess is tried before any other, and is confirmed only by runs.
    pub(crate) fn hint(&mut self, hints: &[(String, Interaction)]) {
        for (place, hint) in &hints[self.search.hints.len()..] {
            let mut hint = hint.clone();
            for cell in hint.0.clone() {
                if self.search.chooser.solver.implies(&hint.without(cell).0, &[cell]) {
                    hint = hint.without(cell);
                }
            }
            self.search.hints.push((place.clone(), hint));
            self.queue.clear();
        }
    }

    /// Changes the number of spare runs, and says whether every valid row has been run.
    pub(crate) fn allow(&mut self, spare: usize, is_exhausted: bool) {
        self.spare = spare;
        self.is_exhausted = is_exhausted;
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
    pub(crate) fn observe_explored(&mut self, row: &Row, observation: &Observation) {
        self.explored.push(self.evidence.runs.len());
        self.evidence.record(row, observation);
        self.queue.clear();
    }

    /// Takes note that a valid row could not be run. Unlike a skip, that leaves the diagnosis
    /// incomplete, and confirms no fault that has not met each of the row's values.
    pub(crate) fn observe_untried(&mut self, row: &Row) {
        self.has_untried = true;
        self.note(row, &Observation::Skip);
    }

    pub(crate) fn note(&mut self, row: &Row, observation: &Observation) {
        let was_flaky = self.evidence.is_flaky;
        self.evidence.record(row, observation);
        self.unrun.retain(|other| other != row);
        self.queue.retain(|other| other != row);
        if self.evidence.is_flaky != was_flaky || self.search.causes.is_surprised_by(row, observation) {
            self.queue.clear();
        }
    }

    fn allowance(&self) -> Allowance {
        let known = self.search.array.iter().filter(|row| self.evidence.get(row).is_some()).count()
            + self.explored.len();
        Allowance {
            may_repeat: self.may_repeat,
            is_repeatable: self.is_repeatable,
            spare: if self.may_repeat { self.spare } else { 0 },
            spent: self.evidence.count.saturating_sub(known),
            is_exhausted: self.is_exhausted,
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
        if self.unrun.is_empty() && self.queue.len() < limit {
            let allowance = self.allowance();
            self.queue = self.planner.plan(&mut self.search, &self.evidence.view(), allowance, limit);
        }
        let source = if self.unrun.is_empty() { &self.queue } else { &self.unrun };
        source.iter().take(limit).cloned().listed()
    }

    /// What a row from [`Localiser::next_rows`] is for.
    pub(crate) fn reason(&self, row: &Row) -> &'static str {
        self.planner.reasons.iter().find(|reason| reason.0 == *row).map_or("row", |reason| reason.1)
    }

    /// What the runs so far show.
    pub fn diagnosis(&mut self) -> Diagnosis {
        self.diagnosis_doubting(&[])
    }

    /// The same, but that the `doubted` faults are only suspects.
    pub(crate) fn diagnosis_doubting(&mut self, doubted: &[Interaction]) -> Diagnosis {
        let allowance = self.allowance();
        let view = self.evidence.view();
        let mut unbiased = view.none();
        // An array has each value about as often as the others, however few valid rows have it.
        let is_even = self.model.constraints().is_empty() || self.planner.draws.is_empty();
        let array = self.search.array.iter().filter(|_| is_even);
        let drawn = array.chain(&self.planner.draws).filter_map(|row| self.evidence.position(row));
        for run in drawn.chain(self.explored.iter().copied()).filter(|&run| run < self.evidence.runs.len()) {
            unbiased.insert(run);
        }
        let conclusion = Conclusion {
            search: &mut self.search,
            view: &view,
            allowance,
            unbiased,
            has_run_the_array: self.unrun.is_empty(),
            has_untried: self.has_untried,
            doubted,
        };
        conclusion.diagnosis()
    }

    /// The examples that are known so far, each with how it fails. It costs much less than a diagnosis.
    #[doc(hidden)]
    pub fn examples(&self) -> Vec<(Row, Symptom)> {
        let mut examples = Vec::new();
        for failure in self.evidence.failures.seen(self.evidence.runs.len()) {
            let run = self.search.example(failure.id);
            let sighting = failure.sightings.runs.iter().find(|other| Some(other.0) == run);
            examples.extend(
                sighting.map(|(run, symptom, _)| (self.evidence.runs[*run].row.clone(), symptom.clone())),
            );
        }
        examples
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
