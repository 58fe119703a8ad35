//! A simulated executor: tests whose bugs are known, in a world that gets in their way.

use std::time::Duration;

use cla_core::__private::{Company, Conclusion, Diagnoser, Ending, NoCommands, Run, Setup, Want, Why};
use cla_core::{Expr, Goal, Model, Row, Symptom};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use crate::models::quick;

#[derive(Clone, Debug, Default)]
pub struct Test {
    /// Each fails at a place of its own.
    pub bugs: Vec<Expr>,
    pub skips: Option<Expr>,
    /// It fails at random there, with this chance.
    pub flake: Option<(Expr, f64)>,
    /// It fails there while another run that has those values overlaps it; at its first bug's place, if true.
    pub clash: Option<(Expr, bool)>,
    /// It takes a lock that any earlier test in its process poisons by failing.
    pub takes_the_lock: bool,
    /// It ends its process there, and so the results of the later tests are lost.
    pub crash: Option<Expr>,
    /// It fails there in any process but the harness's.
    pub needs_the_harness: Option<Expr>,
    /// What it adds to the time of a run.
    pub time: Duration,
}

impl Test {
    /// Whether it fails with nothing beside it, every time.
    pub fn is_broken(&self, row: &Row) -> bool {
        !self.is_skipped(row) && self.bugs.iter().chain(&self.crash).any(|bug| bug.holds(row))
    }

    pub fn is_skipped(&self, row: &Row) -> bool {
        self.skips.as_ref().is_some_and(|expr| expr.holds(row))
    }
}

pub struct World {
    pub setup: Setup,
    pub tests: Vec<Test>,
    /// The chance that a run's results are lost.
    pub loss: f64,
    pub time: Duration,
    /// How many times as long as a run's own time it takes.
    pub load: u32,
    pub rng: Rng,
    pub runs: Vec<Run>,
    pub now: Duration,
    /// After so many runs, every test skips every row.
    pub skips_after: usize,
}

impl World {
    pub fn new(model: &Model, tests: Vec<Test>) -> Self {
        let mut world = Self::with_no_tests(model, tests);
        for at in 0..world.tests.len() {
            world.setup.add_test(Some(&format!("t{at}")), &[], &[]).unwrap();
        }
        world
    }

    pub fn with_no_tests(model: &Model, tests: Vec<Test>) -> Self {
        let goal = Goal::locating(2);
        let mut setup = Setup::new("all", model.clone(), quick(model, goal), goal);
        setup.can_select = true;
        setup.is_covering = true;
        setup.limits.spare_runs = Some(0);
        let time = Duration::from_millis(1);
        let (rng, runs, now) = (Rng::seed_from_u64(0), Vec::new(), Duration::ZERO);
        Self { setup, tests, loss: 0.0, time, load: 1, rng, runs, now, skips_after: usize::MAX }
    }

    fn run(&mut self, want: &Want, beside: &[&Want]) -> Run {
        let by_harness = !self.setup.can_select || matches!(want.why, Why::Row | Why::Explore);
        let holds = |condition: Option<&Expr>| condition.is_some_and(|expr| expr.holds(&want.row));
        let (mut is_poisoned, mut is_lost) = (false, self.rng.random_bool(self.loss));
        let mut endings = Vec::new();
        for &at in &want.tests {
            let test = &self.tests[at];
            let fail = |line: usize, message: &str| {
                Ending::Fail(vec![Symptom::panic(message).at(format!("t{at}.rs:{line}"))])
            };
            let clashes = test.clash.as_ref().filter(|clash| {
                holds(Some(&clash.0)) && beside.iter().any(|other| clash.0.holds(&other.row))
            });
            let ending = match test.bugs.iter().position(|bug| bug.holds(&want.row)) {
                _ if is_lost => Ending::Lost,
                _ if test.is_skipped(&want.row) || self.runs.len() >= self.skips_after => Ending::Skip,
                _ if !by_harness && holds(test.needs_the_harness.as_ref()) => fail(90, "in use"),
                _ if test.takes_the_lock && is_poisoned => fail(91, "PoisonError"),
                _ if holds(test.crash.as_ref()) => {
                    is_lost = true;
                    fail(92, "abort")
                }
                Some(bug) => fail(bug, "wrong"),
                None if clashes.is_some_and(|clash| clash.1) => fail(0, "wrong"),
                None if clashes.is_some() => fail(93, "locked"),
                None if test
                    .flake
                    .as_ref()
                    .is_some_and(|flake| holds(Some(&flake.0)) && self.rng.random_bool(flake.1)) =>
                {
                    fail(94, "late")
                }
                None => Ending::Pass,
            };
            is_poisoned |= test.takes_the_lock && matches!(ending, Ending::Fail(_));
            endings.push((at, ending));
        }
        let company = match (want.tests.len(), beside) {
            (2.., _) if self.setup.can_select => Company::Shared,
            (_, []) => Company::Alone,
            _ => Company::Overlapping,
        };
        Run {
            endings,
            by_harness,
            company,
            time: self.time + want.tests.iter().map(|&at| self.tests[at].time).sum::<Duration>(),
            ..Run::new(want.row.clone(), want.why, Ending::Pass)
        }
    }

    /// Goes on from the runs so far until there are `most`, and gives their results in any order, if `is_shuffled`.
    pub fn diagnose(&mut self, most: usize, is_shuffled: bool) -> Conclusion {
        let setup = self.setup.clone();
        let mut diagnoser = Diagnoser::new(&setup).unwrap();
        self.runs.iter().for_each(|run| diagnoser.record(run.clone()));
        while let wants @ [_, ..] = &diagnoser.wants(self.now)[..] {
            let (alone, together): (Vec<&Want>, Vec<&Want>) = wants.iter().partition(|want| want.is_alone);
            let mut runs = Vec::new();
            for wave in together.chunks(setup.limits.width.max(1)).chain(alone.chunks(1)) {
                self.now += self.load * self.time + wave[0].pause;
                for (at, want) in wave.iter().enumerate() {
                    assert!(setup.whole.as_ref().unwrap_or(&setup.model).is_valid(&want.row));
                    runs.push(self.run(want, &[&wave[..at], &wave[at + 1..]].concat()));
                }
            }
            if is_shuffled {
                runs.shuffle(&mut self.rng);
            }
            for run in runs {
                if self.runs.len() == most {
                    return diagnoser.conclude(&NoCommands);
                }
                self.runs.push(run.clone());
                diagnoser.record(run);
            }
            assert!(self.runs.len() < 6_000 * self.tests.len(), "no end: {:?}", self.tests);
        }
        diagnoser.conclude(&NoCommands)
    }

    pub fn extra_runs(&self) -> usize {
        self.runs.len() - self.setup.array.len()
    }
}
