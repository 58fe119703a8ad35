//! What the localiser reports is checked against the definitions of confirmed and complete.

use cla_core::{
    Diagnosis, Effort, Expr, Factor, Generator, Goal, Interaction, Localiser, Model, Outcome, Row, ValueId,
    Verdict,
};
use fastrand::Rng;

use crate::brute::{self, Kind};
use crate::models::{self, constrained, phone, quick, unconstrained};

const PAIRS: fn() -> Goal = || Goal::locating(2);

type Runs = Vec<(Row, Outcome)>;

fn diagnose(model: &Model, goal: Goal, mut fails: impl FnMut(&Row) -> bool) -> (Diagnosis, Runs, usize) {
    let (rows, mut runs) = (quick(model, goal), Runs::new());
    let diagnosis = Localiser::new(model, &rows, goal).unwrap().run(|row| {
        assert!(model.is_valid(row) && runs.len() < 2_000);
        runs.push((row.clone(), Outcome::fail_if(fails(row))));
        runs.last().map(|&(_, outcome)| outcome)
    });
    let extra = runs.len() - rows.len();
    (diagnosis, runs, extra)
}

fn blamed(diagnosis: &Diagnosis) -> Vec<Interaction> {
    diagnosis.faults.iter().map(|fault| fault.interaction.clone()).collect()
}

