//! Turns the runs so far into a diagnosis.

use super::allowance::{Allowance, LARGEST_SAMPLE, MOST_CAUSES, MOST_FAULTS, TRIES_OUTSIDE};
use super::causes::{Clash, Stage};
use super::clash::ClashTrial;
use super::diagnosis::{Diagnosis, Failure, Fault, Verdict};
use super::evidence::{Effect, View};
use super::failures::Seen;
use super::obligations::Length;
use super::outline::Outline;
use super::region::Region;
use super::search::CauseSearch;
use super::shares::{Shares, SupportedCause, is_often};
use super::summary::summarise;
use super::sweep::MOST_OPEN;
use super::trial::Trial;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::{Interaction, Row};
use crate::order;
use crate::rng::Rng;

pub(super) struct DiagnosisBuilder<'a, 'm> {
    pub(super) search: &'a mut CauseSearch<'m>,
    pub(super) view: &'a View<'a>,
    pub(super) allowance: Allowance,
    /// The runs that were chosen with no regard to what fails.
    pub(super) unbiased: RowSet,
    pub(super) has_run_the_array: bool,
    /// Whether some configurations could not be run, although they apply.
    pub(super) has_untried: bool,
    /// Faults whose runs may have failed over each other.
    pub(super) doubted: &'a [Interaction],
}

impl DiagnosisBuilder<'_, '_> {
    pub(super) fn diagnosis(mut self) -> Diagnosis {
        let view = self.view;
        (self.search.chooser.rng, self.search.chooser.has_estimated) = (Rng::new(0), false);
        let mut diagnosis = Diagnosis::new(Verdict::Incomplete);
        if view.evidence.is_flaky {
            diagnosis.failures = view.failures.iter().map(|failure| self.failure(failure)).listed();
            diagnosis
                .failures
                .retain(|failure| failure.symptom != Default::default() || failure.only_when.is_some());
            return Diagnosis { verdict: Verdict::Flaky, flaky: view.evidence.flaky(), ..diagnosis };
        }

        self.search.revise(view);
        self.search.example_rows(view);
        let (leads, is_explained) = self.search.follow_leads(view, self.allowance, MOST_CAUSES, Length::Any);
        let open = self.search.open(view, self.allowance);
        let mut is_complete = self.has_run_the_array
            && !self.has_untried
            && is_explained
            && leads.is_empty()
            && open.is_empty();
        is_complete = is_complete && self.search.open_exchanges(view, self.allowance).is_empty();
        if is_complete && view.failures.iter().all(Seen::is_described) {
            summarise(self.search, view, self.allowance);
        }

        diagnosis.failures = view.failures.iter().map(|failure| self.failure(failure)).listed();
        for (seen, failure) in view.failures.iter().zip(&mut diagnosis.failures) {
            failure.ragged =
                is_complete && !self.search.causes.unexplained(view, Effect::Failure(seen.id)).is_empty();
        }
        for seen in view.failures.iter().filter(|failure| failure.is_described()) {
            is_complete = is_complete && self.has_had_tries(seen, self.search.tries(seen, self.allowance));
        }
        let possibly_masked = self.possibly_masked_runs(&open);
        let CauseSearch { causes, chooser, .. } = &mut *self.search;
        let stands = |clash: &&Clash| {
            !self.has_untried
                && ClashTrial::new(view, causes, clash).stands_without(chooser, &possibly_masked)
        };
        let standing = causes.clashes.iter().filter(stands).cloned().listed();
        let mut findings = Vec::new();
        for index in 0..self.search.causes.all.len() {
            if self.search.causes.all[index].effect != Effect::Skip {
                let finding = self.finding(index, &possibly_masked, &standing, &mut diagnosis.faults);
                let is_merged = self.search.causes.all[index].stage == Stage::Merged;
                diagnosis.failures[finding.failure].ragged |= is_merged;
                is_complete &= finding.is_confirmed || is_merged;
                findings.push(finding);
            }
        }
        order::sort_by_key(&mut diagnosis.faults, |fault| fault.interaction.clone());
        findings.retain(SupportedCause::is_stated);
        if !is_complete && !self.has_untried && self.doubted.is_empty() {
            findings.extend(self.nearly_causes(&findings));
        }
        let is_exhausted = self.allowance.is_exhausted;
        Shares {
            chooser: &mut self.search.chooser,
            view,
            findings: &findings,
            unbiased: &self.unbiased,
            is_exhausted,
        }
        .add_to(&mut diagnosis, &self.search.causes);
        if !view.skipped.is_empty() {
            diagnosis.hidden = self.search.sweep.hidden(view, &mut self.search.chooser);
        }

        let blames_nothing = diagnosis.faults.iter().any(|fault| fault.interaction.strength() == 0);
        if blames_nothing {
            diagnosis.faults.clear();
            diagnosis.counted = false;
            diagnosis.failures.retain(|failure| failure.symptom != Default::default());
            for failure in &mut diagnosis.failures {
                failure.only_when = failure.only_when.take().map(|_| Vec::new());
                failure.causes.clear();
            }
        }
        if is_complete && blames_nothing {
            diagnosis.verdict = Verdict::AlwaysFails;
        } else if is_complete && !view.failed.is_empty() {
            diagnosis.verdict = Verdict::Located;
        } else if is_complete && !view.passed.is_empty() {
            diagnosis.verdict = Verdict::Pass;
        }
        diagnosis
    }

