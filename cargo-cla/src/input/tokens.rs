//! The tokens of PICT and ACTS constraints.

use super::source::Span;
use super::spec::Dialect;

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    /// PICT's `[name]`.
    Parameter(String),
    Text(String),
    Number(String),
    Word(String),
    /// An operator, a bracket, or one of PICT's keywords in capitals.
    Sign(&'static str),
}

#[derive(Clone, Debug)]
pub struct ModelToken {
    pub kind: TokenKind,
    pub span: Span,
}

/// What is wrong, and where in the text.
pub type Mistake = (Span, String);

const SIGNS: [&str; 23] = [
    "=>", "<=", ">=", "<>", "==", "!=", "&&", "||", "=", "<", ">", "!", "+", "-", "*", "/", "%", "(", ")",
    "{", "}", ",", ";",
];
/// PICT needs no space after a keyword, so longer ones come first.
const KEYWORDS: [&str; 10] =
    ["ISNEGATIVE", "ISPOSITIVE", "THEN", "ELSE", "LIKE", "AND", "NOT", "IF", "IN", "OR"];

/// The tokens from `start` to the end of `text`, or for PICT up to and including a `;`.
pub fn tokenize(text: &str, start: usize, dialect: Dialect) -> Result<Vec<ModelToken>, Mistake> {
    let mut tokens = Vec::<ModelToken>::new();
    let mut at = start;
    let pict = dialect == Dialect::Pict;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let starts_line = || text[..at].trim_end_matches([' ', '\t']).ends_with('\n');
        if first.is_whitespace() || pict && first == '#' && starts_line() {
            at += if first == '#' { rest.find('\n').unwrap_or(rest.len()) } else { first.len_utf8() };
            continue;
        }
        let names_a_parameter = matches!(&tokens[..], [.., function, open] if open.kind == TokenKind::Sign("(")
            && matches!(function.kind, TokenKind::Sign("ISNEGATIVE" | "ISPOSITIVE")));
        let keyword = KEYWORDS.into_iter().find(|word| {
            pict && rest.get(..word.len()).is_some_and(|beginning| beginning.eq_ignore_ascii_case(word))
        });
        let (kind, length) = match first {
            '[' if pict => {
                delimited(rest, &[']'], at).map(|(name, length)| (TokenKind::Parameter(name), length))?
            }
            _ if names_a_parameter && first != ')' => {
                let name = rest.split([')', '\n']).next().unwrap_or(rest).trim_end();
                (TokenKind::Parameter(name.to_owned()), name.len())
            }
            '"' => delimited(rest, &['"'], at).map(|(value, length)| (TokenKind::Text(value), length))?,
            // As word processors write quotes.
            '“' | '„' => delimited(rest, &['”', '“', '"'], at)
                .map(|(value, length)| (TokenKind::Text(value), length))?,
            '0'..='9' | '.' => {
                let length = numeral(rest, pict);
                (TokenKind::Number(rest[..length].to_owned()), length)
            }
            _ => match keyword.or_else(|| SIGNS.into_iter().find(|sign| rest.starts_with(sign))) {
                Some(sign) => (TokenKind::Sign(sign), sign.len()),
                None => match rest.find(|character| !is_word(character)).unwrap_or(rest.len()) {
                    0 => {
                        return Err((
                            at..at + first.len_utf8(),
                            format!("unexpected `{first}` in a constraint{}", semicolon_hint(pict)),
                        ));
                    }
                    length => (TokenKind::Word(rest[..length].to_owned()), length),
                },
            },
        };
        let ends = pict && kind == TokenKind::Sign(";");
        tokens.push(ModelToken { kind, span: at..at + length });
        at += length;
        if ends {
            break;
        }
    }
    Ok(tokens)
}

fn semicolon_hint(pict: bool) -> &'static str {
    if pict { "; if the constraint ends before this, it needs a `;`" } else { "" }
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || "_$.".contains(character)
}

fn numeral(text: &str, pict: bool) -> usize {
    let word = text.find(|character| !is_word(character)).unwrap_or(text.len());
    let exponent = text[word..].strip_prefix(['+', '-']).filter(|_| text[..word].ends_with(['e', 'E']));
    let end = word + exponent.map_or(0, |digits| 1 + digits.bytes().take_while(u8::is_ascii_digit).count());
    // In `1THEN`, the keyword is no part of the number.
    let is_number =
        |&length: &usize| text.get(..length).is_some_and(|digits| super::spec::number(digits).is_some());
    (1..=end.min(400)).rev().find(is_number).filter(|_| pict).unwrap_or(end)
}

/// The contents of a quoted string or a bracketed name, and its length with the delimiters.
fn delimited(text: &str, closers: &[char], offset: usize) -> Result<(String, usize), Mistake> {
    let mut contents = String::new();
    let mut characters = text.char_indices().skip(1).peekable();
    while let Some((at, character)) = characters.next() {
        match character {
            '\n' => break,
            '\\' => contents
                .push(characters.next_if(|&(_, next)| "\\\"]".contains(next)).map_or('\\', |(_, next)| next)),
            _ if closers.contains(&character) => return Ok((contents, at + character.len_utf8())),
            _ => contents.push(character),
        }
    }
    let opener = text.chars().next().map_or(0, char::len_utf8);
    Err((offset..offset + opener, format!("this has no closing `{}` on its line", closers[0])))
}
