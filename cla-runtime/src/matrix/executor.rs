//! Makes the runs that the diagnosis of a matrix asks for. It decides nothing about values or verdicts.

use std::cell::{OnceCell, RefCell};
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cla_core::__private::{
    Company, Conclusion, Depth, Describe, Diagnoser, Ending, Extent, Listing, Reason, Run, Setup, Share,
    Want, Why, hang_limit, read_row, write_row,
};
use cla_core::{Settings, Symptom};

use super::advice::advice;
use super::fresh::{self, FreshProcess};
use super::turn::MatrixTurn;
use super::{Matrix, MatrixError, Row};
use crate::body::{Audience, BodyRun};
use crate::harness::{HARNESS, TOOL_VARIABLES, ThisTest, show_now};
use crate::process::Stopwatch;
use crate::sharing::{self, Trace};
use crate::variables::{LocateMode, Variables};

const NOT_REACHED: &str = "a fresh process did not come to the same matrix, so nothing is confirmed; the code before it must work when it is run again meanwhile, and give the same factors";
/// Each is kept until the verdict.
const MOST_EXPLORED: u64 = 1_000_000;

/// Runs one case, and gives its failure if that was no panic.
type Body<'a> = &'a mut dyn FnMut(&Row, usize) -> Option<Symptom>;

thread_local! {
    /// The matrices that have left a green report. One that is run in a loop need not write it each time.
    static GREEN: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct MatrixExecutor<'a> {
    matrix: &'a Matrix,
    setup: &'a Setup,
    cases: Option<&'a [String]>,
    body: Body<'a>,
    /// The positions of the cases, in the order of their names. Another process may list them in another.
    sorted: Vec<usize>,
    /// Whether each result is compared with that of the first run to pass.
    has_a_reference: bool,
    turn: MatrixTurn,
    is_traced: bool,
    runs: usize,
    has_failed: bool,
    used_the_seed: bool,
    /// The longest run so far.
    slowest: Duration,
    /// The name by which the harness selects its test. A green matrix need not find that out.
    test: OnceCell<Option<String>>,
    /// How long a fresh process may take to come here; `None` once one has not.
    time_to_start: Option<Duration>,
    fresh: Option<FreshProcess>,
}

impl Describe for MatrixExecutor<'_> {
    #[inline]
    fn rerun(&self, row: &cla_core::Row, case: Option<usize>) -> Option<String> {
        let mut variables = vec![("CLA_ROW", write_row(&self.setup.model, row))];
        variables.extend(self.cases.zip(case).map(|(names, at)| ("CLA_CASE", names[at].clone())));
        let test = self.test();
        // A thread may have the name of another test, which then does not come to this matrix.
        let is_doubted = self.time_to_start.is_none() && ThisTest::sole_name().is_none();
        if is_doubted || test.is_none() && std::thread::current().name() != Some("main") {
            return None;
        }
        let is_the_first = self.turn.number == 0 && test.is_some();
        variables.extend((!is_the_first).then(|| ("CLA_MATRIX", self.label())));
        Some(ThisTest::rerun(test, &variables, self.used_the_seed))
    }
}

