//! A failure that most rows show is often a group of values of which any two clash. Nearly every
//! guess fails then, whatever its values, so the search starts from a passing run: it finds one
//! clashing pair at a time by halving, and suspects every pair within a group.

use super::chooser::Chooser;
use super::evidence::View;
use super::failures::Way;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Cell, Interaction, Row, holds};
use crate::order;

/// Rows between a failing and a passing run that are drawn, for the one that halves best.
const DRAWS: usize = 24;

pub(super) type Pair = [Cell; 2];

pub(super) enum Progress {
    /// The pairs that explain as many of the failure's runs as pairs can.
    Suspects(Vec<Interaction>),
    /// A run that they do not explain yet, and a row that narrows down why it failed.
    Halving(Row),
}

pub(super) struct Search<'a> {
    view: &'a View<'a>,
    way: &'a Way,
    /// The passing runs, and those with only failures that are known not to mask this one.
    clearing: RowSet,
    /// The passing run with the earliest values, such as "all off".
    base: &'a Row,
}

impl<'a> Search<'a> {
    pub(super) fn new(view: &'a View<'a>, ways: &'a [Way], way: &'a Way) -> Option<Self> {
        let base =
            view.passed.iter().map(|run| view.row(run)).min_by_key(|row| row.indices().sum::<usize>())?;
        let masking = ways.iter().filter(|other| other.runs.shared(&way.runs) == 0);
        let unmasked = masking.fold(view.failed.minus(&way.runs), |runs, other| runs.minus(&other.runs));
        Some(Self { view, way, clearing: view.passed.or(&unmasked), base })
    }

    /// `witnessed` are the pairs that were each the only open one in a failing run.
    pub(super) fn advance(&self, witnessed: &mut Vec<Pair>, chooser: &mut Chooser) -> Progress {
        witnessed.retain(|pair| self.is_open(pair));
        let mut runs: Vec<&Row> =
            self.way.runs.and(&self.view.failed).iter().map(|run| self.view.row(run)).listed();
        order::sort_by_key(&mut runs, |row| row.0.iter().zip(&self.base.0).filter(|(a, b)| a != b).count());

        let mut suspects = self.closure(witnessed);
        for row in runs {
            if suspects.iter().any(|pair| holds(&row.0, pair)) {
                continue;
            }
            let open = self.open_pairs(row);
            if let [only] = open[..] {
                witnessed.push(only);
                suspects = self.closure(witnessed);
            } else if let Some(row) = self.halving(row, &open, chooser) {
                return Progress::Halving(row);
            } else {
                break;
            }
        }
        Progress::Suspects(suspects.into_iter().map(Interaction::of).listed())
    }

    fn is_open(&self, &[a, b]: &Pair) -> bool {
        self.view.with(a).and(&self.clearing).shared(self.view.with(b)) == 0
    }

    fn open_pairs(&self, row: &Row) -> Vec<Pair> {
        let (cells, mut open): (Vec<Cell>, _) = (row.cells().listed(), Vec::new());
        for (at, &b) in cells.iter().enumerate() {
            let clearing = self.view.with(b).and(&self.clearing);
            open.extend(
                cells[..at].iter().filter(|&&a| self.view.with(a).shared(&clearing) == 0).map(|&a| [a, b]),
            );
        }
        open
    }

    /// The open pairs among values that witnessed pairs connect.
    fn closure(&self, witnessed: &[Pair]) -> Vec<Pair> {
        let mut groups: Vec<Vec<Cell>> = Vec::new();
        for pair in witnessed {
            let (touched, apart): (Vec<_>, Vec<_>) =
                groups.into_iter().partition(|group| pair.iter().any(|cell| group.contains(cell)));
            groups = apart;
            groups.push(Interaction::of(touched.concat().into_iter().chain(*pair)).0);
        }
        let pairs = groups.iter().flat_map(|group| {
            (0..group.len()).flat_map(move |at| group[..at].iter().map(move |&a| [a, group[at]]))
        });
        pairs.filter(|pair| pair[0].factor != pair[1].factor && self.is_open(pair)).listed()
    }

    /// A new row between `failing` and the base that keeps about half of its open pairs.
    fn halving(&self, failing: &Row, open: &[Pair], chooser: &mut Chooser) -> Option<Row> {
        let mut best: Option<(usize, Row)> = None;
        for draw in (0..DRAWS).filter(|_| open.len() > 1) {
            let mut wish = failing.clone();
            for factor in 0..wish.0.len() {
                if chooser.rng.below(8) <= draw % 4 {
                    wish.0[factor] = self.base.0[factor];
                }
            }
            let row = if chooser.is_valid(&wish) { wish } else { chooser.like(&wish.0, &[], &[])? };
            let kept = open.iter().filter(|pair| holds(&row.0, &pair[..])).count();
            let miss = (2 * kept).abs_diff(open.len());
            let is_between = row.cells().all(|cell| cell.is_in(&failing.0) || cell.is_in(&self.base.0));
            let is_better =
                0 < kept && kept < open.len() && best.as_ref().is_none_or(|(least, _)| miss < *least);
            if is_between && is_better && self.view.evidence.get(&row).is_none() {
                best = Some((miss, row));
            }
        }
        best.map(|(_, row)| row)
    }
}
