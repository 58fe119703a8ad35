//! Groups of features that clash, and the sets that are built besides the array's.

use crate::packages::{add_package, breaks, package, sets};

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
    assert!(builds <= 49, "{builds}");

    let ran = folder.run("report");
    ran.prints("fails when more_than_one!(l0, l1, l2, l3, l4)")
        .prints("fails when more_than_one!(m0, m1, m2)");
    let rules = ran.out.lines().map(str::trim).skip_while(|line| !line.starts_with("[package.metadata"));
    let rules: Vec<&str> = rules.take_while(|line| !line.starts_with("note:")).collect();
    assert!(rules.iter().any(|line| line.starts_with("mutually-exclusive")), "{rules:?}");
    folder.write("Cargo.toml", folder.read("Cargo.toml") + "\n" + &rules.join("\n"));
    folder.run("features").exits(0);
}

fn builds_and_faults(folder: &crate::support::Folder) -> (usize, usize) {
    let report = folder.run("features --json");
    let faults = report.exits(1).json()["faults"].as_array().unwrap().clone();
    assert!(report.json()["verdict"] == "located" && faults.iter().all(|fault| fault["confirmed"] == true));
    for fault in &faults {
        let failure = &report.json()["failures"][fault["failure"].as_u64().unwrap() as usize];
        let error = fault["error"].as_str().unwrap();
        assert!(error.starts_with(failure["message"].as_str().unwrap()), "another fault's error: {fault}");
    }
    (report.json()["runs"].as_array().unwrap().len(), faults.len())
}

/// As in log: two groups of six levels, among other features that enable each other.
#[test]
fn two_groups_of_six_are_confirmed_in_the_same_builds() {
    let levels = |group: &str| (0..6).map(|level| format!("{group}{level}")).collect::<Vec<_>>();
    let (mut features, mut source) =
        (listed(&["std", "alloc", "serde", "sval", "bag", "kv", "core"]), String::new());
    for group in [levels("max"), levels("release")] {
        let names: Vec<&str> = group.iter().map(String::as_str).collect();
        features += &listed(&names);
        source += &at_most_one(&names, &format!("several of {}", names[0]));
    }
    for name in ["std", "serde", "sval"] {
        features += &format!("kv_{name} = ['kv', 'bag', '{name}']\nold_{name} = ['kv_{name}', 'old']\n");
    }
    let (builds, faults) =
        builds_and_faults(&package(&(features + "old = ['kv', 'bag']\nsval_ref = []\n"), &source));
    assert!(builds <= 79 && faults == 30, "{builds} builds, {faults} faults");
}

