//! Whether a target triple, or a `cfg(..)`, is this binary's platform. The compiler is asked.

use std::process::Command;

use cla_core::__private::Predicate;

use super::HARNESS;
use crate::plan::Plan;

fn ask_the_compiler(plan: &Plan, what: &str) -> Option<String> {
    let mut command = Command::new(HARNESS.variable("RUSTC").unwrap_or("rustc".to_owned()));
    command
        .args(["--print", what])
        .args(HARNESS.variable("RUSTFLAGS").unwrap_or_default().split_whitespace());
    if !plan.origin.target.is_empty() {
        command.args(["--target", plan.origin.target]);
    }
    command.current_dir(HARNESS.folder());
    crate::process::output(command, std::time::Instant::now() + super::TIME_TO_ANSWER).ok()
}

/// `None` if there is no compiler to ask.
pub(super) fn is_this_platform(plan: &Plan, text: &str) -> Option<bool> {
    if text.trim_start().starts_with("cfg") {
        let facts = ask_the_compiler(plan, "cfg")?;
        // To nextest, that is no fact about a platform.
        let facts = if HARNESS.nextest_run.is_some() { facts.replace("debug_assertions", "") } else { facts };
        return Some(Predicate::read(text).holds(&facts));
    }
    let other = if plan.origin.target.is_empty() {
        ask_the_compiler(plan, "host-tuple")?
    } else {
        plan.origin.target.to_owned()
    };
    // A variable's name has the triple in capitals, with `_` between its parts.
    let plain = |triple: &str| triple.trim().to_lowercase().replace(['-', '.'], "_");
    Some(plain(text) == plain(&other))
}
