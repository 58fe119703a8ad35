//! The snippets in the docs, word for word.

use crate::support::{Folder, blocks, checked_in};

#[test]
fn the_rustc_example_gives_the_output_shown() {
    let folder = Folder::new();
    for name in ["examples/rustc/flags.pict", "examples/rustc/empty.rs"] {
        folder.write(name, checked_in(name));
    }
    assert!(folder.read("examples/rustc/flags.pict").ends_with(&blocks("command-line.md", "ini")[0]));
    let ran = folder.run(&blocks("command-line.md", "sh")[0].replace("\\\n", " ").replacen("cargo", "", 1));
    for line in blocks("command-line.md", "text")[0].lines() {
        ran.exits(1).prints(line);
    }
}

#[test]
fn the_models_shown_are_read_with_no_warning() {
    for model in blocks("models.md", "ini") {
        let ran = Folder::with_model(&model).run("generate m.pict --effort quick");
        assert!(!ran.exits(0).err.contains("warning"), "{}", ran.err);
    }
}

#[test]
fn the_rules_shown_for_features_are_accepted() {
    let folder = Folder::new();
    let names = "nightly alloc std gzip zstd native-tls rustls postgres sqlite";
    let features: String = names.split(' ').map(|name| format!("{name} = []\n")).collect();
    let rules = &blocks("features.md", "toml")[0];
    folder
        .write("Cargo.toml", format!("[workspace]\n[package]\nname = 'demo'\n{rules}[features]\n{features}"));
    folder.write("src/lib.rs", "");
    let rows = folder.run("features --list --json").rows();
    assert!(rows.len() > 1 && rows.iter().all(|row| row["nightly"] == "false" && row["gzip"] == row["zstd"]));
}

#[test]
#[cfg(unix)]
fn the_recipe_for_partitions_ends_with_the_fault_and_no_next_row() {
    let folder = Folder::new();
    folder.write("app.pict", "os: linux, mac, windows\ndb: pg, lite\ntls: on, off\nworkers: 1, 2, 4");
    folder.write("check", r#"test "$CLA_FACTOR_OS $CLA_FACTOR_TLS" != "mac off""#);
    let follow = |commands: &str| {
        let script = commands.replace("cargo cla", r#""$0""#).replace("./check", "sh check");
        let output = folder.program("sh").args(["-c", &script, env!("CARGO_BIN_EXE_cargo-cla")]).output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    };
    let recipe = blocks("many-machines.md", "sh");
    let mut printed = follow(&recipe[0]);
    assert!(printed.contains("incomplete"), "{printed}");
    for round in (3..9).take_while(|_| folder.read("next.tsv").lines().count() > 1) {
        printed = follow(&recipe[1].replace("results-3", &format!("results-{round}")));
    }
    assert!(printed.contains("cla: app fails when os == mac && tls == off"), "{printed}");
    assert_eq!(folder.read("next.tsv").lines().count(), 1);
}

#[test]
fn each_job_of_a_matrix_may_leave_one_object_with_the_outcome_that_github_gives() {
    let folder = Folder::with_model("a: 1, 2\nresult: ok, error\nc: 1, 2");
    let recipe = &blocks("many-machines.md", "yaml")[0];
    let key = recipe.split_once("jq '.[\"").unwrap().1.split_once('"').unwrap().0;
    let mut files = String::new();
    for (job, mut row) in folder.run("generate m.pict --format json").rows().into_iter().enumerate() {
        let outcome = if row["a"] == "2" && row["c"] == "1" { "failure" } else { "success" };
        row.insert(key.to_owned(), outcome.to_owned());
        folder.write(&format!("row-{job}.json"), serde_json::to_string_pretty(&row).unwrap());
        files += &format!(" row-{job}.json");
    }
    folder.run(&format!("locate m.pict {files} --markdown")).exits(1).prints("a == 2 && c == 1");
}
