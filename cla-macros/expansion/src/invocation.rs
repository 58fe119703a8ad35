//! What Cargo asked the compiler for, so that a rerun command can ask for the same. A procedural
//! macro runs inside the compiler, whose arguments say. Elsewhere, as in an editor, they are empty.

use std::path::Path;

use cla_core::__private::Listing;

pub(crate) struct Invocation {
    /// The crate's root source file, from the manifest's folder.
    pub(crate) root: String,
    /// The enabled features, between commas.
    pub(crate) features: String,
    pub(crate) target: String,
}

impl Invocation {
    pub(crate) fn current() -> Self {
        let arguments: Vec<String> =
            std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).listed();
        let root = arguments.iter().find(|argument| argument.ends_with(".rs")).map_or("", String::as_str);
        let whole = std::env::current_dir().unwrap_or_default().join(root);
        let relative =
            std::env::var_os("CARGO_MANIFEST_DIR").and_then(|folder| whole.strip_prefix(folder).ok());

        // A build script may set a `feature` that the manifest does not have. Cargo lists its own first.
        let declared = arguments.iter().find(|argument| argument.starts_with("cfg(feature, values("));
        let features =
            arguments.iter().filter_map(|argument| argument.strip_prefix("feature=\"")?.strip_suffix('"'));
        let features =
            features.filter(|name| declared.is_none_or(|all| all.contains(&format!("\"{name}\""))));
        Self {
            root: relative.unwrap_or(Path::new(root)).display().to_string(),
            features: features.listed().join(","),
            target: arguments
                .iter()
                .skip_while(|argument| *argument != "--target")
                .nth(1)
                .cloned()
                .unwrap_or_default(),
        }
    }
}

/// `#[cfg(test)]`, where that holds anyway. By it, Clippy knows test code.
pub(crate) fn only_in_tests() -> Option<proc_macro2::TokenStream> {
    std::env::args_os().any(|argument| argument == "--test").then(|| quote::quote!(#[cfg(test)]))
}
