//! Turns the runs into a report, and the report into what a failing test prints.

use std::time::{Duration, Instant};

use cla_core::__private::{Listing, Runs, field};
use cla_core::{Diagnosis, Localiser, Model, Observation, Report, Row, Settings, Verdict};

use super::pool::Pool;
use crate::evidence::{Evidence, Record};
use crate::explore::sharers;
use crate::harness::{Access, Rerun};
use crate::runner::Runner;
use crate::sharing::{self, Event, Setting, Stop, Trace, VerdictText};

/// Runs that are imagined, at most, to see how many a diagnosis still needs.
const MOST_IMAGINED: u32 = 400;
const TIME_TO_IMAGINE: Duration = Duration::from_millis(500);
/// A run that takes this many times as long as the others is taken to hang.
const HANG: u32 = 10;

pub(super) struct Conclusion<'h> {
    runner: &'h Runner,
    evidence: Evidence<'h>,
    diagnosis: Diagnosis,
    stop: Option<Stop>,
    report: Report,
    /// Whether this test could not run some configurations, which another may.
    has_untried: bool,
}

impl<'h> Conclusion<'h> {
    /// From the runs so far, with no more. `stop` is `None` if the diagnosis has not ended.
    pub(super) fn of_journal(runner: &'h Runner, stop: Option<Stop>) -> Self {
        let (mut localiser, is_whole) = Evidence::read(runner).localiser(stop.as_ref());
        Self::new(runner, &mut localiser, is_whole, stop)
    }

    pub(super) fn new(
        runner: &'h Runner,
        localiser: &mut Localiser<'_>,
        is_whole: bool,
        stop: Option<Stop>,
    ) -> Self {
        let evidence = Evidence::read(runner);
        let is_unchecked =
            |record: &Record| record.is_unchecked() && runner.scope().access(&record.row) == Access::Allowed;
        let is_controlled =
            matches!(stop, Some(Stop::Settled | Stop::Unsteady | Stop::OutOfTime | Stop::HarnessLimit))
                && !evidence.records.iter().any(is_unchecked)
                && (stop == Some(Stop::Settled) || evidence.has_passed_outside());
        let has_untried = localiser.has_untried();
        let mut diagnosis = if is_controlled { localiser.diagnosis() } else { localiser.decoded() };
        if !is_controlled && stop != Some(Stop::RowsOnly) && diagnosis.verdict != Verdict::Flaky {
            diagnosis.verdict = Verdict::Incomplete;
        }
        diagnosis.exact =
            is_whole && matches!(diagnosis.verdict, Verdict::Located | Verdict::AlwaysFails) && is_controlled;

        if let ([first, others @ ..], Verdict::Pass) = (&evidence.passing_alone()[..], diagnosis.verdict) {
            // One failure in a process of its own is no pattern.
            let is_a_pattern =
                !others.is_empty() || first.own.iter().any(|own| own.1 == Setting::SharedProcess);
            diagnosis.verdict = if is_a_pattern { Verdict::SharedState } else { Verdict::Flaky };
            diagnosis.flaky.extend((!is_a_pattern).then(|| first.row.clone()));
        }
        // Flakiness ends a diagnosis, and accounts for whatever else stopped it.
        let is_flaky = diagnosis.verdict == Verdict::Flaky;
        let stop = stop.map(|stop| if is_flaky && stop.trusts_children() { Stop::Unsteady } else { stop });
        let report = report(runner, &evidence, &diagnosis, stop.as_ref());
        let mut conclusion = Self { runner, evidence, diagnosis, stop, report, has_untried };
        conclusion.report.notes = conclusion.notes();
        conclusion
    }

