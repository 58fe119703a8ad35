//! Collects into a `Vec` with one small function.
//!
//! `collect` compiles a dozen for each kind of iterator, which users pay for in every clean build.

/// `collect`, for a `Vec`.
pub trait Listing: Iterator + Sized {
    /// The items, in order.
    fn listed(mut self) -> Vec<Self::Item> {
        drain(&mut || self.next())
    }
}

fn drain<T>(next: &mut dyn FnMut() -> Option<T>) -> Vec<T> {
    let mut items = Vec::new();
    while let Some(item) = next() {
        items.push(item);
    }
    items
}

impl<I: Iterator> Listing for I {}
