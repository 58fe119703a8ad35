//! `#[case(..)]`: the cases are one factor, and the arguments that they fill are its columns.

use cla_core::__private::{Listing, counted};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ItemFn, Meta, Result, Token};

use crate::attributes::DeclaredAttributes;
use crate::cfg::Cfg;
use crate::factor::{DeclaredFactor, DeclaredValue, FactorRole};
use crate::sources::attributes_as_written;
use crate::syntax::is_case;
use crate::text::Text;

pub(crate) struct Case {
    name: Option<String>,
    arguments: Vec<Expr>,
    is_on: bool,
    place: TokenStream,
    pub(crate) row_attributes: DeclaredAttributes,
}

impl Case {
    /// A `#[cfg]` before its first value switches the whole case.
    pub(crate) fn parse(meta: &Meta, row_attributes: DeclaredAttributes, cfg: &Cfg) -> Result<Self> {
        let Meta::List(list) = meta else {
            return Err(Error::new_spanned(
                meta,
                "a case has values, as in `#[case(1, \"a\")]`; a bare `#[case]` goes on an argument",
            ));
        };
        let (is_on, arguments) = list.parse_args_with(|input: ParseStream<'_>| {
            Ok((cfg.entry(input)?.is_on, Punctuated::<Expr, Token![,]>::parse_terminated(input)?))
        })?;
        let name = list.path.segments.iter().nth(1).map(|name| name.ident.to_string());
        Ok(Self {
            name,
            arguments: arguments.into_iter().listed(),
            is_on,
            place: meta.to_token_stream(),
            row_attributes,
        })
    }

    pub(crate) fn is_on(&self) -> bool {
        self.is_on
    }
}

/// The cases inside a `cfg_attr` that does not hold. The compiler removes those before any macro
/// sees them, and constraints may still name them, so they are read from the source file.
pub(crate) fn switched_off(item: &ItemFn, seen: &[Case], cfg: &Cfg) -> Vec<Case> {
    let is_same = |a: &Case, b: &Case| Text::new(&a.place).string == Text::new(&b.place).string;
    for text in attributes_as_written(item) {
        let attributes =
            Attribute::parse_outer.parse_str(&text).and_then(|attributes| cfg.opened(&attributes));
        let written = attributes.into_iter().flatten().filter(|(attribute, _)| is_case(attribute.path()));
        let mut cases: Vec<Case> = written
            .filter_map(|(attribute, _)| {
                Case::parse(&attribute.meta, DeclaredAttributes::default(), cfg).ok()
            })
            .listed();
        if seen.iter().all(|other| cases.iter().any(|case| is_same(other, case))) {
            cases.retain(|case| {
                !seen.iter().any(|other| is_same(other, case))
                    && case.arguments.len() == seen[0].arguments.len()
            });
            return cases.into_iter().map(|case| Case { is_on: false, ..case }).listed();
        }
    }
    Vec::new()
}

/// The factor `case`, for arguments with these names.
pub(crate) fn factor(cases: &[Case], columns: Vec<String>, span: Span) -> Result<DeclaredFactor> {
    let mut factor = DeclaredFactor::new("case".to_owned(), FactorRole::Argument, span);
    for case in cases {
        if case.arguments.len() != columns.len() {
            let values = case.arguments.len();
            let arguments = columns.len();
            return Err(Error::new_spanned(
                &case.place,
                format!(
                    "this case has {}, but the function has {} with `#[case]`",
                    counted(values, "value"),
                    counted(arguments, "argument")
                ),
            ));
        }
        // Cases may share a description, as rstest numbers them all.
        let number = if case.is_on {
            (factor.values.len() + 1).to_string()
        } else {
            format!("off_{}", factor.off.len() + 1)
        };
        let is_unique = |name: &&String| {
            cases
                .iter()
                .filter(|other| other.name.as_ref() == Some(name) && (other.is_on || !case.is_on))
                .count()
                == 1
        };
        let numbered =
            case.name.as_ref().map_or(format!("case_{number}"), |name| format!("case_{number}_{name}"));
        let label = case.name.as_ref().filter(is_unique).cloned().unwrap_or(numbered);

        let value = DeclaredValue {
            label,
            alias: None,
            code: quote!(),
            parts: case.arguments.iter().map(ToTokens::to_token_stream).listed(),
            place: case.place.clone(),
        };
        if case.is_on { &mut factor.values } else { &mut factor.off }.push(value);
    }
    factor.columns = columns;
    match cases.first() {
        _ if !factor.values.is_empty() => Ok(factor),
        Some(first) => Err(Error::new(
            first.place.span(),
            "every case is switched off; put `#[cfg]` on the function too",
        )),
        None => Err(Error::new(span, "this argument has `#[case]`, but the function has no `#[case(..)]`")),
    }
}
