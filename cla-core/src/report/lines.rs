//! Faults and regions as conditions, in as few lines as can be pasted into a constraint.

use super::{Choices, Report, ReportedFault, Settings};
use crate::groups::groups;
use crate::listing::Listing;
use crate::syntax::spell;

/// Factors, each with the values that it may have.
pub(super) type Terms<'r> = Vec<Term<'r>>;
type Term<'r> = (&'r str, Vec<&'r str>);

/// Faults that share a line: they differ only in values, or are every pair of a group.
pub struct Line<'r> {
    pub(super) terms: Terms<'r>,
    /// The factors and values of which a run may have at most one. Empty unless the line is such a group.
    pub group: Vec<(&'r str, &'r str)>,
    /// The faults that it stands for.
    pub faults: Vec<&'r ReportedFault>,
    /// Its percentage of its failure, where that is known.
    pub(super) share: Option<u8>,
    /// The configurations that confirm it, where that is known.
    pub(super) runs: usize,
}

impl Choices {
    pub(super) fn terms(&self) -> Terms<'_> {
        self.iter().map(|(factor, values)| (factor, values.iter().map(String::as_str).listed())).listed()
    }
}

/// Whether some values are among those of each term.
pub(super) fn satisfy(settings: &Settings, terms: &Terms<'_>) -> bool {
    terms.iter().all(|(factor, values)| {
        settings.iter().any(|(name, value)| name == *factor && values.contains(&value))
    })
}

impl<'r> Line<'r> {
    fn new(fault: &'r ReportedFault) -> Self {
        let terms = fault.interaction.iter().map(|(factor, value)| (factor, vec![value])).listed();
        Self { terms, group: Vec::new(), faults: vec![fault], share: None, runs: 0 }
    }

    /// The one position at which two lines over the same factors differ.
    fn difference(&self, other: &Self) -> Option<usize> {
        let pairs = || self.terms.iter().zip(&other.terms);
        let differs = |(a, b): &(&Term<'_>, &Term<'_>)| {
            a.1.len() != b.1.len() || a.1.iter().any(|value| !b.1.contains(value))
        };
        let alike = self.terms.len() == other.terms.len()
            && pairs().all(|(a, b)| a.0 == b.0)
            && pairs().filter(differs).count() == 1;
        pairs().position(|pair| differs(&pair)).filter(|_| alike)
    }
}

fn merged(mut lines: Vec<Line<'_>>) -> Vec<Line<'_>> {
    loop {
        let before = lines.len();
        let mut merged = Vec::<Line<'_>>::new();
        for line in lines {
            let disjoint = |kept: &Line<'_>, at: usize| {
                line.terms[at].1.iter().all(|value| !kept.terms[at].1.contains(value))
            };
            match merged
                .iter_mut()
                .find_map(|kept| Some((kept.difference(&line).filter(|&at| disjoint(kept, at))?, kept)))
            {
                Some((at, kept)) => {
                    kept.terms[at].1.extend(&line.terms[at].1);
                    kept.faults.extend(line.faults);
                }
                None => merged.push(line),
            }
        }
        lines = merged;
        if lines.len() == before {
            return lines;
        }
    }
}

/// The two values of a fault that is a pair.
fn clash(fault: &ReportedFault) -> Option<[(&str, &str); 2]> {
    fault.interaction.iter().listed().try_into().ok()
}

/// The faults in lines, groups first.
pub fn lines<'r>(faults: &[&'r ReportedFault]) -> Vec<Line<'r>> {
    let clashes = faults.iter().filter_map(|fault| clash(fault)).listed();
    let mut lines = Vec::new();
    for group in groups(&clashes, &|setting| setting.1 == "true") {
        let is_inside = |fault: &&ReportedFault| {
            clash(fault).is_some_and(|pair| pair.iter().all(|setting| group.contains(setting)))
        };
        let faults = faults.iter().copied().filter(is_inside).listed();
        lines.push(Line { terms: Vec::new(), faults, group, share: None, runs: 0 });
    }
    let rest = faults.iter().filter(|fault| !lines.iter().any(|line| line.faults.contains(fault)));
    let rest = merged(rest.map(|fault| Line::new(fault)).listed());
    lines.extend(rest);
    lines
}

/// The settings as a constraint: `email == Text && camera == Camera::OneMp`.
pub fn expression(settings: &Settings) -> String {
    settings.iter().map(|(factor, value)| format!("{factor} == {}", spell(value))).listed().join(" && ")
}

impl Report {
    pub(super) fn line_condition(&self, line: &Line<'_>) -> String {
        match &line.group[..] {
            [] => self.condition(&line.terms),
            group => {
                let each = group.iter().map(|&(factor, value)| match value {
                    "true" => factor.to_owned(),
                    _ => format!("{factor} == {}", spell(value)),
                });
                format!("more_than_one!({})", each.listed().join(", "))
            }
        }
    }

    pub(super) fn condition(&self, terms: &Terms<'_>) -> String {
        let term = |(factor, values): &(&str, Vec<&str>)| {
            let spelled: Vec<String> = values.iter().map(|value| spell(value)).listed();
            match &spelled[..] {
                [value] => format!("{factor} == {value}"),
                // `A | B` in a pattern could be one value or two.
                _ if self.has_a_value_with_a_bar(factor)
                    || spelled.iter().any(|value| value.contains('|')) =>
                {
                    format!("({factor} == {})", spelled.join(&format!(" || {factor} == ")))
                }
                _ => format!("matches!({factor}, {})", spelled.join(" | ")),
            }
        };
        terms.iter().map(term).listed().join(" && ")
    }

    fn has_a_value_with_a_bar(&self, factor: &str) -> bool {
        let mut values = self.runs.iter().take(self.rows.max(1)).flat_map(|run| run.values.iter());
        values.any(|(name, value)| name == factor && value.contains('|'))
    }
}
