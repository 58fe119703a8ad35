//! What tests tell `cargo cla test`: a file of one JSON object a line, each with the name of its test.

use std::io::Write;

use cla_core::__private::json_string;

use crate::harness::{HARNESS, IS_BARE};

/// Names the file.
const LOG: &str = "__CLA_SUITE";

pub(crate) fn is_kept() -> bool {
    !IS_BARE && HARNESS.variable(LOG).is_some()
}

pub(crate) fn log(fields: &dyn Fn() -> String) {
    let Some(path) = (!IS_BARE).then(|| HARNESS.variable(LOG)).flatten() else { return };
    // libtest names a test's thread after it. A process that a test starts is that test's.
    let test = HARNESS.variable("NEXTEST_TEST_NAME");
    let test = test.unwrap_or_else(|| std::thread::current().name().unwrap_or_default().to_owned());
    let binary = HARNESS.variable("NEXTEST_BINARY_ID").unwrap_or_default();
    let line = format!(
        "\n{{\"version\": 2, \"test\": {}, \"binary\": {}, {}}}\n",
        json_string(&test),
        json_string(&binary),
        fields()
    );
    let written = std::fs::File::options()
        .create(true)
        .append(true)
        .open(&path)
        .and_then(|mut file| file.write_all(line.as_bytes()));
    // A panic would pass for the test's own failure. `cargo cla test` looks for these words.
    if let Err(error) = written {
        let _ = writeln!(std::io::stderr(), "cla: cannot tell cargo-cla of this test: {path}: {error}");
        std::process::exit(2);
    }
}
