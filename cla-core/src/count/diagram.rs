//! Sets of rows as a reduced, ordered decision diagram. A node asks for one factor's value, and has a child
//! for each answer. Equal sets are one node, so a set of 10^60 rows may take a few hundred.

use std::collections::HashMap;

use crate::listing::Listing;
use crate::model::{Expr, Number, Row, Term};
use crate::rng::Rng;

/// A set of rows, as the position of its node.
pub(super) type DiagramNode = u32;
pub(super) const NONE: DiagramNode = 0;
pub(super) const ALL: DiagramNode = 1;

/// The nodes on one path. Each takes a frame of the stack.
const DEEPEST: usize = 1_000;

#[derive(Clone, Copy)]
enum Operation {
    And,
    Or,
    Minus,
}

pub(super) struct Node {
    /// The position of its factor in the order. That of `NONE` and `ALL` is past the last.
    pub(super) level: usize,
    pub(super) children: Vec<DiagramNode>,
    /// Its share of all rows.
    pub(super) share: f64,
}

/// Each method that builds a set gives `None` once the `steps` are spent.
pub(super) struct Diagram {
    /// For each level, its factor and the number of its values.
    pub(super) order: Vec<(usize, u16)>,
    /// For each factor, its level.
    levels: Vec<usize>,
    /// Children come before their parents.
    pub(super) nodes: Vec<Node>,
    /// Nodes by their level and children, and the results of operations by their operands.
    known: HashMap<Vec<u32>, DiagramNode>,
    pub(super) steps: usize,
}

impl Diagram {
    pub(super) fn new(sizes: &[u16], order: &[usize]) -> Self {
        let mut levels = vec![0; sizes.len()];
        for (level, &factor) in order.iter().enumerate() {
            levels[factor] = level;
        }
        let end = |share| Node { level: sizes.len(), children: Vec::new(), share };
        let order = order.iter().map(|&factor| (factor, sizes[factor])).listed();
        Self { order, levels, nodes: vec![end(0.0), end(1.0)], known: HashMap::new(), steps: 0 }
    }

    /// How much it remembers.
    pub(super) fn size(&self) -> usize {
        self.known.len()
    }

    /// Forgets every set but one, and gives that one's new position.
    pub(super) fn keep_only(&mut self, set: DiagramNode) -> DiagramNode {
        let mut positions = vec![NONE; set.max(ALL) as usize + 1];
        positions[set as usize] = ALL;
        for at in (2..positions.len()).rev() {
            for &child in if positions[at] == NONE { &[][..] } else { &self.nodes[at].children } {
                positions[child as usize] = ALL;
            }
        }
        (positions[0], positions[1]) = (NONE, ALL);
        self.known.clear();
        for (at, node) in (2..positions.len()).zip(self.nodes.split_off(2)) {
            if positions[at] != NONE {
                let children = node.children.iter().map(|&child| positions[child as usize]).listed();
                positions[at] = self.node(node.level, children);
            }
        }
        positions[set as usize]
    }

    fn node(&mut self, level: usize, children: Vec<DiagramNode>) -> DiagramNode {
        let mut sum = 0.0;
        let mut is_needed = false;
        for &child in &children {
            sum += self.nodes[child as usize].share;
            is_needed |= child != children[0];
        }
        if !is_needed {
            return children[0];
        }
        let next = self.nodes.len() as DiagramNode;
        let set = *self.known.entry([&[level as u32], &children[..]].concat()).or_insert(next);
        if set == next {
            self.nodes.push(Node { level, share: sum / children.len() as f64, children });
        }
        set
    }

    pub(super) fn and(&mut self, a: DiagramNode, b: DiagramNode) -> Option<DiagramNode> {
        self.apply(Operation::And, a, b, 0)
    }

    fn apply(
        &mut self,
        operation: Operation,
        a: DiagramNode,
        b: DiagramNode,
        depth: usize,
    ) -> Option<DiagramNode> {
        match (operation, a, b) {
            (Operation::And, NONE, _) | (Operation::And, _, NONE) => return Some(NONE),
            (Operation::Or, ALL, _) | (Operation::Or, _, ALL) => return Some(ALL),
            (Operation::And, ALL, only) | (Operation::And, only, ALL) => return Some(only),
            (Operation::Or, NONE, only) | (Operation::Or | Operation::Minus, only, NONE) => {
                return Some(only);
            }
            (Operation::Minus, NONE, _) | (Operation::Minus, _, ALL) => return Some(NONE),
            (Operation::Minus, ..) if a == b => return Some(NONE),
            _ if a == b => return Some(a),
            _ => {}
        }
        // No level is so high, so this is the key of no node.
        let key = [u32::MAX - operation as u32, a, b];
        if let Some(&set) = self.known.get(&key[..]) {
            return Some(set);
        }
        let level = self.nodes[a as usize].level.min(self.nodes[b as usize].level);
        let size = self.order[level].1 as usize;
        self.steps = self.steps.checked_sub(size).filter(|_| depth < DEEPEST)?;
        let mut children = Vec::with_capacity(size);
        for value in 0..size {
            let (a, b) = (self.child(a, level, value), self.child(b, level, value));
            children.push(self.apply(operation, a, b, depth + 1)?);
        }
        let set = self.node(level, children);
        self.known.insert(key.to_vec(), set);
        Some(set)
    }

