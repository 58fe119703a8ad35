//! One argument or generic parameter, with its values.

use std::collections::HashSet;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ExprRange, Ident, Lit, LitInt, RangeLimits, Result, Token, Type, UnOp};

use crate::text::{Text, mentions};

pub(crate) struct Factor {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) values: Vec<Value>,
    /// The enum's name, by which a constraint may qualify a `#[variants]` value.
    pub(crate) qualifier: Option<String>,
    /// Code that stops compiling when the enum gains a variant.
    pub(crate) guard: TokenStream,
    pub(crate) span: Span,
}

pub(crate) enum Role {
    Argument(Box<Type>),
    Type,
    Const,
}

pub(crate) struct Value {
    /// How constraints and verdicts name it.
    pub(crate) label: String,
    pub(crate) code: TokenStream,
    /// What an error about it points at.
    pub(crate) place: TokenStream,
}

impl Value {
    fn written(tokens: impl ToTokens) -> Self {
        let code = tokens.into_token_stream();
        Self { label: Text::new(&code).string, place: code.clone(), code }
    }
}

pub(crate) fn is_list(attribute: &Attribute) -> bool {
    ["values", "variants", "types"].iter().any(|name| attribute.path().is_ident(name))
}

impl Factor {
    /// `place` is the name as it is written.
    pub(crate) fn parse(
        name: String,
        place: &dyn ToTokens,
        role: Role,
        attributes: &[Attribute],
        ty: Option<&Type>,
    ) -> Result<Self> {
        let mut factor = Self {
            name,
            role,
            values: Vec::new(),
            qualifier: None,
            guard: TokenStream::new(),
            span: place.span(),
        };
        let mut lists = attributes.iter().filter(|attribute| is_list(attribute));
        let Some(list) = lists.next() else {
            factor.values = ty.and_then(implied_values).ok_or_else(|| {
                let advice = "add `#[values(..)]`, or `#[variants(..)]` for an enum; only `bool` and `Option<bool>` need no list";
                Error::new_spanned(place, format!("`{}` has no values; {advice}", factor.name))
            })?;
            return Ok(factor);
        };
        if let Some(second) = lists.next() {
            return Err(Error::new_spanned(
                second,
                format!("`{}` already has a list of values; merge the two", factor.name),
            ));
        }
        match (ty, list.path().is_ident("types")) {
            (None, true) => {
                let types = list.parse_args_with(Punctuated::<Type, Token![,]>::parse_terminated)?;
                factor.values = types.iter().map(Value::written).collect();
            }
            (None, false) => {
                return Err(Error::new_spanned(list.path(), "a type parameter takes `#[types(..)]`"));
            }
            (Some(_), true) => {
                return Err(Error::new_spanned(
                    list.path(),
                    "`#[types(..)]` goes on a type parameter; use `#[values(..)]` here",
                ));
            }
            (Some(ty), false) if list.path().is_ident("variants") => factor.read_variants(list, ty)?,
            (Some(ty), false) => factor.read_values(list, ty)?,
        }
        if factor.values.is_empty() {
            return Err(Error::new_spanned(
                list,
                format!("`{}` has no values; list at least one", factor.name),
            ));
        }
        factor.check_duplicates()?;
        Ok(factor)
    }

    fn read_values(&mut self, list: &Attribute, ty: &Type) -> Result<()> {
        let takes_ranges = mentions(ty, &|name| name.starts_with("Range") || name == "impl");
        for expr in list.parse_args_with(Punctuated::<Expr, Token![,]>::parse_terminated)? {
            match ungroup(&expr) {
                Expr::Range(range) if !takes_ranges => self.values.extend(members(range)?),
                _ => self.values.push(Value::written(&expr)),
            }
        }
        Ok(())
    }

    fn read_variants(&mut self, list: &Attribute, ty: &Type) -> Result<()> {
        let (variants, open) = list.parse_args_with(variant_names)?;
        let path = |variant: &Ident| quote_spanned!(variant.span()=> <#ty>::#variant);
        self.values =
            variants.iter().map(|variant| Value { code: path(variant), ..Value::written(variant) }).collect();
        if let Type::Path(path) = ungroup_type(ty) {
            self.qualifier = path.path.segments.last().map(|segment| segment.ident.to_string());
        }
        if !open {
            // Not a `match`, for which the compiler would suggest adding an arm to the attribute.
            let (span, patterns) =
                (Span::call_site().located_at(list.path().span()), variants.iter().map(path));
            self.guard = quote_spanned!(span=> let _ = |(#(#patterns)|*): #ty| (););
        }
        Ok(())
    }

    fn check_duplicates(&self) -> Result<()> {
        let mut seen = HashSet::new();
        for value in &self.values {
            let integer =
                syn::parse2::<LitInt>(value.code.clone()).map(|literal| literal.base10_digits().to_owned());
            let mixed_types = matches!(&self.role, Role::Argument(ty) if mentions(ty, &|name| name == "impl" || name.len() == 1));
            if !seen.insert(integer.ok().filter(|_| !mixed_types).unwrap_or_else(|| value.label.clone())) {
                let message = format!("`{}` has the value `{}` twice; remove one", self.name, value.label);
                return Err(Error::new_spanned(&value.place, message));
            }
        }
        Ok(())
    }
}

/// The names, and whether a closing `..` follows them.
fn variant_names(input: ParseStream<'_>) -> Result<(Vec<Ident>, bool)> {
    let mut names = Vec::new();
    while !input.is_empty() {
        if input.parse::<Option<Token![..]>>()?.is_some() {
            input.parse::<Option<Token![,]>>()?;
            return if input.is_empty() {
                Ok((names, true))
            } else {
                Err(input.error("`..` must come last"))
            };
        }
        let name = input.parse().ok().filter(|_| input.is_empty() || input.peek(Token![,]));
        let advice = "`#[variants]` takes bare names of unit variants; use `#[values(..)]` for anything else";
        names.push(name.ok_or_else(|| input.error(advice))?);
        input.parse::<Option<Token![,]>>()?;
    }
    Ok((names, false))
}

fn implied_values(ty: &Type) -> Option<Vec<Value>> {
    let value = |label: &str, code| Value { label: label.to_owned(), code, place: ty.to_token_stream() };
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

fn members(range: &ExprRange) -> Result<Vec<Value>> {
    let bound = |end: &Option<Box<Expr>>| {
        let advice = "a range lists its members, so both ends must be integer literals; put it in parentheses to make it one value";
        end.as_deref().and_then(integer).ok_or_else(|| Error::new_spanned(range, advice))
    };
    let ((start, first_suffix), (end, last_suffix)) = (bound(&range.start)?, bound(&range.end)?);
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
        let (sign, digits) = (
            (number < 0).then(|| quote!(-)),
            LitInt::new(&format!("{}{suffix}", number.unsigned_abs()), range.span()),
        );
        Value { label: number.to_string(), code: quote!(#sign #digits), place: range.to_token_stream() }
    };
    Ok((0..count).map(|offset| member(start + offset)).collect())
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

/// Looks through the invisible group around a macro's fragment.
fn ungroup(expr: &Expr) -> &Expr {
    if let Expr::Group(group) = expr { ungroup(&group.expr) } else { expr }
}

fn ungroup_type(ty: &Type) -> &Type {
    if let Type::Group(group) = ty { ungroup_type(&group.elem) } else { ty }
}
