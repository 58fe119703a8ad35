//! Fails on purpose: `CLA_EXPLORE=all cargo test --test search`. aho-corasick 0.7.14 reports some
//! overlapping matches twice when it ignores case. 0.7.15 fixes it.

use aho_corasick::AhoCorasickBuilder;
use cla_runner::cla_test;

#[cla_test(t = 2)]
#[constraint(if !dfa { !byte_classes && !premultiply })]
fn counts(
    dfa: bool,
    byte_classes: bool,
    premultiply: bool,
    prefilter: bool,
    ignore_case: bool,
    overlapping: bool,
    #[values(0, 2, 100)] dense_depth: usize,
    #[values(one = &["wood"], disjoint = &["how", "would"], suffixes = &["woodchuck", "chuck", "ck"])]
    patterns: &[&str],
) {
    let text = "how much wood would a woodchuck chuck";
    let searcher = AhoCorasickBuilder::new()
        .dfa(dfa)
        .byte_classes(byte_classes)
        .premultiply(premultiply)
        .prefilter(prefilter)
        .ascii_case_insensitive(ignore_case)
        .dense_depth(dense_depth)
        .build(patterns);

    let found = if overlapping { searcher.find_overlapping_iter(text).count() } else { searcher.find_iter(text).count() };
    let present: usize = patterns.iter().map(|pattern| text.matches(pattern).count()).sum();
    assert!(0 < found && found <= present, "a match that is not there");
}
