//! What a diagnosis means for features: in words, and as the rules that would set it aside.

use cla_core::__private::{Line, expression, lines};
use cla_core::{Report, ReportedFault};

use super::graph::Graph;

/// The keys of `[package.metadata.cla]`, in the order in which they are printed.
const KEYS: [&str; 5] = ["skip", "always-on", "mutually-exclusive", "at-least-one-of", "constraints"];

/// JSON's strings are TOML's too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn listed(names: &[&str], write: impl Fn(&str) -> String) -> String {
    names.iter().map(|name| write(name)).collect::<Vec<_>>().join(", ")
}

fn is_a_group(line: &Line<'_>) -> bool {
    !line.group.is_empty() && line.group.iter().all(|setting| setting.1 == "true")
}

/// A line of the verdict in words, with the key and the entry that rule it out.
fn read(line: &Line<'_>) -> (String, &'static str, String) {
    let fault: &ReportedFault = line.faults[0];
    let having = |state: &str| {
        fault
            .interaction
            .iter()
            .filter(|setting| setting.1 == state)
            .map(|setting| setting.0)
            .collect::<Vec<_>>()
    };
    let (on, off) = if is_a_group(line) {
        (line.group.iter().map(|setting| setting.0).collect(), Vec::new())
    } else {
        (having("true"), having("false"))
    };
    let in_words = |names| listed(names, |name| format!("`{name}`"));
    let as_a_list = |names| format!("[{}]", listed(names, quoted));

    let states = fault.interaction.iter().map(|(name, value)| match value {
        "true" => format!("`{name}` is on"),
        "false" => format!("`{name}` is off"),
        _ => format!("the target is `{value}`"),
    });
    let constraint = quoted(&format!("!({})", expression(&fault.interaction)));
    let breaks = format!("it breaks when {}", states.collect::<Vec<_>>().join(" and "));
    match (&on[..], &off[..]) {
        _ if on.len() + off.len() < fault.interaction.iter().len() => (breaks, "constraints", constraint),
        ([only], []) => (breaks, "skip", quoted(only)),
        ([], [only]) => (breaks, "always-on", quoted(only)),
        ([_, _], []) => (breaks, "mutually-exclusive", as_a_list(&on)),
        (_, []) if is_a_group(line) => {
            (format!("at most one of {} may be on", in_words(&on)), "mutually-exclusive", as_a_list(&on))
        }
        ([], _) => {
            (format!("at least one of {} must be on", in_words(&off)), "at-least-one-of", as_a_list(&off))
        }
        _ => (breaks, "constraints", constraint),
    }
}

/// For each private feature that is blamed, the public ones by which users reach it.
fn ways_in(faults: &[&ReportedFault], graph: &Graph) -> Vec<String> {
    let is_private = |name: &str| name.starts_with('_');
    let blamed = faults
        .iter()
        .flat_map(|fault| fault.interaction.iter())
        .filter(|&(name, value)| value == "true" && is_private(name));
    let blamed: std::collections::BTreeSet<usize> = blamed.filter_map(|(name, _)| graph.find(name)).collect();
    let note = |private: usize| {
        let reaches = |&feature: &usize| {
            !is_private(&graph.names[feature]) && graph.closure([feature]).contains(&private)
        };
        let public: Vec<&str> =
            (0..graph.names.len()).filter(reaches).map(|feature| &*graph.names[feature]).collect();
        let ways = listed(&public, |name| format!("`{name}`"));
        (!public.is_empty()).then(|| format!("users reach `{}` through any of {ways}", graph.names[private]))
    };
    blamed.into_iter().filter_map(note).collect()
}

fn readings(faults: &[&ReportedFault]) -> Vec<(String, &'static str, String)> {
    let confirmed: Vec<&ReportedFault> = faults.iter().copied().filter(|fault| fault.confirmed).collect();
    // Only a group is one rule: other faults that share a line are taken one by one.
    let apart = |line: Line<'_>| {
        if is_a_group(&line) {
            vec![read(&line)]
        } else {
            line.faults.iter().flat_map(|&fault| lines(&[fault])).map(|line| read(&line)).collect()
        }
    };
    lines(&confirmed).into_iter().flat_map(apart).collect()
}

/// Says under each failure what its causes mean, and at the end which rules would set them all aside.
pub fn add_notes(report: &mut Report, graph: &Graph) {
    let mut notes = Vec::new();
    for failure in (0..report.failures.len()).map(Some).chain([None]) {
        let faults: Vec<&ReportedFault> =
            report.faults.iter().filter(|fault| fault.failure == failure).collect();
        let other =
            [ways_in(&faults, graph), readings(&faults).into_iter().map(|reading| reading.0).collect()]
                .concat();
        notes.extend(other.clone());
        failure.into_iter().for_each(|at| report.failures[at].notes.clone_from(&other));
    }
    let readings = readings(&Vec::from_iter(&report.faults));
    let rules = KEYS.into_iter().filter_map(|key| {
        let entries: Vec<&str> =
            readings.iter().filter(|reading| reading.1 == key).map(|reading| reading.2.as_str()).collect();
        (!entries.is_empty()).then(|| format!("\n{key} = [{}]", entries.join(", ")))
    });
    let rules: String = rules.collect();
    notes.extend(
        (!rules.is_empty())
            .then(|| format!("if this is meant, say so in Cargo.toml:\n[package.metadata.cla]{rules}")),
    );
    report.notes.splice(..0, notes);
}
