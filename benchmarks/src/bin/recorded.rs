//! Replays recorded bugs through the localiser alone, for what a test's output does not show: how
//! soon each failure has its example with no spare runs, and the time spent planning with many.
//!
//! `cargo run -p cla-benchmarks --bin recorded -- BUG.json...`

use std::error::Error;
use std::time::{Duration, Instant};

use cla_core::{Effort, Generator, Goal, Localiser, Model, Observation, Row, Symptom};
use serde_json::Value;

const SEEDS: u64 = 10;
/// About what the test runner allows a test that takes a few milliseconds.
const SPARE_RUNS: usize = 1_000;

struct Bug {
    model: Model,
    failures: Vec<Symptom>,
    /// Over the full product, last factor fastest: 0 is a pass, and `n` the nth failure.
    outcomes: Vec<i64>,
}

impl Bug {
    fn read(json: &Value) -> Option<Self> {
        let mut model = Model::new();
        for (name, values) in json["factors"].as_object()? {
            model = model.with_factor(name, values.as_array()?.iter().filter_map(Value::as_str)).ok()?;
        }
        for constraint in json["constraints"].as_array()? {
            model = model.with_constraint(constraint.as_str()?).ok()?;
        }

        let symptom = |failure: &Value| {
            Some(Symptom::panic(failure["message"].as_str()?).at(failure["place"].as_str()?))
        };
        let failures = json["failures"].as_array()?.iter().map(symptom).collect::<Option<_>>()?;
        let mut outcomes = Vec::new();
        for stretch in json["outcomes"].as_array()? {
            outcomes.resize(outcomes.len() + stretch[1].as_u64()? as usize, stretch[0].as_i64()?);
        }
        Some(Self { model, failures, outcomes })
    }

    fn run(&self, row: &Row) -> Observation {
        let sizes = self.model.factors().iter().map(|factor| factor.values().len());
        match self.outcomes[row.indices().zip(sizes).fold(0, |at, (value, size)| at * size + value)] {
            0 => Observation::Pass,
            nth => Observation::Fail(vec![self.failures[nth as usize - 1].clone()]),
        }
    }

    /// The extra runs after which every failure so far first has its example. `None` if the array is green.
    fn runs_to_examples(&self, rows: &[Row]) -> Result<Option<usize>, cla_core::Error> {
        let mut localiser = Localiser::new(&self.model, rows, Goal::default())?;
        let mut runs = 0;
        while let Some(row) = localiser.next_rows(1).pop() {
            localiser.observe(&row, &self.run(&row))?;
            runs += 1;
            let failures = if runs < rows.len() { Vec::new() } else { localiser.diagnosis().failures };
            if !failures.is_empty() && failures.iter().all(|failure| failure.example.is_some()) {
                return Ok(Some(runs - rows.len()));
            }
        }
        Ok(None)
    }

    fn planning_time(&self, rows: &[Row]) -> Result<Duration, cla_core::Error> {
        let start = Instant::now();
        let mut localiser = Localiser::new(&self.model, rows, Goal::default())?.with_spare_runs(SPARE_RUNS);
        while let Some(row) = localiser.next_rows(1).pop() {
            localiser.observe(&row, &self.run(&row))?;
        }
        localiser.diagnosis();
        Ok(start.elapsed())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "| bug | median runs to the examples | most | most planning, with spare runs (s) |\n|---|--:|--:|--:|"
    );
    let mut all = Vec::new();
    for path in std::env::args().skip(1) {
        let json = serde_json::from_str(&std::fs::read_to_string(&path)?)?;
        let bug = Bug::read(&json).ok_or(format!("{path} is not a recorded bug"))?;
        let mut runs = Vec::new();
        let mut planning = Duration::ZERO;
        for seed in 0..SEEDS {
            let rows =
                Generator::new(&bug.model, Goal::default()).effort(Effort::Quick).seed(seed).generate()?.rows;
            runs.extend(bug.runs_to_examples(&rows)?);
            planning = planning.max(bug.planning_time(&rows)?);
        }
        println!("| {path} | {} | {:.2} |", median_and_most(&mut runs), planning.as_secs_f64());
        all.extend(runs);
    }
    println!("| all | {} | |", median_and_most(&mut all));
    Ok(())
}

fn median_and_most(runs: &mut [usize]) -> String {
    runs.sort_unstable();
    runs.last().map_or("- | -".to_owned(), |most| format!("{} | {most}", runs[runs.len() / 2]))
}

/// Its failures lie at four places, and mask each other.
#[test]
fn a_diagnosis_that_asks_for_no_more_runs_is_complete() {
    let json = serde_json::from_str(include_str!("../../bugs/weezl_reuse.json")).unwrap();
    let bug = Bug::read(&json).unwrap();
    for seed in 0..4 {
        let generator = Generator::new(&bug.model, Goal::default()).effort(Effort::Quick).seed(seed);
        let rows = generator.generate().unwrap().rows;
        let mut localiser = Localiser::new(&bug.model, &rows, Goal::default()).unwrap();
        while let Some(row) = localiser.next_rows(1).pop() {
            localiser.observe(&row, &bug.run(&row)).unwrap();
        }
        assert_eq!(localiser.diagnosis().verdict, cla_core::Verdict::Located, "seed {seed}");
    }
}
