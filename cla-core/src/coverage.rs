//! The share of the valid interactions, of a few strengths, that some rows hold.

use std::collections::{HashMap, HashSet};
use std::fmt;

use crate::error::Result;
use crate::listing::Listing;
use crate::model::{Cell, Model, Row};
use crate::rng::Rng;
use crate::solver::Solver;
use crate::subsets;

const STRENGTHS: [usize; 3] = [2, 3, 4];
/// With more sets of factors than this at one strength, a sample of them is counted.
const MOST_SCOPES: usize = 500;
const SAMPLED_SCOPES: usize = 150;
/// Solver calls for one strength, after which the sets counted so far stand for the rest.
const MOST_CALLS: usize = 600;
/// Of more combinations of constrained values than this in one set, a sample is put to the solver.
const MOST_COMBINATIONS: usize = 256;
/// Steps of counting for one strength: one for each row in each set.
const MOST_STEPS: usize = 3_000_000;

/// How much of one strength a run covered.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Coverage {
    /// The number of values in an interaction.
    pub strength: usize,
    /// The share of the valid interactions that were in a passing run, from 0 to 1.
    pub share: f64,
    /// Whether the share is from a sample.
    pub estimated: bool,
}

// The share is never NaN.
impl Eq for Coverage {}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let about = if self.estimated { "about " } else { "" };
        write!(f, "{about}{}% of {}-way", (100.0 * self.share + 1e-9).floor(), self.strength)
    }
}

impl Coverage {
    #[doc(hidden)]
    pub const fn new(strength: usize, share: f64, estimated: bool) -> Self {
        Self { strength, share, estimated }
    }

    /// The coverage of every valid row.
    #[doc(hidden)]
    pub fn whole(model: &Model) -> Vec<Self> {
        strengths(model).map(|strength| Self::new(strength, 1.0, false)).listed()
    }

    /// The coverage of valid `rows`, which are known to hold every interaction of `complete` values.
    #[doc(hidden)]
    pub fn of(model: &Model, rows: &[Row], complete: usize) -> Result<Vec<Self>> {
        let mut counter =
            Counter { sizes: model.sizes(), solver: model.solver()?, rows, valid: HashMap::new(), calls: 0 };
        let each = |strength| {
            if strength <= complete { Self::new(strength, 1.0, false) } else { counter.count(strength) }
        };
        Ok(strengths(model).map(each).listed())
    }
}

fn strengths(model: &Model) -> impl Iterator<Item = usize> {
    STRENGTHS.into_iter().filter(|&strength| strength <= model.factors().len())
}

struct Counter<'a> {
    sizes: Vec<u16>,
    solver: Solver,
    rows: &'a [Row],
    /// For sets of constrained factors: their valid combinations, and whether that is an estimate.
    valid: HashMap<Vec<usize>, (f64, bool)>,
    calls: usize,
}

impl Counter<'_> {
    fn count(&mut self, strength: usize) -> Coverage {
        let width = self.sizes.len();
        let mut rng = Rng::new(strength as u64);
        let mut estimated = subsets::count(width, strength) > MOST_SCOPES as u64;
        let mut scopes: Vec<Vec<usize>> = if estimated {
            (0..SAMPLED_SCOPES).map(|_| rng.subset(width, strength)).listed()
        } else {
            subsets::of(width, strength).listed()
        };
        rng.shuffle(&mut scopes);

        let mut covered = 0.0;
        let mut valid = 0.0;
        self.calls = 0;
        for (done, scope) in scopes.iter().enumerate() {
            if done > 0 && (self.calls > MOST_CALLS || done * self.rows.len() > MOST_STEPS) {
                estimated = true;
                break;
            }
            let (bound, free): (Vec<usize>, Vec<usize>) =
                scope.iter().partition(|&&factor| self.solver.is_bound(factor));
            let (combinations, is_estimate) = self.valid_combinations(bound, &mut rng);
            valid += free.iter().fold(combinations, |all, &factor| all * f64::from(self.sizes[factor]));
            covered += self.seen(scope) as f64;
            estimated |= is_estimate;
        }
        Coverage::new(strength, ((covered / valid).min(1.0) * 1e4).floor() / 1e4, estimated)
    }

    fn number(&self, scope: &[usize], row: &[u16]) -> u64 {
        let mut number = 0;
        let mut at = 0;
        while at < scope.len() {
            number = number * self.sizes[scope[at]] as u64 + row[scope[at]] as u64;
            at += 1;
        }
        number
    }

    fn size(&self, scope: &[usize]) -> u64 {
        scope.iter().map(|&factor| u64::from(self.sizes[factor])).product()
    }

    /// The different combinations of these factors in the rows.
    fn seen(&self, scope: &[usize]) -> usize {
        const LARGEST_TABLE: u64 = 1 << 16;
        if self.size(scope) > LARGEST_TABLE {
            return self.rows.iter().map(|row| self.number(scope, &row.0)).collect::<HashSet<_>>().len();
        }
        let mut seen = vec![false; self.size(scope) as usize];
        let seen = &mut seen[..];
        let mut count = 0;
        let mut at = 0;
        while at < self.rows.len() && count < seen.len() {
            let number = self.number(scope, &self.rows[at].0) as usize;
            count += !seen[number] as usize;
            seen[number] = true;
            at += 1;
        }
        count
    }

    fn valid_combinations(&mut self, scope: Vec<usize>, rng: &mut Rng) -> (f64, bool) {
        if let Some(&known) = self.valid.get(&scope) {
            return known;
        }
        let seen: HashSet<u64> = self.rows.iter().map(|row| self.number(&scope, &row.0)).collect();
        let size = self.size(&scope);
        let mut valid = 0;
        let tried = size.min(MOST_COMBINATIONS as u64);
        for draw in 0..tried {
            let mut number = if tried == size { draw } else { rng.bits() % size };
            if seen.contains(&number) {
                valid += 1;
                continue;
            }
            let mut cells = Vec::new();
            for &factor in scope.iter().rev() {
                cells.push(Cell::new(factor, (number % u64::from(self.sizes[factor])) as usize));
                number /= u64::from(self.sizes[factor]);
            }
            self.calls += 1;
            valid += u64::from(self.solver.allows_with(&cells, &[]));
        }
        let count = (valid as f64 * size as f64 / tried as f64).max(seen.len() as f64);
        *self.valid.entry(scope).or_insert((count, tried < size))
    }
}
