//! Small questions about syntax that several parsers ask.

use proc_macro2::{Ident, Spacing, Span, TokenTree};
use syn::{Attribute, Expr, Path, Type};

/// The name of a variable of ours. Its span keeps it from the user's variables, but not from constants and statics.
pub(crate) fn local(name: &str) -> Ident {
    Ident::new(&format!("__cla_{name}"), Span::mixed_site())
}

pub(crate) fn last_segment(attribute: &Attribute) -> String {
    attribute.path().segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default()
}

pub(crate) fn is_case(path: &Path) -> bool {
    path.leading_colon.is_none()
        && path.segments.len() <= 2
        && path.segments.first().is_some_and(|first| first.ident == "case")
}

/// Looks through the invisible group around a macro's fragment.
pub(crate) fn ungroup(expr: &Expr) -> &Expr {
    if let Expr::Group(group) = expr { ungroup(&group.expr) } else { expr }
}

pub(crate) fn ungroup_type(ty: &Type) -> &Type {
    if let Type::Group(group) = ty { ungroup_type(&group.elem) } else { ty }
}

pub(crate) fn is_punct(token: Option<&TokenTree>, sign: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == sign)
}

/// Whether `tokens` start with this sign, and not with a longer operator such as `::` or `==`.
pub(crate) fn starts_with_lone(tokens: &[TokenTree], sign: char) -> bool {
    let is_joint =
        matches!(tokens.first(), Some(TokenTree::Punct(punct)) if punct.spacing() == Spacing::Joint);
    is_punct(tokens.first(), sign)
        && !(is_joint && [':', '=', '>'].iter().any(|&next| is_punct(tokens.get(1), next)))
}

pub(crate) fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if ident == word)
}
