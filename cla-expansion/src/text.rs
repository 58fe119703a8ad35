//! Tokens as text. The compiler's own spacing changes between versions, and this text is in verdicts
//! and test names.

use std::ops::Range;

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};

/// Text that remembers where each of its tokens came from.
pub(crate) struct Text {
    pub(crate) string: String,
    spans: Vec<(Range<usize>, Span)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Last {
    /// Nothing, or something that the next token sticks to.
    Opener,
    Operand,
    Keyword,
    Operator,
}

impl Text {
    pub(crate) fn new(tokens: impl ToTokens) -> Self {
        let mut text = Self { string: String::new(), spans: Vec::new() };
        text.write(tokens.into_token_stream(), false);
        text
    }

    pub(crate) fn plain(string: String) -> Self {
        Self { string, spans: Vec::new() }
    }

    /// As [`Self::new`], but a macro's `$fragment` keeps its precedence.
    pub(crate) fn of_condition(tokens: TokenStream) -> Self {
        let mut text = Self { string: String::new(), spans: Vec::new() };
        text.write(tokens, true);
        text
    }

    /// An error at the tokens that `bytes` touch, or at the last token if they are past the end.
    pub(crate) fn error(&self, bytes: Range<usize>, message: impl std::fmt::Display) -> Option<syn::Error> {
        let mut touched =
            self.spans.iter().filter(|(span, _)| span.start < bytes.end && bytes.start < span.end);
        let first = touched.next().or(self.spans.last())?;
        let [first, last] =
            [first, touched.next_back().unwrap_or(first)].map(|(_, span)| Ident::new("x", *span));
        Some(syn::Error::new_spanned(quote!(#first #last), message))
    }

    fn push(&mut self, token: &str, span: Span, spaced: bool) {
        if spaced {
            self.string.push(' ');
        }
        self.spans.push((self.string.len()..self.string.len() + token.len(), span));
        self.string.push_str(token);
    }

    fn write(&mut self, tokens: TokenStream, bracket_fragments: bool) {
        let mut tokens = flatten(tokens, bracket_fragments).into_iter().peekable();
        let mut last = Last::Opener;
        let mut angles = 0;
        let mut in_closure_head = false;
        while let Some(token) = tokens.next() {
            match token {
                TokenTree::Ident(ident) => {
                    let name = ident.to_string();
                    let lifetime = self.string.ends_with('\'') && last == Last::Opener;
                    self.push(&name, ident.span(), last != Last::Opener);
                    let keyword = ["as", "if", "else", "in", "mut", "move", "dyn", "const", "match"]
                        .contains(&name.as_str());
                    last = if keyword || lifetime { Last::Keyword } else { Last::Operand };
                }
                TokenTree::Literal(literal) => {
                    // A verdict's line stays one line.
                    self.push(
                        &literal.to_string().replace('\n', "\\n"),
                        literal.span(),
                        last != Last::Opener,
                    );
                    last = Last::Operand;
                }
                TokenTree::Group(group) => {
                    let (open, close, braces) = match group.delimiter() {
                        Delimiter::Brace => ("{", "}", true),
                        Delimiter::Bracket => ("[", "]", false),
                        _ => ("(", ")", false),
                    };
                    let padded = braces && !group.stream().is_empty();
                    self.push(
                        open,
                        group.span_open(),
                        last != Last::Opener && (braces || last != Last::Operand),
                    );
                    self.string.extend(padded.then_some(' '));
                    self.write(group.stream(), bracket_fragments);
                    self.push(close, group.span_close(), padded);
                    last = Last::Operand;
                }
                TokenTree::Punct(punct) => {
                    let mut sign = punct.to_string();
                    let mut spacing = punct.spacing();
                    let mut spans = vec![punct.span()];
                    while let Some(TokenTree::Punct(next)) =
                        tokens.peek().filter(|_| spacing == Spacing::Joint)
                    {
                        if !COMPOUND.contains(&format!("{sign}{next}").as_str()) {
                            break;
                        }
                        sign.push(next.as_char());
                        spans.push(next.span());
                        spacing = next.spacing();
                        tokens.next();
                    }
                    let word = self
                        .string
                        .rsplit(|c: char| !c.is_alphanumeric() && c != '_')
                        .next()
                        .unwrap_or_default();
                    let generic = last != Last::Operand || word.starts_with(char::is_uppercase);
                    let (spaced, next) = match sign.as_str() {
                        "," | ";" | ":" => (false, Last::Operator),
                        "?" => (false, Last::Operand),
                        "!" if last == Last::Operand => (false, Last::Opener),
                        "." | "::" | ".." | "..=" => {
                            (matches!(last, Last::Operator | Last::Keyword), Last::Opener)
                        }
                        "<" if generic => (last == Last::Operator, Last::Opener),
                        ">" if angles > 0 => (false, Last::Operand),
                        "|" if in_closure_head => (false, Last::Operator),
                        "-" | "!" | "&" | "&&" | "*" | "|" | "'" if last != Last::Operand => {
                            (last != Last::Opener, Last::Opener)
                        }
                        _ => (last != Last::Opener, Last::Operator),
                    };
                    angles += i32::from(sign == "<" && generic) - i32::from(sign == ">" && angles > 0);
                    in_closure_head ^= sign == "|" && (in_closure_head || last != Last::Operand);
                    for (at, (character, span)) in sign.chars().zip(spans).enumerate() {
                        self.push(&character.to_string(), span, spaced && at == 0);
                    }
                    last = next;
                }
            }
        }
    }
}

const COMPOUND: [&str; 12] = ["::", "..", "..=", "==", "!=", "<=", ">=", "&&", "||", "->", "=>", "<<"];

/// Opens the invisible groups around a macro's fragments. With `bracket`, one that has an operator
/// stays, and is written in parentheses.
fn flatten(tokens: TokenStream, bracket: bool) -> Vec<TokenTree> {
    let is_operator =
        |token: TokenTree| matches!(token, TokenTree::Punct(punct) if "+-*/%&|=".contains(punct.as_char()));
    let open = |token: TokenTree| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            let keep = bracket && group.stream().into_iter().skip(1).any(is_operator);
            if keep { vec![TokenTree::Group(group)] } else { flatten(group.stream(), bracket) }
        }
        other => vec![other],
    };
    tokens.into_iter().flat_map(open).listed()
}

/// Whether an identifier anywhere in `tokens` passes `test`.
pub(crate) fn mentions(tokens: impl ToTokens, test: &dyn Fn(&str) -> bool) -> bool {
    tokens.into_token_stream().into_iter().any(|token| match token {
        TokenTree::Ident(ident) => test(&ident.to_string()),
        TokenTree::Group(group) => mentions(group.stream(), test),
        _ => false,
    })
}

/// Whether `name` stands in `tokens` as a variable would: not as a function, a field or part of a path.
pub(crate) fn uses_as_a_variable(tokens: TokenStream, name: &str) -> bool {
    let tokens = flatten(tokens, false);
    let punct = |at: Option<usize>| match at.and_then(|at| tokens.get(at)) {
        Some(TokenTree::Punct(punct)) => punct.as_char(),
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis => '(',
        _ => ' ',
    };
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Ident(word) => {
            let is_a_member = matches!((punct(at.checked_sub(2)), punct(at.checked_sub(1))), (':', ':') | (..='-' | '/'.., '.'));
            let is_a_macro = punct(Some(at + 1)) == '!' && punct(Some(at + 2)) != '=';
            word == name && !is_a_member && !is_a_macro && !matches!(punct(Some(at + 1)), '(' | ':')
        }
        TokenTree::Group(group) => uses_as_a_variable(group.stream(), name),
        TokenTree::Literal(text) => ["}", ":"].iter().any(|end| text.to_string().contains(&format!("{{{name}{end}"))),
        TokenTree::Punct(_) => false,
    })
}

/// A value as part of a test's name: `Camera::OneMp` is `onemp`, `-1.5` is `neg1_5`, `b','` is `x2c`.
pub(crate) fn slug(value: &str) -> String {
    let character = match value.ends_with('\'').then(|| syn::parse_str(value)) {
        Some(Ok(syn::Lit::Char(literal))) => Some(literal.value()),
        Some(Ok(syn::Lit::Byte(literal))) => Some(char::from(literal.value())),
        _ => None,
    };
    if let Some(character) = character {
        let plain = character.is_ascii_alphanumeric();
        return if plain {
            character.to_ascii_lowercase().to_string()
        } else {
            format!("x{:02x}", u32::from(character))
        };
    }
    let path = value.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).unwrap_or(value.len());
    let value = &value[value[..path].rfind("::").map_or(0, |at| at + 2)..];
    let value = value.strip_prefix('-').map_or(value.to_owned(), |rest| format!("neg{rest}"));
    let words: Vec<&str> =
        value.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).listed();
    words.join("_").to_ascii_lowercase()
}
