//! Turns the runs so far into a diagnosis.

use super::allowance::{Allowance, MOST_CAUSES, MOST_FAULTS};
use super::causes::Stage;
use super::diagnosis::{Cause, Diagnosis, Failure, Fault, Often, Verdict};
use super::evidence::{Effect, View};
use super::failures::Seen;
use super::outline::Outline;
use super::region::Region;
use super::search::Search;
use super::sweep::MOST_OPEN;
use super::trial::Trial;
use super::{planning, summary};
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::Interaction;
use crate::order;

/// One cause, as far as the runs bear it out.
struct Finding {
    region: Region,
    /// The position of the failure that most of its runs show.
    failure: usize,
    is_confirmed: bool,
    /// Of the runs that were drawn from it: those that failed, and all.
    rate: Option<(usize, usize)>,
}

impl Finding {
    /// Whether the verdict gives it as a cause.
    fn is_stated(&self) -> bool {
        self.is_confirmed || self.rate.is_some()
    }
}

pub(super) struct Conclusion<'a, 'm> {
    pub(super) search: &'a mut Search<'m>,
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

impl Conclusion<'_, '_> {
    pub(super) fn diagnosis(mut self) -> Diagnosis {
        let view = self.view;
        let mut diagnosis = Diagnosis::new(Verdict::Incomplete);
        if view.evidence.is_flaky {
            diagnosis.failures = view.failures.iter().map(|own| self.failure(own)).listed();
            diagnosis.failures.retain(|own| own.symptom != Default::default() || own.only_when.is_some());
            return Diagnosis { verdict: Verdict::Flaky, flaky: view.evidence.flaky(), ..diagnosis };
        }

        self.search.revise(view);
        self.search.example_rows(view);
        let (leads, is_explained) = self.search.follow_leads(view, self.allowance, MOST_CAUSES);
        let open = self.search.open(view, self.allowance);
        let mut is_complete = self.has_run_the_array
            && !self.has_untried
            && is_explained
            && leads.is_empty()
            && open.is_empty();
        is_complete = is_complete && self.search.open_exchanges(view, self.allowance).is_empty();
        // What is summed up here must not hold back a search that goes on.
        let unsummarised = self.search.causes.clone();
        if is_complete && view.failures.iter().all(Seen::is_described) {
            planning::summarise(self.search, view, self.allowance);
        }

        diagnosis.failures = view.failures.iter().map(|own| self.failure(own)).listed();
        is_complete &= view
            .failures
            .iter()
            .zip(&diagnosis.failures)
            .all(|(seen, own)| own.only_when.is_some() || !seen.is_described());
        let clouded = self.clouded(&open);
        let mut findings = Vec::new();
        for index in 0..self.search.causes.all.len() {
            if self.search.causes.all[index].effect != Effect::Skip {
                let finding = self.finding(index, &clouded, &mut diagnosis.faults);
                let is_merged = self.search.causes.all[index].stage == Stage::Merged;
                diagnosis.failures[finding.failure].ragged |= is_merged;
                is_complete &= finding.is_confirmed || is_merged;
                findings.push(finding);
            }
        }
        order::sort_by_key(&mut diagnosis.faults, |fault| fault.interaction.clone());
        for (position, failure) in diagnosis.failures.iter_mut().enumerate() {
            self.share_out(&findings, position, failure);
        }
        self.advise(&findings, &mut diagnosis);
        if !view.skipped.is_empty() {
            diagnosis.hidden = self.search.sweep.hidden(view, &mut self.search.chooser);
        }
        self.search.causes = unsummarised;

        let blames_nothing = diagnosis.faults.iter().any(|fault| fault.interaction.strength() == 0);
        if blames_nothing {
            diagnosis.faults.clear();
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
    fn clouded(&self, open: &[Interaction]) -> RowSet {
        if open.len() >= MOST_OPEN {
            return self.view.failed.clone();
        }
        open.iter().fold(self.view.none(), |runs, own| runs.or(&self.view.covering(&own.0)))
    }

    fn failure(&mut self, seen: &Seen<'_>) -> Failure {
        let view = self.view;
        // With every row run, the smallest of all is known.
        let size = |&run: &usize| (view.row(run).indices().filter(|&value| value > 0).count(), view.row(run));
        let smallest = self.allowance.is_exhausted.then(|| seen.runs.iter().min_by_key(size)).flatten();
        let example = smallest.or(self.search.example(seen.id)).filter(|_| !view.evidence.is_flaky);
        let sightings = &seen.sightings.runs;
        let (run, symptom, kind) =
            sightings.iter().find(|own| Some(own.0) == example).unwrap_or(&sightings[0]);
        let mut kinds = vec![*kind];
        let mut variants = Vec::new();
        for (_, other, kind) in sightings {
            if !kinds.contains(kind) && variants.len() < MOST_CAUSES {
                kinds.push(*kind);
                variants.push(other.clone());
            }
        }

        let tries = self.search.tries(view, seen, self.allowance);
        let mut outline = Outline::new(view, &mut self.search.chooser, seen);
        let is_tested = self.has_run_the_array && !self.has_untried && outline.rows(tries, &[], 1).is_empty();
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
    fn finding(&mut self, index: usize, clouded: &RowSet, faults: &mut Vec<Fault>) -> Finding {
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
        let mut finding = Finding { region: cause.region.clone(), failure, is_confirmed: false, rate: None };

        if cause.stage == Stage::Merged {
            let sample =
                self.search.chooser.sample(&cause.region, Allowance { spent: 0, ..self.allowance }.sample());
            let drawn = sample
                .iter()
                .map_while(|row| view.evidence.position(row))
                .filter(|&run| !view.skipped.has(run))
                .listed();
            let failed = drawn.iter().filter(|&&run| view.failed.has(run)).count();
            // More than half, by a margin that so few runs call for.
            let is_often = 2 * failed >= drawn.len() + drawn.len().isqrt().max(1) && !self.has_untried;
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
        for own in if is_listed { cause.region.interactions() } else { vec![cause.seed.clone()] } {
            let rests =
                own.0.iter().map(|&cell| own.without(cell)).filter(|rest| !view.clears(&rest.0)).listed();
            let is_part_of_another = |rest: &Interaction| {
                let mut shorter = self
                    .search
                    .causes
                    .all
                    .iter()
                    .filter(|other| other.stage != Stage::Merged && other.effect != Effect::Skip);
                shorter.any(|other| other.region.contains(&Region::of(&rest.0)))
            };
            if rests.iter().any(is_part_of_another) || !self.search.chooser.allows(&Region::of(&own.0), &[]) {
                continue;
            }
            let is_needed =
                !rests.iter().any(|rest| self.search.chooser.allows(&Region::of(&rest.0), &avoided));
            let has_had_its_runs = self.search.required_rows(view, self.allowance, index, &own).is_empty();
            let mut trial = Trial::new(view, &mut self.search.chooser, &self.search.causes, index, &own);
            let mut confirmed = is_needed
                && has_had_its_runs
                && trial.stands_without(clouded)
                && (!self.has_untried || trial.has_met_every_value());
            finding.is_confirmed &= confirmed;
            let Some(witness) = trial.witness() else { continue };

            let mut class = trial.equivalents(self.search.t);
            class.push(own.clone());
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
            let symptom = own_symptom(&view.failures[failure], trial.sole());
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

    fn has_met_the_others(&mut self, index: usize, seed: &Interaction) -> bool {
        Trial::new(self.view, &mut self.search.chooser, &self.search.causes, index, seed)
            .required_rows(false)
            .is_empty()
    }

    /// Gives a failure its causes, each with its share. What they leave is known from the unbiased runs.
    fn share_out(&self, findings: &[Finding], position: usize, failure: &mut Failure) {
        let is_stated = |own: &&Finding| own.is_stated();
        let stated = findings.iter().filter(is_stated).map(|own| own.region.clone()).listed();
        let shown = self.view.failures[position].runs.and(&self.unbiased);
        let left = shown.minus(&self.view.inside_any(&stated)).len() as f64 / shown.len().max(1) as f64;

        let own = findings.iter().filter(is_stated).filter(|own| own.failure == position).listed();
        let rate = |own: &Finding| own.rate.map_or(1.0, |(failed, runs)| failed as f64 / runs as f64);
        let volumes =
            summary::shares(&self.search.chooser, &own.iter().map(|own| own.region.clone()).listed());
        let weights = own.iter().zip(volumes).map(|(own, volume)| volume * rate(own)).listed();
        let whole = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        for (own, weight) in own.iter().zip(weights) {
            let when = own.region.public();
            let share = percent((1.0 - left) * weight / whole);
            match own.rate {
                Some((failed, runs)) => failure.often.push(Often { when, failed, runs, share }),
                None => failure.causes.push(Cause { when, share }),
            }
        }
        failure.unexplained = percent(left);
    }

    /// Sets aside the causes that the verdict states.
    fn advise(&self, findings: &[Finding], diagnosis: &mut Diagnosis) {
        let mut regions: Vec<Region> = Vec::new();
        for own in findings.iter().filter(|own| own.is_stated()) {
            if !regions.iter().any(|wider| wider.contains(&own.region)) {
                regions.push(own.region.clone());
            }
        }
        // To set everything aside is no advice.
        let has_nothing_left = self.view.passed.minus(&self.view.inside_any(&regions)).is_empty();
        if !has_nothing_left {
            diagnosis.set_aside_share = percent(summary::shares(&self.search.chooser, &regions).iter().sum());
            diagnosis.set_aside = regions.iter().map(Region::public).listed();
        }
    }
}

/// The symptom of a fault's `sole` runs, if they all have one kind of message, and its failure has others too.
fn own_symptom(failure: &Seen<'_>, sole: &RowSet) -> Option<super::Symptom> {
    let (own, others): (Vec<_>, Vec<_>) =
        failure.sightings.runs.iter().partition(|sighting| sole.has(sighting.0));
    let first = own.first()?;
    (own.iter().all(|other| other.2 == first.2) && others.iter().any(|other| other.2 != first.2))
        .then(|| first.1.clone())
}

fn percent(share: f64) -> u8 {
    (100.0 * share).round() as u8
}