    fn stop_note(&self) -> Option<String> {
        let t = self.runner.plan.t;
        let faults = if self.runner.plan.d == 1 {
            "one fault".to_owned()
        } else {
            format!("{} faults", self.runner.plan.d)
        };
        let is_incomplete = self.diagnosis.verdict == Verdict::Incomplete;
        let rows_alone = "so this is what the array's rows alone show";
        Some(match self.stop.as_ref() {
            Some(Stop::RowsOnly) if is_incomplete => {
                format!("the rows alone do not single out {faults} of at most {t} values; unset CLA_LOCATE to search further")
            }
            Some(Stop::RowsOnly) => {
                format!("not confirmed: with CLA_LOCATE=rows this assumes at most {faults} of at most {t} values, and is wrong otherwise")
            }
            Some(Stop::HarnessLimit) if is_incomplete => {
                "the diagnosis stopped short of nextest's `slow-timeout`; raise that for this test, or use `cargo test`".to_owned()
            }
            Some(Stop::OnlyRowsPass) => format!(
                "a control failed: no configuration outside the array passes, as when snapshots are stored only under the rows' own names or values; {rows_alone}"
            ),
            Some(Stop::Unlike(how)) => format!("a control failed: {how}, as when the parent process holds a lock or a port; {rows_alone}"),
            Some(Stop::NoProcess(why)) => format!("no fresh process could be run ({why}), {rows_alone}"),
            None => "the row that led the diagnosis did not finish it".to_owned(),
            _ => return None,
        })
    }

    fn notes(&self) -> Vec<String> {
        let runner = self.runner;
        let alone = self.evidence.passing_alone();
        let mut notes = Vec::from_iter(self.stop_note());
        match self.diagnosis.verdict {
            Verdict::SharedState => notes.push(format!(
                "they passed all {} runs in a fresh process; look for a static, a variable, a file or a port that tests share, or a rare random failure",
                alone.iter().map(|record| record.fresh.len()).sum::<usize>()
            )),
            Verdict::Flaky if !self.evidence.used_the_seed() => {
                notes.push("if the test draws random numbers, seed them with `cla_runner::random_seed()`".to_owned());
            }
            Verdict::Flaky => {}
            _ if alone.is_empty() => {}
            _ => notes.push(format!("{} more failed only beside other tests, as after a poisoned lock, and passed alone", alone.len())),
        }

        let access = self.evidence.unrun_access();
        let count = |wanted: Access| access.iter().filter(|own| own.1 == wanted).count();
        notes.extend(
            (count(Access::Allowed) > 0)
                .then(|| format!("{} of the rows have not run", count(Access::Allowed))),
        );
        if count(Access::Filtered) > 0 {
            notes.push(format!(
                "this is about the configurations that the filters allow; {} of the rows did not run",
                count(Access::Filtered)
            ));
        }
        if self.has_untried {
            let why = runner.scope().why_barred();
            notes.push(format!(
                "some configurations could not be tried: {why}; nothing that rests on them is confirmed"
            ));
        }
        let in_fresh_processes = self
            .evidence
            .rows()
            .iter()
            .filter(|record| record.own.is_empty() && !record.fresh.is_empty())
            .count();
        if in_fresh_processes > 0 && !alone.is_empty() {
            notes.push(format!("the count is of the rows so far: the harness has yet to run {in_fresh_processes}, which may fail in the same way"));
        }
        notes.extend(self.report.known_bugs());
        notes
    }

    pub(super) fn add_note(&mut self, note: Option<String>) {
        self.report.notes.splice(..0, note);
    }

