//! Chooses valid rows. Most candidates are valid or can be mended by hand; the solver settles the rest.

use std::collections::HashMap;

use super::evidence::View;
use super::region::Region;
use crate::count::Census;
use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Cell, Expr, FactorId, Model, Row, ValueId};
use crate::rng::Rng;
use crate::solver::{Lit, Solver};

/// Tries at random, before the solver is asked.
const ATTEMPTS: usize = 8;
/// The rows from which a share is estimated, where it cannot be counted. They put it within about 6 points.
const ESTIMATE: usize = 256;

pub(super) struct Chooser<'m> {
    pub(super) model: &'m Model,
    pub(super) sizes: Vec<u16>,
    pub(super) solver: Solver,
    pub(super) rng: Rng,
    /// A negative value hides what the rest of its row does, so a row has one only if it is asked for.
    negatives: Vec<Cell>,
    /// For each factor, whether a constraint names it.
    constrained: Vec<bool>,
    regions: HashMap<Region, Lit>,
    witness: Row,
    /// Made when it is first needed, which a green run never does.
    census: Option<Option<Census>>,
    /// The rows that estimates are made from, once one has been needed.
    drawn: Vec<Row>,
    /// Set whenever a share could not be counted.
    pub(super) has_estimated: bool,
}

impl<'m> Chooser<'m> {
    pub(super) fn new(model: &'m Model) -> Result<Self> {
        let solver = model.solver()?;
        Ok(Self {
            model,
            constrained: (0..model.factors().len()).map(|factor| solver.is_bound(factor)).listed(),
            sizes: model.sizes(),
            solver,
            rng: Rng::new(0),
            negatives: model.cells().filter(|&cell| model.is_negative(cell)).listed(),
            regions: HashMap::new(),
            witness: Row(vec![0; model.factors().len()]),
            census: None,
            drawn: Vec::new(),
            has_estimated: false,
        })
    }

    pub(super) fn is_constrained(&self, factor: usize) -> bool {
        self.constrained[factor]
    }

    pub(super) fn any_row(&mut self) -> Row {
        Region::default().draw(&self.sizes, &mut self.rng)
    }

    /// The values of the factors that `region` leaves free, but for negative ones.
    pub(super) fn free_values(&self, region: &Region) -> Vec<Cell> {
        let is_free =
            |cell: &Cell| region.term(cell.factor.into()).is_none() && !self.negatives.contains(cell);
        self.model.cells().filter(is_free).listed()
    }

    fn unwanted_negatives(&self, inside: &Region) -> Vec<Cell> {
        let is_asked = |cell: &Cell| inside.term(cell.factor.into()).is_some_and(|term| term.has(cell.value));
        self.negatives.iter().copied().filter(|cell| !is_asked(cell)).listed()
    }

    /// Assumptions for a row that is `inside` one region, and outside each of `avoided`.
    pub(super) fn assumptions(&mut self, inside: &Region, avoided: &[Region]) -> Vec<Lit> {
        let mut lits = Vec::new();
        for cell in [inside.outside(&self.sizes), self.unwanted_negatives(inside)].concat() {
            lits.push(!self.solver.lit(cell));
        }
        for region in avoided {
            if !self.regions.contains_key(region) {
                let lit = self.solver.satisfying(&region.condition()).expect("a region has no arithmetic");
                self.regions.insert(region.clone(), lit);
            }
            lits.push(!self.regions[region]);
        }
        lits
    }

    pub(super) fn suits(&self, row: &Row, inside: &Region, avoided: &[Region]) -> bool {
        !avoided.iter().any(|region| region.holds(row))
            && !self.unwanted_negatives(inside).iter().any(|cell| cell.is_in(&row.0))
            && self.model.constraints().iter().all(|constraint| constraint.holds(row))
            && self.negatives.iter().filter(|cell| cell.is_in(&row.0)).count() <= 1
    }

    /// `candidate`, with the first allowed value wherever it is not `inside`.
    fn moved(candidate: &Row, inside: &Region) -> Row {
        let mut row = candidate.clone();
        for term in &inside.terms {
            if !term.has(row.0[term.factor]) {
                row.0[term.factor] = term.values[0];
            }
        }
        row
    }

    /// `candidate`, with a few values changed at random to leave the regions that it is in.
    fn mended(&mut self, candidate: &Row, inside: &Region, avoided: &[Region]) -> Option<Row> {
        let mut row = Self::moved(candidate, inside);
        for _ in 0..ATTEMPTS + avoided.len() {
            let Some(region) = avoided.iter().find(|region| region.holds(&row)) else { break };
            let mut exits = region.outside(&self.sizes);
            exits.retain(|cell| inside.term(cell.factor.into()).is_none_or(|term| term.has(cell.value)));
            let exit = exits.get(self.rng.below(exits.len()))?;
            row.0[exit.factor as usize] = exit.value;
        }
        self.suits(&row, inside, avoided).then_some(row)
    }

    /// The valid row, `inside` and not `avoided`, in which the earliest factors keep their values. It is
    /// the same each time.
    pub(super) fn nearest(&mut self, candidate: &Row, inside: &Region, avoided: &[Region]) -> Option<Row> {
        self.solved(&Self::moved(candidate, inside), inside, avoided, 0)
    }

