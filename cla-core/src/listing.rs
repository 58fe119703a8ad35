//! Collects into a `Vec` with one small function.
//!
//! `collect` compiles a dozen for each kind of iterator, which users pay for in every clean build.

/// `collect`, for a `Vec`.
pub trait Listing: Iterator + Sized {
    /// The items, in order.
    fn listed(self) -> Vec<Self::Item> {
        let mut items = Vec::new();
        for item in self {
            items.push(item);
        }
        items
    }
}

impl<I: Iterator> Listing for I {}
