//! Fails on purpose: `cargo test --test search`. aho-corasick 0.7.14 reports some
//! overlapping matches twice when it ignores case. 0.7.15 fixes it.

use aho_corasick::AhoCorasickBuilder;
use cla_runner::{cla_test, values};

#[cla_test(t = 2)]
#[constraint(if !dfa { byte_classes && premultiply })]
fn counts() {
    let text = "how much wood would a woodchuck chuck";
    let patterns: &[&str] =
        values!(one = &["wood"], disjoint = &["how", "would"], suffixes = &["woodchuck", "chuck", "ck"]);
    let overlapping = values!(false, true);
    let searcher = AhoCorasickBuilder::new()
        .dfa(values!(false, true))
        .byte_classes(values!(true, false))
        .premultiply(values!(true, false))
        .prefilter(values!(true, false))
        .ascii_case_insensitive(values!(ignore_case: false, true))
        .dense_depth(values!(2, 0, 100))
        .build(patterns);

    let found = if overlapping {
        searcher.find_overlapping_iter(text).count()
    } else {
        searcher.find_iter(text).count()
    };
    let present: usize = patterns.iter().map(|pattern| text.matches(pattern).count()).sum();
    assert!(0 < found && found <= present, "a match that is not there");
}
