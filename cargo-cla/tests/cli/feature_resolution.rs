//! The features that are really built are those of the row, whatever the manifest and the flags.

use std::collections::BTreeSet;

use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::packages::{add_package, breaks, manifest, package, sets};
use crate::support::{Folder, Ran};

const TLS_NEEDS_STD: &str = r#"feature = "tls", not(feature = "std")"#;

fn active_for_cargo(folder: &Folder, asked: &str) -> String {
    let flags = ["tree", "--depth=0", "--format={f}", "--no-default-features", "--features", asked];
    Ran::from(folder.program("cargo").args(flags).output().unwrap())
        .exits(0)
        .out
        .lines()
        .next()
        .unwrap()
        .to_owned()
}

fn random_manifest(rng: &mut Rng) -> String {
    let tables = [
        "dependencies",
        "build-dependencies",
        "target.'cfg(windows)'.dependencies",
        "target.'cfg(unix)'.dependencies",
    ];
    let mut text = String::new();
    for feature in 0..3 {
        let entries = (0..rng.random_range(1..=3)).map(|_| {
            let (dependency, other) = (rng.random_range(0..2), (feature + rng.random_range(1..3)) % 3);
            let forms = [
                format!("f{other}"),
                format!("d{dependency}/x"),
                format!("d{dependency}/x"),
                format!("d{dependency}?/x"),
                format!("dep:d{dependency}"),
            ];
            forms.into_iter().choose(rng).unwrap()
        });
        text += &format!("f{feature} = {:?}\n", entries.collect::<Vec<_>>());
    }
    for dependency in 0..2 {
        let table = tables.choose(rng).unwrap();
        text += &format!(
            "[{table}.d{dependency}]\npath = 'p{dependency}'\npackage = 'p{dependency}'\noptional = true\n"
        );
    }
    text
}

#[test]
fn on_random_manifests_the_valid_rows_are_the_sets_that_cargo_makes_active() {
    let mut rng = Rng::seed_from_u64(1);
    for _ in 0..16 {
        let text = random_manifest(&mut rng);
        let folder = package(&text, "");
        ["p0", "p1"].iter().for_each(|name| add_package(&folder, name, "x = []", ""));
        let listed = folder.run("features --list --json --covering -t 5");
        let names: Vec<String> = listed.rows()[0].keys().cloned().collect();
        let subsets = (0..1 << names.len()).map(|bits: usize| {
            let asked = names.iter().enumerate().filter(|(at, _)| bits >> at & 1 == 1);
            asked.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(",")
        });
        let possible: BTreeSet<String> = subsets.map(|asked| active_for_cargo(&folder, &asked)).collect();
        assert_eq!(sets(&listed), possible, "{text}");
    }
}

#[test]
fn an_optional_dependency_for_another_platform_does_not_switch_its_feature_on() {
    let features = "default = ['color']\ncolor = ['help/x']\n[target.'cfg(target_os = \"none\")'.dependencies]\nhelp = { path = 'help', optional = true }";
    let folder = package(features, &breaks(r#"feature = "color", not(feature = "help")"#));
    add_package(&folder, "help", "x = []", "");
    assert_eq!(folder.run("features --json").faults(), ["color=true help=false"]);
}

#[test]
fn a_dev_dependency_that_leads_back_through_a_patch_is_reported() {
    let rest = "std = []\ntls = []\n[dev-dependencies]\nkit = '0'\n[patch.crates-io]\ndemo.path = '.'";
    let folder = package(rest, &breaks(TLS_NEEDS_STD));
    folder.write(".cargo/config.toml", "source.crates-io.replace-with = 'v'\nsource.v.directory = 'vendor'");
    folder.write(
        "vendor/kit/Cargo.toml",
        manifest("kit", "[dependencies]\ndemo = { version = '0', features = ['std'] }"),
    );
    folder.write("vendor/kit/src/lib.rs", "");
    folder.write("vendor/kit/.cargo-checksum.json", r#"{"files":{}}"#);
    folder.run("features -- test --lib").notes("switches on `std` in every `cargo test`");
}

#[test]
fn cargos_flags_neither_hide_a_fault_nor_end_the_run() {
    let rest = "std = []\ntls = []\nfull = []\n[[test]]\nname = 'it'\nrequired-features = ['full']";
    let folder = package(rest, &breaks(TLS_NEEDS_STD));
    folder.write("tests/it.rs", "");
    for flags in ["--color=always", "--test it", "--message-format=json", "--message-format short", "-q"] {
        assert_eq!(
            folder.run(&format!("features --json -- check {flags}")).faults(),
            ["std=false tls=true"],
            "{flags}"
        );
    }
    for flags in ["-Fstd", "-F std", "-qFstd", "--features=std", "--all-features"] {
        folder.run(&format!("features -- check {flags}")).refuses("would change the features under test");
    }
}

#[test]
#[cfg(unix)]
fn with_resolver_1_the_rerun_command_for_a_member_fails_too() {
    let folder = package("tls = []", "");
    folder.write("Cargo.toml", folder.read("Cargo.toml") + "\nmembers = ['member']\nresolver = '1'");
    add_package(&folder, "member", "default = ['std']\nstd = []\ntls = []", &breaks(TLS_NEEDS_STD));
    let report = folder.run("features --json -p member").json();
    let rerun = folder.program("sh").args(["-c", report["faults"][0]["rerun"].as_str().unwrap()]).output();
    Ran::from(rerun.unwrap()).exits(101).notes("planted");
}
