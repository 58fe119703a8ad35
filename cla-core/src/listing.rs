//! Ends an iterator with one small function that all kinds of iterator share.
//!
//! `collect` and its like compile a dozen for each kind, which users pay for in every clean build.

/// The costliest of `Iterator`'s methods to compile.
pub trait Listing: Iterator + Sized {
    /// As `collect`, for a `Vec`.
    fn listed(mut self) -> Vec<Self::Item> {
        drain(&mut self)
    }

    /// As `min_by_key`: the first, if several are equal.
    fn least_by(mut self, key: impl Fn(&Self::Item) -> usize) -> Option<Self::Item> {
        best(&mut self, &key, usize::lt)
    }

    /// As `max_by_key`: the last, if several are equal.
    fn most_by(mut self, key: impl Fn(&Self::Item) -> usize) -> Option<Self::Item> {
        best(&mut self, &key, usize::ge)
    }
}

impl<I: Iterator> Listing for I {}

/// An iterator with one method. A `dyn Iterator` or a `dyn FnMut` would compile several for each.
trait Source<T> {
    fn next_item(&mut self) -> Option<T>;
}

impl<I: Iterator> Source<I::Item> for I {
    fn next_item(&mut self) -> Option<I::Item> {
        self.next()
    }
}

fn drain<T>(source: &mut dyn Source<T>) -> Vec<T> {
    let mut items = Vec::new();
    while let Some(item) = source.next_item() {
        items.push(item);
    }
    items
}

fn best<T>(
    source: &mut dyn Source<T>,
    key: &dyn Fn(&T) -> usize,
    beats: fn(&usize, &usize) -> bool,
) -> Option<T> {
    let mut best = source.next_item()?;
    let mut best_key = key(&best);
    while let Some(item) = source.next_item() {
        let item_key = key(&item);
        if beats(&item_key, &best_key) {
            (best, best_key) = (item, item_key);
        }
    }
    Some(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_are_broken_as_by_the_standard_library() {
        for keys in [&[][..], &[1], &[2, 1, 3, 1, 3, 2]] {
            let (all, key) = (0..keys.len(), |&at: &usize| keys[at]);
            assert_eq!(all.clone().least_by(key), all.clone().min_by_key(key));
            assert_eq!(all.clone().most_by(key), all.max_by_key(key));
        }
    }
}
