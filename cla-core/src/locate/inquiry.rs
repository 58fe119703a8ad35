//! The search for faults among one kind of row: those with no negative value, or with one given one.

use super::diagnosis::Fault;
use super::evidence::{Evidence, View};
use super::suspects::{self, Suspect};
use super::sweep::{self, Sweep};
use super::trial::Trial;
use crate::error::Result;
use crate::model::{Cell, Interaction, Model, Row};
use crate::order;
use crate::rng::Rng;
use crate::solver::{Part, Solver};

/// Open interactions that one round of packing looks at.
const MOST_OPEN: usize = 20_000;

pub(super) struct Inquiry<'m> {
    part: Part<'m>,
    negative: Option<Cell>,
    t: usize,
    solver: Solver,
    sweep: Sweep,
    rng: Rng,
}

/// The runs of one inquiry, and what explains them.
pub(super) struct Case<'e> {
    pub(super) view: View<'e>,
    pub(super) suspects: Vec<Suspect>,
    /// Faults that another inquiry found, and which explain failures here too.
    given: Vec<Interaction>,
    /// Interactions that another inquiry needs to see in a passing run.
    pub(super) asked: Vec<Interaction>,
}

impl Case<'_> {
    pub(super) fn interactions(&self) -> Vec<Interaction> {
        self.suspects.iter().map(|suspect| suspect.interaction.clone()).collect()
    }

    fn all_faults(&self) -> Vec<Interaction> {
        [self.interactions(), self.given.clone()].concat()
    }
}

impl<'m> Inquiry<'m> {
    pub(super) fn new(model: &'m Model, t: usize, negative: Option<Cell>) -> Result<Self> {
        let part = negative.map_or_else(|| Part::positive(model), |cell| Part::around(model, cell));
        let sweep = Sweep::new(&part, t, |cells| negative.is_none_or(|cell| cells.contains(&cell)))?;
        Ok(Self { solver: part.solver()?, part, negative, t, sweep, rng: Rng::new(0) })
    }

    pub(super) fn case<'e>(&self, evidence: &'e Evidence, given: Vec<Interaction>) -> Case<'e> {
        let belongs =
            |row: &Row| self.negative.map_or_else(|| self.part.has_row(row), |cell| cell.is_in(&row.0));
        let view = View::new(&self.part.sizes, evidence.runs.iter().filter(|run| belongs(&run.row)));
        let unexplained = given
            .iter()
            .fold(view.failed.clone(), |runs, fault| runs.minus(&view.columns.covering(&fault.0)));
        Case { suspects: suspects::explain(&view, &unexplained, self.t), view, given, asked: Vec::new() }
    }

    fn trial<'a>(&'a mut self, case: &'a Case<'a>, index: usize) -> Trial<'a> {
        Trial::new(
            &case.view,
            (&mut self.solver, &mut self.rng, &self.part.sizes),
            (&case.suspects, index),
            &case.given,
        )
    }

    /// Rows without which the verdict cannot be `located`: about `limit`, or none if it can.
    pub(super) fn required_rows(&mut self, case: &Case<'_>, repeat: bool, limit: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        for index in 0..case.suspects.len() {
            if rows.len() >= limit {
                return rows;
            }
            let mut trial = self.trial(case, index);
            let needed = trial.rows_to_confirm(limit - rows.len());
            rows.extend(trial.unrepeated().filter(|_| repeat && needed.is_empty()).cloned());
            rows.extend(needed);
        }
        // While suspects are still coming and going, a sweep around them would be wasted.
        let unsettled = !rows.is_empty() && case.suspects.iter().any(|suspect| !suspect.rivals.is_empty());
        if rows.len() < limit && !unsettled {
            let open = self.open(case, MOST_OPEN);
            let tools = (&mut self.solver, &mut self.rng, &self.part.sizes[..]);
            rows.extend(sweep::pack(open, tools, &case.all_faults(), limit - rows.len()));
        }
        rows
    }

    /// Up to `limit` rows that probe the suspects further. `allowance` gives the number that one may
    /// still have, from the number of runs that hold it.
    pub(super) fn probing_rows(
        &mut self,
        case: &Case<'_>,
        allowance: impl Fn(usize) -> usize,
        limit: usize,
    ) -> Vec<Row> {
        let mut rows = Vec::new();
        for index in 0..case.suspects.len() {
            if rows.len() < limit {
                let short = case.suspects[index].interaction.strength() < self.t;
                let mut trial = self.trial(case, index);
                let end = rows.len() + allowance(trial.runs_beside()).min(limit - rows.len());
                rows.extend(trial.rows_to_probe(end - rows.len()));
                if short {
                    rows.extend(trial.rows_to_probe_deeper(end - rows.len()));
                }
            }
        }
        rows
    }

    pub(super) fn is_complete(&mut self, case: &Case<'_>) -> bool {
        self.open(case, 1).is_empty()
    }

    pub(super) fn faults(&mut self, case: &Case<'_>, repeat: bool) -> Vec<Fault> {
        let (negative, t) = (self.negative, self.t);
        let whole = |interaction: &Interaction| {
            negative.map_or_else(|| interaction.clone(), |cell| interaction.with(cell))
        };
        let fault = |(index, suspect): (usize, &Suspect)| {
            let mut trial = self.trial(case, index);
            let confirmed = trial.is_confirmed() && !(repeat && trial.unrepeated().is_some());
            let mut class: Vec<Interaction> =
                trial.equivalents(t).iter().chain([&suspect.interaction]).map(whole).collect();
            order::sort(&mut class);
            Fault {
                interaction: class.remove(0),
                confirmed,
                equivalent: class,
                witness: trial.witness().clone(),
            }
        };
        case.suspects.iter().enumerate().map(fault).collect()
    }

    fn open(&mut self, case: &Case<'_>, limit: usize) -> Vec<Interaction> {
        // The array says nothing of faults longer than t, and they come in families. So around each
        // one, every exchange of one value for another is swept too.
        let mut extra = case.asked.clone();
        for fault in case.suspects.iter().filter(|suspect| suspect.long).map(|suspect| &suspect.interaction) {
            for rest in fault.0.iter().map(|&cell| fault.without(cell)) {
                let others = self.part.model.cells().filter(|cell| !rest.has_factor(cell.factor as usize));
                extra.extend(others.map(|cell| rest.with(cell)));
            }
        }
        self.sweep.open(&case.view, &mut self.solver, &case.all_faults(), extra, limit)
    }
}
