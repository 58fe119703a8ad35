//! The way in which an entry expects its tests to fail.

use cla_core::__private::{Wording, matches};
use cla_core::Symptom;

/// Of a longer wording, this many characters are kept.
const LONGEST: usize = 200;
/// A place with more wordings than this has a message that varies.
const MOST_WORDINGS: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Way {
    /// With a message whose first line fits this pattern.
    With(String),
    Crashes,
    Hangs,
    /// In any way but those two.
    Fails,
    /// In any way at all, as in version 1.
    Any,
}

impl Way {
    pub(super) fn of(symptom: &Symptom) -> Self {
        match symptom.crashed {
            true if symptom.is_a_hang() => Self::Hangs,
            true => Self::Crashes,
            false => {
                // A pattern with no word would accept any failure.
                let wording = Some(Wording::default().of(&symptom.message))
                    .filter(|wording| wording.contains(char::is_alphabetic))
                    .unwrap_or_else(|| symptom.headline().to_owned());
                let end = wording.char_indices().nth(LONGEST);
                Self::With(
                    end.map_or(wording.clone(), |(end, _)| {
                        format!("{}*", wording[..end].trim_end_matches('*'))
                    }),
                )
            }
        }
    }

    /// The ways of one failure, from the symptoms of each row that showed it. If its message varies in more than a
    /// wording allows for, that is one way, with `*` for the part that does.
    pub(super) fn of_rows(rows: &[Vec<&Symptom>]) -> Vec<Self> {
        let of_a_row = |symptoms: &[&Symptom]| {
            let mut ways: Vec<Self> = symptoms.iter().map(|symptom| Self::of(symptom)).collect();
            ways.sort();
            ways.dedup();
            ways
        };
        let ways = of_a_row(&rows.concat());
        if ways.len() <= MOST_WORDINGS && rows.iter().all(|row| of_a_row(row).len() == 1) {
            return ways;
        }
        let mut merged: Vec<Self> = Vec::new();
        for way in ways {
            match (merged.last_mut(), way) {
                (Some(Self::With(known)), Self::With(other)) => *known = in_common(known, &other),
                (_, way) => merged.push(way),
            }
        }
        merged
    }

    pub(super) fn accepts(&self, symptom: &Symptom) -> bool {
        match self {
            Self::With(pattern) => !symptom.crashed && matches(pattern, symptom.headline()),
            Self::Crashes | Self::Hangs => *self == Self::of(symptom),
            Self::Fails => !symptom.crashed,
            Self::Any => true,
        }
    }
}

/// The words that two patterns start and end with, around a `*`.
fn in_common(one: &str, other: &str) -> String {
    let [one, other] =
        [one, other].map(|text| Vec::from_iter(text.split_inclusive(|it: char| !it.is_alphanumeric())));
    let start = one.iter().zip(&other).take_while(|(a, b)| a == b).count();
    let end = one[start..].iter().rev().zip(other[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    let (start, end) = (one[..start].concat(), one[one.len() - end..].concat());
    format!("{}*{}", start.trim_end_matches('*'), end.trim_start_matches('*'))
}

#[test]
fn a_message_that_varies_in_one_row_or_in_many_is_one_way() {
    let messages =
        ["lost a key here", "lost two keys here", "lost all here", "lost it here"].map(Symptom::panic);
    let ways = |rows: &[&[usize]]| {
        Way::of_rows(&Vec::from_iter(rows.iter().map(|row| row.iter().map(|&at| &messages[at]).collect())))
    };
    assert_eq!(ways(&[&[0], &[1], &[1]]), [0, 1].map(|at| Way::With(messages[at].message.clone())));
    for rows in [&[&[0, 1][..]][..], &[&[0], &[1], &[2], &[3]]] {
        assert_eq!(ways(rows), [Way::With("lost *here".to_owned())]);
    }
}
