//! Verdicts from the array's outcomes alone.

use cla_core::{Goal, Localiser, Outcome, Verdict};

use super::{PAIRS, named};
use crate::models::{constrained, phone, quick, rows, unconstrained};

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
fn what_extra_runs_found_is_only_suspected_if_the_array_cannot_tell() {
    let model = unconstrained(&[2; 6]);
    // First more faults than the goal allows, then an array in which the fault has rivals.
    for (array, text) in [
        (quick(&model, PAIRS()), "f1 == 1 && f2 == 0 || f3 == 1 && f4 == 1"),
        (rows("000000 111111"), "f1 == 1 && f2 == 1"),
    ] {
        let (fails, mut localiser) =
            (model.parse(text).unwrap(), Localiser::new(&model, &array, PAIRS()).unwrap());
        assert_eq!(localiser.decoded().verdict, Verdict::Incomplete);
        let found = localiser.run(|row| Some(Outcome::fail_if(fails.holds(row))));
        let decoded = localiser.decoded();
        assert_eq!((found.verdict, decoded.verdict), (Verdict::Located, Verdict::Incomplete));
        assert_eq!(named(&model, &decoded), named(&model, &found));
    }
}

#[test]
fn a_flaky_row_is_flaky_whether_or_not_its_failure_decodes() {
    let model = unconstrained(&[2; 6]);
    let array = quick(&model, PAIRS());
    for text in ["f1 == 1 && f2 == 0", "f1 == 1 && f2 == 0 || f3 == 1 && f4 == 1"] {
        let (fails, mut localiser) =
            (model.parse(text).unwrap(), Localiser::new(&model, &array, PAIRS()).unwrap());
        array.iter().for_each(|row| localiser.record(row, Outcome::fail_if(fails.holds(row))).unwrap());
        localiser.record(array.iter().find(|row| fails.holds(row)).unwrap(), Outcome::Pass).unwrap();
        assert_eq!(localiser.decoded().verdict, Verdict::Flaky);
    }
}

#[test]
fn two_interactions_that_add_up_to_a_fault_are_not_each_the_same_as_it() {
    let (model, goal) = (constrained(&[2, 3, 2], &["(f1 == 0) == (f2 < 2)"]), Goal::locating(1).faults(2));
    let array = quick(&model, goal);
    let mut localiser = Localiser::new(&model, &array, goal).unwrap();
    array
        .iter()
        .for_each(|row| localiser.record(row, Outcome::fail_if(model.values(row)[0] == "0")).unwrap());
    let decoded = localiser.decoded();
    assert_eq!(
        (named(&model, &decoded), &decoded.faults[0].equivalent[..]),
        (vec!["f1=0".to_owned()], &[][..])
    );
}
