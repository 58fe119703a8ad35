//! `run`, with real processes.

use std::process::Stdio;

use crate::support::{Folder, Ran, is_alive, wait_for};

const MODEL: &str = "os: linux, mac, bsd\nlog level: 0, 1\ntls: on, off\nn: 1, 2, 3";
const FAULT: [&str; 1] = ["os=mac n=2"];
const LOG: &str = r#"echo "$CLA_FACTOR_OS $CLA_FACTOR_LOG_LEVEL $CLA_FACTOR_TLS $CLA_FACTOR_N" >> runs;"#;
const IF_BAD: &str = r#"if [ "$CLA_FACTOR_OS$CLA_FACTOR_N" = mac2 ]; then"#;

fn run(folder: &Folder, flags: &str, script: &str) -> Ran {
    folder.run_with(&format!("run m.pict --effort=quick {flags} -- sh -c"), &[script])
}

fn failing() -> String {
    format!("{LOG} {IF_BAD} echo noise; echo 'Error: planted' >&2; exit 3; fi")
}

#[test]
fn a_fault_is_located_with_its_error_its_logs_and_a_command_that_reproduces_it() {
    for flags in ["", "--jobs 4", "--covering"] {
        let folder = Folder::with_model(MODEL);
        let ran = run(&folder, &format!("--json --out r.csv {flags}"), &failing());
        let (report, runs) = (ran.json(), folder.read("runs").lines().count());
        assert_eq!(ran.faults(), FAULT);
        assert_eq!(report["faults"][0]["error"], "Error: planted");
        assert_eq!(report["rows"].as_u64().unwrap() + report["extra_runs"].as_u64().unwrap(), runs as u64);
        let logs = std::fs::read_dir(folder.path("cla/runs")).unwrap().next().unwrap().unwrap().path();
        let files = std::fs::read_dir(logs).unwrap().map(|file| file.unwrap().path());
        assert_eq!(files.filter(|file| file.extension().is_some_and(|it| it == "log")).count(), runs);
        let rerun = folder
            .program("sh")
            .args(["-c", report["faults"][0]["rerun"].as_str().unwrap()])
            .output()
            .unwrap();
        assert_eq!(rerun.status.code(), Some(3));
        assert_eq!(folder.run("locate m.pict r.csv --json").faults(), FAULT);
        folder.run("report").exits(1).prints("fails when os == mac && n == 2");
    }
}

#[test]
fn the_other_verdicts_have_their_exit_codes() {
    let random = "echo >> draws; test $(( $(wc -l < draws) * 7 % 11 )) -gt 2";
    for (script, flags, verdict, code) in [
        ("true", "", "pass", 0),
        ("false", "", "always_fails", 1),
        (random, "", "flaky", 1),
        (&failing(), "--max-extra-runs 0", "incomplete", 1),
    ] {
        assert_eq!(
            run(&Folder::with_model(MODEL), &format!("--json {flags}"), script).exits(code).json()["verdict"],
            verdict
        );
    }
}

#[test]
fn values_reach_the_command_with_no_shell_and_no_second_substitution() {
    let folder = Folder::with_model("a: $(touch pwned), it's \"x\"; y, {b}, ~bad\nb: *");
    let script = r#"printf '%s|%s|%s\n' "$1" "$CLA_FACTOR_A" "$2" >> seen"#;
    folder.run_with("run m.pict -- sh -c", &[script, "sh", "<{a}>", "{{a}} ${a} {B} {}"]).exits(0);
    let expected = ["$(touch pwned)", "it's \"x\"; y", "{b}", "bad"]
        .map(|value| format!("<{value}>|{value}|{{a}} ${{a}} * {{}}\n"));
    assert_eq!(folder.read("seen"), expected.concat());
    assert!(!folder.path("pwned").exists());
}

