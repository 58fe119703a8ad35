//! Generic code, over types and constants.

use std::fmt::Debug;

use cla_examples::ring::Ring;
use cla_runner::cla_test;

#[cla_test]
#[constraint(pushes <= 20 * N)]
fn keeps_the_last_items<
    #[types(u8, f64, char, Box<u8>)] T: From<u8> + PartialEq + Debug,
    #[values(1, 3, 64)] const N: usize,
>(
    #[values(0, 3, 200)] pushes: u8,
    newest_first: bool,
) {
    let mut ring = Ring::<T, N>::default();
    (0..pushes).for_each(|item| ring.push(T::from(item)));

    let expected: Vec<T> = (0..pushes).skip(usize::from(pushes).saturating_sub(N)).map(T::from).collect();
    if newest_first {
        assert!(ring.iter().rev().eq(expected.iter().rev()));
    } else {
        assert!(ring.iter().eq(&expected));
    }
}
