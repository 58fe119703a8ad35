//! How many tests were varied, and what is said of the others.

use std::collections::BTreeMap;

use cla_core::__private::counted;

use super::harness::TestList;
use super::survey::Survey;

/// So many binaries with tests that were not varied are named.
const SHOWN_BINARIES: usize = 4;

/// The tests that are run for each row, and all.
pub(super) fn counts(survey: &Survey) -> (usize, usize) {
    let all = survey.facts.iter().filter(|facts| !facts.is_empty);
    (all.clone().filter(|facts| facts.is_varied).count(), all.count())
}

/// Doctests are compiled again for each run, so they can cost far more than all other tests.
pub(super) fn cost_of_doctests(listing: &TestList, survey: &Survey) -> Option<String> {
    let mut tests = survey.facts.iter().zip(&listing.tests);
    let are_varied =
        tests.any(|(facts, test)| facts.is_varied && listing.binaries[test.binary].doctests.is_some());
    let seconds = survey.doctest_time.as_secs();
    (are_varied && seconds > 0 && 2 * survey.doctest_time > survey.outcomes.time)
        .then(|| format!("the doctests take {seconds} s in each run; `--tests` leaves them out"))
}

pub(super) fn note(listing: &TestList, survey: &Survey, has_the_cfg: bool) -> Option<String> {
    let (varied, all) = counts(survey);
    let tests = || survey.facts.iter().zip(&listing.tests).filter(|surveyed| !surveyed.0.is_empty);
    let mut plain: BTreeMap<usize, usize> = BTreeMap::new();
    for (_, test) in tests().filter(|test| !test.0.is_varied && test.0.generated_by.is_none()) {
        *plain.entry(test.binary).or_default() += 1;
    }
    let unreached: usize = plain.values().sum();
    let generated = all - varied - unreached;

    let mut note =
        format!("{varied} of {} {} varied", counted(all, "test"), if varied == 1 { "was" } else { "were" });
    note.extend(
        (generated > 0).then(|| format!("; {generated} are a `#[cla_test]`'s, with rows of their own")),
    );
    if unreached > 0 {
        let each = plain.iter().map(|(&binary, count)| format!("{count} in {}", listing.binaries[binary].id));
        let more = (plain.len() > SHOWN_BINARIES).then(|| "…".to_owned());
        note += &format!(
            "\n{unreached} called no `#[factors]` function, and so ran only at the first values ({})",
            each.take(SHOWN_BINARIES).chain(more).collect::<Vec<_>>().join(", ")
        );
    }
    let by_variables = tests()
        .filter(|test| test.0.is_varied && test.0.called.is_empty() && test.0.generated_by.is_none())
        .count();
    let has_both = by_variables > 0 && survey.has_variables && !survey.functions.is_empty();
    note.extend(has_both.then(|| {
        format!("\n{by_variables} called no `#[factors]` function, and so got only the variables' values")
    }));
    let is_outside = |&binary: &usize| {
        listing.binaries[binary].selection[0] == "--test" || listing.binaries[binary].crate_name.is_empty()
    };
    let has_none = |&binary: &usize| tests().all(|(facts, test)| test.binary != binary || !facts.is_varied);
    if !has_the_cfg
        && plain.keys().any(is_outside)
        && (0..listing.binaries.len()).filter(is_outside).all(|binary| has_none(&binary))
    {
        note += "\na function under `#[cfg(test)]` does not reach tests/ or doctests; one under `#[cfg(cla)]` does";
    }
    (varied < all || has_both).then_some(note)
}
