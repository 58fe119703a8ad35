//! What the attributes of `cla-macros` expand to. Depend on `cla-runner`: nothing here is for use.
//!
//! The pipeline: `options` and `function` parse, `plan` builds the model and its rows, and `expand`
//! writes one test for each. `helper` does the same for `#[factors]`.
//!
//! It is a crate of its own so that it compiles beside `cla-core`, which a macro's crate must wait for.
#![allow(missing_docs)]

mod argument;
mod attributes;
mod call;
mod cases;
mod cfg;
mod expand;
mod factor;
mod function;
mod glossary;
mod helper;
mod inline;
mod invocation;
mod options;
mod plan;
mod rows;
mod shared;
mod skips;
mod sources;
mod stub;
mod syntax;
mod text;
mod variants;
mod words;

use cfg::Cfg;
use function::ParsedFunction;
use options::Options;
use proc_macro2::{Group, TokenStream, TokenTree};
use quote::quote;
pub use rows::wrap;
use stub::on_a_function;
use syn::{ItemFn, Result};

/// `#[cla_test]`. If the function has a `cfg`, it comes here a second time, once it `is_configured`.
pub fn cla_test(arguments: TokenStream, item: TokenStream, is_configured: bool) -> TokenStream {
    let expand = |item: &ItemFn| {
        let (options, cfg) = (Options::parse(arguments.clone())?, Cfg::of(item));
        let runner = &options.runner;
        if let Some(questions) = cfg.questions().filter(|_| !is_configured) {
            return Ok(quote!(#[#runner::__private::configured(#arguments)] #questions #item));
        }
        // The body comes first, so that it is there even if a `#[factors]` function is not.
        let function = ParsedFunction::parse(item, &cfg, runner, &[])?;
        let (body, tests) =
            (expand::body(&options, &function), tests(&arguments, item, Some(function), &[])?);
        Ok(quote!(#body #tests))
    };
    on_a_function("cla_test", item, &expand, &stub::of_a_test)
}

/// The rest of a `#[cla_test]`, from `(arguments) { function }` and the descriptions of its `#[factors]` so far.
pub fn described(input: TokenStream) -> TokenStream {
    let open = |token| if let TokenTree::Group(group) = token { Some(group) } else { None };
    let groups: Vec<Group> = input.into_iter().filter_map(open).collect();
    match &groups[..] {
        // An empty one is of a function whose own error has failed the build.
        [arguments, item, descriptions @ ..]
            if descriptions.iter().all(|group| !group.stream().is_empty()) =>
        {
            let expand = |item: &ItemFn| tests(&arguments.stream(), item, None, descriptions);
            on_a_function("cla_test", item.stream(), &expand, &|_| TokenStream::new())
        }
        _ => TokenStream::new(),
    }
}

/// All but the body; or the call that fetches the next description. `parsed` is the function with none of those.
fn tests(
    arguments: &TokenStream,
    item: &ItemFn,
    parsed: Option<ParsedFunction>,
    descriptions: &[Group],
) -> Result<TokenStream> {
    let (options, cfg) = (Options::parse(arguments.clone())?, Cfg::of(item));
    let runner = &options.runner;
    if let Some(next) = shared::FactorsRequest::next(item, &cfg, descriptions.len())? {
        return Ok(
            quote!(#next! { [#runner::__private::described] (#arguments) { #item } #(#descriptions)* }),
        );
    }
    let function = parsed.map_or_else(|| ParsedFunction::parse(item, &cfg, runner, descriptions), Ok)?;
    expand::tests(&options, &function, &plan::PlannedRows::new(&options, &function)?)
}

/// `#[factors]`, in the same two steps as [`cla_test`].
pub fn factors(arguments: TokenStream, item: TokenStream, is_configured: bool) -> TokenStream {
    let expand = |item: &ItemFn| {
        let (runner, cfg) = (helper::runner(arguments.clone())?, Cfg::of(item));
        match cfg.questions().filter(|_| !is_configured) {
            Some(questions) => {
                Ok(quote!(#[#runner::__private::configured_factors(#arguments)] #questions #item))
            }
            None => helper::expand_factors(item, &cfg, &runner),
        }
    };
    on_a_function("factors", item, &expand, &helper::stub)
}

/// `#[constraint]` or `#[known_bug]`, on a plain test or on a module.
pub fn condition(attribute: &str, condition: TokenStream, item: TokenStream) -> TokenStream {
    let Ok(module) = syn::parse2(item.clone()) else {
        let expand = |item: &ItemFn| helper::expand_condition(attribute, condition.clone(), item.clone());
        return on_a_function(attribute, item, &expand, &stub::of_a_test);
    };
    let with_the_module = |error: syn::Error| error.to_compile_error().into_iter().chain(item).collect();
    helper::expand_module_condition(attribute, condition, module).unwrap_or_else(with_the_module)
}
