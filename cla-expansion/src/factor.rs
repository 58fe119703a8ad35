//! One factor, with its values.

use std::collections::HashSet;

use cla_core::__private::Listing;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, Expr, ExprRange, Ident, Lit, LitInt, Pat, RangeLimits, Result, Token, Type, UnOp,
};

use crate::cfg::Cfg;
use crate::syntax::ungroup;
use crate::text::{Text, mentions};
use crate::variants::{Variant, Variants};

pub(crate) struct DeclaredFactor {
    pub(crate) name: String,
    pub(crate) role: FactorRole,
    pub(crate) values: Vec<DeclaredValue>,
    /// The values that a `cfg` has switched off, which conditions may still name.
    pub(crate) off: Vec<DeclaredValue>,
    /// The names of the parts of its values, if they are tuples or cases.
    pub(crate) columns: Vec<String>,
    /// The enum's name, by which a constraint may qualify a `#[variants]` value.
    pub(crate) qualifier: Option<String>,
    pub(crate) strength: Option<usize>,
    /// The type and its patterns, if `#[variants]` claims to list them all.
    pub(crate) all_variants: Option<(Span, TokenStream)>,
    pub(crate) span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FactorRole {
    Argument,
    /// It is a `values!`, here or in a `#[factors]` function.
    Inline,
    Type,
    Const,
}

impl FactorRole {
    pub(crate) fn is_generic(self) -> bool {
        matches!(self, Self::Type | Self::Const)
    }
}

pub(crate) struct DeclaredValue {
    /// How constraints and verdicts name it.
    pub(crate) label: String,
    /// A named value as it is written, which constraints may use too.
    pub(crate) alias: Option<String>,
    pub(crate) code: TokenStream,
    /// Its columns.
    pub(crate) parts: Vec<TokenStream>,
    /// What an error about it points at.
    pub(crate) place: TokenStream,
}

impl DeclaredValue {
    fn written(tokens: impl ToTokens) -> Self {
        let code = tokens.into_token_stream();
        Self { label: Text::new(&code).string, alias: None, parts: Vec::new(), place: code.clone(), code }
    }

    fn of_expr(expr: &Expr) -> Self {
        let parts = match ungroup(expr) {
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Call(syn::ExprCall { args: elems, .. }) => {
                elems.iter().map(ToTokens::to_token_stream).listed()
            }
            _ => Vec::new(),
        };
        Self { parts, ..Self::written(expr) }
    }

    fn named(self, name: Option<Ident>) -> Self {
        let Some(name) = name else { return self };
        Self { label: name.to_string(), alias: Some(self.label), place: name.into_token_stream(), ..self }
    }
}

/// An argument or a generic parameter, as the user wrote it.
#[derive(Clone, Copy)]
pub(crate) struct Written<'a> {
    /// Each with whether it is on.
    pub(crate) attributes: &'a [(Attribute, bool)],
    pub(crate) ty: Option<&'a Type>,
    pub(crate) cfg: &'a Cfg,
}

pub(crate) fn has_no_values(name: &str) -> String {
    format!(
        "`{name}` has no values; add `#[values(..)]`, or `#[variants(..)]` for an enum; only `bool` and `Option<bool>` need no list"
    )
}

pub(crate) fn is_list(attribute: &Attribute) -> bool {
    ["values", "variants", "types"].iter().any(|name| attribute.path().is_ident(name))
}

pub(crate) fn strength<'a>(attributes: impl IntoIterator<Item = &'a Attribute>) -> Result<Option<usize>> {
    let read = |attribute: &Attribute| {
        let number = attribute
            .parse_args::<LitInt>()
            .and_then(|number| number.base10_parse())
            .ok()
            .filter(|&number| number > 0);
        number.ok_or_else(|| {
            Error::new_spanned(attribute, "expected a whole number from 1, as in `#[strength(3)]`")
        })
    };
    attributes.into_iter().find(|attribute| attribute.path().is_ident("strength")).map(read).transpose()
}

/// The entries of a list, each with whether it is on.
type Entries = Vec<(DeclaredValue, bool)>;

impl DeclaredFactor {
    pub(crate) fn new(name: String, role: FactorRole, span: Span) -> Self {
        let values = Vec::new();
        let off = Vec::new();
        let columns = Vec::new();
        Self { name, role, values, off, columns, qualifier: None, strength: None, all_variants: None, span }
    }

