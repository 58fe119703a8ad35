//! `locate`, from tables of results.

use serde_json::json;

use crate::support::{Folder, Row, with_results};

const MODEL: &str = "os: linux, mac, bsd\ndb: pg, lite\ntls: on, off\nn: 1, 2, 3\nlog: on, off\nIF [db] = \"lite\" THEN [tls] = \"off\";";

fn fails(row: &Row) -> bool {
    row["os"] == "mac" && row["n"] == "2" || row["db"] == "lite" && row["log"] == "on"
}

#[test]
fn a_matrix_of_jobs_settles_in_a_few_rounds() {
    let folder = Folder::with_model(MODEL);
    let (mut matrix, mut files) = (folder.run("generate m.pict --format json").rows(), String::new());
    for round in 0..6 {
        for (job, row) in matrix.iter().enumerate() {
            folder.write(&format!("{round}-{job}.json"), with_results(std::slice::from_ref(row), fails));
            files += &format!(" {round}-{job}.json");
        }
        let located = folder.run(&format!("locate m.pict --json --next next.json {files}"));
        matrix = serde_json::from_str(&folder.read("next.json")).unwrap();
        assert_eq!(located.json()["next_rows"], json!(matrix));
        if matrix.is_empty() {
            assert_eq!(located.faults(), ["os=mac n=2", "db=lite log=on"]);
            let advice = folder
                .run(&format!("locate m.pict {files}"))
                .out
                .split_once("add to the model:")
                .unwrap()
                .1
                .to_owned();
            let excluded =
                Folder::with_model(&format!("{MODEL}{advice}")).run("generate m.pict --json").rows();
            return assert!(!excluded.iter().any(fails));
        }
        folder.run(&format!("locate m.pict {files}")).exits(1).prints("os\tdb\ttls\tn\tlog\n");
    }
    panic!("not settled");
}

#[test]
fn missing_and_conflicting_results_are_named_and_never_a_pass() {
    let folder = Folder::with_model(MODEL);
    let array = folder.run("generate m.pict").out;
    folder.write("array.tsv", &array);
    let table: Vec<String> = array
        .lines()
        .map(|line| format!("{line}\t{}\n", if line.starts_with("os") { "result" } else { "pass" }))
        .collect();
    folder.write("all.tsv", table.concat());
    assert_eq!(folder.run("locate m.pict all.tsv --json").exits(0).json()["verdict"], "pass");

    folder.write("blank.tsv", table.concat().replacen("pass", "", 1));
    folder.run("locate m.pict blank.tsv").exits(1).prints("missing results for 1 row: blank.tsv:2");
    folder.write("half.tsv", table[..5].concat());
    folder.run("locate m.pict half.tsv").exits(1).prints("results are missing");
    folder.run("locate m.pict half.tsv --array array.tsv").exits(1).prints("rows: array.tsv:6, array.tsv:7");

    folder.write("other.tsv", table[..2].concat().replace("pass", "fail"));
    folder
        .run("locate m.pict all.tsv other.tsv")
        .exits(1)
        .prints("is flaky")
        .prints("passes at all.tsv:2 and fails at other.tsv:2");
    folder.write("invalid.tsv", format!("{}linux\tlite\ton\t1\ton\tpass", table[0]));
    folder.run("locate m.pict invalid.tsv").refuses("breaks the constraint at m.pict:6");
}

#[test]
fn an_array_for_two_faults_gives_both_from_one_batch() {
    let folder = Folder::with_model(MODEL);
    folder.write(
        "r.json",
        with_results(&folder.run("generate m.pict -d2 --json --effort=quick").rows(), fails),
    );
    let decoded = folder.run("locate m.pict r.json -d2 --rows-only");
    decoded
        .exits(1)
        .prints("fails when os == mac && n == 2\n")
        .prints("fails when db == lite && log == on\n")
        .prints("assumes at most 2 faults");
}

#[test]
fn colours_in_a_message_make_no_other_failure() {
    let folder = Folder::with_model("a: 1, 2\nb: 1, 2");
    folder.write(
        "r.csv",
        "a,b,result,message\n1,1,pass,\n1,2,pass,\n2,1,fail,no key\n2,2,fail,\x1b[31mno key\x1b[0m",
    );
    let failures = &folder.run("locate m.pict r.csv --json").json()["failures"];
    assert!(failures[0]["message"] == "no key" && failures[0]["runs"] == 2, "{failures}");
}