    /// The runs that hold an interaction which has yet to pass, and so may have failed for a reason
    /// that is not known yet.
    fn possibly_masked_runs(&self, open: &[Interaction]) -> RowSet {
        if open.len() >= MOST_OPEN {
            return self.view.failed.clone();
        }
        open.iter().fold(self.view.none(), |runs, interaction| runs.or(&self.view.covering(&interaction.0)))
    }

    /// Whether each value just outside a failure has been tried so often.
    fn has_had_tries(&mut self, seen: &Seen<'_>, tries: usize) -> bool {
        self.has_run_the_array
            && !self.has_untried
            && self.search.outline_rows(self.view, seen, tries, 1).is_empty()
    }

    fn failure(&mut self, seen: &Seen<'_>) -> Failure {
        let view = self.view;
        // With every row run, the smallest of the commonest cause is known, and any smaller one on the way from there.
        let size = |&run: &usize| (view.row(run).indices().filter(|&value| value > 0).count(), view.row(run));
        let smallest_of = |runs: &RowSet| runs.iter().min_by_key(size);
        let smallest =
            self.allowance.is_exhausted.then(|| self.search.commonest(view, Effect::Failure(seen.id)));
        let smallest = smallest.and_then(|commonest| {
            let start = smallest_of(&view.inside_any(&commonest).and(&seen.runs)).or(smallest_of(&seen.runs));
            let start = view.row(start?);
            let first = Region::of_row(&Row(vec![0; start.0.len()]));
            smallest_of(
                &view.inside(&first.join(&Region::of_row(start), &self.search.chooser.sizes)).and(&seen.runs),
            )
        });
        let example = smallest.or(self.search.progress.example(seen.id)).filter(|_| !view.evidence.is_flaky);
        let sightings = &seen.sightings.runs;
        let (run, symptom, kind) =
            sightings.iter().find(|sighting| Some(sighting.0) == example).unwrap_or(&sightings[0]);
        let mut kinds = vec![*kind];
        let mut variants = Vec::new();
        for (_, other, kind) in sightings {
            if !kinds.contains(kind) && variants.len() < MOST_CAUSES {
                kinds.push(*kind);
                variants.push(other.clone());
            }
        }

        // Fewer tries are enough to end on, and not to say that nothing else fails.
        let is_tested = self.has_had_tries(seen, TRIES_OUTSIDE);
        let mut outline = Outline::new(view, &mut self.search.chooser, seen);
        let passing_tries = outline.passing_tries();
        let only_when =
            is_tested.then(|| if passing_tries > 0 { outline.needed().public() } else { Vec::new() });
        Failure {
            variants,
            only_when,
            runs_inside: outline.inside,
            passing_tries,
            example: example.map(|run| view.row(run).clone()),
            ..Failure::seen(symptom.clone(), view.row(*run).clone(), outline.shown)
        }
    }

