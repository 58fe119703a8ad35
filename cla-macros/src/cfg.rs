//! `#[cfg]` on a value, a type or an argument, and `cfg_attr` on an argument.
//!
//! A macro cannot evaluate a `cfg`, but the compiler evaluates those on the function itself before it
//! calls one. So the function is emitted again with a `cfg_attr` for each, which leaves a mark if it holds.

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Error, ItemFn, Meta, Result, Token};

use crate::text::Text;

pub(crate) const MARK: &str = "__cla_holds";

pub(crate) struct Cfg {
    predicates: Vec<TokenStream>,
    /// The text of those that hold.
    holding: Vec<String>,
}

/// What follows `cfg` or `cfg_attr`: the predicate, and the rest.
fn split(arguments: TokenStream) -> (TokenStream, TokenStream) {
    let mut tokens = arguments.into_iter();
    let predicate = tokens
        .by_ref()
        .take_while(|token| !matches!(token, TokenTree::Punct(punct) if punct.as_char() == ','))
        .collect();
    (predicate, tokens.collect())
}

/// Finds `cfg(..)` and `cfg_attr(..)` at any depth. `cfg!(..)` is none.
fn collect(tokens: TokenStream, predicates: &mut Vec<TokenStream>) {
    let mut is_after_cfg = false;
    for token in tokens {
        if let TokenTree::Group(group) = &token {
            predicates.extend(
                (is_after_cfg && group.delimiter() == Delimiter::Parenthesis)
                    .then(|| split(group.stream()).0),
            );
            collect(group.stream(), predicates);
        }
        is_after_cfg = matches!(&token, TokenTree::Ident(name) if name == "cfg" || name == "cfg_attr");
    }
}

impl Cfg {
    pub(crate) fn of(item: &ItemFn) -> Self {
        let mut predicates = Vec::new();
        collect(item.sig.to_token_stream(), &mut predicates);
        for case in item.attrs.iter().filter(|attribute| crate::cases::is_case(attribute.path())) {
            collect(case.to_token_stream(), &mut predicates);
        }
        let marks = item.attrs.iter().filter(|attribute| attribute.path().is_ident(MARK));
        let holding = marks.filter_map(|mark| Some(Text::new(&mark.meta.require_list().ok()?.tokens).string));
        Self { predicates, holding: holding.listed() }
    }

    /// The attributes that ask the compiler, if there is anything to ask.
    pub(crate) fn questions(&self) -> Option<TokenStream> {
        let (predicates, mark) =
            (&self.predicates, proc_macro2::Ident::new(MARK, proc_macro2::Span::call_site()));
        (!predicates.is_empty()).then(|| quote!(#(#[cfg_attr(#predicates, #mark(#predicates))])*))
    }

    fn holds(&self, predicate: TokenStream) -> bool {
        self.holding.contains(&Text::new(predicate).string)
    }

    /// Each attribute, with `cfg_attr` opened, and whether it is on.
    pub(crate) fn opened(&self, attributes: &[Attribute]) -> Result<Vec<(Attribute, bool)>> {
        let mut opened = Vec::new();
        for attribute in attributes {
            if !attribute.path().is_ident("cfg_attr") {
                opened.push((attribute.clone(), true));
                continue;
            }
            let (predicate, rest) = split(attribute.meta.require_list()?.tokens.clone());
            let metas = Punctuated::<Meta, Token![,]>::parse_terminated.parse2(rest)?;
            let inner: Vec<Attribute> =
                metas.into_iter().map(|meta| Attribute { meta, ..attribute.clone() }).listed();
            let holds = self.holds(predicate);
            opened.extend(self.opened(&inner)?.into_iter().map(|(own, is_on)| (own, is_on && holds)));
        }
        Ok(opened)
    }

    /// Whether every `#[cfg]` among the attributes holds.
    pub(crate) fn keeps<'a>(&self, attributes: impl IntoIterator<Item = &'a Attribute>) -> Result<bool> {
        let mut is_on = true;
        for attribute in attributes.into_iter().filter(|attribute| attribute.path().is_ident("cfg")) {
            is_on &= self.holds(split(attribute.meta.require_list()?.tokens.clone()).0);
        }
        Ok(is_on)
    }

    /// Reads the `#[cfg]`s before an entry of a list.
    pub(crate) fn entry_is_on(&self, input: syn::parse::ParseStream<'_>) -> Result<bool> {
        let attributes = input.call(Attribute::parse_outer)?;
        match attributes.iter().find(|attribute| !attribute.path().is_ident("cfg")) {
            Some(other) => Err(Error::new_spanned(other, "only `#[cfg(..)]` can go on one value")),
            None => self.keeps(&attributes),
        }
    }
}
