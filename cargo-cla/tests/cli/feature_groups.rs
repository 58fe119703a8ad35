//! Groups of features that clash, and the sets that are built besides the array's.

use crate::packages::{breaks, package, sets};

fn listed(names: &[&str]) -> String {
    names.iter().map(|name| format!("{name} = []\n")).collect()
}

/// Source that refuses any two of these features, with one message.
fn at_most_one(names: &[&str], message: &str) -> String {
    let pairs =
        (0..names.len()).flat_map(|second| (0..second).map(move |first| (names[first], names[second])));
    let pairs: Vec<String> = pairs.map(|(a, b)| format!("all(feature = {a:?}, feature = {b:?})")).collect();
    format!("#[cfg(any({}))]\ncompile_error!({message:?});\n", pairs.join(", "))
}

#[test]
fn groups_are_one_line_each_and_what_they_hid_is_found() {
    let (levels, modes) = (["l0", "l1", "l2", "l3", "l4"], ["m0", "m1", "m2"]);
    let source = at_most_one(&levels, "one level") + &at_most_one(&modes, "one mode");
    let source = source + &breaks(r#"feature = "l3", feature = "zip""#);
    let folder = package(&listed(&[&levels[..], &modes, &["zip", "tls"]].concat()), &source);
    let report = folder.run("features --json");
    assert!(report.faults().len() == 10 + 3 + 1 && report.faults().contains(&"l3=true zip=true".to_owned()));
    let builds = report.json()["runs"].as_array().unwrap().len();
    assert!(builds < 150, "{builds}");

    let ran = folder.run("report");
    ran.prints("fails when more_than_one!(l0, l1, l2, l3, l4)")
        .prints("fails when more_than_one!(m0, m1, m2)");
    let rules = ran.out.lines().map(str::trim).skip_while(|line| !line.starts_with("[package.metadata"));
    let rules: Vec<&str> = rules.take_while(|line| !line.starts_with("note:")).collect();
    assert!(rules.iter().any(|line| line.starts_with("mutually-exclusive")), "{rules:?}");
    folder.write("Cargo.toml", folder.read("Cargo.toml") + "\n" + &rules.join("\n"));
    folder.run("features").exits(0);
}

#[test]
fn a_group_of_which_one_is_needed_is_named() {
    let source = breaks(r#"not(feature = "pg"), not(feature = "my"), not(feature = "lite")"#);
    let ran = package(&listed(&["pg", "my", "lite", "tls", "zip"]), &source).run("features");
    ran.exits(1).prints(r#"at-least-one-of = [["lite", "my", "pg"]]"#);
}

#[test]
fn each_feature_is_built_alone_by_a_flag_or_a_key() {
    let features = listed(&["a", "b", "c", "d", "e", "f"]) + "g = ['a']\n";
    let by_flag = sets(&package(&features, "").run("features --list --json --each-feature"));
    assert!(
        ["a", "b", "c", "d", "e", "f", "a,g"].iter().all(|alone| by_flag.contains(*alone)),
        "{by_flag:?}"
    );
    let by_key = package(&(features + "[package.metadata.cla]\neach-feature = true"), "");
    assert_eq!(sets(&by_key.run("features --list --json")), by_flag);
}

#[test]
fn exploring_all_builds_every_set_and_finds_what_pairs_miss() {
    let folder = package(&listed(&["a", "b", "c", "d"]), "");
    let rows = sets(&folder.run("features --list --json"));
    let missed = ["a", "b", "c", "d"].into_iter().find(|alone| !rows.contains(*alone)).unwrap();
    let others: Vec<String> = "abcd"
        .matches(|_| true)
        .filter(|own| *own != missed)
        .map(|own| format!("not(feature = {own:?})"))
        .collect();
    folder.write("src/lib.rs", breaks(&format!("feature = {missed:?}, {}", others.join(", "))));
    folder.run("features").exits(0);
    folder
        .run("features --explore all")
        .exits(1)
        .prints(&format!("cargo check --features {missed}\n"))
        .prints("exact");
}

#[test]
fn a_feature_named_if_can_be_constrained() {
    let folder =
        package("if = []\nb = []\n[package.metadata.cla]\nconstraints = ['if if { b }', 'if || !b']", "");
    assert_eq!(Vec::from_iter(sets(&folder.run("features --list --json"))), ["", "b,if"]);
}
