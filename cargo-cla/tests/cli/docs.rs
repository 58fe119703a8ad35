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

/// Runs commands as if they were pasted into a shell, with the programs in the folder's `bin` first on the path.
#[cfg(unix)]
fn paste(folder: &Folder, commands: &str) -> crate::support::Ran {
    let script = format!("PATH=$PWD/bin:$PATH\n{}", commands.replace("cargo cla", r#""$0""#));
    folder.program("sh").args(["-c", &script, env!("CARGO_BIN_EXE_cargo-cla")]).output().unwrap().into()
}

#[test]
#[cfg(unix)]
fn the_commands_for_suites_and_for_reports_give_the_verdict() {
    let folder = Folder::new();
    folder.write("app.pict", "db: pg, lite\ntls: on, off\nworkers: 1, 2, 4");
    let npm = r#"[ $CLA_FACTOR_DB$CLA_FACTOR_TLS = liteoff ] && failure='<failure message="no"/>'
        echo "<testsuite><testcase name='serves'>$failure</testcase></testsuite>" > out.xml; [ -z "$failure" ]"#;
    folder.write("bin/npm", format!("#!/bin/sh\n{npm}"));
    paste(&folder, "chmod +x bin/npm").exits(0);
    folder.write(
        "Cargo.toml",
        "[workspace]\n[package]\nname = 'app'\nedition = '2024'\n[lib]\ndoctest = false",
    );
    let value = |name: &str| format!(r#"std::env::var("CLA_FACTOR_{name}").unwrap()"#);
    let check = format!(r#"assert!({} != "lite" || {} == "on")"#, value("DB"), value("TLS"));
    folder.write("src/lib.rs", format!("#[test] fn serves() {{ {check} }}"));

    let cause = "serves fails when db == lite && tls == off";
    for command in blocks("command-line.md", "sh")[1].lines() {
        paste(&folder, &command.replace("app.pict", "app.pict --spare-runs 0")).exits(1).prints(cause);
    }
    for command in blocks("reports.md", "sh")[0].lines() {
        let printed = paste(&folder, command).out;
        let shown = if command.contains("--html") { folder.read("report.html") } else { printed };
        assert!(shown.replace("&amp;", "&").contains("db == lite && tls == off"), "{command}: {shown}");
    }
}

#[test]
#[cfg(unix)]
fn the_commands_for_features_find_a_fault() {
    use crate::packages::{add_package, breaks};
    use crate::project::harnesses;

    let folder = Folder::new();
    folder.write("Cargo.toml", "[workspace]\nmembers = ['server']\nresolver = '3'");
    let source = breaks(r#"feature = "tls", not(feature = "std")"#) + "#[test] fn starts() {}";
    add_package(&folder, "server", "std = []\ntls = []\n[lib]\ndoctest = false", &source);
    let has_nextest = harnesses().len() > 1;
    for command in
        blocks("features.md", "sh")[0].lines().filter(|line| has_nextest || !line.contains("nextest"))
    {
        let ran = paste(&folder, &format!("cd server; {command}"));
        match ran.code {
            Some(0) if command.contains("--list") => ran.prints("std\ttls"),
            Some(2) if command.contains("--targets") => ran.refuses("rustup target add"),
            _ => ran.exits(1).prints("fails when std == false && tls == true"),
        };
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
    let follow = |commands: &str| paste(&folder, &commands.replace("./check", "sh check")).out;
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

#[test]
fn the_table_of_obligations_has_the_localisers_rows_in_order_and_every_name_in_a_trace() {
    let page = checked_in("docs/verdicts.md");
    let table =
        page.lines().skip_while(|line| !line.starts_with("| in a trace")).take_while(|line| !line.is_empty());
    let names: Vec<&str> = table.filter_map(|line| line.split('`').nth(1)).collect();
    let localisers: Vec<&str> = cla_core::__private::obligations().collect();
    assert!(names.windows(localisers.len()).any(|rows| rows == localisers), "{names:?}");

    let folder = Folder::with_model(&(0..12).map(|at| format!("f{at}: 0, 1, 2\n")).collect::<String>());
    let mut command =
        folder.command("run m.pict --jobs 2 -- sh -c", &["[ {f0}{f1} != 11 ] && [ {f2}{f3}{f4} != 000 ]"]);
    let trace = String::from_utf8(command.env("CLA_TRACE", "1").output().unwrap().stderr).unwrap();
    let reasons = trace.lines().filter_map(|line| line.strip_prefix("cla: run ")?.split(['(', ')']).nth(1));
    let reasons: std::collections::BTreeSet<&str> = reasons.collect();
    assert!(reasons.len() > 5 && reasons.iter().all(|reason| names.contains(reason)), "{reasons:?}");
}
