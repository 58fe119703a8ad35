//! What Cargo asked the compiler for, so that a rerun command can ask for the same. A procedural
//! macro runs inside the compiler, whose arguments say. Elsewhere, as in an editor, they are empty.

use std::path::Path;

use cla_core::__private::Listing;

pub(crate) struct CompilerInvocation {
    /// The crate's root source file, from the manifest's folder.
    pub(crate) root: String,
    /// The enabled features, between commas.
    pub(crate) features: String,
    pub(crate) target: String,
}

/// Where they are too long for the system, Cargo puts them in a file, one to a line.
fn arguments() -> Vec<String> {
    let mut arguments = Vec::new();
    for argument in std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()) {
        match argument.strip_prefix('@').and_then(|path| std::fs::read_to_string(path).ok()) {
            Some(text) => arguments.extend(text.lines().map(str::to_owned)),
            None => arguments.push(argument),
        }
    }
    arguments
}

impl CompilerInvocation {
    pub(crate) fn current() -> Self {
        let arguments = arguments();
        let root = arguments.iter().find(|argument| argument.ends_with(".rs")).map_or("", String::as_str);
        let whole = std::env::current_dir().unwrap_or_default().join(root);
        let package = Path::new(&std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).to_owned();
        // The compiler's folder has its links resolved, and the manifest's may not.
        let relative = whole
            .strip_prefix(&package)
            .ok()
            .or_else(|| whole.strip_prefix(package.canonicalize().ok()?).ok());

        // A build script may set a `feature` that the manifest does not have. Cargo lists its own first.
        let declared = arguments.iter().find(|argument| argument.starts_with("cfg(feature, values("));
        let features =
            arguments.iter().filter_map(|argument| argument.strip_prefix("feature=\"")?.strip_suffix('"'));
        let features =
            features.filter(|name| declared.is_none_or(|all| all.contains(&format!("\"{name}\""))));
        Self {
            root: relative
                .unwrap_or(if root.is_empty() { Path::new("") } else { &whole })
                .display()
                .to_string(),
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
    arguments().iter().any(|argument| argument == "--test").then(|| quote::quote!(#[cfg(test)]))
}
