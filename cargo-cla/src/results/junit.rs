//! JUnit XML, as most test runners can write it.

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
        .find(|own| !own.trim().is_empty());
    let panic = symptoms::last_words(text).filter(|own| own.panicked || text.contains(" panicked at "));
    TestResult::failed(panic.unwrap_or_else(|| Symptom::new(message.unwrap_or("the test failed"))))
}
