//! Text that a macro leaves in a test binary, for `cargo cla test` to find there.

/// What a macro says of an item, whether or not a test reaches it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BinaryMark {
    /// [`Self::FUNCTION`], or the attribute that is on a module.
    pub kind: String,
    /// The module's path, from its crate.
    pub module: String,
    /// `file:line:column`.
    pub place: String,
    /// A module's condition; or a function's digest, its name and those of its factors, between spaces.
    pub text: String,
}

impl BinaryMark {
    /// The kind of a `#[factors]` function.
    pub const FUNCTION: &'static str = "factors";
    /// Ends each field.
    pub const GAP: &'static str = "\u{1f}";

    /// What each starts with. It is put together here, so that only marks have it in a binary.
    pub fn start() -> String {
        ["", "cla", "mark", ""].join(Self::GAP)
    }

    /// The mark that `text` starts with.
    pub fn read(text: &str) -> Option<Self> {
        let mut fields = text.strip_prefix(&Self::start())?.split_inclusive(Self::GAP);
        let mut next = || Some(fields.next()?.strip_suffix(Self::GAP)?.to_owned());
        Some(Self { kind: next()?, module: next()?, place: next()?, text: next()? })
    }
}
