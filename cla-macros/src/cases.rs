//! `#[case(..)]`: the cases are one factor, and the arguments that they fill are its columns.

use cla_core::__private::{Listing, counted};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ItemFn, Meta, Path, Result, Token};

use crate::attributes::Conduct;
use crate::cfg::Cfg;
use crate::factor::{Factor, Role, Value};
use crate::text::Text;

pub(crate) struct Case {
    name: Option<String>,
    arguments: Vec<Expr>,
    is_on: bool,
    place: TokenStream,
    pub(crate) conduct: Conduct,
}

pub(crate) fn is_case(path: &Path) -> bool {
    path.leading_colon.is_none()
        && path.segments.len() <= 2
        && path.segments.first().is_some_and(|first| first.ident == "case")
}

impl Case {
    /// A `#[cfg]` before its first value switches the whole case.
    pub(crate) fn parse(meta: &Meta, conduct: Conduct, cfg: &Cfg) -> Result<Self> {
        let Meta::List(list) = meta else {
            return Err(Error::new_spanned(
                meta,
                "a case has values, as in `#[case(1, \"a\")]`; a bare `#[case]` goes on an argument",
            ));
        };
        let (is_on, arguments) = list.parse_args_with(|input: ParseStream<'_>| {
            Ok((cfg.entry_is_on(input)?, Punctuated::<Expr, Token![,]>::parse_terminated(input)?))
        })?;
        let name = list.path.segments.iter().nth(1).map(|name| name.ident.to_string());
        Ok(Self {
            name,
            arguments: arguments.into_iter().listed(),
            is_on,
            place: meta.to_token_stream(),
            conduct,
        })
    }

    pub(crate) fn is_on(&self) -> bool {
        self.is_on
    }
}

/// The cases inside a `cfg_attr` that does not hold. The compiler removes those before any macro
/// sees them, and constraints may still name them, so they are read from the source file.
pub(crate) fn switched_off(item: &ItemFn, seen: &[Case], cfg: &Cfg) -> Vec<Case> {
    let (first, last) = (proc_macro::Span::call_site(), item.sig.ident.span().unwrap());
    let source = last
        .local_file()
        .filter(|_| first.file() == last.file())
        .and_then(|path| std::fs::read_to_string(path).ok());
    let above: Vec<&str> = source
        .iter()
        .flat_map(|text| text.lines())
        .take(last.line().saturating_sub(1))
        .skip(first.line())
        .listed();
    let attributes =
        Attribute::parse_outer.parse_str(&above.join("\n")).ok().and_then(|all| cfg.opened(&all).ok());

    let cases = attributes.into_iter().flatten().filter(|(attribute, _)| is_case(attribute.path()));
    let mut cases: Vec<Case> = cases
        .filter_map(|(attribute, _)| Case::parse(&attribute.meta, Conduct::default(), cfg).ok())
        .listed();
    let is_seen =
        |case: &Case| seen.iter().any(|own| Text::new(&own.place).string == Text::new(&case.place).string);
    cases.retain(|case| !is_seen(case) && case.arguments.len() == seen[0].arguments.len());
    cases.into_iter().map(|case| Case { is_on: false, ..case }).listed()
}

/// The factor `case`, for arguments with these names.
pub(crate) fn factor(cases: &[Case], columns: Vec<String>, span: Span) -> Result<Factor> {
    let mut factor = Factor::new("case".to_owned(), Role::Argument, span);
    for case in cases {
        if case.arguments.len() != columns.len() {
            let (values, arguments) = (case.arguments.len(), columns.len());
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

        let value = Value {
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
