//! A factor's values, and how the body gets the one for its row.

use std::cell::OnceCell;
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
    /// A factor's value in this row, or a tuple of values for a tuple of handles.
    ///
    /// A handle from another matrix ends the run with an error.
    // With `&Handle<T>` here, the result for a `String` could not be passed as a `&str`.
    #[track_caller]
    pub fn get<H: Handles>(&self, handles: H) -> H::Values {
        handles.values_in(self)
    }
}

/// What is known of a handle, whatever its type.
pub struct Key {
    pub(super) matrix: usize,
    pub(super) factor: usize,
    pub(super) name: String,
    pub(super) size: usize,
}

/// What [`Row::get`] and [`Matrix::allow`](super::Matrix::allow) take: a reference to a [`Handle`], or a tuple of up to four.
pub trait Handles {
    /// A reference to a value of each.
    type Values;
    #[doc(hidden)]
    fn factors(&self) -> Vec<Key>;
    #[doc(hidden)]
    fn values(&self, positions: &[usize]) -> Self::Values;
    #[doc(hidden)]
    #[track_caller]
    fn values_in(&self, row: &Row) -> Self::Values;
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

    fn values_in(&self, row: &Row) -> &'h T {
        if self.matrix != row.matrix {
            let mistake = format!("cla: {}: {}", Location::caller(), of_another_matrix(&self.name));
            std::panic::resume_unwind(Box::new(row.mistake.get_or_init(|| mistake).clone()));
        }
        &self.values[row.positions.value(cla_core::FactorId::new(self.factor)).index()]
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

            fn values_in(&self, row: &Row) -> Self::Values {
                ($(self.$at.values_in(row),)*)
            }
        }
    };
}

tuple!(0 A);
tuple!(0 A, 1 B);
tuple!(0 A, 1 B, 2 C);
tuple!(0 A, 1 B, 2 C, 3 D);
