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
mod syntax;
mod text;
mod variants;

pub use function::stub;
pub use helper::{expand_condition, expand_module_condition};
use proc_macro2::{Group, TokenStream as Tokens};
use quote::quote;
pub use rows::wrap;
use syn::{ItemFn, Result};

pub fn expand_test(
    arguments: Tokens,
    item: &ItemFn,
    is_configured: bool,
    descriptions: &[Group],
) -> Result<Tokens> {
    let options = options::Options::parse(arguments.clone())?;
    let runner = &options.runner;
    let cfg = cfg::Cfg::of(item);
    if let Some(questions) = cfg.questions().filter(|_| !is_configured) {
        return Ok(quote!(#[#runner::__private::configured(#arguments)] #questions #item));
    }
    if let Some(next) = shared::Request::next(item, &cfg, descriptions.len())? {
        return Ok(
            quote!(#next! { [#runner::__private::described] (#arguments) { #item } #(#descriptions)* }),
        );
    }
    let function = function::Function::parse(item, &cfg, runner, descriptions)?;
    let plan = plan::Plan::new(&options, &function)?;
    expand::expand(&options, &function, &plan)
}

pub fn expand_factors(arguments: Tokens, item: &ItemFn, is_configured: bool) -> Result<Tokens> {
    let runner = helper::runner(arguments.clone())?;
    let cfg = cfg::Cfg::of(item);
    match cfg.questions().filter(|_| !is_configured) {
        Some(questions) => Ok(quote!(#[#runner::__private::configured_factors(#arguments)] #questions #item)),
        None => helper::expand_factors(item, &cfg, &runner),
    }
}
