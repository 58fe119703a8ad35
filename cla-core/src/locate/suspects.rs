//! The simplest explanation of the runs so far.
//!
//! A *candidate* is an interaction that is in a failing run and in no passing one, and stops being so
//! if any value is left out. Which candidates become suspects decides only how many runs are needed:
//! nothing is reported as confirmed before it has been put to the test.

use std::cmp::Reverse;

use super::evidence::View;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction};
use crate::order;

/// What a suspect is meant to explain.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The failure at this position.
    Failure(usize),
    Skip,
}

#[derive(Clone)]
pub(super) struct Suspect {
    pub(super) interaction: Interaction,
    pub(super) cause: Cause,
    /// Whether it has more values than the array was built for.
    pub(super) long: bool,
    /// The runs that hold it.
    pub(super) runs: RowSet,
    /// Candidates that explain as much, as simply.
    pub(super) rivals: Vec<Interaction>,
}

const MOST_RIVALS: usize = 24;
const BEAM: usize = 12;
/// Interactions that the exhaustive search looks at, for one failing run.
const MOST_NODES: usize = 2_000_000;
/// In a ragged region, an interaction that fewer runs hold has failed by chance.
const LEAST_SUPPORT: usize = 4;

/// The new suspects that are looked for in a ragged region.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    None,
    /// Those with only the region's own factors.
    Region,
    /// Those with one more, too.
    OneMore,
}

/// Runs to explain, and those that rule a candidate out.
pub(super) struct Puzzle<'a> {
    pub(super) view: &'a View<'a>,
    pub(super) cause: Cause,
    pub(super) unexplained: RowSet,
    pub(super) clearing: RowSet,
    pub(super) t: usize,
}

