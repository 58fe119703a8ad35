//! A failure's faults as the lines of a verdict.

use super::lines::{Line, expression, lines, satisfy};
use super::words::{INDENT, counted, field, percentage, shortened};
use super::{Report, ReportedFailure, ReportedFault, ReportedOften, ReportedRun};
use crate::listing::Listing;
use crate::locate::MOST_CAUSES;
use crate::model::Outcome;
use crate::order;

const SHOWN_EQUIVALENTS: usize = 4;
pub(super) const SHOWN_SUSPECTS: usize = 3;

/// A `fails when` or a `fails often when`.
pub(super) struct FindingLines<'r> {
    pub(super) line: Line<'r>,
    often: Option<&'r ReportedOften>,
}

impl Report {
    /// The faults of one failure or of none: those that are findings, or the suspects.
    fn faults_of(&self, failure: Option<usize>, are_findings: bool) -> Vec<&ReportedFault> {
        let known = |fault: &ReportedFault| fault.failure.filter(|&failure| failure < self.failures.len());
        self.faults
            .iter()
            .filter(|fault| known(fault) == failure && self.is_finding(fault) == are_findings)
            .listed()
    }

    /// The lines for one failure or for none, the commonest first.
    pub(super) fn findings(&self, position: Option<usize>) -> Vec<FindingLines<'_>> {
        let failure = position.map(|position| &self.failures[position]);
        let mut faults = self.faults_of(position, true);
        let mut groups = lines(&faults);
        groups.retain(|line| !line.group.is_empty());
        faults.retain(|fault| !groups.iter().any(|group| group.faults.contains(fault)));

