//! A project's own tests, as what is run for each row.
//!
//! | module | job |
//! |---|---|
//! | `arguments` | Tells Cargo's arguments from ours |
//! | `binaries` | Has Cargo build the tests, and say how it would start them |
//! | `log`, `functions` | What the tests say of the `#[factors]` functions that they call, and the model of those |
//! | `runner` | Runs some tests with some values, through libtest or nextest |
//! | `subject` | The tests that are run for each row |

mod arguments;
mod binaries;
mod functions;
mod log;
mod runner;
mod subject;

pub use arguments::{CargoArguments, separate};
pub use binaries::{CAPTURE, capture};
pub use functions::Functions;
pub use runner::Runner;
pub use subject::Suite;
