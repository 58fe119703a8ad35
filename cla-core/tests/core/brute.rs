//! The paper's definitions, by listing everything. Shares no logic with the crate.

use std::collections::BTreeSet;

use cla_core::{FactorId, Goal, Interaction, Model, Row};

/// One of the four kinds of CLA.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    pub d: usize,
    pub t: usize,
    pub exact_d: bool,
    pub exact_t: bool,
}

impl Kind {
    pub fn at_most(d: usize, t: usize) -> Self {
        Self { d, t, exact_d: false, exact_t: false }
    }

    pub fn all(d: usize, t: usize) -> [Self; 4] {
        [(false, false), (false, true), (true, false), (true, true)].map(|(exact_d, exact_t)| Self {
            d,
            t,
            exact_d,
            exact_t,
        })
    }

    pub fn goal(self) -> Goal {
        Goal::locating(self.t).faults(self.d).exact_d(self.exact_d).exact_t(self.exact_t)
    }
}

pub fn all_rows(model: &Model) -> Vec<Row> {
    let mut rows = vec![Vec::new()];
    for factor in model.factors() {
        let extend = |row: &Vec<usize>| {
            (0..factor.values().len()).map(|value| [&row[..], &[value]].concat()).collect::<Vec<_>>()
        };
        rows = rows.iter().flat_map(extend).collect();
    }
    rows.into_iter().map(Row::from_indices).collect()
}

pub fn valid_rows(model: &Model) -> Vec<Row> {
    all_rows(model).into_iter().filter(|row| model.is_valid(row)).collect()
}

pub fn subsets<T: Clone>(items: &[T], size: usize) -> Vec<Vec<T>> {
    if size == 0 {
        return vec![Vec::new()];
    }
    let with = |at: usize| {
        subsets(&items[at + 1..], size - 1).into_iter().map(move |rest| [&items[at..=at], &rest].concat())
    };
    (0..items.len()).flat_map(with).collect()
}

/// The interactions of strength `t` that `rows` cover.
pub fn interactions(rows: &[Row], t: usize) -> Vec<Interaction> {
    let values = |row: &Row| {
        (0..row.indices().len()).map(FactorId::new).map(|id| (id, row.value(id))).collect::<Vec<_>>()
    };
    let all: BTreeSet<_> =
        rows.iter().flat_map(|row| subsets(&values(row), t)).map(Interaction::new).collect();
    all.into_iter().collect()
}

pub fn is_within(inner: &Interaction, outer: &Interaction) -> bool {
    inner.iter().all(|value| outer.iter().any(|other| other == value))
}

/// The independent sets of valid interactions that a kind of CLA speaks of.
pub fn sets(model: &Model, kind: Kind) -> Vec<Vec<Interaction>> {
    let valid = valid_rows(model);
    let members: Vec<_> =
        (if kind.exact_t { kind.t } else { 0 }..=kind.t).flat_map(|t| interactions(&valid, t)).collect();
    let sets = (if kind.exact_d { kind.d } else { 0 }..=kind.d).flat_map(|d| subsets(&members, d));
    sets.filter(|set| !set.iter().any(|a| set.iter().any(|b| a != b && is_within(a, b)))).collect()
}

/// The paper's ρ.
pub fn rho(rows: &[Row], set: &[Interaction]) -> Vec<bool> {
    rows.iter().map(|row| set.iter().any(|interaction| row.covers(interaction))).collect()
}

/// Two sets are distinguishable when some array of valid rows, and so that of them all, separates them.
pub fn is_cla(model: &Model, rows: &[Row], kind: Kind) -> bool {
    let valid = valid_rows(model);
    let pairs: BTreeSet<_> = sets(model, kind).iter().map(|set| (rho(rows, set), rho(&valid, set))).collect();
    let on_array: BTreeSet<_> = pairs.iter().map(|(on_array, _)| on_array).collect();
    rows.iter().all(|row| valid.contains(row)) && on_array.len() == pairs.len()
}

/// A locating array with no exemptions.
pub fn is_la(model: &Model, rows: &[Row], kind: Kind) -> bool {
    let sets = sets(model, kind);
    rows.iter().all(|row| model.is_valid(row))
        && sets.iter().map(|set| rho(rows, set)).collect::<BTreeSet<_>>().len() == sets.len()
}

pub fn is_cca(model: &Model, rows: &[Row], t: usize) -> bool {
    rows.iter().all(|row| model.is_valid(row)) && interactions(rows, t) == interactions(&valid_rows(model), t)
}

/// The sets of a kind that no valid row separates from `set`, itself included, sorted.
pub fn class(model: &Model, kind: Kind, set: &[Interaction]) -> Vec<Vec<Interaction>> {
    let valid = valid_rows(model);
    let mut class: Vec<_> =
        sets(model, kind).into_iter().filter(|other| rho(&valid, other) == rho(&valid, set)).collect();
    class.sort();
    class
}
