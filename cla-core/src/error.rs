//! The one error type of the crate.

use std::fmt;
use std::ops::Range;

/// Why a model, a constraint or a request was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    constraints: Vec<usize>,
    span: Option<Range<usize>>,
    /// Whether the text at that span is a factor's name that the model lacks.
    pub(crate) is_unknown_factor: bool,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A factor, value, row or argument is malformed.
    Invalid,
    /// A constraint cannot be read, or cannot be evaluated.
    Constraint,
    /// No row satisfies the constraints together.
    Contradiction,
    /// No valid row satisfies an expression that was to be included.
    Include,
    /// The request is past one of the [`limits`](crate::limits).
    Limit,
    /// A generated array failed its final check. This is a bug in this crate.
    Internal,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), constraints: Vec::new(), span: None, is_unknown_factor: false }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn syntax(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span: Some(span), ..Self::new(ErrorKind::Constraint, message) }
    }

    pub(crate) fn about(self, constraints: impl Into<Vec<usize>>) -> Self {
        Self { constraints: constraints.into(), ..self }
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The constraints at fault, by the order they were added in. For [`ErrorKind::Include`], the
    /// position of the included expression.
    pub fn constraints(&self) -> &[usize] {
        &self.constraints
    }

    /// The bytes at fault, when the error is in a constraint's text.
    pub fn span(&self) -> Option<Range<usize>> {
        self.span.clone()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
