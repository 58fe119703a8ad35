//! The names of doctests, as in `src/lib.rs - Packer::pack (line 12)`.

use std::collections::HashMap;

use cla_core::Symptom;

/// A doctest's item, and its line.
fn parts(name: &str) -> Option<(&str, u32)> {
    let (item, line) = name.strip_suffix(')')?.rsplit_once("(line ")?;
    Some((item.trim_end_matches([' ', '-']), line.parse().ok()?))
}

/// For each of a crate's doctests, a name that stays when its lines move: an item's second is `item (2)`.
pub fn lasting_names(all: &[String]) -> HashMap<&str, String> {
    let mut sorted: Vec<_> = all.iter().filter_map(|name| Some((parts(name)?, &**name))).collect();
    sorted.sort();
    let of_an_item = sorted.chunk_by(|a, b| a.0.0 == b.0.0).flat_map(|same| same.iter().zip(1..));
    of_an_item
        .map(|(&((item, _), name), count)| {
            (name, if count == 1 { item.into() } else { format!("{item} ({count})") })
        })
        .collect()
}

/// The filters that select just the `wanted` ones of `all`, if any do. rustdoc splits its arguments at spaces, so
/// no whole name can be given.
pub fn filters(wanted: &[&str], all: &[String]) -> Option<Vec<String>> {
    let words = |name| str::split_whitespace(name).filter(|word| !word.starts_with('-'));
    let rarest =
        |name| words(name).min_by_key(|word| all.iter().filter(|other| other.contains(word)).count());
    let mut filters: Vec<&str> = wanted.iter().map(|name| rarest(*name)).collect::<Option<_>>()?;
    filters.dedup();
    let mut skipped: Vec<&str> = Vec::new();
    for other in all.iter().filter(|other| !wanted.contains(&other.as_str())) {
        let has_any = |words: &[&str]| words.iter().any(|word| other.contains(word));
        if has_any(&filters) && !has_any(&skipped) {
            skipped.push(words(other).find(|word| wanted.iter().all(|name| !name.contains(word)))?);
        }
    }
    Some(
        filters
            .into_iter()
            .chain(skipped.into_iter().flat_map(|word| ["--skip", word]))
            .map(str::to_owned)
            .collect(),
    )
}

/// Doctests may be compiled together, in a new folder each time. A panic there is given the doctest's own place.
pub(super) fn place(symptom: &mut Symptom, name: &str) {
    if symptom.location.as_ref().is_some_and(|place| place.contains("rustdoctest")) {
        let file = name.split(" - ").next().unwrap_or_default();
        symptom.location = parts(name).map(|(_, line)| format!("{file}:{line}:1"));
    }
}

#[test]
fn filters_select_just_what_is_wanted_and_names_last() {
    let all = ["- (line 1)", "- f (line 5)", "- f (line 15)", "- ff (line 25)", "- A<T, U>::f (line 35)"];
    let all = all.map(|name| format!("src/my lib.rs {name}"));
    for subset in 1..1 << all.len() {
        let wanted: Vec<&str> =
            (0..all.len()).filter(|at| subset >> at & 1 == 1).map(|at| &*all[at]).collect();
        let Some(words) = filters(&wanted, &all) else {
            assert!(wanted.len() > 1, "{wanted:?}");
            continue;
        };
        let (kept, skipped) =
            words.split_at(words.iter().position(|word| word == "--skip").unwrap_or(words.len()));
        let has_any = |name: &str, words: &[String]| words.iter().any(|word| name.contains(word));
        assert_eq!(
            Vec::from_iter(all.iter().filter(|it| has_any(it, kept) && !has_any(it, skipped))),
            wanted
        );
    }
    let names = lasting_names(&all);
    assert_eq!([0, 1, 2].map(|at| &names[&*all[at]][7..]), ["lib.rs", "lib.rs - f", "lib.rs - f (2)"]);
}
