//! The list of `#[variants(..)]`: an enum's variants, or those of an `Option` of one.

use proc_macro2::{Group, Ident, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::{Attribute, GenericArgument, PathArguments, Result, Token, Type};

use crate::cfg::Cfg;
use crate::syntax::ungroup_type;
use crate::text::Text;

pub(crate) struct Variant {
    pub(crate) label: String,
    /// With the enum's name, where that cannot simply go in front.
    pub(crate) alias: Option<String>,
    pub(crate) code: TokenStream,
    pub(crate) place: TokenStream,
    pub(crate) is_on: bool,
}

pub(crate) struct Variants {
    pub(crate) all: Vec<Variant>,
    /// The enum's name, if it can go in front of each label.
    pub(crate) qualifier: Option<String>,
    /// The enum and its patterns, if the list claims to be complete.
    pub(crate) check: Option<TokenStream>,
}

/// A variant as it is written: its name, its data, and whether it is on.
type Written = (Ident, Option<Group>, bool);

/// The variants, and whether a closing `..` follows them.
fn parse(input: ParseStream<'_>, cfg: &Cfg) -> Result<(Vec<Written>, bool)> {
    let mut all = Vec::new();
    while !input.is_empty() {
        if input.parse::<Option<Token![..]>>()?.is_some() {
            input.parse::<Option<Token![,]>>()?;
            return if input.is_empty() { Ok((all, true)) } else { Err(input.error("`..` must come last")) };
        }
        let is_on = cfg.entry(input)?.is_on;
        let name = input.parse().ok();
        let data = if input.peek(syn::token::Paren) || input.peek(syn::token::Brace) {
            Some(input.parse()?)
        } else {
            None
        };
        let advice = "`#[variants]` takes variants with no path, as in `A, B(1)`; use `#[values(..)]` for anything else";
        let name =
            name.filter(|_| input.is_empty() || input.peek(Token![,])).ok_or_else(|| input.error(advice))?;
        all.push((name, data, is_on));
        input.parse::<Option<Token![,]>>()?;
    }
    Ok((all, false))
}

fn inside_an_option(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = ungroup_type(ty) else { return None };
    let last = path.path.segments.last().filter(|last| last.ident == "Option")?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    if let GenericArgument::Type(inner) = arguments.args.first()? { Some(inner) } else { None }
}

impl Variants {
    pub(crate) fn read(list: &Attribute, ty: &Type, cfg: &Cfg) -> Result<Self> {
        let (written, is_open) = list.parse_args_with(|input: ParseStream<'_>| parse(input, cfg))?;
        let is_of_the_option = written.iter().all(|(name, ..)| name == "None" || name == "Some");
        let inner = inside_an_option(ty).filter(|_| !is_of_the_option);
        let ty = inner.unwrap_or(ty);
        // A variant with data cannot follow `<Type>::`, so it follows the type's path.
        let mut qualifier = None;
        let mut path = quote!(<#ty>);
        if let Type::Path(named) = ungroup_type(ty) {
            qualifier = named.path.segments.last().map(|segment| segment.ident.to_string());
            let mut other = named.clone();
            other.path.segments.iter_mut().for_each(|segment| segment.arguments = PathArguments::None);
            path = other.into_token_stream();
        }

        let option = quote!(::core::option::Option);
        let none = |_| Variant {
            label: "None".to_owned(),
            alias: None,
            code: quote!(#option::None),
            place: list.to_token_stream(),
            is_on: true,
        };
        let mut all = Vec::from_iter(inner.map(none));
        let mut patterns = Vec::new();
        for (name, data, is_on) in &written {
            let (start, any) =
                if data.is_some() { (path.clone(), Some(quote!({ .. }))) } else { (quote!(<#ty>), None) };
            patterns.push(quote_spanned!(name.span()=> #start::#name #any));
            let place = quote!(#name #data);
            let code = quote_spanned!(name.span()=> #start::#name #data);
            let label = Text::new(&place).string;
            all.push(match inner {
                None => Variant { label, alias: None, code, place, is_on: *is_on },
                Some(_) => {
                    let alias = qualifier.as_ref().map(|qualifier| format!("Some({qualifier}::{label})"));
                    Variant {
                        label: format!("Some({label})"),
                        alias,
                        code: quote!(#option::Some(#code)),
                        place,
                        is_on: *is_on,
                    }
                }
            });
        }
        // A variant that is off here may be there all the same.
        let check = (!is_open && written.iter().all(|item| item.2)).then(|| quote!(#ty, #(#patterns)|*));
        Ok(Self { all, qualifier: qualifier.filter(|_| inner.is_none()), check })
    }
}
