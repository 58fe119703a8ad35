//! Local search at a fixed number of rows.
//!
//! A step picks a conflict, scores the ways to end it by changing one row, and takes the best. Values
//! that just changed are tabu. A conflict that cannot be ended for free gains weight, so the search
//! leaves local minima and learns which targets are hard.

use super::draft::Draft;
use super::shrink::{Effort, ShrinkSteps, Shrinker};
use super::table::{Conflict, NONE};
use super::targets::{Change, Targets};
use super::watch::{Phase, StopCheck};
use crate::model::Cell;
use crate::rng::Rng;

// Tuned on the public benchmark models and on random ones; sizes change little around these values.
/// Conflicts whose end a move gets credit for.
const CONFLICTS: usize = 48;
/// Moves scored in one step.
const MOVES: usize = 80;
/// One step in this many also tries moves that rewrite several values.
const FAR_EVERY: usize = 20;
/// A changed value is tabu for 1 to this many steps.
const TENURE: usize = 3;
/// The weight that a target starts at; a conflict that stays adds 1.
const BASE_WEIGHT: u32 = 3;
/// After this many additions, a quarter of the added weight is forgotten.
const FORGET_EVERY: u64 = 3_000;

/// The searches of a thorough run. Each has its own table, so the largest models get fewer.
const LANES: usize = 8;
const TARGETS_IN_ALL_LANES: usize = 16_000_000;

pub(super) fn budget(effort: Effort, targets: usize) -> ShrinkSteps {
    let lanes = (TARGETS_IN_ALL_LANES / (targets + 1)).clamp(2, LANES);
    let targets = targets as u64;
    let quick =
        (1_500 * targets).clamp(250_000, (6_000_000 + 1_000 * targets).min(100_000_000)) + 10 * targets;
    let normal = (100_000 * targets).min(50_000_000 + 8_000 * targets).min(300_000_000) + 40 * targets;
    ShrinkSteps {
        alone: if effort == Effort::Quick { quick } else { normal },
        lanes: if effort == Effort::Thorough { lanes } else { 0 },
        in_each_lane: (400_000 * targets).min(700_000_000),
    }
}

pub(super) struct LocatingSearch<'a, T> {
    draft: Draft<'a, T>,
    conflicts: Vec<Conflict>,
    /// For each conflict, a bit for each of its factors, modulo 64.
    masks: Vec<u64>,
    /// By cell: the step from which it may change again.
    free_at: Box<[u64]>,
    step: u64,
    changed: Box<[u16]>,
    best: Best,
    /// The targets whose weight is above 1.
    heavy: Vec<u32>,
    bumps: u64,
}

#[derive(Clone)]
struct Best {
    index: usize,
    row: Box<[u16]>,
    delta: i64,
    tried: usize,
}

const NO_MOVE: i64 = i64::MAX / 2;

impl<T> Clone for LocatingSearch<'_, T> {
    fn clone(&self) -> Self {
        Self {
            draft: self.draft.clone(),
            conflicts: Vec::new(),
            masks: Vec::new(),
            free_at: self.free_at.clone(),
            changed: self.changed.clone(),
            best: self.best.clone(),
            heavy: self.heavy.clone(),
            ..*self
        }
    }
}

impl<'a, T: Targets> LocatingSearch<'a, T> {
    pub(super) fn new(mut draft: Draft<'a, T>) -> Self {
        let blank: Box<[u16]> = vec![0; draft.sizes.len()].into();
        let best = Best { index: 0, row: blank.clone(), delta: NO_MOVE, tried: 0 };
        let free_at = vec![0; draft.cells.len()].into();
        draft.table.items.iter_mut().for_each(|item| item.weight *= BASE_WEIGHT);
        Self {
            draft,
            conflicts: Vec::new(),
            masks: Vec::new(),
            free_at,
            step: 0,
            changed: blank,
            best,
            heavy: Vec::new(),
            bumps: 0,
        }
    }

