//! How much of its failure each cause is, and how much of all configurations the advice sets aside.
//!
//! The size of a cause is a count of valid rows, and takes no runs. Only a rate does: that of a cause under
//! which some runs pass, and that of the rows outside every cause.

use super::causes::Causes;
use super::chooser::Chooser;
use super::diagnosis::{Cause, Diagnosis, Failure, Often};
use super::evidence::{Effect, View};
use super::region::Region;
use crate::count::percent;
use crate::groups::groups;
use crate::interactions::RowSet;
use crate::listing::Listing;
use crate::model::Cell;

/// One cause, as far as the runs bear it out.
pub(super) struct SupportedCause {
    pub(super) region: Region,
    /// The position of the failure that most of its runs show.
    pub(super) failure: usize,
    pub(super) is_confirmed: bool,
    /// Of the runs that were drawn from it: those that failed, and all.
    pub(super) rate: Option<(usize, usize)>,
    pub(super) drawn: RowSet,
}

impl SupportedCause {
    /// Whether the verdict gives it as a cause.
    pub(super) fn is_stated(&self) -> bool {
        self.is_confirmed || self.rate.is_some()
    }

    /// Its faults, if it is confirmed and they are pairs.
    fn pairs(&self) -> Vec<[Cell; 2]> {
        let faults = if self.is_confirmed { self.region.interactions() } else { Vec::new() };
        faults.into_iter().filter_map(|fault| fault.0.try_into().ok()).listed()
    }
}

/// Whether more than a quarter of all runs fail, by the margin that so few `runs` call for.
pub(super) fn is_often(failed: usize, runs: usize) -> bool {
    4 * failed >= runs + 2 * runs.isqrt().max(2)
}

pub(super) struct Shares<'a, 'm> {
    pub(super) chooser: &'a mut Chooser<'m>,
    pub(super) view: &'a View<'a>,
    /// Those that the verdict states.
    pub(super) findings: &'a [SupportedCause],
    /// The runs that were chosen with no regard to what fails.
    pub(super) unbiased: &'a RowSet,
    /// Whether every valid row has been run.
    pub(super) is_exhausted: bool,
}

