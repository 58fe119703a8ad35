//! Writes the one function that evaluates a row's values and calls the body. It takes any valid
//! row, not only those of the array, because a diagnosis runs others.

use cla_core::__private::Listing;
use cla_core::FactorId;
use proc_macro2::{Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Error, GenericParam, Generics, LitStr, Result, Type};

use crate::argument::{Argument, ArgumentSource, Future};
use crate::factor::{DeclaredFactor, FactorRole};
use crate::function::ParsedFunction;
use crate::plan::PlannedRows;
use crate::syntax::local;
use crate::text::{mentions, uses_as_a_variable};

/// Each combination of types is another copy of the body for the compiler to build.
const MOST_COPIES: usize = 512;

struct Call<'a> {
    function: &'a ParsedFunction,
    plan: &'a PlannedRows,
    private: &'a TokenStream,
    /// Generic parameters that are not factors.
    inferred: Vec<String>,
    row: Ident,
    awaited: Option<TokenStream>,
}

pub(crate) fn call_function(
    name: &Ident,
    function: &ParsedFunction,
    plan: &PlannedRows,
    private: &TokenStream,
) -> Result<TokenStream> {
    let signature = &function.body.sig;
    let is_factor = |name: &String| {
        function.factors.iter().any(|factor| factor.name == *name && factor.role.is_generic())
    };
    let inferred = signature
        .generics
        .params
        .iter()
        .filter_map(parameter_name)
        .map(Ident::to_string)
        .filter(|name| !is_factor(name))
        .listed();
    let awaited = signature.asyncness.map(|_| quote!(.await));
    let call = Call { function, plan, private, inferred, row: local("row"), awaited };
    let attributes = &function.on_call;
    let asyncness = signature.asyncness;
    let row = &call.row;
    let statements = call.statements()?;
    let (supplied, types): (Vec<Ident>, Vec<TokenStream>) = supplied(function).into_iter().unzip();
    let in_tests = crate::invocation::only_in_tests();
    Ok(quote! {
        #in_tests
        #[allow(dead_code, unused_variables, non_snake_case, clippy::used_underscore_binding)]
        #(#attributes)*
        #asyncness fn #name(#(#supplied: #types),*) {
            let #row = &*#private::values();
            #statements
        }
    })
}

/// The arguments that the test attribute supplies, each with its type.
pub(crate) fn supplied(function: &ParsedFunction) -> Vec<(Ident, TokenStream)> {
    let supplied = function
        .arguments
        .iter()
        .enumerate()
        .filter(|(_, argument)| matches!(argument.source, ArgumentSource::Supplied));
    supplied
        .map(|(at, argument)| {
            (local(&format!("supplied_{at}")), elide_lifetimes(argument.ty.to_token_stream()))
        })
        .listed()
}

/// Hands what `call` returns to the runner.
pub(crate) fn finish(private: &TokenStream, call: TokenStream) -> TokenStream {
    let result = local("result");
    quote!({
        #[allow(unused_imports)]
        use #private::{AnyReturn as _, FailingReturn as _};
        #[allow(unreachable_code, clippy::all, clippy::pedantic)]
        {
            let #result = #call;
            #private::finish((&&#private::Returned(&#result)).__cla_error(), #result);
        }
    })
}

fn parameter_name(parameter: &GenericParam) -> Option<&Ident> {
    match parameter {
        GenericParam::Type(param) => Some(&param.ident),
        GenericParam::Const(param) => Some(&param.ident),
        GenericParam::Lifetime(_) => None,
    }
}

