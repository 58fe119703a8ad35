//! One running test function, and the ways in which it can run a configuration.

mod child;
mod scratch;

use std::cell::{Cell, OnceCell};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use cla_core::__private::{Company, Listing, Reason, Why};
use cla_core::{Model, Row, Symptom};

use child::{ChildRequest, ChildRun};
pub(crate) use child::{Instruction, NoOutcome};
pub(crate) use scratch::temporary_folder;

use crate::body::{Audience, BodyOutcome, BodyRun};
use crate::harness::{HARNESS, Scope, launcher, show_now};
use crate::plan::Plan;
use crate::process::{Stopwatch, time_since};
use crate::sharing::{BodyEnding, Lock, Memory, RunnerJournal, Trace};
use crate::variables::Variables;

/// Another test that makes no progress is awaited at least this long.
const PATIENCE: Duration = Duration::from_secs(30);
/// The name of the note that says why no fresh process can be run.
const NO_CHILDREN: &str = "no-children";

/// A plan, and what its tests share in this process.
#[doc(hidden)]
pub struct Test {
    pub plan: Plan,
    pub memory: Memory,
}

/// The code of a test function.
#[derive(Clone, Copy)]
pub(crate) enum TestCode {
    /// It evaluates the arguments, and calls the body.
    Bare(fn()),
    /// It is the user's attributes, inside which [`entered`] is asked for the attempt.
    Wrapped(fn()),
}

/// The attempts that are under way inside attributes, which may move the body to another thread.
static UNDER_WAY: Mutex<Vec<(&'static Test, usize, Arc<BodyRun>)>> = Mutex::new(Vec::new());

/// The attempt that a test function is making.
pub(crate) fn entered(test: &'static Test, position: usize) -> Option<Arc<BodyRun>> {
    let under_way = UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner);
    under_way
        .iter()
        .rfind(|running| std::ptr::eq(running.0, test) && running.1 == position)
        .map(|running| Arc::clone(&running.2))
}

pub(crate) struct Runner {
    pub(crate) test: &'static Test,
    pub(crate) plan: &'static Plan,
    pub(crate) position: usize,
    pub(crate) variables: Variables,
    pub(crate) journal: RunnerJournal,
    /// How long its own row took.
    pub(crate) own_time: Cell<Duration>,
    function: TestCode,
    /// These cost time that a green row does not spend.
    model: OnceCell<Model>,
    scope: OnceCell<Scope>,
    launcher: OnceCell<Result<Vec<String>, String>>,
    pub(crate) sharers: OnceCell<Vec<usize>>,
}

impl Runner {
    pub(crate) fn new(
        test: &'static Test,
        position: usize,
        function: TestCode,
        variables: Variables,
    ) -> Self {
        Self {
            test,
            plan: &test.plan,
            position,
            variables,
            journal: RunnerJournal::new(&test.memory, None),
            own_time: Cell::default(),
            function,
            model: OnceCell::new(),
            scope: OnceCell::new(),
            launcher: OnceCell::new(),
            sharers: OnceCell::new(),
        }
    }

    pub(crate) fn model(&self) -> &Model {
        self.model.get_or_init(|| self.plan.model())
    }

    pub(crate) fn scope(&self) -> &Scope {
        self.scope.get_or_init(|| Scope::new(self.plan, self.position, self.journal.folder.clone()))
    }

    /// How long one run, or one step of another test, is awaited. It may hang.
    pub(crate) fn patience(&self) -> Duration {
        let usual = 2 * self.plan.len() as u32 * self.own_time.get();
        self.variables.budget.unwrap_or(usual).max(PATIENCE) + 10 * self.own_time.get()
    }

    /// The function's tests that are running their own configurations, and the rows that are being run for theirs.
    pub(crate) fn running(&self) -> Vec<usize> {
        let is_running = |&position: &usize| {
            self.journal.is_held(Lock::Running(position)) || self.journal.is_held(Lock::Lent(position))
        };
        (0..self.plan.names.len()).filter(is_running).listed()
    }

    /// Where panics abort, only another process can outlive one.
    pub(crate) fn isolates(&self) -> bool {
        self.plan.isolate || cfg!(panic = "abort")
    }

    /// The company of the runs of [`Self::run`].
    pub(crate) fn company(&self) -> Company {
        match (
            self.isolates() && self.test.memory.no_children.get().is_none() || HARNESS.nextest_run.is_some(),
            HARNESS.is_one_at_a_time(),
        ) {
            (false, _) => Company::Shared,
            (true, false) => Company::Overlapping,
            (true, true) => Company::Alone,
        }
    }

    /// Says why a run was made, if `CLA_TRACE` asks. The rows have the first numbers.
    pub(crate) fn trace(&self, position: Option<usize>, reason: Reason, row: &Row, trace: &Trace) {
        if self.variables.is_traced {
            let number = position
                .unwrap_or_else(|| self.plan.len() + self.test.memory.traced.fetch_add(1, Ordering::Relaxed));
            show_now(&trace.run(row.clone(), Why::Row, Company::Alone).trace(
                number + 1,
                reason,
                self.model(),
            ));
        }
    }

    /// As [`Self::run`], with the time that it takes.
    pub(crate) fn run_timed(&self, row: &Row, audience: Audience) -> BodyOutcome {
        let stopwatch =
            if audience == Audience::Harness { Stopwatch::start_cheaply() } else { Stopwatch::start() };
        let mut ending = self.run(row, audience);
        // A fresh process has measured its own.
        if ending.trace.time.is_zero() {
            ending.trace.time = stopwatch.own_time();
        }
        ending
    }

