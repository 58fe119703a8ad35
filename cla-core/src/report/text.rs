//! A report as text. The words `fails when` mark a finding, and appear in no other line.

use std::fmt;

use super::{Report, ReportedFault, Settings};
use crate::locate::Verdict;
use crate::syntax::spell;

const SHOWN_ROWS: usize = 8;
const SHOWN_EQUIVALENTS: usize = 4;
const SHOWN_SUSPECTS: usize = 6;

/// Faults that differ only in one factor's value, which share a line.
struct Line<'r> {
    factors: Vec<(&'r str, Vec<&'r str>)>,
    faults: Vec<&'r ReportedFault>,
}

impl<'r> Line<'r> {
    fn new(fault: &'r ReportedFault) -> Self {
        Self {
            factors: fault.interaction.iter().map(|(factor, value)| (factor, vec![value])).collect(),
            faults: vec![fault],
        }
    }

    /// The one position at which two lines over the same factors differ.
    fn difference(&self, other: &Self) -> Option<usize> {
        let pairs = || self.factors.iter().zip(&other.factors);
        let alike = self.faults[0].confirmed == other.faults[0].confirmed
            && self.factors.len() == other.factors.len()
            && pairs().all(|(a, b)| a.0 == b.0)
            && pairs().filter(|(a, b)| a.1 != b.1).count() == 1;
        pairs().position(|(a, b)| a.1 != b.1).filter(|_| alike)
    }

    fn expression(&self) -> String {
        let term = |(factor, values): &(&str, Vec<&str>)| match &values[..] {
            [value] => format!("{factor} == {}", spell(value)),
            _ => format!(
                "matches!({factor}, {})",
                values.iter().map(|value| spell(value)).collect::<Vec<_>>().join(" | ")
            ),
        };
        self.factors.iter().map(term).collect::<Vec<_>>().join(" && ")
    }
}

fn lines(faults: &[ReportedFault]) -> Vec<Line<'_>> {
    let mut lines: Vec<Line<'_>> = faults.iter().map(Line::new).collect();
    loop {
        let (before, mut merged) = (lines.len(), Vec::<Line<'_>>::new());
        for line in lines {
            match merged.iter_mut().find_map(|kept| Some((kept.difference(&line)?, kept))) {
                Some((at, kept)) => {
                    kept.factors[at].1.extend(&line.factors[at].1);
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

/// The settings as a constraint: `email == Text && camera == Camera::OneMp`.
pub fn expression(settings: &Settings) -> String {
    settings
        .iter()
        .map(|(factor, value)| format!("{factor} == {}", spell(value)))
        .collect::<Vec<_>>()
        .join(" && ")
}

/// `text` as one word of a POSIX shell command.
pub fn shell_word(text: &str) -> String {
    let safe = |character: char| character.is_ascii_alphanumeric() || "_-+=:,./@%".contains(character);
    if !text.is_empty() && text.chars().all(safe) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// `email = Text, camera = Camera::OneMp`.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each: Vec<String> =
            self.iter().map(|(factor, value)| format!("{factor} = {}", spell(value))).collect();
        f.write_str(&each.join(", "))
    }
}

impl Report {
    /// How many rows failed and which, and how many extra runs there were.
    #[doc(hidden)]
    pub fn tally(&self) -> String {
        let mut names: Vec<String> =
            self.failed_rows.iter().take(SHOWN_ROWS).map(|&row| Self::row_label(row, self.rows)).collect();
        if self.failed_rows.len() > SHOWN_ROWS {
            names.push("…".to_owned());
        }
        let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
        let plural = if self.extra_runs == 1 { "" } else { "s" };
        format!(
            "{} of {} rows failed{names}, {} extra run{plural}",
            self.failed_rows.len(),
            self.rows,
            self.extra_runs
        )
    }

    fn write_faults(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_finding = |line: &Line<'_>| self.is_finding(line.faults[0]);
        let (findings, suspects): (Vec<_>, Vec<_>) = lines(&self.faults).into_iter().partition(is_finding);
        for line in &findings {
            writeln!(f, "cla: {} fails when {}", self.name, line.expression())?;
            write_details(f, line)?;
        }
        if self.verdict == Verdict::Incomplete {
            let state = match (suspects.is_empty(), findings.is_empty()) {
                (true, false) => "may have more faults",
                (true, true) if self.failed_rows.is_empty() => "has not been fully run",
                _ => "has failures that are not settled",
            };
            writeln!(f, "cla: {} {state}: the verdict is incomplete", self.name)?;
        }
        for line in suspects.iter().take(SHOWN_SUSPECTS) {
            field(f, "suspect", &format!("{} (not confirmed)", line.expression()))?;
        }
        if suspects.len() > SHOWN_SUSPECTS {
            field(f, "suspect", &format!("and {} more", suspects.len() - SHOWN_SUSPECTS))?;
        }
        Ok(())
    }
}

fn write_details(f: &mut fmt::Formatter<'_>, line: &Line<'_>) -> fmt::Result {
    let equivalents =
        line.faults.iter().flat_map(|fault| fault.equivalent.iter().map(|other| (&fault.interaction, other)));
    let equivalents: Vec<_> = equivalents.collect();
    for &(own, other) in equivalents.iter().take(SHOWN_EQUIVALENTS) {
        let from = if line.faults.len() > 1 { format!(" from {}", expression(own)) } else { String::new() };
        field(
            f,
            "same as",
            &format!("{} (indistinguishable{from} under the constraints)", expression(other)),
        )?;
    }
    if equivalents.len() > SHOWN_EQUIVALENTS {
        field(
            f,
            "same as",
            &format!("{} more, listed in the JSON report", equivalents.len() - SHOWN_EQUIVALENTS),
        )?;
    }
    let fault = line.faults[0];
    fault.error.iter().try_for_each(|error| field(f, "output", error))?;
    fault.rerun.iter().try_for_each(|rerun| field(f, "rerun", rerun))
}

/// Lines of `text` after the first are indented under it.
fn field(f: &mut fmt::Formatter<'_>, label: &str, text: &str) -> fmt::Result {
    let text = if label == "rerun" {
        text.to_owned()
    } else {
        text.replace('\n', "\n             ").replace("fails when", "fails if")
    };
    writeln!(f, "  {:<10} {text}", format!("{label}:"))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        match self.verdict {
            Verdict::Pass => writeln!(f, "cla: {name} passes")?,
            Verdict::AlwaysFails => writeln!(f, "cla: {name} always fails, whatever the values")?,
            Verdict::Flaky => writeln!(
                f,
                "cla: {name} is flaky: one configuration both passed and failed, so no values are blamed"
            )?,
            Verdict::SharedState => writeln!(
                f,
                "cla: {name} has shared state: its rows fail beside other tests and pass alone, so no values are blamed"
            )?,
            Verdict::Located | Verdict::Incomplete => self.write_faults(f)?,
        }
        self.flaky.iter().take(SHOWN_ROWS).try_for_each(|row| field(f, "flaky", &row.to_string()))?;
        let confirmed = self.verdict == Verdict::Located && self.faults.iter().all(|fault| fault.confirmed);
        field(f, if confirmed { "confirmed" } else { "runs" }, &self.tally())?;
        self.notes.iter().try_for_each(|note| field(f, "note", note))
    }
}
