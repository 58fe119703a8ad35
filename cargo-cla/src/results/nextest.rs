//! The output of `cargo nextest run`.

use cla_core::{Outcome, Symptom};

use super::libtest::{count, symptom};
use super::{TestResult, Tests};

/// For a test that is tried again, nextest leaves `SIG` out of a signal's name.
const DEATHS: [&str; 13] =
    ["ABORT", "HUP", "INT", "QUIT", "ILL", "TRAP", "ABRT", "FPE", "KILL", "SEGV", "PIPE", "ALRM", "TERM"];

/// The status, and the binary and test, of a line like `TRY 2 FAIL [ 0.005s] (3/5) binary test`.
pub(super) fn status(line: &str) -> Option<(&str, &str)> {
    // What a test printed is indented, so its `[` is further right.
    let (status, rest) =
        line.split_at_checked(12).and_then(|(status, rest)| Some((status, rest.strip_prefix(" [")?)))?;
    let rest = rest.split_once("] ")?.1;
    let rest = rest.strip_prefix('(').and_then(|rest| rest.split_once(") ")).map_or(rest, |(_, rest)| rest);
    let status = status.split(" + ").next()?;
    let word = status.split_whitespace().rfind(|word| word.starts_with(char::is_uppercase))?;
    Some((word, rest.trim())).filter(|_| word == word.to_uppercase() && rest.trim().contains(' '))
}

pub(super) fn read(output: &str) -> Option<Tests> {
    let mut tests = read_with_binaries(output)?;
    for (name, result) in std::mem::take(&mut tests.results) {
        let (binary, name) = name.split_once(' ').unwrap_or(("", &name));
        tests.add(name, TestResult { binary: binary.to_owned(), ..result });
    }
    Some(tests)
}

fn read_with_binaries(output: &str) -> Option<Tests> {
    let is_the_start = |line: &&str| line.starts_with("    Starting ") && line.contains(" across ");
    let lines: Vec<&str> = output.lines().skip_while(|line| !is_the_start(line)).collect();
    lines.first()?;
    let mut tests = Tests::default();
    for (at, line) in lines.iter().enumerate() {
        let Some((word, name)) = status(line) else { continue };
        let printed: Vec<&str> =
            lines[at + 1..].iter().take_while(|line| status(line).is_none()).copied().collect();
        // A test's own output starts with a ruled heading. Anything else is from nextest, or a later command.
        let heading = printed.iter().find(|line| !line.is_empty());
        let has_output = heading.is_some_and(|line| line.contains("───") || line.contains("---"));
        let known = tests.results.get(name).filter(|known| known.has_failed() && !has_output);
        let result = match word {
            "PASS" | "LEAK" | "FLAKY" | "TMPASS" | "TIMEOUT-PASS" => TestResult::new(Some(Outcome::Pass)),
            "SKIP" => TestResult::new(None),
            "SLOW" | "START" | "SETUP" | "RETRY" | "DELAY" | "TERMINATING" | "TRMNTG" => continue,
            // The summary names it again.
            _ if known.is_some() => continue,
            "FAIL" | "FL+LK" | "LEAK-FAIL" => TestResult::failed(symptom(&printed.join("\n"))),
            "TIMEOUT" | "TMT" => TestResult::failed(Symptom::hang("at nextest's `slow-timeout`")),
            signal if signal.starts_with("SIG") || DEATHS.contains(&signal) => {
                TestResult::failed(Symptom::crash(&format!("the test ended with {signal}")))
            }
            // If it did fail, the summary counts more failures than are named.
            _ => TestResult::new(None),
        };
        // Its last try is its result.
        tests.results.insert(name.to_owned(), result);
    }

    let summary = lines
        .iter()
        .rfind(|line| line.starts_with("     Summary ["))
        .filter(|line| line.contains(" skipped"));
    let failed = summary.map(|line| {
        ["failed", "timed out", "exec failed"].iter().filter_map(|word| count(line, word)).sum::<usize>()
    });
    tests.stopped_early = summary
        .and_then(|line| line.split_once("] ")?.1.split(' ').next())
        .is_some_and(|ran| ran.contains('/'));
    if failed
        .is_none_or(|failed| failed > tests.results.values().filter(|result| result.has_failed()).count())
    {
        tests.damage = Some("nextest's results are not whole".to_owned());
    }
    tests.silent_parts =
        usize::from(tests.damage.is_none() && !tests.stopped_early && !output.contains("        PASS ["));
    Some(tests)
}
