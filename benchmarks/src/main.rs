//! Injects seeded faults into CASA models, and scores the localiser on them.
//!
//! `cargo run --release -p cla-benchmarks -- FOLDER [CASES]`, with CASES for each kind and model.
//! Exits 1 if a share of exact answers, of wrong confirmations, or of extra runs misses its target.

mod casa;
mod inject;

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use cla_core::{
    Effort, Expr, FactorId, Generator, Goal, Interaction, Localiser, Model, Observation, Row, Symptom,
};
use inject::{KINDS, Kind, possible};
use rand::SeedableRng;

/// Where a diagnosis is given up, as each way in gives one up.
const MOST_EXTRA_RUNS: usize = 2_000;
/// About what the test runner allows a test that takes a few milliseconds.
const SPARE_RUNS: usize = 1_000;

#[derive(Default)]
struct Score {
    cases: usize,
    exact: usize,
    confirmed: usize,
    wrong: usize,
    extra: Vec<i64>,
    /// Extra runs, less the largest domain and the failing rows.
    excess: Vec<i64>,
    total: Vec<i64>,
}

impl Score {
    fn add(
        &mut self,
        model: &Model,
        rows: &[Row],
        fails: &Expr,
        runs: usize,
        faults: &[(Interaction, bool)],
    ) {
        let blamed = Expr::Any(faults.iter().map(|(fault, _)| Expr::from(fault)).collect());
        let differ = |a: &Expr, b: &Expr| possible(model, Expr::All(vec![a.clone(), !b.clone()]));
        let confirmed = faults.iter().filter(|(_, confirmed)| *confirmed).map(|(fault, _)| fault);
        // Wrong: some row with these values passes, or the rest fail without one of them.
        let needless = |fault: &Interaction, skipped: FactorId| {
            let rest = Expr::from(&Interaction::new(fault.iter().filter(|&(factor, _)| factor != skipped)));
            !differ(&rest, fails) && differ(&rest, &Expr::from(fault))
        };
        let wrong = |fault: &&Interaction| {
            differ(&Expr::from(*fault), fails) || fault.iter().any(|(factor, _)| needless(fault, factor))
        };
        self.cases += 1;
        self.exact += usize::from(!differ(&blamed, fails) && !differ(fails, &blamed));
        self.confirmed += confirmed.clone().count();
        self.wrong += confirmed.filter(wrong).count();
        let largest = model.factors().iter().map(|factor| factor.values().len()).max().unwrap_or(0);
        let extra = runs - rows.len();
        let failing = rows.iter().filter(|row| fails.holds(row)).count();
        self.extra.push(extra as i64);
        self.excess.push(extra as i64 - (largest + failing) as i64);
        self.total.push(runs as i64);
    }

    fn percent_exact(&self) -> f64 {
        100.0 * self.exact as f64 / self.cases.max(1) as f64
    }
}

fn median(numbers: &[i64]) -> i64 {
    let mut sorted = numbers.to_vec();
    sorted.sort_unstable();
    sorted.get(sorted.len() / 2).copied().unwrap_or(0)
}

type Answer = (usize, Vec<(Interaction, bool)>);

/// Every injected fault shows as the same panic, so that messages give nothing away.
fn localise(
    model: &Model,
    rows: &[Row],
    goal: Goal,
    fails: &Expr,
    spare: usize,
) -> Result<Answer, Box<dyn Error>> {
    let mut localiser = Localiser::new(model, rows, goal)?.with_spare_runs(spare);
    let mut runs = 0;
    let failure = Observation::Fail(vec![Symptom::panic("injected")]);
    while let Some(row) = localiser.next_rows(1).pop().filter(|_| runs < rows.len() + MOST_EXTRA_RUNS) {
        localiser.observe(&row, if fails.holds(&row) { &failure } else { &Observation::Pass })?;
        runs += 1;
    }
    Ok((
        runs,
        localiser.diagnosis().faults.into_iter().map(|fault| (fault.interaction, fault.confirmed)).collect(),
    ))
}

