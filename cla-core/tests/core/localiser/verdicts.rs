//! The faults named are the ones planted.

use cla_core::{
    Effort, Factor, FactorId, Generator, Goal, Interaction, Localiser, Model, Outcome, ValueId, Verdict,
};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus as Rng;

use super::{
    PAIRS, Runs, assert_complete, assert_confirmed, assert_seen_alone, blamed, diagnose, named, with_outcome,
};
use crate::brute::{self, Kind};
use crate::models::{self, constrained, phone, quick, unconstrained};

#[test]
fn one_short_fault_is_found_with_its_whole_class() {
    let mut rng = Rng::seed_from_u64(1);
    for model in models::small(80, 6).into_iter().chain([phone(), phone(), phone()]) {
        let t = model.factors().len().min(2);
        let (kind, valid) = (Kind::at_most(1, t), brute::valid_rows(&model));
        let varies = |fault: &Interaction| {
            fault.iter().all(|value| brute::rho(&valid, &[Interaction::new([value])]).contains(&false))
        };
        for goal in [Goal::locating(t), Goal::covering(t)] {
            let fault = brute::sets(&model, kind).into_iter().choose(&mut rng).unwrap();
            let (diagnosis, runs, extra) =
                diagnose(&model, goal, |row| fault.iter().any(|interaction| row.covers(interaction)));
            match (fault.is_empty(), brute::rho(&valid, &fault).contains(&false)) {
                (true, _) => assert_eq!((diagnosis.verdict, extra), (Verdict::Pass, 0)),
                (_, false) => assert_eq!(diagnosis.verdict, Verdict::AlwaysFails),
                _ => {
                    let [found] = &diagnosis.faults[..] else {
                        panic!("{diagnosis:?} for {fault:?} in {model:?}")
                    };
                    let class: Vec<_> =
                        brute::class(&model, kind, &fault).concat().into_iter().filter(varies).collect();
                    assert_eq!(
                        [vec![found.interaction.clone()], found.equivalent.clone()].concat(),
                        class,
                        "{model:?}"
                    );
                    assert_eq!((diagnosis.verdict, found.confirmed), (Verdict::Located, true));
                    assert!(runs.contains(&(found.witness.clone(), Outcome::Fail)));
                }
            }
        }
    }
}

#[test]
fn whatever_fails_the_verdict_is_confirmed_and_complete() {
    let (mut rng, mut located, mut exact) = (Rng::seed_from_u64(2), 0, 0);
    for model in models::small(400, 7).into_iter().filter(|model| model.factors().len() >= 3) {
        let valid = brute::valid_rows(&model);
        let faults: Vec<_> = (0..rng.random_range(1..=3))
            .map(|_| {
                brute::interactions(&valid, rng.random_range(1..=3)).into_iter().choose(&mut rng).unwrap()
            })
            .collect();
        let goal = if rng.random() { PAIRS() } else { Goal::covering(2) };
        let (diagnosis, runs, _) = diagnose(&model, goal, |row| faults.iter().any(|fault| row.covers(fault)));
        assert_ne!(diagnosis.verdict, Verdict::Incomplete, "{faults:?} in {model:?}");
        if diagnosis.verdict == Verdict::Located {
            diagnosis.faults.iter().for_each(|fault| assert_confirmed(&model, &runs, &fault.interaction));
            assert_complete(&model, &runs, &blamed(&diagnosis), 2);
            // Nothing is promised of a long fault that no run shows on its own.
            let shown = |fault: &Interaction| {
                runs.iter().any(|(row, _)| {
                    faults.iter().all(|interaction| row.covers(interaction) == (interaction == fault))
                })
            };
            if !faults.iter().all(|fault| fault.strength() <= 2 || shown(fault)) {
                continue;
            }
            located += 1;
            exact += usize::from(brute::rho(&valid, &blamed(&diagnosis)) == brute::rho(&valid, &faults));
        }
    }
    assert!(located > 150 && exact * 100 >= located * 97, "{exact} of {located}");
}

#[test]
fn a_diagnosis_cut_short_confirms_only_what_it_has_tested() {
    let model = unconstrained(&[3, 3, 2, 2, 4, 2, 3]);
    let (fails, rows) =
        (model.parse("f3 == 0 && f4 == 1 && f6 == 0 || f2 == 0 && f7 == 1").unwrap(), quick(&model, PAIRS()));
    let (mut localiser, mut runs, mut suspected) =
        (Localiser::new(&model, &rows, PAIRS()).unwrap(), Runs::new(), false);
    while let Some(row) = localiser.next_rows(1).pop() {
        let diagnosis = localiser.diagnosis();
        for fault in diagnosis.faults.iter().filter(|fault| fault.confirmed) {
            assert_confirmed(&model, &runs, &fault.interaction);
        }
        let unconfirmed = diagnosis.faults.iter().any(|fault| !fault.confirmed);
        suspected |= unconfirmed;
        if diagnosis.verdict != Verdict::Incomplete {
            assert!(!unconfirmed && runs.len() >= rows.len());
            assert_complete(&model, &runs, &blamed(&diagnosis), 2);
        }
        runs.push((row.clone(), Outcome::fail_if(fails.holds(&row))));
        localiser.record(&row, runs[runs.len() - 1].1).unwrap();
    }
    assert!(suspected);
    assert_eq!(named(&model, &localiser.diagnosis()), ["f2=0 f7=1", "f3=0 f4=1 f6=0"]);
}

