//! Whether a target triple, or a `cfg(..)`, is this binary's platform. The compiler is asked.

use std::process::Command;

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
        return Some(holds(text, &ask_the_compiler(plan, "cfg")?));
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

/// `facts` has a line for each `name` or `name="value"` that holds.
fn holds(predicate: &str, facts: &str) -> bool {
    let predicate = predicate.trim();
    let Some((operator, inner)) = predicate.strip_suffix(')').and_then(|text| text.split_once('(')) else {
        return predicate == "true" || facts.lines().any(|fact| fact == predicate.replace(' ', ""));
    };
    let mut depth = 0;
    let parts = inner.split(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ',' && depth == 0
    });
    let mut parts = parts.filter(|part| !part.trim().is_empty());
    match operator.trim() {
        "any" => parts.any(|part| holds(part, facts)),
        "not" => !parts.all(|part| holds(part, facts)),
        _ => parts.all(|part| holds(part, facts)),
    }
}

#[test]
fn a_predicate_is_judged_by_the_compilers_facts() {
    let facts = "unix\ntarget_endian=\"little\"\n";
    assert!(
        holds("cfg(all(unix, target_endian = \"little\", not(windows)))", facts)
            && holds("cfg(all())", facts)
    );
    assert!(!holds("cfg(any(target_endian = \"big\", not(unix)))", facts));
}
