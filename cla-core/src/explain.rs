//! What the constraints do to a model's interactions.

use crate::error::Result;
use crate::generate::{Effort, Generator};
use crate::goal::Goal;
use crate::interactions::{Columns, Sets, Space};
use crate::listing::Listing;
use crate::model::{FactorId, Interaction, Model, ValueId};
use crate::solver::Part;
use crate::verify::same_rows;

/// The result of [`explain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Values that no valid row holds.
    pub dead_values: Vec<(FactorId, ValueId)>,
    /// The number of valid interactions of strength `t`, and of higher strength within groups.
    pub valid: usize,
    /// The interactions of those strengths that no valid row covers.
    pub invalid: Vec<Interaction>,
    /// Classes of sets of faults that no valid row tells apart. With `d = 1`, each set is one interaction.
    pub indistinguishable: Vec<Vec<Vec<Interaction>>>,
    /// The number of pairs of valid interactions of strength `t` that are indistinguishable.
    pub indistinguishable_pairs: usize,
    /// No array for the goal has fewer rows.
    pub lower_bound: usize,
}

/// Lists what no array for `goal` can test or tell apart.
///
/// # Errors
///
/// If the model has no valid row, or passes a limit.
pub fn explain(model: &Model, goal: Goal) -> Result<Explanation> {
    let goal = goal.fitted_to(model);
    let generate = |goal| Generator::new(model, goal).effort(Effort::Quick).generate();
    // In a locating array, what has no row is invalid and what has the same rows is indistinguishable.
    let simple = Goal::locating(goal.t);
    let locating = generate(simple)?;
    let array = if goal.is_simple() && !goal.covering { locating.clone() } else { generate(goal)? };
    let mut explanation = Explanation {
        dead_values: model.dead_values()?,
        valid: 0,
        invalid: Vec::new(),
        indistinguishable: Vec::new(),
        indistinguishable_pairs: 0,
        lower_bound: array.lower_bound,
    };
    let top = Space::new(model, goal.t..=goal.t)?;
    let allowed = Space::new(model, goal.strengths())?;
    let mut is_valid = vec![false; top.len()];
    for part in Part::all(model)? {
        let columns = Columns::new(&part.sizes, locating.rows.iter().filter(|row| part.has_row(row)));
        top.each(|id, cells| is_valid[id] |= part.wants(cells) && !columns.covering(cells).is_empty());
        let classes = same_rows(&part, &top, &columns).1;
        explanation.indistinguishable_pairs +=
            classes.iter().map(|class| class.len() * (class.len() - 1) / 2).sum::<usize>();
        if goal.is_simple() {
            let classes = same_rows(&part, &allowed, &columns).1.into_iter();
            explanation.indistinguishable.extend(
                classes.map(|class| class.into_iter().map(|id| vec![allowed.interaction(id)]).listed()),
            );
        } else {
            let sets = Sets::new(&part, &mut part.solver()?, goal)?;
            let classes =
                sets.same_rows(&Columns::new(&part.sizes, array.rows.iter().filter(|row| part.has_row(row))));
            explanation
                .indistinguishable
                .extend(classes.into_iter().map(|class| class.into_iter().map(|set| sets.get(set)).listed()));
        }
    }
    explanation.invalid = (0..top.len()).filter(|&id| !is_valid[id]).map(|id| top.interaction(id)).listed();
    explanation.valid = top.len() - explanation.invalid.len();
    Ok(explanation)
}
