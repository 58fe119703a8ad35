//! The annotated function: its factors, and where each of its attributes belongs.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{
    Attribute, Error, Expr, FnArg, GenericParam, ItemFn, Lit, Meta, MetaNameValue, Pat, Result, parse_quote,
};

use crate::factor::{Factor, Role, is_list};
use crate::text::Text;

pub(crate) struct Function {
    /// The function, less every attribute that belongs elsewhere.
    pub(crate) body: ItemFn,
    /// Generic parameters first, as they are declared.
    pub(crate) factors: Vec<Factor>,
    pub(crate) constraints: Vec<Condition>,
    pub(crate) includes: Vec<Condition>,
    /// Attributes for each row's test, such as `#[ignore]`, `#[serial]` and `#[tokio::test]`.
    pub(crate) on_rows: Vec<Attribute>,
    /// Attributes for the function that evaluates the values and calls the body.
    pub(crate) on_call: Vec<Attribute>,
    /// With the text that the message must contain, which may be empty.
    pub(crate) should_panic: Option<String>,
}

pub(crate) struct Condition {
    pub(crate) text: Text,
    pub(crate) attribute: Attribute,
}

enum Home {
    Constraint,
    Include,
    ShouldPanic,
    Body,
    BodyAndCall,
    Call,
    Rows,
}

fn last_segment(attribute: &Attribute) -> String {
    attribute.path().segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
}

pub(crate) fn is_test(attribute: &Attribute) -> bool {
    last_segment(attribute) == "test"
}

fn home(attribute: &Attribute) -> Home {
    let is_tool = attribute
        .path()
        .segments
        .first()
        .is_some_and(|first| first.ident == "rustfmt" || first.ident == "clippy");
    match last_segment(attribute).as_str() {
        "constraint" => Home::Constraint,
        "include" => Home::Include,
        "should_panic" => Home::ShouldPanic,
        "allow" => Home::BodyAndCall,
        "doc" | "expect" | "warn" | "deny" | "forbid" | "inline" | "cold" | "track_caller" | "instrument" => {
            Home::Body
        }
        // A lock on a file must not be held by a row that waits for another process to take it.
        "file_serial" | "file_parallel" => Home::Call,
        _ if is_tool => Home::Body,
        _ => Home::Rows,
    }
}

impl Function {
    pub(crate) fn parse(item: &ItemFn) -> Result<Self> {
        let mut function = Self {
            body: strip(item.clone()),
            factors: factors(item)?,
            constraints: Vec::new(),
            includes: Vec::new(),
            on_rows: Vec::new(),
            on_call: Vec::new(),
            should_panic: None,
        };
        for attribute in &item.attrs {
            check_known(attribute)?;
            match home(attribute) {
                Home::Constraint => function.constraints.push(condition(attribute)?),
                Home::Include => function.includes.push(condition(attribute)?),
                Home::ShouldPanic => function.should_panic = Some(expected_message(attribute)?),
                Home::BodyAndCall | Home::Call => function.on_call.push(outer(attribute)),
                Home::Rows => function.on_rows.push(attribute.clone()),
                Home::Body => {}
            }
        }
        if function.factors.is_empty() {
            let message =
                "this function has no arguments to vary; give it some with `#[values(..)]`, or use `#[test]`";
            return Err(Error::new_spanned(&item.sig.ident, message));
        }
        if let Some(keyword) = item.sig.asyncness.filter(|_| !function.on_rows.iter().any(is_test)) {
            let message = "an async test needs a runtime; put `#[tokio::test]`, or your runtime's test attribute, below `#[cla_test]`";
            return Err(Error::new_spanned(keyword, message));
        }
        Ok(function)
    }
}

/// `#![allow(..)]` at the top of the body is among the function's attributes too.
fn outer(attribute: &Attribute) -> Attribute {
    Attribute { style: syn::AttrStyle::Outer, ..attribute.clone() }
}

fn check_known(attribute: &Attribute) -> Result<()> {
    let message = match last_segment(attribute).as_str() {
        "cla_test" => "`#[cla_test]` is given twice; remove one",
        "rstest" | "case" | "test_case" => {
            "`#[cla_test]` makes the cases itself; remove this, and list values on the arguments"
        }
        "constraints" => "unknown attribute; write one `#[constraint(..)]` for each constraint",
        "values" | "variants" | "types" => {
            "this attribute goes on an argument or a generic parameter, not on the function"
        }
        _ => return Ok(()),
    };
    Err(Error::new_spanned(attribute.path(), message))
}

fn condition(attribute: &Attribute) -> Result<Condition> {
    match &attribute.meta {
        Meta::List(list) if !list.tokens.is_empty() => {
            Ok(Condition { text: Text::of_condition(list.tokens.clone()), attribute: attribute.clone() })
        }
        _ => Err(Error::new_spanned(
            attribute,
            format!("expected a condition, as in `#[{}(a != 1 || b)]`", last_segment(attribute)),
        )),
    }
}

