//! Groups of values of which any two fail together, as with options of which at most one may be on.
//!
//! A group of `n` values has `n(n - 1) / 2` pairs, and each is a fault. They are presumed together, and are put to one
//! trial, in which each pair must fail by itself unless the source shows it.

use super::causes::{CandidateCause, Causes, Clash, Stage};
use super::chooser::Chooser;
use super::evidence::{Effect, View};
use super::probe::Prober;
use super::region::Region;
use super::trial::SKIPS;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row};

/// Even where the source shows a group, each value must fail beside so many of the others, one at a time.
const PARTNERS: usize = 3;

fn has_passed(view: &View<'_>, a: Cell, b: Cell) -> bool {
    a != b && (a.factor == b.factor || view.clears(&[a, b]))
}

/// Finds the groups among the causes, and makes a cause of each pair of theirs that no run has passed with.
pub(super) fn presume(causes: &mut Causes, view: &View<'_>, chooser: &mut Chooser<'_>) {
    let mut clashes: Vec<Clash> = Vec::new();
    for cause in causes.all.iter().filter(|cause| cause.is_a_pair() && cause.effect != Effect::Skip) {
        let mut cells = cause.seed.0.clone();
        clashes.retain(|clash| {
            let is_linked =
                clash.effect == cause.effect && clash.cells.iter().any(|cell| cause.seed.0.contains(cell));
            cells.extend(clash.cells.iter().filter(|_| is_linked));
            !is_linked
        });
        clashes.push(Clash { cells: Interaction::of(cells).0, effect: cause.effect });
    }
    for Clash { cells, .. } in &mut clashes {
        // A value that passes beside half of the others is not one of them.
        let passes = |cells: &[Cell], a: Cell| cells.iter().filter(|&&b| has_passed(view, a, b)).count();
        while let Some(at) = (0..cells.len()).most_by(|&at| passes(cells, cells[at])) {
            if 2 * passes(cells, cells[at]) + 1 < cells.len() {
                break;
            }
            cells.remove(at);
        }
    }
    clashes.retain(|clash| clash.cells.len() > PARTNERS);
    for clash in &clashes {
        for (at, &b) in clash.cells.iter().enumerate() {
            for &a in clash.cells[..at].iter().filter(|&&a| !has_passed(view, a, b)) {
                let pair = CandidateCause::new(Interaction(vec![a, b]), clash.effect, Stage::Grown);
                if !causes.holds_all_of(&pair.region) && chooser.allows(&pair.region, &[]) {
                    causes.all.push(pair);
                }
            }
        }
    }
    causes.clashes = clashes;
}

/// Where at most one value may be had, often one must be. These are the values by which a failing row has none of
/// some group's, if no run has passed with them.
pub(super) fn none_of(causes: &Causes, view: &View<'_>, effect: Effect, row: &Row) -> Option<Interaction> {
    let lacking = causes.clashes.iter().filter(|clash| !clash.cells.iter().any(|cell| cell.is_in(&row.0)));
    let in_its_place = |cell: &Cell| Cell { value: row.0[usize::from(cell.factor)], ..*cell };
    lacking
        .map(|clash| Interaction::of(clash.cells.iter().map(in_its_place).listed()))
        .find(|values| view.covering(&values.0).shared(&view.clearing(effect, &values.0)) == 0)
}

/// One pair of a group.
struct Pair {
    cells: Vec<Cell>,
    /// The other causes.
    others: Vec<Region>,
    /// The runs that hold it and none of those.
    runs: RowSet,
    is_hinted: bool,
}

pub(super) struct ClashTrial<'a> {
    view: &'a View<'a>,
    clash: &'a Clash,
    pairs: Vec<Pair>,
}

impl<'a> ClashTrial<'a> {
    pub(super) fn new(view: &'a View<'a>, causes: &Causes, clash: &'a Clash) -> Self {
        let mut pairs = Vec::new();
        for (index, cause) in causes.all.iter().enumerate().filter(|numbered| clash.has(numbered.1)) {
            let others = causes.others(index);
            let runs = view.inside(&cause.region).minus(&view.inside_any(&others));
            pairs.push(Pair { cells: cause.seed.0.clone(), others, runs, is_hinted: cause.is_hinted });
        }
        Self { view, clash, pairs }
    }