impl Puzzle<'_> {
    pub(super) fn suspect(&self, interaction: Interaction, rivals: Vec<Interaction>) -> Suspect {
        let (runs, long) = (self.view.covering(&interaction.0), interaction.strength() > self.t);
        Suspect { interaction, cause: self.cause, long, runs, rivals }
    }

    fn is_cleared(&self, cells: &[Cell]) -> bool {
        self.view.covering(cells).shared(&self.clearing) > 0
    }

    /// `cells`, less those that no clearing run shows to be needed; the last go first.
    fn shortened(&self, cells: &[Cell]) -> Interaction {
        let mut candidate = Interaction::of(cells.iter().copied());
        for &cell in cells.iter().rev() {
            let shorter = candidate.without(cell);
            if !self.is_cleared(&shorter.0) {
                candidate = shorter;
            }
        }
        candidate
    }

    /// Suspects that between them are in every unexplained run, each in some run that no other is
    /// in. Those of `kept` that no run has cleared are not searched for again. `None` if the
    /// list is ever `too_involved`.
    pub(super) fn explain(
        &self,
        kept: &[Interaction],
        too_involved: impl Fn(&[Suspect]) -> bool,
    ) -> Option<Vec<Suspect>> {
        let mut suspects = self.standing(kept);
        let mut left = suspects.iter().fold(self.unexplained.clone(), |left, own| left.minus(&own.runs));
        while !left.is_empty() {
            let mut best = Hunt::new(self, &left, left.nth(0)).best().into_iter();
            let interaction =
                best.next().expect("a failing row is in no passing run, so it holds a candidate");
            let suspect = self.suspect(interaction, best.listed());
            left = left.minus(&suspect.runs);
            suspects.push(suspect);
            if too_involved(&suspects) && too_involved(&self.needed(suspects.clone())) {
                return None;
            }
        }
        Some(self.needed(suspects))
    }

    /// Up to `most` suspects in a region with these `restricted` factors. They need not explain every run.
    pub(super) fn explain_some(
        &self,
        kept: &[Interaction],
        restricted: &[usize],
        most: usize,
        depth: Depth,
    ) -> Vec<Suspect> {
        let mut suspects = self.standing(kept);
        suspects.truncate(most);
        while depth != Depth::None && suspects.len() < most {
            let left = suspects.iter().fold(self.unexplained.clone(), |left, own| left.minus(&own.runs));
            let Some(cells) = self.best_shallow(left, restricted, depth) else { break };
            suspects.push(self.suspect(self.shortened(&cells), Vec::new()));
        }
        self.needed(suspects)
    }

    /// Whether some run cannot be explained by its values of the `restricted` factors and one more.
    pub(super) fn has_a_deep_run(&self, restricted: &[usize]) -> bool {
        self.unexplained.iter().map(|run| self.view.row(run)).any(|row| {
            let base: Vec<Cell> =
                row.cells().filter(|cell| restricted.contains(&cell.factor.into())).listed();
            let clearing = self.view.covering(&base).and(&self.clearing);
            row.cells().all(|cell| self.view.with(cell).shared(&clearing) > 0)
        })
    }

    fn best_shallow(&self, mut left: RowSet, restricted: &[usize], depth: Depth) -> Option<Vec<Cell>> {
        let mut best = (LEAST_SUPPORT - 1, None);
        while !left.is_empty() {
            let row = self.view.row(left.nth(0));
            let base: Vec<Cell> =
                row.cells().filter(|cell| restricted.contains(&(cell.factor as usize))).listed();
            let runs = self.view.covering(&base);
            let (failing, clearing) = (runs.and(&left), runs.and(&self.clearing));
            left = left.minus(&runs);
            if clearing.is_empty() && failing.len() > best.0 {
                best = (failing.len(), Some(base));
                continue;
            }
            for (factor, &size) in
                self.view.evidence.sizes.iter().enumerate().filter(|_| depth == Depth::OneMore)
            {
                for cell in (0..size as usize).map(|value| Cell::new(factor, value)) {
                    let column = self.view.with(cell);
                    if column.shared(&failing) > best.0 && column.shared(&clearing) == 0 {
                        best = (column.shared(&failing), Some([&base[..], &[cell]].concat()));
                    }
                }
            }
        }
        best.1
    }

    fn standing(&self, kept: &[Interaction]) -> Vec<Suspect> {
        kept.iter()
            .filter(|own| !self.is_cleared(&own.0))
            .map(|own| self.suspect(own.clone(), Vec::new()))
            .listed()
    }

    /// The suspects, likeliest first, less each whose runs the others explain.
    fn needed(&self, mut suspects: Vec<Suspect>) -> Vec<Suspect> {
        order::sort_by_key(&mut suspects, |own| (own.long, Reverse(own.runs.shared(&self.unexplained))));
        for index in (0..suspects.len()).rev() {
            let others = suspects.iter().enumerate().filter(|&(other, _)| other != index);
            let own = suspects[index].runs.and(&self.unexplained);
            if others.fold(own, |own, (_, other)| own.minus(&other.runs)).is_empty() {
                suspects.remove(index);
            }
        }
        suspects
    }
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
    puzzle: &'a Puzzle<'a>,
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
    fn new(puzzle: &'a Puzzle<'a>, unexplained: &RowSet, run: usize) -> Self {
        let (view, t) = (puzzle.view, puzzle.t);
        let mut cells: Vec<Cell> = view.row(run).cells().listed();
        order::sort_by_key(&mut cells, |&cell| Reverse(view.with(cell).shared(unexplained)));
        let root = Node { cells: Vec::new(), failing: unexplained.clone(), passing: puzzle.clearing.clone() };
        Self { puzzle, view, root, cells, t, best: Vec::new(), score: isize::MIN, run_worth: 2, nodes: 0 }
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
        let column = self.view.with(cell);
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
            let (cell, column) = (self.cells[at], self.view.with(self.cells[at]));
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
                    let (cell, column) = (self.cells[at], self.view.with(self.cells[at]));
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
        let candidate = self.puzzle.shortened(&cells);
        let score =
            self.score(self.view.covering(&candidate.0).shared(&self.root.failing), candidate.strength());
        if score > self.score {
            (self.score, self.best) = (score, Vec::new());
        }
        if score == self.score && !self.best.contains(&candidate) {
            self.best.push(candidate);
        }
    }
}
