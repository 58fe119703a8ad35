//! One of the function's arguments, and where its value comes from.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, Ident, Meta, Pat, PatType, Path, Result, Token, Type};

use crate::attributes::stays_on_the_body;
use crate::factor::{has_no_values, is_list};
use crate::shared::FactorsRequest;
use crate::syntax::last_segment;
use crate::text::Text;

pub(crate) struct Argument {
    pub(crate) name: String,
    /// The name that later values may use, unless the argument is a pattern.
    pub(crate) binding: Option<Ident>,
    /// As it is written, also where `#[future]` makes it a future's output.
    pub(crate) ty: Type,
    pub(crate) source: ArgumentSource,
    pub(crate) future: Option<Future>,
    pub(crate) by_ref: bool,
    pub(crate) is_traced: bool,
    pub(crate) place: TokenStream,
}

pub(crate) enum ArgumentSource {
    /// The factor at this position.
    Factor(usize),
    /// This column of the factor `case`.
    Column(usize),
    /// The call that makes it.
    Fixture(TokenStream),
    /// The call of a `#[factors]` function, whose factors start at this position.
    Shared(TokenStream, usize),
    /// It has no attribute, so it is a fixture of its own name, or lacks its values.
    Unlisted(Ident),
    /// The test attribute supplies it.
    Supplied,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Future {
    Given,
    Awaited,
}

fn find<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a Attribute> {
    attributes.iter().find(|attribute| attribute.path().is_ident(name))
}

fn check_known(attribute: &Attribute) -> Result<()> {
    let message = match &*last_segment(attribute) {
        "case" | "factors" | "from" | "with" | "future" | "by_ref" | "ignore" | "notrace" | "strength"
        | "cfg" => {
            return Ok(());
        }
        _ if is_list(attribute) || stays_on_the_body(attribute) => return Ok(()),
        "files" => {
            "the rows are fixed at build time, so files cannot be found by a pattern; list them in `#[values(..)]`"
        }
        "context" => "there is no context argument; `cla_runner::row_name()` gives the row's name",
        _ => {
            "unknown attribute; an argument takes `#[values(..)]`, `#[variants(..)]` or `#[case]`, or is a fixture"
        }
    };
    Err(Error::new_spanned(attribute.path(), message))
}

impl Argument {
    /// The source is `Factor(0)` or `Column(0)` for the caller to number. `position` is from 1.
    pub(crate) fn parse(
        argument: &PatType,
        attributes: &[Attribute],
        position: usize,
        awaits_all: bool,
    ) -> Result<Self> {
        attributes.iter().try_for_each(check_known)?;
        let (name, binding) = match &*argument.pat {
            Pat::Ident(binding) => (binding.ident.to_string(), Some(binding.ident.clone())),
            Pat::Wild(_) => (format!("_{position}"), None),
            pattern => (Text::new(pattern).string, None),
        };
        let future = find(attributes, "future").map(|attribute| match &attribute.meta {
            Meta::Path(_) if !awaits_all => Ok(Future::Given),
            Meta::List(list) if list.parse_args::<Ident>().map_or(true, |option| option != "awt") => {
                Err(Error::new_spanned(attribute, "write `#[future]` or `#[future(awt)]`"))
            }
            _ => Ok(Future::Awaited),
        });
        let mut other = Self {
            name,
            binding,
            ty: (*argument.ty).clone(),
            source: ArgumentSource::Supplied,
            future: future.transpose()?,
            by_ref: find(attributes, "by_ref").is_some(),
            is_traced: find(attributes, "notrace").is_none(),
            place: argument.pat.to_token_stream(),
        };
        other.source = other.source(argument, attributes)?;
        match find(attributes, "strength") {
            Some(strength)
                if !matches!(other.source, ArgumentSource::Factor(_) | ArgumentSource::Column(_)) =>
            {
                Err(Error::new_spanned(strength, "`#[strength]` goes on a factor; give this argument values"))
            }
            _ => Ok(other),
        }
    }

    fn source(&self, argument: &PatType, attributes: &[Attribute]) -> Result<ArgumentSource> {
        let from = find(attributes, "from");
        let with = find(attributes, "with");
        let list = attributes.iter().find(|attribute| is_list(attribute));
        let case = find(attributes, "case");
        let supplied = find(attributes, "ignore");
        let shared = find(attributes, "factors");
        if let Some(second) = [list, case, supplied, shared, from.or(with.filter(|_| shared.is_none()))]
            .into_iter()
            .flatten()
            .nth(1)
        {
            return Err(Error::new_spanned(
                second,
                format!("`{}` gets its value in two ways; remove one", self.name),
            ));
        }
        let values = with
            .map(|with| with.parse_args_with(Punctuated::<Expr, Token![,]>::parse_terminated))
            .transpose()?
            .unwrap_or_default();
        if let Some(attribute) = shared {
            let path = FactorsRequest::of(argument, attribute)?.path;
            return Ok(ArgumentSource::Shared(
                quote_spanned!(syn::spanned::Spanned::span(&path)=> #path(#values)),
                0,
            ));
        }
        let is_plain = from.or(with).is_none() && self.future.is_none() && !self.by_ref;
        match (case, supplied) {
            (Some(_), _) => return Ok(ArgumentSource::Column(0)),
            (_, Some(_)) => return Ok(ArgumentSource::Supplied),
            _ if list.is_some() || is_plain && crate::factor::implied_values(&self.ty).is_some() => {
                return Ok(ArgumentSource::Factor(0));
            }
            _ => {}
        }

        // As in rstest, one leading underscore is not part of a fixture's name.
        let own_name = self.binding.as_ref().map(|ident| {
            let bare = self
                .name
                .strip_prefix('_')
                .filter(|rest| !rest.starts_with('_'))
                .and_then(|rest| syn::parse_str::<Ident>(rest).ok());
            bare.map_or(ident.clone(), |bare| Ident::new(&bare.to_string(), ident.span()))
        });
        let fixture = match (from, own_name) {
            (Some(from), _) => from.parse_args::<Path>()?.into_token_stream(),
            (None, Some(name)) if with.is_none() => return Ok(ArgumentSource::Unlisted(name)),
            (None, Some(name)) => name.into_token_stream(),
            (None, None) => return Err(Error::new_spanned(&self.place, has_no_values(&self.name))),
        };
        let function = Ident::new(
            &if values.is_empty() { "default".to_owned() } else { format!("partial_{}", values.len()) },
            fixture.span(),
        );
        Ok(ArgumentSource::Fixture(quote!(#fixture::#function(#values))))
    }

    /// Calls the fixture of this name, or fails to compile with an error that says what is missing.
    /// The inner block sees the module's own items first, and the stand-in only if there is none.
    pub(crate) fn fixture_or_error(&self, fixture: &Ident) -> TokenStream {
        let message = has_no_values(&self.name).replace('{', "{{");
        let label = format!("and there is no fixture named `{fixture}`");
        let call = quote_spanned!(fixture.span()=> #fixture::default());
        quote!({
            #[diagnostic::on_unimplemented(message = #message, label = #label)]
            #[allow(dead_code)]
            trait __HasValues {}
            #[allow(dead_code, non_camel_case_types)]
            enum #fixture {}
            #[allow(dead_code, clippy::all, clippy::pedantic)]
            impl #fixture {
                fn default<'a, T>() -> T where &'a Self: __HasValues { ::core::unreachable!() }
            }
            {
                #[allow(unused_imports, clippy::wildcard_imports)]
                use self::*;
                #call
            }
        })
    }
}
