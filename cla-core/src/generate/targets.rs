//! What an array must tell apart: single interactions, or sets of them.
//!
//! The inner loops of the search index slices in `while` loops. Users' builds run this code
//! unoptimised, where that is several times faster than iterators.

use super::table::{Demands, SignatureTable};
use crate::interactions::{Sets, Space};
use crate::listing::Listing;
use crate::model::{Cell, Interaction, holds};

/// A row before and after a move, with the factors in which they differ.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    pub(super) old: &'a [u16],
    pub(super) new: &'a [u16],
    pub(super) factors: &'a [u16],
    pub(super) key: u64,
}

pub(super) trait Targets: Sync {
    fn len(&self) -> usize;

    fn demands(&self) -> Demands;

    /// The number of interactions in a target. A row covers the target if it covers one of them.
    fn members(&self, id: u32) -> usize;

    fn member(&self, id: u32, index: usize) -> &[Cell];

    fn covers(&self, id: u32, row: &[u16]) -> bool;

    /// Replaces `ids` with the targets that `row` covers.
    fn in_row(&self, row: &[u16], ids: &mut Vec<u32>);

    /// Replaces `ids` with the targets that the row covers before the change or after it, not both.
    fn toggled(&self, change: Change<'_>, ids: &mut Vec<u32>);

    /// The cost of the conflicts that a change would make, and the steps that it took to find out.
    /// It may stop counting once the cost is above `limit`.
    fn damage(
        &self,
        table: &SignatureTable,
        change: Change<'_>,
        limit: i64,
        scratch: &mut Vec<u32>,
    ) -> (i64, u64);

    fn interactions(&self, id: u32) -> Vec<Interaction> {
        (0..self.members(id)).map(|index| Interaction(self.member(id, index).to_vec())).listed()
    }
}

/// The total risk of toggling `ids`, or some amount above `limit`; and how many were looked at.
pub(super) fn total_risk(table: &SignatureTable, ids: &[u32], key: u64, limit: i64) -> (i64, u64) {
    let mut at = 0;
    let mut total = 0;
    while at < ids.len() && total <= limit {
        total += table.risk(ids[at], key) as i64;
        at += 1;
    }
    (total, at as u64)
}

/// Each interaction of a space is a target.
pub(super) struct Singles {
    pub(super) space: Space,
    distinct: bool,
    /// `space.width` cells for each interaction. A shorter one repeats its last.
    cells: Box<[Cell]>,
    /// By factor, a record for each scope that has it: the scope's first interaction, the factor's
    /// stride, then each other factor and its stride. A shorter scope is padded with stride 0.
    links: Box<[Box<[u32]>]>,
    record: usize,
}

impl Singles {
    pub(super) fn new(space: Space, distinct: bool) -> Self {
        let width = space.width;
        let mut cells = Vec::with_capacity(space.len() * width);
        space.each(|_, interaction| {
            cells.extend_from_slice(interaction);
            (interaction.len()..width).for_each(|_| cells.push(interaction[interaction.len() - 1]));
        });
        let record = 2 * width.max(2);
        let mut links = vec![Vec::new(); space.sizes.len()];
        let mut strided = Vec::new();
        for scope in space.scopes() {
            let mut stride = space.ids(scope).len() as u32;
            strided.clear();
            for &factor in space.factors(scope) {
                stride /= u32::from(space.sizes[factor as usize]);
                strided.push([u32::from(factor), stride]);
            }
            for &[factor, stride] in &strided {
                let list = &mut links[factor as usize];
                let end = list.len() + record;
                list.extend_from_slice(&[space.ids(scope).start as u32, stride]);
                strided
                    .iter()
                    .filter(|other| other[0] != factor)
                    .for_each(|other| list.extend_from_slice(other));
                while list.len() < end {
                    list.extend_from_slice(&[factor, 0]);
                }
            }
        }
        Self {
            space,
            distinct,
            cells: cells.into(),
            links: links.into_iter().map(Vec::into).collect(),
            record,
        }
    }
}

impl Targets for Singles {
    fn len(&self) -> usize {
        self.space.len()
    }

    fn demands(&self) -> Demands {
        Demands { covered: true, distinct: self.distinct }
    }

    fn members(&self, _: u32) -> usize {
        1
    }

    fn member(&self, id: u32, _: usize) -> &[Cell] {
        let start = id as usize * self.space.width;
        let mut end = start + self.space.width;
        while end > start + 1 && self.cells[end - 1].factor == self.cells[end - 2].factor {
            end -= 1;
        }
        &self.cells[start..end]
    }

    fn covers(&self, id: u32, row: &[u16]) -> bool {
        let mut at = id as usize * self.space.width;
        let end = at + self.space.width;
        while at < end && row[self.cells[at].factor as usize] == self.cells[at].value {
            at += 1;
        }
        at == end
    }

    fn in_row(&self, row: &[u16], ids: &mut Vec<u32>) {
        self.space.in_row(row, ids);
    }

