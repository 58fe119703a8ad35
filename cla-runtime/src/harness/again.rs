//! Commands that start this test binary again, as the harness did.

use std::process::Command;

use cla_core::__private::ToolVariables;

use super::{HARNESS, RANDOM_SEED};

pub(crate) static TOOL_VARIABLES: ToolVariables = ToolVariables::new();

/// It goes through the `launcher`, with this process's first variables and folder, and with its seed.
/// An extra run makes no backtrace, and changes no tool's files.
pub(crate) fn this_binary(launcher: &[String], is_extra: bool) -> Result<Command, String> {
    let executable = HARNESS.executable.as_ref().ok_or("the test binary was not found")?;
    let mut command = Command::new(launcher.first().map_or(executable.as_os_str(), AsRef::as_ref));
    if let [_, arguments @ ..] = launcher {
        command.args(arguments).arg(executable);
    }
    command.env_clear().envs(HARNESS.start.environment.iter().map(|(name, value)| (name, value)));
    // Where panics abort, libtest tells its own child by this which test to run.
    command.env_remove("__RUST_TEST_INVOKE");
    command.env("CLA_RANDOM_SEED", RANDOM_SEED.to_string()).current_dir(HARNESS.folder());
    if is_extra {
        command.env("RUST_BACKTRACE", "0").env("RUST_LIB_BACKTRACE", "0");
        for (name, value) in TOOL_VARIABLES.of_an_extra_run() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
    }
    Ok(command)
}

/// The arguments that run one test, with its output as it comes.
pub(crate) fn only(test: &str) -> [&str; 4] {
    ["--exact", test, "--nocapture", "--include-ignored"]
}
