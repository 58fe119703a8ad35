//! The annotated function: its factors, its arguments, and what its attributes ask.

use cla_core::__private::Listing;
use proc_macro2::TokenStream;
use quote::quote;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, FnArg, GenericParam, ItemFn, Pat, Result, parse_quote};

use crate::argument::{Argument, Future, Source, has_no_values};
use crate::attributes::{Condition, Conduct, Home, check_known, condition, home, stays_on_the_body};
use crate::cases::{self, Case};
use crate::cfg::Cfg;
use crate::factor::{self, Factor, Role, Written, is_list};
use crate::text::mentions;

pub(crate) struct Function {
    /// The function, less every attribute that belongs elsewhere.
    pub(crate) body: ItemFn,
    /// Generic parameters first, as they are declared.
    pub(crate) factors: Vec<Factor>,
    pub(crate) arguments: Vec<Argument>,
    pub(crate) constraints: Vec<Condition>,
    pub(crate) includes: Vec<Condition>,
    pub(crate) known_bugs: Vec<Condition>,
    /// Attributes for the function that evaluates the values and calls the body.
    pub(crate) on_call: Vec<Attribute>,
    /// The position of the factor `case`.
    pub(crate) case: Option<usize>,
    /// One for each case, or else one for all rows.
    pub(crate) conducts: Vec<Conduct>,
    /// For the tests that are no row.
    pub(crate) general: Conduct,
}

impl Function {
    pub(crate) fn parse(item: &ItemFn, cfg: &Cfg) -> Result<Self> {
        let mut function = Self {
            body: item.clone(),
            factors: Vec::new(),
            arguments: Vec::new(),
            constraints: Vec::new(),
            includes: Vec::new(),
            known_bugs: Vec::new(),
            on_call: Vec::new(),
            case: None,
            conducts: Vec::new(),
            general: Conduct::default(),
        };
        let mut cases = function.read_attributes(item, cfg)?;
        if !cases.is_empty() {
            cases.extend(cases::switched_off(item, &cases, cfg));
        }
        function.read_generics(item, cfg)?;
        function.read_arguments(item, &cases, cfg)?;
        function.settle_conducts(&cases);
        function.check(item)?;
        crate::skips::mark(&mut function.body);
        function.body = strip(function.body);
        Ok(function)
    }

    /// As in rstest, an attribute before a case is that case's, and one after the last is every row's.
    fn read_attributes(&mut self, item: &ItemFn, cfg: &Cfg) -> Result<Vec<Case>> {
        let mut cases = Vec::new();
        for attribute in &item.attrs {
            check_known(attribute)?;
            match home(attribute) {
                Home::Constraint => self.constraints.push(condition(attribute)?),
                Home::Include => self.includes.push(condition(attribute)?),
                Home::KnownBug => self.known_bugs.push(condition(attribute)?),
                Home::Case => {
                    cases.push(Case::parse(&attribute.meta, std::mem::take(&mut self.general), cfg)?)
                }
                Home::Conduct => self.general.add(attribute)?,
                // `#![allow(..)]` at the top of the body is among the function's attributes too.
                Home::BodyAndCall | Home::Call => {
                    self.on_call.push(Attribute { style: syn::AttrStyle::Outer, ..attribute.clone() })
                }
                Home::Body | Home::Nowhere => {}
            }
        }
        Ok(cases)
    }

    fn settle_conducts(&mut self, cases: &[Case]) {
        self.conducts =
            cases.iter().filter(|case| case.is_on()).map(|case| case.conduct.or(&self.general)).listed();
        // A runtime that is named before a case serves the rows that have none too.
        if let Some(with_test) = self.conducts.iter().find(|own| own.has_test).cloned() {
            let tests = with_test.on_rows.iter().position(crate::attributes::is_test).unwrap_or(0);
            for conduct in self.conducts.iter_mut().chain([&mut self.general]).filter(|own| !own.has_test) {
                conduct.on_rows.insert(0, with_test.on_rows[tests].clone());
                conduct.has_test = true;
            }
        }
        if self.conducts.is_empty() {
            self.conducts.push(self.general.clone());
        }
    }

    fn read_generics(&mut self, item: &ItemFn, cfg: &Cfg) -> Result<()> {
        for parameter in &item.sig.generics.params {
            let (name, attributes, role, ty) = match parameter {
                GenericParam::Type(own) => (&own.ident, &own.attrs, Role::Type, None),
                GenericParam::Const(own) => (&own.ident, &own.attrs, Role::Const, Some(&own.ty)),
                GenericParam::Lifetime(_) => continue,
            };
            let attributes = cfg.opened(attributes)?;
            let has_a_list = attributes.iter().any(|(own, is_on)| *is_on && is_list(own));
            // With no list, it is inferred from the values of the arguments.
            if !has_a_list && item.sig.inputs.iter().any(|argument| matches!(argument, FnArg::Typed(own) if mentions(&own.ty, &|word| name == word))) {
                continue;
            }
            if !has_a_list && ty.is_none() {
                return Err(Error::new_spanned(name, format!("`{name}` has no types; add `#[types(..)]`")));
            }
            self.factors.push(Factor::parse(
                Factor::new(name.to_string(), role, name.span()),
                Written { attributes: &attributes, ty, cfg },
            )?);
        }
        Ok(())
    }

