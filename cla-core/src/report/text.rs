//! A report as text. A line that starts with `cla:` and has `fails when` is a finding, and no other is.

use std::fmt::{self, Write};

use super::lines::{Line, Terms, expression, is_within, lines};
use super::{Report, ReportedFailure, ReportedFault, Settings};
use crate::listing::Listing;
use crate::locate::Verdict;
use crate::syntax::spell;

const SHOWN_ROWS: usize = 8;
const SHOWN_EQUIVALENTS: usize = 4;
const SHOWN_SUSPECTS: usize = 3;
const SHOWN_VARIANTS: usize = 2;
const SHOWN_DETAILS: usize = 3;
/// Findings for one failure: beside its `only when`, and where they are the whole answer.
const SHOWN_FINDINGS: [usize; 2] = [5, 12];
/// Of a longer line of a message, this many characters are shown.
const LONGEST_LINE: usize = 300;

/// `email = Text, camera = Camera::OneMp`.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each: Vec<String> =
            self.iter().map(|(factor, value)| format!("{factor} = {}", spell(value))).listed();
        f.write_str(&each.join(", "))
    }
}

/// `1 run`, `2 runs`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Adds a labelled line. Lines of `text` after the first are indented under it, unless it is a command.
pub fn field(out: &mut String, label: &str, text: &str) {
    let text = if label == "rerun" { text.to_owned() } else { text.replace('\n', "\n             ") };
    let _ = writeln!(out, "  {:<10} {text}", format!("{label}:"));
}

fn shortened(line: &str) -> String {
    line.char_indices().nth(LONGEST_LINE).map_or(line.to_owned(), |(end, _)| format!("{}…", &line[..end]))
}

impl ReportedFailure {
    fn terms(&self) -> Terms<'_> {
        let terms = self.only_when.iter().flat_map(|own| own.iter());
        terms.map(|(factor, values)| (factor, values.iter().map(String::as_str).listed())).listed()
    }

    fn headline(&self, name: &str, out: &mut String) {
        if self.message.is_empty() && self.location.is_none() {
            return;
        }
        let place = self.location.as_deref().map_or(String::new(), |location| {
            let has_column = location.rsplit(':').take(2).all(|part| part.parse::<u32>().is_ok());
            format!(
                " at {}",
                location.rsplit_once(':').filter(|_| has_column).map_or(location, |(line, _)| line)
            )
        });
        let start = format!("cla: {name} {}{place}", if self.panicked { "panics" } else { "fails" });
        if self.message.contains("fails when") {
            *out += &(start + "\n");
            field(out, "message", &shortened(&self.message));
        } else if self.message.is_empty() {
            *out += &(start + "\n");
        } else {
            *out += &format!("{start}: {}\n", shortened(&self.message));
        }
    }

    fn details(&self, out: &mut String) {
        let details =
            self.details.iter().flat_map(|details| details.lines()).filter(|line| !line.trim().is_empty());
        details.take(SHOWN_DETAILS).for_each(|line| *out += &format!("    | {}\n", shortened(line)));
        self.variants.iter().take(SHOWN_VARIANTS).for_each(|other| field(out, "or", &shortened(other)));
    }
}

impl Report {
    /// How many rows failed and which, and how many other runs there were.
    #[doc(hidden)]
    pub fn tally(&self) -> String {
        let mut names: Vec<String> =
            self.failed_rows.iter().take(SHOWN_ROWS).map(|&row| Self::row_label(row, self.rows)).listed();
        names.extend((self.failed_rows.len() > SHOWN_ROWS).then(|| "…".to_owned()));
        let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };

