//! What the macro worked out at build time, as it leaves it in the test binary.

use std::time::Duration;

use cla_core::__private::Listing;
use cla_core::{Coverage, Expr, FactorId, Goal, Model, Row, ValueId};

#[doc(hidden)]
pub struct Plan {
    pub module: &'static str,
    pub function: &'static str,
    pub factors: &'static [Factor],
    /// Each `#[factors]` function's id, and the position of its first factor.
    pub shared: &'static [(u64, usize)],
    pub constraints: &'static [Rule],
    pub includes: &'static [Rule],
    pub known_bugs: &'static [Rule],
    /// The name of each test function: the rows, then the explorers, then one for each known bug.
    pub names: &'static [&'static str],
    /// The rows end to end, two bytes for each value, little-endian.
    pub cells: &'static [u8],
    pub coverage: &'static [Coverage],
    pub t: usize,
    pub d: usize,
    pub seed: u64,
    pub covering: bool,
    pub isolate: bool,
    /// Whether an attribute such as `#[serial]` keeps its runs apart.
    pub serial: bool,
    /// As `CLA_EXPLORE` would say it.
    pub explore: &'static str,
    /// The position of the factor `case`, and what each of its values asks for. With no cases,
    /// there is one entry, for the whole test.
    pub cases: (Option<usize>, &'static [RowAttributes]),
    pub origin: Origin,
}

#[doc(hidden)]
pub struct Factor {
    pub name: &'static str,
    /// The enum that qualifies its values, or nothing.
    pub qualifier: &'static str,
    pub values: &'static [&'static str],
    /// The values as test names have them, between spaces.
    pub slugs: &'static str,
    /// 0 unless it has its own.
    pub strength: usize,
}

/// A condition, as it was written and as [`Expr::from_code`] reads it.
#[doc(hidden)]
pub struct Rule {
    pub text: &'static str,
    pub code: &'static str,
}

impl Rule {
    pub(crate) fn expr(&self) -> Expr {
        Expr::from_code(self.code).expect("the macro wrote this")
    }
}

#[doc(hidden)]
pub struct RowAttributes {
    pub ignored: bool,
    /// The text that a panic must contain, if the body must panic.
    pub should_panic: Option<&'static str>,
    pub timeout: Option<fn() -> Duration>,
}

/// How Cargo built the test.
#[doc(hidden)]
pub struct Origin {
    pub package: Option<&'static str>,
    pub manifest_dir: Option<&'static str>,
    pub binary: Option<&'static str>,
    pub integration: bool,
    /// The crate's root file, from the manifest's folder.
    pub root: &'static str,
    pub features: &'static str,
    /// What `--target` named, or nothing.
    pub target: &'static str,
}

/// What one of the generated test functions is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Row,
    Explorer,
    KnownBug(usize),
}

