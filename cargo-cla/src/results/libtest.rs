//! The output of `cargo test`.

use std::collections::{HashMap, HashSet, VecDeque};

use cla_core::{Outcome, Symptom};

use super::{TestResult, Tests, doctests, symptoms};

pub(super) fn is_a_start(line: &str) -> bool {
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
    // libtest-mimic pads its columns.
    let padded = without_kind(name)
        .map(|bare| format!("{} {bare}", name.split_inclusive(']').next().unwrap_or_default()));
    Some((padded.as_deref().unwrap_or(name).trim().to_owned(), outcome))
}

/// The name of a trial of libtest-mimic, as in `[golden] a.txt`, less its kind. `None` if it has none.
pub fn without_kind(name: &str) -> Option<&str> {
    Some(name.strip_prefix('[')?.split_once("] ")?.1.trim_start())
}

/// The binary that a line of Cargo's says it is about to run.
fn binary_in(line: &str) -> Option<String> {
    if let Some(name) = line.strip_prefix("   Doc-tests ") {
        return Some(format!("{name}:doctests"));
    }
    let (source, path) =
        line.strip_prefix("     Running ")?.trim_start_matches("unittests ").rsplit_once(" (")?;
    let name = path.rsplit(['/', '\\']).next()?.rsplit_once('-')?.0;
    Some(format!("{name}:{}", source.replace('\\', "/")))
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
    let (mut part, mut failing_parts) = (0, 0);
    let mut binary = lines[..at].iter().rev().find_map(|line| binary_in(line));
    while let Some(start) = (at..lines.len()).find(|&at| is_a_start(lines[at])) {
        binary = lines[at..start].iter().rev().find_map(|line| binary_in(line)).or(binary);
        let mut its_tests = Tests::default();
        // A test may print another suite's output. Cargo says when a binary has died.
        let mut depth = 0;
        let is_the_end = |&at: &usize| {
            depth += i32::from(is_a_start(lines[at])) - i32::from(lines[at].starts_with("test result: "));
            depth == 0 || lines[at].starts_with("  process didn't exit successfully") && depth == 1
        };
        let end = (start..lines.len()).find(is_the_end).unwrap_or(lines.len());
        if !read_part(
            &lines[start + 1..end],
            lines.get(end).copied().unwrap_or_default(),
            part,
            &mut its_tests,
        ) {
            tests.damage = Some("a test binary ended before its results did".to_owned());
        }
        failing_parts += usize::from(its_tests.any_failed());
        tests.silent_parts = tests.silent_parts.max(its_tests.silent_parts);
        for (name, result) in its_tests.results {
            tests.add(&name, TestResult { binary: binary.clone().unwrap_or_default(), ..result });
        }
        part += 1;
        at = end + 1;
    }
    let starts = ["error: test failed, to rerun", "error: doctest failed, to rerun"];
    let failed = lines.iter().filter(|line| starts.iter().any(|start| line.starts_with(start))).count();
    if failed > failing_parts {
        tests.damage.get_or_insert("a test binary failed, and named no test that did".to_owned());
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
    // libtest-mimic has a trial's kind only in these lines, which are in the order of its list of failures.
    let ended = lines.iter().take_while(|line| **line != "failures:").filter_map(|line| ended_test(line));
    let mut with_kinds: Vec<String> = ended
        .filter(|it| it.1 == Some(Outcome::Fail) && without_kind(&it.0).is_some())
        .map(|it| it.0)
        .collect();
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
    let mut sections: HashMap<&str, VecDeque<usize>> = HashMap::new();
    for (at, line) in lines[..list].iter().enumerate() {
        heading(line)
            .filter(|name| failing.contains(name))
            .into_iter()
            .for_each(|it| sections.entry(it).or_default().push_back(at));
    }
    for name in &names {
        let start = sections.get_mut(name).and_then(VecDeque::pop_front);
        let with_kind = with_kinds
            .iter()
            .position(|other| without_kind(other) == Some(name))
            .map(|at| with_kinds.remove(at));
        let name = with_kind.as_deref().unwrap_or(name);
        let section = &lines[start.map_or(list, |at| at + 1)..list];
        let mut printed: Vec<&str> = section
            .iter()
            .take_while(|line| heading(line).is_none_or(|title| !sections.contains_key(title)))
            .copied()
            .collect();
        // libtest-mimic gives only the message.
        if start.is_some_and(|at| !lines[at].ends_with(" stdout ----")) {
            let message = symptoms::message(&printed);
            let symptom =
                message.strip_prefix("test panicked: ").map_or(Symptom::new(&message), Symptom::panic);
            tests.add(name, TestResult { part, ..TestResult::failed(symptom) });
            continue;
        }
        if printed.is_empty() {
            // With `--nocapture`, a panic is known by its thread.
            let start = format!("thread '{name}'");
            printed = lines
                .iter()
                .skip_while(|line| !line.starts_with(&start))
                .enumerate()
                .take_while(|(at, line)| *at == 0 || !line.starts_with("thread '"))
                .map(|line| line.1)
                .take_while(|line| !line.starts_with("test "))
                .copied()
                .collect();
        }
        let mut symptom = symptom(&printed.join("\n"));
        doctests::place(&mut symptom, name);
        tests.add(name, TestResult { part, ..TestResult::failed(symptom) });
    }
    if passes < passed && names.len() == failed {
        tests.silent_parts = part + 1;
    }
    names.len() == failed
}
