//! For drawn predicates, every way in names the same faults: those that were planted.

use std::collections::BTreeSet;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::project::{Project, seeds};
use crate::support::{Ran, Row, with_results};

const FACTORS: [(&str, usize); 6] = [("a", 3), ("b", 3), ("c", 2), ("d", 2), ("e", 4), ("f", 2)];
const MODEL: &str = "a: 0, 1, 2\nb: 0, 1, 2\nc: 0, 1\nd: 0, 1\ne: 0, 1, 2, 3\nf: 0, 1\n";
const TESTS: &str = r#"
fn check(row: [u8; 6]) {
    let has = |cell: &str| row[usize::from(cell.as_bytes()[0] - b'a')] == cell.as_bytes()[2] - b'0';
    assert!(!std::env::var("FAULTS").unwrap().split('|').any(|fault| fault.split(' ').all(has)), "planted");
}

#[cla_runner::factors]
fn options() -> [u8; 6] {
    [values!(a: 0..3), values!(b: 0..3), values!(c: 0..2), values!(d: 0..2), values!(e: 0..4), values!(f: 0..2)]
}

#[cla_runner::cla_test]
fn by_the_macro(#[factors] options: [u8; 6]) {
    check(options);
}

#[test]
fn in_a_suite() {
    check(options());
}

#[test]
fn as_a_command() {
    check(["A", "B", "C", "D", "E", "F"].map(|name| std::env::var(format!("CLA_FACTOR_{name}")).unwrap().parse().unwrap()));
}
"#;

/// One to three faults of one or two values. No two share a factor, so no other list describes their failures.
fn drawn(seed: u64) -> BTreeSet<String> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut factors = FACTORS.to_vec();
    factors.shuffle(&mut rng);
    let fault = |_| {
        let mut chosen = factors.split_off(factors.len() - [1, 2, 2, 2][rng.random_range(0..4)]);
        chosen.sort();
        let cells = chosen.iter().map(|(name, values)| format!("{name}={}", rng.random_range(0..*values)));
        cells.collect::<Vec<_>>().join(" ")
    };
    (0..=seed % 3).map(fault).collect()
}

/// Gives `locate` the results that it asks for, until it asks for none.
fn located(project: &Project, faults: &BTreeSet<String>) -> Ran {
    let fails =
        |row: &Row| faults.iter().any(|fault| fault.split(' ').all(|cell| row[&cell[..1]] == cell[2..]));
    let mut rows = project.cla("generate m.pict --effort quick --format json").rows();
    loop {
        project.write("results.json", with_results(&rows, fails));
        let ran = project.cla("locate m.pict results.json --json");
        let next: Vec<Row> = serde_json::from_value(ran.json()["next_rows"].take()).unwrap_or_default();
        if next.is_empty() {
            return ran;
        }
        rows.extend(next);
    }
}

#[test]
fn the_ways_in_name_the_same_faults_with_no_spare_runs() {
    let project = Project::with_tests("ways-in", TESTS);
    project.write("m.pict", MODEL);
    let binary = project.binary();
    for seed in seeds(12) {
        let faults = drawn(seed);
        let run = |program: &str, words: &str, rest: &[&str]| {
            let mut command = project.program(program, words);
            command
                .env("FAULTS", Vec::from_iter(faults.iter().cloned()).join("|"))
                .env("CLA_SPARE_RUNS", "0");
            Ran::from(command.args(rest).output().unwrap())
        };
        let cla = env!("CARGO_BIN_EXE_cargo-cla");
        let _ = std::fs::remove_dir_all(project.path("cla"));
        run(&binary, "by_the_macro", &[]).exits(101);
        let mut by_the_macro = project.cla("report --json");
        by_the_macro.out = by_the_macro.json()[0].to_string();
        let ways = [
            ("#[cla_test]", by_the_macro),
            ("test", run(cla, "test --json --spare-runs 0 in_a_suite", &[])),
            (
                "run",
                run(cla, "run m.pict --effort quick --json --spare-runs 0 --", &[&binary, "as_a_command"]),
            ),
            ("locate", located(&project, &faults)),
        ];
        for (way, ran) in ways {
            assert_eq!(BTreeSet::from_iter(ran.faults()), faults, "seed {seed}, by {way}");
        }
    }
}