    fn solved(&mut self, candidate: &Row, inside: &Region, avoided: &[Region], first: usize) -> Option<Row> {
        if self.suits(candidate, inside, avoided) {
            return Some(candidate.clone());
        }
        let assumptions = self.assumptions(inside, avoided);
        self.solver.nearest(&[], &assumptions, &candidate.0, first)
    }

    /// A valid row, `inside` and not `avoided`, that is much like `candidate`.
    pub(super) fn like(&mut self, candidate: &Row, inside: &Region, avoided: &[Region]) -> Option<Row> {
        let first = self.rng.below(self.sizes.len());
        self.mended(candidate, inside, avoided)
            .or_else(|| self.solved(&Self::moved(candidate, inside), inside, avoided, first))
    }

    /// As [`Self::like`], for a row that has not been run. `None` only if there is none.
    pub(super) fn new_like(
        &mut self,
        view: &View<'_>,
        candidate: &Row,
        inside: &Region,
        avoided: &[Region],
    ) -> Option<Row> {
        let mut candidate = candidate.clone();
        for _ in 0..ATTEMPTS {
            let row = self.like(&candidate, inside, avoided)?;
            if !view.has_run(&row) {
                return Some(row);
            }
            candidate = inside.draw(&self.sizes, &mut self.rng);
        }
        let tried = view.inside(inside).iter().map(|run| view.row(run)).listed();
        let assumptions = self.assumptions(inside, avoided);
        self.solver.other_than(&tried, &assumptions)
    }

    pub(super) fn new_row(&mut self, view: &View<'_>, inside: &Region, avoided: &[Region]) -> Option<Row> {
        let candidate = inside.draw(&self.sizes, &mut self.rng);
        self.new_like(view, &candidate, inside, avoided)
    }

    /// Whether some valid row is `inside` and not `avoided`.
    pub(super) fn allows(&mut self, inside: &Region, avoided: &[Region]) -> bool {
        if avoided.iter().any(|region| region.contains(inside)) {
            return false;
        }
        let is_unbound = inside.terms.iter().all(|term| !self.solver.is_bound(term.factor));
        if is_unbound && avoided.is_empty() && self.negatives.is_empty() {
            return true;
        }
        // The last row that was found is often an answer again, and costs far less to check.
        let candidate = self.witness.clone();
        let rng = std::mem::replace(&mut self.rng, Rng::new(0));
        let mended = self.mended(&candidate, inside, avoided);
        self.rng = rng;
        if let Some(row) = mended {
            self.witness = row;
            return true;
        }
        let assumptions = self.assumptions(inside, avoided);
        self.solver.allows(&assumptions)
    }

    fn census(&mut self) -> Option<&mut Census> {
        self.census.get_or_insert_with(|| Census::new(self.model)).as_mut()
    }

    /// The share of the valid rows that are `inside` and not `avoided`.
    pub(super) fn share(&mut self, inside: &Region, avoided: &[Region]) -> f64 {
        let avoided_rows = Expr::Any(avoided.iter().map(Region::condition).listed());
        let condition = Expr::All(vec![inside.condition(), !avoided_rows]);
        if let Some(share) = self.census().and_then(|census| census.share(&condition)) {
            return share;
        }
        self.has_estimated = true;
        if self.drawn.is_empty() {
            self.drawn = self.sample(&Region::default(), ESTIMATE);
        }
        // A region that no drawn row is in still has its place among others by its size.
        let held = self.drawn.iter().filter(|row| condition.holds(row)).count() as f64;
        (held + inside.volume(&self.sizes)) / (self.drawn.len() + 1) as f64
    }

    /// Up to `count` different valid rows of a region, each as likely as any other. They follow from the region
    /// alone, so no choice of ours can bias them, and a larger sample starts with a smaller one.
    pub(super) fn sample(&mut self, region: &Region, count: usize) -> Vec<Row> {
        let seed = crate::checksum::checksum(format!("{region:?}").as_bytes());
        let mut parts = vec![region.condition()];
        for cell in self.unwanted_negatives(region) {
            parts.push(!Expr::is(FactorId(cell.factor), ValueId(cell.value)));
        }
        let drawn = self.census().and_then(|census| census.draws(&Expr::All(parts), count, seed));
        let mut rows = drawn.unwrap_or_else(|| self.mended_draws(region, count, Rng::new(seed)));
        let mut seen = std::collections::HashSet::new();
        rows.retain(|row| seen.insert(row.clone()));
        rows
    }

    /// For a model that cannot be counted. The draws are even only where many rows are valid.
    fn mended_draws(&mut self, region: &Region, count: usize, mut rng: Rng) -> Vec<Row> {
        let mut rows = Vec::new();
        for _ in 0..count {
            let mut candidate = region.draw(&self.sizes, &mut rng);
            for _ in 0..ATTEMPTS {
                if self.suits(&candidate, region, &[]) {
                    break;
                }
                candidate = region.draw(&self.sizes, &mut rng);
            }
            rows.extend(self.solved(&candidate, region, &[], rng.below(self.sizes.len())));
        }
        rows
    }
}
