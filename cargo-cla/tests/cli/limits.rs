//! Budgets, interrupts and hangs in a suite.

use std::process::Stdio;

use crate::project::{Project, by_test};
use crate::support::{Ran, wait_for};

const HELPER: &str = "#[cla_runner::factors] fn options() -> (u8, bool) { (values!(level: 0, 9), values!(cache: true, false)) }
    fn stall() { std::fs::write(\"stalled\", \"\").unwrap(); loop { std::thread::park() } }\n";

#[test]
fn a_budget_or_an_interrupt_says_what_was_left_and_never_passes() {
    let test = "#[test] fn slow() { if options() == (9, false) { stall() } }";
    let project = Project::with_tests("budgeted", &format!("{HELPER}{test}"));
    let check = |ran: &Ran, why: &str| {
        ran.prints(why).prints("rows left out for slow").prints("took the most time: slow");
        assert!(!ran.out.contains("timed out") && !ran.out.contains("passes"), "{}", ran.out);
    };
    let mut command = project.program(env!("CARGO_BIN_EXE_cargo-cla"), "test");
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_for(|| project.path("stalled").exists());
    project.program("sh", "-c").arg(format!("kill -INT {}", child.id())).status().unwrap();
    check(Ran::from(child.wait_with_output().unwrap()).exits(130), "the run was interrupted");
    check(project.cla("test --budget 2s --out r.tsv").exits(1), "the time of `--budget` ran out");
    assert!(!project.read("r.tsv").contains("9\tfalse"), "{}", project.read("r.tsv"));
}

#[test]
fn only_a_test_that_outlasts_the_generous_limit_is_said_to_hang() {
    let tests = "#[test] fn hangs() { if options() == (9, false) { stall() } }
        #[test] fn is_slow() { if options() == (9, true) { std::thread::sleep(std::time::Duration::from_secs(2)) } }";
    let project = Project::with_tests("hanging", &format!("{HELPER}{tests}"));
    let ran = project.cla("test --json");
    assert_eq!(by_test(&ran), ["hangs {level:9,cache:false}"]);
    assert!(ran.err.lines().filter(|line| line.ends_with(" s)")).count() <= 3, "{}", ran.err);
}
