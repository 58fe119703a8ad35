//! Reads what a command left: how it failed, and the result of each test if it ran a suite.

pub mod doctests;
mod junit;
mod libtest;
mod nextest;
mod places;
mod pytest;
pub mod symptoms;

use std::collections::BTreeMap;

use cla_core::{Observation, Outcome, Symptom};
pub use junit::nextest_cases;
pub use libtest::{ended_test, without_kind};
pub use places::is_in_a_library;
use serde::{Deserialize, Serialize};

/// Stands between the names of a binary and of its test.
const NAMESAKE: char = '\u{1f}';

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TestResult {
    /// `None` if it was skipped.
    pub outcome: Option<Outcome>,
    pub symptoms: Vec<Symptom>,
    /// Which of the run's test binaries it is in, from 0.
    pub part: usize,
    /// The name of that binary, if the run tells.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub binary: String,
    /// Whether we did not wait for its end. It then has no outcome.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unfinished: bool,
}

impl TestResult {
    pub fn new(outcome: Option<Outcome>) -> Self {
        Self { outcome, symptoms: Vec::new(), part: 0, binary: String::new(), is_unfinished: false }
    }

    pub fn failed(symptom: Symptom) -> Self {
        Self { symptoms: vec![symptom], ..Self::new(Some(Outcome::Fail)) }
    }

    pub fn has_failed(&self) -> bool {
        self.outcome == Some(Outcome::Fail)
    }

    pub fn has_hung(&self) -> bool {
        self.symptoms.iter().any(Symptom::is_a_hang)
    }

    pub fn observation(&self) -> Observation {
        match self.outcome {
            Some(Outcome::Fail) => Observation::Fail(self.symptoms.clone()),
            outcome => outcome.map_or(Observation::Skip, Into::into),
        }
    }
}

/// Whether a line is one that results are read from, or that stands above such lines.
pub fn is_a_landmark(line: &str) -> bool {
    const STARTS: [&str; 8] =
        ["thread '", "---- ", "failures:", "test result: ", "Running ", "--> ", "FAILED ", "SUBFAILED"];
    let text = line.trim_start();
    STARTS.iter().any(|start| text.starts_with(start))
        || ended_test(line).is_some()
        || libtest::is_a_start(line)
        || nextest::status(line).is_some()
}

/// One test's failure, as that of all the tests that ran with it.
pub fn in_the_name_of(test: &str, mut result: TestResult) -> Symptom {
    let mut symptom = result.symptoms.drain(..).next().unwrap_or_default();
    // A doctest is compiled in a new folder each time.
    symptom.location = symptom.location.filter(|place| !place.contains("rustdoctest"));
    symptom.message = format!("{test}: {}", symptom.message);
    symptom
}

/// One run of a suite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tests {
    /// By the test's name. A namesake in another binary has that binary's name before its own.
    pub results: BTreeMap<String, TestResult>,
    /// In this many of its test binaries, a test that is not named has passed.
    pub silent_parts: usize,
    /// It stopped at a failure, so some tests did not run.
    pub stopped_early: bool,
    /// It says that a filter left some tests out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_filtered: bool,
    /// Some tests were put off, or the time ran out before them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_partial: bool,
    /// Why the results are not whole.
    pub damage: Option<String>,
}

impl Tests {
    /// `None` if the output is not that of libtest, nextest or pytest.
    pub fn from_output(output: &str) -> Option<Self> {
        let tests =
            nextest::read(output).or_else(|| pytest::read(output)).or_else(|| libtest::read(output))?;
        let counts_some =
            |end: &str| output.match_indices(end).any(|found| !output[..found.0].ends_with(" 0"));
        let is_filtered =
            [" filtered out", " deselected", " test skipped", " tests skipped"].into_iter().any(counts_some);
        Some(Self { is_filtered, ..tests })
    }

    pub fn from_libtest(output: &str) -> Option<Self> {
        libtest::read(output)
    }

    /// What one test binary says, which has `damage` unless it ends with its summary. Before that, a test that
    /// has failed has no symptom yet.
    pub fn from_one_binary(output: &str) -> Self {
        libtest::read_one_binary(output)
    }

    /// From the text of each file.
    pub fn from_junit(files: &[(String, String)]) -> Self {
        junit::read(files)
    }

    /// Each result, with the name that its test has in its binary.
    pub fn named(&self) -> impl Iterator<Item = (&str, &TestResult)> {
        self.results
            .iter()
            .map(|(key, result)| (key.split_once(NAMESAKE).map_or(&**key, |halves| halves.1), result))
    }

    /// The result of a test, whose binary may not be known.
    pub fn get(&self, name: &str, binary: &str) -> Option<&TestResult> {
        let plain = self
            .results
            .get(name)
            .filter(|it| it.binary == binary || it.binary.is_empty() || binary.is_empty());
        plain.or_else(|| self.results.get(&format!("{binary}{NAMESAKE}{name}")))
    }

