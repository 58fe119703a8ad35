//! The output of `cargo test`.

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

/// How a test failed, from what it printed.
pub(super) fn symptom(output: &str) -> Symptom {
    symptoms::last_words(output).unwrap_or_else(|| Symptom::new("the test failed"))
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

/// Reads one binary's results, and says whether they are whole.
fn read_part(lines: &[&str], summary: &str, part: usize, tests: &mut Tests) -> bool {
    let mut passes = 0;
    for line in lines.iter().take_while(|line| !matches!(**line, "failures:" | "successes:")) {
        let Some((name, word)) = line.strip_prefix("test ").and_then(|rest| rest.rsplit_once(" ... ")) else {
            continue;
        };
        let outcome = match word.split([' ', ',']).next() {
            Some("ok") => Some(Outcome::Pass),
            Some("ignored") => None,
            _ => continue,
        };
        passes += usize::from(outcome.is_some());
        tests.add(name.trim_end_matches(" - should panic"), TestResult { part, ..TestResult::new(outcome) });
    }
    let (Some(passed), Some(failed)) = (count(summary, "passed;"), count(summary, "failed;")) else {
        return false;
    };

    let list =
        lines.iter().rposition(|line| *line == "failures:").filter(|_| failed > 0).unwrap_or(lines.len());
    let names: Vec<&str> = lines[list..].iter().filter_map(|line| line.strip_prefix("    ")).collect();
    for name in &names {
        let heading = format!("---- {name} stdout ----");
        let section = lines[..list].iter().skip_while(|line| **line != heading).skip(1);
        let mut own: Vec<&str> = section
            .take_while(|line| !line.starts_with("---- ") || !line.ends_with(" stdout ----"))
            .copied()
            .collect();
        if own.is_empty() {
            // With `--nocapture`, a panic is known by its thread.
            own = lines
                .iter()
                .skip_while(|line| !line.starts_with(&format!("thread '{name}'")))
                .take(2)
                .copied()
                .collect();
        }
        tests.add(name, TestResult { part, ..TestResult::failed(symptom(&own.join("\n"))) });
    }
    if passes < passed && names.len() == failed {
        tests.silent_parts = part + 1;
    }
    names.len() == failed
}
