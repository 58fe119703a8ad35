//! Tells a panic in a library from a test's own check. It only orders a report.

use std::path::Path;

/// Whether a place, as `file:line:column` from this folder or one around it, is outside the code of tests.
pub fn is_in_a_library(place: &str) -> bool {
    let mut parts = place.rsplitn(3, ':').skip(1);
    let (Some(line), Some(file)) =
        (parts.next().and_then(|line| line.parse().ok()), parts.next().map(Path::new))
    else {
        return false;
    };
    // A dependency that panics is most often one that makes assertions.
    if file.is_absolute() {
        return file.starts_with("/rustc");
    }
    let is_of_tests = |word: &str| ["test", "tests", "benches", "examples"].contains(&word);
    if file.to_string_lossy().split(['/', '\\', '_', '.']).any(is_of_tests) {
        return false;
    }
    let here = std::env::current_dir().unwrap_or_default();
    let source = here
        .ancestors()
        .find_map(|folder| std::fs::read_to_string(folder.join(file)).ok())
        .unwrap_or_default();
    // Tests come last in a file.
    let above: String = source.lines().take(line).flat_map(str::split_whitespace).collect();
    let has_an_open_module = above
        .split("#[cfg(test)]mod")
        .skip(1)
        .any(|rest| rest.find('{') < rest.find(';').or(Some(usize::MAX)));
    !has_an_open_module && !["#[test]", "#![cfg(test)]"].iter().any(|mark| above.contains(mark))
}