#[test]
fn a_command_that_cannot_start_is_a_usage_error() {
    Folder::with_model(MODEL).run("run m.pict -- no-such-program").refuses("cannot start `no-such-program`");
    Folder::with_model("tool: true, no-such-program\nn: 1, 2")
        .run("run m.pict -- {tool}")
        .refuses("cannot start");
    Folder::with_model(MODEL).run("run m.pict -- echo {tsl}").refuses("did you mean `{tls}`?");
    Folder::with_model("a b: 1\na-b: 1").run("run m.pict -- true").refuses("both set CLA_FACTOR_A_B");
    Folder::with_model(MODEL).run("run m.pict --out none/r.csv -- true").refuses("cannot write none/r.csv");
}

#[test]
fn a_timeout_is_located_and_ends_the_whole_process_group() {
    let folder = Folder::with_model(MODEL);
    let ran = run(
        &folder,
        "--json --timeout 700ms --jobs 4",
        &format!("{IF_BAD} sleep 600 & echo $! >> processes; wait; fi"),
    );
    assert_eq!(ran.faults(), FAULT);
    assert_eq!(ran.json()["faults"][0]["error"], "timed out after 700ms");
    wait_for(|| !folder.read("processes").lines().any(is_alive));
}

#[test]
fn after_an_interrupt_or_a_kill_resume_loses_no_finished_row() {
    for (signal, code) in [("-INT", Some(130)), ("-KILL", None)] {
        let folder = Folder::with_model(MODEL);
        folder.write("runs", "");
        let script = format!(
            "if [ $(wc -l < runs) = 5 ] && [ ! -e stuck ]; then echo $$ > stuck; exec sleep 600; fi; {}",
            failing()
        );
        let mut first = folder
            .command("run m.pict --effort=quick -- sh -c", &[&script])
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_for(|| folder.read("stuck").ends_with('\n'));
        run(&folder, "", &script).refuses("already running");
        let send = |signal: &str, process: &str| {
            folder.program("sh").args(["-c", &format!("kill {signal} {process}")]).status().unwrap()
        };
        send(signal, &first.id().to_string());
        assert_eq!(first.wait().unwrap().code(), code);
        if code.is_none() {
            send("-KILL", folder.read("stuck").trim());
        }
        wait_for(|| !is_alive(folder.read("stuck").trim()));

        let resumed = run(&folder, "--json --resume", &script);
        assert_eq!(resumed.notes("resuming after 5 finished runs").faults(), FAULT);
        assert_eq!(resumed.json()["runs"].as_array().unwrap().len(), folder.read("runs").lines().count());
    }
}

#[test]
fn a_journal_of_each_version_is_resumed_to_its_verdict_even_without_its_messages() {
    for (version, keeps_messages) in (1..=5).flat_map(|version| [(version, true), (version, false)]) {
        let folder = Folder::with_model(MODEL);
        run(&folder, "--max-extra-runs 2", &failing()).exits(1);
        let runs = std::fs::read_dir(folder.path("cla/runs")).unwrap().next().unwrap().unwrap().path();
        let stored = std::fs::read_to_string(runs.join("journal.jsonl")).unwrap();
        let mut lines = String::new();
        for line in stored.lines().filter(|line| !line.is_empty()) {
            let mut line: serde_json::Map<String, serde_json::Value> = serde_json::from_str(line).unwrap();
            line.retain(|key, _| version > 3 || ["values", "result", "log"].contains(&&**key));
            line.insert("version".to_owned(), version.into());
            if !keeps_messages {
                std::fs::write(runs.join(line["log"].as_str().unwrap()), "").unwrap();
            }
            lines += &format!("{}\n", serde_json::Value::from(line));
        }
        std::fs::write(runs.join("journal.jsonl"), &lines).unwrap();

        let resumed = run(&folder, "--json --resume", &failing());
        assert_eq!(
            resumed.notes(&format!("resuming after {} finished", lines.lines().count())).faults(),
            FAULT
        );
        let runs = folder.read("runs").lines().count();
        assert!(resumed.json()["verdict"] == "located" && runs <= 36 + 12, "version {version}: {runs} runs");
    }
}

