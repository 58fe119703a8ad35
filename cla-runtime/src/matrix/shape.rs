//! A matrix's model, and its rows.

use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use cla_core::__private::{KnownBug, Listing, Phase, Setup, checksum, matches};
use cla_core::{Coverage, Effort, Error, Expr, Factor, Generator, Goal, Model, Row, limits};

/// Of a longer name, this many characters are kept, so that a verdict can be read and a command can hold it.
const LONGEST_NAME: usize = 80;
/// Planning is paid for in each run, and not once in a build. The first steps drop most of the rows that can go.
const SHRINKING_STEPS: usize = 48;

type Place = &'static Location<'static>;

#[derive(Debug)]
pub(super) enum MatrixCondition {
    /// It is read once every factor is known.
    Text(String),
    Table(Expr),
}

#[derive(Debug)]
pub(super) struct MatrixRule {
    condition: MatrixCondition,
    place: Place,
}

impl MatrixRule {
    #[inline]
    #[track_caller]
    pub(super) fn new(condition: MatrixCondition) -> Self {
        Self { condition, place: Location::caller() }
    }

    #[inline]
    fn text(&self) -> &str {
        if let MatrixCondition::Text(text) = &self.condition { text } else { "allow(..)" }
    }

    #[inline]
    fn refusal(&self, cause: &dyn std::fmt::Display) -> String {
        format!("cla: {}: in `{}`: {cause}", self.place, self.text())
    }

    #[inline]
    fn expr(&self, model: &Model) -> Result<Expr, String> {
        match &self.condition {
            MatrixCondition::Text(text) => model.parse(text).map_err(|error| self.refusal(&error)),
            MatrixCondition::Table(expr) => Ok(expr.clone()),
        }
    }
}

/// Names as a verdict has them: on one line, and not too long. Those that differ still do.
#[inline]
pub(super) fn labels(names: &[String]) -> Vec<String> {
    let label = |name: &String| {
        let is_plain = |letter: char| !letter.is_control();
        if name.len() <= LONGEST_NAME && !name.is_empty() && name.trim() == name && name.chars().all(is_plain)
        {
            return name.clone();
        }
        match name.char_indices().nth(LONGEST_NAME) {
            Some((end, _)) => {
                format!("{:?}", format!("{}…{:08x}", &name[..end], checksum(name.as_bytes()) as u32))
            }
            None => format!("{name:?}"),
        }
    };
    names.iter().map(label).listed()
}

/// The rows for one shape of model, whatever its names.
struct Planned {
    key: (Vec<usize>, usize, Vec<Expr>),
    rows: Vec<Row>,
    coverage: Vec<Coverage>,
}

#[derive(Debug)]
pub(super) struct Shape {
    model: Model,
    pub(super) constraints: Vec<MatrixRule>,
    /// Each with the cases that it is for, if not all.
    pub(super) known_bugs: Vec<(Option<Vec<String>>, MatrixRule)>,
    pub(super) t: usize,
    pub(super) explored: usize,
    /// The first mistake, which is reported when the matrix is run.
    mistake: Option<String>,
}

impl Shape {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            model: Model::new(),
            constraints: Vec::new(),
            known_bugs: Vec::new(),
            t: 2,
            explored: 0,
            mistake: None,
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn refuse(&mut self, cause: &str) {
        self.mistake = self.mistake.take().or(Some(format!("cla: {}: {cause}", Location::caller())));
    }

    /// Gives its position.
    #[inline]
    #[track_caller]
    pub(super) fn add_factor(&mut self, name: &str, values: &[String]) -> usize {
        let (name, position) = (labels(&[name.to_owned()]).concat(), self.model.factors().len());
        if values.len() > limits::VALUES {
            self.refuse(&format!("`{name}` has more than {} values, the limit; list fewer", limits::VALUES));
        } else if let Err(error) = self.model.add_factor(Factor::new(name, labels(values))) {
            let advice =
                if error.to_string().ends_with(" twice") { "; name them with `labelled`" } else { "" };
            self.refuse(&format!("{error}{advice}"));
        }
        position
    }

