//! Writes the body, the function that calls it, the plan, and the module of tests.

use cla_core::__private::Listing;
use proc_macro2::{Literal, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Result;

use crate::attributes::DeclaredAttributes;
use crate::call::call_function;
use crate::factor::DeclaredFactor;
use crate::function::ParsedFunction;
use crate::inline::bind_row;
use crate::invocation::{CompilerInvocation, only_in_tests};
use crate::options::Options;
use crate::plan::{PlannedRows, ResolvedCondition};
use crate::rows::{self, GeneratedNames};
use crate::syntax::last_segment;
use crate::text::slug;

/// Everything that the user wrote stays in the user's module, so that its paths mean the same.
pub(crate) fn body(options: &Options, function: &ParsedFunction) -> TokenStream {
    let (mut body, runner) = (function.body.clone(), &options.runner);
    if function.inline > 0 {
        let name = body.sig.ident.to_string();
        let row = quote!(#runner::__private::row_values(::core::module_path!(), #name));
        body.block.stmts.insert(0, bind_row(function.inline, &row, &quote!(#runner::__private)));
    }
    let in_tests = only_in_tests();
    quote!(#in_tests #body)
}

pub(crate) fn tests(options: &Options, function: &ParsedFunction, plan: &PlannedRows) -> Result<TokenStream> {
    let runner = &options.runner;
    let private = quote!(#runner::__private);
    let GeneratedNames { call, data, .. } = GeneratedNames::of(&function.body.sig.ident);
    let call_function = call_function(&call, function, plan, &private)?;
    let tests = rows::test_names(plan);
    let plan_value = plan_value(options, function, plan, &tests, &private);
    let module = rows::module(function, plan, &tests, &private);
    let warnings = plan.warnings.iter().map(|(span, message)| warning(*span, message));
    Ok(quote! {
        // The test is built again when rstest's variable changes.
        const _: ::core::option::Option<&::core::primitive::str> = ::core::option_env!("RSTEST_TIMEOUT");
        #call_function
        #(#warnings)*
        #[cfg(test)]
        #[allow(non_upper_case_globals, clippy::unreadable_literal, clippy::approx_constant)]
        static #data: #private::Test = #private::Test { plan: #plan_value, memory: #private::Memory::new() };
        #module
    })
}

pub(crate) fn factor_values(factors: &[DeclaredFactor], private: &TokenStream) -> TokenStream {
    let each = factors.iter().map(|factor| {
        let name = &factor.name;
        let qualifier = factor.qualifier.as_deref().unwrap_or_default();
        let strength = factor.strength.unwrap_or(0);
        let labels = factor.values.iter().map(|value| &value.label);
        let slugs = labels.clone().map(|label| slug(label)).listed().join(" ");
        quote!(#private::Factor { name: #name, qualifier: #qualifier, values: &[#(#labels),*], slugs: #slugs, strength: #strength })
    });
    quote!(&[#(#each),*])
}

pub(crate) fn rule_value(
    ResolvedCondition { text, expr, .. }: &ResolvedCondition,
    private: &TokenStream,
) -> TokenStream {
    let code = expr.to_code();
    quote!(#private::Rule { text: #text, code: #code })
}

fn option(value: Option<TokenStream>) -> TokenStream {
    value.map_or(quote!(::core::option::Option::None), |value| quote!(::core::option::Option::Some(#value)))
}

fn row_attributes_value(
    row_attributes: &DeclaredAttributes,
    options: &Options,
    private: &TokenStream,
) -> TokenStream {
    let ignored = row_attributes.is_ignored();
    let should_panic = option(row_attributes.should_panic.as_ref().map(|text| quote!(#text)));
    let of_options = options
        .timeout
        .map(|timeout| timeout.as_millis() as u64)
        .map(|ms| quote!(::core::time::Duration::from_millis(#ms)));
    let timeout = option(row_attributes.timeout.clone().or(of_options).map(|timeout| quote!(|| #timeout)));
    quote!(#private::RowAttributes { ignored: #ignored, should_panic: #should_panic, timeout: #timeout })
}

fn plan_value(
    options: &Options,
    function: &ParsedFunction,
    plan: &PlannedRows,
    names: &[String],
    private: &TokenStream,
) -> TokenStream {
    let factors = factor_values(&function.factors, private);
    let rule = |rule| rule_value(rule, private);
    let shared = function.shared.iter().map(|(id, start)| quote!((#id, #start)));
    let constraints = plan.constraints.iter().map(rule);
    let known_bugs = plan.known_bugs.iter().map(rule);
    let includes = plan.includes.iter().map(rule);
    // One literal compiles much faster than a table of numbers.
    let cells = plan.rows.iter().flat_map(|row| row.indices().flat_map(|value| (value as u16).to_le_bytes()));
    let cells = Literal::byte_string(&cells.listed());
    let coverage = plan.coverage.iter().map(|cla_core::Coverage { strength, share, estimated, .. }| quote!(#private::Coverage::new(#strength, #share, #estimated)));

    let Options { t, d, seed, covering, isolate, explore, .. } = options;
    let isolate =
        *isolate || function.attributes_by_case.iter().any(|row_attributes| row_attributes.timeout.is_some());
    let mut attributes = function
        .attributes_by_case
        .iter()
        .flat_map(|attributes| &attributes.on_rows)
        .chain(&function.on_call);
    let serial = attributes.any(|attribute| last_segment(attribute).ends_with("serial"));
    let explore = explore.as_ref().map_or("0", |(text, _)| text);
    let case = option(function.case.map(|at| quote!(#at)));
    let cases = function
        .attributes_by_case
        .iter()
        .map(|attributes| row_attributes_value(attributes, options, private));
    let name = function.body.sig.ident.to_string();
    let CompilerInvocation { root, features, target } = CompilerInvocation::current();
    quote!(#private::Plan {
        module: ::core::module_path!(),
        function: #name,
        factors: #factors,
        shared: &[#(#shared),*],
        constraints: &[#(#constraints),*],
        includes: &[#(#includes),*],
        known_bugs: &[#(#known_bugs),*],
        names: &[#(#names),*],
        cells: #cells,
        coverage: &[#(#coverage),*],
        t: #t,
        d: #d,
        seed: #seed,
        covering: #covering,
        isolate: #isolate,
        serial: #serial,
        explore: #explore,
        cases: (#case, &[#(#cases),*]),
        origin: #private::Origin {
            package: ::core::option_env!("CARGO_PKG_NAME"),
            manifest_dir: ::core::option_env!("CARGO_MANIFEST_DIR"),
            binary: ::core::option_env!("CARGO_BIN_NAME"),
            integration: ::core::option_env!("CARGO_TARGET_TMPDIR").is_some(),
            root: #root,
            features: #features,
            target: #target,
        },
    })
}

/// Stable Rust gives a macro no way to warn, except by using something deprecated.
pub(crate) fn warning(span: Span, message: &str) -> TokenStream {
    let used = quote_spanned!(span=> untested_value);
    quote!(const _: () = { #[deprecated(note = #message)] const fn #used() {} #used() };)
}