#[test]
fn features_that_each_define_one_name_are_one_cause_wherever_the_errors_point() {
    let names = |prefix: &str, count: usize| Vec::from_iter((0..count).map(|at| format!("{prefix}{at}")));
    let (sizes, modes, others) = (names("size", 8), names("mode", 5), names("x", 11));
    let mut source = breaks(r#"feature = "x1", feature = "x2""#);
    for (constant, feature) in sizes.iter().map(|it| ("SIZE", it)).chain(modes.iter().map(|it| ("MODE", it)))
    {
        source += &format!("#[cfg(feature = {feature:?})]\npub const {constant}: u8 = 1;\n");
    }
    let features = Vec::from_iter([&sizes, &modes, &others].into_iter().flatten().map(String::as_str));
    let folder = package(&listed(&features), &source);
    let (builds, faults) = builds_and_faults(&folder);
    assert!(builds <= 95 && faults == 28 + 10 + 1, "{builds} builds, {faults} faults");
    assert_eq!(folder.run("report").out.matches("fails when").count(), 3);
}

#[test]
fn a_pair_is_shown_by_the_source_only_under_all_of_its_gates_and_in_one_module() {
    let names = ["a", "b", "c", "d", "e", "g", "h"];
    let define = |name: &&str| format!("#[cfg(feature = {name:?})] pub fn f() {{}}\n");
    let all_but =
        |lacking: &str| names.iter().filter(|name| **name != lacking).map(define).collect::<String>();
    let stacked = all_but("h") + "#[cfg(not(feature = \"c\"))]\n" + &define(&"h");
    for source in [stacked, format!("pub mod x {{ {} }} pub mod y {{ {} }}", all_but("h"), all_but("c"))] {
        let faults = package(&listed(&names), &source).run("features --json").faults();
        assert!(faults.len() == 20 && !faults.contains(&"c=true h=true".to_owned()), "{faults:?}");
    }
}

/// As in chrono: a dependency refuses two sizes at once, two features ask for one size, and one needs any of them.
#[test]
fn errors_in_a_dependency_and_a_missing_item_are_guessed_from_their_cfg() {
    let sizes = [("z", 32), ("z16", 16), ("z32", 32), ("z64", 64)];
    let mut features: String =
        sizes.iter().map(|(name, size)| format!("{name} = ['dep:sized', 'sized?/s{size}']\n")).collect();
    features += "check = []\ndefault = ['clock', 'std', 'check']\nstd = ['alloc']\nclock = ['now', 'zone']\nnow = ['std']\n";
    features +=
        &listed(&["alloc", "zone", "a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n"]);
    let any = sizes.map(|size| format!("feature = {:?}", size.0)).join(", ");
    let folder =
        package(&(features + "[dependencies]\nsized = { path = 'sized', optional = true }"), "mod month;");
    folder.write(
        "src/month.rs",
        format!(
            "#[cfg(any({any}))]\nfn archive() {{}}\n#[cfg(feature = \"check\")]\nfn check() {{ archive() }}"
        ),
    );
    let refusals =
        [["s16", "s32"], ["s16", "s64"], ["s32", "s64"]].map(|pair| at_most_one(&pair, &pair.join(" and ")));
    add_package(&folder, "sized", &listed(&["s16", "s32", "s64"]), &refusals.concat());
    let (builds, faults) = builds_and_faults(&folder);
    assert!(builds <= 49 && faults == 6, "{builds} builds, {faults} faults");

    // Each failure's own lines come before the next failure, and the whole has a heading of its own.
    let text = folder.run("report").out;
    for failure in text
        .split("cla: demo fails at ")
        .skip(1)
        .map(|block| block.split("cla: demo, in all").next().unwrap())
    {
        let lines =
            ["fails when", "confirmed:", "note:      it breaks"].map(|start| failure.matches(start).count());
        assert!(lines[0] > 0 && lines == [lines[0]; 3] && !failure.contains("runs:"), "{text}");
    }
}

#[test]
fn a_missing_dependency_and_a_failing_build_script_are_guessed_from_the_manifest() {
    let others = listed(&["a", "b", "c", "d", "e", "f"]);
    let tables = "one = ['dep:base']\ntwo = ['dep:base']\nuses = []\n[dependencies]\nbase = { path = 'base', optional = true }\nnative = { path = 'native', optional = true }";
    let folder = package(&(others + tables), "#[cfg(feature = \"uses\")] pub use base::open;");
    add_package(&folder, "base", "", "pub fn open() {}");
    add_package(&folder, "native", "", "");
    folder.write("native/build.rs", "fn main() { panic!(\"no library\") }");
    let report = folder.run("features --include uses --json");
    assert_eq!(report.faults(), ["native=true", "one=false two=false uses=true"]);
    assert!(report.json()["runs"].as_array().unwrap().len() <= 30, "{}", report.out);
}

#[test]
fn a_guess_that_is_too_short_costs_only_builds() {
    let features = listed(&["a", "b", "c", "d", "e"]);
    // The `cfg` around the error is not all that it needs, and the item that is named is not what is missing.
    let too_short = r#"#[cfg(feature = "b")] type T = u8; #[cfg(not(feature = "b"))] type T = bool;
        #[cfg(feature = "d")] fn bool() {}
        #[cfg(feature = "a")] fn f() -> T { 1 }"#;
    assert_eq!(package(&features, too_short).run("features --json").faults(), ["a=true b=false"]);
}

#[test]
fn a_pair_that_the_source_allows_is_not_presumed_to_clash() {
    let names = ["a", "b", "c", "d", "e"];
    let source = at_most_one(&names, "one").replace(r#", all(feature = "d", feature = "e")"#, "");
    let faults = package(&(listed(&names) + "f = []\ng = []"), &source).run("features --json").faults();
    assert!(faults.len() == 9 && !faults.contains(&"d=true e=true".to_owned()), "{faults:?}");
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
        .filter(|feature| *feature != missed)
        .map(|feature| format!("not(feature = {feature:?})"))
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
