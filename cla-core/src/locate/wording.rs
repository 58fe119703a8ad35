//! The one rule for "the same failure".
//!
//! A failure's *wording* is the first line of its message, with `*` for what varies between runs of one bug. Two
//! symptoms are the same failure if they have the same place or, where either has none, the same wording. Places
//! differ between tests and move with an edit, so only the wording is compared across those.

use std::collections::HashSet;

use super::observation::Symptom;
use crate::model::Model;

/// After these words a short number says how a process ended, so it does not vary.
const NAMED_BY_NUMBER: [&str; 4] = ["status", "signal", "code", "error"];

/// Gives messages their wording. The default one knows no values.
#[derive(Clone, Debug, Default)]
pub struct Wording {
    /// The words in the names of values, which messages often print.
    values: HashSet<String>,
}

/// What tells one failure from another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FailureId {
    place: Option<String>,
    wording: String,
    /// Where a compiler points depends on what else was compiled, as with a name that several features define.
    is_a_compilers: bool,
}

impl FailureId {
    /// A hook that the body sets may hide a place, so a missing one is no difference.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (&self.place, &other.place) {
            (Some(place), Some(others)) => {
                place == others
                    || self.is_a_compilers && other.is_a_compilers && self.wording == other.wording
            }
            _ => self.wording == other.wording,
        }
    }
}

fn is_no_letter(character: char) -> bool {
    !character.is_alphanumeric()
}

/// The length of the absolute path that a text starts with, if it does.
fn path_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix('/').or(text.get(1..).and_then(|rest| rest.strip_prefix(":\\")))?;
    let path =
        text.split(|character: char| character.is_whitespace() || "\"'`".contains(character)).next()?;
    rest.starts_with(|first: char| first.is_alphanumeric() || "._\\".contains(first))
        .then(|| path.trim_end_matches([':', ',', ')', '.']).len())
}

/// Ends a wording with `*`. Parts that vary with only punctuation between them, as in a time or a list, are one.
fn add_star(wording: &mut String) {
    let start = wording.trim_end_matches([' ', '.', ':', ',', '-', '+', '_', '/']);
    if start.ends_with('*') {
        wording.truncate(start.len());
    } else {
        wording.truncate(wording.len() - usize::from(wording.ends_with(" -")));
        wording.push('*');
    }
}

impl Wording {
    /// For one model's messages.
    pub fn new(model: &Model) -> Self {
        let names = model.factors().iter().flat_map(|factor| factor.values());
        Self { values: names.flat_map(|name| name.split(is_no_letter)).map(str::to_lowercase).collect() }
    }

    /// What tells a symptom's failure from others.
    pub fn id(&self, symptom: &Symptom) -> FailureId {
        // One that quotes nothing, such as `mismatched types`, is told from others only by its place.
        let headline = symptom.headline();
        let is_a_compilers = !symptom.panicked
            && (headline.starts_with("error: ") || headline.starts_with("error[") && headline.contains('`'));
        FailureId { place: symptom.location.clone(), wording: self.of(&symptom.message), is_a_compilers }
    }

    /// A message's wording: it has `*` for numbers, addresses, absolute paths, temporary names and values.
    pub fn of(&self, message: &str) -> String {
        let mut rest = message.lines().next().unwrap_or_default();
        // `assert!` quotes its source, in which nothing varies.
        if rest.starts_with("assertion failed: ") && !rest.contains(".rs:") {
            return rest.to_owned();
        }
        let (mut wording, mut last) = (String::new(), "");
        while let Some(first) = rest.chars().next() {
            let path = path_length(rest).filter(|_| wording.chars().next_back().is_none_or(is_no_letter));
            let word = rest.split(is_no_letter).next().unwrap_or_default();
            let letters = word.trim_end_matches(|character: char| character.is_ascii_digit());
            let is_a_code = NAMED_BY_NUMBER.contains(&last) && (word.len() <= 3 || letters == "E");
            let is_a_number = word.starts_with(|first: char| first.is_ascii_digit())
                || word.len() > 3
                    && word.contains(char::is_numeric)
                    && word.chars().all(|it| it.is_ascii_hexdigit());
            let varies = is_a_number || word.starts_with("tmp") || self.values.contains(&word.to_lowercase());
            let length = path.unwrap_or(word.len().max(first.len_utf8()));
            if path.is_some() || !word.is_empty() && varies && !is_a_code {
                add_star(&mut wording);
            } else if word.len() > letters.len() + 2 && !is_a_code {
                wording += letters;
                add_star(&mut wording);
            } else {
                wording += &rest[..length];
            }
            last = if word.is_empty() { last } else { word };
            rest = &rest[length..];
        }
        wording
    }
}

#[test]
fn a_wording_fits_its_message_and_keeps_only_what_does_not_vary() {
    for (message, wording) in [
        ("took 1.5ms, at 2026-01-02T03:04:05Z\nmore", "took *, at *"),
        ("0x7ffe12 is -3, not [1, 2]", "* is *, not [*]"),
        ("no \"/tmp/.tmpAb/c.db\" or C:\\Temp\\x: 1 / 2", "no \"*\" or *"),
        ("at src/a.rs:12:5, in .tmpXy/job_77 of pid12345", "at src/a.rs:*, in .* of pid*"),
        ("id a3f2-9c1d-beef1 is no utf8, é", "id * is no utf8, é"),
        ("error[E0425]: exit status: 3 after 3 tries", "error[E0425]: exit status: 3 after * tries"),
        ("assertion failed: a[0] == 1", "assertion failed: a[0] == 1"),
    ] {
        assert_eq!(Wording::default().of(message), wording);
        assert!(crate::pattern::matches(wording, message.lines().next().unwrap()), "{message}");
    }
}
