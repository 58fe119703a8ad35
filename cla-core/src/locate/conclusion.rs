//! Turns the runs so far into a diagnosis.

use super::failures::{Way, ways};
use super::outline::Outline;
use super::planning::cases;
use super::{Diagnosis, Failure, Fault, Localiser, Verdict};
use crate::listing::Listing;
use crate::order;

impl Localiser<'_> {
    /// The valid interactions of strength `t` that no run has held but a skipped one.
    #[doc(hidden)]
    pub fn hidden(&mut self) -> usize {
        let view = self.evidence.view();
        self.inquiries.iter_mut().map(|inquiry| inquiry.hidden(&view)).sum()
    }

    /// What the runs so far show.
    pub fn diagnosis(&mut self) -> Diagnosis {
        let (allowance, view) = (self.allowance(), self.evidence.view());
        let ways = ways(&view);
        let mut diagnosis = Diagnosis::new(Verdict::Incomplete);
        let mut complete = self.unrun.is_empty();
        for way in &ways {
            let mut outline = Outline::new(&view, way, self.model, &mut self.solver);
            let is_tested = self.unrun.is_empty() && outline.rows(allowance.tries(way), 1).is_empty();
            complete &= is_tested || !way.is_described;
            diagnosis.failures.push(failure(&view, way, &mut outline, is_tested));
        }
        if self.evidence.is_flaky {
            diagnosis
                .failures
                .retain(|failure| failure.symptom != Default::default() || failure.only_when.is_some());
            return Diagnosis {
                verdict: Verdict::Flaky,
                flaky: self.evidence.flaky().cloned().listed(),
                ..diagnosis
            };
        }

        let cases = cases(&mut self.inquiries, &view, &ways, allowance);
        for (inquiry, case) in self.inquiries.iter_mut().zip(&cases) {
            let (faults, is_complete) = inquiry.findings(case);
            diagnosis.faults.extend(faults);
            diagnosis.hidden += if view.skipped.is_empty() { 0 } else { inquiry.hidden(&view) };
            complete &= is_complete;
            case.ragged.iter().for_each(|&position| diagnosis.failures[position].ragged = true);
        }
        order::sort_by_key(&mut diagnosis.faults, |fault: &Fault| fault.interaction.clone());

        let blames_nothing = diagnosis.faults.iter().any(|fault| fault.interaction.strength() == 0);
        if blames_nothing {
            diagnosis.faults.clear();
            diagnosis.failures.retain(|failure| failure.symptom != Default::default());
        }
        diagnosis.verdict = match complete {
            true if blames_nothing => Verdict::AlwaysFails,
            true if !ways.is_empty() => Verdict::Located,
            true if !view.passed.is_empty() => Verdict::Pass,
            _ => Verdict::Incomplete,
        };
        diagnosis
    }
}

fn failure(
    view: &super::evidence::View<'_>,
    way: &Way,
    outline: &mut Outline<'_>,
    is_tested: bool,
) -> Failure {
    let kinds = &view.evidence.kinds;
    let (run, symptom) = kinds[way.id()].seen[0].clone();
    Failure {
        symptom,
        variants: way.kinds[1..].iter().map(|&kind| kinds[kind].symptom().clone()).listed(),
        witness: view.row(run).clone(),
        runs: outline.shown,
        only_when: is_tested.then(|| outline.needed().terms()),
        runs_inside: outline.inside,
        passing_tries: outline.passing_tries(),
        ragged: false,
    }
}
