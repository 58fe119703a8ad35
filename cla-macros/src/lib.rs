//! The `#[cla_test]` attribute. Depend on `cla-runner`, which re-exports and documents it.
//!
//! The pipeline: `options` and `function` parse, `plan` builds the model and its rows, and `expand`
//! writes one test for each.

mod call;
mod expand;
mod factor;
mod function;
mod invocation;
mod options;
mod plan;
mod text;

use proc_macro::TokenStream;
use quote::quote;

// The reference is on the re-export, where its examples can be tested.
#[allow(missing_docs)]
#[proc_macro_attribute]
pub fn cla_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let item = proc_macro2::TokenStream::from(item);
    let (error, stub) = match syn::parse2::<syn::ItemFn>(item.clone()) {
        Ok(function) => match expand_function(arguments.into(), &function) {
            Ok(expansion) => return expansion.into(),
            Err(error) => (error, function::stub(function)),
        },
        Err(error) => {
            (syn::Error::new(error.span(), format!("`#[cla_test]` goes on a function: {error}")), item)
        }
    };
    // The function is still emitted, so that an editor can go on completing names in it.
    let error = error.to_compile_error();
    quote!(#error #stub).into()
}

fn expand_function(
    arguments: proc_macro2::TokenStream,
    item: &syn::ItemFn,
) -> syn::Result<proc_macro2::TokenStream> {
    let options = options::Options::parse(arguments)?;
    let function = function::Function::parse(item)?;
    let plan = plan::Plan::new(&options, &function)?;
    expand::expand(&options, &function, &plan)
}
