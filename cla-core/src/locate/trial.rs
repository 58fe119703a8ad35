//! Puts one fault to the test: what stands between it and its confirmation, and the rows that would settle that.

use super::causes::Causes;
use super::chooser::Chooser;
use super::evidence::{Effect, View};
use super::probe::Prober;
use super::region::Region;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row};
use crate::{order, subsets};

/// Skipped runs with a value, after which that is taken not to apply beside the fault.
pub(super) const SKIPS: usize = 2;
/// Subsets of the implied values that are tried as equivalents.
const MOST_EQUIVALENTS: u64 = 100_000;

pub(super) struct Trial<'a, 'm> {
    view: &'a View<'a>,
    chooser: &'a mut Chooser<'m>,
    fault: &'a Interaction,
    region: Region,
    effect: Effect,
    /// The other causes.
    others: Vec<Region>,
    /// Their values, of the factors that the fault leaves free.
    blamed: Vec<Cell>,
    /// The runs that hold the fault.
    runs: RowSet,
    /// Those of them that failed, and that no other cause holds.
    sole: RowSet,
    prober: Prober,
}

impl<'a, 'm> Trial<'a, 'm> {
    /// The trial of one `fault` of the cause at `index`.
    pub(super) fn new(
        view: &'a View<'a>,
        chooser: &'a mut Chooser<'m>,
        causes: &Causes,
        index: usize,
        fault: &'a Interaction,
    ) -> Self {
        let effect = causes.all[index].effect;
        let others = causes.others(index);
        let runs = view.covering(&fault.0);
        let shown = if effect == Effect::Skip { &view.skipped } else { &view.failed };
        let sole = runs.and(shown).minus(&view.inside_any(&others));

        let mut blamed = Vec::new();
        for (at, other) in causes.all.iter().enumerate() {
            if at != index && (other.effect == Effect::Skip) == (effect == Effect::Skip) {
                let terms = other.region.terms.iter().filter(|term| !fault.has_factor(term.factor));
                blamed.extend(terms.flat_map(|term| term.cells()));
            }
        }
        let blamed = Interaction::of(blamed).0;
        let region = Region::of(&fault.0);
        let prober = Prober::new(chooser, &region, &others, sole.iter().map(|run| view.row(run)).listed());
        Self { view, chooser, fault, region, effect, others, blamed, runs, sole, prober }
    }

    /// A run that failed, and where possible holds no other cause.
    pub(super) fn witness(&self) -> Option<usize> {
        let choices = [self.sole.and(&self.view.showing(self.effect)), self.runs.and(&self.view.failed)];
        choices.iter().find_map(|runs| runs.iter().next())
    }

    pub(super) fn sole(&self) -> &RowSet {
        &self.sole
    }

    /// The rows that it needs to stand: none once it has failed beside every allowed value of every
    /// other factor, and apart from the other faults' values.
    pub(super) fn required_rows(&mut self, corners: bool) -> Vec<Row> {
        let mut rows = if corners { self.corner_rows() } else { Vec::new() };
        rows.extend(self.row_apart(&rows));
        for row in &rows {
            self.prober.add(row);
        }
        if self.runs.is_empty() && rows.is_empty() {
            rows.extend(self.chooser.new_row(self.view, &self.region, &[]));
        }
        let mut unseen = self.unseen_values(&self.sole.clone());
        unseen.retain(|&(cell, _)| !rows.iter().any(|row| cell.is_in(&row.0)));
        while let Some(&(first, is_alone)) = unseen.first() {
            let mut candidate = self.prober.candidate(self.chooser, 2).0;
            let inside = self.region.with(first.factor.into(), vec![first.value]);
            let avoided = if is_alone { &self.others[..] } else { &[] };
            if !is_alone {
                unseen.iter().rev().for_each(|(cell, _)| candidate.0[cell.factor as usize] = cell.value);
            }
            let mut row = self.chooser.new_like(self.view, &candidate, &inside, avoided);
            if is_alone {
                row = row.map(|row| self.prober.improved(self.chooser, self.view, row, &inside, avoided));
            }
            unseen.retain(|&(cell, alone)| {
                cell != first && row.as_ref().is_none_or(|row| !cell.is_in(&row.0) || alone && !is_alone)
            });
            row.iter().for_each(|row| self.prober.add(row));
            rows.extend(row);
        }
        rows
    }