    /// The pairs that must still fail by themselves, with the evidence of the `failed` runs.
    fn untried(&self, chooser: &mut Chooser<'_>, failed: &RowSet) -> Vec<&Pair> {
        let (mut tried, mut left) = (Vec::new(), Vec::new());
        for pair in &self.pairs {
            if pair.runs.shared(failed) > 0 {
                tried.push(pair);
            } else if pair.runs.shared(&self.view.skipped) < SKIPS
                && chooser.allows(&Region::of(&pair.cells), &pair.others)
            {
                left.push(pair);
            }
        }
        let known = tried.len();
        // A value that has passed beside one of the others is presumed to clash with none.
        let is_doubted = |a: Cell| self.clash.cells.iter().any(|&b| has_passed(self.view, a, b));
        loop {
            let partners = |cell: &Cell| tried.iter().filter(|pair| pair.cells.contains(cell)).count();
            left.retain(|pair| {
                pair.cells.iter().any(|cell| partners(cell) < PARTNERS || is_doubted(*cell))
                    || !pair.is_hinted
                    || self.view.covering(&pair.cells).shared(&self.view.failed) == 0
            });
            let next =
                (0..left.len()).least_by(|&at| partners(&left[at].cells[0]) + partners(&left[at].cells[1]));
            let Some(next) = next else { return tried.split_off(known) };
            tried.push(left.remove(next));
        }
    }

    fn sole(&self) -> RowSet {
        self.pairs.iter().fold(self.view.none(), |runs, pair| runs.or(&pair.runs))
    }

    /// A value of another factor that none of `rows` has, in a region with a pair that can be had beside it.
    fn unseen_value(&self, chooser: &mut Chooser<'_>, rows: &[&Row]) -> Option<(Region, &Pair)> {
        let skipped = self.sole().and(&self.view.skipped);
        for cell in chooser.free_values(&Region::of(&self.clash.cells)) {
            if rows.iter().any(|row| cell.is_in(&row.0)) || self.view.with(cell).shared(&skipped) >= SKIPS {
                continue;
            }
            for pair in &self.pairs {
                let inside = Region::of(&pair.cells).with(cell.factor.into(), vec![cell.value]);
                if chooser.allows(&inside, &pair.others) {
                    return Some((inside, pair));
                }
            }
        }
        None
    }

    /// Whether the group has had its runs, not counting the `possibly_masked` ones.
    pub(super) fn stands_without(&self, chooser: &mut Chooser<'_>, possibly_masked: &RowSet) -> bool {
        let failed = self.sole().and(&self.view.failed).minus(possibly_masked);
        let rows = failed.iter().map(|run| self.view.row(run)).listed();
        !rows.is_empty()
            && self.untried(chooser, &failed).is_empty()
            && self.unseen_value(chooser, &rows).is_none()
    }

    /// The rows that it still needs. Each also tries a pair of any group `beside` it, whose failure shows in the same run.
    pub(super) fn rows(&self, chooser: &mut Chooser<'_>, beside: &[Self]) -> Vec<Row> {
        let view = self.view;
        let done = self.sole().and(&view.failed).iter().map(|run| view.row(run)).listed();
        let mut prober = Prober::new(chooser, &Region::default(), &[], done.clone());
        let theirs = beside.iter().map(|trial| trial.untried(chooser, &view.failed)).listed();
        let mut rows = Vec::new();
        for (at, pair) in self.untried(chooser, &view.failed).into_iter().enumerate() {
            let (mut inside, mut avoided) = (Region::of(&pair.cells), pair.others.clone());
            for other in theirs.iter().filter_map(|their| their.get(at)) {
                let cells = Interaction::of([&inside.interactions()[0].0[..], &other.cells].concat()).0;
                let both = (Region::of(&cells), [&avoided[..], &other.others].concat());
                if cells.windows(2).all(|pair_of_cells| pair_of_cells[0].factor != pair_of_cells[1].factor)
                    && chooser.allows(&both.0, &both.1)
                {
                    (inside, avoided) = both;
                }
            }
            let row = chooser.new_row(view, &inside, &avoided);
            let row = row.map(|row| prober.improved(chooser, view, row, &inside, &avoided));
            row.iter().for_each(|row| prober.add(row));
            rows.extend(row);
        }
        if let Some((inside, pair)) = self.unseen_value(chooser, &done).filter(|_| rows.is_empty()) {
            let row = chooser.new_row(view, &inside, &pair.others);
            rows.extend(row.map(|row| prober.improved(chooser, view, row, &inside, &pair.others)));
        }
        rows
    }
}
