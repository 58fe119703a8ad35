//! Writes a report as JSON. The test runner needs only this much, and serde would add several
//! seconds to every user's clean build. A test holds it equal to what serde writes.

use super::{
    Choices, Report, ReportedCause, ReportedFailure, ReportedFault, ReportedOften, ReportedRun, Settings,
};
use crate::coverage::Coverage;
use crate::listing::Listing;

impl Report {
    /// The report as a JSON document.
    pub fn to_json(&self) -> String {
        let count = |count: usize| (count > 0).then(|| count.to_string());
        // A stored report whose faults have no failures is written as it was.
        let has_failures = !self.failures.is_empty() || self.faults.is_empty();
        let fields = [
            ("version", Some(self.version.to_string())),
            ("name", Some(string(&self.name))),
            ("verdict", Some(string(&self.verdict.to_string()))),
            ("rows", Some(self.rows.to_string())),
            ("failed_rows", Some(list(&self.failed_rows, usize::to_string))),
            ("extra_runs", Some(self.extra_runs.to_string())),
            ("explored", count(self.explored)),
            ("skipped", count(self.skipped)),
            ("hidden", count(self.hidden)),
            ("exact", self.exact.then(|| "true".to_owned())),
            ("coverage", (!self.coverage.is_empty()).then(|| lines(&self.coverage, coverage))),
            ("failures", has_failures.then(|| lines(&self.failures, failure))),
            ("faults", Some(lines(&self.faults, fault))),
            ("set_aside", (!self.set_aside.is_empty()).then(|| lines(&self.set_aside, choices))),
            ("set_aside_share", count(self.set_aside_share.into())),
            ("counted", self.counted.then(|| "true".to_owned())),
            ("flaky", Some(lines(&self.flaky, settings))),
            ("next_rows", Some(lines(&self.next_rows, settings))),
            ("notes", Some(lines(&self.notes, |note| string(note)))),
            ("run_id", self.run_id.as_deref().map(string)),
            ("runs", Some(lines(&self.runs, run))),
        ];
        format!("{{\n  {}\n}}\n", members(fields).join(",\n  "))
    }
}

fn coverage(coverage: &Coverage) -> String {
    object([
        ("strength", Some(coverage.strength.to_string())),
        ("share", Some(format!("{:?}", coverage.share))),
        ("estimated", Some(coverage.estimated.to_string())),
    ])
}

fn failure(failure: &ReportedFailure) -> String {
    object([
        ("message", Some(string(&failure.message))),
        ("details", failure.details.as_deref().map(string)),
        ("variants", Some(list(&failure.variants, |text| string(text)))),
        ("location", failure.location.as_deref().map(string)),
        ("panicked", Some(failure.panicked.to_string())),
        ("crashed", failure.crashed.then(|| "true".to_owned())),
        ("in_library", failure.in_library.then(|| "true".to_owned())),
        ("log", failure.log.as_deref().map(string)),
        ("runs", Some(failure.runs.to_string())),
        ("only_when", failure.only_when.as_ref().map(choices)),
        ("runs_inside", Some(failure.runs_inside.to_string())),
        ("passing_tries", Some(failure.passing_tries.to_string())),
        ("ragged", Some(failure.ragged.to_string())),
        ("rerun", failure.rerun.as_deref().map(string)),
        ("example", failure.example.as_ref().map(settings)),
        ("causes", (!failure.causes.is_empty()).then(|| list(&failure.causes, cause))),
        ("often", Some(list(&failure.often, often))),
        ("unexplained", (failure.unexplained > 0).then(|| failure.unexplained.to_string())),
        ("test", failure.test.as_deref().map(string)),
        ("verdict", failure.verdict.map(|verdict| string(&verdict.to_string()))),
        ("notes", (!failure.notes.is_empty()).then(|| list(&failure.notes, |text| string(text)))),
    ])
}

fn cause(cause: &ReportedCause) -> String {
    object([
        ("when", Some(choices(&cause.when))),
        ("share", Some(cause.share.to_string())),
        ("runs", (cause.runs > 0).then(|| cause.runs.to_string())),
        ("group_runs", (cause.group_runs > 0).then(|| cause.group_runs.to_string())),
    ])
}

fn often(often: &ReportedOften) -> String {
    object([
        ("when", Some(choices(&often.when))),
        ("failed", Some(often.failed.to_string())),
        ("runs", Some(often.runs.to_string())),
        ("share", Some(often.share.to_string())),
    ])
}

fn choices(choices: &Choices) -> String {
    object(choices.iter().map(|(factor, values)| (factor, Some(list(values, |text| string(text))))))
}

fn fault(fault: &ReportedFault) -> String {
    object([
        ("interaction", Some(settings(&fault.interaction))),
        ("confirmed", Some(fault.confirmed.to_string())),
        ("equivalent", Some(list(&fault.equivalent, settings))),
        ("rerun", fault.rerun.as_deref().map(string)),
        ("error", fault.error.as_deref().map(string)),
        ("failure", fault.failure.map(|position| position.to_string())),
        ("example", fault.example.as_ref().map(settings)),
    ])
}

fn run(run: &ReportedRun) -> String {
    object([
        ("row", run.row.map(|row| row.to_string())),
        ("values", Some(settings(&run.values))),
        ("result", Some(string(run.result.as_str()))),
        ("rerun", run.rerun.as_deref().map(string)),
        ("failure", run.failure.map(|position| position.to_string())),
    ])
}

fn settings(settings: &Settings) -> String {
    object(settings.iter().map(|(factor, value)| (factor, Some(string(value)))))
}

fn members<'a>(fields: impl IntoIterator<Item = (&'a str, Option<String>)>) -> Vec<String> {
    fields.into_iter().filter_map(|(key, value)| Some(format!("{}: {}", string(key), value?))).listed()
}

fn object<'a>(fields: impl IntoIterator<Item = (&'a str, Option<String>)>) -> String {
    format!("{{{}}}", members(fields).join(", "))
}

fn list<T>(items: &[T], write: impl Fn(&T) -> String) -> String {
    format!("[{}]", items.iter().map(write).listed().join(", "))
}

fn lines<T>(items: &[T], write: impl Fn(&T) -> String) -> String {
    if items.is_empty() {
        return "[]".to_owned();
    }
    format!("[\n    {}\n  ]", items.iter().map(write).listed().join(",\n    "))
}

/// A text as JSON.
pub fn string(text: &str) -> String {
    // Every green run writes hundreds of these, unoptimised, and few need an escape.
    let bytes = text.as_bytes();
    let mut at = 0;
    while at < bytes.len() && !matches!(bytes[at], ..b' ' | b'"' | b'\\') {
        at += 1;
    }
    if at == bytes.len() {
        let mut quoted = String::with_capacity(at + 2);
        quoted.push('"');
        quoted.push_str(text);
        quoted.push('"');
        return quoted;
    }

    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\0'..='\x1f' => quoted.push_str(&format!("\\u{:04x}", u32::from(character))),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}