    /// The rows of `set` that have this value of the factor at `level`, which is at or above its node.
    pub(super) fn child(&self, set: DiagramNode, level: usize, value: usize) -> DiagramNode {
        let node = &self.nodes[set as usize];
        if node.level == level { node.children[value] } else { set }
    }

    /// The rows that satisfy a condition.
    pub(super) fn satisfying(&mut self, condition: &Expr) -> Option<DiagramNode> {
        match condition {
            Expr::In(factor, values) => {
                let level = self.levels[factor.index()];
                let mut children = vec![NONE; self.order[level].1.into()];
                for value in values {
                    children[value.index()] = ALL;
                }
                self.steps = self.steps.checked_sub(children.len())?;
                Some(self.node(level, children))
            }
            Expr::Not(inner) => {
                let inner = self.satisfying(inner)?;
                self.apply(Operation::Minus, ALL, inner, 0)
            }
            Expr::All(parts) => self.joined(Operation::And, ALL, parts),
            Expr::Any(parts) => self.joined(Operation::Or, NONE, parts),
            Expr::Compare(left, relation, right) => {
                let holds = |a, b| relation.holds(a, b).then_some(Number::Int(1));
                Some(self.paired(left, right, &holds)?.first().map_or(NONE, |case| case.1))
            }
        }
    }

    fn joined(&mut self, operation: Operation, mut set: DiagramNode, parts: &[Expr]) -> Option<DiagramNode> {
        let mut sets = Vec::new();
        for part in parts {
            sets.push(self.satisfying(part)?);
        }
        // From the last level up, so that each step leaves most of the nodes as they are.
        crate::order::sort_by_key(&mut sets, |&set| self.nodes[set as usize].level);
        while let Some(part) = sets.pop() {
            set = self.apply(operation, part, set, 0)?;
        }
        Some(set)
    }

    /// The numbers that a term can have, each with its rows. Those that divide by zero have none.
    fn numbers(&mut self, term: &Term) -> Option<Vec<(Number, DiagramNode)>> {
        match term {
            Term::Constant(number) => Some(vec![(*number, ALL)]),
            Term::Factor(factor, numbers) => {
                let mut all = Vec::new();
                for (value, &number) in numbers.iter().enumerate() {
                    all.push((number, self.satisfying(&Expr::is(*factor, crate::ValueId::new(value)))?));
                }
                Some(all)
            }
            Term::Apply(left, operator, right) => self.paired(left, right, &|a, b| a.apply(*operator, b)),
        }
    }

    fn paired(
        &mut self,
        left: &Term,
        right: &Term,
        result: &dyn Fn(Number, Number) -> Option<Number>,
    ) -> Option<Vec<(Number, DiagramNode)>> {
        let (left, right) = (self.numbers(left)?, self.numbers(right)?);
        let mut all: Vec<(Number, DiagramNode)> = Vec::new();
        for &(a, with_a) in &left {
            for &(b, with_b) in &right {
                self.steps = self.steps.checked_sub(1)?;
                let Some(number) = result(a, b) else { continue };
                let rows = self.and(with_a, with_b)?;
                match all.binary_search_by_key(&number.key(), |case| case.0.key()) {
                    Ok(at) => all[at].1 = self.apply(Operation::Or, all[at].1, rows, 0)?,
                    Err(at) => all.insert(at, (number, rows)),
                }
            }
        }
        Some(all)
    }

    /// One row of a set that has some, each as likely as any other.
    pub(super) fn draw(&self, mut set: DiagramNode, rng: &mut Rng) -> Row {
        let mut row = vec![0; self.order.len()];
        for (level, &(factor, size)) in self.order.iter().enumerate() {
            let node = &self.nodes[set as usize];
            if node.level > level {
                row[factor] = rng.below(size.into()) as u16;
                continue;
            }
            let mut left = rng.fraction() * node.share * f64::from(size);
            for (value, &child) in node.children.iter().enumerate() {
                // Rounding may leave a little over, and then the last child with rows stands.
                if child != NONE && left >= 0.0 {
                    (row[factor], set) = (value as u16, child);
                    left -= self.nodes[child as usize].share;
                }
            }
        }
        Row(row)
    }
}
