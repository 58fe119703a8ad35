//! `#[cfg]` on a value, a type or an argument, and `cfg_attr` on an argument.
//!
//! A macro cannot evaluate a `cfg`, but the compiler evaluates those on the function itself before it
//! calls one. So the function is emitted again with a `cfg_attr` for each, which leaves a mark if it holds.

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Error, ItemFn, Meta, Result, Token};

use crate::syntax::{is_case, is_punct, is_word};
use crate::text::{Text, mentions, slug};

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

/// Finds `#[cfg(..)]` and `#[cfg_attr(..)]` at any depth. A call of a function named `cfg` is neither.
fn collect(tokens: TokenStream, predicates: &mut Vec<TokenStream>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().listed();
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) if at > 0 && is_punct(tokens.get(at - 1), '#') => {
                collect_in_attributes(group.stream(), predicates)
            }
            TokenTree::Group(group) => collect(group.stream(), predicates),
            _ => {}
        }
    }
}

/// The same, in a list of attributes that have no `#[..]` around them.
fn collect_in_attributes(tokens: TokenStream, predicates: &mut Vec<TokenStream>) {
    let mut name = None;
    for token in tokens {
        match &token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                collect_in_attributes(group.stream(), predicates)
            }
            TokenTree::Group(group)
                if is_word(name.as_ref(), "cfg") || is_word(name.as_ref(), "cfg_attr") =>
            {
                let (predicate, rest) = split(group.stream());
                predicates.push(predicate);
                collect_in_attributes(rest, predicates);
            }
            TokenTree::Group(group) => collect(group.stream(), predicates),
            _ => {}
        }
        name = Some(token);
    }
}

/// What stands before one entry of a list.
pub(crate) struct ListEntry {
    pub(crate) is_on: bool,
    /// From its doc comment.
    pub(crate) name: Option<Ident>,
}

impl Cfg {
    pub(crate) fn of(item: &ItemFn) -> Self {
        let mut predicates = Vec::new();
        collect(item.sig.to_token_stream(), &mut predicates);
        if mentions(&item.block, &|word| word == "values" || word == "variants") {
            collect(item.block.to_token_stream(), &mut predicates);
        }
        for case in item.attrs.iter().filter(|attribute| is_case(attribute.path())) {
            collect(case.to_token_stream(), &mut predicates);
        }
        let marks = item.attrs.iter().filter(|attribute| attribute.path().is_ident(MARK));
        let holding = marks.filter_map(|mark| Some(Text::new(&mark.meta.require_list().ok()?.tokens).string));
        Self { predicates, holding: holding.listed() }
    }

    /// The attributes that ask the compiler, if there is anything to ask.
    pub(crate) fn questions(&self) -> Option<TokenStream> {
        let predicates = &self.predicates;
        let mark = Ident::new(MARK, proc_macro2::Span::call_site());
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
            opened.extend(
                self.opened(&inner)?.into_iter().map(|(attribute, is_on)| (attribute, is_on && holds)),
            );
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

    /// Reads the `#[cfg]`s and the doc comment before an entry of a list.
    pub(crate) fn entry(&self, input: syn::parse::ParseStream<'_>) -> Result<ListEntry> {
        let attributes = input.call(Attribute::parse_outer)?;
        let mut name = None;
        for attribute in attributes.iter().filter(|attribute| !attribute.path().is_ident("cfg")) {
            let comment = attribute.meta.require_name_value().ok().filter(|pair| pair.path.is_ident("doc"));
            let Some(text) =
                comment.and_then(|pair| syn::parse2::<syn::LitStr>(pair.value.to_token_stream()).ok())
            else {
                return Err(Error::new_spanned(
                    attribute,
                    "only `#[cfg(..)]` can go on one value; to name it, write `name = value`",
                ));
            };
            let words = slug(text.value().trim());
            let is_a_name = syn::parse_str::<Ident>(&words).is_ok();
            name.get_or_insert(Ident::new(
                &if is_a_name { words } else { format!("value_{words}") },
                text.span(),
            ));
        }
        Ok(ListEntry { is_on: self.keeps(&attributes)?, name })
    }
}
