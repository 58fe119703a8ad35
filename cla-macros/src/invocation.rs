//! What Cargo asked the compiler for, so that a rerun command can ask for the same. A procedural
//! macro runs inside the compiler, whose arguments say. Elsewhere, as in an editor, they are empty.

pub(crate) struct Invocation {
    /// The crate's root source file.
    pub(crate) root: String,
    /// The enabled features, between commas.
    pub(crate) features: String,
}

impl Invocation {
    pub(crate) fn current() -> Self {
        let arguments: Vec<String> =
            std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
        let root = arguments.iter().find(|argument| argument.ends_with(".rs")).cloned().unwrap_or_default();
        let features =
            arguments.iter().filter_map(|argument| argument.strip_prefix("feature=\"")?.strip_suffix('"'));
        Self { root, features: features.collect::<Vec<_>>().join(",") }
    }
}
