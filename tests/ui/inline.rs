use std::cmp::Ordering;

use cla_runner::cla_test;

fn take(_: u8, _: u8) {}

#[cla_test]
fn no_name() {
    take(values!(1, 2), 0);
}

#[cla_test]
fn one_name_twice(level: bool) {
    let level = values!(1, 2);
}

#[cla_test]
fn empty() {
    let level: u8 = values!();
}

#[cla_test]
fn nested() {
    let limit = values!(None, Some(values!(1, 2)));
}

#[cla_test]
fn in_an_item() {
    fn level() -> u8 {
        values!(level: 1, 2)
    }
}

#[cla_test]
fn not_variants() {
    let level = variants!(1, 2);
}

#[cla_test]
fn a_variant_is_missing() {
    let _order = variants!(order: Ordering::Less, Ordering::Equal);
}

#[cla_test]
fn two_types() {
    let _level = values!(1_u8, "two");
}

#[cla_test]
#[constraint(levle == 1)]
fn misspelt() {
    let level = values!(1, 2);
}

#[cla_test]
#[constraint(text.is_empty())]
fn not_plain() {
    let text = values!("", env!("CARGO"));
}

fn main() {
    let _level: u8 = cla_runner::values!(1, 2);
}