    fn take_step(&mut self) {
        self.step += 1;
        self.draft.editor.work += 20 + 6 * self.conflicts.len() as u64;
        self.masks.clear();
        for at in 0..self.conflicts.len() {
            let Conflict { target, other } = self.conflicts[at];
            self.masks.push(self.mask(target) | if other == NONE { 0 } else { self.mask(other) });
        }
        let conflict = self.conflicts[self.draft.editor.rng.below(self.conflicts.len())];
        self.best.delta = NO_MOVE;
        self.best.tried = 0;
        self.try_near_rows(conflict);
        if self.best.tried == 0 || self.draft.editor.rng.below(FAR_EVERY) == 0 {
            self.try_far_rows(conflict);
        }
        if self.best.delta >= 0 {
            self.bump(conflict);
        }
        if self.best.delta != NO_MOVE {
            let width = self.draft.sizes.len();
            let until = self.step + 2 + self.draft.editor.rng.below(TENURE) as u64;
            let old = self.draft.row(self.best.index);
            let new = &*self.best.row;
            let mut factor = 0;
            while factor < width {
                if old[factor] != new[factor] {
                    self.free_at[self.best.index * width + factor] = until;
                }
                factor += 1;
            }
            self.draft.replace(self.best.index, &self.best.row);
        }
    }

    fn mask(&self, id: u32) -> u64 {
        let targets = self.draft.targets;
        let mut mask = 0;
        let mut index = 0;
        while index < targets.members(id) {
            let cells = targets.member(id, index);
            let mut at = 0;
            while at < cells.len() {
                mask |= 1 << (cells[at].factor % 64);
                at += 1;
            }
            index += 1;
        }
        mask
    }

    fn bump(&mut self, conflict: Conflict) {
        let items = &mut self.draft.table.items;
        for id in [conflict.target, conflict.other] {
            if id != NONE {
                if items[id as usize].weight == BASE_WEIGHT {
                    self.heavy.push(id);
                }
                items[id as usize].weight += 1;
            }
        }
        self.bumps += 1;
        if self.bumps % FORGET_EVERY == 0 {
            self.heavy.retain(|&id| {
                let weight = &mut items[id as usize].weight;
                *weight = BASE_WEIGHT + (*weight - BASE_WEIGHT) * 3 / 4;
                *weight > BASE_WEIGHT
            });
        }
    }

    /// Tries the rows in which one value makes or breaks a side of the conflict.
    fn try_near_rows(&mut self, conflict: Conflict) {
        let targets = self.draft.targets;
        let count = self.draft.len();
        let width = self.draft.sizes.len();
        let mut sides: Vec<&[Cell]> = Vec::with_capacity(4);
        for id in [conflict.target, conflict.other] {
            if id != NONE {
                sides.extend((0..targets.members(id)).map(|index| targets.member(id, index)));
            }
        }
        let sides = &sides[..];
        let mut index = self.draft.editor.rng.below(count);
        let mut left = count;
        while left > 0 && self.best.tried < MOVES {
            let mut side = 0;
            while side < sides.len() {
                let cells = sides[side];
                let row = &self.draft.cells[index * width..];
                let mut at = 0;
                let mut missing = 0;
                let mut last = 0;
                while at < cells.len() {
                    if row[cells[at].factor as usize] != cells[at].value {
                        missing += 1;
                        last = at;
                    }
                    at += 1;
                }
                if missing == 1 {
                    self.try_value(conflict, index, cells, cells[last]);
                } else if missing == 0 {
                    self.try_breaking(conflict, index, cells);
                }
                side += 1;
            }
            self.draft.editor.work += sides.len() as u64;
            index = if index + 1 == count { 0 } else { index + 1 };
            left -= 1;
        }
    }

    fn try_breaking(&mut self, conflict: Conflict, index: usize, cells: &[Cell]) {
        const VALUES: u16 = 4;
        for &Cell { factor, value } in cells {
            let size = self.draft.sizes[factor as usize];
            let mut other = if size > 1 { self.draft.editor.rng.other_than(value, size) } else { continue };
            for _ in 0..VALUES.min(size - 1) {
                self.try_value(conflict, index, &[], Cell { factor, value: other });
                other = (other + if (other + 1) % size == value { 2 } else { 1 }) % size;
            }
        }
    }

