//! Divides Rust source into names, literals and signs, with no comment among them. It accepts any text.

/// Where a word of a text starts in it.
pub(crate) fn offset(text: &str, word: &str) -> usize {
    word.as_ptr() as usize - text.as_ptr() as usize
}

/// Where these words first stand together.
pub(crate) fn find(words: &[&str], sought: &[&str]) -> Option<usize> {
    words.windows(sought.len()).position(|window| window == sought)
}

/// The length of the comment, which may hold others, that a text starts with.
fn block_comment(text: &[u8]) -> usize {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 && at < text.len() {
        let step = i32::from(text[at..].starts_with(b"/*")) - i32::from(text[at..].starts_with(b"*/"));
        (depth, at) = (depth + step, at + 1 + usize::from(step != 0));
    }
    at
}

/// The length of what stands between the quote that a text starts with and the next, with those.
fn quoted(text: &[u8]) -> usize {
    let mut at = 1;
    while at < text.len() && text[at] != text[0] {
        at += 1 + usize::from(text[at] == b'\\');
    }
    text.len().min(at + 1)
}

/// The length of the name, the number or the raw string that a text starts with.
fn name(text: &str) -> usize {
    let end = text.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(text.len());
    let after = text[end..].trim_start_matches('#');
    let start = text.len() - after.len();
    match &text[..end] {
        "r" | "br" | "cr" if after.starts_with('"') => {
            let close = format!("\"{}", &text[end..start]);
            after[1..].find(&close).map_or(text.len(), |at| start + 1 + at + close.len())
        }
        "r" if start == end + 1 => start + name(after),
        _ => end,
    }
}

pub(crate) fn words(mut text: &str) -> Vec<&str> {
    let mut words: Vec<&str> = Vec::new();
    while let Some(first) = text.chars().next() {
        let (length, is_a_word) = match text.as_bytes() {
            [b'/', b'/', ..] => (text.find('\n').unwrap_or(text.len()), false),
            [b'/', b'*', ..] => (block_comment(text.as_bytes()), false),
            [b'"', ..] | [b'\'', b'\\', ..] => (quoted(text.as_bytes()), true),
            [b'\'', ..] if text.chars().nth(2) == Some('\'') => (quoted(text.as_bytes()), true),
            _ if first.is_alphanumeric() || first == '_' => (name(text), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        words.extend(is_a_word.then(|| &text[..length]));
        text = &text[length..];
        // A macro is given a doc comment in this form.
        if let [.., "#", "[", "doc", "=", _, "]"] = words[..] {
            words.truncate(words.len() - 6);
        }
    }
    words
}

#[test]
fn comments_are_left_out_and_literals_are_whole() {
    let text = r###"a /* b /* c */ } */ r#fn // "d
        #[doc = "e"] '"' 'é' '\'' <'f> "g\" //" br##"h"# {"## é "open"###;
    assert_eq!(words(text).join("|"), r###"a|r#fn|'"'|'é'|'\''|<|'|f|>|"g\" //"|br##"h"# {"##|é|"open"###);
}
