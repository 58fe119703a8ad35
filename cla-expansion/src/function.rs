//! The annotated function: its factors, its arguments, and what its attributes ask.

use cla_core::__private::Listing;
use proc_macro2::Group;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, FnArg, GenericParam, ItemFn, PatType, Path, Result, parse_quote};

use crate::argument::{Argument, ArgumentSource, Future};
use crate::attributes::{
    Condition, DeclaredAttributes, Home, check_known, condition, home, stays_on_the_body,
};
use crate::cases::{self, Case};
use crate::cfg::Cfg;
use crate::factor::{self, DeclaredFactor, FactorRole, Written, has_no_values, is_list};
use crate::inline;
use crate::shared::{Description, FactorsRequest};
use crate::text::{Text, mentions, slug};

pub(crate) struct ParsedFunction {
    /// The function, less every attribute that belongs elsewhere.
    pub(crate) body: ItemFn,
    /// Generic parameters first, as they are declared.
    pub(crate) factors: Vec<DeclaredFactor>,
    pub(crate) arguments: Vec<Argument>,
    pub(crate) constraints: Vec<Condition>,
    pub(crate) includes: Vec<Condition>,
    pub(crate) known_bugs: Vec<Condition>,
    /// Attributes for the function that evaluates the values and calls the body.
    pub(crate) on_call: Vec<Attribute>,
    /// The position of the factor `case`.
    pub(crate) case: Option<usize>,
    /// One for each case, or else one for all rows.
    pub(crate) attributes_by_case: Vec<DeclaredAttributes>,
    /// For the tests that are no row.
    pub(crate) general: DeclaredAttributes,
    /// Each `#[factors]` function's id, and the position of its first factor.
    pub(crate) shared: Vec<(u64, usize)>,
    /// How many of the factors are in the body. They are the last.
    pub(crate) inline: usize,
}

impl ParsedFunction {
    fn empty(item: &ItemFn) -> Self {
        Self {
            body: item.clone(),
            factors: Vec::new(),
            arguments: Vec::new(),
            constraints: Vec::new(),
            includes: Vec::new(),
            known_bugs: Vec::new(),
            on_call: Vec::new(),
            case: None,
            attributes_by_case: Vec::new(),
            general: DeclaredAttributes::default(),
            shared: Vec::new(),
            inline: 0,
        }
    }

    /// A `#[factors]` function. Its arguments, and all attributes but its conditions, stay as they are.
    pub(crate) fn parse_shared(item: &ItemFn, cfg: &Cfg, runner: &Path) -> Result<Self> {
        let mut function = Self::empty(item);
        function.body.attrs.clear();
        for attribute in &item.attrs {
            match home(attribute) {
                Home::Constraint => function.constraints.push(condition(attribute)?),
                Home::Include => function.includes.push(condition(attribute)?),
                Home::KnownBug => function.known_bugs.push(condition(attribute)?),
                Home::Nowhere => {}
                _ => function.body.attrs.push(attribute.clone()),
            }
        }
        let attributes =
            item.sig.inputs.iter().filter_map(|fn_arg| {
                if let FnArg::Typed(fn_arg) = fn_arg { Some(&fn_arg.attrs) } else { None }
            });
        if let Some(list) =
            attributes.flatten().find(|attribute| is_list(attribute) || attribute.path().is_ident("factors"))
        {
            return Err(Error::new_spanned(
                list,
                "the arguments of a `#[factors]` function are ordinary; write `values!(..)` in its body",
            ));
        }
        if inline::read(item, &mut function.body.block, &mut function.factors, false, cfg, runner)? == 0 {
            // rstest copies the attributes below `#[fixture]` to a function of its own, which calls the user's.
            let message = if item.sig.ident == "get" {
                "this function has no factors; if it is a fixture, put `#[factors]` above `#[fixture]`"
            } else {
                "this function has no factors; write `values!(..)` for each option that is to vary"
            };
            return Err(Error::new_spanned(&item.sig.ident, message));
        }
        Ok(function)
    }

    /// A test. The `descriptions` are those of its first `#[factors]` arguments. It lacks the factors of the others.
    pub(crate) fn parse(item: &ItemFn, cfg: &Cfg, runner: &Path, descriptions: &[Group]) -> Result<Self> {
        let mut function = Self::empty(item);
        let mut cases = function.read_attributes(item, cfg)?;
        if !cases.is_empty() {
            cases.extend(cases::switched_off(item, &cases, cfg));
        }
        function.read_generics(item, cfg)?;
        function.read_arguments(item, &cases, cfg, descriptions)?;
        crate::skips::mark(&mut function.body);
        let has_others = !function.factors.is_empty() || function.takes_factors();
        function.inline =
            inline::read(item, &mut function.body.block, &mut function.factors, has_others, cfg, runner)?;
        function.settle_row_attributes(&cases);
        function.check(item)?;
        function.body = strip(function.body);
        Ok(function)
    }

