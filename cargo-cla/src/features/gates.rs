//! The `#[cfg]` attributes of a source file, each with the code that it holds for.
//!
//! It reads tokens and no syntax, so it sees into macros too. What it finds is only ever a guess.

use cla_core::__private::Predicate;
use proc_macro2::{Delimiter, LineColumn, TokenStream, TokenTree};

/// After one of these a comma is within generics or bounds, and does not end what is gated.
const ITEMS: [&str; 7] = ["fn", "impl", "struct", "enum", "trait", "type", "let"];

#[derive(Debug)]
pub(super) struct Gate {
    pub(super) condition: Predicate,
    /// Its first and last line and column.
    pub(super) span: [(usize, usize); 2],
    /// The same for the file or the block that it stands in.
    pub(super) scope: [(usize, usize); 2],
    /// The names in it, up to its body.
    pub(super) words: Vec<String>,
}

impl Gate {
    /// Lines and columns count from 1.
    pub(super) fn holds(&self, place: (usize, usize)) -> bool {
        self.span[0] <= place && place <= self.span[1]
    }

    /// Whether its item has this name.
    pub(super) fn defines(&self, name: &str) -> bool {
        let kinds = ["fn", "const", "static", "struct", "enum", "trait", "type", "mod"];
        self.words.windows(2).any(|words| kinds.contains(&&*words[0]) && words[1] == name)
            || self.words.iter().any(|word| word == "use")
                && self.words.last().is_some_and(|last| last == name)
    }
}

/// None if the text is not Rust.
pub(super) fn gates(text: &str) -> Vec<Gate> {
    let mut gates = Vec::new();
    read(text.parse().unwrap_or_default(), [(0, 0), (usize::MAX, 0)], &mut gates);
    gates
}

fn position(at: LineColumn) -> (usize, usize) {
    (at.line, at.column + 1)
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn inside(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Vec<TokenTree>> {
    match token? {
        TokenTree::Group(group) if group.delimiter() == delimiter => {
            Some(group.stream().into_iter().collect())
        }
        _ => None,
    }
}

fn add_words(tokens: &[TokenTree], words: &mut Vec<String>) {
    for token in tokens {
        match token {
            TokenTree::Ident(name) => words.push(name.to_string().trim_start_matches("r#").to_owned()),
            TokenTree::Group(group) => add_words(&Vec::from_iter(group.stream()), words),
            _ => {}
        }
    }
}

/// The item, statement, field or arm that starts these tokens, less any attributes and its body; and its last token.
fn gated(mut tokens: &[TokenTree]) -> Option<(&[TokenTree], &TokenTree)> {
    while tokens.len() > 2 && is(&tokens[0], "#") {
        tokens = &tokens[2..];
    }
    let has_begun = |end: usize, words: &[&str]| {
        tokens[..end].iter().any(|token| words.iter().any(|word| is(token, word)))
    };
    let is_the_end = |&at: &usize| {
        is(&tokens[at], ";")
            || is(&tokens[at], ",") && !has_begun(at, &ITEMS)
            || inside(tokens.get(at), Delimiter::Brace).is_some() && !has_begun(at, &["use", "let"])
    };
    let end = (0..tokens.len()).find(is_the_end).unwrap_or(tokens.len().checked_sub(1)?);
    Some((&tokens[..end], &tokens[end]))
}

/// `around` is the span of the file or the group that `tokens` fill.
fn read(tokens: TokenStream, around: [(usize, usize); 2], gates: &mut Vec<Gate>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            read(group.stream(), [group.span().start(), group.span().end()].map(position), gates);
        }
        let is_inner = tokens.get(at + 1).is_some_and(|token| is(token, "!"));
        let rest =
            tokens.get(at + 1 + usize::from(is_inner)..).filter(|_| is(token, "#")).unwrap_or_default();
        let Some(attribute) = inside(rest.first(), Delimiter::Bracket) else { continue };
        let Some(arguments) = inside(attribute.get(1), Delimiter::Parenthesis) else { continue };
        let (test, applied) =
            arguments.split_at(arguments.iter().position(|token| is(token, ",")).unwrap_or(arguments.len()));
        let condition = Predicate::read(&TokenStream::from_iter(test.to_vec()).to_string());
        let mut gate = Gate { condition, span: around, scope: around, words: Vec::new() };
        let mut end = &rest[0];
        if is(&attribute[0], "cfg_attr") {
            add_words(applied, &mut gate.words);
        } else if !is(&attribute[0], "cfg") {
            continue;
        } else if is_inner {
            gates.push(gate);
            continue;
        } else if let Some((head, last)) = gated(&rest[1..]) {
            add_words(head, &mut gate.words);
            end = last;
        }
        gate.span = [token.span().start(), end.span().end()].map(position);
        if gate.words == ["no_std"] {
            gate = Gate {
                condition: Predicate::Not(Box::new(gate.condition)),
                words: vec!["std".to_owned()],
                ..gate
            };
        }
        gates.push(gate);
    }
}

#[test]
fn each_gate_holds_for_its_own_code() {
    let text = r#"#![cfg_attr(not(feature = "std"), no_std)]
#[cfg(all(unix, not(feature = "a")))]
#[inline]
fn f<A, B>() { #[cfg(b)] let x = S { y: 1 }.z(); other() }
struct S { #[cfg(c)] y: u8, z: u8 }
#[cfg_attr(d, derive(Hash))] enum E {}
wrapped! { #[cfg(e)] use a::{b, c}; }
mod m { #![cfg(g)] fn h() {} }"#;
    let all = gates(text);
    let words_at = |line: usize, word: &str| {
        let column = text.lines().nth(line - 1).unwrap().find(word).unwrap() + 1;
        all.iter()
            .filter(|gate| gate.holds((line, column)))
            .map(|gate| gate.words.join(" "))
            .collect::<Vec<_>>()
    };
    assert_eq!(words_at(4, "z()"), ["fn f A B", "let x S y z"]);
    assert_eq!(words_at(4, "other"), ["fn f A B"]);
    assert_eq!([words_at(5, "y:"), words_at(5, "z:")], [vec!["y u8"], vec![]]);
    assert_eq!([words_at(6, "Hash"), words_at(6, "enum")], [vec!["derive Hash"], vec![]]);
    assert_eq!([words_at(7, "c}"), words_at(8, "h()")], [["use a b c"], [""]]);
    let not_a = Predicate::Not(Box::new(Predicate::All(vec![Predicate::Option("feature=\"a\"".to_owned())])));
    assert_eq!(all[1].condition, Predicate::All(vec![Predicate::Option("unix".to_owned()), not_a]));
    assert_eq!(all[0].words, ["std"]);
}
