//! Makes the runs that the diagnosis of a matrix asks for. It decides nothing about values or verdicts.

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use cla_core::__private::{
    Company, Conclusion, Depth, Describe, Diagnoser, Extent, Listing, Run, Setup, Share, Want, Why,
    hang_limit, matches, read_row, write_row,
};
use cla_core::{Report, Settings, Symptom};

use super::fresh::{self, Request};
use super::{Matrix, MatrixError, Row};
use crate::body::{Attempt, Audience};
use crate::harness::{HARNESS, ThisTest, show_now};
use crate::process::Stopwatch;
use crate::sharing::{self, Trace};
use crate::variables::{Locate, Variables};

/// Each is kept until the verdict.
const MOST_EXPLORED: u64 = 1_000_000;

/// Runs one case, and gives its failure if that was no panic.
type Body<'a> = &'a mut dyn FnMut(&Row, usize) -> Option<Symptom>;

thread_local! {
    /// How many matrices this thread has run.
    static COUNT: Cell<usize> = const { Cell::new(0) };
    /// Those that have left a green report. One that is run in a loop need not write it each time.
    static GREEN: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Executor<'a> {
    matrix: &'a Matrix,
    setup: &'a Setup,
    cases: Option<&'a [String]>,
    body: Body<'a>,
    /// Its position among the matrices of its test.
    number: usize,
    is_traced: bool,
    runs: usize,
    used_the_seed: bool,
    /// The name by which a fresh process runs this test, for as long as that works.
    test: Option<String>,
}

impl Describe for Executor<'_> {
    #[inline]
    fn rerun(&self, row: &cla_core::Row, case: Option<usize>) -> Option<String> {
        let mut variables = vec![("CLA_ROW", write_row(&self.setup.model, row))];
        variables.extend(self.cases.zip(case).map(|(names, at)| ("CLA_CASE", names[at].clone())));
        let is_the_first = self.number == 0 && ThisTest::name().is_some();
        variables.extend((!is_the_first).then(|| ("CLA_MATRIX", self.matrix.shape.digest())));
        Some(ThisTest::rerun(&variables, self.used_the_seed))
    }
}

