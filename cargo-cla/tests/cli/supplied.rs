//! Libraries that have their factors under `#[cfg(cla)]`, and no dependency on cla.

use crate::project::{Project, by_test, harnesses, runner};
use crate::support::Ran;

const FACTORS: &str = "
/// The options.
#[cfg(not(cla))] pub fn options() -> (u8, bool) { (0, true) }
/// The options.
#[cfg(cla)] #[cla_runner::factors] pub fn options() -> (u8, bool) { (values!(level: 0, 5, 9), values!(cache: true, false)) }
";
const CHECK_CFG: &str = "[lints.rust]\nunexpected_cfgs = { level = 'warn', check-cfg = ['cfg(cla)'] }";
const PAIR: [&str; 1] = ["reads {level:9,cache:false}"];

/// A package whose integration test fails under one pair.
fn library(name: &str, tables: &str, start: &str) -> Project {
    let project = Project::new(name, &format!("{tables}\n{CHECK_CFG}"));
    project.write("src/lib.rs", format!("{start}{FACTORS}"));
    project.write(
        "tests/suite.rs",
        format!("#[test] fn reads() {{ assert!({name}::options() != (9, false)) }}"),
    );
    project
}

#[test]
fn a_strict_old_no_std_library_is_varied_and_left_as_it_was() {
    let lints = "//! Strict.\n#![no_std]\n#![forbid(unsafe_code, unused_crate_dependencies)]\n#![deny(warnings, missing_docs)]";
    let project = library("no_trace", "[[bin]]\nname = 'no_trace_tool'\npath = 'main.rs'", lints);
    project.replace("Cargo.toml", "edition = '2024'", "edition = '2015'");
    project.replace(
        "Cargo.toml",
        "[profile.dev]",
        "[profile.release]\nlto = true\npanic = 'abort'\nopt-level = 0\n[profile.dev]",
    );
    project.write("main.rs", "#![forbid(unused_crate_dependencies)]\nfn main() { no_trace::options(); }");
    project.cargo("test").exits(0);
    let files = || ["Cargo.toml", "Cargo.lock"].map(|name| project.read(name));
    let before = files();

    for flags in harnesses().into_iter().chain(["-qr --test suite", "--target host-tuple"]) {
        let ran = project.cla(&format!("test --json {flags}"));
        assert_eq!(by_test(&ran), PAIR, "{flags}");
        let rerun = ran.json()["failures"][0]["rerun"].as_str().unwrap().replacen("cargo", "", 1);
        let again = project.cla(&rerun);
        again.exits(if flags == "--nextest" { 100 } else { 101 });
        assert!((again.out + &again.err).contains("no_trace::options() != (9, false)"));
    }
    assert_eq!(files(), before);
    for ran in [project.cargo("test"), project.cla("test --row level=9,..")] {
        assert!(!ran.exits(0).err.contains("Compiling"), "{}", ran.err);
    }
    project.cla("test --row levle=9,..").exits(2).notes("has a factor `levle`; did you mean `level`?");
}

#[test]
fn a_member_with_no_hash_in_its_outputs_name_is_built_apart() {
    let project = library("unhashed", "[lib]\ncrate-type = ['rlib', 'cdylib']", "");
    for _ in 0..2 {
        let plain = project.program("cargo", "test --tests").env("CLA_ROW", "level=9,cache=false").output();
        Ran::from(plain.unwrap()).exits(0);
        assert_eq!(by_test(&project.cla("test --json --tests")), PAIR);
    }
}

#[test]
#[cfg(unix)]
fn the_users_wrapper_and_a_crate_outside_the_workspace_both_work() {
    let project = library("wrapped", "[dev-dependencies]\noutside = { path = 'outside' }", "");
    project.replace("Cargo.toml", "[workspace]", "[workspace]\nexclude = ['outside']");
    let manifest = "[package]\nname = 'outside'\nedition = '2021'\n[dependencies]\nwrapped = { path = '..' }";
    project.write("outside/Cargo.toml", manifest);
    project.write("outside/src/lib.rs", "pub fn options() -> (u8, bool) { wrapped::options() }");
    project.replace("tests/suite.rs", "wrapped::options()", "!cfg!(by_the_user) || outside::options()");
    project.write("tools/wrap", "#!/bin/sh\nexec \"$@\" --cfg by_the_user -A unexpected_cfgs");
    Ran::from(project.program("chmod", "+x tools/wrap").output().unwrap()).exits(0);
    project.write(".cargo/config.toml", "build.rustc-workspace-wrapper = 'tools/wrap'");
    assert_eq!(by_test(&project.cla("test --json")), PAIR);
    project.write(".cargo/config.toml", "build.rustflags = ['-Funsafe_code']");
    project.replace("tests/suite.rs", "!cfg!(by_the_user) || ", "");
    assert_eq!(by_test(&project.cla("test --json --target-dir strict")), PAIR);
    project.cla("test --config build.rustdoc='mine'").refuses("`build.rustdoc` cannot be given");
    project.cla("test --nextest --archive-file a.tar.zst").refuses("`--archive-file`");
}

