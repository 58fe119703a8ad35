//! What a test's body, and the code that evaluates its arguments, can call.

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use cla_core::__private::Listing;

use super::{Audience, BodyRun, current, extra_name};
use crate::harness::RANDOM_SEED;

#[track_caller]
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

pub fn random_seed() -> u64 {
    match current() {
        Some(attempt) => attempt.state().used_the_seed = true,
        None => SEED_WAS_USED.store(true, Ordering::Relaxed),
    }
    *RANDOM_SEED
}

/// What a skipped body unwinds with.
pub(super) struct Skip;

#[track_caller]
pub fn mark_skipped(condition: &str) {
    let attempt = current()
        .expect("`assume!` works only in the body of a `#[cla_test]`, on the thread that it started on");
    attempt.state().skipped = true;
    if attempt.audience == Audience::Harness {
        eprintln!("cla: skipped, unless `{condition}`");
    }
}

#[track_caller]
pub fn skip(condition: &str) -> ! {
    mark_skipped(condition);
    if cfg!(panic = "abort") {
        panic!("where panics abort, `assume!` works only as a statement directly in the body");
    }
    std::panic::resume_unwind(Box::new(Skip))
}

/// What a skipped body returns.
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
pub fn values() -> Vec<u16> {
    let attempt = current()
        .expect("the body of a `#[cla_test]` works only as that test, on the thread that it started on");
    attempt.row.indices().map(|value| value as u16).listed()
}

/// Each position as the length of a slice. A closure borrows that for `'static`, where it would borrow a number
/// from the function's frame.
pub fn positions<const N: usize>(row: [u16; N]) -> [&'static [()]; N] {
    row.map(|position| &[(); 1 << 16][..usize::from(position)])
}

/// Those of the factors in the body of this `function`, which are its last.
pub fn row_values<const N: usize>(module: &str, function: &str) -> [u16; N] {
    let values = values();
    let is_its_own =
        super::current_test().is_some_and(|plan| plan.module == module && plan.function == function);
    *values.last_chunk().filter(|_| is_its_own || values.len() == N).expect(
        "a `#[cla_test]` with `values!` cannot be called from another test; make it a `#[factors]` function",
    )
}

pub fn next_factors_start_at(position: usize) {
    current().iter().for_each(|attempt| attempt.state().next_factors = Some(position));
}

/// The values that the current run gives a `#[factors]` function, from its first on, if it has those factors.
pub(crate) fn shared_values(id: u64) -> Option<Vec<u16>> {
    let of = |attempt: &BodyRun| {
        let mut starts = attempt.shared().iter().filter(|taken| taken.0 == id).map(|taken| taken.1);
        let asked = attempt.state().next_factors.take_if(|asked| starts.clone().any(|start| start == *asked));
        let start = asked.or(starts.next())?;
        attempt.state().calls += 1;
        Some(attempt.row.indices().skip(start).map(|value| value as u16).listed())
    };
    if let Some(attempt) = current() {
        return of(&attempt);
    }
    // libtest names a test's thread after it. Any other thread may be a run's.
    let is_a_test = std::thread::current().name().is_some_and(|name| name.contains("::"));
    for attempt in
        super::sharing().iter().filter(|attempt| attempt.shared().iter().any(|taken| taken.0 == id))
    {
        if attempt.owns_the_process {
            return of(attempt);
        }
        attempt.state().was_unsure |= !is_a_test;
    }
    None
}

/// Whether anyone sees what the current run prints.
pub fn is_seen() -> bool {
    current().is_some_and(|attempt| attempt.audience == Audience::Harness)
}
