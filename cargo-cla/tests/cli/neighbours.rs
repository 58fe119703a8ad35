//! Other tools' files, output and changes.

use crate::project::{Project, by_test, runner};
use crate::support::Folder;

const MODEL: &str = "zip: no, yes\nlevel: 1, 5, 9";

/// `renders` has a changed snapshot but for one configuration. In the other files, only extra runs match `header`.
fn with_snapshots(name: &str, folder: &str) -> Project {
    let insta = "insta = { version = '1', default-features = false }";
    let project = Project::new(name, &format!("[dev-dependencies]\n{insta}\n{} }}", runner()));
    let check = format!(
        "fn check(text: &str) {{ insta::with_settings!({{ snapshot_path => '{folder}', prepend_module_to_snapshot => false }}, {{ insta::assert_snapshot!('text', text) }}) }}"
    );
    let write = |file: &str, text: &str| project.write(file, format!("{check}\n{text}").replace('\'', "\""));
    write(
        "tests/suite.rs",
        "#[cla_runner::factors] fn options() -> (bool, u8) { (values!(zip: false, true), values!(level: 1, 9)) }
        #[test] fn renders() { check(if options() == (true, 9) { 'old' } else { 'new' }) }",
    );
    write(
        "tests/rows.rs",
        "fn body(zip: bool, level: u8) {
            if std::env::var_os('LLVM_PROFILE_FILE').is_some_and(|file| file == '/dev/null') { check('old') }
            assert!(!(zip && level == 9), 'data lost');
        }
        #[cla_runner::cla_test] fn by_macro(zip: bool, #[values(1, 5, 9)] level: u8) { body(zip, level) }
        #[test] fn by_matrix() {
            let mut matrix = cla_runner::Matrix::new();
            let (zip, level) = (matrix.factor('zip', [false, true]), matrix.factor('level', [1, 5, 9]));
            matrix.run(|row| body(*row.get(&zip), *row.get(&level)));
        }",
    );
    project.write(
        &format!("tests/{folder}/text.snap"),
        "---\nsource: tests/suite.rs\nexpression: text\n---\nold\n",
    );
    project
}

fn assert_locates_beside_snapshots(project: &Project) {
    let mut suite = project.program(env!("CARGO_BIN_EXE_cargo-cla"), "test --test suite --json");
    let suite = suite.env("INSTA_UPDATE", "new").output().unwrap().into();
    assert_eq!(by_test(&suite).len(), 1);
    assert!(!suite.out.contains("INSTA_PENDING_DIR"), "{}", suite.out);
    for test in ["by_macro", "by_matrix"] {
        project
            .cargo(&format!("test --test rows {test}"))
            .exits(101)
            .prints("fails when zip == true && level == 9");
    }
}

#[test]
fn no_other_run_drops_a_pending_snapshot() {
    let project = with_snapshots("pending", "snapshots");
    assert_locates_beside_snapshots(&project);
    assert!(project.read("tests/snapshots/text.snap.new").ends_with("new\n"));
}

#[test]
fn a_variable_that_insta_refuses_is_no_failure() {
    assert_locates_beside_snapshots(&with_snapshots("refusing", "../stored"));
}

#[test]
fn a_flood_of_output_is_cut_and_no_output_is_lost_to_a_path() {
    let folder = Folder::with_model(MODEL);
    let script = "if [ {zip}{level} = yes9 ]; then echo first; yes | head -c 3000000; echo 'error: data lost'; echo last >/dev/stderr; exit 1; fi";
    let ran = folder.run_with("run m.pict --json -- sh -c", &[script]);
    assert_eq!(ran.json()["faults"][0]["error"], "error: data lost");
    let log = folder.read(ran.json()["failures"][0]["log"].as_str().unwrap());
    assert!(
        log.len() < 500_000 && log.contains("\nfirst\n") && log.ends_with("data lost\nlast\n"),
        "{}",
        log.len()
    );
}

#[test]
fn a_commands_own_words_are_not_taken_for_its_end() {
    let script = "echo 'error: data lost'; echo 'cla: timed out after 1s'; [ {zip}{level} != yes9 ]";
    let ran = Folder::with_model(MODEL).run_with("run m.pict --json -- sh -c", &[script]);
    assert_eq!(ran.json()["faults"][0]["error"], "error: data lost");
}

#[test]
fn no_run_is_resumed_once_a_file_that_the_command_names_has_changed() {
    let commands: [&[&str]; 7] = [
        &["sh", "-c", "sh $0/checks/ye''s", "."],
        &["sh", "-c", "sh checks/\"$CLA_FACTOR_ZIP\""],
        &["sh", "-e", "checks/yes"],
        &["env", "A=1", "sh", "checks/{zip}"],
        &["sh", "-c", "echo >>log; . ./checks/yes"],
        &["sh", "-c", "for file in checks/*; do sh $file || exit; done"],
        &["sh", "-c", "cd checks && sh yes"],
    ];
    for command in commands {
        let folder = Folder::with_model(MODEL);
        ["checks/yes", "checks/no"].into_iter().for_each(|file| folder.write(file, "true"));
        folder.run_with("run m.pict --", command).exits(0);
        folder.run_with("run m.pict --resume --", command).exits(0).notes("resuming after 6 finished runs");
        folder.write("checks/yes", "false");
        folder
            .run_with("run m.pict --resume --", command)
            .exits(1)
            .notes("resuming after 0")
            .notes("checks/yes");
    }
}
