//! Every array and list that the paper prints for its cell phone.

use std::collections::BTreeSet;

use cla_core::{
    Counterexample, Effort, FactorId, Generator, Goal, Interaction, Method, Outcome, ValueId, decode,
    explain, verify,
};

use crate::brute::{self, Kind};
use crate::models::{phone, quick, rows, unconstrained};

const LA_1_2: &str = "00000 00111 00201 01100 02001 10101 10211 11001 11210 12010 20200 21111 \
    22010 22100 22211";
const CCA_2: &str = "00101 00211 01100 02000 02011 10100 11100 11211 12211 21211 22111";
const CLA_1_1: &str = "00111 02001 11100 12211 21111";
const CLA_2_1: &str = "00100 00211 01100 01211 02000 02001 02011 10101 12100 12211 21111 22211";
const CLA_1_2: &str = "00100 00211 01101 02000 02001 02011 02211 10101 10111 11100 11211 12100 \
    21111 21211 22111";
const CLA_2_2: &str = "00100 00101 00111 00211 01100 01101 01111 01211 02000 02001 02011 02100 \
    02211 10100 10101 10111 10211 11100 11101 11211 12100 12101 12111 12211 \
    21111 21211 22111 22211";
/// Pairs of sets, in the notation of [`set`].
const LIST_A: &str = "10~10+30 22~22+30 40~40+50 41~12+41 41~32+41 51~12+51 51~32+51 \
    51~41+51 12+41~32+41 12+51~32+51 12+51~41+51 32+51~41+51 40+41~40+51 40+41~50+51 \
    40+51~50+51";
const LIST_B: &str = "1030~2230 1241~1251 3241~3251";
const INVALID: &str = "1220+1130+1230+1240+1250+2030+2130+3240+3250+4150";

/// `1030+41` is {{(1, 0), (3, 0)}, {(4, 1)}}.
fn set(text: &str) -> Vec<Interaction> {
    let value =
        |pair: &[u8]| (FactorId::new(usize::from(pair[0] - b'1')), ValueId::new(usize::from(pair[1] - b'0')));
    let mut set: Vec<_> =
        text.split('+').map(|word| Interaction::new(word.as_bytes().chunks(2).map(value))).collect();
    set.sort();
    set
}

type Pairs = BTreeSet<BTreeSet<Vec<Interaction>>>;

fn pairs(text: &str) -> Pairs {
    text.split_whitespace().map(|pair| pair.split('~').map(set).collect()).collect()
}

fn indistinguishable(goal: Goal) -> Pairs {
    let classes = explain(&phone(), goal).unwrap().indistinguishable;
    classes.iter().flat_map(|class| brute::subsets(class, 2)).map(BTreeSet::from_iter).collect()
}

fn holds(array: &str, goal: Goal) -> bool {
    verify(&phone(), &rows(array), goal).unwrap().holds()
}

#[test]
fn the_phone_has_31_valid_rows_57_valid_pairs_and_3_indistinguishable_pairs_of_pairs() {
    let model = phone();
    let factors: Vec<FactorId> = (0..5).map(FactorId::new).collect();
    assert_eq!(model.combinations(&factors, usize::MAX).unwrap().len(), 31);
    assert_eq!(brute::valid_rows(&model).len(), 31);
    let explanation = explain(&model, Goal::locating(2)).unwrap();
    assert_eq!((explanation.valid, explanation.indistinguishable_pairs), (57, 3));
    assert_eq!(explanation.invalid.into_iter().collect::<BTreeSet<_>>(), set(INVALID).into_iter().collect());
}

#[test]
fn each_printed_array_is_what_its_caption_says() {
    assert!(holds(CCA_2, Goal::covering(2)));
    assert!(holds(CLA_1_1, Goal::locating(1).exact_d(true).exact_t(true)));
    assert!(holds(CLA_2_1, Goal::locating(1).faults(2).exact_t(true)));
    assert!(holds(CLA_1_2, Goal::locating(2).exact_d(true)));
    assert!(holds(CLA_1_2, Goal::locating(2)));
    assert!(holds(CLA_2_2, Goal::locating(2).faults(2)));
}

#[test]
fn the_covering_array_does_not_locate() {
    let found = verify(&phone(), &rows(CCA_2), Goal::locating(2)).unwrap().counterexample;
    assert!(matches!(found, Some(Counterexample::Confused(..))), "{found:?}");
}

#[test]
fn the_ordinary_locating_array_holds_only_without_the_constraints() {
    let goal = Goal::locating(2).exact_d(true).exact_t(true);
    assert!(verify(&unconstrained(&[3, 3, 3, 2, 2]), &rows(LA_1_2), goal).unwrap().ordinary);
    assert_eq!(
        verify(&phone(), &rows(LA_1_2), goal).unwrap().counterexample,
        Some(Counterexample::InvalidRow(0))
    );
    assert!(!verify(&phone(), &rows(CLA_1_2), goal).unwrap().ordinary);
}

#[test]
fn the_lists_of_indistinguishable_sets_are_reproduced() {
    assert_eq!(indistinguishable(Goal::locating(1).faults(2).exact_t(true)), pairs(LIST_A));
    assert_eq!(indistinguishable(Goal::locating(2).exact_t(true)), pairs(LIST_B));
    let list_c = indistinguishable(Goal::locating(2).faults(2));
    assert!(list_c.is_superset(&pairs("10~10+30 1241~1241+1251")));
    // The paper lists this pair too, but the valid row 0 0 1 0 0 separates it.
    assert!(list_c.is_disjoint(&pairs("1020+1120~1241+1251")));
}

#[test]
fn every_seed_gives_15_rows() {
    for seed in 0..20 {
        let array =
            Generator::new(&phone(), Goal::locating(2)).effort(Effort::Quick).seed(seed).generate().unwrap();
        assert_eq!(array.rows.len(), 15, "seed {seed}");
    }
}

#[test]
fn the_exact_method_proves_the_minima() {
    let cases = [
        (Goal::locating(1).exact_d(true).exact_t(true), 5),
        (Goal::locating(1).faults(2).exact_t(true), 12),
        (Goal::locating(2), 15),
        (Goal::locating(2).faults(2), 27),
    ];
    for (goal, minimum) in cases {
        let array =
            Generator::new(&phone(), goal).effort(Effort::Quick).method(Method::Exact).generate().unwrap();
        assert_eq!(
            (array.rows.len(), array.lower_bound, array.is_minimum()),
            (minimum, minimum, true),
            "{goal}"
        );
    }
}

#[test]
fn each_valid_interaction_decodes_to_exactly_its_class() {
    let (model, kind) = (phone(), Kind::at_most(1, 2));
    for array in [rows(CLA_1_2), quick(&model, kind.goal())] {
        for fault in brute::sets(&model, kind) {
            let outcomes: Vec<Outcome> =
                brute::rho(&array, &fault).into_iter().map(Outcome::fail_if).collect();
            assert_eq!(
                decode(&model, &array, &outcomes, kind.goal()).unwrap(),
                brute::class(&model, kind, &fault)
            );
        }
    }
}
