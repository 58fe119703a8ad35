//! Chooses rows that each add many interactions of one or two values more than the array covers.

use super::ExploreRequest;
use crate::count::Census;
use crate::error::Result;
use crate::generate::{Editor, RowClauses};
use crate::listing::Listing;
use crate::model::{Model, Row};
use crate::rng::Rng;
use crate::subsets;

/// For `t + 1` and `t + 2` values: the sets of factors that are tracked, and what a new interaction is worth.
const STRENGTHS: [(usize, u32); 2] = [(2_000, 4), (250, 1)];
/// A set with more combinations than this is left to chance.
const LARGEST_SCOPE: usize = 4_096;
/// Steps of scoring in all: at least, for each run, and at most. Later rows are drawn at random,
/// which is nearly as good once there are many.
const STEPS: [u64; 3] = [300_000, 600, 1_500_000];

pub(super) struct Spread<'a> {
    sizes: &'a [u16],
    rules: &'a RowClauses,
    editor: Editor<'a>,
    /// By interaction: its worth, or 0 once a row has it.
    worth: Vec<u32>,
    /// By set of factors: its first interaction.
    starts: Vec<usize>,
    /// By factor: each set that has it, with its stride there.
    links: Vec<Vec<(usize, usize)>>,
    steps: u64,
    budget: u64,
}

impl<'a> Spread<'a> {
    pub(super) fn new(
        model: &Model,
        sizes: &'a [u16],
        rules: &'a RowClauses,
        request: ExploreRequest<'_>,
        runs: u64,
    ) -> Result<Self> {
        let mut editor = Editor::new(rules, sizes, Rng::new(request.seed));
        let first = match request.array.iter().find(|row| model.is_valid(row)) {
            Some(row) => Some(row.clone()),
            None => model.solver()?.nearest(&[], &[], &vec![0; sizes.len()], 0),
        };
        first.iter().for_each(|row| editor.load(&row.0));
        let budget = (STEPS[0] + STEPS[1] * runs).min(STEPS[2]);
        let worth = Vec::new();
        let starts = Vec::new();
        let links = vec![Vec::new(); sizes.len()];
        let mut spread = Self { sizes, rules, editor, worth, starts, links, steps: 0, budget };

        for (strength, (most, worth)) in (request.t + 1..).zip(STRENGTHS) {
            let scopes: Vec<Vec<usize>> = if subsets::count(sizes.len(), strength) > most as u64 {
                (0..most).map(|_| spread.editor.rng.subset(sizes.len(), strength)).listed()
            } else {
                subsets::of(sizes.len(), strength).listed()
            };
            scopes.iter().for_each(|scope| spread.track(scope, worth));
        }
        for row in request.array {
            spread.interactions(&row.0).into_iter().for_each(|id| spread.worth[id] = 0);
        }
        Ok(spread)
    }

    fn track(&mut self, scope: &[usize], worth: u32) {
        if scope.iter().fold(1_usize, |all, &factor| all.saturating_mul(self.sizes[factor].into()))
            > LARGEST_SCOPE
        {
            return;
        }
        let mut stride = 1;
        for &factor in scope {
            self.links[factor].push((self.starts.len(), stride));
            stride *= self.sizes[factor] as usize;
        }
        self.starts.push(self.worth.len());
        self.worth.resize(self.worth.len() + stride, worth);
    }

    /// The row's interaction in each set.
    fn interactions(&self, row: &[u16]) -> Vec<usize> {
        let mut ids = self.starts.clone();
        for (links, &value) in self.links.iter().zip(row) {
            shift(&mut ids, links, 0, value);
        }
        ids
    }

    pub(super) fn is_spent(&self) -> bool {
        self.steps >= self.budget
    }

    pub(super) fn any_row(&mut self, census: Option<&Census>) -> Row {
        match census {
            Some(census) => census.draw(&mut self.editor.rng),
            None => {
                self.editor.scramble();
                Row(self.editor.row.to_vec())
            }
        }
    }

    /// A random row, in which each factor in turn has taken its best valid value.
    pub(super) fn next_row(&mut self, census: Option<&Census>) -> Row {
        let mut row = self.any_row(census).0;
        let mut ids = self.interactions(&row);
        let first = self.editor.rng.below(row.len());
        for factor in (first..row.len()).chain(0..first) {
            let links = &self.links[factor][..];
            let worth = &self.worth[..];
            let old = row[factor];
            let size = self.sizes[factor];
            let mut best = (0, old);
            for value in (old..size).chain(0..old) {
                let ids = &ids[..];
                let mut gain = 0;
                let mut at = 0;
                while at < links.len() {
                    let (scope, stride) = links[at];
                    gain += worth[ids[scope] + stride * value as usize - stride * old as usize];
                    at += 1;
                }
                row[factor] = value;
                if gain > best.0 && self.rules.broken(&row, factor, &mut self.steps).is_none() {
                    best = (gain, value);
                }
            }
            row[factor] = best.1;
            shift(&mut ids, links, old, best.1);
            self.steps += (links.len() as u64 + 1) * (u64::from(size) + 2);
        }
        ids.into_iter().for_each(|id| self.worth[id] = 0);
        Row(row)
    }
}

fn shift(ids: &mut [usize], links: &[(usize, usize)], old: u16, new: u16) {
    let mut at = if old == new { links.len() } else { 0 };
    while at < links.len() {
        let (scope, stride) = links[at];
        ids[scope] = ids[scope] + stride * new as usize - stride * old as usize;
        at += 1;
    }
}
