//! The paper's decoding: from which rows failed to the faults that would do exactly that.

use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::interactions::{Columns, RowSet, Sets, Space};
use crate::limits;
use crate::listing::Listing;
use crate::model::{Interaction, Model, Outcome, Row};
use crate::order;

/// Every set of faults that `goal` allows and that would fail exactly the rows that failed,
/// smallest and shortest first.
///
/// If `rows` are an array for `goal`, the answers are one class of indistinguishable sets. When all
/// rows passed, the answer is the empty set. No answer means that the faults are more or longer
/// than the goal assumes. Such faults can also give a *wrong* answer, which is why a
/// [`Localiser`](crate::Localiser) confirms it with extra runs.
///
/// Only interactions that some row covers are considered.
///
/// # Errors
///
/// If there is not one outcome for each row, a row belongs to another model, or a limit is passed.
pub fn decode(
    model: &Model,
    rows: &[Row],
    outcomes: &[Outcome],
    goal: Goal,
) -> Result<Vec<Vec<Interaction>>> {
    let goal = goal.fitted_to(model);
    if rows.len() != outcomes.len() {
        return Err(Error::invalid(format!(
            "there are {} rows, but {} outcomes",
            rows.len(),
            outcomes.len()
        )));
    }
    rows.iter().try_for_each(|row| model.check_row(row))?;
    let columns = Columns::new(&model.sizes(), rows);
    let failed = RowSet::from_fn(rows.len(), |row| outcomes[row] == Outcome::Fail);
    // A pass says nothing about ordinary values beside a negative one.
    let clean = RowSet::from_fn(rows.len(), |row| !rows[row].cells().any(|cell| model.is_negative(cell)));
    let passed = columns.all().minus(&failed);
    let passed_clean = passed.and(&clean);

    let mut suspects = Vec::new();
    let mut covering = failed.clone();
    Space::new(model, goal.strengths())?.each(|_, cells| {
        columns.covering_into(cells, &mut covering);
        let negative = cells.iter().any(|&cell| model.is_negative(cell));
        let (telling, clearing) = if negative { (columns.all(), &passed) } else { (&clean, &passed_clean) };
        let alone = goal.d > 1 || covering.shared(&failed) == failed.len();
        if alone && covering.shared(telling) > 0 && covering.shared(clearing) == 0 {
            suspects.push(Interaction(cells.to_vec()));
        }
    });
    order::sort(&mut suspects);
    let count = Sets::bound(suspects.len(), goal);
    if count > limits::SETS as u64 {
        let limit = limits::SETS;
        return Err(Error::limit(format!(
            "{count} sets of faults would have to be tried, and the limit is {limit}; lower d"
        )));
    }
    let sets = Sets::over(suspects, goal);
    let rows_of = sets.rows_in(&columns);
    Ok((0..sets.len())
        .filter(|&set| rows_of(set).shared(&failed) == failed.len())
        .map(|set| sets.get(set))
        .listed())
}
