//! Numbers the valid rows. Factors that constraints connect are one digit, whose values are their
//! valid combinations; every other factor is a digit by itself.

use crate::listing::Listing;
use crate::model::{Expr, Model, Row};

struct Digit {
    factors: Vec<usize>,
    /// The valid combinations in order, end to end.
    values: Vec<u16>,
    count: u64,
}

pub(super) struct Index {
    digits: Vec<Digit>,
    width: usize,
    len: u64,
}

impl Index {
    /// `None` if listing takes more than `steps`, or the rows are too many to number.
    pub(super) fn new(model: &Model, mut steps: u64) -> Option<Self> {
        let sizes = model.sizes();
        let rules = model.rules();
        let scopes: Vec<Vec<usize>> = rules
            .iter()
            .map(|rule| rule.factors().into_iter().map(|factor| factor.index()).listed())
            .listed();
        let mut homes: Vec<usize> = (0..sizes.len()).listed();
        for scope in &scopes {
            let joined: Vec<usize> = scope.iter().map(|&factor| homes[factor]).listed();
            homes.iter_mut().filter(|home| joined.contains(home)).for_each(|home| *home = joined[0]);
        }
        // Each rule is checked as soon as its last factor has a value.
        let mut checks: Vec<Vec<&Expr>> = vec![Vec::new(); sizes.len()];
        for (rule, scope) in rules.iter().zip(&scopes) {
            scope.last().into_iter().for_each(|&last| checks[last].push(rule));
        }

        let mut digits = Vec::new();
        let mut len = 1_u64;
        for home in 0..sizes.len() {
            let factors: Vec<usize> = (0..sizes.len()).filter(|&factor| homes[factor] == home).listed();
            if !factors.is_empty() {
                let digit = Digit::list(factors, &sizes, &checks, &mut steps)?;
                len = len.checked_mul(digit.count).filter(|&len| len < 1 << 62)?;
                digits.push(digit);
            }
        }
        Some(Self { digits, width: sizes.len(), len })
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn row(&self, mut rank: u64) -> Row {
        let mut row = vec![0; self.width];
        let mut at = self.digits.len();
        while at > 0 {
            at -= 1;
            let Digit { factors, values, count } = &self.digits[at];
            let factors = &factors[..];
            let start = (rank % count) as usize * factors.len();
            let mut offset = 0;
            while offset < factors.len() {
                row[factors[offset]] = values[start + offset];
                offset += 1;
            }
            rank /= count;
        }
        Row(row)
    }

    /// The rank of a valid row.
    pub(super) fn rank(&self, row: &Row) -> u64 {
        self.digits.iter().fold(0, |rank, Digit { factors, values, count }| {
            let own: Vec<u16> = factors.iter().map(|&factor| row.0[factor]).listed();
            let mut low = 0;
            let mut high = *count as usize;
            while low < high {
                let middle = (low + high) / 2;
                if values[middle * own.len()..][..own.len()] < own[..] {
                    low = middle + 1
                } else {
                    high = middle
                }
            }
            rank * count + low as u64
        })
    }

    /// A permutation of the ranks. Each step permutes the numbers below a power of two, and a number
    /// that is no rank goes round again.
    pub(super) fn shuffled(&self, mut rank: u64, seed: u64) -> u64 {
        let mask = self.len.next_power_of_two() - 1;
        let shift = mask.count_ones() / 2 + 1;
        loop {
            rank = rank.wrapping_add(seed ^ 0x5851_f42d).wrapping_mul(0x9e37_79b9_7f4a_7c15) & mask;
            rank = (rank ^ (rank >> shift)).wrapping_mul(0xbf58_476d_1ce4_e5b9) & mask;
            rank = (rank ^ (rank >> shift)).wrapping_mul(0x94d0_49bb_1331_11eb) & mask;
            rank ^= rank >> shift;
            if rank < self.len {
                return rank;
            }
        }
    }
}

impl Digit {
    fn list(factors: Vec<usize>, sizes: &[u16], checks: &[Vec<&Expr>], steps: &mut u64) -> Option<Self> {
        let mut row = vec![0; sizes.len()];
        let mut values = Vec::new();
        let mut depth = 0;
        loop {
            let factor = factors[depth];
            if row[factor] == sizes[factor] {
                if depth == 0 {
                    return Some(Self { count: (values.len() / factors.len()) as u64, factors, values });
                }
                row[factor] = 0;
                depth -= 1;
                row[factors[depth]] += 1;
                continue;
            }

            let is_valid = checks[factor].iter().all(|rule| rule.eval(&row));
            *steps = steps.checked_sub(u64::from(factors.len() > 1))?;
            if is_valid && depth + 1 < factors.len() {
                depth += 1;
                continue;
            }
            if is_valid {
                values.extend(factors.iter().map(|&own| row[own]));
            }
            row[factor] += 1;
        }
    }
}
