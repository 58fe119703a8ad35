//! The adaptive localiser. What to run next is worked out from all the outcomes so far,
//! so they may come in any order, from any process, and a diagnosis can be resumed from them.

mod diagnosis;
mod evidence;
mod inquiry;
mod suspects;
mod sweep;
mod trial;

use std::collections::HashSet;
use std::fmt;

pub use diagnosis::{Diagnosis, Fault, Verdict};
use evidence::{Evidence, Run};
use inquiry::{Case, Inquiry};

use crate::decode::decode;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::model::{Interaction, Model, Outcome, Row};
use crate::order;

/// Finds the interactions that make rows fail, by asking its caller to run more rows.
///
/// It starts from any array, finds any number of faults of any strength, and asks for valid rows
/// only. [`Localiser::run`] is the whole loop; [`Localiser::next_rows`] and [`Localiser::record`]
/// are its steps, for callers that run rows in parallel or elsewhere.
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
    repeat: bool,
    evidence: Evidence,
    /// The rows with no negative value, then those of each negative value.
    inquiries: Vec<Inquiry<'m>>,
    /// The rows of the array that have no outcome, last first.
    unrun: Vec<Row>,
    /// Rows planned ahead, last first. They stand for as long as `suspects` predict every outcome.
    queue: Vec<Row>,
    suspects: Vec<Interaction>,
}

impl<'m> Localiser<'m> {
    /// A localiser that starts with the rows of `array`, which was built for `goal`. It is complete
    /// at the goal's strength, even if the array falls short of it.
    ///
    /// # Errors
    ///
    /// If the model has no valid row or passes a limit, or a row is not valid.
    pub fn new(model: &'m Model, array: &[Row], goal: Goal) -> Result<Self> {
        model.check_consistent()?;
        array.iter().try_for_each(|row| check_valid(model, row))?;
        let goal = goal.fitted_to(model);
        let negatives = model.cells().filter(|&cell| model.is_negative(cell)).map(Some);
        let inquiries =
            [None].into_iter().chain(negatives).map(|negative| Inquiry::new(model, goal.t, negative));
        Ok(Self {
            model,
            array: array.to_vec(),
            goal,
            repeat: true,
            evidence: Evidence::default(),
            inquiries: inquiries.collect::<Result<_>>()?,
            unrun: array.iter().rev().cloned().collect(),
            queue: Vec::new(),
            suspects: Vec::new(),
        })
    }

    /// For outcomes that come in batches, as from people or a CI matrix: no row is asked for twice,
    /// and no batch is asked for that the verdict does not need. Flakiness may then go unseen.
    #[must_use]
    pub fn in_batches(self) -> Self {
        Self { repeat: false, ..self }
    }

    /// Takes note of one run, whether or not it was asked for.
    ///
    /// # Errors
    ///
    /// If the row is not valid.
    pub fn record(&mut self, row: &Row, outcome: Outcome) -> Result<()> {
        check_valid(self.model, row)?;
        self.note(row, outcome);
        Ok(())
    }

    fn note(&mut self, row: &Row, outcome: Outcome) {
        self.evidence.record(row, outcome);
        self.unrun.retain(|own| own != row);
        let expected = Outcome::fail_if(self.suspects.iter().any(|suspect| row.covers(suspect)));
        self.queue.retain(|own| own != row && outcome == expected);
    }

    /// Runs rows one at a time until the diagnosis is settled, or `run` returns `None`.
    /// A failure with no pattern can take very many runs, so `run` should keep a budget.
    pub fn run(&mut self, mut run: impl FnMut(&Row) -> Option<Outcome>) -> Diagnosis {
        while let Some(row) = self.next_rows(1).pop() {
            let Some(outcome) = run(&row) else { break };
            self.note(&row, outcome);
        }
        self.diagnosis()
    }