    fn read_arguments(&mut self, item: &ItemFn, cases: &[Case], cfg: &Cfg) -> Result<()> {
        let awaits_all = item.attrs.iter().any(|attribute| attribute.path().is_ident("awt"));
        let (mut columns, mut inputs, mut case_strength) = (Vec::new(), Punctuated::new(), None);
        for (position, input) in (1..).zip(&item.sig.inputs) {
            let FnArg::Typed(input) = input else {
                return Err(Error::new_spanned(
                    input,
                    "a test cannot take `self`; move it out of the `impl`",
                ));
            };
            let opened = cfg.opened(&input.attrs)?;
            let attributes: Vec<Attribute> =
                opened.iter().filter(|own| own.1).map(|own| own.0.clone()).listed();
            if !cfg.keeps(&attributes)? {
                continue;
            }

            let mut argument = Argument::parse(input, &attributes, position, awaits_all)?;
            match &mut argument.source {
                Source::Factor(at) => {
                    *at = self.factors.len();
                    let mut factor = Factor::new(argument.name.clone(), Role::Argument, input.pat.span());
                    if let Pat::Tuple(tuple) = &*input.pat {
                        factor.columns = tuple
                            .elems
                            .iter()
                            .map(|own| crate::text::Text::new(own).string.replace("mut ", ""))
                            .listed();
                    }
                    self.factors.push(Factor::parse(
                        factor,
                        Written { attributes: &opened, ty: Some(&input.ty), cfg },
                    )?);
                }
                Source::Column(at) => {
                    *at = columns.len();
                    columns.push(argument.name.clone());
                    case_strength = case_strength.max(factor::strength(&attributes)?);
                    if self.case.is_none() {
                        self.case = Some(self.factors.len());
                        self.factors.push(Factor::new(String::new(), Role::Argument, input.pat.span()));
                    }
                }
                _ => {}
            }

            let (mut input, ty) = (syn::PatType { attrs: attributes, ..input.clone() }, &argument.ty);
            if argument.future == Some(Future::Given) {
                *input.ty = parse_quote!(impl ::core::future::Future<Output = #ty>);
            }
            inputs.push(FnArg::Typed(input));
            self.arguments.push(argument);
        }
        self.body.sig.inputs = inputs;

        if self.case.is_none() && !cases.is_empty() {
            self.case = Some(self.factors.len());
            self.factors.push(Factor::new(String::new(), Role::Argument, item.sig.ident.span()));
        }
        if let Some(at) = self.case {
            self.factors[at] =
                Factor { strength: case_strength, ..cases::factor(cases, columns, self.factors[at].span)? };
        }
        Ok(())
    }

    fn check(&self, item: &ItemFn) -> Result<()> {
        let name = &item.sig.ident;
        if self.factors.is_empty() {
            let unlisted =
                self.arguments.iter().find(|argument| matches!(argument.source, Source::Unlisted(_)));
            return Err(match unlisted {
                Some(argument) => Error::new_spanned(&argument.place, has_no_values(&argument.name)),
                None if has_lost_its_arguments(item) => Error::new_spanned(
                    name,
                    "another attribute has taken this function's arguments; put `#[cla_test]` first, and that attribute below it",
                ),
                None => Error::new_spanned(
                    name,
                    "this function has no arguments to vary; give it some with `#[values(..)]`, or use `#[test]`",
                ),
            });
        }

        let has_test = self.conducts.iter().all(|conduct| conduct.has_test);
        if let Some(keyword) = item.sig.asyncness.filter(|_| !has_test) {
            let message = "an async test needs a runtime; put `#[tokio::test]` below `#[cla_test]`, or `#[test_attr(..)]` around an attribute of another name";
            return Err(Error::new_spanned(keyword, message));
        }
        for argument in &self.arguments {
            let message = match argument.source {
                Source::Supplied if !has_test => {
                    "`#[ignore]` leaves an argument to the test attribute, and there is none; put one, such as `#[sqlx::test]`, below `#[cla_test]`"
                }
                _ if argument.future == Some(Future::Awaited) && item.sig.asyncness.is_none() => {
                    "only an `async fn` can await an argument"
                }
                _ => continue,
            };
            return Err(Error::new_spanned(&argument.place, message));
        }
        Ok(())
    }
}

/// Whether an attribute that ran first has made it a plain test.
fn has_lost_its_arguments(item: &ItemFn) -> bool {
    item.sig.inputs.is_empty() && item.attrs.iter().any(crate::attributes::is_test)
}

fn strip(mut item: ItemFn) -> ItemFn {
    item.attrs.retain(stays_on_the_body);
    for parameter in &mut item.sig.generics.params {
        match parameter {
            GenericParam::Type(own) => own.attrs.retain(stays_on_the_body),
            GenericParam::Const(own) => own.attrs.retain(stays_on_the_body),
            GenericParam::Lifetime(_) => {}
        }
    }
    for argument in &mut item.sig.inputs {
        if let FnArg::Typed(own) = argument {
            own.attrs.retain(stays_on_the_body);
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
    // Its body may name the arguments that another attribute has taken.
    if has_lost_its_arguments(&item) {
        return TokenStream::new();
    }
    let mut item = strip(item);
    item.sig.inputs =
        item.sig.inputs.into_iter().filter(|argument| matches!(argument, FnArg::Typed(_))).collect();
    quote!(#[allow(unused)] #item)
}