    /// Tries setting `cell` in a row, with `kept` left alone by any repair.
    fn try_value(&mut self, conflict: Conflict, index: usize, kept: &[Cell], cell: Cell) {
        let width = self.draft.sizes.len();
        if self.free_at[index * width + cell.factor as usize] > self.step {
            return;
        }
        let draft = &mut self.draft;
        let old = &draft.cells[index * width..(index + 1) * width];
        draft.editor.load(old);
        draft.editor.pin(cell);
        draft.editor.work += 6;
        if draft.settles(conflict, &draft.editor.row) && draft.editor.pin_all(kept) {
            self.consider(conflict, index);
        }
    }

    /// Tries writing a whole side into a few rows, however much they must change.
    fn try_far_rows(&mut self, conflict: Conflict) {
        let width = self.draft.sizes.len();
        for _ in 0..self.draft.len().min(8) {
            let index = self.draft.editor.rng.below(self.draft.len());
            self.draft.editor.load(&self.draft.cells[index * width..(index + 1) * width]);
            self.draft.editor.work += 10;
            if self.draft.aim(conflict) {
                self.consider(conflict, index);
            }
        }
    }

    /// Repairs and scores the editor's row as a replacement for the row at `index`.
    fn consider(&mut self, conflict: Conflict, index: usize) {
        let draft = &mut self.draft;
        if !draft.editor.repair(0)
            || index < draft.includes.len() && !draft.includes[index].eval(&draft.editor.row)
        {
            return;
        }
        let width = draft.sizes.len();
        let count = draft.editor.changed(&mut self.changed);
        let new = &*draft.editor.row;
        let factors = &self.changed[..count];
        let mut at = 0;
        let mut mask = 0;
        while at < count {
            if self.free_at[index * width + factors[at] as usize] > self.step {
                return;
            }
            mask |= 1 << (factors[at] % 64);
            at += 1;
        }
        if count != 1 && !draft.settles(conflict, new) {
            return;
        }
        let conflicts = &self.conflicts[..];
        let masks = &self.masks[..];
        let mut at = 0;
        let mut gain = 0;
        while at < conflicts.len() {
            // Both sides of a conflict agree on the old row, so it is enough to look at the new.
            if masks[at] & mask != 0 && draft.settles(conflicts[at], new) {
                gain += draft.table.cost(conflicts[at]) as i64;
            }
            at += 1;
        }
        let change = Change {
            old: &draft.cells[index * width..(index + 1) * width],
            new,
            factors,
            key: draft.keys[index],
        };
        let (damage, steps) =
            draft.targets.damage(&draft.table, change, self.best.delta + gain - 1, &mut draft.scratch);
        self.best.tried += 1;
        if damage - gain < self.best.delta {
            self.best.delta = damage - gain;
            self.best.index = index;
            self.best.row.copy_from_slice(new);
        }
        draft.editor.work += steps + 4 + conflicts.len() as u64 / 2;
    }
}

impl<T: Targets> Shrinker for LocatingSearch<'_, T> {
    fn work(&self) -> u64 {
        self.draft.editor.work
    }

    fn cells(&self) -> &[u16] {
        &self.draft.cells
    }

    fn rng(&mut self) -> &mut Rng {
        &mut self.draft.editor.rng
    }

    fn solve(&mut self, until: u64, watch: StopCheck<'_>) -> bool {
        loop {
            self.draft.table.conflicts(CONFLICTS, &mut self.conflicts);
            let is_over = self.conflicts.is_empty() || self.work() >= until;
            if is_over || watch.says_stop_at(self.step, Phase::Shrinking, self.draft.len() + 1) {
                return self.conflicts.is_empty();
            }
            self.take_step();
        }
    }

    /// Removes the row that is missed least, of a sample.
    fn drop_row(&mut self, steps: u64) {
        let draft = &mut self.draft;
        let sample = (steps / (20 * draft.targets.len() as u64 + 1)).clamp(1, 16) as usize;
        let kept = draft.includes.len();
        let free = draft.len() - draft.includes.len();
        let first = draft.editor.rng.below(free);
        let mut best = (NO_MOVE, kept);
        for index in (0..free.min(sample)).map(|offset| kept + (first + offset) % free) {
            best = best.min((draft.loss_without(index, best.0), index));
            if best.0 == 0 {
                break;
            }
        }
        draft.remove(best.1);
    }
}
