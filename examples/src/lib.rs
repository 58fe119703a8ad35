//! The code that the examples in `tests/` put to the test.

pub mod dialect;
pub mod phone;
pub mod ring;
pub mod service;