    /// Whether its evidence stands without the `possibly_masked` runs, which hold interactions that have yet
    /// to pass, and could be why they failed.
    pub(super) fn stands_without(&mut self, possibly_masked: &RowSet) -> bool {
        let clear = self.sole.minus(possibly_masked);
        self.runs.shared(possibly_masked) == 0 || !clear.is_empty() && self.unseen_values(&clear).is_empty()
    }

    /// Whether it has failed beside every value that the constraints allow, whatever was skipped.
    pub(super) fn has_met_every_value(&mut self) -> bool {
        let failed = self.runs.and(&self.view.failed);
        self.chooser.free_values(&self.region).into_iter().all(|cell| {
            self.view.with(cell).shared(&failed) > 0
                || !self.chooser.allows(&self.region.with(cell.factor.into(), vec![cell.value]), &[])
        })
    }

    /// The allowed values that none of `runs` has, each with whether it can be had with no other cause.
    fn unseen_values(&mut self, runs: &RowSet) -> Vec<(Cell, bool)> {
        let skipped = self.runs.and(&self.view.skipped).minus(&self.view.inside_any(&self.others));
        let mut unseen = Vec::new();
        for cell in self.chooser.free_values(&self.region) {
            let column = self.view.with(cell);
            if column.shared(runs) > 0 || column.shared(&skipped) >= SKIPS {
                continue;
            }
            let inside = self.region.with(cell.factor.into(), vec![cell.value]);
            if self.chooser.allows(&inside, &self.others) {
                unseen.push((cell, true));
            } else if column.shared(&self.runs) == 0 && self.chooser.allows(&inside, &[]) {
                unseen.push((cell, false));
            }
        }
        let sizes = &self.chooser.sizes;
        order::sort_by_key(&mut unseen, |&(cell, is_alone)| {
            (!is_alone, std::cmp::Reverse(sizes[cell.factor as usize]))
        });
        unseen
    }

    /// The new rows with every other factor at its first value, or at its last. Authors list values
    /// in order, so these are "all off" and "all on", where exceptions of any length gather.
    fn corner_rows(&mut self) -> Vec<Row> {
        let sizes = &self.chooser.sizes;
        let corners = [Row(vec![0; sizes.len()]), Row(sizes.iter().map(|size| size - 1).listed())];
        let mut rows = Vec::new();
        for candidate in corners {
            let row = self.chooser.nearest(&candidate, &self.region, &self.others);
            rows.extend(row.filter(|row| !self.view.has_run(row) && !rows.contains(row)));
        }
        rows
    }

    /// A row with as few as can be of the other causes' values, unless one has failed or is `planned`.
    /// Where any two of some values clash, one of them passes for a fault until it is run without the rest.
    fn row_apart(&mut self, planned: &[Row]) -> Option<Row> {
        let has_been_had = |shunned: &[Cell]| {
            !shunned.iter().fold(self.sole.clone(), |runs, &cell| runs.minus(self.view.with(cell))).is_empty()
                || planned.iter().any(|row| !shunned.iter().any(|cell| cell.is_in(&row.0)))
        };
        if self.blamed.is_empty() || has_been_had(&self.blamed) {
            return None;
        }
        let mut inside = self.region.clone();
        let mut shunned = Vec::new();
        for &cell in &self.blamed {
            let factor = cell.factor.into();
            let mut values = inside
                .term(factor)
                .map_or((0..self.chooser.sizes[factor]).listed(), |term| term.values.clone());
            values.retain(|&value| value != cell.value && !self.view.is_negative(Cell { value, ..cell }));
            let narrower = inside.with(factor, values.clone());
            if !values.is_empty() && self.chooser.allows(&narrower, &self.others) {
                inside = narrower;
                shunned.push(cell);
            }
        }
        if has_been_had(&shunned) || self.view.inside(&inside).shared(&self.view.skipped) >= SKIPS {
            return None;
        }
        let candidate = self.prober.candidate(self.chooser, 2).0;
        self.chooser.new_like(self.view, &candidate, &inside, &self.others)
    }

