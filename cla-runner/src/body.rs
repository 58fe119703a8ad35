//! Runs the user's function in this process, and judges how it ended as libtest would.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{ExitCode, Termination};
use std::task::Poll;

use cla_core::Row;

/// What a failed test unwinds with.
pub(crate) type Failure = Box<dyn Any + Send>;

/// The row that this thread is running.
struct Current {
    values: Vec<u16>,
    name: String,
    name_was_read: bool,
    succeeded: bool,
}

thread_local! {
    static CURRENT: RefCell<Option<Current>> = const { RefCell::new(None) };
}

fn with_current<T>(use_it: impl FnOnce(&mut Current) -> T) -> Option<T> {
    CURRENT.with_borrow_mut(|current| current.as_mut().map(use_it))
}

/// The name of the row that is running, such as `row_07_mono_text`, for a temporary folder or a
/// snapshot. It has only ASCII letters, digits and `_`, and differs between the rows of one test.
///
/// A diagnosis also runs configurations that are not rows of the array. Their names start with
/// `extra_`. If a test cannot pass under such a name, as with stored snapshots, the diagnosis
/// notices and keeps to what the array's rows show.
///
/// ```
/// # use cla_runner::{cla_test, row_name};
/// #[cla_test]
/// fn exports(compress: bool, #[values(1, 8)] workers: usize) {
///     let folder = std::env::temp_dir().join(format!("exports-{}", row_name()));
///     // ...
/// }
/// ```
///
/// # Panics
///
/// Anywhere but in the body of a [`cla_test`](crate::cla_test), on the thread that it started on.
#[track_caller]
#[must_use]
pub fn row_name() -> String {
    let name = with_current(|current| {
        current.name_was_read = true;
        current.name.clone()
    });
    name.expect("`row_name` works only in the body of a `#[cla_test]`, on the thread that it started on")
}

/// The position of each factor's value.
pub fn values() -> Vec<u16> {
    with_current(|current| current.values.clone())
        .expect("an attribute on this test moved its body to another thread")
}

/// Takes what the body returned. An `Err` is printed, as libtest does.
pub fn finish(result: impl Termination) {
    let succeeded = result.report() == ExitCode::SUCCESS;
    with_current(|current| current.succeeded = succeeded);
}

/// How a run of the body ended.
pub(crate) struct Ending {
    pub(crate) failure: Option<Failure>,
    pub(crate) name_was_read: bool,
}

/// One run of the body.
pub(crate) struct Body {
    current: Option<Current>,
    /// The text that a panic must contain, if the body must panic.
    expected: Option<&'static str>,
}

impl Body {
    pub(crate) fn new(row: &Row, name: String, expected: Option<&'static str>) -> Self {
        let values = row.indices().map(|value| value as u16).collect();
        Self { current: Some(Current { values, name, name_was_read: false, succeeded: false }), expected }
    }

    pub(crate) fn run(mut self, call: fn()) -> Ending {
        let result = self.step(call);
        self.judge(result)
    }

    pub(crate) async fn run_async(mut self, call: impl Future<Output = ()>) -> Ending {
        // Boxed so that it can be dropped, and let go of what it holds, before any diagnosis.
        let mut call = Box::pin(call);
        let polled = std::future::poll_fn(|context| match self.step(|| call.as_mut().poll(context)) {
            Ok(poll) => poll.map(Ok),
            Err(panic) => Poll::Ready(Err(panic)),
        });
        let result = polled.await;
        drop(call);
        self.judge(result)
    }

    /// A future may be polled on any thread, so the row is installed around each step.
    fn step<T>(&mut self, step: impl FnOnce() -> T) -> Result<T, Failure> {
        let outer = CURRENT.replace(self.current.take());
        let result = catch_unwind(AssertUnwindSafe(step));
        self.current = CURRENT.replace(outer);
        result
    }

    fn judge(self, result: Result<(), Failure>) -> Ending {
        let Current { name_was_read, succeeded, .. } = self.current.expect("each step puts the row back");
        let failure = match (result, self.expected) {
            (Ok(()), None) if succeeded => None,
            (Ok(()), None) => Some(complain("the test returned a failure".to_owned())),
            (Ok(()), Some(_)) => Some(complain("the test did not panic as expected".to_owned())),
            (Err(panic), None) => Some(panic),
            (Err(panic), Some(expected)) => {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                let matches = message.unwrap_or_default().contains(expected);
                (!matches)
                    .then(|| complain(format!("the panic did not contain the expected string {expected:?}")))
            }
        };
        Ending { failure, name_was_read }
    }
}

/// Prints why a row failed, where no panic message does.
pub(crate) fn complain(message: String) -> Failure {
    eprintln!("{message}");
    Box::new(message)
}
