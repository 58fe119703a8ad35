//! Writes the body, the function that calls it, and a module with one test for each row.

use cla_core::{Report, Row};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Result;

use crate::call::call_function;
use crate::function::{Function, is_test};
use crate::invocation::Invocation;
use crate::options::Options;
use crate::plan::Plan;
use crate::text::slug;

const LONGEST_VALUE: usize = 16;
const LONGEST_NAME: usize = 64;

pub(crate) fn expand(options: &Options, function: &Function, plan: &Plan) -> Result<TokenStream> {
    let (body, runner) = (&function.body, &options.runner);
    let name = &body.sig.ident;
    // Everything that the user wrote stays in the user's module, so that its paths mean the same.
    let [call, data, test] =
        ["call", "plan", "test"].map(|role| format_ident!("__cla_{role}_{}", name, span = Span::call_site()));
    let private = quote!(#runner::__private);
    let call_function = call_function(&call, function, plan, &private)?;
    let names: Vec<String> =
        plan.rows.iter().enumerate().map(|(position, row)| row_name(plan, position, row)).collect();
    let plan_value = plan_value(options, function, plan, &names, &private);

    // A bare `#[test]` may be one that the user imported, which a glob import would make ambiguous.
    let mut attributes = function.on_rows.clone();
    let mut import = None;
    for attribute in attributes.iter_mut().filter(|attribute| attribute.path().is_ident("test")) {
        let own = attribute.path().clone();
        import = Some(quote!(#[cfg(test)] use #own as #test;));
        match &mut attribute.meta {
            syn::Meta::Path(path) | syn::Meta::List(syn::MetaList { path, .. }) => {
                *path = syn::parse_quote!(super::#test)
            }
            syn::Meta::NameValue(_) => {}
        }
    }
    let plain_test = (!function.on_rows.iter().any(is_test)).then(|| quote!(#[::core::prelude::v1::test]));
    let glob = (!attributes.is_empty()).then(|| {
        quote!(
            #[allow(unused_imports)]
            use super::*;
        )
    });
    let tests = names.iter().enumerate().map(|(position, name)| {
        let (name, position) = (Ident::new(name, Span::call_site()), Literal::usize_unsuffixed(position));
        let test = match body.sig.asyncness {
            Some(_) => quote!(async fn #name() { super::#data.run_async(#position, super::#call).await; }),
            None => quote!(fn #name() { super::#data.run(#position, super::#call); }),
        };
        quote!(#plain_test #(#attributes)* #test)
    });
    let warnings = plan.warnings.iter().map(|(span, message)| warning(*span, message));
    let module = Ident::new_raw(
        &syn::ext::IdentExt::unraw(name).to_string(),
        name.span().resolved_at(Span::call_site()),
    );
    Ok(quote! {
        #body
        #call_function
        #(#warnings)*
        #import
        #[cfg(test)]
        #[allow(non_upper_case_globals)]
        static #data: #private::Plan = #plan_value;
        #[cfg(test)]
        mod #module { #glob #(#tests)* }
    })
}

fn row_name(plan: &Plan, position: usize, row: &Row) -> String {
    let mut name = Report::row_label(position, plan.rows.len());
    for mut word in plan.model.values(row).into_iter().map(slug).filter(|word| !word.is_empty()) {
        word.truncate(LONGEST_VALUE);
        if name.len() + 1 + word.len() > LONGEST_NAME {
            break;
        }
        name = format!("{name}_{}", word.trim_end_matches('_'));
    }
    name
}

fn plan_value(
    options: &Options,
    function: &Function,
    plan: &Plan,
    names: &[String],
    private: &TokenStream,
) -> TokenStream {
    let factors = function.factors.iter().map(|factor| {
        let (name, qualifier) = (&factor.name, factor.qualifier.as_deref().unwrap_or_default());
        let labels = factor.values.iter().map(|value| &value.label);
        quote!((#name, #qualifier, &[#(#labels),*]))
    });
    let constraints = function.constraints.iter().map(|constraint| &constraint.text.string);
    // One literal compiles much faster than a table of numbers.
    let cells = plan.rows.iter().flat_map(|row| row.indices().flat_map(|value| (value as u16).to_le_bytes()));
    let cells = Literal::byte_string(&cells.collect::<Vec<u8>>());
    let Options { t, d, covering, isolate, .. } = options;
    let timeout_ms = options.timeout.map_or(0, |timeout| timeout.as_millis() as u64);
    let (should_panic, expected) =
        (function.should_panic.is_some(), function.should_panic.as_deref().unwrap_or_default());
    let ignored = function.on_rows.iter().any(|attribute| attribute.path().is_ident("ignore"));
    let (name, Invocation { root, features }) = (function.body.sig.ident.to_string(), Invocation::current());
    quote!(#private::Plan {
        module: ::core::module_path!(),
        function: #name,
        factors: &[#(#factors),*],
        constraints: &[#(#constraints),*],
        names: &[#(#names),*],
        cells: #cells,
        t: #t,
        d: #d,
        covering: #covering,
        isolate: #isolate,
        timeout_ms: #timeout_ms,
        should_panic: #should_panic,
        expected: #expected,
        ignored: #ignored,
        origin: #private::Origin {
            package: ::core::option_env!("CARGO_PKG_NAME"),
            manifest_dir: ::core::option_env!("CARGO_MANIFEST_DIR"),
            binary: ::core::option_env!("CARGO_BIN_NAME"),
            integration: ::core::option_env!("CARGO_TARGET_TMPDIR").is_some(),
            root: #root,
            features: #features,
        },
        memory: #private::Memory::new(),
    })
}

/// Stable Rust gives a macro no way to warn, except by using something deprecated.
fn warning(span: Span, message: &str) -> TokenStream {
    let used = quote_spanned!(span=> untested_value);
    quote!(const _: () = { #[deprecated(note = #message)] const fn #used() {} #used() };)
}
