//! What is to be diagnosed: the model and its rows, the tests and their conditions, and the user's limits.

use std::collections::HashSet;
use std::time::Duration;

use crate::coverage::Coverage;
use crate::error::Result;
use crate::explore::{Exploration, ExploreRequest, Extent, some_rows};
use crate::goal::Goal;
use crate::listing::Listing;
use crate::model::{Expr, Model, Row};
use crate::report::Report;

/// The configurations that are tried for a known bug or an include, before it is given up.
pub(super) const TRIES: u64 = 200;

/// How far a diagnosis goes.
#[derive(Clone, Debug, PartialEq)]
pub enum Depth {
    /// Only the rows are run, and nothing is blamed. The text says which rows those are.
    Share(String),
    /// The rows' outcomes are decoded, with no extra runs. The text is the setting that asks for that.
    Rows(&'static str),
    /// Outcomes come in batches, as from people. No row is asked for twice, so there are no controls.
    Batches,
    /// Extra runs find and confirm the causes.
    Confirm,
    /// Only what this skipped row hid is run, less what the other rows will hold.
    MakeUpFor(Row, Vec<Row>),
}

/// What the user or the harness allows. With no limit on runs or time, the diagnosis has its own.
#[derive(Clone, Debug, Default)]
pub struct Limits {
    /// How many runs can go on at once.
    pub width: usize,
    /// Runs beyond what a verdict needs.
    pub spare_runs: Option<usize>,
    /// The extra runs for one verdict.
    pub extra_runs: Option<usize>,
    /// The time for them.
    pub time: Option<Duration>,
    /// When the harness ends the test, on the executor's clock.
    pub deadline: Option<Duration>,
    /// How long one run may take.
    pub timeout: Option<Duration>,
    /// Whether, with no timeout, a run that takes far longer than the others is ended.
    pub ends_hangs: bool,
}

/// A condition under which some tests are known to fail.
#[derive(Clone, Debug)]
pub struct KnownBug {
    /// What has it, as the subject of a sentence.
    pub owner: String,
    /// The condition as it was written.
    pub text: String,
    /// What it means.
    pub condition: Expr,
    /// Whether a test that may show it was left out of this run.
    pub is_partial: bool,
    /// What a message calls it, if it is no attribute.
    pub written: Option<String>,
}

impl KnownBug {
    /// An attribute whose tests are all in this run.
    pub fn new(owner: &str, text: &str, condition: Expr) -> Self {
        Self { owner: owner.to_owned(), text: text.to_owned(), condition, is_partial: false, written: None }
    }

    /// What a message calls it.
    pub(super) fn written(&self) -> String {
        self.written.clone().unwrap_or(format!("`#[known_bug({})]`", self.text))
    }
}

/// The conditions of some tests, and the model that results.
#[derive(Clone)]
pub(super) struct Class {
    pub(super) constraints: Vec<Expr>,
    pub(super) known_bugs: Vec<usize>,
    /// Under these its tests are expected to fail, which the executor checks.
    set_aside: Vec<Expr>,
    /// `None` if it has no conditions.
    model: Option<Model>,
}

#[derive(Clone)]
pub(super) struct DiagnosedTest {
    /// `None` for the command as a whole, or the only test.
    pub(super) name: Option<String>,
    /// `None` if no factor reaches it, so that one run is all that it gets.
    pub(super) class: Option<usize>,
    /// The report of a diagnosis that it has made of itself.
    pub(super) report: Option<Report>,
}

/// All that a [`Diagnoser`](super::Diagnoser) is told beforehand.
#[derive(Clone)]
pub struct Setup {
    /// What the report is called.
    pub name: String,
    /// What the rows satisfy.
    pub model: Model,
    /// The same with the known bugs still in it, if that differs.
    pub whole: Option<Model>,
    /// The rows that every test gets, as far as its own conditions allow.
    pub array: Vec<Row>,
    /// What they were built for.
    pub goal: Goal,
    /// Whether they are known to cover every interaction of the goal's strength.
    pub is_covering: bool,
    /// What they cover, if that has been worked out.
    pub coverage: Vec<Coverage>,
    /// The configurations to run after them.
    pub explored: Vec<Row>,
    /// Of those and the array, the ones that this machine runs, if not all.
    pub share: Option<HashSet<Row>>,
    /// The number of valid rows, if the exploration has found it.
    pub valid_rows: Option<u64>,
    /// Conditions that some run of each test must hold, each with its text.
    pub includes: Vec<(String, Expr)>,
    /// The known bugs of all tests.
    pub known_bugs: Vec<KnownBug>,
    /// The turn of each test, if they take turns. One turn's tests have their verdicts before the next's get their rows.
    pub turns: Vec<usize>,
    /// Chooses the rows for includes and known bugs.
    pub seed: u64,
    /// Whether some tests can be run without the others, in a process of ours.
    pub can_select: bool,
    /// Whether its runs are all made in one process, in which any of the tests can be called.
    pub shares_a_process: bool,
    /// Whether a configuration always has the same outcome, as with a compiler, so that no failure is chance.
    pub is_repeatable: bool,
    /// How far to go.
    pub depth: Depth,
    /// What may be spent.
    pub limits: Limits,
    pub(super) classes: Vec<Class>,
    pub(super) tests: Vec<DiagnosedTest>,
}

impl Setup {
    /// A setup with no tests yet.
    pub fn new(name: &str, model: Model, array: Vec<Row>, goal: Goal) -> Self {
        Self {
            name: name.to_owned(),
            goal: goal.fitted_to(&model),
            model,
            whole: None,
            array,
            is_covering: false,
            coverage: Vec::new(),
            explored: Vec::new(),
            share: None,
            valid_rows: None,
            includes: Vec::new(),
            known_bugs: Vec::new(),
            turns: Vec::new(),
            seed: 0,
            can_select: false,
            shares_a_process: false,
            is_repeatable: false,
            depth: Depth::Confirm,
            limits: Limits::default(),
            classes: Vec::new(),
            tests: Vec::new(),
        }
    }

