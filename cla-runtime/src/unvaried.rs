//! Warns of `#[factors]` functions that a `#[cla_test]` calls, and whose values its rows do not choose.

use std::sync::{Mutex, MutexGuard, PoisonError};

use cla_core::__private::{Listing, json_string};

use crate::harness::show_now;
use crate::plan::{Factor, Plan};
use crate::suite_log::log;

const WARNING: &str = "cla: warning: ";
/// Each warning of this process, with the path of its test.
static WARNINGS: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());

fn warnings() -> MutexGuard<'static, Vec<(String, String)>> {
    WARNINGS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn warn(plan: &Plan, text: String) {
    let warning = (plan.path(), text);
    let mut warnings = warnings();
    if !warnings.contains(&warning) {
        show_now(&format!("{WARNING}{}\n", warning.1));
        log(&|| format!("\"warning\": {}", json_string(&warning.1)));
        warnings.push(warning);
    }
}

/// Passes on the warnings of a fresh process, whose output the harness may not show.
pub(crate) fn pass_on(plan: &Plan, output: &str) {
    output.lines().filter_map(|line| line.strip_prefix(WARNING)).for_each(|text| warn(plan, text.to_owned()));
}

/// What this process has warned of for a test, for its report.
pub(crate) fn notes(plan: &Plan) -> Vec<String> {
    let path = plan.path();
    warnings().iter().filter(|warning| warning.0 == path).map(|warning| warning.1.clone()).listed()
}

pub(crate) fn note_untaken(plan: &Plan, function: &str, factors: &[Factor]) {
    let names = factors.iter().map(|factor| factor.name).listed().join("`, `");
    warn(
        plan,
        format!(
            "{} calls `{function}` and does not take it, so `{names}` had only the first values; add an argument `#[factors({function})] _{function}: ..`",
            plan.path()
        ),
    );
}

/// `calls` has, for each row that this process ran, how often it called the functions that the test takes.
/// If one row made more calls than any other, the rest may have used what that one built.
pub(crate) fn note_calls(plan: &Plan, calls: &[usize]) {
    let most = calls.iter().max();
    if calls.len() > 1 && calls.iter().filter(|&call| Some(call) == most).count() == 1 {
        let text = format!(
            "only one row of {} made a call of its `#[factors]` function that the others did not; if a static or a `#[once]` fixture keeps the result, the rows share one row's values, and the report's coverage is not true of it",
            plan.path()
        );
        warn(plan, text);
    }
}
