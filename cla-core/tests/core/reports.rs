//! Reports as text and JSON, and the stored forms of released versions.

use cla_core::{Goal, Localiser, Model, Outcome, Report, Row};

use crate::brute;
use crate::models::quick;

fn model() -> Model {
    let model = Model::new().with_factor("workers", 1..=4).unwrap();
    let model = model.with_factor("path", ["c:\\dir", "say \"hi", "tab\there"]).unwrap();
    model.with_factor("tls", [false, true]).unwrap().with_factor("db", ["pg", "lite"]).unwrap()
}

fn report(model: &Model, fails: &str, budget: usize) -> Report {
    let (rows, fails) = (quick(model, Goal::default()), model.parse(fails).unwrap());
    let mut runs: Vec<(Row, Outcome)> = Vec::new();
    let diagnosis = Localiser::new(model, &rows, Goal::default()).unwrap().run(|row| {
        let outcome = (runs.len() < rows.len() + budget).then(|| Outcome::fail_if(fails.holds(row)))?;
        runs.push((row.clone(), outcome));
        Some(outcome)
    });
    let array: Vec<_> = runs.drain(..rows.len()).map(|(row, outcome)| (row, Some(outcome))).collect();
    Report::new("demo", model, &array, &runs, &diagnosis, |_| Some("again".to_owned()))
}

fn findings(report: &Report) -> Vec<String> {
    report.to_string().lines().filter_map(|line| Some(line.split_once("fails when ")?.1.to_owned())).collect()
}

#[test]
fn faults_that_differ_in_one_value_share_a_line() {
    let report = report(&model(), "workers > 2 && tls", 500);
    assert_eq!(
        (report.faults.len(), findings(&report)),
        (2, vec!["matches!(workers, 3 | 4) && tls == true".to_owned()])
    );
}

#[test]
fn findings_read_back_as_the_rows_that_fail() {
    let model = model();
    for fails in ["path != c:\\dir && workers != 2", "path == c:\\dir && tls || db == pg && workers == 1"] {
        let found = model.parse(&findings(&report(&model, fails, 500)).join(" || ")).unwrap();
        assert!(
            brute::all_rows(&model)
                .iter()
                .all(|row| found.holds(row) == model.parse(fails).unwrap().holds(row)),
            "{fails}"
        );
    }
}

#[test]
fn a_suspect_is_not_worded_as_a_finding() {
    let report = report(&model(), "workers == 2 && tls", 0);
    assert!(findings(&report).is_empty());
    assert!(
        report.to_string().contains("suspect:   workers == 2 && tls == true (not confirmed)"),
        "{report}"
    );
}

#[test]
fn the_light_json_writer_agrees_with_serde() {
    let mut report = report(&model(), "path != c:\\dir && tls", 500);
    report.run_id = Some("\u{1}".to_owned());
    report.notes.push("a\nb".to_owned());
    report.faults[0].error = Some("é".to_owned());
    let written: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    assert_eq!(written, serde_json::to_value(&report).unwrap());
    assert_eq!(serde_json::from_value::<Report>(written).unwrap(), report);
}

#[test]
fn a_stored_model_opens_and_is_checked() {
    let text = include_str!("samples/model.json");
    let model: Model = serde_json::from_str(text).unwrap();
    assert_eq!(brute::valid_rows(&model).len(), 5);
    assert_eq!(
        serde_json::to_value(&model).unwrap(),
        serde_json::from_str::<serde_json::Value>(text).unwrap()
    );
    let error =
        serde_json::from_str::<Model>(&text.replace("\"in\": [0, [1]]", "\"in\": [0, [9]]")).unwrap_err();
    assert!(error.to_string().contains("no value at position 9"), "{error}");
}

#[test]
fn a_stored_array_and_diagnosis_open() {
    let array: cla_core::Array =
        serde_json::from_str(r#"{"rows": [[0, 1], [1, 0]], "lower_bound": 2}"#).unwrap();
    assert_eq!(array.rows, crate::models::rows("01 10"));
    let text = r#"{"verdict": "located", "flaky": [], "faults":
        [{"interaction": [{"factor": 0, "value": 1}], "confirmed": true, "equivalent": [], "witness": [1, 0]}]}"#;
    let diagnosis: cla_core::Diagnosis = serde_json::from_str(text).unwrap();
    assert!(array.rows[1].covers(&diagnosis.faults[0].interaction));
}

#[test]
fn merged_lines_can_be_pasted_whatever_the_values() {
    let model = Model::new().with_factor("flags", ["A | B", "A", "B", "C & !D"]).unwrap();
    let model = model.with_factor("tls", [false, true]).unwrap().with_factor("n", 0..3).unwrap();
    let fails = "flags != B && tls";
    let [finding] = &findings(&report(&model, fails, 500))[..] else { panic!("they share a line") };
    let (found, fails) = (model.parse(finding).unwrap(), model.parse(fails).unwrap());
    assert!(brute::all_rows(&model).iter().all(|row| found.holds(row) == fails.holds(row)), "{finding}");
}
