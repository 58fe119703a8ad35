//! Factors that are known only at run time. It is an executor of the diagnosis that calls a closure.
//!
//! | module | job |
//! |---|---|
//! | `handle` | Values, and how a body gets them |
//! | `shape` | The model, and its rows |
//! | `difference` | Where two results differ |
//! | `returned` | What a body may return |
//! | `turn` | Where a matrix stands in its test |
//! | `fresh` | Extra runs, in a fresh process |
//! | `advice` | How to set a failure aside |
//! | `executor` | Makes the runs that the diagnosis asks for |
//!
//! Its functions are `#[inline]` or generic, so that only a test which uses them has them compiled.

mod advice;
mod difference;
mod executor;
mod fresh;
mod handle;
mod returned;
mod shape;
mod turn;

use std::fmt::{self, Debug};
use std::panic::Location;

use cla_core::__private::Listing;
use cla_core::{Expr, FactorId, Symptom, ValueId};
use executor::MatrixExecutor;
pub use handle::{Handle, Handles, Row};
pub use returned::BodyResult;
use shape::{MatrixCondition, MatrixRule, Shape, labels};

/// The combinations that one call of [`Matrix::allow`] may ask about.
const MOST_ASKED: usize = 1_000_000;

#[doc = include_str!("matrix.md")]
#[derive(Debug)]
pub struct Matrix {
    /// Differs between the matrices of a process.
    id: usize,
    shape: Shape,
}

/// Why a [`Matrix`] is red. It displays the verdict, or the mistake in how the matrix was set up.
pub struct MatrixError(String);

impl fmt::Display for MatrixError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.trim_end())
    }
}

/// The same as its `Display`, as that is what a `main` or a test prints of an `Err`.
impl Debug for MatrixError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for MatrixError {}

impl Default for Matrix {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

#[inline]
#[track_caller]
fn or_panic(result: Result<(), MatrixError>) {
    if let Err(error) = result {
        panic!("{error}");
    }
}

impl Matrix {
    /// A matrix with no factors yet.
    #[inline]
    #[must_use]
    pub fn new() -> Self {
        static COUNT: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
        Self { id: COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed), shape: Shape::new() }
    }

    /// Adds a factor, whose values are named by their `Debug`. List the default first.
    #[track_caller]
    pub fn factor<T: Debug>(&mut self, name: &str, values: impl IntoIterator<Item = T>) -> Handle<T> {
        self.labelled(name, values.into_iter().map(|value| (format!("{value:?}"), value)))
    }

    /// Adds a factor, with a name for each of its values.
    #[track_caller]
    pub fn labelled<T>(
        &mut self,
        name: &str,
        values: impl IntoIterator<Item = (impl ToString, T)>,
    ) -> Handle<T> {
        // One past the limit is enough for its error, and a list may have no end.
        let values = values.into_iter().take(cla_core::limits::VALUES + 1);
        let (names, values): (Vec<String>, Vec<T>) =
            values.map(|(name, value)| (name.to_string(), value)).unzip();
        Handle { matrix: self.id, factor: self.shape.add_factor(name, &names), name: name.to_owned(), values }
    }

    /// Adds a condition that every row satisfies, in the syntax of `#[constraint]`.
    #[inline]
    #[track_caller]
    pub fn constraint(&mut self, text: &str) -> &mut Self {
        self.shape.constraints.push(MatrixRule::new(MatrixCondition::Text(text.to_owned())));
        self
    }

    /// Adds a constraint in Rust, over one handle or a tuple of up to four. It is asked about each combination at once.
    #[track_caller]
    pub fn allow<H: Handles>(
        &mut self,
        handles: H,
        mut predicate: impl FnMut(H::Values) -> bool,
    ) -> &mut Self {
        let factors = handles.factors();
        let combinations = factors.iter().fold(1_usize, |all, factor| all.saturating_mul(factor.size));
        if let Some(foreign) = factors.iter().find(|factor| factor.matrix != self.id) {
            self.shape.refuse(&handle::of_another_matrix(&foreign.name));
        } else if combinations > MOST_ASKED {
            self.shape.refuse(&format!(
                "`allow` would be asked about {combinations} combinations, and the limit is {MOST_ASKED}"
            ));
        } else if combinations > 0 {
            // One clause for each choice of all values but the last.
            let (last, others) = factors.split_last().expect("there is a handle");
            let mut clauses = Vec::new();
            for number in 0..combinations / last.size {
                let mut rest = number;
                let mut positions =
                    others.iter().map(|factor| (rest % factor.size, rest /= factor.size).0).listed();
                let mut parts = others
                    .iter()
                    .zip(&positions)
                    .map(|(factor, &at)| Expr::is(FactorId::new(factor.factor), ValueId::new(at)))
                    .listed();
                positions.push(0);
                let is_refused = |&at: &usize| {
                    positions[others.len()] = at;
                    !predicate(handles.values(&positions))
                };
                let refused = (0..last.size).filter(is_refused).map(ValueId::new).listed();
                if !refused.is_empty() {
                    parts.push(Expr::In(FactorId::new(last.factor), refused));
                    clauses.push(!Expr::All(parts));
                }
            }
            self.shape.constraints.push(MatrixRule::new(MatrixCondition::Table(Expr::All(clauses))));
        }
        self
    }

