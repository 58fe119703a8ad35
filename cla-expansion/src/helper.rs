//! Expands `#[factors]` on a function, and the attributes of a plain test that calls one.

use std::sync::atomic::{AtomicUsize, Ordering};

use cla_core::__private::{BinaryMark, Listing, checksum};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Error, FnArg, ItemFn, ItemMod, Path, Result, Visibility, parse_quote};

use crate::attributes::{Home, home, stays_on_the_body};
use crate::cfg::Cfg;
use crate::expand::{factor_values, rule_value, warning};
use crate::function::ParsedFunction;
use crate::inline::bind_row;
use crate::plan::SharedPlan;
use crate::shared::{Description, macro_name};
use crate::sources::is_associated;
use crate::stub::with_plain_lists;
use crate::text::{Text, mentions};

/// The runner's path, from the attribute's arguments.
pub(crate) fn runner(arguments: TokenStream) -> Result<Path> {
    let mut runner = parse_quote!(::cla_runner);
    let parser = syn::meta::parser(|meta| {
        if !meta.path.is_ident("crate") {
            return Err(meta.error(
                "on a function, `#[factors]` takes only `crate = path`; give `t` and the like to each test",
            ));
        }
        runner = meta.value()?.parse()?;
        Ok(())
    });
    syn::parse::Parser::parse2(parser, arguments).map(|()| runner)
}

