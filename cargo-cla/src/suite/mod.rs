//! A project's own tests, as what is run for each row. The harness is the judge of each run.
//!
//! | module | job |
//! |---|---|
//! | `arguments`, `target` | Tells Cargo's arguments from ours, and reads what a manifest says of a target |
//! | `supply` | Gives the members their factors, and the runner |
//! | `compiled` | The variables that a build has read |
//! | `log`, `marks`, `variables` | Where factors come from: what tests say, what is in their binaries, and the manifests |
//! | `factors` | The model of those |
//! | `harness` | What is asked of a harness: its tests, and one process for some of them |
//! | `launch`, `libtest`, `nextest` | How Cargo starts tests, and the two harnesses |
//! | `times` | How long tests take, and so how long a process may |
//! | `runner` | Divides the tests of a process that failed, until the failure has an owner |
//! | `survey` | The first run, and which tests the values reach |
//! | `roster`, `coverage` | Each test with its conditions, and what is said of those that were not varied |
//! | `subject` | The tests that are run for each row |
//! | `row` | One run at given values, which is the harness's own |

mod arguments;
mod compiled;
mod coverage;
mod factors;
mod harness;
mod launch;
mod libtest;
mod log;
mod marks;
mod nextest;
mod roster;
mod row;
mod runner;
mod subject;
mod supply;
mod survey;
mod target;
mod times;
mod variables;

pub use arguments::{CargoArguments, separate};
pub use factors::Factors;
pub use launch::{CAPTURE, capture};
pub use row::run_row;
pub use runner::SuiteRunner;
pub use subject::Suite;
pub use supply::{stand_in, supply};
pub use survey::Survey;
pub use variables::Variable;