    /// Keeps the rows away from a condition, and checks that it still fails there, as `#[known_bug]` does.
    #[inline]
    #[track_caller]
    pub fn known_bug(&mut self, text: &str) -> &mut Self {
        self.shape.known_bugs.push((None, MatrixRule::new(MatrixCondition::Text(text.to_owned()))));
        self
    }

    /// The same for some of the cases of [`Matrix::run_cases`]. In their names, `*` stands for any text.
    #[track_caller]
    pub fn known_bug_for(&mut self, cases: impl IntoIterator<Item = impl ToString>, text: &str) -> &mut Self {
        let cases = cases.into_iter().map(|case| case.to_string()).listed();
        self.shape.known_bugs.push((Some(cases), MatrixRule::new(MatrixCondition::Text(text.to_owned()))));
        self
    }

    /// Puts every valid combination of `t` values in some row. The default is 2.
    #[inline]
    #[track_caller]
    pub fn strength(&mut self, t: usize) -> &mut Self {
        if t == 0 {
            self.shape.refuse("the strength must be at least 1");
        }
        self.shape.t = t;
        self
    }

    /// Runs up to so many more configurations after the rows. `CLA_EXPLORE` overrides it.
    #[inline]
    pub fn explore(&mut self, runs: usize) -> &mut Self {
        self.shape.explored = runs;
        self
    }

    /// Calls `body` for each row. It may panic, return an `Err`, or `assume!`.
    ///
    /// # Panics
    ///
    /// With the verdict, if any run fails; or if the matrix is not set up well.
    #[track_caller]
    pub fn run<R: BodyResult>(&self, body: impl FnMut(&Row) -> R) {
        or_panic(self.try_run(body));
    }

    /// As [`Matrix::run`], for a harness or a `main` that wants a `Result`.
    ///
    /// # Errors
    ///
    /// Where that would panic.
    #[track_caller]
    pub fn try_run<R: BodyResult>(&self, mut body: impl FnMut(&Row) -> R) -> Result<(), MatrixError> {
        MatrixExecutor::execute(self, None, false, &mut |row, _| {
            body(row).failure().map(|message| Symptom::new(&message))
        })
    }

    /// Checks that `body` gives the same result for every row as it does at the first values. If that run is skipped
    /// or fails, the first row to pass takes its place. An `Err` is a result like any other.
    ///
    /// # Panics
    ///
    /// As [`Matrix::run`].
    #[track_caller]
    pub fn same<T: PartialEq + Debug>(&self, mut body: impl FnMut(&Row) -> T) {
        let (place, mut first) = (Location::caller(), None);
        or_panic(MatrixExecutor::execute(self, None, true, &mut |row, _| {
            let result = body(row);
            let Some((expected, text)) = &mut first else {
                first = Some((result, None));
                return None;
            };
            let differs = *expected != result;
            let message = differs
                .then(|| difference::described(text.get_or_insert_with(|| format!("{expected:?}")), &result));
            message.map(|text| Symptom::new(&text).at(place.to_string()))
        }));
    }

    /// Calls `body` for each row and each of some named cases. Cases that fail alike share one verdict.
    ///
    /// # Panics
    ///
    /// As [`Matrix::run`].
    #[track_caller]
    pub fn run_cases<C, R: BodyResult>(
        &self,
        cases: impl IntoIterator<Item = (impl ToString, C)>,
        mut body: impl FnMut(&Row, &C) -> R,
    ) {
        let (names, cases): (Vec<String>, Vec<C>) =
            cases.into_iter().map(|(name, case)| (name.to_string(), case)).unzip();
        let mut body =
            |row: &Row, case: usize| body(row, &cases[case]).failure().map(|message| Symptom::new(&message));
        or_panic(MatrixExecutor::execute(self, Some(labels(&names)), false, &mut body));
    }
}
