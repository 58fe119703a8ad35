//! The adaptive localiser. What it asks for and what it concludes follow from its settings and from the runs that
//! it has been told, in their order. Only being told a run moves it on, so to ask it anything changes nothing.
//!
//! | module | job |
//! |---|---|
//! | `observation`, `wording`, `failures`, `evidence` | What was run, and how it failed |
//! | `region`, `chooser` | Sets of rows, and valid rows from them |
//! | `guess`, `shrink`, `causes`, `search` | From a failing run to its example and its cause |
//! | `probe`, `trial`, `clash`, `confirmation`, `sweep`, `outline` | What must be run to confirm a fault, to find what it hides, and for `only when` |
//! | `summary`, `fit`, `shares` | Fewer causes, and how much each matters |
//! | `allowance`, `plan`, `obligations` | What may be spent, and on what first |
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
mod obligations;
mod observation;
mod outline;
mod plan;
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

use allowance::{Allowance, RUNS_BETWEEN_PLANS};
pub(crate) use allowance::{DRAWS, MOST_CAUSES};
use causes::Causes;
use conclusion::DiagnosisBuilder;
pub use diagnosis::{Cause, Diagnosis, Failure, Fault, Often, Verdict};
use evidence::Evidence;
pub(crate) use neighbours::neighbours;
pub use obligations::obligations;
pub use observation::{Observation, Symptom};
pub use plan::Obligation;
use plan::Rows;
use search::{CauseSearch, SearchProgress};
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
    /// The number of valid rows, if each has been run or is about to be told.
    all_rows: Option<usize>,
    evidence: Evidence,
    search: CauseSearch<'m>,
    /// The rows of the array that have no outcome.
    unrun: Vec<Row>,
    /// The rows that are run side by side, between two plans.
    width: usize,
    /// Rows planned ahead, each with what it is for. They stand for as long as the causes predict every outcome.
    queue: Rows,
    /// How many of the first of them are the rest of a batch, which stands whatever happens.
    under_way: usize,
    /// The plan that the next run will start, if it has been worked out, with where it leaves the search.
    upcoming: Option<(Rows, Causes, SearchProgress)>,
    /// For a caller that chooses its own batches: a guess at the next, on which nothing else depends.
    guessed: Rows,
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
            all_rows: None,
            evidence: Evidence::new(model),
            search: CauseSearch::new(model, array, goal.t, wanted)?,
            unrun: array.iter().filter(|&row| seen.insert(row)).cloned().listed(),
            width: 1,
            queue: Vec::new(),
            under_way: 0,
            upcoming: None,
            guessed: Vec::new(),
        })
    }

    /// For outcomes that come in batches, as from people or a CI matrix: no row is asked for twice,
    /// and no batch is asked for that the verdict does not need. Flakiness may then go unseen.
    #[must_use]
    pub fn in_batches(self) -> Self {
        Self { may_repeat: false, width: RUNS_BETWEEN_PLANS, upcoming: None, ..self }
    }

    /// For quick tests: until there have been this many extra ones, more is run than the verdict
    /// needs, to find rare values of a failure and rare exceptions to a fault. The default is none.
    #[must_use]
    pub fn with_spare_runs(self, spare: usize) -> Self {
        Self { spare, upcoming: None, ..self }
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
            self.drop_the_plan();
        }
    }

    /// Changes the number of spare runs and the width of a batch. If every valid row has been run, `all_rows` counts them.
    pub(crate) fn allow(&mut self, spare: usize, width: usize, all_rows: Option<usize>) {
        let is_news =
            all_rows.is_some_and(|all| self.evidence.runs.len() >= all) != self.allowance().is_exhausted;
        self.upcoming.take_if(|_| is_news || self.spare != spare || self.width != width);
        (self.spare, self.width, self.all_rows) = (spare, width, all_rows);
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
        self.drop_the_plan();
    }

    /// Takes note that a valid row could not be run. Unlike a skip, that leaves the diagnosis
    /// incomplete, and confirms no fault that has not met each of the row's values.
    pub(crate) fn observe_untried(&mut self, row: &Row) {
        self.has_untried = true;
        self.note(row, &Observation::Skip);
    }

    pub(crate) fn note(&mut self, row: &Row, observation: &Observation) {
        if self.is_between_plans() {
            self.plan_ahead();
            (self.queue, self.search.causes, self.search.progress) =
                self.upcoming.take().expect("it has been planned");
        }
        if self.under_way == 0 {
            self.under_way = self.width.min(self.queue.len());
        }
        let was_flaky = self.evidence.is_flaky;
        self.evidence.record(row, observation);
        self.unrun.retain(|other| other != row);
        let position = self.queue.iter().position(|planned| planned.0 == *row);
        let was_under_way = position.is_some_and(|at| at < self.under_way);
        self.under_way -= usize::from(was_under_way);
        self.queue.retain(|planned| planned.0 != *row);
        let is_a_surprise =
            self.evidence.is_flaky != was_flaky || self.search.causes.is_surprised_by(row, observation);
        self.guessed.retain(|guess| guess.0 != *row && !is_a_surprise);
        if is_a_surprise || position.is_none() {
            self.under_way = if was_under_way { self.under_way } else { 0 };
            self.queue.truncate(self.under_way);
        }
    }

    fn drop_the_plan(&mut self) {
        (self.queue, self.under_way, self.upcoming, self.guessed) = Default::default();
    }

    fn is_between_plans(&self) -> bool {
        self.unrun.is_empty() && self.under_way == 0 && self.queue.len() < self.width
    }

    fn plan(&mut self, limit: usize) -> (Rows, Causes, SearchProgress) {
        let (allowance, view) = (self.allowance(), self.evidence.view());
        self.search.tentatively(|search| obligations::plan(search, &view, allowance, limit))
    }

    fn plan_ahead(&mut self) {
        if self.is_between_plans() && self.upcoming.is_none() {
            self.upcoming = Some(self.plan(self.width));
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
            is_exhausted: self.all_rows.is_some_and(|all| self.evidence.runs.len() >= all),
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
        self.next_rows_with_reasons(limit).into_iter().map(|planned| planned.0).listed()
    }

    /// The same rows, each with the obligation that asks for it.
    pub(crate) fn next_rows_with_reasons(&mut self, limit: usize) -> Rows {
        if !self.unrun.is_empty() {
            return self.unrun.iter().take(limit).map(|row| (row.clone(), Obligation::Row)).listed();
        }
        self.plan_ahead();
        // Quick runs lose nothing by keeping in step, and are then the same after a stop in the middle of a batch.
        let limit =
            if self.allowance().spare > 0 && self.under_way > 0 { limit.min(self.under_way) } else { limit };
        let planned = self.upcoming.as_ref().map_or(&self.queue, |upcoming| &upcoming.0);
        let is_all = self.upcoming.is_some() && (limit <= self.width || planned.len() < self.width);
        let planned = planned.iter().take(limit).cloned().listed();
        if self.guessed.len() < limit {
            let is_enough = self.may_repeat && (planned.len() == limit || is_all);
            self.guessed = if is_enough { Vec::new() } else { self.plan(limit).0 };
        }
        if self.guessed.is_empty() { planned } else { self.guessed.iter().take(limit).cloned().listed() }
    }

    /// What the runs so far show.
    pub fn diagnosis(&mut self) -> Diagnosis {
        self.diagnosis_doubting(&[])
    }

    /// The same, but that the `doubted` faults are only suspects.
    pub(crate) fn diagnosis_doubting(&mut self, doubted: &[Interaction]) -> Diagnosis {
        self.plan_ahead();
        let (allowance, view) = (self.allowance(), self.evidence.view());
        let conclude = |search: &mut CauseSearch<'_>| {
            if let Some((_, causes, progress)) = &self.upcoming {
                (search.causes, search.progress) = (causes.clone(), progress.clone());
            }
            // An array has each value about as often as the others, however few valid rows have it.
            let is_even = self.model.constraints().is_empty() || !search.progress.has_drawn;
            let array = search.array.iter().filter(|_| is_even);
            let draws = search.draws.iter().filter(|_| search.progress.has_drawn);
            let drawn = array.chain(draws).filter_map(|row| self.evidence.position(row));
            let mut unbiased = view.none();
            for run in
                drawn.chain(self.explored.iter().copied()).filter(|&run| run < self.evidence.runs.len())
            {
                unbiased.insert(run);
            }
            let (has_run_the_array, has_untried) = (self.unrun.is_empty(), self.has_untried);
            DiagnosisBuilder {
                search,
                view: &view,
                allowance,
                unbiased,
                has_run_the_array,
                has_untried,
                doubted,
            }
            .diagnosis()
        };
        self.search.tentatively(conclude).0
    }

    /// The examples that are known so far, each with how it fails. It costs much less than a diagnosis.
    #[doc(hidden)]
    pub fn examples(&self) -> Vec<(Row, Symptom)> {
        let progress = self.upcoming.as_ref().map_or(&self.search.progress, |upcoming| &upcoming.2);
        let mut examples = Vec::new();
        for failure in self.evidence.failures.seen(self.evidence.runs.len()) {
            let run = progress.example(failure.id);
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
