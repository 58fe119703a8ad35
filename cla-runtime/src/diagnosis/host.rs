//! One running test function, and the ways in which it can run a configuration.

use std::cell::{Cell, OnceCell};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use cla_core::{Model, Row, Symptom};

use super::child::{self, Instruction, NoOutcome, Request, Run};
use crate::body::{Attempt, Audience, Ending};
use crate::harness::{HARNESS, Launcher, Scope, Variables, show_now};
use crate::plan::{Plan, Test};
use crate::sharing::{End, Journal, Setting, Trace};

/// The code of a test function.
#[derive(Clone, Copy)]
pub(crate) enum Function {
    /// It evaluates the arguments, and calls the body.
    Bare(fn()),
    /// It is the user's attributes, inside which [`entered`] is asked for the attempt.
    Wrapped(fn()),
}

/// The attempts that are under way inside attributes, which may move the body to another thread.
static UNDER_WAY: Mutex<Vec<(&'static Test, usize, Arc<Attempt>)>> = Mutex::new(Vec::new());

/// The attempt that a test function is making.
pub(crate) fn entered(test: &'static Test, position: usize) -> Option<Arc<Attempt>> {
    let under_way = UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner);
    under_way.iter().rfind(|own| std::ptr::eq(own.0, test) && own.1 == position).map(|own| Arc::clone(&own.2))
}

pub(crate) struct Host {
    pub(crate) test: &'static Test,
    pub(crate) plan: &'static Plan,
    pub(crate) position: usize,
    pub(crate) variables: Variables,
    pub(crate) journal: Journal,
    /// How long its own row took.
    pub(crate) own_time: Cell<Duration>,
    function: Function,
    /// These cost time that a green row does not spend.
    model: OnceCell<Model>,
    scope: OnceCell<Scope>,
    launcher: OnceCell<Launcher>,
    has_no_children: Cell<bool>,
}

impl Host {
    pub(crate) fn new(
        test: &'static Test,
        position: usize,
        function: Function,
        variables: Variables,
    ) -> Self {
        Self {
            test,
            plan: &test.plan,
            position,
            variables,
            journal: Journal::new(&test.memory, None),
            own_time: Cell::default(),
            function,
            model: OnceCell::new(),
            scope: OnceCell::new(),
            launcher: OnceCell::new(),
            has_no_children: Cell::new(false),
        }
    }

    pub(crate) fn model(&self) -> &Model {
        self.model.get_or_init(|| self.plan.model())
    }

    pub(crate) fn scope(&self) -> &Scope {
        self.scope.get_or_init(|| Scope::new(self.plan, self.position))
    }

    /// Where panics abort, only another process can outlive one.
    pub(super) fn isolates(&self) -> bool {
        self.plan.isolate || cfg!(panic = "abort")
    }

    /// The setting of the runs of [`Self::run`].
    pub(crate) fn setting(&self) -> Setting {
        match (
            self.isolates() && !self.has_no_children.get() || HARNESS.nextest_run.is_some(),
            HARNESS.one_at_a_time,
        ) {
            (false, _) => Setting::SharedProcess,
            (true, false) => Setting::BesideOthers,
            (true, true) => Setting::Alone,
        }
    }

    /// Runs a configuration as the test's own row is run: here, or with `isolate` in a fresh process.
    pub(crate) fn run(&self, row: &Row, audience: Audience) -> Ending {
        if !self.isolates() {
            return self.run_here(self.attempt(row, audience));
        }
        match self.run_in_a_child(row, audience, None) {
            Ok(Run { trace, output, died }) => {
                if audience == Audience::Harness {
                    eprint!("{output}");
                    trace
                        .failure()
                        .filter(|_| died)
                        .iter()
                        .for_each(|own| eprintln!("{}", own.message.lines().next().unwrap_or_default()));
                }
                Ending { payload: trace.failure().map(|own| Box::new(own.message.clone()) as _), trace }
            }
            Err(NoOutcome::CannotRun(why)) => {
                if !self.has_no_children.replace(true) {
                    let name = self.plan.test_name(self.position);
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
    pub(crate) fn obey(&self, instruction: &Instruction) -> Ending {
        let on_panic = cfg!(panic = "abort").then(|| instruction.on_panic());
        let ending = self.run_here(Attempt {
            on_panic,
            owns_the_process: true,
            ..self.attempt(&instruction.row, Audience::Harness)
        });
        instruction.report(&ending.trace);
        ending
    }

    fn attempt(&self, row: &Row, audience: Audience) -> Attempt {
        Attempt {
            row: row.clone(),
            name: self.plan.position(row).map(|position| self.plan.names[position]),
            should_panic: self.plan.case(row).should_panic,
            audience,
            owns_the_process: HARNESS.nextest_run.is_some(),
            on_panic: None,
            state: Mutex::default(),
        }
    }

    fn run_here(&self, attempt: Attempt) -> Ending {
        run(self.test, self.position, self.function, Arc::new(attempt))
    }

    /// Keeps the timeout where no process can be had. A thread cannot be killed, so it is left behind.
    fn run_with_a_watch(&self, attempt: Attempt) -> Ending {
        let Some(timeout) = self.plan.timeout(&attempt.row) else { return self.run_here(attempt) };
        let (Self { test, position, function, .. }, attempt) = (self, Arc::new(attempt));
        let (test, position, function, audience) = (*test, *position, *function, attempt.audience);
        let (sender, receiver) = mpsc::channel();
        let thread = std::thread::Builder::new().name(self.plan.test_name(position));
        let started = thread.spawn(move || sender.send(run(test, position, function, attempt)));
        receiver.recv_timeout(timeout).unwrap_or_else(|_| {
            let message = started.map_or_else(
                |error| format!("the timeout cannot be kept, as no thread could be started ({error})"),
                |_| format!("the row timed out after {timeout:?}"),
            );
            if audience == Audience::Harness {
                eprintln!("{message}");
            }
            Ending { trace: Trace::of(End::Fail(Symptom::new(&message))), payload: Some(Box::new(message)) }
        })
    }

    pub(super) fn run_in_a_child(
        &self,
        row: &Row,
        audience: Audience,
        deadline: Option<Instant>,
    ) -> Result<Run, NoOutcome> {
        let launcher =
            self.launcher.get_or_init(|| Launcher::of(self.plan, &self.plan.test_name(self.position)));
        let host = self.plan.host_of(row, self.position);
        child::run(&Request { plan: self.plan, host, row, launcher, audience, deadline })
    }
}

fn run(test: &'static Test, position: usize, function: Function, attempt: Arc<Attempt>) -> Ending {
    let under_way = || UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner);
    match function {
        Function::Bare(mut call) => attempt.run(&mut || attempt.run_body(&mut call)),
        Function::Wrapped(mut attributes) => {
            under_way().push((test, position, Arc::clone(&attempt)));
            let ending = attempt.run(&mut attributes);
            under_way().retain(|own| !Arc::ptr_eq(&own.2, &attempt));
            ending
        }
    }
}