impl<'a> Shares<'a, '_> {
    pub(super) fn add_to(&mut self, diagnosis: &mut Diagnosis, causes: &Causes) {
        let skips = causes.all.iter().filter(|cause| cause.effect == Effect::Skip);
        let skips = skips.map(|cause| cause.region.clone()).listed();
        for (position, failure) in diagnosis.failures.iter_mut().enumerate() {
            self.share_out(position, &skips, failure);
        }
        self.advise(diagnosis);
        diagnosis.counted = !self.findings.is_empty() && !self.chooser.has_estimated;
    }

    /// The share of all valid rows that show the failure at `position`, under one finding and outside of `taken`.
    fn size(&mut self, finding: &SupportedCause, position: usize, taken: &[Region]) -> f64 {
        let view = self.view;
        let (inside, showing) = (view.inside(&finding.region), &view.failures[position].runs);
        let left = inside.minus(&view.inside_any(taken));
        if self.is_exhausted {
            return left.shared(showing) as f64 / view.evidence.runs.len() as f64;
        }
        // Where it meets a cause of another failure, a run shows only the one that comes first.
        let mut avoided = taken.to_vec();
        for other in
            self.findings.iter().filter(|finding| finding.failure != position && finding.is_confirmed)
        {
            let both = inside.and(&view.inside(&other.region));
            avoided.extend((2 * both.shared(showing) < both.len()).then(|| other.region.clone()));
        }
        let rate = finding.rate.map_or(1.0, |(failed, runs)| {
            let drawn = finding.drawn.or(self.unbiased).and(&inside).minus(&view.inside_any(&avoided));
            // Few of the draws may be left, so the rate of them all counts as one more.
            (drawn.shared(showing) as f64 + failed as f64 / runs as f64) / (drawn.len() + 1) as f64
        });
        rate * self.chooser.share(&finding.region, &avoided)
    }

    /// The findings of one failure as the lines of a verdict: a group's pairs together, and each other by itself.
    fn lines(&self, position: usize) -> Vec<Vec<&'a SupportedCause>> {
        let findings = self.findings.iter().filter(|finding| finding.failure == position).listed();
        // In the order of the faults, from which a report finds the same groups.
        let mut pairs = findings.iter().flat_map(|finding| finding.pairs()).listed();
        crate::order::sort(&mut pairs);
        let is_on = |cell: Cell| {
            self.chooser.model.factors()[usize::from(cell.factor)].values()[usize::from(cell.value)] == "true"
        };
        let mut lines: Vec<Vec<&SupportedCause>> = Vec::new();
        for group in groups(&pairs, &is_on) {
            let is_inside = |finding: &&SupportedCause| matches!(finding.pairs()[..], [pair] if pair.iter().all(|cell| group.contains(cell)));
            lines.push(findings.iter().copied().filter(is_inside).listed());
        }
        let is_in_a_group =
            |finding: &&SupportedCause| lines.iter().flatten().any(|it| it.region == finding.region);
        lines.extend(findings.into_iter().filter(|it| !is_in_a_group(it)).map(|it| vec![it]).listed());
        lines
    }

    /// The size of each finding of a line, outside of `taken` and of those before it.
    fn sizes(&mut self, line: &[&SupportedCause], position: usize, taken: &[Region]) -> Vec<f64> {
        let mut taken = taken.to_vec();
        let mut sizes = Vec::new();
        for finding in line {
            sizes.push(self.size(finding, position, &taken));
            taken.push(finding.region.clone());
        }
        sizes
    }

    /// Gives a failure its causes, the commonest first, each with the share that those before it leave to it.
    fn share_out(&mut self, position: usize, skips: &[Region], failure: &mut Failure) {
        let view = self.view;
        let mut taken = skips.to_vec();
        let mut waiting = Vec::new();
        for line in self.lines(position).into_iter().rev() {
            waiting.push((self.sizes(&line, position, &taken), line, taken.len()));
        }
        // A size only falls as more is taken, so only the largest is brought up to date.
        let mut lines = Vec::new();
        while let Some(at) =
            (0..waiting.len()).max_by_key(|&at| waiting[at].0.iter().sum::<f64>().abs().to_bits())
        {
            let (sizes, line, known) = waiting.remove(at);
            if known < taken.len() {
                waiting.insert(at, (self.sizes(&line, position, &taken), line, taken.len()));
            } else {
                taken.extend(line.iter().map(|finding| finding.region.clone()));
                lines.push((sizes, line));
            }
        }

        let stated =
            self.findings.iter().map(|finding| finding.region.clone()).chain(skips.iter().cloned()).listed();
        let everything = view.inside(&Region::default());
        let outside =
            if self.is_exhausted { &everything } else { self.unbiased }.minus(&view.inside_any(&stated));
        let rate = outside.shared(&view.failures[position].runs) as f64 / outside.len().max(1) as f64;
        let left = if rate > 0.0 { rate * self.chooser.share(&Region::default(), &stated) } else { 0.0 };
        let whole = (left + lines.iter().flat_map(|line| &line.0).sum::<f64>()).max(f64::MIN_POSITIVE);
        for (sizes, line) in lines {
            let regions = line.iter().map(|finding| finding.region.clone()).listed();
            let group_runs = if line.len() > 1 { view.inside_any(&regions).shared(&view.failed) } else { 0 };
            // Rounded so that a group's pairs add up to its own share.
            let up_to = |end: usize| percent(sizes[..end].iter().sum::<f64>() / whole);
            for (at, finding) in line.into_iter().enumerate() {
                let (when, share) = (finding.region.public(), up_to(at + 1).saturating_sub(up_to(at)));
                match finding.rate {
                    Some((failed, runs)) => failure.often.push(Often { when, failed, runs, share }),
                    // Two groups may share a pair.
                    None if failure.causes.iter().any(|cause| cause.when == when) => {}
                    None => {
                        let runs = view.inside(&finding.region).shared(&view.failed);
                        failure.causes.push(Cause { when, share, runs, group_runs });
                    }
                }
            }
        }
        failure.unexplained = percent(left / whole);
    }

    /// Sets aside the causes under which most runs fail.
    fn advise(&mut self, diagnosis: &mut Diagnosis) {
        let mut regions: Vec<Region> = Vec::new();
        for finding in self.findings {
            // More than half, by a margin that so few runs call for.
            let is_mostly = finding.rate.is_none_or(|(failed, runs)| 2 * failed >= runs + runs.isqrt());
            if is_mostly && !regions.iter().any(|wider| wider.contains(&finding.region)) {
                regions.push(finding.region.clone());
            }
        }
        // To set everything aside is no advice.
        if !regions.is_empty() && !self.view.passed.minus(&self.view.inside_any(&regions)).is_empty() {
            diagnosis.set_aside_share = percent(1.0 - self.chooser.share(&Region::default(), &regions));
            diagnosis.set_aside = regions.iter().map(Region::public).listed();
        }
    }
}
