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
pub(super) fn wrapped(items: &[String]) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item.clone()),
        }
    }
    lines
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

pub(super) fn shortened(line: &str) -> String {
    line.char_indices().nth(LONGEST_LINE).map_or(line.to_owned(), |(end, _)| format!("{}…", &line[..end]))
}

/// `about 70%`. A share is an estimate, so it is no finer than that can be.
pub(super) fn roughly(percent: u8) -> String {
    match percent {
        0 => "under 1%".to_owned(),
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
