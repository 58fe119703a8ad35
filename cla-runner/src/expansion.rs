//! What the expansion uses on arguments. Each choice by type is made by method lookup, which tries
//! the impl for a reference before the one for the value.
#![allow(missing_docs)]

use std::fmt::Debug;
use std::marker::PhantomData;
use std::str::FromStr;

pub use crate::{
    __cla_from_text as from_text, __cla_has_every_variant as has_every_variant,
    __cla_is_one_value as is_one_value, __cla_trace as trace,
};

pub struct Typed<T>(pub PhantomData<T>);

/// A string literal as a value of another type.
#[doc(hidden)]
#[macro_export]
macro_rules! __cla_from_text {
    ($type:ty, $text:expr) => {{
        #[allow(unused_imports)]
        use $crate::__private::{AsItIs as _, Parsed as _};
        (&&$crate::__private::Typed::<$type>(::core::marker::PhantomData)).__cla_convert($text)
    }};
}

pub trait Parsed<T> {
    fn __cla_convert(&self, text: &'static str) -> T;
}

impl<T: FromStr> Parsed<T> for &Typed<T> {
    #[track_caller]
    fn __cla_convert(&self, text: &'static str) -> T {
        let Ok(value) = text.parse() else {
            panic!("{text:?} cannot be parsed as `{}`", std::any::type_name::<T>())
        };
        value
    }
}

pub trait AsItIs {
    fn __cla_convert(&self, text: &'static str) -> &'static str {
        text
    }
}

impl<T> AsItIs for Typed<T> {}

/// Prints an argument, for `#[trace]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __cla_trace {
    ($name:expr, $value:expr) => {{
        #[allow(unused_imports)]
        use $crate::__private::{Printable as _, Unprintable as _};
        (&&$crate::__private::Traced(&$value)).__cla_trace($name);
    }};
}

pub struct Traced<'a, T>(pub &'a T);

pub trait Printable {
    fn __cla_trace(&self, name: &str);
}

impl<T: Debug> Printable for &Traced<'_, T> {
    fn __cla_trace(&self, name: &str) {
        if cla_runtime::is_seen() {
            println!("{name} = {:?}", self.0);
        }
    }
}

pub trait Unprintable {
    fn __cla_trace(&self, _name: &str) {}
}

impl<T> Unprintable for Traced<'_, T> {}

/// Stops compiling when `#[variants]` lacks one. The compiler shows the line that defines the wrapper.
#[doc(hidden)]
#[macro_export]
macro_rules! __cla_has_every_variant {
    ($type:ty, $($variant:pat_param)|*) => {
        #[allow(unreachable_patterns)]
        let _ = |__cla_variant: $type| match $crate::__private::AddItOrEndTheListWithTwoDots(__cla_variant) {
            $($crate::__private::AddItOrEndTheListWithTwoDots($variant) => {})*
        };
    };
}

#[rustfmt::skip]
pub struct AddItOrEndTheListWithTwoDots<T>(pub T); // `#[variants(A, B, ..)]`: a `#[non_exhaustive]` enum needs the `..`

/// Stops compiling when the one entry of `#[values]` is a list of values.
#[doc(hidden)]
#[macro_export]
macro_rules! __cla_is_one_value {
    ($type:ty, $value:expr) => {
        #[allow(clippy::all, clippy::pedantic, const_item_mutation)]
        let _ = || {
            #[allow(unused_imports)]
            use $crate::__private::{IsAList as _, IsNoList as _};
            $crate::__private::check(
                (&&$crate::__private::Listed(::core::marker::PhantomData::<$type>, &$value)).__cla_kind(),
            );
        };
    };
}

pub struct Listed<'a, T, V>(pub PhantomData<T>, pub &'a V);

pub struct List;

pub trait IsAList {
    fn __cla_kind(&self) -> List {
        List
    }
}

impl<T, const N: usize> IsAList for &Listed<'_, T, [T; N]> {}
impl<T, const N: usize> IsAList for &Listed<'_, T, &[T; N]> {}
impl<T> IsAList for &Listed<'_, T, &[T]> {}

pub trait IsNoList {
    fn __cla_kind(&self) {}
}

impl<T, V> IsNoList for Listed<'_, T, V> {}

#[diagnostic::on_unimplemented(
    message = "a list of values must be written out, as the rows are fixed before constants are known",
    label = "this is the whole list",
    note = "give each item a name, as in `#[values(small = SIZES[0], large = SIZES[1])]`"
)]
pub trait OneValue {}

impl OneValue for () {}

pub fn check(_: impl OneValue) {}
