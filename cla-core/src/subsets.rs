//! Subsets of a given size, in lexicographic order.

use crate::listing::Listing;

/// The number of subsets of `size` among `count` things, saturating.
pub(crate) fn count(count: usize, size: usize) -> u64 {
    if size > count {
        return 0;
    }
    let mut subsets = 1_u64;
    for taken in 0..size.min(count - size) as u64 {
        match subsets.checked_mul(count as u64 - taken) {
            Some(product) => subsets = product / (taken + 1),
            None => return u64::MAX,
        }
    }
    subsets
}

/// Calls `visit` with each subset of `0..count` that has `size` members, without allocating for each.
pub(crate) fn each(count: usize, size: usize, mut visit: impl FnMut(&[usize])) {
    let mut subset: Vec<usize> = (0..size).listed();
    let mut more = size <= count;
    while more {
        visit(&subset);
        more = advance(&mut subset, count);
    }
}

pub(crate) fn of(count: usize, size: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors((size <= count).then(|| (0..size).listed()), move |last: &Vec<usize>| {
        let mut next = last.clone();
        advance(&mut next, count).then_some(next)
    })
}

fn advance(subset: &mut [usize], count: usize) -> bool {
    let size = subset.len();
    let Some(at) = (0..size).rfind(|&at| subset[at] < count - size + at) else { return false };
    subset[at] += 1;
    for later in at + 1..size {
        subset[later] = subset[later - 1] + 1;
    }
    true
}
