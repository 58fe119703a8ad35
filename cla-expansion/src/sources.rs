//! The crate's source files, for three things that the compiler does not tell a macro: whether another macro of our
//! name is in scope, whether a function is in an `impl`, and which cases a `cfg_attr` has removed.
//!
//! They are divided into words here, as the compiler's own lexer would report any file's mistakes as this build's.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cla_core::__private::Listing;
use quote::ToTokens;
use syn::ItemFn;

use crate::invocation::CompilerInvocation;
use crate::words::{find, offset, words};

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
fn sources() -> Arc<Vec<String>> {
    static KEPT: OnceLock<Arc<Vec<String>>> = OnceLock::new();
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let root = CompilerInvocation::current().root;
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
    Arc::clone(KEPT.get_or_init(|| {
        let text = std::fs::read_to_string(&root).unwrap_or_default();
        let words = words(&text);
        // The other files beside an integration test are crates of their own, unless it names them.
        let is_named =
            |stem: &std::ffi::OsStr| find(&words, &["mod", &stem.to_string_lossy(), ";"]).is_some();
        read(root.parent().unwrap_or(&package), &|path| {
            path == root || path.file_stem().is_some_and(is_named)
        })
    }))
}

/// A function, where it stands in a file.
struct Place<'t> {
    text: &'t str,
    words: Vec<&'t str>,
    /// The position of its `fn`.
    at: usize,
    /// That of the `{` of each block around it, the outermost first.
    blocks: Vec<usize>,
}

/// The blocks that are open at a word.
fn blocks_at(words: &[&str], end: usize) -> Vec<usize> {
    let mut blocks = Vec::new();
    for (at, word) in words[..end].iter().enumerate() {
        match *word {
            "{" => blocks.push(at),
            "}" => _ = blocks.pop(),
            _ => {}
        }
    }
    blocks
}

/// Where the item starts that has the word at this position.
fn start_of_item(words: &[&str], at: usize) -> usize {
    words[..at].iter().rposition(|word| ["{", "}", ";"].contains(word)).map_or(0, |before| before + 1)
}

/// Each function of this name.
fn places<'t>(sources: &'t [String], function: &ItemFn) -> Vec<Place<'t>> {
    let (name, mut places) = (function.sig.ident.to_string(), Vec::new());
    for text in sources.iter().filter(|text| text.contains(&format!("fn {name}"))) {
        let words = words(text);
        for at in (1..words.len()).filter(|&at| words[at - 1] == "fn" && words[at] == name) {
            places.push(Place { text, at: at - 1, blocks: blocks_at(&words, at), words: words.clone() });
        }
    }
    // An editor's text may differ from the file's.
    let body = function.block.to_token_stream().to_string();
    let body = words(&body);
    let has_the_body = |place: &Place<'_>| {
        let rest = &place.words[place.at..];
        find(rest, &body)
            .is_some_and(|end| blocks_at(rest, end).is_empty() && find(&rest[..end], &["}", "fn"]).is_none())
    };
    if places.iter().any(has_the_body) {
        places.retain(has_the_body);
    }
    places
}

impl Place<'_> {
    /// Whether what stands at a word is in one of the blocks around the function.
    fn sees(&self, at: usize) -> bool {
        self.blocks.starts_with(&blocks_at(&self.words, at))
    }
}

/// The position and the words of each `use` that brings in `name`.
fn imports<'w>(words: &'w [&'w str], name: &str) -> Vec<(usize, &'w [&'w str])> {
    let starts = (0..words.len()).filter(|&at| words[at] == "use");
    let statements = starts.filter_map(|at| Some((at, &words[at..=at + find(&words[at..], &[";"])?])));
    statements
        .filter(|statement| [",", "}", ";"].iter().any(|end| find(statement.1, &[name, end]).is_some()))
        .listed()
}

/// Whether a macro called `name` is the user's own in this function: another is imported or defined where it may
/// reach the function, and ours is not imported.
pub(crate) fn is_the_users_macro(name: &str, function: &ItemFn, runner: &str) -> bool {
    let sources = sources();
    let places = places(&sources, function);
    let mut is_imported = false;
    for place in &places {
        for (_, statement) in imports(&place.words, name).into_iter().filter(|import| place.sees(import.0)) {
            if statement.contains(&runner) {
                return false;
            }
            is_imported = true;
        }
    }
    let has_macro_use =
        || sources.iter().any(|text| text.contains("macro_use") && words(text).contains(&"macro_use"));
    let reaches_it = |text: &String| {
        let words = words(text);
        (0..words.len()).filter(|&at| words[at..].starts_with(&["macro_rules", "!", name])).any(|at| {
            let is_above =
                |place: &Place<'_>| std::ptr::eq(place.text, &**text) && at < place.at && place.sees(at);
            let has_modules_below = words[at..].windows(3).any(|three| three[0] == "mod" && three[2] == ";");
            places.is_empty()
                || places.iter().any(is_above)
                || has_modules_below && places.iter().any(|place| !std::ptr::eq(place.text, &**text))
                || words[start_of_item(&words, at)..at].contains(&"macro_export")
                || !imports(&words, name).is_empty()
                || has_macro_use()
        })
    };
    // The runner defines ours, and its doctests use them.
    let is_the_runner = std::env::var("CARGO_PKG_NAME").is_ok_and(|package| package == "cla-runner");
    is_imported
        || !is_the_runner
            && sources
                .iter()
                .filter(|text| text.contains("macro_rules") && text.contains(name))
                .any(reaches_it)
}

/// Whether a `#[factors]` function stands in an `impl` or a trait. A macro is given the same tokens there as in a module.
pub(crate) fn is_associated(function: &ItemFn) -> bool {
    places(&sources(), function).iter().any(|Place { words, at, blocks, .. }| {
        let head = blocks.last().map_or(&[][..], |&block| &words[start_of_item(words, block)..block]);
        (head.contains(&"impl") || head.contains(&"trait"))
            && !head.contains(&"fn")
            && words[blocks[blocks.len() - 1]..*at].contains(&"factors")
    })
}

/// For each test that may be this one, the text of the `cfg_attr`s and cases between its `#[cla_test]` and its `fn`.
pub(crate) fn attributes_as_written(function: &ItemFn) -> Vec<String> {
    let attributes = |Place { text, words, at, .. }: &Place<'_>| {
        let start = words[..*at].iter().rposition(|word| *word == "cla_test")?;
        let first = start + find(&words[start..*at], &["]", "#"])? + 1;
        let last = words[..*at].iter().rposition(|word| *word == "]").filter(|&last| last > first)?;
        let own = &words[first..=last];
        (own.contains(&"cfg_attr") && !own.contains(&"fn"))
            .then(|| text[offset(text, words[first])..=offset(text, words[last])].to_owned())
    };
    places(&sources(), function).iter().filter_map(attributes).listed()
}
