//! One mistake gives one error. Beside it the function is still emitted, so that an editor can go on with it.

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Error, Expr, FnArg, ItemFn, Result, Stmt};

use crate::function::{has_lost_its_arguments, strip};
use crate::inline::call_at;
use crate::invocation::CompilerInvocation;
use crate::syntax::starts_with_lone;

/// The function, even if its body is no Rust. The compiler reports that better, when it is given the body back.
fn parse(item: TokenStream) -> Result<ItemFn> {
    syn::parse2(item.clone()).or_else(|error| {
        let mut tokens = item.into_iter().listed();
        let Some(TokenTree::Group(body)) = tokens.pop().filter(|last| last.to_string().starts_with('{'))
        else {
            return Err(error);
        };
        let mut function: ItemFn = syn::parse2(quote!(#(#tokens)* {})).map_err(|_| error)?;
        function.attrs.push(syn::parse_quote!(#[allow(unused_parens)]));
        function.block.brace_token = syn::token::Brace(body.delim_span());
        function.block.stmts.push(Stmt::Expr(Expr::Verbatim(body.stream()), None));
        Ok(function)
    })
}

/// The expansion of an attribute on a function; or its error, with what `keep` makes of the function.
pub(crate) fn on_a_function(
    attribute: &str,
    item: TokenStream,
    expand: &dyn Fn(&ItemFn) -> Result<TokenStream>,
    keep: &dyn Fn(ItemFn) -> TokenStream,
) -> TokenStream {
    let (error, kept) = match parse(item.clone()) {
        Ok(function) => match expand(&function) {
            Ok(expansion) => return expansion,
            Err(error) => (error, keep(function)),
        },
        Err(error) => {
            (Error::new(error.span(), format!("`#[{attribute}]` goes on a function: {error}")), item)
        }
    };
    let error = error.to_compile_error();
    quote!(#error #kept)
}

/// A test as an ordinary function, with no warnings of its own.
pub(crate) fn of_a_test(item: ItemFn) -> TokenStream {
    // Its body may name the arguments that another attribute has taken, so only an editor gets it.
    if has_lost_its_arguments(&item) && !CompilerInvocation::current().root.is_empty() {
        return TokenStream::new();
    }
    let mut item = strip(item);
    item.sig.inputs =
        item.sig.inputs.into_iter().filter(|argument| matches!(argument, FnArg::Typed(_))).collect();
    with_plain_lists(item)
}

/// The function with each list as a plain expression, of the type that the list would have.
pub(crate) fn with_plain_lists(mut item: ItemFn) -> TokenStream {
    let statements = &item.block.stmts;
    item.block.stmts = vec![Stmt::Expr(Expr::Verbatim(plain_lists(quote!(#(#statements)*))), None)];
    quote!(#[allow(unused)] #item)
}

fn plain_lists(tokens: TokenStream) -> TokenStream {
    let (tokens, mut out, mut at) = (tokens.into_iter().listed(), Vec::new(), 0);
    while let Some(token) = tokens.get(at) {
        let (mut group, span) = match (call_at(&tokens, at, "cla_runner", &[]), token) {
            (Some((path_length, list)), _) => {
                out.truncate(out.len() - path_length);
                at += 2;
                let values = certain_values(list);
                let value = quote!(#(if false { #values } else)* { ::core::unreachable!() });
                (Group::new(Delimiter::Parenthesis, plain_lists(value)), list.span())
            }
            (None, TokenTree::Group(group)) => {
                (Group::new(group.delimiter(), plain_lists(group.stream())), group.span())
            }
            _ => {
                out.push(token.clone());
                at += 1;
                continue;
            }
        };
        group.set_span(span);
        out.push(group.into());
        at += 1;
    }
    out.into_iter().collect()
}

/// Those that can be read, and that no `#[cfg]` may have switched off.
fn certain_values(list: &Group) -> Vec<Expr> {
    let (tokens, mut values) = (list.stream().into_iter().listed(), Vec::new());
    let is_named = tokens.len() > 1 && starts_with_lone(&tokens[1..], ':');
    let read = |input: ParseStream<'_>| -> Result<()> {
        loop {
            let attributes = input.call(Attribute::parse_outer)?;
            let value = match input.parse()? {
                Expr::Assign(named) => *named.right,
                Expr::Range(syn::ExprRange { start: Some(start), .. }) => *start,
                other => other,
            };
            values.extend(
                attributes.iter().all(|attribute| !attribute.path().is_ident("cfg")).then_some(value),
            );
            input.parse::<syn::Token![,]>()?;
        }
    };
    // It ends with an error, at a mistake or at the end.
    let _ = read.parse2(tokens.into_iter().skip(2 * usize::from(is_named)).collect());
    values
}