impl Call<'_> {
    fn factors(&self, test: impl Fn(&DeclaredFactor) -> bool) -> Vec<usize> {
        (0..self.function.factors.len()).filter(|&at| test(&self.function.factors[at])).listed()
    }

    /// Whether the argument's type comes from its value, so that two values may differ in type.
    fn is_open(&self, argument: &Argument) -> bool {
        argument.future == Some(Future::Given)
            || mentions(&argument.ty, &|name| {
                name == "impl" || self.inferred.iter().any(|inferred| inferred == name)
            })
    }

    fn statements(&self) -> Result<TokenStream> {
        let generic = self.factors(|factor| factor.role.is_generic());
        let inner = self.evaluate_and_call()?;
        if generic.is_empty() {
            return Ok(inner);
        }
        // The values may name the generic parameters, so they are evaluated in a generic function.
        let row = &self.row;
        let awaited = &self.awaited;
        let asyncness = self.function.body.sig.asyncness;
        let generics = self.generics();
        let name = local("instance");
        let where_clause = &generics.where_clause;
        let (supplied, types): (Vec<Ident>, Vec<TokenStream>) = supplied(self.function).into_iter().unzip();
        let dispatch = self.dispatch(&generic, |values| {
            let arguments = generic.iter().zip(values).map(|(&at, &value)| {
                let factor = &self.function.factors[at];
                let code = &self.function.factors[at].values[value].code;
                if matches!(factor.role, FactorRole::Const) { quote!({ #code }) } else { code.clone() }
            });
            quote!(#name::<#(#arguments),*>(#row, #(#supplied),*) #awaited)
        })?;
        Ok(
            quote!(#asyncness fn #name #generics(#row: &[::core::primitive::u16], #(#supplied: #types),*) #where_clause { #inner } #dispatch),
        )
    }

    /// The function's generics, less those that are inferred.
    fn generics(&self) -> Generics {
        let is_inferred = |name: &str| self.inferred.iter().any(|inferred| inferred == name);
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

    /// The factor that an argument's value follows, and its code for each of that factor's values.
    fn choices(&self, argument: &Argument) -> Option<(usize, Vec<TokenStream>)> {
        let (factor, column) = match argument.source {
            ArgumentSource::Factor(factor) => (factor, None),
            ArgumentSource::Column(column) => (self.function.case?, Some(column)),
            _ => return None,
        };
        let values = self.function.factors[factor].values.iter();
        Some((
            factor,
            values.map(|value| column.map_or(&value.code, |column| &value.parts[column]).clone()).listed(),
        ))
    }

    /// The variable for an argument. It has the argument's own name only if a later value uses that,
    /// as otherwise it would hide a function of the same name.
    fn local(&self, at: usize) -> Ident {
        let is_used = |name: &&Ident| {
            self.function.arguments[at + 1..].iter().any(|later| match &later.source {
                ArgumentSource::Fixture(call) | ArgumentSource::Shared(call, _) => {
                    uses_as_a_variable(call.clone(), &name.to_string())
                }
                _ => self
                    .choices(later)
                    .into_iter()
                    .flat_map(|choice| choice.1)
                    .any(|code| uses_as_a_variable(code, &name.to_string())),
            })
        };
        let bound = self.function.arguments[at].binding.as_ref().filter(is_used);
        bound.cloned().unwrap_or_else(|| local(&format!("value_{at}")))
    }

    /// One value, as the body takes it.
    fn converted(&self, argument: &Argument, code: &TokenStream) -> TokenStream {
        let private = self.private;
        let ty = elide_lifetimes(argument.ty.to_token_stream());
        let is_parsed = matches!(argument.ty, Type::Path(_) | Type::Group(_))
            && !self.is_open(argument)
            && syn::parse2::<LitStr>(code.clone()).is_ok();
        match argument.future {
            Some(Future::Awaited) => quote!((#code).await),
            // As in rstest, a string stands for any type that can be parsed from one.
            None if is_parsed && !ty.to_string().starts_with('&') => quote!(#private::from_text!(#ty, #code)),
            _ => code.clone(),
        }
    }

    /// The value of an open argument, among the `chosen` values of the open factors.
    fn chosen(&self, argument: &Argument, chosen: &[(usize, usize)]) -> TokenStream {
        let (factor, codes) = self.choices(argument).expect("an open argument follows a factor");
        self.converted(
            argument,
            &codes[chosen.iter().find(|choice| choice.0 == factor).map_or(0, |choice| choice.1)],
        )
    }

    /// Binds an argument's variable. `chosen` has the values of the open factors, where they are known.
    fn binding(&self, at: usize, chosen: &[(usize, usize)]) -> TokenStream {
        let argument = &self.function.arguments[at];
        let row = &self.row;
        let private = self.private;
        let name = self.local(at);
        let ty = elide_lifetimes(argument.ty.to_token_stream());
        let value = match (&argument.source, self.choices(argument)) {
            (ArgumentSource::Fixture(call), _) => self.converted(argument, call),
            (ArgumentSource::Shared(call, start), _) => {
                let call = self.converted(argument, call);
                // With the type stated here, a mismatch is reported at the user's own token.
                let is_plain = !argument.by_ref && !crate::text::mentions(&ty, &|word| word == "impl");
                let annotation = is_plain.then(|| quote!(: #ty));
                quote!({ #private::next_factors_start_at(#start); let __cla_built #annotation = #call; __cla_built })
            }
            (ArgumentSource::Unlisted(fixture), _) => {
                self.converted(argument, &argument.fixture_or_error(fixture))
            }
            (_, None) => local(&format!("supplied_{at}")).into_token_stream(),
            (_, Some(_)) if self.is_open(argument) => self.chosen(argument, chosen),
            (_, Some((factor, codes))) => {
                let index = Literal::usize_unsuffixed(factor);
                let last = codes.len() - 1;
                let arms = codes.iter().enumerate().map(|(position, code)| {
                    let pattern = Literal::usize_unsuffixed(position);
                    let code = self.converted(argument, code);
                    if position == last { quote!(_ => #code,) } else { quote!(#pattern => #code,) }
                });
                let check = matches!(&codes[..], [only] if is_a_constant(only)).then(|| {
                    let only = &codes[0];
                    let span = syn::spanned::Spanned::span(only);
                    let private = private.clone().into_iter().map(|mut token| {
                        token.set_span(token.span().located_at(span));
                        token
                    });
                    quote_spanned!(span=> #(#private)*::is_one_value!(#ty, #only);)
                });
                let annotation = (!argument.by_ref).then(|| quote!(: #ty));
                return quote!(#check #[allow(unused_mut)] let mut #name #annotation = match #row[#index] { #(#arms)* };);
            }
        };
        quote!(#[allow(unused_mut, clippy::let_unit_value, clippy::let_and_return)] let mut #name = #value;)
    }

    /// Prints the arguments, in the rows whose case has `#[trace]`.
    fn tracing(&self, bound: &dyn Fn(usize) -> bool) -> Option<TokenStream> {
        let function = self.function;
        let row = &self.row;
        let private = self.private;
        let traced: Vec<Literal> = (0..function.attributes_by_case.len())
            .filter(|&at| function.attributes_by_case[at].trace)
            .map(Literal::usize_unsuffixed)
            .listed();
        let case = function.case.map_or(quote!(0), |at| quote!(#row[#at]));
        let prints = function
            .arguments
            .iter()
            .enumerate()
            .filter(|&(at, argument)| argument.is_traced && bound(at))
            .map(|(at, argument)| {
                let name = &argument.name;
                let local = self.local(at);
                quote!(#private::trace!(#name, #local);)
            });
        (!traced.is_empty()).then(|| quote!(if [#(#traced),*].contains(&#case) { #(#prints)* }))
    }

    fn evaluate_and_call(&self) -> Result<TokenStream> {
        let function = self.function;
        let private = self.private;
        let awaited = &self.awaited;
        let guards = function.factors.iter().filter_map(|factor| factor.all_variants.as_ref());
        let mut statements: TokenStream = guards.map(|(span, all)| quote_spanned!(Span::call_site().located_at(*span)=> #private::has_every_variant!(#all);)).collect();

        // The open arguments come last, and with them whatever follows one that a value uses.
        let arguments = &function.arguments;
        let open_factor = |at: usize| {
            self.choices(&arguments[at]).filter(|_| self.is_open(&arguments[at])).map(|choice| choice.0)
        };
        let is_used = |at: usize| Some(self.local(at)) == arguments[at].binding;
        let first_used = (0..arguments.len())
            .find(|&at| open_factor(at).is_some() && is_used(at))
            .unwrap_or(arguments.len());
        let (late, early): (Vec<usize>, Vec<usize>) =
            (0..arguments.len()).partition(|&at| at >= first_used || open_factor(at).is_some());
        statements.extend(early.into_iter().map(|at| self.binding(at, &[])));
        let open: Vec<usize> = self
            .factors(|_| true)
            .into_iter()
            .filter(|&factor| late.iter().any(|&at| open_factor(at) == Some(factor)))
            .listed();

        let signature = &function.body.sig;
        let parameter =
            |name: &Ident| if self.inferred.contains(&name.to_string()) { quote!(_) } else { quote!(#name) };
        let parameters: Vec<TokenStream> =
            signature.generics.params.iter().filter_map(parameter_name).map(parameter).listed();
        let turbofish = (parameters.len() > self.inferred.len()).then(|| quote!(::<#(#parameters),*>));
        let name = &signature.ident;
        let locals: Vec<Ident> = (0..arguments.len()).map(|at| self.local(at)).listed();
        let body = if locals.contains(name) { quote!(self::#name) } else { quote!(#name) };

        // Where it can be, an open value is written in the call, which gives a closure its signature.
        let is_bound = |at: usize| open_factor(at).is_none() || is_used(at);
        let arm = |values: &[usize]| {
            let chosen: Vec<(usize, usize)> = open.iter().copied().zip(values.iter().copied()).listed();
            let bindings = late.iter().filter(|&&at| is_bound(at)).map(|&at| self.binding(at, &chosen));
            let passed = arguments.iter().enumerate().map(|(at, argument)| {
                let value =
                    if is_bound(at) { locals[at].to_token_stream() } else { self.chosen(argument, &chosen) };
                match &argument.ty {
                    Type::Reference(ty) if argument.by_ref && ty.mutability.is_some() => {
                        quote!(&mut (#value))
                    }
                    _ if argument.by_ref => quote!(&(#value)),
                    _ => value,
                }
            });
            let tracing = self.tracing(&is_bound);
            let call = finish(private, quote!(#body #turbofish(#(#passed),*) #awaited));
            quote!({ #(#bindings)* #tracing #call })
        };
        statements.extend(if open.is_empty() { arm(&[]) } else { self.dispatch(&open, arm)? });
        Ok(statements)
    }

    /// A `match` over the valid combinations of some factors. The others need not even compile.
    fn dispatch(&self, factors: &[usize], arm: impl Fn(&[usize]) -> TokenStream) -> Result<TokenStream> {
        let ids: Vec<FactorId> = factors.iter().map(|&at| FactorId::new(at)).listed();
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
            let values: Vec<usize> = combination.iter().map(|(_, value)| value.index()).listed();
            let pattern = values.iter().copied().map(Literal::usize_unsuffixed);
            let code = arm(&values);
            quote!([#(#pattern),*] => #code,)
        });
        let row = &self.row;
        let indices = factors.iter().copied().map(Literal::usize_unsuffixed);
        Ok(
            quote!(match [#(#row[#indices]),*] { #(#arms)* _ => ::core::unreachable!("only valid rows are run") }),
        )
    }
}

/// Whether a value is the bare name of a constant, which may be a whole list by mistake.
fn is_a_constant(code: &TokenStream) -> bool {
    syn::parse2::<syn::Path>(code.clone()).is_ok_and(|path| {
        let mut names = path.segments.iter().rev().map(|segment| segment.ident.to_string());
        names.next().is_some_and(|last| last.len() > 1 && last == last.to_uppercase())
            && names.all(|module| module == module.to_lowercase())
    })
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
