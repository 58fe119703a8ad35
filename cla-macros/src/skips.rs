//! Finds where the body's own statements skip a configuration.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Block, Expr, ItemFn, ReturnType, Stmt};

use crate::argument::{Argument, Source};
use crate::factor::{Factor, Role};
use crate::text::{Text, mentions};

/// The expansion imports the runner's function under this name, before the body's first statement.
pub(crate) const MARK_SKIPPED: &str = "__cla_mark_skipped";

fn macro_name(statement: &Stmt) -> Option<String> {
    let (Stmt::Macro(syn::StmtMacro { mac, .. }) | Stmt::Expr(Expr::Macro(syn::ExprMacro { mac, .. }), _)) =
        statement
    else {
        return None;
    };
    Some(mac.path.segments.last()?.ident.to_string())
}

fn is_a_print(statement: &Stmt) -> bool {
    macro_name(statement)
        .is_some_and(|name| ["println", "eprintln", "debug", "info", "warn"].contains(&&*name))
}

/// Whether the block only returns success, perhaps after saying so.
fn only_returns(block: &Block) -> bool {
    let Some((Stmt::Expr(Expr::Return(last), _), before)) = block.stmts.split_last() else { return false };
    last.expr.as_ref().is_none_or(|value| Text::new(value).string.ends_with("Ok(())"))
        && before.iter().all(is_a_print)
}

fn words(tokens: TokenStream, all: &mut Vec<String>) {
    for token in tokens {
        match token {
            TokenTree::Ident(word) => all.push(word.to_string()),
            TokenTree::Group(group) => words(group.stream(), all),
            _ => {}
        }
    }
}

pub(crate) fn mark(body: &mut ItemFn, arguments: &[Argument], factors: &[Factor]) {
    let mut varying = Vec::new();
    for argument in arguments.iter().filter(|own| matches!(own.source, Source::Factor(_) | Source::Column(_)))
    {
        words(argument.place.clone(), &mut varying);
    }
    varying.extend(
        factors.iter().filter(|factor| factor.role != Role::Argument).map(|factor| factor.name.clone()),
    );
    mark_early_returns(&mut body.block.stmts, varying);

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
        .filter(|own| can_return && macro_name(own).is_some_and(|name| name == "assume"))
    {
        if let Stmt::Macro(syn::StmtMacro { mac, .. }) = statement
            && (mac.path.segments.len() == 1
                || mac.path.segments.iter().any(|segment| segment.ident == "cla_runner"))
        {
            let (path, tokens) = (&mac.path, &mac.tokens);
            *statement =
                Stmt::Expr(Expr::Verbatim(quote!(#path!(@return #tokens))), Some(Default::default()));
        }
    }
}

/// An `if … { return }` among the first statements is a skip if its condition depends on the values.
/// One that does not, as on a missing variable, is about the machine, and stays a pass.
fn mark_early_returns(statements: &mut [Stmt], mut varying: Vec<String>) {
    // In a body that ends by failing, to return early is how it passes.
    let ends_by_failing = statements.last().is_some_and(|last| {
        macro_name(last).is_some_and(|name| ["panic", "unreachable", "bail"].contains(&&*name))
            || matches!(last, Stmt::Expr(Expr::Call(call), _) if Text::new(&call.func).string == "Err")
    });
    let count = statements.len().saturating_sub(1);
    for statement in statements.iter_mut().take(count).filter(|_| !ends_by_failing) {
        let varies = |expr: &Expr, varying: &[String]| {
            mentions(expr, &|word| word != "mut" && varying.iter().any(|own| own == word))
        };
        let (condition, block) = match statement {
            Stmt::Expr(Expr::If(own), _) if own.else_branch.is_none() && only_returns(&own.then_branch) => {
                if !varies(&own.cond, &varying) {
                    continue;
                }
                (format!("!({})", Text::new(&own.cond).string), &mut own.then_branch)
            }
            Stmt::Local(local) => {
                let Some(init) = local.init.as_mut().filter(|init| varies(&init.expr, &varying)) else {
                    continue;
                };
                words(local.pat.to_token_stream(), &mut varying);
                match init.diverge.as_mut().map(|(_, otherwise)| &mut **otherwise) {
                    Some(Expr::Block(otherwise)) if only_returns(&otherwise.block) => (
                        format!(
                            "matches!({}, {})",
                            Text::new(&init.expr).string,
                            Text::new(&local.pat).string
                        ),
                        &mut otherwise.block,
                    ),
                    _ => continue,
                }
            }
            Stmt::Item(_) => continue,
            other if is_a_print(other) || macro_name(other).is_some_and(|name| name == "assume") => continue,
            _ => return,
        };
        let mark = proc_macro2::Ident::new(MARK_SKIPPED, proc_macro2::Span::call_site());
        block
            .stmts
            .insert(0, Stmt::Expr(Expr::Verbatim(quote!(#mark(#condition))), Some(Default::default())));
    }
}
