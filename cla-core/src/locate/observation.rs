//! What one run showed.

use crate::model::Outcome;

/// How one run went, in more detail than an [`Outcome`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Observation {
    /// The run succeeded.
    Pass,
    /// The configuration does not apply, so the run shows nothing.
    Skip,
    /// The run failed, in these ways. The list is empty if nothing is known of how.
    Fail(Vec<Symptom>),
}

impl Observation {
    /// `None` for a skipped run.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Pass => Some(Outcome::Pass),
            Self::Skip => None,
            Self::Fail(_) => Some(Outcome::Fail),
        }
    }

    /// The ways in which the run failed; none if it did not.
    pub fn symptoms(&self) -> &[Symptom] {
        if let Self::Fail(symptoms) = self { symptoms } else { &[] }
    }
}

impl From<Outcome> for Observation {
    fn from(outcome: Outcome) -> Self {
        if outcome == Outcome::Pass { Self::Pass } else { Self::Fail(Vec::new()) }
    }
}

/// One way in which a run failed: a panic, an error or a death.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Symptom {
    /// What was said. Only its first line tells failures apart.
    pub message: String,
    /// Where, as `file:line:column`.
    pub location: Option<String>,
    /// Whether it was a panic.
    pub panicked: bool,
    /// Whether the process died or hung, and so the test never ended.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "std::ops::Not::not"))]
    pub crashed: bool,
}

/// Of a longer message, this many characters are kept.
const LONGEST_MESSAGE: usize = 2_000;

const TIMED_OUT: &str = "timed out";

/// What a thread says when it finds that another thread, task or test has panicked.
const ECHOES: [&str; 9] = [
    "Any { .. }",
    "Box<dyn Any>",
    "JoinError",
    "panicked",
    "PoisonError",
    "RecvError",
    "SendError",
    "Disconnected",
    "Canceled",
];

impl Symptom {
    /// A symptom with no known place.
    pub fn new(message: &str) -> Self {
        let message = message.trim();
        let message = match message.char_indices().nth(LONGEST_MESSAGE) {
            Some((end, _)) => format!("{}…", &message[..end]),
            None => message.to_owned(),
        };
        Self { message, location: None, panicked: false, crashed: false }
    }

    /// A panic with this message.
    pub fn panic(message: &str) -> Self {
        Self { panicked: true, ..Self::new(message) }
    }

    /// A crash or a hang, in these words.
    pub fn crash(message: &str) -> Self {
        Self { crashed: true, ..Self::new(message) }
    }

    /// A hang. `when` says at what limit it was ended.
    #[doc(hidden)]
    pub fn hang(when: &str) -> Self {
        Self::crash(&format!("{TIMED_OUT} {when}"))
    }

    /// Whether it is one of those.
    #[doc(hidden)]
    pub fn is_a_hang(&self) -> bool {
        self.crashed && self.message.starts_with(TIMED_OUT)
    }

    /// The symptom at a place.
    #[must_use]
    pub fn at(self, location: impl Into<String>) -> Self {
        Self { location: Some(location.into()), ..self }
    }

    /// Whether it only passes on an earlier panic. If not, an earlier one was caught, and is not the failure.
    #[doc(hidden)]
    pub fn is_an_echo(&self) -> bool {
        ECHOES.iter().any(|echo| self.headline().contains(echo)) || self.panicked && self.location.is_none()
    }

    /// The first line of the message.
    #[doc(hidden)]
    pub fn headline(&self) -> &str {
        self.message.lines().next().unwrap_or_default()
    }
}
