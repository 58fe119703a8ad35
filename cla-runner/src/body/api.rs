//! What a test's body, and the code that evaluates its arguments, can call.

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Audience, current, extra_name};
use crate::harness::RANDOM_SEED;
use cla_core::__private::Listing;

/// The name of the row that is running, such as `row_07_mono_text`, for a temporary folder or a
/// snapshot. It has only ASCII letters, digits and `_`, and differs between the rows of one test.
///
/// Configurations that are not rows of the array are run too, in a diagnosis or when exploring.
/// Their names start with `extra_`. If a test cannot pass under such a name, as with stored
/// snapshots, the diagnosis notices and keeps to what the array's rows show.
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
    let attempt = current()
        .expect("`row_name` works only in the body of a `#[cla_test]`, on the thread that it started on");
    attempt.name.map_or_else(|| extra_name(&attempt.row), str::to_owned)
}

/// Whether a thread that runs no row has asked for the seed.
static SEED_WAS_USED: AtomicBool = AtomicBool::new(false);

pub(super) fn seed_was_used_elsewhere() -> bool {
    SEED_WAS_USED.load(Ordering::Relaxed)
}

/// A number that is drawn once for a run of the tests, and is the same in every row and extra run.
/// Seed a randomised test with it, and the test stays repeatable through its diagnosis.
/// `CLA_RANDOM_SEED` sets it, and the rerun commands of a test that used it have that.
///
/// ```
/// # use cla_runner::{cla_test, random_seed};
/// #[cla_test]
/// fn sorts(stable: bool, #[values(0, 1, 500)] len: u64) {
///     let keys: Vec<u64> = (0..len).map(|at| random_seed().wrapping_mul(at) >> 8).collect();
///     // ...
/// }
/// ```
#[must_use]
pub fn random_seed() -> u64 {
    match current() {
        Some(attempt) => attempt.state().used_the_seed = true,
        None => SEED_WAS_USED.store(true, Ordering::Relaxed),
    }
    *RANDOM_SEED
}

/// Ends the body of a [`cla_test`](crate::cla_test) as skipped, unless a condition holds. It is for
/// conditions that a `#[constraint]` cannot state.
///
/// A skipped run neither passes nor fails. The interactions that it hid get other runs, and those
/// that cannot be had are counted in the report. A test that skips every row fails.
///
/// ```
/// # use cla_runner::{assume, cla_test};
/// #[cla_test]
/// fn pads(#[values("", "text", "żółć")] text: &str, #[values(0, 4, 80)] width: usize, left: bool) {
///     assume!(text.chars().count() <= width);
///     // ...
/// }
/// ```
///
/// Directly in the body it returns. In a nested block, a closure or another function it unwinds,
/// which poisons a `Mutex` that is locked. It may be given a message, as `assert!` may.
#[macro_export]
macro_rules! assume {
    (@return $condition:expr $(, $($message:tt)*)?) => {
        let holds: ::core::primitive::bool = $condition;
        if !holds {
            $crate::__private::mark_skipped(::core::stringify!($condition));
            return $crate::__private::Skipped::skipped();
        }
    };
    ($condition:expr $(, $($message:tt)*)?) => {{
        let holds: ::core::primitive::bool = $condition;
        if !holds {
            $crate::__private::skip(::core::stringify!($condition))
        }
    }};
}

/// What a skipped body unwinds with.
pub(super) struct Skip;

#[doc(hidden)]
#[track_caller]
pub fn mark_skipped(condition: &str) {
    let attempt = current()
        .expect("`assume!` works only in the body of a `#[cla_test]`, on the thread that it started on");
    attempt.state().skipped = true;
    if attempt.audience == Audience::Harness {
        eprintln!("cla: skipped, unless `{condition}`");
    }
}

#[doc(hidden)]
#[track_caller]
pub fn skip(condition: &str) -> ! {
    mark_skipped(condition);
    assert!(
        cfg!(panic = "unwind"),
        "where panics abort, `assume!` works only as a statement directly in the body"
    );
    std::panic::resume_unwind(Box::new(Skip))
}

/// What a skipped body returns.
#[doc(hidden)]
pub trait Skipped {
    fn skipped() -> Self;
}

impl Skipped for () {
    fn skipped() -> Self {}
}

impl Skipped for ExitCode {
    fn skipped() -> Self {
        Self::SUCCESS
    }
}

impl<T: Skipped, E> Skipped for Result<T, E> {
    fn skipped() -> Self {
        Ok(T::skipped())
    }
}

/// The position of each factor's value.
#[doc(hidden)]
pub fn values() -> Vec<u16> {
    let attempt = current().expect("an attribute on this test moved its body to another thread");
    attempt.row.indices().map(|value| value as u16).listed()
}

/// Whether anyone sees what the current run prints.
pub(crate) fn is_seen() -> bool {
    current().is_some_and(|attempt| attempt.audience == Audience::Harness)
}