    pub(crate) fn parse(mut self, written: Written<'_>) -> Result<Self> {
        let on = || written.attributes.iter().filter(|attribute| attribute.1).map(|marked| &marked.0);
        self.strength = strength(on())?;
        let mut lists = on().filter(|attribute| is_list(attribute));
        let Some(list) = lists.next() else {
            self.values = written
                .ty
                .and_then(implied_values)
                .ok_or_else(|| Error::new(self.span, has_no_values(&self.name)))?;
            return Ok(self);
        };
        if let Some(second) = lists.next() {
            return Err(Error::new_spanned(
                second,
                format!("`{}` already has a list of values; merge the two", self.name),
            ));
        }

        let mut entries = Vec::new();
        for (other, _) in written.attributes.iter().filter(|(attribute, is_on)| !is_on && is_list(attribute))
        {
            entries.extend(self.read(other, written)?.into_iter().map(|(value, _)| (value, false)));
        }
        self.all_variants = None;
        entries.splice(..0, self.read(list, written)?);
        self.with_entries(entries, list, written.ty)
    }

    /// The factor of a `values!` with this list.
    pub(crate) fn listing(self, list: TokenStream, cfg: &Cfg) -> Result<Self> {
        let entries =
            (|input: ParseStream<'_>| entries(input, cfg, &|input, name| expression(input, name, false)))
                .parse2(list)?;
        let place = Ident::new("values", self.span);
        self.with_entries(entries, &place, None)
    }

    /// Names the parts of its values after the bindings of an argument's pattern.
    pub(crate) fn bind_columns(&mut self, pattern: &Pat) {
        let name = |pat: &Pat| Text::new(pat).string.replace("mut ", "");
        match pattern {
            Pat::Tuple(syn::PatTuple { elems, .. }) | Pat::TupleStruct(syn::PatTupleStruct { elems, .. }) => {
                self.columns = elems.iter().map(name).listed();
            }
            Pat::Struct(pattern_struct) => {
                self.columns = pattern_struct.fields.iter().map(|field| name(&field.pat)).listed();
                for value in self.values.iter_mut().chain(&mut self.off) {
                    let written = syn::parse2::<syn::ExprStruct>(value.code.clone())
                        .map(|expr_struct| expr_struct.fields)
                        .unwrap_or_default();
                    let text = |member: &syn::Member| member.to_token_stream().to_string();
                    let part = |field: &syn::FieldPat| {
                        written.iter().find(|other| text(&other.member) == text(&field.member))
                    };
                    value.parts = pattern_struct
                        .fields
                        .iter()
                        .filter_map(part)
                        .map(|field| field.expr.to_token_stream())
                        .listed();
                }
            }
            _ => {}
        }
    }

    fn with_entries(mut self, entries: Entries, list: &dyn ToTokens, ty: Option<&Type>) -> Result<Self> {
        let (on, off): (Entries, Entries) = entries.into_iter().partition(|entry| entry.1);
        self.values = on.into_iter().map(|entry| entry.0).listed();
        for (value, _) in off {
            if self.values.iter().chain(&self.off).all(|known| known.label != value.label) {
                self.off.push(value);
            }
        }

        if self.values.is_empty() {
            let advice = if self.off.is_empty() {
                "list at least one"
            } else {
                "all are switched off, so put `#[cfg]` on the function too"
            };
            return Err(Error::new_spanned(list, format!("`{}` has no values; {advice}", self.name)));
        }
        self.check_duplicates(ty)?;
        Ok(self)
    }

    fn read(&mut self, list: &Attribute, Written { ty, cfg, .. }: Written<'_>) -> Result<Entries> {
        match (ty, list.path().is_ident("types")) {
            (None, true) => list.parse_args_with(|input: ParseStream<'_>| {
                entries(input, cfg, &|input, name| {
                    Ok(vec![DeclaredValue::written(input.parse::<Type>()?).named(name)])
                })
            }),
            (None, false) => Err(Error::new_spanned(list.path(), "a type parameter takes `#[types(..)]`")),
            (Some(_), true) => Err(Error::new_spanned(
                list.path(),
                "`#[types(..)]` goes on a type parameter; use `#[values(..)]` here",
            )),
            (Some(ty), false) if list.path().is_ident("variants") => self.read_variants(list, ty, cfg),
            (Some(ty), false) => {
                let takes_ranges = mentions(ty, &|name| name.starts_with("Range") || name == "impl");
                list.parse_args_with(|input: ParseStream<'_>| {
                    entries(input, cfg, &|input, name| expression(input, name, takes_ranges))
                })
            }
        }
    }

    fn read_variants(&mut self, list: &Attribute, ty: &Type, cfg: &Cfg) -> Result<Entries> {
        let Variants { all, qualifier, check } = Variants::read(list, ty, cfg)?;
        self.qualifier = qualifier;
        self.all_variants = check.map(|check| (list.path().span(), check));
        let entry = |Variant { label, alias, code, place, is_on }| {
            (DeclaredValue { label, alias, code, place, parts: Vec::new() }, is_on)
        };
        Ok(all.into_iter().map(entry).listed())
    }

    fn check_duplicates(&self, ty: Option<&Type>) -> Result<()> {
        let mixed_types =
            self.role == FactorRole::Argument && mentions(ty, &|name| name == "impl" || name.len() == 1);
        let mut seen = HashSet::new();
        for value in &self.values {
            let integer =
                syn::parse2::<LitInt>(value.code.clone()).map(|literal| literal.base10_digits().to_owned());
            if !seen.insert(
                integer
                    .ok()
                    .filter(|_| !mixed_types && value.alias.is_none())
                    .unwrap_or_else(|| value.label.clone()),
            ) {
                let message = format!("`{}` has the value `{}` twice; remove one", self.name, value.label);
                return Err(Error::new_spanned(&value.place, message));
            }
        }
        Ok(())
    }
}

