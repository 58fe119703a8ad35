//! Says briefly where two results first differ, however large they are.

use std::fmt::{self, Debug, Write};

/// The characters that are shown on each side of the difference.
const CONTEXT: usize = 40;

/// Takes the text of a result until it has left the expected one.
struct Comparer<'a> {
    expected: &'a str,
    /// The length of what both start with.
    alike: usize,
    rest: String,
}

impl Write for Comparer<'_> {
    #[inline]
    fn write_str(&mut self, mut text: &str) -> fmt::Result {
        if self.rest.is_empty() {
            let expected = &self.expected[self.alike..];
            let unlike = || {
                text.char_indices()
                    .find(|&(at, letter)| !expected[at..].starts_with(letter))
                    .map(|found| found.0)
            };
            let length = if expected.starts_with(text) { text.len() } else { unlike().unwrap_or(text.len()) };
            (self.alike, text) = (self.alike + length, &text[length..]);
        }
        self.rest.extend(text.chars().take(CONTEXT + 1));
        if self.rest.chars().count() > CONTEXT { Err(fmt::Error) } else { Ok(()) }
    }
}

/// The position in each list that is open at the end of some `Debug` text, as in `[3][0]`.
#[inline]
fn path(text: &str) -> String {
    let (mut open, mut is_quoted, mut bytes) = (Vec::new(), false, text.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'[' | b'(' | b'{' => open.push((byte, 0)),
            b']' | b')' | b'}' => drop(open.pop()),
            b',' => open.last_mut().into_iter().for_each(|bracket| bracket.1 += 1),
            _ => {}
        }
    }
    open.iter().filter(|bracket| bracket.0 == b'[').map(|bracket| format!("[{}]", bracket.1)).collect()
}

#[inline]
pub(super) fn described(expected: &str, result: &dyn Debug) -> String {
    const HEADLINE: &str = "the result differs from that at the first values";
    let mut comparer = Comparer { expected, alike: 0, rest: String::new() };
    // The error only says that it has enough.
    let _ = write!(comparer, "{result:?}");
    let (before, after) = expected.split_at(comparer.alike);
    if after.is_empty() && comparer.rest.is_empty() {
        return format!("{HEADLINE}\nthey print alike, but `==` says that they differ");
    }
    let start = before.char_indices().rev().nth(CONTEXT - 1).map_or(0, |found| found.0);
    let around = |rest: &str| {
        let end = rest.char_indices().nth(CONTEXT).map(|found| found.0);
        let dots = |is_cut: bool| if is_cut { "…" } else { "" };
        format!(
            "{}{}{}{}",
            dots(start > 0),
            &before[start..],
            &rest[..end.unwrap_or(rest.len())],
            dots(end.is_some())
        )
        .replace('\n', "\\n")
    };
    let place = Some(path(before))
        .filter(|steps| !steps.is_empty())
        .unwrap_or(format!("byte {} of the text", before.len()));
    format!(
        "{HEADLINE}\nfirst at {place}\nfirst values: {}\nthis row:     {}",
        around(after),
        around(&comparer.rest)
    )
}

#[test]
fn the_first_difference_is_shown_with_its_place() {
    let lines = |a: &dyn Debug, b: &dyn Debug| {
        described(&format!("{a:?}"), b).lines().skip(1).collect::<Vec<_>>().join("|")
    };
    assert_eq!(
        lines(&[["a,", "é"]], &[["a,", "è"]]),
        r#"first at [0][1]|first values: [["a,", "é"]]|this row:     [["a,", "è"]]"#
    );
    assert_eq!(lines(&12, &1), "first at byte 1 of the text|first values: 12|this row:     1");
    assert_eq!(lines(&f64::NAN, &f64::NAN), "they print alike, but `==` says that they differ");
    let mut long = vec![0; 100_000];
    long[70_000] = 7;
    let text = lines(&vec![0; 100_000], &long);
    assert!(text.starts_with("first at [70000]|") && text.contains("0, 7, 0") && text.len() < 250, "{text}");
}
