//! Puts one suspect to the test: what is still in doubt, and the rows that would settle it.

mod probe;

use super::evidence::View;
use super::suspects::{Suspect, only_in};
use crate::interactions::{Columns, RowSet};
use crate::model::{Cell, Interaction, Row};
use crate::order;
use crate::rng::Rng;
use crate::solver::{Lit, Solver};
use crate::subsets;

/// With this many rivals, halving them is quicker than trying each.
const CROWD: usize = 4;

pub(super) struct Trial<'a> {
    view: &'a View<'a>,
    solver: &'a mut Solver,
    rng: &'a mut Rng,
    sizes: &'a [u16],
    suspect: &'a Suspect,
    /// The runs that hold the suspect and no other fault, which could be the reason that they failed.
    unmasked: RowSet,
    avoid_others: Vec<Lit>,
    /// The values of other factors that the other faults name.
    blamed: Vec<Cell>,
    /// The unmasked runs, and the rows planned so far.
    beside: Vec<Row>,
}

impl<'a> Trial<'a> {
    /// The trial of `suspects[index]`. The `given` faults are known from elsewhere.
    pub(super) fn new(
        view: &'a View<'a>,
        (solver, rng, sizes): (&'a mut Solver, &'a mut Rng, &'a [u16]),
        (suspects, index): (&'a [Suspect], usize),
        given: &[Interaction],
    ) -> Self {
        let unmasked = given
            .iter()
            .fold(only_in(suspects, index), |runs, fault| runs.minus(&view.columns.covering(&fault.0)));
        let others = suspects
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != index)
            .map(|(_, other)| &other.interaction)
            .chain(given);
        let suspect = &suspects[index];
        let mut blamed: Vec<Cell> = others.clone().flat_map(|other| other.0.iter().copied()).collect();
        blamed.retain(|cell| !suspect.interaction.has_factor(cell.factor as usize));
        blamed.sort_unstable();
        blamed.dedup();
        let avoid_others = others.map(|other| solver.avoiding(other)).collect();
        let beside = unmasked.iter().map(|run| view.runs[run].row.clone()).collect();
        Self { view, solver, rng, sizes, suspect, unmasked, avoid_others, blamed, beside }
    }

    /// A failing run that only this suspect explains.
    pub(super) fn witness(&self) -> &Row {
        &self.beside[0]
    }

    /// Whether it failed beside every allowed value of every other factor, and apart from the other
    /// faults' values, and nothing weaker could be the cause. That each of its values is needed is
    /// true of every candidate.
    pub(super) fn is_confirmed(&mut self) -> bool {
        self.unseen_values().is_empty() && self.row_apart().is_none() && self.weaker_cause().is_none()
    }

    /// A failing run to repeat, if none that holds the suspect has failed twice.
    pub(super) fn unrepeated(&self) -> Option<&Row> {
        self.unmasked.iter().all(|run| self.view.runs[run].failures < 2).then(|| self.witness())
    }

    /// Up to `limit` rows that confirmation needs; at least one if it needs any.
    pub(super) fn rows_to_confirm(&mut self, limit: usize) -> Vec<Row> {
        let mut unseen = self.unseen_values();
        if unseen.is_empty() {
            return self.row_apart().or_else(|| self.weaker_cause()).into_iter().collect();
        }
        let mut rows: Vec<Row> = Vec::new();
        // A long suspect that rests on a run or two is only one guess among very many.
        if self.suspect.rivals.len() >= CROWD || self.suspect.long && self.beside.len() <= 2 {
            rows.extend((0..limit.min(4)).filter_map(|_| self.narrowing_row()));
            if !rows.is_empty() {
                return rows;
            }
        }
        if let Some(row) = self.row_apart() {
            unseen.retain(|&(cell, _)| !cell.is_in(&row.0));
            self.beside.push(row.clone());
            rows.push(row);
        }
        while let Some(&(first, _)) = unseen.first().filter(|_| rows.len() < limit) {
            let wish = self.varied_row(&unseen.iter().map(|&(cell, _)| cell).collect::<Vec<_>>(), &[first]);
            let cells = self.suspect.interaction.with(first).0;
            let rivals: Vec<Lit> =
                self.suspect.rivals.iter().map(|rival| self.solver.avoiding(rival)).collect();
            let start = self.rng.below(self.sizes.len());
            let preferences =
                [[&self.avoid_others[..], &rivals].concat(), self.avoid_others.clone(), Vec::new()];
            let row = preferences.iter().find_map(|avoid| self.solver.nearest(&cells, avoid, &wish, start));
            let row = row.expect("an unseen value is allowed beside the suspect");
            let masked = !unseen[0].1;
            unseen.retain(|&(cell, alone)| !cell.is_in(&row.0) || alone && masked);
            self.beside.push(row.clone());
            rows.push(row);
        }
        rows
    }

    /// A row with the suspect and as few as can be of the other faults' values, unless one has failed.
    /// Where any two of some values clash, one of them passes for a fault until it is run without the rest.
    fn row_apart(&mut self) -> Option<Row> {
        let is_run = |beside: &[Row], shunned: &[Cell]| {
            beside.iter().any(|row| !shunned.iter().any(|cell| cell.is_in(&row.0)))
        };
        if is_run(&self.beside, &self.blamed) {
            return None;
        }
        let own = &self.suspect.interaction.0;
        let (mut assumptions, mut shunned) = (self.avoid_others.clone(), self.blamed.clone());
        shunned.retain(|&cell| {
            assumptions.push(!self.solver.lit(cell));
            let allowed = self.solver.allows_with(own, &assumptions);
            assumptions.truncate(assumptions.len() - usize::from(!allowed));
            allowed
        });
        if is_run(&self.beside, &shunned) {
            return None;
        }
        let wish = self.varied_row(&[], &[]);
        self.solver.nearest(own, &assumptions, &wish, 0)
    }

    pub(super) fn runs_beside(&self) -> usize {
        self.beside.len()
    }

    /// The other interactions of at most `strength` values that are in exactly the same valid rows.
    pub(super) fn equivalents(&mut self, strength: usize) -> Vec<Interaction> {
        const MOST_TRIED: u64 = 100_000;
        let own = &self.suspect.interaction;
        let mut implied = self.implied_values();
        // A value that every valid row has adds nothing but noise.
        implied.retain(|&cell| !self.solver.implies(&[], &[cell]));
        let sizes = (1..=strength.max(own.strength()))
            .take_while(|&size| subsets::count(implied.len(), size) <= MOST_TRIED);
        let all = sizes.flat_map(|size| subsets::of(implied.len(), size));
        all.map(|subset| Interaction(subset.into_iter().map(|at| implied[at]).collect()))
            .filter(|other| {
                other != own && !self.view.clears(&other.0) && self.solver.implies(&other.0, &own.0)
            })
            .collect()
    }

    fn other_values(&self) -> impl Iterator<Item = Cell> + use<'a> {
        let (own, sizes) = (&self.suspect.interaction, self.sizes);
        let others = (0..sizes.len()).filter(move |&factor| !own.has_factor(factor));
        others.flat_map(move |factor| (0..sizes[factor] as usize).map(move |value| Cell::new(factor, value)))
    }