pub(crate) fn expand_factors(item: &ItemFn, cfg: &Cfg, runner: &Path) -> Result<TokenStream> {
    if let Some(keyword) = item.sig.constness {
        return Err(Error::new_spanned(keyword, "its values are chosen when it runs; remove `const`"));
    }
    let function = ParsedFunction::parse_shared(item, cfg, runner)?;
    let plan = SharedPlan::new(&function)?;
    let private = quote!(#runner::__private);
    let name = &item.sig.ident;

    let mut rules = Vec::new();
    for (attribute, list) in
        [("constraint", &plan.constraints), ("include", &plan.includes), ("known_bug", &plan.known_bugs)]
    {
        rules.extend(list.iter().map(|rule| (attribute.to_owned(), rule.text.clone(), rule.expr.clone())));
    }
    // Released names of factors have a part of this.
    let digest = checksum(
        format!("{name} {}", Text::new(Description::write(0, &function.factors, &rules)).string).as_bytes(),
    );
    let id = new_id(digest);
    let description = Description::write(id, &function.factors, &rules);

    let factors = factor_values(&function.factors, &private);
    let [constraints, includes, known_bugs] =
        [&plan.constraints, &plan.includes, &plan.known_bugs].map(|list| {
            let values = list.iter().map(|rule| rule_value(rule, &private));
            quote!(&[#(#values),*])
        });
    let first = plan.first.indices().map(|value| value as u16);
    let text = name.to_string();
    let names = function.factors.iter().map(|factor| &*factor.name).listed().join(" ");
    let mark = mark(BinaryMark::FUNCTION, &format!("{digest:x} {text} {names}"));
    let warnings = plan.warnings.iter().map(|(span, message)| warning(*span, message));
    let mut body = function.body;
    let row = quote!({
        #(#warnings)*
        #[used]
        #[allow(clippy::unreadable_literal)]
        static FUNCTION: #private::Shared = #private::Shared {
            id: #id, digest: #digest, module: ::core::module_path!(), mark: #mark, name: #text,
            factors: #factors, constraints: #constraints, includes: #includes, known_bugs: #known_bugs, first: &[#(#first),*],
        };
        fn here() {}
        FUNCTION.row(::core::any::type_name_of_val(&here))
    });
    body.block.stmts.insert(0, bind_row(function.factors.len(), &row, &private));
    let describer = describer(item, id, &description);
    Ok(quote!(#body #describer))
}

/// The function beside its error. The tests that take it get an empty description, and add no error of their own.
pub(crate) fn stub(mut item: ItemFn) -> TokenStream {
    // One with no lists may be another macro's copy, in an `impl` that the source does not show.
    let has_lists = mentions(&item, &|word| word == "values" || word == "variants");
    let describer = describer(&item, new_id(0), &quote!({})).filter(|_| has_lists);
    item.attrs.retain(|attribute| {
        !matches!(home(attribute), Home::Constraint | Home::Include | Home::KnownBug | Home::Nowhere)
    });
    for argument in &mut item.sig.inputs {
        if let FnArg::Typed(typed) = argument {
            typed.attrs.retain(stays_on_the_body);
        }
    }
    let function = with_plain_lists(item);
    quote!(#function #describer)
}

/// Two functions may be written alike. An exported macro is at its crate's root, so its name must be the only one there.
fn new_id(digest: u64) -> u64 {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let crate_name = std::env::var("CARGO_CRATE_NAME").unwrap_or_default();
    checksum(format!("{digest} {crate_name} {}", COUNT.fetch_add(1, Ordering::Relaxed)).as_bytes())
}

/// The macro of the function's name, which hands a test its description. No macro can stand in an `impl`.
fn describer(item: &ItemFn, id: u64, description: &TokenStream) -> Option<TokenStream> {
    if mentions(&item.sig, &|word| word == "Self" || word == "self") || is_associated(item) {
        return None;
    }
    let unique = format_ident!("__cla_factors_{:x}", id);
    let export = matches!(item.vis, Visibility::Public(_)).then(|| quote!(#[macro_export]));
    let visibility = &item.vis;
    let alias = macro_name(&item.sig.ident);
    Some(quote! {
        #[doc(hidden)]
        #[allow(unused_macros, non_local_definitions)]
        #export
        macro_rules! #unique {
            ([$($back:tt)*] $($rest:tt)*) => { $($back)*! { $($rest)* #description } };
        }
        #[doc(hidden)]
        #[allow(unused_imports, unreachable_pub)]
        #visibility use #unique as #alias;
    })
}

/// The text of a [`BinaryMark`], by which `cargo cla test` finds something in a binary that no test need have run.
fn mark(kind: &str, text: &str) -> TokenStream {
    let (start, gap) = (BinaryMark::start(), BinaryMark::GAP);
    quote!(::core::concat!(
        #start, #kind, #gap, ::core::module_path!(), #gap,
        ::core::file!(), ":", ::core::line!(), ":", ::core::column!(), #gap, #text, #gap
    ))
}

fn condition_text(attribute: &str, condition: TokenStream) -> Result<String> {
    if condition.is_empty() {
        let problem = format!("expected a condition, as in `#[{attribute}(level == 0)]`");
        return Err(Error::new(proc_macro2::Span::call_site(), problem));
    }
    Ok(Text::of_condition(condition).string)
}

/// `#[constraint]` or `#[known_bug]` on a plain test: it tells `cargo cla test` of the condition.
pub(crate) fn expand_condition(
    attribute: &str,
    condition: TokenStream,
    mut item: ItemFn,
) -> Result<TokenStream> {
    if item
        .attrs
        .iter()
        .any(|attribute| ["cla_test", "factors"].contains(&&*crate::syntax::last_segment(attribute)))
    {
        let problem = "put this below `#[cla_test]` or `#[factors]`";
        return Err(Error::new(proc_macro2::Span::call_site(), problem));
    }
    let text = condition_text(attribute, condition)?;
    let owner = format!("::{}", item.sig.ident);
    let declaration = parse_quote!(::cla_runner::__private::declare(#attribute, #text, ::core::concat!(::core::module_path!(), #owner)););
    item.block.stmts.insert(0, declaration);
    Ok(quote!(#item))
}

/// The same on a module. Its tests may be made by macros, so the condition is left in the binary.
pub(crate) fn expand_module_condition(
    attribute: &str,
    condition: TokenStream,
    mut item: ItemMod,
) -> Result<TokenStream> {
    let mark = mark(attribute, &condition_text(attribute, condition)?);
    let Some((_, items)) = &mut item.content else {
        let problem = "this goes on a module with a body; for one in a file, use `cla-expected.toml`";
        return Err(Error::new_spanned(&item.ident, problem));
    };
    // Before Rust 1.89, an ELF linker drops a `#[used]` static unless it is in a section that is always kept.
    items.push(parse_quote!(const _: () = {
        extern "C" fn keep() { let _ = ::core::hint::black_box(#mark); }
        #[used]
        #[cfg_attr(any(target_os = "linux", target_os = "freebsd"), unsafe(link_section = ".init_array"))]
        static MARK: extern "C" fn() = keep;
    };));
    Ok(quote!(#item))
}
