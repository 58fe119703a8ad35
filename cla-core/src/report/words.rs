//! Small pieces of text that every front end writes alike.

use std::fmt::{self, Write};

use super::Settings;
use crate::listing::Listing;
use crate::syntax::spell;

/// Starts a line that goes on from a labelled one.
pub(super) const INDENT: &str = "             ";
/// Of a longer line of a message, this many characters are shown.
const LONGEST_LINE: usize = 200;
/// A list goes on in the next line once it is this long.
const WIDTH: usize = 140;

/// `email = Text, camera = Camera::OneMp`. With `{:#}`, a long list takes several lines.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = self.iter().map(|(factor, value)| format!("{factor} = {}", spell(value))).listed();
        f.write_str(&if f.alternate() { wrapped(&each).join(",\n") } else { each.join(", ") })
    }
}

/// The items between commas, in lines that are not too long.
fn wrapped(items: &[String]) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item.clone()),
        }
    }
    lines
}

/// The names of tests, in a few lines. Where they are too many, those that begin alike are a pattern.
pub fn named(tests: &[String]) -> String {
    const MOST_LINES: usize = 3;
    let mut lines = wrapped(tests);
    // The longer the beginnings that are kept, the more the patterns say.
    let mut kept = tests.iter().map(|test| words_of(test).len()).max().unwrap_or(0);
    while lines.len() > MOST_LINES && kept > 0 {
        kept -= 1;
        let mut patterns: Vec<(String, &String, usize)> = Vec::new();
        for test in tests {
            let words = words_of(test);
            let start = words[..kept.min(words.len().saturating_sub(1))].concat();
            match patterns.iter_mut().find(|pattern| pattern.0 == start) {
                Some(pattern) => pattern.2 += 1,
                None => patterns.push((start, test, 1)),
            }
        }
        let write = |(start, test, count): (String, &String, usize)| match count {
            1 => test.clone(),
            _ => format!("{start}* ({count} tests)"),
        };
        lines = wrapped(&patterns.into_iter().map(write).listed());
    }
    lines.join(",\n")
}

fn words_of(name: &str) -> Vec<&str> {
    name.split_inclusive(['_', ':', '/', '.', '[', ' ']).listed()
}

/// `1 run`, `2 runs`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Adds a labelled line. Lines of `text` after the first are indented under it, unless it is a command.
pub fn field(out: &mut String, label: &str, text: &str) {
    let text = if label == "rerun" { text.to_owned() } else { text.replace('\n', &format!("\n{INDENT}")) };
    let _ = writeln!(out, "  {:<10} {text}", format!("{label}:"));
}

/// The start of a line that is too long to show.
pub fn shortened(line: &str) -> String {
    line.char_indices().nth(LONGEST_LINE).map_or(line.to_owned(), |(end, _)| format!("{}…", &line[..end]))
}

/// `72%`, or for an estimate `about 70%`, which is no finer than that can be.
pub(super) fn percentage(percent: u8, is_counted: bool) -> String {
    match percent {
        0 => "under 1%".to_owned(),
        _ if is_counted => format!("{percent}%"),
        1..=20 | 95.. => format!("about {percent}%"),
        _ => format!("about {}%", (percent + 2) / 5 * 5),
    }
}

impl Settings {
    /// An example in words, from the values that are not the first.
    #[doc(hidden)]
    pub fn as_an_example(&self, factors: usize) -> String {
        match self.iter().len() {
            0 => "every factor at its first value".to_owned(),
            changes if changes == factors => format!("{self:#}"),
            _ => format!("{self:#}; the rest at their first values"),
        }
    }
}

/// A row's test: its label, and as many of its values' `slugs` as fit.
pub fn row_name<'s>(label: &str, slugs: impl Iterator<Item = &'s str>) -> String {
    const LONGEST_VALUE: usize = 16;
    const LONGEST_NAME: usize = 64;
    let mut name = label.to_owned();
    for word in slugs.filter(|word| !word.is_empty()).map(|word| &word[..word.len().min(LONGEST_VALUE)]) {
        if name.len() + 1 + word.len() > LONGEST_NAME {
            break;
        }
        name = format!("{name}_{}", word.trim_end_matches('_'));
    }
    name
}