fn expected_message(attribute: &Attribute) -> Result<String> {
    let pair = match &attribute.meta {
        Meta::Path(_) => return Ok(String::new()),
        Meta::NameValue(pair) => Some(pair.clone()),
        Meta::List(list) => {
            list.parse_args::<MetaNameValue>().ok().filter(|pair| pair.path.is_ident("expected"))
        }
    };
    let literal = pair.and_then(|pair| match syn::parse2(pair.value.into_token_stream()).ok()? {
        Expr::Group(group) => syn::parse2(group.expr.into_token_stream()).ok(),
        other => syn::parse2(other.into_token_stream()).ok(),
    });
    match literal {
        Some(Lit::Str(text)) => Ok(text.value()),
        _ => Err(Error::new_spanned(
            attribute,
            "write `#[should_panic]` or `#[should_panic(expected = \"text\")]`",
        )),
    }
}

fn factors(item: &ItemFn) -> Result<Vec<Factor>> {
    let mut factors = Vec::new();
    for parameter in &item.sig.generics.params {
        match parameter {
            // With no list, it is inferred from the values of the arguments.
            GenericParam::Type(own) if own.attrs.iter().any(is_list) || !is_inferred(item, &own.ident) => {
                if !own.attrs.iter().any(is_list) {
                    return Err(Error::new_spanned(
                        &own.ident,
                        format!("`{}` has no types; add `#[types(..)]`", own.ident),
                    ));
                }
                factors.push(Factor::parse(own.ident.to_string(), &own.ident, Role::Type, &own.attrs, None)?);
            }
            GenericParam::Const(own) if own.attrs.iter().any(is_list) || !is_inferred(item, &own.ident) => {
                factors.push(Factor::parse(
                    own.ident.to_string(),
                    &own.ident,
                    Role::Const,
                    &own.attrs,
                    Some(&own.ty),
                )?);
            }
            _ => {}
        }
    }
    for (position, argument) in (1..).zip(&item.sig.inputs) {
        let FnArg::Typed(argument) = argument else {
            return Err(Error::new_spanned(argument, "a test cannot take `self`; move it out of the `impl`"));
        };
        let is_lint = |attribute: &&Attribute| matches!(home(attribute), Home::Body | Home::BodyAndCall);
        if let Some(other) =
            argument.attrs.iter().find(|attribute| !is_list(attribute) && !is_lint(attribute))
        {
            let message = "unknown attribute; an argument takes `#[values(..)]` or `#[variants(..)]`, and a fixture is a call in the body";
            return Err(Error::new_spanned(other.path(), message));
        }
        let name = match &*argument.pat {
            Pat::Ident(binding) => binding.ident.to_string(),
            Pat::Wild(_) => format!("_{position}"),
            pattern => Text::new(pattern).string,
        };
        let role = Role::Argument(argument.ty.clone());
        factors.push(Factor::parse(name, &argument.pat, role, &argument.attrs, Some(&argument.ty))?);
    }
    Ok(factors)
}

fn is_inferred(item: &ItemFn, parameter: &syn::Ident) -> bool {
    let types = item
        .sig
        .inputs
        .iter()
        .filter_map(|argument| if let FnArg::Typed(own) = argument { Some(&own.ty) } else { None });
    types.into_iter().any(|ty| crate::text::mentions(ty, &|name| parameter == name))
}

fn strip(mut item: ItemFn) -> ItemFn {
    let stays = |attribute: &Attribute| matches!(home(attribute), Home::Body | Home::BodyAndCall);
    item.attrs.retain(stays);
    for parameter in &mut item.sig.generics.params {
        match parameter {
            GenericParam::Type(own) => own.attrs.retain(stays),
            GenericParam::Const(own) => own.attrs.retain(stays),
            GenericParam::Lifetime(_) => {}
        }
    }
    for argument in &mut item.sig.inputs {
        if let FnArg::Typed(own) = argument {
            own.attrs.retain(stays);
        }
    }
    // Factors are arguments, so advice on the shape of a signature does not apply.
    let allow = parse_quote!(#[allow(
        clippy::too_many_arguments,
        clippy::fn_params_excessive_bools,
        clippy::needless_pass_by_value,
        clippy::trivially_copy_pass_by_ref,
        clippy::large_types_passed_by_value,
        clippy::unnecessary_wraps,
        clippy::extra_unused_type_parameters,
        clippy::unused_async
    )]);
    item.attrs.insert(0, allow);
    item
}

/// The function as it is emitted beside an error: ordinary, and with no warnings of its own.
pub(crate) fn stub(item: ItemFn) -> TokenStream {
    let mut item = strip(item);
    item.sig.inputs =
        item.sig.inputs.into_iter().filter(|argument| matches!(argument, FnArg::Typed(_))).collect();
    quote!(#[allow(unused)] #item)
}
