//! Patterns in which `*` stands for any text.

/// Whether all of `text` fits.
pub fn matches(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(mut rest) = text.strip_prefix(pieces.next().unwrap_or_default()) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    for piece in pieces {
        let Some((_, after)) = rest.split_once(piece) else { return false };
        rest = after;
    }
    rest.ends_with(last)
}

#[test]
fn a_star_stands_for_any_text_and_nothing_else_is_special() {
    for (pattern, text) in [("a::*", "a::b::c"), ("*", ""), ("a*b*b", "abb"), ("[x]?", "[x]?")] {
        assert!(matches(pattern, text), "{pattern}");
    }
    for (pattern, text) in [("a::*", "b::a::c"), ("a*a", "a"), ("a", "ab"), ("a*b*b", "ab")] {
        assert!(!matches(pattern, text), "{pattern}");
    }
}
