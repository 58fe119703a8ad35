//! An extra run leaves nothing behind, and takes nothing away. These are the variables that tell other tools so.

use std::sync::atomic::{AtomicBool, Ordering};

/// A variable's name, and its value unless it is to be removed.
type Variable = (&'static str, Option<&'static str>);

/// For every run with other values than a test's own. docs/extra-runs.md has the tool of each.
const STORED_FILES: [Variable; 12] = [
    ("INSTA_UPDATE", Some("no")),
    ("INSTA_FORCE_UPDATE", None),
    ("INSTA_FORCE_UPDATE_SNAPSHOTS", None),
    ("INSTA_WARNINGS_FILE", None),
    ("PROPTEST_DISABLE_FAILURE_PERSISTENCE", Some("1")),
    ("UPDATE_EXPECT", None),
    ("SNAPSHOTS", None),
    ("TRYCMD", None),
    ("TRYBUILD", None),
    ("UPDATE_GOLDENFILES", None),
    ("REGENERATE_GOLDENFILES", None),
    // An assertion that passes drops its pending snapshot, whatever `INSTA_UPDATE` says.
    (PENDING_SNAPSHOTS, Some("/nonexistent/cla")),
];
const PENDING_SNAPSHOTS: &str = "INSTA_PENDING_DIR";
/// Rows count for coverage, so this is for extra runs alone.
const PROFILE: Variable = ("LLVM_PROFILE_FILE", Some(if cfg!(windows) { "NUL" } else { "/dev/null" }));

/// The variables for the runs that one process starts.
#[derive(Default)]
pub struct ToolVariables {
    has_refused: AtomicBool,
}

impl ToolVariables {
    /// All of them, until a tool refuses one.
    pub const fn new() -> Self {
        Self { has_refused: AtomicBool::new(false) }
    }

    /// For a row of a suite, which shares its snapshots with the first values.
    pub fn of_a_row(&self) -> Vec<Variable> {
        STORED_FILES[..STORED_FILES.len() - usize::from(self.has_refused.load(Ordering::Relaxed))].to_vec()
    }

    /// For an extra run.
    pub fn of_an_extra_run(&self) -> Vec<Variable> {
        [&self.of_a_row()[..], &[PROFILE]].concat()
    }

    /// Makes a run. insta panics if it is given another folder for a snapshot whose path has `..`. That is no failure of
    /// the test's, so if the run `says` so, it is made again, and no later run gets that variable.
    pub fn run<T>(&self, mut run: impl FnMut() -> T, says: impl Fn(&T, &str) -> bool) -> T {
        let had_refused = self.has_refused.load(Ordering::Relaxed);
        let result = run();
        if had_refused || !says(&result, &format!("{PENDING_SNAPSHOTS} is set but")) {
            return result;
        }
        self.has_refused.store(true, Ordering::Relaxed);
        run()
    }
}