        let (failed, extra) = (self.failed_rows.len(), counted(self.extra_runs, "extra run"));
        let mut tally = format!("{failed} of {} rows failed{names}, {extra}", self.rows);
        for (count, what) in [(self.explored, "explored"), (self.skipped, "skipped")] {
            tally.extend((count > 0).then(|| format!(", {count} {what}")));
        }
        tally
    }

    /// The findings, or the suspects, for one failure or for none.
    fn lines_of(&self, failure: Option<usize>, findings: bool) -> Vec<Line<'_>> {
        let known = |fault: &ReportedFault| fault.failure.filter(|&own| own < self.failures.len());
        let own =
            self.faults.iter().filter(|fault| known(fault) == failure && self.is_finding(fault) == findings);
        lines(&own.listed())
    }

    /// Conditions that between them hold every failure that is settled, for pasting.
    #[doc(hidden)]
    pub fn conditions(&self) -> Vec<String> {
        let mut conditions: Vec<(Terms<'_>, String)> = Vec::new();
        for (position, failure) in self.failures.iter().enumerate() {
            let (findings, terms) = (self.lines_of(Some(position), true), failure.terms());
            let is_open =
                failure.ragged || findings.is_empty() || !self.lines_of(Some(position), false).is_empty();
            if !terms.is_empty() && (is_open || findings.len() > SHOWN_FINDINGS[0]) {
                conditions.push((terms.clone(), self.condition(&terms)));
                continue;
            }
            for line in findings {
                let terms = if line.group.is_empty() { line.terms.clone() } else { Vec::new() };
                conditions.push((terms, self.line_condition(&line)));
            }
        }

        for index in (0..conditions.len()).rev() {
            let mut others = conditions.iter().enumerate().filter(|&(other, _)| other != index);
            if others.any(|(_, (wider, _))| !wider.is_empty() && is_within(&conditions[index].0, wider)) {
                conditions.remove(index);
            }
        }
        conditions.into_iter().map(|(_, text)| text).listed()
    }

    /// What one failing row shows, where another has shown the whole verdict.
    #[doc(hidden)]
    pub fn excerpt(&self, failure: Option<usize>, row: &Settings) -> String {
        let mut out = self.state();
        let all = (0..self.failures.len()).map(Some).chain([None]).flat_map(|own| self.lines_of(own, true));
        let mut held: Vec<Line<'_>> =
            all.filter(|line| line.faults.iter().any(|fault| row.contains(&fault.interaction))).listed();
        crate::order::sort_by_key(&mut held, |line| line.faults[0].failure != failure);

        let own = failure.and_then(|position| self.failures.get(position));
        let terms = own.map(ReportedFailure::terms).unwrap_or_default();
        match (held.first(), own) {
            (Some(line), _) => {
                out += &format!("cla: {} fails when {}\n", self.name, self.line_condition(line))
            }
            (None, Some(own)) if !terms.is_empty() => {
                own.headline(&self.name, &mut out);
                field(&mut out, "only when", &self.condition(&terms));
            }
            (None, _) => self.write_suspects(failure, &mut out),
        }
        out
    }

    fn write_failure(&self, position: usize, out: &mut String) {
        let (failure, findings) = (&self.failures[position], self.lines_of(Some(position), true));
        failure.headline(&self.name, out);
        failure.details(out);

        let terms = failure.terms();
        let is_said = |line: &Line<'_>| {
            let is_same = |(own, values): &(&str, Vec<&str>)| {
                terms.iter().any(|term| term.0 == *own && term.1.len() == values.len())
            };
            line.terms.len() == terms.len() && line.terms.iter().all(is_same)
                || line
                    .faults
                    .iter()
                    .flat_map(|fault| &fault.equivalent)
                    .any(|other| expression(other) == self.condition(&terms))
        };
        if !terms.is_empty() && !matches!(&findings[..], [only] if is_said(only)) {
            let ReportedFailure { runs, runs_inside, passing_tries, .. } = failure;
            let basis = match self.exact {
                true => format!("{runs} of the {runs_inside} such configurations; exact"),
                false => format!(
                    "{runs} of {runs_inside} such runs; changing any of these passed in {passing_tries} tries"
                ),
            };
            field(out, "only when", &format!("{}\n({basis})", self.condition(&terms)));
        }

        self.write_findings(&findings, SHOWN_FINDINGS[usize::from(terms.is_empty())], out);
        if !failure.ragged {
            self.write_suspects(Some(position), out);
        }
        let rerun = failure.rerun.as_ref().or(findings.iter().find_map(|line| line.faults[0].rerun.as_ref()));
        rerun.iter().for_each(|rerun| field(out, "rerun", rerun));
    }

    fn write_findings(&self, findings: &[Line<'_>], most: usize, out: &mut String) {
        for line in findings.iter().take(most) {
            *out += &format!("cla: {} fails when {}\n", self.name, self.line_condition(line));
            write_equivalents(line, out);
        }
        if findings.len() > most {
            field(out, "and", &format!("{} more, listed in the JSON report", findings.len() - most));
        }
    }

    fn write_suspects(&self, failure: Option<usize>, out: &mut String) {
        let suspects = self.lines_of(failure, false);
        for line in suspects.iter().take(SHOWN_SUSPECTS) {
            field(out, "suspect", &format!("{} (not confirmed)", self.line_condition(line)));
        }
        if suspects.len() > SHOWN_SUSPECTS {
            field(out, "suspect", &format!("and {} more", suspects.len() - SHOWN_SUSPECTS));
        }
    }

    /// The line for a verdict other than `located`.
    fn state(&self) -> String {
        let has_only_when = self.failures.iter().any(|failure| !failure.terms().is_empty());
        let is_open = |fault: &ReportedFault| !self.is_finding(fault);
        let state = match self.verdict {
            Verdict::Located => return String::new(),
            Verdict::Pass => "passes",
            Verdict::AlwaysFails => "always fails, whatever the values",
            Verdict::Flaky if has_only_when => "is flaky: one configuration both passed and failed",
            Verdict::Flaky => "is flaky: one configuration both passed and failed, so no values are blamed",
            Verdict::SharedState => {
                "has shared state: its rows fail beside other tests and pass alone, so no values are blamed"
            }
            Verdict::Incomplete
                if self.faults.is_empty() && self.failed_rows.is_empty() && self.failures.is_empty() =>
            {
                "has not been fully run: the verdict is incomplete"
            }
            Verdict::Incomplete if self.faults.is_empty() || self.faults.iter().any(is_open) => {
                "has failures that are not settled: the verdict is incomplete"
            }
            Verdict::Incomplete => "may have more faults: the verdict is incomplete",
        };
        format!("cla: {} {state}\n", self.name)
    }

    fn write_basis(&self, out: &mut String) {
        self.flaky.iter().take(SHOWN_SUSPECTS).for_each(|row| field(out, "flaky", &row.to_string()));
        let confirmed = self.verdict == Verdict::Located && self.faults.iter().all(|fault| fault.confirmed);
        field(out, if confirmed && !self.faults.is_empty() { "confirmed" } else { "runs" }, &self.tally());
        if self.exact {
            field(out, "exact", "every valid configuration was run");
        }
        if self.hidden > 0 {
            field(
                out,
                "hidden",
                &format!("{} only in skipped runs", counted(self.hidden, "valid interaction")),
            );
        }
        if !self.coverage.is_empty() {
            let each: Vec<String> = self.coverage.iter().map(ToString::to_string).listed();
            field(out, "covered", &each.join(", "));
        }
        self.notes.iter().for_each(|note| field(out, "note", note));
    }
}

