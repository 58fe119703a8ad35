//! Runs the user's function in this process, and judges how it ended as libtest would.

mod api;
mod hook;
mod returned;

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;

pub(crate) use api::shared_values;
pub use api::{
    Skipped, is_seen, mark_skipped, next_factors_start_at, positions, random_seed, row_name, row_values,
    skip, values,
};
use cla_core::{Row, Symptom};
pub(crate) use hook::watch_panics;
pub use returned::{AnyReturn, FailingReturn, Returned, finish};

use crate::plan::Plan;
use crate::sharing::{BodyEnding, Trace};

/// What a failed test unwinds with.
pub(crate) type Payload = Box<dyn Any + Send>;
pub(crate) type OnPanic = Box<dyn Fn(&Symptom) + Send + Sync>;

/// Who sees a run's output.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Audience {
    Harness,
    /// Its panics are not printed, so they make no backtrace.
    Nobody,
}

/// One run of the body, with the attributes around it.
pub(crate) struct BodyRun {
    pub(crate) row: Row,
    /// `None` for a matrix.
    pub(crate) plan: Option<&'static Plan>,
    /// `None` for a name made from the values.
    pub(crate) name: Option<&'static str>,
    /// The text that a panic must contain, if the body must panic.
    pub(crate) should_panic: Option<&'static str>,
    pub(crate) audience: Audience,
    /// Whether every thread of the process is this run's.
    pub(crate) owns_the_process: bool,
    /// Told of each panic at once, for when the process will not survive it.
    pub(crate) on_panic: Option<OnPanic>,
    pub(crate) state: Mutex<BodyState>,
}

#[derive(Default)]
pub(crate) struct BodyState {
    panics: Vec<Symptom>,
    /// A failure that was no panic.
    returned: Option<Symptom>,
    skipped: bool,
    used_the_seed: bool,
    /// Where the factors of the `#[factors]` function that is called next start, as a test may take one twice.
    next_factors: Option<usize>,
    /// A thread that runs no row has called one of its `#[factors]` functions, and got the first values.
    was_unsure: bool,
    calls: usize,
}

/// How a run ended, and what the test must unwind with to fail as it did.
pub(crate) struct BodyOutcome {
    pub(crate) trace: Trace,
    pub(crate) payload: Option<Payload>,
    /// Whether another of its threads may have had other values than the row's.
    pub(crate) was_unsure: bool,
    /// How often it called the `#[factors]` functions that its test takes, if it ran in this process.
    pub(crate) calls: Option<usize>,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<BodyRun>>> = const { RefCell::new(None) };
}

/// The runs that are under way and have `#[factors]` functions, which any thread may call.
static SHARING: Mutex<Vec<Arc<BodyRun>>> = Mutex::new(Vec::new());

fn sharing() -> MutexGuard<'static, Vec<Arc<BodyRun>>> {
    SHARING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn is_in_a_run() -> bool {
    current().is_some()
}

/// The test whose body this thread is running.
pub(crate) fn current_test() -> Option<&'static Plan> {
    current()?.plan
}

fn current() -> Option<Arc<BodyRun>> {
    CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
}

fn text_of(payload: &(dyn Any + Send)) -> Option<&str> {
    payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied())
}

/// The name of a configuration that is no row of the array.
pub(crate) fn extra_name(row: &Row) -> String {
    let sum = cla_core::__private::checksum(crate::sharing::write_indices(row).as_bytes());
    format!("extra_{:012x}", sum >> 16)
}

