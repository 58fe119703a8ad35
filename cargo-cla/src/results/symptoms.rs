//! Reads from a command's output how it failed.

use cla_core::Symptom;

/// Starts each line that we print, or add to a log.
pub const OURS: &str = "cla: ";
/// Of a longer line, this many characters are kept.
const LONGEST_LINE: usize = 300;

/// How Cargo, rustc and nextest sum up errors that they have already shown.
const SUMMARIES: [&str; 8] = [
    "error: could not compile",
    "error: could not document",
    "error: aborting due to",
    "error: test failed",
    "error: doctest failed",
    "error: bench failed",
    "error: test run failed",
    "error: command `",
];

/// The output as a person would read it: with no colour, and a compiler's JSON as its text.
pub fn plain(output: &str) -> String {
    let rendered = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["message"]["rendered"].as_str().map(str::to_owned)
    };
    let line = |line: &str| {
        line.starts_with("{\"reason\":").then(|| rendered(line)).flatten().unwrap_or(format!("{line}\n"))
    };
    anstream::adapter::strip_str(&output.lines().map(line).collect::<String>()).to_string()
}

fn shortened(line: &str) -> String {
    line.trim().chars().take(LONGEST_LINE).collect()
}

/// The message that some lines start with, as far as a report shows it.
pub(super) fn message(lines: &[&str]) -> String {
    const MOST_LINES: usize = 10;
    /// Short enough that a symptom has room for them all.
    const LONGEST_DETAIL: usize = 180;
    let ends = [
        "note: run with",
        "note: Some details",
        "stack backtrace",
        "Stack backtrace",
        "thread '",
        "---- ",
        "failures:",
        "test result: ",
        OURS,
    ];
    let lines = lines.iter().filter(|line| !line.trim().is_empty());
    let mut lines =
        lines.take_while(|line| !ends.iter().any(|end| line.trim_start().starts_with(end))).take(MOST_LINES);
    let first = lines.next().map(|line| shortened(line));
    let details = lines.map(|line| match line.char_indices().nth(LONGEST_DETAIL) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.trim_end().to_owned(),
    });
    Vec::from_iter(first.into_iter().chain(details)).join("\n")
}

/// The panic that some lines start with.
fn panic(lines: &[&str]) -> Option<Symptom> {
    let place = lines[0].trim().strip_prefix("thread '")?.split_once(" panicked at ")?.1;
    Some(Symptom::panic(&message(&lines[1..])).at(place.trim_end_matches(':')))
}

fn is_a_place(text: &str) -> bool {
    text.rsplit_once(':').is_some_and(|(file, line)| !file.is_empty() && line.parse::<u32>().is_ok())
}

/// Each panic, and each compiler's error that has a place, in order.
pub(super) fn placed(output: &str) -> Vec<Symptom> {
    let whole: Vec<&str> = output.lines().collect();
    let lines: Vec<&str> = whole.iter().map(|line| line.trim()).collect();
    let mut symptoms = Vec::new();
    for (at, line) in lines.iter().enumerate() {
        if let Some(panic) = panic(&whole[at..]) {
            symptoms.push(panic);
        } else if line.starts_with("error") {
            // A message may have several lines before its place.
            let mut rest = lines[at + 1..].iter().take_while(|text| {
                !text.is_empty() && !text.starts_with("error") && !text.starts_with("warning")
            });
            symptoms.extend(
                rest.find_map(|text| text.strip_prefix("--> "))
                    .map(|place| Symptom::new(&shortened(line)).at(place)),
            );
        } else if let Some((place, _)) = line.split_once(": error").filter(|(place, _)| is_a_place(place)) {
            symptoms.push(Symptom::new(&shortened(&line[place.len() + 2..])).at(place));
        }
    }
    symptoms
}

/// How one test or program ended, if by a panic or by returning an error: the last such. What came before it
/// was caught, and is the failure only if the last is its echo.
pub(super) fn last_words(output: &str) -> Option<Symptom> {
    let mut said = Vec::new();
    let lines: Vec<&str> = output.lines().collect();
    for (at, text) in lines.iter().map(|line| line.trim()).enumerate() {
        if let Some(panic) = panic(&lines[at..]) {
            let is_an_error = panic.message.starts_with("Error: ");
            said.extend([panic].into_iter().chain(is_an_error.then(Symptom::default)));
        } else if text.starts_with("Error: ") || text.starts_with("note: test did not panic") {
            // Unless it is the message of the panic above.
            if said.pop_if(|symptom| *symptom == Symptom::default()).is_none() {
                said.push(Symptom::new(&message(&lines[at..])));
            }
        }
    }
    let last = said.pop()?;
    let cause = said.into_iter().rfind(|symptom| symptom.panicked && !symptom.is_an_echo());
    Some(cause.filter(|_| last.is_an_echo()).unwrap_or(last))
}