    /// Where two tests of one binary have one name, a failure of either is its result.
    pub fn add(&mut self, name: &str, result: TestResult) {
        let is_a_namesake = self.results.get(name).is_some_and(|known| known.binary != result.binary);
        let name =
            &if is_a_namesake { format!("{}{NAMESAKE}{name}", result.binary) } else { name.to_owned() };
        match self.results.get_mut(name) {
            Some(known) if known.has_failed() => known.symptoms.extend(result.symptoms),
            Some(_) if result.outcome.is_none() => {}
            _ => drop(self.results.insert(name.to_owned(), result)),
        }
    }

    pub fn any_failed(&self) -> bool {
        self.results.values().any(TestResult::has_failed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(name: &str) -> String {
        std::fs::read_to_string(format!("{}/tests/samples/results/{name}", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    }

    fn read(name: &str, text: &str) -> Option<Tests> {
        if name.ends_with(".xml") {
            Some(Tests::from_junit(&[(name.to_owned(), text.to_owned())]))
        } else {
            Tests::from_output(text)
        }
    }

    const RUST: &[&str] =
        &["errs: Error: \"bad thing\"", "must: ", "panics: assertion `left == right` failed: differs"];
    const FILES: [(&str, &[&str]); 7] = [
        ("libtest.txt", RUST),
        ("libtest-quiet.txt", RUST),
        ("nextest.txt", RUST),
        (
            "nextest.xml",
            &[
                "f::errs: Error: \"bad thing\"",
                "f::must: ",
                "f::panics: assertion `left == right` failed: differs",
            ],
        ),
        (
            "pytest.txt",
            &[
                "test_x.py::TestC::test_p[x - y]: AssertionError",
                "test_x.py::test_bad: assert 1 == 2",
                "test_x.py::test_setup: OSError: no db",
            ],
        ),
        (
            "pytest.xml",
            &[
                "test_x.TestC::test_p[x - y]: AssertionError",
                "test_x::test_bad: assert 1 == 2",
                "test_x::test_setup: failed on setup",
            ],
        ),
        ("node.xml", &["store::reads back: 1 == 2"]),
    ];

    #[test]
    fn real_files_give_each_failing_test_and_no_other() {
        for (name, expected) in FILES {
            let later =
                if name.ends_with(".xml") { "" } else { "\n\nmake: *** [test] Error 1\ncleaning up\n" };
            for text in [sample(name), sample(name).replace('\n', "\r\n"), sample(name) + later] {
                let tests = read(name, &text).unwrap();
                let failed = tests.results.iter().filter(|(_, result)| result.has_failed());
                let found: Vec<String> =
                    failed.map(|(test, result)| format!("{test}: {}", result.symptoms[0].message)).collect();
                let is_right = found.len() == expected.len()
                    && found.iter().zip(expected).all(|(found, start)| found.starts_with(start));
                assert!(is_right && tests.damage.is_none(), "{name}: {tests:?}");
            }
        }
    }

    #[test]
    fn a_subtest_fails_its_test_and_an_unknown_status_fails_none() {
        let failed = |text: &str| {
            let tests = Tests::from_output(text).unwrap();
            (
                tests.named().filter(|it| it.1.has_failed()).map(|it| it.0).collect::<Vec<_>>().join(" "),
                tests.damage.is_some(),
            )
        };
        let pytest = "= short test summary info =\nSUBFAILED[a b] (n=(1, 2)) t.py::T::x - no\nSUBFAILED(n=3) t.py::T::x\n= 2 failed, 1 passed in 0.1s =";
        assert_eq!(failed(pytest), ("t.py::T::x".to_owned(), false));
        let nextest = |status: &str, failed: usize| {
            format!(
                "    Starting 2 tests across 1 binary\n{status:>12} [ 1s] b soaks\n        FAIL [ 1s] b logs\n     Summary [ 1s] 2 tests run: {failed} failed, 0 skipped"
            )
        };
        assert_eq!(failed(&nextest("TIMEOUT-PASS", 1)), ("logs".to_owned(), false));
        assert_eq!(failed(&nextest("NEW-WORD", 2)), ("logs".to_owned(), true));
        assert_eq!(failed(&nextest("TRY 2 ABRT", 2)), ("logs soaks".to_owned(), false));
    }

    #[test]
    fn no_beginning_of_a_file_is_a_pass() {
        for (name, _) in FILES {
            let text = sample(name);
            for (end, _) in text.char_indices() {
                let tests = read(name, &text[..end]);
                assert!(
                    tests.is_none_or(|tests| tests.damage.is_some() || tests.any_failed()),
                    "{name}: {}",
                    &text[..end]
                );
            }
        }
    }
}