#[test]
fn partitions_in_separate_processes_merge_into_one_verdict() {
    let folder = Folder::with_model(MODEL);
    let start = |share: usize| {
        let words = format!("run m.pict --partition {share}/3 --out part-{share}.tsv -- sh -c");
        folder.command(&words, &[&failing()]).stdout(Stdio::null()).spawn().unwrap()
    };
    let codes = [1, 2, 3].map(start).map(|mut child| child.wait().unwrap().code());
    assert!(codes.contains(&Some(1)) && codes.iter().all(|code| matches!(code, Some(0 | 1))));
    assert_eq!(folder.read("runs").lines().count(), folder.run("generate m.pict --json").rows().len());
    let mut files = "part-1.tsv part-2.tsv part-3.tsv".to_owned();
    for round in 0..3 {
        if folder.run(&format!("locate m.pict --json --next next.tsv {files}")).json()["verdict"]
            == "incomplete"
        {
            run(&folder, &format!("--rows next.tsv --out round-{round}.tsv"), &failing());
            files += &format!(" round-{round}.tsv");
        }
    }
    assert_eq!(folder.run(&format!("locate m.pict --json {files}")).faults(), FAULT);
}

#[test]
fn a_commands_errors_are_told_apart_and_a_table_keeps_them() {
    let folder = Folder::with_model(MODEL);
    let script = failing()
        + r#"; if [ "$CLA_FACTOR_TLS$CLA_FACTOR_LOG_LEVEL" = on1 ]; then echo "error: no key for $CLA_FACTOR_N" >&2; exit 3; fi"#;
    for ran in
        [run(&folder, "--json --out r.csv --messages", &script), folder.run("locate m.pict r.csv --json")]
    {
        assert_eq!(ran.faults(), [FAULT[0], "log level=1 tls=on"]);
        let report = ran.json();
        let message = |fault: usize| {
            report["failures"][report["faults"][fault]["failure"].as_u64().unwrap() as usize]["message"]
                .to_string()
        };
        assert!(message(0).contains("Error: planted") && message(1).contains("no key for"), "{report}");
    }
}

#[test]
fn status_77_is_a_skip_only_when_asked_and_a_table_keeps_it() {
    let folder = Folder::with_model(MODEL);
    let script = r#"test "$CLA_FACTOR_OS$CLA_FACTOR_TLS" != bsdoff || exit 77"#;
    assert_eq!(run(&folder, "--json", script).faults(), ["os=bsd tls=off"]);
    for ran in
        [run(&folder, "--json --out r.tsv --skip-status", script), folder.run("locate m.pict r.tsv --json")]
    {
        assert_eq!((&ran.exits(0).json()["verdict"], &ran.json()["hidden"]), (&"pass".into(), &1.into()));
    }
    run(&folder, "--skip-status", "exit 77").exits(1);
}

#[test]
fn exploring_all_runs_every_configuration_once() {
    let folder = Folder::with_model(MODEL);
    run(&folder, "--explore all", LOG).exits(0).prints("exact");
    let runs = folder.read("runs");
    assert_eq!([runs.lines().count(), runs.lines().collect::<std::collections::HashSet<_>>().len()], [36; 2]);
}

#[test]
fn a_command_is_asked_to_end_before_it_is_killed() {
    let folder = Folder::with_model("a: 1");
    run(&folder, "--timeout 200ms", "trap 'echo > asked; exit 1' TERM; sleep 600 & wait").exits(1);
    assert_eq!(folder.read("asked"), "\n");
}

#[test]
fn a_long_search_shows_progress_in_a_log_and_an_interrupt_gives_its_best_array() {
    let folder = Folder::with_model(&(0..12).map(|at| format!("p{at}: 0, 1, 2, 3\n")).collect::<String>());
    let mut command = folder.command("generate m.pict -t 3 --covering --effort thorough", &[]);
    let log = std::fs::File::create(folder.path("log")).unwrap();
    let generating = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
    wait_for(|| folder.read("log").contains("shrinking the array, now"));
    folder.program("sh").args(["-c", &format!("kill -INT {}", generating.id())]).status().unwrap();

    folder.write("a.tsv", generating.wait_with_output().unwrap().stdout);
    folder.run("verify m.pict a.tsv -t 3 --covering").exits(0);
    assert!(folder.read("log").contains("interrupted"));
}
