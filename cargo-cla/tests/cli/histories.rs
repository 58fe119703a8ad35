//! Brute force is the judge of expected failures: after each edit of a drawn project, a run with `--explore all` is red
//! just when some configuration has a failure that is new or an entry that is stale. `CLA_DRAWS=0..100` draws more.

use std::collections::BTreeSet;

use cla_core::{Expr, Model, Row};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand::{RngExt, SeedableRng};

use crate::project::{Project, harnesses, seeds};

const FACTORS: [(&str, usize); 3] = [("a", 3), ("b", 2), ("c", 2)];
const BINARIES: [&str; 2] = ["suite", "other"];
/// Both binaries have each.
const NAMES: [&str; 3] = ["m::reads", "m::writes", "m::seeks"];
/// The last is a crash.
const WAYS: [&str; 4] = ["was lost", "differs", "is slow", "aborts"];
const STEPS: usize = 8;

struct Test {
    binary: &'static str,
    name: &'static str,
    is_there: bool,
    /// Each with its way of failing. The first that holds has its way.
    bugs: Vec<(String, usize)>,
}

/// One test of one entry.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    binary: String,
    test: String,
    when: String,
    way: usize,
}

struct History {
    project: Project,
    model: Model,
    rows: Vec<Row>,
    tests: Vec<Test>,
    rng: Xoshiro256PlusPlus,
}

/// It never holds at the first values.
fn bug(rng: &mut Xoshiro256PlusPlus) -> (String, usize) {
    let factors: Vec<_> = FACTORS.sample(rng, 2).collect();
    let mut cells = vec![format!("{} == {}", factors[0].0, rng.random_range(1..factors[0].1))];
    cells.extend(
        rng.random_bool(0.5).then(|| format!("{} == {}", factors[1].0, rng.random_range(0..factors[1].1))),
    );
    (cells.join(" && "), rng.random_range(0..WAYS.len()))
}

impl History {
    fn new(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let model = FACTORS.iter().fold(Model::new(), |model, it| model.with_factor(it.0, 0..it.1).unwrap());
        let rows = (0..12).map(|at| Row::from_indices([at / 4, at / 2 % 2, at % 2])).collect();
        let tests =
            BINARIES.into_iter().flat_map(|binary| NAMES.map(|name| (binary, name))).map(|(binary, name)| {
                let bugs = (0..rng.random_range(0..3)).map(|_| bug(&mut rng)).collect();
                Test { binary, name, is_there: name == NAMES[0] || rng.random_bool(0.7), bugs }
            });
        Self { tests: tests.collect(), project: Project::with_tests("history", ""), model, rows, rng }
    }

    /// Each time, the lines move, and so do the numbers and paths in messages.
    fn write(&self, step: usize) {
        for binary in BINARIES {
            let mut source = "\n".repeat(step);
            source += "#[cla_runner::factors] fn options() -> (u8, u8, u8) { (values!(a: 0..3), values!(b: 0..2), values!(c: 0..2)) }\n";
            source += "#[allow(unused)] mod m {\n";
            for Test { name, bugs, .. } in
                self.tests.iter().filter(|test| test.is_there && test.binary == binary)
            {
                source += &format!("#[test] fn {}() {{ let (a, b, c) = super::options();\n", &name[3..]);
                for (when, way) in bugs {
                    let failure = format!("panic!(\"/tmp/run{step} {} at {{:p}}\", &a)", WAYS[*way]);
                    let failure = if *way == WAYS.len() - 1 { "std::process::abort()" } else { &failure };
                    source += &format!("if {when} {{ {failure} }}\n");
                }
                source += "}\n";
            }
            self.project.write(&format!("tests/{binary}.rs"), source + "}");
        }
    }

    fn edit(&mut self) {
        let (new, choice) = (bug(&mut self.rng), self.rng.random_range(0..6));
        let test = self.tests.choose_mut(&mut self.rng).unwrap();
        match (choice, test.bugs.first_mut()) {
            (0, _) => test.is_there = !test.is_there || test.name == NAMES[0],
            (1, _) => drop(test.bugs.pop()),
            (2, Some(first)) => first.1 = new.1,
            (3, Some(first)) => first.0 = new.0,
            (4, _) => test.bugs.insert(0, new),
            _ => {}
        }
    }

    fn parse(&self, text: &str) -> Expr {
        self.model.parse(text).unwrap()
    }

    fn way(&self, test: &Test, row: &Row) -> Option<usize> {
        test.bugs.iter().find(|bug| self.parse(&bug.0).holds(row)).map(|bug| bug.1)
    }

