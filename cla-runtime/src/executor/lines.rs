//! What a failing test prints, and the report that it leaves.

use std::cell::OnceCell;

use cla_core::__private::{Conclusion, Describe, Diagnoser, Listing, Stop, Why, field};
use cla_core::{Model, Row, Settings, Verdict};

use super::replay::{self, shares, used_the_seed};
use crate::explore::sharers;
use crate::harness::Rerun;
use crate::runner::Runner;
use crate::sharing::{self, Event, Trace, VerdictText};

struct Words<'r> {
    runner: &'r Runner,
    /// A green run needs neither.
    rerun: OnceCell<(Rerun<'r>, Model)>,
}

impl Describe for Words<'_> {
    fn rerun(&self, row: &Row, _test: Option<usize>) -> Option<String> {
        let runner = self.runner;
        let (rerun, model) = self.rerun.get_or_init(|| {
            let used_the_seed = used_the_seed(&runner.journal.read());
            (Rerun::new(runner.plan, runner.scope(), used_the_seed), runner.plan.names_only())
        });
        Some(rerun.command(model, row))
    }

    fn why_barred(&self, purpose: Why) -> String {
        let advice =
            if purpose == Why::KnownBug { "; add `| test(known_bug_)` to that rule's filter" } else { "" };
        self.runner.scope().why_barred() + advice
    }
}

/// The conclusion, with the advice that suits a `#[cla_test]`.
pub(super) fn conclude(runner: &Runner, diagnoser: &mut Diagnoser<'_>) -> Conclusion {
    let mut conclusion = diagnoser.conclude(&Words { runner, rerun: OnceCell::new() });
    let report = &mut conclusion.report;
    if report.verdict == Verdict::Flaky && !used_the_seed(&runner.journal.read()) {
        report
            .notes
            .push("if the test draws random numbers, seed them with `cla_runner::random_seed()`".to_owned());
    }
    report.notes.extend(crate::unvaried::notes(runner.plan));
    report.notes.extend(report.known_bugs(&|condition| format!("#[known_bug({condition})]")));
    conclusion
}

/// A conclusion, and why its diagnosis ended early, if it did.
pub(super) struct Ended {
    pub(super) conclusion: Conclusion,
    pub(super) stop: Option<Stop>,
}

impl Ended {
    pub(super) fn of(runner: &Runner, diagnoser: &mut Diagnoser<'_>) -> Self {
        Self { conclusion: conclude(runner, diagnoser), stop: diagnoser.stopped().cloned() }
    }

    /// From the runs so far, with no more.
    pub(super) fn of_journal(runner: &Runner, stop: Option<&Stop>) -> Self {
        let setup = replay::failed_setup(runner);
        let mut diagnoser = replay::diagnoser(&setup);
        replay::replay(runner, &mut diagnoser, 0);
        replay::replay_the_rest(runner, &mut diagnoser);
        stop.iter().for_each(|stop| diagnoser.stop(stop));
        Self::of(runner, &mut diagnoser)
    }

    /// The whole verdict.
    pub(super) fn text(self, runner: &Runner) -> String {
        let mut text = self.conclusion.report.to_string();
        let model = runner.plan.names_only();
        if self
            .conclusion
            .report
            .failed_rows
            .iter()
            .any(|&position| has_too_many_values(&model, &runner.plan.row(position)))
        {
            field(&mut text, "values", "run a row alone to see all of its values");
        }
        text
    }

    /// Writes the report, leaves each failing test its part of the verdict, and gives the whole.
    pub(super) fn publish(mut self, runner: &Runner) -> String {
        let conclusion = &mut self.conclusion;
        if let Err(error) = sharing::write_report(runner.plan, &mut conclusion.report) {
            conclusion.report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        let events = runner.journal.read();
        let mut rows = runner.plan.rows().into_iter().enumerate().listed();
        for event in &events {
            if let Event::InPlaceOfSkipped { position, row, .. } = &**event {
                rows.push((*position, row.clone()));
            }
        }
        let part = |(position, row): (usize, Row)| {
            Some((position, conclusion.excerpt(&row, &Settings::of_row(runner.model(), &row))?))
        };
        let mut parts = rows.into_iter().filter_map(part).listed();
        // A share's failures are among those of the whole.
        let shares = sharers(runner).iter().zip(shares(runner, &events));
        parts.extend(shares.filter(|share| share.1.is_some()).map(|share| (*share.0, String::new())));

        runner.journal.append(Event::Done(self.stop.clone()));
        // Another failing row may get further.
        if self.stop != Some(Stop::Deadline) && !conclusion.has_untried {
            runner.journal.append(Event::Verdict(VerdictText { parts }));
        }
        self.text(runner)
    }
}

/// The test's part of a verdict that another test has shown in full.
pub(super) fn already_told(runner: &Runner) -> Option<String> {
    let mut told = None;
    let mut waits = 0;
    let mut own_place = None;
    let mut fresh_places = Vec::new();
    let events = runner.journal.read();
    for event in &events {
        match &**event {
            Event::Verdict(verdict) => told = Some(verdict),
            Event::Waiting(position) => waits += usize::from(*position == runner.position),
            Event::Row { position, trace, .. } if *position == runner.position => {
                own_place = trace.failure().map(|symptom| &symptom.location).or(own_place);
            }
            Event::Probe { trace, .. } => {
                fresh_places.extend(trace.failure().map(|symptom| &symptom.location))
            }
            _ => {}
        }
    }
    // A retry shows the whole again, as the harness may show only its output.
    let mut parts = told.filter(|_| waits <= 1)?.parts.iter();
    let part = parts
        .find(|(position, part)| *position == runner.position && (own_place.is_none() || !part.is_empty()));
    // The leader has run this row, and it passed; and no fresh process has failed so.
    let has_passed_alone = |event: &std::sync::Arc<Event>| matches!(&**event, Event::Probe { row, trace, .. } if trace.passed() && *row == runner.plan.row(runner.position));
    let is_the_others_doing = own_place.is_some_and(|place| !fresh_places.contains(&place))
        && runner.company() == cla_core::__private::Company::Shared
        && events.iter().any(has_passed_alone);
    part.map(|found| found.1.clone()).or(is_the_others_doing.then(|| Conclusion::PASSES_ALONE.to_owned()))
}

/// Whether a row has too many values to say anything at a glance.
fn has_too_many_values(model: &Model, row: &Row) -> bool {
    const LONGEST: usize = 280;
    Settings::of_row(model, row).to_string().len() > LONGEST
}

/// The lines that end a failing test's output: its configuration, and how to run that again. A wide
/// row has none, if its name is enough to run it again.
pub(crate) fn own_lines(runner: &Runner, label: &str, row: &Row, trace: &Trace) -> String {
    let model = runner.plan.names_only();
    let values = match Settings::of_row(&model, row) {
        values if !has_too_many_values(&model, row) => values.to_string(),
        _ if runner.plan.position(row).is_some() && !trace.used_the_seed => return String::new(),
        values => format!("{values:#}"),
    };
    let mut lines = String::new();
    field(&mut lines, label, &values);
    field(
        &mut lines,
        "rerun",
        &Rerun::new(runner.plan, runner.scope(), trace.used_the_seed).command(&model, row),
    );
    lines
}