impl MatrixExecutor<'_> {
    /// `cases` has their names, if there are any. If it `has_a_reference`, the first run is of the first values.
    #[inline]
    #[track_caller]
    pub(super) fn execute(
        matrix: &Matrix,
        cases: Option<Vec<String>>,
        has_a_reference: bool,
        body: Body<'_>,
    ) -> Result<(), MatrixError> {
        let place = Location::caller();
        let refusal = |cause: &dyn std::fmt::Display| MatrixError(format!("cla: {place}: {cause}"));
        let mut sorted = cases.iter().flatten().zip(0..).listed();
        cla_core::__private::sort(&mut sorted);
        match (&cases, sorted.windows(2).find(|pair| pair[0].0 == pair[1].0)) {
            (Some(_), _) if sorted.is_empty() => return Err(refusal(&"there are no cases")),
            (_, Some(pair)) => return Err(refusal(&format!("there are two cases named `{}`", pair[0].0))),
            _ => {}
        }
        let variables =
            Variables::read(&matrix.shape.explored.to_string()).map_err(|cause| refusal(&cause))?;
        let name = ThisTest::likely_name()
            .unwrap_or_else(|| format!("the matrix at {}:{}", place.file(), place.line()));
        let mut setup = matrix.shape.setup(&name, cases.as_deref(), place).map_err(MatrixError)?;
        configure(&mut setup, &variables).map_err(|cause| refusal(&cause))?;
        let names = sorted.iter().map(|case| &**case.0).listed().join("\n");
        let mut executor = MatrixExecutor {
            matrix,
            setup: &setup,
            cases: cases.as_deref(),
            body,
            sorted: sorted.iter().map(|case| case.1).chain(cases.is_none().then_some(0)).listed(),
            has_a_reference,
            turn: MatrixTurn::take(&format!("{place} {} {names}", matrix.shape.digest())),
            is_traced: variables.is_traced,
            runs: 0,
            has_failed: false,
            used_the_seed: false,
            slowest: Duration::ZERO,
            test: OnceCell::new(),
            time_to_start: Some(fresh::time_to_start()),
            fresh: None,
        };

        if let Some(file) = executor.turn.id.and_then(fresh::request_for) {
            executor.make_the_reference()?;
            fresh::serve(&file, &mut |row, rank| {
                executor.attempt(row, executor.sorted[rank], Audience::Nobody).ok()
            });
        }
        let result = match executor.chosen(&variables).map_err(|cause| refusal(&cause))? {
            Some(want) => executor.run_alone(&want),
            None => executor.diagnose(place),
        };
        executor.turn.is_red = result.is_err();
        result
    }

    #[inline]
    fn test(&self) -> Option<&str> {
        self.test.get_or_init(|| (!fresh::is_fresh()).then(fresh::test_name).flatten()).as_deref()
    }

    /// Whether a fresh process passes this matrix on its way. It makes just the runs that its parent made itself.
    #[inline]
    fn is_earlier(&self) -> bool {
        self.turn.id.is_some() && fresh::is_fresh()
    }

    /// Tells it from the other matrices of its test. The first part alone stands for all of its shape.
    #[inline]
    fn label(&self) -> String {
        format!("{}-{}", self.matrix.shape.digest(), self.turn.number)
    }

    /// The first values, if they are to be run first.
    #[inline]
    fn first_row(&self) -> Option<cla_core::Row> {
        self.has_a_reference.then(|| self.setup.model.first_row()).flatten()
    }

    /// Runs the rows that a whole run would, up to the one that the others are compared with.
    #[inline]
    fn make_the_reference(&mut self) -> Result<(), MatrixError> {
        let Some(first) = self.first_row() else { return Ok(()) };
        for row in [&first].into_iter().chain(&self.setup.array) {
            if self.attempt(row, 0, Audience::Nobody)?.passed() {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn all_cases(&self) -> Vec<usize> {
        (0..self.cases.map_or(1, <[String]>::len)).listed()
    }

    /// The run that `CLA_ROW` asks for, if it is for this matrix.
    #[inline]
    fn chosen(&self, variables: &Variables) -> Result<Option<Want>, String> {
        let is_for_another = || {
            HARNESS
                .variable("CLA_MATRIX")
                .is_some_and(|label| label != self.label() && label != self.matrix.shape.digest())
        };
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
    fn run_alone(&mut self, want: &Want) -> Result<(), MatrixError> {
        let values = Settings::of_changes(&self.setup.model, &want.row)
            .as_an_example(self.setup.model.factors().len());
        // Past the harness's capture, so that a forgotten variable cannot pass for an ordinary run.
        show_now(&format!("cla: from CLA_ROW, {} has {values}\n", self.setup.name));
        self.make_the_reference()?;
        for &case in &want.tests {
            if let Some(symptom) = self.attempt(&want.row, case, Audience::Harness)?.failure() {
                let name = self.cases.map_or(&self.setup.name, |names| &names[case]);
                return Err(MatrixError(format!("cla: {name} fails: {}", symptom.message)));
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
        let attempt = Arc::new(BodyRun {
            row: row.clone(),
            plan,
            name,
            should_panic,
            audience,
            owns_the_process: ThisTest::sole_name().is_some(),
            on_panic,
            state,
        });
        let trace = attempt
            .run(&mut || attempt.run_body(&mut || attempt.note_returned((self.body)(&given, case))))
            .trace;
        self.used_the_seed |= trace.used_the_seed;
        given.mistake.into_inner().map_or(Ok(trace), |mistake| Err(MatrixError(mistake)))
    }

    /// How the cases went in a fresh process, up to one that hung; or `None` if there can be no such process.
    #[inline]
    fn run_fresh(&mut self, row: &cla_core::Row, cases: &[usize]) -> Option<Vec<Trace>> {
        let (id, test) = (self.turn.id?, self.test()?.to_owned());
        let mut ranks = vec![0; self.sorted.len()];
        self.sorted.iter().enumerate().for_each(|(rank, &case)| ranks[case] = rank);
        let ranks = cases.iter().map(|&case| ranks[case]).listed();
        let mut traces: Vec<Trace> = Vec::new();
        while traces.len() < cases.len() {
            let mut tries = 0;
            let attempt = || {
                tries += 1;
                self.fresh.take_if(|fresh| !fresh.is_alive || tries > 1);
                if self.fresh.is_none() {
                    self.fresh = FreshProcess::start(&test, id, self.time_to_start?);
                    self.time_to_start.take_if(|_| self.fresh.is_none());
                }
                Some(self.fresh.as_mut()?.run(row, &ranks[traces.len()..], hang_limit(self.slowest)))
            };
            let more = TOOL_VARIABLES.run(attempt, |more, text| {
                more.iter().flatten().filter_map(Trace::failure).any(|symptom| symptom.message.contains(text))
            })?;
            if more.is_empty() {
                break;
            }
            traces.extend(more);
        }
        self.used_the_seed |= traces.iter().any(|trace| trace.used_the_seed);
        Some(traces)
    }

    #[inline]
    fn run_here(&mut self, row: &cla_core::Row, case: usize) -> Result<Trace, MatrixError> {
        let mut trace = self.attempt(row, case, Audience::Nobody)?;
        // Only in a process of the test's own is another thread's panic known to be the test's.
        if trace.failure().is_some_and(Symptom::is_an_echo)
            && trace.causes.is_empty()
            && ThisTest::sole_name().is_none()
        {
            trace.causes = self
                .run_fresh(row, &[case])
                .and_then(|mut again| again.pop())
                .map_or(Vec::new(), |again| again.causes);
        }
        Ok(trace)
    }

    /// Whether a run is neither a row, nor one in place of a row that was skipped.
    #[inline]
    fn is_extra(&self, want: &Want) -> bool {
        want.why == Why::KnownBug
            || self.has_failed && !matches!(want.why, Why::Row | Why::Explore | Why::Unknown)
    }

    /// Extra runs share a fresh process, if there can be one, and a run that must be alone has its own.
    #[inline]
    fn run(&mut self, want: &Want, stopwatch: &mut Stopwatch) -> Result<Run, MatrixError> {
        if self.is_traced {
            show_now(&format!("cla: starting {}\n", Settings::of_row(&self.setup.model, &want.row)));
        }
        self.fresh.take_if(|_| want.is_alone);
        // Threads may come in another order there, and the known bug of a twin must not hold this one's.
        let may_be_a_twin = want.why == Why::KnownBug
            && ThisTest::sole_name().is_some_and(|name| Some(name) != std::thread::current().name());
        let fresh =
            if self.is_extra(want) && !may_be_a_twin { self.run_fresh(&want.row, &want.tests) } else { None };
        let mut endings = Vec::new();
        for (at, &case) in want.tests.iter().enumerate() {
            let ending = match &fresh {
                Some(traces) => traces.get(at).map_or(Ending::GivenUp, ending),
                None if want.is_alone && self.time_to_start.is_none() => Ending::Barred,
                None => ending(&self.run_here(&want.row, case)?),
            };
            endings.push((case, ending));
        }
        let has_failed = endings.iter().any(|ending| matches!(ending.1, Ending::Fail(_)));
        self.has_failed |= has_failed && want.why != Why::KnownBug;
        // What a known bug leaves behind must not be taken for a failure.
        self.fresh.take_if(|_| has_failed && want.why == Why::KnownBug);

        let lap = stopwatch.lap();
        let time = fresh.map_or(lap, |traces| traces.iter().map(|trace| trace.time).sum());
        let company = if want.is_alone { Company::Alone } else { Company::Shared };
        let run = Run { endings, company, time, ..Run::new(want.row.clone(), want.why, Ending::Pass) };
        (self.runs, self.slowest) = (self.runs + 1, self.slowest.max(time));
        if self.is_traced {
            show_now(&run.trace(self.runs, want.reason, &self.setup.model));
        }
        Ok(run)
    }

    #[inline]
    fn diagnose(&mut self, place: &Location<'_>) -> Result<(), MatrixError> {
        let (setup, start) = (self.setup, Instant::now());
        // With no known bug, every case gets every row, which spares a green matrix the asking.
        let mut wants = Vec::from_iter(self.first_row().map(|row| Want {
            reason: Reason::FirstValues,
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
            runs.push(self.run(want, &mut stopwatch)?);
        }
        let key = format!("{} {place} {} {}", setup.name, self.matrix.shape.digest(), runs.len());
        let has_passed = |run: &Run| run.endings.iter().all(|ending| ending.1 == Ending::Pass);
        if setup.known_bugs.is_empty()
            && runs.iter().all(has_passed)
            && GREEN.with_borrow(|green| green.contains(&key))
        {
            return Ok(());
        }

        let mut diagnoser = Diagnoser::new(setup).expect("the model has been planned");
        runs.into_iter().for_each(|run| diagnoser.record(run));
        'runs: while let wants @ [_, ..] = &diagnoser.wants(start.elapsed())[..] {
            for want in wants {
                if self.is_earlier() && self.is_extra(want) {
                    break 'runs;
                }
                diagnoser.record(self.run(want, &mut Stopwatch::start())?);
            }
        }
        self.fresh = None;
        if self.is_earlier() {
            return if self.has_failed {
                Err(MatrixError(format!("cla: {} fails", setup.name)))
            } else {
                Ok(())
            };
        }
        let Conclusion { mut report, is_red, .. } = diagnoser.conclude(self);
        report
            .notes
            .extend((self.has_failed && self.time_to_start.is_none()).then(|| NOT_REACHED.to_owned()));
        report.notes.extend(advice(&report, self.cases));
        let file = format!("{}.matrix.{}.{}", ThisTest::binary(), setup.name, self.turn.number);
        if let Some(Err(error)) = (!fresh::is_fresh()).then(|| sharing::write_report_as(&file, &mut report)) {
            report.notes.push(format!("the JSON report could not be written ({error})"));
        }
        GREEN.with_borrow_mut(|green| green.extend((!is_red).then_some(key)));
        if is_red { Err(MatrixError(report.to_string())) } else { Ok(()) }
    }
}

/// A panic that a failure only echoes stands for it.
#[inline]
fn ending(trace: &Trace) -> Ending {
    let cause = trace.causes.first().filter(|_| trace.failure().is_some_and(Symptom::is_an_echo));
    cause.map_or_else(|| trace.ending(), |cause| Ending::Fail(vec![cause.clone()]))
}

#[inline]
fn configure(setup: &mut Setup, variables: &Variables) -> Result<(), cla_core::Error> {
    (setup.limits.spare_runs, setup.limits.time) = (variables.spare_runs, variables.budget);
    match variables.locate {
        LocateMode::Confirm => {}
        LocateMode::Rows => setup.depth = Depth::Rows("CLA_LOCATE=rows"),
        LocateMode::Off => setup.depth = Depth::Rows("CLA_LOCATE=off"),
    }
    if variables.explore != Extent::Runs(0) {
        setup.explore(variables.explore, MOST_EXPLORED)?;
    }
    Ok(())
}
