//! `features`, on crates with planted faults.

use crate::packages::{FEATURES, add_package, breaks, manifest, package, sets};
use crate::support::{Folder, Ran, blocks};

#[test]
fn a_missing_cfg_is_located_with_its_error_and_the_shortest_command() {
    let folder = package(
        FEATURES,
        "#[cfg(feature = \"std\")]\nfn connect() {}\n#[cfg(feature = \"tls\")]\npub fn secure() { connect() }",
    );
    let before = folder.read("Cargo.toml");
    let ran = folder.run("features --json");
    let fault = &ran.json()["faults"][0];
    assert_eq!(ran.faults(), ["std=false tls=true"]);
    assert_eq!(fault["rerun"], "cargo check --no-default-features --features tls");
    assert!(
        fault["error"]
            .as_str()
            .unwrap()
            .starts_with("error[E0425]: cannot find function `connect` in this scope\n--> src/lib.rs:4")
    );
    assert!(
        !folder
            .program("sh")
            .args(["-c", fault["rerun"].as_str().unwrap()])
            .output()
            .unwrap()
            .status
            .success()
    );
    folder.run("features --resume").exits(1).prints(&blocks("features.md", "text")[0]);
    assert_eq!(folder.read("Cargo.toml"), before);
}

#[test]
fn three_features_and_two_faults_at_once_are_located() {
    let three = breaks(r#"feature = "tls", feature = "log", feature = "serde-json""#);
    assert_eq!(
        package(FEATURES, &three).run("features --json").faults(),
        ["log=true serde-json=true tls=true"]
    );
    let two =
        breaks(r#"feature = "zip", not(feature = "alloc")"#) + &breaks(r#"feature = "tls", feature = "log""#);
    assert_eq!(
        package(FEATURES, &two).run("features --json").faults(),
        ["alloc=false zip=true", "log=true tls=true"]
    );
}

#[test]
fn test_clippy_and_nextest_work() {
    let source = "#[test]\nfn planted() { assert!(!cfg!(all(feature = \"a\", feature = \"b\"))); }\n#[cfg(feature = \"c\")]\npub fn lint() -> u8 { return 1; }";
    let folder = package("a = []\nb = []\nc = []", source);
    let tested = folder.run("features --json -- test --lib");
    assert_eq!(tested.faults(), ["a=true b=true"]);
    assert!(tested.json()["faults"][0]["error"].as_str().unwrap().contains("panicked at src/lib.rs:2"));
    let linted = folder.run("features --json -- clippy -- -D warnings");
    assert_eq!(
        (linted.faults(), &linted.json()["faults"][0]["rerun"]),
        (vec!["c=true".to_owned()], &"cargo clippy --features c -- -D warnings".into())
    );
    if folder.program("cargo").args(["nextest", "--version"]).output().unwrap().status.success()
        || std::env::var_os("CLA_REQUIRE_NEXTEST").is_some()
    {
        assert_eq!(folder.run("features --json -- nextest run").faults(), ["a=true b=true"]);
    }
}

#[test]
fn rows_are_exactly_the_sets_that_cargo_makes_active() {
    let features = "chain = ['left']\nleft = ['right']\nright = ['left']\nstrong = ['implicit/x']\nweak = ['implicit?/x', 'hidden?/x']\nexplicit = ['dep:hidden']\nplain = []\nuses = ['plain/x']
        [dependencies]\nimplicit = { path = 'one', package = 'one', optional = true }\nhidden = { path = 'two', package = 'two', optional = true }\nplain = { path = 'three', package = 'three' }";
    let folder = package(features, "");
    ["one", "two", "three"].iter().for_each(|name| add_package(&folder, name, "x = []", ""));
    let resolved = |asked: &str| {
        let output = folder
            .program("cargo")
            .args(["tree", "--depth=0", "--format={f}", "--no-default-features", "--features", asked])
            .output()
            .unwrap();
        Ran::from(output).exits(0).out.trim().to_owned()
    };
    let all = sets(&folder.run("features --list --json --covering -t9"));
    // Three states of the chain and its cycle, three of `strong` and `implicit`, and four free features.
    assert_eq!(all.len(), 3 * 3 * 16);
    for asked in ["", "chain", "right", "strong", "weak", "explicit", "uses", "weak,explicit,implicit"] {
        let active = resolved(asked);
        let fewest = all
            .iter()
            .filter(|set| {
                asked.split(',').all(|name| name.is_empty() || set.split(',').any(|feature| feature == name))
            })
            .min_by_key(|set| set.len());
        assert_eq!(fewest, Some(&active), "{asked}");
    }
}

#[test]
fn the_empty_default_and_full_sets_are_rows() {
    let listed = sets(&package(FEATURES, "").run("features --list --json"));
    assert!(
        ["", "alloc,default,std", "alloc,default,log,serde-json,std,tls,zip"]
            .iter()
            .all(|set| listed.contains(*set)),
        "{listed:?}"
    );
}

#[test]
fn rules_in_the_manifest_and_flags_exclude_exactly_what_they_say() {
    let cases = [
        ("skip = ['b']", "--skip b", "|c-d"),
        ("always-on = ['a']", "--always-on a", "a,b|a,b,c-d"),
        ("groups = [['b', 'c-d']]", "--group b,c-d", "|b,c-d|a,b,c-d"),
        ("mutually_exclusive = [['b', 'c-d']]", "--mutually-exclusive b,c-d", "|b|a,b|c-d"),
        ("at-least-one-of = ['a', 'c-d']", "--at-least-one-of a,c-d", "a,b|c-d|b,c-d|a,b,c-d"),
        ("constraints = ['!(b && c-d && !a)']", "--constraint !(b&&c-d&&!a)", "|b|a,b|c-d|a,b,c-d"),
    ];
    for (entry, flags, expected) in cases {
        let (features, expected) =
            ("a = ['b']\nb = []\nc-d = []", expected.split('|').map(str::to_owned).collect());
        assert_eq!(
            sets(
                &package(&format!("{features}\n[package.metadata.cla]\n{entry}"), "")
                    .run("features --list --json -t3")
            ),
            expected,
            "{entry}"
        );
        assert_eq!(
            sets(&package(features, "").run(&format!("features --list --json -t3 {flags}"))),
            expected,
            "{flags}"
        );
    }
}

#[test]
fn mistakes_are_refused_with_a_suggestion() {
    let folder = package(FEATURES, "");
    folder.run("features --skip serde_json").refuses("did you mean `serde-json`?");
    folder.run("features --constraint tls&&sdt").refuses("unknown feature `sdt`; did you mean `std`?");
    folder.run("features --always-on std --skip alloc").refuses("`std` enables `alloc`").notes("skip: alloc");
    folder.run("features -p dmeo").refuses("did you mean `demo`?");
    folder.run("features -- test --all-features").refuses("--always-on");
    package("a = []\n[package.metadata.cla]\nskips = ['a']", "")
        .run("features")
        .refuses("did you mean `skip`?");
    package("a = []\n[package.metadata.cla]\nskip = 'a'", "").run("features").refuses("must be a list");
    Folder::new().run("features --manifest-path none/Cargo.toml").refuses("does not exist");
}

#[test]
fn a_failure_that_is_not_the_crates_is_not_blamed_on_features() {
    let folder = package(FEATURES, "");
    for arguments in [
        "check --no-such-flag",
        "chekc",
        "test --lib -- --no-such-flag",
        "clippy -- --no-such-flag",
        "check --target no-such-target",
    ] {
        folder.run(&format!("features -- {arguments}")).refuses("no feature is blamed");
    }
    package("a = []\n[dependencies]\nno-such-crate-anywhere = { version = '1', optional = true }", "")
        .run("features -- --offline")
        .refuses("no feature is blamed");
}

#[test]
fn features_that_a_dev_dependency_switches_on_are_reported_and_not_blamed() {
    let features =
        "std = []\ntls = []\nextra = []\nvia = ['helper/more']\n[dev-dependencies]\nhelper.path = 'helper'";
    let folder = package(features, &breaks(r#"feature = "tls", feature = "std""#));
    add_package(
        &folder,
        "helper",
        "more = ['demo/extra']\n[dependencies]\ndemo = { path = '..', features = ['std'] }",
        "",
    );
    let tested = folder.run("features --json -- test --lib");
    assert_eq!(
        tested
            .notes("switches on `std` in every `cargo test`")
            .notes("`via` also switches on `extra`")
            .faults(),
        ["tls=true"]
    );
    assert_eq!(folder.run("features --json").faults(), ["std=true tls=true"]);
}

#[test]
fn members_with_no_one_or_several_features_are_each_checked() {
    let folder = Folder::new();
    folder.write("Cargo.toml", "[workspace]\nresolver = '2'\nmembers = ['none', 'one', 'two']");
    add_package(&folder, "none", "", "");
    add_package(&folder, "one", "a = []", &breaks("feature = \"a\""));
    add_package(&folder, "two", "b = []\nc = []", "");
    let reports = folder.run("features --workspace --json --skip c").exits(1).json();
    let summary: Vec<String> = reports
        .as_array()
        .unwrap()
        .iter()
        .map(|report| format!("{} {} {}", report["name"], report["verdict"], report["rows"]))
        .collect();
    assert_eq!(summary, [r#""none" "pass" 1"#, r#""one" "located" 2"#, r#""two" "pass" 2"#]);
    assert_eq!(reports[1]["faults"][0]["rerun"], "cargo check -p one --features a");
    folder.run("features -p two").exits(0).prints("two passes");
    folder.run("features --manifest-path one/Cargo.toml").exits(1).prints("--manifest-path one/Cargo.toml");
}

#[test]
fn partitions_merge_into_one_verdict() {
    let folder = package("a = []\nb = []\nc = []\nd = []", &breaks(r#"feature = "a", not(feature = "d")"#));
    for share in [1, 2] {
        folder.run(&format!("features --partition {share}/2 --out {share}.csv"));
    }
    let rows = folder.run("features --list --json").rows().len();
    assert_eq!(folder.read("1.csv").lines().count() + folder.read("2.csv").lines().count(), rows + 2);
    assert_eq!(folder.run("features --json --results 1.csv 2.csv").faults(), ["a=true d=false"]);
}

#[test]
fn two_hundred_features_are_planned() {
    let features: String = (0..200)
        .map(|at| if at % 4 == 3 { format!("f{at} = ['f{}']\n", at - 1) } else { format!("f{at} = []\n") })
        .collect();
    let rows = package(&features, "").run("features --list --json").rows();
    assert!(
        rows.len() < 100 && rows.iter().all(|row| row["f3"] == "false" || row["f2"] == "true"),
        "{}",
        rows.len()
    );
}

#[test]
fn an_included_set_is_built_whatever_else_fails() {
    let features = String::from_iter("abcdefg".chars().map(|name| format!("{name} = []\n")));
    let shipped = r#"feature = "a", feature = "c", not(any(feature = "b", feature = "d", feature = "e", feature = "f", feature = "g"))"#;
    let source = breaks(shipped).replace("compile_error!(\"", "compile_error!(\"shipped ")
        + &breaks(r#"feature = "e", feature = "f""#);
    package(&features, &source).run("features --include a,c").exits(1).prints("shipped");
    package(&(features + "[package.metadata.cla]\ninclude = [['a', 'c']]"), &source)
        .run("features")
        .exits(1)
        .prints("shipped");
}

#[test]
fn no_build_is_resumed_once_anything_that_cargo_reads_has_changed() {
    let folder = crate::support::Folder::new();
    folder.write(
        "demo/Cargo.toml",
        manifest("demo", "a = []\n[dependencies]\nnear.path = '../near'\n[workspace]"),
    );
    folder.write("demo/src/lib.rs", "pub const TEXT: &str = include_str!(\"../../text\");");
    add_package(&folder, "near", "[dependencies]\nfar.path = '../far'", "");
    add_package(&folder, "far", "", "");
    folder.write("far/build.rs", "fn main() {}");
    folder.write("text", "");
    let resume = "features --manifest-path demo/Cargo.toml --resume";
    folder.run(resume).exits(0);
    for file in ["far/src/lib.rs", "far/schema", "text", ".cargo/config.toml", "demo/Cargo.lock"] {
        folder.write("demo/notes.txt", file);
        folder.run(resume).exits(0).notes("resuming after 2");
        folder.write(file, std::fs::read_to_string(folder.path(file)).unwrap_or_default() + "\n");
        folder.run(resume).exits(0).notes("resuming after 0");
    }
    let flagged = folder.command(resume, &[]).env("RUSTFLAGS", "-Dwarnings").output().unwrap();
    crate::support::Ran::from(flagged).notes("resuming after 0");
}

#[test]
fn no_build_is_resumed_once_a_file_that_only_a_doctest_reads_has_changed() {
    let folder = crate::support::Folder::new();
    folder.write("demo/Cargo.toml", manifest("demo", "a = []\n[workspace]"));
    folder.write("demo/src/lib.rs", "#[cfg(doctest)] #[doc = include_str!(\"../../guide\")] struct Guide;");
    folder.write("guide", "");
    let resume = "features --manifest-path demo/Cargo.toml --resume -- test";
    folder.run(resume).exits(0);
    folder.write("guide", "```\npanic!()\n```");
    folder.run(resume).exits(1).notes("resuming after 0");
}

#[test]
fn a_workspaces_rows_are_dealt_across_its_members() {
    let folder = crate::support::Folder::new();
    folder.write("Cargo.toml", "[workspace]\nresolver = '2'\nmembers = ['a', 'b', 'c']");
    add_package(&folder, "a", "", "");
    add_package(&folder, "b", "", &breaks("all()"));
    add_package(&folder, "c", "", "");
    for (share, member, status) in [(1, "a", 0), (2, "b", 1), (3, "c", 0)] {
        let command = format!("features --workspace --partition {share}/3");
        let jobs = folder.run(&format!("{command} --list --format matrix")).exits(0).out.clone();
        assert_eq!(
            jobs.split_whitespace().collect::<String>(),
            format!(r#"[{{"package":"{member}","features":""}}]"#)
        );
        folder.run(&command).exits(status);
    }
}
