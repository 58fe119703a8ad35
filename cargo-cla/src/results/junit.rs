//! JUnit XML, as most test runners can write it.

use std::collections::HashMap;
use std::time::Duration;

use cla_core::{Outcome, Symptom};
use roxmltree::{Document, Node};

use super::{TestResult, Tests, symptoms};

pub(super) fn read(files: &[(String, String)]) -> Tests {
    let mut tests = Tests {
        damage: files.is_empty().then(|| "the command wrote no JUnit file".to_owned()),
        ..Tests::default()
    };
    for (name, text) in files {
        let document = match Document::parse(text.trim_start_matches('\u{feff}')) {
            Ok(document) if document.root_element().tag_name().name().starts_with("testsuite") => document,
            other => {
                let why =
                    other.map_or_else(|error| error.to_string(), |_| "it has no `testsuite`".to_owned());
                tests.damage = Some(format!("{name} is not JUnit XML: {why}"));
                continue;
            }
        };
        let mut failures = 0;
        for case in document.descendants().filter(|node| node.has_tag_name("testcase")) {
            let result = result(case);
            failures += usize::from(result.has_failed());
            tests.add(&name_of(case), result);
        }
        let claims_a_failure = |node: Node<'_, '_>| {
            ["failures", "errors"].iter().any(|key| node.attribute(*key).is_some_and(|count| count != "0"))
        };
        if failures == 0
            && document.descendants().any(|node| node.has_tag_name("error") || claims_a_failure(node))
        {
            tests.damage = Some(format!("{name} counts a failure that none of its tests has"));
        }
    }
    tests
}

/// One test, as nextest has it.
pub struct JunitCase {
    pub result: TestResult,
    pub time: Duration,
    /// Whether a signal ended it.
    pub was_ended: bool,
}

/// The tests in nextest's file by their binary and name.
pub fn nextest_cases(text: &str) -> HashMap<(String, String), JunitCase> {
    let Ok(document) = Document::parse(text) else { return Default::default() };
    let time = |node: Node<'_, '_>| {
        Duration::try_from_secs_f64(
            node.attribute("time").and_then(|seconds| seconds.parse().ok()).unwrap_or(0.0),
        )
        .unwrap_or_default()
    };
    let mut cases: HashMap<(String, String), JunitCase> = HashMap::new();
    for node in document.descendants().filter(|node| node.has_tag_name("testcase")) {
        let [binary, name] =
            ["classname", "name"].map(|key| node.attribute(key).unwrap_or_default().to_owned());
        let failure =
            node.children().find(|child| child.has_tag_name("failure") || child.has_tag_name("error"));
        let kind = failure.and_then(|element| element.attribute("type")).unwrap_or_default();
        // A test that passed on a retry has its message in the try that failed.
        let tried = node.children().find(|child| child.has_tag_name("flakyFailure")).unwrap_or(node);
        let printed = tried
            .children()
            .filter(|child| child.has_tag_name("system-out") || child.has_tag_name("system-err"));
        let printed =
            symptoms::plain(&printed.filter_map(|output| output.text()).collect::<Vec<_>>().join("\n"));
        let read = super::libtest::read_one_binary(&printed)
            .results
            .remove(&name)
            .and_then(|result| result.symptoms.into_iter().next());
        let was_ended = kind.contains(" abort");
        let result = match failure {
            None => TestResult::new(Some(Outcome::Pass)),
            Some(_) if kind.contains("timeout") => {
                TestResult::failed(Symptom::hang("at nextest's `slow-timeout`"))
            }
            Some(failure) if was_ended => {
                TestResult::failed(Symptom::crash(failure.attribute("message").unwrap_or(kind)))
            }
            Some(failure) => {
                let described = failure
                    .text()
                    .filter(|_| kind.contains("exit code"))
                    .map(|text| Symptom::new(&symptoms::plain(text)));
                let symptom = symptoms::last_words(&printed).filter(|_| !kind.contains("passed"));
                TestResult::failed(symptom.or(read).or(described).unwrap_or_else(|| Symptom::new(kind)))
            }
        };
        // Under stress a test is run many times.
        if cases.get(&(binary.clone(), name.clone())).is_none_or(|known| !known.result.has_failed()) {
            cases.insert((binary, name), JunitCase { result, time: time(node), was_ended });
        }
    }
    cases
}

fn name_of(case: Node<'_, '_>) -> String {
    let name = case.attribute("name").unwrap_or("unnamed");
    // Node gives every test the class `test`.
    let class = case.attribute("classname").filter(|class| !class.is_empty() && *class != "test");
    let suite = case
        .parent()
        .filter(|parent| parent.has_tag_name("testsuite"))
        .and_then(|parent| parent.attribute("name"));
    class.or(suite).filter(|&class| class != name).map_or(name.to_owned(), |class| format!("{class}::{name}"))
}

fn result(case: Node<'_, '_>) -> TestResult {
    let child = |tags: &[&str]| case.children().find(|node| tags.iter().any(|tag| node.has_tag_name(*tag)));
    let Some(failure) = child(&["failure", "error"]) else {
        return TestResult::new(child(&["skipped"]).is_none().then_some(Outcome::Pass));
    };
    let text = failure.text().unwrap_or_default();
    let message = [failure.attribute("message"), Some(text), failure.attribute("type")]
        .into_iter()
        .flatten()
        .find(|text| !text.trim().is_empty());
    let panic =
        symptoms::last_words(text).filter(|symptom| symptom.panicked || text.contains(" panicked at "));
    TestResult::failed(panic.unwrap_or_else(|| Symptom::new(message.unwrap_or("the test failed"))))
}
