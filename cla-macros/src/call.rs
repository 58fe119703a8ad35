//! Writes the one function that evaluates a row's values and calls the body. It takes any valid
//! row, not only those of the array, because a diagnosis runs others.

use cla_core::FactorId;
use proc_macro2::{Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Error, GenericParam, Generics, Result};

use crate::factor::{Factor, Role};
use crate::function::Function;
use crate::plan::Plan;
use crate::text::mentions;

/// Each combination of types is another copy of the body for the compiler to build.
const MOST_COPIES: usize = 512;

struct Call<'a> {
    function: &'a Function,
    plan: &'a Plan,
    private: &'a TokenStream,
    /// Generic parameters that are not factors.
    inferred: Vec<String>,
    row: Ident,
    awaited: Option<TokenStream>,
}

pub(crate) fn call_function(
    name: &Ident,
    function: &Function,
    plan: &Plan,
    private: &TokenStream,
) -> Result<TokenStream> {
    let signature = &function.body.sig;
    let is_factor = |name: &String| {
        function
            .factors
            .iter()
            .any(|factor| factor.name == *name && !matches!(factor.role, Role::Argument(_)))
    };
    let inferred = signature
        .generics
        .params
        .iter()
        .filter_map(parameter_name)
        .map(Ident::to_string)
        .filter(|name| !is_factor(name))
        .collect();
    let awaited = signature.asyncness.map(|_| quote!(.await));
    let call =
        Call { function, plan, private, inferred, row: Ident::new("row", Span::mixed_site()), awaited };
    let (attributes, asyncness, row, statements) =
        (&function.on_call, signature.asyncness, &call.row, call.statements()?);
    Ok(quote! {
        #[allow(dead_code, non_snake_case)]
        #(#attributes)*
        #asyncness fn #name() {
            let #row = &*#private::values();
            #statements
        }
    })
}

fn parameter_name(parameter: &GenericParam) -> Option<&Ident> {
    match parameter {
        GenericParam::Type(own) => Some(&own.ident),
        GenericParam::Const(own) => Some(&own.ident),
        GenericParam::Lifetime(_) => None,
    }
}

