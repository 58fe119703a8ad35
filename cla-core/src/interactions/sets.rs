//! Numbers the sets of interactions that may be the faults, when there can be several.

use super::rowset::{Columns, RowSet, equal_groups};
use super::space::Space;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::listing::Listing;
use crate::model::Interaction;
use crate::order;
use crate::solver::{Part, Solver};
use crate::{limits, subsets};

/// Every independent set of valid interactions, of the sizes and strengths that a goal allows.
pub(crate) struct Sets {
    pub(crate) interactions: Vec<Interaction>,
    /// The members of every set, end to end, as positions in `interactions`.
    members: Vec<u32>,
    starts: Vec<u32>,
}

impl Sets {
    pub(crate) fn new(part: &Part<'_>, solver: &mut Solver, goal: Goal) -> Result<Self> {
        let space = Space::new(part.model, goal.strengths())?;
        let mut interactions = Vec::new();
        let mut too_many = false;
        space.each(|_, cells| {
            let free = || cells.iter().all(|cell| !solver.is_bound(cell.factor as usize));
            if !too_many && part.wants(cells) && (free() || solver.allows_with(cells, &[])) {
                interactions.push(Interaction(cells.to_vec()));
                too_many = count(interactions.len(), goal) > limits::SETS as u64;
            }
        });
        if too_many {
            return Err(Error::limit(format!(
                "with d = {}, the model's {} interactions make up to {} sets to tell apart, and the limit is {}; lower d or t, or use fewer factors or values",
                goal.d,
                space.len(),
                count(space.len(), goal),
                limits::SETS
            )));
        }
        order::sort(&mut interactions);
        Ok(Self::over(interactions, goal))
    }

    /// The sets over `interactions`, which are sorted shortest first.
    pub(crate) fn over(interactions: Vec<Interaction>, goal: Goal) -> Self {
        let mut members = Vec::new();
        let mut starts = vec![0];
        for size in sizes(interactions.len(), goal) {
            subsets::each(interactions.len(), size, |set| {
                let masked = |at: usize| {
                    set[..at].iter().any(|&shorter| interactions[set[at]].contains(&interactions[shorter]))
                };
                if !(1..size).any(masked) {
                    members.extend(set.iter().map(|&member| member as u32));
                    starts.push(members.len() as u32);
                }
            });
        }
        Self { interactions, members, starts }
    }

    /// An upper bound on the number of sets over this many interactions.
    pub(crate) fn bound(interactions: usize, goal: Goal) -> u64 {
        count(interactions, goal)
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn members(&self, set: usize) -> &[u32] {
        &self.members[self.starts[set] as usize..self.starts[set + 1] as usize]
    }

    pub(crate) fn get(&self, set: usize) -> Vec<Interaction> {
        self.members(set).iter().map(|&member| self.interactions[member as usize].clone()).listed()
    }

    /// The groups of sets that the same rows cover.
    pub(crate) fn same_rows(&self, columns: &Columns) -> Vec<Vec<usize>> {
        let rows_of = self.rows_in(columns);
        equal_groups((0..self.len()).map(|set| (rows_of(set).digest(), set as u32)).listed(), rows_of)
    }

    /// A function from a set to the rows that cover one of its members.
    pub(crate) fn rows_in(&self, columns: &Columns) -> impl Fn(usize) -> RowSet + '_ {
        let rows: Vec<RowSet> =
            self.interactions.iter().map(|interaction| columns.covering(&interaction.0)).listed();
        let none = columns.all().minus(columns.all());
        move |set| {
            self.members(set).iter().fold(none.clone(), |union, &member| union.or(&rows[member as usize]))
        }
    }
}

fn sizes(interactions: usize, goal: Goal) -> std::ops::RangeInclusive<usize> {
    (if goal.exact_d { goal.d } else { 0 })..=goal.d.min(interactions)
}

fn count(interactions: usize, goal: Goal) -> u64 {
    sizes(interactions, goal).fold(0, |sum, size| sum.saturating_add(subsets::count(interactions, size)))
}
