//! Cargo is the judge of what is built: for drawn workspaces, `cargo cla test` finds that the same tests and doctests
//! fail at each level as when Cargo is run with that level in a variable. `CLA_DRAWS=0..100` draws more.

use std::collections::BTreeSet;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::project::{Project, harnesses, runner, seeds};
use crate::support::Ran;

/// Each member depends on the next. The last has the factors.
const MEMBERS: [&str; 3] = ["drawn_app", "drawn_mid", "drawn_leaf"];
/// What must hold besides the level for a test to fail. Each is true in some builds only.
const BUILDS: [&str; 5] = ["true", "has_extra()", "!has_extra()", "is_scripted()", "!is_linked()"];
const SELECTIONS: [&str; 6] = [
    "--workspace",
    "--all --all-features",
    "-p drawn_mid",
    "-pdrawn_app -pdrawn_leaf",
    "--workspace --exclude drawn_app",
    "",
];

fn leaf(switch: &str) -> String {
    format!(
        "#[cfg({switch})] #[cla_runner::factors] pub fn level() -> u8 {{ values!(level: 0..3) }}
        #[cfg(not({switch}))] pub fn level() -> u8 {{ std::env::var(\"LEVEL\").unwrap().parse().unwrap() }}
        pub fn has_extra() -> bool {{ cfg!(feature = \"extra\") }}
        pub fn is_scripted() -> bool {{ cfg!(scripted) }}
        pub fn is_linked() -> bool {{ true }}\n"
    )
}

/// What a member has in place of an optional dependency that is off.
const UNLINKED: &str = "mod next { pub fn level() -> u8 { 0 } pub fn has_extra() -> bool { false }
    pub fn is_scripted() -> bool { false } pub fn is_linked() -> bool { false } }";

fn draw(rng: &mut Xoshiro256PlusPlus) -> Project {
    let project = Project::new("drawn", "");
    let (is_virtual, has_the_feature) = (rng.random_bool(0.5), rng.random_bool(0.4));
    let folder = |at: usize| if at == 0 && !is_virtual { "." } else { MEMBERS[at] };
    let members = Vec::from_iter((0..3).map(folder));
    let resolver = rng.random_range(1..=3);
    let root = format!(
        "[workspace]\nmembers = {members:?}\nresolver = '{resolver}'\n[profile.dev]\ndebug = false\n"
    );
    project.write("Cargo.toml", &root);
    for (at, name) in MEMBERS.into_iter().enumerate() {
        let edition = ["2018", "2021", "2024"].choose(rng).unwrap();
        let mut manifest = format!("[package]\nname = '{name}'\nedition = '{edition}'\n");
        manifest += &format!("[lib]\ndoctest = {}\n[dependencies]\n", rng.random_bool(0.6));
        let mut source = "#![allow(warnings)]\n".to_owned();
        if let Some(next) = MEMBERS.get(at + 1) {
            let is_optional = at == 0 && rng.random_bool(0.5);
            let features = if at == 1 && rng.random_bool(0.5) { "['extra']" } else { "[]" };
            let path = project.path(next);
            manifest +=
                &format!("{next} = {{ path = {path:?}, optional = {is_optional}, features = {features} }}\n");
            let is_on = if is_optional { format!("feature = {next:?}") } else { "all()".to_owned() };
            source += &format!(
                "#[cfg({is_on})] use {next} as next;\n#[cfg(not({is_on}))] {UNLINKED}\npub use self::next::*;\n"
            );
        } else {
            let optional = format!("{}, optional = true }}\n[features]\ncla = ['dep:cla-runner']", runner());
            manifest += &format!("{}\nextra = []\n", if has_the_feature { &optional } else { "[features]" });
            source += &leaf(if has_the_feature { "feature = \"cla\"" } else { "cla" });
            if rng.random_bool(0.5) {
                project.write(
                    &format!("{name}/build.rs"),
                    "fn main() { println!(\"cargo:rustc-cfg=scripted\") }",
                );
            }
        }
        let mut check = || {
            format!("assert!(level() != {} || !({}));", rng.random_range(0..4), BUILDS.choose(rng).unwrap())
        };
        source += &format!("#[test] fn {name}_test() {{ {} }}\n", check());
        source +=
            &format!("/// ```\n/// use {name}::*;\n/// {}\n/// ```\npub fn {name}_doc() {{}}\n", check());
        project.write(&format!("{}/src/lib.rs", folder(at)), source);
        project.write(
            &format!("{}/Cargo.toml", folder(at)),
            if folder(at) == "." { root.clone() + &manifest } else { manifest },
        );
    }
    project
}

fn name_in(text: &str) -> Option<String> {
    text.split(' ').find(|word| word.ends_with("_test") || word.ends_with("_doc")).map(str::to_owned)
}

fn compare(seed: u64) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let project = draw(&mut rng);
    let flags = SELECTIONS.choose(&mut rng).unwrap();
    let harness = if rng.random_bool(0.3) { harnesses().pop().unwrap() } else { "" };
    let mut expected = BTreeSet::new();
    for level in 0..3 {
        let words =
            format!("{} --no-fail-fast {flags}", if harness.is_empty() { "test" } else { "nextest run" });
        let mut command = project.program("cargo", &words);
        // With `--all-features`, Cargo itself switches the `cla` feature on.
        let ran = Ran::from(
            command
                .env("LEVEL", level.to_string())
                .env("CLA_ROW", format!("level={level}"))
                .output()
                .unwrap(),
        );
        assert!(!ran.err.contains("could not compile"), "seed {seed}: {}", ran.err);
        let failed = ran.out.lines().filter(|line| line.ends_with("... FAILED"));
        let failed = failed.chain(ran.err.lines().filter(|line| line.contains(" FAIL [")));
        expected.extend(failed.filter_map(name_in).map(|name| (name, level)));
    }

    let ran = project.cla(&format!("test --json --spare-runs 0 {harness} {flags}"));
    let context = format!("seed {seed}: {harness} {flags}\n{}{}", project.read("Cargo.toml"), ran.err);
    if ran.err.contains("calls a `#[factors]` function") {
        let is_unlinked = project.read("Cargo.toml").contains("optional = true");
        return assert!(flags.is_empty() && is_unlinked, "{context}");
    }
    assert_eq!(ran.code, Some(i32::from(!expected.is_empty())), "{context}");
    let (report, mut found) = (ran.json(), BTreeSet::new());
    for (at, failure) in report["failures"].as_array().unwrap().iter().enumerate() {
        let faults = report["faults"].as_array().unwrap().iter().filter(|fault| fault["failure"] == at);
        let levels: Vec<i32> =
            faults.map(|fault| fault["interaction"]["level"].as_str().unwrap().parse().unwrap()).collect();
        let name = name_in(failure["test"].as_str().unwrap()).unwrap();
        found.extend(
            (0..3)
                .filter(|level| levels.is_empty() || levels.contains(level))
                .map(|level| (name.clone(), level)),
        );
    }
    assert_eq!(found, expected, "{context}");
}

#[test]
fn the_same_tests_fail_as_in_what_cargo_builds() {
    let differs = |&seed: &u64| std::panic::catch_unwind(|| compare(seed)).is_err();
    assert_eq!(seeds(3).filter(differs).collect::<Vec<_>>(), [0; 0], "the seeds that differ");
}
