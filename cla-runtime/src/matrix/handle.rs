//! A factor's values, and how the body gets the one for its row.

use std::cell::OnceCell;
use std::fmt::Debug;
use std::panic::Location;

/// A factor of a [`Matrix`](super::Matrix). It owns the values, which [`Row::get`] lends.
#[derive(Clone, Debug)]
pub struct Handle<T> {
    pub(super) matrix: usize,
    pub(super) factor: usize,
    pub(super) name: String,
    pub(super) values: Vec<T>,
}

/// The configuration that the body of a [`Matrix`](super::Matrix) is to run.
#[derive(Debug)]
pub struct Row {
    pub(super) matrix: usize,
    pub(super) positions: cla_core::Row,
    /// A mistake in the body that is no failure of the row's.
    pub(super) mistake: OnceCell<String>,
}

#[inline]
pub(super) fn of_another_matrix(name: &str) -> String {
    format!("the handle of `{name}` is from another matrix")
}

impl Row {
    /// A factor's value in this row. A handle from another matrix ends the run with an error.
    #[track_caller]
    pub fn get<'h, T>(&self, handle: &'h Handle<T>) -> &'h T {
        if handle.matrix != self.matrix {
            let mistake = format!("cla: {}: {}", Location::caller(), of_another_matrix(&handle.name));
            std::panic::resume_unwind(Box::new(self.mistake.get_or_init(|| mistake).clone()));
        }
        &handle.values[self.positions.value(cla_core::FactorId::new(handle.factor)).index()]
    }
}

/// What is known of a handle, whatever its type.
pub struct Key {
    pub(super) matrix: usize,
    pub(super) factor: usize,
    pub(super) name: String,
    pub(super) size: usize,
}

/// What [`Matrix::allow`](super::Matrix::allow) takes: a reference to a [`Handle`], or a tuple of up to four.
pub trait Handles {
    /// A reference to a value of each.
    type Values;
    #[doc(hidden)]
    fn factors(&self) -> Vec<Key>;
    #[doc(hidden)]
    fn values(&self, positions: &[usize]) -> Self::Values;
}

impl<'h, T> Handles for &'h Handle<T> {
    type Values = &'h T;

    fn factors(&self) -> Vec<Key> {
        vec![Key {
            matrix: self.matrix,
            factor: self.factor,
            name: self.name.clone(),
            size: self.values.len(),
        }]
    }

    fn values(&self, positions: &[usize]) -> &'h T {
        &self.values[positions[0]]
    }
}

macro_rules! tuple {
    ($($at:tt $T:ident),*) => {
        impl<'h, $($T),*> Handles for ($(&'h Handle<$T>,)*) {
            type Values = ($(&'h $T,)*);

            fn factors(&self) -> Vec<Key> {
                [$(self.$at.factors()),*].into_iter().flatten().collect()
            }

            fn values(&self, positions: &[usize]) -> Self::Values {
                ($(&self.$at.values[positions[$at]],)*)
            }
        }
    };
}

tuple!(0 A);
tuple!(0 A, 1 B);
tuple!(0 A, 1 B, 2 C);
tuple!(0 A, 1 B, 2 C, 3 D);

/// What the body of a [`Matrix`](super::Matrix) may return: `()`, or a `Result` whose error is `Debug`.
pub trait BodyResult {
    #[doc(hidden)]
    fn failure(self) -> Option<String>;
}

impl BodyResult for () {
    #[inline]
    fn failure(self) -> Option<String> {
        None
    }
}

impl<T, E: Debug> BodyResult for Result<T, E> {
    fn failure(self) -> Option<String> {
        self.err().map(|error| format!("Error: {error:?}"))
    }
}
