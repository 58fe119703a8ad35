//! What the macro worked out at build time, as it leaves it in the test binary.

use std::time::Duration;

use cla_core::{Factor, Goal, Model, Row, ValueId};

use crate::journal::Memory;

#[doc(hidden)]
pub struct Plan {
    pub module: &'static str,
    pub function: &'static str,
    /// Each factor's name, the enum that qualifies its values (or nothing), and its values.
    pub factors: &'static [(&'static str, &'static str, &'static [&'static str])],
    pub constraints: &'static [&'static str],
    /// The name of each row's test function.
    pub names: &'static [&'static str],
    /// The rows end to end, two bytes for each value, little-endian.
    pub cells: &'static [u8],
    pub t: usize,
    pub d: usize,
    pub covering: bool,
    pub isolate: bool,
    /// 0 for none.
    pub timeout_ms: u64,
    pub should_panic: bool,
    pub expected: &'static str,
    pub ignored: bool,
    pub origin: Origin,
    pub memory: Memory,
}

/// How Cargo built the test.
#[doc(hidden)]
pub struct Origin {
    pub package: Option<&'static str>,
    pub manifest_dir: Option<&'static str>,
    pub binary: Option<&'static str>,
    pub integration: bool,
    pub root: &'static str,
    pub features: &'static str,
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

    /// The name by which the harness selects a row.
    pub(crate) fn test_name(&self, position: usize) -> String {
        format!("{}::{}", self.path(), self.names[position])
    }

    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn row(&self, position: usize) -> Row {
        let width = 2 * self.factors.len();
        let cells = self.cells[position * width..][..width].chunks(2);
        Row::from_indices(cells.map(|cell| usize::from(u16::from_le_bytes([cell[0], cell[1]]))))
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        (0..self.len()).map(|position| self.row(position)).collect()
    }

    pub(crate) fn position(&self, row: &Row) -> Option<usize> {
        let bytes: Vec<u8> = row.indices().flat_map(|value| (value as u16).to_le_bytes()).collect();
        self.cells.chunks(2 * self.factors.len()).position(|own| own == bytes)
    }

    pub(crate) fn timeout(&self) -> Option<Duration> {
        (self.timeout_ms > 0).then(|| Duration::from_millis(self.timeout_ms))
    }

    pub(crate) fn goal(&self) -> Goal {
        if self.covering { Goal::covering(self.t) } else { Goal::locating(self.t).faults(self.d) }
    }

    /// The model without its constraints, which is enough to name things.
    pub(crate) fn names_only(&self) -> Model {
        let mut model = Model::new();
        for &(name, qualifier, values) in self.factors {
            let qualified = values.iter().enumerate().filter(|_| !qualifier.is_empty());
            let add_alias = |factor: Factor, (at, value)| {
                factor.with_alias(ValueId::new(at), format!("{qualifier}::{value}"))
            };
            model
                .add_factor(qualified.fold(Factor::new(name, values), add_alias))
                .expect("the macro has checked the factors");
        }
        model
    }

    pub(crate) fn model(&self) -> Model {
        let model =
            self.constraints.iter().try_fold(self.names_only(), |model, text| model.with_constraint(text));
        model.expect("the macro has checked the constraints")
    }
}