    /// Imagines the rest of the diagnosis, with the suspects all guilty, for the time that it needs.
    pub(super) fn advise_a_budget(&mut self, mut localiser: Localiser<'_>, pool: &Pool<'_>) {
        if self.diagnosis.verdict != Verdict::Incomplete {
            return;
        }
        if pool.cut_short > HANG * pool.each() && pool.cut_short > pool.budget() / 2 {
            let time = pool.cut_short.as_secs();
            return self.add_note(Some(format!("an extra run had not ended after {time}s, far longer than the others; to locate a hang, give the test a `timeout`")));
        }
        localiser.set_spare_runs(0);
        let faults = &self.diagnosis.faults;
        let failures = &self.diagnosis.failures;
        let mut runs = 0;
        let start = Instant::now();
        let is_in_time = || start.elapsed() < TIME_TO_IMAGINE;
        while let Some(row) = localiser.next_rows(1).pop().filter(|_| runs < MOST_IMAGINED && is_in_time()) {
            let fault = faults.iter().find(|fault| row.covers(&fault.interaction));
            let symptoms = fault
                .map(|fault| fault.failure.map(|own| failures[own].symptom.clone()).into_iter().listed());
            let _ = localiser.observe(&row, &symptoms.map_or(Observation::Pass, Observation::Fail));
            runs += 1;
        }
        if runs == MOST_IMAGINED {
            return self.add_note(Some(
                "the diagnosis ran out of time, with hundreds of runs to go; start from the example"
                    .to_owned(),
            ));
        }
        // Twice the whole, as a suspect may be innocent, and the next diagnosis starts afresh.
        let needed =
            2 * (pool.spent.max(pool.budget()) + (runs.div_ceil(pool.width as u32) + 2) * pool.each());
        let needed = if is_in_time() { needed } else { needed.max(3 * pool.spent) };
        let seconds = (needed.as_secs() + 1).next_multiple_of(5);
        self.add_note(Some(format!("the diagnosis ran out of time; raise CLA_BUDGET to let it finish: CLA_BUDGET={seconds}s should do")));
    }

    /// A line for before the extra runs, in case the process does not outlive them.
    pub(super) fn first_suspects(&self) -> String {
        let suspects = self
            .report
            .faults
            .iter()
            .take(3)
            .map(|fault| cla_core::__private::expression(&fault.interaction));
        let each = suspects.map(|suspect| {
            format!("cla: {} has a first suspect: {suspect} (not confirmed)\n", self.report.name)
        });
        each.collect()
    }

    /// The whole verdict. With one failure and no example, the test's own rerun command follows, and is enough.
    pub(super) fn text(mut self) -> String {
        let has_failed = |record: &Record| {
            record.position == self.runner.position
                && record.own_failure().is_some()
                && !record.passes_alone()
        };
        if matches!(&self.report.failures[..], [only] if only.example.is_none())
            && self.evidence.records.iter().any(has_failed)
        {
            self.report.failures[0].rerun = None;
            self.report.faults.iter_mut().for_each(|fault| fault.rerun = None);
        }
        let mut text = self.report.to_string();
        let model = self.runner.plan.names_only();
        if self.evidence.rows().iter().any(|own| own.own_failure().is_some() && is_wide(&model, &own.row)) {
            field(&mut text, "values", "run a row alone to see all of its values");
        }
        text
    }

