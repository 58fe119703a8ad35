//! Turns the runs into a report, and the report into what a failing test prints.

use std::time::Duration;

use cla_core::__private::{Runs, counted, field};
use cla_core::{Coverage, Diagnosis, Localiser, Observation, Report, Row, Settings, Symptom, Verdict};

use super::Host;
use super::controls::Bench;
use super::explore::{exploration, sharers};
use super::findings::{Findings, Record};
use crate::harness::Rerun;
use crate::plan::Plan;
use crate::sharing::{self, End, Event, Setting, Stop, Told, Trace};

/// Runs that are imagined, at most, to see how many a diagnosis still needs.
const MOST_IMAGINED: u32 = 400;
/// A report's coverage is counted on this many explored configurations at most.
const MOST_COUNTED: usize = 20_000;

pub(super) struct Conclusion<'h> {
    host: &'h Host,
    findings: Findings<'h>,
    diagnosis: Diagnosis,
    stop: Option<Stop>,
    report: Report,
}

impl<'h> Conclusion<'h> {
    /// From the runs so far, with no more. `stop` is `None` if the diagnosis has not ended.
    pub(super) fn of_journal(host: &'h Host, stop: Option<Stop>) -> Self {
        let (mut localiser, is_whole) = Findings::read(host).localiser(stop.as_ref());
        Self::new(host, &mut localiser, is_whole, stop)
    }

    pub(super) fn new(
        host: &'h Host,
        localiser: &mut Localiser<'_>,
        is_whole: bool,
        stop: Option<Stop>,
    ) -> Self {
        let findings = Findings::read(host);
        let is_unchecked = |record: &Record| record.is_unchecked() && host.scope().allows(&record.row);
        let is_controlled =
            matches!(stop, Some(Stop::Settled | Stop::Unsteady | Stop::OutOfTime | Stop::HarnessLimit))
                && !findings.records.iter().any(is_unchecked);
        let mut diagnosis = if is_controlled { localiser.diagnosis() } else { localiser.decoded() };
        if !is_controlled && stop != Some(Stop::RowsOnly) && diagnosis.verdict != Verdict::Flaky {
            diagnosis.verdict = Verdict::Incomplete;
        }
        diagnosis.exact =
            is_whole && matches!(diagnosis.verdict, Verdict::Located | Verdict::AlwaysFails) && is_controlled;

        if let ([first, others @ ..], Verdict::Pass) = (&findings.victims()[..], diagnosis.verdict) {
            // One failure in a process of its own is no pattern.
            let is_a_pattern =
                !others.is_empty() || first.own.iter().any(|own| own.1 == Setting::SharedProcess);
            diagnosis.verdict = if is_a_pattern { Verdict::SharedState } else { Verdict::Flaky };
            diagnosis.flaky.extend((!is_a_pattern).then(|| first.row.clone()));
        }
        let report = report(host, &findings, &diagnosis, stop.as_ref());
        let mut conclusion = Self { host, findings, diagnosis, stop, report };
        conclusion.report.notes = conclusion.notes();
        conclusion
    }

    fn stop_note(&self) -> Option<String> {
        let (t, faults) = (
            self.host.plan.t,
            if self.host.plan.d == 1 {
                "one fault".to_owned()
            } else {
                format!("{} faults", self.host.plan.d)
            },
        );
        let (is_incomplete, rows_alone) =
            (self.diagnosis.verdict == Verdict::Incomplete, "so this is what the array's rows alone show");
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
        let (host, victims) = (self.host, self.findings.victims());
        let mut notes = Vec::from_iter(self.stop_note());
        match self.diagnosis.verdict {
            Verdict::SharedState => notes.push(format!(
                "they passed all {} runs in a fresh process; look for a static, a variable, a file or a port that tests share, or a rare random failure",
                victims.iter().map(|victim| victim.fresh.len()).sum::<usize>()
            )),
            Verdict::Flaky if !self.findings.used_the_seed() => {
                notes.push("if the test draws random numbers, seed them with `cla_runner::random_seed()`".to_owned());
            }
            Verdict::Flaky => {}
            _ if victims.is_empty() => {}
            _ => notes.push(format!("{} more failed only beside other tests, as after a poisoned lock, and passed alone", victims.len())),
        }

        let (left_out, unrun): (Vec<usize>, Vec<usize>) = self
            .findings
            .unrun()
            .into_iter()
            .partition(|&position| !host.scope().allows(&host.plan.row(position)));
        notes.extend((!unrun.is_empty()).then(|| format!("{} of the rows have not run", unrun.len())));
        if host.plan.rows().iter().any(|row| !host.scope().allows(row)) {
            notes.push(format!(
                "this is about the configurations that the filters allow, and that are set up as this row is; {} of the rows did not run",
                left_out.len()
            ));
        }

        let conditions = self.report.conditions();
        if self.stop == Some(Stop::Settled)
            && self.diagnosis.verdict == Verdict::Located
            && !conditions.is_empty()
        {
            let attributes: Vec<String> =
                conditions.iter().map(|own| format!("#[known_bug({own})]")).collect();
            notes.push(format!("to go green until this is fixed, add\n{}", attributes.join("\n")));
        }
        notes
    }