    /// Up to `limit` different rows to run next, the most useful first; none when the diagnosis is
    /// settled. The rows of the array come first. Asking for fewer at a time takes fewer runs in all.
    pub fn next_rows(&mut self, limit: usize) -> Vec<Row> {
        if self.unrun.is_empty() && self.evidence.flaky().next().is_some() {
            return Vec::new();
        }
        if self.unrun.is_empty() && self.queue.len() < limit {
            // Planning costs more as runs pile up, so a long diagnosis plans further ahead.
            let ahead = self.evidence.runs.len().saturating_sub(self.array.len()) / 8;
            self.queue = self.extra_rows(limit.max(ahead));
            self.queue.reverse();
        }
        let mut seen = HashSet::new();
        let source = if self.unrun.is_empty() { &self.queue } else { &self.unrun };
        source.iter().rev().filter(|&row| seen.insert(row)).take(limit).cloned().collect()
    }

    /// What the runs so far show.
    pub fn diagnosis(&mut self) -> Diagnosis {
        let flaky: Vec<Row> = self.evidence.flaky().cloned().collect();
        if !flaky.is_empty() {
            return Diagnosis { flaky, ..Diagnosis::new(Verdict::Flaky) };
        }
        let mut complete = self.unrun.is_empty();
        let mut faults = Vec::new();
        let cases = cases(&self.inquiries, &self.evidence);
        for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
            faults.extend(inquiry.faults(case, self.repeat));
            complete = complete && inquiry.is_complete(case);
        }
        order::sort_by_key(&mut faults, |fault: &Fault| fault.interaction.clone());
        let settled = complete && faults.iter().all(|fault| fault.confirmed);
        let blames_nothing = faults.iter().any(|fault| fault.interaction.strength() == 0);
        match (settled, blames_nothing) {
            (true, true) => Diagnosis::new(Verdict::AlwaysFails),
            (false, true) => Diagnosis::new(Verdict::Incomplete),
            (true, false) if faults.is_empty() => Diagnosis::new(Verdict::Pass),
            (true, false) => Diagnosis { faults, ..Diagnosis::new(Verdict::Located) },
            (false, false) => Diagnosis { faults, ..Diagnosis::new(Verdict::Incomplete) },
        }
    }

    /// What the array's outcomes alone show, *if* the faults are no more and no longer than the goal
    /// says. The verdict is `Located` when [`decode`] gives one class; nothing is confirmed.
    pub fn decoded(&mut self) -> Diagnosis {
        let mut diagnosis = self.diagnosis();
        diagnosis.faults.iter_mut().for_each(|fault| fault.confirmed = false);
        let outcome = |row| self.evidence.get(row).map(|run| Outcome::fail_if(run.failures > 0));
        let outcomes: Option<Vec<Outcome>> = self.array.iter().map(outcome).collect();
        let answers = outcomes
            .and_then(|outcomes| decode(self.model, &self.array, &outcomes, self.goal).ok())
            .unwrap_or_default();
        let (Some((first, others)), Ok(mut solver)) = (answers.split_first(), self.model.solver()) else {
            let undecided = diagnosis.verdict == Verdict::Located;
            return Diagnosis {
                verdict: if undecided { Verdict::Incomplete } else { diagnosis.verdict },
                ..diagnosis
            };
        };
        if diagnosis.verdict == Verdict::Flaky || first.is_empty() {
            return diagnosis;
        }
        if first[0].strength() == 0 {
            return Diagnosis::new(Verdict::AlwaysFails);
        }
        if others.iter().any(|other| solver.separate(first, other).is_some()) {
            return Diagnosis { verdict: Verdict::Incomplete, ..diagnosis };
        }
        let fault = |interaction: &Interaction| {
            let witness = self.array.iter().find(|row| row.covers(interaction))?.clone();
            let equivalent = others
                .iter()
                .filter(|other| first.len() == 1 && other.len() == 1)
                .flatten()
                .cloned()
                .collect();
            Some(Fault { interaction: interaction.clone(), confirmed: false, equivalent, witness })
        };
        Diagnosis { faults: first.iter().filter_map(fault).collect(), ..Diagnosis::new(Verdict::Located) }
    }

    fn extra_rows(&mut self, limit: usize) -> Vec<Row> {
        let cases = cases(&self.inquiries, &self.evidence);
        let suspects: Vec<Interaction> = cases.iter().flat_map(Case::interactions).collect();
        // One short fault is what the array was built for. Anything else earns closer scrutiny.
        let plain = suspects.len() <= 1 && suspects.iter().all(|suspect| suspect.strength() <= self.goal.t);
        let in_array: HashSet<&Row> = self.array.iter().collect();
        let extra = self.evidence.runs.iter().filter(|run| !in_array.contains(&run.row)).count();
        let mut rows = Vec::new();
        if self.repeat && !suspects.is_empty() {
            rows = repeats(&self.evidence.runs, if plain { 1 } else { 3 + extra / 10 });
        }
        for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
            if rows.len() < limit {
                rows.extend(inquiry.required_rows(case, self.repeat, limit - rows.len()));
            }
        }
        let largest = self.model.sizes().into_iter().max().map_or(0, usize::from);
        let failing =
            self.evidence.runs.iter().filter(|run| run.failures > 0 && in_array.contains(&run.row)).count();
        let planned = rows.len();
        // A covering array has spent fewer runs, and has put fewer beside the suspect.
        let spare = if self.goal.covering { 8 } else { 2 };
        let always = suspects.iter().any(|suspect| suspect.strength() == 0);
        let allowance = |beside: usize| match (self.repeat, plain) {
            (true, _) if always => 4_usize.saturating_sub(extra + planned),
            (false, _) if always => 0,
            (true, true) => (largest + failing + spare).saturating_sub(extra + planned),
            (true, false) => (2 * largest + 8).saturating_sub(beside),
            (false, _) => (largest + 4).saturating_sub(beside),
        };
        // In batches, probes ride along with rows that are needed. Otherwise they wait for them.
        if rows.is_empty() == self.repeat {
            for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
                let room = limit.saturating_sub(rows.len());
                rows.extend(inquiry.probing_rows(
                    case,
                    allowance,
                    if self.repeat || plain { room } else { 0 },
                ));
            }
        }
        self.suspects = suspects;
        rows
    }
}