    fn toggled(&self, Change { old, new, factors, .. }: Change<'_>, ids: &mut Vec<u32>) {
        ids.clear();
        for (done, &factor) in factors.iter().enumerate() {
            let links = &*self.links[factor as usize];
            let factor = factor as usize;
            let mut at = 0;
            while at < links.len() {
                let mut before = links[at] + links[at + 1] * old[factor] as u32;
                let mut after = links[at] + links[at + 1] * new[factor] as u32;
                let end = at + self.record;
                let mut seen = false;
                at += 2;
                while at < end {
                    let other = links[at] as usize;
                    before += links[at + 1] * old[other] as u32;
                    after += links[at + 1] * new[other] as u32;
                    seen |= old[other] != new[other] && factors[..done].contains(&(other as u16));
                    at += 2;
                }
                if !seen {
                    ids.push(before);
                    ids.push(after);
                }
            }
        }
    }

    fn damage(
        &self,
        table: &SignatureTable,
        change: Change<'_>,
        limit: i64,
        scratch: &mut Vec<u32>,
    ) -> (i64, u64) {
        let Change { old, new, factors, key } = change;
        if factors.len() != 1 {
            self.toggled(change, scratch);
            let (total, steps) = total_risk(table, scratch, key, limit);
            return (total, steps + scratch.len() as u64 / 2);
        }
        // Most moves change one value and are given up early, so their targets are not listed first.
        let factor = factors[0] as usize;
        let links = &*self.links[factor];
        let before = old[factor] as u32;
        let after = new[factor] as u32;
        let mut at = 0;
        let mut total = 0;
        while at < links.len() && total <= limit {
            let stride = links[at + 1];
            let mut base = links[at] + links[at + 3] * old[links[at + 2] as usize] as u32;
            let end = at + self.record;
            at += 4;
            while at < end {
                base += links[at + 1] * old[links[at] as usize] as u32;
                at += 2;
            }
            total +=
                (table.risk(base + stride * before, key) + table.risk(base + stride * after, key)) as i64;
        }
        (total, (2 * at / self.record) as u64)
    }
}

/// Each set of interactions is a target. The empty set is one like any other, which makes
/// "covered" a special case of "distinct".
pub(super) struct Unions {
    sets: Sets,
    /// By interaction: the sets that it is in.
    within: Vec<Vec<u32>>,
}

impl Unions {
    pub(super) fn new(sets: Sets) -> Self {
        let mut within = vec![Vec::new(); sets.interactions.len()];
        for set in 0..sets.len() {
            sets.members(set).iter().for_each(|&member| within[member as usize].push(set as u32));
        }
        Self { sets, within }
    }

    /// Calls `visit` with each set that gains or loses the row, until it returns false. With no
    /// `old` row, those are the sets that `new` covers.
    fn each_toggled(&self, old: Option<&[u16]>, new: &[u16], mut visit: impl FnMut(u32) -> bool) {
        const BOTH: u8 = 3;
        let state = |interaction: &Interaction| {
            u8::from(old.is_some_and(|old| holds(old, &interaction.0)))
                | u8::from(holds(new, &interaction.0)) << 1
        };
        let states: Box<[u8]> = self.sets.interactions.iter().map(state).collect();
        for (interaction, &its_state) in
            states.iter().enumerate().filter(|&(_, &state)| state != 0 && state != BOTH)
        {
            for &set in &self.within[interaction] {
                let members = self.sets.members(set as usize);
                // The set is visited once, for the first of its members that the row covers.
                let mut at = 0;
                while at < members.len() {
                    let member = members[at] as usize;
                    let state = states[members[at] as usize];
                    if state != 0 && (state != its_state || member < interaction) {
                        break;
                    }
                    at += 1;
                }
                if at == members.len() && !visit(set) {
                    return;
                }
            }
        }
    }

    fn collect(&self, old: Option<&[u16]>, new: &[u16], ids: &mut Vec<u32>) {
        ids.clear();
        self.each_toggled(old, new, |set| {
            ids.push(set);
            true
        });
    }
}

impl Targets for Unions {
    fn len(&self) -> usize {
        self.sets.len()
    }

    fn demands(&self) -> Demands {
        Demands { covered: false, distinct: true }
    }

    fn members(&self, id: u32) -> usize {
        self.sets.members(id as usize).len()
    }

    fn member(&self, id: u32, index: usize) -> &[Cell] {
        &self.sets.interactions[self.sets.members(id as usize)[index] as usize].0
    }

    fn covers(&self, id: u32, row: &[u16]) -> bool {
        (0..self.members(id)).any(|index| holds(row, self.member(id, index)))
    }

    fn in_row(&self, row: &[u16], ids: &mut Vec<u32>) {
        self.collect(None, row, ids);
    }

    fn toggled(&self, change: Change<'_>, ids: &mut Vec<u32>) {
        self.collect(Some(change.old), change.new, ids);
    }

    fn damage(&self, table: &SignatureTable, change: Change<'_>, limit: i64, _: &mut Vec<u32>) -> (i64, u64) {
        let mut total = 0;
        let mut steps = self.within.len() as u64;
        self.each_toggled(Some(change.old), change.new, |set| {
            total += table.risk(set, change.key) as i64;
            steps += 2;
            total <= limit
        });
        (total, steps)
    }
}
