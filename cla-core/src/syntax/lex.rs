//! Splits text into Rust-like tokens. Names of factors and values go through the same lexer as
//! constraints, so they match whatever their spacing.

use std::ops::Range;

use crate::listing::Listing;
use crate::model::{Number, Relation};

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    /// A word, a literal, or one character of punctuation.
    pub(super) text: &'a str,
    pub(super) span: Range<usize>,
}

pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        if first.is_whitespace() {
            at += first.len_utf8();
            continue;
        }
        let raw_name = rest.strip_prefix("r#").is_some_and(|name| name.starts_with(is_word));
        let skipped = if raw_name { 2 } else { 0 };
        let after_dot =
            tokens.last().is_some_and(|last: &Token<'_>| last.text == ".") && !text[..at].ends_with("..");
        let length = quoted(rest).unwrap_or_else(|| match first {
            '0'..='9' if !after_dot => numeral(rest),
            _ if is_word(first) => skipped + word(&rest[skipped..]),
            _ => first.len_utf8(),
        });
        tokens.push(Token { text: &rest[skipped..length], span: at..at + length });
        at += length;
    }
    tokens
}

pub(super) fn words(text: &str) -> Vec<&str> {
    tokens(text).into_iter().map(|token| token.text).listed()
}

pub(super) fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// How a token changes the depth of brackets.
pub(super) fn nesting(token: &str) -> isize {
    match token {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

fn word(text: &str) -> usize {
    text.find(|character| !is_word(character)).unwrap_or(text.len())
}

fn numeral(text: &str) -> usize {
    let mut end = word(text);
    if let Some(fraction) = text[end..].strip_prefix('.') {
        if fraction.starts_with(|next: char| next.is_ascii_digit()) {
            end += 1 + word(fraction);
        } else if !fraction.starts_with(|next| next == '.' || is_word(next)) {
            end += 1;
        }
    }
    if text[..end].ends_with(['e', 'E']) && !text.starts_with("0x") && text[end..].starts_with(['+', '-']) {
        end += 1 + word(&text[end + 1..]);
    }
    end
}

/// The length of the string or character literal that `text` starts with.
fn quoted(text: &str) -> Option<usize> {
    let body = text.strip_prefix(['b', 'c']).unwrap_or(text);
    let end_of = |rest: &str| text.len() - rest.len();
    if let Some(raw) = body.strip_prefix('r') {
        let inner = raw.trim_start_matches('#');
        let closer = format!("\"{}", &raw[..raw.len() - inner.len()]);
        return Some(end_of(inner.strip_prefix('"')?.split_once(&closer)?.1));
    }
    let mut characters = body.chars();
    let quote = characters.next().filter(|first| matches!(first, '"' | '\''))?;
    // Otherwise a lifetime would open a character literal.
    if quote == '\'' && !body[1..].starts_with('\\') && body.chars().nth(2) != Some('\'') {
        return None;
    }
    loop {
        match characters.next()? {
            '\\' => drop(characters.next()),
            character if character == quote => return Some(end_of(characters.as_str())),
            _ => {}
        }
    }
}

/// The value of a Rust number literal, with or without a minus sign.
pub(super) fn number(text: &str) -> Option<Number> {
    const INTEGERS: [&str; 12] =
        ["u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize"];
    let unsigned = text.strip_prefix('-').map(str::trim_start);
    let sign: i8 = if unsigned.is_some() { -1 } else { 1 };
    let digits = unsigned.unwrap_or(text);
    if !digits.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let digits = digits.replace('_', "");
    let bare = INTEGERS.iter().find_map(|suffix| digits.strip_suffix(suffix)).unwrap_or(&digits);
    let prefixed = [("0x", 16), ("0o", 8), ("0b", 2)];
    let prefixed = prefixed.into_iter().find_map(|(prefix, radix)| Some((bare.strip_prefix(prefix)?, radix)));
    let (body, radix) = prefixed.unwrap_or((bare, 10));
    if let Ok(int) = i128::from_str_radix(body, radix) {
        return Some(Number::Int(int * i128::from(sign)));
    }
    let body = bare.strip_suffix("f32").or(bare.strip_suffix("f64")).unwrap_or(bare);
    body.parse::<f64>().ok().map(|float| Number::Float(float * f64::from(sign)))
}

pub(super) fn relation(words: &[&str]) -> Option<(Relation, usize)> {
    Some(match words {
        ["=", "=", ..] => (Relation::Eq, 2),
        ["!", "=", ..] => (Relation::Ne, 2),
        ["<", "=", ..] => (Relation::Le, 2),
        [">", "=", ..] => (Relation::Ge, 2),
        ["<", next, ..] if *next != "<" => (Relation::Lt, 1),
        [">", next, ..] if *next != ">" => (Relation::Gt, 1),
        _ => return None,
    })
}
