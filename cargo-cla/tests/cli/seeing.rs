//! Reports as pages, Markdown and tables, in which values stay text.

use serde_json::Value;

use crate::support::{Folder, Ran, sample, with_results};

const NASTY: [&str; 9] = [
    "<script>alert(1)</script>",
    "\"quoted\"",
    "it's, so",
    "tab\there",
    "a|b",
    "=cmd()",
    "'=cmd()",
    "-O2",
    "```",
];

fn nasty() -> (Folder, &'static str) {
    let folder = Folder::with_model(&format!("<b>name</b>: {}\n@n: 1; 2\non: yes; no", NASTY.join(";")));
    (folder, "m.pict --value-separator ; --alias-separator ^")
}

#[test]
fn our_own_tables_read_back_to_the_same_values_and_hold_no_formula() {
    let (folder, model) = nasty();
    let rows = folder.run(&format!("generate {model} --effort=quick --json")).rows();
    assert!(NASTY.iter().all(|value| rows.iter().any(|row| row["<b>name</b>"] == *value)));
    for (format, delimiter) in [("tsv", b'\t'), ("csv", b',')] {
        let table = folder.run(&format!("generate {model} --effort=quick --format {format}")).out;
        let mut reader =
            csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(table.as_bytes());
        assert!(
            reader.records().all(|record| record.unwrap().iter().all(|cell| !cell.starts_with(['=', '@'])))
                && table.contains("\n-O2")
        );
        folder.write("t", table);
        assert_eq!(
            folder.run(&format!("generate {model} --effort=quick --json --include t")).rows(),
            rows,
            "{format}"
        );
    }
}

fn locate_nasty(flags: &str) -> (Folder, Ran) {
    let (folder, model) = nasty();
    let rows = folder.run(&format!("generate {model} -t3 --json")).rows();
    folder.write("r.json", with_results(&rows, |row| row["<b>name</b>"] != "-O2" && row["on"] == "yes"));
    let ran = folder.run(&format!("locate {model} r.json {flags}"));
    (folder, ran)
}

#[test]
fn markdown_keeps_its_table_and_its_fence() {
    let (_, ran) = locate_nasty("--markdown");
    let (fenced, after) =
        ran.exits(1).out.split_once("````text\n").unwrap().1.split_once("\n````\n").unwrap();
    assert!(fenced.contains("fails when") && !after.contains('<') && after.contains("**a&#124;b**"));
    assert!(after.lines().filter(|line| line.starts_with('|')).all(|line| line.matches('|').count() == 5));
}

#[test]
fn a_page_escapes_every_value() {
    let (folder, _) = locate_nasty("--html r.html");
    let page = folder.read("r.html");
    assert!(
        page.contains("▶ &lt;script&gt;alert(1)") && !page.contains("<script") && !page.contains("<b>name")
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_shows_values_as_text_and_marks_the_faulty_cells_in_chromium() {
    let (folder, _) = locate_nasty("--html r.html");
    let is_root = folder.program("id").arg("-u").output().unwrap().stdout == b"0\n";
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom";
    let mut chromium = folder.program(std::env::var("CHROMIUM").unwrap_or("chromium".to_owned()));
    chromium
        .args(flags.split(' '))
        .arg("--user-data-dir=profile")
        .args(is_root.then_some("--no-sandbox"))
        .arg("r.html");
    let dom = String::from_utf8(chromium.output().unwrap().stdout).unwrap();
    // 8 failing values beside 2 of `@n`, each row with 2 faulty cells.
    assert_eq!(
        (dom.matches("<td class=\"faulty\">").count(), dom.matches("<tr class=\"fail").count()),
        (32, 16),
        "{dom}"
    );
    assert!(!dom.contains("<script") && dom.contains("&lt;script&gt;alert(1)&lt;/script&gt;"));
}

#[test]
fn a_report_of_version_1_opens_whole_and_a_later_one_is_refused() {
    let (folder, stored) = (Folder::new(), include_str!("../samples/report-1.json"));
    let shown = folder.run_with("report --json", &[&sample("samples/report-1.json")]);
    assert_eq!(shown.exits(1).json()[0], serde_json::from_str::<Value>(stored).unwrap());
    folder.write(
        "bare.json",
        r#"{"version": 1, "verdict": "pass", "rows": 3, "failed_rows": [], "extra_runs": 0, "faults": []}"#,
    );
    folder.run("report bare.json").exits(0).prints("bare passes");
    folder.write("later.json", stored.replace("\"version\": 1", "\"version\": 2"));
    folder.run("report later.json").refuses("format version 2");
}

#[test]
fn report_shows_the_last_run_only() {
    let (folder, stored) = (Folder::new(), include_str!("../samples/report-1.json"));
    folder.run("report").refuses("there is no report");
    folder.write("cla/old.json", stored.replace("boots", "old").replace("cargo-1", "cargo-0"));
    std::fs::File::options()
        .write(true)
        .open(folder.path("cla/old.json"))
        .unwrap()
        .set_modified(std::time::UNIX_EPOCH)
        .unwrap();
    folder.write("cla/new.json", stored);
    assert!(
        !folder
            .run("report")
            .exits(1)
            .prints("cla: boots fails when")
            .notes("left out 1 report")
            .out
            .contains("old")
    );
    folder.run("report --all").prints("cla: old fails when");
}

#[test]
fn reports_are_found_in_cargos_build_dir() {
    let folder = crate::packages::package("", "");
    folder.write(".cargo/config.toml", "build.build-dir = 'elsewhere'");
    folder.write(
        "elsewhere/cla/a.json",
        std::fs::read(crate::support::sample("samples/report-1.json")).unwrap(),
    );
    Ran::from(folder.command("report", &[]).env_remove("CLA_DIR").output().unwrap())
        .exits(1)
        .prints("fails when");
}