    pub(super) fn add_note(&mut self, note: Option<String>) {
        self.report.notes.splice(..0, note);
    }

    /// Imagines the rest of the diagnosis, with the suspects all guilty, for the time that it needs.
    pub(super) fn advise_a_budget(&mut self, mut localiser: Localiser<'_>, bench: &Bench<'_>) {
        if self.diagnosis.verdict != Verdict::Incomplete {
            return;
        }
        let (faults, failures) = (&self.diagnosis.faults, &self.diagnosis.failures);
        let mut runs = 0;
        while let Some(row) = localiser.next_rows(1).pop().filter(|_| runs < MOST_IMAGINED) {
            let fault = faults.iter().find(|fault| row.covers(&fault.interaction));
            let symptoms = fault
                .map(|fault| fault.failure.map(|own| failures[own].symptom.clone()).into_iter().collect());
            let _ = localiser.observe(&row, &symptoms.map_or(Observation::Pass, Observation::Fail));
            runs += 1;
        }
        // Twice that, as a suspect may be innocent.
        let each = bench.times.iter().sum::<Duration>() / bench.times.len().max(1) as u32;
        let needed = bench.spent.max(self.host.variables.budget) + 2 * (runs + 2) * each;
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

    /// The whole verdict. With one failure, the test's own rerun command follows, and is enough.
    pub(super) fn text(mut self) -> String {
        let has_failed = |record: &Record| {
            record.host == self.host.position && record.own_failure().is_some() && !record.is_victim()
        };
        if self.report.failures.len() == 1 && self.findings.records.iter().any(has_failed) {
            self.report.failures[0].rerun = None;
            self.report.faults.iter_mut().for_each(|fault| fault.rerun = None);
        }
        self.report.runs.truncate(self.report.rows);
        self.report.to_string()
    }

    /// Writes the report, leaves each failing test its part of the verdict, and gives the whole.
    pub(super) fn publish(mut self) -> String {
        let host = self.host;
        if let Err(error) = sharing::write_report(host.plan, &mut self.report) {
            self.report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        let index = cla_core::__private::FailureIndex::new(host.model(), &self.diagnosis);
        let trusts_children = self.stop.as_ref().is_none_or(Stop::trusts_children);
        let part = |row: &Row, observation: &Observation| {
            self.report.excerpt(index.find(observation), &Settings::of_row(host.model(), row))
        };

        let mut parts: Vec<(usize, String)> = Vec::new();
        for record in self
            .findings
            .records
            .iter()
            .filter(|record| !record.is_unchecked() || host.scope().allows(&record.row))
        {
            let failure = self
                .findings
                .evidence(record, trusts_children)
                .into_iter()
                .find(|own| matches!(own, Observation::Fail(_)));
            let text = failure
                .map(|failure| part(&record.row, &failure))
                .or(record.own_failure().map(|_| PASSES_ALONE.to_owned()));
            parts.extend(text.map(|text| (record.host, text)));
        }
        // A share's failures are among those of the whole, though few have a record.
        let shares = sharers(host.plan).zip(self.findings.shares());
        parts.extend(
            shares.filter(|(_, share)| share.is_some()).map(|(position, _)| (position, String::new())),
        );

        self.stop.iter().for_each(|stop| host.journal.append(Event::Done(stop.clone())));
        if self.stop != Some(Stop::HarnessLimit) {
            host.journal.append(Event::Told(Told { parts }));
        }
        self.text()
    }
}

const PASSES_ALONE: &str =
    "cla: this row passes alone, in a fresh process: it failed over something that tests share\n";

/// The test's part of a verdict that another test has shown in full.
pub(super) fn already_told(host: &Host) -> Option<String> {
    let events = host.journal.read();
    let told = events
        .iter()
        .rev()
        .find_map(|event| if let Event::Told(told) = &**event { Some(told) } else { None })?;
    let is_own = |event: &&std::sync::Arc<Event>| ***event == Event::Waiting(host.position);
    // A retry shows the whole again, as the harness may show only its output.
    if events.iter().filter(is_own).count() > 1 {
        return None;
    }
    let findings = Findings::read(host);
    let own = findings.rows().get(host.position).filter(|record| record.own_failure().is_some());
    let is_new_victim = |own: &Record| {
        let place = |trace: &Trace| trace.failure().map(|symptom| symptom.location.clone());
        let is_usual = findings
            .records
            .iter()
            .flat_map(|record| &record.fresh)
            .any(|fresh| place(fresh) == place(&own.own[0].0));
        own.is_victim() && own.own[0].1 == Setting::SharedProcess && !is_usual
    };
    match told
        .parts
        .iter()
        .find(|(position, part)| *position == host.position && (own.is_none() || !part.is_empty()))
    {
        Some((_, part)) => Some(part.clone()),
        None => own.is_some_and(is_new_victim).then(|| PASSES_ALONE.to_owned()),
    }
}

/// The lines that end a failing test's output: its configuration, and how to run that again.
pub(crate) fn own_lines(host: &Host, label: &str, row: &Row, trace: &Trace) -> String {
    let (model, mut lines) = (host.plan.names_only(), String::new());
    field(&mut lines, label, &Settings::of_row(&model, row).to_string());
    field(
        &mut lines,
        "rerun",
        &Rerun::new(host.plan, host.position, trace.used_the_seed).command(&model, row),
    );
    lines
}

fn report(host: &Host, findings: &Findings<'_>, diagnosis: &Diagnosis, stop: Option<&Stop>) -> Report {
    let trusts_children = stop.is_none_or(Stop::trusts_children);
    let blames_values = matches!(diagnosis.verdict, Verdict::Located | Verdict::Incomplete);
    let result = |record: &Record| {
        let own = record.own.iter().filter(|_| !blames_values).map(|(trace, _)| findings.observation(trace));
        let all: Vec<Observation> = own.chain(findings.evidence(record, trusts_children)).collect();
        all.iter().find(|own| matches!(own, Observation::Fail(_))).or(all.first()).cloned()
    };
    let array: Vec<_> = findings.rows().iter().map(|record| (record.row.clone(), result(record))).collect();
    let others = findings.records[array.len()..]
        .iter()
        .filter_map(|record| Some((record.row.clone(), result(record)?)));
    let probes = findings
        .probes
        .iter()
        .filter(|_| trusts_children)
        .map(|(row, trace)| (row.clone(), findings.observation(trace)));
    let extra: Vec<_> = others.chain(probes).collect();

    // A green row does not read the constraints, which only name things here.
    let model = host.plan.names_only();
    let rerun = std::cell::LazyCell::new(|| Rerun::new(host.plan, host.position, findings.used_the_seed()));
    let runs = Runs { array: &array, extra: &extra };
    let mut report =
        Report::observed(&host.plan.path(), &model, runs, diagnosis, &|row| Some(rerun.command(&model, row)));
    for share in findings.shares().into_iter().flatten() {
        report.explored += (share.reached - share.left_out) as usize;
        report.skipped += share.skipped as usize;
    }
    report
}

/// How the function's tests stand, when one of them has finished without failing.
#[derive(PartialEq)]
pub(crate) enum Closing {
    /// Others have yet to finish, or the report is written.
    Done,
    /// All have finished, and some rows were skipped.
    HasSkips,
    /// No run passed or failed.
    AllSkipped,
}

/// Keeps the report true: after the last test of a green run, and after a pass that contradicts a
/// verdict. With skipped rows, it writes the report only once those are `made_up` for.
pub(crate) fn close_if_last(host: &Host, is_made_up: bool) -> Closing {
    let plan = host.plan;
    let has_ignored_rows = plan.cases.1.iter().any(|case| case.ignored);
    if !has_ignored_rows && !host.journal.may_have(plan.len()) {
        return Closing::Done;
    }
    let findings = Findings::read(host);
    if findings.has_a_failure() {
        revise(host, &findings);
        return Closing::Done;
    }

    let is_ignored = |position: usize| {
        position < plan.len()
            && plan.case(&plan.row(position)).ignored
            && !crate::harness::HARNESS.runs_ignored()
    };
    let mut shares = sharers(plan).zip(findings.shares());
    if !findings.unrun().into_iter().all(is_ignored)
        || shares.any(|(position, share)| share.is_none() && !is_ignored(position))
    {
        return Closing::Done;
    }
    let has_gaps = findings.rows().iter().any(|record| !record.is_steady());
    if has_gaps && !is_made_up {
        return Closing::HasSkips;
    }

    let mut diagnosis = Diagnosis::new(Verdict::Pass);
    if has_gaps {
        let mut localiser = findings.localiser(None).0;
        diagnosis.hidden = localiser.hidden();
    }
    let mut report = report(host, &findings, &diagnosis, None);
    let is_all_skipped = report.runs.is_empty()
        && report.explored + report.rows + report.extra_runs <= report.skipped + findings.unrun().len();
    if is_all_skipped {
        report.verdict = Verdict::Incomplete;
        report.notes.push("every run was skipped".to_owned());
    }
    cover(host, &findings, &mut report, has_gaps);
    let _ = sharing::write_report(plan, &mut report);
    if is_all_skipped { Closing::AllSkipped } else { Closing::Done }
}

/// A row has passed under the harness. If it had failed, for the harness or the leader, the verdict was wrong.
fn revise(host: &Host, findings: &Findings<'_>) {
    let Some((record, stop)) = findings.rows().get(host.position).zip(findings.stop()) else { return };
    let stop = match record.fresh.iter().find_map(Trace::failure) {
        _ if record.own_failure().is_some() => stop.clone(),
        Some(Symptom { message, .. })
            if stop.trusts_children()
                && record.fresh.iter().all(|own| !own.passed())
                && !findings.is_flaky() =>
        {
            Stop::Unlike(format!(
                "a row that passes failed in a fresh process ({})",
                message.lines().next().unwrap_or_default()
            ))
        }
        _ => return,
    };
    Conclusion::of_journal(host, Some(stop)).publish();
}

fn cover(host: &Host, findings: &Findings<'_>, report: &mut Report, has_gaps: bool) {
    let (plan, exploration) = (host.plan, exploration(host).ok().flatten());
    report.exact = exploration.is_some_and(|own| own.is_whole() && own.runs() == report.explored as u64)
        && findings.unrun().is_empty();
    if report.exact && report.skipped == 0 {
        report.coverage = Coverage::whole(host.model());
        return;
    }
    if exploration.is_none() && !has_gaps {
        report.coverage = plan.coverage.to_vec();
        return;
    }

    let mut rows: Vec<Row> = findings
        .records
        .iter()
        .filter(|record| record.is_steady())
        .map(|record| record.row.clone())
        .collect();
    let shares = findings.shares();
    for (exploration, share) in shares.iter().flatten().filter_map(|share| Some((exploration?, share))) {
        let skipped = share.unusual.first().map_or(&[][..], |(_, numbers)| numbers);
        let reached = exploration
            .share(share.share, shares.len())
            .take((share.reached as usize).min(MOST_COUNTED / shares.len()));
        rows.extend(reached.filter(|(number, _)| skipped.binary_search(number).is_err()).map(|(_, row)| row));
    }
    report.coverage =
        Coverage::of(host.model(), &rows, if has_gaps { 0 } else { plan.t }).unwrap_or_default();
    for coverage in report.coverage.iter_mut().filter(|own| own.share < 1.0) {
        coverage.estimated |= report.explored > MOST_COUNTED;
    }
}

/// What the rows that have run in this process show, where no diagnosis can be led.
pub(crate) fn rows_so_far(plan: &Plan, events: &[std::sync::Arc<Event>], row: &Row) -> String {
    let (model, rows) = (plan.model(), plan.rows());
    let mut array: Vec<(Row, Option<Observation>)> = rows.iter().map(|row| (row.clone(), None)).collect();
    let mut localiser = Localiser::new(&model, &rows, plan.goal()).expect("the macro generated valid rows");
    for event in events {
        if let Event::Row { position, trace, .. } = &**event {
            let observation =
                if trace.end == End::Pass { Observation::Pass } else { Observation::Fail(Vec::new()) };
            let _ = localiser.observe(&rows[*position], &observation);
            array[*position].1 = Some(observation);
        }
    }
    let mut diagnosis = localiser.decoded();
    diagnosis.verdict = Verdict::Incomplete;
    let mut report =
        Report::observed(&plan.path(), &model, Runs { array: &array, extra: &[] }, &diagnosis, &|_| None);
    let known = array.iter().filter(|(_, observation)| observation.is_some()).count();
    report.notes.push(format!(
        "no diagnosis can be led here, so this is what the first {} show",
        counted(known, "row")
    ));
    let mut text = report.to_string();
    field(&mut text, "this row", &Settings::of_row(&model, row).to_string());
    text
}