impl Plan {
    pub(crate) fn crate_name(&self) -> &'static str {
        self.module.split("::").next().unwrap_or(self.module)
    }

    /// The function's path, as the test harness writes it.
    pub(crate) fn path(&self) -> String {
        match self.module.split_once("::") {
            Some((_, modules)) => format!("{modules}::{}", self.function),
            None => self.function.to_owned(),
        }
    }

    /// The name by which the harness selects a test function.
    pub(crate) fn test_name(&self, position: usize) -> String {
        format!("{}::{}", self.path(), self.names[position])
    }

    /// The start of a test function's name, up to its values: `row_07`, `explore_3`.
    pub(crate) fn label(&self, position: usize) -> &'static str {
        let name = self.names[position];
        let values = name.match_indices('_').nth(1).filter(|_| position < self.len());
        &name[..values.map_or(name.len(), |(at, _)| at)]
    }

    /// The name that the test function at `position` would have with these values; but one row knows
    /// another by its own name.
    pub(crate) fn would_be_name(&self, row: &Row, position: usize) -> String {
        if let Some(its_position) = self.position(row).filter(|_| position < self.len()) {
            return self.test_name(its_position);
        }
        let slugs = self
            .factors
            .iter()
            .zip(row.indices())
            .filter_map(|(factor, value)| factor.slugs.split(' ').nth(value));
        format!("{}::{}", self.path(), cla_core::__private::row_name(self.label(position), slugs))
    }

    /// The number of rows.
    pub(crate) fn len(&self) -> usize {
        self.cells.len() / (2 * self.factors.len())
    }

    pub(crate) fn explorers(&self) -> usize {
        self.names.len() - self.len() - self.known_bugs.len()
    }

    pub(crate) fn purpose(&self, position: usize) -> Purpose {
        match position.checked_sub(self.len()) {
            None => Purpose::Row,
            Some(after) if after < self.explorers() => Purpose::Explorer,
            Some(after) => Purpose::KnownBug(after - self.explorers()),
        }
    }

    pub(crate) fn row(&self, position: usize) -> Row {
        let width = 2 * self.factors.len();
        let cells = self.cells[position * width..][..width].chunks(2);
        Row::from_indices(cells.map(|cell| usize::from(u16::from_le_bytes([cell[0], cell[1]]))))
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        (0..self.len()).map(|position| self.row(position)).listed()
    }

    pub(crate) fn position(&self, row: &Row) -> Option<usize> {
        let mut bytes = Vec::with_capacity(2 * self.factors.len());
        row.indices().for_each(|value| bytes.extend_from_slice(&(value as u16).to_le_bytes()));
        // Every explored configuration comes here, unoptimised.
        let width = bytes.len();
        let mut at = 0;
        while at < self.cells.len() && (self.cells[at] != bytes[0] || self.cells[at..at + width] != bytes[..])
        {
            at += width;
        }
        (at < self.cells.len()).then_some(at / width)
    }

    pub(crate) fn attributes_of(&self, row: &Row) -> &'static RowAttributes {
        let (factor, cases) = self.cases;
        &cases[factor.map_or(0, |factor| row.value(FactorId::new(factor)).index())]
    }

    /// The test function whose attributes suit a configuration: its own, or `usual` if that has the same case.
    pub(crate) fn test_for(&self, row: &Row, usual: usize) -> usize {
        let is_alike = |&position: &usize| {
            position >= self.len()
                || std::ptr::eq(self.attributes_of(&self.row(position)), self.attributes_of(row))
        };
        self.position(row)
            .or_else(|| [usual].into_iter().chain(0..self.len()).find(is_alike))
            .unwrap_or(usual)
    }

    pub(crate) fn timeout(&self, row: &Row) -> Option<Duration> {
        // The cap, some thirty years, keeps a deadline from overflowing.
        self.attributes_of(row).timeout.map(|timeout| timeout().min(Duration::from_secs(1_000_000_000)))
    }

    pub(crate) fn goal(&self) -> Goal {
        if self.covering { Goal::covering(self.t) } else { Goal::locating(self.t).faults(self.d) }
    }

    /// The model without its constraints, which is enough to name things.
    pub(crate) fn names_only(&self) -> Model {
        names_only(self.factors)
    }

    /// The model with the known bugs still in it.
    pub(crate) fn whole_model(&self) -> Model {
        let mut model = self.names_only();
        self.constraints.iter().try_for_each(|rule| model.add_constraint(rule.expr())).expect(CHECKED);
        model
    }

    pub(crate) fn model(&self) -> Model {
        let mut model = self.whole_model();
        self.known_bugs.iter().try_for_each(|rule| model.add_constraint(!rule.expr())).expect(CHECKED);
        for (at, factor) in self.factors.iter().enumerate().filter(|(_, factor)| factor.strength > 0) {
            model.add_strength(FactorId::new(at), factor.strength).expect(CHECKED);
        }
        model
    }
}

pub(crate) fn names_only(factors: &[Factor]) -> Model {
    let mut model = Model::new();
    for &Factor { name, qualifier, values, .. } in factors {
        let mut factor = cla_core::Factor::new(name, values);
        for (at, value) in values.iter().enumerate().filter(|_| !qualifier.is_empty()) {
            factor = factor.with_alias(ValueId::new(at), format!("{qualifier}::{value}"));
        }
        model.add_factor(factor).expect(CHECKED);
    }
    model
}

const CHECKED: &str = "the macro has checked the model";