    /// The allowed values that it has yet to fail beside, each with whether that can be seen with no
    /// other fault in the row.
    fn unseen_values(&mut self) -> Vec<(Cell, bool)> {
        let mut unseen = Vec::new();
        for cell in
            self.other_values().filter(|&cell| self.view.columns.with(cell).shared(&self.unmasked) == 0)
        {
            let cells = self.suspect.interaction.with(cell).0;
            if !self.solver.is_bound(cell.factor as usize)
                || self.solver.allows_with(&cells, &self.avoid_others)
            {
                unseen.push((cell, true));
            } else if self.view.columns.with(cell).shared(&self.suspect.runs) == 0
                && self.solver.allows_with(&cells, &[])
            {
                unseen.push((cell, false));
            }
        }
        order::sort_by_key(&mut unseen, |&(cell, alone)| {
            (!alone, std::cmp::Reverse(self.sizes[cell.factor as usize]))
        });
        unseen
    }

    /// The suspect's values, and those that the constraints force beside them.
    fn implied_values(&mut self) -> Vec<Cell> {
        let mut common = self.view.common(&self.suspect.runs);
        common.retain(|&cell| self.solver.implies(&self.suspect.interaction.0, &[cell]));
        common
    }

    /// The values that the suspect forces could be the real cause. This is a row without the suspect
    /// that has more of them than any passing run has, if there is one.
    fn weaker_cause(&mut self) -> Option<Row> {
        let implied = self.implied_values();
        if implied.len() == self.suspect.interaction.strength() {
            return None;
        }
        let lacking = |run: usize| {
            implied.iter().copied().filter(|cell| !cell.is_in(&self.view.runs[run].row.0)).collect()
        };
        let mut choices: Vec<Vec<Cell>> = self.view.passed.iter().map(lacking).collect();
        order::sort(&mut choices);
        choices.dedup();
        let mut assumptions =
            [&self.avoid_others[..], &[self.solver.avoiding(&self.suspect.interaction)]].concat();
        let wish: Vec<u16> = self.sizes.iter().map(|&size| self.rng.below(size as usize) as u16).collect();
        self.solver.with_choices(&choices, |solver, switch| {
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
        })
    }

