//! The likeliest cause of one failing run: values of it that no passing run has together, and that are
//! in as many of the unexplained runs as can be. A guess decides only how many runs are needed.

use std::cmp::Reverse;

use super::evidence::{Effect, View};
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction};
use crate::order;

/// Partial guesses that are grown side by side, in the search for long ones.
const BEAM: usize = 6;
/// Interactions that the search for short ones looks at.
const MOST_NODES: usize = 2_000_000;

/// Part of the failing row, with the runs that hold it.
#[derive(Clone)]
struct Node {
    cells: Vec<Cell>,
    failing: RowSet,
    passing: RowSet,
}

struct Guesser<'a> {
    view: &'a View<'a>,
    root: Node,
    cells: Vec<Cell>,
    t: usize,
    best: Interaction,
    score: isize,
    nodes: usize,
}

/// The guess for `run`, which is among the `unexplained` runs of an effect. No value can be left out of it.
pub(super) fn guess(
    view: &View<'_>,
    effect: Effect,
    run: usize,
    unexplained: &RowSet,
    t: usize,
) -> Interaction {
    let mut cells = view.row(run).cells().listed();
    let root =
        Node { cells: Vec::new(), failing: unexplained.clone(), passing: view.clearing(effect, &cells) };
    if root.passing.is_empty() {
        return Interaction::default();
    }
    // Among equals, a first value is the likelier to be innocent.
    order::sort_by_key(&mut cells, |&cell| (Reverse(view.with(cell).shared(unexplained)), cell.value == 0));
    let mut guesser = Guesser {
        view,
        root: root.clone(),
        cells,
        t,
        best: Interaction::default(),
        score: isize::MIN,
        nodes: 0,
    };
    for strength in 1..=t {
        guesser.try_all(&root, 0, strength);
    }
    guesser.grow();
    guesser.best
}

/// The position with the most gain, and then the fewest passing runs left. Few are taken, so this is quicker than to sort.
fn take_the_best(worths: &mut [Option<(usize, usize)>]) -> Option<usize> {
    let mut best = None;
    let mut most = (0, 0);
    for (at, worth) in worths.iter().enumerate() {
        let Some((gain, left)) = *worth else { continue };
        if best.is_none() || gain > most.0 || gain == most.0 && left < most.1 {
            best = Some(at);
            most = (gain, left);
        }
    }
    best.inspect(|&at| worths[at] = None)
}

impl Guesser<'_> {
    /// Runs explained, less a price for each value, and more for passing the strength expected.
    fn score(&self, explained: usize, strength: usize) -> isize {
        let surprise = if strength > self.t { 2 * (strength - self.t) + 3 } else { 0 };
        2 * explained as isize - (strength + surprise) as isize
    }

    fn child(&self, node: &Node, cell: Cell) -> Node {
        let column = self.view.with(cell);
        Node {
            cells: [&node.cells[..], &[cell]].concat(),
            failing: node.failing.and(column),
            passing: node.passing.and(column),
        }
    }

    /// Offers every guess of this strength that extends `node`, and could be the best.
    fn try_all(&mut self, node: &Node, from: usize, strength: usize) {
        let passing = node.passing.len();
        for at in from..self.cells.len() {
            let cell = self.cells[at];
            let column = self.view.with(cell);
            self.nodes += 1;
            if self.nodes > MOST_NODES || self.score(node.failing.shared(column), strength) <= self.score {
                continue;
            }
            let left = node.passing.shared(column);
            let is_last = node.cells.len() + 1 == strength;
            if is_last && left == 0 {
                self.offer(&[&node.cells[..], &[cell]].concat());
            } else if !is_last && 0 < left && left < passing {
                self.try_all(&self.child(node, cell), at + 1, strength);
            }
        }
    }

    /// Looks for longer guesses, growing those that keep failing runs and shed passing ones.
    fn grow(&mut self) {
        let mut beam = vec![self.root.clone()];
        while !beam.is_empty() {
            let mut children = Vec::new();
            for (parent, node) in beam.iter().enumerate() {
                let passing = node.passing.len();
                let strength = (node.cells.len() + 1).max(self.t + 1);
                for at in 0..self.cells.len() {
                    let cell = self.cells[at];
                    let column = self.view.with(cell);
                    let kept = node.failing.shared(column);
                    if self.score(kept, strength) <= self.score {
                        continue;
                    }
                    match node.passing.shared(column) {
                        0 => self.offer(&[&node.cells[..], &[cell]].concat()),
                        left if left < passing => children.push((kept, left, parent, cell)),
                        _ => {}
                    }
                }
            }
            // Half of the beam goes by how pure its runs are, and half by how many.
            let mut next: Vec<Node> = Vec::new();
            for (purity, room) in [(1, BEAM / 2), (0, BEAM)] {
                let worth = |&(kept, left, ..): &(usize, usize, usize, Cell)| {
                    Some((1024 * kept * kept / (kept + purity * left), left))
                };
                let mut worths = children.iter().map(worth).listed();
                while next.len() < room {
                    let Some(best) = take_the_best(&mut worths) else { break };
                    let (_, _, parent, cell) = children[best];
                    let child = self.child(&beam[parent], cell);
                    if !next
                        .iter()
                        .any(|known| known.failing == child.failing && known.passing == child.passing)
                    {
                        next.push(child);
                    }
                }
            }
            beam = next;
        }
    }

    /// Takes `cells` if they are the best so far, less those that no passing run shows to be needed.
    fn offer(&mut self, cells: &[Cell]) {
        let mut guess = Interaction::of(cells.iter().copied());
        for &cell in cells.iter().rev() {
            let shorter = guess.without(cell);
            if self.view.covering(&shorter.0).shared(&self.root.passing) == 0 {
                guess = shorter;
            }
        }
        let score = self.score(self.view.covering(&guess.0).shared(&self.root.failing), guess.strength());
        if score > self.score {
            self.score = score;
            self.best = guess;
        }
    }
}