#[test]
fn faults_that_share_values_are_all_found() {
    let model = unconstrained(&[2, 2, 2, 2, 5, 2, 2, 2]);
    let cases: [(&str, &[&str]); 3] = [
        ("f5 > 2 && f1 == 1", &["f1=1 f5=3", "f1=1 f5=4"]),
        ("f1 == 1 && f2 == 0 && !(f3 == 0 && f4 == 0)", &["f1=1 f2=0 f3=1", "f1=1 f2=0 f4=1"]),
        ("f1 == 1 && (f2 == 0 || f3 == 1 || f7 == 0)", &["f1=1 f2=0", "f1=1 f3=1", "f1=1 f7=0"]),
    ];
    for (text, expected) in cases {
        let fails = model.parse(text).unwrap();
        assert_eq!(named(&model, &diagnose(&model, PAIRS(), |row| fails.holds(row)).0), expected);
    }
}

/// The faults found from the array of each of several seeds.
fn from_many_arrays(model: &Model, text: &str, in_batches: bool) -> Vec<Vec<String>> {
    let fails = model.parse(text).unwrap();
    let answer = |seed| {
        let rows = Generator::new(model, PAIRS()).effort(Effort::Quick).seed(seed).generate().unwrap().rows;
        let localiser = Localiser::new(model, &rows, PAIRS()).unwrap();
        let (mut localiser, batch) = if in_batches { (localiser.in_batches(), 100) } else { (localiser, 1) };
        while let next @ [_, ..] = &localiser.next_rows(batch)[..] {
            next.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
        }
        named(model, &localiser.diagnosis())
    };
    (0..12).map(answer).collect()
}

#[test]
fn where_any_two_values_clash_none_is_blamed_alone() {
    let text = "(f1 == 1 && f2 == 0) || (f1 == 1 || f2 == 0) && (f3 == 1 || f4 == 0) || f3 == 1 && f4 == 0";
    for in_batches in [false, true] {
        for faults in from_many_arrays(&unconstrained(&[2; 10]), text, in_batches) {
            assert_eq!(
                faults,
                ["f1=1 f2=0", "f1=1 f3=1", "f1=1 f4=0", "f2=0 f3=1", "f2=0 f4=0", "f3=1 f4=0"]
            );
        }
    }
}

#[test]
fn a_value_that_passes_with_all_else_off_or_all_else_on_is_not_blamed_alone() {
    let model = unconstrained(&[2; 10]);
    for (text, on) in
        [("f1 == 1 && f2 + f3 + f4 + f5 + f6 > 0", 1), ("f1 == 1 && f2 + f3 + f4 + f5 + f6 < 5", 0)]
    {
        let expected: Vec<String> = (2..=6).map(|other| format!("f1=1 f{other}={on}")).collect();
        from_many_arrays(&model, text, false).iter().for_each(|faults| assert_eq!(*faults, expected));
    }
}

/// Either pair fails, but they cancel each other out.
#[test]
fn two_causes_are_tried_together_before_either_is_confirmed() {
    let model = unconstrained(&[2, 2, 2, 2, 2, 3, 3, 3]);
    let text = "(f1 + f2 == 2 || f3 == 0 && f6 == 1) && !(f1 + f2 == 2 && f3 == 0 && f6 == 1)";
    for answer in from_many_arrays(&model, text, false) {
        assert!(!answer.is_empty() && answer.iter().all(|fault| fault.split(' ').count() > 2), "{answer:?}");
    }
}

/// A run that holds another cause would fail anyway, so it cannot show an exception.
#[test]
fn each_cause_has_all_of_its_tries_apart_from_the_others() {
    let model = unconstrained(&[2; 20]);
    let pair = |a: &str, b: &str| model.interaction([(a, "1"), (b, "1")]).unwrap();
    let pairs = [pair("f1", "f2"), pair("f3", "f4"), pair("f5", "f6")];
    let (diagnosis, runs, _) =
        diagnose(&model, PAIRS(), |row| pairs.iter().any(|interaction| row.covers(interaction)));
    assert_eq!(diagnosis.faults.iter().filter(|fault| fault.confirmed).count(), 3);
    for pair in &pairs {
        let is_alone = |row: &&cla_core::Row| {
            pairs.iter().all(|interaction| row.covers(interaction) == (interaction == pair))
        };
        let alone: std::collections::HashSet<_> = runs.iter().map(|run| &run.0).filter(is_alone).collect();
        assert!(alone.len() >= 8, "{pair:?} was alone in {} runs", alone.len());
    }
}

