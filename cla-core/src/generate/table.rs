//! Finds targets with the same rows, as rows change.
//!
//! Each row has a random key, and a target's *signature* is the XOR of the keys of its rows. Equal
//! row sets always have equal signatures, so a table with no conflict is truly a solution; a chance
//! match of 64 bits would only make the search work harder.

pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub(super) signature: u64,
    next: u32,
    /// What a conflict of this target costs. 0 retires it: it is invalid, or another stands for it.
    pub(super) weight: u32,
}

/// A target that no row covers (`other` is [`NONE`]), or two that have the same rows.
#[derive(Clone, Copy)]
pub(super) struct Conflict {
    pub(super) target: u32,
    pub(super) other: u32,
}

/// Which states are conflicts.
#[derive(Clone, Copy)]
pub(super) struct Demands {
    pub(super) covered: bool,
    pub(super) distinct: bool,
}

#[derive(Clone)]
pub(super) struct SignatureTable {
    pub(super) items: Box<[Item]>,
    pub(super) demands: Demands,
    /// Chains of items by the low bits of their signature. Sparse, so most misses cost one load.
    heads: Box<[u32]>,
    previous: Box<[u32]>,
    /// Holds every target that is in conflict, and some that have since left it.
    suspects: Vec<u32>,
    listed: Box<[bool]>,
}

impl SignatureTable {
    /// Targets with these signatures, of which those with weight 0 are retired.
    pub(super) fn new(targets: impl Iterator<Item = (u64, u32)>, demands: Demands) -> Self {
        let items: Box<[Item]> =
            targets.map(|(signature, weight)| Item { signature, next: NONE, weight }).collect();
        let count = items.len();
        let spread = if count > 1 << 20 {
            2
        } else if count > 1 << 14 {
            4
        } else {
            16
        };
        let buckets = if demands.distinct { (count * spread).next_power_of_two() } else { 1 };
        let heads = vec![NONE; buckets].into();
        let previous = vec![NONE; if demands.distinct { count } else { 0 }].into();
        let mut table =
            Self { items, demands, heads, previous, suspects: Vec::new(), listed: vec![false; count].into() };
        for id in 0..count as u32 {
            if table.is_live(id) {
                table.link(id);
            }
        }
        table
    }

    pub(super) fn is_live(&self, id: u32) -> bool {
        self.items[id as usize].weight != 0
    }

    /// A live target with this signature, other than `except`.
    #[inline(always)]
    fn find(&self, signature: u64, except: u32) -> u32 {
        let mut at = self.heads[signature as usize & (self.heads.len() - 1)];
        while at != NONE && (self.items[at as usize].signature != signature || at == except) {
            at = self.items[at as usize].next;
        }
        at
    }

    /// The cost of the conflict that `id` would come into if it gained or lost the row with `key`.
    #[inline(always)]
    pub(super) fn risk(&self, id: u32, key: u64) -> u32 {
        let Item { signature, weight, .. } = self.items[id as usize];
        if signature == key && self.demands.covered {
            return 2 * weight;
        }
        if !self.demands.distinct || weight == 0 {
            return 0;
        }
        match self.find(signature ^ key, NONE) {
            NONE => 0,
            other => weight + self.items[other as usize].weight,
        }
    }

    pub(super) fn cost(&self, conflict: Conflict) -> u32 {
        let other = if conflict.other == NONE { conflict.target } else { conflict.other };
        self.items[conflict.target as usize].weight + self.items[other as usize].weight
    }

    /// Adds the row with `key` to the rows of each of `ids`, or takes it away.
    pub(super) fn toggle(&mut self, ids: &[u32], key: u64) {
        let mut at = 0;
        while at < ids.len() {
            let id = ids[at];
            if self.items[id as usize].weight != 0 {
                self.unlink(id);
                self.items[id as usize].signature ^= key;
                self.link(id);
            }
            at += 1;
        }
    }

    pub(super) fn retire(&mut self, id: u32) {
        self.unlink(id);
        self.items[id as usize].weight = 0;
    }

    /// Stops following the targets that are in no conflict. No added row can bring them into one, but
    /// the table is then fit for nothing else.
    pub(super) fn forget_settled(&mut self) {
        for id in 0..self.items.len() as u32 {
            if self.is_live(id) && (!self.listed[id as usize] || self.conflict(id).is_none()) {
                self.items[id as usize].weight = 0;
            }
        }
    }

    pub(super) fn conflict(&self, id: u32) -> Option<Conflict> {
        let Item { signature, weight, .. } = self.items[id as usize];
        if weight != 0 && signature == 0 && self.demands.covered {
            return Some(Conflict { target: id, other: NONE });
        }
        let other = if weight != 0 && self.demands.distinct { self.find(signature, id) } else { NONE };
        if other == NONE { None } else { Some(Conflict { target: id, other }) }
    }

    /// Replaces `found` with up to `limit` conflicts, the newest first. It is empty only if there is none.
    pub(super) fn conflicts(&mut self, limit: usize, found: &mut Vec<Conflict>) {
        found.clear();
        let mut at = self.suspects.len();
        while at > 0 && found.len() < limit {
            at -= 1;
            let id = self.suspects[at];
            match self.conflict(id) {
                None => {
                    self.listed[id as usize] = false;
                    self.suspects.swap_remove(at);
                }
                // A pair is met from both sides, and reported from one.
                Some(Conflict { other, .. })
                    if other < id && self.find(self.items[id as usize].signature, other) == id => {}
                Some(conflict) => found.push(conflict),
            }
        }
    }

    fn is_chained(&self, signature: u64) -> bool {
        self.demands.distinct && (signature != 0 || !self.demands.covered)
    }

    fn list(&mut self, id: u32) {
        if !self.listed[id as usize] {
            self.listed[id as usize] = true;
            self.suspects.push(id);
        }
    }

    fn link(&mut self, id: u32) {
        let signature = self.items[id as usize].signature;
        if !self.is_chained(signature) {
            if signature == 0 {
                self.list(id);
            }
            return;
        }
        let other = self.find(signature, NONE);
        if other != NONE {
            self.list(other);
            self.list(id);
        }
        let bucket = signature as usize & (self.heads.len() - 1);
        let next = self.heads[bucket];
        self.heads[bucket] = id;
        self.items[id as usize].next = next;
        self.previous[id as usize] = NONE;
        if next != NONE {
            self.previous[next as usize] = id;
        }
    }

    fn unlink(&mut self, id: u32) {
        let Item { signature, next, .. } = self.items[id as usize];
        if !self.is_chained(signature) {
            return;
        }
        let previous = self.previous[id as usize];
        if previous == NONE {
            self.heads[signature as usize & (self.heads.len() - 1)] = next;
        } else {
            self.items[previous as usize].next = next;
        }
        if next != NONE {
            self.previous[next as usize] = previous;
        }
    }
}