impl BodyRun {
    fn state(&self) -> MutexGuard<'_, BodyState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The `#[factors]` functions that its test takes.
    fn shared(&self) -> &'static [(u64, usize)] {
        self.plan.map_or(&[], |plan| plan.shared)
    }

    /// Takes note of a failure that was no panic, if there was one.
    pub(crate) fn note_returned(&self, failure: Option<Symptom>) {
        self.state().returned = failure;
    }

    /// A future may be polled on any thread, so the attempt is installed around each step.
    fn step<T>(self: &Arc<Self>, step: impl FnOnce() -> T) -> Result<T, Payload> {
        let outer = CURRENT.replace(Some(Arc::clone(self)));
        let result = catch_unwind(AssertUnwindSafe(step));
        CURRENT.set(outer);
        result
    }

    /// Runs the body, inside its attributes. It unwinds if the body fails, so that they see that, and
    /// may run it again.
    pub(crate) fn run_body(self: &Arc<Self>, call: &mut dyn FnMut()) {
        self.state().returned = None;
        self.judge_body(self.step(call));
    }

    pub(crate) async fn run_async_body(
        self: &Arc<Self>,
        mut call: std::pin::Pin<Box<dyn Future<Output = ()> + '_>>,
    ) {
        self.state().returned = None;
        let polled = std::future::poll_fn(|context| match self.step(|| call.as_mut().poll(context)) {
            Ok(poll) => poll.map(Ok),
            Err(panic) => Poll::Ready(Err(panic)),
        });
        let result = polled.await;
        drop(call);
        self.judge_body(result);
    }

    fn judge_body(&self, result: Result<(), Payload>) {
        let complaint = match (result, self.should_panic) {
            (Err(payload), _) if payload.is::<api::Skip>() => return,
            (Ok(()), _) if self.state().skipped => return,
            (Ok(()), None) => {
                if self.state().returned.is_some() {
                    "the test returned a failure".to_owned()
                } else {
                    return;
                }
            }
            (Ok(()), Some(_)) => "the test did not panic as expected".to_owned(),
            (Err(payload), None) => resume_unwind(payload),
            (Err(payload), Some(expected)) if text_of(&*payload).unwrap_or_default().contains(expected) => {
                return self.state().panics.clear();
            }
            (Err(payload), Some(expected)) => {
                self.say(&format!("the panic did not contain the expected string {expected:?}"));
                resume_unwind(payload)
            }
        };
        self.say(&complaint);
        self.state().returned.get_or_insert_with(|| Symptom::new(&complaint));
        resume_unwind(Box::new(complaint));
    }

    /// Prints why a run failed, where no panic message does.
    fn say(&self, message: &str) {
        if self.audience == Audience::Harness {
            eprintln!("{message}");
        }
    }

    /// Runs `test`, which is the attributes and the body inside them.
    pub(crate) fn run(self: &Arc<Self>, test: &mut dyn FnMut()) -> BodyOutcome {
        let watch = hook::PanicWatch::start();
        if !self.shared().is_empty() {
            sharing().push(Arc::clone(self));
        }
        let result = self.step(test);
        if !self.shared().is_empty() {
            sharing().retain(|attempt| !Arc::ptr_eq(attempt, self));
        }
        let mut state = std::mem::take(&mut *self.state());

        let (symptom, payload) = match (result, state.returned.take()) {
            (Ok(()), None) => (None, None),
            (Ok(()), Some(symptom)) => {
                (Some(symptom), Some(Box::new("the test returned a failure") as Payload))
            }
            (Err(payload), Some(symptom)) => (Some(symptom), Some(payload)),
            (Err(payload), None) => {
                // A payload that was resumed, as from another thread, comes with no place of its own.
                let unwound = Symptom::panic(text_of(&*payload).unwrap_or("Box<dyn Any>"));
                let position = state.panics.iter().rposition(|symptom| symptom.message == unwound.message);
                (Some(position.map_or(unwound, |position| state.panics.remove(position))), Some(payload))
            }
        };

        // Other tests' threads panic too. A row that echoes one of those is run again in a fresh process, which shows that.
        let is_echo = symptom.as_ref().is_some_and(Symptom::is_an_echo);
        let mut causes =
            watch.causes(is_echo, state.panics, self.owns_the_process || is_echo && self.plan.is_some());
        // A text that was resumed is the echo only of a panic with that text.
        let resumed = payload
            .as_deref()
            .and_then(text_of)
            .filter(|_| symptom.as_ref().is_some_and(|it| it.panicked && it.location.is_none()));
        causes.retain(|cause| resumed.is_none_or(|text| Symptom::panic(text).message == cause.message));
        let end =
            symptom.map_or(if state.skipped { BodyEnding::Skip } else { BodyEnding::Pass }, BodyEnding::Fail);
        let used_the_seed = state.used_the_seed || api::seed_was_used_elsewhere();
        BodyOutcome {
            trace: Trace { causes, used_the_seed, ..Trace::of(end) },
            payload,
            was_unsure: state.was_unsure,
            calls: Some(state.calls),
        }
    }

    pub(crate) fn was_skipped(&self) -> bool {
        self.state().skipped
    }
}
