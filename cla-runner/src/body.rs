//! What a test's body can call.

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
    cla_runtime::row_name()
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
    cla_runtime::random_seed()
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
