//! The crate's source files, for what the compiler does not tell a macro.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cla_core::__private::Listing;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;

use crate::invocation::Invocation;
use crate::syntax::{is_punct, is_word};

fn read_folder(folder: &Path, keeps: &dyn Fn(&Path) -> bool, texts: &mut Vec<String>) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        let is_built = entry.file_name() == "target" || entry.file_name().to_string_lossy().starts_with('.');
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && !is_built {
            read_folder(&path, &|_| true, texts);
        } else if path.extension().is_some_and(|extension| extension == "rs") && keeps(&path) {
            texts.extend(std::fs::read_to_string(path));
        }
    }
}

/// The text of each file that may be part of the crate, or of its package's library.
pub(crate) fn sources() -> Arc<Vec<String>> {
    static KEPT: OnceLock<Arc<Vec<String>>> = OnceLock::new();
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let root = Invocation::current().root;
    let read = |folder: &Path, keeps: &dyn Fn(&Path) -> bool| {
        let mut texts = Vec::new();
        read_folder(&package.join("src"), &|_| true, &mut texts);
        if !folder.starts_with(package.join("src")) {
            read_folder(folder, keeps, &mut texts);
        }
        Arc::new(texts)
    };
    // An editor names no root, and outlives changes to the files.
    if root.is_empty() {
        return read(&package.join("tests"), &|_| true);
    }
    let root = package.join(root);
    let root_text = std::fs::read_to_string(&root).unwrap_or_default();
    // The other files beside an integration test are crates of their own, unless it names them.
    let keeps = |path: &Path| {
        path == root
            || path
                .file_stem()
                .is_some_and(|stem| root_text.contains(&format!("mod {};", stem.to_string_lossy())))
    };
    Arc::clone(KEPT.get_or_init(|| read(root.parent().unwrap_or(&package), &keeps)))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// Each `use` of a file that brings in `name`.
fn imports<'t>(text: &'t str, name: &'t str) -> impl Iterator<Item = &'t str> {
    let statements = text.match_indices("use ").filter(|(at, _)| {
        let before = text[..*at].rsplit(['\n', ';', '{']).next().unwrap_or_default().trim();
        before.is_empty() || before.starts_with("pub")
    });
    let statements = statements.filter_map(|(at, _)| text[at..].split(';').next());
    statements.filter(move |statement| {
        statement.split([',', '}']).any(|path| words(path).last() == Some(name) && !path.contains('*'))
    })
}

/// Whether a macro called `name`, in the function called `function`, is the user's own. It is unless
/// the function's file imports ours, or the crate neither defines one nor imports another.
pub(crate) fn is_the_users_macro(name: &str, function: &str, runner: &str) -> bool {
    let sources = sources();
    let is_ours = |statement: &str| words(statement).any(|word| word == runner);
    let defines =
        |text: &String| text.split("macro_rules!").skip(1).any(|rest| words(rest).next() == Some(name));
    let own_files: Vec<&String> =
        sources.iter().filter(|text| text.contains(&format!("fn {function}"))).listed();
    let (ours, others): (Vec<&str>, Vec<&str>) =
        own_files.iter().flat_map(|text| imports(text, name)).partition(|import| is_ours(import));
    // The runner defines ours, and its doctests use them.
    let is_the_runner = std::env::var("CARGO_PKG_NAME").is_ok_and(|package| package == "cla-runner");
    ours.is_empty() && !is_the_runner && (!others.is_empty() || sources.iter().any(defines))
}

/// Whether a function stands in an `impl` or a trait. A macro is given the same tokens there as in a module.
pub(crate) fn is_associated(function: &syn::ItemFn) -> bool {
    let name = function.sig.ident.to_string();
    let may_have_it = |text: &&String| {
        text.contains(&format!("fn {name}"))
            && text.contains("factors")
            && words(text).any(|word| word == "impl" || word == "trait")
    };
    let body = packed(&function.block);
    let mut files = sources().iter().filter(may_have_it).filter_map(|text| text.parse().ok()).listed();
    files.drain(..).any(|file| has_associated(file, false, &name, &body))
}

fn packed(tokens: &dyn ToTokens) -> String {
    tokens.to_token_stream().to_string().split_whitespace().collect()
}

fn has_associated(tokens: TokenStream, is_in_an_impl: bool, name: &str, body: &str) -> bool {
    let tokens = tokens.into_iter().listed();
    let mut start = 0;
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(block) if block.delimiter() == Delimiter::Brace => {
                let head = &tokens[start..at];
                let after =
                    |word: &str| head.iter().position(|token| is_word(Some(token), word)).map(|at| at + 1);
                let is_it = is_in_an_impl && after("fn").is_some_and(|at| is_word(head.get(at), name));
                let opens_one = after("fn").is_none() && after("impl").or(after("trait")).is_some();
                if is_it && packed(block) == body || has_associated(block.stream(), opens_one, name, body) {
                    return true;
                }
                start = at + 1;
            }
            _ if is_punct(Some(token), ';') => start = at + 1,
            _ => {}
        }
    }
    false
}
