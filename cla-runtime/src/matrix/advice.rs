//! What to add to a matrix, to set its failures aside.

use cla_core::__private::{Listing, matches};
use cla_core::Report;

/// The calls that set aside what is settled.
#[inline]
pub(super) fn advice(report: &Report, cases: Option<&[String]>) -> Option<String> {
    let Some(all) = cases else {
        return report.known_bugs(&|condition| format!("matrix.known_bug({condition:?});"));
    };
    let mut causes: Vec<(String, Vec<&String>)> = Vec::new();
    for (at, failure) in report.failures.iter().enumerate() {
        for condition in report.confirmed_conditions(at) {
            let known = causes.iter().position(|cause| cause.0 == condition).unwrap_or(causes.len());
            causes.extend((known == causes.len()).then(|| (condition, Vec::new())));
            causes[known].1.extend(&failure.test);
        }
    }
    let call = |(condition, cases): &(String, Vec<&String>)| {
        format!("\nmatrix.known_bug_for({:?}, {condition:?});", patterns(cases, all))
    };
    (!causes.is_empty()).then(|| {
        format!("to set these aside until they are fixed, add{}", causes.iter().map(call).listed().concat())
    })
}

/// Names and patterns that match the `chosen` cases, and no other.
#[inline]
fn patterns(chosen: &[&String], all: &[String]) -> Vec<String> {
    let others = all.iter().filter(|name| !chosen.contains(name)).listed();
    let mut patterns: Vec<String> = Vec::new();
    for &name in chosen {
        if patterns.iter().any(|pattern| matches(pattern, name)) {
            continue;
        }
        let mut starts = name
            .match_indices(|letter: char| !letter.is_alphanumeric())
            .map(|(at, end)| &name[..at + end.len()]);
        let is_theirs = |start: &&str| {
            !others.iter().any(|other| other.starts_with(start))
                && chosen.iter().any(|&other| other != name && other.starts_with(start))
        };
        patterns.push(
            Some("")
                .filter(is_theirs)
                .or_else(|| starts.find(is_theirs))
                .map_or(name.clone(), |start| format!("{start}*")),
        );
    }
    patterns
}
