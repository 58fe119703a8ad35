//! Puts one suspect to the test: what is still in doubt, and the rows that would settle it.

mod probe;
mod rows;

use super::allowance::Standing;
use super::case::Case;
use super::chooser::Chooser;
use super::evidence::View;
use super::suspects::{Cause, Suspect};
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row};
use crate::order;
use crate::solver::Lit;
use crate::subsets;

/// With this many rivals, halving them is quicker than trying each.
const CROWD: usize = 4;
/// Narrowing rows that are planned at once.
const NARROWING_ROWS: usize = 4;
/// Runs with a value, no other suspect and another failure, after which that is taken to mask it.
const MASKED_RUNS: usize = 2;
/// Subsets of the implied values that are tried as equivalents.
const MOST_EQUIVALENTS: u64 = 100_000;

pub(super) enum Doubt {
    Rows(Vec<Row>),
    /// Its runs hold interactions that have yet to pass, and could be why they failed.
    Clouded,
}

/// A value that the suspect has yet to fail beside.
#[derive(Clone, Copy)]
struct Unseen {
    cell: Cell,
    /// Whether that can be seen with no other suspect in the row.
    alone: bool,
}

pub(super) struct Trial<'a> {
    case: &'a Case<'a>,
    view: &'a View<'a>,
    suspect: &'a Suspect,
    chooser: &'a mut Chooser,
    /// The runs that hold the suspect and showed its failure, with no other suspect for that failure.
    unmasked: RowSet,
    /// The runs that hold the suspect and no other, whatever they showed.
    sole: RowSet,
    avoid_others: Vec<Lit>,
    /// The values of other factors that the other faults name.
    blamed: Vec<Cell>,
    /// The unmasked runs, and the rows planned so far.
    beside: Vec<Row>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(case: &'a Case<'a>, index: usize, chooser: &'a mut Chooser) -> Self {
        let (view, suspect) = (&case.view, &case.suspects[index]);
        let mut sole =
            case.given.iter().fold(suspect.runs.clone(), |runs, own| runs.minus(&view.covering(&own.0)));
        let mut unmasked = sole.and(case.runs_of(suspect.cause));
        let (mut others, mut blamed) = (Vec::from_iter(&case.given), Vec::new());
        for (_, other) in case.suspects.iter().enumerate().filter(|&(at, _)| at != index) {
            // A failure that has shown beside this one, and never in its place, does not mask it.
            let shown = case.runs_of(suspect.cause);
            let is_harmless = shown.shared(case.runs_of(other.cause)) > 0
                && suspect.runs.shared(shown) == suspect.runs.len();
            if (other.cause == Cause::Skip) == (suspect.cause == Cause::Skip) {
                blamed.extend(other.interaction.0.iter().copied());
            }
            if other.cause != suspect.cause && (suspect.cause == Cause::Skip || is_harmless) {
                continue;
            }
            others.push(&other.interaction);
            sole = sole.minus(&other.runs);
            if other.cause == suspect.cause {
                unmasked = unmasked.minus(&other.runs);
            }
        }
        blamed.retain(|cell: &Cell| !suspect.interaction.has_factor(cell.factor as usize));
        order::sort(&mut blamed);
        blamed.dedup();

        let avoid_others = chooser.avoiding(others);
        let beside = unmasked.iter().map(|run| view.row(run).clone()).listed();
        Self { case, view, suspect, chooser, unmasked, sole, avoid_others, blamed, beside }
    }

    /// A run that showed the failure, and where possible holds no other suspect.
    pub(super) fn witness(&self) -> &'a Row {
        let choices =
            [&self.unmasked.and(&self.sole), &self.unmasked, &self.suspect.runs.and(&self.view.failed)];
        let run = choices.iter().find(|runs| !runs.is_empty()).map(|runs| runs.nth(0));
        self.view.row(run.expect("a suspect explains some run"))
    }

    /// Up to `limit` rows, and none once it has failed beside every allowed value of every other
    /// factor, and apart from the other faults' values, and nothing weaker could be the cause.
    pub(super) fn rows_to_confirm(&mut self, limit: usize) -> Vec<Row> {
        let unseen = self.unseen_values(&self.unmasked.clone());
        if unseen.is_empty() {
            let is_fault = self.suspect.cause != Cause::Skip;
            return self.row_apart().or_else(|| is_fault.then(|| self.weaker_cause())?).into_iter().listed();
        }

        // A long suspect that rests on a run or two is only one guess among very many.
        let is_a_guess = self.suspect.rivals.len() >= CROWD || self.suspect.long && self.beside.len() <= 2;
        let narrowing = (0..limit.min(NARROWING_ROWS)).filter(|_| is_a_guess);
        let rows: Vec<Row> = narrowing.filter_map(|_| self.narrowing_row()).listed();
        if rows.is_empty() { self.rows_beside(unseen, limit) } else { rows }
    }

    /// What is left once [`Self::rows_to_confirm`] has none. `clouded` runs are no evidence.
    pub(super) fn last_doubt(&mut self, clouded: &RowSet, limit: usize) -> Option<Doubt> {
        if self.unmasked.shared(clouded) > 0 {
            let clear = self.unmasked.minus(clouded);
            if clear.is_empty() || !self.unseen_values(&clear).is_empty() || !self.has_run_apart(&clear) {
                return Some(Doubt::Clouded);
            }
        }
        let own = &self.suspect.interaction;
        let mut shorter =
            own.0.iter().map(|&cell| own.without(cell)).filter(|rest| !self.view.clears(&rest.0));
        let avoid = self.chooser.avoiding(self.case.suspects.iter().map(|other| &other.interaction));
        if shorter.any(|rest| self.chooser.solver.allows_with(&rest.0, &avoid)) {
            return Some(Doubt::Clouded);
        }
        if !self.case.allowance.may_repeat {
            return None;
        }

        let mut rows = Vec::from_iter(self.unrepeated());
        if rows.is_empty() {
            rows = self.rows_without_one_value(limit);
        }
        if rows.is_empty() {
            rows = self.probing_rows(limit);
        }
        (!rows.is_empty()).then_some(Doubt::Rows(rows))
    }

    /// A failing run to repeat, if none has failed twice. A failure with a message needs one in all.
    fn unrepeated(&self) -> Option<Row> {
        let Cause::Failure(position) = self.suspect.cause else { return None };
        let way = &self.case.ways[position];
        let runs = if way.is_described { &way.runs } else { &self.unmasked };
        let is_repeated = runs.iter().any(|run| self.view.evidence.runs[run].failures > 1);
        (!is_repeated).then(|| self.witness().clone())
    }

    /// Rows with all of its values but one, until enough such runs have passed for each.
    fn rows_without_one_value(&mut self, limit: usize) -> Vec<Row> {
        let Cause::Failure(position) = self.suspect.cause else { return Vec::new() };
        let (own, view, mut rows) = (&self.suspect.interaction, self.view, Vec::new());
        let wanted = self.case.allowance.passes(&self.case.ways[position]);
        for &cell in &own.0 {
            let passed = view.covering(&own.without(cell).0).and(&view.passed);
            let passes: usize = passed.iter().take(wanted).map(|run| view.evidence.runs[run].passes).sum();
            if passes < wanted && rows.len() < limit && !passed.is_empty() {
                rows.push(view.row(passed.nth(passes % passed.len())).clone());
            }
        }
        rows
    }

    fn has_run_apart(&mut self, runs: &RowSet) -> bool {
        let (_, shunned) = self.apart();
        !shunned.iter().fold(runs.clone(), |runs, &cell| runs.minus(self.view.with(cell))).is_empty()
            || self.beside.iter().all(|row| shunned.iter().any(|cell| cell.is_in(&row.0)))
    }

    /// Assumptions for a row with as few as can be of the other faults' values, and the values left out.
    fn apart(&mut self) -> (Vec<Lit>, Vec<Cell>) {
        let (own, solver) = (&self.suspect.interaction.0, &mut self.chooser.solver);
        let (mut assumptions, mut shunned) = (self.avoid_others.clone(), self.blamed.clone());
        shunned.retain(|&cell| {
            assumptions.push(!solver.lit(cell));
            let allowed = solver.allows_with(own, &assumptions);
            assumptions.truncate(assumptions.len() - usize::from(!allowed));
            allowed
        });
        (assumptions, shunned)
    }

    /// Such a row with the suspect, unless one has failed. Where any two of some values clash, one of
    /// them passes for a fault until it is run without the rest.
    fn row_apart(&mut self) -> Option<Row> {
        let is_run = |trial: &Self, shunned: &[Cell]| {
            let masked =
                shunned.iter().fold(trial.sole.clone(), |runs, &cell| runs.minus(trial.view.with(cell)));
            masked.len() >= MASKED_RUNS
                || trial.beside.iter().any(|row| !shunned.iter().any(|cell| cell.is_in(&row.0)))
        };
        if is_run(self, &self.blamed) {
            return None;
        }
        let (assumptions, shunned) = self.apart();
        if is_run(self, &shunned) {
            return None;
        }
        // A pair of a group gets no corners, so this is its row with all else off.
        let is_grouped = self.case.standing(self.suspect) == Standing::Grouped;
        let wish = if is_grouped { vec![0; self.chooser.sizes.len()] } else { self.varied_row(&[], &[]) };
        self.new_row(&wish, &self.suspect.interaction.0, &assumptions)
    }

    /// The other interactions of at most `t` values that are in exactly the same valid rows.
    pub(super) fn equivalents(&mut self) -> Vec<Interaction> {
        let (own, mut implied) = (&self.suspect.interaction, self.implied_values());
        let solver = &mut self.chooser.solver;
        // A value that every valid row has adds nothing but noise.
        implied.retain(|&cell| !solver.implies(&[], &[cell]));
        let sizes = (1..=self.case.allowance.t.max(own.strength()))
            .take_while(|&size| subsets::count(implied.len(), size) <= MOST_EQUIVALENTS);
        let all = sizes.flat_map(|size| subsets::of(implied.len(), size));
        all.map(|subset| Interaction(subset.into_iter().map(|at| implied[at]).listed()))
            .filter(|other| other != own && !self.view.clears(&other.0) && solver.implies(&other.0, &own.0))
            .listed()
    }

    fn other_values(&self) -> impl Iterator<Item = Cell> + use<'a> {
        let (own, sizes) = (&self.suspect.interaction, &self.view.evidence.sizes);
        let others = (0..sizes.len()).filter(move |&factor| !own.has_factor(factor));
        others.flat_map(move |factor| (0..sizes[factor] as usize).map(move |value| Cell::new(factor, value)))
    }

    /// The allowed values that none of `runs` has, the most telling first.
    fn unseen_values(&mut self, runs: &RowSet) -> Vec<Unseen> {
        let (mut unseen, masked) = (Vec::new(), self.sole.minus(&self.unmasked));
        for cell in self.other_values() {
            let column = self.view.with(cell);
            if column.shared(runs) > 0 || column.shared(&masked) >= MASKED_RUNS {
                continue;
            }
            let cells = self.suspect.interaction.with(cell).0;
            let is_alone = self.chooser.solver.allows_with(&cells, &self.avoid_others);
            if is_alone
                && (column.shared(&masked) == 0
                    || self.unrun_row(&cells, &self.avoid_others.clone()).is_some())
            {
                unseen.push(Unseen { cell, alone: true });
            } else if column.shared(&self.suspect.runs) == 0 && self.chooser.solver.allows_with(&cells, &[]) {
                unseen.push(Unseen { cell, alone: false });
            }
        }
        let sizes = &self.chooser.sizes;
        order::sort_by_key(&mut unseen, |own| {
            (!own.alone, std::cmp::Reverse(sizes[own.cell.factor as usize]))
        });
        unseen
    }

    /// The suspect's values, and those that the constraints force beside them.
    fn implied_values(&mut self) -> Vec<Cell> {
        let (mut common, own) = (self.view.common(&self.suspect.runs), &self.suspect.interaction.0);
        common.retain(|&cell| self.chooser.solver.implies(own, &[cell]));
        common
    }

    /// The values that the suspect forces could be the real cause. This is a row without the suspect
    /// that has more of them than any passing run has, if there is one.
    fn weaker_cause(&mut self) -> Option<Row> {
        let implied = self.implied_values();
        if implied.len() == self.suspect.interaction.strength() {
            return None;
        }
        let lacking =
            |run: usize| implied.iter().copied().filter(|cell| !cell.is_in(&self.view.row(run).0)).listed();
        let mut choices: Vec<Vec<Cell>> = self.view.passed.iter().map(lacking).listed();
        order::sort(&mut choices);
        choices.dedup();

        let mut assumptions =
            [self.avoid_others.clone(), self.chooser.avoiding([&self.suspect.interaction])].concat();
        assumptions
            .extend(self.case.ragged.iter().map(|&own| self.chooser.leaving(&self.case.ways[own].hull)));
        let wish = self.chooser.any_values();
        let row = self.chooser.solver.with_choices(&choices, |solver, switch| {
            assumptions.push(switch);
            solver.allows(&assumptions).then_some(())?;
            let mut kept = Vec::new();
            for &cell in &implied {
                kept.push(cell);
                if !solver.allows_with(&kept, &assumptions) {
                    kept.pop();
                }
            }
            solver.nearest(&kept, &assumptions, &wish, 0)
        });
        row.filter(|row| self.view.evidence.get(row).is_none())
    }
}
