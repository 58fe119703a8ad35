//! One machine's share of the rows.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug)]
pub struct Partition {
    /// From 1.
    share: usize,
    shares: usize,
    /// The rows of earlier arrays, from which the dealing goes on.
    dealt: usize,
}

impl Partition {
    pub fn after(self, dealt: usize) -> Self {
        Self { dealt, ..self }
    }

    pub fn has(self, position: usize) -> bool {
        (self.dealt + position) % self.shares == self.share - 1
    }
}

impl FromStr for Partition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('/').and_then(|(share, shares)| {
            Some(Self { share: share.parse().ok()?, shares: shares.parse().ok()?, dealt: 0 })
        });
        parsed
            .filter(|partition| (1..=partition.shares).contains(&partition.share))
            .ok_or("expected K/N, with K from 1 to N, as in 2/3")
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.share, self.shares)
    }
}
