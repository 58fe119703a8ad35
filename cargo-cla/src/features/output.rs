//! Reads what Cargo printed.

/// Errors about how Cargo was called or where it runs, which no choice of features explains.
const OUTSIDE_THE_CRATE: [&str; 9] = [
    "error: no such command",
    "error: unexpected argument",
    "error: Unrecognized option",
    "error: unknown codegen option",
    "error: failed to download",
    "error: failed to get",
    "error: failed to load",
    "error: linker `",
    "error[E0463]: can't find crate for `core`",
];

/// Signs that the machine gave out, wherever in a line they stand.
const EXHAUSTED: [&str; 2] = ["No space left on device", "signal: 9, SIGKILL"];

/// How Cargo and nextest end when code failed to build or to pass.
const THE_CRATES: [&str; 8] = [
    "error: could not compile",
    "error: could not document",
    "error: failed to run custom build command",
    "error: test failed",
    "error: doctest failed",
    "error: bench failed",
    "error: test run failed",
    "test result: FAILED",
];

/// The subcommands whose every failure of the crate's own is in [`THE_CRATES`].
const KNOWN: [&str; 12] =
    ["check", "c", "build", "b", "clippy", "doc", "d", "rustc", "test", "t", "bench", "nextest"];

fn has_a_line(log: &str, starts: &[&str]) -> bool {
    log.lines().any(|line| starts.iter().any(|start| line.starts_with(start)))
}

/// Whether the machine, the network or the command line is at fault.
pub fn is_from_outside(log: &str) -> bool {
    // What a failing test prints is its own business.
    !has_a_line(log, &["test result: FAILED", "error: test run failed"])
        && (has_a_line(log, &OUTSIDE_THE_CRATE) || EXHAUSTED.iter().any(|sign| log.contains(sign)))
}

/// Whether Cargo got as far as the code. Any other error is the features' doing only if some set escapes it.
pub fn is_from_the_code(subcommand: &str, log: &str) -> bool {
    let has_crashed = log.lines().any(|line| {
        line.starts_with("error: ")
            && (line.ends_with(" target failed:") || line.ends_with(" targets failed:"))
    });
    has_a_line(log, &THE_CRATES)
        || log.contains("build script logged errors")
        || has_crashed
        || !KNOWN.contains(&subcommand)
}

/// Whether a target that the command names is not built with these features.
pub fn lacks_required_features(log: &str) -> bool {
    log.lines().any(|line| line.starts_with("error: target `") && line.contains("requires the features"))
}
