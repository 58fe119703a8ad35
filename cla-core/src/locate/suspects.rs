//! The simplest explanation of the runs so far.
//!
//! A *candidate* is an interaction that is in a failing run and in no passing one, and stops being so
//! if any value is left out. Which candidates become suspects decides only how many runs are needed:
//! nothing is reported as confirmed before it has been put to the test.

use std::cmp::Reverse;

use super::evidence::View;
use crate::interactions::RowSet;
use crate::model::{Cell, Interaction};
use crate::order;

pub(super) struct Suspect {
    pub(super) interaction: Interaction,
    /// Whether it has more values than the array was built for.
    pub(super) long: bool,
    /// The runs that hold it, all failing.
    pub(super) runs: RowSet,
    /// Candidates that explain as much, as simply.
    pub(super) rivals: Vec<Interaction>,
}

const MOST_RIVALS: usize = 24;
const BEAM: usize = 12;
/// Interactions that the exhaustive search looks at, for one failing run.
const MOST_NODES: usize = 2_000_000;

/// Suspects that between them are in every `unexplained` run, each in some run that no other is in.
pub(super) fn explain(view: &View<'_>, unexplained: &RowSet, t: usize) -> Vec<Suspect> {
    let mut suspects: Vec<Suspect> = Vec::new();
    let mut left = unexplained.clone();
    loop {
        let Some(run) = left.iter().next() else { break };
        let mut best = Hunt::new(view, &left, run, t).best().into_iter();
        let interaction = best.next().expect("a failing row is in no passing run, so it holds a candidate");
        let runs = view.columns.covering(&interaction.0);
        left = left.minus(&runs);
        suspects.push(Suspect {
            long: interaction.strength() > t,
            interaction,
            runs,
            rivals: best.collect(),
        });
    }
    order::sort_by_key(&mut suspects, |suspect| (suspect.long, Reverse(suspect.runs.len())));
    let mut holders = vec![0; view.runs.len()];
    suspects.iter().flat_map(|suspect| suspect.runs.iter()).for_each(|run| holders[run] += 1);
    for index in (0..suspects.len()).rev() {
        if suspects[index].runs.and(unexplained).iter().all(|run| holders[run] > 1) {
            suspects.remove(index).runs.iter().for_each(|run| holders[run] -= 1);
        }
    }
    suspects
}

/// The runs that hold the suspect at `index` and no other.
pub(super) fn only_in(suspects: &[Suspect], index: usize) -> RowSet {
    let others = suspects.iter().enumerate().filter(|&(other, _)| other != index);
    others.fold(suspects[index].runs.clone(), |runs, (_, other)| runs.minus(&other.runs))
}

/// Part of a failing row, with the runs that hold it.
#[derive(Clone)]
struct Node {
    cells: Vec<Cell>,
    failing: RowSet,
    passing: RowSet,
}

/// The search for the best candidates in one failing run.
struct Hunt<'a> {
    view: &'a View<'a>,
    root: Node,
    cells: Vec<Cell>,
    t: usize,
    best: Vec<Interaction>,
    score: isize,
    /// What explaining one run adds to a score.
    run_worth: isize,
    nodes: usize,
}

impl<'a> Hunt<'a> {
    fn new(view: &'a View<'a>, unexplained: &RowSet, run: usize, t: usize) -> Self {
        let mut cells: Vec<Cell> = view.runs[run].row.cells().collect();
        order::sort_by_key(&mut cells, |&cell| Reverse(view.columns.with(cell).shared(unexplained)));
        let root = Node { cells: Vec::new(), failing: unexplained.clone(), passing: view.passed.clone() };
        Self { view, root, cells, t, best: Vec::new(), score: isize::MIN, run_worth: 2, nodes: 0 }
    }