    /// A row with the suspect and most, not all, of what its failing runs share. Whichever rival is
    /// the fault, it is about as likely to fail as to pass.
    fn narrowing_row(&mut self) -> Option<Row> {
        let mut wish = self.varied_row(&[], &[]);
        for cell in self.view.common(&self.unmasked) {
            let size = self.sizes[cell.factor as usize];
            let keep = size == 1 || self.rng.below(100) < 80;
            wish[cell.factor as usize] =
                if keep { cell.value } else { self.rng.other_than(cell.value, size) };
        }
        let own = &self.suspect.interaction.0;
        let start = self.rng.below(self.sizes.len());
        if self.suspect.rivals.is_empty() {
            return self
                .solver
                .nearest(own, &self.avoid_others, &wish, start)
                .filter(|row| !self.beside.contains(row));
        }
        let first = self.rng.below(self.suspect.rivals.len());
        // Avoiding a rival makes the row new: they are in the same runs, or nearly.
        let rows =
            self.suspect.rivals[first..].iter().chain(&self.suspect.rivals[..first]).filter_map(|rival| {
                let assumptions = [&self.avoid_others[..], &[self.solver.avoiding(rival)]].concat();
                self.solver.nearest(own, &assumptions, &wish, start)
            });
        rows.take(3).find(|row| !self.beside.contains(row))
    }

    /// Values for the other factors that make many pairs not yet seen beside the suspect. A factor
    /// that has `wanted` values takes one of them.
    fn varied_row(&mut self, wanted: &[Cell], fixed: &[Cell]) -> Vec<u16> {
        let columns = Columns::new(self.sizes, &self.beside);
        let mut chosen = fixed.to_vec();
        let mut factors: Vec<usize> = (0..self.sizes.len()).collect();
        factors.retain(|&factor| {
            !self.suspect.interaction.has_factor(factor)
                && fixed.iter().all(|cell| cell.factor as usize != factor)
        });
        self.rng.shuffle(&mut factors);
        for factor in factors {
            let mut options: Vec<Cell> =
                wanted.iter().copied().filter(|cell| cell.factor as usize == factor).collect();
            if options.is_empty() {
                // The values that are allowed here have all been seen.
                options.extend((0..self.sizes[factor] as usize).map(|value| Cell::new(factor, value)));
                options.retain(|&cell| !columns.with(cell).is_empty());
            }
            self.rng.shuffle(&mut options);
            let recent = &chosen[chosen.len().saturating_sub(200)..];
            let novelty = |&option: &Cell| -> usize {
                let unseen =
                    recent.iter().filter(|&&other| columns.with(option).shared(columns.with(other)) == 0);
                unseen.map(|other| 840 / self.sizes[other.factor as usize] as usize).sum()
            };
            let best = options.into_iter().max_by_key(novelty);
            chosen.extend(best);
        }
        let mut row = vec![0; self.sizes.len()];
        chosen.iter().for_each(|cell| row[cell.factor as usize] = cell.value);
        row
    }
}
