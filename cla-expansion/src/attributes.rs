//! The function's attributes, and where each belongs.

use cla_core::__private::Listing;
use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Error, Expr, Lit, LitInt, Meta, MetaNameValue, Result};

use crate::syntax::{is_case, last_segment, ungroup};
use crate::text::Text;

pub(crate) struct Condition {
    pub(crate) text: Text,
    pub(crate) attribute: Attribute,
    /// For one that came with a `#[factors]` function: what it means, and the name of its test if it is a known bug.
    pub(crate) shared: Option<(cla_core::Expr, String)>,
}

/// What the attributes of the whole function, or of one case, ask of its rows.
#[derive(Clone, Default)]
pub(crate) struct DeclaredAttributes {
    /// With the text that the message must contain, which may be empty.
    pub(crate) should_panic: Option<String>,
    /// An expression for a `Duration`.
    pub(crate) timeout: Option<TokenStream>,
    pub(crate) trace: bool,
    /// Attributes for each row's test, such as `#[ignore]`, `#[serial]` and `#[tokio::test]`.
    pub(crate) on_rows: Vec<Attribute>,
    /// Whether one of those makes the function a test.
    pub(crate) has_test: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Home {
    Constraint,
    Include,
    KnownBug,
    Case,
    /// It is read elsewhere, and goes nowhere.
    Nowhere,
    Body,
    BodyAndCall,
    Call,
    RowAttributes,
}

pub(crate) fn is_test(attribute: &Attribute) -> bool {
    matches!(&*last_segment(attribute), "test" | "gtest" | "wasm_bindgen_test")
}

pub(crate) fn home(attribute: &Attribute) -> Home {
    let is_tool = attribute
        .path()
        .segments
        .first()
        .is_some_and(|first| first.ident == "rustfmt" || first.ident == "clippy");
    match last_segment(attribute).as_str() {
        _ if is_case(attribute.path()) => Home::Case,
        "constraint" => Home::Constraint,
        "include" => Home::Include,
        "known_bug" => Home::KnownBug,
        "awt" | crate::cfg::MARK => Home::Nowhere,
        "allow" => Home::BodyAndCall,
        "doc" | "expect" | "warn" | "deny" | "forbid" | "inline" | "cold" | "track_caller" | "instrument" => {
            Home::Body
        }
        // A lock on a file must not be held by a row that waits for another process to take it.
        "file_serial" | "file_parallel" => Home::Call,
        _ if is_tool => Home::Body,
        _ => Home::RowAttributes,
    }
}

pub(crate) fn stays_on_the_body(attribute: &Attribute) -> bool {
    matches!(home(attribute), Home::Body | Home::BodyAndCall)
}

pub(crate) fn check_known(attribute: &Attribute) -> Result<()> {
    let message = match last_segment(attribute).as_str() {
        _ if home(attribute) == Home::Case => return Ok(()),
        "cla_test" => "`#[cla_test]` is given twice; remove one",
        "factors" => "a test takes shared factors as an argument, `#[factors] options: Options`; remove this",
        "rstest" => "`#[cla_test]` takes the place of `#[rstest]`; remove this",
        "test_case" => "write this as `#[case(..)]`, and put `#[case]` on the arguments that it fills",
        "test_matrix" => {
            "move each list onto its argument: `#[test_matrix([1, 2], 0..4)] fn f(a: u8, b: u8)` becomes `fn f(#[values(1, 2)] a: u8, #[values(0..4)] b: u8)`"
        }
        "constraints" => "unknown attribute; write one `#[constraint(..)]` for each constraint",
        "values" | "variants" | "types" | "strength" => {
            "this attribute goes on an argument or a generic parameter, not on the function"
        }
        _ => return Ok(()),
    };
    Err(Error::new_spanned(attribute.path(), message))
}

pub(crate) fn condition(attribute: &Attribute) -> Result<Condition> {
    match &attribute.meta {
        Meta::List(list) if !list.tokens.is_empty() => Ok(Condition {
            text: Text::of_condition(list.tokens.clone()),
            attribute: attribute.clone(),
            shared: None,
        }),
        _ => Err(Error::new_spanned(
            attribute,
            format!("expected a condition, as in `#[{}(a != 1 || b)]`", last_segment(attribute)),
        )),
    }
}

impl DeclaredAttributes {
    pub(crate) fn add(&mut self, attribute: &Attribute) -> Result<()> {
        let is = |name: &str| attribute.path().is_ident(name);
        match &attribute.meta {
            _ if last_segment(attribute) == "should_panic" => {
                self.should_panic = Some(expected_message(attribute)?)
            }
            Meta::Path(_) if is("trace") => self.trace = true,
            // With a bare number it is another crate's, such as ntest's.
            Meta::List(list) if is("timeout") && list.parse_args::<LitInt>().is_err() => {
                self.timeout = Some(list.parse_args::<Expr>()?.into_token_stream());
            }
            _ if is("test_attr") => {
                let advice = |_| {
                    Error::new_spanned(
                        attribute,
                        "expected the attribute that makes a test, as in `#[test_attr(tokio::test)]`",
                    )
                };
                self.on_rows.insert(
                    0,
                    Attribute { meta: attribute.parse_args().map_err(advice)?, ..attribute.clone() },
                );
                self.has_test = true;
            }
            _ => {
                self.has_test |= is_test(attribute);
                self.on_rows.push(attribute.clone());
            }
        }
        Ok(())
    }

    /// A case's own, and the function's where it has none.
    pub(crate) fn or(&self, general: &Self) -> Self {
        Self {
            should_panic: self.should_panic.clone().or(general.should_panic.clone()),
            timeout: self.timeout.clone().or(general.timeout.clone()),
            trace: self.trace || general.trace,
            on_rows: self.on_rows.iter().chain(&general.on_rows).cloned().listed(),
            has_test: self.has_test || general.has_test,
        }
    }

    pub(crate) fn is_ignored(&self) -> bool {
        self.on_rows.iter().any(|attribute| attribute.path().is_ident("ignore"))
    }
}

fn expected_message(attribute: &Attribute) -> Result<String> {
    let pair = match &attribute.meta {
        Meta::Path(_) => return Ok(String::new()),
        Meta::NameValue(pair) => Some(pair.clone()),
        Meta::List(list) => {
            list.parse_args::<MetaNameValue>().ok().filter(|pair| pair.path.is_ident("expected"))
        }
    };
    match pair.as_ref().map(|pair| ungroup(&pair.value)) {
        Some(Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. })) => Ok(text.value()),
        _ => Err(Error::new_spanned(
            attribute,
            "write `#[should_panic]` or `#[should_panic(expected = \"text\")]`",
        )),
    }
}
