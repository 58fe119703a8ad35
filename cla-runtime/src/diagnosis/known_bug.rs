//! The test that holds a `#[known_bug]`, and fails once that is fixed.

use cla_core::__private::{Exploration, Extent, Request};
use cla_core::{Model, Settings};

use super::Host;
use crate::body::Audience;
use crate::plan::Rule;
use crate::sharing::End;

/// A pasted `only when` has configurations that pass too, so this many must before the bug is gone.
const CONFIGURATIONS: u64 = 200;

/// Why the test fails, if it does.
pub(crate) fn check_known_bug(host: &Host, which: usize) -> Result<(), String> {
    let (plan, bug) = (host.plan, host.plan.known_bugs[which].text);
    let model = only_with(plan.whole_model(), plan.known_bugs, which);
    let request = Request {
        array: &[],
        t: 0,
        extent: Extent::Runs(CONFIGURATIONS),
        seed: plan.seed,
        limit: CONFIGURATIONS,
    };
    let exploration = Exploration::new(&model, request).map_err(|error| error.to_string())?;

    let (mut passed, mut skipped) = (0, 0);
    for (_, row) in exploration.share(0, 1).filter(|(_, row)| host.scope().allows(row)) {
        match host.run(&row, Audience::Nobody).trace.end {
            End::Pass => passed += 1,
            End::Skip => skipped += 1,
            End::Fail(symptom) => {
                eprintln!(
                    "cla: the known bug is still there, with {}: {}",
                    Settings::of_row(&model, &row),
                    symptom.message
                );
                return Ok(());
            }
        }
    }
    let name = plan.path();
    match (passed, skipped) {
        (0, 0) => Ok(()),
        (0, _) => Err(format!(
            "{name} skips every configuration of `#[known_bug({bug})]`, so nothing holds it; remove it"
        )),
        _ => Err(format!(
            "{name} has a known bug that is fixed: {} passed; remove `#[known_bug({bug})]`",
            cla_core::__private::counted(passed, "run")
        )),
    }
}

/// The model of one known bug, apart from the others where it can be.
fn only_with(mut model: Model, bugs: &[Rule], which: usize) -> Model {
    model.add_constraint(bugs[which].expr()).expect("the macro has checked the known bugs");
    for other in bugs {
        let mut narrower = model.clone();
        if narrower.add_constraint(!other.expr()).is_ok() && narrower.dead_values().is_ok() {
            model = narrower;
        }
    }
    model
}
