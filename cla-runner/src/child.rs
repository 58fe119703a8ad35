//! Runs one configuration in a fresh process: the test binary again, told to run one row's test
//! with other values. The child so passes through the same attributes as any row.
//!
//! A child that ran no test exits with 0, and so does a body that calls `process::exit(0)`. So the
//! child marks in its output where the body starts and how it ends, and only that counts as a pass.

use std::io::{self, Write};
use std::process::Command;
use std::time::Instant;

use cla_core::__private::checksum;
use cla_core::{Outcome, Row};

use crate::event::{read_indices, write_indices};
use crate::harness::HARNESS;
use crate::journal::unique;
use crate::plan::Plan;
use crate::process;

const VARIABLE: &str = "__CLA_CHILD";

/// What a child is asked to run.
pub(crate) struct Order {
    pub(crate) row: Row,
    pub(crate) name: String,
    mark: String,
}

/// The name that the body sees for a configuration.
pub(crate) fn name_of(plan: &Plan, row: &Row) -> String {
    plan.position(row).map_or_else(|| extra_name(row), |position| plan.names[position].to_owned())
}

pub(crate) fn extra_name(row: &Row) -> String {
    format!("extra_{:012x}", checksum(write_indices(row).as_bytes()) >> 16)
}

/// Tells the plans in all binaries apart, since a child's own children inherit the variable.
fn fingerprint(plan: &Plan) -> String {
    format!("{:x}", checksum(format!("{} {} {:?}", plan.module, plan.function, plan.factors).as_bytes()))
}

impl Order {
    /// The order that this process was started with, if it is for this test.
    pub(crate) fn received(plan: &Plan) -> Option<Self> {
        let text = HARNESS.variable(VARIABLE)?;
        let [test, parent, mark, name, row] = text.split(' ').collect::<Vec<_>>()[..] else { return None };
        let order = Self {
            row: read_indices(row).filter(|_| test == fingerprint(plan))?,
            name: name.to_owned(),
            mark: mark.to_owned(),
        };
        process::end_with(parent.parse().ok()?);
        order.write("start");
        Some(order)
    }

    pub(crate) fn report(&self, outcome: Outcome, name_was_read: bool) {
        self.write(&format!("end {} {}", outcome.as_str(), if name_was_read { "named" } else { "nameless" }));
    }

    fn write(&self, what: &str) {
        let mut out = io::stdout().lock();
        let _ = out.flush().and_then(|()| writeln!(out, "{} {what}", self.mark)).and_then(|()| out.flush());
    }
}

pub(crate) struct Run {
    pub(crate) outcome: Outcome,
    /// What the body printed.
    pub(crate) output: String,
    /// How the process ended, if the body did not end in the ordinary way.
    pub(crate) death: Option<String>,
    pub(crate) name_was_read: bool,
}

pub(crate) enum NoOutcome {
    /// The diagnosis ran out of time first.
    OutOfTime,
    CannotRun(String),
}

/// Runs `row` under `name`, through the test of the row at `host`.
pub(crate) fn run(
    plan: &Plan,
    host: usize,
    row: &Row,
    name: &str,
    budget: Option<Instant>,
) -> Result<Run, NoOutcome> {
    let executable = HARNESS
        .executable
        .as_ref()
        .ok_or_else(|| NoOutcome::CannotRun("the test binary was not found".to_owned()))?;
    let mark = format!("cla-{:016x}", unique());
    let mut command = Command::new(executable);
    command.args(["--exact", &plan.test_name(host), "--nocapture", "--include-ignored"]);
    command.env_clear().envs(HARNESS.environment.iter().cloned());
    command.env(
        VARIABLE,
        format!("{} {} {mark} {name} {}", fingerprint(plan), std::process::id(), write_indices(row)),
    );
    if let Some(directory) = &HARNESS.directory {
        command.current_dir(directory);
    }
    let timeout = plan.timeout().map(|timeout| Instant::now() + timeout);
    let deadline = timeout.into_iter().chain(budget).min();
    let finished =
        process::run(command, deadline).map_err(|error| NoOutcome::CannotRun(error.to_string()))?;
    if finished.status.is_none() && deadline != timeout {
        return Err(NoOutcome::OutOfTime);
    }
    let Some((_, rest)) = finished.output.split_once(&format!("{mark} start\n")) else {
        return Err(NoOutcome::CannotRun("the test binary did not start the row".to_owned()));
    };
    let (output, ending) = rest.split_once(&format!("{mark} end ")).unwrap_or((rest, ""));
    let (passed, failed) = (ending.starts_with("pass "), ending.starts_with("fail "));
    let death = match finished.status {
        None => Some(format!(
            "the row timed out after {:?}, and its process was killed",
            plan.timeout().unwrap_or_default()
        )),
        Some(status) if failed || passed && status.success() => None,
        Some(status) if passed => {
            Some(format!("the row's process failed after its body had passed ({status})"))
        }
        Some(status) => Some(format!("the row's process ended before its body did ({status})")),
    };
    Ok(Run {
        outcome: Outcome::fail_if(failed || death.is_some()),
        // What follows a passing body says why the process failed all the same.
        output: if passed && death.is_some() { rest.replace(&mark, "cla:") } else { output.to_owned() },
        death,
        name_was_read: ending.lines().next().is_some_and(|line| line.ends_with(" named")),
    })
}
