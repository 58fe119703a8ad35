//! Decides what to run next: each failure's region first, then its faults, then the sweep.

use super::Localiser;
use super::allowance::{Allowance, Standing};
use super::case::Case;
use super::evidence::{Evidence, Run, View};
use super::failures::{Way, ways};
use super::inquiry::Inquiry;
use super::observation::Observation;
use super::outline::Outline;
use crate::listing::Listing;
use crate::model::{Interaction, Row};

/// Planning costs more as runs pile up, so a diagnosis plans one row ahead for each so many runs.
const RUNS_PER_ROW_AHEAD: usize = 8;
/// Spare rows hardly depend on each other, so this many are planned at once.
const SPARE_ROWS_AHEAD: usize = 48;

/// Rows planned ahead.
#[derive(Default)]
pub(super) struct Queue {
    /// Last first.
    pub(super) rows: Vec<Row>,
    /// If any, the rows stand for as long as these predict every outcome. Otherwise they stand
    /// until a failure's region grows.
    suspects: Option<Vec<Interaction>>,
}

impl Queue {
    pub(super) fn update(&mut self, row: &Row, observation: &Observation, grew: bool) {
        let passed = *observation == Observation::Pass;
        let is_surprise = |suspects: &Vec<Interaction>| suspects.iter().any(|own| row.covers(own)) == passed;
        match self.rows.iter().rposition(|own| own == row) {
            _ if self.suspects.as_ref().map_or(grew, is_surprise) => self.rows.clear(),
            Some(position) => drop(self.rows.remove(position)),
            None => {}
        }
    }
}

impl Localiser<'_> {
    pub(super) fn allowance(&self) -> Allowance {
        let in_array = || self.array.iter().filter_map(|row| self.evidence.get(row));
        let known = in_array().count() + self.explored;
        Allowance {
            may_repeat: self.may_repeat,
            spare: if self.may_repeat { self.spare } else { 0 },
            spent: self.evidence.count.saturating_sub(known),
            new_rows: self.evidence.runs.len().saturating_sub(known),
            t: self.goal.t,
            largest_factor: self.evidence.sizes.iter().copied().max().map_or(0, usize::from),
            failing_rows: in_array().filter(|run| run.failures > 0).count(),
            is_covering: self.goal.covering,
        }
    }

    /// About `limit` rows, or more; none if the diagnosis is settled.
    pub(super) fn plan(&mut self, limit: usize) -> Queue {
        let (allowance, view) = (self.allowance(), self.evidence.view());
        let (ways, limit) = (ways(&view), limit.max(allowance.new_rows / RUNS_PER_ROW_AHEAD));

        let mut rows = Vec::new();
        for way in ways.iter().filter(|way| way.is_described) {
            let mut outline = Outline::new(&view, way, self.model, &mut self.solver);
            let is_wanted =
                !self.evidence.is_flaky || allowance.may_chase_a_flake() && !outline.is_too_rare();
            if is_wanted && rows.len() < limit {
                rows.extend(outline.rows(allowance.tries(way), limit - rows.len()));
            }
        }
        if rows.is_empty() && !self.evidence.is_flaky && allowance.has_spare() {
            rows = spare_rows(
                &view,
                &ways,
                self.model,
                &mut self.solver,
                allowance,
                limit.max(SPARE_ROWS_AHEAD),
            );
        }
        if self.evidence.is_flaky || self.may_repeat && !rows.is_empty() {
            rows.reverse();
            return Queue { rows, suspects: None };
        }

        let cases = cases(&mut self.inquiries, &view, &ways, allowance);
        rows.extend(repeats(&self.evidence, &cases));
        for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
            if rows.len() < limit {
                rows.extend(inquiry.required_rows(case, limit - rows.len()));
            }
        }
        for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
            if !self.may_repeat && !rows.is_empty() {
                rows.extend(inquiry.riding_rows(case, limit.saturating_sub(rows.len())));
            }
        }
        rows.reverse();
        if cases.iter().any(|case| !case.halving.is_empty()) {
            rows.drain(..rows.len() - 1);
        }
        let suspects = cases.iter().flat_map(|case| &case.suspects).map(|own| own.interaction.clone());
        Queue { rows, suspects: Some(suspects.listed()) }
    }
}

/// More tries around each failure's region, and a sample of it, where runs are cheap.
fn spare_rows(
    view: &View<'_>,
    ways: &[Way],
    model: &crate::model::Model,
    solver: &mut crate::solver::Solver,
    allowance: Allowance,
    limit: usize,
) -> Vec<Row> {
    let mut rows = Vec::new();
    for way in ways.iter().filter(|way| way.is_described) {
        let (mut outline, share) = (Outline::new(view, way, model, solver), limit.div_ceil(ways.len()));
        rows.extend(outline.spare_rows(allowance.spare_tries(way), share));
        rows.extend(outline.sampling_rows(allowance.sample(way), share));
    }
    let mut seen = std::collections::HashSet::new();
    rows.retain(|row| seen.insert(row.clone()));
    rows
}

/// The faults among ordinary values explain failures beside a negative value too. In turn, a
/// negative value is blamed only once the rest of its fault has passed without it.
pub(super) fn cases<'e>(
    inquiries: &mut [Inquiry<'_>],
    view: &View<'e>,
    ways: &'e [Way],
    allowance: Allowance,
) -> Vec<Case<'e>> {
    let mut positive = inquiries[0].case(view, ways, allowance, Vec::new());
    let negative =
        inquiries[1..].iter_mut().map(|own| own.case(view, ways, allowance, positive.interactions()));
    let mut cases: Vec<Case<'e>> = negative.listed();
    positive.asked = cases.iter().flat_map(Case::interactions).listed();
    cases.insert(0, positive);
    cases
}

/// The runs to do again, to see whether outcomes follow from the values: two failing for each passing one.
fn repeats(evidence: &Evidence, cases: &[Case<'_>]) -> Vec<Row> {
    if cases[0].ways.is_empty() {
        return Vec::new();
    }
    let is_regular = |case: &Case<'_>| {
        case.faults().all(|own| !matches!(case.standing(own), Standing::Irregular | Standing::Ragged))
    };
    let wanted = cases[0].allowance.repeats(cases.iter().all(is_regular));

    let mut rows = Vec::new();
    for (failing, wanted) in [(true, wanted - wanted / 3), (false, wanted / 3)] {
        let count = |run: &Run| if failing { run.failures } else { run.passes };
        let done: usize = evidence.runs.iter().map(|run| count(run).saturating_sub(1)).sum();
        let mut alike: Vec<&Run> =
            evidence.runs.iter().rev().filter(|run| done < wanted && count(run) > 0).listed();
        crate::order::sort_by_key(&mut alike, |run| count(run));
        rows.extend(alike.into_iter().cycle().take(wanted.saturating_sub(done)).map(|run| run.row.clone()));
    }
    rows
}