        // A pair that two groups share counts for the one whose causes come first.
        let causes = failure.map_or(&[][..], |failure| &failure.causes);
        let last_cause = |group: &Line<'_>| {
            causes.iter().rposition(|cause| {
                let terms = cause.when.terms();
                terms.len() == 2 && group.faults.iter().any(|fault| satisfy(&fault.interaction, &terms))
            })
        };
        order::sort_by_key(&mut groups, last_cause);
        let mut all = Vec::new();
        for cause in causes {
            let terms = cause.when.terms();
            let is_its = |fault: &&ReportedFault| {
                fault.interaction.iter().len() == terms.len() && satisfy(&fault.interaction, &terms)
            };
            let its_faults = faults.iter().copied().filter(is_its).listed();
            faults.retain(|fault| !is_its(fault));
            if !its_faults.is_empty() {
                all.push(Line {
                    terms,
                    group: Vec::new(),
                    faults: its_faults,
                    share: Some(cause.share),
                    runs: cause.runs,
                });
            } else if let Some(group) = groups.iter_mut().find(|group| group.faults.iter().any(is_its)) {
                group.share = Some(group.share.unwrap_or(0).saturating_add(cause.share).min(100));
                group.runs = cause.group_runs.max(group.runs);
            }
        }
        let mut findings = groups
            .into_iter()
            .chain(all)
            .chain(lines(&faults))
            .map(|line| FindingLines { line, often: None })
            .listed();
        for often in failure.iter().flat_map(|failure| &failure.often) {
            let line = Line {
                terms: often.when.terms(),
                group: Vec::new(),
                faults: Vec::new(),
                share: Some(often.share),
                runs: 0,
            };
            findings.push(FindingLines { line, often: Some(often) });
        }
        order::sort_by_key(&mut findings, |finding| std::cmp::Reverse(finding.line.share));
        findings
    }

    pub(super) fn name_of(&self, failure: Option<usize>) -> &str {
        failure.and_then(|position| self.failures[position].test.as_deref()).unwrap_or(&self.name)
    }

    pub(super) fn finding_line(&self, name: &str, finding: &FindingLines<'_>) -> String {
        let verb = if finding.often.is_some() { "fails often when" } else { "fails when" };
        format!("cla: {name} {verb} {}\n", self.line_condition(&finding.line))
    }

    /// Writes those that are `told` here. `also` names the other tests that have them.
    pub(super) fn write_findings(
        &self,
        position: Option<usize>,
        told: &[FindingLines<'_>],
        also: Option<&str>,
        out: &mut String,
    ) {
        let has_several = self.findings(position).len() > 1;
        let failure = position.map(|position| &self.failures[position]);
        let unexplained = failure.map_or(0, |failure| failure.unexplained);
        // A rate from drawn runs makes the whole an estimate, and so every share of it.
        let is_counted = self.counted
            && (self.exact
                || failure
                    .is_some_and(|failure| failure.often.is_empty() && !failure.ragged && unexplained == 0));
        for (at, finding) in told.iter().take(MOST_CAUSES).enumerate() {
            *out += &self.finding_line(self.name_of(position), finding);
            also.iter().for_each(|also| field(out, "also", also));
            let rate = finding.often.map(|often| format!("{} of {} such runs", often.failed, often.runs));
            let evidence = (finding.line.runs > 0).then(|| evidence(&finding.line));
            let share = finding.line.share.filter(|_| also.is_none() && (has_several || unexplained > 0));
            let share = share.map(|share| format!("{} of this failure", percentage(share, is_counted)));
            let basis = rate.into_iter().chain(evidence).chain(share).listed();
            if finding.line.runs > 0 {
                field(out, "confirmed", &basis.join("; "));
            } else if !basis.is_empty() {
                *out += &format!("{INDENT}({})\n", basis.join("; "));
            }
            // The first one's example stands above it. In a suite, the others have theirs too.
            let example = finding.line.faults.first().and_then(|fault| fault.example.as_ref());
            self.write_example(example.filter(|_| at > 0 && self.name_of(position) != self.name), out);
            failure.iter().for_each(|failure| write_own_message(failure, &finding.line, out));
            write_equivalents(&finding.line, out);
        }
        if told.len() > MOST_CAUSES {
            field(out, "and", &format!("{} more, listed in the JSON report", told.len() - MOST_CAUSES));
        }
        if unexplained > 0 && !told.is_empty() {
            field(
                out,
                "left",
                &format!("{} of this failure is not explained", percentage(unexplained, is_counted)),
            );
        }
    }

    pub(super) fn write_suspects(&self, failure: Option<usize>, out: &mut String) {
        let held = |line: &Line<'_>| {
            let holds =
                |run: &&ReportedRun| line.faults.iter().any(|fault| run.values.contains(&fault.interaction));
            self.runs.iter().filter(holds).listed()
        };
        let mut suspects = lines(&self.faults_of(failure, false));
        order::sort_by_key(&mut suspects, |line| std::cmp::Reverse(held(line).len()));
        for line in suspects.iter().take(SHOWN_SUSPECTS) {
            let runs = held(line);
            let failed = runs.iter().filter(|run| run.result == Outcome::Fail).count();
            // In a suite, the runs are not those of one test.
            let counts = if runs.is_empty() || self.name_of(failure) != self.name {
                String::new()
            } else {
                format!(": {failed} of {} such runs failed", runs.len())
            };
            field(out, "suspect", &format!("{} (not confirmed){counts}", self.line_condition(line)));
        }
        if suspects.len() > SHOWN_SUSPECTS {
            field(out, "suspect", &format!("and {} more", suspects.len() - SHOWN_SUSPECTS));
        }
    }

    /// The known bugs that set aside what is settled, each as a `line` for its condition, and how much that is.
    #[doc(hidden)]
    pub fn known_bugs(&self, line: &dyn Fn(&str) -> String) -> Option<String> {
        let share = percentage(self.set_aside_share, self.counted);
        let lines =
            self.set_aside.iter().map(|choices| format!("\n{}", line(&self.condition(&choices.terms()))));
        let lines = Some(lines.listed().concat()).filter(|lines| !lines.is_empty())?;
        Some(format!("to set aside {share} of all configurations until this is fixed, add{lines}"))
    }
}

fn evidence(line: &Line<'_>) -> String {
    let which = if line.group.is_empty() { "these values" } else { "more than one of these" };
    match line.runs {
        1 => format!("the one configuration that was run with {which} failed"),
        runs => format!("all {} that were run with {which} failed", counted(runs, "configuration")),
    }
}

/// One assertion may give several messages, and a cause only one of them.
fn write_own_message(failure: &ReportedFailure, line: &Line<'_>, out: &mut String) {
    let first = line.faults.first().and_then(|fault| fault.error.as_ref());
    if let Some(message) = first.filter(|&message| failure.variants.contains(message)) {
        field(out, "message", &shortened(message));
    }
}

fn write_equivalents(line: &Line<'_>, out: &mut String) {
    let pairs =
        line.faults.iter().flat_map(|fault| fault.equivalent.iter().map(|other| (&fault.interaction, other)));
    let pairs: Vec<_> = pairs.listed();
    for &(fault, other) in pairs.iter().take(SHOWN_EQUIVALENTS) {
        let from = if line.faults.len() > 1 { format!(" from {}", expression(fault)) } else { String::new() };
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