fn write_equivalents(line: &Line<'_>, out: &mut String) {
    let pairs =
        line.faults.iter().flat_map(|fault| fault.equivalent.iter().map(|other| (&fault.interaction, other)));
    let pairs: Vec<_> = pairs.listed();
    for &(own, other) in pairs.iter().take(SHOWN_EQUIVALENTS) {
        let from = if line.faults.len() > 1 { format!(" from {}", expression(own)) } else { String::new() };
        field(
            out,
            "same as",
            &format!("{} (indistinguishable{from} under the constraints)", expression(other)),
        );
    }
    if pairs.len() > SHOWN_EQUIVALENTS {
        field(
            out,
            "same as",
            &format!("{} more, listed in the JSON report", pairs.len() - SHOWN_EQUIVALENTS),
        );
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = self.state();
        (0..self.failures.len()).for_each(|position| self.write_failure(position, &mut out));

        // Faults with no failure, as reports had them before there were failures.
        for line in self.lines_of(None, true) {
            self.write_findings(std::slice::from_ref(&line), 1, &mut out);
            line.faults[0].error.iter().for_each(|error| field(&mut out, "output", error));
            line.faults[0].rerun.iter().for_each(|rerun| field(&mut out, "rerun", rerun));
        }
        self.write_suspects(None, &mut out);

        self.write_basis(&mut out);
        f.write_str(&out)
    }
}

/// A row's test: its label, and as many of its values' `slugs` as fit.
pub fn row_name<'s>(label: &str, slugs: impl Iterator<Item = &'s str>) -> String {
    const LONGEST_VALUE: usize = 16;
    const LONGEST_NAME: usize = 64;
    let mut name = label.to_owned();
    for word in slugs.filter(|word| !word.is_empty()).map(|word| &word[..word.len().min(LONGEST_VALUE)]) {
        if name.len() + 1 + word.len() > LONGEST_NAME {
            break;
        }
        name = format!("{name}_{}", word.trim_end_matches('_'));
    }
    name
}
