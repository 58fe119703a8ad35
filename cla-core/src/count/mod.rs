//! Exact counts of the valid rows, under any condition, and uniform draws from them. No row is listed.

mod diagram;
mod index;

use diagram::{ALL, Diagram, DiagramNode, NONE};
pub(crate) use index::Index;

use crate::limits::COUNTING_STEPS;
use crate::listing::Listing;
use crate::model::{Expr, Model, Row};
use crate::rng::Rng;

/// A diagnosis asks about hundreds of conditions, so each gets fewer steps than the model does.
const STEPS_FOR_A_CONDITION: usize = COUNTING_STEPS / 10;

/// The valid rows of a model. A method gives `None` for a condition that is too intricate to count.
pub struct Census {
    diagram: Diagram,
    valid: DiagramNode,
}

impl Census {
    /// `None` if the constraints take more than [`COUNTING_STEPS`].
    pub fn new(model: &Model) -> Option<Self> {
        let mut rules = Vec::new();
        let mut pending = model.rules();
        while let Some(rule) = pending.pop() {
            if let Expr::All(parts) = rule { pending.extend(parts) } else { rules.push(rule) }
        }
        let scopes =
            rules.iter().map(|rule| rule.factors().iter().map(|factor| factor.index()).listed()).listed();
        let sizes = model.sizes();
        let mut diagram = Diagram::new(&sizes, &order(sizes.len(), &scopes));
        diagram.steps = COUNTING_STEPS;
        let valid = diagram.satisfying(&Expr::All(rules))?;
        // Among thousands of factors, the share of the valid rows may be too small for a float.
        let has_a_share = valid == NONE || diagram.nodes[valid as usize].share > f64::MIN_POSITIVE.sqrt();
        has_a_share.then(|| Self { valid: diagram.keep_only(valid), diagram })
    }

    fn satisfying(&mut self, condition: &Expr) -> Option<DiagramNode> {
        if self.diagram.size() > COUNTING_STEPS {
            self.valid = self.diagram.keep_only(self.valid);
        }
        self.diagram.steps = STEPS_FOR_A_CONDITION;
        let set = self.diagram.satisfying(condition)?;
        self.diagram.and(set, self.valid)
    }

    /// The share of the valid rows that satisfy a condition.
    pub fn share(&mut self, condition: &Expr) -> Option<f64> {
        let set = self.satisfying(condition)?;
        let share = |set: DiagramNode| self.diagram.nodes[set as usize].share;
        Some(if set == NONE { 0.0 } else { share(set) / share(self.valid) })
    }

    /// So many valid rows that satisfy a condition, each drawn by itself; none if there is no such row.
    pub fn draws(&mut self, condition: &Expr, count: usize, seed: u64) -> Option<Vec<Row>> {
        let (set, mut rng) = (self.satisfying(condition)?, Rng::new(seed));
        let has_rows = self.diagram.nodes[set as usize].share > 0.0;
        let count = if has_rows { count } else { (set == NONE).then_some(0)? };
        Some((0..count).map(|_| self.diagram.draw(set, &mut rng)).listed())
    }

    pub(crate) fn draw(&self, rng: &mut Rng) -> Row {
        self.diagram.draw(self.valid, rng)
    }

    /// The number of valid rows that satisfy a condition, in a type that can hold it.
    pub fn count<N>(&mut self, condition: &Expr) -> Option<N>
    where
        N: Clone + From<u16> + std::ops::Add<Output = N> + std::ops::Mul<Output = N>,
    {
        let set = self.satisfying(condition)?;
        let Diagram { nodes, order, .. } = &self.diagram;
        let mut counts = vec![N::from(0), N::from(1)];
        // The factors between a node and its child may have any values.
        let from = |level: usize, set: DiagramNode, counts: &[N]| {
            let free = &order[level..nodes[set as usize].level];
            free.iter().fold(counts[set as usize].clone(), |count, factor| count * N::from(factor.1))
        };
        for node in &nodes[2..=set.max(ALL) as usize] {
            let each = node.children.iter().map(|&child| from(node.level + 1, child, &counts));
            counts.push(each.fold(N::from(0), |sum, count| sum + count));
        }
        Some(from(0, set, &counts))
    }
}

/// A share as it is printed. Only the whole is 100.
pub(crate) fn percent(share: f64) -> u8 {
    ((100.0 * share).round() as u8).min(if share < 1.0 - 1e-12 { 99 } else { 100 })
}

/// The factors in an order that keeps those of each rule close together, which keeps a diagram small. It goes
/// depth first through the rules, from the factor that the most of them name.
fn order(factors: usize, scopes: &[Vec<usize>]) -> Vec<usize> {
    let mut rules = vec![Vec::new(); factors];
    for (rule, scope) in scopes.iter().enumerate() {
        for &factor in scope {
            rules[factor].push(rule);
        }
    }
    let mut pending = (0..factors).rev().listed();
    crate::order::sort_by_key(&mut pending, |&factor| rules[factor].len());
    let (mut is_placed, mut is_followed) = (vec![false; factors], vec![false; scopes.len()]);
    let mut order = Vec::new();
    while let Some(factor) = pending.pop() {
        if std::mem::replace(&mut is_placed[factor], true) {
            continue;
        }
        order.push(factor);
        for &rule in &rules[factor] {
            if !std::mem::replace(&mut is_followed[rule], true) {
                pending.extend(scopes[rule].iter().rev());
            }
        }
    }
    order
}
