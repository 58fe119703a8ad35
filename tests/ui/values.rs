use std::cmp::Ordering;

use cla_runner::cla_test;

const MOST: u8 = 4;

#[cla_test]
fn no_list(workers: usize) {}

#[cla_test]
fn empty_list(#[values()] workers: usize) {}

#[cla_test]
fn two_lists(#[values(1)] #[values(2)] workers: usize) {}

#[cla_test]
fn duplicate(#[values(1..=16, 0x10)] workers: usize) {}

#[cla_test]
fn empty_range(#[values(4..4)] workers: usize) {}

#[cla_test]
fn range_to_a_constant(#[values(0..MOST)] workers: u8) {}

#[cla_test]
fn fixture(#[from(database)] db: String) {}

#[cla_test]
fn no_types<T>(a: bool) {}

#[cla_test]
fn values_on_a_type<#[values(u8)] T>() {}

#[cla_test]
fn types_on_an_argument(#[types(u8)] a: u8) {}

#[cla_test]
fn variant_with_a_path(#[variants(Ordering::Less)] order: Ordering) {}

#[cla_test]
fn dots_in_the_middle(#[variants(Less, .., Greater)] order: Ordering) {}

fn main() {
    let _ = MOST;
}