impl Executor<'_> {
    /// `cases` has their names, if there are any. With `starts_at_first`, the first run is of the first values.
    #[inline]
    #[track_caller]
    pub(super) fn execute(
        matrix: &Matrix,
        cases: Option<Vec<String>>,
        starts_at_first: bool,
        body: Body<'_>,
    ) -> Result<(), MatrixError> {
        let (place, number) = (Location::caller(), COUNT.replace(COUNT.get() + 1));
        let refusal = |cause: &dyn std::fmt::Display| MatrixError(format!("cla: {place}: {cause}"));
        let mut sorted = cases.iter().flatten().listed();
        cla_core::__private::sort(&mut sorted);
        match (&cases, sorted.windows(2).find(|pair| pair[0] == pair[1])) {
            (Some(_), _) if sorted.is_empty() => return Err(refusal(&"there are no cases")),
            (_, Some(pair)) => return Err(refusal(&format!("there are two cases named `{}`", pair[0]))),
            _ => {}
        }
        let variables =
            Variables::read(&matrix.shape.explored.to_string()).map_err(|cause| refusal(&cause))?;
        let test = ThisTest::name();
        let name = test.clone().unwrap_or_else(|| format!("the matrix at {}:{}", place.file(), place.line()));
        let mut setup = matrix.shape.setup(&name, cases.as_deref(), place).map_err(MatrixError)?;
        configure(&mut setup, &variables).map_err(|cause| refusal(&cause))?;
        let first = starts_at_first.then(|| setup.model.first_row()).flatten();
        let (cases, is_traced) = (cases.as_deref(), variables.is_traced);
        let mut executor = Executor {
            matrix,
            setup: &setup,
            cases,
            body,
            number,
            is_traced,
            runs: 0,
            used_the_seed: false,
            test,
        };

        match (Request::received(), executor.chosen(&variables).map_err(|cause| refusal(&cause))?) {
            (Some(request), _) if request.matrix == executor.id() => fresh::answer(|| {
                first.iter().try_for_each(|row| executor.attempt(row, 0, Audience::Nobody).map(drop))?;
                request
                    .cases
                    .iter()
                    .map(|&case| executor.attempt(&request.row, case, Audience::Nobody))
                    .collect()
            }),
            // An earlier matrix of its test, whose runs could leave behind just what a fresh process is to be without.
            (Some(_), _) => Ok(()),
            (None, Some(want)) => executor.run_alone(first, &want),
            (None, None) => executor.diagnose(first, place),
        }
    }

    #[inline]
    fn id(&self) -> String {
        format!("{}-{}", self.number, self.matrix.shape.digest())
    }

    #[inline]
    fn all_cases(&self) -> Vec<usize> {
        (0..self.cases.map_or(1, <[String]>::len)).listed()
    }

    /// The run that `CLA_ROW` asks for, if it is for this matrix.
    #[inline]
    fn chosen(&self, variables: &Variables) -> Result<Option<Want>, String> {
        let is_for_another =
            || HARNESS.variable("CLA_MATRIX").is_some_and(|digest| digest != self.matrix.shape.digest());
        let Some(text) = variables.row.as_ref().filter(|_| !is_for_another()) else { return Ok(None) };
        let model = self.setup.whole.as_ref().unwrap_or(&self.setup.model);
        // It may be for a `#[factors]` function, or for a later matrix.
        if text.trim() != ".." && read_row(model, text, Share::Part(&[])).is_ok_and(|read| !read.1) {
            show_now("cla: CLA_ROW names no factor of this matrix, so all of its rows are run\n");
            return Ok(None);
        }
        let (row, _) = read_row(model, text, Share::Whole).map_err(|cause| format!("CLA_ROW: {cause}"))?;
        let mut cases = self.all_cases();
        if let Some((names, name)) = self.cases.zip(HARNESS.variable("CLA_CASE")) {
            cases = vec![
                names
                    .iter()
                    .position(|other| *other == name)
                    .ok_or(format!("CLA_CASE: no case is called `{name}`"))?,
            ];
        }
        model
            .is_valid(&row)
            .then(|| Some(Want::new(row, cases, Why::Row)))
            .ok_or("CLA_ROW: these values break a constraint".to_owned())
    }

    #[inline]
    fn run_alone(&mut self, first: Option<cla_core::Row>, want: &Want) -> Result<(), MatrixError> {
        let values = Settings::of_changes(&self.setup.model, &want.row)
            .as_an_example(self.setup.model.factors().len());
        // Past the harness's capture, so that a forgotten variable cannot pass for an ordinary run.
        show_now(&format!("cla: from CLA_ROW, {} has {values}\n", self.setup.name));
        for row in first.iter().chain([&want.row]) {
            for &case in &want.tests {
                if let Some(symptom) = self.attempt(row, case, Audience::Harness)?.failure() {
                    let name = self.cases.map_or(&self.setup.name, |names| &names[case]);
                    return Err(MatrixError(format!("cla: {name} fails: {}", symptom.message)));
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn attempt(
        &mut self,
        row: &cla_core::Row,
        case: usize,
        audience: Audience,
    ) -> Result<Trace, MatrixError> {
        let given = Row { matrix: self.matrix.id, positions: row.clone(), mistake: OnceCell::new() };
        let (plan, name, should_panic, on_panic) = (None, None, None, None);
        let state = Mutex::default();
        let attempt = Arc::new(Attempt {
            row: row.clone(),
            plan,
            name,
            should_panic,
            audience,
            owns_the_process: false,
            on_panic,
            state,
        });
        let trace = attempt
            .run(&mut || attempt.run_body(&mut || attempt.note_returned((self.body)(&given, case))))
            .trace;
        // A fresh process skips the body, and so the matrices in it.
        COUNT.set(self.number + 1);
        self.used_the_seed |= trace.used_the_seed;
        given.mistake.into_inner().map_or(Ok(trace), |mistake| Err(MatrixError(mistake)))
    }

    /// A run that must be alone gets a fresh process, if there can be one. If not, no run is more alone than this.
    #[inline]
    fn run(&mut self, want: &Want, stopwatch: &mut Stopwatch, since: Instant) -> Result<Run, MatrixError> {
        if self.is_traced {
            show_now(&format!("cla: starting {}\n", Settings::of_row(&self.setup.model, &want.row)));
        }
        let mut fresh = None;
        if let Some(test) = self.test.as_ref().filter(|_| want.is_alone) {
            let request = Request { matrix: self.id(), row: want.row.clone(), cases: want.tests.clone() };
            fresh = request.send(test, hang_limit(since.saturating_duration_since(HARNESS.start.time)));
            self.test.take_if(|_| fresh.is_none());
        }
        let company = if want.is_alone { Company::Alone } else { Company::Shared };
        let mut run: Option<Run> = None;
        for (at, &case) in want.tests.iter().enumerate() {
            let mut trace = match &fresh {
                Some(traces) => traces[at].clone(),
                None => self.attempt(&want.row, case, Audience::Nobody)?,
            };
            // A panic that led to the failure stands for it.
            if let Some(cause) = trace.failure().and(trace.causes.first()) {
                trace = Trace::of(sharing::End::Fail(cause.clone()));
            }
            match &mut run {
                Some(run) => run.endings.push((case, trace.ending())),
                None => {
                    run = Some(Run {
                        endings: vec![(case, trace.ending())],
                        ..trace.run(want.row.clone(), want.why, company)
                    })
                }
            }
        }
        let run = Run { time: stopwatch.lap(), ..run.expect("a run is of some case") };
        self.runs += 1;
        if self.is_traced {
            show_now(&run.trace(self.runs, want.reason, &self.setup.model));
        }
        Ok(run)
    }

    #[inline]
    fn diagnose(&mut self, first: Option<cla_core::Row>, place: &Location<'_>) -> Result<(), MatrixError> {
        let (setup, start) = (self.setup, Instant::now());
        // With no known bug, every case gets every row, which spares a green matrix the asking.
        let mut wants =
            Vec::from_iter(first.map(|row| Want {
                reason: "first values",
                ..Want::new(row, self.all_cases(), Why::Unknown)
            }));
        for (rows, why) in [(&setup.array, Why::Row), (&setup.explored, Why::Explore)] {
            wants.extend(
                rows.iter()
                    .filter(|_| setup.known_bugs.is_empty())
                    .map(|row| Want::new(row.clone(), self.all_cases(), why)),
            );
        }
        let (mut runs, mut stopwatch) = (Vec::new(), Stopwatch::start());
        for want in &wants {
            runs.push(self.run(want, &mut stopwatch, start)?);
        }
        let key = format!("{} {place} {} {}", setup.name, self.matrix.shape.digest(), runs.len());
        let has_passed =
            |run: &Run| run.endings.iter().all(|ending| ending.1 == cla_core::__private::Ending::Pass);
        if setup.known_bugs.is_empty()
            && runs.iter().all(has_passed)
            && GREEN.with_borrow(|green| green.contains(&key))
        {
            return Ok(());
        }

        let mut diagnoser = Diagnoser::new(setup).expect("the model has been planned");
        runs.into_iter().for_each(|run| diagnoser.record(run));
        while let wants @ [_, ..] = &diagnoser.wants(start.elapsed())[..] {
            for want in wants {
                diagnoser.record(self.run(want, &mut Stopwatch::start(), start)?);
            }
        }
        let Conclusion { mut report, is_red, .. } = diagnoser.conclude(self);
        report.notes.extend(self.advice(&report));
        let file = format!("{}.matrix.{}.{}", ThisTest::binary(), setup.name, self.number);
        if let Err(error) = sharing::write_report_as(&file, &mut report) {
            report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        GREEN.with_borrow_mut(|green| green.extend((!is_red).then_some(key)));
        if is_red { Err(MatrixError(report.to_string())) } else { Ok(()) }
    }

    /// The calls that set aside what is settled.
    #[inline]
    fn advice(&self, report: &Report) -> Option<String> {
        let Some(all) = self.cases else {
            return report.known_bugs(&|condition| format!("matrix.known_bug({condition:?});"));
        };
        let mut causes: Vec<(String, Vec<&String>)> = Vec::new();
        for (at, failure) in report.failures.iter().enumerate() {
            for condition in report.confirmed_conditions(at) {
                let known = causes.iter().position(|cause| cause.0 == condition).unwrap_or(causes.len());
                causes.extend((known == causes.len()).then(|| (condition, Vec::new())));
                causes[known].1.extend(&failure.test);
            }
        }
        let call = |(condition, cases): &(String, Vec<&String>)| {
            format!("\nmatrix.known_bug_for({:?}, {condition:?});", patterns(cases, all))
        };
        (!causes.is_empty()).then(|| {
            format!(
                "to set these aside until they are fixed, add{}",
                causes.iter().map(call).listed().concat()
            )
        })
    }
}

/// Names and patterns that match the `chosen` cases, and no other.
#[inline]
fn patterns(chosen: &[&String], all: &[String]) -> Vec<String> {
    let others = all.iter().filter(|name| !chosen.contains(name)).listed();
    let mut patterns: Vec<String> = Vec::new();
    for &name in chosen {
        if patterns.iter().any(|pattern| matches(pattern, name)) {
            continue;
        }
        let mut starts = name
            .match_indices(|letter: char| !letter.is_alphanumeric())
            .map(|(at, end)| &name[..at + end.len()]);
        let is_theirs = |start: &&str| {
            !others.iter().any(|other| other.starts_with(start))
                && chosen.iter().any(|&other| other != name && other.starts_with(start))
        };
        patterns.push(
            Some("")
                .filter(is_theirs)
                .or_else(|| starts.find(is_theirs))
                .map_or(name.clone(), |start| format!("{start}*")),
        );
    }
    patterns
}

#[inline]
fn configure(setup: &mut Setup, variables: &Variables) -> Result<(), cla_core::Error> {
    (setup.limits.spare_runs, setup.limits.time) = (variables.spare_runs, variables.budget);
    match variables.locate {
        Locate::Confirm => {}
        Locate::Rows => setup.depth = Depth::Rows("CLA_LOCATE=rows"),
        Locate::Off => setup.depth = Depth::Rows("CLA_LOCATE=off"),
    }
    if variables.explore != Extent::Runs(0) {
        setup.explore(variables.explore, MOST_EXPLORED)?;
    }
    Ok(())
}
