//! A verdict follows from the runs: not from how they were asked for, nor from who looked on.

use cla_core::{Diagnosis, Expr, FactorId, Localiser, Model, Observation, Row, Symptom, ValueId};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::PAIRS;
use crate::models::{constrained, quick};

type Log = Vec<(Row, Observation)>;

struct System {
    model: Model,
    array: Vec<Row>,
    bugs: Vec<(Expr, Observation)>,
    spare: usize,
    is_in_batches: bool,
    /// The rows that its caller takes at a time.
    limit: usize,
}

impl System {
    fn draw(rng: &mut Rng) -> Self {
        let sizes: Vec<usize> = (0..rng.random_range(5..9)).map(|_| rng.random_range(2..4)).collect();
        let model = constrained(&sizes, &["if f1 == 1 { f2 != 0 }", "f3 + f4 < 3"][..rng.random_range(0..3)]);
        let mut bugs = Vec::new();
        for place in 0..rng.random_range(1..5) {
            let strength = rng.random_range(1..5);
            let factors = (0..sizes.len()).sample(rng, strength).into_iter();
            let cells =
                factors.map(|at| Expr::is(FactorId::new(at), ValueId::new(rng.random_range(0..sizes[at]))));
            let bug = Expr::All(cells.collect());
            let panic = Observation::Fail(vec![Symptom::panic("wrong").at(format!("a.rs:{}", place / 2))]);
            let endings = [panic.clone(), panic, Observation::Fail(Vec::new()), Observation::Skip];
            bugs.push((bug, endings.choose(rng).unwrap().clone()));
        }
        let (spare, limit) = (*[0, 0, 100].choose(rng).unwrap(), *[1, 1, 3, 8].choose(rng).unwrap());
        Self { array: quick(&model, PAIRS()), model, bugs, spare, is_in_batches: rng.random_bool(0.2), limit }
    }

    fn outcome(&self, row: &Row) -> Observation {
        self.bugs.iter().find(|bug| bug.0.holds(row)).map_or(Observation::Pass, |bug| bug.1.clone())
    }

    /// Is told the runs of `log`, and goes on to the end. It calls `look` after each new run.
    fn diagnose(
        &self,
        mut log: Log,
        run: &mut dyn FnMut(&Row) -> Observation,
        look: &mut dyn FnMut(&mut Localiser<'_>, &Log),
    ) -> (Diagnosis, Log) {
        let mut localiser = self.told(&log);
        while let rows @ [_, ..] = &localiser.next_rows(self.limit)[..] {
            for row in rows {
                log.push((row.clone(), run(row)));
                localiser.observe(row, &log[log.len() - 1].1).unwrap();
                look(&mut localiser, &log);
            }
            assert!(log.len() < 3_000, "no end");
        }
        (localiser.diagnosis(), log)
    }

    fn told(&self, log: &[(Row, Observation)]) -> Localiser<'_> {
        let localiser =
            Localiser::new(&self.model, &self.array, PAIRS()).unwrap().with_spare_runs(self.spare);
        let mut localiser = if self.is_in_batches { localiser.in_batches() } else { localiser };
        log.iter().for_each(|(row, observation)| localiser.observe(row, observation).unwrap());
        localiser
    }
}

fn each_system(check: impl Fn(u64, System, &mut Rng)) {
    for seed in crate::diagnoser::seeds(100) {
        let mut rng = Rng::seed_from_u64(seed);
        check(seed, System::draw(&mut rng), &mut rng);
    }
}

#[test]
fn a_replay_gives_the_same_verdict_at_any_point_and_looking_changes_nothing() {
    each_system(|seed, system, rng| {
        let unwatched = system.diagnose(Log::new(), &mut |row| system.outcome(row), &mut |_, _| {});
        assert_eq!(system.told(&unwatched.1).diagnosis(), unwatched.0, "seed {seed}");
        let watched = system.diagnose(Log::new(), &mut |row| system.outcome(row), &mut |localiser, log| {
            let diagnosis = localiser.diagnosis();
            assert!(!rng.random_bool(0.03) || diagnosis == system.told(log).diagnosis(), "seed {seed}");
        });
        assert_eq!(watched, unwatched, "seed {seed}");
    });
}

#[test]
fn a_diagnosis_that_is_stopped_and_resumed_ends_as_one_that_was_not() {
    each_system(|seed, system, rng| {
        let system = System { limit: 1, ..system };
        let whole = system.diagnose(Log::new(), &mut |row| system.outcome(row), &mut |_, _| {});
        let start = whole.1[..rng.random_range(0..whole.1.len())].to_vec();
        assert_eq!(
            system.diagnose(start, &mut |row| system.outcome(row), &mut |_, _| {}),
            whole,
            "seed {seed}"
        );
    });
}

#[test]
fn a_diagnosis_ends_whatever_is_skipped() {
    each_system(|seed, system, rng| {
        let (start, rate, mut runs) = (rng.random_range(0..60), *[0.2, 0.9, 1.0].choose(rng).unwrap(), 0);
        let mut run = |row: &Row| {
            runs += 1;
            if runs > start && rng.random_bool(rate) { Observation::Skip } else { system.outcome(row) }
        };
        let (diagnosis, log) = system.diagnose(Log::new(), &mut run, &mut |_, _| {});
        let has_failed = log.iter().any(|run| matches!(run.1, Observation::Fail(_)));
        assert!(!has_failed || diagnosis.verdict != cla_core::Verdict::Pass, "seed {seed}");
    });
}