/// The usual way: from each failing row that is not explained yet, change one factor at a time, and
/// blame those whose change makes it pass.
fn one_factor_at_a_time(model: &Model, rows: &[Row], fails: &Expr) -> Answer {
    let mut runs = rows.len();
    let mut faults = Vec::<(Interaction, bool)>::new();
    for row in rows.iter().filter(|row| fails.holds(row)) {
        if faults.iter().any(|(fault, _)| row.covers(fault)) {
            continue;
        }
        let mut needed = Vec::new();
        for (factor, present) in row.indices().enumerate() {
            let others = (0..model.factors()[factor].values().len()).filter(|&value| value != present);
            let change = |value| {
                Row::from_indices(
                    row.indices().enumerate().map(|(at, kept)| if at == factor { value } else { kept }),
                )
            };
            let changed = others.map(change).find(|changed| model.is_valid(changed));
            runs += usize::from(changed.is_some());
            if changed.is_none_or(|changed| !fails.holds(&changed)) {
                needed.push((FactorId::new(factor), row.value(FactorId::new(factor))));
            }
        }
        faults.push((Interaction::new(needed), false));
    }
    (runs, faults)
}

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let folder = arguments.next().ok_or("usage: cla-benchmarks FOLDER [CASES]")?;
    let cases: usize = arguments.next().map_or(Ok(10), |cases| cases.parse())?;
    let mut paths: Vec<PathBuf> =
        std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "model"));
    paths.sort();

    let mut scores: [[Score; 4]; KINDS.len()] = Default::default();
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    for path in &paths {
        eprintln!("{}", path.display());
        let model = casa::load(path)?;
        let generate = |goal| Generator::new(&model, goal).effort(Effort::Quick).generate();
        let locating = generate(Goal::locating(2))?.rows;
        let covering = generate(Goal::covering(2))?.rows;
        for (&(kind, _), [ours, with_spare, ours_covering, usual]) in KINDS.iter().zip(&mut scores) {
            for _ in 0..cases {
                let Some(fails) = inject::inject(kind, &model, &locating, &mut rng) else { break };
                let (runs, faults) = localise(&model, &locating, Goal::locating(2), &fails, 0)?;
                ours.add(&model, &locating, &fails, runs, &faults);
                let (runs, faults) = localise(&model, &locating, Goal::locating(2), &fails, SPARE_RUNS)?;
                with_spare.add(&model, &locating, &fails, runs, &faults);
                if covering.iter().any(|row| fails.holds(row)) {
                    let (runs, faults) = localise(&model, &covering, Goal::covering(2), &fails, 0)?;
                    ours_covering.add(&model, &covering, &fails, runs, &faults);
                    let (runs, faults) = one_factor_at_a_time(&model, &covering, &fails);
                    usual.add(&model, &covering, &fails, runs, &faults);
                }
            }
        }
    }
    Ok(if summarise(&scores) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Prints the table, and says whether every target is met.
fn summarise(scores: &[[Score; 4]]) -> bool {
    println!(
        "| injected | cases | exact | confirmed wrongly | extra runs | all runs | spare runs: exact | all runs | covering: exact | all runs | one at a time: exact | all runs |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
    let mut met = true;
    for (&(kind, name), [ours, with_spare, covering, usual]) in KINDS.iter().zip(scores) {
        print!(
            "| {name} | {} | {:.1}% | {} of {} ",
            ours.cases,
            ours.percent_exact(),
            ours.wrong,
            ours.confirmed
        );
        print!("| {} | {} ", median(&ours.extra), median(&ours.total));
        [with_spare, covering, usual]
            .iter()
            .for_each(|other| print!("| {:.1}% | {} ", other.percent_exact(), median(&other.total)));
        println!("|");
        let target = match kind {
            Kind::One => 100.0,
            Kind::Two | Kind::Three | Kind::Overlapping => 99.0,
            Kind::OneLonger | Kind::TwoLonger => 98.0,
            Kind::Unless | Kind::Threshold | Kind::Clash => 0.0,
        };
        met &= ours.percent_exact() >= target && with_spare.percent_exact() >= target.max(98.0);
    }
    for (column, name) in ["no spare runs", "spare runs", "a covering array"].into_iter().enumerate() {
        let sum =
            |count: fn(&Score) -> usize| scores.iter().map(|score| count(&score[column])).sum::<usize>();
        let wrong = sum(|score| score.wrong);
        let confirmed = sum(|score| score.confirmed);
        println!(
            "\nWith {name}, {wrong} of {confirmed} confirmed faults are wrong ({:.2}%).",
            100.0 * wrong as f64 / confirmed as f64
        );
        met &= 100 * wrong <= confirmed;
    }
    let excess = median(&scores[0][0].excess);
    println!(
        "\nOne short fault: the median of extra runs is the largest domain + the failing rows {excess:+}."
    );
    met && excess <= 4
}