#[test]
fn values_that_a_suspect_forces_are_blamed_when_they_are_the_cause() {
    let model = constrained(&[2; 12], &["if f1 == 1 { f2 + f3 + f4 + f5 + f6 + f7 == 6 }"]);
    let fails = model.parse("f2 + f3 + f4 + f5 + f6 + f7 == 6").unwrap();
    assert_eq!(
        named(&model, &diagnose(&model, PAIRS(), |row| fails.holds(row)).0),
        ["f2=1 f3=1 f4=1 f5=1 f6=1 f7=1"]
    );
    let only = model.parse("f1 == 1").unwrap();
    assert_eq!(named(&model, &diagnose(&model, PAIRS(), |row| only.holds(row)).0), ["f1=1"]);
}

#[test]
fn a_negative_value_neither_hides_a_fault_nor_takes_its_blame() {
    let mut model = unconstrained(&[2, 3, 2]);
    for name in ["n1", "n2"] {
        model.add_factor(Factor::new(name, 0..3).with_negative(ValueId::new(2))).unwrap();
    }
    let cases: [(&str, &[&str]); 4] = [
        ("f1 == 0 && f2 == 1 && n1 != 2 && n2 != 2", &["f1=0 f2=1"]),
        ("f1 == 0 && f2 == 1", &["f1=0 f2=1"]),
        ("n1 == 2", &["n1=2"]),
        ("n2 == 2 && f2 == 0 || f3 == 1 && f1 == 1", &["f1=1 f3=1", "f2=0 n2=2"]),
    ];
    for (text, expected) in cases {
        let fails = model.parse(text).unwrap();
        let diagnosis = diagnose(&model, PAIRS(), |row| fails.holds(row)).0;
        assert_eq!(named(&model, &diagnosis), expected, "{text}");
        assert_eq!(diagnosis.verdict, Verdict::Located);
    }
}

#[test]
fn around_a_long_fault_every_exchange_of_one_value_is_tried() {
    let model = unconstrained(&[3; 7]);
    for source in quick(&model, PAIRS()).iter().step_by(4) {
        let values = [0, 2, 5].map(FactorId::new).map(|id| (id, source.value(id)));
        let fault = Interaction::new(values);
        let passed = with_outcome(&diagnose(&model, PAIRS(), |row| row.covers(&fault)).1, Outcome::Pass);
        let cleared = brute::interactions(&passed, 3);
        let mut neighbours = brute::interactions(&brute::all_rows(&model), 3);
        neighbours
            .retain(|interaction| interaction.iter().filter(|value| values.contains(value)).count() == 2);
        assert!(
            neighbours.len() == 42 && neighbours.iter().all(|interaction| cleared.contains(interaction)),
            "{fault:?}"
        );
    }
}

#[test]
fn from_too_few_rows_each_fault_fails_alone_and_the_search_is_complete() {
    let (mut rng, mut several) = (Rng::seed_from_u64(3), 0);
    for model in models::small(500, 8).into_iter().filter(|model| model.factors().len() >= 5) {
        let valid = brute::valid_rows(&model);
        let planted = brute::interactions(&valid, 2).into_iter().sample(&mut rng, 3);
        let (rows, mut runs) = (valid.into_iter().sample(&mut rng, 2), Runs::new());
        let diagnosis = Localiser::new(&model, &rows, PAIRS()).unwrap().run(|row| {
            runs.push((row.clone(), Outcome::fail_if(planted.iter().any(|fault| row.covers(fault)))));
            runs.last().map(|&(_, outcome)| outcome).filter(|_| runs.len() < 2_000)
        });
        assert_ne!(diagnosis.verdict, Verdict::Incomplete);
        if diagnosis.verdict != Verdict::Located {
            continue;
        }
        let faults = blamed(&diagnosis);
        assert_complete(&model, &runs, &faults, 2);
        for fault in &diagnosis.faults {
            assert!(
                faults
                    .iter()
                    .all(|interaction| fault.witness.covers(interaction)
                        == (*interaction == fault.interaction))
            );
        }
        // An equivalent has other values, and may be the form that was put to the test.
        if diagnosis.faults.iter().all(|fault| fault.equivalent.is_empty()) {
            faults.iter().for_each(|fault| assert_seen_alone(&model, &runs, &faults, fault));
            several += usize::from(faults.len() > 1);
        }
    }
    assert!(several > 80, "{several}");
}

#[test]
fn among_few_valid_rows_one_that_passes_clears_a_value() {
    let mut cases = 0;
    for model in models::small(1_500, 8).into_iter().filter(|model| model.factors().len() >= 5) {
        let (valid, rows) = (brute::valid_rows(&model), quick(&model, PAIRS()));
        if valid.len() > 16 {
            continue;
        }
        for passing in valid.iter().filter(|row| !rows.contains(row)) {
            for value in brute::interactions(std::slice::from_ref(passing), 1) {
                let diagnosis = diagnose(&model, PAIRS(), |row| row.covers(&value) && row != passing).0;
                cases += 1;
                for fault in diagnosis.faults.iter().filter(|fault| fault.confirmed) {
                    assert!(fault.interaction != value, "{value:?} passes in {passing:?} of {model:?}");
                }
            }
        }
    }
    assert!(cases > 100, "{cases}");
}