    fn best(mut self) -> Vec<Interaction> {
        if self.root.passing.is_empty() {
            return vec![Interaction::default()];
        }
        let root = self.root.clone();
        for strength in 1..=self.t {
            self.exhaust(&root, 0, strength);
        }
        self.beam();
        // If the fault is long anyway, each further run that it explains saves another long one.
        if self.best[0].strength() > self.t && self.root.failing.len() > 1 {
            (self.run_worth, self.score) = (8, isize::MIN);
            std::mem::take(&mut self.best).into_iter().for_each(|known| self.offer(known.0));
            self.beam();
        }
        order::sort(&mut self.best);
        self.best
    }

    /// Runs explained, less a price for each value, and more for passing the strength expected.
    fn score(&self, explained: usize, strength: usize) -> isize {
        let surprise = if strength > self.t { 2 * (strength - self.t) + 3 } else { 0 };
        self.run_worth * explained as isize - (strength + surprise) as isize
    }

    fn child(&self, node: &Node, cell: Cell) -> Node {
        let column = self.view.columns.with(cell);
        Node {
            cells: [&node.cells[..], &[cell]].concat(),
            failing: node.failing.and(column),
            passing: node.passing.and(column),
        }
    }

    /// Offers every candidate of this strength that extends `node` and could be among the best.
    fn exhaust(&mut self, node: &Node, from: usize, strength: usize) {
        let passing = node.passing.len();
        for at in from..self.cells.len() {
            let (cell, column) = (self.cells[at], self.view.columns.with(self.cells[at]));
            let bound = self.score(node.failing.shared(column), strength);
            self.nodes += 1;
            if self.nodes > MOST_NODES
                || bound < self.score
                || bound == self.score && self.best.len() > MOST_RIVALS
            {
                continue;
            }
            match (node.passing.shared(column), node.cells.len() + 1 == strength) {
                (0, true) => self.offer([&node.cells[..], &[cell]].concat()),
                (left, false) if 0 < left && left < passing => {
                    self.exhaust(&self.child(node, cell), at + 1, strength)
                }
                _ => {}
            }
        }
    }

    /// Looks for longer candidates, growing those that keep failing runs and shed passing ones.
    fn beam(&mut self) {
        let mut beam = vec![self.root.clone()];
        while !beam.is_empty() {
            let mut children = Vec::new();
            for (parent, node) in beam.iter().enumerate() {
                let (passing, strength) = (node.passing.len(), (node.cells.len() + 1).max(self.t + 1));
                for at in 0..self.cells.len() {
                    let (cell, column) = (self.cells[at], self.view.columns.with(self.cells[at]));
                    let (kept, left) = (node.failing.shared(column), node.passing.shared(column));
                    let bound = self.score(kept, strength);
                    if bound < self.score
                        || bound == self.score && self.best.len() > MOST_RIVALS
                        || left == passing
                    {
                        continue;
                    }
                    match left {
                        0 => self.offer([&node.cells[..], &[cell]].concat()),
                        _ => children.push((kept, left, parent, cell)),
                    }
                }
            }
            let mut next: Vec<Node> = Vec::new();
            let by_purity = |&(kept, left, ..): &(usize, usize, usize, Cell)| {
                (Reverse(1024 * kept * kept / (kept + left)), left)
            };
            let by_coverage = |&(kept, left, ..): &(usize, usize, usize, Cell)| (Reverse(kept), left);
            for (rank, room) in [(&by_purity as &dyn Fn(&_) -> _, BEAM), (&by_coverage, 2 * BEAM)] {
                order::sort_by_key(&mut children, rank);
                for &(_, _, parent, cell) in &children {
                    if next.len() == room {
                        break;
                    }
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

    fn offer(&mut self, cells: Vec<Cell>) {
        let mut candidate = Interaction::of(cells.iter().copied());
        for &cell in cells.iter().rev() {
            let shorter = candidate.without(cell);
            if !self.view.clears(&shorter.0) {
                candidate = shorter;
            }
        }
        let score = self
            .score(self.view.columns.covering(&candidate.0).shared(&self.root.failing), candidate.strength());
        if score > self.score {
            (self.score, self.best) = (score, Vec::new());
        }
        if score == self.score && !self.best.contains(&candidate) {
            self.best.push(candidate);
        }
    }
}
