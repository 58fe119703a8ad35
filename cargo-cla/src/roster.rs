//! The tests of one diagnosis, each with its own conditions.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result};
use cla_core::__private::{KnownBug, Setup};
use cla_core::{Expr, Report, Row};

/// The name of whatever fails outside any test.
pub const WHOLE: &str = "";
/// The end of the name of a crate's doctests, as a binary.
pub const DOCTESTS: &str = ":doctests";

#[derive(Clone)]
pub enum MemberRole {
    /// It is run for each row that its conditions allow. Its known bugs are positions in the roster's.
    Varied { constraints: Vec<Expr>, known_bugs: Vec<usize> },
    /// No factor reaches it. It may have made a diagnosis of itself.
    Plain(Option<Box<Report>>),
    /// The diagnosis is not told of it: the harness does not run it, or [`WHOLE`] answers for it.
    LeftOut,
}

impl MemberRole {
    pub const UNCONDITIONAL: Self = Self::Varied { constraints: Vec::new(), known_bugs: Vec::new() };
}

#[derive(Clone)]
pub struct Member {
    /// Its name in a verdict.
    pub label: String,
    /// Its name in a file of expected failures: the harness's, less any line number.
    pub name: String,
    /// What else a file of version 1 may call it.
    pub old_name: Option<String>,
    /// The conditions under which it is expected to fail, and so is kept out of the diagnosis.
    pub set_aside: Vec<Expr>,
    /// The names of its binary, if that is known: first the one that no other binary has.
    pub binary: Vec<String>,
    pub package: String,
    /// Which of a command's test binaries it is in, from 0.
    pub part: usize,
    pub role: MemberRole,
    /// How long it takes, if it has been seen to end.
    pub time: Option<Duration>,
}

impl Member {
    /// Its name as a command prints it.
    pub fn printed_name(&self) -> &str {
        self.old_name.as_ref().unwrap_or(&self.name)
    }

    pub fn new(name: &str, role: MemberRole) -> Self {
        let (label, name) = (name.to_owned(), name.to_owned());
        Self {
            label,
            name,
            binary: Vec::new(),
            package: String::new(),
            part: 0,
            role,
            time: None,
            old_name: None,
            set_aside: Vec::new(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Roster {
    pub members: Vec<Member>,
    pub known_bugs: Vec<KnownBug>,
    /// The package and the name of each binary that may have tests which are not among the members. The name is
    /// empty if it is not known.
    pub unseen: BTreeSet<(String, String)>,
}

/// The turn of each test, so that quick ones have their verdicts before slow ones use the `budget` up. The first turn
/// is of the tests whose `rows` together take a small share of it. Each later one has four times as much.
pub fn turns(tests: &[&Member], rows: usize, budget: Duration) -> Vec<usize> {
    let cost = |test: &Member| match test.role {
        MemberRole::Varied { .. } => test.time.unwrap_or(budget).as_secs_f64() * rows as f64,
        _ => 0.0,
    };
    let all: f64 = tests.iter().map(|test| cost(test)).sum();
    // Each turn's rows run the earlier tests again, so a turn must be far less than the whole.
    let ends =
        [32.0, 8.0, 2.0].map(|part| budget.as_secs_f64() / part).into_iter().filter(|end| 4.0 * end < all);
    let mut order: Vec<usize> = (0..tests.len()).collect();
    order.sort_by(|&a, &b| cost(tests[a]).total_cmp(&cost(tests[b])));
    let (mut turns, mut so_far) = (vec![0; tests.len()], 0.0);
    for test in order {
        so_far += cost(tests[test]);
        turns[test] = ends.clone().filter(|&end| so_far > end).count();
    }
    turns
}

impl Roster {
    /// What the source asks of a member's values.
    pub fn requirements(&self, member: usize) -> Vec<Expr> {
        let MemberRole::Varied { constraints, known_bugs } = &self.members[member].role else {
            return vec![Expr::Any(Vec::new())];
        };
        constraints
            .iter()
            .cloned()
            .chain(known_bugs.iter().map(|&bug| !self.known_bugs[bug].condition.clone()))
            .collect()
    }

    /// Whether a member is to pass with these values.
    pub fn allows(&self, member: usize, row: &Row) -> bool {
        self.requirements(member).iter().all(|condition| condition.holds(row))
            && !self.members[member].set_aside.iter().any(|condition| condition.holds(row))
    }

    /// Adds the members that are run to a setup, and gives their positions. Of several with one label, the first stands for all.
    pub fn add_to(&self, setup: &mut Setup) -> Result<Vec<usize>> {
        setup.known_bugs.clone_from(&self.known_bugs);
        let mut labels = std::collections::HashSet::new();
        let mut added = Vec::new();
        for (at, Member { label, role, set_aside, .. }) in self.members.iter().enumerate() {
            match role {
                MemberRole::LeftOut => continue,
                _ if !labels.insert(label) => continue,
                MemberRole::Plain(report) => setup.add_plain_test(label, report.as_deref().cloned()),
                MemberRole::Varied { constraints, known_bugs } => {
                    match setup.add_test_with(
                        Some(&**label).filter(|&name| name != WHOLE),
                        constraints,
                        known_bugs,
                        set_aside,
                    ) {
                        // With this run's values it is expected to fail everywhere, and that is all that is checked.
                        Err(_) if !set_aside.is_empty() => setup.add_plain_test(label, None),
                        other => other
                            .with_context(|| format!("the conditions of the test {label} leave it no row"))?,
                    }
                }
            }
            added.push(at);
        }
        Ok(added)
    }
}
