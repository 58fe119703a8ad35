//! `values!` and `variants!` in a function's body: each is a factor where it stands.
//!
//! The body is read as tokens, so that they are found inside other macros too.

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Block, Error, Expr, ItemFn, Path, Result, Stmt};

use crate::cfg::Cfg;
use crate::factor::{DeclaredFactor, FactorRole};
use crate::sources::is_the_users_macro;
use crate::syntax::{is_punct, is_word, local, starts_with_lone, ungroup};
use crate::text::mentions;

const MACROS: [&str; 2] = ["values", "variants"];

/// The variable that has the position of a value of the body's own factor of this number.
fn variable(factor: usize) -> Ident {
    local(&format!("position_{factor}"))
}

/// The statement that gives those variables their values, from an array of `count` positions.
pub(crate) fn bind_row(count: usize, row: &TokenStream, private: &TokenStream) -> Stmt {
    let variables = (0..count).map(variable);
    Stmt::Item(syn::Item::Verbatim(quote!(let [#(#variables),*] = #private::positions::<#count>(#row);)))
}

/// What the tokens so far say of a `values!` that comes next.
#[derive(Clone, Default)]
struct Place {
    name: Option<Ident>,
    /// It is in a `let`, whose name holds until the `;`.
    is_in_a_let: bool,
    /// It is in a function, a constant or a static inside the body, which cannot see the row.
    is_in_an_item: bool,
}

struct Reader<'a> {
    factors: &'a mut Vec<DeclaredFactor>,
    /// How many of those are not the body's.
    before: usize,
    cfg: &'a Cfg,
    /// The last segment of the runner's path.
    runner: String,
    /// Whether the body is no Rust. The compiler has said so, and says it again unless each error is at the same place.
    is_malformed: bool,
    /// The names of the user's own macros.
    theirs: Vec<&'static str>,
    /// Those of ours that were written with no path.
    bare: Vec<Ident>,
}

/// Adds the body's factors to `factors`, and has each choose its value. Says how many there are. `item` is the
/// function as it was written, and `has_others` says whether it has factors elsewhere.
pub(crate) fn read(
    item: &ItemFn,
    block: &mut Block,
    factors: &mut Vec<DeclaredFactor>,
    has_others: bool,
    cfg: &Cfg,
    runner: &Path,
) -> Result<usize> {
    let last = runner.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default();
    let statements = &block.stmts;
    let tokens = quote!(#(#statements)*).into_iter().listed();
    let mut reader = Reader {
        before: factors.len(),
        factors,
        cfg,
        runner: last.clone(),
        is_malformed: matches!(statements[..], [Stmt::Expr(Expr::Verbatim(_), None)]),
        theirs: Vec::new(),
        bare: Vec::new(),
    };
    // A function must have some factor. So the files are asked whose a bare name is only if another is left.
    for name in MACROS {
        let others = [&reader.theirs[..], &[name]].concat();
        let is_called = |theirs: &[&str]| first_call(&tokens, &last, theirs).is_some();
        if (has_others || is_called(&others))
            && mentions(&item.block, &|word| word == name)
            && is_the_users_macro(name, item, &last)
        {
            reader.theirs = others;
        }
    }
    if first_call(&tokens, &last, &reader.theirs).is_none() {
        return Ok(0);
    }
    let body = reader.rewrite(tokens.into_iter().collect(), &Place::default(), Delimiter::Brace)?;
    // This uses the user's import, if there is one, so that it is not reported as unused.
    let bare = &reader.bare;
    let uses = quote!({
        #[allow(unused_imports)]
        use #runner::__private::inline::*;
        {
            #[allow(unused_imports, clippy::wildcard_imports)]
            use self::*;
            #(#bare!(@used);)*
        }
    });
    block.stmts = vec![Stmt::Expr(Expr::Verbatim(quote!(#uses #body)), None)];
    Ok(reader.factors.len() - reader.before)
}

/// If one of our macros is called at this token: the number of tokens in the path before it, and its list.
pub(crate) fn call_at<'t>(
    tokens: &'t [TokenTree],
    at: usize,
    runner: &str,
    theirs: &[&str],
) -> Option<(usize, &'t Group)> {
    let [TokenTree::Ident(name), bang, TokenTree::Group(list), ..] = &tokens[at..] else { return None };
    let name = MACROS.into_iter().find(|known| name == known).filter(|_| is_punct(Some(bang), '!'))?;
    let is_after_a_path =
        |at: usize| at >= 2 && is_punct(tokens.get(at - 1), ':') && is_punct(tokens.get(at - 2), ':');
    if !is_after_a_path(at) {
        return (!theirs.contains(&name)).then_some((0, list));
    }
    let is_ours = at >= 3 && is_word(tokens.get(at - 3), runner);
    is_ours.then(|| (if is_after_a_path(at - 3) { 5 } else { 3 }, list))
}

fn first_call(tokens: &[TokenTree], runner: &str, theirs: &[&str]) -> Option<Span> {
    tokens.iter().enumerate().find_map(|(at, token)| match token {
        TokenTree::Group(group) => first_call(&group.stream().into_iter().listed(), runner, theirs),
        _ => call_at(tokens, at, runner, theirs).map(|_| token.span()),
    })
}

impl Reader<'_> {
    fn rewrite(&mut self, tokens: TokenStream, outer: &Place, delimiter: Delimiter) -> Result<TokenStream> {
        let tokens: Vec<TokenTree> = tokens.into_iter().listed();
        let inherited = Place {
            name: outer.name.clone().filter(|_| delimiter != Delimiter::Brace),
            is_in_a_let: false,
            ..*outer
        };
        let mut place = inherited.clone();
        let mut out = Vec::new();
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            if let Some((path_length, list)) = call_at(&tokens, at, &self.runner, &self.theirs) {
                let TokenTree::Ident(name) = token else { unreachable!("a call starts at a name") };
                out.truncate(out.len() - path_length);
                if path_length == 0 && !self.bare.contains(name) {
                    self.bare.push(name.clone());
                }
                out.push(self.factor(name, list, &place)?);
                at += 3;
                continue;
            }
            let starts = at == 0
                || [',', ';'].iter().any(|&sign| is_punct(tokens.get(at - 1), sign))
                || matches!(tokens[at - 1], TokenTree::Group(_));
            let rest = &tokens[at + 1..];
            at += 1;
            match token {
                TokenTree::Group(group) => {
                    let mut inner = place.clone();
                    let method = tokens[..at - 1].last_chunk().filter(|[dot, _]| is_punct(Some(dot), '.'));
                    if let (Some([_, TokenTree::Ident(method)]), true) = (method, is_one_argument(group)) {
                        inner.name = Some(method.clone());
                    }
                    let mut rewritten = Group::new(
                        group.delimiter(),
                        self.rewrite(group.stream(), &inner, group.delimiter())?,
                    );
                    rewritten.set_span(group.span());
                    out.push(rewritten.into());
                    if group.delimiter() == Delimiter::Brace && !place.is_in_a_let {
                        place = inherited.clone();
                    }
                    continue;
                }
                TokenTree::Punct(punct)
                    if punct.as_char() == ';' || punct.as_char() == ',' && !place.is_in_a_let =>
                {
                    place = Place {
                        is_in_an_item: inherited.is_in_an_item
                            || place.is_in_an_item && punct.as_char() == ',',
                        ..inherited.clone()
                    };
                }
                TokenTree::Ident(word) if word == "let" => {
                    let pattern = &rest[usize::from(is_word(rest.first(), "mut"))..];
                    place.is_in_a_let = starts;
                    place.name = match pattern {
                        [TokenTree::Ident(name), after @ ..]
                            if starts_with_lone(after, ':') || starts_with_lone(after, '=') =>
                        {
                            Some(name.clone())
                        }
                        _ => None,
                    }
                    .filter(|name| name != "_");
                }
                TokenTree::Ident(word) if ["fn", "const", "static"].iter().any(|keyword| word == keyword) => {
                    let is_a_type = place.is_in_a_let || word != "fn" && !starts;
                    place.is_in_an_item |= !is_a_type && matches!(rest.first(), Some(TokenTree::Ident(_)));
                }
                TokenTree::Ident(word)
                    if !place.is_in_a_let
                        && (starts && starts_with_lone(rest, ':') || starts_with_lone(rest, '=')) =>
                {
                    place.name = Some(word.clone());
                }
                _ => {}
            }
            out.push(token.clone());
        }
        Ok(out.into_iter().collect())
    }

    /// Adds the factor, and gives the expression that chooses its value.
    fn factor(&mut self, called: &Ident, list: &Group, place: &Place) -> Result<TokenTree> {
        let error = |message: String| Error::new(called.span(), message);
        if place.is_in_an_item {
            return Err(error(format!(
                "an item inside the body cannot see the row; move this `{called}!` out, and pass its value in"
            )));
        }
        let mut entries: Vec<TokenTree> = list.stream().into_iter().listed();
        if let Some(inner) = first_call(&entries, &self.runner, &self.theirs) {
            return Err(Error::new(
                inner,
                "one list cannot be inside another; give this one a `let` of its own, above",
            ));
        }
        let mut name = place.name.clone();
        if let [TokenTree::Ident(given), rest @ ..] = &entries[..] {
            if starts_with_lone(rest, ':') {
                name = Some(given.clone());
                entries.drain(..2);
            }
        }
        let name = name.ok_or_else(|| {
            error(format!("nothing here names this factor; name it, as in `{called}!(level: ..)`"))
        })?;
        if self.factors.iter().any(|factor| name == factor.name) {
            return Err(error(format!(
                "there is already a factor `{name}`; give this one another name, as in `{called}!(other_{name}: ..)`"
            )));
        }

        let is_complete = called == "variants";
        let factor = DeclaredFactor::new(name.to_string(), FactorRole::Inline, called.span())
            .listing(entries.into_iter().collect(), self.cfg)?;
        let variable = variable(self.factors.len() - self.before);
        let exprs = factor
            .values
            .iter()
            .map(|value| syn::parse2::<Expr>(value.code.clone()))
            .collect::<Result<Vec<_>>>()?;
        let arms = exprs.iter().enumerate().map(|(position, expr)| {
            let pattern = if position + 1 == exprs.len() {
                quote!(_)
            } else {
                Literal::usize_unsuffixed(position).into_token_stream()
            };
            // Parentheses made a range one value, and are needed no more.
            let expr = if let Expr::Paren(inner) = expr { &inner.expr } else { expr };
            quote!(#pattern => #expr,)
        });
        let mut choice = quote!(match #variable.len() { #(#arms)* });
        if is_complete && factor.off.is_empty() {
            let patterns = exprs.iter().map(variant_pattern).collect::<Result<Vec<_>>>()?;
            let value =
                Ident::new("add_the_variant_or_write_values", Span::mixed_site().located_at(called.span()));
            choice = quote_spanned!(Span::mixed_site().located_at(called.span())=> {
                let #value = #choice;
                #[allow(unreachable_patterns, clippy::unnested_or_patterns)]
                match #value { #(#patterns)|* => {} }
                #value
            });
        }
        self.factors.push(factor);
        let mut group = Group::new(Delimiter::Parenthesis, choice);
        group.set_span(if self.is_malformed {
            list.span()
        } else {
            Span::call_site().located_at(list.span())
        });
        Ok(group.into())
    }
}

fn is_one_argument(group: &Group) -> bool {
    let tokens: Vec<TokenTree> = group.stream().into_iter().listed();
    group.delimiter() == Delimiter::Parenthesis
        && !tokens.iter().rev().skip(1).any(|token| is_punct(Some(token), ','))
}

/// The pattern for a variant, whatever its data. That of `Some` is itself a variant, where it looks like one.
pub(crate) fn variant_pattern(expr: &Expr) -> Result<TokenStream> {
    match ungroup(expr) {
        Expr::Path(path) => Ok(path.to_token_stream()),
        Expr::Struct(syn::ExprStruct { path, .. }) => Ok(quote!(#path { .. })),
        Expr::Call(syn::ExprCall { func, args, .. }) => {
            let inner = args
                .first()
                .filter(|_| mentions(func, &|word| word == "Some"))
                .and_then(|expr| variant_pattern(expr).ok());
            let inner = inner.unwrap_or(quote!(..));
            Ok(quote!(#func(#inner)))
        }
        other => Err(Error::new_spanned(
            other,
            "`variants!` takes an enum's variants; use `values!` for anything else",
        )),
    }
}
