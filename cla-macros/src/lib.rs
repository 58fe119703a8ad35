//! The attributes of `cla-runner`. Depend on that crate, which re-exports and documents them.
// The docs are on the re-exports, where their examples can be tested.
#![allow(missing_docs)]

use cla_expansion::{expand_condition, expand_factors, expand_module_condition, expand_test, stub, wrap};
use proc_macro::TokenStream;
use proc_macro2::{Group, TokenStream as Tokens, TokenTree};
use quote::quote;
use syn::{ItemFn, Result};

#[proc_macro_attribute]
pub fn cla_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    on_a_function("cla_test", item.into(), &|item| expand_test(arguments.clone().into(), item, false, &[]))
}

#[proc_macro_attribute]
pub fn factors(arguments: TokenStream, item: TokenStream) -> TokenStream {
    on_a_function("factors", item.into(), &|item| expand_factors(arguments.clone().into(), item, false))
}

#[proc_macro_attribute]
pub fn constraint(condition: TokenStream, item: TokenStream) -> TokenStream {
    on_tests("constraint", condition.into(), item.into())
}

#[proc_macro_attribute]
pub fn known_bug(condition: TokenStream, item: TokenStream) -> TokenStream {
    on_tests("known_bug", condition.into(), item.into())
}

/// `#[cla_test]` again, once the compiler has said which of the function's `cfg`s hold.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn configured(arguments: TokenStream, item: TokenStream) -> TokenStream {
    on_a_function("cla_test", item.into(), &|item| expand_test(arguments.clone().into(), item, true, &[]))
}

/// The same for `#[factors]`.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn configured_factors(arguments: TokenStream, item: TokenStream) -> TokenStream {
    on_a_function("factors", item.into(), &|item| expand_factors(arguments.clone().into(), item, true))
}

/// `#[cla_test]` again, as `(arguments) { function }`, and the descriptions of its `#[factors]` so far.
#[doc(hidden)]
#[proc_macro]
pub fn described(input: TokenStream) -> TokenStream {
    let open = |token| if let TokenTree::Group(group) = token { Some(group) } else { None };
    let groups: Vec<Group> = Tokens::from(input).into_iter().filter_map(open).collect();
    let [arguments, item, descriptions @ ..] = &groups[..] else { return TokenStream::new() };
    on_a_function("cla_test", item.stream(), &|item| {
        expand_test(arguments.stream(), item, true, descriptions)
    })
}

/// A row's last attribute. It puts the runner around whatever the others have made of the function.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn outermost(arguments: TokenStream, item: TokenStream) -> TokenStream {
    wrap(arguments.into(), item.into()).into()
}

fn on_tests(attribute: &str, condition: Tokens, item: Tokens) -> TokenStream {
    let Ok(module) = syn::parse2(item.clone()) else {
        return on_a_function(attribute, item, &|item| {
            expand_condition(attribute, condition.clone(), item.clone())
        });
    };
    let with_the_module = |error: syn::Error| error.to_compile_error().into_iter().chain(item).collect();
    expand_module_condition(attribute, condition, module).unwrap_or_else(with_the_module).into()
}

/// Beside an error the function is still emitted, so that an editor can go on completing names in it.
fn on_a_function(attribute: &str, item: Tokens, expand: &dyn Fn(&ItemFn) -> Result<Tokens>) -> TokenStream {
    let (error, stub) = match syn::parse2::<ItemFn>(item.clone()) {
        Ok(function) => match expand(&function) {
            Ok(expansion) => return expansion.into(),
            Err(error) => (error, stub(function)),
        },
        Err(error) => {
            (syn::Error::new(error.span(), format!("`#[{attribute}]` goes on a function: {error}")), item)
        }
    };
    let error = error.to_compile_error();
    quote!(#error #stub).into()
}