    /// Chooses the configurations to run after the array.
    ///
    /// # Errors
    ///
    /// If they would be more than `limit`.
    #[inline]
    pub fn explore(&mut self, extent: Extent, limit: u64) -> Result<()> {
        let request = ExploreRequest { array: &self.array, t: self.goal.t, extent, seed: self.seed, limit };
        let exploration = Exploration::new(&self.model, request)?;
        self.explored = exploration.share(0, 1).map(|(_, row)| row).listed();
        self.valid_rows = exploration.is_whole().then_some(exploration.runs() + self.array.len() as u64);
        Ok(())
    }

    /// Adds a test with its own constraints, and the positions of its known bugs.
    ///
    /// # Errors
    ///
    /// If those leave it no valid row.
    pub fn add_test(&mut self, name: Option<&str>, constraints: &[Expr], known_bugs: &[usize]) -> Result<()> {
        self.add_test_with(name, constraints, known_bugs, &[])
    }

    /// The same for a test that is also kept away from conditions that are `set_aside`.
    ///
    /// # Errors
    ///
    /// If all those leave it no valid row.
    pub fn add_test_with(
        &mut self,
        name: Option<&str>,
        constraints: &[Expr],
        known_bugs: &[usize],
        set_aside: &[Expr],
    ) -> Result<()> {
        let is_the_same = |class: &Class| {
            class.constraints == constraints && class.known_bugs == known_bugs && class.set_aside == set_aside
        };
        let class = self.classes.iter().position(is_the_same).unwrap_or(self.classes.len());
        if class == self.classes.len() {
            let avoided = known_bugs.iter().map(|&bug| &self.known_bugs[bug].condition).chain(set_aside);
            let avoided = avoided.map(|condition| !condition.clone());
            let mut model = None;
            for constraint in constraints.iter().cloned().chain(avoided) {
                if !self.model.constraints().contains(&constraint) {
                    model.get_or_insert_with(|| self.model.clone()).add_constraint(constraint)?;
                }
            }
            model.iter().try_for_each(Model::check_consistent)?;
            self.classes.push(Class {
                constraints: constraints.to_vec(),
                known_bugs: known_bugs.to_vec(),
                set_aside: set_aside.to_vec(),
                model,
            });
        }
        self.tests.push(DiagnosedTest { name: name.map(str::to_owned), class: Some(class), report: None });
        Ok(())
    }

    /// Adds a test that no factor reaches. It is never asked for, and its failure is reported as it is, or as
    /// its own `report` has it.
    pub fn add_plain_test(&mut self, name: &str, report: Option<Report>) {
        self.tests.push(DiagnosedTest { name: Some(name.to_owned()), class: None, report });
    }

    /// Some rows of a model in which all that is `required` holds, and as little of what is `avoided` as can be.
    pub fn rows_where(&self, model: &Model, required: &[Expr], avoided: &[Expr]) -> Vec<Row> {
        let mut model = model.clone();
        for constraint in required {
            model.add_constraint(constraint.clone()).expect("a test's conditions fit the model");
        }
        for condition in avoided {
            let mut narrower = model.clone();
            if narrower.add_constraint(!condition.clone()).and_then(|()| narrower.check_consistent()).is_ok()
            {
                model = narrower;
            }
        }
        some_rows(&model, &Expr::All(Vec::new()), TRIES, self.seed)
    }

    /// All that the tests of a class are meant to pass, if known or expected failures keep them from some of it.
    pub(super) fn unrestricted(&self, class: usize) -> Option<Model> {
        let mut model = self.model.clone();
        for constraint in &self.classes[class].constraints {
            model.add_constraint(constraint.clone()).ok()?;
        }
        (model.constraints().len() < self.model_of(class).constraints().len()).then_some(model)
    }

    pub(super) fn turn_of(&self, test: usize) -> usize {
        self.turns.get(test).copied().unwrap_or(0)
    }

    /// Whether the model of a class is narrower than the rows'.
    pub(super) fn narrows(&self, class: usize) -> bool {
        self.classes[class].model.is_some()
    }

    pub(super) fn model_of(&self, class: usize) -> &Model {
        self.classes[class].model.as_ref().unwrap_or(&self.model)
    }
}
