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

/// A workspace with the first resolver, in which `kit` is a member only as a dev-dependency.
fn mirrored(script: &str) -> Folder {
    let folder = Folder::new();
    let tables = "data = []\n[dev-dependencies]\nkit.path = 'kit'\n[workspace]\nresolver = '1'";
    folder.write("demo/Cargo.toml", manifest("demo", tables));
    folder.write("demo/src/lib.rs", "pub const HOME: &str = env!(\"CARGO_MANIFEST_DIR\");");
    folder.write(
        "demo/tests/home.rs",
        "#[test] fn is_real() { assert_eq!(demo::HOME, env!(\"CARGO_MANIFEST_DIR\")) }",
    );
    folder.write("demo/build.rs", format!("fn main() {{ {script} }}"));
    folder.write("demo/kit/Cargo.toml", manifest("kit", "tls = []"));
    folder.write("demo/kit/src/lib.rs", breaks(r#"feature = "tls""#));
    folder
}

#[test]
fn a_mirror_has_every_member_and_plain_cargo_takes_none_of_its_builds() {
    let folder = mirrored("");
    let ran = folder.run("features --manifest-path demo/Cargo.toml --workspace --no-dev-deps -- build");
    ran.exits(1).prints("kit fails when tls == true").prints("demo passes");
    let plain =
        folder.program("cargo").args(["test", "--manifest-path", "demo/Cargo.toml"]).output().unwrap();
    assert!(plain.status.success(), "{plain:?}");
}

#[test]
fn a_failure_that_is_the_mirrors_own_is_blamed_on_no_feature() {
    let folder = mirrored(r#"if cfg!(feature = "data") { std::fs::read("../data.txt").unwrap(); }"#);
    folder.write("data.txt", "");
    let command = "features --manifest-path demo/Cargo.toml --no-dev-deps";
    folder.run(command).refuses("demo fails in the mirror");
    if cfg!(unix) {
        folder.write(".git/HEAD", "");
        folder.run(command).exits(0);
    }
}

#[test]
fn a_mirrors_files_are_files_to_a_build_script() {
    let is_a_file = r#"std::fs::symlink_metadata("src/lib.rs").unwrap().is_file()"#;
    let folder = mirrored(&format!(r#"assert!(!(cfg!(feature = "data") && {is_a_file}));"#));
    folder.run("features --manifest-path demo/Cargo.toml --no-dev-deps").exits(1).prints("when data == true");
}

#[test]
fn a_rule_may_name_what_this_run_leaves_out() {
    let rule =
        format!("constraints = ['!(target == \"{WASM}\" && threads)', 'if target != \"{WASM}\" {{ log }}']");
    let folder = package(
        &format!("threads = []\nlog = []\n[package.metadata.cla]\n{rule}\ninclude = [['threads', 'log']]"),
        "",
    );
    let sets = |flags: &str| folder.run(&format!("features --list --json {flags}")).exits(0).rows().len();
    let others =
        ["", "--targets x86_64-unknown-linux-gnu", &format!("-- check --target {WASM}"), "--skip threads"];
    assert_eq!(others.map(sets), [2, 2, 2, 1]);
    folder
        .run_with("features --list --constraint", &["target != wasm32-unknwon"])
        .refuses("is not a value of `target`");
    folder.run("features --include threads --skip threads").refuses("breaks the rule `skip: threads`");
    workspace("").run("features -p tool --list --skip tls").exits(0);
}

#[test]
fn a_matrix_that_github_would_refuse_gets_a_warning() {
    let folder = package(&String::from_iter((0..260).map(|at| format!("f{at} = []\n"))), "");
    let list = |flags: &str| {
        folder.run(&format!("features --each-feature -t 1 --covering --list --format matrix {flags}"))
    };
    list("").exits(0).notes("--partition K/N");
    let half = list("--partition 1/2");
    assert!(!half.err.contains("GitHub") && (130..=135).contains(&half.json().as_array().unwrap().len()));
}
