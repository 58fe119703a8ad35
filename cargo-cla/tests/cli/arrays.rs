//! `generate`, `verify` and `explain`.

use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, Ran};

pub const PHONE: &str = "f1: 0,1,2\nf2: 0,1,2\nf3: 0,1,2\nf4: 0,1\nf5: 0,1
IF [f2] = 0 THEN [f1] <> 2 AND [f3] <> 0;
IF [f3] = 0 THEN [f1] = 0 AND [f2] <> 1;
IF [f4] = 0 THEN [f3] <> 2 AND [f1] <> 2;
IF [f5] = 0 THEN [f4] = 0;";

#[test]
fn every_kind_of_array_is_generated_at_its_minimum_and_verifies() {
    let folder = Folder::with_model(PHONE);
    for (kind, minimum) in [("-t1 --exact-d --exact-t", 5), ("-d2 -t1 --exact-t", 12), ("", 15), ("-d2", 27)]
    {
        let generated = folder.run(&format!("cla generate m.pict --method=exact --effort=quick {kind}"));
        generated.exits(0).notes(&format!("{minimum} rows (the minimum)"));
        folder.write("a.tsv", &generated.out);
        folder.run(&format!("verify m.pict a.tsv {kind}")).exits(0).prints("ok:");
        folder.write("a.tsv", generated.out.trim_end().rsplit_once('\n').unwrap().0);
        folder.run(&format!("verify m.pict a.tsv {kind}")).exits(1).prints("no:");
    }
}

#[test]
fn a_proof_that_runs_out_of_time_gives_the_bound_and_claims_no_minimum() {
    let folder = Folder::with_model(&(0..9).map(|at| format!("f{at}: a, b, c\n")).collect::<String>());
    let generated = folder.run("generate m.pict --method=exact --effort=quick --time-limit=100ms");
    assert!(!generated.exits(0).notes("lower bound").err.contains("minimum"));
}

#[test]
fn verify_shows_each_kind_of_counterexample_and_whether_an_array_is_ordinary() {
    let folder = Folder::with_model(PHONE);
    folder.write("paper.tsv", folder.run("generate m.pict --method=paper").out);
    folder.run("verify m.pict paper.tsv").exits(0).prints("not an ordinary locating array");
    folder.write("covering.tsv", folder.run("generate m.pict --covering").out);
    folder.run("verify m.pict covering.tsv --covering").exits(0);
    folder.run("verify m.pict covering.tsv").exits(1).prints("would fail the same rows");
    folder.write("few.csv", "0,0,1,0,0");
    assert_eq!(
        folder.run("verify m.pict few.csv --json").exits(1).json()["counterexample"],
        json!({"uncovered": {"f1": "0", "f2": "1"}})
    );
    folder.write("invalid.csv", "0,0,1,0,0\n0,0,1,1,0");
    folder
        .run("verify m.pict invalid.csv")
        .exits(1)
        .prints("invalid.csv:2 is not valid: it breaks the constraint at m.pict:9");
    let free = Folder::with_model("a: 0, 1\nb: 0, 1\nc: 0, 1");
    free.write("a.json", free.run("generate m.pict --json").out);
    assert_eq!(free.run("verify m.pict a.json --json").exits(0).json()["ordinary"], true);
}

#[test]
fn explain_lists_what_the_constraints_do() {
    let folder = Folder::with_model(PHONE);
    let found = folder.run("explain m.pict --json").json();
    assert_eq!([&found["valid_interactions"], &found["indistinguishable_pairs"]], [57, 3]);
    assert_eq!(found["invalid"].as_array().unwrap().len(), 10);
    folder
        .run("explain m.pict")
        .exits(0)
        .prints("f3 == 0\n    ~ f1 == 0 && f3 == 0\n    ~ f2 == 2 && f3 == 0");
    folder.run("explain m.pict -d2 -t1 --exact-t").prints("f4 == 0\n    ~ f4 == 0 || f5 == 0");
}

#[test]
fn partial_seed_rows_come_first_and_an_invalid_one_is_refused() {
    let folder = Folder::with_model(PHONE);
    folder.write("seeds.tsv", "f3\tf1\n\t2\n0\t*\n");
    let rows = folder.run("generate m.pict --json --include seeds.tsv").rows();
    assert_eq!([&rows[0]["f1"], &rows[1]["f3"]], ["2", "0"]);
    folder.write("seeds.tsv", "f3\tf1\n0\t2\n");
    folder.run("generate m.pict --include seeds.tsv").refuses("seeds.tsv:2").notes("m.pict:7");
}

#[test]
#[cfg(target_os = "linux")]
fn a_thorough_search_gives_the_same_rows_on_one_core_as_on_all() {
    let folder = Folder::with_model("a: 0,1,2,3\nb: <a>\nc: <a>\nd: 0,1,2\ne: <d>\nf: 0,1");
    let words = ["generate", "m.pict", "--effort=thorough"];
    let on_one: Ran = folder
        .program("taskset")
        .args(["1", env!("CARGO_BIN_EXE_cargo-cla")])
        .args(words)
        .output()
        .unwrap()
        .into();
    assert_eq!(on_one.exits(0).out, folder.run_with("", &words).out);
    // Otherwise the parallel searches had no say in the rows.
    assert!(on_one.out.lines().count() < folder.run("generate m.pict").out.lines().count());
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::with_model(PHONE);
    for words in ["generate m.pict", "explain m.pict", "completions bash", "generate none"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = folder
            .command(words, &[])
            .stdout(writer.try_clone().unwrap())
            .stderr(Stdio::from(writer))
            .status()
            .unwrap();
        assert_eq!(status.code(), Some(if words == "generate none" { 2 } else { 0 }), "{words}");
    }
}

#[test]
fn colour_can_be_forced_and_obeys_no_color() {
    let coloured = |variables: &[&str]| {
        let output = Folder::new()
            .command("generate none", &[])
            .envs(variables.iter().map(|&name| (name, "1")))
            .output()
            .unwrap();
        output.stderr.contains(&0x1b)
    };
    assert_eq!(
        [coloured(&[]), coloured(&["CLICOLOR_FORCE"]), coloured(&["CLICOLOR_FORCE", "NO_COLOR"])],
        [false, true, false]
    );
}

#[test]
fn bad_flags_are_usage_errors() {
    let folder = Folder::with_model(PHONE);
    for words in [
        "generate m.pict -t0",
        "generate m.pict --covering -d2",
        "generate m.pict --method=paper -d2",
        "run m.pict --partition 3/2 -- true",
        "run m.pict",
    ] {
        folder.run(words).refuses("error");
    }
    folder.run("completions zsh").exits(0).prints("--exact-d");
}

#[test]
fn many_dead_values_are_one_warning() {
    let ran = Folder::with_model("a: 1, 2, 3, 4\nb: 1, 2\n[a] < 2;").run("generate m.pict");
    assert_eq!(ran.exits(0).notes("a=2, a=3, a=4").err.matches("warning").count(), 1);
}