#[test]
fn a_dev_dependency_on_the_runner_shares_the_librarys_factors() {
    let project = library("beside", &format!("[dev-dependencies]\n{} }}", runner()), "");
    let taken = "#[cfg(cla)] #[cla_runner::cla_test]
        fn takes(#[factors(beside::options)] options: (u8, bool), _wide: bool) { assert!(options.0 != 5) }
        #[cfg_attr(cla, cla_runner::constraint(cache))] mod kept { #[test] fn away() { assert!(beside::options().1) } }";
    project.write("tests/suite.rs", project.read("tests/suite.rs") + taken);
    let ran = project.cla("test --json --spare-runs 0");
    assert_eq!(by_test(&ran), [PAIR[0], "takes {level:5}"]);
    for failure in ran.json()["failures"].as_array().unwrap() {
        let rerun = failure["rerun"].as_str().unwrap().replacen("cargo", "", 1);
        project.cla(&rerun).exits(101).prints("0 passed; 1 failed");
    }
}

#[test]
fn each_doctest_has_its_own_verdict_and_command() {
    let docs = "/// ```\n/// assert!(documented::options().0 != 5, \"five\");\n/// ```
        /// ```compile_fail\n/// no\n/// ```
        /// ```standalone_crate\n/// if !documented::options().1 { std::process::abort() }\n/// ```\npub fn f() {}";
    let project = library("documented", "", docs);
    let ran = project.cla("test --doc --json --spare-runs 0");
    assert_eq!(by_test(&ran), ["src/lib.rs - f (line 1) {level:5}", "src/lib.rs - f (line 7) {cache:false}"]);
    for failure in ran.json()["failures"].as_array().unwrap().iter().filter(|_| cfg!(unix)) {
        assert_eq!(failure["crashed"] == true, failure["message"] != "five");
        let line = failure["rerun"].as_str().unwrap().replace("cargo cla", env!("CARGO_BIN_EXE_cargo-cla"));
        let again = Ran::from(project.program("sh", "-c").arg(line).output().unwrap());
        again
            .prints("0 passed; 1 failed")
            .prints(&format!("{} ... FAILED", failure["test"].as_str().unwrap()));
    }
}

#[test]
fn a_program_that_tests_start_is_built_apart_and_its_change_ends_a_resume() {
    let project = library("started", "[[bin]]\nname = 'started_tool'\npath = 'main.rs'", "");
    project.write("main.rs", "fn main() { assert!(started::options().0 != 7) }");
    let test = "#[test] fn starts() {
        let output = std::process::Command::new(env!(\"CARGO_BIN_EXE_started_tool\")).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty());
    }";
    project.write("tests/suite.rs", test);
    project.cargo("build").exits(0);
    project.cla("test --test suite").exits(0);
    project.cla("test --test suite --row level=9,..").exits(0);
    project.replace("main.rs", "7", "9");
    assert_eq!(by_test(&project.cla("test --test suite --resume --json")), ["starts {level:9}"]);
    let mut plain = project.program(crate::project::fixtures_target().join("debug/started_tool"), "");
    assert!(plain.env("CLA_ROW", "level=9,..").output().unwrap().stderr.is_empty());
}

#[test]
fn a_test_that_ends_the_process_with_0_hides_no_other() {
    let project = library("ends_early", "", "");
    let ends = "#[test] fn ends() { if !ends_early::options().1 { std::process::exit(0) } }";
    project.write("tests/suite.rs", project.read("tests/suite.rs") + ends);
    assert_eq!(by_test(&project.cla("test --test suite --json -- --test-threads=1")), PAIR);
}

#[test]
fn a_build_folder_on_the_command_line_keeps_the_factors_or_is_refused() {
    let project = library("build_folder", "", "");
    let words = "test --test suite --json --config build.build-dir='built'";
    assert_eq!(by_test(&project.cla(words)), PAIR);
    project.write("src/main.rs", "fn main() {}");
    project.cla(words).refuses("`build.build-dir` cannot be given");
}

#[test]
fn an_example_that_plain_cargo_has_built_is_left_as_it_was() {
    let project = library("exemplified", "", "");
    project.write("examples/exemplified_cfg.rs", "fn main() { assert!(!cfg!(cla)) }");
    project.cargo("build --examples").exits(0);
    assert_eq!(by_test(&project.cla("test --json")), PAIR);
    let mut plain =
        project.program(crate::project::fixtures_target().join("debug/examples/exemplified_cfg"), "");
    Ran::from(plain.output().unwrap()).exits(0);
}

#[test]
fn a_rows_values_do_not_reach_the_build() {
    let project = library("row_built", "", "/// ```\n/// ```\npub fn f() {}");
    for flags in harnesses().into_iter().chain(["--doc"]) {
        project.write(
            "build.rs",
            format!("fn main() {{ assert!(std::env::var(\"CLA_ROW\").is_err()) }} // {flags}"),
        );
        let ran = project.cla(&format!("test {flags} --row level=9,cache=false"));
        assert!(ran.err.contains("Compiling") && !ran.err.contains("custom build command"), "{}", ran.err);
    }
}
