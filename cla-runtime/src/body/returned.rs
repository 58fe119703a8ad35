//! Takes what a test function returned.
//!
//! The expansion calls `(&&Returned(&result)).__cla_error()`. Method lookup then finds [`FailingReturn`]
//! for a `Result`, whose error has a message, and [`AnyReturn`] for any other `Termination`.

use std::fmt::Debug;
use std::process::{ExitCode, Termination};

use cla_core::Symptom;

use super::{Audience, current};

#[doc(hidden)]
pub struct Returned<'a, T>(pub &'a T);

#[doc(hidden)]
pub trait FailingReturn {
    fn __cla_error(&self) -> Option<String>;
}

impl<T, E: Debug> FailingReturn for &Returned<'_, Result<T, E>> {
    fn __cla_error(&self) -> Option<String> {
        self.0.as_ref().err().map(|error| format!("Error: {error:?}"))
    }
}

#[doc(hidden)]
pub trait AnyReturn {
    fn __cla_error(&self) -> Option<String> {
        None
    }
}

impl<T> AnyReturn for Returned<'_, T> {}

/// An `Err` is printed, as libtest does.
#[doc(hidden)]
pub fn finish(error: Option<String>, result: impl Termination) {
    let is_silent = error.is_some() && current().is_some_and(|attempt| attempt.audience == Audience::Nobody);
    let code = if is_silent { ExitCode::FAILURE } else { result.report() };
    if code != ExitCode::SUCCESS {
        note(error);
    }
}

fn note(error: Option<String>) {
    let symptom = Symptom::new(error.as_deref().unwrap_or("the test returned a failure"));
    let Some(attempt) = current() else { std::panic::resume_unwind(Box::new(symptom.message)) };
    attempt.state().returned.get_or_insert(symptom);
}