/// The first line that speaks of an error, or else the last.
fn telling_line(output: &str) -> Option<String> {
    let mut lines = output.lines().map(str::trim).filter(|line| !line.is_empty());
    // Not as in `-Werror`, `0 errors` or `error.c`.
    let is_an_error = |word: &str| {
        let word = word.split([':', '(']).next().unwrap_or_default().trim_start_matches('[');
        word.starts_with("error[")
            || word.trim_end_matches([']', '!', ',']).ends_with("error") && !word.starts_with('-')
    };
    let speaks = |line: &&str| {
        let line = line.to_lowercase();
        !line.starts_with("warning")
            && (line.contains("panicked")
                || line.contains("error:")
                || line.split_whitespace().any(is_an_error))
    };
    let is_specific =
        |line: &&str| speaks(line) && !SUMMARIES.iter().any(|summary| line.starts_with(summary));
    let building = ["Compiling ", "Checking ", "Downloaded "];
    let mut telling = lines.clone().filter(|line| !building.iter().any(|start| line.starts_with(start)));
    telling.clone().find(is_specific).or_else(|| telling.find(speaks)).or(lines.next_back()).map(shortened)
}

/// A test's crash, from the `ending` of its process, where the harness says nothing of it.
pub fn death(ending: &str, output: &str) -> Symptom {
    let is_telling = |line: &&str| {
        ["overflowed its stack", "memory allocation of", "==ERROR", "ERROR SUMMARY"]
            .iter()
            .any(|sign| line.contains(sign))
    };
    let last_words = output
        .lines()
        .find(is_telling)
        .map(shortened)
        .or_else(|| last_words(output).map(|symptom| symptom.headline().to_owned()));
    Symptom::crash(&format!("{ending}\n{}", last_words.unwrap_or_default()))
}

/// The ways in which a run failed, from its plain output.
pub fn symptoms(output: &str) -> Vec<Symptom> {
    match placed(output) {
        placed if placed.is_empty() => telling_line(output).iter().map(|line| Symptom::new(line)).collect(),
        // Of a suite's panics, each may be a test's.
        placed if placed.iter().all(|symptom| symptom.panicked) && !output.contains("test result: ") => {
            last_words(output).into_iter().collect()
        }
        placed => placed,
    }
}

/// The first of those, with its place.
pub fn first_error(output: &str) -> Option<String> {
    let first = symptoms(output).into_iter().next()?;
    Some(match (&first.location, first.headline()) {
        (Some(place), line) if first.panicked => format!("panicked at {place}:\n{line}"),
        (Some(place), line) => format!("{line}\n--> {place}"),
        (None, line) => line.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_error_gives_its_message_and_place() {
        let json = r#"{"reason":"compiler-message","message":{"rendered":"error: two\n --> b.rs:3:4\n"}}"#;
        let cases = [
            (
                "warning: w\n --> a.rs:1:1\n\n\u{1b}[1merror[E0425]\u{1b}[0m: one\n  more\n --> a.rs:2:9\n\nerror: could not compile `x`",
                vec![Symptom::new("error[E0425]: one").at("a.rs:2:9")],
            ),
            (
                "cc -Werror error.c\n0 errors\nwarning: error codes are old\n[ERROR] nine\ndone",
                vec![Symptom::new("[ERROR] nine")],
            ),
            (json, vec![Symptom::new("error: two").at("b.rs:3:4")]),
            ("c.c:7:1: error: three\n", vec![Symptom::new("error: three").at("c.c:7:1")]),
            ("thread 't' (7) panicked at d.rs:5:6:\nfour\n", vec![Symptom::panic("four").at("d.rs:5:6")]),
            (
                "  Compiling thiserror v1\nerror: linking failed\nerror: could not compile",
                vec![Symptom::new("error: linking failed")],
            ),
            (
                "thread 't' panicked at d.rs:1:1:\ncaught\nthread 't' panicked at d.rs:2:1:\nError: five\n",
                vec![Symptom::panic("Error: five").at("d.rs:2:1")],
            ),
            ("thread 't' panicked at d.rs:1:1:\ncaught\nError: six\n", vec![Symptom::new("Error: six")]),
            (
                "thread 'u' panicked at d.rs:1:1:\nseven\nthread 't' panicked at d.rs:2:1:\nAny { .. }\n",
                vec![Symptom::panic("seven").at("d.rs:1:1")],
            ),
            ("thread 't' panicked at d.rs:1:1:\n\n\neight\n", vec![Symptom::panic("eight").at("d.rs:1:1")]),
            ("thread 't' panicked at d.rs:1:1:\n\nnote: run with\n", vec![Symptom::panic("").at("d.rs:1:1")]),
        ];
        for (output, expected) in cases {
            assert_eq!(symptoms(&plain(output)), expected, "{output}");
        }
    }
}
