//! Chooses valid rows, at random where there is a choice.

use std::collections::HashMap;

use super::region::Region;
use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Cell, Expr, Interaction, Row};
use crate::rng::Rng;
use crate::solver::{Lit, Part, Solver};

pub(super) struct Chooser {
    pub(super) solver: Solver,
    pub(super) rng: Rng,
    pub(super) sizes: Vec<u16>,
    rules: Vec<Expr>,
    regions: HashMap<Region, Lit>,
}

impl Chooser {
    pub(super) fn new(part: &Part<'_>) -> Result<Self> {
        let (sizes, rules) = (part.sizes.clone(), part.rules.clone());
        Ok(Self { solver: part.solver()?, rng: Rng::new(0), sizes, rules, regions: HashMap::new() })
    }

    /// Assumptions for a row that has none of `interactions`.
    pub(super) fn avoiding<'i>(
        &mut self,
        interactions: impl IntoIterator<Item = &'i Interaction>,
    ) -> Vec<Lit> {
        interactions.into_iter().map(|own| self.solver.avoiding(own)).listed()
    }

    /// The assumption for a row outside `region`.
    pub(super) fn leaving(&mut self, region: &Region) -> Lit {
        if !self.regions.contains_key(region) {
            let inside = self.solver.satisfying(&region.condition()).expect("a region has no arithmetic");
            self.regions.insert(region.clone(), inside);
        }
        !self.regions[region]
    }

    pub(super) fn is_valid(&self, row: &Row) -> bool {
        self.rules.iter().all(|rule| rule.holds(row))
    }

    pub(super) fn any_values(&mut self) -> Vec<u16> {
        self.sizes.iter().map(|&size| self.rng.below(size as usize) as u16).listed()
    }

    /// A valid row that has `cells`, satisfies `assumptions`, and is otherwise much like `wish`.
    pub(super) fn like(&mut self, wish: &[u16], cells: &[Cell], assumptions: &[Lit]) -> Option<Row> {
        let first = self.rng.below(self.sizes.len());
        self.solver.nearest(cells, assumptions, wish, first)
    }
}
