//! Typed indices, rows and interactions.

use crate::listing::Listing;

/// The position of a factor in its [`Model`](crate::Model).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FactorId(pub(crate) u16);

/// The position of a value in its [`Factor`](crate::Factor).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ValueId(pub(crate) u16);

/// Too large an index saturates, to one that no model accepts.
fn narrow(index: usize) -> u16 {
    u16::try_from(index).unwrap_or(u16::MAX)
}

impl FactorId {
    /// The factor at `index`, counted from 0.
    pub fn new(index: usize) -> Self {
        Self(narrow(index))
    }

    /// The position, counted from 0.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl ValueId {
    /// The value at `index`, counted from 0.
    pub fn new(index: usize) -> Self {
        Self(narrow(index))
    }

    /// The position, counted from 0.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One factor at one value. Plain fields, because unoptimised builds pay for every accessor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Cell {
    pub(crate) factor: u16,
    pub(crate) value: u16,
}

impl Cell {
    pub(crate) fn new(factor: usize, value: usize) -> Self {
        Self { factor: factor as u16, value: value as u16 }
    }

    pub(crate) fn is_in(self, row: &[u16]) -> bool {
        row[self.factor as usize] == self.value
    }
}

/// Whether `row` has every one of `cells`.
pub(crate) fn holds(row: &[u16], cells: &[Cell]) -> bool {
    let mut at = 0;
    while at < cells.len() {
        if row[cells[at].factor as usize] != cells[at].value {
            return false;
        }
        at += 1;
    }
    true
}

/// A value for every factor: one configuration to run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Row(pub(crate) Vec<u16>);

impl Row {
    /// A row from the position of each factor's value, in the order of the factors.
    pub fn from_indices(indices: impl IntoIterator<Item = usize>) -> Self {
        Self(indices.into_iter().map(narrow).listed())
    }

    /// The position of each factor's value, in the order of the factors.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.0.iter().map(|&value| value as usize)
    }

    /// The value of `factor`.
    ///
    /// # Panics
    ///
    /// If the row has no such factor.
    pub fn value(&self, factor: FactorId) -> ValueId {
        ValueId(self.0[factor.index()])
    }

    /// Whether the row has every value of `interaction`.
    pub fn covers(&self, interaction: &Interaction) -> bool {
        interaction.0.iter().all(|cell| self.0.get(cell.factor as usize) == Some(&cell.value))
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        self.indices().enumerate().map(|(factor, value)| Cell::new(factor, value))
    }
}

/// Values for some of the factors. Interactions sort shortest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Interaction(pub(crate) Vec<Cell>);

impl Interaction {
    /// An interaction of these values, in any order.
    pub fn new(values: impl IntoIterator<Item = (FactorId, ValueId)>) -> Self {
        Self::of(values.into_iter().map(|(factor, value)| Cell { factor: factor.0, value: value.0 }))
    }

    pub(crate) fn of(cells: impl IntoIterator<Item = Cell>) -> Self {
        let mut cells: Vec<Cell> = cells.into_iter().listed();
        cells.sort_unstable();
        cells.dedup();
        Self(cells)
    }

    /// The number of values.
    pub fn strength(&self) -> usize {
        self.0.len()
    }

    /// The values, in the order of the factors.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (FactorId, ValueId)> + '_ {
        self.0.iter().map(|cell| (FactorId(cell.factor), ValueId(cell.value)))
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        other.0.iter().all(|cell| self.0.contains(cell))
    }

    pub(crate) fn has_factor(&self, factor: usize) -> bool {
        self.0.iter().any(|cell| cell.factor as usize == factor)
    }

    pub(crate) fn with(&self, cell: Cell) -> Self {
        Self::of(self.0.iter().copied().chain([cell]))
    }

    pub(crate) fn without(&self, cell: Cell) -> Self {
        Self(self.0.iter().copied().filter(|&other| other != cell).listed())
    }
}

impl Ord for Interaction {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.0.len(), &self.0).cmp(&(other.0.len(), &other.0))
    }
}

impl PartialOrd for Interaction {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// What happened when a row was run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Outcome {
    /// The run succeeded.
    Pass,
    /// The run failed, in any way.
    Fail,
}

impl Outcome {
    /// `Fail` if `failed`, else `Pass`.
    pub fn fail_if(failed: bool) -> Self {
        if failed { Self::Fail } else { Self::Pass }
    }

    /// `pass` or `fail`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
        }
    }
}
