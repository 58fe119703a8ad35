//! The `#[cla_test]` attribute. Depend on `cla-runner`, which re-exports and documents it.
//!
//! The pipeline: `options` and `function` parse, `plan` builds the model and its rows, and `expand`
//! writes one test for each.

mod argument;
mod attributes;
mod call;
mod cases;
mod cfg;
mod expand;
mod factor;
mod function;
mod glossary;
mod invocation;
mod options;
mod plan;
mod rows;
mod skips;
mod text;

use proc_macro::TokenStream;
use quote::quote;

// The reference is on the re-export, where its examples can be tested.
#[allow(missing_docs)]
#[proc_macro_attribute]
pub fn cla_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand_item(arguments.into(), item.into(), false).into()
}

/// `#[cla_test]` again, once the compiler has said which of the function's `cfg`s hold.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn configured(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand_item(arguments.into(), item.into(), true).into()
}

/// A row's last attribute. It puts the runner around whatever the others have made of the function.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn outermost(arguments: TokenStream, item: TokenStream) -> TokenStream {
    rows::wrap(arguments.into(), item.into()).into()
}

fn expand_item(
    arguments: proc_macro2::TokenStream,
    item: proc_macro2::TokenStream,
    is_configured: bool,
) -> proc_macro2::TokenStream {
    let (error, stub) = match syn::parse2::<syn::ItemFn>(item.clone()) {
        Ok(function) => match expand_function(arguments, &function, is_configured) {
            Ok(expansion) => return expansion,
            Err(error) => (error, function::stub(function)),
        },
        Err(error) => {
            (syn::Error::new(error.span(), format!("`#[cla_test]` goes on a function: {error}")), item)
        }
    };
    // The function is still emitted, so that an editor can go on completing names in it.
    let error = error.to_compile_error();
    quote!(#error #stub)
}

fn expand_function(
    arguments: proc_macro2::TokenStream,
    item: &syn::ItemFn,
    is_configured: bool,
) -> syn::Result<proc_macro2::TokenStream> {
    let options = options::Options::parse(arguments.clone())?;
    let cfg = cfg::Cfg::of(item);
    if !is_configured && let Some(questions) = cfg.questions() {
        let runner = &options.runner;
        return Ok(quote!(#[#runner::__private::configured(#arguments)] #questions #item));
    }
    let function = function::Function::parse(item, &cfg)?;
    let plan = plan::Plan::new(&options, &function)?;
    expand::expand(&options, &function, &plan)
}
