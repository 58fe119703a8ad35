//! More valid rows than an array has: a number of them, well spread, or all.

mod spread;

use std::collections::HashSet;

use spread::Spread;

use crate::count::{Census, Index};
use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::model::{Expr, Model, Row};

/// Where rows cannot be numbered, this many repeats in a row mean that few others are left.
const REPEATS: usize = 2_000;

/// How much to explore.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    /// Up to this many rows.
    Runs(u64),
    /// Every valid row.
    All,
}

impl std::str::FromStr for Extent {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        match text.trim().replace('_', "").parse() {
            Ok(runs) => Ok(Self::Runs(runs)),
            Err(_) if text.trim().eq_ignore_ascii_case("all") => Ok(Self::All),
            Err(_) => Err(format!("`{text}` is neither a number of runs nor `all`")),
        }
    }
}

/// What to explore, after which array.
#[derive(Clone, Copy)]
pub struct ExploreRequest<'a> {
    /// The rows that are run anyway.
    pub array: &'a [Row],
    /// The strength that they cover.
    pub t: usize,
    /// How much to add.
    pub extent: Extent,
    /// Another seed gives other rows.
    pub seed: u64,
    /// More runs than this are refused.
    pub limit: u64,
}

/// A sequence of different valid rows, none of them in the array, and the same on every machine.
/// The first are chosen for the interactions that they add. The rest are computed from their number.
pub struct Exploration {
    listed: Vec<Row>,
    index: Option<Index>,
    /// The ranks of the array's rows and the listed ones, in order.
    taken: Vec<u64>,
    len: u64,
    is_whole: bool,
    seed: u64,
}

impl Exploration {
    /// The sequence for a request.
    ///
    /// # Errors
    ///
    /// If it would be longer than the request's limit.
    pub fn new(model: &Model, request: ExploreRequest<'_>) -> Result<Self> {
        let ExploreRequest { array, extent, seed, limit, .. } = request;
        let asked = if let Extent::Runs(runs) = extent { runs } else { u64::MAX };
        let census = Census::new(model);
        let index = census.as_ref().and_then(Index::new);
        let known: HashSet<&Row> = array.iter().filter(|row| model.is_valid(row)).collect();
        let others = index.as_ref().map(|index| index.len() - known.len() as u64);
        let len = asked.min(others.unwrap_or(u64::MAX));
        if len > limit {
            return Err(too_many(model, extent, index.as_ref(), limit));
        }

        let mut exploration =
            Self { listed: Vec::new(), index, taken: Vec::new(), len, is_whole: others == Some(len), seed };
        if !exploration.is_whole {
            exploration.list(model, census.as_ref(), request)?;
        }
        if let Some(index) = &exploration.index {
            exploration.taken =
                known.into_iter().chain(&exploration.listed).map(|row| index.rank(row)).listed();
            crate::order::sort(&mut exploration.taken);
        }
        Ok(exploration)
    }

    fn list(&mut self, model: &Model, census: Option<&Census>, request: ExploreRequest<'_>) -> Result<()> {
        let sizes = model.sizes();
        let rules = model.rules();
        let rules = crate::generate::RowClauses::new(&sizes, &rules);
        let mut spread = Spread::new(model, &sizes, &rules, request, self.len)?;
        let mut seen: HashSet<Row> = request.array.iter().cloned().collect();
        let mut repeats = 0;
        while (self.listed.len() as u64) < self.len && repeats < REPEATS {
            let row = match (&self.index, spread.is_spent() || repeats > 0) {
                (Some(_), true) => break,
                (None, true) => spread.any_row(census),
                (_, false) => spread.next_row(census),
            };
            repeats = if seen.insert(row.clone()) { 0 } else { repeats + 1 };
            self.listed.extend((repeats == 0).then_some(row));
        }
        if self.index.is_none() {
            self.len = self.listed.len() as u64;
        }
        Ok(())
    }

    /// The number of rows.
    pub fn runs(&self) -> u64 {
        self.len
    }

    /// Whether these and the array are every valid row.
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    /// The rows of one of several shares, each with its number in the whole sequence.
    pub fn share(&self, share: usize, shares: usize) -> impl Iterator<Item = (u64, Row)> + '_ {
        // The number of the next row that is not listed, and how many ranks have been drawn.
        let mut next = self.listed.len() as u64;
        let mut drawn = 0;
        (share as u64..self.len).step_by(shares).map(move |number| {
            let Some(index) = self.index.as_ref().filter(|_| number >= self.listed.len() as u64) else {
                return (number, self.listed[number as usize].clone());
            };
            if self.is_whole {
                return (number, index.row(self.untaken(number)));
            }
            loop {
                let rank = index.shuffled(drawn, self.seed);
                drawn += 1;
                next += u64::from(self.taken.binary_search(&rank).is_err());
                if next > number {
                    return (number, index.row(rank));
                }
            }
        })
    }

    /// The rank that has `before` ranks below it that are not taken.
    fn untaken(&self, before: u64) -> u64 {
        let mut low = 0;
        let mut high = self.taken.len();
        while low < high {
            let middle = (low + high) / 2;
            if self.taken[middle] - middle as u64 <= before { low = middle + 1 } else { high = middle }
        }
        before + low as u64
    }
}

/// Up to `count` valid rows that satisfy a condition, well spread.
pub(crate) fn some_rows(model: &Model, condition: &Expr, count: u64, seed: u64) -> Vec<Row> {
    let mut model = model.clone();
    let request = ExploreRequest { array: &[], t: 0, extent: Extent::Runs(count), seed, limit: count };
    let exploration = model
        .add_constraint(condition.clone())
        .and_then(|()| model.check_consistent())
        .and_then(|()| Exploration::new(&model, request));
    exploration.map_or(Vec::new(), |exploration| exploration.share(0, 1).map(|(_, row)| row).listed())
}

fn too_many(model: &Model, extent: Extent, index: Option<&Index>, limit: u64) -> Error {
    let product: f64 = model.sizes().into_iter().map(f64::from).product();
    let product = if product < 1e15 { format!("{product:.0}") } else { format!("{product:.1e}") };
    let problem = match (extent, index) {
        (Extent::Runs(runs), _) => format!("{runs} runs are too many to explore"),
        (Extent::All, Some(index)) => {
            format!("{} valid configurations are too many to explore them all", index.len())
        }
        (Extent::All, None) if model.constraints().is_empty() => {
            format!("{product} configurations are too many to explore them all")
        }
        (Extent::All, None) => {
            format!("{product} configurations, less the invalid ones, are too many to list them all")
        }
    };
    Error::limit(format!("{problem}; give a number of runs, up to {limit}"))
}
