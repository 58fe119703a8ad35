//! A report as text. A line that starts with `cla:` and has `fails when` is a finding, and no other is.

use std::fmt;

use super::blocks::Block;
use super::findings::SHOWN_SUSPECTS;
use super::lines::{Terms, expression, satisfy};
use super::words::{counted, field, named, shortened};
use super::{Report, ReportedFailure, ReportedFault, Settings};
use crate::listing::Listing;
use crate::locate::Verdict;

const SHOWN_ROWS: usize = 8;
const SHOWN_VARIANTS: usize = 2;
/// A suite's failures are each told with less, until all fit in so many lines. None is left out.
const TWO_SCREENS: usize = 90;
/// What a failure may be told with: the lines of its message after the first, and its log.
const DETAILS: [Option<usize>; 5] = [Some(9), Some(4), Some(2), Some(0), None];
const SHOWN_NOTES: usize = 10;

impl ReportedFailure {
    fn terms(&self) -> Terms<'_> {
        self.only_when.as_ref().map_or(Vec::new(), |choices| choices.terms())
    }

    /// As in `name panics at src/a.rs:3`.
    fn what_and_where(&self, name: &str) -> String {
        let place = self.location.as_deref().map_or(String::new(), |location| {
            let has_column = location.rsplit(':').take(2).all(|part| part.parse::<u32>().is_ok());
            format!(
                " at {}",
                location.rsplit_once(':').filter(|_| has_column).map_or(location, |(line, _)| line)
            )
        });
        format!("{name} {}{place}", if self.panicked { "panics" } else { "fails" })
    }

    fn headline(&self, name: &str, out: &mut String) {
        if self.message.is_empty() && self.location.is_none() {
            return;
        }
        let start = format!("cla: {}", self.what_and_where(name));
        if self.message.contains("fails when") {
            *out += &(start + "\n");
            field(out, "message", &shortened(&self.message));
        } else if self.message.is_empty() {
            *out += &(start + "\n");
        } else {
            *out += &format!("{start}: {}\n", shortened(&self.message));
        }
    }

    fn details(&self, lines: usize, out: &mut String) {
        let details =
            self.details.iter().flat_map(|details| details.lines()).filter(|line| !line.trim().is_empty());
        details.take(lines).for_each(|line| *out += &format!("    | {}\n", shortened(line)));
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

        let failed = self.failed_rows.len();
        let extra = counted(self.extra_runs, "extra run");
        let mut tally = format!("{failed} of {} rows failed{names}, {extra}", self.rows);
        for (count, what) in [(self.explored, "explored"), (self.skipped, "skipped")] {
            tally.extend((count > 0).then(|| format!(", {count} {what}")));
        }
        tally
    }

    /// What one failing row shows, where another has shown the whole verdict: its cause, or else the
    /// example of its failure.
    #[doc(hidden)]
    pub fn excerpt(&self, failure: Option<usize>, row: &Settings) -> String {
        let mut out = self.state();
        let failure = failure.filter(|&position| position < self.failures.len());
        let positions = [failure].into_iter().chain((0..self.failures.len()).map(Some)).chain([None]);
        let mut findings = positions
            .flat_map(|position| self.findings(position).into_iter().take(crate::locate::MOST_CAUSES));
        let held = findings.find(|finding| {
            finding.line.group.is_empty() && satisfy(row, &finding.line.terms)
                || finding.line.faults.iter().any(|fault| row.contains(&fault.interaction))
        });
        match (held, failure) {
            (Some(finding), _) => out += &self.finding_line(&self.name, &finding),
            (None, Some(position)) => {
                let other = &self.failures[position];
                other.headline(&self.name, &mut out);
                self.write_example(other.example.as_ref(), &mut out);
                if !other.terms().is_empty() {
                    field(&mut out, "only when", &self.condition(&other.terms()));
                } else if other.example.is_none() {
                    self.write_suspects(failure, &mut out);
                }
            }
            (None, None) => self.write_suspects(None, &mut out),
        }
        out
    }

    pub(super) fn write_example(&self, example: Option<&Settings>, out: &mut String) {
        let factors = self.runs.first().map_or(0, |run| run.values.iter().len());
        if let Some(example) = example {
            field(out, "example", &example.as_an_example(factors));
        }
    }

    /// Names the tests of some failures but the first, if there are any.
    fn other_tests(&self, failures: &[usize]) -> Option<String> {
        let mut tests = failures.iter().map(|&failure| self.name_of(Some(failure)).to_owned()).listed();
        tests.retain(|test| test != self.name_of(Some(failures[0])));
        crate::order::sort(&mut tests);
        tests.dedup();
        (!tests.is_empty()).then(|| format!("{} ({} tests in all)", named(&tests), tests.len() + 1))
    }

    /// Another way in which a block's tests fail.
    fn write_way(&self, way: &[usize], details: Option<usize>, out: &mut String) {
        let failure = &self.failures[way[0]];
        let start = failure.what_and_where(self.name_of(Some(way[0])));
        field(out, "and", &format!("{start}: {}", shortened(&failure.message)));
        details.iter().for_each(|&lines| failure.details(lines, out));
        self.other_tests(way).iter().for_each(|tests| field(out, "as do", tests));
        failure.log.iter().filter(|_| details.is_some()).for_each(|log| field(out, "log", log));
    }

    fn write_block(&self, block: &Block, details: Option<usize>, out: &mut String) {
        let position = block.ways[0][0];
        let also = self.other_tests(&block.ways.concat());
        let mut findings = self.findings(Some(position));
        let has_other_causes = findings.len() > block.causes.len();
        findings.retain(|finding| block.causes.contains(&self.finding_line("", finding)));
        let failure = &self.failures[position];
        let name = self.name_of(Some(position));
        let state = match failure.verdict {
            Some(verdict) if failure.test.is_none() => match verdict {
                _ if verdict == self.verdict => "",
                Verdict::SharedState => "also fails beside other runs, in a way that passes alone",
                Verdict::Flaky => "also failed in a way that did not recur",
                _ => "",
            },
            Some(Verdict::AlwaysFails) => "always fails, whatever the values",
            Some(Verdict::Flaky) => "is flaky: one configuration both passed and failed",
            Some(Verdict::SharedState) => {
                "fails beside other tests and passes alone, so no values are blamed"
            }
            _ if failure.test.is_some()
                && failure.example.as_ref().is_some_and(|settings| settings.iter().len() == 0) =>
            {
                "fails at the first values"
            }
            _ => "",
        };
        if !state.is_empty() {
            *out += &format!("cla: {name} {state}\n");
        }
        failure.headline(name, out);
        failure.details(details.unwrap_or(0).max(2), out);
        if let (Some(tests), [_, _, ..]) = (self.other_tests(&block.ways[0]), &block.ways[..]) {
            field(out, "as do", &tests);
        }
        // The failure's own example may be of one of its other causes.
        let fault = findings.iter().find_map(|finding| finding.line.faults.first());
        let (example, rerun) = match fault.filter(|_| has_other_causes) {
            Some(fault) => (fault.example.as_ref(), fault.rerun.as_ref()),
            None => (failure.example.as_ref(), failure.rerun.as_ref()),
        };
        self.write_example(example.or(fault.and_then(|fault| fault.example.as_ref())), out);
        rerun
            .or(fault.and_then(|fault| fault.rerun.as_ref()))
            .iter()
            .for_each(|rerun| field(out, "rerun", rerun));
        failure.log.iter().for_each(|log| field(out, "log", log));

        // A line or two that explain everything say all that `only when` could.
        let terms = failure.terms();
        let is_said = match &findings[..] {
            _ if has_other_causes => true,
            _ if failure.ragged || failure.unexplained > 0 => false,
            [_] | [_, _] if !failure.causes.is_empty() => true,
            [only] => {
                let mut equivalents = only.line.faults.iter().flat_map(|fault| &fault.equivalent);
                only.line.terms == terms
                    || equivalents.any(|other| expression(other) == self.condition(&terms))
            }
            _ => false,
        };
        if !terms.is_empty() && !is_said {
            let ReportedFailure { runs, runs_inside, passing_tries, .. } = failure;
            let basis = if self.exact {
                format!("{runs} of the {runs_inside} such configurations; exact")
            } else {
                format!(
                    "{runs} of {runs_inside} such runs; changing any of these passed in {passing_tries} tries"
                )
            };
            field(out, "only when", &format!("{}\n({basis})", self.condition(&terms)));
        }
        also.iter().filter(|_| findings.is_empty()).for_each(|also| field(out, "also", also));
        self.write_findings(Some(position), &findings, also.as_deref(), out);
        self.write_suspects(Some(position), out);
        failure.notes.iter().for_each(|note| field(out, "note", note));
        block.ways[1..].iter().for_each(|way| self.write_way(way, details, out));
    }

    fn write_failures(&self, blocks: &[Block], out: &mut String) {
        let mut text = String::new();
        for details in DETAILS {
            text.clear();
            blocks.iter().for_each(|block| self.write_block(block, details, &mut text));
            if text.lines().count() <= TWO_SCREENS {
                break;
            }
        }
        *out += &text;
    }

    /// The line for a verdict other than `located`.
    fn state(&self) -> String {
        let has_only_when = self.failures.iter().any(|failure| !failure.terms().is_empty());
        let is_open = |fault: &ReportedFault| !self.is_finding(fault);
        let state = match self.verdict {
            Verdict::Located => return String::new(),
            // In a suite, each test's own state is said.
            Verdict::AlwaysFails | Verdict::Flaky | Verdict::SharedState
                if self.failures.iter().any(|failure| failure.test.is_some()) =>
            {
                return String::new();
            }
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
                match self.notes.is_empty() {
                    true => "has not been fully run: the verdict is incomplete",
                    false => "has no failing run, but the verdict is incomplete: see the notes",
                }
            }
            Verdict::Incomplete if self.faults.is_empty() || self.faults.iter().any(is_open) => {
                "has failures that are not settled: the verdict is incomplete"
            }
            Verdict::Incomplete => "may have more faults: the verdict is incomplete",
        };
        format!("cla: {} {state}\n", self.name)
    }

    fn write_basis(&self, out: &mut String) {
        self.flaky.iter().take(SHOWN_SUSPECTS).for_each(|row| field(out, "flaky", &format!("{row:#}")));
        // A stored report may not say what confirms each cause.
        let confirmed = self.verdict == Verdict::Located
            && self.faults.iter().all(|fault| fault.confirmed)
            && self.failures.iter().flat_map(|failure| &failure.causes).all(|cause| cause.runs == 0);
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
        // The last are about the run as a whole.
        let notes = self
            .notes
            .iter()
            .filter(|&note| self.failures.iter().all(|failure| !failure.notes.contains(note)))
            .listed();
        let unshown = SHOWN_NOTES / 2..notes.len().saturating_sub(SHOWN_NOTES / 2);
        for (at, note) in notes.into_iter().enumerate() {
            if unshown.len() < 2 || !unshown.contains(&at) {
                field(out, "note", note);
            } else if at == unshown.start {
                field(out, "and", &format!("{} more notes, listed in the JSON report", unshown.len()));
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = self.state();
        let blocks = self.blocks();
        self.write_failures(&blocks, &mut out);

        // Faults with no failure, as reports had them before there were failures.
        self.write_findings(None, &self.findings(None), None, &mut out);
        for finding in self.findings(None) {
            let fault = finding.line.faults[0];
            fault.error.iter().for_each(|error| field(&mut out, "output", error));
            fault.rerun.iter().for_each(|rerun| field(&mut out, "rerun", rerun));
        }
        self.write_suspects(None, &mut out);

        // What follows is not about the last failure alone.
        if blocks.len() > 1 || blocks.iter().any(|block| block.ways.len() > 1) {
            out += &format!("cla: {}, in all\n", self.name);
        }
        self.write_basis(&mut out);
        f.write_str(&out)
    }
}
