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
///
/// In a plain `#[test]` it returns from the function that it is in, which must return `()`, and
/// `cargo cla test` counts the run as skipped.
#[macro_export]
macro_rules! assume {
    (@return $condition:expr $(, $($message:tt)*)?) => {
        let __cla_holds: ::core::primitive::bool = $condition;
        if !__cla_holds {
            $crate::__private::mark_skipped(::core::stringify!($condition));
            return $crate::__private::Skipped::skipped();
        }
    };
    ($condition:expr $(, $($message:tt)*)?) => {{
        let __cla_holds: ::core::primitive::bool = $condition;
        if !__cla_holds {
            return $crate::__private::skip_or_return(::core::stringify!($condition));
        }
    }};
}

/// A factor where it stands, in the body of a [`cla_test`](crate::cla_test) or a
/// [`factors`](crate::factors) function. It takes what `#[values]` takes, and needs no `use`.
///
/// ```
/// # use cla_runner::cla_test;
/// # #[derive(Default)] struct Options { indent: usize, tabs: bool, width: usize }
/// #[cla_test]
/// #[constraint(if tabs { indent == 4 })]
/// fn formats() {
///     let options = Options { indent: values!(4, 2, 8), tabs: values!(false, true), ..Options::default() };
///     let text = values!(empty = "", wide = "a long line");
///     let padded = text.repeat(values!(times: 1..=3));
///     // ...
/// }
/// ```
///
/// List the default first: examples and plain calls start from the first values. The factor is named by
/// its field, its `let`, what it is assigned to, or the method whose only argument it is; or by `name:` in
/// front. It gives the same value throughout a run, in a loop or a closure too, and works inside other macros.
///
/// If another macro called `values` is in scope, a bare `values!` is that one. `cla_runner::values!` is always this.
#[macro_export]
macro_rules! values {
    (@used) => {};
    ($($list:tt)*) => {
        ::core::compile_error!("`values!` works only as written in a function with `#[cla_test]` or `#[factors]`; add one of those")
    };
}

/// As [`values!`], for all the variants of an enum: it stops compiling when the enum gains one.
///
/// ```
/// # use std::cmp::Ordering;
/// #[cla_runner::cla_test]
/// fn sorts() {
///     let order = variants!(Ordering::Less, Ordering::Equal, Ordering::Greater);
///     let tie = variants!(None, Some(Ordering::Less), Some(Ordering::Equal), Some(Ordering::Greater));
///     // ...
/// }
/// ```
#[macro_export]
macro_rules! variants {
    (@used) => {};
    ($($list:tt)*) => {
        ::core::compile_error!("`variants!` works only as written in a function with `#[cla_test]` or `#[factors]`; add one of those")
    };
}
