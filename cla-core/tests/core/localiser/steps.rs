//! Asking for rows and recording outcomes, as callers that run rows elsewhere do.

use std::collections::HashSet;

use cla_core::{Expr, Goal, Localiser, Outcome, Verdict};

use super::{PAIRS, blamed, named};
use crate::brute;
use crate::models::{self, phone, quick, unconstrained};

#[test]
fn any_number_of_rows_at_a_time_gives_the_same_faults() {
    let model = unconstrained(&[3, 3, 2, 2, 4, 2, 3, 2]);
    let (fails, rows) =
        (model.parse("f1 == 1 && f3 == 0 || f5 == 1 && f7 == 2").unwrap(), quick(&model, PAIRS()));
    for limit in [1, 2, 3, 7, 100] {
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap();
        assert_eq!(localiser.next_rows(limit), rows[..limit.min(rows.len())]);
        for round in 0.. {
            let next = localiser.next_rows(limit);
            if next.is_empty() {
                break;
            }
            assert!(round < 200 && next.len() <= limit && HashSet::<_>::from_iter(&next).len() == next.len());
            assert_eq!(localiser.next_rows(1), next[..1], "asking again changes nothing");
            next.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
        }
        assert_eq!(named(&model, &localiser.diagnosis()), ["f1=1 f3=0", "f5=1 f7=2"]);
    }
}

#[test]
fn what_an_abandoned_suspect_hid_is_still_asked_for() {
    let model = unconstrained(&[2, 2, 3]);
    let mut localiser = Localiser::new(&model, &[], Goal::covering(2)).unwrap().in_batches();
    let record = |localiser: &mut Localiser<'_>, text, outcome| {
        models::rows(text).iter().for_each(|row| localiser.record(row, outcome).unwrap());
    };
    record(&mut localiser, "000", Outcome::Fail);
    record(&mut localiser, "100 110 101 112", Outcome::Pass);
    assert_eq!(named(&model, &localiser.diagnosis()), ["f1=0"]);
    assert!(!localiser.next_rows(100).is_empty());
    record(&mut localiser, "001 011 102", Outcome::Pass);
    record(&mut localiser, "010", Outcome::Fail);
    let diagnosis = localiser.diagnosis();
    assert_eq!(named(&model, &diagnosis), ["f1=0 f3=0"]);
    assert_eq!((diagnosis.faults[0].confirmed, diagnosis.verdict), (true, Verdict::Incomplete));
    assert!(localiser.next_rows(1)[0].covers(&model.interaction([("f1", "0"), ("f3", "2")]).unwrap()));
}

#[test]
fn planned_rows_stand_until_an_outcome_is_a_surprise() {
    let model = unconstrained(&[3, 3, 2, 2, 6, 2, 3, 2]);
    let (fails, rows) = (model.parse("f1 == 1 && f3 == 0").unwrap(), quick(&model, PAIRS()));
    for (outcome, stands) in [(Outcome::Fail, true), (Outcome::Pass, false)] {
        let mut localiser = Localiser::new(&model, &rows, PAIRS()).unwrap().in_batches();
        rows.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
        let plan = localiser.next_rows(4);
        assert!(plan.len() == 4 && fails.holds(&plan[0]));
        localiser.record(&plan[0], outcome).unwrap();
        assert_eq!(localiser.next_rows(3) == plan[1..], stands);
    }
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
fn an_invalid_row_is_refused_with_the_constraints_that_it_breaks() {
    let (model, invalid) = (phone(), models::rows("10001"));
    assert_eq!(Localiser::new(&model, &invalid, PAIRS()).unwrap_err().constraints(), [2, 3]);
    assert!(Localiser::new(&model, &[], PAIRS()).unwrap().record(&invalid[0], Outcome::Pass).is_err());
}
