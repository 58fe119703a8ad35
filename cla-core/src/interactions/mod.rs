//! Numbering interactions and sets of them, and finding the rows that cover them.

mod rowset;
mod sets;
mod space;

pub(crate) use rowset::{Columns, RowSet, equal_groups};
pub(crate) use sets::Sets;
pub(crate) use space::Space;
