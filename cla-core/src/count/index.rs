//! Numbers the valid rows, so that any one of them is computed from its rank.

use super::Census;
use super::diagram::DiagramNode;
use crate::listing::Listing;
use crate::model::Row;

pub(crate) struct Index {
    /// For each level, its factor and the number of its values.
    order: Vec<(usize, u16)>,
    /// For each node: its level, and each child with the number of rows that go there.
    nodes: Vec<(usize, Vec<(DiagramNode, u64)>)>,
    root: DiagramNode,
    len: u64,
}

impl Index {
    /// `None` if the rows are too many to number.
    pub(crate) fn new(Census { diagram, valid }: &Census) -> Option<Self> {
        let mut counts: Vec<u64> = vec![0, 1];
        let from = |level: usize, set: DiagramNode, counts: &[u64]| {
            let free = &diagram.order[level..diagram.nodes[set as usize].level];
            free.iter().fold(counts[set as usize], |count, factor| count.saturating_mul(factor.1.into()))
        };
        let mut nodes = Vec::new();
        for node in &diagram.nodes {
            let children =
                node.children.iter().map(|&child| (child, from(node.level + 1, child, &counts))).listed();
            if !children.is_empty() {
                counts.push(children.iter().fold(0, |sum: u64, child| sum.saturating_add(child.1)));
            }
            nodes.push((node.level, children));
        }
        let len = from(0, *valid, &counts);
        (len < 1 << 62).then(|| Self { order: diagram.order.clone(), nodes, root: *valid, len })
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// Plain loops, because users run this unoptimised, millions of times.
    pub(crate) fn row(&self, mut rank: u64) -> Row {
        let (order, nodes) = (&self.order[..], &self.nodes[..]);
        let mut row = vec![0; order.len()];
        let mut node = &nodes[self.root as usize];
        let mut level = 0;
        while level < order.len() {
            let (factor, size) = order[level];
            let mut value = 0;
            if node.0 > level {
                value = (rank % size as u64) as usize;
                rank /= size as u64;
            } else {
                let children = &node.1[..];
                while rank >= children[value].1 {
                    rank -= children[value].1;
                    value += 1;
                }
                node = &nodes[children[value].0 as usize];
            }
            row[factor] = value as u16;
            level += 1;
        }
        Row(row)
    }

    /// The rank of a valid row.
    pub(crate) fn rank(&self, row: &Row) -> u64 {
        let mut node = &self.nodes[self.root as usize];
        let (mut rank, mut unit) = (0, 1);
        for (level, &(factor, size)) in self.order.iter().enumerate() {
            let value = row.0[factor] as usize;
            if node.0 > level {
                rank += unit * value as u64;
                unit *= u64::from(size);
            } else {
                rank += unit * node.1[..value].iter().map(|child| child.1).sum::<u64>();
                node = &self.nodes[node.1[value].0 as usize];
            }
        }
        rank
    }

    /// A permutation of the ranks. Each step permutes the numbers below a power of two, and a number
    /// that is no rank goes round again.
    pub(crate) fn shuffled(&self, mut rank: u64, seed: u64) -> u64 {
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