    /// Writes the report, leaves each failing test its part of the verdict, and gives the whole.
    pub(super) fn publish(mut self) -> String {
        let runner = self.runner;
        if let Err(error) = sharing::write_report(runner.plan, &mut self.report) {
            self.report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        let index = cla_core::__private::FailureIndex::new(runner.model(), &self.diagnosis);
        let trusts_children = self.stop.as_ref().is_none_or(Stop::trusts_children);
        let part = |row: &Row, observation: &Observation| {
            self.report.excerpt(index.find(observation), &Settings::of_row(runner.model(), row))
        };

        let mut parts: Vec<(usize, String)> = Vec::new();
        for record in
            self.evidence.records.iter().filter(|record| {
                !record.is_unchecked() || runner.scope().access(&record.row) == Access::Allowed
            })
        {
            let failure = self
                .evidence
                .observations(record, trusts_children)
                .into_iter()
                .find(|own| matches!(own, Observation::Fail(_)));
            let text = failure
                .map(|failure| part(&record.row, &failure))
                .or(record.own_failure().map(|_| PASSES_ALONE.to_owned()));
            parts.extend(text.map(|text| (record.position, text)));
        }
        // A share's failures are among those of the whole, though few have a record.
        let shares = sharers(runner).iter().copied().zip(self.evidence.shares());
        parts.extend(
            shares.filter(|(_, share)| share.is_some()).map(|(position, _)| (position, String::new())),
        );

        self.stop.iter().for_each(|stop| runner.journal.append(Event::Done(stop.clone())));
        // Another failing row may get further.
        if self.stop != Some(Stop::HarnessLimit) && !self.has_untried {
            runner.journal.append(Event::Verdict(VerdictText { parts }));
        }
        self.text()
    }
}

const PASSES_ALONE: &str =
    "cla: this row passes alone, in a fresh process: it failed over something that tests share\n";

/// The test's part of a verdict that another test has shown in full.
pub(super) fn already_told(runner: &Runner) -> Option<String> {
    let events = runner.journal.read();
    let told = events
        .iter()
        .rev()
        .find_map(|event| if let Event::Verdict(told) = &**event { Some(told) } else { None })?;
    let is_own = |event: &&std::sync::Arc<Event>| ***event == Event::Waiting(runner.position);
    // A retry shows the whole again, as the harness may show only its output.
    if events.iter().filter(is_own).count() > 1 {
        return None;
    }
    let evidence = Evidence::read(runner);
    let own = evidence.rows().get(runner.position).filter(|record| record.own_failure().is_some());
    let is_new = |own: &Record| {
        let place = |trace: &Trace| trace.failure().map(|symptom| symptom.location.clone());
        let is_usual = evidence
            .records
            .iter()
            .flat_map(|record| &record.fresh)
            .any(|fresh| place(fresh) == place(&own.own[0].0));
        own.passes_alone() && own.own[0].1 == Setting::SharedProcess && !is_usual
    };
    match told
        .parts
        .iter()
        .find(|(position, part)| *position == runner.position && (own.is_none() || !part.is_empty()))
    {
        Some((_, part)) => Some(part.clone()),
        None => own.is_some_and(is_new).then(|| PASSES_ALONE.to_owned()),
    }
}

/// Whether a row has too many values to say anything at a glance.
fn is_wide(model: &Model, row: &Row) -> bool {
    const LONGEST: usize = 280;
    Settings::of_row(model, row).to_string().len() > LONGEST
}

/// The lines that end a failing test's output: its configuration, and how to run that again. A wide
/// row has none, if its name is enough to run it again.
pub(crate) fn own_lines(runner: &Runner, label: &str, row: &Row, trace: &Trace) -> String {
    let model = runner.plan.names_only();
    let values = match Settings::of_row(&model, row) {
        values if !is_wide(&model, row) => values.to_string(),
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

pub(super) fn report(
    runner: &Runner,
    evidence: &Evidence<'_>,
    diagnosis: &Diagnosis,
    stop: Option<&Stop>,
) -> Report {
    let trusts_children = stop.is_none_or(Stop::trusts_children);
    let blames_values = matches!(diagnosis.verdict, Verdict::Located | Verdict::Incomplete);
    let result = |record: &Record| {
        let own = record.own.iter().filter(|_| !blames_values).map(|(trace, _)| evidence.observation(trace));
        let all: Vec<Observation> = own.chain(evidence.observations(record, trusts_children)).listed();
        all.iter().find(|own| matches!(own, Observation::Fail(_))).or(all.first()).cloned()
    };
    let array: Vec<_> = evidence.rows().iter().map(|record| (record.row.clone(), result(record))).listed();
    let others = evidence.records[array.len()..]
        .iter()
        .filter_map(|record| Some((record.row.clone(), result(record)?)));
    let probes = evidence
        .probes
        .iter()
        .filter(|_| trusts_children)
        .map(|(row, trace)| (row.clone(), evidence.observation(trace)));
    let extra: Vec<_> = others.chain(probes).listed();

    // A green row does not read the constraints, which only name things here.
    let model = runner.plan.names_only();
    let rerun =
        std::cell::LazyCell::new(|| Rerun::new(runner.plan, runner.scope(), evidence.used_the_seed()));
    let runs = Runs { array: &array, extra: &extra };
    let mut report = Report::observed(&runner.plan.path(), &model, runs, diagnosis, &|row| {
        Some(rerun.command(&model, row))
    });
    for share in evidence.shares().into_iter().flatten() {
        report.explored += (share.reached - share.left_out) as usize;
        report.skipped += share.skipped as usize;
    }
    report
}
