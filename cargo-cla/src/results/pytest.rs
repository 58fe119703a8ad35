//! The output of pytest. It names the tests that fail in its short summary, and need not name the others.

use cla_core::Symptom;

use super::libtest::count;
use super::{TestResult, Tests};

/// Whether a line is like `2 failed, 1 passed in 0.04s`, with or without its rule.
fn is_the_summary(line: &str) -> bool {
    let Some((counts, time)) = line.trim_matches(['=', ' ']).rsplit_once(" in ") else { return false };
    let is_a_time = time
        .split(' ')
        .next()
        .and_then(|time| time.strip_suffix('s'))
        .is_some_and(|time| time.parse::<f64>().is_ok());
    let is_a_count = |part: &str| {
        part.split_once(' ')
            .is_some_and(|(number, word)| number.parse::<usize>().is_ok() && !word.contains(';'))
    };
    is_a_time && (counts == "no tests ran" || counts.split(", ").all(is_a_count))
}

/// What follows the status in a line of the short summary. A subtest's has its description, as in `SUBFAILED[a] (n=2)`.
fn entry(line: &str) -> Option<&str> {
    let Some(rest) = line.strip_prefix("SUBFAILED") else {
        return line.strip_prefix("FAILED ").or(line.strip_prefix("ERROR "));
    };
    let ends = rest.match_indices(' ').filter(|&(at, _)| rest[..at].ends_with([')', ']']));
    ends.map(|(at, _)| &rest[at + 1..])
        .find(|after| after.split(' ').next().is_some_and(|word| word.contains(".py::")))
}

/// The test and the message of `test_a.py::test_b[x - y] - message`.
fn split(entry: &str) -> (&str, &str) {
    let is_outside_brackets =
        |&(at, _): &(usize, &str)| entry[..at].matches('[').count() == entry[..at].matches(']').count();
    entry
        .match_indices(" - ")
        .find(is_outside_brackets)
        .map_or((entry, ""), |(at, _)| (&entry[..at], &entry[at + 3..]))
}

/// Where a test failed: the last `file.py:12: Error` under its heading.
fn place<'o>(lines: &[&'o str], test: &str) -> Option<&'o str> {
    let title = format!(" {} _", test.split_once("::")?.1.replace("::", "."));
    let section = lines.iter().skip_while(|line| !(line.starts_with('_') && line.contains(&title))).skip(1);
    let section = section
        .take_while(|line| !line.starts_with("___") && !line.starts_with("===") && !line.starts_with("---"));
    let places = section.filter_map(|line| line.split_once(": ")).map(|(place, _)| place);
    places
        .filter(|place| place.rsplit_once(".py:").is_some_and(|(_, line)| line.parse::<u32>().is_ok()))
        .last()
}

pub(super) fn read(output: &str) -> Option<Tests> {
    let lines: Vec<&str> = output.lines().collect();
    let has_heading =
        |heading: &str| lines.iter().rposition(|line| line.starts_with('=') && line.contains(heading));
    let short = has_heading(" short test summary info ");
    let summary = lines.iter().rfind(|line| is_the_summary(line));
    let is_quiet_and_green =
        summary.is_some_and(|line| line.contains(" passed")) && output.contains("[100%]");
    has_heading(" test session starts ").or(short).or(is_quiet_and_green.then_some(0))?;

    let mut tests = Tests::default();
    let mut entries = 0;
    for line in &lines[short.unwrap_or(lines.len())..] {
        let Some((test, message)) = entry(line).map(split) else {
            continue;
        };
        let mut symptom = Symptom::new(if message.is_empty() { "the test failed" } else { message });
        symptom.location = place(&lines, test).map(str::to_owned);
        tests.add(test, TestResult::failed(symptom));
        entries += 1;
    }
    for line in &lines {
        if let Some((test, _)) = line.split_once(" SKIPPED").filter(|(test, _)| test.contains("::")) {
            tests.add(test, TestResult::new(None));
        }
    }
    let failed = summary.map(|line| count(line, "failed").unwrap_or(0) + count(line, "error").unwrap_or(0));
    if failed.is_none_or(|failed| failed > entries) {
        tests.damage = Some("pytest's results are not whole".to_owned());
    }
    tests.stopped_early = lines.iter().any(|line| line.starts_with("!!!"));
    tests.silent_parts = usize::from(tests.damage.is_none() && !tests.stopped_early);
    Some(tests)
}
