//! The condition of a `cfg`.

use crate::listing::Listing;

/// What stands in `cfg(..)`.
#[derive(Clone, Debug, PartialEq)]
pub enum Predicate {
    /// As `rustc --print cfg` has it: `unix`, or `feature="std"`.
    Option(String),
    /// It does not hold.
    Not(Box<Self>),
    /// Each holds.
    All(Vec<Self>),
    /// At least one holds.
    Any(Vec<Self>),
}

impl Predicate {
    /// Any operator but `not` and `any`, such as `cfg` itself, is read as `all`.
    pub fn read(text: &str) -> Self {
        let Some((operator, inner)) = text.trim().strip_suffix(')').and_then(|text| text.split_once('('))
        else {
            return Self::Option(text.split_whitespace().collect());
        };
        let mut depth = 0;
        let parts = inner.split(|letter| {
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            letter == ',' && depth == 0
        });
        let parts = parts.filter(|part| !part.trim().is_empty()).map(Self::read).listed();
        match operator.trim() {
            "not" => Self::Not(Box::new(Self::All(parts))),
            "any" => Self::Any(parts),
            _ => Self::All(parts),
        }
    }

    /// `facts` has a line for each option that holds.
    pub fn holds(&self, facts: &str) -> bool {
        match self {
            Self::Option(option) => option == "true" || facts.lines().any(|fact| fact == option),
            Self::Not(inner) => !inner.holds(facts),
            Self::All(parts) => parts.iter().all(|part| part.holds(facts)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(facts)),
        }
    }
}

#[test]
fn a_predicate_is_judged_by_the_compilers_facts() {
    let holds = |text| Predicate::read(text).holds("unix\ntarget_endian=\"little\"\n");
    assert!(holds("cfg(all(unix, target_endian = \"little\", not(windows)))") && holds("cfg(all())"));
    assert!(!holds("cfg(any(target_endian = \"big\", not(unix)))"));
}
