//! The runs without which a fault is not confirmed.

use super::allowance::{
    Allowance, DOUBT, MOST_CAUSES, RUNS_FOR_A_SHORT_FAULT, TRIES_OUTSIDE, runs_to_confirm,
    runs_to_dispel_doubt,
};
use super::causes::Stage;
use super::clash::ClashTrial;
use super::evidence::{Effect, View};
use super::failures::Seen;
use super::outline::Outline;
use super::region::Region;
use super::search::CauseSearch;
use super::trial::Trial;
use crate::listing::Listing;
use crate::model::{Interaction, Row};
use crate::rng::Rng;

impl CauseSearch<'_> {
    fn is_short(&self, fault: &Interaction) -> bool {
        fault.strength() < self.t
    }

    /// A fault shorter than `t` is tried beside new triples too, because a few faults of strength `t`
    /// that share its values can pass for it.
    pub(super) fn depth(&self, fault: &Interaction) -> usize {
        2 + usize::from(self.is_short(fault))
    }

    /// The rows without which a fault of the cause at `index` is not confirmed. Once there are `enough`, more may follow.
    pub(super) fn required_rows(
        &mut self,
        view: &View<'_>,
        allowance: Allowance,
        index: usize,
        fault: &Interaction,
        enough: usize,
    ) -> Vec<Row> {
        let cause = &self.causes.all[index].clone();
        if let Some(clash) = self.causes.clash_of(cause) {
            let shows_with_it = |other: Effect| {
                self.causes.shows_beside(other, clash.effect) && self.causes.shows_beside(clash.effect, other)
            };
            let beside = self.causes.clashes.iter().filter(|clash| shows_with_it(clash.effect));
            let beside = beside.map(|clash| ClashTrial::new(view, &self.causes, clash)).listed();
            return ClashTrial::new(view, &self.causes, clash).rows(&mut self.chooser, &beside);
        }
        let siblings = self.causes.count(cause.effect);
        let free = (0..self.chooser.sizes.len()).filter(|&factor| !fault.has_factor(factor));
        let largest = free.map(|factor| self.chooser.sizes[factor].into()).max().unwrap_or(0);
        let is_short = self.is_short(fault);
        let runs = if is_short {
            RUNS_FOR_A_SHORT_FAULT
        } else {
            runs_to_confirm(siblings, self.causes.count_long_beside(index), largest)
        };
        let depth = self.depth(fault);
        // The draws follow from the runs alone, so that asking twice gives the same answer.
        let holding = view.covering(&fault.0);
        self.chooser.rng = Rng::new(holding.iter().sum::<usize>() as u64);
        let share = self.share_of_its_failure(index, fault);
        let mut trial = Trial::new(view, &mut self.chooser, &self.causes, index, fault);
        let mut rows = trial.required_rows(allowance.may_repeat);
        if rows.is_empty() {
            rows.extend(trial.weaker_cause(&cause.region));
        }
        // A cause that the source shows needs no search for exceptions.
        if !allowance.may_repeat || fault.strength() == 0 || cause.is_hinted {
            return rows;
        }
        // A failure with no message may be any of several, so each of its faults must fail twice.
        let failure = view.failures.iter().find(|failure| Effect::Failure(failure.id) == cause.effect);
        let repeated =
            failure.filter(|failure| failure.is_described()).map_or(trial.sole(), |failure| &failure.runs);
        let is_repeated = |run: usize| view.evidence.runs[run].repeats(view.evidence.runs[run].failures) > 0;
        if !allowance.is_repeatable && !repeated.iter().any(is_repeated) {
            rows.extend(trial.witness().filter(|&run| !is_repeated(run)).map(|run| view.row(run).clone()));
        }
        if is_short || siblings > 1 || trial.leaves_more_doubt_than(DOUBT) {
            rows.extend(trial.probing_rows(runs.saturating_sub(rows.len()), depth, runs));
        }
        // These are planned together, so that a slow test can run them side by side.
        while rows.len() < enough && siblings == 1 && trial.leaves_more_doubt_than(DOUBT) {
            let most = runs_to_dispel_doubt(self.array.len()).saturating_sub(rows.len());
            let Some(row) = trial.probing_rows(most, depth, 1).pop() else { break };
            rows.push(row);
        }
        while rows.len() < enough && is_short {
            let row = trial.further_row(runs.saturating_sub(rows.len()), depth);
            let Some(row) = row.filter(|row| !rows.contains(row)) else { break };
            rows.push(row);
        }
        // A cause that is rare beside the others lies mostly inside them, and is worth fewer of these runs.
        let draws = (2.0 * runs as f64 * (share * MOST_CAUSES as f64).min(1.0)).ceil() as usize;
        if rows.is_empty() { self.overlapping_rows(view, index, draws) } else { rows }
    }

    /// The share of one fault, among those of all the causes of its failure.
    fn share_of_its_failure(&mut self, index: usize, fault: &Interaction) -> f64 {
        let siblings = self.causes.all.iter().filter(|cause| cause.effect == self.causes.all[index].effect);
        let whole: f64 = siblings.map(|cause| self.chooser.share(&cause.region, &[])).sum();
        self.chooser.share(&Region::of(&fault.0), &[]) / whole.max(f64::MIN_POSITIVE)
    }

    /// A trial avoids the other causes, so two wrong ones could each hide the rows in which both pass.
    /// As many runs must lie in the overlap as there are among some `draws` from the cause at `index`.
    fn overlapping_rows(&mut self, view: &View<'_>, index: usize, draws: usize) -> Vec<Row> {
        let cause = &self.causes.all[index];
        let (mut siblings, mut masking) = (Vec::new(), Vec::new());
        for (_, other) in self
            .causes
            .all
            .iter()
            .enumerate()
            .filter(|&(at, cause)| at != index && cause.stage != Stage::Guessed)
        {
            if other.effect == cause.effect { &mut siblings } else { &mut masking }
                .push(other.region.clone());
        }
        let unmasked = view.inside(&cause.region).minus(&view.inside_any(&masking));
        let done = unmasked.shared(&view.inside_any(&siblings));
        if siblings.is_empty() || done >= draws {
            return Vec::new();
        }
        let mut drawn = self.chooser.sample(&cause.region, draws);
        let is_in = |regions: &[Region], row: &Row| regions.iter().any(|region| region.holds(row));
        drawn.retain(|row| is_in(&siblings, row) && !is_in(&masking, row));
        let wanted = drawn.len().saturating_sub(done);
        drawn.into_iter().filter(|row| !view.has_run(row)).take(wanted).listed()
    }

    /// Up to `limit` rows that try the values just outside a failure, away from the causes of other failures.
    pub(super) fn outline_rows(
        &mut self,
        view: &View<'_>,
        failure: &Seen<'_>,
        tries: usize,
        limit: usize,
    ) -> Vec<Row> {
        let others = self.causes.all.iter().filter(|cause| cause.effect != Effect::Failure(failure.id));
        let masking = others.map(|cause| cause.region.clone()).listed();
        Outline::new(view, &mut self.chooser, failure).rows(tries, &masking, limit)
    }

    /// The runs in which each value outside a failure's region must have failed to show it. Where the
    /// causes are long or many, a try may pass by luck.
    pub(super) fn tries(&self, failure: &Seen<'_>, allowance: Allowance) -> usize {
        let has_long_causes = self.causes.count_long(Effect::Failure(failure.id)) > 0;
        if allowance.may_repeat && !allowance.is_repeatable && has_long_causes { TRIES_OUTSIDE } else { 1 }
    }
}
