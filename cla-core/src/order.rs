//! Stable sorts that share one compiled copy of the algorithm.
//!
//! The standard library's are compiled again for each type and key, which users pay for in every clean
//! build. Only hot loops call them directly.

use std::cmp::Ordering;

use crate::listing::Listing;

/// As `slice::sort`.
pub fn sort<T: Ord>(items: &mut [T]) {
    let swaps = swaps(items.len(), &|a, b| items[a].cmp(&items[b]));
    apply(items, &swaps);
}

pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], mut key: impl FnMut(&T) -> K) {
    let mut keys = Vec::with_capacity(items.len());
    for item in &*items {
        keys.push(key(item));
    }
    apply(items, &swaps(keys.len(), &|a, b| keys[a].cmp(&keys[b])));
}

fn apply<T>(items: &mut [T], swaps: &[(usize, usize)]) {
    for &(a, b) in swaps {
        items.swap(a, b);
    }
}

/// The exchanges that put `len` items in order, where `compare` takes their first positions.
fn swaps(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    let mut sources: Vec<usize> = (0..len).listed();
    sources.sort_by(|&a, &b| compare(a, b));
    let mut swaps = Vec::new();
    for start in 0..len {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            swaps.push((at, source));
            at = source;
        }
        sources[at] = at;
    }
    swaps
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    #[test]
    fn agrees_with_the_standard_stable_sort() {
        let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        for len in 0..200 {
            let mut ours: Vec<(u8, u8)> =
                (0..len).map(|_| (rng.random_range(0..8), rng.random::<u8>())).collect();
            let mut standard = ours.clone();
            super::sort_by_key(&mut ours, |pair| pair.0);
            standard.sort_by_key(|pair| pair.0);
            assert_eq!(ours, standard);
            super::sort(&mut ours);
            standard.sort();
            assert_eq!(ours, standard);
        }
    }
}