    /// Runs a configuration as the test's own row is run: here, or with `isolate` in a fresh process.
    pub(crate) fn run(&self, row: &Row, audience: Audience) -> BodyOutcome {
        if !self.isolates() {
            // In a process of its own, every thread gets the row's values.
            let ending = self.run_here(self.attempt(row, audience));
            if !ending.was_unsure {
                return ending;
            }
        }
        match self
            .launcher()
            .map_err(NoOutcome::CannotRun)
            .and_then(|launcher| self.request(row, launcher, audience).run())
        {
            Ok(ChildRun { trace, output, died }) => {
                crate::unvaried::pass_on(self.plan, &output);
                if audience == Audience::Harness {
                    eprint!("{output}");
                    trace.failure().filter(|_| died).iter().for_each(|symptom| {
                        eprintln!("{}", symptom.message.lines().next().unwrap_or_default())
                    });
                }
                BodyOutcome {
                    payload: trace.failure().map(|symptom| Box::new(symptom.message.clone()) as _),
                    trace,
                    was_unsure: false,
                    calls: None,
                }
            }
            Err(NoOutcome::CannotRun(why)) => {
                // A runner that waits for a lock would keep every other row waiting too.
                self.journal.note(NO_CHILDREN, Some(&why));
                if self.test.memory.no_children.set(why.clone()).is_ok() {
                    let name = self.plan.path();
                    show_now(&format!(
                        "cla: no fresh process could be run ({why}), so {name} is not isolated\n"
                    ));
                }
                self.run_with_a_watch(self.attempt(row, audience))
            }
            Err(NoOutcome::OutOfTime) => unreachable!("there was no deadline"),
        }
    }

    /// Runs what a parent asked for, and tells it how that went.
    pub(crate) fn obey(&self, instruction: &Instruction) -> BodyOutcome {
        let on_panic = cfg!(panic = "abort").then(|| instruction.on_panic());
        let mut ending = self.run_here(BodyRun {
            on_panic,
            owns_the_process: true,
            ..self.attempt(&instruction.row, Audience::Harness)
        });
        ending.trace.time = time_since(HARNESS.start.time);
        instruction.report(&ending.trace);
        ending
    }

    fn attempt(&self, row: &Row, audience: Audience) -> BodyRun {
        BodyRun {
            row: row.clone(),
            plan: Some(self.plan),
            name: self.plan.position(row).map(|position| self.plan.names[position]),
            should_panic: self.plan.attributes_of(row).should_panic,
            audience,
            owns_the_process: HARNESS.nextest_run.is_some(),
            on_panic: None,
            state: Mutex::default(),
        }
    }

    fn run_here(&self, attempt: BodyRun) -> BodyOutcome {
        run(self.test, self.position, self.function, Arc::new(attempt))
    }

    /// Keeps the timeout where no process can be had. A thread cannot be killed, so it is left behind.
    fn run_with_a_watch(&self, attempt: BodyRun) -> BodyOutcome {
        let Some(timeout) = self.plan.timeout(&attempt.row) else { return self.run_here(attempt) };
        let Self { test, position, function, .. } = *self;
        let audience = attempt.audience;
        let (running, on_end) = mpsc::channel::<()>();
        let thread = std::thread::Builder::new().name(self.plan.test_name(position));
        let started = thread.spawn(move || {
            let _running = running;
            run(test, position, function, Arc::new(attempt))
        });
        let message = match (started, on_end.recv_timeout(timeout)) {
            (Err(error), _) => format!("the timeout cannot be kept, as no thread could be started ({error})"),
            (Ok(_), Err(mpsc::RecvTimeoutError::Timeout)) => format!("the row timed out after {timeout:?}"),
            (Ok(thread), _) => return thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        };
        if audience == Audience::Harness {
            eprintln!("{message}");
        }
        BodyOutcome {
            trace: Trace::of(BodyEnding::Fail(Symptom::new(&message))),
            payload: Some(Box::new(message)),
            was_unsure: false,
            calls: None,
        }
    }

    /// What starts a fresh process, or why none can be had.
    pub(crate) fn launcher(&self) -> Result<&[String], String> {
        if let Some(why) = self.test.memory.no_children.get() {
            return Err(why.clone());
        }
        let find =
            || self.journal.note(NO_CHILDREN, None).map_or_else(|| launcher(self.plan, self.scope()), Err);
        self.launcher.get_or_init(find).as_deref().map_err(Clone::clone)
    }

    pub(crate) fn request<'a>(
        &self,
        row: &'a Row,
        launcher: &'a [String],
        audience: Audience,
    ) -> ChildRequest<'a> {
        ChildRequest {
            plan: self.plan,
            position: self.plan.test_for(row, self.position),
            row,
            launcher,
            audience,
        }
    }
}

fn run(test: &'static Test, position: usize, function: TestCode, attempt: Arc<BodyRun>) -> BodyOutcome {
    let under_way = || UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner);
    match function {
        TestCode::Bare(mut call) => attempt.run(&mut || attempt.run_body(&mut call)),
        TestCode::Wrapped(mut attributes) => {
            under_way().push((test, position, Arc::clone(&attempt)));
            let ending = attempt.run(&mut attributes);
            under_way().retain(|running| !Arc::ptr_eq(&running.2, &attempt));
            ending
        }
    }
}