    fn takes_factors(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument.source, ArgumentSource::Shared(..)))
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
                Home::RowAttributes => self.general.add(attribute)?,
                // `#![allow(..)]` at the top of the body is among the function's attributes too.
                Home::BodyAndCall | Home::Call => {
                    self.on_call.push(Attribute { style: syn::AttrStyle::Outer, ..attribute.clone() })
                }
                Home::Body | Home::Nowhere => {}
            }
        }
        Ok(cases)
    }

    fn settle_row_attributes(&mut self, cases: &[Case]) {
        self.attributes_by_case = cases
            .iter()
            .filter(|case| case.is_on())
            .map(|case| case.row_attributes.or(&self.general))
            .listed();
        // A runtime that is named before a case serves the rows that have none too.
        if let Some(with_test) =
            self.attributes_by_case.iter().find(|attributes| attributes.has_test).cloned()
        {
            let tests = with_test.on_rows.iter().position(crate::attributes::is_test).unwrap_or(0);
            for row_attributes in self
                .attributes_by_case
                .iter_mut()
                .chain([&mut self.general])
                .filter(|attributes| !attributes.has_test)
            {
                row_attributes.on_rows.insert(0, with_test.on_rows[tests].clone());
                row_attributes.has_test = true;
            }
        }
        if self.attributes_by_case.is_empty() {
            self.attributes_by_case.push(self.general.clone());
        }
    }

    fn read_generics(&mut self, item: &ItemFn, cfg: &Cfg) -> Result<()> {
        for parameter in &item.sig.generics.params {
            let (name, attributes, role, ty) = match parameter {
                GenericParam::Type(param) => (&param.ident, &param.attrs, FactorRole::Type, None),
                GenericParam::Const(param) => {
                    (&param.ident, &param.attrs, FactorRole::Const, Some(&param.ty))
                }
                GenericParam::Lifetime(_) => continue,
            };
            let attributes = cfg.opened(attributes)?;
            let has_a_list = attributes.iter().any(|(attribute, is_on)| *is_on && is_list(attribute));
            // With no list, it is inferred from the values of the arguments.
            if !has_a_list && item.sig.inputs.iter().any(|argument| matches!(argument, FnArg::Typed(typed) if mentions(&typed.ty, &|word| name == word))) {
                continue;
            }
            if !has_a_list && ty.is_none() {
                return Err(Error::new_spanned(name, format!("`{name}` has no types; add `#[types(..)]`")));
            }
            self.factors.push(DeclaredFactor::parse(
                DeclaredFactor::new(name.to_string(), role, name.span()),
                Written { attributes: &attributes, ty, cfg },
            )?);
        }
        Ok(())
    }

    fn read_arguments(
        &mut self,
        item: &ItemFn,
        cases: &[Case],
        cfg: &Cfg,
        descriptions: &[Group],
    ) -> Result<()> {
        let awaits_all = item.attrs.iter().any(|attribute| attribute.path().is_ident("awt"));
        let mut columns = Vec::new();
        let mut inputs = Punctuated::new();
        let mut case_strength = None;
        for (position, input) in (1..).zip(&item.sig.inputs) {
            let FnArg::Typed(input) = input else {
                return Err(Error::new_spanned(
                    input,
                    "a test cannot take `self`; move it out of the `impl`",
                ));
            };
            let opened = cfg.opened(&input.attrs)?;
            let attributes: Vec<Attribute> =
                opened.iter().filter(|marked| marked.1).map(|marked| marked.0.clone()).listed();
            if !cfg.keeps(&attributes)? {
                continue;
            }

            let mut argument = Argument::parse(input, &attributes, position, awaits_all)?;
            match &mut argument.source {
                ArgumentSource::Factor(at) => {
                    *at = self.factors.len();
                    let factor =
                        DeclaredFactor::new(argument.name.clone(), FactorRole::Argument, input.pat.span());
                    let mut factor =
                        factor.parse(Written { attributes: &opened, ty: Some(&input.ty), cfg })?;
                    factor.bind_columns(&input.pat);
                    self.add_factor(factor)?;
                }
                ArgumentSource::Shared(_, start) => {
                    *start = self.factors.len();
                    let attribute = attributes
                        .iter()
                        .find(|attribute| attribute.path().is_ident("factors"))
                        .expect("it made the source");
                    if let Some(description) = descriptions.get(self.shared.len()) {
                        self.read_shared(input, attribute, description)?;
                    }
                }
                ArgumentSource::Column(at) => {
                    *at = columns.len();
                    columns.push(argument.name.clone());
                    case_strength = case_strength.max(factor::strength(&attributes)?);
                    if self.case.is_none() {
                        self.case = Some(self.factors.len());
                        self.factors.push(DeclaredFactor::new(
                            String::new(),
                            FactorRole::Argument,
                            input.pat.span(),
                        ));
                    }
                }
                _ => {}
            }

            let mut input = PatType { attrs: attributes, ..input.clone() };
            let ty = &argument.ty;
            if argument.future == Some(Future::Given) {
                *input.ty = parse_quote!(impl ::core::future::Future<Output = #ty>);
            }
            inputs.push(FnArg::Typed(input));
            self.arguments.push(argument);
        }
        self.body.sig.inputs = inputs;

        if self.case.is_none() && !cases.is_empty() {
            self.case = Some(self.factors.len());
            self.factors.push(DeclaredFactor::new(
                String::new(),
                FactorRole::Argument,
                item.sig.ident.span(),
            ));
        }
        if let Some(at) = self.case {
            self.factors[at] = DeclaredFactor {
                strength: case_strength,
                ..cases::factor(cases, columns, self.factors[at].span)?
            };
        }
        Ok(())
    }

    fn add_factor(&mut self, factor: DeclaredFactor) -> Result<()> {
        let is_shared = |factor: &DeclaredFactor| factor.role == FactorRole::Inline;
        if self
            .factors
            .iter()
            .any(|known| known.name == factor.name && (is_shared(known) || is_shared(&factor)))
        {
            let name = &factor.name;
            let message = format!(
                "there are two factors `{name}`; rename one, or write `#[factors(prefix = other)]` to have `other_{name}`"
            );
            return Err(Error::new(factor.span, message));
        }
        self.factors.push(factor);
        Ok(())
    }

    /// Adds the factors and the conditions of a `#[factors]` argument.
    fn read_shared(&mut self, argument: &PatType, attribute: &Attribute, description: &Group) -> Result<()> {
        let FactorsRequest { path, prefix } = FactorsRequest::of(argument, attribute)?;
        let unreadable = || {
            Error::new_spanned(
                &path,
                "this is from another version of `cla-runner`; use one version in both crates",
            )
        };
        let description =
            Description::read(description, &argument.pat, argument.pat.span()).ok_or_else(unreadable)?;
        let start = self.factors.len();
        self.shared.push((description.id, start));
        for mut factor in description.factors {
            factor.name = prefix.as_ref().map_or(factor.name.clone(), |prefix| {
                format!("{prefix}_{}", factor.name.trim_start_matches("r#"))
            });
            self.add_factor(factor)?;
        }
        let function = prefix
            .as_ref()
            .or(path.segments.last().map(|last| &last.ident))
            .map(|ident| slug(&ident.to_string()))
            .unwrap_or_default();
        let mut bugs = 0;
        for (kind, text, expr) in description.rules {
            bugs += usize::from(kind == "known_bug");
            let shared =
                Some((expr.renumbered(&|factor| start + factor), format!("known_bug_of_{function}_{bugs}")));
            let condition = Condition { text: Text::plain(text), attribute: attribute.clone(), shared };
            match &*kind {
                "constraint" => self.constraints.push(condition),
                "include" => self.includes.push(condition),
                _ => self.known_bugs.push(condition),
            }
        }
        Ok(())
    }

    fn check(&self, item: &ItemFn) -> Result<()> {
        let name = &item.sig.ident;
        if self.factors.is_empty() && !self.takes_factors() {
            let unlisted =
                self.arguments.iter().find(|argument| matches!(argument.source, ArgumentSource::Unlisted(_)));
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

        let has_test = self.attributes_by_case.iter().all(|row_attributes| row_attributes.has_test);
        if let Some(keyword) = item.sig.asyncness.filter(|_| !has_test) {
            let message = "an async test needs a runtime; put `#[tokio::test]` below `#[cla_test]`, or `#[test_attr(..)]` around an attribute of another name";
            return Err(Error::new_spanned(keyword, message));
        }
        for argument in &self.arguments {
            let message = match argument.source {
                ArgumentSource::Supplied if !has_test => {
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

/// Whether an attribute that ran first may have made it a plain test.
pub(crate) fn has_lost_its_arguments(item: &ItemFn) -> bool {
    let is_plain = |attribute: &Attribute| {
        attribute.path().is_ident("test") || mentions(attribute.path(), &|word| word == "prelude")
    };
    item.sig.inputs.is_empty()
        && item.attrs.iter().any(is_plain)
        && !mentions(&item.block, &|word| word == "values" || word == "variants")
}

pub(crate) fn strip(mut item: ItemFn) -> ItemFn {
    item.attrs.retain(stays_on_the_body);
    for parameter in &mut item.sig.generics.params {
        match parameter {
            GenericParam::Type(param) => param.attrs.retain(stays_on_the_body),
            GenericParam::Const(param) => param.attrs.retain(stays_on_the_body),
            GenericParam::Lifetime(_) => {}
        }
    }
    for argument in &mut item.sig.inputs {
        if let FnArg::Typed(typed) = argument {
            typed.attrs.retain(stays_on_the_body);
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
