//! The output of `cargo test`.

use std::collections::{HashMap, HashSet};

use cla_core::{Outcome, Symptom};

use super::{TestResult, Tests, symptoms};

fn is_a_start(line: &str) -> bool {
    let count = line
        .strip_prefix("running ")
        .and_then(|rest| rest.strip_suffix(" tests").or(rest.strip_suffix(" test")));
    count.is_some_and(|count| count.parse::<usize>().is_ok())
}

/// The number before `word` in a summary.
pub(super) fn count(summary: &str, word: &str) -> Option<usize> {
    summary.split_once(&format!(" {word}"))?.0.rsplit(' ').next()?.parse().ok()
}

/// The name and the outcome in a line like `test a::b - should panic ... ok`. One that was ignored has none.
pub fn ended_test(line: &str) -> Option<(String, Option<Outcome>)> {
    let (name, word) = line.strip_prefix("test ")?.rsplit_once(" ... ")?;
    let outcome = match word.split([' ', ',']).next()? {
        "ok" => Some(Outcome::Pass),
        "FAILED" => Some(Outcome::Fail),
        "ignored" => None,
        _ => return None,
    };
    let modes = [" - should panic", " - compile fail", " - compile"];
    let name = modes.iter().find_map(|mode| name.strip_suffix(mode)).unwrap_or(name);
    Some((name.trim().to_owned(), outcome))
}

/// How a test failed, from what it printed.
pub(super) fn symptom(output: &str) -> Symptom {
    // What rustdoc says of a doctest that died, or that did not compile.
    let death =
        output.lines().find(|line| line.starts_with("Test executable failed") && line.contains("signal"));
    let error = || symptoms::placed(output).into_iter().next();
    let symptom = death.map(Symptom::crash).or_else(|| symptoms::last_words(output)).or_else(error);
    symptom.unwrap_or_else(|| Symptom::new("the test failed"))
}

pub(super) fn read(output: &str) -> Option<Tests> {
    let lines: Vec<&str> = output.lines().collect();
    let mut tests = Tests::default();
    let mut at = lines.iter().position(|line| is_a_start(line))?;
    let mut part = 0;
    while let Some(start) = (at..lines.len()).find(|&at| is_a_start(lines[at])) {
        // A test may print another suite's output. Cargo says when a binary has died.
        let mut depth = 0;
        let is_the_end = |&at: &usize| {
            depth += i32::from(is_a_start(lines[at])) - i32::from(lines[at].starts_with("test result: "));
            depth == 0 || lines[at].starts_with("  process didn't exit successfully") && depth == 1
        };
        let end = (start..lines.len()).find(is_the_end).unwrap_or(lines.len());
        if !read_part(&lines[start + 1..end], lines.get(end).copied().unwrap_or_default(), part, &mut tests) {
            tests.damage = Some("a test binary ended before its results did".to_owned());
        }
        part += 1;
        at = end + 1;
    }
    tests.stopped_early = output.contains("\nerror: test failed, to rerun") && !output.contains(" failed:\n");
    Some(tests)
}

/// The last summary is the binary's own, whatever its tests have printed.
pub(super) fn read_one_binary(output: &str) -> Tests {
    let lines: Vec<&str> = output.lines().collect();
    let end = lines.iter().rposition(|line| line.starts_with("test result: ")).unwrap_or(lines.len());
    let mut tests = Tests::default();
    if !read_part(&lines[..end], lines.get(end).copied().unwrap_or_default(), 0, &mut tests) {
        tests.damage = Some("it ended before its results did".to_owned());
    }
    for (name, _) in lines.iter().filter_map(|line| ended_test(line)).filter(|it| it.1 == Some(Outcome::Fail))
    {
        tests.results.entry(name).or_insert_with(|| {
            TestResult::new(tests.damage.as_ref().map_or(Some(Outcome::Pass), |_| Some(Outcome::Fail)))
        });
    }
    tests
}

/// Reads one binary's results, and says whether they are whole.
fn read_part<'o>(lines: &[&'o str], summary: &str, part: usize, tests: &mut Tests) -> bool {
    let mut passes = 0;
    for line in lines.iter().take_while(|line| !matches!(**line, "failures:" | "successes:")) {
        let Some((name, outcome)) = ended_test(line).filter(|it| it.1 != Some(Outcome::Fail)) else {
            continue;
        };
        passes += usize::from(outcome.is_some());
        tests.add(&name, TestResult { part, ..TestResult::new(outcome) });
    }
    let (Some(passed), Some(failed)) = (count(summary, "passed;"), count(summary, "failed;")) else {
        return false;
    };

    let list =
        lines.iter().rposition(|line| *line == "failures:").filter(|_| failed > 0).unwrap_or(lines.len());
    let names: Vec<&str> = lines[list..].iter().filter_map(|line| line.strip_prefix("    ")).collect();
    let heading =
        |line: &'o str| Some(line.strip_prefix("---- ")?.strip_suffix(" ----")?.trim_end_matches(" stdout"));
    let failing: HashSet<&str> = names.iter().copied().collect();
    let headings = lines[..list].iter().enumerate().rev().filter_map(|(at, line)| Some((heading(line)?, at)));
    let sections: HashMap<&str, usize> = headings.filter(|heading| failing.contains(heading.0)).collect();
    for name in &names {
        let section = &lines[sections.get(name).map_or(list, |at| at + 1)..list];
        let mut printed: Vec<&str> = section
            .iter()
            .take_while(|line| heading(line).is_none_or(|title| !sections.contains_key(title)))
            .copied()
            .collect();
        // libtest-mimic gives only the message.
        if let Some(message) = printed
            .first()
            .filter(|_| sections.get(name).is_some_and(|&at| !lines[at].ends_with(" stdout ----")))
        {
            let symptom =
                message.strip_prefix("test panicked: ").map_or(Symptom::new(message), Symptom::panic);
            tests.add(name, TestResult { part, ..TestResult::failed(symptom) });
            continue;
        }
        if printed.is_empty() {
            // With `--nocapture`, a panic is known by its thread.
            printed = lines
                .iter()
                .skip_while(|line| !line.starts_with(&format!("thread '{name}'")))
                .take(2)
                .copied()
                .collect();
        }
        tests.add(name, TestResult { part, ..TestResult::failed(symptom(&printed.join("\n"))) });
    }
    if passes < passed && names.len() == failed {
        tests.silent_parts = part + 1;
    }
    names.len() == failed
}
