//! SplitMix64. The stream is our own, because rows must not change.

#[derive(Clone, Debug)]
pub(crate) struct Rng(u64);

impl Rng {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub(crate) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// A number in `0..bound`, for a bound that fits in 32 bits.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        (((self.bits() >> 32) * bound as u64) >> 32) as usize
    }

    /// A number from 0 up to 1.
    pub(crate) fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// A value in `0..size` other than `value`; `size` is at least 2.
    pub(crate) fn other_than(&mut self, value: u16, size: u16) -> u16 {
        (value + 1 + self.below(size as usize - 1) as u16) % size
    }

    /// `size` different numbers in `0..count`, in order.
    pub(crate) fn subset(&mut self, count: usize, size: usize) -> Vec<usize> {
        let mut subset = Vec::new();
        while subset.len() < size {
            let member = self.below(count);
            if let Err(at) = subset.binary_search(&member) {
                subset.insert(at, member);
            }
        }
        subset
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        for end in (1..items.len()).rev() {
            items.swap(end, self.below(end + 1));
        }
    }
}