/// The faults among ordinary values explain failures beside a negative value too. In turn, a
/// negative value is blamed only once the rest of its fault has passed without it.
fn cases<'e>(inquiries: &[Inquiry<'_>], evidence: &'e Evidence) -> Vec<Case<'e>> {
    let mut positive = inquiries[0].case(evidence, Vec::new());
    let mut cases: Vec<Case<'e>> =
        inquiries[1..].iter().map(|inquiry| inquiry.case(evidence, positive.interactions())).collect();
    positive.asked = cases.iter().flat_map(Case::interactions).collect();
    cases.insert(0, positive);
    cases
}

/// The runs to do again so that `wanted` have been done twice: two failing for each passing one.
fn repeats(runs: &[Run], wanted: usize) -> Vec<Row> {
    let mut rows = Vec::new();
    for (failing, wanted) in [(true, wanted - wanted / 3), (false, wanted / 3)] {
        let alike = || runs.iter().rev().filter(|run| (run.failures > 0) == failing);
        let done = alike().filter(|run| run.passes + run.failures > 1).count();
        let once = alike().filter(|run| run.passes + run.failures == 1);
        rows.extend(once.take(wanted.saturating_sub(done)).map(|run| run.row.clone()));
    }
    rows
}

fn check_valid(model: &Model, row: &Row) -> Result<()> {
    model.check_row(row)?;
    if model.is_valid(row) {
        return Ok(());
    }
    let broken: Vec<usize> =
        (0..model.constraints().len()).filter(|&index| !model.constraints()[index].holds(row)).collect();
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
