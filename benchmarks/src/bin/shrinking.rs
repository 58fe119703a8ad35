//! Compares the localiser with delta debugging toward the first values, which is what one would
//! otherwise write. Both start from the same array, and only the runs after it are counted.
//!
//! `cargo run --release -p cla-benchmarks --bin shrinking`. Exits 1 if delta debugging has its first
//! example sooner, at any size.

use std::collections::HashMap;
use std::process::ExitCode;

use cla_core::{
    Effort, Error, FactorId, Generator, Goal, Interaction, Localiser, Model, Observation, Row, Symptom,
};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

const CASES: usize = 40;

/// Extra runs to the first example, to a confirmed fault, and to the whole answer; and whether that is the fault.
#[derive(Clone, Copy)]
struct Cost {
    example: usize,
    confirmed: usize,
    verdict: usize,
    is_exact: bool,
}

fn localise(model: &Model, rows: &[Row], fault: &Interaction) -> Result<Cost, Error> {
    let mut localiser = Localiser::new(model, rows, Goal::locating(2))?;
    let failure = Observation::Fail(vec![Symptom::panic("injected")]);
    let mut runs = 0;
    let (mut example, mut confirmed) = (None, None);
    while let Some(row) = localiser.next_rows(1).pop() {
        if !localiser.examples().is_empty() {
            example.get_or_insert(runs - rows.len());
        }
        if example.is_some() && confirmed.is_none() {
            let is_confirmed = localiser.diagnosis().faults.iter().any(|fault| fault.confirmed);
            confirmed = is_confirmed.then(|| runs - rows.len());
        }
        localiser.observe(&row, if row.covers(fault) { &failure } else { &Observation::Pass })?;
        runs += 1;
    }
    let verdict = runs - rows.len();
    let faults = localiser.diagnosis().faults;
    let is_exact = matches!(&faults[..], [found] if found.interaction == *fault);
    Ok(Cost {
        example: example.unwrap_or(verdict),
        confirmed: confirmed.unwrap_or(verdict),
        verdict,
        is_exact,
    })
}

/// Zeller and Hildebrandt's ddmin: a part of `changes` that fails, and does not without any one of them.
fn ddmin(mut changes: Vec<usize>, fails: &mut dyn FnMut(&[usize]) -> bool) -> Vec<usize> {
    let mut count = 2;
    while changes.len() > 1 {
        let bounds = |part: usize| part * changes.len() / count..(part + 1) * changes.len() / count;
        let without = |part: usize| [&changes[..bounds(part).start], &changes[bounds(part).end..]].concat();
        if let Some(part) =
            (0..count).map(|part| changes[bounds(part)].to_vec()).find(|part_alone| fails(part_alone))
        {
            changes = part;
            count = 2;
        } else if let Some(rest) = (0..count).map(without).find(|rest| fails(rest)) {
            changes = rest;
            count = 2.max(count - 1);
        } else if count < changes.len() {
            count = changes.len().min(2 * count);
        } else {
            break;
        }
    }
    if changes.len() == 1 && fails(&[]) { Vec::new() } else { changes }
}

/// Shrinks the first failing row. A value of the fault that is its factor's first does not show in the
/// example, so the whole answer takes one more run for each factor that the example leaves alone.
fn delta_debug(rows: &[Row], fault: &Interaction) -> Cost {
    let start: Vec<usize> =
        rows.iter().find(|row| row.covers(fault)).expect("a row fails").indices().collect();
    let mut known: HashMap<Row, bool> = rows.iter().map(|row| (row.clone(), row.covers(fault))).collect();
    let mut fails = |changes: &[usize]| {
        let values = (0..start.len()).map(|factor| if changes.contains(&factor) { start[factor] } else { 0 });
        *known.entry(Row::from_indices(values)).or_insert_with_key(|row| row.covers(fault))
    };
    let needed = ddmin((0..start.len()).filter(|&factor| start[factor] != 0).collect(), &mut fails);
    let example = known.len() - rows.len();
    let verdict = example + start.len() - needed.len();
    Cost { example, confirmed: verdict, verdict, is_exact: true }
}

fn mean(costs: &[Cost], figure: fn(&Cost) -> usize) -> f64 {
    costs.iter().map(figure).sum::<usize>() as f64 / costs.len() as f64
}

fn main() -> Result<ExitCode, Error> {
    println!(
        "| factors | values | to the example: cla | ddmin | to a confirmed cause: cla | ddmin, then each factor | to the whole verdict | exact |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|--:|");
    let mut rng = Rng::seed_from_u64(1);
    let mut is_sooner = true;
    for factors in [10, 40, 120] {
        let sizes = [2, 2, 3, 2, 4].into_iter().cycle().take(factors).enumerate();
        let model = sizes
            .into_iter()
            .try_fold(Model::new(), |model, (at, size)| model.with_factor(&format!("f{at}"), 0..size))?;
        let rows = Generator::new(&model, Goal::locating(2)).effort(Effort::Quick).generate()?.rows;
        for strength in 1..=5 {
            let mut ours = Vec::new();
            let mut theirs = Vec::new();
            for _ in 0..CASES {
                let source = rows.choose(&mut rng).expect("an array has rows");
                let ids = (0..factors).sample(&mut rng, strength).into_iter().map(FactorId::new);
                let fault = Interaction::new(ids.map(|id| (id, source.value(id))));
                ours.push(localise(&model, &rows, &fault)?);
                theirs.push(delta_debug(&rows, &fault));
            }
            let examples = [&ours, &theirs].map(|costs| mean(costs, |cost| cost.example));
            let causes = [&ours, &theirs].map(|costs| mean(costs, |cost| cost.confirmed));
            let verdict = mean(&ours, |cost| cost.verdict);
            let exact = 100.0 * mean(&ours, |cost| usize::from(cost.is_exact));
            println!(
                "| {factors} | {strength} | {:.1} | {:.1} | {:.0} | {:.0} | {verdict:.0} | {exact:.0}% |",
                examples[0], examples[1], causes[0], causes[1]
            );
            is_sooner &= examples[0] < examples[1];
        }
    }
    Ok(if is_sooner { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
