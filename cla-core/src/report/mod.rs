//! The report that every front end writes: a diagnosis in names, which needs no model to be read.

mod json;
mod text;

pub use text::{expression, shell_word};

use crate::locate::{Diagnosis, Verdict};
use crate::model::{Interaction, Model, Outcome, Row};

/// Names of factors, each with the name of a value, in the order of the factors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings(Vec<(String, String)>);

impl Settings {
    /// The names of an interaction.
    pub fn of_interaction(model: &Model, interaction: &Interaction) -> Self {
        model.names(interaction).into_iter().collect()
    }

    /// The names of a row.
    pub fn of_row(model: &Model, row: &Row) -> Self {
        Self::of_interaction(model, &Interaction::of(row.cells()))
    }

    /// Each factor with its value.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.iter().map(|(factor, value)| (factor.as_str(), value.as_str()))
    }

    /// Whether each of `other`'s settings is among these.
    #[doc(hidden)]
    pub fn contains(&self, other: &Self) -> bool {
        other.0.iter().all(|setting| self.0.contains(setting))
    }
}

impl<F: Into<String>, V: Into<String>> FromIterator<(F, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (F, V)>>(settings: I) -> Self {
        Self(settings.into_iter().map(|(factor, value)| (factor.into(), value.into())).collect())
    }
}

/// A [`Fault`](crate::Fault), in names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedFault {
    /// The values to blame.
    pub interaction: Settings,
    /// Whether extra runs confirmed it.
    pub confirmed: bool,
    /// Interactions that the constraints make indistinguishable from it, shortest first.
    #[cfg_attr(feature = "serde", serde(default))]
    pub equivalent: Vec<Settings>,
    /// A command that reproduces it.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
    /// The first error that it causes.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub error: Option<String>,
}

/// One run of one configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ReportedRun {
    /// The row's position in the array, from 0; `None` for an extra run.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub row: Option<usize>,
    /// The configuration.
    pub values: Settings,
    /// How it went.
    pub result: Outcome,
    /// A command that runs it again.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
}

/// A verdict with its evidence. `Display` gives the text that people read, [`Report::to_json`] the
/// stored form.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Report {
    /// The version of the format, [`Report::VERSION`].
    pub version: u32,
    /// What was tested.
    #[cfg_attr(feature = "serde", serde(default))]
    pub name: String,
    /// The overall result.
    pub verdict: Verdict,
    /// The number of rows in the array.
    pub rows: usize,
    /// The positions of those that failed, from 0.
    pub failed_rows: Vec<usize>,
    /// The number of runs that the diagnosis added.
    pub extra_runs: usize,
    /// The faults, or the suspects where they are not confirmed.
    pub faults: Vec<ReportedFault>,
    /// The configurations that both passed and failed.
    #[cfg_attr(feature = "serde", serde(default))]
    pub flaky: Vec<Settings>,
    /// The rows whose outcomes would take the diagnosis further.
    #[cfg_attr(feature = "serde", serde(default))]
    pub next_rows: Vec<Settings>,
    /// What a reader should know besides, in words.
    #[cfg_attr(feature = "serde", serde(default))]
    pub notes: Vec<String>,
    /// The same for the reports of one test run.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub run_id: Option<String>,
    /// The rows of the array that were run, then the extra runs.
    #[cfg_attr(feature = "serde", serde(default))]
    pub runs: Vec<ReportedRun>,
}

impl Report {
    /// The version of the format that this crate writes.
    pub const VERSION: u32 = 1;

    /// A report on `array`, with the outcome of each row where it is known, and the `extra` runs.
    /// `rerun` gives the command for a configuration, if there is one.
    ///
    /// # Panics
    ///
    /// If a row or the diagnosis belongs to another model.
    pub fn new(
        name: impl Into<String>,
        model: &Model,
        array: &[(Row, Option<Outcome>)],
        extra: &[(Row, Outcome)],
        diagnosis: &Diagnosis,
        rerun: impl Fn(&Row) -> Option<String>,
    ) -> Self {
        let run = |position, row: &Row, result| ReportedRun {
            row: position,
            values: Settings::of_row(model, row),
            result,
            rerun: if result == Outcome::Fail { rerun(row) } else { None },
        };
        let known = array
            .iter()
            .enumerate()
            .filter_map(|(position, (row, outcome))| Some(run(Some(position), row, (*outcome)?)));
        let faults = diagnosis.faults.iter().map(|fault| ReportedFault {
            interaction: Settings::of_interaction(model, &fault.interaction),
            confirmed: fault.confirmed,
            equivalent: fault.equivalent.iter().map(|other| Settings::of_interaction(model, other)).collect(),
            rerun: rerun(&fault.witness),
            error: None,
        });
        Self {
            version: Self::VERSION,
            name: name.into(),
            verdict: diagnosis.verdict,
            rows: array.len(),
            failed_rows: (0..array.len())
                .filter(|&position| array[position].1 == Some(Outcome::Fail))
                .collect(),
            extra_runs: extra.len(),
            faults: faults.collect(),
            flaky: diagnosis.flaky.iter().map(|row| Settings::of_row(model, row)).collect(),
            next_rows: Vec::new(),
            notes: Vec::new(),
            run_id: None,
            runs: known.chain(extra.iter().map(|(row, outcome)| run(None, row, *outcome))).collect(),
        }
    }

    /// Whether `fault` is stated as a finding, rather than as a suspect.
    #[doc(hidden)]
    pub fn is_finding(&self, fault: &ReportedFault) -> bool {
        fault.confirmed || self.verdict == Verdict::Located
    }

    /// The fault, if any, that a failing run holds and that `factor` has a part in.
    #[doc(hidden)]
    pub fn blame(&self, run: &ReportedRun, factor: &str) -> Option<&ReportedFault> {
        let names_it = |fault: &&ReportedFault| fault.interaction.iter().any(|(own, _)| own == factor);
        self.faults
            .iter()
            .filter(names_it)
            .find(|fault| run.result == Outcome::Fail && run.values.contains(&fault.interaction))
    }

    /// `row_07`: a position, padded to the width of the last of `rows` positions.
    #[doc(hidden)]
    pub fn row_label(position: usize, rows: usize) -> String {
        let width = rows.saturating_sub(1).to_string().len().max(2);
        format!("row_{position:0width$}")
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Settings {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Settings {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder;

        impl<'de> serde::de::Visitor<'de> for InOrder {
            type Value = Settings;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a map from factors to values")
            }

            fn visit_map<A: serde::de::MapAccess<'de>>(self, mut map: A) -> Result<Settings, A::Error> {
                std::iter::from_fn(|| map.next_entry::<String, String>().transpose()).collect()
            }
        }

        deserializer.deserialize_map(InOrder)
    }
}