    /// Differs between matrices whose factors or values have other names.
    #[inline]
    pub(super) fn digest(&self) -> String {
        let names = self
            .model
            .factors()
            .iter()
            .map(|factor| format!("{}={};", factor.name(), factor.values().join(",")))
            .listed();
        format!("{:08x}", checksum(names.concat().as_bytes()) as u32)
    }

    /// What a diagnosis is told, for these `cases` or for the only test. `place` is where the matrix is run.
    #[inline]
    pub(super) fn setup(&self, name: &str, cases: Option<&[String]>, place: Place) -> Result<Setup, String> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let mut rules = self.constraints.iter().listed();
        let refusal = |rules: &[&MatrixRule], error: Error| match error.constraints() {
            [] => format!("cla: {place}: {error}"),
            [only] => rules[*only].refusal(&error),
            some => some.iter().fold(format!("cla: {place}: {error}"), |text, &at| {
                format!("{text}\n  `{}`, at {}", rules[at].text(), rules[at].place)
            }),
        };
        let mut whole = self.model.clone();
        for rule in &self.constraints {
            whole.add_constraint(rule.expr(&self.model)?).map_err(|error| rule.refusal(&error))?;
        }
        let (mut model, mut known_bugs) = (whole.clone(), Vec::new());
        for (patterns, rule) in &self.known_bugs {
            let condition = rule.expr(&self.model)?;
            let is_unused =
                |pattern: &&String| !cases.into_iter().flatten().any(|case| matches(pattern, case));
            if let Some(pattern) = patterns.iter().flatten().find(is_unused) {
                return Err(rule.refusal(&format!("no case is called `{pattern}`")));
            } else if patterns.is_none() {
                model.add_constraint(!condition.clone()).map_err(|error| rule.refusal(&error))?;
                rules.push(rule);
            }
            let written = format!("the known bug `{}` at {}", rule.text(), rule.place);
            known_bugs
                .push(KnownBug { written: Some(written), ..KnownBug::new(name, rule.text(), condition) });
        }

        let goal = Goal::locating(self.t);
        let planned = plan(&model, goal).map_err(|error| refusal(&rules, error))?;
        let mut setup = Setup::new(name, model, planned.rows.clone(), goal);
        (setup.whole, setup.known_bugs, setup.coverage) = (Some(whole), known_bugs, planned.coverage.clone());
        (setup.is_covering, setup.shares_a_process) = (true, true);
        for case in cases.map_or(vec![None], |cases| cases.iter().map(|case| Some(&**case)).listed()) {
            let is_its = |&at: &usize| {
                self.known_bugs[at]
                    .0
                    .as_ref()
                    .is_none_or(|all| all.iter().any(|pattern| matches(pattern, case.unwrap_or_default())))
            };
            let cause =
                |_| format!("cla: {place}: the known bugs of `{}` leave it no row", case.unwrap_or(name));
            setup.add_test(case, &[], &(0..self.known_bugs.len()).filter(is_its).listed()).map_err(cause)?;
        }
        Ok(setup)
    }
}

#[inline]
fn plan(model: &Model, goal: Goal) -> Result<Arc<Planned>, Error> {
    static PLANNED: Mutex<Vec<Arc<Planned>>> = Mutex::new(Vec::new());
    let key = (
        model.factors().iter().map(|factor| factor.values().len()).listed(),
        goal.strength(),
        model.constraints().to_vec(),
    );
    // The lock is held, so that tests which start together do not each plan the same rows.
    let mut known = PLANNED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(planned) = known.iter().find(|earlier| earlier.key == key) {
        return Ok(Arc::clone(planned));
    }
    let steps = AtomicUsize::new(0);
    let is_enough =
        |phase, _| phase == Phase::Shrinking && steps.fetch_add(1, Ordering::Relaxed) >= SHRINKING_STEPS;
    let generator = Generator::new(model, goal).effort(Effort::Quick).watched(&is_enough);
    let rows = generator.at_most(limits::ROWS_OF_A_TEST, limits::INTERACTIONS_OF_A_TEST).generate()?.rows;
    let planned = Arc::new(Planned { key, coverage: Coverage::of(model, &rows, goal.strength())?, rows });
    known.push(Arc::clone(&planned));
    Ok(planned)
}
