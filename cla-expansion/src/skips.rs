//! Has an `assume!` among the body's own statements return, rather than unwind.

use quote::quote;
use syn::{Expr, ItemFn, ReturnType, Stmt};

use crate::text::Text;

fn macro_name(statement: &Stmt) -> Option<String> {
    let (Stmt::Macro(syn::StmtMacro { mac, .. }) | Stmt::Expr(Expr::Macro(syn::ExprMacro { mac, .. }), _)) =
        statement
    else {
        return None;
    };
    Some(mac.path.segments.last()?.ident.to_string())
}

pub(crate) fn mark(body: &mut ItemFn) {
    // To return poisons no lock, and works where panics abort. It takes a type that has a value for it.
    let can_return = match &body.sig.output {
        ReturnType::Default => true,
        ReturnType::Type(_, ty) => {
            let text = Text::new(ty).string;
            let (head, arguments) = text.split_once('<').unwrap_or((&text, "()"));
            (head.ends_with("Result") || head == "()") && arguments.starts_with("()")
        }
    };
    for statement in body
        .block
        .stmts
        .iter_mut()
        .filter(|stmt| can_return && macro_name(stmt).is_some_and(|name| name == "assume"))
    {
        let Stmt::Macro(syn::StmtMacro { mac: syn::Macro { path, tokens, .. }, .. }) = statement else {
            continue;
        };
        if path.segments.len() == 1 || path.segments.iter().any(|segment| segment.ident == "cla_runner") {
            *statement =
                Stmt::Expr(Expr::Verbatim(quote!(#path!(@return #tokens))), Some(Default::default()));
        }
    }
}
