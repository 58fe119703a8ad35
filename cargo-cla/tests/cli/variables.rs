//! Factors that are environment variables.

use std::collections::BTreeSet;

use crate::project::{Project, by_test, harnesses, runner};
use crate::support::{Ran, blocks};

const LIBRARY: &str = r#"
/// ```
/// assert!(std::env::var("MODE").is_err());
/// ```
pub fn is(name: &str, value: &str) -> bool { std::env::var(name).is_ok_and(|found| found == value) }

#[test] fn formats() { assert!(!(is("TZ", "Asia/Kolkata") && std::env::var("NO_COLOR").is_err())) }
#[test] fn passes() { let _ = option_env!("BUILT_IN"); }
"#;

#[test]
fn a_suite_with_no_dependency_is_varied_from_its_manifest_and_from_flags() {
    let project = Project::new("variables", blocks("suites.md", "toml").last().unwrap());
    project.write("src/lib.rs", LIBRARY);
    for harness in harnesses() {
        let mut command =
            project.program(env!("CARGO_BIN_EXE_cargo-cla"), &format!("test --lib --json {harness}"));
        let ran = Ran::from(command.env("NO_COLOR", "set by the user").output().unwrap());
        assert_eq!(by_test(&ran), ["formats {NO_COLOR:unset,TZ:Asia/Kolkata}"]);
        if cfg!(unix) {
            let mut again = project.program("sh", "-c");
            again.arg(ran.json()["failures"][0]["rerun"].as_str().unwrap()).env("NO_COLOR", "1");
            let again = Ran::from(again.output().unwrap());
            assert!((again.out + &again.err).contains("1 failed"));
        }
    }
    let ran = project.cla("test --json --env TZ=UTC --env MODE=unset,fast");
    assert_eq!(by_test(&ran), ["src/lib.rs - is (line 2) {MODE:fast}"]);

    project.cla("test --env TZ").refuses("expected a name and its values");
    project.cla("test --env TZ=a,a").refuses("has the value `a` twice");
    project.cla("test --env BUILT_IN=a,b").refuses("when it is compiled");
    let script = r#"fn main() { println!("cargo::rerun-if-env-changed=DECLARED\ncargo::rustc-env=SET=1"); let _ = std::env::var("READ"); } mod helper;"#;
    project.write("helper.rs", r#"const NAME: &str = "IN_A_CONSTANT"; pub fn f() { let _ = (std::env::var("IN_A_MODULE"), std::env::var(NAME)); }"#);
    project.write("build.rs", script);
    project.write(".cargo/config.toml", "env.GIVEN = '1'");
    for harness in harnesses() {
        for (name, why) in [
            ("DECLARED", "reads"),
            ("READ", "reads"),
            ("IN_A_MODULE", "reads"),
            ("IN_A_CONSTANT", "reads"),
            ("RUSTFLAGS", "reads"),
            ("SET", "sets"),
            ("GIVEN", "sets"),
        ] {
            project.cla(&format!("test {harness} --env {name}=a,b")).refuses(&format!("{why} `{name}`"));
        }
    }
    project.cla("test --env SET=a,b").refuses("the build script of");
    project.replace("Cargo.toml", "[false,", "[true,");
    project.cla("test").refuses("`NO_COLOR` has the value `true`");
}

#[test]
fn a_workspaces_variables_mix_with_the_factors_of_a_members_library() {
    let project = Project::new(
        "mixed",
        "[dependencies]\nmixed-inner = { path = 'inner' }\n[workspace.metadata.cla.env]\nMODE = [false, 'fast']",
    );
    let manifest = format!(
        "[package]\nname = 'mixed-inner'\nedition = '2024'\n[dependencies]\n{}, optional = true }}\n[features]\ncla = ['dep:cla-runner']",
        runner()
    );
    project.write("inner/Cargo.toml", manifest);
    project.write(
        "inner/src/lib.rs",
        "#[cfg(feature = \"cla\")] #[cla_runner::factors] pub fn level() -> u8 { values!(level: 0, 5, 9) }",
    );
    let test = "#[test] fn both() { assert!(mixed_inner::level() != 9 || std::env::var(\"MODE\").is_err()) }";
    project.write("src/lib.rs", test);
    let ran = project.cla("test --lib --json");
    assert_eq!(by_test(&ran), ["both {level:9,MODE:fast}"]);
    let rerun = ran.json()["failures"][0]["rerun"].to_string();
    assert!(["MODE=", "CLA_ROW=", "mixed-inner/cla"].iter().all(|part| rerun.contains(part)), "{rerun}");
}

#[test]
fn only_rows_print_backtraces_unless_the_variable_is_a_factor() {
    let project = Project::new("backtraces", "");
    let tests = r#"use std::backtrace::{Backtrace, BacktraceStatus};
        #[test] fn captures() {
            assert!(Backtrace::capture().status() == BacktraceStatus::Captured, "none");
            assert!(std::env::var("A").unwrap() != "2", "two");
        }"#;
    project.write("src/lib.rs", tests);
    let run = |words: &str| {
        let mut command = project.program(env!("CARGO_BIN_EXE_cargo-cla"), &format!("test --lib {words}"));
        Ran::from(command.env("RUST_BACKTRACE", "1").env_remove("RUST_LIB_BACKTRACE").output().unwrap())
    };
    let ran = run("--env A=0,1,2 --env B=0,1,2 --env C=0,1,2 --env D=0,1,2");
    ran.prints("captures fails when A == 2\n");
    let folder = ran.out.lines().find_map(|line| line.split_once("each run is in ")).unwrap().1;
    let logs = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut seen = BTreeSet::new();
    for (path, text) in logs.filter_map(|path| Some((path.clone(), std::fs::read_to_string(path).ok()?))) {
        if text.contains("panicked at") && path.extension().is_some_and(|extension| extension == "log") {
            let is_a_row = path.file_name().unwrap().to_string_lossy().starts_with("row");
            seen.insert((is_a_row, text.contains("stack backtrace:")));
        }
    }
    assert_eq!(seen, BTreeSet::from([(true, true), (false, false)]));

    let varied = run("--json --env A=0,1 --env B=0,1,2 --env C=0,1,2 --env RUST_BACKTRACE=1,0");
    assert_eq!(by_test(&varied), ["captures {RUST_BACKTRACE:0}"]);
}
