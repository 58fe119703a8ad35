//! `cargo cla features` on several packages, several targets and several builds at once.

use crate::packages::{add_package, breaks, manifest, package};
use crate::support::Folder;

/// Two libraries, of which `net-core` has a fault, and then a member that is only a binary.
fn workspace(table: &str) -> Folder {
    let folder = Folder::new();
    folder.write(
        "Cargo.toml",
        format!("[workspace]\nmembers = ['net-core', 'net-util', 'tool']\nresolver = '2'\n{table}"),
    );
    add_package(
        &folder,
        "net-core",
        "std = []\ntls = []",
        &breaks(r#"feature = "tls", not(feature = "std")"#),
    );
    add_package(&folder, "net-util", "fast = []\nsmall = []", "");
    folder.write("tool/Cargo.toml", manifest("tool", "color = []"));
    folder.write("tool/src/main.rs", "fn main() {}");
    folder
}

fn listed(folder: &Folder, flags: &str) -> Vec<String> {
    let jobs = folder.run(&format!("features --list --format matrix {flags}")).exits(0).rows();
    jobs.iter().map(|job| format!("{}:{}", job["package"], job["features"])).collect()
}

#[test]
fn packages_are_chosen_as_in_cargo_and_listed_as_one_matrix() {
    let folder = workspace("");
    assert_eq!(listed(&folder, "--workspace --exclude net-*"), ["tool:", "tool:color"]);
    assert_eq!(listed(&folder, "-p net-[u]til -p too?").len(), 4 + 2);
    assert!(listed(&folder, "-p net-*").contains(&"net-core:std,tls".to_owned()));
    folder.run("features -p net-cor").refuses("did you mean `net-core`");
    assert!(
        folder
            .run("features --workspace --exclude nothing --list")
            .exits(0)
            .err
            .contains("unknown package `nothing`")
    );
}

#[test]
fn the_workspaces_table_holds_for_each_member_that_has_its_features() {
    let folder = workspace("[workspace.metadata.cla]\nskip = ['tls', 'color']");
    assert_eq!(listed(&folder, "--workspace --exclude net-util"), ["net-core:", "net-core:std", "tool:"]);
    workspace("[workspace.metadata.cla]\nskip = ['tsl']")
        .run("features --workspace --list")
        .refuses("unknown feature `tsl`");
    for command in ["features --workspace", "test"] {
        workspace("[workspace.metadata.cla]\nskipp = []")
            .run(command)
            .refuses("unknown key `skipp`; did you mean `skip`");
    }
}

#[test]
fn no_member_loses_the_verdict_on_another() {
    let folder = workspace("");
    let ran = folder.run("features --workspace -- check --lib");
    ran.exits(1).prints("net-core fails when std == false && tls == true").prints("net-util passes");
    assert!(ran.err.contains("tool has no target that the command is for") && !ran.out.contains("tool"));
    folder.run("features --workspace -- check --bin tool").exits(0).prints("tool passes");
    folder.run("features --workspace -- check --bin none").refuses("no package that is selected");

    folder.write("net-util/Cargo.toml", manifest("net-util", "[package.metadata.cla]\nskip = ['gone']"));
    let ran = folder.run("features --workspace");
    ran.exits(2).prints("net-core fails when").prints("tool passes");
    assert!(ran.err.contains("unknown feature `gone`") && ran.err.contains("no verdict on net-util"));
}

#[test]
fn builds_at_once_have_a_folder_each_and_the_same_verdict() {
    let folder = workspace("");
    assert_eq!(folder.run("features -p net-core --jobs 3 --json").faults(), ["std=false tls=true"]);
    let builds = std::fs::read_dir(folder.path("cla/builds")).unwrap();
    assert!((1..=2).contains(&builds.count()));
}

#[test]
fn without_dev_dependencies_none_switches_a_feature_on_and_no_file_is_edited() {
    // With the first resolver, what a dev-dependency asks of `base` holds in every build, and hides the fault.
    let folder = Folder::new();
    let features = "tls = []\nextra = ['probe/x']\n[dependencies]\nbase.path = '../base'\n[dev-dependencies]\nbase = { path = '../base', features = ['io'] }\nprobe.path = '../probe'";
    let text = manifest("demo", features) + "[workspace]\nresolver = '1'";
    folder.write("demo/Cargo.toml", &text);
    folder.write("demo/src/lib.rs", "#[cfg(feature = \"tls\")] pub use base::connect;");
    add_package(&folder, "base", "io = []", "#[cfg(feature = \"io\")] pub fn connect() {}");
    add_package(&folder, "probe", "x = []", "");
    folder.run("features --manifest-path demo/Cargo.toml").exits(0);
    let lock = folder.read("demo/Cargo.lock");

    let ran = folder.run("features --manifest-path demo/Cargo.toml --no-dev-deps --json -- check --locked");
    assert_eq!(ran.faults(), ["tls=true"]);
    assert_eq!([folder.read("demo/Cargo.toml"), folder.read("demo/Cargo.lock")], [text, lock]);
    if cfg!(unix) {
        let rerun = ran.json()["faults"][0]["rerun"].as_str().unwrap().to_owned();
        let again = folder.program("sh").args(["-c", &rerun]).output().unwrap();
        assert!(
            String::from_utf8_lossy(&again.stderr).contains("unresolved import `base::connect`"),
            "{again:?}"
        );
    }
    folder.run("features --manifest-path demo/Cargo.toml --no-dev-deps -- test").refuses("builds tests");
}

const WASM: &str = "wasm32-unknown-unknown";

#[test]
fn a_target_that_is_not_installed_is_an_error_before_any_build() {
    let folder = package("std = []", "");
    folder
        .run("features --targets m68k-unknown-linux-gnu")
        .refuses("`rustup target add m68k-unknown-linux-gnu`");
    folder.run("features --targets nonsense").refuses("unknown target `nonsense`");
    assert!(!folder.path("cla/runs").exists());
}

/// Few machines have a second target. These scripts stand for one, by building for the host with a `--cfg`.
#[test]
#[cfg(unix)]
fn the_target_is_a_factor_that_verdicts_and_constraints_name() {
    use std::os::unix::fs::PermissionsExt;

    let source = format!("#![allow(unexpected_cfgs)]\n{}", breaks(r#"pretend_wasm, feature = "std""#));
    let targets = format!("targets = ['x86_64-unknown-linux-gnu', '{WASM}']");
    let folder = package(&format!("std = []\na = []\nb = []\n[package.metadata.cla]\n{targets}"), &source);
    let cargo = format!(
        "#!/bin/sh\ncase \"$*\" in *'--target {WASM}'*) export RUSTFLAGS=--cfg=pretend_wasm;; esac\nexec env -u RUSTC {} $(echo \"$*\" | sed 's/--target [^ ]*//; s/--features *$//')",
        env!("CARGO")
    );
    for (name, script) in [("cargo.sh", cargo), ("rustc.sh", "#!/bin/sh\necho /".to_owned())] {
        folder.write(name, script);
        std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let run = |flags: &[&str]| {
        let mut command = folder.program(env!("CARGO_BIN_EXE_cargo-cla"));
        command
            .arg("features")
            .args(flags)
            .env("CARGO", folder.path("cargo.sh"))
            .env("RUSTC", folder.path("rustc.sh"));
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    let condition = format!("target == {WASM} && std == true");
    let verdict = run(&[]);
    assert!(verdict.contains(&format!("fails when {condition}\n")), "{verdict}");
    assert!(verdict.contains(&format!("cargo check --target {WASM} --features std\n")), "{verdict}");
    assert!(run(&["--constraint", &format!("!({condition})")]).contains("demo passes"));
    assert!(run(&["--list", "--format", "matrix"]).contains(&format!(r#""features":"","target":"{WASM}""#)));
}