impl Call<'_> {
    fn factors(&self, test: impl Fn(&Factor) -> bool) -> Vec<usize> {
        (0..self.function.factors.len()).filter(|&at| test(&self.function.factors[at])).collect()
    }

    /// Whether the argument's type comes from its value, so that two values may differ in type.
    fn is_open(&self, factor: &Factor) -> bool {
        matches!(&factor.role, Role::Argument(ty) if mentions(ty, &|name| name == "impl" || self.inferred.iter().any(|own| own == name)))
    }

    fn statements(&self) -> Result<TokenStream> {
        let generic = self.factors(|factor| !matches!(factor.role, Role::Argument(_)));
        let inner = self.evaluate_and_call()?;
        if generic.is_empty() {
            return Ok(inner);
        }
        // The values may name the generic parameters, so they are evaluated in a generic function.
        let (row, awaited, asyncness) = (&self.row, &self.awaited, self.function.body.sig.asyncness);
        let (generics, name) = (self.generics(), Ident::new("__cla_instance", Span::mixed_site()));
        let where_clause = &generics.where_clause;
        let dispatch = self.dispatch(&generic, |values| {
            let arguments = generic.iter().zip(values).map(|(&at, &value)| {
                let (factor, code) =
                    (&self.function.factors[at], &self.function.factors[at].values[value].code);
                if matches!(factor.role, Role::Const) { quote!({ #code }) } else { code.clone() }
            });
            quote!(#name::<#(#arguments),*>(#row) #awaited)
        })?;
        Ok(
            quote!(#asyncness fn #name #generics(#row: &[::core::primitive::u16]) #where_clause { #inner } #dispatch),
        )
    }

    /// The function's generics, less those that are inferred.
    fn generics(&self) -> Generics {
        let is_inferred = |name: &str| self.inferred.iter().any(|own| own == name);
        let mut generics = self.function.body.sig.generics.clone();
        let kept = |parameter: &GenericParam| {
            parameter_name(parameter).is_none_or(|name| !is_inferred(&name.to_string()))
        };
        generics.params = generics.params.into_iter().filter(kept).collect();
        if let Some(clause) = &mut generics.where_clause {
            clause.predicates = clause
                .predicates
                .iter()
                .filter(|predicate| !mentions(predicate, &is_inferred))
                .cloned()
                .collect();
        }
        generics
    }

    fn evaluate_and_call(&self) -> Result<TokenStream> {
        let (factors, row, private, awaited) =
            (&self.function.factors, &self.row, self.private, &self.awaited);
        let local = |at: usize| Ident::new(&format!("value_{at}"), Span::mixed_site());
        let mut statements: TokenStream = factors.iter().map(|factor| factor.guard.clone()).collect();
        for (at, factor) in factors.iter().enumerate().filter(|(_, factor)| !self.is_open(factor)) {
            let Role::Argument(ty) = &factor.role else { continue };
            let (name, ty, index) =
                (local(at), elide_lifetimes(ty.to_token_stream()), Literal::usize_unsuffixed(at));
            let arms = factor.values.iter().enumerate().map(|(position, value)| {
                let (pattern, code) = (Literal::usize_unsuffixed(position), &value.code);
                if position + 1 == factor.values.len() {
                    quote!(_ => #code,)
                } else {
                    quote!(#pattern => #code,)
                }
            });
            statements.extend(quote!(let #name: #ty = match #row[#index] { #(#arms)* };));
        }
        let signature = &self.function.body.sig;
        let parameter =
            |name: &Ident| if self.inferred.contains(&name.to_string()) { quote!(_) } else { quote!(#name) };
        let parameters: Vec<TokenStream> =
            signature.generics.params.iter().filter_map(parameter_name).map(parameter).collect();
        let (body, open) = (&signature.ident, self.factors(|factor| self.is_open(factor)));
        let turbofish = (parameters.len() > self.inferred.len()).then(|| quote!(::<#(#parameters),*>));
        let call = |values: &[usize]| {
            let arguments =
                self.factors(|factor| matches!(factor.role, Role::Argument(_))).into_iter().map(|at| {
                    let chosen = open.iter().position(|&own| own == at);
                    chosen.map_or_else(
                        || local(at).into_token_stream(),
                        |which| factors[at].values[values[which]].code.clone(),
                    )
                });
            quote!(#private::finish(#body #turbofish(#(#arguments),*) #awaited))
        };
        statements.extend(if open.is_empty() { call(&[]) } else { self.dispatch(&open, call)? });
        Ok(statements)
    }

    /// A `match` over the valid combinations of some factors. The others need not even compile.
    fn dispatch(&self, factors: &[usize], arm: impl Fn(&[usize]) -> TokenStream) -> Result<TokenStream> {
        let ids: Vec<FactorId> = factors.iter().map(|&at| FactorId::new(at)).collect();
        let name = &self.function.body.sig.ident;
        let combinations = self
            .plan
            .model
            .combinations(&ids, MOST_COPIES + 1)
            .map_err(|error| Error::new_spanned(name, error))?;
        if combinations.len() > MOST_COPIES {
            let message = format!(
                "the types and constants have over {MOST_COPIES} combinations, the limit, and each must be compiled; list fewer, or make some of them arguments"
            );
            return Err(Error::new_spanned(name, message));
        }
        let arms = combinations.iter().map(|combination| {
            let values: Vec<usize> = combination.iter().map(|(_, value)| value.index()).collect();
            let (pattern, code) = (values.iter().copied().map(Literal::usize_unsuffixed), arm(&values));
            quote!([#(#pattern),*] => #code,)
        });
        let (row, indices) = (&self.row, factors.iter().copied().map(Literal::usize_unsuffixed));
        Ok(
            quote!(match [#(#row[#indices]),*] { #(#arms)* _ => ::core::unreachable!("only valid rows are run") }),
        )
    }
}

/// The function's own lifetimes are not in scope where its arguments are evaluated.
fn elide_lifetimes(ty: TokenStream) -> TokenStream {
    if mentions(&ty, &|name| name == "for") {
        return ty;
    }
    let mut after_tick = false;
    let elide = |token: TokenTree| {
        let is_lifetime = std::mem::replace(
            &mut after_tick,
            matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '\''),
        );
        match token {
            TokenTree::Ident(name) if is_lifetime && name != "static" => Ident::new("_", name.span()).into(),
            TokenTree::Group(group) => {
                let mut elided = Group::new(group.delimiter(), elide_lifetimes(group.stream()));
                elided.set_span(group.span());
                elided.into()
            }
            other => other,
        }
    };
    ty.into_iter().map(elide).collect()
}
