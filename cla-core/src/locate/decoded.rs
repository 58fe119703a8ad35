//! The verdict from the array's outcomes alone.

use super::{Diagnosis, Fault, Localiser, Verdict};
use crate::decode::decode;
use crate::listing::Listing;
use crate::model::{Interaction, Outcome, Row};

impl Localiser<'_> {
    /// What the array's outcomes alone show, *if* the faults are no more and no longer than the goal
    /// says. The verdict is `Located` when [`decode`] gives one class; nothing is confirmed.
    pub fn decoded(&mut self) -> Diagnosis {
        let mut diagnosis = self.diagnosis();
        diagnosis.faults.iter_mut().for_each(|fault| fault.confirmed = false);
        for failure in &mut diagnosis.failures {
            failure.only_when = None;
            failure.example = None;
            failure.causes.clear();
            failure.often.clear();
            failure.unexplained = 0;
        }
        diagnosis.set_aside.clear();
        diagnosis.set_aside_share = 0;

        let answers = self.answers().unwrap_or_default();
        let (Some((first, others)), Ok(mut solver)) = (answers.split_first(), self.model.solver()) else {
            let undecided = diagnosis.verdict == Verdict::Located;
            return Diagnosis {
                verdict: if undecided { Verdict::Incomplete } else { diagnosis.verdict },
                ..diagnosis
            };
        };
        if diagnosis.verdict == Verdict::Flaky || first.is_empty() {
            return diagnosis;
        }
        if first[0].strength() == 0 {
            return Diagnosis { verdict: Verdict::AlwaysFails, faults: Vec::new(), ..diagnosis };
        }
        if others.iter().any(|other| solver.separate(first, other).is_some()) {
            return Diagnosis { verdict: Verdict::Incomplete, ..diagnosis };
        }

        let fault = |interaction: &Interaction| {
            let witness = self.search.array.iter().find(|row| row.covers(interaction))?.clone();
            let single = others.iter().filter(|other| first.len() == 1 && other.len() == 1);
            let equivalent = single.flatten().cloned().listed();
            let failure = diagnosis.failures.iter().position(|failure| failure.witness.covers(interaction));
            Some(Fault {
                interaction: interaction.clone(),
                confirmed: false,
                equivalent,
                witness,
                failure,
                symptom: None,
            })
        };
        let faults = first.iter().filter_map(fault).listed();
        Diagnosis { verdict: Verdict::Located, faults, ..diagnosis }
    }

    /// `None` unless every row has run. Skipped ones are left out.
    fn answers(&self) -> Option<Vec<Vec<Interaction>>> {
        let (mut rows, mut outcomes): (Vec<Row>, Vec<Outcome>) = Default::default();
        for row in &self.search.array {
            let run = self.evidence.get(row)?;
            if run.passes + run.failures > 0 {
                rows.push(row.clone());
                outcomes.push(Outcome::fail_if(run.failures > 0));
            }
        }
        decode(self.model, &rows, &outcomes, self.goal).ok()
    }
}
