//! A project's own tests, as what is run for each row. The harness is the judge of each run.
//!
//! | module | job |
//! |---|---|
//! | `arguments`, `workspace` | Tells Cargo's arguments from ours, and finds the packages that they select |
//! | `log`, `functions` | What the tests say of the `#[factors]` functions that they call, and the model of those |
//! | `harness` | What is asked of a harness: its tests, and one process for some of them |
//! | `launch`, `libtest`, `nextest` | How Cargo starts a test binary, and the two harnesses |
//! | `runner` | Divides the tests of a process that failed, until the failure has an owner |
//! | `survey` | The first run, and which tests the values reach |
//! | `subject` | The tests that are run for each row |

mod arguments;
mod functions;
mod harness;
mod launch;
mod libtest;
mod log;
mod nextest;
mod runner;
mod subject;
mod survey;
mod workspace;

pub use arguments::{CargoArguments, separate};
pub use functions::Functions;
pub use launch::{CAPTURE, capture};
pub use runner::Runner;
pub use subject::Suite;
pub use survey::Survey;
pub use workspace::Workspace;
