//! What one run showed.

use std::collections::HashSet;

use crate::model::{Model, Outcome};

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

/// Reduces messages to their kind, by leaving out what varies between runs of one bug.
#[derive(Clone, Debug)]
pub struct Wording {
    /// The words in the names of values, which messages often print.
    values: HashSet<String>,
}

/// After these words a number says how a process ended, so it is part of the kind.
const NAMED_BY_NUMBER: [&str; 4] = ["status", "signal", "code", "error"];

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_alphanumeric() && character != '_')
        .filter(|word| !word.is_empty())
}

impl Wording {
    /// The wording of one model's messages.
    pub fn new(model: &Model) -> Self {
        let names = model.factors().iter().flat_map(|factor| factor.values());
        Self { values: names.flat_map(|name| words(name)).map(str::to_lowercase).collect() }
    }

    /// Whether two symptoms are of one failure. A hook that the body sets may hide a place, so a missing
    /// one is no difference.
    pub fn are_alike(&self, a: &Symptom, b: &Symptom) -> bool {
        match (&a.location, &b.location) {
            (Some(a), Some(b)) => a == b,
            _ => self.kind(&Symptom::new(&a.message)) == self.kind(&Symptom::new(&b.message)),
        }
    }

    /// Equal for symptoms at the same place whose first lines differ only in numbers, paths and values.
    pub fn kind(&self, symptom: &Symptom) -> String {
        let mut kind = symptom.location.clone().unwrap_or_default() + "\n";
        let mut last = "";
        for chunk in symptom.headline().split_whitespace().filter(|chunk| !chunk.contains(['/', '\\'])) {
            for word in words(chunk) {
                let is_code = word.len() == 5 && word.starts_with('E') && last == "error";
                let is_status =
                    symptom.location.is_none() && word.len() <= 3 && NAMED_BY_NUMBER.contains(&last);
                let varies = word.contains(|character: char| character.is_ascii_digit())
                    || self.values.contains(&word.to_lowercase());
                if is_code || is_status || !varies {
                    kind.extend([word, " "]);
                }
                last = word;
            }
        }
        kind
    }
}