type ReadValues<'a> = dyn Fn(ParseStream<'_>, Option<Ident>) -> Result<Vec<DeclaredValue>> + 'a;

/// A list of `#[cfg(..)] name = value`, where only the value is needed.
fn entries(input: ParseStream<'_>, cfg: &Cfg, read: &ReadValues<'_>) -> Result<Entries> {
    let mut entries = Vec::new();
    while !input.is_empty() {
        let mut entry = cfg.entry(input)?;
        if input.peek(Ident) && input.peek2(Token![=]) && !input.peek2(Token![==]) {
            entry.name = Some(input.parse()?);
            input.parse::<Token![=]>()?;
        }
        entries.extend(read(input, entry.name)?.into_iter().map(|value| (value, entry.is_on)));
        if !input.is_empty() {
            input.parse::<Token![,]>()?;
        }
    }
    Ok(entries)
}

/// One value, or the members of a range.
fn expression(input: ParseStream<'_>, name: Option<Ident>, takes_ranges: bool) -> Result<Vec<DeclaredValue>> {
    let expr: Expr = input.parse()?;
    match ungroup(&expr) {
        Expr::Range(range) if !takes_ranges && name.is_none() => members(range),
        _ => Ok(vec![DeclaredValue::of_expr(&expr).named(name)]),
    }
}

pub(crate) fn implied_values(ty: &Type) -> Option<Vec<DeclaredValue>> {
    let value =
        |label: &str, code| DeclaredValue { label: label.to_owned(), code, ..DeclaredValue::written(ty) };
    let option = quote!(::core::option::Option);
    match Text::new(ty).string.rsplit("::").next()? {
        "bool" => Some(vec![value("false", quote!(false)), value("true", quote!(true))]),
        "Option<bool>" => Some(vec![
            value("None", quote!(#option::None)),
            value("Some(false)", quote!(#option::Some(false))),
            value("Some(true)", quote!(#option::Some(true))),
        ]),
        _ => None,
    }
}

fn members(range: &ExprRange) -> Result<Vec<DeclaredValue>> {
    let bound = |end: &Option<Box<Expr>>| {
        let advice = "a range lists its members, so both ends must be integer literals; put it in parentheses to make it one value\n\
            to use the items of a constant, write them out, as in `#[values(small = SIZES[0], large = SIZES[1])]`";
        end.as_deref().and_then(integer).ok_or_else(|| Error::new_spanned(range, advice))
    };
    let (start, first_suffix) = bound(&range.start)?;
    let (end, last_suffix) = bound(&range.end)?;
    let count =
        end.saturating_sub(start).saturating_add(matches!(range.limits, RangeLimits::Closed(_)).into());
    let limit = cla_core::limits::VALUES;
    if count <= 0 {
        return Err(Error::new_spanned(range, "this range is empty"));
    }
    if count > limit as i128 {
        let message = format!(
            "this range has {count} values, and the limit is {limit}; list the few that matter, such as its ends"
        );
        return Err(Error::new_spanned(range, message));
    }
    let suffix = if first_suffix.is_empty() { last_suffix } else { first_suffix };
    let member = |number: i128| {
        let sign = (number < 0).then(|| quote!(-));
        let digits = LitInt::new(
            &format!("{}{suffix}", number.unsigned_abs()),
            Span::call_site().located_at(range.span()),
        );
        DeclaredValue {
            label: number.to_string(),
            code: quote!(#sign #digits),
            ..DeclaredValue::written(range)
        }
    };
    Ok((0..count).map(|offset| member(start + offset)).listed())
}

/// The value and suffix of an integer literal.
fn integer(expr: &Expr) -> Option<(i128, String)> {
    match ungroup(expr) {
        Expr::Lit(literal) => match &literal.lit {
            Lit::Int(int) => Some((int.base10_parse().ok()?, int.suffix().to_owned())),
            _ => None,
        },
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
            integer(&unary.expr).map(|(number, suffix)| (-number, suffix))
        }
        _ => None,
    }
}