    fn claims(&self) -> BTreeSet<Claim> {
        let file: toml_edit::DocumentMut = self.project.read("cla-expected.toml").parse().unwrap();
        let mut claims = BTreeSet::new();
        for entry in file.get("fails").and_then(|all| all.as_array_of_tables()).into_iter().flatten() {
            let text =
                |key: &str| entry.get(key).and_then(|item| item.as_str()).unwrap_or("aborts").to_owned();
            let way = WAYS.iter().position(|way| text("with").contains(way)).expect("it has one way");
            for test in entry["tests"].as_array().unwrap() {
                let (binary, test) =
                    (text("binary").replace("history::", ""), test.as_str().unwrap().to_owned());
                claims.insert(Claim { binary, test, when: text("when"), way });
            }
        }
        claims
    }

    /// How a claim's test ends under its condition, if the run has that test.
    fn ways_under(&self, claim: &Claim, is_run: &dyn Fn(&Test) -> bool) -> Vec<Option<usize>> {
        let tests =
            self.tests.iter().filter(|it| is_run(it) && it.binary == claim.binary && it.name == claim.test);
        let rows = self.rows.iter().filter(|row| self.parse(&claim.when).holds(row));
        tests.flat_map(|test| rows.clone().map(|row| self.way(test, row))).collect()
    }

    fn is_red(&self, is_run: &dyn Fn(&Test) -> bool) -> bool {
        let claims = self.claims();
        let is_new = |test: &Test, row: &Row| {
            let is_its = |claim: &&Claim| (&*claim.binary, &*claim.test) == (test.binary, test.name);
            let mut holding = claims.iter().filter(is_its).filter(|claim| self.parse(&claim.when).holds(row));
            self.way(test, row).is_some_and(|way| holding.all(|claim| claim.way != way))
        };
        self.tests
            .iter()
            .filter(|test| is_run(test))
            .any(|test| self.rows.iter().any(|row| is_new(test, row)))
            || claims.iter().any(|claim| self.ways_under(claim, is_run).contains(&None))
    }

    fn step(&mut self, step: usize, harness: &str) {
        self.edit();
        self.write(step);
        let filter = *["", "", "--test suite", "-- --skip writes"].choose(&mut self.rng).unwrap();
        let is_run = |test: &Test| {
            test.is_there
                && !filter.ends_with(&test.name[3..])
                && (filter != "--test suite" || test.binary == "suite")
        };
        let shares: &[&str] =
            if self.rng.random_bool(0.25) { &["--partition 1/2", "--partition 2/2"] } else { &[""] };
        let accepts = step == 0 || self.rng.random_bool(0.6);
        let run = |flags: &str| self.project.cla(&format!("test --explore all {harness} {flags} {filter}"));
        let context = |ran: &crate::support::Ran| {
            let files =
                ["tests/suite.rs", "tests/other.rs", "cla-expected.toml"].map(|name| self.project.read(name));
            format!(
                "step {step}, {harness} {shares:?} {filter}\n{}\n{}{}",
                files.join("\n"),
                ran.out,
                ran.err
            )
        };
        let worst = shares.iter().map(|share| run(share)).max_by_key(|ran| ran.code).unwrap();
        assert_eq!(worst.code, Some(self.is_red(&is_run).into()), "{}", context(&worst));

        let before = self.claims();
        let Some(ran) = accepts.then(|| run("--accept=all")) else { return };
        assert_eq!((ran.code, self.is_red(&is_run)), (Some(0), false), "{}", context(&ran));
        for claim in before.symmetric_difference(&self.claims()) {
            let ways = self.ways_under(claim, &is_run);
            let is_right = ways.contains(&if before.contains(claim) { None } else { Some(claim.way) });
            assert!(is_right, "{claim:?} was lost, or is not true\n{}", context(&ran));
        }
    }
}

#[test]
fn a_run_is_red_just_when_something_is_new_or_stale_and_no_entry_is_lost() {
    let follow = |seed: u64| {
        let mut history = History::new(seed);
        let harness = if seed % 5 == 4 { harnesses().pop().unwrap() } else { "" };
        (0..STEPS).for_each(|step| history.step(step, harness));
    };
    let differs = |&seed: &u64| std::panic::catch_unwind(|| follow(seed)).is_err();
    assert_eq!(seeds(2).filter(differs).collect::<Vec<_>>(), [0; 0], "the seeds that differ");
}