    /// Up to `limit` new rows that put it beside new combinations of `depth` values, until `runs` hold it
    /// and no other cause, beside which it would fail anyway.
    pub(super) fn probing_rows(&mut self, runs: usize, depth: usize, limit: usize) -> Vec<Row> {
        let wanted = runs.saturating_sub(self.unmasked_runs()).min(limit);
        let mut rows = Vec::new();
        // Some candidates are not valid, so there are a few more tries than rows.
        for _ in 0..wanted + wanted.min(SKIPS) {
            let (candidate, sought) = self.prober.candidate(self.chooser, depth);
            if rows.len() == wanted || sought.is_empty() {
                break;
            }
            let inside = sought[0]
                .iter()
                .fold(self.region.clone(), |region, cell| region.with(cell.factor.into(), vec![cell.value]));
            let row = self
                .chooser
                .like(&candidate, &inside, &self.others)
                .or_else(|| self.chooser.like(&candidate, &self.region, &self.others));
            let is_telling = |row: &Row| sought.iter().any(|cells| crate::model::holds(&row.0, cells));
            if let Some(mut row) = row.filter(|row| is_telling(row) && !self.view.has_run(row)) {
                if depth == 2 {
                    row = self.prober.improved(self.chooser, self.view, row, &self.region, &self.others);
                }
                self.prober.add(&row);
                rows.push(row);
            }
        }
        rows
    }

    /// Any new row, while fewer than `runs` hold it and no other cause. Tight constraints refuse most
    /// candidates, though the exception may be among the few rows that are left.
    pub(super) fn further_row(&mut self, runs: usize, depth: usize) -> Option<Row> {
        let (candidate, _) =
            (self.unmasked_runs() < runs).then(|| self.prober.candidate(self.chooser, depth))?;
        self.chooser.new_like(self.view, &candidate, &self.region, &self.others)
    }

    /// Whether an exception at some pair of other values would have gone unseen with more than this chance.
    pub(super) fn leaves_more_doubt_than(&mut self, doubt: f64) -> bool {
        self.prober.leaves_unmet(doubt, self.chooser, &self.region, &self.others)
    }

    fn unmasked_runs(&self) -> usize {
        self.runs.minus(&self.view.inside_any(&self.others)).len()
    }

    /// The fault's values, and those that the constraints force beside them.
    fn implied_values(&mut self) -> Vec<Cell> {
        let mut common = self.view.common(&self.runs);
        common.retain(|&cell| self.chooser.solver.implies(&self.fault.0, &[cell]));
        common
    }

    /// The other interactions of at most `t` values that are in exactly the same valid rows.
    pub(super) fn equivalents(&mut self, t: usize) -> Vec<Interaction> {
        let mut implied = self.implied_values();
        let solver = &mut self.chooser.solver;
        // A value that every valid row has adds nothing but noise.
        implied.retain(|&cell| !solver.implies(&[], &[cell]));
        let mut equivalents = Vec::new();
        for size in 1..=t.max(self.fault.strength()) {
            if implied == self.fault.0 && self.chooser.model.constraints().is_empty()
                || subsets::count(implied.len(), size) > MOST_EQUIVALENTS
            {
                break;
            }
            for subset in subsets::of(implied.len(), size) {
                let other = Interaction(subset.into_iter().map(|at| implied[at]).listed());
                if other != *self.fault
                    && !self.view.clears(&other.0)
                    && solver.implies(&other.0, &self.fault.0)
                {
                    equivalents.push(other);
                }
            }
        }
        equivalents
    }

    /// The values that the fault forces could be the real cause. This is a row outside its `cause`
    /// that has more of them than any passing run has, if there is one. If it fails, that run must get
    /// its cause before this is asked again, or there is no end to such rows.
    pub(super) fn weaker_cause(&mut self, cause: &Region) -> Option<Row> {
        if self.chooser.model.constraints().is_empty() {
            return None;
        }
        let implied = self.implied_values();
        if implied.len() <= self.fault.strength() {
            return None;
        }
        let lacking =
            |run: usize| implied.iter().copied().filter(|cell| !cell.is_in(&self.view.row(run).0)).listed();
        let mut choices = self.view.passed.iter().map(lacking).listed();
        order::sort(&mut choices);
        choices.dedup();

        let avoided = [&self.others[..], std::slice::from_ref(cause)].concat();
        let mut assumptions = self.chooser.assumptions(&Region::default(), &avoided);
        let candidate = self.chooser.any_row();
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
            solver.nearest(&kept, &assumptions, &candidate.0, 0)
        });
        let row = row.filter(|row| !self.view.has_run(row))?;
        let held = implied.iter().copied().filter(|cell| cell.is_in(&row.0)).listed();
        let alike = self.view.covering(&held).minus(&self.view.inside_any(&avoided));
        (alike.shared(&self.view.skipped) < SKIPS).then_some(row)
    }
}
