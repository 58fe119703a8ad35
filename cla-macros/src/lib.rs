//! The attributes of `cla-runner`. Depend on that crate, which re-exports and documents them.
// The docs are on the re-exports, where their examples can be tested.
#![allow(missing_docs)]

use proc_macro::TokenStream;

#[proc_macro_attribute]
pub fn cla_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::cla_test(arguments.into(), item.into(), false).into()
}

#[proc_macro_attribute]
pub fn factors(arguments: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::factors(arguments.into(), item.into(), false).into()
}

#[proc_macro_attribute]
pub fn constraint(condition: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::condition("constraint", condition.into(), item.into()).into()
}

#[proc_macro_attribute]
pub fn known_bug(condition: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::condition("known_bug", condition.into(), item.into()).into()
}

/// `#[cla_test]` again, once the compiler has said which of the function's `cfg`s hold.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn configured(arguments: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::cla_test(arguments.into(), item.into(), true).into()
}

/// The same for `#[factors]`.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn configured_factors(arguments: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::factors(arguments.into(), item.into(), true).into()
}

/// `#[cla_test]` again, with the descriptions of its `#[factors]` so far.
#[doc(hidden)]
#[proc_macro]
pub fn described(input: TokenStream) -> TokenStream {
    cla_expansion::described(input.into()).into()
}

/// A row's last attribute. It puts the runner around whatever the others have made of the function.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn outermost(arguments: TokenStream, item: TokenStream) -> TokenStream {
    cla_expansion::wrap(arguments.into(), item.into()).into()
}
