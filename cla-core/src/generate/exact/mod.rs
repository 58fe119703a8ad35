//! The paper's solver-based method: ask whether an array of one row fewer exists, until none does.
//!
//! There is a condition for every pair of targets, and few of them ever matter. So they are added
//! only when a proposed array breaks them; a refutation of some is a refutation of all.

mod choice;
mod encoding;
mod grid;
mod symmetry;

use choice::{Choice, valid_rows};
pub(super) use encoding::ShouldStop;
use encoding::{Answer, Encoding};
use grid::CellVariables;

use super::draft::Draft;
use super::table::Conflict;
use super::targets::Targets;
use crate::error::Result;
use crate::model::Row;
use crate::solver::Part;

/// Rows times targets, past which the clauses would only exhaust memory.
const MOST_COVER_VARIABLES: usize = 2_000_000;
const CONFLICTS_PER_ROUND: usize = 200;

/// The smallest array found below `best`, and the lower bound, which equals its size if it is minimum.
pub(super) fn minimise<T: Targets>(
    part: &Part<'_>,
    settled: &Draft<'_, T>,
    mut best: Vec<Row>,
    floor: usize,
    stop: ShouldStop<'_>,
) -> Result<(Vec<Row>, usize)> {
    let valid = valid_rows(&mut part.solver()?, &part.sizes).filter(|_| settled.includes.is_empty());
    let mut known = Vec::new();
    while best.len() > floor {
        let size = best.len() - 1;
        let answer = match &valid {
            Some(valid) => refine(Choice::new(settled, valid, size, stop), settled, &mut known, stop),
            None if size * settled.targets.len() > MOST_COVER_VARIABLES => Answer::GaveUp,
            None => refine(
                CellVariables::new(part, &settled.with_rows(&best), size, stop)?,
                settled,
                &mut known,
                stop,
            ),
        };
        match answer {
            Answer::Found(rows) => best = rows,
            Answer::Refuted => return Ok((best, size + 1)),
            Answer::GaveUp => break,
        }
    }
    Ok((best, floor))
}

fn refine<T: Targets>(
    mut encoding: impl Encoding,
    settled: &Draft<'_, T>,
    known: &mut Vec<Conflict>,
    stop: ShouldStop<'_>,
) -> Answer {
    let mut conflicts = known.clone();
    while !stop.0() {
        conflicts.iter().for_each(|&conflict| encoding.forbid(conflict));
        let rows = match encoding.propose() {
            Answer::Found(rows) => rows,
            other => return other,
        };
        settled.with_rows(&rows).table.conflicts(CONFLICTS_PER_ROUND, &mut conflicts);
        if conflicts.is_empty() {
            return Answer::Found(rows);
        }
        known.extend(&conflicts);
    }
    Answer::GaveUp
}
