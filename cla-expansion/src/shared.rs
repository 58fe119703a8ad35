//! How the factors of a `#[factors]` function reach a test.
//!
//! The function comes with a macro of its own name, so one `use` imports both. A test that takes it
//! expands to a call of that macro, which calls back with the function's *description*: names, and
//! conditions over positions. No type or expression of the function's is in it.

use cla_core::__private::Listing;
use cla_core::Expr;
use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::parse::ParseStream;
use syn::{Attribute, Error, FnArg, ItemFn, LitStr, Meta, Pat, PatType, Path, Result, Token};

use crate::factor::{DeclaredFactor, DeclaredValue, FactorRole};

/// To import a macro of one of these names would hide the standard one, or ours.
const STANDARD_MACROS: &str = "allow assert assert_eq assert_ne assume bench case cfg cfg_attr cla_test cold column compile_error concat \
    constraint dbg debug_assert deny deprecated derive doc env eprint eprintln expect factors feature file forbid format format_args ignore include \
    include_bytes include_str inline known_bug line link matches module_path option_env panic path print println should_panic stringify test \
    thread_local todo unimplemented unreachable used values variants vec warn write writeln";

pub(crate) fn macro_name(function: &Ident) -> Ident {
    if STANDARD_MACROS.split_whitespace().any(|name| function == name) {
        format_ident!("__cla_{}", function)
    } else {
        function.clone()
    }
}

/// What `#[factors]` on an argument asks for.
pub(crate) struct FactorsRequest {
    pub(crate) path: Path,
    pub(crate) prefix: Option<Ident>,
}

impl FactorsRequest {
    pub(crate) fn of(argument: &PatType, attribute: &Attribute) -> Result<Self> {
        let mut path = None;
        let mut prefix = None;
        if !matches!(attribute.meta, Meta::Path(_)) {
            let parse = |input: ParseStream<'_>| {
                if !input.peek2(Token![=]) {
                    path = Some(input.parse()?);
                    input.parse::<Option<Token![,]>>()?;
                }
                if !input.is_empty() && input.parse::<Ident>()? == "prefix" {
                    input.parse::<Token![=]>()?;
                    prefix = Some(input.parse()?);
                }
                Ok(())
            };
            let advice = "write `#[factors]`, `#[factors(path::to::function)]` or `#[factors(function, prefix = name)]`";
            attribute.parse_args_with(parse).map_err(|error| Error::new(error.span(), advice))?;
        }
        match (path, &*argument.pat) {
            (Some(path), _) => Ok(Self { path, prefix }),
            (None, Pat::Ident(binding)) => {
                let name = binding.ident.to_string();
                let bare = name
                    .strip_prefix('_')
                    .filter(|bare| bare.starts_with(char::is_alphabetic))
                    .map_or(binding.ident.clone(), |bare| Ident::new(bare, binding.ident.span()));
                Ok(Self { path: bare.into(), prefix })
            }
            (None, pattern) => {
                Err(Error::new_spanned(pattern, "a pattern names no function; write `#[factors(function)]`"))
            }
        }
    }

    /// The call that fetches the description of the test's next `#[factors]` argument, after the `known` ones.
    pub(crate) fn next(item: &ItemFn, cfg: &crate::cfg::Cfg, known: usize) -> Result<Option<Path>> {
        let mut requests = Vec::new();
        for input in &item.sig.inputs {
            let FnArg::Typed(argument) = input else { continue };
            let attributes: Vec<Attribute> = cfg
                .opened(&argument.attrs)?
                .into_iter()
                .filter(|marked| marked.1)
                .map(|marked| marked.0)
                .listed();
            let attribute = attributes.iter().find(|attribute| attribute.path().is_ident("factors"));
            if let (Some(attribute), true) = (attribute, cfg.keeps(&attributes)?) {
                requests.push(Self::of(argument, attribute)?.path);
            }
        }
        let mut path = requests.into_iter().nth(known);
        if let Some(last) = path.as_mut().and_then(|path| path.segments.last_mut()) {
            *last = macro_name(&last.ident).into();
        }
        Ok(path)
    }
}

/// A condition's attribute, its text, and what it means.
pub(crate) type SharedRule = (String, String, Expr);

pub(crate) struct Description {
    pub(crate) id: u64,
    pub(crate) factors: Vec<DeclaredFactor>,
    pub(crate) rules: Vec<SharedRule>,
}

fn groups(tokens: TokenStream) -> Vec<Group> {
    let open = |token: TokenTree| if let TokenTree::Group(group) = token { Some(group) } else { None };
    tokens.into_iter().filter_map(open).listed()
}

fn texts(group: &Group) -> Vec<String> {
    group
        .stream()
        .into_iter()
        .filter_map(|token| Some(syn::parse2::<LitStr>(token.into()).ok()?.value()))
        .listed()
}

impl Description {
    /// As `{ ["id"] [["name" ["on" "label" "alias"]..]..] [["attribute" "text" "code"]..] }`.
    pub(crate) fn write(id: u64, factors: &[DeclaredFactor], rules: &[SharedRule]) -> TokenStream {
        let factors = factors.iter().map(|factor| {
            let on = factor.values.iter().map(|value| ("on", value));
            let values = on
                .chain(factor.off.iter().map(|value| ("off", value)))
                .map(|(state, DeclaredValue { label, alias, .. })| quote!([#state #label #alias]));
            let name = &factor.name;
            quote!([#name #(#values)*])
        });
        let rules = rules.iter().map(|(attribute, text, expr)| {
            let code = expr.to_code();
            quote!([#attribute #text #code])
        });
        let id = id.to_string();
        quote!({ [#id] [#(#factors)*] [#(#rules)*] })
    }

    /// Errors about its factors point at `place`.
    pub(crate) fn read(description: &Group, place: &impl ToTokens, span: Span) -> Option<Self> {
        let [id, factors, rules] = &groups(description.stream())[..] else { return None };
        let mut description =
            Self { id: texts(id).first()?.parse().ok()?, factors: Vec::new(), rules: Vec::new() };
        for written in groups(factors.stream()) {
            let mut factor = DeclaredFactor::new(texts(&written).pop()?, FactorRole::Inline, span);
            for value in groups(written.stream()).iter().map(texts) {
                let list = if value.first()? == "on" { &mut factor.values } else { &mut factor.off };
                let label = value.get(1)?.clone();
                let alias = value.get(2).cloned();
                list.push(DeclaredValue {
                    label,
                    alias,
                    code: quote!(),
                    parts: Vec::new(),
                    place: place.to_token_stream(),
                });
            }
            description.factors.push(factor);
        }
        for rule in groups(rules.stream()) {
            let [attribute, text, code] = <[String; 3]>::try_from(texts(&rule)).ok()?;
            description.rules.push((attribute, text, Expr::from_code(&code)?));
        }
        Some(description)
    }
}
