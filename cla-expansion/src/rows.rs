//! Writes the module of tests: one for each row, then the explorers, then one for each known bug.

use cla_core::__private::{Listing, row_name};
use cla_core::{FactorId, Report};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{Attribute, ItemFn, Meta};

use crate::attributes::{DeclaredAttributes, is_test};
use crate::call::supplied;
use crate::function::ParsedFunction;
use crate::plan::PlannedRows;
use crate::syntax::last_segment;
use crate::text::{mentions, slug};

/// The items that the expansion adds to the user's module.
pub(crate) struct GeneratedNames {
    pub(crate) call: Ident,
    pub(crate) data: Ident,
    test: Ident,
    private: Ident,
}

impl GeneratedNames {
    pub(crate) fn of(function: &Ident) -> Self {
        let [call, data, test, private] = ["call", "plan", "test", "private"]
            .map(|role| format_ident!("__cla_{role}_{}", function, span = Span::call_site()));
        Self { call, data, test, private }
    }
}

pub(crate) fn test_names(plan: &PlannedRows) -> Vec<String> {
    let rows = plan.rows.iter().enumerate().map(|(position, row)| {
        let slugs: Vec<String> = plan.model.values(row).into_iter().map(slug).listed();
        row_name(&Report::row_label(position, plan.rows.len()), slugs.iter().map(String::as_str))
    });
    let explorers = (0..plan.explorers).map(|share| format!("explore_{share}"));
    rows.chain(explorers)
        .chain(
            (1..)
                .zip(&plan.known_bugs)
                .map(|(number, bug)| bug.shared.clone().unwrap_or(format!("known_bug_{number}"))),
        )
        .listed()
}

pub(crate) fn module(
    function: &ParsedFunction,
    plan: &PlannedRows,
    tests: &[String],
    private: &TokenStream,
) -> TokenStream {
    let name = &function.body.sig.ident;
    let names = GeneratedNames::of(name);
    let row_attributes = |position: usize| match (plan.rows.get(position), function.case) {
        (Some(row), Some(case)) => &function.attributes_by_case[row.value(FactorId::new(case)).index()],
        _ => &function.general,
    };
    let tests = tests
        .iter()
        .enumerate()
        .map(|(position, name)| test(function, &names, row_attributes(position), name, position));

    let attributes = || function.attributes_by_case.iter().flat_map(|row_attributes| &row_attributes.on_rows);
    // A bare `#[test]` may be one that the user imported, which a glob import would make ambiguous.
    let alias = &names.test;
    let users = attributes().map(Attribute::path).find(|path| path.is_ident("test"));
    let import = users.map(|path| quote!(#[cfg(test)] use #path as #alias;));
    let alias = &names.private;
    let has_attributes = attributes().next().is_some();
    let (runner, glob) = has_attributes
        .then(|| {
            (
                quote!(#[cfg(test)] #[allow(unused_imports)] use #private as #alias;),
                quote!(
                    #[allow(unused_imports)]
                    use super::*;
                ),
            )
        })
        .unzip();
    let module = Ident::new_raw(
        &syn::ext::IdentExt::unraw(name).to_string(),
        name.span().resolved_at(Span::call_site()),
    );
    quote!(#import #runner #[cfg(test)] mod #module { #glob #(#tests)* })
}

fn test(
    function: &ParsedFunction,
    names: &GeneratedNames,
    row_attributes: &DeclaredAttributes,
    name: &str,
    position: usize,
) -> TokenStream {
    let GeneratedNames { call, data, test, private } = names;
    let name = Ident::new(name, Span::call_site());
    let position = Literal::usize_unsuffixed(position);
    let mut attributes = row_attributes.on_rows.clone();
    for attribute in attributes.iter_mut().filter(|attribute| attribute.path().is_ident("test")) {
        if let Meta::Path(path) | Meta::List(syn::MetaList { path, .. }) = &mut attribute.meta {
            *path = syn::parse_quote!(super::#test);
        }
    }

    // Off WebAssembly, this attribute makes no test unless it is told how.
    let is_wasm_only = |attribute: &Attribute| {
        last_segment(attribute) == "wasm_bindgen_test" && !mentions(attribute, &|word| word == "unsupported")
    };
    let asyncness = function.body.sig.asyncness;
    let plain_test = match &row_attributes.on_rows.iter().filter(|attribute| is_test(attribute)).listed()[..]
    {
        _ if !row_attributes.has_test => quote!(#[::core::prelude::v1::test]),
        [only] if is_wasm_only(only) && asyncness.is_none() => {
            quote!(#[cfg_attr(not(target_family = "wasm"), ::core::prelude::v1::test)])
        }
        _ => quote!(),
    };
    // There no panic can be caught, so the harness must judge it.
    let should_panic = row_attributes
        .should_panic
        .as_ref()
        .map(|text| quote!(#[cfg_attr(all(target_family = "wasm", panic = "abort"), should_panic = #text)]));

    // A lock stays outside the runner, so that it is held through a diagnosis. All else goes inside,
    // so that what it does to a run is seen, and a time limit is for one run.
    let is_outside =
        |attribute: &&Attribute| matches!(&*last_segment(attribute), "serial" | "parallel" | "ignore");
    let (outside, inside): (Vec<&Attribute>, Vec<&Attribute>) = attributes.iter().partition(is_outside);
    if inside.is_empty() {
        return quote!(#should_panic #plain_test #(#outside)* fn #name() { super::#data.run(#position, super::#call); });
    }

    let (supplied, types): (Vec<Ident>, Vec<TokenStream>) = supplied(function).into_iter().unzip();
    let body = match asyncness {
        Some(_) => quote!(super::#data.enter_async(#position, super::#call(#(#supplied),*)).await;),
        None if supplied.is_empty() => quote!(super::#data.enter(#position, super::#call);),
        None => quote!(super::#data.enter(#position, move || super::#call(#(#supplied),*));),
    };
    quote! {
        #should_panic #plain_test #(#inside)*
        #[super::#private::outermost(#data, #position, #private)]
        #(#outside)*
        #asyncness fn #name(#(#supplied: #types),*) { #body }
    }
}

/// Has the runner call a row's function, as the other attributes have left it. If that is still
/// async, as on WebAssembly, or has arguments, it stays as it is, and simply runs.
pub fn wrap(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let function = syn::parse2::<ItemFn>(item.clone())
        .ok()
        .filter(|item_fn| item_fn.sig.asyncness.is_none() && item_fn.sig.inputs.is_empty());
    let (Some(mut function), [data, _, position, _, private]) =
        (function, &arguments.into_iter().listed()[..])
    else {
        return item;
    };
    let output = std::mem::replace(&mut function.sig.output, syn::ReturnType::Default);
    let block = &function.block;
    let name = &function.sig.ident;
    let private = quote!(super::#private);
    let finish = crate::call::finish(&private, quote!(#name()));
    *function.block = syn::parse_quote!({
        #[allow(clippy::all, clippy::pedantic)]
        fn #name() #output #block
        super::#data.wrap(#position, || #finish);
    });
    function.into_token_stream()
}