    /// What the runs say of the cause at `index`. Its faults are added to `faults`.
    fn finding(
        &mut self,
        index: usize,
        possibly_masked: &RowSet,
        standing: &[Clash],
        faults: &mut Vec<Fault>,
    ) -> SupportedCause {
        let view = self.view;
        let cause = self.search.causes.all[index].clone();
        let others = self.search.causes.others(index);
        let inside = view.inside(&cause.region);
        let alone = inside.minus(&view.inside_any(&others));
        let weight = |at: &usize| {
            let seen = &view.failures[*at];
            (seen.runs.shared(&alone), Effect::Failure(seen.id) == cause.effect, seen.runs.shared(&inside))
        };
        let failure = (0..view.failures.len()).max_by_key(weight).expect("a cause has a failure");
        let mut finding = SupportedCause {
            region: cause.region.clone(),
            failure,
            is_confirmed: false,
            rate: None,
            drawn: view.none(),
        };

        if cause.stage == Stage::Merged {
            let sample = self.search.chooser.sample(&cause.region, LARGEST_SAMPLE);
            let drawn = sample
                .iter()
                .map_while(|row| view.evidence.position(row))
                .filter(|&run| !view.skipped.has(run))
                .listed();
            drawn.iter().for_each(|&run| finding.drawn.insert(run));
            let failed = drawn.iter().filter(|&&run| view.failed.has(run)).count();
            // Where the exact causes fail most rows, they make any region fail often, so it is judged by the rest.
            let exact = self.search.causes.all.iter().filter(|other| other.stage != Stage::Merged);
            let rest =
                finding.drawn.minus(&view.inside_any(&exact.map(|other| other.region.clone()).listed()));
            let adds = 4 * rest.shared(&view.failed) > rest.len();
            let is_often = is_often(failed, drawn.len()) && adds && !self.has_untried;
            finding.rate = Some((failed, drawn.len())).filter(|_| is_often && !cause.region.terms.is_empty());
            return finding;
        }
        // A long guess is one of very many, and no suspect until it has been through the other values.
        if self.search.causes.is_long(&cause)
            && cause.stage < Stage::Grown
            && !self.has_met_the_others(index, &cause.seed)
        {
            return finding;
        }

        let is_listed = cause.region.combinations() <= MOST_FAULTS;
        finding.is_confirmed = is_listed;
        let avoided = self.search.causes.regions();
        for fault in if is_listed { cause.region.interactions() } else { vec![cause.seed.clone()] } {
            let rests =
                fault.0.iter().map(|&cell| fault.without(cell)).filter(|rest| !view.clears(&rest.0)).listed();
            let is_part_of_another = |rest: &Interaction| {
                let mut shorter = self
                    .search
                    .causes
                    .all
                    .iter()
                    .filter(|other| other.stage != Stage::Merged && other.effect != Effect::Skip);
                shorter.any(|other| other.region.contains(&Region::of(&rest.0)))
            };
            if rests.iter().any(is_part_of_another) || !self.search.chooser.allows(&Region::of(&fault.0), &[])
            {
                continue;
            }
            let is_needed =
                !rests.iter().any(|rest| self.search.chooser.allows(&Region::of(&rest.0), &avoided));
            let is_of_a_clash = self.search.causes.clash_of(&cause).is_some();
            let has_had_its_runs = !is_of_a_clash
                && (self.search.progress.tried.contains(&fault)
                    || self.search.required_rows(view, self.allowance, index, &fault, 1).is_empty());
            let mut trial = Trial::new(view, &mut self.search.chooser, &self.search.causes, index, &fault);
            let mut confirmed = is_needed
                && (standing.iter().any(|clash| clash.has(&cause))
                    || has_had_its_runs
                        && trial.stands_without(possibly_masked)
                        && (!self.has_untried || trial.has_met_every_value()));
            finding.is_confirmed &= confirmed;
            let Some(witness) = trial.witness() else { continue };

            let mut class = trial.equivalents(self.search.t);
            class.push(fault.clone());
            if cause.region.combinations() == 1 {
                order::sort(&mut class);
                class.rotate_left(1);
            }
            let interaction = class.pop().expect("the class has the fault");
            confirmed &= !self.doubted.contains(&interaction);
            finding.is_confirmed &= confirmed;
            if cause.region.combinations() == 1 {
                finding.region = Region::of(&interaction.0);
            }
            let symptom = sole_symptom(&view.failures[failure], trial.sole());
            let witness = view.row(witness).clone();
            faults.push(Fault {
                interaction,
                confirmed,
                equivalent: class,
                witness,
                failure: Some(failure),
                symptom,
            });
        }
        finding
    }

    /// The short causes that were refuted although nearly all of their runs have failed. Until the search has
    /// found the exception, each is given with its rate.
    fn nearly_causes(&self, stated: &[SupportedCause]) -> Vec<SupportedCause> {
        let (view, causes) = (self.view, &self.search.causes);
        let mut found: Vec<SupportedCause> = Vec::new();
        for cause in
            causes.refuted.iter().filter(|cause| cause.stage >= Stage::Grown && !causes.is_long(cause))
        {
            let drawn = view.inside(&cause.region).minus(&view.skipped);
            let (failed, runs) = (drawn.shared(&view.showing(cause.effect)), drawn.len());
            let failure =
                view.failures.iter().position(|failure| Effect::Failure(failure.id) == cause.effect);
            let is_new = !stated.iter().chain(&found).any(|finding| finding.region.contains(&cause.region));
            if let Some(failure) =
                failure.filter(|_| is_new && runs >= self.allowance.rate_sample() && 4 * failed >= 3 * runs)
            {
                found.push(SupportedCause {
                    region: cause.region.clone(),
                    failure,
                    is_confirmed: false,
                    rate: Some((failed, runs)),
                    drawn,
                });
            }
        }
        found
    }

    fn has_met_the_others(&mut self, index: usize, seed: &Interaction) -> bool {
        Trial::new(self.view, &mut self.search.chooser, &self.search.causes, index, seed)
            .required_rows(false)
            .is_empty()
    }
}

/// The symptom of a fault's `sole` runs, if they all have one kind of message, and its failure has others too.
fn sole_symptom(failure: &Seen<'_>, sole: &RowSet) -> Option<super::Symptom> {
    let (inside, others): (Vec<_>, Vec<_>) =
        failure.sightings.runs.iter().partition(|sighting| sole.has(sighting.0));
    let first = inside.first()?;
    (inside.iter().all(|other| other.2 == first.2) && others.iter().any(|other| other.2 != first.2))
        .then(|| first.1.clone())
}