fn named(model: &Model, diagnosis: &Diagnosis) -> Vec<String> {
    let name = |fault| {
        model
            .names(fault)
            .iter()
            .map(|(factor, value)| format!("{factor}={value}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    diagnosis.faults.iter().map(|fault| name(&fault.interaction)).collect()
}

fn with_outcome(runs: &Runs, wanted: Outcome) -> Vec<Row> {
    runs.iter().filter(|&&(_, outcome)| outcome == wanted).map(|(row, _)| row.clone()).collect()
}

fn assert_confirmed(model: &Model, runs: &Runs, fault: &Interaction) {
    let holding = |rows: Vec<Row>| rows.into_iter().filter(|row| row.covers(fault)).collect::<Vec<_>>();
    let (passed, failed) = (with_outcome(runs, Outcome::Pass), holding(with_outcome(runs, Outcome::Fail)));
    assert!(holding(passed.clone()).is_empty(), "{fault:?} passed");
    assert_eq!(
        brute::interactions(&failed, 1),
        brute::interactions(&holding(brute::valid_rows(model)), 1),
        "{fault:?}"
    );
    let valid = brute::valid_rows(model);
    for skipped in fault.iter() {
        let rest = Interaction::new(fault.iter().filter(|&value| value != skipped));
        let forced = valid.iter().all(|row| row.covers(&rest) == row.covers(fault));
        assert!(forced || passed.iter().any(|row| row.covers(&rest)), "{fault:?} may not need {skipped:?}");
    }
}

fn assert_complete(model: &Model, runs: &Runs, faults: &[Interaction], t: usize) {
    assert!(!brute::rho(&with_outcome(runs, Outcome::Fail), faults).contains(&false));
    let innocent: Vec<Row> = brute::valid_rows(model)
        .into_iter()
        .filter(|row| !faults.iter().any(|fault| row.covers(fault)))
        .collect();
    assert_eq!(brute::interactions(&with_outcome(runs, Outcome::Pass), t), brute::interactions(&innocent, t));
}

#[test]
fn one_short_fault_is_found_with_its_whole_class() {
    let mut rng = Rng::with_seed(1);
    for model in models::small(80, 6).into_iter().chain([phone(), phone(), phone()]) {
        let t = model.factors().len().min(2);
        let (kind, valid) = (Kind::at_most(1, t), brute::valid_rows(&model));
        let varies = |fault: &Interaction| {
            fault.iter().all(|value| brute::rho(&valid, &[Interaction::new([value])]).contains(&false))
        };
        for goal in [Goal::locating(t), Goal::covering(t)] {
            let fault = rng.choice(brute::sets(&model, kind)).unwrap();
            let (diagnosis, runs, extra) =
                diagnose(&model, goal, |row| fault.iter().any(|own| row.covers(own)));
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
    let (mut rng, mut located, mut exact) = (Rng::with_seed(2), 0, 0);
    for model in models::small(400, 7).into_iter().filter(|model| model.factors().len() >= 3) {
        let valid = brute::valid_rows(&model);
        let faults: Vec<_> = (0..rng.usize(1..=3))
            .map(|_| rng.fork().choice(brute::interactions(&valid, rng.usize(1..=3))).unwrap())
            .collect();
        let goal = if rng.bool() { PAIRS() } else { Goal::covering(2) };
        let (diagnosis, runs, _) = diagnose(&model, goal, |row| faults.iter().any(|fault| row.covers(fault)));
        assert_ne!(diagnosis.verdict, Verdict::Incomplete, "{faults:?} in {model:?}");
        if diagnosis.verdict == Verdict::Located {
            diagnosis.faults.iter().for_each(|fault| assert_confirmed(&model, &runs, &fault.interaction));
            assert_complete(&model, &runs, &blamed(&diagnosis), 2);
            // Nothing is promised of a long fault that no run shows on its own.
            let shown = |fault: &Interaction| {
                runs.iter().any(|(row, _)| faults.iter().all(|own| row.covers(own) == (own == fault)))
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
fn one_short_fault_costs_few_extra_runs() {
    let model = unconstrained(&[2, 2, 2, 2, 3, 3, 3, 3, 4, 4]);
    let rows = quick(&model, PAIRS());
    let excess = |fault: &Interaction| {
        let failing = rows.iter().filter(|row| row.covers(fault)).count();
        diagnose(&model, PAIRS(), |row| row.covers(fault)).2.saturating_sub(4 + failing)
    };
    let mut excesses: Vec<usize> = brute::interactions(&rows, 2).iter().step_by(9).map(excess).collect();
    excesses.sort_unstable();
    assert!(excesses[excesses.len() / 2] <= 4, "{excesses:?}");
}

#[test]
fn a_long_fault_among_many_factors_costs_far_fewer_runs_than_there_are_factors() {
    let model = unconstrained(&[2; 100]);
    let mut extras = Vec::new();
    for (at, source) in quick(&model, PAIRS()).iter().take(5).enumerate() {
        let fault = Interaction::new(
            [3, 20, 47, 90]
                .map(|factor| cla_core::FactorId::new(factor + at))
                .map(|id| (id, source.value(id))),
        );
        let (diagnosis, _, extra) = diagnose(&model, PAIRS(), |row| row.covers(&fault));
        assert_eq!(blamed(&diagnosis), [fault]);
        extras.push(extra);
    }
    assert!(extras.iter().sum::<usize>() <= 5 * 60, "{extras:?}");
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
fn random_failures_are_flaky_and_blame_nothing() {
    let model = unconstrained(&[2, 3, 2, 3, 2, 4]);
    for (seed, chance) in (0..120).zip([0.05, 0.3, 0.5, 0.7].into_iter().cycle()) {
        let mut rng = Rng::with_seed(seed);
        let (diagnosis, runs, extra) = diagnose(&model, PAIRS(), |_| rng.f64() < chance);
        let failed = !with_outcome(&runs, Outcome::Fail).is_empty();
        assert_eq!(diagnosis.verdict, if failed { Verdict::Flaky } else { Verdict::Pass }, "seed {seed}");
        assert!(diagnosis.faults.is_empty() && extra < 60);
        assert!(diagnosis.flaky.iter().all(|row| runs.contains(&(row.clone(), Outcome::Pass))
            && runs.contains(&(row.clone(), Outcome::Fail))));
    }
}

#[test]
fn a_system_that_always_fails_says_so_after_few_runs() {
    let (diagnosis, _, extra) = diagnose(&unconstrained(&[3; 8]), PAIRS(), |_| true);
    assert_eq!((diagnosis, extra), (Diagnosis::new(Verdict::AlwaysFails), 5));
}

#[test]
fn batches_settle_from_the_outcomes_alone_and_never_repeat_a_row() {
    let model = unconstrained(&[3, 3, 2, 2, 4, 2, 3, 2]);
    for (text, most_rounds) in [("f1 == 1 && f3 == 0", 2), ("f1 == 1 && f3 == 0 || f5 == 1 && f7 == 2", 8)] {
        let (fails, mut rows, mut rounds) = (model.parse(text).unwrap(), quick(&model, PAIRS()), 0);
        let diagnosis = loop {
            let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap().in_batches();
            rows.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
            let next = localiser.next_rows(100);
            assert_eq!(next.is_empty(), localiser.diagnosis().verdict == Verdict::Located);
            if next.is_empty() {
                break localiser.diagnosis();
            }
            rounds += 1;
            assert!(rounds <= most_rounds && next.iter().all(|row| !rows.contains(row)));
            rows.extend(next);
        };
        let found = Expr::Any(blamed(&diagnosis).iter().map(Expr::from).collect());
        assert!(brute::all_rows(&model).iter().all(|row| found.holds(row) == fails.holds(row)));
    }
}

#[test]
fn decoding_alone_locates_only_when_it_has_one_answer_and_confirms_nothing() {
    let model = phone();
    let decoded = |goal: Goal, text: &str| {
        let (rows, fails) = (quick(&model, goal), model.parse(text).unwrap());
        let mut localiser = Localiser::new(&model, &rows, goal).unwrap();
        rows.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
        let diagnosis = localiser.decoded();
        assert!(diagnosis.faults.iter().all(|fault| !fault.confirmed));
        diagnosis
    };
    let one = decoded(PAIRS(), "f3 == 0");
    assert_eq!(
        (one.verdict, named(&model, &one), one.faults[0].equivalent.len()),
        (Verdict::Located, vec!["f3=0".to_owned()], 2)
    );
    let two = "f1 == 1 && f2 == 0 || f2 == 1 && f3 == 2";
    assert_eq!(decoded(PAIRS(), two).verdict, Verdict::Incomplete);
    assert_eq!(named(&model, &decoded(PAIRS().faults(2), two)), ["f1=1 f2=0", "f2=1 f3=2"]);
    assert_eq!(decoded(Goal::covering(2), "f1 == 2 && f2 == 1").verdict, Verdict::Incomplete);
    assert_eq!(decoded(PAIRS(), "true").verdict, Verdict::AlwaysFails);
    assert_eq!(decoded(PAIRS(), "false").verdict, Verdict::Pass);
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
fn an_invalid_row_is_refused_with_the_constraints_that_it_breaks() {
    let (model, invalid) = (phone(), models::rows("10001"));
    assert_eq!(Localiser::new(&model, &invalid, PAIRS()).unwrap_err().constraints(), [2, 3]);
    assert!(Localiser::new(&model, &[], PAIRS()).unwrap().record(&invalid[0], Outcome::Pass).is_err());
}
